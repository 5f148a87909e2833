//! Bisecting a set of locations, a *domain*, for dual recursive bipartitioning.

mod shape;
mod table;

use fastrand::Rng;

use super::dense::sampled_entries;
use super::distances::Distances;

/// Normalises the distances to sign·B[j,l] − least, so that the flows attract and the nearest pairs are at 0.
#[derive(Debug, Clone, Copy)]
pub(super) struct DistanceNormalizer {
    /// The sign of the flows.
    pub(super) sign: f64,
    /// The least signed distance. A location's distance from itself also counts as 0.
    least: f64,
}

/// Two halves of a domain, each ascending.
#[derive(Debug)]
pub(super) struct DomainHalves {
    pub(super) parts: [Vec<usize>; 2],
    /// A location in the middle of each half.
    pub(super) centres: [usize; 2],
    /// The extra cost of a unit of flow between the halves, over one within either.
    pub(super) separation: f64,
    split: Split,
    /// The work that the bisection took.
    pub(super) work: f64,
}

/// How a domain was bisected.
#[derive(Debug, Clone, Copy)]
enum Split {
    ByDistances,
    /// Across an axis, on which the halves have these mean coordinates.
    AcrossAxis {
        axis: usize,
        means: [f64; 2],
    },
}

impl DistanceNormalizer {
    pub(super) fn new(distances: &Distances, sign: f64) -> Self {
        /// The approximate number of rows in which the least distance is sought.
        const ROWS: usize = 32;
        let entries = distances.table().into_iter().flat_map(|table| sampled_entries(table, ROWS));
        Self { sign, least: entries.map(|x| sign * x).reduce(f64::min).unwrap_or(0.0) }
    }

    /// The normalizer for locations that several facilities may share, so that the diagonal is a distance too.
    pub(super) fn with_diagonal(self, distances: &Distances) -> Self {
        let diagonal = distances.table().into_iter().flat_map(|table| table.diagonal());
        Self { least: diagonal.fold(self.least, |least, x| least.min(self.sign * x)), ..self }
    }

    /// Whether an entry of the distances is that of a nearest pair.
    pub(super) fn is_least(self, entry: f64) -> bool {
        self.sign * entry <= self.least
    }

    /// Bisects a domain of at least two locations, which are ascending.
    pub(super) fn halve(self, distances: &Distances, locations: &[usize], rng: &mut Rng) -> DomainHalves {
        match (distances, distances.table()) {
            (_, Some(table)) => self.halve_table(table, locations, rng),
            (Distances::Axes(axes), _) => shape::halve_axes(axes, locations, rng),
            _ => shape::halve_levels(distances, locations, rng),
        }
    }

    /// The mean distance from location j to the second half, less that to the first.
    pub(super) fn distance_difference(self, distances: &Distances, j: usize, halves: &DomainHalves) -> f64 {
        match distances.table() {
            Some(table) => self.difference_by_table(table, j, halves),
            None => shape::distance_difference(distances, j, halves),
        }
    }
}
