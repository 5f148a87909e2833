//! Taillard's robust tabu search over exchanges, restarted near the incumbent when it stalls.
//!
//! After a move, the change in cost of every other exchange is updated in O(1).

use fastrand::Rng;

use super::search::Search;
use super::tuning;
use crate::Result;
use crate::backends::simd::{Isa, Lanes};
use crate::backends::vectorized;
use crate::problem::{Frame, Instance};

#[derive(Debug)]
pub(super) struct Tabu {
    instance: Instance,
    frame: Frame,
    rng: Rng,
    /// The row length of the matrices below: n, padded to whole vectors.
    width: usize,
    /// A, and B permuted by `place`. Without symmetry a second pair holds their transposes.
    pairs: Vec<(Vec<f64>, Vec<f64>)>,
    place: Vec<usize>,
    cost: f64,
    /// The best cost since the last restart, and the move that reached it.
    best_cost: f64,
    best_move: u64,
    /// Below the diagonal, what exchanging two facilities adds to the cost; +∞ elsewhere.
    deltas: Vec<f64>,
    /// The move from which each exchange is allowed.
    allowed_from: Vec<f64>,
    /// The move until which each facility may not return to each location.
    banned_until: Vec<f64>,
    moves: u64,
    differences: Vec<f64>,
}

impl Tabu {
    pub(super) fn new(search: &Search<'_>, seed: u64) -> Result<Self> {
        let (mut instance, frame) = Instance::of(search.problem(), &search.board.root)?;
        let copies = if instance.symmetrize() { 1 } else { 2 };
        let n = instance.n();
        let width = n.next_multiple_of(4);
        let matrix = |value| vec![value; n * width];
        Ok(Self {
            instance,
            frame,
            rng: Rng::with_seed(seed),
            width,
            pairs: vec![(matrix(0.0), matrix(0.0)); copies],
            place: Vec::new(),
            cost: 0.0,
            best_cost: 0.0,
            best_move: 0,
            deltas: matrix(f64::INFINITY),
            allowed_from: matrix(0.0),
            banned_until: matrix(0.0),
            moves: 0,
            differences: vec![0.0; 2 * width],
        })
    }

    /// Makes so many moves, and offers what it finds.
    pub(super) fn run(&mut self, search: &Search<'_>, moves: u64, poll: &dyn Fn()) {
        let n = self.instance.n();
        if n < 2 {
            return;
        }
        let moves_per_poll = (tuning::WORK_PER_REPORT / (n * n)).max(1) as u64;
        let mut unoffered = None;
        for done in 0..moves {
            let stalled =
                self.place.is_empty() || self.moves - self.best_move > tuning::STALLED_MOVES * n as u64;
            if done % moves_per_poll == 0 || stalled {
                self.offer(search, unoffered.take());
                poll();
            }
            if search.is_over() || (stalled && !self.restart(search, poll)) {
                break;
            }
            vectorized!(|isa| if let Some((r, s)) = self.choose(isa) {
                self.exchange(isa, r, s);
            });
            self.moves += 1;
            if self.cost < self.best_cost {
                self.best_cost = self.cost;
                self.best_move = self.moves;
                if self.cost < search.pruning.incumbent_cost() {
                    unoffered = Some(self.place.clone());
                }
            }
        }
        self.offer(search, unoffered);
    }

    fn offer(&self, search: &Search<'_>, place: Option<Vec<usize>>) {
        if let Some(place) = place {
            search.offer_assignment(&self.frame, &place);
        }
    }

    /// Starts some random exchanges away from the incumbent, with every sum computed afresh.
    /// Returns `false` if the search was stopped meanwhile.
    fn restart(&mut self, search: &Search<'_>, poll: &dyn Fn()) -> bool {
        let Instance { a, b, c, .. } = &self.instance;
        let n = self.instance.n();
        let width = self.width;
        let exchanges =
            if self.place.is_empty() { 0 } else { self.rng.usize(n / tuning::LEAST_KICK + 1..=n) };
        self.place = self.frame.restrict(&search.board.incumbent.best().permutation);
        let p = &mut self.place;
        for _ in 0..exchanges {
            let i = self.rng.usize(0..n);
            let k = self.rng.usize(0..n);
            if (c[(i, p[k])] + c[(k, p[i])]).is_finite() {
                p.swap(i, k);
            }
        }
        for i in 0..n {
            for k in 0..n {
                for ((flows, distances), at) in self.pairs.iter_mut().zip([i * width + k, k * width + i]) {
                    flows[at] = a[(i, k)];
                    distances[at] = b[(p[i], p[k])];
                }
            }
        }
        self.cost = self.instance.cost(p);
        self.best_cost = self.cost;
        self.best_move = self.moves;
        self.banned_until.fill(0.0);
        for i in 0..n {
            vectorized!(|isa| for k in 0..i {
                self.refresh(isa, i, k);
            });
            if n * n * n > tuning::WORK_PER_REPORT {
                poll();
                if search.is_over() {
                    return false;
                }
            }
        }
        true
    }

