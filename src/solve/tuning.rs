//! The numbers that steer a search. They change its time, never its result.
//!
//! *Work* is counted in multiplications, roughly, so that a search on one thread repeats exactly.

use std::time::Duration;

use crate::memory;

// Bounding

/// Smaller nodes get `glb` alone: enumerating them is cheaper than a decomposition.
pub(super) const QPB_ORDER: usize = 6;
/// A round of `qpb` is this many steps and a bound, which costs about as much as one more step.
pub(super) const QPB_STEPS: usize = 6;
/// New duals cost half a step, and gain little when chosen more often.
pub(super) const QPB_STEPS_PER_DUALS: usize = 3;
/// The most rounds for a node that starts from its parent, and for one that has none to start from.
pub(super) const WARM_ROUNDS: usize = 6;
pub(super) const COLD_ROUNDS: usize = 25;
/// A node branches once so many more rounds, gaining as the last one did, would not prune it.
pub(super) const ROUNDS_AHEAD: f64 = 2.0;
/// Each bound is dropped for a subtree once its gap is this many times the best other's. `qpb` gets
/// more room, because it catches up with depth.
pub(super) const GLB_SLACK: f64 = 1.1;
pub(super) const QPB_SLACK: f64 = 1.5;

// Branching

/// Strong branching is for nodes of these orders. Below them the subtrees are too small to repay it,
/// and above them the trials cost more than a run can usually spare.
pub(super) const STRONG_ORDERS: std::ops::RangeInclusive<usize> = 10..=40;
/// It bounds the children of the best few lines of a node that has this share of the root's gap left.
pub(super) const STRONG_GAP: f64 = 0.55;
pub(super) const CANDIDATES: usize = 4;
/// Right below the root a good choice is worth most, and more lines are tried.
pub(super) const TOP_GAP: f64 = 0.775;
pub(super) const TOP_CANDIDATES: usize = 12;
/// Enough to rank the lines.
pub(super) const TRIAL_ROUNDS: usize = 2;
/// A child with no gap left still has to be visited. This is its work, as a share of its parent's.
pub(super) const LEAST_CHILD_WORK: f64 = 0.01;

// The heuristic

/// Its work before the tree starts: enough to find the optimum of nearly all instances that can be
/// proven, and about a second at most.
pub(super) fn opening_work(n: usize) -> f64 {
    (30.0 * (n as f64).powi(4)).min(3e8).max(2.0 * LEAST_MOVES * (n as f64).powi(2))
}

/// Its work for each unit of the tree's. Where a proof is out of reach, the permutation is what the
/// caller gets.
pub(super) fn heuristic_share(n: usize) -> f64 {
    if n > 24 { 1.0 } else { 0.002 }
}

/// Fewer moves are not worth leaving the tree for.
pub(super) const LEAST_MOVES: f64 = 50.0;
/// After this many times n moves without a new best, it restarts near the incumbent.
pub(super) const STALLED_MOVES: u64 = 40;
/// A restart makes from n over this to n random exchanges.
pub(super) const LEAST_KICK: usize = 5;

/// How many moves an exchange stays forbidden, for a uniform draw from 0 to 1: mostly few, and
/// sometimes several times n.
#[inline(always)]
pub(super) fn tenure(draw: f64, n: usize) -> f64 {
    2.0 + draw.powi(3) * 4.0 * n as f64
}

// Work, threads and memory

/// What a node costs before any bound's own work.
pub(super) const WORK_PER_NODE: usize = 2000;
/// Between two looks at the clock: a tenth of a millisecond or so.
pub(super) const WORK_PER_REPORT: usize = 400_000;
pub(super) const OBSERVER_PERIOD: Duration = Duration::from_millis(50);
/// Nodes that only rounding keeps open are searched for this much work, which tries all permutations
/// of nine or ten facilities, plus as much as the other nodes have had. Then they are given up.
pub(super) const DOUBTFUL_WORK: usize = 2_000_000_000;
/// Smaller subtrees are finished sooner than they are handed to another thread.
pub(super) const SHARED_ORDER: usize = 8;
/// Larger levels give up their matrices once they have branched, so that memory stays O(n²).
pub(super) const KEPT_ORDER: usize = 64;
/// The memory for the decompositions of A, and for those of B, that each thread keeps for reuse.
pub(super) const CACHE_BYTES: usize = 32 << 20;
/// More than this many are seldom asked for again.
pub(super) const CACHE_ENTRIES: usize = 4096;

/// About how many bytes a search needs.
pub(super) fn memory(n: usize, threads: usize) -> u64 {
    /// The levelled problem, while it is made.
    const SHARED: f64 = 6.0;
    /// A level, the heuristic, and each bound's state.
    const EACH_THREAD: f64 = 36.0;
    memory::matrices(SHARED + EACH_THREAD * threads as f64, n)
}
