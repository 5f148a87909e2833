//! An iterative bound that can be paused and continued.

use std::time::Duration;

use super::{Context, Report, Tracker};
use crate::Result;

/// A bound gains little from step to step, so the steps between two bounds take at least this many times as long as
/// one.
const STEPS_PER_BOUND: f64 = 10.0;
/// The safety factor on the time of the last step and its bound, so that they end within the limit.
const TIME_MARGIN: f64 = 1.15;

/// An iterative method for a lower bound, which can be paused and resumed.
pub(crate) trait IterativeBound {
    /// Takes `steps` steps and goes on to the next bound, unless `tracker` stops it first. Every bound is offered to
    /// `tracker`. Returns the number of steps to the following bound, or `None` if the method has no more to gain.
    fn iterate(
        &mut self,
        steps: usize,
        tracker: &mut Tracker<'_>,
        context: &mut Context,
    ) -> Result<Option<usize>>;

    /// Whether the method's bounds so far say nothing of those to come.
    fn is_warming_up(&self) -> bool {
        false
    }
}

/// Runs one method until it converges or reaches a limit. `set_up` is not called if the limits allow no step.
pub(crate) fn run_to_end<C: IterativeBound>(
    mut tracker: Tracker<'_>,
    context: &mut Context,
    set_up: impl FnOnce(&mut Context) -> Result<C>,
) -> Result<Report> {
    if tracker.is_last() {
        tracker.proceed();
    } else {
        set_up(context)?.iterate(usize::MAX, &mut tracker, context)?;
    }
    Ok(tracker.finish())
}

/// How long a method's steps and bounds take, so that its last bound is ready at the time limit.
#[derive(Debug)]
pub(crate) struct Timing {
    step: Option<Duration>,
    bound: Option<Duration>,
    /// The estimated time of a bound, in steps, until one has been timed.
    bound_in_steps: f64,
}

impl Timing {
    pub(crate) fn new(bound_in_steps: f64) -> Self {
        Self { step: None, bound: None, bound_in_steps }
    }

    /// The fewest steps between two bounds.
    pub(crate) fn period(&self) -> usize {
        (STEPS_PER_BOUND * self.bound_in_steps.max(1.0)) as usize
    }

    /// Records the time of a step that began at `started`, and returns how many more would leave time for a bound. If
    /// none would, this step becomes the last.
    pub(crate) fn note_step(&mut self, started: Duration, tracker: &mut Tracker<'_>) -> usize {
        let time = tracker.elapsed() - started;
        // An exponential moving average, mean ← (2·mean + time)/3, so that recent steps count most.
        self.step = Some(self.step.map_or(time, |mean| (2 * mean + time) / 3));
        let affordable = self.steps_within(tracker.time_left());
        if affordable == 0 {
            tracker.run_out_of_time();
        }
        affordable
    }

    pub(crate) fn note_bound(&mut self, started: Duration, tracker: &Tracker<'_>) {
        self.bound = Some(tracker.elapsed() - started);
    }

    /// How many more steps leave time for a bound after them.
    pub(crate) fn steps_within(&self, time: Duration) -> usize {
        let step = self.step.unwrap_or_default().as_secs_f64();
        let bound = self.bound.map_or(self.bound_in_steps * step, |bound| bound.as_secs_f64());
        ((time.as_secs_f64() - TIME_MARGIN * (step + bound)) / step + 1.0) as usize
    }
}
