//! Knuth's (1975) estimator of a tree's size, with importance sampling.
//!
//! A *dive* follows one random path down from a node. Each node on it counts for all that it was chosen in place of:
//!
//! ```text
//! wᵢ = min(1, gapᵢ / largest gap)⁴ + 0.02      gapᵢ = threshold − bound of candidate i
//! pᵢ = wᵢ / Σ w                                the probability of going on with candidate i
//! multiplicity ← multiplicity / pᵢ
//! size         ← size + multiplicity · (nodes and work of the step to i)
//! ```
//!
//! The mean over dives is an unbiased estimate. A [`Dive`] supplies the candidates, and does the work of each step.

use std::ops::Add;

use fastrand::Rng;

use super::branching::WORK_EXPONENT;
use crate::Result;
use crate::solve::bounding::Monitor;

/// Added to every weight, so that a candidate with no gap left may still be drawn.
const LEAST_WEIGHT: f64 = 0.02;

/// A guess at the work below an open node with the bound `lower`. Its sibling with the least bound, `weakest`, has
/// about 1.
pub(crate) fn weight(lower: f64, weakest: f64, threshold: f64) -> f64 {
    let share = (threshold - lower) / (threshold - weakest);
    if share > 0.0 { share.min(1.0).powi(WORK_EXPONENT) + LEAST_WEIGHT } else { LEAST_WEIGHT }
}

/// A number of nodes, and the work that they take. The work may be a count of operations, or seconds.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct TreeSize {
    pub(crate) nodes: f64,
    pub(crate) work: f64,
}

impl TreeSize {
    pub(crate) fn times(self, factor: f64) -> Self {
        Self { nodes: factor * self.nodes, work: factor * self.work }
    }
}

impl Add for TreeSize {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { nodes: self.nodes + other.nodes, work: self.work + other.work }
    }
}

/// The running sum of a dive.
#[derive(Debug)]
pub(crate) struct Tally {
    pub(crate) size: TreeSize,
    /// How many nodes of the tree each node of the current step counts for.
    pub(crate) multiplicity: f64,
}

impl Tally {
    /// Adds something that the current step has measured, times the multiplicity.
    pub(crate) fn add(&mut self, measured: TreeSize) {
        self.size = self.size + measured.times(self.multiplicity);
    }
}

/// A position in a tree, from which a dive goes down.
pub(crate) trait Dive {
    /// The lower bounds of the nodes with which the dive may go on. There are none at a leaf.
    fn candidates(&self) -> impl Iterator<Item = f64>;

    /// Moves to the candidate with this index, and adds what that takes to the tally.
    fn descend(&mut self, candidate: usize, tally: &mut Tally) -> Result<()>;

    /// The generator that draws the candidates.
    fn rng(&mut self) -> &mut Rng;

    /// Dives until a leaf is reached, the tally's work is above `limit`, or the search is over.
    fn run(&mut self, tally: &mut Tally, limit: f64, monitor: &dyn Monitor) -> Result<()> {
        loop {
            if tally.size.work > limit || monitor.is_over() {
                return Ok(());
            }
            let Some(weakest) = self.candidates().reduce(f64::min) else { return Ok(()) };
            let threshold = monitor.threshold();
            let weights: Vec<f64> =
                self.candidates().map(|lower| weight(lower, weakest, threshold)).collect();
            let (chosen, probability) = draw(&weights, self.rng());
            tally.multiplicity /= probability;
            self.descend(chosen, tally)?;
        }
    }
}

/// Draws an index in proportion to its weight, and returns it with its probability. There must be a weight.
fn draw(weights: &[f64], rng: &mut Rng) -> (usize, f64) {
    let total: f64 = weights.iter().sum();
    let mut rest = rng.f64() * total;
    let chosen = weights.iter().position(|weight| {
        rest -= weight;
        rest < 0.0
    });
    let chosen = chosen.unwrap_or(weights.len() - 1);
    (chosen, weights[chosen] / total)
}
