//! The limits, the observer and the best bound of an iterative method.

#[cfg(feature = "solve")]
mod search;
#[cfg(feature = "relaxations")]
mod strong;

use std::mem::swap;
use std::ops::ControlFlow;
use std::time::Duration;

use super::Outcome;
use crate::bounds::Method;
use crate::problem::{Pool, Units};
use crate::system::clock::Clock;

/// Why a method ended.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum Stop {
    /// The method is not iterative, or had no more to gain.
    #[default]
    Finished,
    /// The method reached the iteration limit.
    IterationLimit,
    /// The method reached the time limit.
    TimeLimit,
    /// The method reached the target.
    Target,
    /// The observer asked the method to stop.
    Observer,
}

impl Stop {
    /// The word that the command prints.
    pub fn name(self) -> &'static str {
        match self {
            Self::Finished => "finished",
            Self::IterationLimit => "iteration-limit",
            Self::TimeLimit => "time-limit",
            Self::Target => "target",
            Self::Observer => "interrupted",
        }
    }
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
    /// The iteration limit, in place of the method's own.
    pub(crate) iterations: Option<usize>,
    pub(crate) time: Option<Duration>,
    /// The bound at which to stop, in the caller's units.
    pub(crate) target: Option<f64>,
}

/// A callback that sees the progress, and the bound behind it.
type Observer<'a> = &'a mut dyn FnMut(&Progress, &Report) -> ControlFlow<()>;

/// The limits, clock and observer of one call.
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
    /// Which method gave the bound, if several were run.
    pub(crate) method: Option<Method>,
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
        Self { outcome, iterations: 0, stop: Stop::Finished, method: None }
    }
}

/// Counts an iterative method's steps, checks its limits, and keeps its best bound.
pub(crate) struct Tracker<'a> {
    watch: Watch<'a>,
    iteration_limit: usize,
    report: Report,
    /// The upper bound: the least cost of a permutation noted so far, in working units.
    #[cfg(feature = "relaxations")]
    least_cost: f64,
    /// Where several methods share the time: the method of the current time slice, and its highest safe bound in that
    /// slice.
    slice: Option<(Method, f64)>,
}

impl<'a> Tracker<'a> {
    /// A tracker that begins at the bound `start`, and allows `default_iterations` unless `watch` sets a limit.
    pub(crate) fn new(watch: Watch<'a>, start: Outcome, default_iterations: usize) -> Self {
        let iteration_limit = watch.limits.iterations.unwrap_or(default_iterations);
        Self {
            watch,
            iteration_limit,
            report: start.into(),
            #[cfg(feature = "relaxations")]
            least_cost: f64::INFINITY,
            slice: None,
        }
    }

    /// Whether a limit or the observer has ended the method.
    pub(crate) fn is_stopped(&self) -> bool {
        self.report.stop != Stop::Finished
    }

    pub(crate) fn iterations_left(&self) -> usize {
        self.iteration_limit.saturating_sub(self.report.iterations)
    }

    pub(crate) fn elapsed(&self) -> Duration {
        self.watch.clock.elapsed()
    }

    /// Keeps a bound if it is the best so far. Methods differ in their allowances, so between them only the safe
    /// values count.
    pub(crate) fn offer(&mut self, mut outcome: Outcome, pool: &mut Pool) {
        let (offered, best) = (outcome.estimate, self.report.outcome.estimate);
        let is_better = match &mut self.slice {
            None => offered.safe > best.safe && offered.value >= best.value,
            Some((_, highest)) => {
                *highest = highest.max(offered.safe);
                offered.safe > best.safe || (offered.safe == best.safe && outcome.reduced_costs.is_some())
            }
        };
        if is_better {
            swap(&mut self.report.outcome, &mut outcome);
            self.report.method = self.slice.map(|(method, _)| method);
        }
        outcome.recycle(pool);
    }

    /// Whether a limit will end the method after the current iteration.
    pub(crate) fn is_last(&self) -> bool {
        self.limit_reached(self.elapsed()).is_some()
    }

    fn limit_reached(&self, elapsed: Duration) -> Option<Stop> {
        if self.iterations_left() == 0 {
            return Some(Stop::IterationLimit);
        }
        self.watch.limits.time.filter(|&limit| elapsed >= limit).map(|_| Stop::TimeLimit)
    }

    /// Shows the progress to the observer, and stops if it says so or the target is reached.
    pub(crate) fn report_progress(&mut self) -> Progress {
        let progress = self.report.progress(self.watch.units, self.watch.clock);
        let observed = self.watch.observer.as_mut().map(|observer| observer(&progress, &self.report));
        if observed.is_some_and(|flow| flow.is_break()) {
            self.report.stop = Stop::Observer;
        } else if self.watch.limits.target.is_some_and(|target| progress.lower >= target) {
            self.report.stop = Stop::Target;
        }
        progress
    }

    /// Whether to do another iteration, which is then counted.
    pub(crate) fn proceed(&mut self) -> bool {
        let progress = self.report_progress();
        if !self.is_stopped() {
            self.report.stop = self.limit_reached(progress.elapsed).unwrap_or(Stop::Finished);
        }
        self.report.iterations += usize::from(!self.is_stopped());
        !self.is_stopped()
    }

    pub(crate) fn finish(mut self) -> Report {
        self.report.outcome.estimate = self.report.outcome.estimate.without_parts();
        self.report
    }
}
