//! What the threads of a search and its caller all see, in the caller's units.

use std::ops::ControlFlow;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Condvar, Mutex};
use std::time::Duration;

use super::checkpoint::Checkpoint;
use super::control::Control;
use super::frontier::{Frontier, Part};
use super::incumbent::Incumbent;
use super::{SolveOptions, SolveProgress, tuning};
use crate::system::clock::Clock;
use crate::heuristic::Explorer;
use crate::system::threads::lock;
use crate::{Error, Node, Problem, Result};

#[derive(Debug)]
pub(super) struct Board {
    pub(super) problem: Problem,
    pub(super) options: SolveOptions,
    /// The checkpoint that the search goes on from, without its parts.
    origin: Checkpoint,
    /// Whether someone takes checkpoints, so that tasks must tell what is left of them.
    pub(super) is_saved: bool,
    /// Whether the opening has been started, in this call or an earlier one.
    pub(super) has_begun: AtomicBool,
    pub(super) incumbent: Incumbent,
    /// The local searches that no thread is running. They outlast a stage, but not a levelling.
    pub(super) explorers: Mutex<Vec<Explorer>>,
    pub(super) frontier: Mutex<Frontier>,
    /// Tells idle threads that the frontier has changed.
    pub(super) news: Condvar,
    pub(super) control: Control,
}

impl Board {
    pub(super) fn new(
        problem: &Problem,
        mut origin: Checkpoint,
        options: &SolveOptions,
        is_saved: bool,
        clock: Clock,
    ) -> Result<Self> {
        let incumbent = Incumbent::new(problem, &problem.complete(&origin.permutation)?);
        if let Some(start) = &options.start {
            let start = problem.complete(start)?;
            if !origin.root.allows(&start) {
                return Err(Error::Unsupported(
                    "the starting permutation breaks a fixed or forbidden pair".into(),
                ));
            }
            incumbent.offer(problem, &start);
        }
        if options.cutoff.is_some_and(|cutoff| cutoff.value().is_nan()) {
            return Err(Error::Unsupported("the cutoff is not a number".into()));
        }
        let frontier =
            Frontier::new(std::mem::take(&mut origin.parts), origin.closed.unwrap_or(f64::INFINITY));
        Ok(Self {
            problem: problem.clone(),
            options: options.clone(),
            is_saved,
            has_begun: AtomicBool::new(origin.has_begun),
            origin,
            incumbent,
            explorers: Mutex::default(),
            frontier: Mutex::new(frontier),
            news: Condvar::new(),
            control: Control::new(options, clock),
        })
    }

    /// Far from the other threads' seeds.
    pub(super) fn seed_of_thread(&self, number: usize) -> u64 {
        self.options.seed.wrapping_add((number as u64 + 1) << 32)
    }

    /// The node that all permutations offered must belong to.
    pub(super) fn root(&self) -> &Node {
        &self.origin.root
    }

    /// The node that is searched: the root, or a subtree that was taken from it.
    pub(super) fn top(&self) -> &Node {
        self.origin.top()
    }

    /// The frontier is locked before the incumbent is read: its bounds hold only against an incumbent
    /// that is at least as new.
    pub(super) fn checkpoint(&self) -> Checkpoint {
        let frontier = lock(&self.frontier);
        let best = self.incumbent.best();
        let mut checkpoint = Checkpoint {
            permutation: best.permutation.clone(),
            parts: frontier.unfinished().cloned().collect(),
            closed: Some(frontier.closed()).filter(|closed| *closed < f64::INFINITY),
            nodes: self.origin.nodes.saturating_add(self.control.nodes()),
            has_begun: self.has_begun.load(Relaxed),
            certified: self.options.certify && (self.origin.certified || !self.origin.has_begun),
            ..self.origin.clone()
        };
        drop(frontier);
        checkpoint.settle(&best);
        checkpoint
    }

    fn progress(&self, elapsed: Duration) -> SolveProgress {
        let frontier = lock(&self.frontier);
        let best = self.incumbent.best();
        SolveProgress {
            cost: best.public_cost().unwrap_or(f64::MAX.into()),
            lower: best.capped(frontier.lower()),
            nodes: self.origin.nodes.saturating_add(self.control.nodes()),
            elapsed,
            done: Part::share_done(frontier.unfinished()),
        }
    }
}

/// Sees the progress, and can ask for a checkpoint.
pub(super) type Observer<'a> =
    &'a mut (dyn FnMut(&SolveProgress, &dyn Fn() -> Checkpoint) -> ControlFlow<()> + Send);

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
        if observer(&board.progress(elapsed), &|| board.checkpoint()).is_break() {
            board.control.stop();
        }
        // Counted from now, so that a slow observer leaves time for the search.
        *due = board.control.elapsed() + tuning::observer_period(elapsed);
    }
}
