//! Taillard's robust tabu search in the exchange neighbourhood.
//!
//! The search keeps the gradient F, what each facility would pay at each location if the others stayed, and the change
//! in cost Δ of every exchange. With κ for [`pair_correction`], and m facilities in use:
//!
//! ```text
//! F      = A·P·Bᵗ + Aᵗ·P·B + C
//! Δ(i,k) = F[i,p(k)] − F[i,p(i)] + F[k,p(i)] − F[k,p(k)] + κ(A,i,k)·κ(B,p(i),p(k))
//!
//! a move:  exchange the pair (r,s) of least Δ that is not tabu, or that beats the best cost (aspiration)
//!          r and s may not return to their locations for 2 + 4·m·u³ moves, each with its own uniform u
//!          α = A[r,·] − A[s,·]     β = B[p(s),·] − B[p(r),·]     with the new p
//!          F ← F − α·βᵗ            Δ(i,k) ← Δ(i,k) + (α[i] − α[k])·(β[p(i)] − β[p(k)])
//!          the same two updates for Aᵗ and Bᵗ, and then Δ afresh for the pairs that include r or s
//! ```
//!
//! An exchange is tabu if it is so for both its facilities. Empty facilities cost little work, and two interchangeable
//! facilities are never exchanged.

use fastrand::Rng;

use super::objective::Objective;
use crate::backends::dense::{Part, Target, Update, multiply};
use crate::backends::simd::{Aligned, InstructionSet, MAX_LANES, Real, padded_length};
use crate::backends::{MatView, vectorized};
use crate::local_search::Placement;
use crate::local_search::meter::WorkMeter;
use crate::problem::{Instance, Square};
use crate::relaxations::descent::pair_correction;

/// The rows of the gradient that are computed between two checks of the meter.
const ROWS_PER_CHUNK: usize = 96;
/// The work of one multiplication in a matrix product, in the units in which a move's work is counted.
const PRODUCT_WORK: f64 = 0.1;

/// The tabu tenure in moves, for a uniform draw from 0 to 1: mostly short, and sometimes several times n.
#[inline(always)]
fn tenure(draw: f64, n: usize) -> f64 {
    2.0 + draw.powi(3) * 4.0 * n as f64
}

/// The state of a robust tabu search.
#[derive(Debug)]
pub(super) struct TabuSearch {
    /// The row length of `gradient`: n, padded to whole SIMD vectors.
    gradient_width: usize,
    /// The row length of `deltas` and `allowed_from`: the facilities in use, padded to whole SIMD vectors.
    width: usize,
    /// F = A·P·Bᵗ + Aᵗ·P·B + C, by facility and location.
    gradient: Aligned<f64>,
    /// The right factors of the gradient's products: the distances to the location of each facility in use.
    distances: Vec<f64>,
    location: Vec<usize>,
    cost: f64,
    /// The best placement since the last start.
    best: Placement,
    /// The number of the move that reached `best`.
    best_move: u64,
    /// Below the diagonal, the change in cost from exchanging two facilities; +∞ elsewhere.
    deltas: Aligned<f64>,
    /// The number of rows of `gradient` and `deltas` that have been computed since the last start.
    ready_rows: usize,
    /// For each exchange, the move from which it is no longer tabu.
    allowed_from: Aligned<f64>,
    /// For each facility and location, the move until which the facility may not return there.
    tabu_until: Square,
    moves: u64,
    /// α of the last move: the difference between its two facilities' flows, by facility.
    flow_differences: Aligned<f64>,
    /// β of the last move: the difference between its two locations' distances, by location.
    location_differences: Aligned<f64>,
    /// β of the last move, by the facility at each location.
    distance_differences: Aligned<f64>,
}

impl TabuSearch {
    pub(super) fn new(objective: &Objective) -> Self {
        let n = objective.n();
        let width = padded_length(objective.active);
        let gradient_width = n.next_multiple_of(MAX_LANES);
        let filled = |len: usize, value: f64| {
            let mut entries = Aligned::default();
            entries.reset(len, value);
            entries
        };
        Self {
            gradient_width,
            width,
            gradient: filled(n * gradient_width, 0.0),
            distances: Vec::new(),
            location: Vec::new(),
            cost: 0.0,
            best: Placement { location: Vec::new(), cost: f64::INFINITY },
            best_move: 0,
            deltas: filled(n * width, f64::INFINITY),
            ready_rows: 0,
            allowed_from: filled(n * width, 0.0),
            tabu_until: Square::zeros(n),
            moves: 0,
            flow_differences: filled(n.max(width), 0.0),
            location_differences: filled(gradient_width, 0.0),
            distance_differences: filled(n.max(width), 0.0),
        }
    }

    /// The work of computing the gradient, which precedes the first move.
    pub(super) fn start_work(objective: &Objective) -> f64 {
        objective.n() as f64 * objective.move_work() * PRODUCT_WORK
    }

