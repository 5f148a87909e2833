//! Blocked Householder tridiagonalisation, as in LAPACK's `sytrd`, from the last row up.
//!
//! Reflection k is I − uuᵗ on the first k indices, and changes the matrix by −uwᵗ − wuᵗ. These changes are
//! collected in a panel, with the u and w as the columns of U and W, and applied as one product:
//!
//! ```text
//! for each row of the panel:    p = (M − UWᵗ − WUᵗ)·u        w = p − (uᵗp/2)·u
//! after the panel:              M ← M − UWᵗ − WUᵗ
//! ```
//!
//! Two threads each keep to their own rows of the matrix, which then stay in their caches.

use std::ops::Range;

use crate::dense::{Part, Target, Update, multiply_on};
use crate::native::rows::{GROUP, PaddedRows, householder_vector, make_update_vector, splats, view};
use crate::simd::InstructionSet;
use crate::{ForkJoin, Scalar, compiled_for};

/// The reflections in a panel. More make the product faster, and each reflection's corrections slower.
const PANEL: usize = 16;
/// The least order at which a matrix–vector product takes longer than handing half of it to a thread.
const MIN_SPLIT_ORDER: usize = 400;

#[derive(Debug, Default)]
pub(super) struct Reducer<T> {
    /// The matrix, up to the end of each diagonal entry's vector. Row k ends as u of reflection k.
    matrix: PaddedRows<T>,
    /// The rows u₀, w₀, u₁, w₁, … of the panel's reflections.
    uw_rows: PaddedRows<T>,
    /// The rows w₀, u₀, w₁, u₁, … of the panel's reflections.
    wu_rows: PaddedRows<T>,
    /// The Householder vector of the current reflection.
    u: PaddedRows<T>,
    /// The update vector of the current reflection.
    w: PaddedRows<T>,
    /// The contribution of the upper half of the matrix to `w`.
    upper_w: PaddedRows<T>,
    /// The subdiagonal of the tridiagonal form. Entry k couples k and k + 1.
    subdiagonal: Vec<T>,
}

impl<T: Scalar> Reducer<T> {
    /// Writes the diagonal of the tridiagonal form, and returns its subdiagonal.
    pub(super) fn reduce<S: InstructionSet>(
        &mut self,
        simd: S,
        matrix: &[T],
        diagonal: &mut [T],
        fork_join: ForkJoin,
    ) -> &[T] {
        let n = diagonal.len();
        self.matrix.reset(n, n);
        for (i, row) in matrix.chunks_exact(n).enumerate() {
            let length = n.min((i + 1).next_multiple_of(T::lane_count::<S>()));
            self.matrix.row_mut(i)[..length].copy_from_slice(&row[..length]);
        }
        self.subdiagonal.resize(n, T::zero());
        self.u.reset(1, n);
        self.w.reset(1, n);
        self.upper_w.reset(1, n);

        let mut end = n;
        while end > 0 {
            let start = end.saturating_sub(PANEL);
            self.uw_rows.reset(2 * PANEL, end);
            self.wu_rows.reset(2 * PANEL, end);
            let split_row = split_row(start);
            let fork_join = if split_row > 0 { fork_join } else { ForkJoin::default() };
            for k in (start..end).rev() {
                diagonal[k] =
                    compiled_for!(simd, self.reflect_row(simd, k, end - 1 - k, split_row, fork_join));
            }
            self.apply_panel(simd, start, if fork_join.is_parallel() { split_row } else { 0 }, fork_join);
            end = start;
        }
        &self.subdiagonal[..n - 1]
    }

    /// M ← M − UWᵗ − WUᵗ on the leading block of this order. The rows before `split_row` are the second thread's.
    fn apply_panel<S: InstructionSet>(
        &mut self,
        simd: S,
        order: usize,
        split_row: usize,
        fork_join: ForkJoin,
    ) {
        let stride = self.matrix.stride();
        let (upper, lower) = self.matrix.entries_mut().split_at_mut(split_row * stride);
        let subtract = |rows: Range<usize>, cols: Range<usize>, entries: &mut [T]| {
            let part = if rows == cols { Part::Lower } else { Part::Whole };
            let [lhs, rhs] = [(&self.uw_rows, rows), (&self.wu_rows, cols)].map(|(all, local)| {
                view(&all.from(0)[local.start..], (2 * PANEL, local.len()), all.stride())
            });
            multiply_on(
                simd,
                lhs.transposed(),
                rhs,
                Target { entries, stride, update: Update::Subtract, part },
            );
        };
        if split_row == 0 {
            return subtract(0..order, 0..order, lower);
        }
        fork_join.run(
            || {
                subtract(split_row..order, 0..split_row, lower);
                subtract(split_row..order, split_row..order, &mut lower[split_row..]);
            },
            || subtract(0..split_row, 0..split_row, upper),
        );
    }

