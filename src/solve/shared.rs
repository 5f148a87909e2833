//! What the threads of a search share: the incumbent, the limits, and the bounds of unfinished work.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use super::{Solution, SolveOptions, SolveProgress, Status, Subtree};
use crate::problem::{Instance, Units};
use crate::{Cost, Node, Problem, Result};

const REPORT_EVERY: Duration = Duration::from_millis(50);

type Observer<'a> = &'a mut (dyn FnMut(&SolveProgress) -> ControlFlow<()> + Send);

/// Bounds are in the problem's working scale until they leave through `finish` or the observer.
pub(super) struct Shared<'a> {
    pub(super) problem: &'a Problem,
    pub(super) root: &'a Node,
    pub(super) options: &'a SolveOptions,
    units: Units,
    /// Exact costs differ by multiples of this.
    step: f64,
    /// Other costs are told apart only beyond this.
    resolution: f64,
    started: Instant,
    /// The bits of the bound above which a node holds nothing better than the incumbent.
    threshold: AtomicU64,
    nodes: AtomicU64,
    stopped: AtomicBool,
    root_gap: OnceLock<f64>,
    state: Mutex<State>,
    observer: Mutex<(Observer<'a>, Duration)>,
}

struct State {
    cost: Cost,
    permutation: Vec<usize>,
    /// The least bound within each running task.
    running: BTreeMap<u64, f64>,
    tasks: u64,
    open: Vec<Subtree>,
}

