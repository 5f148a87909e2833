//! A strong relaxation on one node. It is warm-started from the parent, and iterates until its bound prunes the node or
//! rises too slowly to do so.
//!
//! A node may have two *forms* of relaxation, a cheap one and a stronger one. The second usually starts from the
//! first's solution, and so do the children. But where the second nearly closes a gap that the first leaves wide, its
//! dual variables are worth hundreds of steps. It is then [`Refined`] once at the top, and handed down through the
//! whole subtree. Otherwise the second form runs only if the first's gap is below a moving average of its gains:
//!
//! ```text
//! average ← average + 0.2·(gain − average)
//! ```

use std::any::Any;
use std::sync::Arc;

use super::model::Model;
use super::monitor::Monitor;
use super::penalty_schedule::{Effort, PenaltySchedule};
use crate::bounds::parts::{Context, Outcome};
use crate::problem::{Instance, NodeIndexing};
use crate::relaxations::strong::{Parent, Plan, Relaxation, WarmStart};
use crate::system::memory;
use crate::{Node, Result};

/// Converts a strong relaxation's work, which is mostly large products in `f32`, to the units of the cheap bounds.
const WORK_SCALE: f64 = 0.16;
/// The most work that one step may take: about half a second.
const LARGEST_STEP_WORK: f64 = 2.5e10;
/// The highest order of a node that gets a strong relaxation.
const LARGEST_ORDER: usize = 128;
/// The weight of the last node in the moving average of the second form's gain.
const AVERAGING_WEIGHT: f64 = 0.2;

/// A node that a strong relaxation can bound.
pub(crate) struct PlannedNode {
    instance: Instance,
    indexing: NodeIndexing,
    /// A plan for each form, the cheapest first. There is at least one.
    plans: Vec<Box<dyn Plan>>,
}

impl PlannedNode {
    /// The [work](Plan::work) of one step of the cheapest form.
    pub(crate) fn plan_work(&self) -> f64 {
        self.plans[0].work()
    }

    /// The work of one step of the cheapest form, in the units of the cheap bounds.
    pub(crate) fn step_work(&self) -> f64 {
        self.plan_work() * WORK_SCALE
    }
}

/// The proven bound of a strong relaxation on one node.
pub(crate) struct StrongResult {
    pub(crate) outcome: Outcome,
    pub(crate) indexing: NodeIndexing,
    pub(crate) work: f64,
    /// The relaxation's [branching scores](Relaxation::branching_scores) for the rows and the columns.
    pub(crate) branching_scores: Option<[Vec<f64>; 2]>,
    /// The warm start for the node's children, unless the node is pruned.
    pub(crate) warm_start: Option<Arc<dyn WarmStart>>,
}

/// The conditions under which a second form is solved to high accuracy, on a node that has no parent.
#[derive(Debug, Clone, Copy)]
pub(crate) struct RefinementRule {
    /// The least order of the node. Below it, a whole tree of the first form takes less time.
    pub(crate) least_order: usize,
    /// The largest share of the first form's gap that the second may leave.
    pub(crate) share_left: f64,
    /// The largest gap of the second form, as a share of the relaxation's size.
    pub(crate) largest_gap: f64,
}

impl Default for RefinementRule {
    fn default() -> Self {
        Self { least_order: 32, share_left: 0.5, largest_gap: 5e-3 }
    }
}

/// The warm start of a node's last form, solved so accurately that the children should go on in that form.
#[derive(Debug)]
struct Refined(Arc<dyn WarmStart>);

impl WarmStart for Refined {
    fn bytes(&self) -> usize {
        self.0.bytes()
    }
}

/// How one form is to be solved.
#[derive(Clone, Copy)]
struct Attempt<'a> {
    parent: Option<Parent<'a>>,
    /// The bound that comes with the parent's warm start.
    lower: f64,
    effort: Effort,
    /// The form is refined if it reaches a bound above this.
    refine_above: f64,
}

/// One thread's solver of strong relaxations.
pub(crate) struct StrongBound<'a> {
    model: &'a Model,
    monitor: &'a dyn Monitor,
    context: Context,
    /// How many threads may each hold a relaxation.
    threads: usize,
    refinement: RefinementRule,
    /// A moving average of what the second form has gained over the first. Only nodes with a smaller gap get the
    /// second.
    second_gain: Option<f64>,
}

