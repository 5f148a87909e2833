//! The local searches, as one thread of a search runs them.

use std::time::Duration;

use super::search::Search;
use crate::Result;
use crate::graph::search::GraphSearch;
use crate::heuristic::{FrankWolfeStarts, LocalSearchPortfolio, Objective};
use crate::local_search::meter::Host;
use crate::solve::bounding::{Model, Monitor};
use crate::system::threads::lock;

/// The work of the local searches before the tree starts: enough to find the optimum of nearly all instances that can
/// be proven, and a fraction of a second at most.
pub(super) fn initial_work(model: &Model) -> f64 {
    const MOVES_PER_PAIR: f64 = 30.0;
    const MOST: f64 = 3e8;
    // The number of pairs is also about the work of one move.
    let pairs = (model.n() * model.active().count()) as f64;
    (MOVES_PER_PAIR * pairs * pairs).min(MOST)
}

/// One thread's run of the local searches.
pub(super) struct Heuristic<'a> {
    search: &'a Search<'a>,
    seed: u64,
    /// The bound on the whole search. Once it proves the incumbent, nothing is left to find.
    lower: f64,
    /// The elapsed time at which the run ends at the latest.
    until: Option<Duration>,
}

impl<'a> Heuristic<'a> {
    pub(super) fn new(search: &'a Search<'a>, seed: u64, until: Option<Duration>) -> Self {
        Self { search, seed, lower: search.lower(), until }
    }

    /// Continues a portfolio of local searches that no thread is running, or starts a new one, for this much work.
    pub(super) fn run(&mut self, work: f64) -> Result<()> {
        let Search { shared, model, strategy, local_searches, graphs, frank_wolfe_runs, .. } = self.search;
        if strategy.heuristic_effort == 0.0 || !self.go_on() {
            return Ok(());
        }
        let best = shared.best();
        let idle = lock(local_searches).pop();
        let mut portfolio = match idle {
            Some(portfolio) => portfolio,
            None => {
                let objective = Objective::new(model.problem(), model.root(), model.active())?;
                let starts = FrankWolfeStarts::new(model.original(), model.root(), &model.context().engine);
                let known = lock(graphs).pop();
                let graph = known.or_else(|| {
                    GraphSearch::new(model.original(), model.root(), &best.permutation, self.seed)
                });
                let frank_wolfe_runs = std::mem::take(&mut *lock(frank_wolfe_runs));
                LocalSearchPortfolio::new(
                    objective,
                    &best.permutation,
                    starts,
                    graph,
                    frank_wolfe_runs,
                    self.seed,
                )
            }
        };
        portfolio.adopt(&best.permutation);
        portfolio.run(strategy.heuristic_effort * work, self);
        lock(local_searches).push(portfolio);
        Ok(())
    }
}

impl Host for Heuristic<'_> {
    fn offer(&mut self, permutation: &[usize]) {
        self.search.offer(permutation);
    }

    fn go_on(&mut self) -> bool {
        let search = self.search;
        search.poll();
        let is_needed = !search.is_over() && self.lower <= search.threshold();
        is_needed && self.until.is_none_or(|until| search.budget.elapsed() < until)
    }
}
