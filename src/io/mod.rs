//! Reading instances and solutions as people save them, and writing solutions.
//!
//! The [guide](crate::guide::formats) lists what is accepted. Whatever a reader had to interpret, it
//! says in a notice.
//!
//! ```
//! let text = "2 \n 0 3 \n 3 0 \n\n 0 7 \n 7 0";
//! let loaded = qapbound::io::Reader::new().qaplib(text.as_bytes())?;
//! assert_eq!(loaded.problem.cost(&[0, 1])?.exact(), Some(42));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// The functions of the readers of QAPLIB files and solutions are generic or `#[inline]`,
// so that only a program that calls them compiles them.
mod description;
#[cfg(feature = "formats")]
mod destination;
mod foreign;
#[cfg(feature = "formats")]
mod matrices;
#[cfg(feature = "formats")]
mod npy;
#[cfg(all(feature = "formats", feature = "relaxations"))]
pub(crate) mod npz;
mod number;
#[cfg(all(feature = "formats", feature = "solve"))]
mod placement;
mod qaplib;
#[cfg(feature = "formats")]
mod replace;
mod solution;
mod text;

use std::fmt;
use std::time::Instant;

pub use description::Description;
#[cfg(feature = "formats")]
pub use matrices::{Costs, Decimal, Distances, Flows, Format, Metric, Role, Source};
pub use solution::{Listed, write_solution};
#[cfg(feature = "formats")]
#[doc(hidden)]
pub use {destination::Destination, matrices::match_labels, replace::replace_file};
#[cfg(all(feature = "formats", feature = "solve"))]
pub use {
    matrices::{Capacities, Capacity, Weights},
    placement::SolutionFormat,
};

use crate::Problem;

/// The readers, with their settings.
#[derive(Debug, Clone)]
#[must_use]
pub struct Reader {
    max_n: usize,
    /// The limit on the order of a list or a shape that is not made into a matrix.
    #[cfg(feature = "formats")]
    max_sparse_n: usize,
    /// Whether lists and shapes stay as they are, until it is known whether the problem is sparse.
    #[cfg(feature = "formats")]
    keeps_sparse: bool,
    maximize: bool,
    is_timed: bool,
    #[cfg(feature = "formats")]
    undirected: bool,
    #[cfg(feature = "formats")]
    is_inspecting: bool,
    #[cfg(feature = "formats")]
    encoding: Option<&'static encoding_rs::Encoding>,
    power: Option<f64>,
}

impl Default for Reader {
    #[inline]
    fn default() -> Self {
        Self::new()
    }
}

impl Reader {
    /// The largest n of a matrix that is read, unless [`max_n`](Self::max_n) says otherwise.
    pub const DEFAULT_MAX_N: usize = 20_000;

    /// The default settings.
    #[inline]
    pub fn new() -> Self {
        Self {
            max_n: Self::DEFAULT_MAX_N,
            #[cfg(feature = "formats")]
            max_sparse_n: 1 << 24,
            #[cfg(feature = "formats")]
            keeps_sparse: false,
            maximize: false,
            is_timed: false,
            #[cfg(feature = "formats")]
            undirected: false,
            #[cfg(feature = "formats")]
            is_inspecting: false,
            #[cfg(feature = "formats")]
            encoding: None,
            power: None,
        }
    }

    /// Refuses larger instances, dense or sparse, before allocating for them.
    #[inline]
    pub fn max_n(mut self, n: usize) -> Self {
        self.max_n = n.min(1 << (usize::BITS / 2 - 3));
        #[cfg(feature = "formats")]
        {
            self.max_sparse_n = n.min(1 << 24);
        }
        self
    }

    /// Says that the costs will be [maximised](crate::Maximization), so that `-inf` forbids a pair as `inf`
    /// does. The problem comes back as it is written.
    #[inline]
    pub fn maximize(self, maximize: bool) -> Self {
        Self { maximize, ..self }
    }

    /// Sets [`Loaded::parsed_at`], from which the command counts its time limit.
    #[doc(hidden)]
    #[inline]
    pub fn timed(self) -> Self {
        Self { is_timed: true, ..self }
    }

    #[inline]
    fn now(&self) -> Option<Instant> {
        self.is_timed.then(Instant::now)
    }

    /// Turns −∞ among costs into +∞ if it forbids a pair, and otherwise refuses it.
    #[inline]
    fn check_infinities(&self, costs: &mut [f64], cols: usize) -> Result<(), ReadError> {
        for (at, cost) in costs.iter_mut().enumerate().filter(|(_, cost)| **cost == f64::NEG_INFINITY) {
            if !self.maximize {
                let (row, col) = (at / cols + 1, at % cols + 1);
                let message = format!(
                    "the cost in row {row}, column {col} is -inf: a forbidden pair is inf, unless costs are maximised"
                );
                return Err(ReadError::new(ReadErrorKind::Number, message));
            }
            *cost = f64::INFINITY;
        }
        Ok(())
    }

    #[inline]
    fn check_size(&self, n: f64) -> Result<(), ReadError> {
        check_limit(n, self.max_n)
    }

    /// [`check_size`](Self::check_size) for a list or a shape.
    #[cfg(feature = "formats")]
    fn check_sparse_size(&self, n: usize) -> Result<(), ReadError> {
        check_limit(n as f64, if self.keeps_sparse { self.max_sparse_n } else { self.max_n })
    }
}

#[inline]
fn check_limit(n: f64, limit: usize) -> Result<(), ReadError> {
    match n <= limit as f64 {
        true => Ok(()),
        false => Err(ReadError::new(
            ReadErrorKind::TooLarge,
            format!("n = {n} is above the size limit of {limit}"),
        )),
    }
}

