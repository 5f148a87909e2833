#![doc = include_str!("../README.md")]
#![cfg_attr(docsrs, feature(doc_cfg))]

#[cfg(feature = "conformance")]
pub mod conformance;
#[doc(hidden)]
pub mod dense;
mod engine;
mod error;
mod hosts;
mod matrix;
#[cfg(feature = "native")]
mod native;
mod positive_part;
mod scalar;
#[doc(hidden)]
pub mod simd;
mod threads;
mod traits;

pub use engine::Engine;
#[cfg(feature = "__typed")]
#[doc(hidden)]
pub use engine::TypedEngine;
pub use error::BackendError;
#[allow(unused_imports, reason = "empty when no host crate is enabled")]
pub use hosts::*;
pub use matrix::{Dense, HostMatrix, MatView, Matrix, OwnedMatrix};
#[cfg(feature = "native")]
pub use native::Native;
// For qapbound's benchmarks. As a dev-dependency there, it would be compiled for every example.
#[cfg(feature = "ndarray")]
#[doc(hidden)]
pub use ndarray_linalg;
pub use positive_part::polynomial_filter;
pub use scalar::{Element, Scalar};
pub use simd::instruction_set;
#[doc(hidden)]
pub use threads::Threads;
pub use traits::{Backend, MatOps, SymEig};

/// Whether `bytes` of address space can be mapped. Reserving touches no page, and is what a limit on the address
/// space refuses. Shared with `qapbound` only, and not part of the public API.
#[doc(hidden)]
pub fn can_map(bytes: u64) -> bool {
    let mut probe = Vec::<u8>::new();
    let reserved = probe.try_reserve_exact(usize::try_from(bytes).unwrap_or(usize::MAX));
    std::hint::black_box(&probe);
    reserved.is_ok()
}
