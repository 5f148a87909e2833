//! The cheap bounds on one node: each in turn, cheapest first, with reduced-cost elimination.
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

/// What a node costs before any bound's own work.
pub(crate) const WORK_PER_NODE: usize = 2000;
/// Between two looks at the clock: a tenth of a millisecond or so.
pub(crate) const WORK_PER_POLL: usize = 400_000;
/// The most rounds for a node that starts from its parent, and for one that has none to start from.
pub(crate) const WARM_ROUNDS: usize = 6;
const COLD_ROUNDS: usize = 25;
/// Enough to rank the ways to branch.
pub(crate) const TRIAL_ROUNDS: usize = 2;
/// A node branches once so many more rounds, gaining as the last one did, would not prune it.
const ROUNDS_AHEAD: f64 = 2.0;

/// How a node is to be bounded.
#[derive(Clone, Copy)]
pub(crate) struct Job<'a> {
    /// The node's parent, and which of its children the node is.
    pub(crate) origin: Option<(&'a LoadedNode, Child)>,
    /// The most rounds of an iterative bound, if there is a parent.
    pub(crate) rounds: usize,
    /// Takes the node's bound so far, and applies the limits.
    pub(crate) poll: &'a dyn Fn(f64),
}

/// What bounding a node showed, and the work that it took.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Verdict {
    pub(crate) is_open: bool,
    pub(crate) work: usize,
}

const BOUNDS: usize = 2;

pub(crate) struct CheapBounds<'a> {
    model: &'a Model,
    monitor: &'a dyn Monitor,
    context: Context,
    /// The first serves for any node.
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

    /// Bounds a node of order 3 or more. An infeasible one is closed.
    pub(crate) fn bound(&mut self, node: &mut LoadedNode, job: Job<'_>) -> Result<Verdict> {
        let profiles = self.bounds.each_ref().map(|bound| bound.profile());
        let mut chosen: [bool; BOUNDS] =
            std::array::from_fn(|k| node.active.has(k) && node.order() >= profiles[k].least_order);
        chosen[0] |= !chosen.contains(&true);

        let threshold = self.monitor.threshold();
        let mut work = WORK_PER_NODE;
        let mut gaps = [f64::INFINITY; BOUNDS];
        for k in (0..BOUNDS).filter(|&k| chosen[k]) {
            let (best, more_work) = match self.raise(k, node, job, threshold) {
                Err(Error::Infeasible) => (f64::INFINITY, 0),
                other => other?,
            };
            work += more_work;
            if best > threshold || node.lower > threshold {
                return Ok(Verdict { is_open: false, work });
            }
            gaps[k] = threshold - best;
        }
        for k in (0..BOUNDS).filter(|&k| chosen[k]) {
            let best_other = (0..BOUNDS)
                .filter(|&other| other != k)
                .map(|other| gaps[other])
                .fold(f64::INFINITY, f64::min);
            node.active.set(k, gaps[k] <= profiles[k].slack * best_other);
        }
        Ok(Verdict { is_open: true, work })
    }

    /// Runs rounds of bound `k` until it prunes or rises too slowly. Returns its best value and its work.
    fn raise(
        &mut self,
        k: usize,
        node: &mut LoadedNode,
        job: Job<'_>,
        threshold: f64,
    ) -> Result<(f64, usize)> {
        let bound = &mut self.bounds[k];
        let rounds = match (bound.profile().is_iterative, job.origin) {
            (false, _) => 1,
            (true, Some(_)) => job.rounds,
            (true, None) => COLD_ROUNDS,
        };
        let warm_child = job.origin.filter(|(parent, _)| parent.tried.has(k)).map(|(_, child)| child);
        bound.begin(node, warm_child, self.model, &mut self.context)?;
        node.tried.set(k, true);

        let mut best = f64::NEG_INFINITY;
        let mut work = 0;
        for _ in 0..rounds {
            let (outcome, round_work) = bound.round(node, &mut self.context)?;
            work += round_work;
            let is_open = node.absorb(&outcome, threshold);
            let safe = outcome.recycle(&mut self.context.pool).safe;
            let gain = safe - best;
            best = best.max(safe);
            if round_work > WORK_PER_POLL {
                (job.poll)(node.lower);
            }
            let is_too_slow = job.origin.is_some() && best + ROUNDS_AHEAD * gain < threshold;
            if !is_open || is_too_slow || self.monitor.is_over() {
                break;
            }
        }
        Ok((best, work))
    }
}
