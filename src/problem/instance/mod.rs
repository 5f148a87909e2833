//! A problem, its nodes and its costs, and the forms that bounds take it in.

mod cost;
#[cfg(feature = "serde")]
mod cost_record;
mod indexing;
mod loaded;
mod node;
mod problem;
mod projection;
pub(crate) mod reduction;
pub(crate) mod shifted;
mod source;
mod stats;
mod trivial;

pub use cost::Cost;
pub(crate) use indexing::{NodeIndexing, Slot, inverse};
pub(crate) use loaded::Instance;
pub use node::Node;
pub use problem::Problem;
pub(crate) use problem::{Data, expect_linear, order};
pub use projection::Projection;
pub(crate) use projection::{Sums, lift_vector};
pub use reduction::Reduction;
pub(crate) use source::{Factor, NodeSummary, Source, Subproblem, Symmetric};
pub(crate) use stats::{MatrixStats, ProblemStats, Scaling};
