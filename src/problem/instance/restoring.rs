//! A relaxation without the huge entries that mean "never".
//!
//! One such entry takes away the symmetries of a grid, or of its own matrix, and a proof then takes several
//! times as long. On data that are not negative, lowering it raises no cost, so it may be given any value.

use super::{Data, Problem};
use crate::problem::matrix::{Graph, Square};
use crate::system::sorting;

/// With more different entries than this, a matrix hardly has symmetries.
const MOST_VALUES: usize = 64;

impl Problem {
    /// The problem with its huge entries lowered to values that restore some symmetry, if there are any.
    /// `cost` is that of a permutation which avoids them.
    pub(crate) fn with_symmetry_restored(&self, cost: f64) -> Option<Self> {
        if [self.surveys.a, self.surveys.b, self.surveys.c].iter().any(|survey| survey.has_negative) {
            return None;
        }
        let Data { a, b, c } = self.data();
        let [restored_a, restored_b] = [a, b].map(restored);
        // Any entry of C tells its facility and its location from the others.
        let is_only_never = c.as_ref().is_some_and(|c| c.entries().iter().all(|&x| x == 0.0 || x > cost));
        if restored_a.is_none() && restored_b.is_none() && !is_only_never {
            return None;
        }
        let data = Data {
            a: restored_a.unwrap_or_else(|| a.clone()),
            b: restored_b.unwrap_or_else(|| b.clone()),
            c: c.clone().filter(|_| !is_only_never),
        };
        Self::from_data(self.facilities, data).ok()
    }
}

/// An outlier takes the value of its mirror image, or else the ordinary value that leaves the fewest orbits.
fn restored(matrix: &Square) -> Option<Square> {
    let limit = matrix.ordinary_limit()?;
    let lowered_to = |value: f64| {
        Square::from_fn(matrix.order(), |i, j| {
            [matrix[(i, j)], matrix[(j, i)], value].into_iter().find(|&x| x <= limit).unwrap_or(value)
        })
    };
    let mut values: Vec<f64> = matrix.entries().iter().copied().filter(|&x| x <= limit).collect();
    sorting::sort_by(&mut values, |x, y| y.total_cmp(x));
    values.dedup();
    values.truncate(if values.len() <= MOST_VALUES { MOST_VALUES } else { 1 });
    let best = values.into_iter().map(lowered_to).min_by_key(orbit_count)?;
    let has_gained =
        orbit_count(&best) < orbit_count(matrix) || (best.is_symmetric() && !matrix.is_symmetric());
    has_gained.then_some(best)
}

fn orbit_count(matrix: &Square) -> usize {
    let firsts = Graph::new(matrix, std::iter::repeat_n((), matrix.order())).orbits();
    firsts
        .map_or(matrix.order(), |firsts| firsts.iter().enumerate().filter(|&(k, &first)| k == first).count())
}
