//! One call of the solver: what it was given, and what its threads share.

use std::sync::{Arc, Mutex};

use super::strategy::Strategy;
use crate::backends::Engine;
use crate::heuristic::{Explorer, GraphSearch, LEAST_USEFUL_ORDER, Relaxing, Restarts};
use crate::solve::state::{Budget, Checkpoint, Shared, Solution, SolveOptions};
use crate::system::{memory, threads};
use crate::{Problem, Result};

/// The matrices of the levelled problem, while it is made.
const SHARED_MATRICES: f64 = 6.0;
/// Those of a node, the heuristic, and each bound's state.
const MATRICES_PER_THREAD: f64 = 56.0;
/// Under a time limit, a sparse problem of a higher order gets nothing that copies its matrices. The copies would
/// take gigabytes, and the first bound minutes.
const LARGEST_DENSE: usize = 5000;

#[derive(Debug)]
pub(crate) struct Run {
    pub(super) problem: Problem,
    pub(super) options: SolveOptions,
    pub(super) strategy: Strategy,
    pub(super) engine: Engine,

    pub(super) shared: Arc<Shared>,
    pub(super) budget: Arc<Budget>,
    /// Whether an earlier call was stopped in the opening.
    pub(super) is_half_opened: bool,
    /// The local searches that no thread is running. They outlast a stage, but not a levelling.
    pub(super) explorers: Mutex<Vec<Explorer>>,
    /// The searches for graphs that no explorer has taken over.
    pub(super) graphs: Mutex<Vec<GraphSearch>>,
    /// Likewise the runs of Frank–Wolfe that are not finished.
    pub(super) relaxings: Mutex<Vec<Relaxing>>,
    /// Whether the searches for graphs are all that runs, because the rest would take too much memory.
    pub(super) is_graph_only: bool,
}

impl Run {
    pub(crate) fn new(
        problem: &Problem,
        origin: Checkpoint,
        options: &SolveOptions,
        strategy: Strategy,
        engine: &Engine,
        budget: Budget,
    ) -> Result<Self> {
        let is_half_opened = origin.is_half_opened(problem);
        let shared = Shared::new(problem, origin, options)?;
        let mut run = Self {
            problem: problem.clone(),
            options: options.clone(),
            strategy,
            engine: engine.clone(),
            is_half_opened,
            shared: Arc::new(shared),
            budget: Arc::new(budget),
            explorers: Mutex::default(),
            graphs: Mutex::default(),
            relaxings: Mutex::default(),
            is_graph_only: false,
        };
        let room = run.require_room();
        let is_too_large =
            run.order() > LARGEST_DENSE || (room.is_err() && run.order() >= LEAST_USEFUL_ORDER);
        if is_too_large && options.time_limit.is_some() {
            let graph =
                GraphSearch::new(problem, run.shared.root(), &run.shared.best().permutation, options.seed);
            run.is_graph_only = graph.is_some();
            run.graphs = Mutex::new(graph.into_iter().collect());
        }
        if !run.is_graph_only {
            room?;
            let restarts = Restarts::new(problem, run.shared.root(), engine);
            run.relaxings = Mutex::new(restarts.iter().flat_map(Restarts::relaxings).collect());
        }
        Ok(run)
    }

    /// The number of free facilities.
    pub(super) fn order(&self) -> usize {
        self.problem.n().saturating_sub(self.shared.root().fixed().len())
    }

    /// Fails unless there is memory for the tree.
    pub(super) fn require_room(&self) -> Result<()> {
        let threads = threads::count(self.options.parallel);
        let bytes =
            memory::matrices(SHARED_MATRICES + MATRICES_PER_THREAD * threads as f64, self.problem.n());
        memory::require_on(&self.engine, threads, bytes, None)
    }

    pub(super) fn conclude(&self) -> Result<(Solution, Checkpoint)> {
        self.shared.conclude(self.budget.nodes())
    }
}
