//! A relaxation without the huge (big-M) entries that stand for a forbidden choice.
//!
//! One such entry takes away the symmetries of a grid, or of its own matrix, and a proof then takes several
//! times as long. On data that are not negative, lowering it raises no cost, so it may be given any value.

use crate::problem::{Data, Problem, Square};
use crate::relaxations::symmetry::ColouredGraph;
use crate::system::sorting;

/// The most distinct entries that are tried as a replacement. A matrix with more hardly has symmetries.
const MAX_CANDIDATES: usize = 64;

impl Problem {
    /// The problem with its huge entries lowered to values that restore some symmetry, if there are any.
    /// `cost` is that of a permutation which avoids them.
    pub(crate) fn with_symmetry_restored(&self, cost: f64) -> Option<Self> {
        if [self.stats.a, self.stats.b, self.stats.c].iter().any(|stats| stats.has_negative) {
            return None;
        }
        let Data { a, b, c } = self.data();
        let [restored_a, restored_b] = [a, b].map(restored);
        // Any non-zero entry of C breaks symmetry, so a C that holds only big-M entries is dropped.
        let is_only_big_m = c.as_ref().is_some_and(|c| c.entries().iter().all(|&x| x == 0.0 || x > cost));
        if restored_a.is_none() && restored_b.is_none() && !is_only_big_m {
            return None;
        }
        let data = Data {
            a: restored_a.unwrap_or_else(|| a.clone()),
            b: restored_b.unwrap_or_else(|| b.clone()),
            c: c.clone().filter(|_| !is_only_big_m),
        };
        Self::from_data(self.facilities(), data).ok()
    }
}

/// The matrix with its outliers lowered, if that gains symmetry. An outlier takes the value of its mirror image, or
/// else the ordinary value that leaves the fewest orbits.
fn restored(matrix: &Square) -> Option<Square> {
    let limit = matrix.outlier_threshold()?;
    let lowered_to = |value: f64| {
        Square::from_fn(matrix.order(), |i, j| {
            [matrix[(i, j)], matrix[(j, i)], value].into_iter().find(|&x| x <= limit).unwrap_or(value)
        })
    };
    let mut values: Vec<f64> = matrix.entries().iter().copied().filter(|&x| x <= limit).collect();
    sorting::sort_by(&mut values, |x, y| y.total_cmp(x));
    values.dedup();
    values.truncate(if values.len() <= MAX_CANDIDATES { MAX_CANDIDATES } else { 1 });
    let best = values.into_iter().map(lowered_to).min_by_key(orbit_count)?;
    let has_gained =
        orbit_count(&best) < orbit_count(matrix) || (best.is_symmetric() && !matrix.is_symmetric());
    has_gained.then_some(best)
}

/// The number of orbits of the indices under the matrix's automorphisms.
fn orbit_count(matrix: &Square) -> usize {
    let representatives = ColouredGraph::new(matrix, std::iter::repeat_n((), matrix.order())).orbits();
    representatives.map_or(matrix.order(), |representatives| {
        representatives.iter().enumerate().filter(|&(k, &first)| k == first).count()
    })
}
