//! The general matrix product (GEMM), by Goto's method.
//!
//! The factors are packed, so that a tile of the result stays in registers while its rows come from the first-level
//! cache and its columns from the second. A left factor that is stored by rows is read where it is.
//!
//! ```text
//! for each range K of KC terms, range I of MC rows and range J of columns:
//!     pack A[I,K] and B[K,J]
//!     for each tile (i, j) of MR rows by NR_VECTORS vectors:    C[i,j] ← C[i,j] ± A[i,K]·B[K,j]
//! ```

use std::cell::RefCell;
use std::ops::Range;

use pulp::bytemuck::cast_slice_mut;

use crate::simd::{Aligned, InstructionSet, Real};
use crate::{MatView, compiled_for, widest};

/// The rows of a register tile. The tile and its factors fill sixteen registers.
const MR: usize = 6;
/// The SIMD vectors in each row of a register tile.
const NR_VECTORS: usize = 2;
/// The terms of each dot product that one pass adds.
const KC: usize = 256;
/// The bytes of a packed row of the right factor. `KC` such rows fill half a second-level cache.
const BLOCK_BYTES: usize = 1024;
/// The rows of the left factor that are packed at once.
const MC: usize = 128 * MR;

thread_local! {
    /// The buffer for the packed factors, which grows to at most 2 MiB and never shrinks.
    static PACKED: RefCell<Aligned<u8>> = RefCell::default();
}

/// Where a product goes: row i starts at `entries[i * stride]`.
#[derive(Debug)]
pub struct Target<'a, T> {
    pub entries: &'a mut [T],
    pub stride: usize,
    pub update: Update,
    pub part: Part,
}

impl<'a, T> Target<'a, T> {
    /// Overwrites whole rows of this length.
    pub fn rows(entries: &'a mut [T], stride: usize) -> Self {
        Self { entries, stride, update: Update::Replace, part: Part::Whole }
    }
}

/// How a product is combined with the entries that its [`Target`] already holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Update {
    Replace,
    Add,
    Subtract,
}

/// Which entries of a product are computed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Part {
    Whole,
    /// The lower triangle: each row at least to the end of the vector that holds its diagonal entry. Entries
    /// beyond that may change too.
    Lower,
}

/// A band of the left factor.
#[derive(Clone, Copy)]
enum LeftFactor<'a, T> {
    Packed(&'a [T]),
    InPlace(MatView<'a, T>),
}

/// Writes, adds or subtracts `lhs · rhs`. Every entry is a plain dot product.
///
/// # Panics
/// If the dimensions do not fit.
pub fn multiply<T: Real>(lhs: MatView<'_, T>, rhs: MatView<'_, T>, target: Target<'_, T>) {
    widest!(|simd| multiply_on(simd, lhs, rhs, target));
}

/// [`multiply`] on this instruction set.
#[inline(never)]
pub fn multiply_on<T: Real, S: InstructionSet>(
    simd: S,
    lhs: MatView<'_, T>,
    rhs: MatView<'_, T>,
    mut target: Target<'_, T>,
) {
    let (rows, inner) = lhs.shape();
    let cols = rhs.shape().1;
    assert!(inner == rhs.shape().0);
    if inner == 0 && target.update == Update::Replace {
        (0..rows).for_each(|i| target.entries[i * target.stride..][..cols].fill(T::zero()));
    }
    let block = BLOCK_BYTES / size_of::<T>();
    let depth = KC.min(inner);
    let right_len = depth * block.min(cols).next_multiple_of(NR_VECTORS * T::lane_count::<S>());
    let packs_left = lhs.strides().1 != 1;
    let left_len = if packs_left { depth * MC.min(rows).next_multiple_of(MR) } else { 0 };
    PACKED.with_borrow_mut(|memory| {
        memory.set_len((right_len + left_len) * size_of::<T>());
        let (right, left) = cast_slice_mut::<u8, T>(memory).split_at_mut(right_len);
        for terms in chunks(0..inner, KC) {
            for band in chunks(0..rows, MC) {
                let left = if packs_left {
                    pack(lhs, band.clone(), terms.clone(), MR, left, simd);
                    LeftFactor::Packed(left)
                } else {
                    LeftFactor::InPlace(lhs)
                };
                for columns in chunks(0..target.last_column::<S>(band.end, cols), block) {
                    pack(
                        rhs.transposed(),
                        columns.clone(),
                        terms.clone(),
                        NR_VECTORS * T::lane_count::<S>(),
                        right,
                        simd,
                    );
                    compiled_for!(
                        simd,
                        macro_kernel(simd, left, right, [&band, &columns, &terms], &mut target)
                    );
                }
            }
            if target.update == Update::Replace {
                target.update = Update::Add;
            }
        }
    });
}

impl<T: Real> Target<'_, T> {
    /// The end of the columns that must be computed for the rows before `row_end`.
    #[inline(always)]
    fn last_column<S: InstructionSet>(&self, row_end: usize, cols: usize) -> usize {
        if self.part == Part::Lower { cols.min(row_end.next_multiple_of(T::lane_count::<S>())) } else { cols }
    }
}

/// Splits a range into consecutive chunks of at most `length`.
#[inline(always)]
fn chunks(range: Range<usize>, length: usize) -> impl Iterator<Item = Range<usize>> {
    range.clone().step_by(length).map(move |start| start..range.end.min(start + length))
}

