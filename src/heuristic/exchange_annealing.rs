//! Simulated annealing in the exchange neighbourhood, for any data, from a random or from a good placement.
//!
//! B' = P·B·Pᵗ is kept in `f32`, so that delta evaluation reads four contiguous rows in whole SIMD vectors.
//!
//! ```text
//! Δ(i,k) = Σ_l (A[i,l] − A[k,l])·(B'[k,l] − B'[i,l])  +  the same sum for Aᵗ and B'ᵗ
//!          + κ(A,i,k)·κ(B',i,k)  +  C[i,p(k)] + C[k,p(i)] − C[i,p(i)] − C[k,p(k)]
//! exchange i and k if Δ ≠ 0 and Δ ≤ −T·ln u, for u uniform in (0, 1)        (Metropolis)
//! ```
//!
//! Here κ is [`pair_correction`](crate::relaxations::descent::pair_correction). [`annealer`](super::annealer) drives the runs.

use fastrand::Rng;

use super::annealer::{Annealer, Moves};
use super::objective::Objective;
use crate::backends::simd::{Aligned, InstructionSet, Real};
use crate::backends::vectorized;
use crate::local_search::cooling::{AcceptanceThresholds, LevelOutcome, Schedule};
use crate::local_search::meter::WorkMeter;
use crate::problem::Square;

/// The schedule for runs from a random placement.
const COLD_START: Schedule = Schedule {
    first_levels: 200,
    growth: 2.0,
    first_rates: &[0.2, 0.05],
    last_rate: 0.003,
    feedback: 0.1,
    ends_with_descent: true,
};
/// The schedule for runs from the best placement known.
const WARM_START: Schedule = Schedule {
    first_levels: 50,
    growth: 1.6,
    first_rates: &[0.002, 0.02, 0.006],
    last_rate: 0.0002,
    feedback: 0.1,
    ends_with_descent: true,
};
/// The exchanges that are tried at one temperature, for each facility in use.
const TRIALS_PER_LEVEL: usize = 16;
/// The fixed work of trying an exchange.
const TRIAL_WORK: f64 = 20.0;
/// The work of trying an exchange, for each entry of a row.
const ENTRY_WORK: f64 = 0.2;
/// The work of making an exchange, as a number of trials.
const TRIALS_PER_EXCHANGE: f64 = 10.0;
/// The `f32` lanes of the widest SIMD vector.
const LANES: usize = 16;

/// A scaled matrix in `f32`, less its mean, which changes no delta. Each row is padded with zeros.
#[derive(Debug)]
struct CentredMatrix {
    entries: Aligned<f32>,
    stride: usize,
    /// The factor that takes the entries back to the matrix's scale.
    unit: f64,
}

impl CentredMatrix {
    /// Copies a matrix with its rows and columns in this order, transposed if asked.
    fn new(matrix: &Square, order: &[usize], is_transposed: bool) -> Self {
        let n = order.len();
        let mean = matrix.entries().iter().sum::<f64>() / (n * n) as f64;
        let unit = matrix.entries().iter().fold(f64::MIN_POSITIVE, |most, x| most.max((x - mean).abs()));
        // An odd number of cache lines in a row spreads a column over the cache's sets.
        let stride = (n.div_ceil(LANES) | 1) * LANES;
        let mut entries = Aligned::default();
        entries.reset(n * stride, 0.0);
        for (row, &j) in entries.chunks_exact_mut(stride).zip(order) {
            for (x, &l) in row.iter_mut().zip(order) {
                *x = ((matrix[if is_transposed { (l, j) } else { (j, l) }] - mean) / unit) as f32;
            }
        }
        Self { entries, stride, unit }
    }

    #[inline(always)]
    fn row(&self, i: usize) -> &[f32] {
        &self.entries[i * self.stride..][..self.stride]
    }

