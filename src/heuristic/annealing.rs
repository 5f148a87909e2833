//! Simulated annealing on any data, from nothing or from a good placement.
//!
//! It keeps B in the facilities' order and in `f32`, so that an exchange is judged from four rows, in whole vectors.

use fastrand::Rng;

use super::annealer::{Annealer, Moves};
use super::cooling::{LevelOutcome, Schedule, Tolerances};
use super::landscape::Landscape;
use super::meter::Meter;
use crate::backends::simd::{Aligned, InstructionSet, Real};
use crate::backends::vectorized;
use crate::problem::Square;

const COLD: Schedule = Schedule {
    first_levels: 200,
    growth: 2.0,
    first_rates: &[0.2, 0.05],
    last_rate: 0.003,
    feedback: 0.1,
    ends_with_descent: true,
};
const WARM: Schedule = Schedule {
    first_levels: 50,
    growth: 1.6,
    first_rates: &[0.002, 0.02, 0.006],
    last_rate: 0.0002,
    feedback: 0.1,
    ends_with_descent: true,
};
/// The exchanges that are tried at one temperature, for each facility in use.
const TRIALS_PER_LEVEL: usize = 16;
/// The work of a trial, and of each entry in one of its rows. An exchange that is made takes so many trials' work.
const TRIAL_WORK: f64 = 20.0;
const ENTRY_WORK: f64 = 0.2;
const TRIALS_PER_EXCHANGE: f64 = 10.0;
/// The lanes of the widest vector.
const LANES: usize = 16;

/// A matrix less its mean, which changes no gain, with zeros after each row.
#[derive(Debug)]
struct Rows {
    entries: Aligned<f32>,
    stride: usize,
    /// The entries are in this unit.
    unit: f64,
}

impl Rows {
    /// With its rows and columns in this order, and perhaps transposed.
    fn new(matrix: &Square, order: &[usize], is_transposed: bool) -> Self {
        let n = order.len();
        let mean = matrix.entries().iter().sum::<f64>() / (n * n) as f64;
        let unit = matrix.entries().iter().fold(f64::MIN_POSITIVE, |most, x| most.max((x - mean).abs()));
        // An odd number of lines keeps a column in the cache.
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

    /// What sums over whole rows count wrongly for the two, as in [`corner_term`](super::landscape::corner_term).
    #[inline(always)]
    fn corners(&self, i: usize, k: usize) -> f32 {
        let (first, second) = (self.row(i), self.row(k));
        first[i] + second[k] - first[k] - second[i]
    }

    /// For i below k.
    #[inline(always)]
    fn exchange(&mut self, i: usize, k: usize) {
        let stride = self.stride;
        self.entries.chunks_exact_mut(stride).for_each(|row| row.swap(i, k));
        let (head, tail) = self.entries.split_at_mut(k * stride);
        head[i * stride..][..stride].swap_with_slice(&mut tail[..stride]);
    }
}

#[derive(Debug)]
pub(super) struct ExchangeMoves {
    location: Vec<usize>,
    /// A, and B as the facilities see it. Without symmetry their transposes follow.
    terms: Vec<[Rows; 2]>,
    tolerances: Tolerances,
}

/// An annealer whose runs begin at random placements.
pub(super) fn from_random() -> Annealer<ExchangeMoves> {
    Annealer::from_random(ExchangeMoves::new(), COLD)
}

/// An annealer whose runs reheat the best placement known.
pub(super) fn from_best() -> Annealer<ExchangeMoves> {
    Annealer::from_best(ExchangeMoves::new(), WARM)
}

impl Moves for ExchangeMoves {
    /// Halves the temperature, from the mean increase in cost of sampled exchanges, until the expected acceptance rate
    /// of the worsening ones is at most the target.
    fn restart(
        &mut self,
        landscape: &Landscape,
        location: Vec<usize>,
        target_rate: f64,
        rng: &mut Rng,
        meter: &mut Meter<'_>,
    ) -> f64 {
        const SAMPLES: usize = 1000;
        let (instance, n) = (&landscape.instance, landscape.n());
        let unmoved: Vec<usize> = (0..n).collect();
        let term = |is_transposed| {
            [
                Rows::new(&instance.a, &unmoved, is_transposed),
                Rows::new(&instance.b, &location, is_transposed),
            ]
        };
        self.terms =
            [false, true].into_iter().take(if landscape.is_symmetric { 1 } else { 2 }).map(term).collect();
        self.location = location;
        meter.borrow(TRIAL_WORK * (n * n) as f64 + SAMPLES as f64 * self.trial_work());

        let rise = |_| {
            vectorized!(|simd| self.delta(simd, landscape, rng.usize(0..landscape.in_use), rng.usize(0..n)))
        };
        let rises: Vec<f64> = (0..SAMPLES).map(rise).filter(|&rise| rise > 0.0 && rise.is_finite()).collect();
        let mut temperature = rises.iter().sum::<f64>() / SAMPLES as f64 + f64::MIN_POSITIVE;
        let rate = |temperature: f64| {
            rises.iter().map(|rise| (-rise / temperature).exp()).sum::<f64>() / rises.len() as f64
        };
        while rate(temperature) > target_rate {
            temperature *= 0.5;
        }
        temperature
    }

