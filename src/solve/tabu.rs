//! Taillard's robust tabu search over exchanges, restarted near the incumbent when it stalls.
//!
//! After a move, the change in cost of every other exchange is updated in O(1). The facilities in use
//! are numbered first and only they have columns here, so empty ones cost little. Two facilities that
//! are interchangeable are never exchanged.

use fastrand::Rng;

use super::search::Search;
use super::tuning;
use crate::Result;
use crate::backends::simd::{InstructionSet, Real, padded_length};
use crate::backends::vectorized;
use crate::problem::{Factor, Frame, Graph, Instance, Square};

#[derive(Debug)]
pub(super) struct Tabu {
    /// The root, with the side that has more empty indices as its facilities.
    instance: Instance,
    few: Factor,
    frame: Frame,
    /// For each facility here, its place in the frame, and the first that is interchangeable with it.
    places: Vec<usize>,
    twins: Vec<usize>,
    rng: Rng,
    /// The facilities in use, and the row length of the matrices below: that, padded to whole vectors.
    in_use: usize,
    width: usize,
    /// A, and B permuted by `location`. Without symmetry a second pair holds their transposes.
    pairs: Vec<(Vec<f64>, Vec<f64>)>,
    location: Vec<usize>,
    cost: f64,
    /// The best cost since the last restart, and the move that reached it.
    best_cost: f64,
    best_move: u64,
    /// Below the diagonal, what exchanging two facilities adds to the cost; +∞ elsewhere.
    deltas: Vec<f64>,
    /// The move from which each exchange is allowed.
    allowed_from: Vec<f64>,
    /// The move until which each facility may not return to each location.
    banned_until: Square,
    moves: u64,
    /// For the last move, how the flows and the distances of its two facilities differ.
    flow_differences: Vec<f64>,
    distance_differences: Vec<f64>,
}

impl Tabu {
    pub(super) fn new(search: &Search<'_>, seed: u64) -> Result<Self> {
        let (mut root, frame) = Instance::of(search.problem(), search.board.root())?;
        let copies = if root.symmetrize() { 1 } else { 2 };
        let n = root.n();
        let few = search.in_use.side;
        let used = &search.in_use.indices;
        let is_empty =
            |&place: &usize| used.binary_search(&few.pick(&frame.rows, &frame.cols)[place]).is_err();
        let mut places: Vec<usize> = (0..n).collect();
        places.sort_by_key(is_empty);
        let in_use = n - places.iter().filter(|place| is_empty(place)).count();
        let instance = Instance {
            outline: root.outline,
            a: Square::from_fn(n, |i, k| root.factor(few)[(places[i], places[k])]),
            c: Square::from_fn(n, |i, j| root.c[few.pick((places[i], j), (j, places[i]))]),
            b: few.pick(root.b, root.a),
        };
        let width = padded_length(in_use);
        let matrix = |value| vec![value; n * width];
        Ok(Self {
            twins: Graph::of_instance(&instance, Factor::A).twins(),
            instance,
            few,
            frame,
            places,
            rng: Rng::with_seed(seed),
            in_use,
            width,
            pairs: vec![(matrix(0.0), matrix(0.0)); copies],
            location: Vec::new(),
            cost: 0.0,
            best_cost: 0.0,
            best_move: 0,
            deltas: matrix(f64::INFINITY),
            allowed_from: matrix(0.0),
            banned_until: Square::zeros(n),
            moves: 0,
            flow_differences: vec![0.0; n.max(width)],
            distance_differences: vec![0.0; n.max(width)],
        })
    }

    /// Makes moves for so much work, or until `go_on` says no, and offers what it finds.
    pub(super) fn run(&mut self, search: &Search<'_>, work: f64, go_on: &dyn Fn() -> bool) {
        let n = self.instance.n();
        if n < 2 || self.in_use == 0 {
            return;
        }
        let move_work = n * (2 * self.in_use).min(n);
        let moves_per_poll = (tuning::WORK_PER_REPORT / move_work).max(1) as u64;
        let patience = tuning::STALLED_MOVES * self.in_use as u64;
        let mut unoffered = None;
        for done in 0..(work / move_work as f64) as u64 {
            let stalled = self.location.is_empty() || self.moves - self.best_move > patience;
            if done % moves_per_poll == 0 || stalled {
                self.offer(search, unoffered.take());
                if !go_on() || (stalled && !self.restart(search, go_on)) {
                    break;
                }
            }
            vectorized!(self.in_use, |simd| if let Some((r, s)) = self.choose(simd) {
                self.exchange(simd, r, s);
            });
            self.moves += 1;
            if self.cost < self.best_cost {
                self.best_cost = self.cost;
                self.best_move = self.moves;
                if self.cost < search.pruning.incumbent_cost() {
                    unoffered = Some(self.location.clone());
                }
            }
        }
        self.offer(search, unoffered);
    }

