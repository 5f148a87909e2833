//! Eigenvalues of four tridiagonal matrices at once, by QR sweeps without square roots.
//!
//! A sweep with shift σ follows from the leading minors π of T − σI and the running product t of
//! the squared diagonal of R. With b the squared subdiagonal:
//!
//! ```text
//! π[k+2] = (d[k+1] − σ)·π[k+1] − b[k]·π[k]      t[k+1] = π[k+1]² + b[k]·t[k]
//! γ[k] = π[k+1]·π[k]/t[k]                       sin²[k] = b[k]·t[k]/t[k+1]
//! new d[k] = γ[k] + d[k+1] − γ[k+1]             new b[k] = sin²[k]·t[k+2]/t[k+1]
//! ```
//!
//! These are the quantities of the Pal–Walker–Kahan sweep, arranged so that no division lies on the
//! chain from one step to the next.

use crate::simd::{Isa, Lanes, Quad};

/// A squared subdiagonal entry below this, (ε/4)², has converged. The norm is at least 1/4.
const CONVERGED: f64 = f64::EPSILON * f64::EPSILON / 16.0;
/// Squares are raised to this, so that t stays positive and no lane needs to split its matrix.
const FLOOR: f64 = 1e-38;
/// With a norm below 1/2, t only shrinks. It is scaled up, by the square of `LIFT`, below `LOW`.
const LOW: f64 = 1e-150;
const LIFT: f64 = (1u128 << 120) as f64 * (1u128 << 120) as f64;

/// Replaces `diagonal` by the eigenvalues, or returns `None` if the sweeps do not converge.
#[inline(always)]
pub(super) fn diagonalize<I: Isa>(isa: I, diagonal: &mut [Quad], squares: &mut [Quad]) -> Option<()> {
    let mut sweeps_left = 60 * diagonal.len();
    for last in (2..diagonal.len()).rev() {
        loop {
            let square = isa.pack(squares[last - 1].0);
            let open = isa.splat(CONVERGED).lt(square);
            if open.bits() == 0 {
                break;
            }
            sweeps_left = sweeps_left.checked_sub(1)?;
            // A converged lane is cut for good while it waits for the others.
            squares[last - 1].0 = (square & open).unpack();
            let corner = isa.pack(diagonal[last].0);
            let shift = corner - wilkinson_step(isa, isa.pack(diagonal[last - 1].0), corner, square & open);
            sweep(isa, &mut diagonal[..=last], &mut squares[..last], shift);
        }
    }
    let (first, second) = (isa.pack(diagonal[0].0), isa.pack(diagonal[1].0));
    let step = wilkinson_step(isa, first, second, isa.pack(squares[0].0));
    (diagonal[0].0, diagonal[1].0) = ((first + step).unpack(), (second - step).unpack());
    Some(())
}

/// The eigenvalues of a 2×2 block are `first + step` and `second − step`.
#[inline(always)]
fn wilkinson_step<I: Isa>(isa: I, first: I::V, second: I::V, square: I::V) -> I::V {
    let square = square.max(isa.splat(FLOOR));
    let half_gap = (first - second) * isa.splat(0.5);
    square / (half_gap + (square.plus(half_gap, half_gap).sqrt() | (half_gap & isa.splat(-0.0))))
}

#[inline(always)]
fn sweep<I: Isa>(isa: I, diagonal: &mut [Quad], squares: &mut [Quad], shift: I::V) {
    let (one, last) = (isa.splat(1.0), squares.len());
    let diagonal = &mut diagonal[..last + 1];
    let (mut minor, mut previous) = (isa.pack(diagonal[0].0) - shift, one);
    let (mut gamma, mut product) = (minor, one);
    // sin²/t of the step before, which waits for the next t.
    let mut pending = one;
    for k in 0..last {
        let (square, next) = (isa.pack(squares[k].0).max(isa.splat(FLOOR)), isa.pack(diagonal[k + 1].0));
        let carried = square * product;
        product = (minor * minor).plus(square, product);
        (minor, previous) = (isa.splat(0.0).minus(square, previous).plus(next - shift, minor), minor);
        let inverse = one / product;
        if k > 0 {
            squares[k - 1].0 = (pending * product).unpack();
        }
        pending = carried * inverse * inverse;
        let next_gamma = minor * previous * inverse;
        diagonal[k].0 = (gamma + (next - next_gamma)).unpack();
        gamma = next_gamma;

        let low = product.lt(isa.splat(LOW));
        if low.bits() != 0 {
            let lift = low.select(isa.splat(LIFT), one);
            (minor, previous) = (minor * lift, previous * lift);
            (product, pending) = (product * lift * lift, pending / (lift * lift));
        }
    }
    squares[last - 1].0 = (pending * (minor * minor)).unpack();
    diagonal[last].0 = (shift + gamma).unpack();
}