impl<'a> StrongBound<'a> {
    pub(crate) fn new(
        model: &'a Model,
        monitor: &'a dyn Monitor,
        threads: usize,
        refinement: RefinementRule,
    ) -> Self {
        Self { model, monitor, context: model.context(), threads, refinement, second_gain: None }
    }

    /// Plans the node's relaxations. `None` if a step would take too long, or this thread's share of the memory is too
    /// small.
    pub(crate) fn plan(&mut self, node: &Node) -> Result<Option<PlannedNode>> {
        if !(3..=LARGEST_ORDER).contains(&self.model.order_of(node)) {
            return Ok(None);
        }
        let (instance, indexing) = self.model.capped(node)?;
        let mut plans = self.model.planner()?.plans(&instance, &indexing, &mut self.context)?;
        plans.retain(|plan| {
            let all_threads = plan.bytes(&self.context).saturating_mul(self.threads as u64);
            plan.work() <= LARGEST_STEP_WORK && memory::require(all_threads, None).is_ok()
        });
        Ok((!plans.is_empty()).then_some(PlannedNode { instance, indexing, plans }))
    }

    /// Bounds the planned node, which has the bound `lower` from its parent and perhaps its warm start. `None` if
    /// the search is over first.
    pub(crate) fn bound(
        &mut self,
        planned: PlannedNode,
        node: &Node,
        lower: f64,
        warm_start: Option<&dyn WarmStart>,
    ) -> Result<Option<StrongResult>> {
        let PlannedNode { instance, indexing, plans } = planned;
        let place = |&(i, j): &(usize, usize)| {
            (indexing.rows.partition_point(|&k| k < i), indexing.cols.partition_point(|&l| l < j))
        };
        let refined = warm_start.and_then(|warm_start| (warm_start as &dyn Any).downcast_ref::<Refined>());
        let parent = refined.map(|refined| &*refined.0).or(warm_start);
        let parent = parent.map(|warm_start| Parent { warm_start, fixed: node.fixed().last().map(place) });
        let attempt = Attempt { parent, lower, effort: Effort::Usual, refine_above: f64::INFINITY };
        let thorough = Attempt { effort: Effort::Thorough { children: children(&instance) }, ..attempt };
        let first_attempt = match refined {
            Some(_) if plans.len() > 1 => Attempt { effort: Effort::Probe, ..attempt },
            Some(_) => thorough,
            None => attempt,
        };
        let mut plans = plans.into_iter();
        let Some(first) = plans.next() else { return Ok(None) };
        let Some(mut bounded) = self.solve(first, (&instance, &indexing), first_attempt)? else {
            return Ok(None);
        };

        let reached = bounded.outcome.estimate.safe;
        let gap = self.monitor.threshold() - reached;
        let is_promising = gap >= 0.0
            && !self.monitor.is_over()
            && (refined.is_some() || self.second_gain.is_none_or(|gain| gap < gain));
        let Some(second) = plans.next().filter(|_| is_promising) else { return Ok(Some(bounded)) };
        let may_refine = parent.is_none() && indexing.order() >= self.refinement.least_order;
        let own = Attempt {
            parent: bounded.warm_start.as_deref().map(|warm_start| Parent { warm_start, fixed: None }),
            lower: reached,
            effort: Effort::Usual,
            refine_above: if may_refine {
                reached + (1.0 - self.refinement.share_left) * gap
            } else {
                f64::INFINITY
            },
        };
        let second_attempt = if refined.is_some() { thorough } else { own };
        let Some(stronger) = self.solve(second, (&instance, &indexing), second_attempt)? else {
            return Ok(Some(bounded));
        };

        self.update_second_gain(stronger.outcome.estimate.safe - reached, gap);
        bounded.work += stronger.work;
        if stronger.warm_start.as_deref().is_some_and(|warm_start| (warm_start as &dyn Any).is::<Refined>()) {
            bounded.warm_start = stronger.warm_start;
        }
        if stronger.outcome.estimate.safe > reached {
            (bounded.outcome, bounded.branching_scores) = (stronger.outcome, stronger.branching_scores);
        }
        Ok(Some(bounded))
    }

