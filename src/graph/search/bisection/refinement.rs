//! Fiduccia–Mattheyses refinement of a cut.
//!
//! A pass moves vertices across by greatest gain, each at most once, and rolls back to the best cut on the way. Only the
//! boundary is queued, unless the balance needs more.

use std::collections::BinaryHeap;

use fastrand::Rng;

use super::{Cut, CutProblem, ENTRY_WORK, VERTEX_WORK};

/// A pass ends after `PATIENCE` + `PATIENCE_PER_ROOT`·√n moves without a gain.
const PATIENCE: usize = 8;
const PATIENCE_PER_ROOT: f64 = 4.0;
/// The limit on passes. Without it, rounding could make them seem to gain for ever.
const MOST_PASSES: usize = 12;

/// For each part, a priority queue by gain of the vertices that have yet to move in a pass. Among equal gains the
/// newest entry goes first. Outdated entries are deleted lazily.
#[derive(Debug, Default)]
struct GainQueues {
    heaps: [BinaryHeap<u64>; 2],
    /// The vertex of each entry that has been pushed.
    entry_vertices: Vec<usize>,
    /// For each vertex, its one entry that is not outdated, or [`MOVED`] or [`NOT_QUEUED`].
    live_entries: Vec<u32>,
}

const MOVED: u32 = u32::MAX;
const NOT_QUEUED: u32 = u32::MAX - 1;

impl GainQueues {
    fn reset(&mut self, n: usize) {
        self.heaps.iter_mut().for_each(BinaryHeap::clear);
        self.entry_vertices.clear();
        self.live_entries.clear();
        self.live_entries.resize(n, NOT_QUEUED);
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

/// The workspace of the refinement.
#[derive(Debug, Default)]
pub(super) struct Refiner {
    queues: GainQueues,
    gains: Vec<f64>,
    /// For each vertex, the gain above which it is on the boundary, or is drawn across by its side cost.
    boundary_gains: Vec<f64>,
    moved: Vec<usize>,
    pub(super) work: f64,
}

/// The sides of a cut, with the weight of the second part and the cost.
struct State<'a> {
    problem: &'a CutProblem,
    is_second: Vec<bool>,
    weight: u64,
    cost: f64,
    /// The weight of the heaviest vertex.
    heaviest: u64,
}

impl State<'_> {
    /// How far the second part's weight is from its target.
    fn imbalance(&self) -> u64 {
        let [least, most] = self.problem.target;
        least.saturating_sub(self.weight).max(self.weight.saturating_sub(most))
    }

    fn score(&self) -> (u64, f64) {
        let slack = if self.problem.is_coarse { self.heaviest - 1 } else { 0 };
        (self.imbalance().saturating_sub(slack), self.cost)
    }

    /// The part that the next move must leave, if the balance demands one.
    fn heavy_part(&self) -> Option<bool> {
        (self.imbalance() >= self.heaviest).then_some(self.weight > self.problem.target[1])
    }

    /// Moves vertex i across, and tells `changed` each neighbour with its part and its new gain.
    #[inline(always)]
    fn flip(&mut self, i: usize, gains: &mut [f64], mut changed: impl FnMut(usize, bool, f64)) {
        let Self { problem, is_second, weight, cost, .. } = self;
        is_second[i] ^= true;
        *weight = if is_second[i] { *weight + problem.sizes[i] } else { *weight - problem.sizes[i] };
        *cost -= gains[i];
        gains[i] = -gains[i];
        for &(k, edge) in problem.graph.row(i) {
            gains[k] += if is_second[k] == is_second[i] { -2.0 * edge } else { 2.0 * edge };
            changed(k, is_second[k], gains[k]);
        }
    }
}

impl Refiner {
    /// Makes passes for as long as they improve the cut.
    pub(super) fn refine(&mut self, problem: &CutProblem, is_second: Vec<bool>, rng: &mut Rng) -> Cut {
        let CutProblem { graph, side_costs, sizes, .. } = problem;
        let heaviest = sizes.iter().copied().fold(1, u64::max);
        let mut state = State { problem, is_second, weight: 0, cost: 0.0, heaviest };
        self.gains.clear();
        self.boundary_gains.clear();
        for (i, &is_second) in state.is_second.iter().enumerate() {
            let (mut across, mut all) = (0.0, 0.0);
            for &(k, edge) in graph.row(i) {
                across += f64::from(state.is_second[k] != is_second) * edge;
                all += edge;
            }
            self.gains.push(2.0 * across - all + if is_second { side_costs[i] } else { -side_costs[i] });
            self.boundary_gains.push(if all > 0.0 { -0.999_999 * all } else { f64::NEG_INFINITY });
            if is_second {
                state.cost += across + side_costs[i];
                state.weight += sizes[i];
            }
        }
        self.work += 0.5 * (VERTEX_WORK * graph.n() as f64 + ENTRY_WORK * graph.entry_count() as f64);
        for _ in 0..MOST_PASSES {
            if !self.pass(&mut state, rng) {
                break;
            }
        }
        Cut { score: state.score(), is_second: state.is_second }
    }

    /// One pass. Returns whether it has found a better cut.
    fn pass(&mut self, state: &mut State<'_>, rng: &mut Rng) -> bool {
        let Self { queues, gains, boundary_gains, moved, work } = self;
        let n = gains.len();
        queues.reset(n);
        let first = rng.usize(..n);
        for i in (first..n).chain(0..first).filter(|&i| gains[i] > boundary_gains[i]) {
            queues.push(i, state.is_second[i], gains[i]);
        }

        let patience = PATIENCE + (PATIENCE_PER_ROOT * (n as f64).sqrt()) as usize;
        let (mut best, mut kept, mut are_all_queued) = (state.score(), 0, false);
        moved.clear();
        while moved.len() < kept + patience {
            let Some(i) = queues.pop(state.heavy_part()) else {
                if std::mem::replace(&mut are_all_queued, true) {
                    break;
                }
                for i in 0..n {
                    if queues.live_entries[i] == NOT_QUEUED {
                        queues.push(i, state.is_second[i], gains[i]);
                    }
                }
                continue;
            };
            moved.push(i);
            state.flip(i, gains, |k, is_second, gain| {
                if queues.live_entries[k] != MOVED {
                    queues.push(k, is_second, gain);
                }
            });
            if state.score() < best {
                (best, kept) = (state.score(), moved.len());
            }
        }
        moved[kept..].iter().rev().for_each(|&i| state.flip(i, gains, |_, _, _| {}));
        state.cost = best.1;
        *work += 2.0 * VERTEX_WORK * queues.entry_vertices.len() as f64 + 0.1 * VERTEX_WORK * n as f64;
        kept > 0
    }
}
