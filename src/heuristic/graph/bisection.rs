//! Multilevel graph bisection into parts of given sizes, with Fiduccia–Mattheyses refinement.
//!
//! ```text
//! cost    = Σ weights of the cut edges + Σ side_cost[i] over the second part
//! coarsen:  contract a heavy-edge matching, rated by weight²/size with noise, until the graph is small
//! cut:      grow a part of the coarsest graph from a random vertex
//! refine:   on each level back, move the vertices across by greatest gain, and keep the best prefix of the moves
//! gain(i) = weight of i's cut edges − weight of its other edges ± side_cost[i],  with + in the second part
//! ```

use std::collections::BinaryHeap;

use fastrand::Rng;

use super::adjacency::{Adjacency, SparseAccumulator};

/// The order down to which a graph is coarsened.
const COARSEST_ORDER: usize = 20;
/// Coarsening also ends when a step would leave more than this share of the vertices.
const MOST_COARSE_SHARE: f64 = 0.85;
/// The most cuts that are tried on the coarsest graph.
const INITIAL_CUTS: usize = 3;
/// A pass ends after `PATIENCE` + `PATIENCE_PER_ROOT`·√n moves without a gain.
const PATIENCE: usize = 8;
const PATIENCE_PER_ROOT: f64 = 4.0;
/// The work on a vertex in a pass or a coarsening.
const VERTEX_WORK: f64 = 40.0;
/// The work on each entry of the graph that a pass or a coarsening reads.
const ENTRY_WORK: f64 = 12.0;

/// A graph to bisect. A cut costs the weights of its edges, plus the side cost of each vertex in the second part.
#[derive(Debug, Default)]
pub(super) struct CutProblem {
    pub(super) graph: Adjacency,
    /// What each vertex costs more in the second part than in the first.
    pub(super) side_costs: Vec<f64>,
    /// The number of vertices of the finest graph that each vertex stands for.
    pub(super) sizes: Vec<usize>,
}

#[derive(Debug, Clone)]
pub(super) struct Cut {
    pub(super) is_second: Vec<bool>,
    /// The imbalance and the cost, compared in that order. The imbalance is the second part's distance from its target
    /// size, beyond the slack that coarse vertices need.
    score: (usize, f64),
}

impl Cut {
    fn or_better(self, other: Self) -> Self {
        if other.score <= self.score { other } else { self }
    }
}

/// For each part, a priority queue by gain of the vertices that have yet to move in a pass. Among equal gains the
/// newest entry goes first. Outdated entries are deleted lazily.
#[derive(Debug, Default)]
struct GainQueues {
    heaps: [BinaryHeap<u64>; 2],
    /// The vertex of each entry that has been pushed.
    entry_vertices: Vec<usize>,
    /// For each vertex, its one entry that is not outdated, or [`MOVED`].
    live_entries: Vec<u32>,
}

const MOVED: u32 = u32::MAX;

impl GainQueues {
    fn reset(&mut self, n: usize) {
        self.heaps.iter_mut().for_each(BinaryHeap::clear);
        self.entry_vertices.clear();
        self.live_entries.clear();
        self.live_entries.resize(n, 0);
    }

    fn push(&mut self, vertex: usize, is_second: bool, gain: f64) {
        // Map the gain to an integer that sorts in the same order.
        let bits = (gain as f32 + 0.0).to_bits();
        let rank = if bits >> 31 == 1 { !bits } else { bits | 1 << 31 };
        self.live_entries[vertex] = self.entry_vertices.len() as u32;
        self.heaps[usize::from(is_second)].push(u64::from(rank) << 32 | self.entry_vertices.len() as u64);
        self.entry_vertices.push(vertex);
    }

    fn top(&mut self, is_second: bool) -> Option<u64> {
        let heap = &mut self.heaps[usize::from(is_second)];
        while heap
            .peek()
            .is_some_and(|&key| self.live_entries[self.entry_vertices[key as u32 as usize]] != key as u32)
        {
            heap.pop();
        }
        heap.peek().copied()
    }

    /// Removes the vertex of greatest gain from this part, or with `None` from either.
    fn pop(&mut self, is_second: Option<bool>) -> Option<usize> {
        let key = match is_second {
            Some(is_second) => self.top(is_second),
            None => self.top(false).max(self.top(true)),
        };
        let vertex = self.entry_vertices[key? as u32 as usize];
        self.live_entries[vertex] = MOVED;
        Some(vertex)
    }
}

