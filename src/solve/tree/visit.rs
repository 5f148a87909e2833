//! What a tree is told about the node that it is to bound and branch on.

use crate::Node;
use crate::solve::bounding::Child;

/// How much care a node gets.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Care {
    /// Trial bounds choose the branches near the top.
    Full,
    Plain,
    /// As `Plain`, on a dive that proves nothing.
    Dive,
}

/// A node, and where it hangs.
#[derive(Clone, Copy)]
pub(crate) struct Visit<'a> {
    pub(crate) node: &'a Node,
    /// 0 for the top. Otherwise the parent is the node last visited one step up.
    pub(crate) depth: usize,
    /// Which child of its parent it is, and the pairs that it forbids beyond the parent's.
    pub(crate) child: Option<(Child, &'a [(usize, usize)])>,
    pub(crate) care: Care,
    /// Takes the node's bound so far, and applies the limits.
    pub(crate) poll: &'a dyn Fn(f64),
}
