//! The bound from the sorted entries, by the rearrangement inequality.
//!
//! A permutation pairs the diagonal of A with that of B, and the other entries of A with the others of B. No pairing
//! costs less than the one that sorts one side up and the other down:
//!
//! ```text
//! cost ≥ ⟨diag A, diag B⟩₋ + ⟨off-diagonal A, off-diagonal B⟩₋ + Σ_i min_j C[i,j]
//! ```
//!
//! A large matrix is sorted by counting, in O(n²), after its entries are truncated to their leading bits.

use super::Problem;
use crate::backends::simd::{exponent, sort_ascending};
use crate::problem::arithmetic::Rounding;
use crate::problem::matrix::Square;

/// Up to so many entries are sorted exactly.
const MOST_SORTED: usize = 1 << 16;
/// The bits of the fraction that counting keeps. Whole numbers up to 2¹⁵ stay exact.
const KEPT_BITS: u32 = 14;
const DROPPED_BITS: u32 = f64::MANTISSA_DIGITS - 1 - KEPT_BITS;
/// Entries so many powers of two below the largest are counted as 0.
const BINADES: usize = 64;

impl Problem {
    /// A safe lower bound in O(n²): the entries of A sorted up times those of B sorted down, with the diagonals apart,
    /// plus the least entry of each row of C. Above order 256 the entries are first cut to 15 significant bits.
    ///
    /// A method that is stopped before it has a bound of its own returns this one.
    ///
    /// ```
    /// let flows = [[0, 5, 2], [5, 0, 3], [2, 3, 0]];
    /// let problem = qapbound::Problem::new(&flows, &[[0, 8, 15], [8, 0, 13], [15, 13, 0]])?;
    /// assert_eq!(problem.trivial_bound(), 218.0);
    /// # Ok::<(), qapbound::Error>(())
    /// ```
    pub fn trivial_bound(&self) -> f64 {
        let (problem, units) = self.without_offsets();
        units.round(units.bound(problem.trivial_working_bound())).clamp(f64::MIN, f64::MAX)
    }

    /// [`trivial_bound`](Self::trivial_bound) in working units, for this problem as it is, with any offsets in.
    pub(crate) fn trivial_working_bound(&self) -> f64 {
        let data = self.working();
        let [power_a, power_b] = self.powers();
        let sides = [
            (&data.a, exponent(self.stats.a.largest) + power_a),
            (&data.b, exponent(self.stats.b.largest) + power_b),
        ];
        let [diagonal_a, diagonal_b] =
            sides.map(|(matrix, _)| Histogram::by_sorting(matrix.diagonal().collect()));
        let [rest_a, rest_b] = sides.map(|(matrix, top)| Histogram::off_diagonal(matrix, top));

        let mut sum = Sum::default();
        sum.add_minimal_product(&diagonal_a, &diagonal_b);
        sum.add_minimal_product(&rest_a, &rest_b);
        for row in data.c.iter().flat_map(|c| c.rows()) {
            sum.add(row.iter().copied().fold(f64::INFINITY, f64::min));
        }
        let has_negative = [self.stats.a, self.stats.b, self.stats.c].iter().any(|stats| stats.has_negative);
        // The products of entries that were counted as 0 are far below the allowance for the whole problem.
        let flushed = if has_negative { self.summary().rounding.allowance(0.0) } else { 0.0 };
        let rounding = Rounding { root_order: sum.terms, ..Rounding::default() };
        let bound = sum.value - rounding.allowance(sum.magnitude) - flushed;
        if has_negative { bound } else { bound.max(0.0) }
    }
}

/// The distinct values of some entries, ascending, each with its count.
struct Histogram {
    runs: Vec<(f64, usize)>,
    /// Whether some entry was truncated towards 0, by less than 2^−`KEPT_BITS` of its value here.
    is_truncated: bool,
}

impl Histogram {
    fn by_sorting(mut entries: Vec<f64>) -> Self {
        sort_ascending(&mut entries);
        Self { runs: entries.chunk_by(f64::eq).map(|run| (run[0], run.len())).collect(), is_truncated: false }
    }

    /// The entries off the diagonal of a matrix in which no exponent is above `top`.
    fn off_diagonal(matrix: &Square, top: i32) -> Self {
        let n = matrix.order();
        if n * n <= MOST_SORTED {
            return Self::by_sorting(matrix.off_diagonal().collect());
        }
        // A bin is the exponent and the kept bits of a magnitude. Each sign has a table for each binade, made on demand.
        let lowest = (top + f64::MAX_EXP - BINADES as i32).max(1) as u64;
        let mut tables: Vec<Vec<usize>> = vec![Vec::new(); 2 * BINADES];
        let (mut counted, mut all_bits) = (0, 0);
        // Between two diagonal entries lie n others.
        for x in matrix.entries().chunks(n + 1).flat_map(|run| &run[1..]) {
            let Some(bin) = (x.abs().to_bits() >> DROPPED_BITS).checked_sub(lowest << KEPT_BITS) else {
                continue;
            };
            let table = &mut tables[2 * (bin >> KEPT_BITS) as usize + usize::from(*x < 0.0)];
            if table.is_empty() {
                *table = vec![0; 1 << KEPT_BITS];
            }
            table[bin as usize % (1 << KEPT_BITS)] += 1;
            (counted, all_bits) = (counted + 1, all_bits | x.to_bits());
        }
        let of_sign = |is_negative: bool| {
            let own = tables.iter().skip(usize::from(is_negative)).step_by(2).enumerate();
            own.flat_map(move |(binade, table)| {
                let value = move |k: usize| {
                    f64::from_bits((((lowest + binade as u64) << KEPT_BITS) + k as u64) << DROPPED_BITS)
                };
                table
                    .iter()
                    .enumerate()
                    .filter(|(_, count)| **count > 0)
                    .map(move |(k, &count)| (value(k), count))
            })
        };
        let negatives = of_sign(true).rev().map(|(value, count)| (-value, count));
        let runs = negatives.chain([(0.0, n * (n - 1) - counted)]).chain(of_sign(false)).collect();
        Self { runs, is_truncated: all_bits.trailing_zeros() < DROPPED_BITS }
    }
}

/// A sum, with what its rounding error is proportional to.
#[derive(Default)]
struct Sum {
    value: f64,
    magnitude: f64,
    terms: usize,
}

impl Sum {
    fn add(&mut self, term: f64) {
        self.value += term;
        self.magnitude += term.abs();
        self.terms += 1;
    }

    /// Adds a lower bound on Σ x·y, however the entries are paired.
    ///
    /// Truncation lowers a positive product, and shrinks a negative one by a known factor at most. The opposite order
    /// has both the least positive and the greatest negative terms, so it is still the cheapest with that factor.
    fn add_minimal_product(&mut self, own: &Histogram, other: &Histogram) {
        let widening = |side: &Histogram| 1.0 + f64::from(side.is_truncated) / f64::from(1 << KEPT_BITS);
        let of_negative = widening(own) * widening(other);
        let mut descending = other.runs.iter().rev().copied();
        let (mut y, mut left) = (0.0, 0);
        for &(x, mut count) in &own.runs {
            while count > 0 {
                if left == 0 {
                    let Some(next) = descending.next() else { return };
                    (y, left) = next;
                }
                let paired = count.min(left);
                let term = paired as f64 * (x * y);
                if term != 0.0 {
                    self.add(if term < 0.0 { of_negative * term } else { term });
                }
                (count, left) = (count - paired, left - paired);
            }
        }
    }
}
