//! The lower bounds. Imports point from `api` through `methods` to `parts`.

mod api;
pub(crate) mod methods;
pub(crate) mod parts;

pub use api::*;
pub use methods::Method;
pub use parts::{Path, Progress, Stop, Terms};
