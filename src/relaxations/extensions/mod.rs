//! The methods of the core's types that only the strong bounds, their proofs and the search call.

mod bounds;
pub(crate) mod problem;
