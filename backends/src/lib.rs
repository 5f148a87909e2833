#![doc = include_str!("../README.md")]
#![cfg_attr(docsrs, feature(doc_cfg))]

#[cfg(feature = "conformance")]
pub mod conformance;
mod engine;
mod error;
mod hosts;
mod matrix;
#[cfg(feature = "native")]
mod native;
mod scalar;
#[doc(hidden)]
pub mod simd;
mod traits;

pub use engine::Engine;
pub use error::BackendError;
#[allow(unused_imports, reason = "empty when no host crate is enabled")]
pub use hosts::*;
pub use matrix::{Dense, HostMatrix, MatView, Matrix, OwnedMatrix};
#[cfg(feature = "native")]
pub use native::Native;
pub use scalar::{Element, Scalar};
pub use traits::{Backend, MatOps, SymEig};
