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
//! The product Mu is a sum over bands of rows. The bands depend only on the order, so the sum is the same however the
//! threads share them.

use std::ops::Range;

use crate::dense::{Part, Target, Update, multiply_with_on, share_of};
use crate::native::rows::{GROUP, PaddedRows, householder_vector, make_update_vector, splats};
use crate::simd::InstructionSet;
use crate::{Scalar, Threads, compiled_for};

/// The reflections in a panel. More make the product faster, and each reflection's corrections slower.
const PANEL: usize = 16;
/// The least order at which a matrix–vector product takes longer than handing half of it to a thread.
const MIN_SPLIT_ORDER: usize = 400;
/// A larger matrix has a band for about every so many rows.
const ROWS_PER_BAND: usize = 128;
const MOST_BANDS: usize = 32;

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
    /// Each band's contribution to Mu. The last band's then becomes the update vector w.
    products: PaddedRows<T>,
    /// The subdiagonal of the tridiagonal form. Entry k couples k and k + 1.
    subdiagonal: Vec<T>,
}

impl<T: Scalar> Reducer<T> {
    /// Writes the diagonal of the tridiagonal form, and returns its subdiagonal.
    pub(super) fn reduce<S: InstructionSet>(
        &mut self,
        simd: S,
        threads: Threads,
        matrix: &[T],
        diagonal: &mut [T],
    ) -> &[T] {
        let n = diagonal.len();
        self.matrix.reset(n, n);
        for (i, row) in matrix.chunks_exact(n).enumerate() {
            let length = n.min((i + 1).next_multiple_of(T::lane_count::<S>()));
            self.matrix.row_mut(i)[..length].copy_from_slice(&row[..length]);
        }
        self.subdiagonal.resize(n, T::zero());
        self.u.reset(1, n);
        self.products.reset(band_count(n), n);

        let mut end = n;
        while end > 0 {
            let start = end.saturating_sub(PANEL);
            self.uw_rows.reset(2 * PANEL, end);
            self.wu_rows.reset(2 * PANEL, end);
            let threads = threads.at_most(band_count(start));
            for k in (start..end).rev() {
                diagonal[k] = compiled_for!(simd, self.reflect_row(simd, threads, k, end - 1 - k, start));
            }
            // M ← M − UWᵗ − WUᵗ on the rows before the panel.
            let [lhs, rhs] = [&self.uw_rows, &self.wu_rows].map(|rows| rows.view(0, 2 * PANEL, start));
            let (stride, entries) = (self.matrix.stride(), self.matrix.entries_mut());
            let target = Target { entries, stride, update: Update::Subtract, part: Part::Lower };
            multiply_with_on(threads, simd, lhs.transposed(), rhs, target);
            end = start;
        }
        &self.subdiagonal[..n - 1]
    }

    /// Makes reflection k, after `done` others in the panel, whose first row is `start`. Returns diagonal entry k.
    #[inline(always)]
    fn reflect_row<S: InstructionSet>(
        &mut self,
        simd: S,
        threads: Threads,
        k: usize,
        done: usize,
        start: usize,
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
        let (count, stride) = (band_count(start), self.products.stride());
        let (products, matrix) = (&mut self.products.entries_mut()[..count * stride], &self.matrix);
        let rows_of = |band: usize| share_of(start, Part::Lower, band, count);
        let share = count.div_ceil(threads.count());
        threads.for_each(products.chunks_mut(share * stride).enumerate(), &|(thread, products)| {
            for (band, product) in (thread * share..).zip(products.chunks_exact_mut(stride)) {
                let Range { start, end } = rows_of(band);
                let (end, length) = if band + 1 == count { (k, padded) } else { (end, end) };
                symmetric_product(simd, matrix, start..end, u, &mut product[..length]);
            }
        });
        let (others, w) = products.split_at_mut((count - 1) * stride);
        let w = &mut w[..padded];
        for (band, product) in others.chunks_exact(stride).enumerate() {
            w.iter_mut().zip(&product[..rows_of(band).end]).for_each(|(w, &x)| *w = *w + x);
        }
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

/// The number of bands in the lower triangle of this order. It is a power of two, which the usual numbers of threads divide.
#[inline]
fn band_count(order: usize) -> usize {
    if order >= MIN_SPLIT_ORDER { MOST_BANDS.min(1 << (order / ROWS_PER_BAND).ilog2()) } else { 1 }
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
