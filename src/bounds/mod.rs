//! The lower bounds. Imports point from `api` through `methods` to `parts`, and all know `Method`.

mod api;
mod method;
pub(crate) mod methods;
pub(crate) mod parts;

pub use api::*;
pub use method::Method;
pub use parts::{Path, Progress, Stop, Terms};
