//! A node on the current path.

use super::branching::Child;
use crate::Node;
use crate::bounds::parts::{Assigner, Outcome, raised};
use crate::problem::{Frame, Instance, Pool, Square};
use crate::{Problem, Result};

/// Some of the search's bounds, by their numbers.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct BoundSet(u32);

impl BoundSet {
    const ALL: Self = Self(u32::MAX);

    pub(super) fn has(self, bound: usize) -> bool {
        self.0 >> bound & 1 == 1
    }

    pub(super) fn set(&mut self, bound: usize, member: bool) {
        self.0 = self.0 & !(1 << bound) | u32::from(member) << bound;
    }
}

#[derive(Debug, Default)]
pub(super) struct Level {
    /// Pairs that cannot beat the incumbent are forbidden here as they are found.
    pub(super) instance: Instance,
    /// The free facilities and locations.
    pub(super) rows: Vec<usize>,
    pub(super) cols: Vec<usize>,
    pub(super) lower: f64,
    /// The node's best own bound, and the most that it could be in exact arithmetic.
    own_lower: f64,
    pub(super) unrounded: f64,
    /// A safe bound for each child.
    pub(super) children: Square,
    /// Whether A and B may still have symmetries.
    pub(super) symmetries: [bool; 2],
    /// The bounds that have kept up with the others on the way here, and those tried on this node.
    pub(super) active: BoundSet,
    pub(super) tried: BoundSet,
}

impl Level {
    pub(super) fn order(&self) -> usize {
        self.rows.len()
    }

    /// Becomes a node of `problem`. Returns its numbering, and the assignment that is cheapest in C.
    pub(super) fn load(&mut self, problem: &Problem, node: &Node, lower: f64) -> Result<(Frame, Vec<usize>)> {
        let (mut instance, frame) = Instance::of(problem, node)?;
        instance.symmetrize();
        let (instance, assignment) = Assigner::default().level_linear(instance, &mut Pool::default())?;
        self.instance = instance;
        self.rows.clone_from(&frame.rows);
        self.cols.clone_from(&frame.cols);
        self.symmetries = [true; 2];
        self.active = BoundSet::ALL;
        self.begin(lower);
        Ok((frame, assignment))
    }

    pub(super) fn load_child(&mut self, parent: &Self, child: Child) {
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
    pub(super) fn child(&self, row: usize, col: usize) -> Child {
        let lower =
            if self.instance.c[(row, col)].is_finite() { self.children[(row, col)] } else { f64::INFINITY };
        Child { pair: (self.rows[row], self.cols[col]), row, col, lower, excluded: 0 }
    }

    /// Forbids those of these pairs of a facility and a location that are free.
    pub(super) fn forbid(&mut self, pairs: &[(usize, usize)]) {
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
    pub(super) fn release(&mut self) {
        self.instance = Instance::default();
        self.children = Square::default();
    }

    /// Takes in a bound with its reduced costs, and says if the node is still open.
    pub(super) fn absorb(&mut self, outcome: &Outcome, threshold: f64) -> bool {
        let safe = outcome.estimate.safe;
        self.lower = self.lower.max(safe);
        if self.lower > threshold {
            return false;
        }
        if safe > self.own_lower {
            self.own_lower = safe;
            self.unrounded = 2.0 * outcome.estimate.value - safe;
        }
        let whole = self.instance.outline.rounding.whole;
        let rises = outcome.reduced_costs.as_ref().map_or(&[][..], Square::entries);
        let children = self.children.entries_mut().iter_mut().zip(self.instance.c.entries_mut());
        for ((child, c), &rise) in children.zip(rises) {
            let bound = raised(safe, rise, whole);
            *child = if bound > *child { bound } else { *child };
            *c = if bound > threshold { f64::INFINITY } else { *c };
        }
        true
    }
}
