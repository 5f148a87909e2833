//! A sparse problem without weights as a dense one, which has a location for each unit of capacity.

use std::time::Duration;

use super::SparseProblem;
use super::locations::Geometry;
use crate::backends::Matrix;
use crate::distances::Family;
use crate::problem::{Square, expect_linear};
use crate::relaxations::lifted::work::Speed;
use crate::relaxations::routes;
use crate::system::memory;
use crate::{Error, Node, Problem, Result};

/// A problem with at most so many slots is always solved in its dense form.
const ALWAYS_DENSE: usize = 200;
/// Without a time limit, the dense form is used up to so many slots.
const LARGEST_UNTIMED: usize = 5000;
/// The n×n matrices that the dense methods take beside `routes`.
const MATRICES: f64 = 24.0;

/// The dense form of a [`SparseProblem`]. Each unit of a location's capacity is a *slot*, which is a location of the
/// dense problem.
#[derive(Debug, Clone)]
pub struct Expansion {
    problem: Problem,
    /// The first slot of each location, and then the number of slots.
    starts: Vec<usize>,
}

impl SparseProblem {
    /// Whether flows with so many non-zeros are better held sparsely, where each of so many locations of a shape takes
    /// one facility. The readers and the Python package choose by this.
    #[doc(hidden)]
    pub fn suits(non_zeros: usize, facilities: usize, locations: usize) -> bool {
        /// Beyond this order, the dense methods are out of reach however dense the flows are.
        const LARGEST_DENSE: usize = 10_000;
        locations > ALWAYS_DENSE
            && (non_zeros <= routes::MOST_MEAN_DEGREE * facilities || locations > LARGEST_DENSE)
    }

    fn slots(&self) -> u64 {
        self.capacities.iter().sum()
    }

    /// The dense form, on which every bound and every option of the search work.
    ///
    /// # Errors
    /// [`Error::Unsupported`] if a facility has a weight other than 1, or [`Error::OutOfMemory`].
    pub fn expand(&self) -> Result<Expansion> {
        if self.has_weights() {
            return Err(Error::Unsupported(
                "a problem with weights on its facilities has no dense form".into(),
            ));
        }
        let (facilities, n) = (self.facilities(), usize::try_from(self.slots()).unwrap_or(usize::MAX));
        memory::require(memory::matrices(if facilities < n { 3.0 } else { 2.0 }, n), None)?;
        let mut starts = vec![0];
        self.capacities
            .iter()
            .for_each(|&capacity| starts.push(starts[starts.len() - 1] + capacity as usize));
        let mut a = vec![0.0; facilities * facilities];
        self.flows.graph.triplets().for_each(|(i, k, flow)| a[i * facilities + k] = flow);
        let b = match &self.geometry {
            Geometry::Shape(topology) if self.is_assignment() => {
                let mut b = Vec::new();
                topology.copy_rows(&mut b).map(|()| b)?
            }
            geometry => {
                let locations = locations_of_slots(&starts);
                Square::from_fn(n, |j, l| geometry.distance(locations[j], locations[l])).into_entries()
            }
        };
        Ok(Expansion { problem: Problem::from_rows(facilities, n, [a, b, Vec::new()])?, starts })
    }

    pub(crate) fn is_always_dense(&self) -> bool {
        self.slots() <= ALWAYS_DENSE as u64
    }

    /// Whether the dense form is expected to do better, if its bound has this time. It does once there is time and memory
    /// for the primal-dual iteration of `routes` to overtake the packing of trees.
    pub(crate) fn is_better_dense(&self, time: Option<Duration>, memory_limit: Option<u64>) -> bool {
        let n = usize::try_from(self.slots()).unwrap_or(usize::MAX);
        if self.has_weights() || n > Self::MAX_N {
            return false;
        }
        let levels = match self.topology().map(|topology| &topology.family) {
            Some(Family::Hierarchy(distances)) => distances.len().max(2) - 1,
            _ => 1,
        };
        let seconds = routes::OVERTAKING_STEPS * levels as f64 * Speed::NOMINAL.seconds(routes::step_work(n));
        let has_time = time.map_or(n <= LARGEST_UNTIMED, |time| time.as_secs_f64() >= seconds);
        let bytes = || {
            routes::bytes(n, self.flows.graph.entry_count() / 2, levels)
                .saturating_add(memory::matrices(MATRICES, n))
        };
        self.is_always_dense() || (has_time && memory::require(bytes(), memory_limit).is_ok())
    }
}

