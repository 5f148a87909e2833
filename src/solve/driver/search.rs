//! A run while it works on one shifted form of the problem. This is where the true costs of the open parts become the
//! working costs of the tree, and back.

use std::sync::{Mutex, OnceLock};
use std::time::Duration;

use super::reporter::Reporter;
use super::run::Run;
use super::strategy::Strategy;
use super::threshold::Threshold;
use crate::Result;
use crate::graph::search::GraphSearch;
use crate::heuristic::{FrankWolfeRun, LocalSearchPortfolio};
use crate::solve::bounding::{Model, Monitor};
use crate::solve::state::{Budget, Hint, Part, SharedState, SolveOptions, Subtree, Task, TaskId};
use crate::solve::tree::{self, OpenNode, Tree, TreeKind};
use crate::system::threads;

/// What a worker returns for a task.
#[derive(Debug, Default)]
pub(super) struct TaskResult {
    /// The open nodes that are left of the task.
    pub(super) open: Vec<OpenNode>,
    pub(super) hint: Hint,
    /// The nodes that are not counted yet. They count once `open` has joined the search's open parts.
    pub(super) nodes: u64,
    pub(super) work: f64,
}

/// A [`Run`] together with one shifted model of its problem, and the pruning threshold in that model's costs.
pub(super) struct Search<'a> {
    pub(super) options: &'a SolveOptions,
    pub(super) strategy: Strategy,
    pub(super) shared: &'a SharedState,
    pub(super) budget: &'a Budget,
    pub(super) local_searches: &'a Mutex<Vec<LocalSearchPortfolio>>,
    pub(super) graphs: &'a Mutex<Vec<GraphSearch>>,
    pub(super) frank_wolfe_runs: &'a Mutex<Vec<FrankWolfeRun>>,
    pub(super) model: Model,
    kind: OnceLock<Result<TreeKind>>,
    threshold: Threshold,
    poll: Box<dyn Fn() + Sync + 'a>,
}

impl<'a> Search<'a> {
    pub(super) fn new(run: &'a Run, reporter: &'a Reporter<'_>) -> Result<Self> {
        let Run {
            problem,
            options,
            strategy,
            engine,
            shared,
            budget,
            local_searches,
            graphs,
            frank_wolfe_runs,
            ..
        } = run;
        let model = Model::new(
            problem,
            shared.root(),
            &shared.best().cost,
            engine,
            options.certify,
            threads::count(options.parallel),
        )?;
        let threshold = Threshold::new(problem, model.shifted(), shared);
        let poll = Box::new(|| reporter.poll(shared, budget));
        Ok(Self {
            options,
            strategy: *strategy,
            shared,
            budget,
            local_searches,
            graphs,
            frank_wolfe_runs,
            model,
            kind: OnceLock::new(),
            threshold,
            poll,
        })
    }

    /// Runs `work` on every thread, with a seed far from the others'. A failure on one stops all.
    pub(super) fn on_each_thread(&self, work: impl Fn(u64) -> Result<()> + Sync) -> Result<()> {
        self.on_threads(&mut vec![(); self.threads()], |seed, ()| work(seed))
    }

    /// Runs `work` on a thread for each of the `states`, with a seed far from the others'. A failure on one stops all.
    pub(super) fn on_threads<T: Send>(
        &self,
        states: &mut [T],
        work: impl Fn(u64, &mut T) -> Result<()> + Sync,
    ) -> Result<()> {
        threads::for_each(states, |number, state| {
            let _guard = self.budget.stop_on_panic();
            work(self.seed_of_thread(number), state).inspect_err(|_| self.budget.stop())
        })
    }

