//! Delta evaluation of exchanges on sparse flows: from the non-zeros each time, or from a table.
//!
//! The table F holds what each facility would pay at each location if the others stayed. With zero diagonals in A and
//! B:
//!
//! ```text
//! F      = A·P·Bᵗ + Aᵗ·P·B + C
//! Δ(i,k) = F[i,p(k)] − F[i,p(i)] + F[k,p(i)] − F[k,p(k)] + (A + Aᵗ)[i,k]·(B + Bᵗ)[p(i),p(k)]
//! before exchanging i and k:  F[l,·] ← F[l,·] + (A[i,l] − A[k,l])·(B[p(k),·] − B[p(i),·]),  and so for Aᵗ and Bᵗ
//! ```

use super::distances::Distances;
use super::instance::GraphInstance;
use crate::problem::Square;

/// Delta evaluation in the exchange neighbourhood.
pub(super) trait DeltaEvaluator {
    /// The change in cost from exchanging facilities i and k in the placement `p`.
    fn delta(&self, p: &[usize], i: usize, k: usize) -> f64;
    /// Updates the evaluator for the exchange of i and k. Call it before `p` changes.
    fn exchange(&mut self, p: &[usize], i: usize, k: usize);
}

/// Delta evaluation without state, which sums over the non-zeros each time.
impl DeltaEvaluator for &GraphInstance {
    #[inline(always)]
    fn delta(&self, p: &[usize], i: usize, k: usize) -> f64 {
        GraphInstance::delta(self, p, i, k)
    }

    #[inline(always)]
    fn exchange(&mut self, _: &[usize], _: usize, _: usize) {}
}

/// A table of what each facility would pay at each location.
///
/// An exchange is evaluated in O(1), and made in O(n) for each non-zero of its facilities. That pays where few are
/// accepted and the table stays in cache.
pub(super) struct CostTable<'a> {
    instance: &'a GraphInstance,
    costs: Square,
    /// The distances of each term, with a zero diagonal.
    term_distances: Vec<Square>,
    /// A + Aᵗ.
    flows: Square,
    /// B + Bᵗ.
    distances: Square,
    change: Vec<f64>,
}

impl<'a> CostTable<'a> {
    #[inline(always)]
    pub(super) fn new(instance: &'a GraphInstance, p: &[usize]) -> Self {
        let n = p.len();
        let without_diagonal =
            |m: &Distances| Square::from_fn(n, |j, l| if j == l { 0.0 } else { m.from(j).to(l) });
        let term_distances: Vec<Square> =
            instance.terms().map(|(_, distances)| without_diagonal(distances)).collect();
        let mut costs = Square::from_fn(n, |i, j| instance.linear(i, j));
        let mut plus_transpose = Square::zeros(n);
        for ((flows, _), distances) in instance.terms().zip(&term_distances) {
            for (k, &j) in p.iter().enumerate() {
                add_to_neighbours(&mut costs, flows.row(k), 1.0, distances.row(j));
                flows.row(k).iter().for_each(|&(i, flow)| plus_transpose[(k, i)] += flow);
            }
        }
        let distances = Square::from_fn(n, |j, l| term_distances[0][(j, l)] + term_distances[0][(l, j)]);
        Self { instance, costs, term_distances, flows: plus_transpose, distances, change: vec![0.0; n] }
    }
}

#[inline(always)]
fn add_to_neighbours(costs: &mut Square, flows: &[(usize, f64)], sign: f64, distances: &[f64]) {
    for &(i, flow) in flows {
        costs
            .row_mut(i)
            .iter_mut()
            .zip(distances)
            .for_each(|(cost, distance)| *cost += sign * flow * distance);
    }
}

impl DeltaEvaluator for CostTable<'_> {
    #[inline(always)]
    fn delta(&self, p: &[usize], i: usize, k: usize) -> f64 {
        let (here, there) = (p[i], p[k]);
        let Self { costs, flows, distances, .. } = self;
        (costs[(i, there)] - costs[(i, here)])
            + (costs[(k, here)] - costs[(k, there)])
            + flows[(i, k)] * distances[(here, there)]
    }

    #[inline(always)]
    fn exchange(&mut self, p: &[usize], i: usize, k: usize) {
        for ((flows, _), distances) in self.instance.terms().zip(&self.term_distances) {
            let pairs = distances.row(p[k]).iter().zip(distances.row(p[i]));
            self.change.iter_mut().zip(pairs).for_each(|(change, (there, here))| *change = there - here);
            add_to_neighbours(&mut self.costs, flows.row(i), 1.0, &self.change);
            add_to_neighbours(&mut self.costs, flows.row(k), -1.0, &self.change);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::search::dense::instance_of;
    use crate::heuristic::tests::problems;

    #[test]
    fn both_evaluators_and_the_cost_give_the_true_change() {
        let mut sides = Vec::new();
        for (problem, node) in problems(&[30]) {
            let Some((instance, _)) = instance_of(&problem, &node) else { continue };
            sides.push(instance.is_transposed);
            let cost = |p: &[usize]| match instance.converted(p) {
                p if node.allows(&p) => problem.cost(&p).unwrap().value(),
                _ => f64::INFINITY,
            };
            let mut p: Vec<usize> = (0..problem.n()).collect();
            let mut table = CostTable::new(&instance, &p);
            for (i, k) in (0..problem.n()).flat_map(|i| (0..i).map(move |k| (i, k))) {
                let mut exchanged = p.clone();
                exchanged.swap(i, k);
                let expected = cost(&exchanged) - cost(&p);
                let of_whole = instance.cost(&exchanged) - instance.cost(&p);
                assert_eq!([instance.delta(&p, i, k), table.delta(&p, i, k), of_whole], [expected; 3]);
                if expected.is_finite() {
                    table.exchange(&p, i, k);
                    p = exchanged;
                }
            }
        }
        assert!(sides.contains(&false) && sides.contains(&true));
    }
}
