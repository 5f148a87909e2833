//! What every kind of tree offers to the search.

use super::children::Branches;
use super::patience::Patience;
use super::visit::Visit;
use crate::Result;

/// A way to bound nodes and to branch.
pub(crate) trait Tree: Send {
    /// Bounds a node, and lists its children in `branches`, which is empty. Returns the work done.
    fn visit(&mut self, visit: Visit<'_>, branches: &mut Branches) -> Result<usize>;

    fn strong_use(&self) -> StrongUse;

    fn patience(&mut self) -> &mut Patience;
}

/// What a strong relaxation does for the nodes that are too large to walk.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum StrongUse {
    /// It bounds them, and helps to choose their children.
    Guiding,
    /// It bounds them, and the tree chooses their children.
    Pruning,
    None,
}