    /// Makes reflection k, after `done` others in the panel. Returns diagonal entry k.
    #[inline(always)]
    fn reflect_row<S: InstructionSet>(
        &mut self,
        simd: S,
        k: usize,
        done: usize,
        split_row: usize,
        fork_join: ForkJoin,
    ) -> T {
        let length = (k + 1).div_ceil(T::lane_count::<S>());
        let padded = length * T::lane_count::<S>();
        let mut weights = [T::zero(); 2 * PANEL];
        let weights = &mut weights[..(2 * done).next_multiple_of(GROUP)];

        // Row k as it would be with the panel applied.
        let u = &mut self.u.row_mut(0)[..padded];
        u.copy_from_slice(&self.matrix.row(k)[..padded]);
        for (r, weight) in weights.iter_mut().enumerate() {
            *weight = -self.wu_rows.row(r)[k];
        }
        self.uw_rows.add_combination(simd, weights, T::vectors_mut::<S>(u));
        let diagonal = u[k];
        u[k..].fill(T::zero());
        if k > 0 {
            self.subdiagonal[k - 1] = householder_vector(simd, u, k - 1);
        }

        // w = Mu − (uᵗMu/2)·u, for M as it would be with the panel applied.
        let w = &mut self.w.row_mut(0)[..padded];
        let (matrix, upper_w) = (&self.matrix, &mut self.upper_w.row_mut(0)[..split_row]);
        fork_join.run(
            || symmetric_product(simd, matrix, split_row..k, u, w),
            || symmetric_product(simd, matrix, 0..split_row, u, upper_w),
        );
        w.iter_mut().zip(upper_w).for_each(|(w, upper)| *w = *w + *upper);
        self.wu_rows.dots(simd, T::vectors::<S>(u), weights);
        weights.iter_mut().for_each(|weight| *weight = -*weight);
        self.uw_rows.add_combination(simd, weights, T::vectors_mut::<S>(w));
        w[k..].fill(T::zero());
        make_update_vector(simd, u, w);

        self.matrix.row_mut(k)[..padded].copy_from_slice(u);
        // The product for the panel before may have written a little further.
        self.matrix.row_mut(k)[padded..].fill(T::zero());
        self.uw_rows.set_pair(done, u, w);
        self.wu_rows.set_pair(done, w, u);
        diagonal
    }

    /// The Householder vectors: row k is u of reflection k.
    pub(super) fn reflections(&self) -> &PaddedRows<T> {
        &self.matrix
    }
}

/// The row, at a whole cache line, that splits the lower triangle of this order between two threads. A small
/// triangle is not split, and gets 0.
fn split_row(order: usize) -> usize {
    /// The share of the rows in the upper half: a little below √½, since the thread for that half starts later.
    const UPPER_SHARE: f64 = 0.68;
    const LINE: usize = 16;
    if order >= MIN_SPLIT_ORDER { ((UPPER_SHARE * order as f64) as usize).next_multiple_of(LINE) } else { 0 }
}

/// `product` ← Mu, for the M that has only `rows` of the lower triangle and their mirror image. The range starts at
/// a whole SIMD vector, and if it ends within one, u must be 0 from there on.
#[inline(never)]
fn symmetric_product<T: Scalar, S: InstructionSet>(
    simd: S,
    matrix: &PaddedRows<T>,
    rows: Range<usize>,
    u: &[T],
    product: &mut [T],
) {
    compiled_for!(simd, symmetric_product_on(simd, matrix, rows, u, product));
}

#[inline(always)]
fn symmetric_product_on<T: Scalar, S: InstructionSet>(
    simd: S,
    matrix: &PaddedRows<T>,
    Range { start, end }: Range<usize>,
    u: &[T],
    product: &mut [T],
) {
    let lanes = T::lane_count::<S>();
    product.fill(T::zero());
    for first in (start..end).step_by(GROUP) {
        let mut local = [T::zero(); GROUP];
        local.iter_mut().zip(&u[first..]).for_each(|(local, &u)| *local = u);
        let local = splats(simd, &local);
        // The vectors before these rows' own also stand for the mirror images of their entries.
        let mirrored = first / lanes;
        let rows = matrix.group::<S>(first, mirrored);
        let mut sums = [T::splat(simd, T::zero()); GROUP];
        let u_vectors = &T::vectors::<S>(u)[..mirrored];
        let product_vectors = &mut T::vectors_mut::<S>(product)[..mirrored];
        for j in 0..mirrored {
            let mut sum = product_vectors[j];
            for r in 0..GROUP {
                sums[r] = T::fmadd(simd, rows[r][j], u_vectors[j], sums[r]);
                sum = T::fmadd(simd, rows[r][j], local[r], sum);
            }
            product_vectors[j] = sum;
        }
        for r in 0..GROUP {
            let i = first + r;
            if i >= end {
                break;
            }
            let row = T::vectors::<S>(matrix.row(i));
            // Where a vector is narrower than a group, there is one more to mirror.
            for j in mirrored..i / lanes {
                sums[r] = T::fmadd(simd, row[j], T::vectors::<S>(u)[j], sums[r]);
                let sum = &mut T::vectors_mut::<S>(product)[j];
                *sum = T::fmadd(simd, row[j], local[r], *sum);
            }
            product[i] =
                T::total(simd, T::fmadd(simd, row[i / lanes], T::vectors::<S>(u)[i / lanes], sums[r]));
        }
    }
}