fn locations_of_slots(starts: &[usize]) -> Vec<usize> {
    starts.windows(2).enumerate().flat_map(|(j, slots)| std::iter::repeat_n(j, slots[1] - slots[0])).collect()
}

impl Expansion {
    /// The dense problem.
    pub fn problem(&self) -> &Problem {
        &self.problem
    }

    /// Adds linear costs, with a row for each facility and a column for each location of the sparse problem.
    ///
    /// # Errors
    /// As [`Problem::with_linear`].
    pub fn with_linear(self, c: &(impl Matrix + ?Sized)) -> Result<Self> {
        let (facilities, locations) = (self.problem.facilities(), locations_of_slots(&self.starts));
        expect_linear(c.dims(), facilities, self.starts.len() - 1)?;
        memory::require(memory::matrices(2.0, locations.len()), None)?;
        let mut rows = Vec::new();
        c.copy_rows(&mut rows).map_err(|cause| Error::of_copy("C", c.dims(), cause))?;
        let by_slot =
            rows.chunks_exact(c.dims().1).flat_map(|row| locations.iter().map(|&j| row[j])).collect();
        let c = crate::Dense::from_vec(facilities, locations.len(), by_slot)?;
        Ok(Self { problem: self.problem.with_linear(&c)?, ..self })
    }

    /// The dense problem's node for fixed and forbidden pairs of a facility and a location.
    ///
    /// # Errors
    /// [`Error::OutOfRange`].
    pub fn node(&self, node: &Node) -> Result<Node> {
        let mut fixed = node.fixed().to_vec();
        fixed.sort_unstable();
        fixed.dedup();
        let (mut next, mut expanded) = (self.starts.clone(), Node::root());
        for (facility, location) in fixed {
            match self.take_slot(&mut next, facility, location)? {
                Some(slot) => expanded.push_fixed(facility, slot),
                None => (0..self.problem.n()).for_each(|slot| expanded.push_forbidden(facility, slot)),
            }
        }
        for &(facility, location) in node.forbidden() {
            self.slots_of(facility, location)?.for_each(|slot| expanded.push_forbidden(facility, slot));
        }
        Ok(expanded)
    }

    fn slots_of(&self, facility: usize, location: usize) -> Result<std::ops::Range<usize>> {
        let ends = self.starts.get(location..).and_then(<[usize]>::first_chunk::<2>);
        ends.map(|&[start, end]| start..end).ok_or(Error::OutOfRange { facility, location })
    }

    fn take_slot(&self, next: &mut [usize], facility: usize, location: usize) -> Result<Option<usize>> {
        let slots = self.slots_of(facility, location)?;
        next[location] += 1;
        Ok(Some(next[location] - 1).filter(|slot| slots.contains(slot)))
    }

    /// A permutation of the dense problem for a placement. It belongs to the [`node`](Self::node) of `fixed` pairs if the
    /// placement has those.
    ///
    /// # Errors
    /// As [`SparseProblem::cost`].
    pub fn permutation(&self, placement: &[usize], fixed: &Node) -> Result<Vec<usize>> {
        let mut is_free = vec![true; placement.len()];
        fixed.fixed().iter().filter(|pair| pair.0 < placement.len()).for_each(|pair| is_free[pair.0] = false);
        let facilities = [false, true]
            .into_iter()
            .flat_map(|free| (0..placement.len()).filter(|&i| is_free[i] == free).collect::<Vec<_>>());
        let (mut next, mut permutation) = (self.starts.clone(), vec![0; placement.len()]);
        for facility in facilities {
            let location = placement[facility];
            permutation[facility] =
                self.take_slot(&mut next, facility, location)?.ok_or_else(|| Error::Capacity {
                    weight: placement.iter().filter(|&&j| j == location).count() as u64,
                    capacity: (self.starts[location + 1] - self.starts[location]) as u64,
                    location: Some(location),
                })?;
        }
        self.problem.complete(&permutation)
    }

    /// The location of each facility, from a permutation of the dense problem.
    pub fn placement(&self, permutation: &[usize]) -> Vec<usize> {
        permutation.iter().take(self.problem.facilities()).map(|&slot| self.location_of(slot)).collect()
    }

    pub(super) fn location_of(&self, slot: usize) -> usize {
        self.starts.partition_point(|&start| start <= slot) - 1
    }
}
