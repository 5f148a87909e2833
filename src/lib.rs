#![doc = include_str!("../README.md")]
#![cfg_attr(docsrs, feature(doc_cfg))]

mod bounds;
pub mod distances;
mod error;
#[cfg(feature = "solve")]
pub mod heuristic;
pub mod io;
pub mod lap;
mod maximization;
pub mod plot;
mod problem;
#[cfg(feature = "relaxations")]
mod proof;
#[cfg(feature = "relaxations")]
mod relaxations;
#[cfg(test)]
mod seeds;
#[cfg(feature = "solve")]
mod solve;
mod system;

pub use bounds::{
    Bound, Children, Comparison, Measurement, Method, Minimizer, Options, Path, Progress, Stop, Terms,
    Workspace, constant_sum_minimizer, orthogonal_minimizer, projection_bound, projection_bound_on,
    projection_bound_with_linear, sorted_projection_bound,
};
pub use error::{Error, Result};
pub use maximization::{Maximization, Maximized};
pub use problem::{Cost, Node, PairWeight, Problem, Projection, Reduction, flows_from_sets};
#[cfg(all(feature = "formats", feature = "relaxations"))]
#[doc(hidden)]
pub use proof::ProofFile;
#[cfg(feature = "relaxations")]
pub use proof::{Proof, Verdict};
pub use qapbound_backends as backends;
pub use qapbound_backends::{Dense, Engine, MatOps, MatView, Matrix, OwnedMatrix, SymEig};
#[cfg(feature = "solve")]
pub use solve::{Checkpoint, Forecast, Solution, SolveOptions, SolveProgress, Solver, Status, Subtree};
pub use system::memory::available_memory;

/// The manual's pages that the reference links to.
pub mod guide {
    #[doc = include_str!("../docs/safety.md")]
    pub mod safety {}

    #[doc = include_str!("../docs/formats.md")]
    pub mod formats {}

    #[doc = include_str!("../docs/proofs.md")]
    #[allow(rustdoc::broken_intra_doc_links, reason = "its brackets are indices")]
    pub mod proofs {}
}
