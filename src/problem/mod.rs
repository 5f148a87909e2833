//! Instances, their costs, search-tree nodes and equivalent forms.
//!
//! `instance` builds on `matrix` and `arithmetic`, which know nothing of it or of each other.

mod arithmetic;
pub(crate) mod instance;
mod matrix;
mod sets;

#[cfg(any(feature = "formats", feature = "solve"))]
pub(crate) use arithmetic::exact_sum;
#[cfg(feature = "relaxations")]
pub(crate) use arithmetic::{ExactSum, Round};
pub(crate) use arithmetic::{Rounding, Units};
pub use instance::{Cost, Node, Problem, Projection, Reduction};
#[cfg(feature = "solve")]
pub(crate) use instance::{Data, shifted::ShiftedProblem};
pub(crate) use instance::{
    Factor, Instance, MatrixStats, NodeIndexing, NodeSummary, ProblemStats, Scaling, Slot, Source,
    Subproblem, Sums, Symmetric, expect_linear, inverse, lift_vector, order,
};
pub(crate) use matrix::{Pool, Square, hops, norm, norm_from_squares};
#[cfg(feature = "formats")]
pub(crate) use sets::for_each_flow_of_sets;
pub use sets::{PairWeight, flows_from_sets};
