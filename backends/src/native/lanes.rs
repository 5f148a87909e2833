//! Batched Householder tridiagonalisation: several matrices at once, one in each SIMD lane.
//!
//! For k from n − 1 down to 2, with x the part of row k left of the diagonal, and M the leading block of order k:
//!
//! ```text
//! σ = sign(x[k−1])·‖x‖        u = x + σ·e[k−1]        τ = 1/(‖x‖² + σ·x[k−1])        subdiagonal[k−1]² = ‖x‖²
//! p = Mu        w = −τ·(p − (τ·uᵗp/2)·u)        M ← M + uwᵗ + wuᵗ
//! ```

use super::negligible;
use super::root_free_qr::Tridiagonals;
use crate::Scalar;
use crate::simd::{Aligned, InstructionSet, vector_from_fn};

#[derive(Debug, Default)]
pub(super) struct Reducer<T> {
    /// The lower triangles, row by row.
    packed: Aligned<T>,
    /// The vectors v and w of the previous reflection, and u and p of the current one.
    vectors: Aligned<T>,
}

impl<T: Scalar> Reducer<T> {
    /// Writes the tridiagonal forms of `matrices` to `result`, working from the last row up. One pass over the
    /// triangle applies the previous reflection, as the rank-two update vwᵗ + wvᵗ, and multiplies by the next
    /// reflection's vector u.
    #[inline(always)]
    pub(super) fn reduce<S: InstructionSet>(
        &mut self,
        simd: S,
        n: usize,
        matrices: &[&mut [T]],
        result: &mut Tridiagonals,
    ) {
        self.packed.set_len(n * (n + 1) / 2 * T::lane_count::<S>());
        let packed = T::vectors_mut::<S>(&mut self.packed);
        interleave::<T, S>(n, matrices, packed);
        self.vectors.set_len(4 * n * T::lane_count::<S>());
        let (previous, next) = T::vectors_mut::<S>(&mut self.vectors).split_at_mut(2 * n);
        let zero = T::splat(simd, T::zero());
        previous.fill(zero);
        let (mut v, mut w) = previous.split_at_mut(n);
        let (mut u, mut p) = next.split_at_mut(n);
        let (diagonal, squares) = result.vectors::<S>();

        for k in (1..n).rev() {
            let row = &packed[k * (k + 1) / 2..][..=k];
            diagonal[k] =
                Tridiagonals::widened::<T, S>(rank_two_update_diagonal::<T, S>(simd, row[k], v[k], w[k]));
            let mut norms = [zero; 2];
            for j in 0..k {
                u[j] = rank_two_update::<T, S>(simd, row[j], [v[k], w[k]], [v[j], w[j]]);
                norms = [norms[1], T::fmadd(simd, u[j], u[j], norms[0])];
            }
            let norm_squared = T::plus(simd, norms[0], norms[1]);
            squares[k - 1] = Tridiagonals::widened::<T, S>(norm_squared);
            if k == 1 {
                break;
            }
            let last = u[k - 1];
            let length = T::signed_root(simd, norm_squared, last);
            u[k - 1] = T::plus(simd, last, length);
            let tau = T::over(simd, T::splat(simd, T::one()), T::fmadd(simd, last, length, norm_squared));
            let tau = T::where_less(simd, T::splat(simd, negligible()), norm_squared, tau);

            update_and_multiply::<T, S>(simd, packed, [&v[..k], &w[..k], &u[..k]], &mut p[..k]);
            let mut partial_dots = [zero; 2];
            for j in 0..k {
                partial_dots = [partial_dots[1], T::fmadd(simd, p[j], u[j], partial_dots[0])];
            }
            let correction = T::times(
                simd,
                T::plus(simd, partial_dots[0], partial_dots[1]),
                T::times(simd, tau, T::splat(simd, T::narrow(0.5))),
            );
            let factor = T::minus(simd, zero, tau);
            for j in 0..k {
                p[j] = T::times(simd, T::fnmadd(simd, correction, u[j], p[j]), factor);
            }
            std::mem::swap(&mut v, &mut u);
            std::mem::swap(&mut w, &mut p);
        }
        diagonal[0] =
            Tridiagonals::widened::<T, S>(rank_two_update_diagonal::<T, S>(simd, packed[0], v[0], w[0]));
    }
}

