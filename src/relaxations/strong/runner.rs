//! The outer loop of ADMM on a strong relaxation, within a tracker's limits.
//!
//! The penalty follows one [`PenaltySweep`] after another. A bound is proven at the end of each sweep, and at intervals
//! in its second half. The loop ends once a sweep's highest bound is close to the highest of all earlier sweeps.

use super::interface::{Plan, Relaxation};
use super::sweep::PenaltySweep;
use crate::Result;
use crate::bounds::parts::{Context, IterativeBound, Tracker};
use crate::problem::Instance;
use crate::relaxations::Timing;
use crate::relaxations::local_search_cost;

/// A sweep that changes the bound by less than this share of the quadratic term's size has converged.
const CONVERGED: f64 = 2e-6;
/// A sweep that changes the bound by less than this share has converged too, if twice the change would not reach the
/// next possible cost.
const NEARLY_CONVERGED: f64 = 1e-4;
/// `f32` has stalled once a sweep gains less than this many times what its rounding costs.
const STALLED: f64 = 4.0;
/// The steps that are timed before the first pause. The first also allocates, and is slower than the others.
const TIMED_STEPS: usize = 2;

/// A strong relaxation, run as an [`IterativeBound`].
pub(crate) struct RelaxationRunner {
    instance: Instance,
    relaxation: Box<dyn Relaxation>,
    sweep: PenaltySweep,
    timing: Timing,
    steps: usize,
    /// The highest bound of the current sweep.
    sweep_best: f64,
    /// The highest bound of all earlier sweeps.
    earlier_best: Option<f64>,
}

impl RelaxationRunner {
    /// Starts the relaxation of `instance` from `plan`, whose memory has been checked.
    pub(crate) fn new(instance: Instance, plan: Box<dyn Plan>, context: &mut Context) -> Result<Self> {
        let (sweep, timing) = (plan.first_sweep(), Timing::new(plan.bound_work() / plan.work()));
        let relaxation = plan.start(Instance::load(&instance, &mut context.pool)?, None, context)?;
        Ok(Self {
            instance,
            relaxation,
            sweep,
            timing,
            steps: 0,
            sweep_best: f64::NEG_INFINITY,
            earlier_best: None,
        })
    }

    fn offer_bound(&mut self, tracker: &mut Tracker<'_>, context: &mut Context) -> Result<()> {
        let started = tracker.elapsed();
        let guess = self.relaxation.estimate(context)?;
        let outcome = self.relaxation.prove(guess, context)?;
        self.sweep_best = self.sweep_best.max(outcome.estimate.value);
        tracker.note_cost(local_search_cost(&self.instance, &outcome.assignment));
        tracker.offer(outcome, &mut context.pool);
        self.timing.note_bound(started, tracker);
        Ok(())
    }

    /// The convergence test at the end of a sweep. It raises the relaxation's precision where that may help.
    fn has_converged(&mut self, tracker: &Tracker<'_>, context: &Context) -> bool {
        let sweep_best = std::mem::replace(&mut self.sweep_best, f64::NEG_INFINITY);
        let Some(earlier_best) =
            self.earlier_best.replace(sweep_best.max(self.earlier_best.unwrap_or(sweep_best)))
        else {
            return false;
        };
        let (change, relaxation) = ((sweep_best - earlier_best).abs(), &mut self.relaxation);
        let is_settled = change < NEARLY_CONVERGED * relaxation.size()
            && tracker.is_lost_in_rounding(2.0 * change + relaxation.rounding_loss());
        let has_raised_precision = !is_settled
            && change < STALLED * relaxation.rounding_loss()
            && relaxation.raise_precision(context);
        is_settled || (!has_raised_precision && change < CONVERGED * relaxation.size())
    }
}

impl IterativeBound for RelaxationRunner {
    /// Iterates, and pauses only between sweeps, or once the first steps have shown how long a step takes.
    fn iterate(
        &mut self,
        steps: usize,
        tracker: &mut Tracker<'_>,
        context: &mut Context,
    ) -> Result<Option<usize>> {
        let (end, period) = (self.steps.saturating_add(steps), self.timing.period());
        while tracker.proceed() {
            let started = tracker.elapsed();
            let step_norms = self.relaxation.step(self.sweep.advance(), context)?;
            self.steps += 1;
            let affordable = self.timing.note_step(started, tracker);
            let is_due = self.sweep.is_late() && self.steps.is_multiple_of(period) && affordable > period / 5;
            if is_due || self.sweep.is_over() || tracker.is_last() {
                self.offer_bound(tracker, context)?;
                if self.earlier_best.is_some() && !tracker.is_last() && tracker.is_gap_closed() {
                    return Ok(None);
                }
            }
            if self.sweep.is_over() {
                if !tracker.is_last() && self.has_converged(tracker, context) {
                    return Ok(None);
                }
                self.sweep = self.sweep.next(step_norms);
                // Another sweep would end further from the steps that were asked for.
                if self.steps.saturating_add(self.sweep.steps_left() / 2) >= end {
                    break;
                }
            }
            if self.steps == TIMED_STEPS && steps < usize::MAX && !tracker.is_last() {
                break;
            }
            self.sweep.fit(self.timing.steps_within(tracker.time_left()).min(tracker.iterations_left()));
        }
        Ok(Some(self.sweep.steps_given(self.timing.steps_within(tracker.time_left()))))
    }
}
