//! The limits, the observer and the best bound of an iterative method.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use super::{Estimate, Options, Stop};
use crate::problem::Units;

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

pub(super) type Observer<'a> = &'a mut dyn FnMut(&Progress) -> ControlFlow<()>;

pub(super) struct Tracker<'a> {
    options: Options,
    units: Units,
    observer: Observer<'a>,
    started: Instant,
    pub(super) iterations: usize,
    pub(super) stop: Stop,
    pub(super) best: Estimate,
    pub(super) reduced: Vec<f64>,
    pub(super) assignment: Vec<usize>,
}

impl<'a> Tracker<'a> {
    pub(super) fn new(options: Options, units: Units, observer: Observer<'a>) -> Self {
        let best = Estimate { value: f64::NEG_INFINITY, safe: f64::NEG_INFINITY, ..Estimate::default() };
        let (started, reduced, assignment) = (Instant::now(), Vec::new(), Vec::new());
        Self {
            options,
            units,
            observer,
            started,
            iterations: 0,
            stop: Stop::Finished,
            best,
            reduced,
            assignment,
        }
    }

    /// Keeps a bound if it is the best so far.
    pub(super) fn offer(&mut self, estimate: Estimate, reduced: &[f64], assignment: &[usize]) {
        if estimate.safe > self.best.safe && estimate.value >= self.best.value {
            self.best = Estimate { terms: None, path: None, ..estimate };
            reduced.clone_into(&mut self.reduced);
            assignment.clone_into(&mut self.assignment);
        }
    }

    /// Whether a limit will end the method after the current iteration.
    pub(super) fn is_last(&self, default_iterations: usize) -> bool {
        self.limit_reached(default_iterations, self.started.elapsed()).is_some()
    }

    fn limit_reached(&self, default_iterations: usize, elapsed: Duration) -> Option<Stop> {
        if self.iterations >= self.options.max_iterations.unwrap_or(default_iterations) {
            return Some(Stop::IterationLimit);
        }
        self.options.time_limit.filter(|&limit| elapsed >= limit).map(|_| Stop::TimeLimit)
    }

    fn lower(&self) -> f64 {
        self.units.round(self.units.unscale_down(self.best.safe))
    }

    /// Whether to do another iteration, which is then counted.
    pub(super) fn proceed(&mut self, default_iterations: usize) -> bool {
        let (value, elapsed) = (self.units.unscale(self.best.value), self.started.elapsed());
        let progress = Progress { iterations: self.iterations, value, lower: self.lower(), elapsed };
        self.stop = if (self.observer)(&progress).is_break() {
            Stop::Observer
        } else if self.options.target.is_some_and(|target| progress.lower >= target) {
            Stop::Target
        } else if let Some(limit) = self.limit_reached(default_iterations, elapsed) {
            limit
        } else {
            self.iterations += 1;
            return true;
        };
        false
    }
}
