//! Four-lane `f64` arithmetic with run-time dispatch, and the small kernels built on it.
//!
//! Shared with `qapbound` only, which pins this crate's exact version. Not part of the public API.
#![allow(missing_docs)]

#[cfg(all(target_arch = "x86_64", not(qapbound_portable)))]
mod avx2;
mod gemm;
mod portable;
mod slices;

use std::ops::{Add, BitAnd, BitOr, Div, Mul, Sub};

#[cfg(all(target_arch = "x86_64", not(qapbound_portable)))]
pub use avx2::Avx2 as Fast;
pub use gemm::gemm;
pub use portable::Portable;
#[cfg(not(all(target_arch = "x86_64", not(qapbound_portable))))]
pub use portable::Portable as Fast;
pub use slices::*;

/// Evaluates an expression with `isa` bound to the best instruction set of this processor.
///
/// Whatever the expression calls must be `#[inline(always)]` to be compiled for that set.
#[doc(hidden)]
#[macro_export]
macro_rules! vectorized {
    (|$isa:ident| $body:expr) => {
        match $crate::simd::Fast::detect() {
            Some($isa) => $isa.enable(
                #[inline(always)]
                || $body,
            ),
            None => {
                let $isa = $crate::simd::Portable;
                $crate::simd::out_of_line(|| $body)
            }
        }
    };
}

/// Keeps the fallback's code and stack frame out of the caller.
#[inline(never)]
pub fn out_of_line<R>(work: impl FnOnce() -> R) -> R {
    work()
}

/// Four numbers in memory, aligned so that a load never spans two cache lines.
#[derive(Debug, Clone, Copy, Default)]
#[repr(C, align(32))]
pub struct Quad(pub [f64; 4]);

/// An instruction set. A value of such a type proves that the processor has it.
pub trait Isa: Copy {
    type V: Lanes;
    fn splat(self, x: f64) -> Self::V;
    fn pack(self, x: [f64; 4]) -> Self::V;

    /// The four entries from `at` on.
    #[inline(always)]
    fn load(self, data: &[f64], at: usize) -> Self::V {
        let x = &data[at..at + 4];
        self.pack([x[0], x[1], x[2], x[3]])
    }
}

/// Four lanes of `f64`. Comparisons give masks, with all bits of a lane set or clear.
pub trait Lanes:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + BitAnd<Output = Self>
    + BitOr<Output = Self>
{
    fn unpack(self) -> [f64; 4];
    /// `self + a·b`
    fn plus(self, a: Self, b: Self) -> Self;
    /// `self − a·b`
    fn minus(self, a: Self, b: Self) -> Self;
    fn sqrt(self) -> Self;
    fn abs(self) -> Self;
    /// `other` where either is NaN.
    fn min(self, other: Self) -> Self;
    /// `other` where either is NaN.
    fn max(self, other: Self) -> Self;
    fn lt(self, other: Self) -> Self;
    fn eq(self, other: Self) -> Self;
    /// `yes` in the lanes of this mask and `no` elsewhere.
    fn select(self, yes: Self, no: Self) -> Self;
    /// The sign bits, lane 0 lowest.
    fn bits(self) -> u32;
    /// Lanes 1, 0, 3, 2.
    fn swap_pairs(self) -> Self;
    /// Lanes 2, 3, 0, 1.
    fn swap_halves(self) -> Self;
    fn transpose(rows: [Self; 4]) -> [Self; 4];

    #[inline(always)]
    fn store(self, data: &mut [f64], at: usize) {
        data[at..at + 4].copy_from_slice(&self.unpack());
    }

    #[inline(always)]
    fn sum(self) -> f64 {
        let half = self + self.swap_halves();
        (half + half.swap_pairs()).unpack()[0]
    }

    /// The least lane, in every lane.
    #[inline(always)]
    fn least(self) -> Self {
        let half = self.min(self.swap_pairs());
        half.min(half.swap_halves())
    }
}
