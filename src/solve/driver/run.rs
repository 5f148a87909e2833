//! One call of the solver: what it was given, and what its threads share.

use std::sync::{Arc, Mutex};

use super::strategy::Strategy;
use crate::backends::Engine;
use crate::graph::search::GraphSearch;
use crate::heuristic::{FrankWolfeRun, FrankWolfeStarts, LocalSearchPortfolio};
use crate::local_search::LEAST_LARGE_ORDER;
use crate::solve::state::{Budget, Checkpoint, SharedState, Solution, SolveOptions};
use crate::system::{memory, threads};
use crate::{Problem, Result};

/// The n×n matrices that the shifted problem takes while it is made.
const SHARED_MATRICES: f64 = 6.0;
/// The n×n matrices that each thread takes for a node, the heuristic, and each bound's state.
const MATRICES_PER_THREAD: f64 = 56.0;
/// Under a time limit, a sparse problem of a higher order gets nothing that copies its matrices. The copies would
/// take gigabytes, and the first bound minutes.
const LARGEST_DENSE: usize = 5000;

/// One call of the solver, which outlasts its stages and any new shift of the problem.
#[derive(Debug)]
pub(crate) struct Run {
    pub(super) problem: Problem,
    pub(super) options: SolveOptions,
    pub(super) strategy: Strategy,
    pub(super) engine: Engine,

    pub(super) shared: Arc<SharedState>,
    pub(super) budget: Arc<Budget>,
    /// Whether an earlier call was stopped in the initial phase.
    pub(super) has_partial_initial_phase: bool,
    /// The portfolios of local searches that no thread is running. They outlast a stage, but not a new shift.
    pub(super) local_searches: Mutex<Vec<LocalSearchPortfolio>>,
    /// The searches for graphs that no portfolio has taken over.
    pub(super) graphs: Mutex<Vec<GraphSearch>>,
    /// The unfinished runs of Frank–Wolfe that no portfolio has taken over.
    pub(super) frank_wolfe_runs: Mutex<Vec<FrankWolfeRun>>,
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
        let has_partial_initial_phase = origin.has_partial_initial_phase(problem);
        let shared = SharedState::new(problem, origin, options)?;
        let mut run = Self {
            problem: problem.clone(),
            options: options.clone(),
            strategy,
            engine: engine.clone(),
            has_partial_initial_phase,
            shared: Arc::new(shared),
            budget: Arc::new(budget),
            local_searches: Mutex::default(),
            graphs: Mutex::default(),
            frank_wolfe_runs: Mutex::default(),
            is_graph_only: false,
        };
        let room = run.require_memory();
        let is_too_large = run.order() > LARGEST_DENSE || (room.is_err() && run.order() >= LEAST_LARGE_ORDER);
        if is_too_large && options.time_limit.is_some() {
            let graph =
                GraphSearch::new(problem, run.shared.root(), &run.shared.best().permutation, options.seed);
            run.is_graph_only = graph.is_some();
            run.graphs = Mutex::new(graph.into_iter().collect());
        }
        if !run.is_graph_only {
            room?;
            let starts = FrankWolfeStarts::new(problem, run.shared.root(), engine);
            run.frank_wolfe_runs =
                Mutex::new(starts.iter().flat_map(FrankWolfeStarts::frank_wolfe_runs).collect());
        }
        Ok(run)
    }

    /// The number of free facilities.
    pub(super) fn order(&self) -> usize {
        self.problem.n().saturating_sub(self.shared.root().fixed().len())
    }

    /// Fails unless there is memory for the tree.
    pub(super) fn require_memory(&self) -> Result<()> {
        let threads = threads::count(self.options.parallel);
        let bytes =
            memory::matrices(SHARED_MATRICES + MATRICES_PER_THREAD * threads as f64, self.problem.n());
        memory::require_on(&self.engine, threads, bytes, None)
    }

    pub(super) fn conclude(&self) -> Result<(Solution, Checkpoint)> {
        self.shared.conclude(self.budget.nodes())
    }
}