    /// The [`pair_correction`](crate::relaxations::descent::pair_correction) of this matrix for i and k.
    #[inline(always)]
    fn pair_correction(&self, i: usize, k: usize) -> f32 {
        let (first, second) = (self.row(i), self.row(k));
        first[i] + second[k] - first[k] - second[i]
    }

    /// Exchanges rows i and k > i, and the same two columns.
    #[inline(always)]
    fn exchange(&mut self, i: usize, k: usize) {
        let stride = self.stride;
        self.entries.chunks_exact_mut(stride).for_each(|row| row.swap(i, k));
        let (head, tail) = self.entries.split_at_mut(k * stride);
        head[i * stride..][..stride].swap_with_slice(&mut tail[..stride]);
    }
}

/// The exchange neighbourhood of a placement, on dense matrices.
#[derive(Debug)]
pub(super) struct ExchangeMoves {
    location: Vec<usize>,
    /// A, and B permuted by the placement. Without symmetry their transposes follow.
    terms: Vec<[CentredMatrix; 2]>,
    thresholds: AcceptanceThresholds,
}

/// An annealer whose runs begin at random placements.
pub(super) fn from_random() -> Annealer<ExchangeMoves> {
    Annealer::from_random(ExchangeMoves::new(), COLD_START)
}

/// An annealer whose runs reheat the best placement known.
pub(super) fn from_best() -> Annealer<ExchangeMoves> {
    Annealer::from_best(ExchangeMoves::new(), WARM_START)
}

impl Moves for ExchangeMoves {
    /// Halves the temperature, from the mean increase in cost of sampled exchanges, until the expected acceptance rate
    /// of the worsening ones is at most the target.
    fn restart(
        &mut self,
        objective: &Objective,
        location: Vec<usize>,
        target_rate: f64,
        rng: &mut Rng,
        meter: &mut WorkMeter<'_>,
    ) -> f64 {
        const SAMPLES: usize = 1000;
        let (instance, n) = (&objective.instance, objective.n());
        let identity: Vec<usize> = (0..n).collect();
        let term = |is_transposed| {
            [
                CentredMatrix::new(&instance.a, &identity, is_transposed),
                CentredMatrix::new(&instance.b, &location, is_transposed),
            ]
        };
        self.terms =
            [false, true].into_iter().take(if objective.is_symmetric { 1 } else { 2 }).map(term).collect();
        self.location = location;
        meter.charge(TRIAL_WORK * (n * n) as f64 + SAMPLES as f64 * self.trial_work());

        let increase = |_| {
            vectorized!(|simd| self.delta(simd, objective, rng.usize(0..objective.active), rng.usize(0..n)))
        };
        let increases: Vec<f64> =
            (0..SAMPLES).map(increase).filter(|&increase| increase > 0.0 && increase.is_finite()).collect();
        let mut temperature = increases.iter().sum::<f64>() / SAMPLES as f64 + f64::MIN_POSITIVE;
        let rate = |temperature: f64| {
            increases.iter().map(|increase| (-increase / temperature).exp()).sum::<f64>()
                / increases.len() as f64
        };
        while rate(temperature) > target_rate {
            temperature *= 0.5;
        }
        temperature
    }

    fn run_level(&mut self, objective: &Objective, temperature: f64, rng: &mut Rng) -> LevelOutcome {
        let trials = (TRIALS_PER_LEVEL * objective.active) as f64;
        let rate = vectorized!(objective.n(), |simd| self.try_exchanges(simd, objective, temperature, rng));
        LevelOutcome { rate, work: trials * self.trial_work() * (1.0 + TRIALS_PER_EXCHANGE * rate) }
    }

    fn location(&self) -> &[usize] {
        &self.location
    }
}

impl ExchangeMoves {
    fn new() -> Self {
        Self { location: Vec::new(), terms: Vec::new(), thresholds: AcceptanceThresholds::new() }
    }

    fn trial_work(&self) -> f64 {
        TRIAL_WORK + ENTRY_WORK * (self.terms.len() * self.location.len()) as f64
    }

