//! The starting points of [Frank–Wolfe](super::frank_wolfe) in a search.
//!
//! ```text
//! barycentre:  P[i,j] = 1/n
//! similarity:  P from the similarity of the vertices, on the square roots of the weights
//! convex:      P from mirror descent, which begins at the similarity start
//! random:      P = 0.7·barycentre + 0.3·Q, for a random permutation matrix Q
//! ```
//!
//! [`similarity`] has the formulas of the second, and [`mirror_descent`](super::mirror_descent) those of the third.

use fastrand::Rng;

use super::frank_wolfe::{FrankWolfe, FrankWolfeSolver, step_work};
use super::insertion_annealing;
use super::interface::LocalSearch;
use super::mirror_descent::MirrorDescent;
use super::objective::Objective;
use super::similarity::{self, GraphKind};
use crate::backends::Engine;
use crate::local_search::LEAST_LARGE_ORDER;
use crate::local_search::Placement;
use crate::local_search::meter::WorkMeter;
use crate::problem::{Factor, NodeIndexing, Square};
use crate::relaxations::cycles;
use crate::system::helper::LONG_ORDER;
use crate::{Node, Problem, Result};

/// The weight of the random permutation in a random start. The barycentre has the rest.
const RANDOM_WEIGHT: f64 = 0.3;
/// The largest order for the convex start, which then takes some seconds.
const LARGEST_CONVEX_ORDER: usize = 1000;

/// The problem, node and engine from which runs of Frank–Wolfe are started.
#[derive(Debug, Clone)]
pub(crate) struct FrankWolfeStarts {
    problem: Problem,
    node: Node,
    engine: Engine,
    order: usize,
}

impl FrankWolfeStarts {
    /// Prepares Frank–Wolfe for a node. `None` for a small node, where local search does as well alone, and for a
    /// large ranking or one-way loop, where annealing by insertions does far better in half the memory.
    pub(crate) fn new(problem: &Problem, node: &Node, engine: &Engine) -> Option<Self> {
        let order = NodeIndexing::of(problem.n(), node).ok()?.order();
        let is_one_way = |factor| {
            let distances = problem.working().factor(factor);
            cycles::order::find(distances).is_some_and(|order| cycles::order::is_pure(distances, &order))
        };
        let is_large_ranking =
            order >= LONG_ORDER && order == problem.n() && Factor::BOTH.into_iter().any(is_one_way);
        (order >= LEAST_LARGE_ORDER && !is_large_ranking).then(|| Self {
            problem: problem.clone(),
            node: node.clone(),
            engine: engine.clone(),
            order,
        })
    }

    /// The deterministic runs, the most promising first.
    pub(crate) fn frank_wolfe_runs(&self) -> Vec<FrankWolfeRun> {
        use ExpectedBenefit::{Fair, Matching, Slight};
        use Start::{Barycentre, Convex, Similarity};
        let distances = self.problem.working().factor(Factor::B);
        let runs: &[_] = match similarity::matched_graphs(&self.problem) {
            Some(GraphKind::Weighted) if self.order <= LARGEST_CONVEX_ORDER => {
                &[(Similarity, Matching), (Convex, Matching), (Barycentre, Fair)]
            }
            Some(GraphKind::Weighted) => &[(Similarity, Matching), (Barycentre, Fair)],
            Some(GraphKind::Unweighted) => &[(Barycentre, Matching), (Similarity, Slight)],
            // Annealing by insertions does far better on a linear order.
            None if self.order == self.problem.n() && insertion_annealing::is_order(distances) => {
                &[(Barycentre, Slight), (Similarity, Slight)]
            }
            None => &[(Barycentre, Fair), (Similarity, Slight)],
        };
        let run = |&(start, expected_benefit)| FrankWolfeRun {
            starts: self.clone(),
            start,
            expected_benefit,
            stage: None,
        };
        runs.iter().map(run).collect()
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
            if !meter.charge(step_work(self.order)) {
                break;
            }
        }
        Some(solver.best().to_vec())
    }

    fn begin(&self, start: Start) -> Result<Stage> {
        let Self { problem, node, engine, .. } = self;
        if start == Start::Barycentre {
            return self.frank_wolfe(problem, FrankWolfe::new());
        }
        let (roots, similarities) = similarity::square_root_problem(problem, node, &mut engine.clone())?;
        if start == Start::Similarity {
            return self.frank_wolfe(&roots, FrankWolfe::from_square(similarities));
        }
        let descent =
            MirrorDescent::new(&roots, &NodeIndexing::of(problem.n(), node)?, similarities, engine)?;
        Ok(Stage::MirrorDescent(Box::new(descent), roots))
    }

    fn frank_wolfe(&self, problem: &Problem, settings: FrankWolfe) -> Result<Stage> {
        let solver = FrankWolfeSolver::new(problem, &self.node, self.engine.clone(), settings)?;
        Ok(Stage::FrankWolfe(Box::new(solver)))
    }
}

/// A deterministic starting point.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Start {
    Barycentre,
    Similarity,
    Convex,
}

/// What a run is doing.
#[derive(Debug)]
enum Stage {
    /// The run computes its start for this problem.
    MirrorDescent(Box<MirrorDescent>, Problem),
    FrankWolfe(Box<FrankWolfeSolver>),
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
    stage: Option<Stage>,
}

impl FrankWolfeRun {
    pub(super) fn has_begun(&self) -> bool {
        self.stage.is_some()
    }

    pub(crate) fn has_ended(&self) -> bool {
        matches!(&self.stage, Some(Stage::FrankWolfe(solver)) if solver.is_done())
    }

    /// Takes one step, and returns a permutation if it is the run's best so far.
    pub(crate) fn step(&mut self) -> Result<Option<&[usize]>> {
        let mut stage = match self.stage.take() {
            None => self.starts.begin(self.start)?,
            Some(Stage::MirrorDescent(descent, roots)) if descent.is_done() => {
                self.starts.frank_wolfe(&roots, FrankWolfe::from_square(descent.into_iterate()))?
            }
            Some(stage) => stage,
        };
        // A step that fails leaves no stage, which ends the run.
        let has_improved = match &mut stage {
            Stage::MirrorDescent(descent, _) => descent.step().map(|()| false),
            Stage::FrankWolfe(solver) => solver.step(),
        }?;
        Ok(match self.stage.insert(stage) {
            Stage::FrankWolfe(solver) if has_improved => Some(solver.best()),
            _ => None,
        })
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
        meter.charge(step_work(self.starts.order));
        found.ok()?
    }

    /// Whether the run has ended or failed. A run that has had a time slice and has not begun has failed.
    fn is_done(&self) -> bool {
        self.has_ended() || !self.has_begun()
    }
}
