//! Proven optima, by branch and bound.

mod board;
mod bounding;
mod branching;
mod control;
mod crew;
mod frontier;
mod incumbent;
mod level;
mod options;
mod pruning;
mod search;
mod solution;
mod symmetry;
mod tabu;
#[cfg(test)]
mod tests;
mod tuning;
mod walk;

use std::ops::ControlFlow;
use std::sync::Arc;

pub use options::SolveOptions;
pub use solution::{Solution, SolveProgress, Status, Subtree};

use crate::backends::Engine;
use crate::clock::Clock;
use crate::helper::{self, Event, Helper};
use crate::{Node, Problem, Result, memory, threads};
use board::{Board, Observer, Reporter};

/// Tabu search for the permutation, and depth-first branch and bound for the proof.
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
        self.run(problem, node, options, None)
    }

    /// [`solve_node`](Self::solve_node) with an observer, which is called at the start and then about
    /// twenty times a second, from any of the threads. On `Break` the search stops.
    pub fn solve_observed(
        &self,
        problem: &Problem,
        node: &Node,
        options: &SolveOptions,
        mut observer: impl FnMut(&SolveProgress) -> ControlFlow<()> + Send,
    ) -> Result<Solution> {
        self.run(problem, node, options, Some(&mut observer))
    }

    fn run(
        &self,
        problem: &Problem,
        node: &Node,
        options: &SolveOptions,
        observer: Option<Observer<'_>>,
    ) -> Result<Solution> {
        let clock = Clock::start_if(options.time_limit.is_some() || observer.is_some());
        let threads = threads::count(options.parallel);
        memory::require_on(&self.engine, threads, tuning::memory(problem.n(), threads), None)?;
        let board = Arc::new(Board::new(problem, node, options, clock)?);
        let reporter = Reporter::new(observer);
        if problem.n() >= helper::LONG_ORDER && clock.is_running() {
            let (engine, shared) = (self.engine.clone(), Arc::clone(&board));
            let work = move |_: &_| search::run(&shared, &Reporter::new(None), &engine);
            if let Some(helper) = Helper::start(options.parallel, work) {
                watch(&helper, &board, &reporter)?;
                return board.solution();
            }
        }
        search::run(&board, &reporter, &self.engine)?;
        board.solution()
    }
}

/// Applies the limits and calls the observer until the helper is done, or overdue.
fn watch(helper: &Helper<(), Result<()>>, board: &Board, reporter: &Reporter<'_>) -> Result<()> {
    let _guard = board.control.stop_on_panic();
    let mut stopped_at = None;
    loop {
        reporter.poll(board);
        let now = board.control.elapsed();
        if board.control.is_stopped() && now >= *stopped_at.get_or_insert(now) + helper::GRACE {
            return Ok(());
        }
        if let Event::Done(outcome) = helper.next() {
            return outcome;
        }
    }
}
