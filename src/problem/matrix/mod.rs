//! Square matrices, their memory and their symmetries.

mod hops;
mod pool;
mod square;
mod symmetry;

pub(crate) use hops::hops;
pub(crate) use pool::Pool;
pub(crate) use square::{Square, norm, norm_from_squares};
pub(crate) use symmetry::{ColouredGraph, UnionFind, bits};
