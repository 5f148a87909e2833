//! Proven optima, by branch and bound.
//!
//! Imports point one way: `driver → tree → bounding`, and `driver → state`. All four use these words:
//!
//! | word | meaning |
//! |---|---|
//! | root | the node that the caller asked to solve |
//! | top | the node at which a search or a subtree starts: the root, or a subtree taken from a checkpoint |
//! | order | the number of a node's free facilities |
//! | part | an open subtree with its bound, and its estimated share of the whole search |
//! | task | a part that a thread is working on |
//! | true cost, working cost | a cost in the caller's problem, and in its shifted and scaled form |
//! | safe bound | a bound with the allowance for rounding taken off |
//! | threshold | the working cost above which a safe bound prunes its node |
//! | cheap bound, strong relaxation | `glb` or `qpb`, and `dnn` or `regions` |

mod bounding;
mod driver;
mod maximization;
mod problem;
mod sparse;
mod state;
#[cfg(test)]
mod tests;
mod tree;

use std::ops::ControlFlow;

pub use driver::Forecast;
use driver::{Observer, Run, Strategy};
use state::Budget;
pub use state::{Checkpoint, Solution, SolveOptions, SolveProgress, Status, Subtree};

use crate::backends::Engine;
use crate::system::clock::Clock;
use crate::{Node, Problem, Result};

/// Local search for the permutation, and branch and bound for the proof: a strong relaxation near the top of the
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
    strategy: Strategy,
}

impl Solver {
    /// A solver on a backend, such as `backends::Native`, or on an [`Engine`].
    pub fn new(backend: impl Into<Engine>) -> Self {
        Self { engine: backend.into(), strategy: Strategy::default() }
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
    /// Also [`Error::Infeasible`](crate::Error::Infeasible) if it has none,
    /// [`Error::OutOfRange`](crate::Error::OutOfRange), and [`Error::Unsupported`](crate::Error::Unsupported) for a
    /// starting permutation outside it.
    pub fn solve_node(&self, problem: &Problem, node: &Node, options: &SolveOptions) -> Result<Solution> {
        self.run(problem, || Checkpoint::unsaved(problem, node), options, None).map(|(solution, _)| solution)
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
        self.run(problem, || Checkpoint::unsaved(problem, node), options, Some(&mut observer))
            .map(|(solution, _)| solution)
    }

    /// Goes on with the search in `checkpoint`, and leaves there how far it got. The limits count from now.
    ///
    /// The observer is that of [`solve_observed`](Self::solve_observed). Calling its second argument gives
    /// the checkpoint of that moment, to be saved.
    ///
    /// # Errors
    /// Also [`Error::Checkpoint`](crate::Error::Checkpoint) if it belongs to another problem, or if the search is to be
    /// certified and has not been so far. (Of a search that was stopped in its initial phase, only the permutation is
    /// then kept.) On an error the checkpoint stays as it was.
    pub fn resume(
        &self,
        problem: &Problem,
        checkpoint: &mut Checkpoint,
        options: &SolveOptions,
        mut observer: impl FnMut(&SolveProgress, &dyn Fn() -> Checkpoint) -> ControlFlow<()> + Send,
    ) -> Result<Solution> {
        let origin = || {
            checkpoint.check(problem)?;
            if options.certify { checkpoint.clone().certifiable(problem) } else { Ok(checkpoint.clone()) }
        };
        let solution;
        (solution, *checkpoint) = self.run(problem, origin, options, Some(&mut observer))?;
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
        let budget = Budget::new(options, Clock::start_if(true));
        let origin = Checkpoint::unsaved(problem, node)?;
        driver::estimate(
            &Run::new(problem, origin, options, self.strategy, &self.engine, budget)?,
            &mut observer,
        )
    }

    /// Runs one search. The time limit covers making the `origin` too, which reads the whole problem.
    fn run(
        &self,
        problem: &Problem,
        origin: impl FnOnce() -> Result<Checkpoint>,
        options: &SolveOptions,
        observer: Option<Observer<'_>>,
    ) -> Result<(Solution, Checkpoint)> {
        let clock = Clock::start_if(options.time_limit.is_some() || observer.is_some());
        let budget = Budget::new(options, clock);
        driver::solve(Run::new(problem, origin()?, options, self.strategy, &self.engine, budget)?, observer)
    }
}
