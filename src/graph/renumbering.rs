//! A sparse problem in the numbering of the searches and the bound, and the conversion of their results.
//!
//! - The facilities are in breadth-first order, which keeps neighbours close in memory.
//! - Interchangeable locations are one *site*: the places of a group, and the cores of a socket that take one task each.
//! - If each site takes one facility, the spare ones get facilities without flows.

use std::sync::Arc;

use super::adjacency::Adjacency;
use super::locations::Geometry;
use super::search::{Distances, GraphInstance, GraphSearch, rebalance};
use super::{SparseProblem, bin_packing};
use crate::Result;
use crate::backends::simd::exponent;
use crate::distances::{Family, Topology};
use crate::local_search::meter::{Host, UNLIMITED_WORK, WorkMeter};
use crate::problem::inverse;
use crate::proof::multipliers::TreeLevel;
use crate::proof::trees::{Decomposition, TreeChecker};

/// The sites of a problem, each of which is a range of locations.
#[derive(Debug)]
pub(super) struct Sites {
    /// The first location of each site, and then the number of locations.
    pub(super) starts: Vec<usize>,
    pub(super) capacities: Vec<u64>,
}

impl Sites {
    pub(super) fn of(problem: &SparseProblem) -> Self {
        let starts = match problem.topology() {
            Some(Topology { family: Family::Hierarchy(_), sizes }) if problem.is_assignment() => {
                (0..=problem.locations()).step_by(sizes[sizes.len() - 1]).collect()
            }
            _ => problem.geometry.pool_starts(),
        };
        Self::between(problem, starts)
    }

    pub(super) fn between(problem: &SparseProblem, starts: Vec<usize>) -> Self {
        let capacities =
            starts.windows(2).map(|site| problem.capacities[site[0]..site[1]].iter().sum()).collect();
        Self { starts, capacities }
    }

    pub(super) fn site_of(&self, location: usize) -> usize {
        self.starts.partition_point(|&start| start <= location) - 1
    }

    /// The location of each facility, from its site. The facilities fill the locations of their site in turn.
    pub(super) fn locations_of(
        &self,
        problem: &SparseProblem,
        sites: impl Iterator<Item = usize>,
    ) -> Vec<usize> {
        let mut cursors: Vec<(usize, u64)> = self.starts.iter().map(|&start| (start, 0)).collect();
        let place = |(site, weight): (usize, &u64)| {
            let (location, load) = &mut cursors[site];
            while *load >= problem.capacities[*location] && *location + 1 < self.starts[site + 1] {
                (*load, *location) = (*load - problem.capacities[*location], *location + 1);
            }
            *load += weight;
            *location
        };
        sites.zip(problem.weights()).map(place).collect()
    }

    fn distances(&self, geometry: &Geometry) -> Distances {
        let Topology { family, sizes } = match geometry {
            Geometry::Table(table) => return Distances::of_table(Arc::clone(table)),
            Geometry::Shape(topology) => topology,
        };
        match family {
            Family::Ranking => unreachable!("a ranking has become a table"),
            Family::Grid | Family::Torus => Distances::of_axes(sizes, *family == Family::Torus),
            Family::Groups(ends) => Distances::of_levels(&[ends.len()], &[1.0], 0.0),
            Family::Hierarchy(distances) if self.capacities.len() == geometry.n() => {
                Distances::of_levels(sizes, distances, 0.0)
            }
            Family::Hierarchy(distances) => {
                Distances::of_levels(&sizes[..sizes.len() - 1], distances, distances[sizes.len() - 1])
            }
        }
    }
}

/// The numbering of one problem.
#[derive(Debug)]
pub(crate) struct Renumbering<'a> {
    problem: &'a SparseProblem,
    /// The facility that has each number, and the number of each facility.
    facilities: Vec<usize>,
    numbers: Vec<usize>,
    sites: Sites,
}

impl<'a> Renumbering<'a> {
    pub(crate) fn new(problem: &'a SparseProblem) -> Self {
        let graph = &problem.flows.graph;
        let both_ways = graph.triplets().flat_map(|(i, k, flow)| [(i, k, flow), (k, i, flow)]);
        let facilities = match graph.is_symmetric() {
            true => graph.breadth_first_order(),
            false => Adjacency::of_triplets(graph.n(), both_ways).breadth_first_order(),
        };
        Self { problem, numbers: inverse(&facilities), facilities, sites: Sites::of(problem) }
    }

    /// The number of facilities with those that fill the spare sites.
    fn padded_count(&self) -> usize {
        let is_padded =
            !self.problem.has_weights() && self.sites.capacities.iter().all(|&capacity| capacity == 1);
        if is_padded { self.sites.capacities.len() } else { self.facilities.len() }
    }

    fn weights(&self) -> Vec<u64> {
        self.facilities.iter().map(|&i| self.problem.weights()[i]).collect()
    }

