//! A matrix product that depends on no backend.

use super::{Isa, Lanes};
use crate::{MatView, Matrix, vectorized};

/// Terms of a dot product per pass, and columns per panel: a packed panel is 24 KiB.
const DEPTH: usize = 256;
const WIDTH: usize = 12;
/// Rows at a time against a whole panel. With four, the sums no longer fit in sixteen registers.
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
        vectorized!(|isa| packed(isa, lhs, rhs, out));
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
    let ((rows, inner), cols) = (lhs.dims(), rhs.dims().1);
    let mut starts = [0; Q];
    for q in 0..Q {
        starts[q] = (col + 4 * q).min(cols - 4);
    }
    for row in (0..rows).step_by(R) {
        let sums = block::<I, R, Q>(isa, lhs, (row, 0, inner), rhs.data(), rhs.strides().0, starts);
        for r in 0..R {
            for q in 0..Q {
                sums[r][q].store(out, (row + r).min(rows - 1) * cols + starts[q]);
            }
        }
    }
    4 * Q
}

#[inline(always)]
fn packed<I: Isa>(isa: I, lhs: MatView<'_, f64>, rhs: MatView<'_, f64>, out: &mut [f64]) {
    // This many rows of `lhs` stay in the second-level cache while the panels pass.
    const BAND: usize = 96 * HEIGHT;
    let ((rows, inner), cols) = (lhs.dims(), rhs.dims().1);
    let mut panel = [[0.0; WIDTH]; DEPTH];
    out.fill(0.0);
    for first in (0..inner).step_by(DEPTH) {
        let depth = DEPTH.min(inner - first);
        for band in (0..rows).step_by(BAND) {
            for col in (0..cols).step_by(WIDTH) {
                let width = WIDTH.min(cols - col);
                for (k, line) in panel[..depth].iter_mut().enumerate() {
                    if width == WIDTH && rhs.strides().1 == 1 {
                        line.copy_from_slice(&rhs.data()[(first + k) * rhs.strides().0 + col..][..WIDTH]);
                    } else {
                        (0..width).for_each(|j| line[j] = rhs.entry(first + k, col + j));
                    }
                }
                for row in (band..rows.min(band + BAND)).step_by(HEIGHT) {
                    let sums = block::<I, HEIGHT, 3>(
                        isa,
                        lhs,
                        (row, first, depth),
                        panel.as_flattened(),
                        WIDTH,
                        [0, 4, 8],
                    );
                    // Indexing `sums` by a variable would keep it in memory throughout the product.
                    let mut lines = [[[0.0; 4]; 3]; HEIGHT];
                    for r in 0..HEIGHT {
                        lines[r] = [sums[r][0].unpack(), sums[r][1].unpack(), sums[r][2].unpack()];
                    }
                    for (r, line) in lines.iter().enumerate().take(rows - row) {
                        let target = &mut out[(row + r) * cols + col..][..width];
                        if width == WIDTH {
                            for q in 0..3 {
                                (isa.load(target, 4 * q) + isa.pack(line[q])).store(target, 4 * q);
                            }
                        } else {
                            target.iter_mut().zip(line.as_flattened()).for_each(|(x, sum)| *x += sum);
                        }
                    }
                }
            }
        }
    }
}

/// `R` rows of `lhs` from `row` on (the last repeated at the edge), over `depth ≥ 1` columns from
/// `first` on, times the groups of four columns at `starts` of a row-major `rhs`.
#[inline(always)]
#[allow(unsafe_code)]
fn block<I: Isa, const R: usize, const Q: usize>(
    isa: I,
    lhs: MatView<'_, f64>,
    (row, first, depth): (usize, usize, usize),
    rhs: &[f64],
    rhs_stride: usize,
    starts: [usize; Q],
) -> [[I::V; Q]; R] {
    let ((rows, inner), (row_stride, step)) = (lhs.dims(), lhs.strides());
    assert!(row < rows && first + depth <= inner && depth >= 1);
    for start in starts {
        assert!((depth - 1) * rhs_stride + start + 4 <= rhs.len());
    }
    let mut lines = [0; R];
    for r in 0..R {
        lines[r] = (row + r).min(rows - 1) * row_stride + first * step;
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
            // SAFETY: the row is below `rows` and the column, first + k, below `inner`; a `MatView`
            // is only made when all such entries lie within its slice.
            let left = isa.splat(unsafe { *lhs.data().get_unchecked(lines[r] + k * step) });
            for q in 0..Q {
                sums[r][q] = sums[r][q].plus(left, right[q]);
            }
        }
    }
    sums
}
