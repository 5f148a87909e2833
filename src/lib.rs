//! Lower bounds for the quadratic assignment problem (QAP), computed by the linear-algebra crate that you already use.
//!
//! Given flows A between n facilities, distances B between n locations and optional linear costs C, the QAP is to
//! minimise over the permutations p
//!
//! ```text
//! Σ A[i,k]·B[p(i),p(k)] + Σ C[i,p(i)]
//! ```
//!
//! One call bounds that minimum from below. It takes the matrices of faer, nalgebra or ndarray, and runs on their crate:
//!
//! ```
//! let flows = faer::mat![[0.0, 5.0, 2.0], [5.0, 0.0, 3.0], [2.0, 3.0, 0.0]];
//! let distances = faer::mat![[0.0, 8.0, 15.0], [8.0, 0.0, 13.0], [15.0, 13.0, 0.0]];
//! let bound = qapbound::projection_bound(&flows, &distances)?;
//! assert_eq!(bound.lower(), 218.0); // no permutation costs less
//! # Ok::<(), qapbound::Error>(())
//! ```
//!
//! [`Bound::value`] is the number as computed. [`Bound::lower`] allows for rounding, and is the one to prune with.
//!
//! # The projection bound
//!
//! By Theorem 4.1 of Hadley, Rendl and Wolkowicz (1992), for symmetric A and B every permutation costs at least
//!
//! ```text
//! ⟨λ(VᵗAV), λ(VᵗBV)⟩₋ + LAP((2/n)·r(A)r(B)ᵗ + C) − s(A)s(B)/n²
//! ```
//!
//! The n − 1 columns of V are an orthonormal basis of the vectors that sum to 0. λ(M) is the eigenvalues of M, r(M) its
//! row sums and s(M) its sum. ⟨x, y⟩₋ is the minimal scalar product, of x sorted up with y sorted down. LAP(D) is the
//! optimum of the linear assignment problem with the costs D.
//!
//! If C = 0, those costs have rank one, and by **Corollary 4.2** two sorts replace the LAP:
//!
//! ```text
//! ⟨λ(VᵗAV), λ(VᵗBV)⟩₋ + (2/n)·⟨r(A), r(B)⟩₋ − s(A)s(B)/n²
//! ```
//!
//! [`projection_bound`] takes that path wherever it applies, and [`Bound::path`] tells which it took. Matrices that are not
//! symmetric are accepted too.
//!
//! # Backends
//!
//! The algorithms depend on no linear-algebra crate. They ask a *backend* for two things:
//!
//! - [`SymEig`]: the eigenvalues and eigenvectors of a symmetric matrix.
//! - [`MatOps`]: the product of two matrices, and the backend's own matrix type.
//!
//! Any type that implements both is a backend, and [`backends`] has those that come with this crate. An [`Engine`] is a
//! backend in one precision, with its memory, and checks what the backend returns. A [`Comparison`] gives each backend's
//! bound and time on your problem.
//!
//! The LAP solver, [`lap::solve`], takes any [`Matrix`] and needs no backend:
//!
//! ```
//! let assignment = qapbound::lap::solve(&[[4, 1], [2, 8]])?;
//! assert_eq!(assignment.cost(), 3.0);
//! # Ok::<(), qapbound::Error>(())
//! ```
//!
//! # Features
//!
//! With `default-features = false` and one backend, the crate is its *core*, which is quick to build: problems, nodes, the
//! LAP, the paper's bounds and `qpb`, QAPLIB files, distances and plots.
//!
//! | feature | default | adds |
//! |---|---|---|
//! | `faer` | yes | the backend on faer 0.24; `faer-0_23` is for that version |
//! | `nalgebra` | | the backend on nalgebra 0.35; also `nalgebra-0_34` and `nalgebra-0_33` |
//! | `ndarray` | | the backend on ndarray 0.17 and the LAPACK that you link; also `ndarray-0_16` |
//! | `openblas` | | `ndarray`, linked to the system's OpenBLAS |
//! | `native` | | the backend on this crate's own SIMD kernels |
//! | `relaxations` | yes | the strong bounds `routes`, `dnn`, `regions` and `best`, and their proofs |
//! | `solve` | yes | the heuristics and branch and bound; implies `relaxations` |
//! | `parallel` | | work on several threads, through rayon |
//! | `serde` | | `Serialize` and `Deserialize` for options and results |
//! | `formats` | | the readers of tables, graphs and workbooks; with `relaxations`, proof files |
//! | `conformance` | | the test suite for a backend of your own |
//! | `cli` | | the command `qapbound` |
//!
//! # A map of the types
//!
//! | to | use |
//! |---|---|
//! | state a problem | [`Problem`], or [`Maximization`] for the greatest cost; [`Node`] fixes and forbids pairs |
//! | pass a matrix | any [`Matrix`]: that of a backend's crate, nested arrays, [`Dense`] or [`MatView`] |
//! | get one bound | [`projection_bound`], [`projection_bound_with_linear`], [`projection_bound_on`] |
//! | get many bounds, or other ones | [`Workspace`], with a [`Method`] or [`Options`] |
//! | read a result | [`Bound`], [`Children`], [`Cost`], [`Error`] |
//! | compare backends | [`Comparison`], [`Measurement`] |
//! | follow the paper's steps | [`Projection`], [`Reduction`], [`Minimizer`] |
//! | solve a linear assignment problem | [`lap`] |
//! | read files, make distances, draw a layout | [`io`], [`distances`], [`plot`] |
//! | prove a bound (feature `relaxations`) | `Workspace::prove`, `Proof`, `Verdict` |
//! | find a good or an optimal permutation (feature `solve`) | `heuristic`, `Solver`, `SolveOptions`, `Solution`, `Checkpoint` |
//! | map a large graph, or several facilities to a location (feature `solve`) | `graph` |
#![cfg_attr(docsrs, feature(doc_cfg))]

mod bounds;
pub mod distances;
mod error;
#[cfg(feature = "solve")]
pub mod graph;
#[cfg(feature = "solve")]
pub mod heuristic;
pub mod io;
pub mod lap;
#[cfg(feature = "solve")]
mod local_search;
mod maximization;
pub mod plot;
mod problem;
#[cfg(feature = "relaxations")]
mod proof;
#[cfg(feature = "relaxations")]
mod relaxations;
#[cfg(all(test, feature = "solve"))]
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
#[cfg(feature = "formats")]
#[doc(hidden)]
pub use system::memory::{prepare_for_address_limit, require_matrices};

/// Where to find the manual's pages that the reference mentions. They are in the folder `docs/` of this crate's package.
pub mod guide {
    /// `docs/safety.md` says what [`Bound::lower`](crate::Bound::lower) guarantees, and what a certificate proves.
    /// `docs/internals/rounding.md` derives the allowance for rounding.
    pub mod safety {}

    /// `docs/formats.md` lists the files that the readers in [`io`](crate::io) accept, and the rules that they follow.
    pub mod formats {}

    /// `docs/proofs.md` describes the file of a proof, and why it proves its bound.
    pub mod proofs {}
}

/// The README's examples, which may use the default features.
#[cfg(all(doctest, feature = "solve"))]
#[doc = include_str!("../README.md")]
struct Readme;

/// The examples of the manual's pages on the library.
#[cfg(all(doctest, feature = "solve", feature = "conformance"))]
#[doc = include_str!("../docs/library.md")]
#[doc = include_str!("../docs/own-backend.md")]
struct Manual;