/// Packs `rows` of a matrix into panels of `group` rows. Each panel is stored term by term, and the last is padded
/// with zeros.
#[inline(always)]
fn pack<T: Real, S: InstructionSet>(
    matrix: MatView<'_, T>,
    rows: Range<usize>,
    terms: Range<usize>,
    group: usize,
    packed: &mut [T],
    simd: S,
) {
    // With the size of a group known, a copy is a few instructions.
    if group == MR {
        compiled_for!(simd, pack_groups(matrix, rows, terms, MR, packed));
    } else {
        compiled_for!(simd, pack_groups(matrix, rows, terms, NR_VECTORS * T::lane_count::<S>(), packed));
    }
}

#[inline(always)]
fn pack_groups<T: Real>(
    matrix: MatView<'_, T>,
    rows: Range<usize>,
    terms: Range<usize>,
    group: usize,
    packed: &mut [T],
) {
    let (row_stride, term_stride) = matrix.strides();
    let depth = terms.len();
    for (rows, panel) in chunks(rows, group).zip(packed.chunks_exact_mut(group * depth)) {
        let entries = &matrix.data()[rows.start * row_stride + terms.start * term_stride..];
        if rows.len() == group && row_stride == 1 {
            for (k, line) in panel.chunks_exact_mut(group).enumerate() {
                line.copy_from_slice(&entries[k * term_stride..][..group]);
            }
        } else if rows.len() == group && term_stride == 1 {
            // Two rows at a time, because every group is even.
            for r in (0..group).step_by(2) {
                let pairs =
                    entries[r * row_stride..][..depth].iter().zip(&entries[(r + 1) * row_stride..][..depth]);
                for (line, (&x, &y)) in panel.chunks_exact_mut(group).zip(pairs) {
                    line[r..r + 2].copy_from_slice(&[x, y]);
                }
            }
        } else {
            panel.fill(T::zero());
            for (k, line) in panel.chunks_exact_mut(group).enumerate() {
                for r in 0..rows.len() {
                    line[r] = entries[r * row_stride + k * term_stride];
                }
            }
        }
    }
}

/// The macro-kernel: updates the block `band` × `columns` of the target with the products over `terms`, tile by
/// tile.
#[inline(always)]
fn macro_kernel<T: Real, S: InstructionSet>(
    simd: S,
    left: LeftFactor<'_, T>,
    right: &[T],
    [band, columns, terms]: [&Range<usize>; 3],
    target: &mut Target<'_, T>,
) {
    let width = NR_VECTORS * T::lane_count::<S>();
    let sign = if target.update == Update::Subtract { -T::one() } else { T::one() };
    let replaces = target.update == Update::Replace;
    for rows in chunks(band.clone(), MR) {
        let wanted = columns.start..target.last_column::<S>(rows.end, columns.end);
        for (cols, right) in chunks(wanted, width).zip(right.chunks_exact(width * terms.len())) {
            let right = T::vectors::<S>(right).as_chunks().0;
            let sums = match left {
                LeftFactor::Packed(packed) => {
                    let lhs_rows = &packed[(rows.start - band.start) * terms.len()..];
                    let lhs_rows = &lhs_rows.as_chunks::<MR>().0[..right.len()];
                    micro_kernel(
                        simd,
                        #[inline(always)]
                        |r, k| lhs_rows[k][r],
                        right,
                    )
                }
                LeftFactor::InPlace(lhs) => {
                    // At the edge the last row is repeated.
                    let mut lhs_rows = [&lhs.data()[..0]; MR];
                    for r in 0..MR {
                        let start = (rows.start + r).min(rows.end - 1) * lhs.strides().0 + terms.start;
                        lhs_rows[r] = &lhs.data()[start..][..right.len()];
                    }
                    micro_kernel(
                        simd,
                        #[inline(always)]
                        |r, k| lhs_rows[r][k],
                        right,
                    )
                }
            };
            let corner = &mut target.entries[rows.start * target.stride + cols.start..];
            if rows.len() == MR && cols.len() == width {
                for r in 0..MR {
                    let line = T::vectors_mut::<S>(&mut corner[r * target.stride..][..width]);
                    for q in 0..NR_VECTORS {
                        line[q] = if replaces {
                            sums[r][q]
                        } else {
                            T::fmadd(simd, T::splat(simd, sign), sums[r][q], line[q])
                        };
                    }
                }
                continue;
            }
            // Indexing `sums` by a variable would keep it in memory throughout the product.
            let mut edge = sums;
            let edge: &[T] = cast_slice_mut(std::hint::black_box(edge.as_flattened_mut()));
            for (r, sums) in edge.chunks_exact(width).enumerate().take(rows.len()) {
                for (x, &sum) in corner[r * target.stride..][..cols.len()].iter_mut().zip(sums) {
                    *x = if replaces { sum } else { *x + sign * sum };
                }
            }
        }
    }
}

/// The micro-kernel: `sums[r][q] = Σ_k left(r, k)·right[k][q]`, held in registers.
#[inline(always)]
fn micro_kernel<T: Real, S: InstructionSet>(
    simd: S,
    left: impl Fn(usize, usize) -> T,
    right: &[[T::Vector<S>; NR_VECTORS]],
) -> [[T::Vector<S>; NR_VECTORS]; MR] {
    let mut sums = [[T::splat(simd, T::zero()); NR_VECTORS]; MR];
    for k in 0..right.len() {
        for r in 0..MR {
            let factor = T::splat(simd, left(r, k));
            for q in 0..NR_VECTORS {
                sums[r][q] = T::fmadd(simd, factor, right[k][q], sums[r][q]);
            }
        }
    }
    sums
}
