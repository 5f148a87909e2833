//! Rows that start on a cache line and are padded with zeros, so that loops over them have no tails, and the
//! Householder reflections I − uuᵗ that are made from such rows.
//!
//! ```text
//! σ = sign(x[k])·‖x‖        u = (x + σ·e[k]) / √(‖x‖² + σ·x[k])        (I − uuᵗ)·x = −σ·e[k]
//! w = Mu − (uᵗMu/2)·u        (I − uuᵗ)·M·(I − uuᵗ) = M − uwᵗ − wuᵗ
//! ```

use super::negligible;
use crate::simd::{Aligned, InstructionSet, Real, dot_vectors};
use crate::{MatView, Scalar};

const LINE_BYTES: usize = 64;
/// Rows that are worked on together, to share the loads of a vector.
pub(super) const GROUP: usize = 4;

#[derive(Debug, Default)]
pub(super) struct PaddedRows<T> {
    memory: Aligned<T>,
    stride: usize,
}

impl<T: Scalar> PaddedRows<T> {
    /// Resizes to at least `count` rows, in whole groups, of at least `length` entries, all 0.
    pub(super) fn reset(&mut self, count: usize, length: usize) {
        let line = LINE_BYTES / size_of::<T>();
        // An odd number of lines keeps the rows in different sets of the caches.
        self.stride = (length.div_ceil(line) | 1) * line;
        self.memory.reset(count.next_multiple_of(GROUP) * self.stride, T::zero());
    }

    #[inline(always)]
    pub(super) fn stride(&self) -> usize {
        self.stride
    }

    /// All entries from this row on.
    #[inline(always)]
    pub(super) fn from(&self, row: usize) -> &[T] {
        &self.memory[row * self.stride..]
    }

    #[inline(always)]
    pub(super) fn entries_mut(&mut self) -> &mut [T] {
        &mut self.memory
    }

    #[inline(always)]
    pub(super) fn row(&self, row: usize) -> &[T] {
        &self.memory[row * self.stride..][..self.stride]
    }

    #[inline(always)]
    pub(super) fn row_mut(&mut self, row: usize) -> &mut [T] {
        &mut self.memory[row * self.stride..][..self.stride]
    }

    /// Copies `first` and `second` to the starts of rows 2·`pair` and 2·`pair` + 1.
    #[inline(always)]
    pub(super) fn set_pair(&mut self, pair: usize, first: &[T], second: &[T]) {
        self.row_mut(2 * pair)[..first.len()].copy_from_slice(first);
        self.row_mut(2 * pair + 1)[..second.len()].copy_from_slice(second);
    }

    /// The first `cols` entries of `rows` rows from `first` on.
    pub(super) fn view(&self, first: usize, rows: usize, cols: usize) -> MatView<'_, T> {
        view(self.from(first), (rows, cols), self.stride)
    }

    /// The first `length` vectors of each row in the group from `first` on.
    #[inline(always)]
    pub(super) fn group<S: InstructionSet>(&self, first: usize, length: usize) -> [&[T::Vector<S>]; GROUP] {
        [
            &T::vectors::<S>(self.row(first))[..length],
            &T::vectors::<S>(self.row(first + 1))[..length],
            &T::vectors::<S>(self.row(first + 2))[..length],
            &T::vectors::<S>(self.row(first + 3))[..length],
        ]
    }

    /// Adds to `sum` the first rows, each times its weight. The weights come in whole groups.
    #[inline(always)]
    pub(super) fn add_combination<S: InstructionSet>(
        &self,
        simd: S,
        weights: &[T],
        sum: &mut [T::Vector<S>],
    ) {
        for (k, weights) in weights.as_chunks::<GROUP>().0.iter().enumerate() {
            let rows = self.group::<S>(k * GROUP, sum.len());
            let weights = splats(simd, weights);
            for (j, sum) in sum.iter_mut().enumerate() {
                for r in 0..GROUP {
                    *sum = T::fmadd(simd, weights[r], rows[r][j], *sum);
                }
            }
        }
    }

    /// Writes the products of the first rows with `x`, in whole groups.
    #[inline(always)]
    pub(super) fn dots<S: InstructionSet>(&self, simd: S, x: &[T::Vector<S>], dots: &mut [T]) {
        for (k, dots) in dots.as_chunks_mut::<GROUP>().0.iter_mut().enumerate() {
            let rows = self.group::<S>(k * GROUP, x.len());
            let mut sums = [T::splat(simd, T::zero()); GROUP];
            for (j, &x) in x.iter().enumerate() {
                for r in 0..GROUP {
                    sums[r] = T::fmadd(simd, rows[r][j], x, sums[r]);
                }
            }
            for r in 0..GROUP {
                dots[r] = T::total(simd, sums[r]);
            }
        }
    }
}

/// Rows of `entries` that are `stride` apart.
pub(super) fn view<T>(entries: &[T], dims: (usize, usize), stride: usize) -> MatView<'_, T> {
    MatView::strided(entries, dims, (stride, 1)).expect("the kernels size their own buffers")
}

#[inline(always)]
pub(super) fn splats<T: Real, S: InstructionSet>(simd: S, x: &[T; GROUP]) -> [T::Vector<S>; GROUP] {
    [T::splat(simd, x[0]), T::splat(simd, x[1]), T::splat(simd, x[2]), T::splat(simd, x[3])]
}

/// Replaces `x` by the Householder vector u that reflects it onto axis `last`, and returns its coordinate there.
#[inline(always)]
pub(super) fn householder_vector<T: Scalar, S: InstructionSet>(simd: S, x: &mut [T], last: usize) -> T {
    let squares = dot_vectors::<T, S>(simd, T::vectors::<S>(x), T::vectors::<S>(x)).widen();
    if squares < negligible::<T>().widen() {
        x.fill(T::zero());
        return T::zero();
    }
    let end = x[last].widen();
    let length = squares.sqrt().copysign(end);
    let scale = T::narrow((squares + end * length).sqrt().recip());
    x[last] = T::narrow(end + length);
    x.iter_mut().for_each(|x| *x = *x * scale);
    T::narrow(-length)
}

/// Turns Mu into w = Mu − (uᵗMu/2)·u, so that the reflection I − uuᵗ changes M by −uwᵗ − wuᵗ.
#[inline(always)]
pub(super) fn make_update_vector<T: Scalar, S: InstructionSet>(simd: S, u: &[T], w: &mut [T]) {
    let half = T::narrow(0.5) * dot_vectors::<T, S>(simd, T::vectors::<S>(u), T::vectors::<S>(w));
    w.iter_mut().zip(u).for_each(|(w, &u)| *w = *w - half * u);
}
