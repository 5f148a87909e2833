//! How a search divides its work. That changes its time, never its result.

use crate::solve::bounding::Refining;

/// Proofs end about here, and so does the heuristic's restraint.
pub(super) const LARGEST_PROVABLE: usize = 40;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Strategy {
    /// Scales the work of the local searches.
    pub(crate) heuristic_effort: f64,
    /// Scales the work up to which a subtree is walked although a strong relaxation is within reach.
    pub(crate) walk_effort: f64,
    /// Scales it once more at the root.
    pub(crate) root_walk_effort: f64,
    /// Estimates are often too low. A walk is broken off after this many times its limit.
    pub(crate) overrun: f64,
    /// Smaller nodes are walked at once: a whole subtree costs about as much as one strong relaxation.
    pub(crate) least_strong_order: usize,
    /// Smaller subtrees are finished sooner than they are handed to another thread.
    pub(crate) least_shared_order: usize,
    /// The forbidden pairs that the children left by one task may list, before some of them share a node.
    pub(crate) listed_pairs: usize,
    pub(crate) refining: Refining,
}

impl Default for Strategy {
    fn default() -> Self {
        Self {
            heuristic_effort: 1.0,
            walk_effort: 1.0,
            root_walk_effort: 1.0,
            overrun: 4.0,
            least_strong_order: 11,
            least_shared_order: 8,
            listed_pairs: 1 << 16,
            refining: Refining::default(),
        }
    }
}
