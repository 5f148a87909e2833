//! Solving a strong relaxation within a tracker's limits: sweeps of the penalty, with bounds along them.

use std::time::Duration;

use super::interface::Plan;
use crate::Result;
use crate::bounds::parts::{Context, Report, Tracker, descended_cost};
use crate::problem::Instance;

/// A bound gains little from one step to the next, so the steps between two take this many times its time.
const STEPS_PER_BOUND: f64 = 10.0;
/// A sweep that changes the bound by less than this share of the quadratic term's size has converged.
const CONVERGED: f64 = 2e-6;
/// One below this share has too, if twice as much again would not reach the next possible cost.
const NEARLY_CONVERGED: f64 = 1e-4;
/// `f32` has stalled once a sweep gains less than this many times what its rounding costs.
const STALLED: f64 = 4.0;
/// What the time of a step is multiplied by, so that the last one ends within the limit.
const TIME_MARGIN: f64 = 1.15;

/// `plan` is that of `instance`, and has been approved.
pub(crate) fn climb(
    instance: &Instance,
    plan: Box<dyn Plan>,
    mut tracker: Tracker<'_>,
    context: &mut Context,
) -> Result<Report> {
    if !tracker.proceed() {
        return Ok(tracker.finish());
    }
    let mut sweep = plan.first_sweep();
    let mut timing = Timing { step: None, bound: None, bound_in_steps: plan.bound_work() / plan.work() };
    let period = (STEPS_PER_BOUND * timing.bound_in_steps.max(1.0)) as usize;
    let mut relaxation = plan.start(Instance::load(instance, &mut context.pool)?, None, context)?;
    // The highest values of this sweep and of those before.
    let mut highest = f64::NEG_INFINITY;
    let mut earlier: Option<f64> = None;
    let mut least_cost = f64::INFINITY;
    loop {
        let started = tracker.elapsed();
        let movement = relaxation.step(sweep.advance(), context)?;
        let stepped = tracker.elapsed();
        timing.note_step(stepped - started);
        let affordable = timing.steps_within(tracker.time_left());
        if affordable == 0 {
            tracker.run_out_of_time();
        }
        let is_due =
            sweep.is_late() && tracker.iterations().is_multiple_of(period) && affordable > period / 5;
        if is_due || sweep.is_over() || tracker.is_last() {
            let guess = relaxation.estimate(context)?;
            let outcome = relaxation.prove(guess, context)?;
            highest = highest.max(outcome.estimate.value);
            least_cost = least_cost.min(descended_cost(instance, &outcome.assignment));
            tracker.offer(outcome, &mut context.pool);
            if earlier.is_some() && !tracker.is_last() && tracker.has_met(least_cost) {
                break;
            }
            timing.bound = Some(tracker.elapsed() - stepped);
        }

        if sweep.is_over() && !tracker.is_last() {
            if let Some(earlier) = earlier {
                let change = (highest - earlier).abs();
                let is_settled = change < NEARLY_CONVERGED * relaxation.size()
                    && tracker.would_hide(2.0 * change + relaxation.rounding_loss());
                let has_widened =
                    !is_settled && change < STALLED * relaxation.rounding_loss() && relaxation.widen(context);
                if is_settled || (!has_widened && change < CONVERGED * relaxation.size()) {
                    break;
                }
            }
            earlier = Some(highest.max(earlier.unwrap_or(highest)));
            highest = f64::NEG_INFINITY;
        }
        if sweep.is_over() {
            sweep = sweep.next(movement);
        }
        sweep.fit(timing.steps_within(tracker.time_left()).min(tracker.iterations_left()));
        if !tracker.proceed() {
            break;
        }
    }
    Ok(tracker.finish())
}

/// How long steps and bounds take.
#[derive(Debug)]
struct Timing {
    step: Option<Duration>,
    bound: Option<Duration>,
    /// The guess for a bound until one has been timed.
    bound_in_steps: f64,
}

impl Timing {
    /// Recent steps count most.
    fn note_step(&mut self, time: Duration) {
        self.step = Some(self.step.map_or(time, |mean| (2 * mean + time) / 3));
    }

    /// How many more steps leave time for a bound after them.
    fn steps_within(&self, time: Duration) -> usize {
        let step = self.step.unwrap_or_default().as_secs_f64();
        let bound = self.bound.map_or(self.bound_in_steps * step, |bound| bound.as_secs_f64());
        ((time.as_secs_f64() - TIME_MARGIN * (step + bound)) / step + 1.0) as usize
    }
}