    /// Restarts the search at this placement. Every sum is computed afresh, which discards accumulated rounding.
    pub(super) fn start(&mut self, objective: &Objective, location: Vec<usize>) {
        self.distances.clear();
        for &is_transposed in orientations(objective) {
            for &l in &location[..objective.active] {
                self.distances.extend(
                    (0..objective.n())
                        .map(|j| weight(objective) * objective.instance.b[oriented(is_transposed, j, l)]),
                );
            }
        }
        self.location.clone_from(&location);
        self.best = objective.evaluate(location);
        self.cost = self.best.cost;
        self.best_move = self.moves;
        self.tabu_until.set_constant(objective.n(), 0.0);
        self.ready_rows = 0;
    }

    /// The best placement since the last start. Its cost carries the rounding errors of all moves so far.
    pub(super) fn best(&self) -> &Placement {
        &self.best
    }

    /// The number of moves since the last new best or start.
    pub(super) fn stalled_moves(&self) -> u64 {
        self.moves - self.best_move
    }

    /// Makes this many moves, or as many as the meter allows, and returns their number.
    pub(super) fn run(
        &mut self,
        objective: &Objective,
        moves: u64,
        rng: &mut Rng,
        meter: &mut WorkMeter<'_>,
    ) -> u64 {
        vectorized!(objective.active, |simd| self.run_on(simd, objective, moves, rng, meter))
    }

    #[inline(always)]
    fn run_on<S: InstructionSet>(
        &mut self,
        simd: S,
        objective: &Objective,
        moves: u64,
        rng: &mut Rng,
        meter: &mut WorkMeter<'_>,
    ) -> u64 {
        while self.ready_rows < objective.n() {
            let rows = self.ready_rows..objective.n().min(self.ready_rows + ROWS_PER_CHUNK);
            self.ready_rows = rows.end;
            let work = rows.len() as f64 * objective.move_work() * PRODUCT_WORK;
            self.compute_rows(objective, rows);
            if !meter.spend(work) {
                return 0;
            }
        }
        for done in 1..=moves {
            if let Some((r, s)) = self.best_admissible_move(simd) {
                self.exchange(simd, objective, r, s, rng);
            }
            self.moves += 1;
            if self.cost < self.best.cost {
                self.best.cost = self.cost;
                self.best.location.clone_from(&self.location);
                self.best_move = self.moves;
            }
            if !meter.spend(objective.move_work()) {
                return done;
            }
        }
        moves
    }

    /// Computes these rows of the gradient and of the deltas. All earlier rows must be ready.
    fn compute_rows(&mut self, objective: &Objective, rows: std::ops::Range<usize>) {
        let (n, active) = (objective.n(), objective.active);
        let Instance { a, c, .. } = &objective.instance;
        let count = rows.end.min(active).saturating_sub(rows.start);
        let gradient = &mut self.gradient[rows.start * self.gradient_width..];
        for (row, i) in gradient.chunks_exact_mut(self.gradient_width).zip(rows.clone()) {
            row[..n].copy_from_slice(c.row(i));
        }
        for (&is_transposed, distances) in
            orientations(objective).iter().zip(self.distances.chunks(active * n))
        {
            let (row_step, col_step) = oriented(is_transposed, n, 1);
            let flows = MatView::strided(
                &a.entries()[rows.start * row_step..],
                (count, active),
                (row_step, col_step),
            );
            let (flows, distances) =
                flows.ok().zip(MatView::row_major(distances, active, n).ok()).expect("both were sized here");
            let target = Target {
                entries: gradient,
                stride: self.gradient_width,
                update: Update::Add,
                part: Part::Whole,
            };
            multiply(flows, distances, target);
        }
        for i in rows {
            (0..i.min(active)).for_each(|k| self.recompute_delta(objective, i, k));
        }
    }

    /// Computes Δ and the tabu status of the exchange of i and k < i, from the gradient.
    #[inline(always)]
    fn recompute_delta(&mut self, objective: &Objective, i: usize, k: usize) {
        if objective.twins[i] == objective.twins[k] {
            return;
        }
        let width = self.width;
        let Instance { a, b, .. } = &objective.instance;
        let p = &self.location;
        let gradient =
            |facility: usize, location: usize| self.gradient[facility * self.gradient_width + location];
        let linear = (gradient(i, p[k]) - gradient(i, p[i])) + (gradient(k, p[i]) - gradient(k, p[k]));
        self.deltas[i * width + k] = linear + pair_correction(a, i, k) * pair_correction(b, p[i], p[k]);
        // Any empty facility could stand in for an empty one that is tabu, so only the other's status counts.
        let first_tabu_until = if i < objective.active { self.tabu_until[(i, p[k])] } else { f64::INFINITY };
        self.allowed_from[i * width + k] = first_tabu_until.min(self.tabu_until[(k, p[i])]);
    }

