//! The paper's bounds and `qpb`. Imports point from `api` through `methods` to `parts`, and all know `Method`.
//!
//! `hooks` is all that this folder knows of `relaxations/`.

pub(crate) mod api;
#[cfg(not(feature = "relaxations"))]
mod hooks;
mod method;
pub(crate) mod methods;
pub(crate) mod parts;

pub use api::*;
pub use method::Method;
pub use parts::{Path, Progress, Stop, Terms};

#[cfg(feature = "relaxations")]
use crate::relaxations::hooks;
