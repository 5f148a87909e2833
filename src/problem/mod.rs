//! Instances, their costs, search-tree nodes and equivalent forms.
//!
//! `instance` builds on `matrix` and `arithmetic`, which know nothing of it or of each other.

mod arithmetic;
mod instance;
mod matrix;
mod sets;

pub(crate) use arithmetic::{ExactSum, Round, Rounding, Units};
pub(crate) use instance::{
    ActiveIndices, Factor, Instance, MatrixStats, NodeIndexing, NodeSummary, ProblemStats, Scaling,
    ShiftedProblem, Slot, Source, Subproblem, Sums, Symmetric, expect_linear, fingerprint, hash, inverse,
    lift_vector, line_bits, order,
};
pub use instance::{Cost, Node, Problem, Projection, Reduction};
pub(crate) use matrix::{ColouredGraph, Pool, Square, UnionFind, hops, norm, norm_from_squares};
#[cfg(feature = "formats")]
pub(crate) use sets::flows_from_weighted_sets;
pub use sets::{PairWeight, flows_from_sets};