    /// One symmetric pair of matrices stands for its transposes too.
    #[inline(always)]
    fn weight(&self) -> f64 {
        if self.pairs.len() == 1 { 2.0 } else { 1.0 }
    }

    /// Computes one exchange's entries in O(n).
    #[inline(always)]
    fn refresh<I: Isa>(&mut self, isa: I, i: usize, k: usize) {
        let width = self.width;
        let c = &self.instance.c;
        let p = &self.place;
        let mut sum = isa.splat(0.0);
        for (a, b) in &self.pairs {
            let row = |i: usize| i * width..(i + 1) * width;
            let flows = a[row(i)].as_chunks().0.iter().zip(a[row(k)].as_chunks().0);
            for ((ai, ak), (bi, bk)) in flows.zip(b[row(i)].as_chunks().0.iter().zip(b[row(k)].as_chunks().0))
            {
                sum = sum.plus(isa.pack(*ai) - isa.pack(*ak), isa.pack(*bk) - isa.pack(*bi));
            }
        }
        // The sums count the 2×2 block of i and k wrongly, by the product of these.
        let block = |m: &[f64]| m[i * width + i] + m[k * width + k] - m[i * width + k] - m[k * width + i];
        let quadratic = sum.sum() * self.weight() + block(&self.pairs[0].0) * block(&self.pairs[0].1);
        let at = i.max(k) * width + i.min(k);
        self.deltas[at] = quadratic + (c[(i, p[k])] + c[(k, p[i])] - c[(i, p[i])] - c[(k, p[k])]);
        self.allowed_from[at] = self.banned_until[i * width + p[k]].min(self.banned_until[k * width + p[i]]);
    }

    /// The best exchange that is allowed, or that beats the best cost.
    #[inline(always)]
    fn choose<I: Isa>(&self, isa: I) -> Option<(usize, usize)> {
        let now = self.moves as f64;
        let aspiration = self.best_cost - self.cost;
        let (mut least, mut row) = (f64::INFINITY, 0);
        for i in 1..self.instance.n() {
            let span = i * self.width..i * self.width + i.next_multiple_of(4);
            let mut best = isa.splat(f64::INFINITY);
            for (delta, from) in
                self.deltas[span.clone()].as_chunks().0.iter().zip(self.allowed_from[span].as_chunks().0)
            {
                let delta = isa.pack(*delta);
                let open = isa.pack(*from).lt(isa.splat(now + 0.5)) | delta.lt(isa.splat(aspiration));
                best = open.select(delta, isa.splat(f64::INFINITY)).min(best);
            }
            let best = best.least().unpack()[0];
            if best < least {
                (least, row) = (best, i);
            }
        }
        let chosen =
            |at: usize| self.deltas[at] == least && (self.allowed_from[at] <= now || least < aspiration);
        (0..row).find(|k| chosen(row * self.width + k)).map(|k| (row, k))
    }

    #[inline(always)]
    fn exchange<I: Isa>(&mut self, isa: I, r: usize, s: usize) {
        let n = self.instance.n();
        let width = self.width;
        let weight = self.weight();
        self.cost += self.deltas[r * width + s];
        for i in [r, s] {
            let tenure = tuning::tenure(self.rng.f64(), n);
            self.banned_until[i * width + self.place[i]] = (self.moves as f64 + tenure).floor();
        }
        self.place.swap(r, s);
        let (alpha, beta) = self.differences.split_at_mut(width);
        for (a, b) in &mut self.pairs {
            b.chunks_exact_mut(width).for_each(|row| row.swap(r, s));
            let (head, tail) = b.split_at_mut(r * width);
            head[s * width..][..width].swap_with_slice(&mut tail[..width]);
            for k in 0..width {
                alpha[k] = weight * (a[r * width + k] - a[s * width + k]);
                beta[k] = b[s * width + k] - b[r * width + k];
            }
            for i in 1..n {
                let (alpha_i, beta_i) = (isa.splat(alpha[i]), isa.splat(beta[i]));
                let row = self.deltas[i * width..][..i.next_multiple_of(4)].as_chunks_mut().0;
                for ((delta, alpha), beta) in row.iter_mut().zip(alpha.as_chunks().0).zip(beta.as_chunks().0)
                {
                    *delta =
                        isa.pack(*delta).plus(alpha_i - isa.pack(*alpha), beta_i - isa.pack(*beta)).unpack();
                }
            }
        }
        for k in 0..n {
            if k != r {
                self.refresh(isa, r, k);
            }
            if k != r && k != s {
                self.refresh(isa, s, k);
            }
        }
    }
}
