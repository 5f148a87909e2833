//! What every kind of tree offers to the search.

use super::children::Branches;
use super::rounding_budget::RoundingBudget;
use super::visit::Visit;
use crate::Result;

/// A way to bound nodes and to branch.
pub(crate) trait Tree: Send {
    /// Bounds a node, and lists its children in `branches`, which is empty. Returns the work done.
    fn visit(&mut self, visit: Visit<'_>, branches: &mut Branches) -> Result<usize>;

    fn strong_use(&self) -> StrongUse;

    fn rounding_budget(&mut self) -> &mut RoundingBudget;
}

/// What a strong relaxation does for the nodes that are too large for a depth-first search with the cheap bounds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum StrongUse {
    /// The relaxation bounds the nodes, and helps to choose their children.
    Guiding,
    /// The relaxation bounds the nodes, and the tree chooses their children.
    Pruning,
    None,
}
