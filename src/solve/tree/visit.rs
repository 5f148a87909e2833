//! What a tree is told about the node that it is to bound and branch on.

use crate::Node;
use crate::solve::bounding::Child;

/// The purpose of a visit to a node, which decides how much work goes into its branching.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum VisitMode {
    /// Part of a proof, with strong branching near the top.
    StrongBranching,
    /// Part of a proof, without strong branching.
    Plain,
    /// Part of a random dive that proves nothing, without strong branching.
    Dive,
}

/// A node to visit, and its place in the tree.
#[derive(Clone, Copy)]
pub(crate) struct Visit<'a> {
    pub(crate) node: &'a Node,
    /// The depth, which is 0 for the top. Otherwise the parent is the node last visited at the depth above.
    pub(crate) depth: usize,
    /// Which child of its parent the node is, and the pairs that it forbids beyond the parent's.
    pub(crate) child: Option<(Child, &'a [(usize, usize)])>,
    pub(crate) mode: VisitMode,
    /// A callback for long visits, which receives the node's bound so far and applies the search's limits.
    pub(crate) poll: &'a dyn Fn(f64),
}
