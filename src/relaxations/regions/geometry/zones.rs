//! *Zones*: the sets of locations that the relaxation assigns facilities to. They may be the locations themselves.
//!
//! G has a column for each zone, its indicator scaled to length 1. For two facilities Y holds a matrix of zones by
//! zones. Symmetries make its rows images of each other, so only the first of each orbit is stored, and the entries
//! of those rows are the *cells*.

use std::collections::HashMap;

use crate::problem::Square;
use crate::relaxations::lifted::orbits::Orbits;

/// The zones, their orbits under the symmetries, and the cells in which a matrix of zones by zones is stored.
#[derive(Debug)]
pub(crate) struct Zones {
    /// The locations in each zone.
    pub(crate) members: Vec<Vec<usize>>,
    /// The zones of each location, with its entries in G.
    pub(crate) of_location: Vec<Vec<(usize, f64)>>,
    pub(crate) orbits: Orbits,
    /// For each two zones, the cell that holds their entry.
    cell_of: Vec<u32>,
}

impl Zones {
    /// The locations in each part of these partitions, which become the zones, and the generators that take zones to
    /// zones.
    pub(crate) fn members_of(
        partitions: &[Vec<usize>],
        generators: &[Vec<usize>],
    ) -> (Vec<Vec<usize>>, Vec<Vec<usize>>) {
        let mut members = Vec::new();
        for cells in partitions {
            let count = cells.iter().max().map_or(0, |last| last + 1);
            members.extend((0..count).map(|cell| (0..cells.len()).filter(|&j| cells[j] == cell).collect()));
        }
        let kept = generators.iter().filter(|map| images(&members, map).is_some()).cloned().collect();
        (members, kept)
    }

    /// Builds the zones from their locations. Every location must lie in equally many zones, and the generators must
    /// take zones to zones.
    pub(crate) fn new(n: usize, members: Vec<Vec<usize>>, generators: &[Vec<usize>]) -> Self {
        let count = members.len();
        let mut of_location = vec![Vec::new(); n];
        for (zone, locations) in members.iter().enumerate() {
            locations
                .iter()
                .for_each(|&j| of_location[j].push((zone, (locations.len() as f64).sqrt().recip())));
        }
        let maps: Vec<Vec<usize>> = generators.iter().filter_map(|map| images(&members, map)).collect();
        let orbits = Orbits::new(count, &maps);
        // An orbital's first pair begins with the first zone of its orbit.
        let cell_of = (0..count * count).map(|at| {
            let (s, t) = orbits.orbitals[orbits.orbital(at / count, at % count)].first;
            (orbits.orbit_of[s] * count + t) as u32
        });
        Self { cell_of: cell_of.collect(), members, of_location, orbits }
    }

    pub(crate) fn count(&self) -> usize {
        self.members.len()
    }

    pub(crate) fn are_locations(&self) -> bool {
        self.members.iter().all(|locations| locations.len() == 1) && self.count() == self.of_location.len()
    }

    pub(crate) fn are_one_location(&self, s: usize, t: usize) -> bool {
        self.members[s].len() == 1 && self.members[s] == self.members[t]
    }

    /// The number of stored rows.
    pub(crate) fn rows(&self) -> usize {
        self.orbits.orbits.len()
    }

    pub(crate) fn cell_count(&self) -> usize {
        self.rows() * self.count()
    }

    /// The two zones of each cell.
    pub(crate) fn cells(&self) -> impl Iterator<Item = (usize, usize)> {
        self.orbits.orbits.iter().flat_map(|orbit| (0..self.count()).map(|t| (orbit.first, t)))
    }

    #[inline(always)]
    pub(crate) fn cell(&self, s: usize, t: usize) -> usize {
        self.cell_of[s * self.count() + t] as usize
    }

    /// How many entries each cell stands for.
    pub(crate) fn cell_weights(&self) -> impl Iterator<Item = f64> {
        self.orbits.orbits.iter().flat_map(|orbit| std::iter::repeat_n(orbit.size as f64, self.count()))
    }

    /// The cells of a matrix of zones by zones, averaged over the symmetries.
    pub(crate) fn averaged(&self, entry: impl Fn(usize, usize) -> f64) -> Vec<f64> {
        let means = orbital_means(&self.orbits, entry);
        self.cells().map(|(s, t)| means[self.orbits.orbital(s, t)]).collect()
    }

    /// Gᵗx, for a vector x on the locations.
    pub(crate) fn sums(&self, vector: &[f64]) -> Vec<f64> {
        let sum =
            |zone: &Vec<usize>| zone.iter().map(|&j| vector[j]).sum::<f64>() / (zone.len() as f64).sqrt();
        self.members.iter().map(sum).collect()
    }

    /// The entry of G·M·Gᵗ at two locations.
    #[inline(always)]
    pub(crate) fn at_locations(&self, j: usize, l: usize, entry: impl Fn(usize, usize) -> f64) -> f64 {
        let row = |&(s, x): &(usize, f64)| {
            x * self.of_location[l].iter().map(|&(t, y)| y * entry(s, t)).sum::<f64>()
        };
        self.of_location[j].iter().map(row).sum()
    }

    /// GGᵗ, a matrix on the locations.
    pub(crate) fn kernel(&self) -> Square {
        Square::from_fn(self.of_location.len(), |j, l| self.at_locations(j, l, |s, t| f64::from(s == t)))
    }

    /// Σ weight(j)·g·gᵗ over the rows g of G.
    pub(crate) fn gram(&self, weight: impl Fn(usize) -> f64) -> Square {
        let mut gram = Square::zeros(self.count());
        for (j, zones) in self.of_location.iter().enumerate() {
            zones
                .iter()
                .for_each(|&(s, x)| zones.iter().for_each(|&(t, y)| gram[(s, t)] += weight(j) * x * y));
        }
        gram
    }
}

/// The mean of a matrix on each orbital.
pub(crate) fn orbital_means(orbits: &Orbits, entry: impl Fn(usize, usize) -> f64) -> Vec<f64> {
    let mut sums = vec![0.0; orbits.orbitals.len()];
    (0..orbits.n).for_each(|j| (0..orbits.n).for_each(|l| sums[orbits.orbital(j, l)] += entry(j, l)));
    sums.iter().zip(&orbits.orbitals).map(|(sum, orbital)| sum / orbital.size as f64).collect()
}

/// The zone that a symmetry takes each zone to. `None` if it leaves the zones, or two of them are equal.
fn images(members: &[Vec<usize>], map: &[usize]) -> Option<Vec<usize>> {
    let places: HashMap<&[usize], usize> = members.iter().map(Vec::as_slice).zip(0..).collect();
    let image = |zone: &Vec<usize>| {
        let mut locations: Vec<usize> = zone.iter().map(|&j| map[j]).collect();
        locations.sort_unstable();
        places.get(&locations[..]).copied()
    };
    members.iter().map(image).collect::<Option<_>>().filter(|_| places.len() == members.len())
}
