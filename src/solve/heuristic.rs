//! Tabu search, taking turns with the tree.

use std::time::Duration;

use super::search::Search;
use super::tabu::Tabu;
use super::tuning;
use crate::Result;

pub(super) struct Heuristic {
    tabu: Option<Tabu>,
    seed: u64,
    /// A bound on the whole search. Once it proves the incumbent, nothing is left to find.
    lower: f64,
    /// The work that it has earned and not yet done.
    credit: f64,
    /// The work that it has done since the incumbent had this cost.
    fruitless: f64,
    incumbent_cost: f64,
}

impl Heuristic {
    pub(super) fn new(seed: u64) -> Self {
        Self::above(f64::NEG_INFINITY, seed)
    }

    /// For a search with this bound.
    pub(super) fn above(lower: f64, seed: u64) -> Self {
        Self { tabu: None, seed, lower, credit: 0.0, fruitless: 0.0, incumbent_cost: f64::INFINITY }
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
        #[cfg(test)]
        if search.board.options.tree_only {
            return Ok(());
        }
        self.credit += work;
        let lower = self.lower;
        let is_needed = || !search.is_over() && lower <= search.threshold();
        if self.credit < tuning::least_turn(search) || !is_needed() {
            return Ok(());
        }
        let tabu = match &mut self.tabu {
            Some(tabu) => tabu,
            none => none.insert(Tabu::new(search, self.seed)?),
        };
        let work = std::mem::take(&mut self.credit);
        self.fruitless += work;
        tabu.run(search, work, &|| {
            search.poll();
            is_needed() && until.is_none_or(|until| search.board.control.elapsed() < until)
        });
        Ok(())
    }
}
