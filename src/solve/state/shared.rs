//! The incumbent and the open nodes, as all threads of a search see them.
//!
//! At every moment each permutation that beats the incumbent lies in an open part whose bound holds for it, or in a
//! node that was closed with its bound noted. A checkpoint is a copy of one such moment.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Condvar, Mutex, OnceLock, PoisonError};
use std::time::Duration;

use super::budget::Budget;
use super::checkpoint::Checkpoint;
use super::incumbent::{Best, Incumbent};
use super::open_nodes::{Hint, OpenNodes, Task, TaskId};
use super::options::SolveOptions;
use super::part::Part;
use super::solution::{Solution, SolveProgress, Subtree};
use crate::system::threads::lock;
use crate::{Error, Node, Problem, Result};

/// An idle thread looks this often whether the search is over.
const IDLE_PERIOD: Duration = Duration::from_millis(5);

/// The search of one term of a relaxation.
pub(crate) type Term = (Arc<SharedState>, Arc<Budget>);

/// The state that the threads of one search share.
#[derive(Debug)]
pub(crate) struct SharedState {
    problem: Problem,
    /// The checkpoint that the search goes on from, without its parts.
    origin: Checkpoint,
    /// Whether all bounds, the origin's too, are certified.
    is_certified: bool,
    /// The bound with which a node has reached the caller's cutoff.
    cutoff: Option<f64>,
    /// The gap at which the caller wants the search to stop.
    gap_percent: Option<f64>,
    /// Whether the initial phase has found its permutation, in this call or an earlier one.
    has_begun: AtomicBool,
    /// The searches of relaxations, once they have taken over from those in the origin.
    terms: OnceLock<Vec<Term>>,
    incumbent: Incumbent,
    open_nodes: Mutex<OpenNodes>,
    /// Wakes the idle threads when the open nodes have changed.
    changed: Condvar,
    idle_threads: AtomicUsize,
}

impl SharedState {
    /// The state at the checkpoint `origin`. For a certified search, that must be
    /// [certifiable](Checkpoint::certifiable).
    pub(crate) fn new(problem: &Problem, mut origin: Checkpoint, options: &SolveOptions) -> Result<Self> {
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
        let open_nodes =
            OpenNodes::new(std::mem::take(&mut origin.parts), origin.closed.unwrap_or(f64::INFINITY));
        Ok(Self {
            problem: problem.clone(),
            is_certified: options.certify,
            cutoff: options.cutoff_bound(problem.is_integral()),
            gap_percent: options.gap_percent,
            has_begun: AtomicBool::new(origin.has_begun),
            origin,
            terms: OnceLock::new(),
            incumbent,
            open_nodes: Mutex::new(open_nodes),
            changed: Condvar::new(),
            idle_threads: AtomicUsize::new(0),
        })
    }

    /// The node that all permutations offered must belong to.
    pub(crate) fn root(&self) -> &Node {
        &self.origin.root
    }

    /// The node that is searched: the root, or a subtree that was taken from it.
    pub(crate) fn top(&self) -> &Node {
        self.origin.top()
    }

    pub(crate) fn cutoff(&self) -> Option<f64> {
        self.cutoff
    }

    /// Whether someone takes checkpoints, so that tasks must tell what is left of them.
    pub(crate) fn is_saved(&self) -> bool {
        self.origin.is_saved()
    }

    pub(crate) fn has_begun(&self) -> bool {
        self.has_begun.load(Relaxed)
    }

    pub(crate) fn begin(&self) {
        self.has_begun.store(true, Relaxed);
    }

    /// Whether an earlier call has done the initial phase.
    pub(crate) fn is_resumed(&self) -> bool {
        self.origin.has_begun
    }

    /// Whether this is a whole search, in whose own tree no earlier call has bounded a node.
    pub(crate) fn is_unbranched(&self) -> bool {
        self.origin.taken.is_none() && self.origin.nodes == 0
    }

