//! Good permutations, without a proof.
//!
//! [`Solver`](crate::Solver) runs all this by itself. Call it directly to choose the method or the effort.
//!
//! ```
//! use std::ops::ControlFlow::Continue;
//! use qapbound::heuristic::{FrankWolfe, Heuristic};
//! use qapbound::{Engine, Node, Problem};
//!
//! let flows = [[0, 3, 0, 2], [3, 0, 0, 1], [0, 0, 0, 4], [2, 1, 4, 0]];
//! let distances = [[0, 22, 53, 53], [22, 0, 40, 62], [53, 40, 0, 55], [53, 62, 55, 0]];
//! let problem = Problem::new(&flows, &distances)?;
//! let heuristic = Heuristic::new(Engine::auto_for_vectors(4)?, &problem, &Node::root())?;
//! let rough = heuristic.frank_wolfe(&FrankWolfe::new(), || Continue(()))?;
//! let better = heuristic.improve(&rough.permutation, 100, 0, || Continue(()))?;
//! assert_eq!(better.cost.exact(), Some(790));
//! # Ok::<(), qapbound::Error>(())
//! ```

mod active;
mod annealer;
mod exchange_annealing;
mod frank_wolfe;
mod frank_wolfe_starts;
mod hessian;
mod insertion_annealing;
mod interface;
mod iterated_tabu;
mod memetic;
mod mirror_descent;
mod objective;
mod portfolio;
mod similarity;
mod tabu;
#[cfg(test)]
pub(crate) mod tests;

use std::ops::ControlFlow;

pub use frank_wolfe::FrankWolfe;
use frank_wolfe::FrankWolfeSolver;
pub(crate) use frank_wolfe_starts::{ExpectedBenefit, FrankWolfeRun, FrankWolfeStarts};
pub(crate) use objective::Objective;
pub(crate) use portfolio::LocalSearchPortfolio;

use crate::backends::Engine;
use crate::bounds::methods::trivial;
use crate::graph::search::GraphSearch;
use crate::local_search::meter::Host;
use crate::problem::{Instance, NodeIndexing};
use crate::relaxations::descent;
use crate::system::memory;
use crate::{Cost, Error, Node, Problem, Result};
pub(crate) use active::ActiveIndices;

/// The number of n×n matrices that the most memory-hungry method holds.
const MATRICES: f64 = 30.0;

/// The heuristics on one node of a problem.
///
/// Each method takes an observer, which it calls between its steps. On `Break` it returns its best so far.
#[derive(Debug, Clone)]
pub struct Heuristic<'a> {
    problem: &'a Problem,
    node: Node,
    engine: Engine,
}

/// A permutation of the node.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Found {
    /// The location of each facility, counted from 0.
    pub permutation: Vec<usize>,
    /// The cost of the permutation.
    pub cost: Cost,
    /// The steps that the method took.
    pub iterations: u64,
}

impl<'a> Heuristic<'a> {
    /// Prepares the heuristics for a node. The backend does the products of the Frank–Wolfe method.
    ///
    /// # Errors
    /// [`Error::Infeasible`], [`Error::OutOfRange`] or [`Error::OutOfMemory`].
    pub fn new(backend: impl Into<Engine>, problem: &'a Problem, node: &Node) -> Result<Self> {
        let node = problem.restricted(node).into_owned();
        let engine = backend.into();
        memory::require_on(&engine, 1, memory::matrices(MATRICES, problem.n()), None)?;
        trivial::any_assignment(&node, &NodeIndexing::of(problem.n(), &node)?)?;
        Ok(Self { problem, node, engine })
    }

    /// Follows the Frank–Wolfe method over doubly stochastic matrices, and rounds the last one. This is the
    /// FAQ algorithm of Vogelstein and others (2015), and the method of choice for matching large graphs.
    ///
    /// # Errors
    /// [`Error::Shape`] for a start of the wrong order, or [`Error::Backend`].
    pub fn frank_wolfe(
        &self,
        settings: &FrankWolfe,
        mut observer: impl FnMut() -> ControlFlow<()>,
    ) -> Result<Found> {
        let mut solver =
            FrankWolfeSolver::new(self.problem, &self.node, self.engine.clone(), settings.clone())?;
        while !solver.is_done() {
            solver.step()?;
            if !solver.is_done() && observer().is_break() {
                break;
            }
        }
        self.found(solver.best().to_vec(), solver.steps())
    }

