//! The local searches, taking turns with the tree.

use std::time::Duration;

use super::search::Search;
use super::strategy::LARGEST_PROVABLE;
use crate::Result;
use crate::heuristic::{Explorer, GraphSearch, Host, Landscape, Restarts};
use crate::solve::bounding::{Model, Monitor};
use crate::system::threads::lock;

/// The pairs of a facility in use and a location, which is about the work of a move.
fn pairs(model: &Model) -> f64 {
    (model.n() * model.in_use().count()) as f64
}

/// Fewer moves than this work pays for are not worth leaving the tree for.
fn least_turn(model: &Model) -> f64 {
    100.0 * pairs(model)
}

/// The work before the tree starts: enough to find the optimum of nearly all instances that can be
/// proven, and about a second at most.
pub(super) fn opening_work(model: &Model) -> f64 {
    (30.0 * pairs(model) * pairs(model)).min(3e8).max(least_turn(model))
}

pub(super) struct Heuristic<'a> {
    search: &'a Search<'a>,
    seed: u64,
    /// A bound on the whole search. Once it proves the incumbent, nothing is left to find.
    lower: f64,
    /// The work that it has earned and not yet done.
    credit: f64,
    /// The work that it has done since the incumbent had this cost.
    fruitless: f64,
    incumbent_cost: f64,
    /// When the present turn ends at the latest.
    until: Option<Duration>,
}

impl<'a> Heuristic<'a> {
    pub(super) fn new(search: &'a Search<'a>, seed: u64) -> Self {
        Self::above(f64::NEG_INFINITY, search, seed)
    }

    /// For a search with this bound.
    pub(super) fn above(lower: f64, search: &'a Search<'a>, seed: u64) -> Self {
        Self { search, seed, lower, credit: 0.0, fruitless: 0.0, incumbent_cost: f64::INFINITY, until: None }
    }

    /// Takes its share of so much work in the tree.
    pub(super) fn take_turn(&mut self, tree_work: f64) -> Result<()> {
        if self.search.incumbent_cost() < self.incumbent_cost {
            self.incumbent_cost = self.search.incumbent_cost();
            self.fruitless = 0.0;
        }
        self.run(tree_work * self.share(), None)
    }

    /// Its work for each unit of the tree's. Its units take several times as long. Where a proof is out of
    /// reach, the permutation is what the caller gets.
    fn share(&self) -> f64 {
        let Search { shared, model, .. } = self.search;
        // A part of a larger search has had it there.
        let has_had_its_chance =
            shared.top() != shared.root() || self.fruitless > 100.0 * opening_work(model);
        match model.in_use().count() {
            ..=20 => 0.002,
            n if n > LARGEST_PROVABLE => 0.5,
            _ if has_had_its_chance => 0.002,
            _ => 0.03,
        }
    }

    /// Does this work, but none once the search has run for `until`.
    pub(super) fn run(&mut self, work: f64, until: Option<Duration>) -> Result<()> {
        let Search { shared, model, strategy, explorers, graphs, .. } = self.search;
        self.credit += strategy.heuristic_effort * work;
        self.until = until;
        if self.credit < least_turn(model) || !self.is_needed() {
            return Ok(());
        }
        let idle = lock(explorers).pop();
        let mut explorer = match idle {
            Some(explorer) => explorer,
            None => {
                let landscape = Landscape::new(model.problem(), model.root(), model.in_use())?;
                let restarts = Restarts::new(model.original(), model.root(), &model.context().engine);
                let graph = lock(graphs).pop().or_else(|| {
                    GraphSearch::new(model.original(), model.root(), &shared.best().permutation, self.seed)
                });
                Explorer::new(landscape, restarts, graph, self.seed)
            }
        };
        explorer.adopt(&shared.best().permutation);
        let work = std::mem::take(&mut self.credit);
        self.fruitless += work;
        explorer.run(work, self);
        lock(explorers).push(explorer);
        Ok(())
    }

    fn is_needed(&self) -> bool {
        !self.search.is_over() && self.lower <= self.search.threshold()
    }
}

impl Host for Heuristic<'_> {
    fn offer(&mut self, permutation: &[usize]) {
        self.search.offer(permutation);
    }

    fn go_on(&mut self) -> bool {
        self.search.poll();
        self.is_needed() && self.until.is_none_or(|until| self.search.budget.elapsed() < until)
    }
}
