//! A start for matching two weighted graphs that both have noise.
//!
//! A few heavy edges rule the cost, and noise changes those most. Square roots of the weights give the many light ones
//! a say. Each vertex begins near those whose sorted weights are like its own, and Frank–Wolfe goes on from there.

use super::graph::background;
use crate::backends::Engine;
use crate::backends::simd::dot;
use crate::problem::{Factor, Frame, Square, norm};
use crate::{Node, Problem, Result};

/// Vertices count as alike up to this quantile of all their differences.
const ALIKE: f64 = 0.1;
/// The rounds that make the start doubly stochastic, and the least entry before them.
const SCALINGS: usize = 20;
const FLOOR: f64 = 1e-12;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Graphs {
    Weighted,
    /// Their likeness says no more than the degrees.
    Unweighted,
}

/// What the problem seems to match: `None` unless the entries of A are spread as those of −B are. The order is at least 2.
pub(super) fn matched_graphs(problem: &Problem) -> Option<Graphs> {
    /// So many quantiles are compared, and must have this correlation.
    const SAMPLES: usize = 1000;
    const LEAST_CORRELATION: f64 = 0.95;
    let (n, mut rng) = (problem.n(), fastrand::Rng::with_seed(0));
    let [a, b] = [(Factor::A, 1.0), (Factor::B, -1.0)].map(|(factor, sign)| {
        let matrix = problem.working().factor(factor);
        let draw = |_| {
            let i = rng.usize(0..n);
            sign * matrix[(i, (i + rng.usize(1..n)) % n)]
        };
        let mut sample: Vec<f64> = (0..SAMPLES).map(draw).collect();
        sample.sort_unstable_by(f64::total_cmp);
        // Roots, so that the largest few do not decide.
        let median = sample[SAMPLES / 2];
        sample.into_iter().map(|x| signed_root(x - median)).collect::<Vec<_>>()
    });
    let graphs = if a.chunk_by(f64::eq).count() > 2 { Graphs::Weighted } else { Graphs::Unweighted };
    (dot(&a, &b) > LEAST_CORRELATION * norm(&a) * norm(&b)).then_some(graphs)
}

fn signed_root(x: f64) -> f64 {
    x.abs().sqrt().copysign(x)
}

/// The problem with the roots of its weights and without C, and a start for its node.
pub(super) fn tempered(problem: &Problem, node: &Node, engine: &mut Engine) -> Result<(Problem, Square)> {
    let [a, b] = Factor::BOTH.map(|factor| roots(problem.working().factor(factor)));
    let frame = Frame::of(problem.n(), node)?;
    let n = frame.order();
    // Equal graphs give opposite rows in a problem that is minimised.
    let sorted = |matrix: &Square, free: &[usize], sign: f64| {
        let mut rows =
            Square::from_fn(n, |i, k| sign * (matrix[(free[i], free[k])] + matrix[(free[k], free[i])]));
        rows.rows_mut().for_each(|row| row.sort_unstable_by(f64::total_cmp));
        rows
    };
    let (own, other) = (sorted(&a, &frame.rows, 1.0), sorted(&b, &frame.cols, -1.0));
    let mut start = Square::zeros(n);
    engine.matmul(own.view(), other.view().transposed(), start.entries_mut())?;
    let squares: Vec<f64> = other.rows().map(|row| dot(row, row)).collect();
    for (differences, row) in start.rows_mut().zip(own.rows()) {
        let square = dot(row, row);
        differences.iter_mut().zip(&squares).for_each(|(x, other)| *x = square + other - 2.0 * *x);
    }

    let mut differences = start.entries().to_vec();
    let reach =
        differences.select_nth_unstable_by((ALIKE * (n * n) as f64) as usize, f64::total_cmp).1.max(FLOOR);
    for row in start.rows_mut() {
        let least = row.iter().copied().fold(f64::INFINITY, f64::min);
        row.iter_mut().for_each(|x| *x = ((least - *x) / reach).exp() + FLOOR);
    }
    for _ in 0..SCALINGS {
        let sums = start.column_sums();
        for row in start.rows_mut() {
            row.iter_mut().zip(&sums).for_each(|(x, sum)| *x /= sum);
            let sum: f64 = row.iter().sum();
            row.iter_mut().for_each(|x| *x /= sum);
        }
    }
    Ok((Problem::new(&a.view(), &b.view())?, start))
}

/// The roots of what the entries have beyond their background, with their signs and the norm 1.
fn roots(matrix: &Square) -> Square {
    let (n, level) = (matrix.order(), background(matrix));
    let mut roots = Square::from_fn(n, |i, k| if i == k { 0.0 } else { signed_root(matrix[(i, k)] - level) });
    let norm = roots.norm().max(f64::MIN_POSITIVE);
    roots.entries_mut().iter_mut().for_each(|x| *x /= norm);
    roots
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
            [(100, -1, Some(Graphs::Weighted)), (100, 1, None), (1, -1, Some(Graphs::Unweighted))]
        {
            let problem = Problem::new(&graph(most, 1), &graph(most, sign)).unwrap();
            assert_eq!(matched_graphs(&problem), expected, "up to {most}, with the sign {sign}");
        }
    }
}
