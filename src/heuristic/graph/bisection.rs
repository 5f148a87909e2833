//! Cutting a graph in two parts of given sizes: by coarsening, and Fiduccia and Mattheyses' passes on the way back.

use std::collections::BinaryHeap;

use fastrand::Rng;

use super::adjacency::{Adjacency, Merger};

/// A graph is coarsened down to this order, or until a step leaves more than this share of it.
const COARSEST: usize = 20;
const LEAST_SHRINKING: f64 = 0.85;
/// The coarsest is cut so many times.
const GROWINGS: usize = 3;
/// A pass ends after this many moves without a gain, plus so many times the root of the order.
const PATIENCE: usize = 8;
const PATIENCE_PER_ROOT: f64 = 4.0;
/// The work on a vertex of a pass or a coarsening, and on each entry that it reads.
const VERTEX_WORK: f64 = 40.0;
const ENTRY_WORK: f64 = 12.0;

/// A cut costs the weights of its edges, plus the `rise` of each vertex in the second part.
#[derive(Debug, Default)]
pub(super) struct Piece {
    pub(super) graph: Adjacency,
    pub(super) rises: Vec<f64>,
    /// How many vertices of the finest graph each stands for.
    pub(super) sizes: Vec<usize>,
}

#[derive(Debug, Clone)]
pub(super) struct Cut {
    pub(super) is_second: Vec<bool>,
    /// How far the second part is from its size, beyond what coarse vertices must be allowed. Then the cost.
    score: (usize, f64),
}

impl Cut {
    fn or_better(self, other: Self) -> Self {
        if other.score <= self.score { other } else { self }
    }
}

/// The vertices of each part that have yet to move in a pass, by their gains. Among equals the newest go first.
#[derive(Debug, Default)]
struct Queues {
    heaps: [BinaryHeap<u64>; 2],
    /// The vertex of each ticket, and the one ticket of each vertex that still counts.
    holders: Vec<usize>,
    tickets: Vec<u32>,
}

const MOVED: u32 = u32::MAX;

impl Queues {
    fn reset(&mut self, n: usize) {
        self.heaps.iter_mut().for_each(BinaryHeap::clear);
        self.holders.clear();
        self.tickets.clear();
        self.tickets.resize(n, 0);
    }

    fn push(&mut self, vertex: usize, is_second: bool, gain: f64) {
        // Bits that sort as the number does.
        let bits = (gain as f32 + 0.0).to_bits();
        let rank = if bits >> 31 == 1 { !bits } else { bits | 1 << 31 };
        self.tickets[vertex] = self.holders.len() as u32;
        self.heaps[usize::from(is_second)].push(u64::from(rank) << 32 | self.holders.len() as u64);
        self.holders.push(vertex);
    }

    fn top(&mut self, is_second: bool) -> Option<u64> {
        let heap = &mut self.heaps[usize::from(is_second)];
        while heap.peek().is_some_and(|&key| self.tickets[self.holders[key as u32 as usize]] != key as u32) {
            heap.pop();
        }
        heap.peek().copied()
    }

    /// The best vertex of this part, or of either.
    fn pop(&mut self, is_second: Option<bool>) -> Option<usize> {
        let key = match is_second {
            Some(is_second) => self.top(is_second),
            None => self.top(false).max(self.top(true)),
        };
        let vertex = self.holders[key? as u32 as usize];
        self.tickets[vertex] = MOVED;
        Some(vertex)
    }
}

#[derive(Debug, Default)]
pub(super) struct Bisector {
    queues: Queues,
    gains: Vec<f64>,
    moved: Vec<usize>,
    /// Since it was last taken.
    pub(super) work: f64,
}

impl Bisector {
    /// The best of so many new cuts, and of a `given` one once it is improved. Its second part has the size `wanted`.
    pub(super) fn bisect(
        &mut self,
        piece: &Piece,
        wanted: usize,
        tries: usize,
        given: Option<Vec<bool>>,
        rng: &mut Rng,
    ) -> Cut {
        let first = match given {
            Some(is_second) => self.refine(piece, wanted, is_second, rng),
            None => self.cut_afresh(piece, wanted, rng),
        };
        (1..tries).fold(first, |best, _| best.or_better(self.cut_afresh(piece, wanted, rng)))
    }

