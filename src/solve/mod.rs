//! Proven optima, by branch and bound.

mod bounding;
mod branching;
mod search;
mod shared;
mod symmetry;
mod tabu;
#[cfg(test)]
mod tests;

use std::ops::ControlFlow;
use std::time::Duration;

use crate::backends::Engine;
use crate::{Cost, Error, Method, Node, Problem, Result, Workspace, memory};
use shared::Shared;

/// The settings of a [`Solver`].
#[derive(Debug, Clone, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
#[must_use]
pub struct SolveOptions {
    time_limit: Option<Duration>,
    node_limit: Option<u64>,
    seed: u64,
    parallel: bool,
    start: Option<Vec<usize>>,
    #[cfg(test)]
    tree_only: bool,
}

impl SolveOptions {
    /// No limits, one thread and seed 0. On one thread and without a time limit, a search is deterministic.
    pub fn new() -> Self {
        Self::default()
    }

    /// Stops after this time. The first bounds, O(n³), are computed whatever the limit.
    pub fn time_limit(self, limit: Duration) -> Self {
        Self { time_limit: Some(limit), ..self }
    }

    /// Stops after about this many nodes. With [`Solution::open`], this splits a problem into parts.
    pub fn node_limit(self, nodes: u64) -> Self {
        Self { node_limit: Some(nodes), ..self }
    }

    /// Seeds the heuristic.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Searches on all threads of rayon's current pool. Has no effect without the feature `parallel`.
    pub fn parallel(self, parallel: bool) -> Self {
        Self { parallel, ..self }
    }

    /// Starts from this permutation, which must belong to the node searched.
    pub fn start(self, permutation: impl Into<Vec<usize>>) -> Self {
        Self { start: Some(permutation.into()), ..self }
    }
}

/// How a search ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum Status {
    /// No permutation is cheaper: exactly so where costs are [exact](Cost::exact), and otherwise to
    /// within the rounding that separates `lower` from the cost.
    Optimal,
    /// A limit or the observer ended it first.
    Stopped,
}

/// A part of the search that remains. It can be solved on its own with [`Solver::solve_node`],
/// which may find it infeasible if pairs are forbidden.
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Subtree {
    /// Its fixed and forbidden pairs.
    pub node: Node,
    /// A lower bound on those of its permutations that beat the solution returned with it.
    pub lower: f64,
}

/// The best permutation found, and what is proven about it.
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Solution {
    status: Status,
    permutation: Vec<usize>,
    cost: Cost,
    lower: f64,
    nodes: u64,
    open: Vec<Subtree>,
}

impl Solution {
    /// Whether the permutation is proven optimal.
    pub fn status(&self) -> Status {
        self.status
    }

    /// The location of each facility, counted from 0.
    pub fn permutation(&self) -> &[usize] {
        &self.permutation
    }

    /// The permutation's cost.
    pub fn cost(&self) -> Cost {
        self.cost
    }

    /// A proven lower bound on the optimum.
    pub fn lower(&self) -> f64 {
        self.lower
    }

    /// The number of nodes that were bounded, not counting trials for branching.
    pub fn nodes(&self) -> u64 {
        self.nodes
    }

    /// What a stopped search left. The optimum is the least of this cost and these subtrees' optima.
    pub fn open(&self) -> &[Subtree] {
        &self.open
    }
}

/// The state of a search, as its observer sees it.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct SolveProgress {
    /// The cost of the best permutation so far.
    pub cost: Cost,
    /// A proven lower bound on the optimum.
    pub lower: f64,
    /// The nodes bounded so far.
    pub nodes: u64,
    /// The time since the call began.
    pub elapsed: Duration,
}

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
    /// As [`Workspace::bound`], and as [`Problem::cost`] for the starting permutation.
    pub fn solve(&self, problem: &Problem, options: &SolveOptions) -> Result<Solution> {
        self.solve_node(problem, &Node::root(), options)
    }

    /// Searches the permutations of one node.
    ///
    /// # Errors
    /// Also [`Error::Infeasible`] if it has none, [`Error::OutOfRange`], and [`Error::Unsupported`]
    /// for a starting permutation outside it.
    pub fn solve_node(&self, problem: &Problem, node: &Node, options: &SolveOptions) -> Result<Solution> {
        self.solve_observed(problem, node, options, |_| ControlFlow::Continue(()))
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
        let started = std::time::Instant::now();
        let threads = crate::threads::count(options.parallel);
        memory::require(memory::matrices(36.0 * threads as f64, problem.n()), None)?;
        let (mut lower, mut starts) = (f64::NEG_INFINITY, Vec::new());
        let mut workspace = Workspace::new(self.engine.clone());
        for method in [Method::Glb, Method::Pb] {
            let bound = workspace.bound_node(problem, node, method)?;
            lower = lower.max(bound.lower());
            starts.push(bound.permutation().to_vec());
        }
        drop(workspace);
        if let Some(start) = &options.start {
            let start = problem.complete(start)?;
            if !node.allows(&start) {
                return Err(Error::Unsupported(
                    "the starting permutation breaks a fixed or forbidden pair".into(),
                ));
            }
            starts.push(start);
        }

        let shared = Shared::new(problem, node, options, &starts[0], started, &mut observer)?;
        starts.iter().try_for_each(|start| shared.offer(start))?;
        search::run(&shared, &self.engine, threads, problem.units().scale(lower))?;
        Ok(shared.finish())
    }
}
