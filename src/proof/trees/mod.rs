//! The check of a packing of trees, in integer arithmetic, and in memory that grows with the edges.
//!
//! B is a sum of integer metrics M, each with a coefficient, and a rest. Let a facility send each other facility of a
//! tree T its weight, along the tree. By the triangle inequality that costs at least least(weight of T). With the flows
//! q rounded down to whole units, and a multiplier y ≥ 0 for each tree:
//!
//! ```text
//! load[e]     = Σ_T y_T·(weight of the subtree of T below e)
//! Σ q[e]·M[e] ≥ Σ_T y_T·least(weight of T) + Σ_e (q[e] − load[e])·(least distance, or greatest if that factor is < 0)
//! ```
//!
//! The left side is a multiple of gcd(q), so the right side is rounded up to one. `docs/proofs.md` has the argument.

mod decomposition;
mod profile;

use std::sync::Arc;

pub(crate) use decomposition::{Decomposition, Term, WeightedMetric};
pub(crate) use profile::Profile;

use super::linear::Linearized;
use super::multipliers::TreeLevel;
use crate::backends::simd::{exponent, scale_by_power};
use crate::problem::{ExactSum, Instance, Round, Square};
use crate::{Error, Result};

/// The largest flow has this many bits in whole units.
const FLOW_BITS: i32 = 48;

/// The bound that the trees prove for a dense instance, in which each location takes one facility.
pub(super) fn linearize(
    instance: &Instance,
    levels: &[Arc<TreeLevel>],
    parallel: bool,
) -> Result<Linearized> {
    let metrics: Option<Vec<_>> = levels.iter().map(|level| level.metric.clone()).collect();
    let metrics = metrics.ok_or_else(|| Error::Proof("a level has no metric".into()))?;
    let constant = TreeChecker::of_instance(instance, metrics, parallel)?.check(levels)?;
    Ok(Linearized { linear: Square::zeros(instance.n()), constant, error: 0.0 })
}

/// A problem in the form in which trees are checked against it.
#[derive(Debug)]
pub(crate) struct TreeChecker {
    /// The pairs u < w with a flow in either direction, ascending. Arc 2e leads from the first end of edge e to the
    /// second, and arc 2e + 1 back.
    pub(crate) edges: Vec<[u32; 2]>,
    /// Each edge's flow in both directions, in units and rounded down. The second list has the negated flows.
    units: [Vec<i64>; 2],
    /// A unit of flow is 2 to this power.
    power: i32,
    pub(crate) weights: Vec<u64>,
    pub(crate) terms: Vec<Term>,
    /// A lower bound on the cost of the rest of B, and of the diagonal of A.
    rest: ExactSum,
}

impl TreeChecker {
    /// `flows` has the non-zeros of A, each once.
    pub(crate) fn new(
        flows: impl Iterator<Item = (usize, usize, f64)>,
        weights: Vec<u64>,
        Decomposition { terms, rest_range, diagonal_range }: Decomposition,
    ) -> Self {
        let (mut entries, mut rest) = (Vec::new(), ExactSum::default());
        for (i, k, flow) in flows {
            let range = if i == k { diagonal_range } else { rest_range };
            rest.add_product(flow, range[usize::from(flow < 0.0)]);
            entries.extend((i != k).then_some(([i.min(k) as u32, i.max(k) as u32], flow)));
        }
        entries.sort_unstable_by_key(|entry| entry.0);
        let power =
            exponent(entries.iter().fold(0.0, |largest, entry| entry.1.abs().max(largest))) + 1 - FLOW_BITS;
        let rounded_down = |flow: f64| {
            let mut scaled = [flow];
            scale_by_power(&mut scaled, -power);
            // A negative flow may have underflowed to −0.
            (scaled[0].floor() as i64).min(if flow < 0.0 { -1 } else { i64::MAX })
        };
        let pairs = || entries.chunk_by(|x, y| x.0 == y.0);
        let units = [1.0, -1.0].map(|sign| match terms.iter().any(|term| term.sign() == sign) {
            true => pairs().map(|pair| pair.iter().map(|entry| rounded_down(sign * entry.1)).sum()).collect(),
            false => Vec::new(),
        });
        Self { edges: pairs().map(|pair| pair[0].0).collect(), units, power, weights, terms, rest }
    }

    /// The checker for a dense instance whose B has these metrics.
    pub(crate) fn of_instance(
        Instance { a, b, .. }: &Instance,
        metrics: Vec<WeightedMetric>,
        parallel: bool,
    ) -> Result<Self> {
        let n = a.order();
        let ones = vec![1; n];
        let decomposition = Decomposition::of_table(b, metrics, &ones, &ones, parallel)?;
        let flows = a.entries().iter().enumerate().filter(|(_, flow)| **flow != 0.0);
        Ok(Self::new(flows.map(|(at, &flow)| (at / n, at % n, flow)), ones, decomposition))
    }

    /// The capacity of each edge for the trees of a term: its flow in units, with the sign of the term's coefficient.
    pub(crate) fn capacities(&self, term: usize) -> &[i64] {
        &self.units[usize::from(self.terms[term].sign() < 0.0)]
    }