/// A panic in one thread ends the whole search anyway.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<'a> Shared<'a> {
    pub(super) fn new(
        problem: &'a Problem,
        root: &'a Node,
        options: &'a SolveOptions,
        first: &[usize],
        started: Instant,
        observer: Observer<'a>,
    ) -> Result<Self> {
        let (cost, permutation) = (problem.cost(first)?, first.to_vec());
        let shared = Self {
            problem,
            root,
            options,
            units: problem.units(),
            step: if cost.exact().is_some() { cost_step(problem) } else { 1.0 },
            resolution: 64.0 * Instance::of(problem, root)?.0.rounding(0.0),
            started,
            threshold: AtomicU64::new(0),
            nodes: AtomicU64::new(0),
            stopped: AtomicBool::new(false),
            root_gap: OnceLock::new(),
            state: Mutex::new(State {
                cost,
                permutation,
                running: BTreeMap::new(),
                tasks: 0,
                open: Vec::new(),
            }),
            observer: Mutex::new((observer, Duration::ZERO)),
        };
        shared.set_threshold(cost);
        Ok(shared)
    }

    /// A node whose safe bound is above this is pruned.
    #[inline]
    pub(super) fn threshold(&self) -> f64 {
        f64::from_bits(self.threshold.load(Relaxed))
    }

    fn set_threshold(&self, cost: Cost) {
        let threshold = match cost.exact() {
            Some(exact) => {
                self.units.scale(Cost::from(exact.saturating_sub(self.step as i128)).value().next_up())
            }
            None => {
                let cost = self.units.scale(cost.value());
                cost - self.resolution - 1e-11 * cost.abs()
            }
        };
        self.threshold.store(threshold.to_bits(), Relaxed);
    }

    /// Makes this permutation the incumbent if it is cheaper.
    pub(super) fn offer(&self, permutation: &[usize]) -> Result<()> {
        let cost = self.problem.cost(permutation)?;
        let mut state = lock(&self.state);
        if cost < state.cost {
            state.cost = cost;
            permutation.clone_into(&mut state.permutation);
            self.set_threshold(cost);
        }
        Ok(())
    }

    /// The gap of the first node to branch, which is the root, given that of the node that asks.
    pub(super) fn root_gap(&self, gap: f64) -> f64 {
        *self.root_gap.get_or_init(|| gap)
    }

    pub(super) fn incumbent(&self) -> Vec<usize> {
        lock(&self.state).permutation.clone()
    }

    /// Registers a task with this bound, and returns its number.
    pub(super) fn begin(&self, lower: f64) -> u64 {
        let mut state = lock(&self.state);
        state.tasks += 1;
        let task = state.tasks;
        state.running.insert(task, lower);
        task
    }

    /// Ends a task, with the subtrees that it did not search.
    pub(super) fn end(&self, task: u64, open: Vec<Subtree>) {
        let mut state = lock(&self.state);
        state.running.remove(&task);
        state.open.extend(open);
    }

    pub(super) fn stop(&self) {
        self.stopped.store(true, Relaxed);
    }

    #[inline]
    pub(super) fn is_stopped(&self) -> bool {
        self.stopped.load(Relaxed)
    }

    /// Takes a task's new nodes and least bound, applies the limits, and calls the observer when due.
    pub(super) fn report(&self, task: u64, nodes: u64, lower: f64) {
        let (nodes, elapsed) = (self.nodes.fetch_add(nodes, Relaxed) + nodes, self.started.elapsed());
        let SolveOptions { time_limit, node_limit, .. } = *self.options;
        if time_limit.is_some_and(|limit| elapsed >= limit) || node_limit.is_some_and(|limit| nodes >= limit)
        {
            self.stop();
        }
        let progress = {
            let mut state = lock(&self.state);
            state.running.insert(task, lower);
            SolveProgress { cost: state.cost, lower: self.lower(&state), nodes, elapsed }
        };
        if let Ok(mut guard) = self.observer.try_lock()
            && elapsed >= guard.1
        {
            guard.1 = elapsed + REPORT_EVERY;
            if (guard.0)(&progress).is_break() {
                self.stop();
            }
        }
    }

    fn lower(&self, state: &State) -> f64 {
        let unfinished =
            state.running.values().copied().chain(state.open.iter().map(|subtree| subtree.lower));
        let least = unfinished.fold(f64::INFINITY, f64::min);
        match state.cost.exact() {
            Some(_) if least > self.threshold() => state.cost.floor(),
            _ => self.unscale(least.min(self.threshold())),
        }
    }

    fn unscale(&self, lower: f64) -> f64 {
        self.units.round(self.units.unscale_down(lower))
    }

    pub(super) fn finish(&self) -> Solution {
        let mut state = lock(&self.state);
        let (lower, mut open) = (self.lower(&state), std::mem::take(&mut state.open));
        open.retain(|subtree| subtree.lower <= self.threshold());
        open.iter_mut().for_each(|subtree| subtree.lower = self.unscale(subtree.lower));
        Solution {
            status: if open.is_empty() { Status::Optimal } else { Status::Stopped },
            permutation: std::mem::take(&mut state.permutation),
            cost: state.cost,
            lower,
            nodes: self.nodes.load(Relaxed),
            open,
        }
    }
}

/// A number that divides every cost of integer data. Symmetric data count each pair twice.
fn cost_step(problem: &Problem) -> f64 {
    fn gcd(a: u128, b: u128) -> u128 {
        if b == 0 { a } else { gcd(b, a % b) }
    }
    let (n, [a, b, c]) = (problem.n(), problem.data());
    let divisor = |m: &[f64], keep: &dyn Fn(usize) -> bool| {
        let entries = m.iter().enumerate().filter(|&(at, _)| keep(at));
        entries.fold(0, |common, (_, x)| if common == 1 { 1 } else { gcd(x.abs() as u128, common) })
    };
    let [diagonal, off] = [true, false].map(|on| {
        let keep = |at: usize| at.is_multiple_of(n + 1) == on;
        divisor(a, &keep) * divisor(b, &keep)
    });
    let twice = [a, b].iter().all(|m| crate::problem::square::is_symmetric(n, m));
    let step = gcd(gcd(diagonal, if twice { 2 * off } else { off }), divisor(c, &|_| true));
    if (1..1 << 53).contains(&step) { step as f64 } else { 1.0 }
}