    /// Where an earlier call left the search of this term of a relaxation, or else its beginning.
    pub(crate) fn origin_of_term(&self, term: &Problem) -> Result<Checkpoint> {
        let saved =
            self.origin.terms.iter().find(|saved| saved.root == *self.root() && saved.check(term).is_ok());
        match saved.filter(|saved| saved.certified || !self.is_certified) {
            Some(saved) => Ok(saved.clone()),
            None if self.is_saved() => Checkpoint::new(term, self.root()),
            None => Checkpoint::unsaved(term, self.root()),
        }
    }

    /// Makes the searches of these terms part of this search's checkpoints, and their nodes part of its count.
    pub(crate) fn attach_terms(&self, terms: Vec<Term>) {
        _ = self.terms.set(terms);
    }

    pub(crate) fn best(&self) -> Arc<Best> {
        self.incumbent.best()
    }

    /// Takes this permutation if it is cheaper, and says so.
    pub(crate) fn offer(&self, permutation: &[usize]) -> bool {
        self.incumbent.offer(&self.problem, permutation)
    }
}

/// The open nodes.
impl SharedState {
    pub(crate) fn has_parts(&self) -> bool {
        lock(&self.open_nodes).unfinished().next().is_some()
    }

    /// Takes the next part as a task, and waits for as long as another thread may still leave one.
    pub(crate) fn wait_for_task(&self, is_over: impl Fn() -> bool) -> Option<Task> {
        let mut open_nodes = lock(&self.open_nodes);
        while !is_over() && (open_nodes.has_waiting() || open_nodes.has_running()) {
            if let Some(task) = open_nodes.take() {
                return Some(task);
            }
            self.idle_threads.fetch_add(1, Relaxed);
            open_nodes =
                self.changed.wait_timeout(open_nodes, IDLE_PERIOD).unwrap_or_else(PoisonError::into_inner).0;
            self.idle_threads.fetch_sub(1, Relaxed);
        }
        None
    }

    /// Ends a task, with the parts that are left of it.
    pub(crate) fn end_task(&self, task: TaskId, left: Vec<Part>, hint: &Hint) {
        lock(&self.open_nodes).end(task, left, hint);
        self.changed.notify_all();
    }

    /// Raises the bound on all that is left of a task.
    pub(crate) fn raise(&self, task: TaskId, lower: f64) {
        lock(&self.open_nodes).raise(task, lower);
    }

    /// Raises the bound on the whole search.
    pub(crate) fn raise_global_bound(&self, lower: f64) {
        lock(&self.open_nodes).raise_global_bound(lower);
    }

    /// Replaces the parts that cover what is left of a running task.
    pub(crate) fn update_running(&self, task: TaskId, left: Vec<Part>) {
        lock(&self.open_nodes).update_running(task, left);
    }

    /// Whether a thread is idle, with no part waiting for it.
    #[inline]
    pub(crate) fn wants_work(&self) -> bool {
        self.idle_threads.load(Relaxed) > 0 && !lock(&self.open_nodes).has_waiting()
    }

    /// Gives a subtree of a task to any thread. The task keeps the other parts, and both change at once:
    /// its later bounds do not hold for what it gave away.
    pub(crate) fn hand_over(&self, task: TaskId, given: Subtree, kept: Vec<Part>) {
        let mut open_nodes = lock(&self.open_nodes);
        open_nodes.push(Part { subtree: given, share: 0.0 }, Hint::Small);
        open_nodes.update_running(task, kept);
        self.changed.notify_one();
    }

    /// Notes that nodes with this bound are being closed. Returns the least such bound before.
    pub(crate) fn close(&self, lower: f64) -> f64 {
        let mut open_nodes = lock(&self.open_nodes);
        let earlier = open_nodes.closed();
        open_nodes.close(lower);
        earlier
    }

    /// A bound on the optimum.
    pub(crate) fn lower(&self) -> f64 {
        let open_nodes = lock(&self.open_nodes);
        self.best().capped(open_nodes.lower())
    }