    /// Makes the first exchange of two facilities that lowers the cost, and begins again, until there is
    /// none. This is first-improvement 2-opt. The iterations are the pairs tried, each facility with itself included.
    ///
    /// # Errors
    /// As [`Problem::cost`] for the start, or [`Error::Unsupported`] if that is outside the node.
    pub fn descend(&self, start: &[usize], mut observer: impl FnMut() -> ControlFlow<()>) -> Result<Found> {
        let (instance, indexing) = Instance::of(self.problem, &self.node)?;
        let mut assignment = indexing.restrict(&self.checked(start)?);
        let iterations = descent::with_restarts(instance, &mut assignment, &mut || observer().is_continue());
        let mut permutation = Vec::new();
        indexing.expand(&assignment, &mut permutation);
        self.found(permutation, iterations)
    }

    /// Tabu search from the start, and then also a memetic search, simulated annealing and, on sparse data, the graph
    /// searches, for about the work of `moves` tabu moves. The result is never worse than the start.
    ///
    /// # Errors
    /// As [`descend`](Self::descend).
    pub fn improve(
        &self,
        start: &[usize],
        moves: u64,
        seed: u64,
        observer: impl FnMut() -> ControlFlow<()>,
    ) -> Result<Found> {
        let (shifted, _) = self.problem.without_offsets();
        let objective =
            Objective::new(shifted, &self.node, &ActiveIndices::new(self.problem, shifted, &self.node))?;
        let move_work = objective.move_work();
        let start = self.checked(start)?;
        let graph = GraphSearch::new(self.problem, &self.node, &start, seed);
        let mut incumbent =
            Incumbent { problem: self.problem, best: self.found(start.clone(), 0)?, observer };
        let (work, mut done) = (moves as f64 * move_work, 0.0);
        if !graph.as_ref().is_some_and(GraphSearch::has_constructive_method) {
            done += iterated_tabu::run_initial_search(&objective, &start, work, seed, &mut incumbent);
        }
        if done < work {
            let restarts = FrankWolfeStarts::new(self.problem, &self.node, &self.engine);
            let mut portfolio = LocalSearchPortfolio::new(
                objective,
                &incumbent.best.permutation,
                restarts,
                graph,
                Vec::new(),
                seed,
            );
            done += portfolio.run(work - done, &mut incumbent);
        }
        Ok(Found { iterations: (done / move_work) as u64, ..incumbent.best })
    }

    /// Completes a starting permutation, and checks that the node allows it.
    fn checked(&self, start: &[usize]) -> Result<Vec<usize>> {
        let start = self.problem.complete(start)?;
        match self.node.allows(&start) {
            true => Ok(start),
            false => {
                Err(Error::Unsupported("the starting permutation breaks a fixed or forbidden pair".into()))
            }
        }
    }

    fn found(&self, permutation: Vec<usize>, iterations: u64) -> Result<Found> {
        Ok(Found { cost: self.problem.cost(&permutation)?, permutation, iterations })
    }
}

/// The host of [`Heuristic::improve`]: keeps the permutation with the least true cost, and polls the observer.
struct Incumbent<'a, F> {
    problem: &'a Problem,
    best: Found,
    observer: F,
}

impl<F: FnMut() -> ControlFlow<()>> Host for Incumbent<'_, F> {
    fn offer(&mut self, permutation: &[usize]) {
        if let Some(cost) = self.problem.cost(permutation).ok().filter(|cost| *cost < self.best.cost) {
            self.best.cost = cost;
            permutation.clone_into(&mut self.best.permutation);
        }
    }

    fn go_on(&mut self) -> bool {
        (self.observer)().is_continue()
    }
}
