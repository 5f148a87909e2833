//! Large graphs, and several facilities to a location.
//!
//! A [`SparseProblem`] has [`SparseFlows`] between facilities with weights, and [`Locations`] with capacities. Its memory
//! grows with the edges. [`Solver::solve_sparse`](crate::Solver::solve_sparse) maps it and proves a gap, and
//! [`Workspace::bound_sparse`](crate::Workspace::bound_sparse) only bounds it.
//!
//! ```
//! use qapbound::distances::Topology;
//! use qapbound::graph::{Locations, SparseFlows, SparseProblem};
//! use qapbound::{Engine, SolveOptions, Solver, Status};
//!
//! // A path of six tasks, on a line of three cores that take two each.
//! let path = (0..5).flat_map(|i| [(i, i + 1, 1), (i + 1, i, 1)]);
//! let cores = Locations::shape(Topology::line(3)?).with_capacity(2);
//! let problem = SparseProblem::new(SparseFlows::from_triplets(6, path)?, cores)?;
//! let solution = Solver::new(Engine::auto(6)?).solve_sparse(&problem, &SolveOptions::new())?;
//! assert_eq!((solution.status(), solution.cost().exact()), (Status::Optimal, Some(4)));
//! assert_eq!(solution.permutation()[2..4], [1, 1]);
//! # Ok::<(), qapbound::Error>(())
//! ```

mod adjacency;
mod any;
mod bin_packing;
mod bounding;
pub(crate) mod enumeration;
mod expansion;
mod flows;
mod locations;
mod metrics;
mod plot;
mod problem;
pub(crate) mod renumbering;
pub(crate) mod search;
pub(crate) mod sorted;

pub use any::AnyProblem;
pub use expansion::Expansion;
pub use flows::SparseFlows;
pub use locations::Locations;
pub use problem::SparseProblem;

/// The largest magnitude of a flow or a distance. Products and sums of such numbers cannot overflow.
pub(crate) const LARGEST_ENTRY: f64 = 1e60;
