//! The ADMM of `regions`, and what it works on.
//!
//! [`admm`] makes two [`passes`] over Y, which the threads share in [`chunks`] of rows. Between them the [`blocks`]
//! are projected on the face. [`constraints`] has the multipliers of the [`triangles`] and of the [`spectral`]
//! constraint, and [`warm`] starts a child node from its parent's iterate.

pub(super) mod admm;
pub(super) mod blocks;
pub(super) mod chunks;
pub(super) mod constraints;
pub(super) mod costs;
pub(super) mod householder;
pub(super) mod off_face;
pub(super) mod passes;
pub(super) mod spectral;
pub(super) mod tables;
pub(super) mod triangles;
pub(super) mod warm;