/// An instance as read.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Loaded<P = Problem> {
    /// The problem.
    pub problem: P,
    /// The names of the facilities, if the files give them.
    pub facilities: Option<Vec<String>>,
    /// The number that the file of flows gives its first facility, if it numbers them.
    pub first_number: usize,
    /// The names of the locations, if the files give them.
    pub locations: Option<Vec<String>>,
    /// The first two coordinates of each location, if the distances come from them.
    pub coordinates: Option<Vec<[f64; 2]>>,
    /// The group of each location, counted from 0, if the distances are those of
    /// [groups](crate::distances::Topology::groups).
    pub groups: Option<Vec<usize>>,
    /// The optimum that the file states, unchecked.
    pub stated_optimum: Option<f64>,
    /// The lower bound that the file states in place of an optimum, unchecked.
    pub stated_lower: Option<f64>,
    /// The best known cost that the file states, unchecked.
    pub stated_best_known: Option<f64>,
    /// The solution that the file lists after the matrices.
    pub solution: Option<Listed>,
    /// What was skipped, mirrored or otherwise interpreted, to be shown to the user.
    pub notices: Vec<String>,
    /// One line for the user, with the form, the order and the non-zeros of what was read.
    pub summary: String,
    /// How each file was read: the QAPLIB file, or the flows, the distances and C in this order.
    pub files: Vec<Description>,
    /// When the files were parsed, and making the problem began.
    #[doc(hidden)]
    pub parsed_at: Option<Instant>,
}

#[inline]
fn non_zeros(entries: &[f64]) -> usize {
    entries.iter().filter(|&&x| x != 0.0).count()
}

impl<P> Loaded<P> {
    #[inline]
    fn of(problem: P, summary: String) -> Self {
        Self {
            problem,
            summary,
            files: Vec::new(),
            parsed_at: None,
            facilities: None,
            first_number: 1,
            locations: None,
            coordinates: None,
            groups: None,
            stated_optimum: None,
            stated_lower: None,
            stated_best_known: None,
            solution: None,
            notices: Vec::new(),
        }
    }

    /// The same instance with its problem in another form.
    pub fn map<Q>(self, convert: impl FnOnce(P) -> Q) -> Loaded<Q> {
        Loaded {
            problem: convert(self.problem),
            summary: self.summary,
            files: self.files,
            parsed_at: self.parsed_at,
            facilities: self.facilities,
            first_number: self.first_number,
            locations: self.locations,
            coordinates: self.coordinates,
            groups: self.groups,
            stated_optimum: self.stated_optimum,
            stated_lower: self.stated_lower,
            stated_best_known: self.stated_best_known,
            solution: self.solution,
            notices: self.notices,
        }
    }
}

/// The kind of a [`ReadError`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ReadErrorKind {
    /// The input could not be read.
    Io,
    /// The input is not of the expected format at all.
    Format,
    /// An entry is missing, not a number, not finite, or an integer that `f64` would round.
    Number,
    /// The count or arrangement of the entries fits no reading.
    Shape,
    /// The entries fit more than one reading.
    Ambiguous,
    /// Labels repeat or do not match.
    Label,
    /// A listed solution is not a permutation.
    Permutation,
    /// The instance is above the size limit or does not fit in memory.
    TooLarge,
}

/// Why an input was refused, and where.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ReadError {
    kind: ReadErrorKind,
    line: Option<u64>,
    message: String,
    #[cfg(feature = "formats")]
    role: Option<Role>,
}

impl ReadError {
    fn new(kind: ReadErrorKind, message: impl Into<String>) -> Self {
        Self {
            kind,
            line: None,
            message: message.into(),
            #[cfg(feature = "formats")]
            role: None,
        }
    }

    #[inline]
    fn at(self, line: u64) -> Self {
        Self { line: self.line.or(Some(line)), ..self }
    }

    /// The kind of fault.
    #[inline]
    pub fn kind(&self) -> ReadErrorKind {
        self.kind
    }

    /// The line of the fault, counted from 1, if it has one.
    #[inline]
    pub fn line(&self) -> Option<u64> {
        self.line
    }

    /// Which of the inputs to [`Reader::tables`] has the fault.
    #[cfg(feature = "formats")]
    #[inline]
    pub fn role(&self) -> Option<Role> {
        self.role
    }
}

impl fmt::Display for ReadError {
    #[inline]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(f, "line {line}: {}", self.message),
            None => f.write_str(&self.message),
        }
    }
}

impl std::error::Error for ReadError {}

impl From<std::io::Error> for ReadError {
    #[inline]
    fn from(error: std::io::Error) -> Self {
        Self::new(ReadErrorKind::Io, error.to_string())
    }
}

impl From<crate::Error> for ReadError {
    #[inline]
    fn from(error: crate::Error) -> Self {
        let kind = match error {
            crate::Error::OutOfMemory { .. } => ReadErrorKind::TooLarge,
            crate::Error::Matrix { .. } | crate::Error::Overflow => ReadErrorKind::Number,
            _ => ReadErrorKind::Shape,
        };
        Self::new(kind, error.to_string())
    }
}

/// Makes room for `more` items, or says that memory has run out.
fn grow<T>(list: &mut Vec<T>, more: usize) -> Result<(), ReadError> {
    list.try_reserve(more)
        .map_err(|_| ReadError::new(ReadErrorKind::TooLarge, "the input does not fit in memory"))
}