    /// A facility here and its location, as a row and a column of the frame.
    fn in_frame(&self, facility: usize, location: usize) -> (usize, usize) {
        self.few.pick((self.places[facility], location), (location, self.places[facility]))
    }

    fn offer(&self, search: &Search<'_>, location: Option<Vec<usize>>) {
        let Some(location) = location else { return };
        let mut assignment = vec![0; location.len()];
        for (facility, &location) in location.iter().enumerate() {
            let (row, col) = self.in_frame(facility, location);
            assignment[row] = col;
        }
        search.offer_assignment(&self.frame, &assignment);
    }

    /// Starts some random exchanges away from the incumbent, with every sum computed afresh.
    /// Returns `false` if it was stopped meanwhile.
    fn restart(&mut self, search: &Search<'_>, go_on: &dyn Fn() -> bool) -> bool {
        let Instance { a, b, c, .. } = &self.instance;
        let n = self.instance.n();
        let in_use = self.in_use;
        let exchanges = if self.location.is_empty() {
            0
        } else {
            self.rng.usize(in_use / tuning::LEAST_KICK + 1..=in_use)
        };
        let mut partners = vec![0; n];
        for (row, col) in
            self.frame.restrict(&search.board.incumbent.best().permutation).into_iter().enumerate()
        {
            partners[self.few.pick(row, col)] = self.few.pick(col, row);
        }
        self.location = self.places.iter().map(|&place| partners[place]).collect();
        let p = &mut self.location;
        for _ in 0..exchanges {
            let i = self.rng.usize(0..in_use);
            let k = self.rng.usize(0..n);
            if (c[(i, p[k])] + c[(k, p[i])]).is_finite() {
                p.swap(i, k);
            }
        }
        for (is_transposed, (flows, distances)) in [false, true].into_iter().zip(&mut self.pairs) {
            for (i, k) in (0..n).flat_map(|i| (0..in_use).map(move |k| (i, k))) {
                flows[i * self.width + k] = a[oriented(is_transposed, i, k)];
                distances[i * self.width + k] = b[oriented(is_transposed, p[i], p[k])];
            }
        }
        self.cost = self.instance.cost(p);
        self.best_cost = self.cost;
        self.best_move = self.moves;
        self.banned_until.set_constant(n, 0.0);
        for i in 0..n {
            vectorized!(|simd| for k in 0..i.min(in_use) {
                self.refresh(simd, i, k);
            });
            if n * in_use * in_use > tuning::WORK_PER_REPORT && !go_on() {
                self.location.clear();
                return false;
            }
        }
        true
    }

    /// One symmetric pair of matrices stands for its transposes too.
    #[inline(always)]
    fn weight(&self) -> f64 {
        if self.pairs.len() == 1 { 2.0 } else { 1.0 }
    }

    /// Computes the entries of the exchange of i and k < i, in O(`in_use`).
    #[inline(always)]
    fn refresh<S: InstructionSet>(&mut self, simd: S, i: usize, k: usize) {
        if self.twins[i] == self.twins[k] {
            return;
        }
        let width = self.width;
        let Instance { a, b, c, .. } = &self.instance;
        let p = &self.location;
        let mut sum = simd.splat_f64s(0.0);
        for (a, b) in &self.pairs {
            let row = |i: usize| i * width..(i + 1) * width;
            let flows = f64::vectors::<S>(&a[row(i)]).iter().zip(f64::vectors::<S>(&a[row(k)]));
            let distances = f64::vectors::<S>(&b[row(i)]).iter().zip(f64::vectors::<S>(&b[row(k)]));
            for ((&ai, &ak), (&bi, &bk)) in flows.zip(distances) {
                sum = f64::fused(simd, simd.sub_f64s(ai, ak), simd.sub_f64s(bk, bi), sum);
            }
        }
        // The sums count the 2×2 block of i and k wrongly, by the product of these.
        let block = |m: &Square, i: usize, k: usize| m[(i, i)] + m[(k, k)] - m[(i, k)] - m[(k, i)];
        let quadratic = simd.reduce_sum_f64s(sum) * self.weight() + block(a, i, k) * block(b, p[i], p[k]);
        self.deltas[i * width + k] = quadratic + (c[(i, p[k])] + c[(k, p[i])] - c[(i, p[i])] - c[(k, p[k])]);
        // Any empty facility could stand in for a banned one, so only the other's ban counts.
        let first_ban = if i < self.in_use { self.banned_until[(i, p[k])] } else { f64::INFINITY };
        self.allowed_from[i * width + k] = first_ban.min(self.banned_until[(k, p[i])]);
    }

