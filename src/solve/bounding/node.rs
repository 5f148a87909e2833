//! A node with its matrices, and with what its bounds have shown so far.

use super::model::Model;
use crate::bounds::parts::{Outcome, plus_reduced_cost};
use crate::problem::{Instance, NodeIndexing, Square};
use crate::{Node, Result};

/// Nodes of a higher order free their matrices once they have branched, so that memory stays O(n²).
pub(crate) const KEPT_ORDER: usize = 64;

/// A child of a node: the pair that it fixes, and its bound.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Child {
    /// The facility and the location.
    pub(crate) pair: (usize, usize),
    /// The indices of the pair's facility and location among the parent's free ones.
    pub(crate) row: usize,
    pub(crate) col: usize,
    pub(crate) lower: f64,
    /// The child forbids this many of the pairs at the start of its parent's list of excluded pairs.
    pub(crate) excluded: usize,
}

/// A set of cheap bounds, as a bit mask of their indices.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct BoundSet(u32);

impl BoundSet {
    const ALL: Self = Self(u32::MAX);

    pub(crate) fn has(self, bound: usize) -> bool {
        self.0 >> bound & 1 == 1
    }

    pub(crate) fn set(&mut self, bound: usize, member: bool) {
        self.0 = self.0 & !(1 << bound) | u32::from(member) << bound;
    }
}

/// A node with its matrices, its bound, and the bounds of its possible children.
#[derive(Debug, Default)]
pub(crate) struct LoadedNode {
    /// The node's matrices. Pairs that cannot beat the incumbent are forbidden in C as they are found.
    pub(crate) instance: Instance,
    /// The free facilities and locations.
    pub(crate) rows: Vec<usize>,
    pub(crate) cols: Vec<usize>,
    pub(crate) lower: f64,
    /// The best safe bound that was computed on this node itself, and not inherited.
    own_lower: f64,
    /// The most that `own_lower` could be in exact arithmetic.
    pub(crate) optimistic_lower: f64,
    /// A safe bound for each child, by row and column.
    pub(crate) children: Square,
    /// Whether A and B may still have symmetries.
    pub(crate) symmetries: [bool; 2],
    /// The bounds that have kept up with the others on the path to this node.
    pub(crate) active: BoundSet,
    /// The bounds that have run on this node, and so can warm-start its children.
    pub(crate) tried: BoundSet,
}

impl LoadedNode {
    pub(crate) fn order(&self) -> usize {
        self.rows.len()
    }

    /// Loads `node` from the model. Returns its numbering, and the assignment that is cheapest in C.
    pub(crate) fn load(
        &mut self,
        model: &Model,
        node: &Node,
        lower: f64,
    ) -> Result<(NodeIndexing, Vec<usize>)> {
        let (instance, indexing, assignment) = model.exact(node)?;
        self.instance = instance;
        self.rows.clone_from(&indexing.rows);
        self.cols.clone_from(&indexing.cols);
        self.symmetries = [true; 2];
        self.active = BoundSet::ALL;
        self.begin(lower);
        Ok((indexing, assignment))
    }

    pub(crate) fn load_child(&mut self, parent: &Self, child: Child) {
        self.instance.set_child(&parent.instance, child.row, child.col);
        self.rows.clone_from(&parent.rows);
        self.rows.remove(child.row);
        self.cols.clone_from(&parent.cols);
        self.cols.remove(child.col);
        self.symmetries = parent.symmetries;
        self.active = parent.active;
        self.begin(child.lower);
    }

    /// The child that fixes this row and column, with its own bound; +∞ if they are forbidden.
    pub(crate) fn child(&self, row: usize, col: usize) -> Child {
        let lower =
            if self.instance.c[(row, col)].is_finite() { self.children[(row, col)] } else { f64::INFINITY };
        Child { pair: (self.rows[row], self.cols[col]), row, col, lower, excluded: 0 }
    }

    /// Forbids each of these pairs whose facility and location are both free.
    pub(crate) fn forbid(&mut self, pairs: &[(usize, usize)]) {
        for (facility, location) in pairs {
            if let (Ok(row), Ok(col)) = (self.rows.binary_search(facility), self.cols.binary_search(location))
            {
                self.instance.c[(row, col)] = f64::INFINITY;
            }
        }
    }

    fn begin(&mut self, lower: f64) {
        self.lower = lower;
        self.own_lower = f64::NEG_INFINITY;
        self.tried = BoundSet::default();
        self.children.set_constant(self.order(), f64::NEG_INFINITY);
    }

    /// Frees the matrices.
    pub(crate) fn release(&mut self) {
        self.instance = Instance::default();
        self.children = Square::default();
    }

    /// Raises the bounds of the node and its children by an outcome and its reduced costs, and forbids the pairs whose
    /// children are pruned. Returns whether the node is still open.
    pub(crate) fn apply_bound(&mut self, outcome: &Outcome, threshold: f64) -> bool {
        let safe = outcome.estimate.safe;
        self.lower = self.lower.max(safe);
        if self.lower > threshold {
            return false;
        }
        if safe > self.own_lower {
            self.own_lower = safe;
            self.optimistic_lower = 2.0 * outcome.estimate.value - safe;
        }
        let root_order = self.instance.summary.rounding.root_order;
        let rises = outcome.reduced_costs.as_ref().map_or(&[][..], Square::entries);
        let children = self.children.entries_mut().iter_mut().zip(self.instance.c.entries_mut());
        for ((child, c), &rise) in children.zip(rises) {
            let bound = plus_reduced_cost(safe, rise, root_order);
            *child = if bound > *child { bound } else { *child };
            *c = if bound > threshold { f64::INFINITY } else { *c };
        }
        true
    }
}
