//! Eigenvalues of several tridiagonal matrices at once, by root-free QR sweeps with Wilkinson's shift.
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

use crate::Scalar;
use crate::simd::{Aligned, InstructionSet, Real, lanes, vector_from_fn};

/// The floor of the squared subdiagonal, so that t stays positive and no lane needs to split its matrix.
const MIN_SQUARE: f64 = 1e-38;
/// The value of t below which it is rescaled. With a norm below 1/2, t only shrinks.
const RESCALE_BELOW: f64 = 1e-150;
/// The factor 2²⁴⁰ that rescales the minors π. Its square rescales t.
const RESCALE_FACTOR: f64 = (1u128 << 120) as f64 * (1u128 << 120) as f64;

/// One symmetric tridiagonal matrix.
#[derive(Debug, Default)]
pub(super) struct Tridiagonal {
    pub(super) diagonal: Vec<f64>,
    /// The subdiagonal: entry k couples k and k + 1, and the last is 0.
    pub(super) subdiagonal: Vec<f64>,
}

impl Tridiagonal {
    pub(super) fn reset(&mut self, n: usize) {
        for part in [&mut self.diagonal, &mut self.subdiagonal] {
            part.clear();
            part.resize(n, 0.0);
        }
    }
}

/// Tridiagonal matrices, one in each lane. They are in `f64` in both precisions, because the minors need its range,
/// and the sweeps are limited by latency, which is no lower in `f32`.
#[derive(Debug, Default)]
pub(super) struct Tridiagonals {
    lane_count: usize,
    diagonal: Aligned<f64>,
    /// The squares of the subdiagonal.
    squares: Aligned<f64>,
}

impl Tridiagonals {
    #[inline(always)]
    pub(super) fn resize(&mut self, n: usize, lane_count: usize) {
        self.lane_count = lane_count;
        self.diagonal.set_len(n * lane_count);
        self.squares.set_len(n * lane_count);
    }

    /// The diagonal, and the squares of the subdiagonal.
    #[inline(always)]
    pub(super) fn vectors<S: InstructionSet>(&mut self) -> (&mut [S::f64s], &mut [S::f64s]) {
        (f64::vectors_mut::<S>(&mut self.diagonal), f64::vectors_mut::<S>(&mut self.squares))
    }

    /// The first lanes of `x` as `f64`, one for each tridiagonal matrix.
    #[inline(always)]
    pub(super) fn widened<T: Scalar, S: InstructionSet>(x: T::Vector<S>) -> S::f64s {
        vector_from_fn::<f64, S>(|lane| lanes::<T, S>(&x)[lane].widen())
    }

    /// Puts a matrix in this lane and all later ones, so that spare lanes cost no extra sweeps.
    pub(super) fn fill_lanes_from(&mut self, lane: usize, matrix: &Tridiagonal) {
        for (lanes, &x) in self.diagonal.chunks_exact_mut(self.lane_count).zip(&matrix.diagonal) {
            lanes[lane..].fill(x);
        }
        for (lanes, &x) in self.squares.chunks_exact_mut(self.lane_count).zip(&matrix.subdiagonal) {
            lanes[lane..].fill(x * x);
        }
    }

    /// Writes the eigenvalues, matrix by matrix, or returns `None` if the sweeps do not converge.
    #[inline(always)]
    pub(super) fn diagonalize<T: Scalar, S: InstructionSet>(
        &mut self,
        simd: S,
        values: &mut [T],
    ) -> Option<()> {
        let (diagonal, squares) = self.vectors::<S>();
        // Deflation criterion: b[last − 1] ≤ (ε/4)². The norm is at least 1/4, so this is at most (ε·norm)².
        let converged = simd.splat_f64s((T::EPSILON / 4.0).powi(2));
        let mut sweeps_left = 60 * diagonal.len();
        for last in (2..diagonal.len()).rev() {
            while simd.bits(simd.less_than_f64s(converged, squares[last - 1])) != 0 {
                sweeps_left = sweeps_left.checked_sub(1)?;
                let step = wilkinson_step(simd, diagonal[last - 1], diagonal[last], squares[last - 1]);
                let shift = simd.sub_f64s(diagonal[last], step);
                // A converged lane's coupling is set to 0, so that it stays deflated while the others iterate.
                squares[last - 1] = f64::where_less(simd, converged, squares[last - 1], squares[last - 1]);
                sweep(simd, &mut diagonal[..=last], &mut squares[..last], shift);
            }
        }
        let step = wilkinson_step(simd, diagonal[0], diagonal[1], squares[0]);
        diagonal[0] = simd.add_f64s(diagonal[0], step);
        diagonal[1] = simd.sub_f64s(diagonal[1], step);

        for (lane, values) in values.chunks_mut(diagonal.len()).enumerate() {
            for (value, entry) in values.iter_mut().zip(&*diagonal) {
                *value = T::narrow(lanes::<f64, S>(entry)[lane]);
            }
        }
        Some(())
    }
}

