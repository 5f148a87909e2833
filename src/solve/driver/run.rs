//! One call of the solver: what it was given, and what its threads share.

use std::sync::Mutex;

use super::strategy::Strategy;
use crate::backends::Engine;
use crate::heuristic::Explorer;
use crate::solve::state::{Budget, Checkpoint, Shared, Solution, SolveOptions};
use crate::system::clock::Clock;
use crate::system::{memory, threads};
use crate::{Problem, Result};

/// The matrices of the levelled problem, while it is made.
const SHARED_MATRICES: f64 = 6.0;
/// Those of a node, the heuristic, and each bound's state.
const MATRICES_PER_THREAD: f64 = 56.0;

#[derive(Debug)]
pub(crate) struct Run {
    pub(super) problem: Problem,
    pub(super) options: SolveOptions,
    pub(super) strategy: Strategy,
    pub(super) engine: Engine,

    pub(super) shared: Shared,
    pub(super) budget: Budget,
    /// The local searches that no thread is running. They outlast a stage, but not a levelling.
    pub(super) explorers: Mutex<Vec<Explorer>>,
}

impl Run {
    /// The limits count from the start of `clock`.
    pub(crate) fn new(
        problem: &Problem,
        origin: Checkpoint,
        options: &SolveOptions,
        strategy: Strategy,
        engine: &Engine,
        clock: Clock,
    ) -> Result<Self> {
        let threads = threads::count(options.parallel);
        let bytes = memory::matrices(SHARED_MATRICES + MATRICES_PER_THREAD * threads as f64, problem.n());
        memory::require_on(engine, threads, bytes, None)?;
        Ok(Self {
            problem: problem.clone(),
            options: options.clone(),
            strategy,
            engine: engine.clone(),
            shared: Shared::new(problem, origin, options)?,
            budget: Budget::new(options, clock),
            explorers: Mutex::default(),
        })
    }

    pub(super) fn conclude(&self) -> Result<(Solution, Checkpoint)> {
        self.shared.conclude(self.budget.nodes())
    }
}
