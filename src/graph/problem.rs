//! A sparse problem that has been checked, and its costs.

use std::sync::Arc;

use super::locations::Geometry;
use super::renumbering::{Renumbering, Sites};
use super::{Locations, SparseFlows, bin_packing};
use crate::distances::{Family, Topology};
use crate::problem::ExactSum;
use crate::proof::fingerprint::hash_words;
use crate::system::memory;
use crate::{Cost, Error, Result};

/// Minimise `Σ A[i,k]·B[p(i),p(k)]` over the *placements* p, in which the weights at each location fit its capacity.
///
/// With weights and capacities of 1 this is a [`Problem`](crate::Problem). Clones share the data.
#[derive(Debug, Clone, PartialEq)]
pub struct SparseProblem {
    pub(super) flows: Arc<SparseFlows>,
    pub(super) geometry: Geometry,
    pub(super) capacities: Arc<[u64]>,
    /// A placement that fits.
    pub(crate) start: Arc<[usize]>,
    is_integral: bool,
}

impl SparseProblem {
    /// The most facilities, and the most locations.
    pub const MAX_N: usize = 1 << 24;
    /// The most non-zero flows.
    pub const MAX_FLOWS: usize = 1 << 29;
    /// The greatest total of the weights.
    pub const MAX_WEIGHT: u64 = 1 << 38;

    /// Checks that the facilities fit in the locations.
    ///
    /// # Errors
    /// [`Error::Capacity`] if the weights exceed the capacities; [`Error::Unsupported`] if no way is found to divide
    /// them among the locations, or for a distance beyond 10⁶⁰; [`Error::Shape`]; and [`Error::OutOfMemory`].
    pub fn new(flows: SparseFlows, mut locations: Locations) -> Result<Self> {
        /// The bytes that the searches and the bound take for each facility, location and flow, apart from the trees.
        const BYTES_PER_ELEMENT: usize = 120;
        locations.geometry.check()?;
        let elements = flows.n() + locations.geometry.n() + flows.graph.entry_count();
        memory::require(BYTES_PER_ELEMENT as u64 * elements as u64, None)?;
        let weight = flows.weights.iter().sum();
        let capacities = locations.capacities(weight)?;
        let capacity = capacities.iter().sum();
        if capacity < weight {
            return Err(Error::Capacity { weight, capacity, location: None });
        }
        let is_integral = flows
            .graph
            .weights()
            .chain(locations.geometry.given_distances().iter().copied())
            .all(|x| x.fract() == 0.0);
        let (flows, geometry) = (Arc::new(flows), locations.geometry);
        let problem =
            Self { flows, geometry, capacities: capacities.into(), start: Arc::default(), is_integral };
        Ok(Self { start: problem.any_placement()?.into(), ..problem })
    }

    pub(super) fn check_count(what: &str, count: usize) -> Result<()> {
        match count {
            1..=Self::MAX_N => Ok(()),
            _ => Err(Error::Shape(format!(
                "there are {count} {what}, but a sparse problem has 1 to {}",
                Self::MAX_N
            ))),
        }
    }

    fn any_placement(&self) -> Result<Vec<usize>> {
        let sites = Sites::of(self);
        match bin_packing::pack(self.weights(), &sites.capacities)? {
            Ok(placement) => Ok(sites.locations_of(self, placement.into_iter())),
            Err(overloaded) => {
                Renumbering::rebalanced(self, &sites.locations_of(self, overloaded.into_iter()))
            }
        }
    }

    /// The number of facilities.
    pub fn facilities(&self) -> usize {
        self.flows.n()
    }

    /// The number of locations.
    pub fn locations(&self) -> usize {
        self.capacities.len()
    }

    /// The non-zero flows, as triplets of a row, a column and a flow, in ascending order.
    pub fn flows(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        self.flows.graph.triplets()
    }

    /// The distance from location `j` to location `l`.
    ///
    /// # Panics
    /// If a location does not exist.
    pub fn distance(&self, j: usize, l: usize) -> f64 {
        assert!(j.max(l) < self.locations(), "there is no location {}", j.max(l));
        self.geometry.distance(j, l)
    }

    /// The weight of each facility.
    pub fn weights(&self) -> &[u64] {
        &self.flows.weights
    }

