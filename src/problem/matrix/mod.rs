//! Square matrices and their memory.

mod hops;
mod pool;
mod square;

pub(crate) use hops::hops;
pub(crate) use pool::Pool;
pub(crate) use square::{Square, norm, norm_from_squares};
