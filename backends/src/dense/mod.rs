//! Dense kernels, written once for both precisions and every vector width on pulp's `Simd`.
//!
//! Shared with `qapbound` only, which pins this crate's exact version. Not part of the public API.
#![allow(missing_docs)]

mod product;
mod real;

pub use product::{Part, Target, Update, multiply, multiply_on};
pub use real::Real;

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

/// Evaluates an expression with `simd` bound to the widest instruction set of this processor.
macro_rules! widest {
    (|$simd:ident| $body:expr) => {
        match pulp::Arch::new() {
            #[cfg(all(target_arch = "x86_64", not(qapbound_portable)))]
            pulp::Arch::V4($simd) => $body,
            #[cfg(all(target_arch = "x86_64", not(qapbound_portable)))]
            pulp::Arch::V3($simd) => $body,
            #[cfg(all(target_arch = "aarch64", not(qapbound_portable)))]
            pulp::Arch::Neon($simd) => $body,
            _ => {
                let $simd = pulp::Scalar;
                $body
            }
        }
    };
}
pub(crate) use widest;

/// Compiles an expression for the instruction set `simd`. What it calls must be `#[inline(always)]`.
macro_rules! compiled_for {
    ($simd:ident, $body:expr) => {
        pulp::Simd::vectorize(
            $simd,
            #[inline(always)]
            || $body,
        )
    };
}
pub(crate) use compiled_for;
