//! Multilevel graph bisection into parts of given weights, with Fiduccia–Mattheyses refinement.
//!
//! ```text
//! cost    = Σ weights of the cut edges + Σ side_cost[i] over the second part
//! coarsen:  contract a heavy-edge matching, rated by weight²/size with noise, until the graph is small
//! cut:      grow a part of the coarsest graph from a random vertex
//! refine:   on each level back, move the vertices across by greatest gain, and keep the best prefix of the moves
//! gain(i) = weight of i's cut edges − weight of its other edges ± side_cost[i],  with + in the second part
//! ```
//!
//! A given cut is improved by a V-cycle, which contracts no cut edge. One try starts from [`landmarks`] instead.

mod landmarks;
mod refinement;

use fastrand::Rng;
use refinement::Refiner;

use crate::graph::adjacency::{Adjacency, SparseAccumulator};

/// The order down to which a graph is coarsened.
const COARSEST_ORDER: usize = 20;
/// Coarsening also ends when a step would leave more than this share of the vertices.
const MOST_COARSE_SHARE: f64 = 0.85;
/// The vertices are matched in random order within blocks of this many.
const SHUFFLED_BLOCK: usize = 2048;
/// The most cuts that are tried on the coarsest graph.
const INITIAL_CUTS: usize = 3;
/// The least order at which a cut from landmarks is tried.
const LEAST_LANDMARK_ORDER: usize = 48;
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
    /// The weight of each vertex.
    pub(super) sizes: Vec<u64>,
    /// The least and the greatest weight that the second part may have.
    pub(super) target: [u64; 2],
    /// Whether the vertices have been contracted, so that the target may be missed by less than the heaviest.
    pub(super) is_coarse: bool,
}

#[derive(Debug, Clone)]
pub(super) struct Cut {
    pub(super) is_second: Vec<bool>,
    /// The imbalance and the cost, compared in that order. The imbalance is the second part's distance from its target
    /// weight, beyond the slack that coarse vertices need.
    score: (u64, f64),
}

impl Cut {
    fn or_better(self, other: Self) -> Self {
        if other.score <= self.score { other } else { self }
    }
}

/// The workspace of the multilevel bisection.
#[derive(Debug, Default)]
pub(super) struct Bisector {
    refiner: Refiner,
    work: f64,
}

impl Bisector {
    /// The work done since the last call of this.
    pub(super) fn take_work(&mut self) -> f64 {
        std::mem::take(&mut self.work) + std::mem::take(&mut self.refiner.work)
    }

    /// The best of `tries` multilevel cuts, and of one from landmarks if `tries_landmarks`. The first try improves a
    /// `given` cut, and the others are new.
    pub(super) fn bisect(
        &mut self,
        cut_problem: &CutProblem,
        (tries, tries_landmarks): (usize, bool),
        given: Option<Vec<bool>>,
        rng: &mut Rng,
    ) -> Cut {
        let first = self.multilevel_cut(cut_problem, given, rng);
        let best =
            (1..tries).fold(first, |best, _| best.or_better(self.multilevel_cut(cut_problem, None, rng)));
        if !tries_landmarks || cut_problem.graph.n() < LEAST_LANDMARK_ORDER {
            return best;
        }
        self.work += landmarks::work(&cut_problem.graph);
        let is_second = landmarks::cut(cut_problem, rng);
        best.or_better(self.refiner.refine(cut_problem, is_second, rng))
    }

    /// Coarsens the graph, cuts the coarse graph recursively, and refines the projection of that cut.
    fn multilevel_cut(&mut self, cut_problem: &CutProblem, given: Option<Vec<bool>>, rng: &mut Rng) -> Cut {
        let n = cut_problem.graph.n();
        let coarsened = (n > COARSEST_ORDER).then(|| self.coarsen(cut_problem, given.as_deref(), rng));
        if let Some((coarse, groups)) = coarsened.flatten() {
            let coarse_given = given.as_ref().map(|given| {
                let mut is_second = vec![false; coarse.graph.n()];
                groups.iter().zip(given).for_each(|(&group, &side)| is_second[group] = side);
                is_second
            });
            let cut = self.multilevel_cut(&coarse, coarse_given, rng);
            return self.refiner.refine(
                cut_problem,
                groups.iter().map(|&group| cut.is_second[group]).collect(),
                rng,
            );
        }
        if let Some(given) = given {
            return self.refiner.refine(cut_problem, given, rng);
        }
        // Greedy growing from one vertex: a pass moves the best vertices across until the weights are right.
        let mut grow = || {
            let (seed, part) = (rng.usize(..n), rng.bool());
            self.refiner.refine(cut_problem, (0..n).map(|vertex| (vertex == seed) == part).collect(), rng)
        };
        (1..INITIAL_CUTS.min(n / 2)).fold(grow(), |best, _| best.or_better(grow()))
    }

    /// Contracts a heavy-edge matching within the parts of a `given` cut. Returns the coarse problem and each vertex's coarse vertex, or `None` if the
    /// graph shrinks too little.
    fn coarsen(
        &mut self,
        CutProblem { graph, side_costs, sizes, target, .. }: &CutProblem,
        given: Option<&[bool]>,
        rng: &mut Rng,
    ) -> Option<(CutProblem, Vec<usize>)> {
        const NONE: usize = usize::MAX;
        let n = graph.n();
        self.work += 2.0 * (VERTEX_WORK * n as f64 + ENTRY_WORK * graph.entry_count() as f64);
        let largest = (3 * sizes.iter().sum::<u64>() / COARSEST_ORDER as u64).max(2);
        let mut order: Vec<usize> = (0..n).collect();
        // Shuffling in blocks keeps a large graph's rows in cache, and its coarse vertices near their neighbours.
        order.chunks_mut(SHUFFLED_BLOCK).for_each(|block| rng.shuffle(block));
        let mut groups = vec![NONE; n];
        let mut members: Vec<[usize; 2]> = Vec::new();
        // For each vertex, the last unpaired leaf attached to it, and at index n the last isolated vertex. Two such may
        // be paired although they share no edge, as the leaves of a star must be.
        let mut unpaired = vec![NONE; n + 1];
        for i in order {
            if groups[i] != NONE {
                continue;
            }
            let fits =
                |k: usize| sizes[i] + sizes[k] <= largest && given.is_none_or(|given| given[i] == given[k]);
            let partners = graph.row(i).iter().filter(|&&(k, _)| groups[k] == NONE && fits(k));
            let rated = |&(k, weight): &(usize, f64)| {
                (k, weight * weight / sizes[k].max(1) as f64 * (4.0 + rng.f64()))
            };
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

        let mut coarse = CutProblem { target: *target, is_coarse: true, ..CutProblem::default() };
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
}
