//! What the threads share while they work on one levelled form of the problem.

use super::board::{Board, Reporter};
use super::frontier::{Part, Task, TaskId};
use super::pruning::Pruning;
use super::{Subtree, tuning};
use crate::backends::Engine;
use crate::bounds::parts::Context;
use crate::problem::{Frame, InUse};
use crate::system::threads::lock;
use crate::{Node, Problem, Result};

/// A node that is still open, with its bound as a working cost.
#[derive(Debug, Clone)]
pub(super) struct Open {
    pub(super) node: Node,
    pub(super) lower: f64,
}

/// Bounds here are working costs of [`problem`](Self::problem).
pub(super) struct Search<'a> {
    pub(super) board: &'a Board,
    pub(super) pruning: Pruning,
    pub(super) engine: &'a Engine,
    pub(super) in_use: InUse,
    poll: Box<dyn Fn() + Sync + 'a>,
}

impl<'a> Search<'a> {
    pub(super) fn new(board: &'a Board, reporter: &'a Reporter<'_>, engine: &'a Engine) -> Result<Self> {
        let pruning = Pruning::new(board)?;
        let in_use = InUse::new(&board.problem, &pruning.levelled.problem, board.root());
        Ok(Self { board, pruning, in_use, engine, poll: Box::new(|| reporter.poll(board)) })
    }

    pub(super) fn problem(&self) -> &Problem {
        &self.pruning.levelled.problem
    }

    /// For one thread's bounds.
    pub(super) fn context(&self) -> Context {
        Context { certify: self.board.options.certify, ..Context::new(self.engine.clone()) }
    }

    #[inline]
    pub(super) fn threshold(&self) -> f64 {
        self.pruning.threshold()
    }

    #[inline]
    pub(super) fn is_over(&self) -> bool {
        self.board.control.is_stopped() || self.pruning.is_outdated()
    }

    pub(super) fn true_bound(&self, working: f64) -> f64 {
        self.pruning.levelled.true_bound(working)
    }

    /// A task's node with its bound. No levelled cost is negative.
    pub(super) fn open(&self, task: &Task) -> Open {
        let Subtree { node, lower } = &task.part.subtree;
        Open { node: node.clone(), lower: self.pruning.levelled.working_bound(*lower).max(0.0) }
    }

    /// The work below an open node with this bound, as a guess and in no particular unit.
    pub(super) fn weight(&self, lower: f64, parent_lower: f64) -> f64 {
        let threshold = self.threshold();
        let share = (threshold - lower) / (threshold - parent_lower);
        if share > 0.0 {
            share.min(1.0).powi(tuning::WORK_EXPONENT) + tuning::LEAST_WEIGHT
        } else {
            tuning::LEAST_WEIGHT
        }
    }

    /// The parts for what is left of a task, which share its share.
    pub(super) fn parts(&self, task: &Task, mut left: Vec<Open>) -> Vec<Part> {
        left.retain(|open| open.lower <= self.threshold());
        let least = left.iter().map(|open| open.lower).fold(f64::INFINITY, f64::min);
        let total: f64 = left.iter().map(|open| self.weight(open.lower, least)).sum();
        let part = |open: Open| Part {
            share: task.part.share * self.weight(open.lower, least) / total,
            subtree: self.subtree(task, open),
        };
        left.into_iter().map(part).collect()
    }

    /// An open node of a task, with its true bound.
    pub(super) fn subtree(&self, task: &Task, Open { node, lower }: Open) -> Subtree {
        Subtree { node, lower: self.true_bound(lower).max(task.part.subtree.lower) }
    }

    /// Makes the permutation with this assignment of a node's rows the incumbent, if it is cheaper.
    pub(super) fn offer_assignment(&self, frame: &Frame, assignment: &[usize]) {
        let mut permutation = Vec::new();
        frame.expand(assignment, &mut permutation);
        self.offer(&permutation);
    }

    pub(super) fn offer(&self, permutation: &[usize]) {
        if self.board.incumbent.offer(&self.board.problem, permutation) {
            self.pruning.follow_incumbent(self.board);
        }
    }

    /// Applies the limits, and calls the observer when due.
    pub(super) fn poll(&self) {
        (self.poll)();
    }

    /// Takes a task's new nodes and least bound, and polls.
    pub(super) fn report(&self, task: TaskId, nodes: u64, lower: f64) {
        self.board.control.count_nodes(nodes);
        if lower.is_finite() {
            let lower = self.true_bound(lower);
            lock(&self.board.frontier).raise(task, lower);
        }
        self.poll();
    }
}