    /// Tries one level's exchanges at this temperature, and returns the acceptance rate of the worsening ones.
    #[inline(always)]
    fn try_exchanges<S: InstructionSet>(
        &mut self,
        simd: S,
        objective: &Objective,
        temperature: f64,
        rng: &mut Rng,
    ) -> f64 {
        let n = objective.n();
        let (mut increases, mut accepted) = (0u32, 0u32);
        // Each round tries one facility against all others, so that its rows stay in cache.
        for _ in 0..(TRIALS_PER_LEVEL * objective.active).div_ceil(n) {
            let i = rng.usize(0..objective.active);
            let first = rng.usize(0..n);
            for k in (first..n).chain(0..first).filter(|&k| objective.twins[k] != objective.twins[i]) {
                let delta = self.delta(simd, objective, i, k);
                increases += u32::from(delta > 0.0);
                // Metropolis acceptance: Δ ≤ −T·ln u. Exchanges that change nothing are skipped.
                if delta != 0.0 && delta <= temperature * self.thresholds.of(rng.u32(..)) {
                    accepted += u32::from(delta > 0.0);
                    self.location.swap(i, k);
                    self.terms.iter_mut().for_each(|[_, b]| b.exchange(i.min(k), i.max(k)));
                }
            }
        }
        f64::from(accepted) / f64::from(increases.max(1))
    }

    /// The change in cost from exchanging facilities i and k.
    #[inline(always)]
    fn delta<S: InstructionSet>(&self, simd: S, objective: &Objective, i: usize, k: usize) -> f64 {
        let mut sums = [simd.splat_f32s(0.0); 2];
        for [a, b] in &self.terms {
            let [ai, ak, bi, bk] = [a.row(i), a.row(k), b.row(i), b.row(k)];
            let flows = f32::vectors::<S>(ai).iter().zip(f32::vectors::<S>(ak));
            for ((&ai, &ak), (&bi, &bk)) in flows.zip(f32::vectors::<S>(bi).iter().zip(f32::vectors::<S>(bk)))
            {
                sums = [sums[1], f32::fmadd(simd, simd.sub_f32s(ai, ak), simd.sub_f32s(bk, bi), sums[0])];
            }
        }
        let [a, b] = &self.terms[0];
        let weight = if objective.is_symmetric { 2.0 } else { 1.0 };
        let quadratic = weight * simd.reduce_sum_f32s(simd.add_f32s(sums[0], sums[1]))
            + a.pair_correction(i, k) * b.pair_correction(i, k);
        let (c, p) = (&objective.instance.c, &self.location);
        f64::from(quadratic) * a.unit * b.unit
            + ((c[(i, p[k])] + c[(k, p[i])]) - (c[(i, p[i])] + c[(k, p[k])]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::heuristic::tests::{IdleHost, samples};

    #[test]
    fn delta_evaluation_matches_the_cost_of_every_exchange_after_a_run() {
        for objective in samples(&[9, 37]) {
            let (mut annealer, rng, n) = (from_random(), &mut Rng::with_seed(1), objective.n());
            let start = objective.import(&Vec::from_iter(0..n));
            let mut host = IdleHost;
            let meter = &mut WorkMeter::new(1e15, &mut host);
            annealer.begin(&objective, start.location, rng, meter);
            let end = annealer.cool(&objective, rng, meter);
            assert!(end.cost < start.cost && annealer.cooling.is_between_runs());
            for (i, k) in (0..n).flat_map(|i| (0..i).map(move |k| (i, k))) {
                let mut exchanged = end.location.clone();
                exchanged.swap(i, k);
                let (expected, delta) = (
                    objective.evaluate(exchanged).cost - end.cost,
                    vectorized!(|simd| annealer.moves.delta(simd, &objective, i, k)),
                );
                assert!(delta == expected || (delta - expected).abs() < 0.01, "{delta} for {expected}");
            }
        }
    }
}
