//! Reduction to a band, from the last rows up.
//!
//! The reflections I − uuᵗ that clear a panel of rows left of the band change the block before the panel
//! by −uwᵗ − wuᵗ each. All their w come from one product with that block, and one more applies them.

use super::WIDTH;
use crate::dense::{Part, Target, Update, multiply_on};
use crate::native::rows::{GROUP, Rows, finish_w, make_reflection, view};
use crate::simd::{InstructionSet, dot_vectors};
use crate::{Scalar, compiled_for};

/// Rows of the triangle that are multiplied, and then again as columns, while they are in cache.
const STRIPE: usize = 256;

#[derive(Debug, Default)]
pub(super) struct Panels<T> {
    /// The rows of the panel, the last first, and then the u of each.
    us: Rows<T>,
    /// The block times each u.
    images: Rows<T>,
    /// u and w of each reflection in turn, and the same with w first.
    pairs: Rows<T>,
    swapped: Rows<T>,
    u: Rows<T>,
}

impl<T: Scalar> Panels<T> {
    /// Leaves the band in the lower triangle, and anything outside it.
    pub(super) fn reduce<S: InstructionSet>(&mut self, simd: S, n: usize, matrix: &mut [T]) {
        let mut end = n;
        while end > WIDTH + 1 {
            let order = end - WIDTH;
            compiled_for!(simd, self.clear_panel(simd, n, order, matrix));
            self.multiply_block(simd, n, order, matrix);
            compiled_for!(simd, self.make_pairs(simd, order));
            multiply_on(
                simd,
                self.pairs.view(0, 2 * WIDTH, order).transposed(),
                self.swapped.view(0, 2 * WIDTH, order),
                Target { entries: matrix, stride: n, update: Update::Subtract, part: Part::Lower },
            );
            end = order;
        }
    }

    /// Finds the reflections for the rows after the leading block of this order, and applies them there.
    #[inline(always)]
    fn clear_panel<S: InstructionSet>(&mut self, simd: S, n: usize, order: usize, matrix: &mut [T]) {
        let padded = order.next_multiple_of(T::lane_count::<S>());
        self.us.reset(WIDTH, order);
        self.u.reset(1, order);
        for done in 0..WIDTH {
            let row = &mut matrix[(order + WIDTH - 1 - done) * n..][..order];
            let u = &mut self.u.row_mut(0)[..padded];
            u[..order].copy_from_slice(row);
            for earlier in 0..done {
                let earlier = T::vectors::<S>(&self.us.row(earlier)[..padded]);
                let along = T::everywhere(simd, dot_vectors::<T, S>(simd, earlier, T::vectors::<S>(u)));
                for (x, &y) in T::vectors_mut::<S>(u).iter_mut().zip(earlier) {
                    *x = T::fused_minus(simd, along, y, *x);
                }
            }
            // The row's part of the band starts at this column, if the row reaches beyond the band.
            let kept = order.saturating_sub(done);
            row[kept..].copy_from_slice(&u[kept..order]);
            u[kept..].fill(T::zero());
            if kept > 0 {
                row[kept - 1] = make_reflection(simd, u, kept - 1);
            }
            self.us.row_mut(done)[..padded].copy_from_slice(u);
        }
    }

    /// Multiplies each u by the leading block, of which only the lower triangle is up to date.
    fn multiply_block<S: InstructionSet>(&mut self, simd: S, n: usize, order: usize, matrix: &mut [T]) {
        self.images.reset(WIDTH, order);
        let stride = self.images.stride();
        for first in (0..order).step_by(STRIPE) {
            let end = order.min(first + STRIPE);
            for i in first..end {
                (first..i).for_each(|j| matrix[j * n + i] = matrix[i * n + j]);
            }
            let stripe = |cols: usize| view(&matrix[first * n..], (end - first, cols), n);
            let images = self.images.entries_mut();
            multiply_on(
                simd,
                view(&self.us.from(0)[first..], (WIDTH, end - first), self.us.stride()),
                stripe(end),
                Target { entries: images, stride, update: Update::Add, part: Part::Whole },
            );
            multiply_on(
                simd,
                self.us.view(0, WIDTH, first),
                stripe(first).transposed(),
                Target { entries: &mut images[first..], stride, update: Update::Add, part: Part::Whole },
            );
        }
    }

    /// w = Mu − (uᵗMu/2)·u, for M as it would be after the reflections before.
    #[inline(always)]
    fn make_pairs<S: InstructionSet>(&mut self, simd: S, order: usize) {
        let padded = order.next_multiple_of(T::lane_count::<S>());
        self.pairs.reset(2 * WIDTH, order);
        self.swapped.reset(2 * WIDTH, order);
        for done in 0..WIDTH {
            let u = &self.us.row(done)[..padded];
            let w = &mut self.images.row_mut(done)[..padded];
            let mut weights = [T::zero(); 2 * WIDTH];
            let weights = &mut weights[..(2 * done).next_multiple_of(GROUP)];
            self.swapped.dots(simd, T::vectors::<S>(u), weights);
            weights.iter_mut().for_each(|weight| *weight = -*weight);
            self.pairs.add_combination(simd, weights, T::vectors_mut::<S>(w));
            finish_w(simd, u, w);
            self.pairs.set_pair(done, u, w);
            self.swapped.set_pair(done, w, u);
        }
    }
}