    fn cut_afresh(&mut self, piece: &Piece, wanted: usize, rng: &mut Rng) -> Cut {
        let n = piece.graph.n();
        if let Some((coarse, groups)) = (n > COARSEST).then(|| self.coarsen(piece, rng)).flatten() {
            let cut = self.cut_afresh(&coarse, wanted, rng);
            return self.refine(
                piece,
                wanted,
                groups.iter().map(|&group| cut.is_second[group]).collect(),
                rng,
            );
        }
        // A pass moves the best vertices over until the sizes are right.
        let mut grow = || {
            let (seed, part) = (rng.usize(..n), rng.bool());
            self.refine(piece, wanted, (0..n).map(|vertex| (vertex == seed) == part).collect(), rng)
        };
        (1..GROWINGS.min(n / 2)).fold(grow(), |best, _| best.or_better(grow()))
    }

    /// Joins vertices in pairs along heavy edges. Also returns the group of each.
    fn coarsen(
        &mut self,
        Piece { graph, rises, sizes }: &Piece,
        rng: &mut Rng,
    ) -> Option<(Piece, Vec<usize>)> {
        const NONE: usize = usize::MAX;
        let n = graph.n();
        self.work += 2.0 * (VERTEX_WORK * n as f64 + ENTRY_WORK * graph.entry_count() as f64);
        let largest = (3 * sizes.iter().sum::<usize>() / COARSEST).max(2);
        let mut order: Vec<usize> = (0..n).collect();
        rng.shuffle(&mut order);
        let mut groups = vec![NONE; n];
        let mut members: Vec<[usize; 2]> = Vec::new();
        // The last group of one that hangs on each vertex, or on none. Two such may join, as a star's leaves.
        let mut lonely = vec![NONE; n + 1];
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
                (None, Some(anchor)) if members.get(lonely[anchor]).is_some_and(|group| fits(group[0])) => {
                    groups[i] = std::mem::replace(&mut lonely[anchor], NONE);
                    members[groups[i]][1] = i;
                }
                (None, _) => {
                    anchor.into_iter().for_each(|anchor| lonely[anchor] = members.len());
                    groups[i] = members.len();
                    members.push([i, NONE]);
                }
            }
        }
        if members.len() as f64 > LEAST_SHRINKING * n as f64 {
            return None;
        }

        let mut coarse = Piece::default();
        let mut merger = Merger::new(members.len());
        for (group, pair) in members.iter().enumerate() {
            let own = || pair.iter().copied().filter(|&i| i != NONE);
            own().flat_map(|i| graph.row(i)).for_each(|&(k, weight)| merger.add(groups[k], weight));
            coarse.graph.push_row(merger.drain().filter(|&(other, _)| other != group));
            coarse.rises.push(own().map(|i| rises[i]).sum());
            coarse.sizes.push(own().map(|i| sizes[i]).sum());
        }
        Some((coarse, groups))
    }

    /// Makes passes for as long as they gain.
    fn refine(&mut self, piece: &Piece, wanted: usize, is_second: Vec<bool>, rng: &mut Rng) -> Cut {
        /// Rounding could make passes gain for ever.
        const MOST_PASSES: usize = 12;
        let mut cut = Cut { is_second, score: (usize::MAX, 0.0) };
        for _ in 0..MOST_PASSES {
            if !self.pass(piece, wanted, &mut cut, rng) {
                break;
            }
        }
        cut
    }

    /// Moves vertices over, each once and the best first, and goes back to the best cut on the way. Says
    /// whether that is a new one.
    fn pass(
        &mut self,
        Piece { graph, rises, sizes }: &Piece,
        wanted: usize,
        cut: &mut Cut,
        rng: &mut Rng,
    ) -> bool {
        let Self { queues, gains, moved, work } = self;
        let Cut { is_second, score } = cut;
        let n = graph.n();
        let largest = sizes.iter().copied().max().unwrap_or(1);
        let mut excess = -(wanted as isize);
        let mut cost = 0.0;
        queues.reset(n);
        gains.resize(n, 0.0);
        let first = rng.usize(..n);
        for i in (first..n).chain(0..first) {
            let (mut across, mut within) = (0.0, 0.0);
            for &(k, weight) in graph.row(i) {
                *if is_second[k] == is_second[i] { &mut within } else { &mut across } += weight;
            }
            gains[i] = across - within + if is_second[i] { rises[i] } else { -rises[i] };
            if is_second[i] {
                cost += across + rises[i];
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
                if queues.tickets[k] != MOVED {
                    gains[k] += if is_second[k] == is_second[i] { -2.0 * weight } else { 2.0 * weight };
                    queues.push(k, is_second[k], gains[k]);
                }
            }
            if score_of(excess, cost) < *score {
                (*score, kept) = (score_of(excess, cost), moved.len());
            }
        }
        moved[kept..].iter().for_each(|&i| is_second[i] ^= true);
        *work +=
            2.0 * VERTEX_WORK * queues.holders.len() as f64 + 0.5 * ENTRY_WORK * graph.entry_count() as f64;
        kept > 0
    }
}
