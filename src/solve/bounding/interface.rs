//! What a cheap bound must offer to the search.

use super::model::Model;
use super::node::{Child, LoadedNode};
use crate::Result;
use crate::bounds::parts::{Context, Outcome};

/// A bound as the search uses it. A bound that can be warm-started keeps a state for each order of node: the search is
/// depth-first, so the last node of the next higher order is the parent.
pub(super) trait CheapBound: Send {
    fn properties(&self) -> Properties;

    /// Prepares to bound a node. If `child` is given, the node is that child of the last node of the next higher order.
    fn begin(
        &mut self,
        node: &LoadedNode,
        child: Option<Child>,
        model: &Model,
        context: &mut Context,
    ) -> Result<()>;

    /// Runs one round on the node given to [`begin`](Self::begin), and returns the bound and the work done.
    fn round(&mut self, node: &LoadedNode, context: &mut Context) -> Result<(Outcome, usize)>;
}

/// What the search must know of a cheap bound to decide where to run it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Properties {
    /// The bound is used on nodes of at least this order.
    pub(super) least_order: usize,
    /// Whether further rounds can raise the bound.
    pub(super) is_iterative: bool,
    /// The bound is dropped for a subtree once its gap is more than this multiple of the best other bound's.
    pub(super) largest_gap_ratio: f64,
}
