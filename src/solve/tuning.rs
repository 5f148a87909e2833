//! The numbers that steer a search. They change its time, never its result.
//!
//! *Work* is counted in multiplications, roughly, so that a search on one thread repeats exactly.

use std::time::Duration;

use super::search::Search;
use crate::bounds::methods::dnn::Sweep;
use crate::system::memory;

// The opening

/// With a time limit, the heuristic's opening ends by this share of it, and the top's bound gets this
/// share: a little over the half that it is to match `best` in.
pub(super) const OPENING_TIME_SHARE: f64 = 0.3;
pub(super) const TOP_TIME_SHARE: f64 = 0.56;
/// A tree of at most this work, about a second, is searched without more ado.
pub(super) const QUICK: f64 = 1e10;
/// The top's `dnn` gets the work of so many steps on each of its children.
pub(super) const TOP_STEPS_PER_CHILD: usize = 6;
/// Proofs end about here, and so does the heuristic's restraint.
pub(super) const LARGEST_PROVABLE: usize = 40;
/// On larger problems with no time limit, so many more openings follow the top's bound.
pub(super) const SECOND_OPENING: f64 = 30.0;

// Between `dnn` and the cheap bounds

/// Smaller nodes are walked at once: a whole subtree costs about as much as one `dnn`.
pub(super) fn least_dnn_order(search: &Search<'_>) -> usize {
    if is_forced_to_dnn(search) { 4 } else { 11 }
}

/// Where a node is in the tree.
#[derive(Debug, Clone, Copy)]
pub(super) enum Place {
    Root,
    /// The top of a subtree that was taken from a checkpoint, which keeps no warm starts.
    TopOfPart,
    Below,
}

/// A node is walked if that is estimated to take less than this: a few steps of `dnn`, and the
/// preparation. The estimates run low, and most nodes that `dnn` bounds it prunes in a dozen steps, or
/// three times as many from a cold start. At the root it seldom prunes, so a tree with it takes hundreds of
/// steps. That is weighed only against walks of a third of a second: the estimates of longer ones run too low.
pub(super) fn walk_limit(search: &Search<'_>, dnn_step_work: f64, place: Place) -> f64 {
    let below = 4.0 * dnn_step_work + 2e7;
    match place {
        _ if is_forced_to_dnn(search) => 0.0,
        Place::Below => below,
        Place::TopOfPart => 3.0 * below,
        Place::Root => (200.0 * dnn_step_work).min(3e9).max(below),
    }
}

#[cfg(test)]
fn is_forced_to_dnn(search: &Search<'_>) -> bool {
    search.board.options.always_dnn
}

#[cfg(not(test))]
fn is_forced_to_dnn(_: &Search<'_>) -> bool {
    false
}

/// The same where `dnn` is out of reach: about a second.
pub(super) const SLICE: f64 = 1e10;
/// Estimates are often too low. A walk gives back what is left after this many times its limit.
pub(super) const WALK_OVERRUN: f64 = 4.0;
/// The dives for an estimate. They cost about one step of `dnn`.
pub(super) const DIVES: usize = 12;
/// A subtree's work grows about as this power of its gap.
pub(super) const WORK_EXPONENT: i32 = 4;
pub(super) const LEAST_WEIGHT: f64 = 0.02;
/// A unit of `dnn`'s work, which is mostly large products in `f32`, in units of the cheap bounds'.
pub(super) const DNN_WORK: f64 = 0.16;
/// In the tree, a step of `dnn` may take about half a second, on nodes of at most this order.
pub(super) const LARGEST_DNN_STEP: f64 = 2.5e10;
pub(super) const LARGEST_DNN_ORDER: usize = 128;
/// From this order on, a step on a slow backend is longer than a limit may be overrun.
pub(super) const LONG_DNN_ORDER: usize = 26;

// A node of `dnn`

/// A cold start needs high penalties to find its multiplier.
pub(super) fn cold_sweep() -> Sweep {
    Sweep::new(30.0, 1.0, 30)
}

/// A child has its parent's multiplier, which a high penalty would shake.
pub(super) fn warm_sweep() -> Sweep {
    Sweep::new(2.5, 1.0, 12)
}

pub(super) fn later_sweep() -> Sweep {
    Sweep::new(2.0, 0.5, 18)
}

/// An estimate of the bound costs a quarter of a step.
pub(super) const DNN_STEPS_PER_ESTIMATE: usize = 3;
/// A node branches once so many more steps, gaining as the last did, would not prune it. Its children
/// would take over a hundred.
pub(super) const DNN_STEPS_AHEAD: f64 = 45.0;
pub(super) const MOST_DNN_STEPS: usize = 200;
/// `dnn`'s reduced costs hardly tell the lines apart, so the cheap bounds try the children of so many.
pub(super) const GUIDED_CANDIDATES: usize = 8;

