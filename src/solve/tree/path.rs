//! Depth-first search of a subtree, with an explicit stack.

use super::children::{Branches, OpenNode};
use super::interface::Tree;
use super::visit::{Visit, VisitMode};
use crate::solve::bounding::Child;
use crate::{Node, Result};

/// The stack of a depth-first search: the nodes from the top down to the current one.
pub(crate) struct Path {
    node: Node,
    /// The first `depth` entries are on the path. The others only keep their memory.
    stack: Vec<StackEntry>,
    depth: usize,
}

#[derive(Default)]
struct StackEntry {
    /// How many pairs the entry's node has fixed and forbidden.
    lengths: (usize, usize),
    branches: Branches,
}

impl StackEntry {
    /// Turns a node at or below this entry into this child of the entry.
    fn descend(&self, node: &mut Node, child: Child) {
        node.truncate(self.lengths.0, self.lengths.1);
        self.branches.descend(node, child);
    }
}

impl Path {
    pub(crate) fn new(top: &Node) -> Self {
        Self { node: top.clone(), stack: Vec::new(), depth: 0 }
    }

    /// Visits the top, or else this child of the deepest node, and adds it to the path. Returns the work done.
    pub(crate) fn extend(
        &mut self,
        tree: &mut dyn Tree,
        child: Option<Child>,
        mode: VisitMode,
        poll: &dyn Fn(f64),
    ) -> Result<usize> {
        if self.stack.len() == self.depth {
            self.stack.push(StackEntry::default());
        }
        let (above, below) = self.stack.split_at_mut(self.depth);
        let child = above.last().zip(child).map(|(parent, child)| {
            parent.descend(&mut self.node, child);
            (child, parent.branches.excluded_by(child))
        });
        let entry = &mut below[0];
        entry.lengths = (self.node.fixed().len(), self.node.forbidden().len());
        entry.branches.clear();
        self.depth += 1;
        tree.visit(Visit { node: &self.node, depth: self.depth - 1, child, mode, poll }, &mut entry.branches)
    }

    /// Backtracks to the deepest node with a child that `threshold` does not prune, and takes that child.
    pub(crate) fn backtrack(&mut self, threshold: f64) -> Option<Child> {
        loop {
            match self.stack[self.depth.checked_sub(1)?].branches.pop() {
                Some(child) if child.lower <= threshold => return Some(child),
                Some(_) => {}
                None => self.depth -= 1,
            }
        }
    }

    /// Every waiting child, with the depth of its parent.
    fn waiting(&self) -> impl Iterator<Item = (usize, Child)> {
        let stack = self.stack[..self.depth].iter().enumerate();
        stack.flat_map(|(depth, entry)| entry.branches.waiting.iter().map(move |&child| (depth, child)))
    }

    fn open(&self, depth: usize, child: Child) -> OpenNode {
        let mut node = self.node.clone();
        self.stack[depth].descend(&mut node, child);
        OpenNode { node, lower: child.lower }
    }

    /// Nodes that cover all waiting children. They are listed one by one, from the top down, for as long as they
    /// forbid at most `pair_budget` pairs together.
    pub(crate) fn all_open(&self, mut pair_budget: usize) -> Vec<OpenNode> {
        let stack = self.stack[..self.depth].iter().filter(|entry| !entry.branches.waiting.is_empty());
        let of_entry = |entry: &StackEntry| {
            let mut parent = self.node.clone();
            parent.truncate(entry.lengths.0, entry.lengths.1);
            entry.branches.open(&parent, &mut pair_budget)
        };
        stack.flat_map(of_entry).collect()
    }

    /// The least bound of a waiting child.
    pub(crate) fn lower(&self) -> f64 {
        self.waiting().map(|(_, child)| child.lower).fold(f64::INFINITY, f64::min)
    }

    /// Takes out the best child of the shallowest node that has one, for another thread. `None` if it is the last
    /// waiting child of all, or its parent has fixed more than `most_fixed` pairs.
    pub(crate) fn split_off(&mut self, most_fixed: usize) -> Option<OpenNode> {
        let (depth, _) = self.waiting().next()?;
        if self.stack[depth].lengths.0 > most_fixed || self.waiting().nth(1).is_none() {
            return None;
        }
        let child = self.stack[depth].branches.pop()?;
        Some(self.open(depth, child))
    }

    /// Goes back to the top, whose children all stay.
    pub(super) fn return_to_top(&mut self) {
        self.depth = 1;
    }

    /// The waiting children of the deepest node.
    pub(super) fn children(&self) -> &[Child] {
        &self.stack[self.depth - 1].branches.waiting
    }
}
