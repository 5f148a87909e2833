//! Graph alignment: matching one sparse graph with another by percolation, within a large neighbourhood search.
//!
//! A pair of vertices is likely if their features are similar, and if their matched neighbours are matched with each
//! other. The most confident pair is matched first, so a right match spreads and a wrong one stalls.
//!
//! ```text
//! mismatch(i) = the share of i's edges that do not lie on edges of the other graph
//! a round:  release the facilities with a high mismatch, or at times all
//!           match them again by percolation, and descend by exchanges
//!           keep the result unless it costs more
//! ```
//!
//! [`percolation`](super::percolation) has the scores of the pairs.

use fastrand::Rng;

use super::features::{GraphPair, compute_features, nearest_by_features};
use super::instance::GraphInstance;
use super::percolation::{COMPARISON_WORK, ENTRY_WORK, Percolation};
use crate::graph::adjacency::{Adjacency, SparseAccumulator};
use crate::local_search::Placement;
use crate::local_search::meter::WorkMeter;
use crate::problem::{Square, inverse};

/// The share of the rounds that release all facilities.
const RESTART_SHARE: f64 = 0.15;
/// Of the rounds that release only some facilities, the share that also releases their neighbours.
const WIDENING_SHARE: f64 = 0.3;

/// The state of a graph alignment: the two graphs, and the best placement so far.
#[derive(Debug)]
pub(super) struct Aligner {
    graphs: GraphPair,
    current: Option<Placement>,
}

impl Aligner {
    /// Computes the features of both graphs. `flows` has the flows' magnitudes, and `proximity` joins the locations
    /// that the flows should lie between.
    pub(super) fn new(flows: Adjacency, proximity: Adjacency) -> Self {
        let [flows, proximity] = compute_features([flows, proximity]);
        Self { graphs: GraphPair { flows, proximity, most_similar: Vec::new() }, current: None }
    }

    /// Runs the rounds of one time slice, and returns the best placement so far. `any` is a placement that the node
    /// allows.
    pub(super) fn run_slice(
        &mut self,
        instance: &GraphInstance,
        any: &Placement,
        rng: &mut Rng,
        meter: &mut WorkMeter<'_>,
    ) -> Option<Placement> {
        /// The least work of a time slice for each entry of a table of distances, all of which the host reads afterwards.
        const SLICE_WORK_PER_ENTRY: f64 = 5.0;
        /// The least work of a time slice for each vertex.
        const SLICE_WORK_PER_VERTEX: f64 = 2e4;
        let GraphPair { flows, proximity, most_similar } = &mut self.graphs;
        while let Some(wanted) = flows.features.get(most_similar.len()) {
            most_similar.push(nearest_by_features(wanted, &proximity.features, &instance.free_locations));
            meter.charge(COMPARISON_WORK * instance.n() as f64).then_some(())?;
        }
        let row_entries = instance.distances.table().map_or(0, Square::order);
        let end = meter.left
            - instance.n() as f64 * SLICE_WORK_PER_VERTEX.max(SLICE_WORK_PER_ENTRY * row_entries as f64);
        loop {
            let (start, released) = match self.current.as_ref().filter(|_| rng.f64() >= RESTART_SHARE) {
                Some(current) => (current, self.facilities_to_release(instance, &current.location, rng)),
                None => (any, (0..instance.n()).filter(|&i| !instance.is_fixed[i]).collect()),
            };
            let percolation = Percolation::new(&self.graphs, instance, &start.location, &released);
            let Some(mut p) = percolation.finish(rng, meter) else { return self.current.clone() };
            instance.repair(&mut p, &released);
            self.descend(instance, &mut p, released, meter);
            let cost = instance.cost(&p);
            if cost <= self.current.as_ref().map_or(f64::MAX, |current| current.cost) {
                self.current = Some(Placement { location: p, cost });
            }
            if !meter.spend(4.0 * ENTRY_WORK * instance.edges.entry_count() as f64) || meter.left < end {
                return self.current.clone();
            }
        }
    }

    /// The share of a facility's edges that do not lie between near locations.
    fn mismatch(&self, p: &[usize], i: usize, marked_by: &mut [usize]) -> f64 {
        self.graphs.proximity.graph.neighbours(p[i]).for_each(|l| marked_by[l] = i);
        let missed = self.graphs.flows.graph.neighbours(i).filter(|&k| marked_by[p[k]] != i).count();
        missed as f64 / self.graphs.flows.graph.degree(i).max(1) as f64
    }

