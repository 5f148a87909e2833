//! An adaptive cooling schedule for simulated annealing, and the Metropolis acceptance rule.
//!
//! The temperature T is steered by the acceptance rate of the worsening moves, so the scale of the costs need not be
//! known. A *level* is a batch of moves at one temperature, and a *run* has L levels.
//!
//! ```text
//! target rate:    r(l) = r_first·(r_last/r_first)^(l/L)
//! after level l:  T ← T·((r(l + 1) + ε)/(measured rate + ε))^feedback
//! next run:       L ← growth·L
//! Metropolis:     accept a change Δ in cost if Δ ≤ −T·ln u, for u uniform in (0, 1)
//! ```

use std::sync::LazyLock;

use super::meter::WorkMeter;

/// The ε that is added to the target and the measured acceptance rate, so that a rate near 0 does not swing the
/// temperature.
const RATE_OFFSET: f64 = 1e-3;
/// The size of the table of [`AcceptanceThresholds`].
const QUANTILES: usize = 4096;

/// The parameters of a cooling schedule.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Schedule {
    /// The number of levels in the first run.
    pub(crate) first_levels: usize,
    /// The factor by which the number of levels grows from run to run.
    pub(crate) growth: f64,
    /// The target acceptance rate at the start of a run. Successive runs cycle through these.
    pub(crate) first_rates: &'static [f64],
    /// The target acceptance rate at the end of every run.
    pub(crate) last_rate: f64,
    /// The exponent of the temperature's update.
    pub(crate) feedback: f64,
    /// Whether the last tenth of a run's levels is a descent, at temperature 0.
    pub(crate) ends_with_descent: bool,
}

/// The outcome of the moves at one temperature.
pub(crate) struct LevelOutcome {
    /// The acceptance rate of the worsening moves.
    pub(crate) rate: f64,
    pub(crate) work: f64,
}

/// The temperature of an annealer, and its position in the schedule.
#[derive(Debug)]
pub(crate) struct Cooling {
    schedule: Schedule,
    temperature: f64,
    /// The number of runs that have begun.
    runs: usize,
    /// The number of levels in the current run.
    levels: usize,
    /// The number of levels that are done in the current run.
    level: usize,
}

impl Cooling {
    pub(crate) fn new(schedule: Schedule) -> Self {
        Self { schedule, temperature: 0.0, runs: 0, levels: 0, level: 0 }
    }

    fn levels_left(&self) -> usize {
        self.levels - self.level
    }

    pub(crate) fn is_between_runs(&self) -> bool {
        self.levels_left() == 0
    }

    /// Begins the next run. `initial_temperature` is given the target acceptance rate of the first level.
    pub(crate) fn begin(&mut self, initial_temperature: impl FnOnce(f64) -> f64) {
        self.levels = self.schedule.first_levels.max((self.levels as f64 * self.schedule.growth) as usize);
        self.level = 0;
        self.runs += 1;
        self.temperature = initial_temperature(self.target_rate());
    }

    /// The outer loop of every annealer: calls `run_level` with each temperature in turn, until the run ends,
    /// `most_levels` are done or the meter has no work left.
    pub(crate) fn run_levels(
        &mut self,
        most_levels: usize,
        meter: &mut WorkMeter<'_>,
        mut run_level: impl FnMut(f64) -> LevelOutcome,
    ) {
        for _ in 0..most_levels.min(self.levels_left()) {
            let is_descent = self.schedule.ends_with_descent && 10 * self.levels_left() <= self.levels;
            let LevelOutcome { rate, work } = run_level(if is_descent { 0.0 } else { self.temperature });
            self.end_level(rate);
            if !meter.spend(work) {
                break;
            }
        }
    }

    /// The target acceptance rate of the current level.
    fn target_rate(&self) -> f64 {
        let Schedule { first_rates, last_rate, .. } = self.schedule;
        let first_rate = first_rates[(self.runs - 1) % first_rates.len()];
        first_rate * (last_rate / first_rate).powf(self.level as f64 / self.levels as f64)
    }

    /// Ends a level that had this acceptance rate, and updates the temperature.
    fn end_level(&mut self, measured_rate: f64) {
        self.level += 1;
        let factor =
            ((self.target_rate() + RATE_OFFSET) / (measured_rate + RATE_OFFSET)).powf(self.schedule.feedback);
        self.temperature = (factor * self.temperature).clamp(f64::MIN_POSITIVE, f64::MAX.sqrt());
    }
}

/// A table of −ln u for the Metropolis rule: the quantiles of the exponential distribution. Each is the largest
/// increase in cost that a draw accepts, in units of the temperature.
#[derive(Debug)]
pub(crate) struct AcceptanceThresholds(&'static [f64; QUANTILES]);

impl AcceptanceThresholds {
    pub(crate) fn new() -> Self {
        static TABLE: LazyLock<[f64; QUANTILES]> =
            LazyLock::new(|| std::array::from_fn(|k| (QUANTILES as f64 / (k as f64 + 0.5)).ln()));
        Self(&TABLE)
    }

    /// The threshold for a random number, of which only the low bits are used.
    #[inline(always)]
    pub(crate) fn of(&self, draw: u32) -> f64 {
        self.0[draw as usize % QUANTILES]
    }
}
