//! Eigenvalues and eigenvectors of one tridiagonal matrix, by implicit QL with Wilkinson's shift.

use super::vectors::Vectors;
use crate::Scalar;
use crate::simd::InstructionSet;

/// Replaces `d` by the eigenvalues and rotates `vectors` along, or returns `None` without convergence.
#[inline(always)]
pub(super) fn diagonalize<T: Scalar, S: InstructionSet>(
    simd: S,
    d: &mut [f64],
    e: &mut [f64],
    epsilon: f64,
    vectors: &mut Vectors<T>,
) -> Option<()> {
    // The matrix has a norm of at least 1/4, so this is ε of it at most.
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
            let (mut sin, mut cos, mut moved, mut pivot) = (1.0, 1.0, 0.0, d[end] - shift);
            let rotations = vectors.sweep(simd, top, end);
            for k in (top..end).rev() {
                let (bulge, coupling) = (sin * e[k], cos * e[k]);
                let length;
                (sin, cos, length) = rotation(bulge, pivot);
                e[k + 1] = length;
                let below = d[k + 1] - moved;
                let mixed = (d[k] - below) * sin + 2.0 * cos * coupling;
                moved = sin * mixed;
                d[k + 1] = below + moved;
                pivot = cos * mixed - coupling;
                rotations[k - top] = (T::narrow(sin), T::narrow(cos));
            }
            d[top] -= moved;
            (e[top], e[end]) = (pivot, 0.0);
        }
    }
    vectors.rotate(simd);
    Some(())
}

/// Sine, cosine and length of the vector (x, y).
#[inline(always)]
fn rotation(y: f64, x: f64) -> (f64, f64, f64) {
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
