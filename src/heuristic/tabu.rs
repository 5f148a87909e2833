//! Taillard's robust tabu search over exchanges.
//!
//! It keeps the *field* F = A·P·Bᵗ + Aᵗ·P·B + C: what each facility would pay at each location if the others
//! stayed. A move changes F by a product of two vectors, and the gain of every exchange in O(1). Empty
//! facilities cost little, and two facilities that are interchangeable are never exchanged.

use fastrand::Rng;

use super::landscape::{Landscape, Placement, corner_term};
use super::meter::Meter;
use crate::backends::dense::{Part, Target, Update, multiply};
use crate::backends::simd::{Aligned, InstructionSet, MOST_LANES, Real, padded_length};
use crate::backends::{MatView, vectorized};
use crate::problem::{Instance, Square};

/// The rows of the field that are computed between two looks at the meter.
const BAND: usize = 96;
/// A multiplication in a matrix product, in the units of a move's work.
const PRODUCT_WORK: f64 = 0.1;

/// How many moves an exchange stays forbidden, for a uniform draw from 0 to 1: mostly few, and
/// sometimes several times n.
#[inline(always)]
fn tenure(draw: f64, n: usize) -> f64 {
    2.0 + draw.powi(3) * 4.0 * n as f64
}

#[derive(Debug)]
pub(super) struct Tabu {
    /// The row lengths of the field and of the exchanges' matrices: n and the facilities in use, each
    /// padded to whole vectors.
    field_width: usize,
    width: usize,
    field: Aligned<f64>,
    /// For the field's product: the distances to the location of each facility in use.
    distances: Vec<f64>,
    location: Vec<usize>,
    cost: f64,
    /// The best since the start, and the move that reached it.
    best: Placement,
    best_move: u64,
    /// Below the diagonal, what exchanging two facilities adds to the cost; +∞ elsewhere.
    deltas: Aligned<f64>,
    /// The rows of the field and of `deltas` that have been computed since the start.
    ready_rows: usize,
    /// The move from which each exchange is allowed.
    allowed_from: Aligned<f64>,
    /// The move until which each facility may not return to each location.
    banned_until: Square,
    moves: u64,
    /// For the last move, how the flows and the distances of its two facilities differ, by facility, and the
    /// distances also by location.
    flow_differences: Aligned<f64>,
    location_differences: Aligned<f64>,
    distance_differences: Aligned<f64>,
}

impl Tabu {
    pub(super) fn new(landscape: &Landscape) -> Self {
        let n = landscape.n();
        let width = padded_length(landscape.in_use);
        let field_width = n.next_multiple_of(MOST_LANES);
        let filled = |len: usize, value: f64| {
            let mut entries = Aligned::default();
            entries.reset(len, value);
            entries
        };
        Self {
            field_width,
            width,
            field: filled(n * field_width, 0.0),
            distances: Vec::new(),
            location: Vec::new(),
            cost: 0.0,
            best: Placement { location: Vec::new(), cost: f64::INFINITY },
            best_move: 0,
            deltas: filled(n * width, f64::INFINITY),
            ready_rows: 0,
            allowed_from: filled(n * width, 0.0),
            banned_until: Square::zeros(n),
            moves: 0,
            flow_differences: filled(n.max(width), 0.0),
            location_differences: filled(field_width, 0.0),
            distance_differences: filled(n.max(width), 0.0),
        }
    }

    /// That before its first move.
    pub(super) fn start_work(landscape: &Landscape) -> f64 {
        landscape.n() as f64 * landscape.move_work() * PRODUCT_WORK
    }

    /// Begins anew from here, so that every sum is computed afresh.
    pub(super) fn start(&mut self, landscape: &Landscape, location: Vec<usize>) {
        self.distances.clear();
        for &is_transposed in orientations(landscape) {
            for &l in &location[..landscape.in_use] {
                self.distances.extend(
                    (0..landscape.n())
                        .map(|j| weight(landscape) * landscape.instance.b[oriented(is_transposed, j, l)]),
                );
            }
        }
        self.location.clone_from(&location);
        self.best = landscape.place(location);
        self.cost = self.best.cost;
        self.best_move = self.moves;
        self.banned_until.set_constant(landscape.n(), 0.0);
        self.ready_rows = 0;
    }

    /// The best since the start. Its cost has the rounding of all moves so far.
    pub(super) fn best(&self) -> &Placement {
        &self.best
    }

    pub(super) fn stalled_moves(&self) -> u64 {
        self.moves - self.best_move
    }

