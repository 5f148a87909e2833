//! Rows of `f32` in whole vectors, and the threads' shares of them.

use crate::Result;
use crate::backends::simd::Aligned;
use crate::system::threads;

/// The lanes of the widest vector.
const LANES: usize = 16;
/// Rows that lie a multiple of this apart would compete for the same lines of the cache.
const ALIASING: usize = 128;
/// The rows that a thread takes at once.
const BAND: usize = 16;
/// Adding this and taking it off again turns a number that is dying away into 0, before it gets subnormal and slow.
pub(super) const FLUSH: f32 = 1e-18;

/// The entries beyond the first n of a row stay 0.
#[derive(Debug, Clone, Default)]
pub(super) struct Table {
    entries: Aligned<f32>,
    stride: usize,
}

/// The length of a row for n entries.
pub(super) fn stride(n: usize) -> usize {
    let length = n.next_multiple_of(LANES);
    if length.is_multiple_of(ALIASING) { length + LANES } else { length }
}

/// The sources that a thread takes at once, of n. They fill pairs of vectors of any width.
pub(super) fn slab_width(n: usize, parallel: bool) -> usize {
    /// With so many slabs for each thread, none waits long for the last.
    const SLABS_PER_THREAD: usize = 6;
    const LEAST: usize = 2 * LANES;
    match threads::count(parallel) {
        1 => stride(n),
        threads => (n / (SLABS_PER_THREAD * threads * LEAST)).max(1) * LEAST,
    }
}

impl Table {
    pub(super) fn zeros(rows: usize, n: usize) -> Self {
        let mut entries = Aligned::default();
        entries.reset(rows * stride(n), 0.0);
        Self { entries, stride: stride(n) }
    }

    pub(super) fn from_fn(n: usize, entry: impl Fn(usize, usize) -> f32) -> Self {
        let mut table = Self::zeros(n, n);
        for (i, row) in table.rows_mut().enumerate() {
            (0..n).for_each(|k| row[k] = entry(i, k));
        }
        table
    }

    #[inline(always)]
    pub(super) fn row(&self, i: usize) -> &[f32] {
        &self.entries[i * self.stride..][..self.stride]
    }

    #[inline(always)]
    pub(super) fn rows(&self) -> std::slice::ChunksExact<'_, f32> {
        self.entries.chunks_exact(self.stride)
    }

    #[inline(always)]
    pub(super) fn rows_mut(&mut self) -> std::slice::ChunksExactMut<'_, f32> {
        self.entries.chunks_exact_mut(self.stride)
    }

    /// The columns cut into slabs of this width, each by row.
    pub(super) fn slabs(&mut self, width: usize) -> Vec<Vec<&mut [f32]>> {
        let mut slabs: Vec<Vec<&mut [f32]>> = (0..self.stride.div_ceil(width)).map(|_| Vec::new()).collect();
        for row in self.rows_mut() {
            slabs.iter_mut().zip(row.chunks_mut(width)).for_each(|(slab, part)| slab.push(part));
        }
        slabs
    }

    /// Becomes the transpose of a square table.
    pub(super) fn set_transposed(&mut self, source: &Self, parallel: bool) -> Result<()> {
        let n = source.rows().len();
        let stride = self.stride;
        threads::share_out(parallel, self.entries.chunks_mut(BAND * stride).enumerate(), |(band, rows)| {
            for first in (0..n).step_by(BAND) {
                let mut tile = [[0.0; BAND]; BAND];
                for (line, row) in tile.iter_mut().zip(source.rows().skip(first)) {
                    line.copy_from_slice(&row[band * BAND..][..BAND]);
                }
                for (k, row) in rows.chunks_exact_mut(stride).take(BAND).enumerate() {
                    row[first..][..BAND].iter_mut().zip(&tile).for_each(|(x, line)| *x = line[k]);
                }
            }
            Ok(())
        })
    }
}

/// Gives bands of the items to the threads, each with the number of its first.
pub(super) fn in_bands<T: Send>(
    parallel: bool,
    items: impl Iterator<Item = T>,
    work: impl Fn(usize, &mut [T]) + Sync,
) -> Result<()> {
    let mut items: Vec<T> = items.collect();
    let size = if parallel { BAND } else { usize::MAX };
    threads::share_out(parallel, items.chunks_mut(size).enumerate(), |(band, items)| {
        work(band * BAND, items);
        Ok(())
    })
}

/// How a multiplier follows the value that a step finds for it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Following {
    /// It goes so many times as far.
    pub(super) overshoot: f32,
    /// Its mean, which bounds are made from, goes this share of the way.
    pub(super) of_mean: f32,
}

impl Following {
    #[inline(always)]
    pub(super) fn apply(self, found: f32, value: &mut f32, mean: &mut f32) {
        *value = (*value + self.overshoot * (found - *value) + FLUSH) - FLUSH;
        *mean = (*mean + self.of_mean * (found - *mean) + FLUSH) - FLUSH;
    }
}

#[inline(always)]
pub(super) fn dot(x: &[f32], y: &[f32]) -> f32 {
    let ((whole_x, rest_x), (whole_y, rest_y)) = (x.as_chunks::<LANES>(), y.as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    for (x, y) in whole_x.iter().zip(whole_y) {
        (0..LANES).for_each(|lane| sums[lane] += x[lane] * y[lane]);
    }
    sums.iter().sum::<f32>() + rest_x.iter().zip(rest_y).map(|(x, y)| x * y).sum::<f32>()
}
