//! How a search is run.

use std::time::Duration;

/// The settings of a [`Solver`].
#[derive(Debug, Clone, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
#[must_use]
pub struct SolveOptions {
    pub(super) time_limit: Option<Duration>,
    pub(super) node_limit: Option<u64>,
    pub(super) seed: u64,
    pub(super) parallel: bool,
    pub(super) start: Option<Vec<usize>>,
    #[cfg(test)]
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(super) tree_only: bool,
}

impl SolveOptions {
    /// No limits, one thread and seed 0. On one thread and without a time limit, a search is deterministic.
    pub fn new() -> Self {
        Self::default()
    }

    /// Stops after this time. From n = 200 on, a step that is still running shortly after it is left
    /// for a helper thread to finish.
    pub fn time_limit(self, limit: Duration) -> Self {
        Self { time_limit: Some(limit), ..self }
    }

    /// Stops after about this many nodes. With [`Solution::open`], this splits a problem into parts.
    pub fn node_limit(self, nodes: u64) -> Self {
        Self { node_limit: Some(nodes), ..self }
    }

    /// Seeds the heuristic.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Searches on all threads of rayon's current pool. Has no effect without the feature `parallel`.
    pub fn parallel(self, parallel: bool) -> Self {
        Self { parallel, ..self }
    }

    /// Starts from this permutation, which must belong to the node searched.
    pub fn start(self, permutation: impl Into<Vec<usize>>) -> Self {
        Self { start: Some(permutation.into()), ..self }
    }
}
