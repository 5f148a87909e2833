//! One thread's trees, and coordinate ascent on their multipliers.
//!
//! With the dual variables μ of the edges and the penalties ρ, a step on one tree maximises the augmented Lagrangian:
//!
//! ```text
//! length[e] = μ[e] + ρ[e]·(load[e] − capacity[e])
//! y_T       ← max(0, y_T + (value of T − Σ_e below[e]·max(0, length[e])) / Σ_e below[e]²·ρ[e])
//! ```
//!
//! where below[e] is the weight of the subtree under the edge e. A step takes a few nanoseconds for each arc, which is
//! about a fortieth of what it takes to find the tree.

use std::ops::Range;

use fastrand::Rng;

use super::dijkstra::{Dijkstra, Pricing};

/// The share of the facilities that are sources in a round. It is less if their searches would settle each facility more
/// than [`COVERAGE`] times, and more than [`LEAST_SETTLED`] in all.
const SOURCE_SHARE: f64 = 0.1;
const COVERAGE: f64 = 25.0;
const LEAST_SETTLED: f64 = 6e5;
/// The trees that a pass takes in their stored order, which keeps their edges in cache.
const TREES_PER_BLOCK: usize = 64;
/// A tree is dropped once its multiplier has been 0 for so many passes.
const MOST_IDLE_PASSES: u32 = 4;
/// The weight of the latest round in the mean multipliers.
const MEAN_WEIGHT: f32 = 0.4;
/// The share of the trees that is dropped when the store is full.
const EVICTED_SHARE: f64 = 0.1;
/// The chance that a tree's limit on its weight is doubled once more.
const DOUBLING_CHANCE: f32 = 0.85;
/// The nominal seconds of a step, for each arc.
const ARC_SECONDS: f64 = 2.5e-9;

/// An edge as one worker sees it during a pass.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct EdgeState {
    /// The edge's length beyond the least distance. A negative one counts as 0.
    pub(super) length: f32,
    /// The penalty ρ.
    pub(super) penalty: f32,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct TreeArc {
    pub(super) arc: u32,
    pub(super) subtree_weight: f32,
}

impl TreeArc {
    #[inline(always)]
    pub(super) fn edge(self) -> usize {
        self.arc as usize / 2
    }
}

#[derive(Debug, Clone)]
pub(super) struct Tree {
    arcs: Range<usize>,
    /// The tree's least cost, less what its loads would cost at the least distance.
    pub(super) value: f32,
    pub(super) multiplier: f32,
    /// The running mean of the multiplier, which loads the edges more evenly, and is what a proof takes.
    pub(super) mean: f32,
    idle_passes: u32,
}

/// The trees from one range of sources.
#[derive(Debug)]
pub(super) struct Worker {
    sources: Range<usize>,
    trees: Vec<Tree>,
    /// The arcs of all trees, each tree's with its leaves first.
    arcs: Vec<TreeArc>,
    most_arcs: usize,
    is_full: bool,
    /// The mean number of facilities that the searches of the last round settled.
    mean_search: Option<f64>,
    /// The load of this worker's trees on each edge.
    pub(super) loads: Vec<f32>,
    /// The worker's own copy of the edges.
    pub(super) edges: Vec<EdgeState>,
    dijkstra: Dijkstra,
    pass_work: f64,
    rng: Rng,
}

impl Worker {
    pub(super) fn new(
        sources: Range<usize>,
        most_arcs: usize,
        edge_count: usize,
        dijkstra: Dijkstra,
    ) -> Self {
        Self {
            rng: Rng::with_seed(sources.start as u64),
            sources,
            trees: Vec::new(),
            arcs: Vec::new(),
            most_arcs,
            is_full: false,
            mean_search: None,
            loads: vec![0.0; edge_count],
            edges: vec![EdgeState::default(); edge_count],
            dijkstra,
            pass_work: 0.0,
        }
    }

    /// The nominal seconds of all work so far.
    pub(super) fn work(&self) -> f64 {
        self.dijkstra.work + self.pass_work
    }

    pub(super) fn arc_count(&self) -> usize {
        self.arcs.len()
    }

    pub(super) fn trees(&self) -> impl Iterator<Item = (&Tree, &[TreeArc])> {
        self.trees.iter().map(|tree| (tree, &self.arcs[tree.arcs.clone()]))
    }

    /// Searches from some of the sources, and keeps the trees that gain. Each tree's limit on its weight is drawn
    /// from the powers of two between the two `weight_limits`.
    pub(super) fn add_trees(
        &mut self,
        pricing: Pricing<'_>,
        weight_limits: [u64; 2],
        go_on: &(dyn Fn() -> bool + Sync),
    ) {
        let own = self.sources.len() as f64;
        let mean_search = self.mean_search.unwrap_or(weight_limits[0] as f64 / pricing.network.mean_weight);
        let coverage = COVERAGE.max(LEAST_SETTLED / pricing.network.n() as f64);
        let count = (own * SOURCE_SHARE.min(coverage / mean_search)).ceil() as usize;
        let (mut searches, mut settled) = (0, 0);
        let mut sources: Vec<usize> = (0..count).map(|_| self.rng.usize(self.sources.clone())).collect();
        // Facilities with close numbers tend to be close in the graph, so this order keeps the edges in cache.
        sources.sort_unstable();
        let mut arcs = Vec::new();
        for source in sources.into_iter().take_while(|_| go_on()) {
            let mut limit = weight_limits[0];
            while limit < weight_limits[1] && self.rng.f32() < DOUBLING_CHANCE {
                limit *= 2;
            }
            let least_cost = self.dijkstra.best_tree(pricing, &self.edges, source, limit, &mut arcs);
            (searches, settled) = (searches + 1, settled + self.dijkstra.settled_count());
            self.mean_search = Some(settled as f64 / f64::from(searches));
            let total_load: f32 = arcs.iter().map(|arc| arc.subtree_weight).sum();
            let value = least_cost - pricing.profile.least_distance as f32 * total_load;
            if value <= 0.0 {
                continue;
            }
            self.is_full = !self.has_room_for(arcs.len());
            if self.is_full {
                break;
            }
            let range = self.arcs.len()..self.arcs.len() + arcs.len();
            let mut tree = Tree { arcs: range, value, multiplier: 0.0, mean: 0.0, idle_passes: 0 };
            step(&mut tree, &arcs, &mut self.edges);
            if tree.multiplier > 0.0 {
                self.arcs.extend_from_slice(&arcs);
                self.trees.push(tree);
            }
        }
    }