    /// The facilities to match again: the isolated ones, those whose mismatch reaches a random threshold, at times the
    /// neighbours of all these, and a ball around one mismatched facility.
    fn facilities_to_release(&self, instance: &GraphInstance, p: &[usize], rng: &mut Rng) -> Vec<usize> {
        let n = instance.n();
        let graph = &self.graphs.flows.graph;
        let mut marked_by = vec![usize::MAX; n];
        let mismatches: Vec<f64> = (0..n).map(|i| self.mismatch(p, i, &mut marked_by)).collect();
        let mismatched: Vec<usize> = (0..n).filter(|&i| mismatches[i] > 0.0).collect();
        let centre = rng.choice(&mismatched).copied().unwrap_or_else(|| rng.usize(..n));
        let limit = rng.choice(&mismatched).map_or(1.0, |&i| mismatches[i])
            * if rng.bool() { 1.0 } else { rng.f64() };
        let mut is_released: Vec<bool> =
            (0..n).map(|i| graph.degree(i) == 0 || mismatches[i] >= limit).collect();
        if rng.f64() < WIDENING_SHARE {
            let near: Vec<usize> =
                (0..n).filter(|&i| is_released[i]).flat_map(|i| graph.neighbours(i)).collect();
            near.into_iter().for_each(|i| is_released[i] = true);
        }
        let size = (n as f64).powf(rng.f64()) as usize;
        graph.ball(centre, size).into_iter().for_each(|i| is_released[i] = true);
        (0..n).filter(|&i| is_released[i] && !instance.is_fixed[i]).collect()
    }

    /// Descends by exchanges, from a worklist of facilities.
    ///
    /// Each neighbour of a facility votes for the locations near its own. The facility makes its best improving
    /// exchange among the locations with most votes, and the facilities that this affects join the worklist.
    fn descend(
        &self,
        instance: &GraphInstance,
        p: &mut [usize],
        mut worklist: Vec<usize>,
        meter: &mut WorkMeter<'_>,
    ) {
        /// A location is tried if it has at least this share of the highest vote.
        const LEAST_VOTES: f64 = 0.7;
        /// The limit on visits, for each facility first listed. Without it, rounding could make exchanges cycle.
        const MOST_VISITS: usize = 8;
        let (flows, proximity) = (&self.graphs.flows.graph, &self.graphs.proximity.graph);
        let mut occupant = inverse(p);
        let mut votes = SparseAccumulator::new(p.len());
        let mut is_listed = vec![false; p.len()];
        worklist.iter().for_each(|&i| is_listed[i] = true);
        for _ in 0..MOST_VISITS * worklist.len() {
            let Some(i) = worklist.pop() else { break };
            is_listed[i] = false;
            flows.neighbours(i).flat_map(|k| proximity.neighbours(p[k])).for_each(|j| votes.add(j, 1.0));
            let tally: Vec<(usize, f64)> = votes.drain().collect();
            let own = tally.iter().find(|vote| vote.0 == p[i]).map_or(0.0, |vote| vote.1);
            let most = tally.iter().fold(0.0, |most, vote| vote.1.max(most));
            let mut work = ENTRY_WORK * tally.iter().map(|vote| vote.1).sum::<f64>();
            let mut best = (0.0, i);
            let has_all_edges_matched = own == flows.degree(i) as f64;
            for &(j, _) in tally.iter().filter(|vote| !has_all_edges_matched && vote.1 >= LEAST_VOTES * most)
            {
                let k = occupant[j];
                work += ENTRY_WORK * (flows.degree(i) + flows.degree(k)) as f64;
                let delta = if instance.is_fixed[k] { 0.0 } else { instance.delta(p, i, k) };
                best = if delta < best.0 { (delta, k) } else { best };
            }
            let k = best.1;
            if k != i {
                p.swap(i, k);
                occupant.swap(p[i], p[k]);
                let touched = flows.neighbours(i).chain(flows.neighbours(k)).chain([i, k]);
                worklist.extend(
                    touched.filter(|&l| !instance.is_fixed[l] && !std::mem::replace(&mut is_listed[l], true)),
                );
            }
            if !meter.charge(work) {
                break;
            }
        }
    }
}
