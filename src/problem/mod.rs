//! Instances, their costs, search-tree nodes and equivalent forms.
//!
//! `instance` builds on `matrix` and `arithmetic`, which know nothing of it or of each other.

mod arithmetic;
mod instance;
mod matrix;
mod projection;
mod reduction;

pub(crate) use arithmetic::{ExactSum, Round, Rounding, Units};
pub use instance::{Cost, Node, Problem};
pub(crate) use instance::{
    Data, Factor, Frame, InUse, Instance, Levelled, Outline, Scaling, Slot, Source, Subproblem, Survey,
    Surveys, Symmetric, expect_linear, inverse, line_bits, order,
};
pub(crate) use matrix::{Graph, Partition, Pool, Square, norm};
pub use projection::Projection;
pub(crate) use projection::{Sums, lift_vector};
pub use reduction::Reduction;