/// The workspace of the multilevel bisection.
#[derive(Debug, Default)]
pub(super) struct Bisector {
    queues: GainQueues,
    gains: Vec<f64>,
    moved: Vec<usize>,
    /// The work done since the caller last reset this count.
    pub(super) work: f64,
}

impl Bisector {
    /// The best of `tries` cuts whose second part has the target size. A `given` cut is refined as the first try, and
    /// the others are new.
    pub(super) fn bisect(
        &mut self,
        cut_problem: &CutProblem,
        target_size: usize,
        tries: usize,
        given: Option<Vec<bool>>,
        rng: &mut Rng,
    ) -> Cut {
        let first = match given {
            Some(is_second) => self.refine(cut_problem, target_size, is_second, rng),
            None => self.multilevel_cut(cut_problem, target_size, rng),
        };
        (1..tries).fold(first, |best, _| best.or_better(self.multilevel_cut(cut_problem, target_size, rng)))
    }

    /// Coarsens the graph, cuts the coarse graph recursively, and refines the projection of that cut.
    fn multilevel_cut(&mut self, cut_problem: &CutProblem, target_size: usize, rng: &mut Rng) -> Cut {
        let n = cut_problem.graph.n();
        if let Some((coarse, groups)) = (n > COARSEST_ORDER).then(|| self.coarsen(cut_problem, rng)).flatten()
        {
            let cut = self.multilevel_cut(&coarse, target_size, rng);
            return self.refine(
                cut_problem,
                target_size,
                groups.iter().map(|&group| cut.is_second[group]).collect(),
                rng,
            );
        }
        // Greedy growing from one vertex: a pass moves the best vertices across until the sizes are right.
        let mut grow = || {
            let (seed, part) = (rng.usize(..n), rng.bool());
            self.refine(
                cut_problem,
                target_size,
                (0..n).map(|vertex| (vertex == seed) == part).collect(),
                rng,
            )
        };
        (1..INITIAL_CUTS.min(n / 2)).fold(grow(), |best, _| best.or_better(grow()))
    }

    /// Contracts a heavy-edge matching. Returns the coarse problem and each vertex's coarse vertex, or `None` if the
    /// graph shrinks too little.
    fn coarsen(
        &mut self,
        CutProblem { graph, side_costs, sizes }: &CutProblem,
        rng: &mut Rng,
    ) -> Option<(CutProblem, Vec<usize>)> {
        const NONE: usize = usize::MAX;
        let n = graph.n();
        self.work += 2.0 * (VERTEX_WORK * n as f64 + ENTRY_WORK * graph.entry_count() as f64);
        let largest = (3 * sizes.iter().sum::<usize>() / COARSEST_ORDER).max(2);
        let mut order: Vec<usize> = (0..n).collect();
        rng.shuffle(&mut order);
        let mut groups = vec![NONE; n];
        let mut members: Vec<[usize; 2]> = Vec::new();
        // For each vertex, the last unpaired leaf attached to it, and at index n the last isolated vertex. Two such may
        // be paired although they share no edge, as the leaves of a star must be.
        let mut unpaired = vec![NONE; n + 1];
        for i in order {
            if groups[i] != NONE {
                continue;
            }
            let fits = |k: usize| sizes[i] + sizes[k] <= largest;
            let partners = graph.row(i).iter().filter(|&&(k, _)| groups[k] == NONE && fits(k));
            let rated =
                |&(k, weight): &(usize, f64)| (k, weight * weight / sizes[k] as f64 * (4.0 + rng.f64()));
            let partner = partners.map(rated).max_by(|x, y| x.1.total_cmp(&y.1));
            let anchor = match graph.row(i) {
                [] => Some(n),
                [(k, _)] => Some(*k),
                _ => None,
            };
            match (partner, anchor) {
                (Some((k, _)), _) => {
                    (groups[i], groups[k]) = (members.len(), members.len());
                    members.push([i, k]);
                }
                (None, Some(anchor)) if members.get(unpaired[anchor]).is_some_and(|group| fits(group[0])) => {
                    groups[i] = std::mem::replace(&mut unpaired[anchor], NONE);
                    members[groups[i]][1] = i;
                }
                (None, _) => {
                    anchor.into_iter().for_each(|anchor| unpaired[anchor] = members.len());
                    groups[i] = members.len();
                    members.push([i, NONE]);
                }
            }
        }
        if members.len() as f64 > MOST_COARSE_SHARE * n as f64 {
            return None;
        }

        let mut coarse = CutProblem::default();
        let mut accumulator = SparseAccumulator::new(members.len());
        for (group, pair) in members.iter().enumerate() {
            let own = || pair.iter().copied().filter(|&i| i != NONE);
            own().flat_map(|i| graph.row(i)).for_each(|&(k, weight)| accumulator.add(groups[k], weight));
            coarse.graph.push_row(accumulator.drain().filter(|&(other, _)| other != group));
            coarse.side_costs.push(own().map(|i| side_costs[i]).sum());
            coarse.sizes.push(own().map(|i| sizes[i]).sum());
        }
        Some((coarse, groups))
    }

