//! Eigenvalues and eigenvectors of one symmetric tridiagonal matrix T, by implicit QL with Wilkinson's shift.
//!
//! With the diagonal d and the subdiagonal e, a sweep on the unreduced block that starts at row `top` is:
//!
//! ```text
//! δ = (d[top+1] − d[top])/2        σ = d[top] − e[top]² / (δ + sign(δ)·√(δ² + e[top]²))
//! T − σI = QL        T ← QᵗTQ
//! ```
//!
//! Q is a product of Givens rotations, which chase a bulge from the block's last row up to `top`.

use super::vectors::Eigenvectors;
use crate::Scalar;
use crate::simd::InstructionSet;

/// Replaces the diagonal `d` by the eigenvalues and applies the rotations to `vectors`, or returns `None` without
/// convergence. The subdiagonal `e` is overwritten.
#[inline(always)]
pub(super) fn diagonalize<T: Scalar, S: InstructionSet>(
    simd: S,
    d: &mut [f64],
    e: &mut [f64],
    epsilon: f64,
    vectors: &mut Eigenvectors<T>,
) -> Option<()> {
    // Deflation criterion: |e[k]| ≤ ε/4. The norm is at least 1/4, so this is at most ε·norm.
    let converged = epsilon / 4.0;
    let n = d.len();
    let mut sweeps_left = 60 * n;
    for top in 0..n {
        loop {
            let end = (top..n - 1).find(|&k| e[k].abs() <= converged).unwrap_or(n - 1);
            if end == top {
                break;
            }
            sweeps_left = sweeps_left.checked_sub(1)?;
            let half_gap = 0.5 * (d[top + 1] - d[top]);
            let square = e[top] * e[top];
            let shift =
                d[top] - square / (half_gap + (half_gap * half_gap + square).sqrt().copysign(half_gap));
            let (mut sin, mut cos, mut diagonal_change, mut pivot) = (1.0, 1.0, 0.0, d[end] - shift);
            let rotations = vectors.sweep(simd, top, end);
            for k in (top..end).rev() {
                let (bulge, coupling) = (sin * e[k], cos * e[k]);
                let length;
                (sin, cos, length) = givens(bulge, pivot);
                e[k + 1] = length;
                let below = d[k + 1] - diagonal_change;
                let mixed = (d[k] - below) * sin + 2.0 * cos * coupling;
                diagonal_change = sin * mixed;
                d[k + 1] = below + diagonal_change;
                pivot = cos * mixed - coupling;
                rotations[k - top] = (T::narrow(sin), T::narrow(cos));
            }
            d[top] -= diagonal_change;
            (e[top], e[end]) = (pivot, 0.0);
        }
    }
    vectors.rotate(simd);
    Some(())
}

/// The Givens rotation for the vector (x, y): its sine, its cosine, and the vector's length.
#[inline(always)]
fn givens(y: f64, x: f64) -> (f64, f64, f64) {
    let square = x * x + y * y;
    if square > 1e-280 {
        // The root and the quotient run side by side.
        let (length, inverse) = (square.sqrt(), 1.0 / square);
        return (y * inverse * length, x * inverse * length, length);
    }
    let (x, y) = (x * 1e200, y * 1e200);
    match (x * x + y * y).sqrt() {
        0.0 => (0.0, 1.0, 0.0),
        length => (y / length, x / length, length * 1e-200),
    }
}
