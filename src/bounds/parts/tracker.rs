//! The limits, the observer and the best bound of an iterative method.

use std::mem::swap;
use std::ops::ControlFlow;
use std::time::Duration;

use super::Outcome;
use crate::clock::Clock;
use crate::problem::{Pool, Units};

/// Why a method ended.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum Stop {
    /// It is not iterative, or had no more to gain.
    #[default]
    Finished,
    /// It reached the iteration limit.
    IterationLimit,
    /// It reached the time limit.
    TimeLimit,
    /// It reached the target.
    Target,
    /// The observer asked it to.
    Observer,
}

/// The state of an iterative method, as its observer sees it before every iteration.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// The iterations done.
    pub iterations: usize,
    /// The best [`value`](crate::Bound::value) so far.
    pub value: f64,
    /// The best [`lower`](crate::Bound::lower) so far.
    pub lower: f64,
    /// The time since the call began.
    pub elapsed: Duration,
}

/// What ends an iterative method early.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Limits {
    /// In place of the method's own limit.
    pub(crate) iterations: Option<usize>,
    pub(crate) time: Option<Duration>,
    /// In the caller's units.
    pub(crate) target: Option<f64>,
}

/// Sees the progress, and the bound behind it.
type Observer<'a> = &'a mut dyn FnMut(&Progress, &Outcome) -> ControlFlow<()>;

/// The limits of one call, and who follows it.
pub(crate) struct Watch<'a> {
    pub(crate) limits: Limits,
    pub(crate) units: Units,
    pub(crate) clock: Clock,
    pub(crate) observer: Option<Observer<'a>>,
}

/// A method's best bound, and how it got there.
#[derive(Debug, Default)]
pub(crate) struct Report {
    pub(crate) outcome: Outcome,
    pub(crate) iterations: usize,
    pub(crate) stop: Stop,
}

impl Report {
    pub(crate) fn progress(&self, units: Units, clock: Clock) -> Progress {
        Progress {
            iterations: self.iterations,
            value: units.cost(self.outcome.estimate.value),
            lower: units.round(units.bound(self.outcome.estimate.safe)),
            elapsed: clock.elapsed(),
        }
    }
}

impl From<Outcome> for Report {
    fn from(outcome: Outcome) -> Self {
        Self { outcome, iterations: 0, stop: Stop::Finished }
    }
}

pub(crate) struct Tracker<'a> {
    watch: Watch<'a>,
    iteration_limit: usize,
    report: Report,
}

impl<'a> Tracker<'a> {
    /// For a method that starts from this bound, and has this limit of its own.
    pub(crate) fn new(watch: Watch<'a>, start: Outcome, default_iterations: usize) -> Self {
        let iteration_limit = watch.limits.iterations.unwrap_or(default_iterations);
        Self { watch, iteration_limit, report: start.into() }
    }

    pub(crate) fn iterations(&self) -> usize {
        self.report.iterations
    }

    /// Whether a limit or the observer has ended the method.
    pub(crate) fn is_stopped(&self) -> bool {
        self.report.stop != Stop::Finished
    }

    /// Keeps a bound if it is the best so far.
    pub(crate) fn offer(&mut self, mut outcome: Outcome, pool: &mut Pool) {
        let best = &mut self.report.outcome;
        if outcome.estimate.safe > best.estimate.safe && outcome.estimate.value >= best.estimate.value {
            swap(best, &mut outcome);
        }
        outcome.recycle(pool);
    }

    /// Whether a limit will end the method after the current iteration.
    pub(crate) fn is_last(&self) -> bool {
        self.limit_reached(self.watch.clock.elapsed()).is_some()
    }

    fn limit_reached(&self, elapsed: Duration) -> Option<Stop> {
        if self.report.iterations >= self.iteration_limit {
            return Some(Stop::IterationLimit);
        }
        self.watch.limits.time.filter(|&limit| elapsed >= limit).map(|_| Stop::TimeLimit)
    }

    /// Whether to do another iteration, which is then counted.
    pub(crate) fn proceed(&mut self) -> bool {
        let Watch { limits, units, clock, .. } = self.watch;
        let progress = self.report.progress(units, clock);
        let best = &self.report.outcome;
        let observed = self.watch.observer.as_mut().map(|observer| observer(&progress, best));
        self.report.stop = if observed.is_some_and(|flow| flow.is_break()) {
            Stop::Observer
        } else if limits.target.is_some_and(|target| progress.lower >= target) {
            Stop::Target
        } else if let Some(limit) = self.limit_reached(progress.elapsed) {
            limit
        } else {
            self.report.iterations += 1;
            return true;
        };
        false
    }

    pub(crate) fn finish(mut self) -> Report {
        self.report.outcome.estimate = self.report.outcome.estimate.without_parts();
        self.report
    }
}
