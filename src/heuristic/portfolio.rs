//! An algorithm portfolio of local searches, since no single one is good on all data.
//!
//! ```text
//! while work is left:
//!     the scheduler picks a search and the length of its time slice
//!     the search runs, and reports its work and the cost that it reached
//!     best ← the search's placement, if that is cheaper
//! ```
//!
//! The [scheduler](crate::relaxations::scheduler) favours the searches that have gained most for their work. The structure
//! of the data sets only their priors.

use fastrand::Rng;

use super::frank_wolfe_starts::{ExpectedBenefit, FrankWolfeRun, FrankWolfeStarts};
use super::interface::LocalSearch;
use super::iterated_tabu::IteratedTabuSearch;
use super::memetic::MemeticSearch;
use super::objective::Objective;
use super::tabu::TabuSearch;
use super::{exchange_annealing, insertion_annealing};
use crate::graph::search::GraphSearch;
use crate::local_search::LEAST_LARGE_ORDER;
use crate::local_search::Placement;
use crate::local_search::meter::{Host, UNLIMITED_WORK, WorkMeter};
use crate::relaxations::scheduler::{FAVOURED, POSSIBLE, Prior, Scheduler, SliceResult};

/// The least work to which a time slice is limited: some milliseconds.
const LEAST_SLICE_WORK: f64 = 1e7;

/// A portfolio of local searches that share one thread and one best placement.
#[derive(Debug)]
pub(crate) struct LocalSearchPortfolio {
    objective: Objective,
    rng: Rng,
    /// The searches. The scheduler maximises, so their values are their negated costs.
    searches: Scheduler<Box<dyn LocalSearch>>,
    best: Placement,
    /// The work by which the last call of [`run`](Self::run) exceeded its allowance. The next call does that much less.
    overrun: f64,
}

impl LocalSearchPortfolio {
    /// Builds the portfolio. `start` is a permutation that the node allows.
    pub(crate) fn new(
        objective: Objective,
        start: &[usize],
        restarts: Option<FrankWolfeStarts>,
        mut graph: Option<GraphSearch>,
        frank_wolfe_runs: Vec<FrankWolfeRun>,
        seed: u64,
    ) -> Self {
        fn boxed(search: Option<impl LocalSearch + 'static>) -> Option<Box<dyn LocalSearch>> {
            Some(Box::new(search?))
        }
        let best = objective.import(start);
        let mut searches: Scheduler<Box<dyn LocalSearch>> = Scheduler::competing(-best.cost);
        let favoured = Prior::stochastic(FAVOURED, 0.0);
        let possible = Prior::stochastic(POSSIBLE, TabuSearch::start_work(&objective));
        let is_matching =
            frank_wolfe_runs.iter().any(|run| run.expected_benefit == ExpectedBenefit::Matching);
        for run in frank_wolfe_runs {
            // Frank–Wolfe is of little use until it is finished.
            let is_favoured = run.expected_benefit == ExpectedBenefit::Matching || run.has_begun();
            searches.enter(Box::new(run), if is_favoured { favoured } else { possible });
        }
        let with_starts = graph.take_if(|graph| graph.has_constructive_method());
        let specialists =
            [boxed(with_starts), boxed(insertion_annealing::from_random(&objective)), boxed(graph)];
        let mut next_prior = favoured;
        for specialist in specialists.into_iter().flatten() {
            searches.enter(specialist, std::mem::replace(&mut next_prior, possible));
        }
        // Annealing lags until the end of each run, and on a large problem then often wins.
        let annealing_entry = match objective.active {
            ..LEAST_LARGE_ORDER => possible,
            _ => Prior { exploration_bonus: FAVOURED, ..if is_matching { possible } else { next_prior } },
        };
        searches.enter(Box::new(IteratedTabuSearch::new(best.clone())), possible);
        searches.enter(Box::new(MemeticSearch::new(restarts)), possible);
        searches.enter(Box::new(exchange_annealing::from_random()), annealing_entry);
        searches.enter(Box::new(exchange_annealing::from_best()), possible);
        Self { rng: Rng::with_seed(seed), searches, best, overrun: 0.0, objective }
    }

    /// Passes a permutation from outside to all searches, if it is the best so far.
    pub(crate) fn adopt(&mut self, permutation: &[usize]) {
        let placement = self.objective.import(permutation);
        if placement.cost < self.best.cost {
            self.searches.candidates().for_each(|search| search.adopt(&placement));
            self.best = placement;
        }
    }

    /// Does about this much work, unless the host stops it, and returns the work done. A later call resumes from there.
    pub(crate) fn run(&mut self, work: f64, host: &mut dyn Host) -> f64 {
        let Self { objective, rng, searches, best, overrun } = self;
        let work = if objective.is_trivial() { 0.0 } else { work.min(UNLIMITED_WORK) - *overrun };
        let mut meter = WorkMeter::new(work, host);
        while meter.spend(0.0)
            && let Some(slot) = searches.next(f64::INFINITY)
        {
            let search = searches.candidate(slot);
            let (found, work) = meter.within(slot.work.max(LEAST_SLICE_WORK), |meter| {
                search.run_slice(objective, best, rng, meter)
            });
            let next_work = (!search.is_done()).then_some(0.0);
            searches
                .end(slot, SliceResult { work, value: found.as_ref().map(|found| -found.cost), next_work });
            if let Some(found) = found.filter(|found| found.cost < best.cost) {
                meter.host.offer(&objective.export(&found.location));
                *best = found;
            }
        }
        *overrun = (-meter.left).max(0.0);
        work - meter.left
    }
}
