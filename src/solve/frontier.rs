//! The parts of the tree that are not done, with their true lower bounds.

use std::collections::BTreeMap;

use super::Subtree;
use crate::Node;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct TaskId(u64);

#[derive(Debug)]
pub(super) struct Frontier {
    /// The subtree of each running task, with the least bound that is left within it.
    running: BTreeMap<TaskId, Subtree>,
    tasks_begun: u64,
    /// What stopped tasks left.
    open: Vec<Subtree>,
    /// The least bound of the nodes that were closed although they might hold something cheaper.
    closed: f64,
    /// A bound on the whole tree from before it was last begun.
    established: f64,
}

impl Frontier {
    /// The task of the whole tree.
    pub(super) const ROOT: TaskId = TaskId(0);

    pub(super) fn new(root: &Node, lower: f64) -> Self {
        let running = BTreeMap::from([(Self::ROOT, Subtree { node: root.clone(), lower })]);
        Self { running, tasks_begun: 1, open: Vec::new(), closed: f64::INFINITY, established: lower }
    }

    pub(super) fn begin(&mut self, subtree: Subtree) -> TaskId {
        let task = TaskId(self.tasks_begun);
        self.tasks_begun += 1;
        self.running.insert(task, subtree);
        task
    }

    pub(super) fn update(&mut self, task: TaskId, lower: f64) {
        if let Some(subtree) = self.running.get_mut(&task) {
            subtree.lower = subtree.lower.max(lower);
        }
    }

    /// Ends a task, with the subtrees that it did not search.
    pub(super) fn end(&mut self, task: TaskId, open: Vec<Subtree>) {
        self.running.remove(&task);
        self.open.extend(open);
    }

    /// Notes that nodes with this bound are being closed.
    pub(super) fn close(&mut self, lower: f64) {
        self.closed = self.closed.min(lower);
    }

    pub(super) fn closed(&self) -> f64 {
        self.closed.max(self.established)
    }

    pub(super) fn unfinished(&self) -> impl Iterator<Item = Subtree> {
        let subtrees = self.running.values().chain(&self.open);
        subtrees
            .map(|subtree| Subtree { node: subtree.node.clone(), lower: subtree.lower.max(self.established) })
    }

    /// A bound on all permutations that beat the incumbent.
    pub(super) fn lower(&self) -> f64 {
        let unfinished = self.running.values().chain(&self.open).map(|subtree| subtree.lower);
        unfinished.fold(self.closed, f64::min).max(self.established)
    }
}
