//! Blocked Householder reduction of a symmetric matrix to band form, from the last rows up.
//!
//! The reflections I − uuᵗ that clear a panel of rows left of the band change the leading block M, before the
//! panel, by a symmetric rank-2k update. All their Mu come from one matrix product, and one more applies the
//! update:
//!
//! ```text
//! p_k = M·u_k − Σ_{l<k} (u_l·w_lᵗ + w_l·u_lᵗ)·u_k        w_k = p_k − (u_kᵗp_k/2)·u_k
//! M ← M − Σ_k (u_k·w_kᵗ + w_k·u_kᵗ)
//! ```

use super::WIDTH;
use crate::dense::{Part, Target, Update, multiply_with_on};
use crate::native::rows::{GROUP, PaddedRows, householder_vector, make_update_vector, view};
use crate::simd::{InstructionSet, dot_vectors};
use crate::{Scalar, Threads, compiled_for};

/// Rows of the triangle that are multiplied, and then again as columns, while they are in cache.
const STRIPE: usize = 256;

/// The workspace of the reduction to band form.
#[derive(Debug, Default)]
pub(super) struct Panels<T> {
    /// The Householder vector u of each row of the panel, the last row's first.
    householder: PaddedRows<T>,
    /// The product Mu of the leading block with each Householder vector.
    products: PaddedRows<T>,
    /// The rows u₀, w₀, u₁, w₁, … of the panel's reflections.
    uw_rows: PaddedRows<T>,
    /// The rows w₀, u₀, w₁, u₁, … of the panel's reflections.
    wu_rows: PaddedRows<T>,
    /// The Householder vector that is being computed.
    u: PaddedRows<T>,
}

impl<T: Scalar> Panels<T> {
    /// Reduces `matrix` to a band, which it leaves in the lower triangle. The entries outside the band are
    /// unspecified.
    pub(super) fn reduce<S: InstructionSet>(
        &mut self,
        simd: S,
        threads: Threads,
        n: usize,
        matrix: &mut [T],
    ) {
        let mut end = n;
        while end > WIDTH + 1 {
            let order = end - WIDTH;
            compiled_for!(simd, self.clear_panel(simd, n, order, matrix));
            self.multiply_block(simd, threads, n, order, matrix);
            compiled_for!(simd, self.compute_update_vectors(simd, order));
            multiply_with_on(
                threads,
                simd,
                self.uw_rows.view(0, 2 * WIDTH, order).transposed(),
                self.wu_rows.view(0, 2 * WIDTH, order),
                Target { entries: matrix, stride: n, update: Update::Subtract, part: Part::Lower },
            );
            end = order;
        }
    }

    /// Finds the reflections for the rows after the leading block of this order, and applies them there.
    #[inline(always)]
    fn clear_panel<S: InstructionSet>(&mut self, simd: S, n: usize, order: usize, matrix: &mut [T]) {
        let padded = order.next_multiple_of(T::lane_count::<S>());
        self.householder.reset(WIDTH, order);
        self.u.reset(1, order);
        for done in 0..WIDTH {
            let row = &mut matrix[(order + WIDTH - 1 - done) * n..][..order];
            let u = &mut self.u.row_mut(0)[..padded];
            u[..order].copy_from_slice(row);
            for earlier in 0..done {
                let earlier = T::vectors::<S>(&self.householder.row(earlier)[..padded]);
                let projection = T::splat(simd, dot_vectors::<T, S>(simd, earlier, T::vectors::<S>(u)));
                for (x, &y) in T::vectors_mut::<S>(u).iter_mut().zip(earlier) {
                    *x = T::fnmadd(simd, projection, y, *x);
                }
            }
            // The row's part of the band starts at this column, if the row reaches beyond the band.
            let kept = order.saturating_sub(done);
            row[kept..].copy_from_slice(&u[kept..order]);
            u[kept..].fill(T::zero());
            if kept > 0 {
                row[kept - 1] = householder_vector(simd, u, kept - 1);
            }
            self.householder.row_mut(done)[..padded].copy_from_slice(u);
        }
    }

    /// Multiplies each u by the leading block, of which only the lower triangle is up to date.
    fn multiply_block<S: InstructionSet>(
        &mut self,
        simd: S,
        threads: Threads,
        n: usize,
        order: usize,
        matrix: &mut [T],
    ) {
        self.products.reset(WIDTH, order);
        let stride = self.products.stride();
        for first in (0..order).step_by(STRIPE) {
            let end = order.min(first + STRIPE);
            for i in first..end {
                (first..i).for_each(|j| matrix[j * n + i] = matrix[i * n + j]);
            }
            let stripe = |cols: usize| view(&matrix[first * n..], (end - first, cols), n);
            let products = self.products.entries_mut();
            multiply_with_on(
                threads,
                simd,
                view(&self.householder.from(0)[first..], (WIDTH, end - first), self.householder.stride()),
                stripe(end),
                Target { entries: products, stride, update: Update::Add, part: Part::Whole },
            );
            multiply_with_on(
                threads,
                simd,
                self.householder.view(0, WIDTH, first),
                stripe(first).transposed(),
                Target { entries: &mut products[first..], stride, update: Update::Add, part: Part::Whole },
            );
        }
    }

    /// Computes w = Mu − (uᵗMu/2)·u for each reflection of the panel, with M as the earlier reflections would leave
    /// it.
    #[inline(always)]
    fn compute_update_vectors<S: InstructionSet>(&mut self, simd: S, order: usize) {
        let padded = order.next_multiple_of(T::lane_count::<S>());
        self.uw_rows.reset(2 * WIDTH, order);
        self.wu_rows.reset(2 * WIDTH, order);
        for done in 0..WIDTH {
            let u = &self.householder.row(done)[..padded];
            let w = &mut self.products.row_mut(done)[..padded];
            let mut weights = [T::zero(); 2 * WIDTH];
            let weights = &mut weights[..(2 * done).next_multiple_of(GROUP)];
            self.wu_rows.dots(simd, T::vectors::<S>(u), weights);
            weights.iter_mut().for_each(|weight| *weight = -*weight);
            self.uw_rows.add_combination(simd, weights, T::vectors_mut::<S>(w));
            make_update_vector(simd, u, w);
            self.uw_rows.set_pair(done, u, w);
            self.wu_rows.set_pair(done, w, u);
        }
    }
}
