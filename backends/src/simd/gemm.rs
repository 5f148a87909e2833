//! A matrix product that depends on no backend.

use super::{Isa, Lanes};
use crate::dense::{Target, multiply};
use crate::{MatView, Matrix, vectorized};

/// Rows at a time against twelve columns. With four, the sums no longer fit in sixteen registers.
const HEIGHT: usize = 3;
/// Up to this many entries, a right factor stays in cache without packing.
const SMALL: usize = 64 * 64;

/// Overwrites `out` with `lhs · rhs`, row by row. Every entry is a plain dot product.
///
/// # Panics
/// If the dimensions do not fit.
pub fn gemm(lhs: MatView<'_, f64>, rhs: MatView<'_, f64>, out: &mut [f64]) {
    let ((rows, inner), cols) = (lhs.dims(), rhs.dims().1);
    assert!(inner == rhs.dims().0 && out.len() == rows * cols);
    if out.is_empty() || inner == 0 {
        out.fill(0.0);
    } else if rhs.strides().1 == 1 && cols >= 4 && inner * cols <= SMALL {
        vectorized!(|isa| direct(isa, lhs, rhs, out));
    } else {
        multiply(lhs, rhs, Target::rows(out, cols));
    }
}

/// Reads `rhs` where it lies. A last, partial group of columns overlaps the one before.
#[inline(always)]
fn direct<I: Isa>(isa: I, lhs: MatView<'_, f64>, rhs: MatView<'_, f64>, out: &mut [f64]) {
    let cols = rhs.dims().1;
    let mut col = 0;
    while col < cols {
        col += match (cols - col).div_ceil(4) {
            1 => strip::<I, 4, 1>(isa, lhs, rhs, col, out),
            2 | 4 => strip::<I, 4, 2>(isa, lhs, rhs, col, out),
            _ => strip::<I, HEIGHT, 3>(isa, lhs, rhs, col, out),
        };
    }
}

/// Computes `4 * Q` columns from `col` on, and returns that count.
#[inline(always)]
fn strip<I: Isa, const R: usize, const Q: usize>(
    isa: I,
    lhs: MatView<'_, f64>,
    rhs: MatView<'_, f64>,
    col: usize,
    out: &mut [f64],
) -> usize {
    let rows = lhs.dims().0;
    let cols = rhs.dims().1;
    let mut starts = [0; Q];
    for q in 0..Q {
        starts[q] = (col + 4 * q).min(cols - 4);
    }
    for row in (0..rows).step_by(R) {
        let sums = block::<I, R, Q>(isa, lhs, row, rhs.data(), rhs.strides().0, starts);
        for r in 0..R {
            for q in 0..Q {
                sums[r][q].store(out, (row + r).min(rows - 1) * cols + starts[q]);
            }
        }
    }
    4 * Q
}

/// `R` rows of `lhs` from `row` on (the last repeated at the edge), which are not empty,
/// times the groups of four columns at `starts` of a row-major `rhs`.
#[inline(always)]
#[allow(unsafe_code)]
fn block<I: Isa, const R: usize, const Q: usize>(
    isa: I,
    lhs: MatView<'_, f64>,
    row: usize,
    rhs: &[f64],
    rhs_stride: usize,
    starts: [usize; Q],
) -> [[I::V; Q]; R] {
    let ((rows, depth), (row_stride, step)) = (lhs.dims(), lhs.strides());
    assert!(row < rows && depth >= 1);
    for start in starts {
        assert!((depth - 1) * rhs_stride + start + 4 <= rhs.len());
    }
    let mut lines = [0; R];
    for r in 0..R {
        lines[r] = (row + r).min(rows - 1) * row_stride;
    }
    let mut sums = [[isa.splat(0.0); Q]; R];
    for k in 0..depth {
        let mut right = [isa.splat(0.0); Q];
        for q in 0..Q {
            // SAFETY: k < depth, so the four entries lie within `rhs` by the assertion above, and
            // `[f64; 4]` needs no more alignment than `f64`.
            right[q] = isa.pack(unsafe { *rhs.as_ptr().add(k * rhs_stride + starts[q]).cast() });
        }
        for r in 0..R {
            // SAFETY: the row is below `rows` and the column, k, below `depth`; a `MatView`
            // is only made when all such entries lie within its slice.
            let left = isa.splat(unsafe { *lhs.data().get_unchecked(lines[r] + k * step) });
            for q in 0..Q {
                sums[r][q] = sums[r][q].plus(left, right[q]);
            }
        }
    }
    sums
}
