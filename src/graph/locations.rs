//! The locations of a sparse problem: their distances and their capacities.

use std::sync::Arc;

use super::{LARGEST_ENTRY, SparseProblem};
use crate::backends::Matrix;
use crate::distances::{Family, Topology};
use crate::problem::{Square, order};
use crate::system::memory;
use crate::{Error, Result};

/// The distances B between the locations, and a capacity for each, which is 1 unless it is given.
///
/// The weights of a location's facilities may add up to its capacity. The places of a
/// [group](Topology::groups) pool their capacities, so a heavy facility takes several. Its location is the first of them.
#[derive(Debug, Clone, PartialEq)]
#[must_use]
pub struct Locations {
    pub(super) geometry: Geometry,
    capacities: Capacities,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Geometry {
    Shape(Topology),
    Table(Arc<Square>),
}

#[derive(Debug, Clone, PartialEq)]
enum Capacities {
    Equal(u64),
    Each(Vec<u64>),
    /// The percentage by which a location may hold more than the mean weight.
    Imbalance(f64),
}

impl Locations {
    /// The locations of a shape, whose distances are computed and never stored.
    pub fn shape(topology: Topology) -> Self {
        Self { geometry: Geometry::Shape(topology), capacities: Capacities::Equal(1) }
    }

    /// Copies a table of distances. Its diagonal is the distance between two facilities at one location.
    ///
    /// # Errors
    /// [`Error::Shape`], [`Error::Matrix`] or [`Error::OutOfMemory`].
    pub fn table(distances: &(impl Matrix + ?Sized)) -> Result<Self> {
        memory::require(memory::matrices(1.0, order("B", distances.dims())?), None)?;
        let mut table = Square::default();
        table.read("B", distances)?;
        Ok(Self::of_square(table))
    }

    pub(crate) fn of_square(table: Square) -> Self {
        Self { geometry: Geometry::Table(Arc::new(table)), capacities: Capacities::Equal(1) }
    }

    /// Gives every location this capacity.
    pub fn with_capacity(self, capacity: u64) -> Self {
        Self { capacities: Capacities::Equal(capacity), ..self }
    }

    /// Gives each location its own capacity.
    pub fn with_capacities(self, capacities: impl Into<Vec<u64>>) -> Self {
        Self { capacities: Capacities::Each(capacities.into()), ..self }
    }

    /// Derives the capacities from the total weight W, as partitioners do: each of L locations gets
    /// ⌊(1 + `percent`/100)·⌈W/L⌉⌋. A group's share of W is in proportion to its size.
    pub fn with_imbalance(self, percent: f64) -> Self {
        Self { capacities: Capacities::Imbalance(percent), ..self }
    }

    /// The capacity of each location, for facilities of this total weight. None is above that total.
    pub(super) fn capacities(&self, total: u64) -> Result<Vec<u64>> {
        let count = self.geometry.n();
        let capacities = match &self.capacities {
            Capacities::Equal(capacity) => vec![*capacity; count],
            Capacities::Each(each) if each.len() == count => each.clone(),
            Capacities::Each(each) => {
                return Err(Error::Shape(format!(
                    "there are {} capacities for {count} locations",
                    each.len()
                )));
            }
            Capacities::Imbalance(percent) if (0.0..f64::INFINITY).contains(percent) => {
                let of_pool = |ends: &[usize]| {
                    let size = (ends[1] - ends[0]) as u64;
                    let mean = (total * size).div_ceil(count as u64);
                    // The division may fall just short of a whole number that the percentage meets.
                    let capacity =
                        mean.saturating_add((mean as f64 * percent / 100.0 * (1.0 + 1e-14)) as u64);
                    (0..size).map(move |place| capacity / size + u64::from(place < capacity % size))
                };
                self.geometry.pool_starts().windows(2).flat_map(of_pool).collect()
            }
            Capacities::Imbalance(percent) => {
                return Err(Error::Unsupported(format!(
                    "the imbalance is {percent}, but must be 0 or more percent"
                )));
            }
        };
        Ok(capacities.into_iter().map(|capacity| capacity.min(total.max(1))).collect())
    }
}

impl Geometry {
    pub(super) fn n(&self) -> usize {
        match self {
            Self::Shape(topology) => topology.n(),
            Self::Table(table) => table.order(),
        }
    }

    #[inline]
    pub(super) fn distance(&self, j: usize, l: usize) -> f64 {
        match self {
            Self::Shape(topology) => topology.entry(j, l),
            Self::Table(table) => table[(j, l)],
        }
    }

    /// The distances that the caller has given as numbers.
    pub(super) fn given_distances(&self) -> &[f64] {
        match self {
            Self::Shape(Topology { family: Family::Hierarchy(distances), .. }) => distances,
            Self::Shape(_) => &[],
            Self::Table(table) => table.entries(),
        }
    }

    /// Fails beyond the limits of a sparse problem. A ranking is no metric, and becomes a table.
    pub(super) fn check(&mut self) -> Result<()> {
        SparseProblem::check_count("locations", self.n())?;
        if let Self::Shape(ranking @ Topology { family: Family::Ranking, .. }) = self {
            *self = Locations::table(ranking)?.geometry;
        }
        let distances = self.given_distances();
        let Some(at) = distances.iter().position(|x| x.is_nan() || x.abs() > LARGEST_ENTRY) else {
            return Ok(());
        };
        let place = match self {
            Self::Shape(_) => format!("of level {at}"),
            Self::Table(_) => format!("from {} to {}", at / self.n(), at % self.n()),
        };
        Err(Error::Unsupported(format!(
            "the distance {place} is {:e}, but must be a number of magnitude at most {LARGEST_ENTRY:e}",
            distances[at]
        )))
    }

    /// The first location of each *pool*, and then their number. A pool is a group, or else a single location.
    pub(super) fn pool_starts(&self) -> Vec<usize> {
        match self {
            Self::Shape(Topology { family: Family::Groups(ends), .. }) => [&[0], &ends[..]].concat(),
            _ => (0..=self.n()).collect(),
        }
    }
}
