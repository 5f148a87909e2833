//! The best permutation so far, and what it takes to call it optimal.

use std::sync::{Arc, Mutex};

use crate::graph::SparseProblem;
use crate::problem::{ExactSum, Round};
use crate::system::threads::lock;
use crate::{Cost, Problem, Result};

/// With data that are not integers, a proof may leave this share of the summed magnitudes of the
/// permutation's terms.
pub(crate) const TOLERANCE: f64 = 1e-9;

/// The true costs of a dense or a sparse problem.
pub(crate) trait Costs {
    fn is_integral(&self) -> bool;
    fn exact_cost(&self, permutation: &[usize]) -> ExactSum;
    /// The two factors of every term in the cost.
    fn terms(&self, permutation: &[usize]) -> impl Iterator<Item = (f64, f64)>;
}

macro_rules! costs_of {
    ($($problem:ty),*) => {$(
        impl Costs for $problem {
            fn is_integral(&self) -> bool {
                self.is_integral()
            }
            fn exact_cost(&self, permutation: &[usize]) -> ExactSum {
                self.exact_cost(permutation)
            }
            fn terms(&self, permutation: &[usize]) -> impl Iterator<Item = (f64, f64)> {
                self.terms(permutation)
            }
        }
    )*};
}
costs_of!(Problem, SparseProblem);

/// A permutation with its true cost.
#[derive(Debug)]
pub(crate) struct Best {
    pub(crate) permutation: Vec<usize>,
    pub(crate) cost: ExactSum,
    /// The gap that a proof may leave; `None` for integer data.
    pub(crate) tolerance: Option<f64>,
}

impl Best {
    fn new(problem: &impl Costs, permutation: &[usize], cost: ExactSum) -> Self {
        let tolerance = (!problem.is_integral()).then(|| {
            let scaled = problem.terms(permutation).map(|(x, y)| TOLERANCE * (x * y).abs().min(f64::MAX));
            // A little less, for the rounding of this sum.
            0.999 * scaled.sum::<f64>()
        });
        Self { permutation: permutation.to_vec(), cost, tolerance }
    }

    pub(crate) fn of(problem: &impl Costs, permutation: &[usize]) -> Self {
        Self::new(problem, permutation, problem.exact_cost(permutation))
    }

    /// A bound on the optimum, from one on the permutations that beat this one.
    pub(crate) fn capped(&self, lower: f64) -> f64 {
        // Adding 0 turns −0 into 0.
        let lower = if self.tolerance.is_none() { lower.ceil() + 0.0 } else { lower };
        lower.min(self.cost.rounded(Round::Down)).max(f64::MIN)
    }

    pub(crate) fn public_cost(&self) -> Result<Cost> {
        Cost::of(&self.cost, self.tolerance.is_none())
    }

    /// Whether this true lower bound is within so many percent of the cost.
    pub(crate) fn is_within(&self, percent: f64, lower: f64) -> bool {
        Cost::from(self.cost.rounded(Round::Nearest))
            .gap_percent(self.capped(lower))
            .is_some_and(|gap| gap <= percent)
    }

    /// Whether this true lower bound makes the permutation optimal.
    pub(crate) fn is_proven_by(&self, lower: f64) -> bool {
        if lower.is_infinite() {
            return lower > 0.0;
        }
        let mut gap = self.cost.clone();
        gap.add(-lower);
        match self.tolerance {
            Some(tolerance) => gap.rounded(Round::Up) <= tolerance,
            None => gap.rounded(Round::Down) < 1.0,
        }
    }
}

/// The best permutation so far, which any thread may replace.
#[derive(Debug)]
pub(crate) struct Incumbent {
    best: Mutex<Arc<Best>>,
}

impl Incumbent {
    pub(crate) fn new(problem: &impl Costs, permutation: &[usize]) -> Self {
        Self { best: Mutex::new(Arc::new(Best::of(problem, permutation))) }
    }

    pub(crate) fn best(&self) -> Arc<Best> {
        Arc::clone(&lock(&self.best))
    }

    /// Takes this permutation if it is cheaper, and says so.
    pub(crate) fn offer(&self, problem: &impl Costs, permutation: &[usize]) -> bool {
        let cost = problem.exact_cost(permutation);
        if cost >= self.best().cost {
            return false;
        }
        let offered = Arc::new(Best::new(problem, permutation, cost));
        let mut best = lock(&self.best);
        let is_cheaper = offered.cost < best.cost;
        if is_cheaper {
            *best = offered;
        }
        is_cheaper
    }
}
