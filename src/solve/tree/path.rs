//! Going through a subtree depth first.

use super::children::{Branches, Open};
use super::interface::Tree;
use super::visit::{Care, Visit};
use crate::solve::bounding::Child;
use crate::{Node, Result};

/// The nodes from the top down to the current one.
pub(crate) struct Path {
    node: Node,
    /// The first `depth` are on the path. The others only keep their memory.
    steps: Vec<Step>,
    depth: usize,
}

#[derive(Default)]
struct Step {
    /// How many pairs its node has fixed and forbidden.
    lengths: (usize, usize),
    branches: Branches,
}

impl Step {
    /// Turns a node at or below this step into this child.
    fn descend(&self, node: &mut Node, child: Child) {
        node.truncate(self.lengths.0, self.lengths.1);
        self.branches.descend(node, child);
    }
}

impl Path {
    pub(crate) fn new(top: &Node) -> Self {
        Self { node: top.clone(), steps: Vec::new(), depth: 0 }
    }

    /// Visits the top, or else this child of the deepest step, and adds it to the path.
    pub(crate) fn extend(
        &mut self,
        tree: &mut dyn Tree,
        child: Option<Child>,
        care: Care,
        poll: &dyn Fn(f64),
    ) -> Result<usize> {
        if self.steps.len() == self.depth {
            self.steps.push(Step::default());
        }
        let (above, below) = self.steps.split_at_mut(self.depth);
        let child = above.last().zip(child).map(|(parent, child)| {
            parent.descend(&mut self.node, child);
            (child, parent.branches.excluded_by(child))
        });
        let step = &mut below[0];
        step.lengths = (self.node.fixed().len(), self.node.forbidden().len());
        step.branches.clear();
        self.depth += 1;
        tree.visit(Visit { node: &self.node, depth: self.depth - 1, child, care, poll }, &mut step.branches)
    }

    /// Backtracks to the deepest step with a child that can still win, and takes that child.
    pub(crate) fn backtrack(&mut self, threshold: f64) -> Option<Child> {
        loop {
            match self.steps[self.depth.checked_sub(1)?].branches.pop() {
                Some(child) if child.lower <= threshold => return Some(child),
                Some(_) => {}
                None => self.depth -= 1,
            }
        }
    }

    /// Every waiting child, with the depth of its parent.
    fn waiting(&self) -> impl Iterator<Item = (usize, Child)> {
        let steps = self.steps[..self.depth].iter().enumerate();
        steps.flat_map(|(depth, step)| step.branches.waiting.iter().map(move |&child| (depth, child)))
    }

    fn open(&self, depth: usize, child: Child) -> Open {
        let mut node = self.node.clone();
        self.steps[depth].descend(&mut node, child);
        Open { node, lower: child.lower }
    }

    /// Nodes that cover all waiting children. They are listed one by one, from the top down, for as long as they
    /// forbid at most `room` pairs together.
    pub(crate) fn all_open(&self, mut room: usize) -> Vec<Open> {
        let steps = self.steps[..self.depth].iter().filter(|step| !step.branches.waiting.is_empty());
        let of_step = |step: &Step| {
            let mut parent = self.node.clone();
            parent.truncate(step.lengths.0, step.lengths.1);
            step.branches.open(&parent, &mut room)
        };
        steps.flat_map(of_step).collect()
    }

    /// The least bound of a waiting child.
    pub(crate) fn lower(&self) -> f64 {
        self.waiting().map(|(_, child)| child.lower).fold(f64::INFINITY, f64::min)
    }

    /// Takes out the best child of the shallowest step that has one, unless it is the last of all, or its
    /// parent has fixed more than so many pairs.
    pub(crate) fn split_off(&mut self, most_fixed: usize) -> Option<Open> {
        let (depth, _) = self.waiting().next()?;
        if self.steps[depth].lengths.0 > most_fixed || self.waiting().nth(1).is_none() {
            return None;
        }
        let child = self.steps[depth].branches.pop()?;
        Some(self.open(depth, child))
    }

    /// Goes back to the top, whose children all stay.
    pub(super) fn return_to_top(&mut self) {
        self.depth = 1;
    }

    /// The waiting children of the deepest step.
    pub(super) fn children(&self) -> &[Child] {
        &self.steps[self.depth - 1].branches.waiting
    }
}