    /// The exchange of least Δ that is not tabu, or that meets the aspiration criterion cost + Δ < best cost.
    #[inline(always)]
    fn best_admissible_move<S: InstructionSet>(&self, simd: S) -> Option<(usize, usize)> {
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
                let admissible =
                    simd.select_f64s(simd.or_m64s(allowed, aspiring), delta, simd.splat_f64s(f64::INFINITY));
                best = simd.min_or_second(admissible, best);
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

    /// Exchanges facility r with facility s < r, which is in use, and updates the gradient and the deltas.
    #[inline(always)]
    fn exchange<S: InstructionSet>(
        &mut self,
        simd: S,
        objective: &Objective,
        r: usize,
        s: usize,
        rng: &mut Rng,
    ) {
        let n = self.location.len();
        let width = self.width;
        let weight = weight(objective);
        self.cost += self.deltas[r * width + s];
        for i in [r, s] {
            let tenure = tenure(rng.f64(), objective.active);
            self.tabu_until[(i, self.location[i])] = (self.moves as f64 + tenure).floor();
        }
        self.location.swap(r, s);
        let Instance { a, b, .. } = &objective.instance;
        let p = &self.location;
        let alpha = &mut self.flow_differences[..];
        let beta = &mut self.distance_differences[..];
        let deltas = &mut self.deltas[..];
        let by_location = &mut self.location_differences[..];
        for &is_transposed in orientations(objective) {
            for k in 0..n {
                alpha[k] = weight * (a[oriented(is_transposed, r, k)] - a[oriented(is_transposed, s, k)]);
                by_location[k] = b[oriented(is_transposed, p[s], k)] - b[oriented(is_transposed, p[r], k)];
            }
            beta.iter_mut().zip(p).for_each(|(beta, &j)| *beta = by_location[j]);
            // The rank-one update F ← F − α·βᵗ.
            for (row, &alpha) in
                self.gradient.chunks_exact_mut(self.gradient_width).zip(&alpha[..objective.active])
            {
                for (x, &beta) in f64::vectors_mut::<S>(row).iter_mut().zip(f64::vectors::<S>(by_location)) {
                    *x = f64::fmadd(simd, simd.splat_f64s(-alpha), beta, *x);
                }
            }
            // Taillard's update Δ(i,k) ← Δ(i,k) + (α[i] − α[k])·(β[p(i)] − β[p(k)]).
            for i in 1..n {
                let alpha_i = simd.splat_f64s(alpha[i]);
                let beta_i = simd.splat_f64s(beta[i]);
                let row = &mut deltas[i * width..][..width.min(i.next_multiple_of(S::F64_LANES))];
                let differences = f64::vectors::<S>(alpha).iter().zip(f64::vectors::<S>(beta));
                for (delta, (&alpha, &beta)) in f64::vectors_mut::<S>(row).iter_mut().zip(differences) {
                    *delta =
                        f64::fmadd(simd, simd.sub_f64s(alpha_i, alpha), simd.sub_f64s(beta_i, beta), *delta);
                }
            }
        }
        for moved in [r, s] {
            for other in (0..if moved < objective.active { n } else { objective.active })
                .filter(|&other| other != moved)
            {
                self.recompute_delta(objective, moved.max(other), moved.min(other));
            }
        }
    }
}

#[inline(always)]
fn oriented(is_transposed: bool, i: usize, k: usize) -> (usize, usize) {
    if is_transposed { (k, i) } else { (i, k) }
}

/// For each of the gradient's products, whether A and B are transposed in it.
#[inline(always)]
fn orientations(objective: &Objective) -> &'static [bool] {
    if objective.is_symmetric { &[false] } else { &[false, true] }
}

/// The factor of each of the gradient's products: 2 with symmetry, where one product stands for both.
#[inline(always)]
fn weight(objective: &Objective) -> f64 {
    if objective.is_symmetric { 2.0 } else { 1.0 }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::backends::{compiled_for, for_each_set};
    use crate::heuristic::tests::{IdleHost, samples};

    #[test]
    fn every_simd_width_keeps_the_true_delta_of_every_exchange() {
        // Rows this long are padded for the widest vectors.
        for objective in samples(&[43, 100]) {
            for_each_set!(|simd| {
                let mut tabu = TabuSearch::new(&objective);
                tabu.start(&objective, (0..objective.n()).collect());
                let mut host = IdleHost;
                let mut meter = WorkMeter::new(f64::MAX, &mut host);
                compiled_for!(simd, tabu.run_on(simd, &objective, 30, &mut Rng::with_seed(1), &mut meter));
                assert_eq!(tabu.cost, objective.instance.cost(&tabu.location));
                for (i, k) in (1..objective.n()).map(|i| (i, i * i % 7 % i)) {
                    let mut exchanged = tabu.location.clone();
                    exchanged.swap(i, k);
                    let expected = objective.instance.cost(&exchanged) - tabu.cost;
                    let are_twins = objective.twins[i] == objective.twins[k];
                    assert_eq!(
                        tabu.deltas[i * tabu.width + k],
                        if are_twins { f64::INFINITY } else { expected }
                    );
                }
            });
        }
    }
}
