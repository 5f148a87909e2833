//! An iterative bound that can be paused and continued.

use std::time::Duration;

use super::{Context, Report, Tracker};
use crate::Result;

/// A bound gains little from one step to the next, so the steps between two take at least this many times its time.
const STEPS_PER_BOUND: f64 = 10.0;
/// What the time of a step is multiplied by, so that the last one ends within the limit.
const TIME_MARGIN: f64 = 1.15;

pub(crate) trait Climber {
    /// Takes so many steps and goes on to its next bound, unless the tracker stops it first. It offers its bounds to
    /// that. Returns the steps that the next one is away, or `None` if it has no more to gain.
    fn climb(
        &mut self,
        steps: usize,
        tracker: &mut Tracker<'_>,
        context: &mut Context,
    ) -> Result<Option<usize>>;

    /// Whether its bounds so far say nothing of those to come.
    fn is_warming_up(&self) -> bool {
        false
    }
}

/// Runs one method to its end. It is not even set up if the limits allow no step.
pub(crate) fn climb_alone<C: Climber>(
    mut tracker: Tracker<'_>,
    context: &mut Context,
    set_up: impl FnOnce(&mut Context) -> Result<C>,
) -> Result<Report> {
    if tracker.is_last() {
        tracker.proceed();
    } else {
        set_up(context)?.climb(usize::MAX, &mut tracker, context)?;
    }
    Ok(tracker.finish())
}

/// How long a method's steps and bounds take, so that its last bound is ready at the time limit.
#[derive(Debug)]
pub(crate) struct Timing {
    step: Option<Duration>,
    bound: Option<Duration>,
    /// The guess for a bound until one has been timed.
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

    /// Takes a step that began at this time. Makes it the last if no other would leave time for a bound, and
    /// returns how many would.
    pub(crate) fn note_step(&mut self, started: Duration, tracker: &mut Tracker<'_>) -> usize {
        let time = tracker.elapsed() - started;
        // Recent steps count most.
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
