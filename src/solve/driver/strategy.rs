//! How a search divides its work. These settings change its time, never its result.

use crate::solve::bounding::RefinementRule;

/// The most facilities in use for which a proof is expected. Beyond that the heuristic is no longer held back.
pub(super) const LARGEST_PROVABLE: usize = 40;

/// The tuning parameters of a search, which tests change to force one mechanism or another.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Strategy {
    /// Scales the work of the local searches.
    pub(crate) heuristic_effort: f64,
    /// Scales the work up to which a subtree is searched depth first although it could have a strong relaxation.
    pub(crate) dfs_effort: f64,
    /// A further factor on `dfs_effort` at the root.
    pub(crate) root_dfs_effort: f64,
    /// A depth-first search is broken off after this many times its limit, since estimates are often too low.
    pub(crate) overrun: f64,
    /// Nodes of a lower order are searched depth first at once: a whole subtree costs about as much as one strong
    /// relaxation.
    pub(crate) least_strong_order: usize,
    /// Subtrees of a lower order are finished sooner than they are handed to another thread.
    pub(crate) least_shared_order: usize,
    /// The forbidden pairs that the children left by one task may list, before some of them share a node.
    pub(crate) listed_pairs: usize,
    pub(crate) refinement: RefinementRule,
}

impl Default for Strategy {
    fn default() -> Self {
        Self {
            heuristic_effort: 1.0,
            dfs_effort: 1.0,
            root_dfs_effort: 1.0,
            overrun: 4.0,
            least_strong_order: 11,
            least_shared_order: 8,
            listed_pairs: 1 << 16,
            refinement: RefinementRule::default(),
        }
    }
}
