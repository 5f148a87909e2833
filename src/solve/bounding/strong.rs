//! A strong relaxation on one node: warm from the parent, until it prunes or rises too slowly to.

use std::sync::Arc;

use super::model::Model;
use super::monitor::Monitor;
use crate::bounds::methods::planning;
use crate::bounds::parts::strong::{Parent, Plan, Relaxation, Sweep, WarmStart};
use crate::bounds::parts::{Context, Outcome};
use crate::problem::{Frame, Instance};
use crate::system::memory;
use crate::{Node, Result};

/// A unit of its work, which is mostly large products in `f32`, in units of the cheap bounds'.
const WORK: f64 = 0.16;
/// A step may take about half a second, on nodes of at most this order.
const LARGEST_STEP: f64 = 2.5e10;
const LARGEST_ORDER: usize = 128;
/// A cold start needs high penalties to find its multiplier.
const COLD_SWEEP: Sweep = Sweep::new(30.0, 1.0, 30);
/// A child has its parent's multiplier, which a high penalty would shake.
const WARM_SWEEP: Sweep = Sweep::new(2.5, 1.0, 12);
const LATER_SWEEP: Sweep = Sweep::new(2.0, 0.5, 18);
/// An estimate of the bound costs a quarter of a step.
const STEPS_PER_ESTIMATE: usize = 3;
/// A node branches once so many more steps, gaining as the last did, would not prune it. Its children
/// would take over a hundred.
const STEPS_AHEAD: f64 = 45.0;
const MOST_STEPS: usize = 200;

/// A node that a strong relaxation can bound.
pub(crate) struct Planned {
    instance: Instance,
    frame: Frame,
    plan: Box<dyn Plan>,
}

impl Planned {
    /// The work of a step, in the cheap bounds' units.
    pub(crate) fn step_work(&self) -> f64 {
        self.plan.work() * WORK
    }
}

/// A node's proven bound.
pub(crate) struct Bounded {
    pub(crate) outcome: Outcome,
    pub(crate) frame: Frame,
    pub(crate) work: f64,
    relaxation: Box<dyn Relaxation>,
}

impl Bounded {
    pub(crate) fn into_warm_start(self) -> Option<Arc<dyn WarmStart>> {
        self.relaxation.into_warm_start()
    }
}

pub(crate) struct StrongBound<'a> {
    model: &'a Model,
    monitor: &'a dyn Monitor,
    context: Context,
    /// How many threads may each hold a relaxation.
    threads: usize,
}

impl<'a> StrongBound<'a> {
    pub(crate) fn new(model: &'a Model, monitor: &'a dyn Monitor, threads: usize) -> Self {
        Self { model, monitor, context: model.context(), threads }
    }

    /// `None` if a step would take too long, or this thread's share of the memory is too small.
    pub(crate) fn plan(&self, node: &Node) -> Result<Option<Planned>> {
        if self.model.order_of(node) > LARGEST_ORDER {
            return Ok(None);
        }
        let (instance, frame) = self.model.capped(node)?;
        let plan = planning::plan(&instance, &self.context).filter(|plan| {
            let all_threads = plan.bytes(&self.context).saturating_mul(self.threads as u64);
            frame.order() > 2 && plan.work() <= LARGEST_STEP && memory::require(all_threads, None).is_ok()
        });
        Ok(plan.map(|plan| Planned { instance, frame, plan }))
    }

    /// Bounds the planned node, from the warm start of its parent if there is one. `None` if the search is
    /// over first.
    pub(crate) fn bound(
        &mut self,
        planned: Planned,
        node: &Node,
        warm_start: Option<&dyn WarmStart>,
    ) -> Result<Option<Bounded>> {
        let step_work = planned.step_work();
        let Planned { instance, frame, plan } = planned;
        let parent = warm_start.zip(node.fixed().last()).map(|(warm_start, &(i, j))| {
            let fixed = (frame.rows.partition_point(|&k| k < i), frame.cols.partition_point(|&l| l < j));
            Parent { warm_start, fixed }
        });
        let mut sweep = if parent.is_some() { WARM_SWEEP } else { COLD_SWEEP };
        let mut relaxation = plan.start(instance, parent, &mut self.context)?;
        let mut previous = None;
        let mut steps = 0;
        while !self.monitor.is_over() {
            if sweep.is_over() {
                sweep = LATER_SWEEP;
                previous = None;
            }
            relaxation.step(sweep.advance(), &self.context)?;
            steps += 1;
            self.monitor.poll();
            if steps % STEPS_PER_ESTIMATE != 0 {
                continue;
            }
            let estimate = relaxation.estimate(&mut self.context)?;
            let value = estimate.outcome.estimate.safe - relaxation.rounding_loss();
            let gap = self.monitor.threshold() - value;
            let gain = previous.replace(value).map(|previous| (value - previous) / STEPS_PER_ESTIMATE as f64);
            let is_too_slow = sweep.is_late() && gain.is_some_and(|gain| gap > STEPS_AHEAD * gain);
            if gap < 0.0 || is_too_slow || steps >= MOST_STEPS {
                self.monitor.offer_assignment(&frame, &estimate.outcome.assignment);
                let outcome = relaxation.prove(estimate, &self.context)?;
                return Ok(Some(Bounded { outcome, frame, work: steps as f64 * step_work, relaxation }));
            }
        }
        Ok(None)
    }
}
