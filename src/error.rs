//! What can go wrong in a bound or a search.

use std::fmt;

use crate::backends::BackendError;

/// The result of this crate's computations.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a computation gave no number. Places count from 0.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// An input matrix has an entry that is not finite or not exact in `f64`.
    Matrix {
        /// `"A"`, `"B"`, `"C"` or the like.
        name: &'static str,
        /// The fault and its place.
        cause: BackendError,
    },
    /// The inputs' dimensions do not fit together, or are 0.
    Shape(String),
    /// A fixed or forbidden pair lies outside the problem.
    OutOfRange {
        /// The pair's facility.
        facility: usize,
        /// The pair's location.
        location: usize,
    },
    /// A list of locations repeats one or names one that does not exist.
    NotAPermutation {
        /// The first facility with such a location.
        facility: usize,
        /// The location of `facility`.
        location: usize,
    },
    /// No assignment respects the fixed and forbidden pairs.
    Infeasible,
    /// An observer ended a computation that has no partial result.
    Interrupted,
    /// The result is too large for `f64`.
    Overflow,
    /// The computation does not apply to this input or to these options.
    Unsupported(String),
    /// The computation would not fit in memory. It was not started.
    OutOfMemory {
        /// Bytes needed.
        needed: u64,
        /// Bytes available, if known.
        available: Option<u64>,
    },
    /// The backend failed, or its result did not pass the checks.
    Backend(BackendError),
    /// A checkpoint is damaged, or does not belong to this search.
    Checkpoint(String),
    /// A proof is damaged, or does not belong to this problem.
    Proof(String),
    /// A graph has no path from one place to another.
    Disconnected {
        /// Where the path would start.
        from: usize,
        /// Where it would end.
        to: usize,
    },
    /// The facilities weigh more than the locations can hold.
    Capacity {
        /// The total weight.
        weight: u64,
        /// The total capacity.
        capacity: u64,
        /// The location that a placement overloads, or `None` if the totals are those of the whole problem.
        location: Option<usize>,
    },
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Matrix { name, cause } => write!(f, "matrix {name}: {cause}"),
            Self::Shape(what) | Self::Unsupported(what) => f.write_str(what),
            Self::Disconnected { from, to } => {
                write!(f, "the graph is disconnected: no path leads from {from} to {to}")
            }
            Self::Capacity { weight, capacity, location: None } => {
                write!(
                    f,
                    "the facilities weigh {weight} in all, but the locations' capacities add up to {capacity}"
                )
            }
            Self::Capacity { weight, capacity, location: Some(location) } => {
                write!(
                    f,
                    "location {location}, counted from 0, holds the weight {weight}, but has the capacity {capacity}"
                )
            }
            Self::OutOfRange { facility, location } => {
                write!(f, "the pair ({facility}, {location}) lies outside the problem")
            }
            Self::NotAPermutation { facility, location } => {
                write!(
                    f,
                    "not a permutation: location {location} of facility {facility} is taken or does not exist"
                )
            }
            Self::Infeasible => {
                f.write_str("infeasible: no assignment respects the fixed and forbidden pairs")
            }
            Self::Interrupted => f.write_str("interrupted before there was a result"),
            Self::Overflow => f.write_str("overflow: the result is too large for f64"),
            Self::OutOfMemory { needed, available } => {
                write!(f, "needs {} MiB of memory", needed.div_ceil(1 << 20))?;
                match available {
                    Some(bytes) => write!(f, ", but only {} MiB are available", bytes >> 20),
                    None => f.write_str(", which the system refuses"),
                }
            }
            Self::Backend(cause) => cause.fmt(f),
            Self::Checkpoint(cause) => write!(f, "the checkpoint cannot be used: {cause}"),
            Self::Proof(cause) => write!(f, "the proof cannot be used: {cause}"),
        }
    }
}

impl Error {
    /// The fault in copying a caller's matrix. Its own shape can only fail by not fitting in memory.
    pub(crate) fn of_copy(name: &'static str, (rows, cols): (usize, usize), cause: BackendError) -> Self {
        match cause {
            BackendError::Shape(_) => Self::no_room_for((rows as u64).saturating_mul(cols as u64)),
            cause => Self::Matrix { name, cause },
        }
    }

    /// The system has refused the memory for so many entries.
    pub(crate) fn no_room_for(entries: u64) -> Self {
        Self::OutOfMemory { needed: entries.saturating_mul(size_of::<f64>() as u64), available: None }
    }
}

impl std::error::Error for Error {}

impl From<BackendError> for Error {
    fn from(cause: BackendError) -> Self {
        match cause {
            BackendError::Overflow => Self::Overflow,
            cause => Self::Backend(cause),
        }
    }
}
