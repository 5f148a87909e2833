//! The temperature of an annealer. It follows the share of the worsening moves that are taken, so no scale has to be
//! known.

use std::sync::LazyLock;

use super::meter::Meter;

/// The temperature follows a power of the ratio between the wanted share and the last, each plus this noise.
const RATE_NOISE: f64 = 1e-3;
const QUANTILES: usize = 4096;

/// How runs go.
#[derive(Debug, Clone, Copy)]
pub(super) struct Schedule {
    /// The temperatures of the first run. Each further run has so many times more.
    pub(super) first_levels: usize,
    pub(super) growth: f64,
    /// The share of worsening moves that is wanted at the start of each run in turn, and at the end of all.
    pub(super) first_rates: &'static [f64],
    pub(super) last_rate: f64,
    /// The power by which the temperature follows.
    pub(super) feedback: f64,
    /// Whether the last tenth of a run's levels is a descent, at temperature 0.
    pub(super) ends_with_descent: bool,
}

/// The outcome of the moves at one temperature.
pub(super) struct LevelOutcome {
    /// The acceptance rate of the worsening moves.
    pub(super) rate: f64,
    pub(super) work: f64,
}

#[derive(Debug)]
pub(super) struct Cooling {
    schedule: Schedule,
    temperature: f64,
    /// Those that have begun.
    runs: usize,
    /// The temperatures of this run, and those that are done.
    levels: usize,
    level: usize,
}

impl Cooling {
    pub(super) fn new(schedule: Schedule) -> Self {
        Self { schedule, temperature: 0.0, runs: 0, levels: 0, level: 0 }
    }

    fn levels_left(&self) -> usize {
        self.levels - self.level
    }

    pub(super) fn is_between_runs(&self) -> bool {
        self.levels_left() == 0
    }

    /// Begins the next run. `initial_temperature` is given the target acceptance rate of the first level.
    pub(super) fn begin(&mut self, initial_temperature: impl FnOnce(f64) -> f64) {
        self.levels = self.schedule.first_levels.max((self.levels as f64 * self.schedule.growth) as usize);
        self.level = 0;
        self.runs += 1;
        self.temperature = initial_temperature(self.wanted_rate());
    }

    /// The outer loop of every annealer: calls `run_level` with each temperature in turn, until the run ends,
    /// `most_levels` are done or the meter has no work left.
    pub(super) fn run_levels(
        &mut self,
        most_levels: usize,
        meter: &mut Meter<'_>,
        mut run_level: impl FnMut(f64) -> LevelOutcome,
    ) {
        for _ in 0..most_levels.min(self.levels_left()) {
            let is_descent = self.schedule.ends_with_descent && 10 * self.levels_left() <= self.levels;
            let LevelOutcome { rate, work } = run_level(if is_descent { 0.0 } else { self.temperature });
            self.follow(rate);
            if !meter.spend(work) {
                break;
            }
        }
    }

    /// The share that is wanted at this level.
    fn wanted_rate(&self) -> f64 {
        let Schedule { first_rates, last_rate, .. } = self.schedule;
        let first_rate = first_rates[(self.runs - 1) % first_rates.len()];
        first_rate * (last_rate / first_rate).powf(self.level as f64 / self.levels as f64)
    }

    /// Ends a level at which this share was taken.
    fn follow(&mut self, taken: f64) {
        self.level += 1;
        let factor = ((self.wanted_rate() + RATE_NOISE) / (taken + RATE_NOISE)).powf(self.schedule.feedback);
        self.temperature = (factor * self.temperature).clamp(f64::MIN_POSITIVE, f64::MAX.sqrt());
    }
}

/// Quantiles of the exponential distribution: the rises that are taken, in temperatures.
#[derive(Debug)]
pub(super) struct Tolerances(&'static [f64; QUANTILES]);

impl Tolerances {
    pub(super) fn new() -> Self {
        static TABLE: LazyLock<[f64; QUANTILES]> =
            LazyLock::new(|| std::array::from_fn(|k| (QUANTILES as f64 / (k as f64 + 0.5)).ln()));
        Self(&TABLE)
    }

    /// For a random number, of which the low bits count.
    #[inline(always)]
    pub(super) fn of(&self, draw: u32) -> f64 {
        self.0[draw as usize % QUANTILES]
    }
}
