//! The starting points of [Frank–Wolfe](super::frank_wolfe) in a search.
//!
//! ```text
//! barycentre:  P[i,j] = 1/n
//! similarity:  P from the similarity of the vertices, on the square roots of the weights
//! random:      P = 0.7·barycentre + 0.3·Q, for a random permutation matrix Q
//! ```
//!
//! [`similarity`] has the formulas of the second.

use fastrand::Rng;

use super::frank_wolfe::{FrankWolfe, FrankWolfeSolver};
use super::insertion_annealing;
use super::local_search::{LEAST_LARGE_ORDER, LocalSearch};
use super::meter::WorkMeter;
use super::objective::{Objective, Placement};
use super::similarity::{self, GraphKind};
use crate::backends::Engine;
use crate::problem::{Factor, NodeIndexing, Square};
use crate::{Node, Problem, Result};

/// The weight of the random permutation in a random start. The barycentre has the rest.
const RANDOM_WEIGHT: f64 = 0.3;

/// The problem, node and engine from which runs of Frank–Wolfe are started.
#[derive(Debug, Clone)]
pub(crate) struct FrankWolfeStarts {
    problem: Problem,
    node: Node,
    engine: Engine,
    order: usize,
}

impl FrankWolfeStarts {
    /// Prepares Frank–Wolfe for a node. `None` for a small node, where local search does as well alone.
    pub(crate) fn new(problem: &Problem, node: &Node, engine: &Engine) -> Option<Self> {
        let order = NodeIndexing::of(problem.n(), node).ok()?.order();
        (order >= LEAST_LARGE_ORDER).then(|| Self {
            problem: problem.clone(),
            node: node.clone(),
            engine: engine.clone(),
            order,
        })
    }

    /// The two deterministic runs, from the barycentre and from vertex similarity, the more promising first.
    pub(crate) fn frank_wolfe_runs(&self) -> Vec<FrankWolfeRun> {
        use Start::{Barycentre, Similarity};
        let distances = self.problem.working().factor(Factor::B);
        let runs = match similarity::matched_graphs(&self.problem) {
            Some(GraphKind::Weighted) => {
                [(Similarity, ExpectedBenefit::Matching), (Barycentre, ExpectedBenefit::Fair)]
            }
            Some(GraphKind::Unweighted) => {
                [(Barycentre, ExpectedBenefit::Matching), (Similarity, ExpectedBenefit::Slight)]
            }
            // Annealing by insertions does far better on a linear order.
            None if self.order == self.problem.n() && insertion_annealing::is_order(distances) => {
                [(Barycentre, ExpectedBenefit::Slight), (Similarity, ExpectedBenefit::Slight)]
            }
            None => [(Barycentre, ExpectedBenefit::Fair), (Similarity, ExpectedBenefit::Slight)],
        };
        runs.map(|(start, expected_benefit)| FrankWolfeRun {
            starts: self.clone(),
            start,
            expected_benefit,
            run: None,
        })
        .into()
    }

    /// Does a whole run from a random start, and returns its best permutation. `None` if the backend fails, which is
    /// for the bounds to report.
    pub(super) fn next(&self, rng: &mut Rng, meter: &mut WorkMeter<'_>) -> Option<Vec<usize>> {
        let n = self.order as f64;
        let mut permutation: Vec<usize> = (0..self.order).collect();
        rng.shuffle(&mut permutation);
        let start = Square::from_fn(self.order, |i, j| {
            (1.0 - RANDOM_WEIGHT) / n + RANDOM_WEIGHT * f64::from(permutation[i] == j)
        });
        let settings = FrankWolfe::from_square(start);
        let mut solver =
            FrankWolfeSolver::new(&self.problem, &self.node, self.engine.clone(), settings).ok()?;
        while !solver.is_done() {
            solver.step().ok()?;
            if !meter.charge(solver.step_work()) {
                break;
            }
        }
        Some(solver.best().to_vec())
    }

    fn begin(&self, start: Start) -> Result<FrankWolfeSolver> {
        let (Self { problem, node, .. }, mut engine) = (self, self.engine.clone());
        if start == Start::Barycentre {
            return FrankWolfeSolver::new(problem, node, engine, FrankWolfe::new());
        }
        let (square_root_problem, start) = similarity::square_root_problem(problem, node, &mut engine)?;
        FrankWolfeSolver::new(&square_root_problem, node, engine, FrankWolfe::from_square(start))
    }
}

/// A deterministic starting point.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Start {
    Barycentre,
    Similarity,
}

/// The expected benefit of a run of Frank–Wolfe, compared with local search.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum ExpectedBenefit {
    /// The run is unlikely to beat local search.
    Slight,
    /// The run should give local search a good start.
    Fair,
    /// The problem matches two graphs, for which local search does little.
    Matching,
}

/// One deterministic run of Frank–Wolfe, which allocates its memory at the first step.
#[derive(Debug)]
pub(crate) struct FrankWolfeRun {
    starts: FrankWolfeStarts,
    start: Start,
    pub(crate) expected_benefit: ExpectedBenefit,
    run: Option<FrankWolfeSolver>,
}

impl FrankWolfeRun {
    pub(super) fn has_begun(&self) -> bool {
        self.run.is_some()
    }

    pub(crate) fn has_ended(&self) -> bool {
        self.run.as_ref().is_some_and(FrankWolfeSolver::is_done)
    }

    /// Takes one step, and returns a permutation if it is the run's best so far.
    pub(crate) fn step(&mut self) -> Result<Option<&[usize]>> {
        let run = match &mut self.run {
            Some(run) => run,
            none => none.insert(self.starts.begin(self.start)?),
        };
        Ok(run.step()?.then_some(run.best()))
    }
}

impl LocalSearch for FrankWolfeRun {
    fn run_slice(
        &mut self,
        objective: &Objective,
        _: &Placement,
        _: &mut Rng,
        meter: &mut WorkMeter<'_>,
    ) -> Option<Placement> {
        let found = self.step().map(|found| found.map(|permutation| objective.import(permutation)));
        meter.charge(self.run.as_ref()?.step_work());
        found.ok()?
    }

    /// Whether the run has ended or failed. A run that has had a time slice and has not begun has failed.
    fn is_done(&self) -> bool {
        self.has_ended() || !self.has_begun()
    }
}
