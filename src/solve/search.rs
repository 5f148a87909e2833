//! One pass over the tree, from its first bounds on.

use std::sync::OnceLock;

use super::board::{Board, Reporter};
use super::crew::{self, Task};
use super::frontier::{Frontier, TaskId};
use super::pruning::Pruning;
use crate::backends::Engine;
use crate::bounds::methods::{Glb, Pb};
use crate::bounds::parts::Context;
use crate::problem::{Frame, Subproblem};
use crate::threads::lock;
use crate::{Problem, Result, helper};

/// Searches until the tree is done or the search is stopped. The result is on the board.
pub(super) fn run(board: &Board, reporter: &Reporter<'_>, engine: &Engine) -> Result<()> {
    loop {
        let poll = || reporter.poll(board);
        let search = Search { board, pruning: Pruning::new(board)?, poll: &poll, root_gap: OnceLock::new() };
        let lower = search.first_bounds(engine)?;
        crew::run(&search, engine, Task { id: Frontier::ROOT, node: board.root.clone(), lower })?;
        if !search.pruning.is_outdated() || board.control.is_stopped() {
            return Ok(());
        }
        let mut frontier = lock(&board.frontier);
        *frontier = Frontier::new(&board.root, board.lower(&frontier, &board.incumbent.best()));
    }
}

/// What the threads share during one pass. Bounds are working costs of [`problem`](Self::problem).
pub(super) struct Search<'a> {
    pub(super) board: &'a Board,
    pub(super) pruning: Pruning,
    poll: &'a (dyn Fn() + Sync),
    root_gap: OnceLock<f64>,
}

impl Search<'_> {
    pub(super) fn problem(&self) -> &Problem {
        &self.pruning.levelled.problem
    }

    #[inline]
    pub(super) fn threshold(&self) -> f64 {
        self.pruning.threshold()
    }

    #[inline]
    pub(super) fn is_over(&self) -> bool {
        self.board.control.is_stopped() || self.pruning.is_outdated()
    }

    /// The gap of the first node to branch, which is the root, given that of the node that asks.
    pub(super) fn root_gap(&self, gap: f64) -> f64 {
        *self.root_gap.get_or_init(|| gap)
    }

    pub(super) fn true_bound(&self, working: f64) -> f64 {
        self.pruning.levelled.true_bound(working)
    }

    /// Makes the permutation with this assignment of a node's rows the incumbent, if it is cheaper.
    pub(super) fn offer_assignment(&self, frame: &Frame, assignment: &[usize]) {
        let mut permutation = Vec::new();
        frame.expand(assignment, &mut permutation);
        if self.board.incumbent.offer(&self.board.problem, &permutation) {
            self.pruning.follow_incumbent(self.board);
        }
    }

    /// Takes a task's new nodes and least bound, applies the limits, and calls the observer when due.
    pub(super) fn report(&self, task: TaskId, nodes: u64, lower: f64) {
        self.board.control.count_nodes(nodes);
        let lower = self.true_bound(lower);
        lock(&self.board.frontier).update(task, lower);
        (self.poll)();
    }

    /// The root's bound from `pb` and `glb`, whose permutations are offered. On large problems `glb` is
    /// slow, and waits until the heuristic has had its turn.
    fn first_bounds(&self, engine: &Engine) -> Result<f64> {
        let frame = Frame::of(self.problem().n(), &self.board.root)?;
        // No levelled cost is negative.
        let mut lower = 0.0;
        if frame.order() == 0 {
            return Ok(lower);
        }
        let root = Subproblem::new(self.problem(), &self.board.root, &frame);
        let mut context = Context::new(engine.clone());
        let mut outcomes = vec![Pb::default().bound(root, &mut context)?];
        if frame.order() < helper::LONG_ORDER {
            outcomes.push(Glb::default().bound(root, &mut context)?);
        }
        for outcome in outcomes {
            lower = outcome.estimate.safe.max(lower);
            self.offer_assignment(&frame, &outcome.assignment);
        }
        Ok(lower)
    }
}