    /// Updates the moving average with the `gain` of a second form on the `gap` that the first left.
    fn update_second_gain(&mut self, gain: f64, gap: f64) {
        let known = self.second_gain.unwrap_or(gain);
        // A form that has pruned its node stopped early, and might have gained more.
        let gain = if gain > gap { gain.max(known) } else { gain };
        self.second_gain = Some(known + AVERAGING_WEIGHT * (gain - known));
    }

    fn solve(
        &mut self,
        plan: Box<dyn Plan>,
        (instance, indexing): (&Instance, &NodeIndexing),
        attempt: Attempt<'_>,
    ) -> Result<Option<StrongResult>> {
        let Attempt { parent, lower, effort, refine_above } = attempt;
        let (node_settings, step_work) = (plan.node_settings(), plan.work() * WORK_SCALE);
        let mut relaxation =
            plan.start(Instance::load(instance, &mut self.context.pool)?, parent, &mut self.context)?;
        let inherited = parent.map(|_| self.gap_share(lower, &*relaxation));
        let Some((mut outcome, mut steps)) =
            self.iterate(&mut *relaxation, PenaltySchedule::new(node_settings, effort, inherited))?
        else {
            return Ok(None);
        };

        let reached = outcome.estimate.safe;
        let refines = reached > refine_above
            && (0.0..self.refinement.largest_gap).contains(&self.gap_share(reached, &*relaxation));
        if refines && !self.monitor.is_over() {
            let schedule =
                PenaltySchedule::new(node_settings, Effort::Deep { children: children(instance) }, None);
            if let Some((deeper, more_steps)) = self.iterate(&mut *relaxation, schedule)? {
                steps += more_steps;
                if deeper.estimate.safe > reached {
                    outcome = deeper;
                }
            }
        }

        self.monitor.offer_assignment(indexing, &outcome.assignment);
        let open = Some(relaxation).filter(|_| outcome.estimate.safe <= self.monitor.threshold());
        let is_refined = refines || matches!(effort, Effort::Thorough { .. });
        let mark = |warm_start| if is_refined { Arc::new(Refined(warm_start)) } else { warm_start };
        Ok(Some(StrongResult {
            outcome,
            indexing: indexing.clone(),
            work: steps as f64 * step_work,
            branching_scores: open.as_ref().and_then(|relaxation| relaxation.branching_scores()),
            warm_start: open.and_then(|relaxation| relaxation.into_warm_start()).map(mark),
        }))
    }

    /// The gap that a bound leaves, as a share of the relaxation's size.
    fn gap_share(&self, lower: f64, relaxation: &dyn Relaxation) -> f64 {
        (self.monitor.threshold() - lower) / relaxation.size()
    }

    /// Takes steps until the bound prunes the node or rises too slowly to. Returns the proven bound and the number of
    /// steps, or `None` if the search is over first.
    fn iterate(
        &mut self,
        relaxation: &mut dyn Relaxation,
        mut schedule: PenaltySchedule,
    ) -> Result<Option<(Outcome, usize)>> {
        let mut steps = 0;
        while !self.monitor.is_over() || self.monitor.must_advance() {
            relaxation.step(schedule.advance(), &self.context)?;
            steps += 1;
            self.monitor.poll();
            let is_last = self.monitor.must_advance();
            if !is_last && !schedule.is_estimate_due(steps) {
                continue;
            }
            let estimate = relaxation.estimate(&mut self.context)?;
            let gap = self.gap_share(estimate.outcome.estimate.safe - relaxation.rounding_loss(), relaxation);
            if is_last || gap < 0.0 || schedule.gives_up(gap, steps) {
                return Ok(Some((relaxation.prove(estimate, &self.context)?, steps)));
            }
        }
        Ok(None)
    }
}

/// About how many children a node has: the pairs that one of its rows allows.
fn children(instance: &Instance) -> f64 {
    instance.c.entries().iter().filter(|cost| cost.is_finite()).count() as f64 / instance.n() as f64
}