/// The `step` for which the eigenvalues of a 2×2 block are `first + step` and `second − step`. The latter is
/// Wilkinson's shift.
#[inline(always)]
fn wilkinson_step<S: InstructionSet>(simd: S, first: S::f64s, second: S::f64s, square: S::f64s) -> S::f64s {
    let half_gap = simd.mul_f64s(simd.sub_f64s(first, second), simd.splat_f64s(0.5));
    let radius = f64::signed_root(simd, f64::fmadd(simd, half_gap, half_gap, square), half_gap);
    // This cancels, but only to ε of the gap. The quotient that would not cancel takes much longer.
    simd.sub_f64s(radius, half_gap)
}

/// The minors and the running product, from one step of a sweep to the next.
struct Recurrence<S: InstructionSet> {
    minor: S::f64s,
    previous: S::f64s,
    product: S::f64s,
}

/// The values that a step leaves for the next one to finish, which hides the latency of its division.
struct Pending<S: InstructionSet> {
    /// `b[k]·t[k]`
    carried: S::f64s,
    /// `π[k+2]·π[k+1]`
    minors: S::f64s,
    /// `d[k+1]`
    entry: S::f64s,
    /// `1/t[k+1]`
    inverse: S::f64s,
    /// `1/t[k+1]` in the scale of the next step.
    rescaled_inverse: S::f64s,
}

impl<S: InstructionSet> Recurrence<S> {
    #[inline(always)]
    fn advance(&mut self, simd: S, square: S::f64s, entry: S::f64s, shift: S::f64s) -> Pending<S> {
        let square = simd.max_or_second(square, simd.splat_f64s(MIN_SQUARE));
        let carried = simd.mul_f64s(square, self.product);
        let coupled = f64::fnmadd(simd, square, self.previous, simd.splat_f64s(0.0));
        self.product = f64::fmadd(simd, square, self.product, simd.mul_f64s(self.minor, self.minor));
        self.previous = self.minor;
        self.minor = f64::fmadd(simd, simd.sub_f64s(entry, shift), self.minor, coupled);
        let inverse = simd.div_f64s(simd.splat_f64s(1.0), self.product);
        let minors = simd.mul_f64s(self.minor, self.previous);
        Pending { carried, minors, entry, inverse, rescaled_inverse: inverse }
    }

    /// Scales the lanes that are about to underflow.
    #[inline(always)]
    fn rescale(&mut self, simd: S, pending: &mut Pending<S>) {
        let low = simd.less_than_f64s(self.product, simd.splat_f64s(RESCALE_BELOW));
        if simd.bits(low) != 0 {
            let rescale = simd.select_f64s(low, simd.splat_f64s(RESCALE_FACTOR), simd.splat_f64s(1.0));
            self.minor = simd.mul_f64s(self.minor, rescale);
            self.previous = simd.mul_f64s(self.previous, rescale);
            self.product = simd.mul_f64s(self.product, simd.mul_f64s(rescale, rescale));
            pending.rescaled_inverse = simd.div_f64s(pending.inverse, simd.mul_f64s(rescale, rescale));
        }
    }
}

impl<S: InstructionSet> Pending<S> {
    /// Returns the new `d[k]` and `b[k]`, given `t[k+2]` as `product`, and advances γ.
    #[inline(always)]
    fn finish(&self, simd: S, product: S::f64s, gamma: &mut S::f64s) -> (S::f64s, S::f64s) {
        let before = std::mem::replace(gamma, simd.mul_f64s(self.minors, self.inverse));
        let sine_squared = simd.mul_f64s(self.carried, self.inverse);
        let ratio = simd.mul_f64s(product, self.rescaled_inverse);
        (simd.sub_f64s(simd.add_f64s(before, self.entry), *gamma), simd.mul_f64s(sine_squared, ratio))
    }
}

/// One QR sweep with this shift, in every lane.
#[inline(always)]
fn sweep<S: InstructionSet>(simd: S, diagonal: &mut [S::f64s], squares: &mut [S::f64s], shift: S::f64s) {
    let one = simd.splat_f64s(1.0);
    let last = squares.len();
    let diagonal = &mut diagonal[..last + 1];
    let mut gamma = simd.sub_f64s(diagonal[0], shift);
    let mut recurrence = Recurrence::<S> { minor: gamma, previous: one, product: one };
    let mut pending = recurrence.advance(simd, squares[0], diagonal[1], shift);
    for k in 1..last {
        // One step multiplies t by at least `MIN_SQUARE`, and one rescaling makes up for more than two such steps.
        if k % 2 == 0 {
            recurrence.rescale(simd, &mut pending);
        }
        let next = recurrence.advance(simd, squares[k], diagonal[k + 1], shift);
        (diagonal[k - 1], squares[k - 1]) = pending.finish(simd, recurrence.product, &mut gamma);
        pending = next;
    }
    let product = simd.mul_f64s(recurrence.minor, recurrence.minor);
    (diagonal[last - 1], squares[last - 1]) = pending.finish(simd, product, &mut gamma);
    diagonal[last] = simd.add_f64s(shift, gamma);
}
