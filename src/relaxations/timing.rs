//! When an iterative method computes its bounds, under a time limit.

use std::time::Duration;

use crate::bounds::parts::Tracker;

/// A bound gains little from step to step, so the steps between two bounds take at least this many times as long as
/// one.
const STEPS_PER_BOUND: f64 = 10.0;
/// The safety factor on the time of the last step and its bound, so that they end within the limit.
const TIME_MARGIN: f64 = 1.15;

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
