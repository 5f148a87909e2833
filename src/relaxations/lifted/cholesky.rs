//! Proving that a matrix is positive semidefinite by a blocked Cholesky factorisation, in `f64` and with no backend.
//!
//! If the factorisation of a matrix M of order m runs through in floating point, its backward error gives
//!
//! ```text
//! λ_min(M) ≥ −(m + 4)·ε·Σ |M[k, k]|
//! ```

use crate::backends::dense::{Part, Target, Update, multiply_with};
use crate::backends::{MatView, Threads, vectorized};
use crate::problem::Square;
use crate::{Error, Result};

/// Columns in a panel of the factorisation.
const PANEL: usize = 48;
/// The factor by which the diagonal shift grows after a failed factorisation.
const SHIFT_GROWTH: f64 = 4.0;
/// The most shifts that are tried.
const MOST_ATTEMPTS: usize = 60;

/// How far below 0 rounding could leave an eigenvalue of this matrix, if it [`factorizes`].
pub(crate) fn backward_error(matrix: &Square) -> f64 {
    (matrix.order() + 4) as f64 * f64::EPSILON * matrix.diagonal().map(f64::abs).sum::<f64>()
}

/// Raises the diagonal of a symmetric matrix until it is proven positive semidefinite, first by `shift`.
pub(crate) fn make_semidefinite(matrix: &mut Square, mut shift: f64, threads: Threads) -> Result<()> {
    let order = matrix.order();
    let mut trial = Square::default();
    for _ in 0..MOST_ATTEMPTS {
        trial.clone_from(matrix);
        (0..order).for_each(|k| trial[(k, k)] += shift);
        // Twice, for the rounding of the additions to the diagonal.
        let error = 2.0 * backward_error(&trial);
        if factorizes(&mut trial, threads)? {
            (0..order).for_each(|k| matrix[(k, k)] += shift + error);
            return Ok(());
        }
        shift *= SHIFT_GROWTH;
    }
    Err(Error::Overflow)
}

/// The rows of an H whose HᵗH is nearly this matrix, which is semidefinite but for rounding.
pub(crate) fn factor_of(mut matrix: Square) -> Result<Vec<f64>> {
    let order = matrix.order();
    let largest = matrix.diagonal().fold(f64::MIN_POSITIVE.sqrt(), f64::max);
    make_semidefinite(&mut matrix, order as f64 * f64::EPSILON * largest, Threads::default())?;
    let mut factor = Square::zeros(order);
    let is_done = factorize(&mut matrix, Threads::default(), &mut |k, column| {
        factor.row_mut(k)[k..].copy_from_slice(column)
    })?;
    if is_done { Ok(factor.entries().to_vec()) } else { Err(Error::Overflow) }
}

/// Whether Cholesky's method runs through on this lower triangle, which it overwrites.
pub(crate) fn factorizes(matrix: &mut Square, threads: Threads) -> Result<bool> {
    factorize(matrix, threads, &mut |_, _| {})
}

/// Factorises this lower triangle in place, and returns whether every pivot was positive. `visit_column` gets each
/// column of the factor, from its diagonal entry on.
fn factorize(
    matrix: &mut Square,
    threads: Threads,
    visit_column: &mut dyn FnMut(usize, &[f64]),
) -> Result<bool> {
    let order = matrix.order();
    let mut panel = Vec::new();
    for first in (0..order).step_by(PANEL) {
        let rest = order - first;
        let width = PANEL.min(rest);
        // Row c is column `first + c` of the factor.
        panel.clear();
        panel.resize(width * rest, 0.0);
        for r in 0..rest {
            let entries = &matrix.row(first + r)[first..first + width.min(r + 1)];
            entries.iter().enumerate().for_each(|(c, &x)| panel[c * rest + r] = x);
        }
        for c in 0..width {
            let (done, column) = panel.split_at_mut(c * rest);
            let column = &mut column[c..rest];
            vectorized!(|_simd| for earlier in done.chunks_exact(rest) {
                let weight = earlier[c];
                for (x, y) in column.iter_mut().zip(&earlier[c..]) {
                    *x -= weight * y;
                }
            });
            let inverse = column[0].sqrt().recip();
            if !(inverse > 0.0 && inverse.is_finite()) {
                return Ok(false);
            }
            column.iter_mut().for_each(|x| *x *= inverse);
            visit_column(first + c, column);
        }
        if width < rest {
            let below = MatView::strided(&panel[width..], (width, rest - width), (rest, 1))?;
            let entries = &mut matrix.entries_mut()[(first + width) * (order + 1)..];
            multiply_with(
                threads.at_order(order),
                below.transposed(),
                below,
                Target { entries, stride: order, update: Update::Subtract, part: Part::Lower },
            );
        }
    }
    Ok(true)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_factorization_tells_which_side_of_the_least_eigenvalue_a_shift_is() {
        for n in [1, 7, PANEL, 2 * PANEL + 5] {
            // The least eigenvalue of the path graph's Laplacian with Dirichlet ends.
            let least = 2.0 - 2.0 * (std::f64::consts::PI / (n + 1) as f64).cos();
            for (offset, expected) in [(-1e-9, true), (1e-9, false)] {
                let entry =
                    |i: usize, j: usize| f64::from(i == j) * (2.0 - least - offset) - f64::from(i == j + 1);
                assert_eq!(
                    factorizes(&mut Square::from_fn(n, entry), Threads::default()),
                    Ok(expected),
                    "order {n}"
                );
            }
        }
    }
}