    /// Makes so many moves, or as many as the meter allows, and returns their number.
    pub(super) fn run(
        &mut self,
        landscape: &Landscape,
        moves: u64,
        rng: &mut Rng,
        meter: &mut Meter<'_>,
    ) -> u64 {
        vectorized!(landscape.in_use, |simd| self.run_on(simd, landscape, moves, rng, meter))
    }

    #[inline(always)]
    fn run_on<S: InstructionSet>(
        &mut self,
        simd: S,
        landscape: &Landscape,
        moves: u64,
        rng: &mut Rng,
        meter: &mut Meter<'_>,
    ) -> u64 {
        while self.ready_rows < landscape.n() {
            let rows = self.ready_rows..landscape.n().min(self.ready_rows + BAND);
            self.ready_rows = rows.end;
            let work = rows.len() as f64 * landscape.move_work() * PRODUCT_WORK;
            self.compute_rows(landscape, rows);
            if !meter.spend(work) {
                return 0;
            }
        }
        for done in 1..=moves {
            if let Some((r, s)) = self.choose(simd) {
                self.exchange(simd, landscape, r, s, rng);
            }
            self.moves += 1;
            if self.cost < self.best.cost {
                self.best.cost = self.cost;
                self.best.location.clone_from(&self.location);
                self.best_move = self.moves;
            }
            if !meter.spend(landscape.move_work()) {
                return done;
            }
        }
        moves
    }

    /// The rows before these are ready.
    fn compute_rows(&mut self, landscape: &Landscape, rows: std::ops::Range<usize>) {
        let (n, in_use) = (landscape.n(), landscape.in_use);
        let Instance { a, c, .. } = &landscape.instance;
        let count = rows.end.min(in_use).saturating_sub(rows.start);
        let field = &mut self.field[rows.start * self.field_width..];
        for (row, i) in field.chunks_exact_mut(self.field_width).zip(rows.clone()) {
            row[..n].copy_from_slice(c.row(i));
        }
        for (&is_transposed, distances) in
            orientations(landscape).iter().zip(self.distances.chunks(in_use * n))
        {
            let (row_step, col_step) = oriented(is_transposed, n, 1);
            let flows = MatView::strided(
                &a.entries()[rows.start * row_step..],
                (count, in_use),
                (row_step, col_step),
            );
            let (flows, distances) =
                flows.ok().zip(MatView::row_major(distances, in_use, n).ok()).expect("both were sized here");
            let target =
                Target { entries: field, stride: self.field_width, update: Update::Add, part: Part::Whole };
            multiply(flows, distances, target);
        }
        for i in rows {
            (0..i.min(in_use)).for_each(|k| self.refresh(landscape, i, k));
        }
    }

    /// Computes the entries of the exchange of i and k < i.
    #[inline(always)]
    fn refresh(&mut self, landscape: &Landscape, i: usize, k: usize) {
        if landscape.twins[i] == landscape.twins[k] {
            return;
        }
        let width = self.width;
        let Instance { a, b, .. } = &landscape.instance;
        let p = &self.location;
        let field = |facility: usize, location: usize| self.field[facility * self.field_width + location];
        let linear = (field(i, p[k]) - field(i, p[i])) + (field(k, p[i]) - field(k, p[k]));
        self.deltas[i * width + k] = linear + corner_term(a, i, k) * corner_term(b, p[i], p[k]);
        // Any empty facility could stand in for a banned one, so only the other's ban counts.
        let first_ban = if i < landscape.in_use { self.banned_until[(i, p[k])] } else { f64::INFINITY };
        self.allowed_from[i * width + k] = first_ban.min(self.banned_until[(k, p[i])]);
    }

