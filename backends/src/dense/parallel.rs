//! The dense kernels on several threads. Every entry of the [`Part`] that is asked for has the same bits as on one.

use std::ops::Range;

use super::{Part, Target, mirror_lower, multiply_on};
use crate::simd::{InstructionSet, Real};
use crate::{MatView, Threads, widest};

/// The fewest multiplications that are worth handing to a thread.
const LEAST_SHARE: usize = 1 << 20;
/// Each thread's rows or columns start at a multiple of this, which is a whole vector on every instruction set.
const ALIGNMENT: usize = 16;

/// [`multiply`](super::multiply) on these threads.
pub fn multiply_with<T: Real>(
    threads: Threads,
    lhs: MatView<'_, T>,
    rhs: MatView<'_, T>,
    target: Target<'_, T>,
) {
    widest!(|simd| multiply_with_on(threads, simd, lhs, rhs, target));
}

/// [`multiply_with`] on this instruction set. The longer side of the product is divided, since every thread packs the
/// factor that the threads share.
#[inline]
pub(crate) fn multiply_with_on<T: Real, S: InstructionSet>(
    threads: Threads,
    simd: S,
    lhs: MatView<'_, T>,
    rhs: MatView<'_, T>,
    target: Target<'_, T>,
) {
    let ((rows, inner), cols) = (lhs.shape(), rhs.shape().1);
    let threads = threads.at_most(rows.saturating_mul(inner).saturating_mul(cols) / LEAST_SHARE);
    match threads.count() {
        1 => multiply_on(simd, lhs, rhs, target),
        _ if cols > rows && target.part == Part::Whole => divide_columns(threads, simd, lhs, rhs, target),
        _ => divide_rows(threads, simd, lhs, rhs, target),
    }
}

/// Range k of `count` that divide `0..length`, with equal lengths or, in a lower triangle, with equal areas.
#[inline]
pub(crate) fn share_of(length: usize, part: Part, k: usize, count: usize) -> Range<usize> {
    let start = |k: usize| {
        let fraction = k as f64 / count as f64;
        let fraction = if part == Part::Lower { fraction.sqrt() } else { fraction };
        length.min(((fraction * length as f64) as usize).next_multiple_of(ALIGNMENT))
    };
    start(k)..start(k + 1)
}

fn divide_rows<T: Real, S: InstructionSet>(
    threads: Threads,
    simd: S,
    lhs: MatView<'_, T>,
    rhs: MatView<'_, T>,
    Target { mut entries, stride, update, part }: Target<'_, T>,
) {
    let (count, cols) = (threads.count(), rhs.shape().1);
    let bands = (0..count).map(move |k| {
        let rows = share_of(lhs.shape().0, part, k, count);
        let length = entries.len().min(rows.len() * stride);
        (rows, entries.split_off_mut(..length).unwrap_or_default())
    });
    threads.for_each(bands, &|(rows, entries)| {
        if rows.is_empty() {
            return;
        }
        // Left of the band's diagonal block, every entry is in the lower triangle.
        let left = if part == Part::Lower { cols.min(rows.start) } else { cols };
        for (range, part) in [(0..left, Part::Whole), (left..cols, Part::Lower)] {
            if range.is_empty() {
                continue;
            }
            let entries = &mut entries[range.start..];
            multiply_on(
                simd,
                lhs.rows(rows.clone()),
                rhs.columns(range),
                Target { entries, stride, update, part },
            );
        }
    });
}

/// Each thread works on a copy of its columns, because no slice can hold them alone.
fn divide_columns<T: Real, S: InstructionSet>(
    threads: Threads,
    simd: S,
    lhs: MatView<'_, T>,
    rhs: MatView<'_, T>,
    Target { entries, stride, update, part }: Target<'_, T>,
) {
    let count = threads.count();
    let mut bands: Vec<_> =
        (0..count).map(|k| (share_of(rhs.shape().1, part, k, count), Vec::new())).collect();
    bands.retain(|(cols, _)| !cols.is_empty());
    for mut row in entries.chunks_mut(stride).take(lhs.shape().0) {
        bands.iter_mut().for_each(|(cols, rows)| rows.extend(row.split_off_mut(..cols.len())));
    }
    threads.for_each(bands.into_iter(), &|(cols, rows): (Range<usize>, Vec<&mut [T]>)| {
        let (mut copy, stride) = (rows.concat(), cols.len());
        multiply_on(simd, lhs, rhs.columns(cols), Target { entries: &mut copy, stride, update, part });
        rows.into_iter().zip(copy.chunks_exact(stride)).for_each(|(row, copy)| row.copy_from_slice(copy));
    });
}

/// [`mirror_lower`] on these threads.
pub fn mirror_lower_with<T: Copy + Send + Sync>(threads: Threads, n: usize, matrix: &mut [T]) {
    /// Rows written together, so that each row read gives a whole cache line.
    const BAND: usize = 16;
    if threads.at_order(n).count() == 1 {
        return mirror_lower(n, matrix);
    }
    let (lower, mut upper): (Vec<_>, Vec<_>) =
        matrix.chunks_exact_mut(n).take(n).enumerate().map(|(i, row)| row.split_at_mut(i + 1)).unzip();
    threads.for_each(upper.chunks_mut(BAND).zip((0..n).step_by(BAND)), &|(band, first)| {
        for (i, source) in lower.iter().enumerate().skip(first + 1) {
            for ((row, &x), j) in band.iter_mut().zip(&source[first..i]).zip(first..) {
                row[i - j - 1] = x;
            }
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dense::Update;

    fn irregular(length: usize) -> Vec<f32> {
        (0..length).map(|k| (k * k % 1013) as f32 / 7.0 - 70.0).collect()
    }

    #[test]
    fn products_have_the_same_bits_on_any_number_of_threads() {
        let shapes = [(301, 290, 301, Part::Lower), (30, 300, 700, Part::Whole), (500, 520, 21, Part::Whole)];
        for ((rows, inner, cols, part), update) in
            shapes.into_iter().zip([Update::Subtract, Update::Add, Update::Replace])
        {
            let (factors, stride) = (irregular(inner * rows.max(cols)), cols + 3);
            let lhs = MatView::col_major(&factors, rows, inner).unwrap();
            let rhs = MatView::row_major(&factors, inner, cols).unwrap();
            let products = [1, 2, 3, 16].map(|count| {
                let mut entries = irregular((rows - 1) * stride + cols);
                multiply_with(
                    Threads::scoped(count),
                    lhs,
                    rhs,
                    Target { entries: &mut entries, stride, update, part },
                );
                let is_defined = |at: &usize| part == Part::Whole || at % stride <= at / stride;
                Vec::from_iter((0..entries.len()).filter(is_defined).map(|at| entries[at]))
            });
            assert!(products.iter().all(|product| *product == products[0]), "{rows}×{inner}×{cols}");
        }
    }

    #[test]
    fn threads_mirror_a_triangle() {
        const N: usize = 263;
        let (original, mut mirrored) = (irregular(N * N), irregular(N * N));
        mirror_lower_with(Threads::scoped(3), N, &mut mirrored);
        assert!(
            (0..N * N).all(|at| mirrored[at] == original[(at / N).max(at % N) * N + (at / N).min(at % N)])
        );
    }
}
