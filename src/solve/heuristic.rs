//! The local searches, taking turns with the tree.

use std::time::Duration;

use super::search::Search;
use super::tuning;
use crate::Result;
use crate::heuristic::{Explorer, Host, Landscape, Restarts};
use crate::system::threads::lock;

pub(super) struct Heuristic {
    seed: u64,
    /// A bound on the whole search. Once it proves the incumbent, nothing is left to find.
    lower: f64,
    /// The work that it has earned and not yet done.
    credit: f64,
    /// The work that it has done since the incumbent had this cost.
    fruitless: f64,
    incumbent_cost: f64,
}

/// One turn's link to the search.
struct Turn<'a> {
    search: &'a Search<'a>,
    lower: f64,
    until: Option<Duration>,
}

impl Turn<'_> {
    fn is_needed(&self) -> bool {
        !self.search.is_over() && self.lower <= self.search.threshold()
    }
}

impl Host for Turn<'_> {
    fn offer(&mut self, permutation: &[usize]) {
        self.search.offer(permutation);
    }

    fn go_on(&mut self) -> bool {
        self.search.poll();
        self.is_needed() && self.until.is_none_or(|until| self.search.board.control.elapsed() < until)
    }
}

impl Heuristic {
    pub(super) fn new(seed: u64) -> Self {
        Self::above(f64::NEG_INFINITY, seed)
    }

    /// For a search with this bound.
    pub(super) fn above(lower: f64, seed: u64) -> Self {
        Self { seed, lower, credit: 0.0, fruitless: 0.0, incumbent_cost: f64::INFINITY }
    }

    /// Takes its share of so much work in the tree.
    pub(super) fn take_turn(&mut self, tree_work: f64, search: &Search<'_>) -> Result<()> {
        if search.pruning.incumbent_cost() < self.incumbent_cost {
            self.incumbent_cost = search.pruning.incumbent_cost();
            self.fruitless = 0.0;
        }
        self.run(tree_work * tuning::heuristic_share(search, self.fruitless), None, search)
    }

    /// Does this work, but none once the search has run for `until`.
    pub(super) fn run(&mut self, work: f64, until: Option<Duration>, search: &Search<'_>) -> Result<()> {
        let board = search.board;
        #[cfg(test)]
        if board.options.tree_only {
            return Ok(());
        }
        self.credit += work;
        let mut turn = Turn { search, lower: self.lower, until };
        if self.credit < tuning::least_turn(search) || !turn.is_needed() {
            return Ok(());
        }
        let idle = lock(&board.explorers).pop();
        let mut explorer = match idle {
            Some(explorer) => explorer,
            None => {
                let landscape = Landscape::new(search.problem(), board.root(), &search.in_use)?;
                Explorer::new(
                    landscape,
                    Restarts::new(&board.problem, board.root(), search.engine),
                    self.seed,
                )
            }
        };
        explorer.adopt(&board.incumbent.best().permutation);
        let work = std::mem::take(&mut self.credit);
        self.fruitless += work;
        explorer.run(work, &mut turn);
        lock(&board.explorers).push(explorer);
        Ok(())
    }
}
