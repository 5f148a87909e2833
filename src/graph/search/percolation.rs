//! Percolation graph matching: a partial matching of two graphs grows by its most confident pair.
//!
//! A *witness* of the pair (i,j) is a neighbour of facility i that is matched with a neighbour of location j. With w
//! witnesses:
//!
//! ```text
//! penalty    = 1.0·(matched neighbours of i − w) + 0.5·(matched neighbours of j − w)
//!              + 0.4·(difference of the vertices' features) + 0.3·Σ (difference of the witnesses' edge features)
//! score      = w − penalty + noise
//! confidence = min(best score − second score, 3) − penalty/√(1 + w) + 0.5·√w
//! ```
//!
//! Each facility proposes its location of best score, and the facility of highest confidence is matched next.

use std::collections::BinaryHeap;

use fastrand::Rng;

use super::features::{GraphPair, difference, nearest_by_features};
use super::instance::GraphInstance;
use crate::graph::adjacency::SparseAccumulator;
use crate::local_search::meter::WorkMeter;
use crate::problem::inverse;

/// The penalty for each matched neighbour of the facility that is not a witness. A witness scores 1.
const MISSED_FLOW_PENALTY: f64 = 1.0;
/// The penalty for each matched neighbour of the location that is not matched with a witness.
const MISSED_PROXIMITY_PENALTY: f64 = 0.5;
/// The penalty for each unit of difference between the two vertices' features.
const VERTEX_FEATURE_PENALTY: f64 = 0.4;
/// The penalty for each unit of difference between the features of a witness's two edges.
const EDGE_FEATURE_PENALTY: f64 = 0.3;
/// The cap on the difference between two edges' features.
const MOST_EDGE_DIFFERENCE: f32 = 2.0;
/// The range of the random noise that breaks ties between scores.
const NOISE: f64 = 0.1;
/// The cap on what the margin over the second-best location adds to the confidence.
const MOST_MARGIN: f64 = 3.0;
/// The weight in the confidence of the square root of the number of witnesses.
const WITNESS_BONUS: f64 = 0.5;
/// The work of reading an entry of either graph.
pub(super) const ENTRY_WORK: f64 = 8.0;
/// The work of comparing the features of two vertices.
pub(super) const COMPARISON_WORK: f64 = 6.0;
const NONE: usize = usize::MAX;

/// A partial matching, with the queue of proposals that extend it.
pub(super) struct Percolation<'a> {
    graphs: &'a GraphPair,
    instance: &'a GraphInstance,
    /// The location of each facility, or [`NONE`].
    location: Vec<usize>,
    /// The facility at each location, or [`NONE`].
    occupant: Vec<usize>,
    /// The number of matched neighbours of each facility, and of each location.
    matched_neighbours: [Vec<u32>; 2],
    /// For each facility: its proposed location, the confidence, and its number of matched neighbours at the time.
    proposals: Vec<(usize, i64, u32)>,
    queue: BinaryHeap<(i64, usize)>,
    released: &'a [usize],
    free_locations: Vec<usize>,
    support: SparseAccumulator,
    work: f64,
}

impl<'a> Percolation<'a> {
    /// The partial matching that the placement `p` leaves without the `released` facilities.
    pub(super) fn new(
        graphs: &'a GraphPair,
        instance: &'a GraphInstance,
        p: &[usize],
        released: &'a [usize],
    ) -> Self {
        let n = p.len();
        let (mut location, mut occupant) = (p.to_vec(), inverse(p));
        released.iter().for_each(|&i| (location[i], occupant[p[i]]) = (NONE, NONE));
        let matched_neighbours = [(&graphs.flows.graph, &location), (&graphs.proximity.graph, &occupant)]
            .map(|(graph, partners)| {
                let count = |i: usize| graph.neighbours(i).filter(|&k| partners[k] != NONE).count() as u32;
                (0..n).map(|i| if partners[i] == NONE { count(i) } else { 0 }).collect()
            });
        Self {
            graphs,
            instance,
            location,
            occupant,
            matched_neighbours,
            proposals: vec![(NONE, 0, 0); n],
            queue: BinaryHeap::new(),
            released,
            free_locations: released.iter().map(|&i| p[i]).collect(),
            support: SparseAccumulator::new(n),
            work: 0.0,
        }
    }

