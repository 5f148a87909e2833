//! What callers use: the entry points, their options and their results.

mod bound;
mod children;
mod compare;
pub(crate) mod interruptible;
mod minimizer;
mod one_call;
mod options;
#[cfg(feature = "serde")]
mod record;
mod workspace;

pub use bound::Bound;
pub use children::Children;
pub use compare::{Comparison, Measurement};
pub use minimizer::{Minimizer, constant_sum_minimizer, orthogonal_minimizer};
pub use one_call::{
    projection_bound, projection_bound_on, projection_bound_with_linear, sorted_projection_bound,
};
pub use options::Options;
pub use workspace::Workspace;
