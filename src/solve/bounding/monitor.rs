//! All that bounding and branching know of the running search.

use crate::problem::NodeIndexing;

/// The running search, as bounding and branching see it.
pub(crate) trait Monitor: Sync {
    /// The pruning threshold: a node whose safe bound is above it is pruned. It falls as the incumbent improves.
    fn threshold(&self) -> f64;

    /// Whether work is to end as soon as it can.
    fn is_over(&self) -> bool;

    /// Whether the current node is to be finished although the search is over, because a resumed search would otherwise
    /// never advance.
    fn must_advance(&self) -> bool;

    /// Applies the limits, and calls the observer when due.
    fn poll(&self);

    /// Makes this permutation the incumbent, if it is cheaper.
    fn offer(&self, permutation: &[usize]);

    /// Notes that a node with this bound is closed although it might hold something cheaper.
    fn give_up(&self, lower: f64);

    /// Offers the permutation with this assignment of a node's rows.
    fn offer_assignment(&self, indexing: &NodeIndexing, assignment: &[usize]) {
        let mut permutation = Vec::new();
        indexing.expand(assignment, &mut permutation);
        self.offer(&permutation);
    }
}
