//! The product with a right factor that stays in cache, so that nothing is packed.

use crate::MatView;
use crate::simd::{InstructionSet, Real};

/// Rows at a time against three vectors of columns. With four, the sums no longer fit in sixteen registers.
const HEIGHT: usize = 3;
/// The size of a first-level cache.
const CACHE_BYTES: usize = 32 * 1024;
/// In `f32`, up to this order a strip of columns fits in that cache, and the factors in the next.
const NEAR_ORDER: usize = 160;
/// For short rows, `vectorized!` chooses no wider vector.
const VECTOR_BYTES: usize = 32;

/// Whether [`multiply_small`] takes these factors.
#[inline(always)]
pub(super) fn suits<T>(lhs: MatView<'_, T>, rhs: MatView<'_, T>) -> bool {
    let (inner, cols) = rhs.shape();
    let row_bytes = cols * size_of::<T>();
    // Only a strip of it has to stay there, as long as both factors are near.
    let is_near =
        size_of::<T>() == 4 && lhs.strides().1 == 1 && lhs.shape().0.max(inner).max(cols) <= NEAR_ORDER;
    rhs.strides().1 == 1 && row_bytes >= VECTOR_BYTES && (inner * row_bytes <= CACHE_BYTES || is_near)
}

/// A last, partial vector of columns overlaps the one before.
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
        let sums = block::<T, S, R, Q>(simd, lhs, row, rhs, starts);
        for r in 0..R {
            for q in 0..Q {
                let at = (row + r).min(rows - 1) * cols + starts[q];
                T::vectors_mut::<S>(&mut out[at..at + width])[0] = sums[r][q];
            }
        }
    }
    width * Q
}

/// `R` rows of `lhs` from `row` on (the last repeated at the edge), which are not empty,
/// times the vectors of columns at `starts` of a row-major `rhs`.
#[inline(always)]
#[allow(unsafe_code)]
fn block<T: Real, S: InstructionSet, const R: usize, const Q: usize>(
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
    let mut lines = [0; R];
    for r in 0..R {
        lines[r] = (row + r).min(rows - 1) * row_stride;
    }
    let zero = T::everywhere(simd, T::zero());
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
            let left = T::everywhere(simd, unsafe { *lhs.data().get_unchecked(lines[r] + k * step) });
            for q in 0..Q {
                sums[r][q] = T::fused(simd, left, right[q], sums[r][q]);
            }
        }
    }
    sums
}