    /// Makes Fiduccia–Mattheyses passes for as long as they improve the cut.
    fn refine(
        &mut self,
        cut_problem: &CutProblem,
        target_size: usize,
        is_second: Vec<bool>,
        rng: &mut Rng,
    ) -> Cut {
        /// The limit on passes. Without it, rounding could make them seem to gain for ever.
        const MOST_PASSES: usize = 12;
        let mut cut = Cut { is_second, score: (usize::MAX, 0.0) };
        for _ in 0..MOST_PASSES {
            if !self.pass(cut_problem, target_size, &mut cut, rng) {
                break;
            }
        }
        cut
    }

    /// One Fiduccia–Mattheyses pass: moves vertices across, each at most once and by greatest gain, and rolls back to
    /// the best cut on the way. Returns whether that cut is a new one.
    fn pass(
        &mut self,
        CutProblem { graph, side_costs, sizes }: &CutProblem,
        target_size: usize,
        cut: &mut Cut,
        rng: &mut Rng,
    ) -> bool {
        let Self { queues, gains, moved, work } = self;
        let Cut { is_second, score } = cut;
        let n = graph.n();
        let largest = sizes.iter().copied().max().unwrap_or(1);
        let mut excess = -(target_size as isize);
        let mut cost = 0.0;
        queues.reset(n);
        gains.resize(n, 0.0);
        let first = rng.usize(..n);
        for i in (first..n).chain(0..first) {
            let (mut across, mut within) = (0.0, 0.0);
            for &(k, weight) in graph.row(i) {
                *if is_second[k] == is_second[i] { &mut within } else { &mut across } += weight;
            }
            gains[i] = across - within + if is_second[i] { side_costs[i] } else { -side_costs[i] };
            if is_second[i] {
                cost += across + side_costs[i];
                excess += sizes[i] as isize;
            }
            queues.push(i, is_second[i], gains[i]);
        }

        let score_of = |excess: isize, cost: f64| (excess.unsigned_abs().saturating_sub(largest - 1), cost);
        let patience = PATIENCE + (PATIENCE_PER_ROOT * (n as f64).sqrt()) as usize;
        *score = score_of(excess, cost);
        let mut kept = 0;
        moved.clear();
        while moved.len() < kept + patience {
            let Some(i) = queues.pop((excess.unsigned_abs() >= largest).then_some(excess > 0)) else { break };
            is_second[i] ^= true;
            excess += if is_second[i] { sizes[i] as isize } else { -(sizes[i] as isize) };
            cost -= gains[i];
            moved.push(i);
            for &(k, weight) in graph.row(i) {
                if queues.live_entries[k] != MOVED {
                    gains[k] += if is_second[k] == is_second[i] { -2.0 * weight } else { 2.0 * weight };
                    queues.push(k, is_second[k], gains[k]);
                }
            }
            if score_of(excess, cost) < *score {
                (*score, kept) = (score_of(excess, cost), moved.len());
            }
        }
        moved[kept..].iter().for_each(|&i| is_second[i] ^= true);
        *work += 2.0 * VERTEX_WORK * queues.entry_vertices.len() as f64
            + 0.5 * ENTRY_WORK * graph.entry_count() as f64;
        kept > 0
    }
}
