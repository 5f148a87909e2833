//! Rows that start on a cache line and are padded with zeros, so that loops over them have no tails.

use pulp::Simd;

use crate::dense::Real;
use crate::{MatView, Scalar};

const LINE_BYTES: usize = 64;
/// Rows that are worked on together, to share the loads of a vector.
pub(super) const GROUP: usize = 4;

#[derive(Debug, Default)]
pub(super) struct Rows<T> {
    memory: Vec<T>,
    start: usize,
    count: usize,
    stride: usize,
}

impl<T: Scalar> Rows<T> {
    /// Becomes zeros: at least so many rows, in whole groups, of at least this length.
    pub(super) fn reset(&mut self, count: usize, length: usize) {
        let line = LINE_BYTES / size_of::<T>();
        self.count = count.next_multiple_of(GROUP);
        // An odd number of lines keeps the rows in different sets of the caches.
        self.stride = (length.div_ceil(line) | 1) * line;
        self.memory.clear();
        self.memory.reserve_exact(self.count * self.stride + line);
        self.memory.resize(self.count * self.stride + line, T::zero());
        self.start = self.memory.as_ptr().addr().wrapping_neg() % LINE_BYTES / size_of::<T>();
    }

    #[inline(always)]
    pub(super) fn stride(&self) -> usize {
        self.stride
    }

    /// All entries from this row on.
    #[inline(always)]
    pub(super) fn from(&self, row: usize) -> &[T] {
        &self.memory[self.start + row * self.stride..self.start + self.count * self.stride]
    }

    #[inline(always)]
    pub(super) fn entries_mut(&mut self) -> &mut [T] {
        &mut self.memory[self.start..][..self.count * self.stride]
    }

    #[inline(always)]
    pub(super) fn row(&self, row: usize) -> &[T] {
        &self.memory[self.start + row * self.stride..][..self.stride]
    }

    #[inline(always)]
    pub(super) fn row_mut(&mut self, row: usize) -> &mut [T] {
        &mut self.memory[self.start + row * self.stride..][..self.stride]
    }

    /// The first `cols` entries of `rows` rows from `first` on.
    pub(super) fn view(&self, first: usize, rows: usize, cols: usize) -> MatView<'_, T> {
        view(self.from(first), (rows, cols), self.stride)
    }

    /// The first `length` vectors of each row in the group from `first` on.
    #[inline(always)]
    pub(super) fn group<S: Simd>(&self, first: usize, length: usize) -> [&[T::Vector<S>]; GROUP] {
        [
            &T::vectors::<S>(self.row(first))[..length],
            &T::vectors::<S>(self.row(first + 1))[..length],
            &T::vectors::<S>(self.row(first + 2))[..length],
            &T::vectors::<S>(self.row(first + 3))[..length],
        ]
    }

    /// Adds to `sum` the first rows, each times its weight. The weights come in whole groups.
    #[inline(always)]
    pub(super) fn add_combination<S: Simd>(&self, simd: S, weights: &[T], sum: &mut [T::Vector<S>]) {
        for (k, weights) in weights.as_chunks::<GROUP>().0.iter().enumerate() {
            let rows = self.group::<S>(k * GROUP, sum.len());
            let weights = splats(simd, weights);
            for (j, sum) in sum.iter_mut().enumerate() {
                for r in 0..GROUP {
                    *sum = T::fused(simd, weights[r], rows[r][j], *sum);
                }
            }
        }
    }

    /// Writes the products of the first rows with `x`, in whole groups.
    #[inline(always)]
    pub(super) fn dots<S: Simd>(&self, simd: S, x: &[T::Vector<S>], dots: &mut [T]) {
        for (k, dots) in dots.as_chunks_mut::<GROUP>().0.iter_mut().enumerate() {
            let rows = self.group::<S>(k * GROUP, x.len());
            let mut sums = [T::everywhere(simd, T::zero()); GROUP];
            for (j, &x) in x.iter().enumerate() {
                for r in 0..GROUP {
                    sums[r] = T::fused(simd, rows[r][j], x, sums[r]);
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
pub(super) fn splats<T: Real, S: Simd>(simd: S, x: &[T; GROUP]) -> [T::Vector<S>; GROUP] {
    [
        T::everywhere(simd, x[0]),
        T::everywhere(simd, x[1]),
        T::everywhere(simd, x[2]),
        T::everywhere(simd, x[3]),
    ]
}

#[inline(always)]
pub(super) fn dot<T: Real, S: Simd>(simd: S, x: &[T::Vector<S>], y: &[T::Vector<S>]) -> T {
    let mut sums = [T::everywhere(simd, T::zero()); 2];
    for (&x, &y) in x.iter().zip(y) {
        sums = [sums[1], T::fused(simd, x, y, sums[0])];
    }
    T::total(simd, T::plus(simd, sums[0], sums[1]))
}
