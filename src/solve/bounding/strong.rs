//! A strong relaxation on one node: warm from the parent, until it prunes or rises too slowly to.

use std::sync::Arc;

use super::model::Model;
use super::monitor::Monitor;
use crate::bounds::parts::strong::{Pace, Parent, Plan, Relaxation, Sweep, WarmStart};
use crate::bounds::parts::{Context, Outcome};
use crate::problem::{Frame, Instance};
use crate::system::memory;
use crate::{Node, Result};

/// A unit of its work, which is mostly large products in `f32`, in units of the cheap bounds'.
const WORK: f64 = 0.16;
/// A step may take about half a second, on nodes of at most this order.
const LARGEST_STEP: f64 = 2.5e10;
const LARGEST_ORDER: usize = 128;
/// A penalty [follows the gap](Pace::follows_gap) between these shares of the size.
const GAP_SHARES: [f64; 2] = [1e-4, 0.1];
/// The weight of the last node in what is learnt from all.
const LEARNING_RATE: f64 = 0.2;

/// A node that a strong relaxation can bound.
pub(crate) struct Planned {
    instance: Instance,
    frame: Frame,
    /// At least one, and the cheapest first.
    plans: Vec<Box<dyn Plan>>,
}

impl Planned {
    /// The [work](Plan::work) of a step.
    pub(crate) fn plan_work(&self) -> f64 {
        self.plans[0].work()
    }

    /// The same in the cheap bounds' units.
    pub(crate) fn step_work(&self) -> f64 {
        self.plan_work() * WORK
    }
}

/// A node's proven bound.
pub(crate) struct Bounded {
    pub(crate) outcome: Outcome,
    pub(crate) frame: Frame,
    pub(crate) work: f64,
    /// Those of the [relaxation](Relaxation::savings).
    pub(crate) savings: Option<[Vec<f64>; 2]>,
    /// For its children, unless it is pruned.
    pub(crate) warm_start: Option<Arc<dyn WarmStart>>,
}

pub(crate) struct StrongBound<'a> {
    model: &'a Model,
    monitor: &'a dyn Monitor,
    context: Context,
    /// How many threads may each hold a relaxation.
    threads: usize,
    /// What a node's second relaxation has lately gained over its first. It gets only nodes with a smaller gap.
    second_gain: Option<f64>,
}

impl<'a> StrongBound<'a> {
    pub(crate) fn new(model: &'a Model, monitor: &'a dyn Monitor, threads: usize) -> Self {
        Self { model, monitor, context: model.context(), threads, second_gain: None }
    }

    /// `None` if a step would take too long, or this thread's share of the memory is too small.
    pub(crate) fn plan(&mut self, node: &Node) -> Result<Option<Planned>> {
        if !(3..=LARGEST_ORDER).contains(&self.model.order_of(node)) {
            return Ok(None);
        }
        let (instance, frame) = self.model.capped(node)?;
        let mut plans = self.model.planner()?.plans(&instance, &frame, &mut self.context)?;
        plans.retain(|plan| {
            let all_threads = plan.bytes(&self.context).saturating_mul(self.threads as u64);
            plan.work() <= LARGEST_STEP && memory::require(all_threads, None).is_ok()
        });
        Ok((!plans.is_empty()).then_some(Planned { instance, frame, plans }))
    }

