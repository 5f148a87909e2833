//! The shifted problem: one without common offsets, and without entries that no good permutation can afford.
//!
//! Rounding errors grow with the entries. Differences between permutations do not, so rounding can hide them. With
//! α and β the least entries of A and of B, taken apart on the diagonal and off it, the shift is
//!
//! ```text
//! Σ a·b = Σ (a − α)(b − β) + offset        offset = α·Σ b + β·Σ a − Σ α·β
//! ```
//!
//! and the row and column minima of C go to the offset too. A shifted problem has no negative entry, and for every
//! permutation
//!
//! ```text
//! true cost ≥ offset + shifted cost
//! ```
//!
//! so its bounds are always valid. The two sides are equal unless a subtraction had to be rounded
//! down, or the permutation pays for an entry that was capped.

use super::{Data, Problem};
use crate::Result;
use crate::backends::simd::exponent;
use crate::problem::arithmetic::{ExactSum, Round, Units};
use crate::problem::matrix::Square;

/// The relative spread within which all entries of a matrix count as having a common offset.
const OFFSET_SHARE: f64 = 1.0 / 1024.0;
/// The gap, in powers of two, that separates outliers from all other entries.
const OUTLIER_GAP: usize = 10;

/// A problem shifted to have no negative entry, and the constant that the shift took off every cost.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct ShiftedProblem {
    pub(crate) problem: Problem,
    pub(crate) offset: ExactSum,
    /// The summed magnitudes of what was taken off the columns of C. Rounding may have lost ε of it.
    pub(crate) column_mass: f64,
}

/// Whether a common offset makes up nearly all of one of the matrices.
pub(super) fn has_offset(data: &Data) -> bool {
    is_nearly_constant(data.a.off_diagonal())
        || is_nearly_constant(data.b.off_diagonal())
        || data.c.as_ref().is_some_and(|c| is_nearly_constant(c.entries().iter().copied()))
}

fn is_nearly_constant(mut entries: impl Iterator<Item = f64> + Clone) -> bool {
    let Some(first) = entries.next() else { return false };
    entries.clone().all(|x| (x - first).abs() <= OFFSET_SHARE * first.abs()) && entries.any(|x| x != first)
}

impl ShiftedProblem {
    /// Shifts `problem`: takes the least entry off the diagonals of A and B, off the rest of each, and off the rows
    /// and columns of C.
    pub(crate) fn new(problem: &Problem) -> Result<Self> {
        Self::with_column_duals(problem, None)
    }

    /// Shifts `problem` as [`new`](Self::new) does, after taking `duals` off the columns of C.
    pub(crate) fn with_column_duals(problem: &Problem, duals: Option<&[f64]>) -> Result<Self> {
        let Data { mut a, mut b, mut c } = problem.data().clone();
        if outliers_are_negative(&a, &b) {
            // Negating both changes no cost. Subtracting an outlier would round all other entries away.
            a.entries_mut().iter_mut().chain(b.entries_mut()).for_each(|x| *x = -*x);
        }
        let mut offset = ExactSum::default();
        // Σ a·b = Σ (a − α)(b − β) + α·Σ b + β·Σ a − Σ α·β, on the diagonal and off it.
        let [alpha, beta] = [&a, &b].map(Minima::of);
        for (i, (flows, distances)) in a.rows_mut().zip(b.rows_mut()).enumerate() {
            for (j, (flow, distance)) in flows.iter_mut().zip(distances).enumerate() {
                let [alpha, beta] = [alpha, beta].map(|least| least.at(i, j));
                offset.add_product(alpha, *distance);
                offset.add_product(beta, *flow);
                offset.add_product(-alpha, beta);
                *flow = subtract_down(*flow, alpha);
                *distance = subtract_down(*distance, beta);
            }
        }
        let column_mass = c.as_mut().map_or(0.0, |c| reduce_linear(c, duals, &mut offset));
        Ok(Self { problem: Problem::unshifted(problem.n(), Data { a, b, c })?, offset, column_mass })
    }

