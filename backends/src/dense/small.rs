//! The matrix product without packing, for a right factor that stays in cache.
//!
//! ```text
//! for each strip j of one to three vectors of columns, and each group i of three or four rows:
//!     C[i,j] = Σ_k A[i,k]·B[k,j], summed in registers
//! ```

use crate::MatView;
use crate::simd::{InstructionSet, Real};

/// The rows of a register tile that is three vectors wide. With four, the sums no longer fit in sixteen registers.
const HEIGHT: usize = 3;
/// The size of a first-level cache.
const L1_BYTES: usize = 32 * 1024;
/// The order up to which, in `f32`, a strip of columns fits in the first-level cache and both factors in the
/// second.
const L2_ORDER: usize = 160;
/// The widest vector that `vectorized!` chooses for short rows.
const VECTOR_BYTES: usize = 32;

/// Whether [`multiply_small`] takes these factors.
#[inline(always)]
pub(super) fn is_small<T>(lhs: MatView<'_, T>, rhs: MatView<'_, T>) -> bool {
    let (inner, cols) = rhs.shape();
    let row_bytes = cols * size_of::<T>();
    // Only a strip of the right factor has to stay in the first-level cache, if both factors fit in the second.
    let fits_l2 =
        size_of::<T>() == 4 && lhs.strides().1 == 1 && lhs.shape().0.max(inner).max(cols) <= L2_ORDER;
    rhs.strides().1 == 1 && row_bytes >= VECTOR_BYTES && (inner * row_bytes <= L1_BYTES || fits_l2)
}

/// Overwrites `out` with `lhs · rhs`, for factors that [`is_small`] accepts. A last, partial vector of columns
/// overlaps the one before.
#[inline(always)]
pub(crate) fn multiply_small<T: Real, S: InstructionSet>(
    simd: S,
    lhs: MatView<'_, T>,
    rhs: MatView<'_, T>,
    out: &mut [T],
) {
    let cols = rhs.shape().1;
    let mut col = 0;
    while col < cols {
        col += match (cols - col).div_ceil(T::lane_count::<S>()) {
            1 => strip::<T, S, 4, 1>(simd, lhs, rhs, col, out),
            2 | 4 => strip::<T, S, 4, 2>(simd, lhs, rhs, col, out),
            _ => strip::<T, S, HEIGHT, 3>(simd, lhs, rhs, col, out),
        };
    }
}

/// Computes `Q` vectors of columns from `col` on, and returns the number of columns.
#[inline(always)]
fn strip<T: Real, S: InstructionSet, const R: usize, const Q: usize>(
    simd: S,
    lhs: MatView<'_, T>,
    rhs: MatView<'_, T>,
    col: usize,
    out: &mut [T],
) -> usize {
    let rows = lhs.shape().0;
    let cols = rhs.shape().1;
    let width = T::lane_count::<S>();
    assert!(cols >= width);
    let mut starts = [0; Q];
    for q in 0..Q {
        starts[q] = (col + width * q).min(cols - width);
    }
    for row in (0..rows).step_by(R) {
        let sums = micro_kernel::<T, S, R, Q>(simd, lhs, row, rhs, starts);
        for r in 0..R {
            for q in 0..Q {
                let at = (row + r).min(rows - 1) * cols + starts[q];
                T::vectors_mut::<S>(&mut out[at..at + width])[0] = sums[r][q];
            }
        }
    }
    width * Q
}

/// The micro-kernel: `R` rows of `lhs` from `row` on, times the vectors of columns at `starts` of a row-major
/// `rhs`. The rows must not be empty, and at the edge the last one is repeated.
#[inline(always)]
#[allow(unsafe_code)]
fn micro_kernel<T: Real, S: InstructionSet, const R: usize, const Q: usize>(
    simd: S,
    lhs: MatView<'_, T>,
    row: usize,
    rhs: MatView<'_, T>,
    starts: [usize; Q],
) -> [[T::Vector<S>; Q]; R] {
    let (rows, depth) = lhs.shape();
    let (row_stride, step) = lhs.strides();
    let rhs_stride = rhs.strides().0;
    assert!(row < rows && depth >= 1);
    for start in starts {
        assert!((depth - 1) * rhs_stride + start + T::lane_count::<S>() <= rhs.data().len());
    }
    let mut row_starts = [0; R];
    for r in 0..R {
        row_starts[r] = (row + r).min(rows - 1) * row_stride;
    }
    let zero = T::splat(simd, T::zero());
    let mut sums = [[zero; Q]; R];
    for k in 0..depth {
        let mut right = [zero; Q];
        for q in 0..Q {
            let at = k * rhs_stride + starts[q];
            // SAFETY: k < depth, so the vector's entries lie within `rhs` by the assertion above. Any
            // bits are a valid vector.
            right[q] = unsafe { rhs.data().as_ptr().add(at).cast::<T::Vector<S>>().read_unaligned() };
        }
        for r in 0..R {
            // SAFETY: the row is below `rows` and the column, k, below `depth`; a `MatView`
            // is only made when all such entries lie within its slice.
            let left = T::splat(simd, unsafe { *lhs.data().get_unchecked(row_starts[r] + k * step) });
            for q in 0..Q {
                sums[r][q] = T::fmadd(simd, left, right[q], sums[r][q]);
            }
        }
    }
    sums
}
