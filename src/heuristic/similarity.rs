//! A start for Frank–Wolfe from vertex similarity, for matching two weighted graphs that both have noise.
//!
//! A few heavy edges dominate the cost, and noise changes those most. Square roots of the weights give the many light
//! edges more influence. Each vertex starts near the vertices whose sorted weights resemble its own.
//!
//! ```text
//! A', B'  = the signed square roots of A and B less their majority entries, scaled to norm 1
//! D[i,j]  = ‖sort(row i of A' + A'ᵗ) − sort(row j of −B' − B'ᵗ)‖²
//! P[i,j]  = exp((min_l D[i,l] − D[i,j])/h) + floor,  where the bandwidth h is a quantile of D
//! ```
//!
//! Sinkhorn's scaling then makes P doubly stochastic.

use crate::backends::Engine;
use crate::backends::simd::dot;
use crate::graph::search::majority_entry;
use crate::problem::{Factor, NodeIndexing, Square, norm};
use crate::{Node, Problem, Result};

/// The quantile of the differences between vertices that serves as the bandwidth, within which they count as similar.
const BANDWIDTH_QUANTILE: f64 = 0.1;
/// The rounds of Sinkhorn's scaling that make the start doubly stochastic.
const SINKHORN_ROUNDS: usize = 20;
/// The least entry of the start before its scaling, and the least bandwidth.
pub(super) const FLOOR: f64 = 1e-12;

/// The kind of graphs that a matching problem has.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum GraphKind {
    Weighted,
    /// Without weights, the similarity of two vertices says no more than their degrees.
    Unweighted,
}

/// The kind of graphs that the problem seems to match: `None` unless the entries of A are distributed as those of −B
/// are. The order must be at least 2.
pub(super) fn matched_graphs(problem: &Problem) -> Option<GraphKind> {
    /// The number of quantiles that are compared, for each vertex. A sparse graph then still has hundreds of edges
    /// among them.
    const SAMPLES_PER_VERTEX: usize = 40;
    /// The correlation that the two matrices' quantiles must exceed.
    const LEAST_CORRELATION: f64 = 0.95;
    let (n, mut rng) = (problem.n(), fastrand::Rng::with_seed(0));
    let samples = SAMPLES_PER_VERTEX * n;
    let [a, b] = [(Factor::A, 1.0), (Factor::B, -1.0)].map(|(factor, sign)| {
        let matrix = problem.working().factor(factor);
        let draw = |_| {
            let i = rng.usize(0..n);
            sign * matrix[(i, (i + rng.usize(1..n)) % n)]
        };
        let mut sample: Vec<f64> = (0..samples).map(draw).collect();
        sample.sort_unstable_by(f64::total_cmp);
        // Square roots keep the largest few entries from deciding.
        let median = sample[samples / 2];
        sample.into_iter().map(|x| signed_root(x - median)).collect::<Vec<_>>()
    });
    let graphs = if a.chunk_by(f64::eq).count() > 2 { GraphKind::Weighted } else { GraphKind::Unweighted };
    (dot(&a, &b) > LEAST_CORRELATION * norm(&a) * norm(&b)).then_some(graphs)
}

fn signed_root(x: f64) -> f64 {
    x.abs().sqrt().copysign(x)
}

/// Returns the problem with the square roots of its weights and without C, and a doubly stochastic start for its node.
pub(super) fn square_root_problem(
    problem: &Problem,
    node: &Node,
    engine: &mut Engine,
) -> Result<(Problem, Square)> {
    let [a, b] = Factor::BOTH.map(|factor| signed_roots(problem.working().factor(factor)));
    let indexing = NodeIndexing::of(problem.n(), node)?;
    let n = indexing.order();
    // Equal graphs give opposite rows in a problem that is minimised.
    let sorted = |matrix: &Square, free: &[usize], sign: f64| {
        let mut rows =
            Square::from_fn(n, |i, k| sign * (matrix[(free[i], free[k])] + matrix[(free[k], free[i])]));
        rows.rows_mut().for_each(|row| row.sort_unstable_by(f64::total_cmp));
        rows
    };
    let (own, other) = (sorted(&a, &indexing.rows, 1.0), sorted(&b, &indexing.cols, -1.0));
    let mut start = Square::zeros(n);
    engine.matmul(own.view(), other.view().transposed(), start.entries_mut())?;
    let squares: Vec<f64> = other.rows().map(|row| dot(row, row)).collect();
    for (differences, row) in start.rows_mut().zip(own.rows()) {
        let square = dot(row, row);
        differences.iter_mut().zip(&squares).for_each(|(x, other)| *x = square + other - 2.0 * *x);
    }

    let mut differences = start.entries().to_vec();
    let bandwidth = differences
        .select_nth_unstable_by((BANDWIDTH_QUANTILE * (n * n) as f64) as usize, f64::total_cmp)
        .1
        .max(FLOOR);
    for row in start.rows_mut() {
        let least = row.iter().copied().fold(f64::INFINITY, f64::min);
        row.iter_mut().for_each(|x| *x = ((least - *x) / bandwidth).exp() + FLOOR);
    }
    make_doubly_stochastic(&mut start, SINKHORN_ROUNDS);
    Ok((Problem::new(&a.view(), &b.view())?, start))
}

/// Sinkhorn's scaling: divides a positive matrix by its column sums and then by its row sums, so many times.
pub(super) fn make_doubly_stochastic(matrix: &mut Square, rounds: usize) {
    for _ in 0..rounds {
        let sums = matrix.column_sums();
        for row in matrix.rows_mut() {
            row.iter_mut().zip(&sums).for_each(|(x, sum)| *x /= sum);
            let sum: f64 = row.iter().sum();
            row.iter_mut().for_each(|x| *x /= sum);
        }
    }
}

/// The signed square roots of the entries less the majority entry, with a zero diagonal, scaled to norm 1.
fn signed_roots(matrix: &Square) -> Square {
    let (n, level) = (matrix.order(), majority_entry(matrix));
    let mut signed_roots =
        Square::from_fn(n, |i, k| if i == k { 0.0 } else { signed_root(matrix[(i, k)] - level) });
    let norm = signed_roots.norm().max(f64::MIN_POSITIVE);
    signed_roots.entries_mut().iter_mut().for_each(|x| *x /= norm);
    signed_roots
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Dense, OwnedMatrix};

    #[test]
    fn a_matching_is_known_by_its_opposite_signs() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut graph = |most: i32, sign: i32| {
            Dense::from_entries(60, 60, |_, _| if rng.u8(..4) == 0 { sign * rng.i32(1..=most) } else { 0 })
        };
        for (most, sign, expected) in
            [(100, -1, Some(GraphKind::Weighted)), (100, 1, None), (1, -1, Some(GraphKind::Unweighted))]
        {
            let problem = Problem::new(&graph(most, 1), &graph(most, sign)).unwrap();
            assert_eq!(matched_graphs(&problem), expected, "up to {most}, with the sign {sign}");
        }
    }
}
