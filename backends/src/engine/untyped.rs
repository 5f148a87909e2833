//! The stand-in for `typed.rs` in a build without `TypedEngine`, which leaves its kernels out of every backend.

pub(super) trait ToTyped {}

impl<B> ToTyped for B {}
