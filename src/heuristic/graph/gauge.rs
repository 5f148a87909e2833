//! Two ways to know what exchanges add to the cost.

use super::sparse::Sparse;
use crate::problem::Square;

pub(super) trait Gauge {
    fn delta(&self, p: &[usize], i: usize, k: usize) -> f64;
    /// Before `p` changes.
    fn exchange(&mut self, p: &[usize], i: usize, k: usize);
}

/// Sums over the non-zeros each time.
impl Gauge for &Sparse {
    #[inline(always)]
    fn delta(&self, p: &[usize], i: usize, k: usize) -> f64 {
        Sparse::delta(self, p, i, k)
    }

    #[inline(always)]
    fn exchange(&mut self, _: &[usize], _: usize, _: usize) {}
}

/// Keeps what each facility would pay at each location. An exchange is then judged in O(1), and made in n
/// for each non-zero, which pays where few are made and the table stays in cache.
pub(super) struct Field<'a> {
    sparse: &'a Sparse,
    costs: Square,
    /// The distances of each term, with a zero diagonal.
    apart: Vec<Square>,
    /// A + Aᵗ and B + Bᵗ.
    flows: Square,
    distances: Square,
    change: Vec<f64>,
}

impl<'a> Field<'a> {
    #[inline(always)]
    pub(super) fn new(sparse: &'a Sparse, p: &[usize]) -> Self {
        let n = p.len();
        let without_diagonal = |m: &Square| Square::from_fn(n, |j, l| if j == l { 0.0 } else { m[(j, l)] });
        let apart: Vec<Square> = sparse.terms().map(|(_, distances)| without_diagonal(distances)).collect();
        let mut costs = Square::from_fn(n, |i, j| sparse.linear(i, j));
        let mut both_ways = Square::zeros(n);
        for ((flows, _), distances) in sparse.terms().zip(&apart) {
            for (k, &j) in p.iter().enumerate() {
                add_to_neighbours(&mut costs, flows.row(k), 1.0, distances.row(j));
                flows.row(k).iter().for_each(|&(i, flow)| both_ways[(k, i)] += flow);
            }
        }
        let distances = Square::from_fn(n, |j, l| apart[0][(j, l)] + apart[0][(l, j)]);
        Self { sparse, costs, apart, flows: both_ways, distances, change: vec![0.0; n] }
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

impl Gauge for Field<'_> {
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
        for ((flows, _), distances) in self.sparse.terms().zip(&self.apart) {
            let ways = distances.row(p[k]).iter().zip(distances.row(p[i]));
            self.change.iter_mut().zip(ways).for_each(|(change, (there, here))| *change = there - here);
            add_to_neighbours(&mut self.costs, flows.row(i), 1.0, &self.change);
            add_to_neighbours(&mut self.costs, flows.row(k), -1.0, &self.change);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::heuristic::graph::sparse::foreground;
    use crate::heuristic::tests::problems;
    use crate::problem::{Factor, Frame};

    #[test]
    fn both_gauges_and_the_cost_give_the_true_change() {
        let mut sides = Vec::new();
        for (problem, node) in problems(&[30]) {
            let sparse_side = |&side: &Factor| Some((side, foreground(problem.working().factor(side))?));
            let Some((side, flows)) = Factor::BOTH.iter().find_map(sparse_side) else { continue };
            let sparse = Sparse::new(&problem, &node, &Frame::of(problem.n(), &node).unwrap(), side, flows);
            sides.push(side);
            let cost = |p: &[usize]| match sparse.converted(p) {
                p if node.allows(&p) => problem.cost(&p).unwrap().value(),
                _ => f64::INFINITY,
            };
            let mut p: Vec<usize> = (0..problem.n()).collect();
            let mut field = Field::new(&sparse, &p);
            for (i, k) in (0..problem.n()).flat_map(|i| (0..i).map(move |k| (i, k))) {
                let mut exchanged = p.clone();
                exchanged.swap(i, k);
                let expected = cost(&exchanged) - cost(&p);
                let of_whole = sparse.cost(&exchanged) - sparse.cost(&p);
                assert_eq!([sparse.delta(&p, i, k), field.delta(&p, i, k), of_whole], [expected; 3]);
                if expected.is_finite() {
                    field.exchange(&p, i, k);
                    p = exchanged;
                }
            }
        }
        assert!(sides.contains(&Factor::A) && sides.contains(&Factor::B));
    }
}