/// Packs the lower triangles, one matrix in each lane. Spare lanes repeat the last matrix, so they cost no extra
/// sweeps.
#[inline(always)]
fn interleave<T: Scalar, S: InstructionSet>(n: usize, matrices: &[&mut [T]], packed: &mut [T::Vector<S>]) {
    for i in 0..n {
        let row = |lane: usize| &matrices[lane.min(matrices.len() - 1)][i * n..][..i + 1];
        let rows = [row(0), row(1), row(2), row(3)];
        let packed = &mut packed[i * (i + 1) / 2..][..i + 1];
        for j in 0..i + 1 {
            packed[j] = vector_from_fn::<T, S>(|lane| rows[lane % rows.len()][j]);
        }
    }
}

/// An entry of M + vwᵗ + wvᵗ, given v and w at its row and at its column.
#[inline(always)]
pub(super) fn rank_two_update<T: Scalar, S: InstructionSet>(
    simd: S,
    entry: T::Vector<S>,
    [v_row, w_row]: [T::Vector<S>; 2],
    [v_col, w_col]: [T::Vector<S>; 2],
) -> T::Vector<S> {
    T::fmadd(simd, w_row, v_col, T::fmadd(simd, v_row, w_col, entry))
}

/// A diagonal entry of M + vwᵗ + wvᵗ, given v and w at its row.
#[inline(always)]
fn rank_two_update_diagonal<T: Scalar, S: InstructionSet>(
    simd: S,
    entry: T::Vector<S>,
    v: T::Vector<S>,
    w: T::Vector<S>,
) -> T::Vector<S> {
    T::fmadd(simd, T::plus(simd, v, v), w, entry)
}

/// M ← M + vwᵗ + wvᵗ and p ← Mu on the leading block, two rows at a time to share the loads.
#[inline(always)]
fn update_and_multiply<T: Scalar, S: InstructionSet>(
    simd: S,
    packed: &mut [T::Vector<S>],
    [v, w, u]: [&[T::Vector<S>]; 3],
    p: &mut [T::Vector<S>],
) {
    let k = p.len();
    let mut i = k % 2;
    if i == 1 {
        packed[0] = rank_two_update_diagonal::<T, S>(simd, packed[0], v[0], w[0]);
        p[0] = T::times(simd, packed[0], u[0]);
    }
    while i < k {
        let (upper, lower) = packed[i * (i + 1) / 2..][..2 * i + 3].split_at_mut(i + 1);
        let (at_upper, u_upper) = ([v[i], w[i]], u[i]);
        let (at_lower, u_lower) = ([v[i + 1], w[i + 1]], u[i + 1]);
        upper[i] = rank_two_update_diagonal::<T, S>(simd, upper[i], v[i], w[i]);
        lower[i] = rank_two_update::<T, S>(simd, lower[i], at_lower, at_upper);
        lower[i + 1] = rank_two_update_diagonal::<T, S>(simd, lower[i + 1], v[i + 1], w[i + 1]);
        let mut upper_sum = T::fmadd(simd, lower[i], u_lower, T::times(simd, upper[i], u_upper));
        let mut lower_sum = T::fmadd(simd, lower[i + 1], u_lower, T::times(simd, lower[i], u_upper));

        let (upper, lower) = (&mut upper[..i], &mut lower[..i]);
        let (v, w, u, head) = (&v[..i], &w[..i], &u[..i], &mut p[..i]);
        for j in 0..i {
            let x = rank_two_update::<T, S>(simd, upper[j], at_upper, [v[j], w[j]]);
            let y = rank_two_update::<T, S>(simd, lower[j], at_lower, [v[j], w[j]]);
            upper[j] = x;
            lower[j] = y;
            upper_sum = T::fmadd(simd, x, u[j], upper_sum);
            lower_sum = T::fmadd(simd, y, u[j], lower_sum);
            head[j] = T::fmadd(simd, y, u_lower, T::fmadd(simd, x, u_upper, head[j]));
        }
        p[i] = upper_sum;
        p[i + 1] = lower_sum;
        i += 2;
    }
}