    /// The best exchange that is allowed, or that beats the best cost.
    #[inline(always)]
    fn choose<S: InstructionSet>(&self, simd: S) -> Option<(usize, usize)> {
        let now = self.moves as f64;
        let aspiration = self.best.cost - self.cost;
        let (all_deltas, allowed_from) = (&self.deltas[..], &self.allowed_from[..]);
        let (mut least, mut row) = (f64::INFINITY, 0);
        for i in 1..self.location.len() {
            let span = i * self.width..i * self.width + self.width.min(i.next_multiple_of(S::F64_LANES));
            let mut best = simd.splat_f64s(f64::INFINITY);
            let deltas = f64::vectors::<S>(&all_deltas[span.clone()]);
            for (&delta, &from) in deltas.iter().zip(f64::vectors::<S>(&allowed_from[span])) {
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
    fn exchange<S: InstructionSet>(
        &mut self,
        simd: S,
        landscape: &Landscape,
        r: usize,
        s: usize,
        rng: &mut Rng,
    ) {
        let n = self.location.len();
        let width = self.width;
        let weight = weight(landscape);
        self.cost += self.deltas[r * width + s];
        for i in [r, s] {
            let tenure = tenure(rng.f64(), landscape.in_use);
            self.banned_until[(i, self.location[i])] = (self.moves as f64 + tenure).floor();
        }
        self.location.swap(r, s);
        let Instance { a, b, .. } = &landscape.instance;
        let p = &self.location;
        let alpha = &mut self.flow_differences[..];
        let beta = &mut self.distance_differences[..];
        let deltas = &mut self.deltas[..];
        let by_location = &mut self.location_differences[..];
        for &is_transposed in orientations(landscape) {
            for k in 0..n {
                alpha[k] = weight * (a[oriented(is_transposed, r, k)] - a[oriented(is_transposed, s, k)]);
                by_location[k] = b[oriented(is_transposed, p[s], k)] - b[oriented(is_transposed, p[r], k)];
            }
            beta.iter_mut().zip(p).for_each(|(beta, &j)| *beta = by_location[j]);
            for (row, &alpha) in self.field.chunks_exact_mut(self.field_width).zip(&alpha[..landscape.in_use])
            {
                for (x, &beta) in f64::vectors_mut::<S>(row).iter_mut().zip(f64::vectors::<S>(by_location)) {
                    *x = f64::fused(simd, simd.splat_f64s(-alpha), beta, *x);
                }
            }
            for i in 1..n {
                let alpha_i = simd.splat_f64s(alpha[i]);
                let beta_i = simd.splat_f64s(beta[i]);
                let row = &mut deltas[i * width..][..width.min(i.next_multiple_of(S::F64_LANES))];
                let differences = f64::vectors::<S>(alpha).iter().zip(f64::vectors::<S>(beta));
                for (delta, (&alpha, &beta)) in f64::vectors_mut::<S>(row).iter_mut().zip(differences) {
                    *delta =
                        f64::fused(simd, simd.sub_f64s(alpha_i, alpha), simd.sub_f64s(beta_i, beta), *delta);
                }
            }
        }
        for moved in [r, s] {
            for other in (0..if moved < landscape.in_use { n } else { landscape.in_use })
                .filter(|&other| other != moved)
            {
                self.refresh(landscape, moved.max(other), moved.min(other));
            }
        }
    }
}

#[inline(always)]
fn oriented(is_transposed: bool, i: usize, k: usize) -> (usize, usize) {
    if is_transposed { (k, i) } else { (i, k) }
}

/// Whether A and B are transposed, for each of the field's products.
#[inline(always)]
fn orientations(landscape: &Landscape) -> &'static [bool] {
    if landscape.is_symmetric { &[false] } else { &[false, true] }
}

/// With symmetry, one product stands for both.
#[inline(always)]
fn weight(landscape: &Landscape) -> f64 {
    if landscape.is_symmetric { 2.0 } else { 1.0 }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::backends::{compiled_for, for_each_set};
    use crate::heuristic::tests::{Idle, samples};

    #[test]
    fn every_width_keeps_the_true_gain_of_every_exchange() {
        // Rows this long are padded for the widest vectors.
        for landscape in samples(&[43, 100]) {
            for_each_set!(|simd| {
                let mut tabu = Tabu::new(&landscape);
                tabu.start(&landscape, (0..landscape.n()).collect());
                let mut host = Idle;
                let mut meter = Meter::new(f64::MAX, &mut host);
                compiled_for!(simd, tabu.run_on(simd, &landscape, 30, &mut Rng::with_seed(1), &mut meter));
                assert_eq!(tabu.cost, landscape.instance.cost(&tabu.location));
                for (i, k) in (1..landscape.n()).map(|i| (i, i * i % 7 % i)) {
                    let mut exchanged = tabu.location.clone();
                    exchanged.swap(i, k);
                    let expected = landscape.instance.cost(&exchanged) - tabu.cost;
                    let are_twins = landscape.twins[i] == landscape.twins[k];
                    assert_eq!(
                        tabu.deltas[i * tabu.width + k],
                        if are_twins { f64::INFINITY } else { expected }
                    );
                }
            });
        }
    }
}
