//! One small reader for each format that has a specification of its own.

pub(super) mod adjacency;
pub(super) mod hmetis;
pub(super) mod matrix_market;
pub(super) mod networkx;
pub(super) mod npy;
pub(super) mod preflib;
pub(super) mod scotch;
pub(super) mod tsplib;
mod words;
