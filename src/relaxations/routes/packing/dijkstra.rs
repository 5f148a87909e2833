//! The pricing step of the column generation: Dijkstra's search with a bucket queue (Dial's algorithm).
//!
//! The facilities are settled in about the order of their distances d from the source, under the edges' lengths. The
//! best tree is the prefix P of that order with the greatest
//!
//! ```text
//! surplus = least(weight of P) − Σ_{v in P} weight[v]·d[v]
//! ```
//!
//! The order within a bucket is arbitrary. That makes a tree slightly longer, and no less valid.

use super::network::Network;
use super::worker::{EdgeState, TreeArc};
use crate::proof::trees::Profile;

/// The number of buckets, which are used cyclically.
const BUCKETS: usize = 256;
/// The distance of a facility that has been settled.
const SETTLED: f32 = -1.0;
/// The nominal seconds for each facility that is settled, and for each of its arcs.
const VERTEX_SECONDS: f64 = 55e-9;
const ARC_SECONDS: f64 = 5e-9;

/// What a search reads.
#[derive(Clone, Copy)]
pub(super) struct Pricing<'a> {
    pub(super) network: &'a Network,
    pub(super) weights: &'a [u64],
    pub(super) profile: &'a Profile,
    /// The least length that an edge has in the search, beyond the least distance between two facilities.
    pub(super) least_length: f32,
    pub(super) bucket_width: f32,
}

/// The workspace of the searches.
#[derive(Debug)]
pub(super) struct Dijkstra {
    /// The tentative distance of each facility. Between searches it is the profile's radius, beyond which no facility
    /// adds to the surplus.
    distances: Vec<f32>,
    /// The parent of each facility, and the arc from it.
    parents: Vec<[u32; 2]>,
    subtree_weights: Vec<f32>,
    buckets: Vec<Vec<u32>>,
    settled: Vec<u32>,
    reached: Vec<u32>,
    /// The arcs of one facility that shorten a path, each with its new distance.
    improving: Vec<([u32; 2], f32)>,
    /// The nominal seconds of all searches so far.
    pub(super) work: f64,
}

impl Dijkstra {
    pub(super) fn new(network: &Network, profile: &Profile) -> Self {
        let n = network.n();
        let most_arcs = (0..n).map(|i| network.arcs_from(i).len()).max().unwrap_or(0);
        Self {
            distances: vec![profile.radius() as f32; n],
            parents: vec![[0; 2]; n],
            subtree_weights: vec![0.0; n],
            buckets: vec![Vec::new(); BUCKETS],
            settled: Vec::new(),
            reached: Vec::new(),
            improving: vec![([0; 2], 0.0); most_arcs],
            work: 0.0,
        }
    }

    /// Writes the best tree from `source` of at most about `most_weight` to `arcs`, leaves first. Returns its least
    /// cost, or 0 if there is no tree with one.
    pub(super) fn best_tree(
        &mut self,
        pricing: Pricing<'_>,
        edges: &[EdgeState],
        source: usize,
        most_weight: u64,
        arcs: &mut Vec<TreeArc>,
    ) -> f32 {
        let (size, least_cost) = self.search(pricing, edges, source, most_weight);
        let Self { distances, parents, subtree_weights, buckets, settled, reached, .. } = self;
        let radius = pricing.profile.radius() as f32;
        reached.drain(..).for_each(|v| distances[v as usize] = radius);
        buckets.iter_mut().for_each(Vec::clear);

        let per_weight = pricing.network.mean_weight.recip() as f32;
        let tree = &settled[..size];
        tree.iter()
            .for_each(|&v| subtree_weights[v as usize] = pricing.weights[v as usize] as f32 * per_weight);
        arcs.clear();
        for &v in tree.iter().skip(1).rev() {
            let ([parent, arc], subtree_weight) = (parents[v as usize], subtree_weights[v as usize]);
            subtree_weights[parent as usize] += subtree_weight;
            arcs.push(TreeArc { arc, subtree_weight });
        }
        least_cost as f32 * per_weight
    }

    /// The number of facilities that the last search settled.
    pub(super) fn settled_count(&self) -> usize {
        self.settled.len()
    }

    /// Settles the facilities around the source. Returns the size and the least cost of the best prefix.
    fn search(
        &mut self,
        pricing: Pricing<'_>,
        edges: &[EdgeState],
        source: usize,
        most_weight: u64,
    ) -> (usize, u64) {
        let Pricing { network, weights, profile, least_length, bucket_width } = pricing;
        let Self { distances, parents, buckets, settled, reached, improving, work, .. } = self;
        let (least_distance, per_width) = (profile.least_distance as f32, bucket_width.recip());
        let mut least_cost = profile.rising_costs();
        let (mut weight, mut path_cost, mut scanned) = (0, 0.0, 0);
        let (mut best_surplus, mut best) = (f64::NEG_INFINITY, (0, 0));
        settled.clear();
        distances[source] = 0.0;
        reached.push(source as u32);
        buckets[0].push(source as u32);
        let (mut bucket, mut position, mut popped) = (0, 0, 0);
        while popped < reached.len() && weight < most_weight {
            let Some(&v) = buckets[bucket % BUCKETS].get(position) else {
                buckets[bucket % BUCKETS].clear();
                (bucket, position) = (bucket + 1, 0);
                continue;
            };
            (position, popped) = (position + 1, popped + 1);
            let distance = std::mem::replace(&mut distances[v as usize], SETTLED);
            if distance == SETTLED {
                continue;
            }
            settled.push(v);
            weight += weights[v as usize];
            path_cost += weights[v as usize] as i64 as f64 * f64::from(distance);
            let cost = least_cost(weight);
            if cost > 0 && cost as i64 as f64 - path_cost > best_surplus {
                (best_surplus, best) = (cost as i64 as f64 - path_cost, (settled.len(), cost));
            }

            // Few arcs shorten a path, and which ones is unpredictable. So they are gathered without a branch.
            let (arcs, mut count) = (network.arcs_from(v as usize), 0);
            for &[next, arc] in arcs {
                let length = edges[arc as usize / 2].length;
                let through =
                    distance + least_distance + if length > least_length { length } else { least_length };
                improving[count] = ([next, arc], through);
                count += usize::from(through < distances[next as usize]);
            }
            for &([next, arc], through) in &improving[..count] {
                (distances[next as usize], parents[next as usize]) = (through, [v, arc]);
                reached.push(next);
                buckets
                    [((through * per_width) as u32 as usize).clamp(bucket, bucket + BUCKETS - 1) % BUCKETS]
                    .push(next);
            }
            scanned += arcs.len();
        }
        *work += VERTEX_SECONDS * (settled.len() + 4) as f64 + ARC_SECONDS * scanned as f64;
        best
    }
}