    /// Bounds the planned node, which has the bound `lower` from its parent and perhaps its warm start. `None` if
    /// the search is over first.
    pub(crate) fn bound(
        &mut self,
        planned: Planned,
        node: &Node,
        lower: f64,
        warm_start: Option<&dyn WarmStart>,
    ) -> Result<Option<Bounded>> {
        let Planned { instance, frame, plans } = planned;
        let place = |&(i, j): &(usize, usize)| {
            (frame.rows.partition_point(|&k| k < i), frame.cols.partition_point(|&l| l < j))
        };
        let parent =
            warm_start.map(|warm_start| Parent { warm_start, fixed: node.fixed().last().map(place) });
        let mut plans = plans.into_iter();
        let Some(first) = plans.next() else { return Ok(None) };
        let Some(mut bounded) = self.solve(first, (&instance, &frame), parent, lower)? else {
            return Ok(None);
        };

        let reached = bounded.outcome.estimate.safe;
        let gap = self.monitor.threshold() - reached;
        let is_promising = gap >= 0.0 && self.second_gain.is_none_or(|gain| gap < gain);
        let Some(second) = plans.next().filter(|_| is_promising) else { return Ok(Some(bounded)) };
        let own = bounded.warm_start.as_deref().map(|warm_start| Parent { warm_start, fixed: None });
        let Some(stronger) = self.solve(second, (&instance, &frame), own, reached)? else {
            return Ok(Some(bounded));
        };

        // One that has pruned its node might have gained more.
        let gain = stronger.outcome.estimate.safe - reached;
        let known = self.second_gain.unwrap_or(gain);
        let gain = if gain > gap { gain.max(known) } else { gain };
        self.second_gain = Some(known + LEARNING_RATE * (gain - known));
        bounded.work += stronger.work;
        if stronger.outcome.estimate.safe > reached {
            (bounded.outcome, bounded.savings) = (stronger.outcome, stronger.savings);
        }
        Ok(Some(bounded))
    }

    fn solve(
        &mut self,
        plan: Box<dyn Plan>,
        (instance, frame): (&Instance, &Frame),
        parent: Option<Parent<'_>>,
        lower: f64,
    ) -> Result<Option<Bounded>> {
        let (pace, step_work) = (plan.pace(), plan.work() * WORK);
        let mut relaxation =
            plan.start(Instance::load(instance, &mut self.context.pool)?, parent, &mut self.context)?;
        let Some((outcome, steps)) = self.raise(&mut *relaxation, parent.map(|_| lower), pace)? else {
            return Ok(None);
        };
        self.monitor.offer_assignment(frame, &outcome.assignment);
        let open = Some(relaxation).filter(|_| outcome.estimate.safe <= self.monitor.threshold());
        Ok(Some(Bounded {
            outcome,
            frame: frame.clone(),
            work: steps as f64 * step_work,
            savings: open.as_ref().and_then(|relaxation| relaxation.savings()),
            warm_start: open.and_then(|relaxation| relaxation.into_warm_start()),
        }))
    }

    /// Takes steps until the bound prunes or rises too slowly to. Returns it with their number. A relaxation that
    /// started warm has `inherited` a bound.
    fn raise(
        &mut self,
        relaxation: &mut dyn Relaxation,
        inherited: Option<f64>,
        pace: Pace,
    ) -> Result<Option<(Outcome, usize)>> {
        let mut previous = None;
        let mut steps = 0;
        let size = relaxation.size();
        let fitted = |sweep: Sweep, lower: f64| match pace.follows_gap {
            true => sweep.scaled(
                ((self.monitor.threshold() - lower) / size).clamp(GAP_SHARES[0], GAP_SHARES[1]).sqrt(),
            ),
            false => sweep,
        };
        let mut sweep = inherited.map_or(pace.cold, |lower| fitted(pace.warm, lower));
        while !self.monitor.is_over() {
            if sweep.is_over() {
                sweep = fitted(pace.later, previous.take().unwrap_or(f64::MIN));
            }
            relaxation.step(sweep.advance(), &self.context)?;
            steps += 1;
            self.monitor.poll();
            if steps % pace.steps_per_estimate != 0 {
                continue;
            }
            let estimate = relaxation.estimate(&mut self.context)?;
            let value = estimate.outcome.estimate.safe - relaxation.rounding_loss();
            let gap = self.monitor.threshold() - value;
            let gain =
                previous.replace(value).map(|previous| (value - previous) / pace.steps_per_estimate as f64);
            let is_too_slow = sweep.is_late() && gain.is_some_and(|gain| gap > pace.steps_ahead * gain);
            if gap < 0.0 || is_too_slow || steps >= pace.most_steps {
                return Ok(Some((relaxation.prove(estimate, &self.context)?, steps)));
            }
        }
        Ok(None)
    }
}
