//! Dense kernels, written once for both precisions and every vector width on pulp's `Simd`.
//!
//! Shared with `qapbound` only, which pins this crate's exact version. Not part of the public API.
#![allow(missing_docs)]

mod parallel;
mod product;
mod small;

pub use parallel::{mirror_lower_with, multiply_with};
#[cfg(feature = "native")]
pub(crate) use parallel::{multiply_with_on, share_of};
pub use product::{Part, Target, Update, multiply, multiply_on};
pub(crate) use small::multiply_small;

use crate::simd::{LONG_ROW, MAX_LANES, Real};
use crate::{MatView, Threads, vectorized};

/// Overwrites `out` with `lhs · rhs`, row by row. Every entry is a plain dot product.
///
/// # Panics
/// If the dimensions do not fit.
pub fn gemm<T: Real>(lhs: MatView<'_, T>, rhs: MatView<'_, T>, out: &mut [T]) {
    gemm_with(Threads::default(), lhs, rhs, out);
}

/// [`gemm`] on these threads.
pub fn gemm_with<T: Real>(threads: Threads, lhs: MatView<'_, T>, rhs: MatView<'_, T>, out: &mut [T]) {
    let (rows, inner) = lhs.shape();
    let cols = rhs.shape().1;
    assert!(inner == rhs.shape().0 && out.len() == rows * cols);
    if out.is_empty() || inner == 0 {
        out.fill(T::zero());
    } else if small::is_small(lhs, rhs) {
        // Rows of `f32` whose length is a multiple of the widest vector fill every lane, however short they are.
        let fills_lanes = size_of::<T>() == 4 && cols.is_multiple_of(2 * MAX_LANES);
        vectorized!(if fills_lanes { LONG_ROW } else { cols }, |simd| multiply_small(simd, lhs, rhs, out));
    } else {
        multiply_with(threads, lhs, rhs, Target::rows(out, cols));
    }
}

/// Copies the lower triangle of an n×n matrix over the upper one.
pub fn mirror_lower<T: Copy>(n: usize, matrix: &mut [T]) {
    /// Rows read together, so that each row written gets a whole cache line.
    const BAND: usize = 16;
    for first in (0..n).step_by(BAND) {
        let end = n.min(first + BAND);
        let (above, band) = matrix.split_at_mut(first * n);
        for (j, row) in above.chunks_exact_mut(n).enumerate() {
            row[first..end].iter_mut().zip(band[j..].iter().step_by(n)).for_each(|(x, &y)| *x = y);
        }
        for i in first..end {
            (first..i).for_each(|j| matrix[j * n + i] = matrix[i * n + j]);
        }
    }
}