/// The work below a child that keeps these shares of its parent's gaps, by the cheap bounds and by `dnn`.
pub(super) fn guided_child_work(cheap_share: f64, dnn_share: f64) -> f64 {
    /// Even a child that is pruned at once takes some steps.
    const LEAST: f64 = 0.05;
    if dnn_share < 0.0 { 0.0 } else { LEAST + cheap_share.powi(WORK_EXPONENT) * dnn_share }
}

// Few facilities

/// With at most this share of the facilities in use, only they are searched.
pub(super) const NARROW_SHARE: f64 = 0.5;
/// Its work for each pair of a facility and a location.
pub(super) const NARROW_WORK: usize = 100;
/// With fewer facilities left, looking for symmetries costs more than the subtree.
pub(super) const NARROW_SYMMETRY_ORDER: usize = 3;

// Forecasts

/// With more dives the spread falls too slowly to be worth waiting for.
pub(super) const FORECAST_DIVES: usize = 100;
/// A subtree that would be walked gets this many cheap dives within one dive.
pub(super) const FORECAST_WALK_DIVES: usize = 100;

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

/// How many lines' children get trial bounds, at a node with this share of its walk's first gap left.
pub(super) fn candidates(order: usize, gap_share: f64) -> usize {
    match (order, gap_share) {
        // Smaller subtrees do not repay the trials, and larger ones are never finished.
        (..10 | 41.., _) => 0,
        // Right below the top a good choice is worth most.
        (_, 0.775..) => 12,
        (_, 0.55..) => 4,
        _ => 0,
    }
}

/// Enough to rank the lines.
pub(super) const TRIAL_ROUNDS: usize = 2;
/// A child with no gap left still has to be visited. This is its work, as a share of its parent's.
pub(super) const LEAST_CHILD_WORK: f64 = 0.01;

// The heuristic

/// Its work before the tree starts: enough to find the optimum of nearly all instances that can be
/// proven, and about a second at most.
pub(super) fn opening_work(search: &Search<'_>) -> f64 {
    let pairs = (search.problem().n() * search.in_use.count()) as f64;
    (30.0 * pairs * pairs).min(3e8).max(least_turn(search))
}

/// Fewer moves than this work pays for are not worth leaving the tree for.
pub(super) fn least_turn(search: &Search<'_>) -> f64 {
    100.0 * (search.problem().n() * search.in_use.count()) as f64
}

/// Its work for each unit of the tree's, after so much without a better permutation. Its units take
/// several times as long. Where a proof is out of reach, the permutation is what the caller gets.
pub(super) fn heuristic_share(search: &Search<'_>, fruitless_work: f64) -> f64 {
    // A part of a larger search has had it there.
    let has_had_its_chance =
        search.board.top() != search.board.root() || fruitless_work > 100.0 * opening_work(search);
    match search.in_use.count() {
        ..=20 => 0.002,
        n if n > LARGEST_PROVABLE => 0.5,
        _ if has_had_its_chance => 0.002,
        _ => 0.03,
    }
}

// Work, threads and memory

/// What a node costs before any bound's own work.
pub(super) const WORK_PER_NODE: usize = 2000;
/// Between two looks at the clock: a tenth of a millisecond or so.
pub(super) const WORK_PER_REPORT: usize = 400_000;
/// Between two lists of what is left of a walk, for checkpoints: about ten milliseconds.
pub(super) const WORK_PER_PUBLICATION: usize = 60_000_000;
/// An idle thread looks this often whether the search has been stopped.
pub(super) const IDLE_PERIOD: Duration = Duration::from_millis(5);
/// Beyond this memory for waiting subtrees and their warm starts, the newest go first.
pub(super) const FRONTIER_BYTES: usize = 512 << 20;
/// If less than this share of the proof is done by then, warm starts are given up instead.
pub(super) const HOPELESS_SHARE: f64 = 0.01;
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

/// Short at first, when the cost and the bound change fastest.
pub(super) fn observer_period(elapsed: Duration) -> Duration {
    (elapsed / 8).clamp(Duration::from_millis(1), Duration::from_millis(50))
}

/// About how many bytes a search needs.
pub(super) fn memory(n: usize, threads: usize) -> u64 {
    /// The levelled problem, while it is made.
    const SHARED: f64 = 6.0;
    /// A level, the heuristic, and each bound's state.
    const EACH_THREAD: f64 = 56.0;
    memory::matrices(SHARED + EACH_THREAD * threads as f64, n)
}