    /// The lower bound that a proof's levels prove, one for each term.
    ///
    /// # Errors
    /// [`Error::Proof`] if they break a condition.
    pub(crate) fn check(&self, levels: &[Arc<TreeLevel>]) -> Result<f64> {
        if levels.len() != self.terms.len() {
            return Err(Error::Proof(format!("it must have {} levels of trees", self.terms.len())));
        }
        let bound_of = |(term, level): (usize, &Arc<TreeLevel>)| {
            let mut loads = self.loads(term);
            level.trees().try_for_each(|(multiplier, arcs)| loads.add(multiplier, arcs.iter().copied()))?;
            loads.bound()
        };
        Ok(self.total(&levels.iter().enumerate().map(bound_of).collect::<Result<Vec<_>>>()?))
    }

    /// The lower bound on the cost, from a [bound](Loads::bound) for each term.
    pub(crate) fn total(&self, bounds: &[i128]) -> f64 {
        let mut total = self.rest.clone();
        for (term, &bound) in self.terms.iter().zip(bounds) {
            let nearest = bound as f64;
            let below = if nearest as i128 > bound { nearest.next_down() } else { nearest };
            let [minuend, subtrahend] = term.coefficient.map(|x| term.sign() * x);
            total.add_scaled_product(minuend, below, self.power);
            total.add_scaled_product(-subtrahend, below, self.power);
        }
        total.rounded(Round::Down)
    }

    /// The loads of no tree, for this term.
    pub(crate) fn loads(&self, term: usize) -> Loads<'_> {
        Loads {
            checker: self,
            term,
            loads: vec![0; self.edges.len()],
            least_cost: 0,
            vertices: vec![Vertex::default(); self.weights.len()],
            trees: 0,
        }
    }
}

/// A facility's state while a tree is read.
#[derive(Debug, Clone, Copy, Default)]
struct Vertex {
    /// The number of the last tree that has the facility.
    tree: u64,
    /// The weight of its subtree.
    subtree: u64,
}

/// The exact sums over the trees of one term.
pub(crate) struct Loads<'a> {
    checker: &'a TreeChecker,
    term: usize,
    loads: Vec<i128>,
    /// Σ y·least(weight of T).
    least_cost: i128,
    vertices: Vec<Vertex>,
    trees: u64,
}

impl Loads<'_> {
    /// Adds a tree with its multiplier. The first arc leaves the root, and each arc leads from a facility of the tree to
    /// a new one.
    pub(crate) fn add(
        &mut self,
        multiplier: u64,
        arcs: impl DoubleEndedIterator<Item = u32> + Clone,
    ) -> Result<()> {
        let TreeChecker { edges, weights, terms, .. } = self.checker;
        let ends = |arc: u32| {
            let (edge, side) = (arc as usize / 2, arc as usize % 2);
            edges.get(edge).map(|ends| (edge, ends[side] as usize, ends[1 - side] as usize))
        };
        self.trees += 1;
        let tree = self.trees;
        let no_tree = || Error::Proof(format!("the arcs of its tree {} make no tree", tree - 1));
        let (_, root, _) = arcs.clone().next().and_then(ends).ok_or_else(no_tree)?;
        self.vertices[root] = Vertex { tree, subtree: weights[root] };
        for arc in arcs.clone() {
            let is_new_leaf = |&(_, parent, child): &(usize, usize, usize)| {
                self.vertices[parent].tree == tree && self.vertices[child].tree != tree
            };
            let (_, _, child) = ends(arc).filter(is_new_leaf).ok_or_else(no_tree)?;
            self.vertices[child] = Vertex { tree, subtree: weights[child] };
        }
        for (edge, parent, child) in arcs.rev().filter_map(ends) {
            let subtree = self.vertices[child].subtree;
            self.vertices[parent].subtree += subtree;
            // A term is below 2⁹¹, and fewer than 2³² trees fit in memory.
            self.loads[edge] += (u128::from(multiplier) * u128::from(subtree)) as i128;
        }
        let least = terms[self.term].profile.least_cost(self.vertices[root].subtree);
        self.least_cost =
            self.least_cost.checked_add(i128::from(multiplier) * i128::from(least)).ok_or_else(too_large)?;
        Ok(())
    }

    /// A lower bound on Σ capacity·M over the edges.
    pub(crate) fn bound(self) -> Result<i128> {
        let profile = &self.checker.terms[self.term].profile;
        let capacities = self.checker.capacities(self.term);
        let mut bound = self.least_cost;
        for (&capacity, load) in capacities.iter().zip(&self.loads) {
            let left = i128::from(capacity) - load;
            let distance = if left >= 0 { profile.least_distance } else { profile.greatest_distance };
            bound = left
                .checked_mul(distance.into())
                .and_then(|cost| cost.checked_add(bound))
                .ok_or_else(too_large)?;
        }
        let step =
            i128::from(capacities.iter().fold(0, |step, capacity| gcd(capacity.unsigned_abs(), step)).max(1));
        Some(bound)
            .filter(|bound| bound.unsigned_abs() < 1 << 120)
            .map(|bound| bound + (-bound).rem_euclid(step))
            .ok_or_else(too_large)
    }
}

fn too_large() -> Error {
    Error::Proof("its numbers are too large".into())
}

pub(crate) fn gcd(mut x: u64, mut y: u64) -> u64 {
    while y != 0 {
        (x, y) = (y, x % y);
    }
    x
}
