//! What can go wrong below the algorithms.

use std::fmt;

/// A fault in a matrix, in a backend's result, or in the choice of backend. Rows and columns count from 0.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum BackendError {
    /// An entry is NaN or infinite.
    NotFinite {
        /// The entry's row.
        row: usize,
        /// The entry's column.
        col: usize,
    },
    /// An integer entry has no exact `f64`.
    Inexact {
        /// The entry's row.
        row: usize,
        /// The entry's column.
        col: usize,
    },
    /// Dimensions, strides or buffer lengths do not fit together.
    Shape(String),
    /// The backend's iteration did not converge.
    NoConvergence {
        /// The backend's name.
        backend: &'static str,
    },
    /// The backend returned a result that cannot be right.
    CheckFailed {
        /// The backend's name.
        backend: &'static str,
        /// What the result contradicts.
        check: &'static str,
    },
    /// An eigenvalue is too large for `f64`.
    Overflow,
    /// The named backend exists, but its cargo feature, of the same name, is off.
    NotCompiled(&'static str),
    /// No backend has this name.
    UnknownBackend(String),
    /// No backend feature is on.
    NoBackend,
}

impl fmt::Display for BackendError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotFinite { row, col } => write!(f, "entry [{row}, {col}] is not finite"),
            Self::Inexact { row, col } => {
                write!(f, "entry [{row}, {col}] is an integer beyond 2^53 that f64 would round")
            }
            Self::Shape(what) => f.write_str(what),
            Self::NoConvergence { backend } => {
                write!(f, "the eigenvalue iteration of backend {backend} did not converge")
            }
            Self::CheckFailed { backend, check } => {
                write!(f, "backend {backend} returned a result that fails the check of {check}")
            }
            Self::Overflow => f.write_str("an eigenvalue overflows f64"),
            Self::NotCompiled(name) => {
                write!(f, "backend {name} is not compiled in: build with `--features {name}`")?;
                if name.starts_with("ndarray") {
                    f.write_str(" and a LAPACK provider, such as the feature `openblas`")?;
                }
                Ok(())
            }
            Self::UnknownBackend(name) => {
                write!(f, "unknown backend {name:?}: use faer, nalgebra, ndarray or native")
            }
            Self::NoBackend => f.write_str(
                "no backend is compiled in: build with the feature faer, nalgebra, ndarray or native",
            ),
        }
    }
}

impl std::error::Error for BackendError {}