    /// The best exchange that is allowed, or that beats the best cost.
    #[inline(always)]
    fn choose<S: InstructionSet>(&self, simd: S) -> Option<(usize, usize)> {
        let now = self.moves as f64;
        let aspiration = self.best_cost - self.cost;
        let (mut least, mut row) = (f64::INFINITY, 0);
        for i in 1..self.instance.n() {
            let span = i * self.width..i * self.width + self.width.min(i.next_multiple_of(S::F64_LANES));
            let mut best = simd.splat_f64s(f64::INFINITY);
            let deltas = f64::vectors::<S>(&self.deltas[span.clone()]);
            for (&delta, &from) in deltas.iter().zip(f64::vectors::<S>(&self.allowed_from[span])) {
                let allowed = simd.less_than_f64s(from, simd.splat_f64s(now + 0.5));
                let aspiring = simd.less_than_f64s(delta, simd.splat_f64s(aspiration));
                let open =
                    simd.select_f64s(simd.or_m64s(allowed, aspiring), delta, simd.splat_f64s(f64::INFINITY));
                best = simd.min_or_second(open, best);
            }
            let best = simd.reduce_min_f64s(best);
            if best < least {
                (least, row) = (best, i);
            }
        }
        let chosen =
            |at: usize| self.deltas[at] == least && (self.allowed_from[at] <= now || least < aspiration);
        (0..row.min(self.width)).find(|k| chosen(row * self.width + k)).map(|k| (row, k))
    }

    /// Exchanges r and s < r, which is in use.
    #[inline(always)]
    fn exchange<S: InstructionSet>(&mut self, simd: S, r: usize, s: usize) {
        let n = self.instance.n();
        let width = self.width;
        let weight = self.weight();
        self.cost += self.deltas[r * width + s];
        for i in [r, s] {
            let tenure = tuning::tenure(self.rng.f64(), self.in_use);
            self.banned_until[(i, self.location[i])] = (self.moves as f64 + tenure).floor();
        }
        self.location.swap(r, s);
        let Instance { a, b, .. } = &self.instance;
        let p = &self.location;
        let alpha = &mut self.flow_differences;
        let beta = &mut self.distance_differences;
        for (is_transposed, (_, distances)) in [false, true].into_iter().zip(&mut self.pairs) {
            let (head, tail) = distances.split_at_mut(r * width);
            head[s * width..][..width].swap_with_slice(&mut tail[..width]);
            for (k, row) in distances.chunks_exact_mut(width).enumerate() {
                if r < self.in_use {
                    row.swap(r, s);
                } else {
                    row[s] = b[oriented(is_transposed, p[k], p[s])];
                }
                alpha[k] = weight * (a[oriented(is_transposed, r, k)] - a[oriented(is_transposed, s, k)]);
                beta[k] = b[oriented(is_transposed, p[s], p[k])] - b[oriented(is_transposed, p[r], p[k])];
            }
            for i in 1..n {
                let alpha_i = simd.splat_f64s(alpha[i]);
                let beta_i = simd.splat_f64s(beta[i]);
                let row = &mut self.deltas[i * width..][..width.min(i.next_multiple_of(S::F64_LANES))];
                let differences = f64::vectors::<S>(alpha).iter().zip(f64::vectors::<S>(beta));
                for (delta, (&alpha, &beta)) in f64::vectors_mut::<S>(row).iter_mut().zip(differences) {
                    *delta =
                        f64::fused(simd, simd.sub_f64s(alpha_i, alpha), simd.sub_f64s(beta_i, beta), *delta);
                }
            }
        }
        for moved in [r, s] {
            for other in
                (0..if moved < self.in_use { n } else { self.in_use }).filter(|&other| other != moved)
            {
                self.refresh(simd, moved.max(other), moved.min(other));
            }
        }
    }
}

#[inline(always)]
fn oriented(is_transposed: bool, i: usize, k: usize) -> (usize, usize) {
    if is_transposed { (k, i) } else { (i, k) }
}
