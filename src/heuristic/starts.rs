//! Where the search starts [Frank–Wolfe](super::frank_wolfe): at the centre, at the [likeness](super::likeness) of the
//! vertices, and at random.

use fastrand::Rng;

use super::frank_wolfe::{FrankWolfe, Relaxed};
use super::landscape::{Landscape, Placement};
use super::likeness::{self, Graphs};
use super::local_search::{LEAST_USEFUL_ORDER, LocalSearch};
use super::meter::Meter;
use super::sliding;
use crate::backends::Engine;
use crate::problem::{Factor, Frame, Square};
use crate::{Node, Problem, Result};

/// How far from the centre a random start lies.
const RANDOM_WEIGHT: f64 = 0.3;

/// What it takes to begin a run.
#[derive(Debug, Clone)]
pub(crate) struct Restarts {
    problem: Problem,
    node: Node,
    engine: Engine,
    order: usize,
}

impl Restarts {
    /// `None` where local search does as well alone.
    pub(crate) fn new(problem: &Problem, node: &Node, engine: &Engine) -> Option<Self> {
        let order = Frame::of(problem.n(), node).ok()?.order();
        (order >= LEAST_USEFUL_ORDER).then(|| Self {
            problem: problem.clone(),
            node: node.clone(),
            engine: engine.clone(),
            order,
        })
    }

    /// The two runs that need no chance, the more promising first.
    pub(crate) fn relaxings(&self) -> Vec<Relaxing> {
        use Start::{Centre, Likeness};
        let distances = self.problem.working().factor(Factor::B);
        let runs = match likeness::matched_graphs(&self.problem) {
            Some(Graphs::Weighted) => [(Likeness, Prospect::Matching), (Centre, Prospect::Fair)],
            Some(Graphs::Unweighted) => [(Centre, Prospect::Matching), (Likeness, Prospect::Slight)],
            // Sliding does far better on an order.
            None if self.order == self.problem.n() && sliding::is_order(distances) => {
                [(Centre, Prospect::Slight), (Likeness, Prospect::Slight)]
            }
            None => [(Centre, Prospect::Fair), (Likeness, Prospect::Slight)],
        };
        runs.map(|(start, prospect)| Relaxing { restarts: self.clone(), start, prospect, run: None }).into()
    }

    /// A whole run from between the centre and a random permutation. `None` if the backend fails, which is for the
    /// bounds to report.
    pub(super) fn next(&self, rng: &mut Rng, meter: &mut Meter<'_>) -> Option<Vec<usize>> {
        let n = self.order as f64;
        let mut corner: Vec<usize> = (0..self.order).collect();
        rng.shuffle(&mut corner);
        let start = Square::from_fn(self.order, |i, j| {
            (1.0 - RANDOM_WEIGHT) / n + RANDOM_WEIGHT * f64::from(corner[i] == j)
        });
        let settings = FrankWolfe::from_square(start);
        let mut relaxed = Relaxed::new(&self.problem, &self.node, self.engine.clone(), settings).ok()?;
        while !relaxed.is_done() {
            relaxed.step().ok()?;
            if !meter.borrow(relaxed.step_work()) {
                break;
            }
        }
        Some(relaxed.best().to_vec())
    }

    fn begin(&self, start: Start) -> Result<Relaxed> {
        let (Self { problem, node, .. }, mut engine) = (self, self.engine.clone());
        if start == Start::Centre {
            return Relaxed::new(problem, node, engine, FrankWolfe::new());
        }
        let (tempered, start) = likeness::tempered(problem, node, &mut engine)?;
        Relaxed::new(&tempered, node, engine, FrankWolfe::from_square(start))
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Start {
    Centre,
    Likeness,
}

/// What a run promises beside local search.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Prospect {
    Slight,
    /// A good start.
    Fair,
    /// The matching of two graphs, for which local search does little.
    Matching,
}

/// One run, which takes its memory at the first step.
#[derive(Debug)]
pub(crate) struct Relaxing {
    restarts: Restarts,
    start: Start,
    pub(crate) prospect: Prospect,
    run: Option<Relaxed>,
}

impl Relaxing {
    pub(super) fn has_begun(&self) -> bool {
        self.run.is_some()
    }

    pub(crate) fn has_ended(&self) -> bool {
        self.run.as_ref().is_some_and(Relaxed::is_done)
    }

    /// Returns a permutation if it is the run's best so far.
    pub(crate) fn step(&mut self) -> Result<Option<&[usize]>> {
        let run = match &mut self.run {
            Some(run) => run,
            none => none.insert(self.restarts.begin(self.start)?),
        };
        Ok(run.step()?.then_some(run.best()))
    }
}

impl LocalSearch for Relaxing {
    fn take_turn(
        &mut self,
        landscape: &Landscape,
        _: &Placement,
        _: &mut Rng,
        meter: &mut Meter<'_>,
    ) -> Option<Placement> {
        let found = self.step().map(|found| found.map(|permutation| landscape.import(permutation)));
        meter.borrow(self.run.as_ref()?.step_work());
        found.ok()?
    }

    /// One that has had a turn and has not begun has failed.
    fn is_done(&self) -> bool {
        self.has_ended() || !self.has_begun()
    }
}