    fn flows(&self) -> impl Iterator<Item = (usize, usize, f64)> + Clone {
        self.facilities.iter().enumerate().flat_map(move |(number, &i)| {
            self.problem.flows.graph.row(i).iter().map(move |&(k, flow)| (number, self.numbers[k], flow))
        })
    }

    fn instance(&self) -> GraphInstance {
        let (problem, n) = (self.problem, self.padded_count());
        // The searches compare gains in `f32`, so the largest term is brought near 1.
        let largest = |entries: &mut dyn Iterator<Item = f64>| {
            exponent(entries.fold(0.0, |largest, x| x.abs().max(largest)))
        };
        let power = largest(&mut problem.flows.graph.weights())
            + largest(&mut problem.geometry.given_distances().iter().copied());
        let scale = 2f64.powi((-power).min(500));
        let flows = Adjacency::of_triplets(n, self.flows().filter(|(i, k, _)| i != k)).scaled(scale);
        let mut weights = self.weights();
        weights.resize(n, 1);
        let (is_symmetric, distances) =
            (problem.flows.graph.is_symmetric(), self.sites.distances(&problem.geometry));
        let instance =
            GraphInstance::new(flows, is_symmetric, distances, weights, self.sites.capacities.clone());
        let Geometry::Table(table) = problem.geometry.clone() else { return instance };
        let mut loops = vec![0.0; n];
        self.flows().filter(|(i, k, _)| i == k).for_each(|(i, _, flow)| loops[i] = scale * flow);
        instance.with_linear(
            loops.iter().map(|&flow| flow != 0.0).collect(),
            Box::new(move |i, j| loops[i] * table[(j, j)]),
        )
    }

    /// The searches, from a placement of the problem that fits. `None` if no facility has a choice that matters.
    pub(crate) fn search(&self, start: &[usize], seed: u64) -> Option<GraphSearch> {
        GraphSearch::of_instance(self.instance(), None, &self.import(start), seed)
    }

    fn import(&self, placement: &[usize]) -> Vec<usize> {
        let mut sites: Vec<usize> =
            self.facilities.iter().map(|&i| self.sites.site_of(placement[i])).collect();
        let mut is_taken = vec![false; self.sites.capacities.len()];
        sites.iter().for_each(|&site| is_taken[site] = true);
        sites.extend(
            (0..is_taken.len())
                .filter(|&site| !is_taken[site])
                .take(self.padded_count() - self.facilities.len()),
        );
        sites
    }

    /// A placement of the searches, as one of the problem.
    pub(crate) fn export(&self, sites: &[usize]) -> Vec<usize> {
        self.sites.locations_of(self.problem, self.numbers.iter().map(|&number| sites[number]))
    }

    /// A placement that fits, from one that is overloaded.
    pub(super) fn rebalanced(problem: &'a SparseProblem, overloaded: &[usize]) -> Result<Vec<usize>> {
        /// A host that allows so many polls, which take about a tenth of a millisecond each.
        struct Polls(usize);
        impl Host for Polls {
            fn offer(&mut self, _: &[usize]) {}
            fn go_on(&mut self) -> bool {
                self.0 = self.0.saturating_sub(1);
                self.0 > 0
            }
        }
        let renumbering = Self::new(problem);
        let (mut p, sites) =
            (renumbering.import(overloaded), Vec::from_iter(0..renumbering.sites.capacities.len()));
        let mut host = Polls(10_000 + p.len() / 10);
        match rebalance(
            &renumbering.instance(),
            &mut p,
            0..overloaded.len(),
            &sites,
            &mut WorkMeter::new(UNLIMITED_WORK, &mut host),
        ) {
            true => Ok(renumbering.export(&p)),
            false => Err(bin_packing::no_division(
                "no way was found",
                problem.weights(),
                &renumbering.sites.capacities,
            )),
        }
    }

    /// The checker of trees in this numbering.
    pub(crate) fn checker(&self, decomposition: Decomposition) -> TreeChecker {
        TreeChecker::new(self.flows(), self.weights(), decomposition)
    }

    /// Renumbers the arcs of trees from the edges of a [`checker`](Self::checker) to the problem's own `edges`.
    pub(super) fn export_trees(
        &self,
        levels: &mut [Arc<TreeLevel>],
        own_edges: &[[u32; 2]],
        edges: &[[u32; 2]],
    ) {
        let arc_of = |ends: &[u32; 2]| {
            let [u, w] = ends.map(|number| self.facilities[number as usize] as u32);
            2 * edges.partition_point(|&edge| edge < [u.min(w), u.max(w)]) as u32 + u32::from(u > w)
        };
        let arcs: Vec<u32> = own_edges.iter().map(arc_of).collect();
        for arc in levels.iter_mut().flat_map(|level| &mut Arc::make_mut(level).arcs) {
            *arc = arcs[*arc as usize / 2] ^ (*arc % 2);
        }
    }
}
