//! What the local searches share, on dense and on sparse problems: counting work, and the cooling of an annealer.

pub(crate) mod cooling;
pub(crate) mod meter;

/// The least order at which the methods for large problems are used. Below it, tabu search soon finds all that they
/// would.
pub(crate) const LEAST_LARGE_ORDER: usize = 41;

/// An assignment in a search's own numbering, with its floating-point cost there.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Placement {
    /// The location of each facility.
    pub(crate) location: Vec<usize>,
    pub(crate) cost: f64,
}