    /// The capacity of each location, or the total weight if that is less.
    pub fn capacities(&self) -> &[u64] {
        &self.capacities
    }

    /// The shape of the locations, unless their distances are a table.
    pub fn topology(&self) -> Option<&Topology> {
        if let Geometry::Shape(topology) = &self.geometry { Some(topology) } else { None }
    }

    /// Whether every flow and distance is an integer, so that bounds are rounded up.
    pub fn is_integral(&self) -> bool {
        self.is_integral
    }

    pub(crate) fn has_weights(&self) -> bool {
        self.weights().iter().any(|&weight| weight != 1)
    }

    /// Whether each location takes one facility, as in a dense problem.
    pub fn is_assignment(&self) -> bool {
        !self.has_weights() && self.capacities.iter().all(|&capacity| capacity == 1)
    }

    /// The cost of putting facility `i` at location `placement[i]`, counted from 0. The terms are added exactly.
    ///
    /// # Errors
    /// [`Error::Shape`], [`Error::OutOfRange`], or [`Error::Capacity`] for a location that is overloaded.
    pub fn cost(&self, placement: &[usize]) -> Result<Cost> {
        self.check(placement)?;
        Cost::of(&self.exact_cost(placement), self.is_integral)
    }

    /// Fails unless the placement has a location for each facility, and overloads none.
    pub(crate) fn check(&self, placement: &[usize]) -> Result<()> {
        if placement.len() != self.facilities() {
            return Err(Error::Shape(format!(
                "the placement has {} entries for {} facilities",
                placement.len(),
                self.facilities()
            )));
        }
        let mut loads = vec![0; self.locations()];
        for (facility, (&location, weight)) in placement.iter().zip(self.weights()).enumerate() {
            *loads.get_mut(location).ok_or(Error::OutOfRange { facility, location })? += weight;
        }
        for pool in self.geometry.pool_starts().windows(2) {
            let [weight, capacity] =
                [&loads[..], &self.capacities].map(|list| list[pool[0]..pool[1]].iter().sum());
            if weight > capacity {
                return Err(Error::Capacity { weight, capacity, location: Some(pool[0]) });
            }
        }
        Ok(())
    }

    /// The placement with the facilities of each group spread over its places. Its locations must exist.
    pub(crate) fn spread(&self, placement: &[usize]) -> Vec<usize> {
        let pools = Sites::between(self, self.geometry.pool_starts());
        pools.locations_of(self, placement.iter().map(|&location| pools.site_of(location)))
    }

    pub(crate) fn exact_cost(&self, placement: &[usize]) -> ExactSum {
        let mut sum = ExactSum::default();
        self.terms(placement).for_each(|(flow, distance)| sum.add_product(flow, distance));
        sum
    }

    /// The two factors of every term in the cost of a placement.
    pub(crate) fn terms(&self, placement: &[usize]) -> impl Iterator<Item = (f64, f64)> {
        self.flows
            .graph
            .triplets()
            .map(|(i, k, flow)| (flow, self.geometry.distance(placement[i], placement[k])))
    }

    /// The fingerprint by which a proof names the problem. `docs/proofs.md` lists its words.
    pub(super) fn fingerprint(&self) -> String {
        let (family, sizes): (u64, &[usize]) = match self.topology() {
            None | Some(Topology { family: Family::Ranking, .. }) => (0, &[]),
            Some(Topology { family: Family::Grid, sizes }) => (1, sizes),
            Some(Topology { family: Family::Torus, sizes }) => (2, sizes),
            Some(Topology { family: Family::Hierarchy(_), sizes }) => (3, sizes),
            Some(Topology { family: Family::Groups(ends), .. }) => (4, ends),
        };
        let counts = [self.facilities(), self.locations(), self.flows.graph.entry_count(), sizes.len()];
        let head = [0, family].into_iter().chain(counts.iter().chain(sizes).map(|&count| count as u64));
        // Adding 0 turns −0 into 0.
        let distances = self.geometry.given_distances().iter().map(|x| (x + 0.0).to_bits());
        let flows = self.flows.graph.triplets().flat_map(|(i, k, flow)| [i as u64, k as u64, flow.to_bits()]);
        hash_words(
            head.chain(distances).chain(self.weights().iter().chain(&*self.capacities).copied()).chain(flows),
        )
    }
}
