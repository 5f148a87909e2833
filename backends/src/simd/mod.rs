//! Run-time dispatch over pulp's instruction sets, and the smallest kernels.
//!
//! A kernel is generic over an [`InstructionSet`], which is a `pulp::Simd`, and if it serves both
//! precisions, over a [`Real`].
//!
//! Shared with `qapbound` only, which pins this crate's exact version. Not part of the public API.
#![allow(missing_docs)]

mod aligned;
mod real;
mod sets;
mod slices;

pub use aligned::{Aligned, align_stack};
pub use pulp;
pub use real::{Real, lanes, lanes_mut, swap_lanes, vector_from_fn};
pub use sets::{InstructionSet, Portable, up_to_256_bits, with_512_bits};
pub use slices::*;

/// The `f64` lanes of the widest vector.
pub const MAX_LANES: usize = 8;
/// The least length of a row that gets 512-bit vectors. For shorter rows they would be mostly padding and
/// horizontal sums.
pub const LONG_ROW: usize = 40;

/// A length rounded up to whole vectors of whichever set `vectorized!` takes for it.
pub fn padded_length(length: usize) -> usize {
    length.next_multiple_of(if length >= LONG_ROW { MAX_LANES } else { MAX_LANES / 2 })
}

/// The name of the widest instruction set that this crate's kernels use on this processor: `"AVX-512"`,
/// `"AVX2"`, `"NEON"` or `"portable"`.
pub fn instruction_set() -> &'static str {
    fn name<S: InstructionSet>(_: S) -> &'static str {
        S::NAME
    }
    crate::widest!(|simd| name(simd))
}

/// Evaluates an expression with `simd` bound to the widest instruction set of this processor.
#[doc(hidden)]
#[macro_export]
macro_rules! widest {
    (|$simd:ident| $body:expr) => {
        if let Some($simd) = $crate::simd::with_512_bits() {
            $body
        } else if let Some($simd) = $crate::simd::up_to_256_bits() {
            $body
        } else {
            let $simd = $crate::simd::Portable;
            $body
        }
    };
}

/// Compiles an expression for the instruction set `simd`. What it calls must be `#[inline(always)]`.
#[doc(hidden)]
#[macro_export]
macro_rules! compiled_for {
    ($simd:ident, $body:expr) => {
        $crate::simd::InstructionSet::enable(
            $simd,
            #[inline(always)]
            || $body,
        )
    };
}

/// Compiles an expression for the best instruction set of up to 256 bits, which `simd` is bound to.
/// Given the length of the rows that it works on, it takes a wider set for [long ones](LONG_ROW).
#[doc(hidden)]
#[macro_export]
macro_rules! vectorized {
    (|$simd:ident| $body:expr) => {
        if let Some($simd) = $crate::simd::up_to_256_bits() {
            $crate::compiled_for!($simd, $body)
        } else {
            let $simd = $crate::simd::Portable;
            $crate::compiled_for!($simd, $body)
        }
    };
    ($length:expr, |$simd:ident| $body:expr) => {
        match if $length >= $crate::simd::LONG_ROW { $crate::simd::with_512_bits() } else { None } {
            Some($simd) => $crate::compiled_for!($simd, $body),
            None => $crate::vectorized!(|$simd| $body),
        }
    };
}

/// For tests: runs a statement on each instruction set of this processor, and on portable code of each width.
#[doc(hidden)]
#[macro_export]
macro_rules! for_each_set {
    (|$simd:ident| $body:expr) => {
        $crate::for_each_set!($simd, $body;
            $crate::simd::with_512_bits(),
            $crate::simd::up_to_256_bits(),
            Some($crate::simd::pulp::Scalar128b),
            Some($crate::simd::pulp::Scalar256b),
            Some($crate::simd::pulp::Scalar512b))
    };
    ($simd:ident, $body:expr; $($set:expr),*) => {{
        $(if let Some($simd) = $set {
            $body;
        })*
    }};
}