    /// Matches all facilities, and returns their locations. `None` if the host stops it.
    pub(super) fn finish(mut self, rng: &mut Rng, meter: &mut WorkMeter<'_>) -> Option<Vec<usize>> {
        /// A facility proposes again once its matched neighbours have grown by this factor.
        const RESCORING_FACTOR: f64 = 1.2;
        let GraphPair { flows, proximity, .. } = self.graphs;
        for &i in self.released.iter().filter(|&&i| flows.graph.degree(i) > 0) {
            self.propose(i, rng);
            meter.charge(std::mem::take(&mut self.work)).then_some(())?;
        }
        while let Some((confidence, i)) = self.queue.pop() {
            let (mut j, known_confidence, matched_neighbours) = self.proposals[i];
            if self.location[i] != NONE || confidence != known_confidence {
                continue;
            }
            if matched_neighbours != self.matched_neighbours[0][i]
                || self.occupant.get(j).is_some_and(|&other| other != NONE)
            {
                self.propose(i, rng);
                continue;
            }
            if j == NONE {
                self.free_locations.retain(|&l| self.occupant[l] == NONE);
                self.work += COMPARISON_WORK * self.free_locations.len() as f64;
                [(j, _)] = nearest_by_features(&flows.features[i], &proximity.features, &self.free_locations);
            }
            (self.location[i], self.occupant[j]) = (j, i);
            proximity.graph.neighbours(j).for_each(|l| self.matched_neighbours[1][l] += 1);
            for k in flows.graph.neighbours(i) {
                self.matched_neighbours[0][k] += 1;
                if self.location[k] == NONE
                    && f64::from(self.matched_neighbours[0][k])
                        >= RESCORING_FACTOR * f64::from(self.proposals[k].2)
                {
                    self.propose(k, rng);
                }
            }
            meter.charge(std::mem::take(&mut self.work)).then_some(())?;
        }
        let mut left = self.free_locations.iter().copied().filter(|&l| self.occupant[l] == NONE);
        self.location.iter().map(|&j| if j == NONE { left.next() } else { Some(j) }).collect()
    }

    /// Finds a facility's location of best score, and queues the facility by its confidence.
    fn propose(&mut self, i: usize, rng: &mut Rng) {
        let Self {
            graphs: GraphPair { flows, proximity, most_similar },
            location,
            occupant,
            support,
            matched_neighbours,
            ..
        } = self;
        // One sum holds two numbers: its multiples of this unit count the witnesses, and the remainder is the total
        // difference of their edges' features.
        const WITNESS_UNIT: f64 = 1e6;
        for (k, edge_features) in
            flows.graph.neighbours(i).zip(&flows.edge_features[flows.graph.entry_range(i)])
        {
            let Some(l) = Some(location[k]).filter(|&l| l != NONE) else { continue };
            self.work += ENTRY_WORK * proximity.graph.degree(l) as f64;
            for (j, others) in
                proximity.graph.neighbours(l).zip(&proximity.edge_features[proximity.graph.entry_range(l)])
            {
                if occupant[j] == NONE {
                    let edge_difference =
                        (edge_features[0] - others[0]).abs() + (edge_features[1] - others[1]).abs();
                    support.add(j, WITNESS_UNIT + f64::from(edge_difference.min(MOST_EDGE_DIFFERENCE)));
                }
            }
        }
        most_similar[i].iter().filter(|&&(j, _)| occupant[j] == NONE).for_each(|&(j, _)| support.add(j, 0.0));

        let own = f64::from(matched_neighbours[0][i]);
        // The second-best score starts at that of an unlisted location: no witness, and the features' difference of the
        // last listed one.
        let mut second = -MISSED_FLOW_PENALTY * own
            - VERTEX_FEATURE_PENALTY * f64::from(most_similar[i][most_similar[i].len() - 1].1);
        let mut best = (f64::NEG_INFINITY, NONE, 0.0, 0.0);
        for (j, sum) in support.drain() {
            self.work += 4.0 * COMPARISON_WORK;
            if !self.instance.linear(i, j).is_finite() {
                continue;
            }
            let witnesses = (sum / WITNESS_UNIT).floor();
            let penalty = EDGE_FEATURE_PENALTY * (sum - WITNESS_UNIT * witnesses)
                + MISSED_FLOW_PENALTY * (own - witnesses)
                + MISSED_PROXIMITY_PENALTY * (f64::from(matched_neighbours[1][j]) - witnesses)
                + VERTEX_FEATURE_PENALTY * f64::from(difference(&flows.features[i], &proximity.features[j]));
            let score = witnesses - penalty + NOISE * rng.f64();
            second = second.max(score.min(best.0));
            if score > best.0 {
                best = (score, j, penalty, witnesses);
            }
        }
        let (score, j, penalty, witnesses) = best;
        let confidence = (score - second).min(MOST_MARGIN) - penalty / (1.0 + witnesses).sqrt()
            + WITNESS_BONUS * witnesses.sqrt();
        self.proposals[i] = (j, (1e6 * confidence) as i64, matched_neighbours[0][i]);
        self.queue.push((self.proposals[i].1, i));
    }
}