    /// One thread's tree.
    pub(super) fn tree(&self) -> Result<Box<dyn Tree + '_>> {
        let kind = self.kind.get_or_init(|| TreeKind::of(&self.model)).as_ref().map_err(Clone::clone)?;
        Ok(kind.tree(&self.model, self))
    }

    pub(super) fn threads(&self) -> usize {
        threads::count(self.options.parallel)
    }

    pub(super) fn seed_of_thread(&self, number: usize) -> u64 {
        self.options.seed_of_thread(number)
    }

    /// The seconds until the time limit, or ∞ without one.
    pub(super) fn seconds_left(&self) -> f64 {
        self.options
            .time_limit
            .map_or(f64::INFINITY, |limit| limit.saturating_sub(self.budget.elapsed()).as_secs_f64())
    }

    /// The elapsed time after so many more seconds. `None` without a time limit, since work is then counted, not timed.
    pub(super) fn deadline(&self, seconds: f64) -> Option<Duration> {
        let more = Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX);
        self.options.time_limit.map(|_| self.budget.elapsed().saturating_add(more))
    }

    /// The bound on the whole search, as a working cost.
    pub(super) fn lower(&self) -> f64 {
        self.model.shifted().working_bound(self.shared.lower()).max(0.0)
    }

    pub(super) fn gap(&self) -> f64 {
        self.threshold.incumbent_cost() - self.lower()
    }

    /// Whether the bound on the whole search prunes all parts.
    pub(super) fn is_settled(&self) -> bool {
        self.lower() > self.threshold()
    }

    /// Whether the incumbent has changed so much that the problem is better shifted again.
    pub(super) fn is_outdated(&self) -> bool {
        self.threshold.is_outdated()
    }

    /// A subtree with its working bound. No shifted cost is negative.
    pub(super) fn open(&self, Subtree { node, lower }: &Subtree) -> OpenNode {
        OpenNode { node: node.clone(), lower: self.model.shifted().working_bound(*lower).max(0.0) }
    }

    /// An open node of a task, with its true bound.
    pub(super) fn subtree(&self, task: &Task, OpenNode { node, lower }: OpenNode) -> Subtree {
        let (n, named) = (self.model.n(), self.shared.root().forbidden().len());
        // Fewer pairs than that are not worth the pass.
        let node =
            if node.forbidden().len() > named + n { node.without_redundant_pairs(n, named) } else { node };
        Subtree { node, lower: self.true_bound(lower).max(task.part.subtree.lower) }
    }

    /// Turns what is left of a task into parts, and divides the task's share of the search between them.
    pub(super) fn parts(&self, task: &Task, mut left: Vec<OpenNode>) -> Vec<Part> {
        let threshold = self.threshold();
        left.retain(|open| open.lower <= threshold);
        let weakest = left.iter().map(|open| open.lower).fold(f64::INFINITY, f64::min);
        let weight = |open: &OpenNode| tree::weight(open.lower, weakest, threshold);
        let total: f64 = left.iter().map(weight).sum();
        let part = |open: OpenNode| Part {
            share: task.part.share * weight(&open) / total,
            subtree: self.subtree(task, open),
        };
        left.into_iter().map(part).collect()
    }

    /// Raises the bound on all that is left of a task, and polls.
    pub(super) fn report(&self, task: TaskId, lower: f64) {
        if lower.is_finite() {
            self.shared.raise(task, self.true_bound(lower));
        }
        self.poll();
    }

    /// Raises the bound on the whole search, and polls.
    pub(super) fn raise_global_bound(&self, lower: f64) {
        if lower.is_finite() {
            self.shared.raise_global_bound(self.true_bound(lower));
        }
        self.poll();
    }

    fn true_bound(&self, working: f64) -> f64 {
        self.model.shifted().true_bound(working)
    }
}

impl Monitor for Search<'_> {
    #[inline]
    fn threshold(&self) -> f64 {
        self.threshold.get()
    }

    #[inline]
    fn is_over(&self) -> bool {
        self.budget.is_stopped() || self.is_outdated()
    }

    fn must_advance(&self) -> bool {
        self.budget.is_stopped() && self.shared.is_resumed() && self.budget.nodes() == 0
    }

    fn poll(&self) {
        (self.poll)();
    }

    fn offer(&self, permutation: &[usize]) {
        if self.shared.offer(permutation) {
            self.threshold.follow_incumbent(self.model.shifted(), self.shared);
        }
    }

    fn give_up(&self, lower: f64) {
        self.shared.close(self.true_bound(lower));
    }
}
