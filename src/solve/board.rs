//! What the threads of a search and its caller all see, in the caller's units.

use std::ops::ControlFlow;
use std::sync::Mutex;
use std::time::Duration;

use super::control::Control;
use super::frontier::Frontier;
use super::incumbent::{Best, Incumbent};
use super::solution::Ending;
use super::{Solution, SolveOptions, SolveProgress, Subtree, tuning};
use crate::bounds::methods::trivial;
use crate::clock::Clock;
use crate::problem::{Frame, Round};
use crate::threads::lock;
use crate::{Error, Node, Problem, Result};

#[derive(Debug)]
pub(super) struct Board {
    pub(super) problem: Problem,
    pub(super) root: Node,
    pub(super) options: SolveOptions,
    pub(super) incumbent: Incumbent,
    pub(super) frontier: Mutex<Frontier>,
    pub(super) control: Control,
}

impl Board {
    /// Starts from the trivial bound, and from the caller's permutation or else any.
    pub(super) fn new(problem: &Problem, root: &Node, options: &SolveOptions, clock: Clock) -> Result<Self> {
        let frame = Frame::of(problem.n(), root)?;
        let mut permutation = Vec::new();
        frame.expand(&trivial::any_assignment(root, &frame)?, &mut permutation);
        if let Some(start) = &options.start {
            permutation = problem.complete(start)?;
            if !root.allows(&permutation) {
                return Err(Error::Unsupported(
                    "the starting permutation breaks a fixed or forbidden pair".into(),
                ));
            }
        }
        Ok(Self {
            problem: problem.clone(),
            root: root.clone(),
            options: options.clone(),
            incumbent: Incumbent::new(problem, &permutation),
            frontier: Mutex::new(Frontier::new(root, problem.trivial_bound())),
            control: Control::new(options, clock),
        })
    }

    /// A bound on the optimum. The frontier is locked before the incumbent is read: its bounds hold
    /// only against an incumbent that is at least as new.
    pub(super) fn lower(&self, frontier: &Frontier, best: &Best) -> f64 {
        self.problem.units().round(frontier.lower()).min(best.cost.rounded(Round::Down)).max(f64::MIN)
    }

    pub(super) fn solution(&self) -> Result<Solution> {
        let frontier = lock(&self.frontier);
        let best = self.incumbent.best();
        let lower = self.lower(&frontier, &best);
        let mut open: Vec<Subtree> =
            frontier.unfinished().filter(|open| !best.is_proven_by(open.lower)).collect();
        open.iter_mut().for_each(|open| open.lower = self.problem.units().round(open.lower).max(f64::MIN));
        let mut ending = if open.is_empty() { Ending::Optimal } else { Ending::Stopped };
        if !best.is_proven_by(frontier.closed()) {
            open = vec![Subtree { node: self.root.clone(), lower }];
            ending = if self.control.is_stopped() { Ending::Stopped } else { Ending::Unresolved };
        }
        let cost = best.public_cost()?;
        Ok(Solution {
            ending,
            permutation: best.permutation.clone(),
            cost,
            lower,
            nodes: self.control.nodes(),
            open,
        })
    }
}

pub(super) type Observer<'a> = &'a mut (dyn FnMut(&SolveProgress) -> ControlFlow<()> + Send);

/// The caller's observer, and when it is next due.
pub(super) struct Reporter<'a> {
    observer: Option<Mutex<(Observer<'a>, Duration)>>,
}

impl<'a> Reporter<'a> {
    pub(super) fn new(observer: Option<Observer<'a>>) -> Self {
        Self { observer: observer.map(|observer| Mutex::new((observer, Duration::ZERO))) }
    }

    /// Applies the limits, and calls the observer if it is due and no other thread is at it.
    pub(super) fn poll(&self, board: &Board) {
        let elapsed = board.control.elapsed();
        board.control.apply_limits(elapsed);
        let Some(Ok(mut guard)) = self.observer.as_ref().map(Mutex::try_lock) else { return };
        let (observer, due) = &mut *guard;
        if elapsed < *due {
            return;
        }
        *due = elapsed + tuning::OBSERVER_PERIOD;
        let progress = {
            let frontier = lock(&board.frontier);
            let best = board.incumbent.best();
            let cost = best.public_cost().unwrap_or(f64::MAX.into());
            SolveProgress {
                cost,
                lower: board.lower(&frontier, &best),
                nodes: board.control.nodes(),
                elapsed,
            }
        };
        if observer(&progress).is_break() {
            board.control.stop();
        }
    }
}
