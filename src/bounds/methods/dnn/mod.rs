//! The doubly nonnegative relaxation of Zhao, Karisch, Rendl and Wolkowicz (1998).
//!
//! A permutation x, as a 0/1 vector, gives Y = xxᵗ of order n², and costs ⟨L, Y⟩ with
//! L = A ⊗ B + diag(C). Every such Y lies in two convex sets:
//!
//! - the *box*: no negative entry, and 0 where two pairs exclude each other;
//! - the *face*: positive semidefinite of trace n, and spanned by vectors with equal row and column sums.
//!
//! [`splitting`] alternates between them, in `f32` for as long as that serves, with the penalties of
//! [`sweep`]. Each step yields costs from which [`certificate`] proves a bound. A step takes one
//! eigendecomposition of order (n − 1)² + 1, or less: forbidden pairs drop out, and symmetries split it
//! into blocks ([`layout`]).

mod algebra;
mod certificate;
mod face;
mod layout;
mod projection;
mod relaxation;
mod solver;
mod splitting;
mod sweep;
mod warm;

use std::time::Duration;

pub(crate) use layout::LARGEST_SYMMETRIC;
pub(crate) use solver::{Dnn, Plan, block_work};
pub(crate) use sweep::Sweep;
pub(crate) use warm::Iterate;

use crate::Result;
use crate::bounds::parts::{Context, Outcome, Report, Tracker, Watch, descended_cost};
use crate::problem::Instance;

const DEFAULT_ITERATIONS: usize = 2000;
/// A bound costs up to one step, and gains little from one step to the next.
const STEPS_PER_BOUND: usize = 10;
/// A sweep that changes the bound by less than this share of the quadratic term's size has converged.
const CONVERGED: f64 = 2e-6;
/// One below this share has too, if twice as much again would not reach the next possible cost.
const NEARLY_CONVERGED: f64 = 1e-4;
/// `f32` has stalled once a sweep gains less than this many times what its rounding costs.
const STALLED: f64 = 4.0;
/// What the time of a step is multiplied by, so that the last one ends within the limit.
const TIME_MARGIN: f64 = 1.15;

pub(super) fn climb(
    instance: Instance,
    start: Outcome,
    watch: Watch<'_>,
    context: &mut Context,
) -> Result<Report> {
    let plan = Plan::new(&instance, &context.engine);
    plan.approve(context)?;
    climb_planned(&instance, plan, Tracker::new(watch, start, DEFAULT_ITERATIONS), context)
}

/// `plan` is that of `instance`, and has been approved.
pub(super) fn climb_planned(
    instance: &Instance,
    plan: Plan,
    mut tracker: Tracker<'_>,
    context: &mut Context,
) -> Result<Report> {
    if !tracker.proceed() {
        return Ok(tracker.finish());
    }
    let mut dnn = Dnn::new(Instance::load(instance, &mut context.pool)?, plan, context)?;
    let mut sweep = Sweep::first();
    let mut pace = Pace::default();
    // The highest values of this sweep and of those before.
    let mut highest = f64::NEG_INFINITY;
    let mut earlier: Option<f64> = None;
    let mut least_cost = f64::INFINITY;
    loop {
        let started = tracker.elapsed();
        let movement = dnn.step(&mut sweep, context)?;
        let stepped = tracker.elapsed();
        pace.note_step(stepped - started);
        let affordable = pace.steps_within(tracker.time_left());
        if affordable == 0 {
            tracker.run_out_of_time();
        }
        let is_due =
            sweep.is_late() && tracker.iterations().is_multiple_of(STEPS_PER_BOUND) && affordable > 2;
        if is_due || sweep.is_over() || tracker.is_last() {
            let guess = dnn.estimate(context)?;
            let outcome = dnn.prove(guess, context)?;
            highest = highest.max(outcome.estimate.value);
            least_cost = least_cost.min(descended_cost(instance, &outcome.assignment));
            tracker.offer(outcome, &mut context.pool);
            if earlier.is_some() && !tracker.is_last() && tracker.has_met(least_cost) {
                break;
            }
            pace.bound = Some(tracker.elapsed() - stepped);
        }

        if sweep.is_over() && !tracker.is_last() {
            if let Some(earlier) = earlier {
                let change = (highest - earlier).abs();
                let is_settled = change < NEARLY_CONVERGED * dnn.size()
                    && tracker.would_hide(2.0 * change + dnn.rounding_loss());
                let has_widened = !is_settled && change < STALLED * dnn.rounding_loss() && dnn.widen(context);
                if is_settled || (!has_widened && change < CONVERGED * dnn.size()) {
                    break;
                }
            }
            earlier = Some(highest.max(earlier.unwrap_or(highest)));
            highest = f64::NEG_INFINITY;
        }
        if sweep.is_over() {
            sweep = sweep.next(movement);
        }
        sweep.fit(pace.steps_within(tracker.time_left()).min(tracker.iterations_left()));
        if !tracker.proceed() {
            break;
        }
    }
    Ok(tracker.finish())
}

/// How long steps and bounds take.
#[derive(Debug, Default)]
struct Pace {
    step: Option<Duration>,
    bound: Option<Duration>,
}

impl Pace {
    /// Recent steps count most.
    fn note_step(&mut self, time: Duration) {
        self.step = Some(self.step.map_or(time, |mean| (2 * mean + time) / 3));
    }

    /// How many more steps leave time for a bound after them.
    fn steps_within(&self, time: Duration) -> usize {
        let step = self.step.unwrap_or_default().as_secs_f64();
        let bound = self.bound.map_or(step, |bound| bound.as_secs_f64());
        ((time.as_secs_f64() - TIME_MARGIN * (step + bound)) / step + 1.0) as usize
    }
}