    /// A rough guess at the share of the proof that is done.
    pub(crate) fn share_done(&self) -> f64 {
        Part::share_done(lock(&self.open_nodes).unfinished())
    }

    /// Whether the bounds so far make the incumbent optimal.
    pub(crate) fn is_proven(&self) -> bool {
        let open_nodes = lock(&self.open_nodes);
        self.best().is_proven_by(open_nodes.lower())
    }

    /// Whether the gap is as small as the caller wants it.
    pub(crate) fn has_reached_gap(&self) -> bool {
        self.gap_percent.is_some_and(|percent| {
            let open_nodes = lock(&self.open_nodes);
            self.best().is_within(percent, open_nodes.lower())
        })
    }

    /// The weakest subtree that is not done.
    pub(crate) fn weakest(&self) -> Option<Subtree> {
        let open_nodes = lock(&self.open_nodes);
        open_nodes.unfinished().next().map(|part| open_nodes.with_global_bound(part.clone()).subtree)
    }

    /// Begins the tree again if nodes were closed that the incumbent and the cutoff do not rule out.
    pub(crate) fn reopen_if_needed(&self) {
        let mut open_nodes = lock(&self.open_nodes);
        let best = self.best();
        let is_cut_off = self.cutoff.is_some_and(|cutoff| open_nodes.closed() >= cutoff);
        if !best.is_proven_by(open_nodes.closed()) && !is_cut_off {
            *open_nodes =
                OpenNodes::new(vec![Part::whole(self.top(), best.capped(open_nodes.lower()))], f64::INFINITY);
        }
    }
}

/// What the caller sees, after so many nodes of this call. The open nodes are locked before the incumbent is read:
/// their bounds hold only against an incumbent that is at least as new.
impl SharedState {
    pub(crate) fn checkpoint(&self, nodes: u64) -> Checkpoint {
        self.snapshot(nodes).0
    }

    pub(crate) fn conclude(&self, nodes: u64) -> Result<(Solution, Checkpoint)> {
        let (checkpoint, best) = self.snapshot(nodes);
        Ok((checkpoint.conclude(&best, self.cutoff)?, checkpoint))
    }

    fn snapshot(&self, nodes: u64) -> (Checkpoint, Arc<Best>) {
        let open_nodes = lock(&self.open_nodes);
        let best = self.best();
        let mut checkpoint = Checkpoint {
            permutation: best.permutation.clone(),
            parts: open_nodes.unfinished().map(|part| open_nodes.with_global_bound(part.clone())).collect(),
            closed: Some(open_nodes.closed()).filter(|closed| *closed < f64::INFINITY),
            nodes: self.origin.nodes.saturating_add(nodes),
            has_begun: self.has_begun(),
            certified: self.is_certified,
            ..self.origin.clone()
        };
        drop(open_nodes);
        if let Some(terms) = self.terms.get() {
            checkpoint.terms =
                terms.iter().map(|(shared, budget)| shared.checkpoint(budget.nodes())).collect();
        }
        checkpoint.prune_and_sort(&best);
        (checkpoint, best)
    }

    fn nodes_of_terms(&self) -> u64 {
        let Some(terms) = self.terms.get() else { return self.origin.nodes_of_terms() };
        let nodes = terms.iter().map(|(shared, budget)| shared.origin.nodes.saturating_add(budget.nodes()));
        nodes.fold(0, u64::saturating_add)
    }

    pub(crate) fn progress(&self, nodes: u64, elapsed: Duration) -> SolveProgress {
        let open_nodes = lock(&self.open_nodes);
        let best = self.best();
        SolveProgress {
            cost: best.public_cost().unwrap_or(f64::MAX.into()),
            lower: best.capped(open_nodes.lower()),
            nodes: self.origin.nodes.saturating_add(nodes).saturating_add(self.nodes_of_terms()),
            elapsed,
            done: Part::share_done(open_nodes.unfinished()),
        }
    }
}
