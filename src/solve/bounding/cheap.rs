//! The cheap bounds on one node, cheapest first, with reduced-cost fixing.
//!
//! Each bound runs in rounds. After a round with the safe value z and the reduced costs r:
//!
//! ```text
//! node's bound  ← max(node's bound, z)               the node is pruned if this is above the threshold
//! child's bound ← max(child's bound, z + r[i,j])     the pair (i, j) is forbidden if this is above the threshold
//! ```
//!
//! *Work* is counted in multiplications, roughly, so that a search on one thread repeats exactly.

use super::glb::GlbBound;
use super::interface::CheapBound;
use super::model::Model;
use super::monitor::Monitor;
use super::node::{Child, LoadedNode};
use super::qpb::QpbBound;
use crate::bounds::parts::Context;
use crate::{Error, Result};

/// The work that a node takes before any bound's own work.
pub(crate) const WORK_PER_NODE: usize = 2000;
/// The work between two readings of the clock: a tenth of a millisecond or so.
pub(crate) const WORK_PER_POLL: usize = 400_000;
/// The most rounds of an iterative bound on a node that is warm-started from its parent.
pub(crate) const WARM_ROUNDS: usize = 6;
/// The most rounds of an iterative bound on a node that has no parent to start from.
const COLD_ROUNDS: usize = 25;
/// The most rounds on a child in strong branching, which is enough to rank the candidates.
pub(crate) const TRIAL_ROUNDS: usize = 2;
/// An iterative bound stops once so many more rounds, each gaining as the last one did, would not prune the node.
const ROUNDS_AHEAD: f64 = 2.0;

/// How a node is to be bounded.
#[derive(Clone, Copy)]
pub(crate) struct BoundRequest<'a> {
    /// The node's parent, and which of its children the node is.
    pub(crate) origin: Option<(&'a LoadedNode, Child)>,
    /// The most rounds of an iterative bound, if there is a parent.
    pub(crate) rounds: usize,
    /// A callback for long rounds, which receives the node's bound so far and applies the search's limits.
    pub(crate) poll: &'a dyn Fn(f64),
}

/// Whether a node is still open after its cheap bounds, and the work that they took.
#[derive(Debug, Clone, Copy)]
pub(crate) struct BoundResult {
    pub(crate) is_open: bool,
    pub(crate) work: usize,
}

const BOUNDS: usize = 2;

/// One thread's cheap bounds, `glb` and `qpb`, with their workspaces.
pub(crate) struct CheapBounds<'a> {
    model: &'a Model,
    monitor: &'a dyn Monitor,
    context: Context,
    /// The bounds in the order in which they are tried. The first is the fallback, and suits any node.
    bounds: [Box<dyn CheapBound>; BOUNDS],
}

impl<'a> CheapBounds<'a> {
    pub(crate) fn new(model: &'a Model, monitor: &'a dyn Monitor) -> Self {
        Self {
            model,
            monitor,
            context: model.context(),
            bounds: [Box::<GlbBound>::default(), Box::<QpbBound>::default()],
        }
    }

    /// Bounds a node of order 3 or more. An infeasible node is closed.
    pub(crate) fn bound(&mut self, node: &mut LoadedNode, request: BoundRequest<'_>) -> Result<BoundResult> {
        let properties = self.bounds.each_ref().map(|bound| bound.properties());
        let mut chosen: [bool; BOUNDS] =
            std::array::from_fn(|k| node.active.has(k) && node.order() >= properties[k].least_order);
        chosen[0] |= !chosen.contains(&true);

        let threshold = self.monitor.threshold();
        let mut work = WORK_PER_NODE;
        let mut gaps = [f64::INFINITY; BOUNDS];
        for k in (0..BOUNDS).filter(|&k| chosen[k]) {
            let (best, more_work) = match self.iterate(k, node, request, threshold) {
                Err(Error::Infeasible) => (f64::INFINITY, 0),
                other => other?,
            };
            work += more_work;
            if best > threshold || node.lower > threshold {
                return Ok(BoundResult { is_open: false, work });
            }
            gaps[k] = threshold - best;
        }
        for k in (0..BOUNDS).filter(|&k| chosen[k]) {
            let best_other = (0..BOUNDS)
                .filter(|&other| other != k)
                .map(|other| gaps[other])
                .fold(f64::INFINITY, f64::min);
            node.active.set(k, gaps[k] <= properties[k].largest_gap_ratio * best_other);
        }
        Ok(BoundResult { is_open: true, work })
    }

    /// Runs rounds of bound `k` until it prunes or rises too slowly. Returns its best value and its work.
    fn iterate(
        &mut self,
        k: usize,
        node: &mut LoadedNode,
        request: BoundRequest<'_>,
        threshold: f64,
    ) -> Result<(f64, usize)> {
        let bound = &mut self.bounds[k];
        let rounds = match (bound.properties().is_iterative, request.origin) {
            (false, _) => 1,
            (true, Some(_)) => request.rounds,
            (true, None) => COLD_ROUNDS,
        };
        let warm_child = request.origin.filter(|(parent, _)| parent.tried.has(k)).map(|(_, child)| child);
        bound.begin(node, warm_child, self.model, &mut self.context)?;
        node.tried.set(k, true);

        let mut best = f64::NEG_INFINITY;
        let mut work = 0;
        for _ in 0..rounds {
            let (outcome, round_work) = bound.round(node, &mut self.context)?;
            work += round_work;
            let is_open = node.apply_bound(&outcome, threshold);
            let safe = outcome.recycle(&mut self.context.pool).safe;
            let gain = safe - best;
            best = best.max(safe);
            if round_work > WORK_PER_POLL {
                (request.poll)(node.lower);
            }
            let is_too_slow = request.origin.is_some() && best + ROUNDS_AHEAD * gain < threshold;
            if !is_open || is_too_slow || self.monitor.is_over() {
                break;
            }
        }
        Ok((best, work))
    }
}
