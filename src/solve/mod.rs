//! Proven optima, by branch and bound.

mod board;
mod bounding;
mod branching;
mod checkpoint;
mod control;
mod crew;
mod detour;
mod expander;
mod forecast;
mod frontier;
mod heuristic;
mod incumbent;
mod level;
mod narrow;
mod opening;
mod options;
mod pruning;
mod search;
mod solution;
mod square;
mod stages;
mod symmetry;
#[cfg(test)]
mod tests;
mod tuning;
mod walk;
mod worker;

use std::ops::ControlFlow;
use std::sync::Arc;

pub use checkpoint::Checkpoint;
pub use forecast::Forecast;
pub use options::SolveOptions;
pub use solution::{Solution, SolveProgress, Status, Subtree};

use crate::backends::Engine;
use crate::system::clock::Clock;
use crate::system::{memory, threads};
use crate::{Error, Node, Problem, Result};
use board::{Board, Observer, Reporter};

/// Local search for the permutation, and branch and bound for the proof: `dnn` near the top of the
/// tree, weakest subtree first, and cheap bounds below.
///
/// ```
/// use qapbound::{Engine, Problem, SolveOptions, Solver, Status};
///
/// let flows = [[0, 3, 0, 2], [3, 0, 0, 1], [0, 0, 0, 4], [2, 1, 4, 0]];
/// let distances = [[0, 22, 53, 53], [22, 0, 40, 62], [53, 40, 0, 55], [53, 62, 55, 0]];
/// let problem = Problem::new(&flows, &distances)?;
/// let solution = Solver::new(Engine::auto(4)?).solve(&problem, &SolveOptions::new())?;
/// assert_eq!((solution.status(), solution.cost().exact()), (Status::Optimal, Some(790)));
/// # Ok::<(), qapbound::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Solver {
    engine: Engine,
}

impl Solver {
    /// A solver on a backend, such as `backends::Native`, or on an [`Engine`].
    pub fn new(backend: impl Into<Engine>) -> Self {
        Self { engine: backend.into() }
    }

    /// Searches all permutations.
    ///
    /// # Errors
    /// As [`Workspace::bound`](crate::Workspace::bound), and as [`Problem::cost`] for the starting permutation.
    pub fn solve(&self, problem: &Problem, options: &SolveOptions) -> Result<Solution> {
        self.solve_node(problem, &Node::root(), options)
    }

    /// Searches the permutations of one node.
    ///
    /// # Errors
    /// Also [`Error::Infeasible`] if it has none, [`Error::OutOfRange`], and [`Error::Unsupported`]
    /// for a starting permutation outside it.
    pub fn solve_node(&self, problem: &Problem, node: &Node, options: &SolveOptions) -> Result<Solution> {
        self.run(problem, Checkpoint::unsaved(problem, node)?, options, None).map(|(solution, _)| solution)
    }

    /// [`solve_node`](Self::solve_node) with an observer, which is called at the start, often at first and then
    /// about twenty times a second, from any of the threads. On `Break` the search stops.
    pub fn solve_observed(
        &self,
        problem: &Problem,
        node: &Node,
        options: &SolveOptions,
        mut observer: impl FnMut(&SolveProgress) -> ControlFlow<()> + Send,
    ) -> Result<Solution> {
        let mut observer = |progress: &SolveProgress, _: &dyn Fn() -> Checkpoint| observer(progress);
        self.run(problem, Checkpoint::unsaved(problem, node)?, options, Some(&mut observer))
            .map(|(solution, _)| solution)
    }

    /// Goes on with the search in `checkpoint`, and leaves there how far it got. The limits count from now.
    ///
    /// The observer is that of [`solve_observed`](Self::solve_observed). Calling its second argument gives
    /// the checkpoint of that moment, to be saved.
    ///
    /// # Errors
    /// Also [`Error::Checkpoint`] if it belongs to another problem, or if the search is to be certified
    /// and has not been so far. On an error the checkpoint stays as it was.
    pub fn resume(
        &self,
        problem: &Problem,
        checkpoint: &mut Checkpoint,
        options: &SolveOptions,
        mut observer: impl FnMut(&SolveProgress, &dyn Fn() -> Checkpoint) -> ControlFlow<()> + Send,
    ) -> Result<Solution> {
        checkpoint.check(problem)?;
        if options.certify && checkpoint.has_begun && !checkpoint.certified {
            return Err(Error::Checkpoint(
                "its bounds were not certified, so going on from it cannot be".into(),
            ));
        }
        let solution;
        (solution, *checkpoint) = self.run(problem, checkpoint.clone(), options, Some(&mut observer))?;
        Ok(solution)
    }

    /// Predicts the proof for a node from random dives, as many as end within the time limit and at most
    /// a hundred. The observer is that of [`solve_observed`](Self::solve_observed).
    ///
    /// # Errors
    /// As [`solve_node`](Self::solve_node).
    pub fn estimate(
        &self,
        problem: &Problem,
        node: &Node,
        options: &SolveOptions,
        mut observer: impl FnMut(&SolveProgress) -> ControlFlow<()> + Send,
    ) -> Result<Forecast> {
        let mut observer = |progress: &SolveProgress, _: &dyn Fn() -> Checkpoint| observer(progress);
        let board = self.board(problem, Checkpoint::unsaved(problem, node)?, options, true)?;
        stages::estimate(&board, &Reporter::new(Some(&mut observer)), &self.engine)
    }

    fn board(
        &self,
        problem: &Problem,
        origin: Checkpoint,
        options: &SolveOptions,
        is_observed: bool,
    ) -> Result<Board> {
        let clock = Clock::start_if(options.time_limit.is_some() || is_observed);
        let threads = threads::count(options.parallel);
        memory::require_on(&self.engine, threads, tuning::memory(problem.n(), threads), None)?;
        let is_saved = !origin.fingerprint.is_empty();
        Board::new(problem, origin, options, is_saved, clock)
    }

    fn run(
        &self,
        problem: &Problem,
        origin: Checkpoint,
        options: &SolveOptions,
        observer: Option<Observer<'_>>,
    ) -> Result<(Solution, Checkpoint)> {
        let board = Arc::new(self.board(problem, origin, options, observer.is_some())?);
        stages::run(&board, &Reporter::new(observer), &self.engine)?;
        let checkpoint = board.checkpoint();
        let best = incumbent::Best::of(problem, &checkpoint.permutation);
        Ok((checkpoint.conclude(&best, pruning::cutoff_bound(&board))?, checkpoint))
    }
}
