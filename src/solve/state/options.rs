//! How a search is run.

use std::time::Duration;

use super::incumbent::TOLERANCE;
use crate::Cost;

/// The settings of a [`Solver`](crate::Solver).
#[derive(Debug, Clone, Default, PartialEq)]
#[must_use]
pub struct SolveOptions {
    pub(crate) time_limit: Option<Duration>,
    pub(crate) node_limit: Option<u64>,
    pub(crate) seed: u64,
    pub(crate) parallel: bool,
    pub(crate) start: Option<Vec<usize>>,
    pub(crate) cutoff: Option<Cost>,
    pub(crate) certify: bool,
    pub(crate) gap_percent: Option<f64>,
    pub(crate) stops_before_tree: bool,
}

impl SolveOptions {
    /// No limits, one thread and seed 0. On one thread and without a time limit, a search is deterministic.
    pub fn new() -> Self {
        Self::default()
    }

    /// Stops after this time. On a large problem, a step that is still running shortly after it is left
    /// for a helper thread to finish.
    pub fn time_limit(self, limit: Duration) -> Self {
        Self { time_limit: Some(limit), ..self }
    }

    /// Stops after about this many nodes. With [`Solution::open`](crate::Solution::open), this splits a
    /// problem into parts.
    pub fn node_limit(self, nodes: u64) -> Self {
        Self { node_limit: Some(nodes), ..self }
    }

    /// Stops once the [proven gap](crate::Solution::gap_percent) is at most so many percent.
    pub fn gap(self, percent: f64) -> Self {
        Self { gap_percent: Some(percent.min(f64::MAX)).filter(|_| percent >= 0.0), ..self }
    }

    /// Seeds the heuristic.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Searches on all threads of rayon's current pool. Has no effect without the feature `parallel`.
    pub fn parallel(self, parallel: bool) -> Self {
        Self { parallel, ..self }
    }

    /// Looks only for permutations cheaper than this, such as the cost of one found elsewhere. If there
    /// is none, the status is [`Cutoff`](crate::Status::Cutoff).
    pub fn cutoff(self, cost: impl Into<Cost>) -> Self {
        Self { cutoff: Some(cost.into()).filter(|cost: &Cost| cost.value() != f64::INFINITY), ..self }
    }

    /// [Certifies](crate::Options::certify) every bound that prunes or is reported.
    pub fn certify(self, certify: bool) -> Self {
        Self { certify, ..self }
    }

    /// Starts from this permutation, which must belong to the node searched.
    pub fn start(self, permutation: impl Into<Vec<usize>>) -> Self {
        Self { start: Some(permutation.into()), ..self }
    }

    /// Stops before the tree. The Python package does that much itself, and the tree on a cluster.
    #[doc(hidden)]
    pub fn opening_only(self, stops_before_tree: bool) -> Self {
        Self { stops_before_tree, ..self }
    }

    /// A seed far from those of the other threads.
    pub(crate) fn seed_of_thread(&self, number: usize) -> u64 {
        self.seed.wrapping_add((number as u64 + 1) << 32)
    }

    /// The true bound with which a node has reached the cutoff, where costs are `integral` or not.
    pub(crate) fn cutoff_bound(&self, integral: bool) -> Option<f64> {
        let cutoff = self.cutoff.filter(|cutoff| cutoff.value() < f64::INFINITY)?;
        let value = cutoff.value().max(f64::MIN);
        if !integral {
            return Some((value - 0.5 * TOLERANCE * value.abs()).max(f64::MIN));
        }
        let was_rounded_down = cutoff.exact().is_some_and(|exact| (value as i128) < exact);
        Some(if was_rounded_down { value.next_up() } else { value.ceil() })
    }

    /// The options for the problem with the negated costs.
    pub(crate) fn negated(&self) -> Self {
        Self { cutoff: self.cutoff.map(|cutoff| -cutoff), ..self.clone() }
    }
}