    /// The conversion from working costs of the shifted problem to true costs, which are `integral` or not.
    pub(crate) fn units(&self, integral: bool) -> Units {
        Units { offset: self.offset.rounded(Round::Down), integral, ..self.problem.units() }
    }
}

impl Square {
    /// The largest entry below the matrix's outliers, if it has any. Spectral bounds do better with the outliers
    /// capped at this value.
    pub(crate) fn outlier_threshold(&self) -> Option<f64> {
        const EXPONENTS: usize = 2100;
        let bucket = |x: f64| (exponent(x) + 1075) as usize;
        let positive = || self.entries().iter().copied().filter(|&x| x > 0.0);
        let mut counts = [0usize; EXPONENTS];
        positive().for_each(|x| counts[bucket(x)] += 1);
        let total: usize = counts.iter().sum();
        let mut limit = None;
        let mut above = 0;
        let mut previous = 0;
        for k in (0..EXPONENTS).rev().filter(|&k| counts[k] > 0) {
            if previous > k + OUTLIER_GAP && 2 * above <= total {
                limit = Some(k);
            }
            above += counts[k];
            previous = k;
        }
        limit.map(|limit| positive().filter(|&x| bucket(x) == limit).fold(0.0, f64::max))
    }
}

/// The least entry on the diagonal of a matrix, and the least off it.
#[derive(Clone, Copy)]
struct Minima {
    on_diagonal: f64,
    off_diagonal: f64,
}

impl Minima {
    fn of(matrix: &Square) -> Self {
        Self { on_diagonal: least(matrix.diagonal()), off_diagonal: least(matrix.off_diagonal()) }
    }

    fn at(self, i: usize, j: usize) -> f64 {
        if i == j { self.on_diagonal } else { self.off_diagonal }
    }
}

pub(crate) fn least(entries: impl Iterator<Item = f64>) -> f64 {
    entries.fold(f64::MAX, f64::min)
}

/// Whether the entries of A or B reach much further below their median than either's reach above.
fn outliers_are_negative(a: &Square, b: &Square) -> bool {
    let [a, b] = [a, b].map(|matrix| {
        let mut entries = matrix.entries().to_vec();
        let middle = entries.len() / 2;
        let median = *entries.select_nth_unstable_by(middle, f64::total_cmp).1;
        let below = median - least(entries.iter().copied());
        let above = -least(entries.iter().map(|x| -x)) - median;
        (below.min(f64::MAX), above.min(f64::MAX))
    });
    let is_skewed = |(below, above): (f64, f64)| below * OFFSET_SHARE > above;
    (is_skewed(a) && a.0 > b.1) || (is_skewed(b) && b.0 > a.1)
}

/// x − y, rounded down.
fn subtract_down(x: f64, y: f64) -> f64 {
    let difference = x - y;
    // Knuth's two-sum gives the error exactly.
    let taken = x - difference;
    let error = (x - (difference + taken)) + (taken - y);
    if error >= 0.0 { difference } else { difference.next_down() }
}

/// Moves the `duals`, the row minima and the column minima of `c` into `offset`. Returns the summed
/// magnitudes of what the columns gave.
fn reduce_linear(c: &mut Square, duals: Option<&[f64]>, offset: &mut ExactSum) -> f64 {
    let take_off_columns = |c: &mut Square, amounts: &[f64], offset: &mut ExactSum| {
        for row in c.rows_mut() {
            row.iter_mut().zip(amounts).for_each(|(x, &amount)| *x = subtract_down(*x, amount));
        }
        amounts.iter().for_each(|&amount| offset.add(amount));
        amounts.iter().map(|amount| amount.abs()).sum::<f64>()
    };
    let given = duals.map_or(0.0, |duals| take_off_columns(c, duals, offset));
    for row in c.rows_mut() {
        let amount = least(row.iter().copied());
        row.iter_mut().for_each(|x| *x = subtract_down(*x, amount));
        offset.add(amount);
    }
    let mut minima = vec![f64::MAX; c.order()];
    for row in c.rows() {
        minima.iter_mut().zip(row).for_each(|(minimum, &x)| *minimum = minimum.min(x));
    }
    given + take_off_columns(c, &minima, offset)
}