    fn run_level(&mut self, landscape: &Landscape, temperature: f64, rng: &mut Rng) -> LevelOutcome {
        let trials = (TRIALS_PER_LEVEL * landscape.in_use) as f64;
        let rate = vectorized!(landscape.n(), |simd| self.try_exchanges(simd, landscape, temperature, rng));
        LevelOutcome { rate, work: trials * self.trial_work() * (1.0 + TRIALS_PER_EXCHANGE * rate) }
    }

    fn location(&self) -> &[usize] {
        &self.location
    }
}

impl ExchangeMoves {
    fn new() -> Self {
        Self { location: Vec::new(), terms: Vec::new(), tolerances: Tolerances::new() }
    }

    fn trial_work(&self) -> f64 {
        TRIAL_WORK + ENTRY_WORK * (self.terms.len() * self.location.len()) as f64
    }

    /// Works at one temperature, and returns the share of the worsening exchanges that were taken.
    #[inline(always)]
    fn try_exchanges<S: InstructionSet>(
        &mut self,
        simd: S,
        landscape: &Landscape,
        temperature: f64,
        rng: &mut Rng,
    ) -> f64 {
        let n = landscape.n();
        let (mut rises, mut taken) = (0u32, 0u32);
        // Each round keeps one facility's rows at hand, and goes through the others' in turn.
        for _ in 0..(TRIALS_PER_LEVEL * landscape.in_use).div_ceil(n) {
            let i = rng.usize(0..landscape.in_use);
            let first = rng.usize(0..n);
            for k in (first..n).chain(0..first).filter(|&k| landscape.twins[k] != landscape.twins[i]) {
                let delta = self.delta(simd, landscape, i, k);
                rises += u32::from(delta > 0.0);
                if delta != 0.0 && delta <= temperature * self.tolerances.of(rng.u32(..)) {
                    taken += u32::from(delta > 0.0);
                    self.location.swap(i, k);
                    self.terms.iter_mut().for_each(|[_, b]| b.exchange(i.min(k), i.max(k)));
                }
            }
        }
        f64::from(taken) / f64::from(rises.max(1))
    }

    /// What exchanging two facilities adds to the cost.
    #[inline(always)]
    fn delta<S: InstructionSet>(&self, simd: S, landscape: &Landscape, i: usize, k: usize) -> f64 {
        let mut sums = [simd.splat_f32s(0.0); 2];
        for [a, b] in &self.terms {
            let [ai, ak, bi, bk] = [a.row(i), a.row(k), b.row(i), b.row(k)];
            let flows = f32::vectors::<S>(ai).iter().zip(f32::vectors::<S>(ak));
            for ((&ai, &ak), (&bi, &bk)) in flows.zip(f32::vectors::<S>(bi).iter().zip(f32::vectors::<S>(bk)))
            {
                sums = [sums[1], f32::fused(simd, simd.sub_f32s(ai, ak), simd.sub_f32s(bk, bi), sums[0])];
            }
        }
        let [a, b] = &self.terms[0];
        let weight = if landscape.is_symmetric { 2.0 } else { 1.0 };
        let quadratic = weight * simd.reduce_sum_f32s(simd.add_f32s(sums[0], sums[1]))
            + a.corners(i, k) * b.corners(i, k);
        let (c, p) = (&landscape.instance.c, &self.location);
        f64::from(quadratic) * a.unit * b.unit
            + ((c[(i, p[k])] + c[(k, p[i])]) - (c[(i, p[i])] + c[(k, p[k])]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::heuristic::tests::{Idle, samples};

    #[test]
    fn it_knows_the_true_change_of_every_exchange_after_a_run() {
        for landscape in samples(&[9, 37]) {
            let (mut annealer, rng, n) = (from_random(), &mut Rng::with_seed(1), landscape.n());
            let start = landscape.import(&Vec::from_iter(0..n));
            let mut host = Idle;
            let meter = &mut Meter::new(1e15, &mut host);
            annealer.begin(&landscape, start.location, rng, meter);
            let end = annealer.cool(&landscape, rng, meter);
            assert!(end.cost < start.cost && annealer.cooling.is_between_runs());
            for (i, k) in (0..n).flat_map(|i| (0..i).map(move |k| (i, k))) {
                let mut exchanged = end.location.clone();
                exchanged.swap(i, k);
                let (expected, delta) = (
                    landscape.place(exchanged).cost - end.cost,
                    vectorized!(|simd| annealer.moves.delta(simd, &landscape, i, k)),
                );
                assert!(delta == expected || (delta - expected).abs() < 0.01, "{delta} for {expected}");
            }
        }
    }
}
