//! Distances that follow from a shape or from a graph.
//!
//! ```
//! use qapbound::distances::{Topology, shortest_paths};
//! use qapbound::{Matrix, Problem};
//!
//! let triangle = [[0, 1, 1], [1, 0, 1], [1, 1, 0]];
//! let problem = Problem::new(&triangle, &Topology::grid(&[2, 2])?)?;
//! assert_eq!(problem.cost(&[0, 1, 2])?.exact(), Some(8));
//!
//! let corridors = [[0, 4, 0], [4, 0, 3], [0, 3, 0]];
//! assert_eq!(shortest_paths(&corridors)?.entry(0, 2), 7.0);
//! # Ok::<(), qapbound::Error>(())
//! ```

// The functions of this module are generic or `#[inline]`,
// so that only a program that calls them compiles them.
mod paths;
mod power;
mod topology;

#[cfg(feature = "formats")]
pub(crate) use paths::edges_of;
pub use paths::{shortest_paths, shortest_paths_along, shortest_paths_while};
pub use power::powers;
#[cfg(feature = "formats")]
pub(crate) use power::raise;
#[cfg(feature = "solve")]
pub(crate) use topology::Family;
pub use topology::Topology;
