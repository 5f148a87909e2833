//! A problem, its nodes and its costs, and the forms that bounds take it in.

mod cost;
#[cfg(feature = "serde")]
mod cost_record;
mod fingerprint;
mod frame;
mod in_use;
mod levelled;
mod loaded;
mod node;
mod problem;
mod projection;
mod reduction;
mod restoring;
mod source;
mod splitting;
mod survey;
mod trivial;

pub use cost::Cost;
pub(crate) use fingerprint::{fingerprint, hash};
pub(crate) use frame::{Frame, Slot, inverse};
pub(crate) use in_use::InUse;
pub(crate) use levelled::Levelled;
pub(crate) use loaded::{Instance, line_bits};
pub use node::Node;
pub use problem::Problem;
pub(crate) use problem::{Data, expect_linear, order};
pub use projection::Projection;
pub(crate) use projection::{Sums, lift_vector};
pub use reduction::Reduction;
pub(crate) use source::{Factor, Outline, Source, Subproblem, Symmetric};
pub(crate) use survey::{Scaling, Survey, Surveys};