    fn has_room_for(&mut self, more: usize) -> bool {
        let (needed, capacity) = (self.arcs.len() + more, self.arcs.capacity());
        let grown = (2 * needed).min(self.most_arcs);
        needed <= capacity
            || (needed <= grown && self.arcs.try_reserve_exact(grown - self.arcs.len()).is_ok())
    }

    /// One step on each tree, with the blocks of trees in random order.
    pub(super) fn pass(&mut self, go_on: &(dyn Fn() -> bool + Sync)) {
        let mut blocks: Vec<&mut [Tree]> = self.trees.chunks_mut(TREES_PER_BLOCK).collect();
        self.rng.shuffle(&mut blocks);
        for tree in blocks.into_iter().take_while(|_| go_on()).flatten() {
            step(tree, &self.arcs[tree.arcs.clone()], &mut self.edges);
            tree.idle_passes = if tree.multiplier > 0.0 { 0 } else { tree.idle_passes + 1 };
        }
        self.pass_work += ARC_SECONDS * self.arcs.len() as f64;
    }

    /// Updates the mean multipliers, and drops the idle trees. A full store also drops those that gain least for their
    /// size.
    pub(super) fn end_round(&mut self) {
        let gain = |tree: &Tree| tree.multiplier * tree.value / tree.arcs.len() as f32;
        let mut least_gain = 0.0;
        if std::mem::take(&mut self.is_full) && !self.trees.is_empty() {
            let mut gains: Vec<f32> = self.trees.iter().map(gain).collect();
            let rank = (EVICTED_SHARE * gains.len() as f64) as usize;
            least_gain = *gains.select_nth_unstable_by(rank, f32::total_cmp).1;
        }
        let Self { trees, arcs, loads, .. } = self;
        let mut length = 0;
        trees.retain_mut(|tree| {
            if tree.idle_passes >= MOST_IDLE_PASSES || gain(tree) < least_gain {
                for arc in arcs[tree.arcs.clone()].iter().take_while(|_| tree.multiplier > 0.0) {
                    loads[arc.edge()] -= tree.multiplier * arc.subtree_weight;
                }
                return false;
            }
            tree.mean += MEAN_WEIGHT * (tree.multiplier - tree.mean);
            arcs.copy_within(tree.arcs.clone(), length);
            tree.arcs = length..length + tree.arcs.len();
            length = tree.arcs.end;
            true
        });
        arcs.truncate(length);
    }

    /// Adds up the loads afresh, which ends their drift by rounding. Returns the loads of the mean multipliers.
    pub(super) fn recount(&mut self) -> Vec<f32> {
        let mut sums = vec![[0.0; 2]; self.loads.len()];
        for (tree, arcs) in self.trees() {
            for arc in arcs {
                let [load, mean] = &mut sums[arc.edge()];
                *load += tree.multiplier * arc.subtree_weight;
                *mean += tree.mean * arc.subtree_weight;
            }
        }
        self.loads.iter_mut().zip(&sums).for_each(|(load, sum)| *load = sum[0]);
        sums.into_iter().map(|sum| sum[1]).collect()
    }
}

/// The coordinate step on one tree's multiplier.
#[inline(always)]
fn step(tree: &mut Tree, arcs: &[TreeArc], edges: &mut [EdgeState]) {
    // Two sums of each kind, so that no addition waits for the one before.
    let (mut lengths, mut curvatures) = ([0.0f32; 2], [0.0f32; 2]);
    let mut add = |lane: usize, arc: TreeArc| {
        let EdgeState { length, penalty } = edges[arc.edge()];
        lengths[lane] += arc.subtree_weight * if length > 0.0 { length } else { 0.0 };
        curvatures[lane] += arc.subtree_weight * arc.subtree_weight * penalty;
    };
    let (pairs, rest) = arcs.as_chunks::<2>();
    for &[first, second] in pairs {
        add(0, first);
        add(1, second);
    }
    rest.iter().for_each(|&arc| add(0, arc));
    let newton = (tree.value - lengths[0] - lengths[1]) / (curvatures[0] + curvatures[1]);
    let change = newton.max(-tree.multiplier);
    if change.is_normal() {
        tree.multiplier += change;
        for arc in arcs {
            let edge = &mut edges[arc.edge()];
            edge.length += change * arc.subtree_weight * edge.penalty;
        }
    }
}
