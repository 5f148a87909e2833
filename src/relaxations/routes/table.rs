//! Matrices of `f32` with rows padded to whole SIMD vectors, their chunks for threads, and the update of a dual
//! variable.

use crate::Result;
use crate::backends::simd::Aligned;
use crate::system::threads;

/// The lanes of the widest vector.
const LANES: usize = 16;
/// Rows that lie a multiple of this apart would compete for the same lines of the cache.
const ALIASING: usize = 128;
/// The rows that a thread takes at once.
const CHUNK_ROWS: usize = 16;
/// Adding this and subtracting it again flushes a decaying number to 0, before it gets subnormal and slow.
pub(super) const FLUSH: f32 = 1e-18;

/// A row-major matrix whose rows are padded to whole SIMD vectors. The entries beyond the first n of a row stay 0.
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

/// The number of columns, of n, that a thread takes at once. They fill pairs of SIMD vectors of any width.
pub(super) fn chunk_width(n: usize, parallel: bool) -> usize {
    /// With this many chunks for each thread, none waits long for the last.
    const CHUNKS_PER_THREAD: usize = 6;
    const LEAST: usize = 2 * LANES;
    match threads::count(parallel) {
        1 => stride(n),
        threads => (n / (CHUNKS_PER_THREAD * threads * LEAST)).max(1) * LEAST,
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

    /// The columns split into chunks of this width, each as a list of its rows.
    pub(super) fn column_chunks(&mut self, width: usize) -> Vec<Vec<&mut [f32]>> {
        let mut column_chunks: Vec<Vec<&mut [f32]>> =
            (0..self.stride.div_ceil(width)).map(|_| Vec::new()).collect();
        for row in self.rows_mut() {
            column_chunks.iter_mut().zip(row.chunks_mut(width)).for_each(|(chunk, part)| chunk.push(part));
        }
        column_chunks
    }

    /// Overwrites this table with the transpose of a square one.
    pub(super) fn set_transposed(&mut self, source: &Self, parallel: bool) -> Result<()> {
        let n = source.rows().len();
        let stride = self.stride;
        threads::share_out(
            parallel,
            self.entries.chunks_mut(CHUNK_ROWS * stride).enumerate(),
            |(chunk, rows)| {
                for first in (0..n).step_by(CHUNK_ROWS) {
                    let mut tile = [[0.0; CHUNK_ROWS]; CHUNK_ROWS];
                    for (line, row) in tile.iter_mut().zip(source.rows().skip(first)) {
                        line.copy_from_slice(&row[chunk * CHUNK_ROWS..][..CHUNK_ROWS]);
                    }
                    for (k, row) in rows.chunks_exact_mut(stride).take(CHUNK_ROWS).enumerate() {
                        row[first..][..CHUNK_ROWS].iter_mut().zip(&tile).for_each(|(x, line)| *x = line[k]);
                    }
                }
                Ok(())
            },
        )
    }
}

/// Calls `work` on chunks of the items, in parallel if `parallel`, each with the index of its first item.
pub(super) fn in_chunks<T: Send>(
    parallel: bool,
    items: impl Iterator<Item = T>,
    work: impl Fn(usize, &mut [T]) + Sync,
) -> Result<()> {
    let mut items: Vec<T> = items.collect();
    let size = if parallel { CHUNK_ROWS } else { usize::MAX };
    threads::share_out(parallel, items.chunks_mut(size).enumerate(), |(chunk, items)| {
        work(chunk * CHUNK_ROWS, items);
        Ok(())
    })
}

/// How a dual variable y and its running mean move towards the value y⁺ that a step finds.
#[derive(Debug, Clone, Copy)]
pub(super) struct DualUpdate {
    /// ρ in y ← y + ρ·(y⁺ − y).
    pub(super) over_relaxation: f32,
    /// α in mean ← mean + α·(y⁺ − mean). Bounds are made from the mean.
    pub(super) mean_weight: f32,
}

impl DualUpdate {
    #[inline(always)]
    pub(super) fn apply(self, found: f32, value: &mut f32, mean: &mut f32) {
        *value = (*value + self.over_relaxation * (found - *value) + FLUSH) - FLUSH;
        *mean = (*mean + self.mean_weight * (found - *mean) + FLUSH) - FLUSH;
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
