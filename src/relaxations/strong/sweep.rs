//! The schedule of the ADMM penalty β: geometric decay with warm restarts.
//!
//! β is in units of ‖A‖_F·‖B‖_F/n after the least-variance reduction. A high penalty moves the multiplier quickly, and
//! a low one makes the bound from it accurate. No fixed value does both, so each *sweep* lowers it geometrically from
//! `high` to `low`. That takes about half the steps of the best fixed penalty. Each sweep is longer than the last, and
//! its [`Rule`] says where it ends:
//!
//! ```text
//! each step          β ← β·max((low/β)^(1/steps left), 0.68)
//! ResidualBalancing  length ← 2·length,  low ← low·‖ΔZ/β‖²/(2·‖ΔY‖²),  high = min(30, 500·low)
//! Length             length ← 4·length,  low = constant/length,        high = 20
//! ```
//!
//! Y is the primal iterate and Z the multiplier. The constants below limit `length` and `low`.

/// The length of the first sweep from a cold start, and its first and last penalties.
const FIRST_STEPS: usize = 10;
const HIGHEST_PENALTY: f64 = 30.0;
const FIRST_LOW: f64 = 1.5;
/// The length of the longest sweep. Longer ones gain no more, and delay the next good bound.
const MOST_STEPS: usize = 320;
/// The least factor on the penalty from step to step. A faster decay destabilises the iteration.
const LEAST_DECAY_FACTOR: f64 = 0.68;
/// The largest ratio of a sweep's first penalty to its last.
const LARGEST_SPAN: f64 = 500.0;
/// The lowest penalty that a sweep ends at.
const LOWEST_PENALTY: f64 = 0.003;
/// The target for ‖ΔZ/β‖²/‖ΔY‖². The next sweep's last penalty is the current one's times the measured ratio over this
/// target, by a factor from [`LEAST_CHANGE`] to [`MOST_CHANGE`].
const TARGET_RATIO: f64 = 2.0;
const LEAST_CHANGE: f64 = 0.25;
const MOST_CHANGE: f64 = 2.0;

/// Under [`Rule::Length`]: the first sweep, how much longer each is than the last, and the longest.
const FIRST_LONG_STEPS: usize = 40;
const GROWTH: usize = 4;
const MOST_LONG_STEPS: usize = 2560;
/// The first penalty of a sweep under [`Rule::Length`].
const LONG_HIGH: f64 = 20.0;

/// How the length and the last penalty of the next sweep are chosen.
#[derive(Debug, Clone, Copy)]
enum Rule {
    /// Sweeps double in length, and each ends lower or higher than the last so as to balance the two norms of the
    /// [`StepNorms`].
    ResidualBalancing,
    /// A sweep ends at the penalty `low_times_length`/length. Inequalities that each step enforces only approximately
    /// settle slowly, so one long sweep gains more than several short ones.
    Length { low_times_length: f64 },
}

/// The squared norms of what an ADMM step changed.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct StepNorms {
    /// ‖ΔY‖², for the primal iterate Y.
    pub(crate) primal: f64,
    /// ‖ΔZ/β‖², for the multiplier Z and the penalty β.
    pub(crate) dual: f64,
}

/// One geometric decay of the ADMM penalty, over a set number of steps.
#[derive(Debug, Clone, Copy)]
pub(crate) struct PenaltySweep {
    /// The penalty of the next step.
    penalty: f64,
    /// The penalty of the last step.
    low: f64,
    length: usize,
    steps_left: usize,
    rule: Rule,
}

impl PenaltySweep {
    pub(crate) fn first() -> Self {
        Self::new(HIGHEST_PENALTY, FIRST_LOW, FIRST_STEPS)
    }

    pub(crate) const fn new(high: f64, low: f64, length: usize) -> Self {
        Self { penalty: high, low, length, steps_left: length, rule: Rule::ResidualBalancing }
    }

    pub(crate) fn first_by_length(low_times_length: f64) -> Self {
        Self::by_length(low_times_length, FIRST_LONG_STEPS)
    }

    fn by_length(low_times_length: f64, length: usize) -> Self {
        let low = last_penalty_for(low_times_length, length);
        Self { rule: Rule::Length { low_times_length }, ..Self::new(LONG_HIGH, low, length) }
    }

    /// The sweep that follows this one, given the `step_norms` of this one's last step.
    pub(crate) fn next(self, step_norms: StepNorms) -> Self {
        if let Rule::Length { low_times_length } = self.rule {
            return Self::by_length(low_times_length, MOST_LONG_STEPS.min(GROWTH * self.length));
        }
        let change = step_norms.dual / step_norms.primal / TARGET_RATIO;
        let change = if change.is_nan() { 1.0 } else { change.clamp(LEAST_CHANGE, MOST_CHANGE) };
        let low = (self.low * change).clamp(LOWEST_PENALTY, FIRST_LOW);
        Self::new(HIGHEST_PENALTY.min(LARGEST_SPAN * low), low, MOST_STEPS.min(2 * self.length))
    }

    /// Shortens or stretches the sweep to end after `steps` more steps, unless they leave room for a useful sweep after
    /// it.
    pub(crate) fn fit(&mut self, steps: usize) {
        let room = if matches!(self.rule, Rule::Length { .. }) { GROWTH * self.length } else { self.length };
        if steps >= self.steps_left + room {
            return;
        }
        let done = self.length.saturating_sub(self.steps_left);
        self.steps_left = steps.max(1);
        if let Rule::Length { low_times_length } = self.rule {
            self.length = done + self.steps_left;
            self.low = last_penalty_for(low_times_length, self.length);
        }
    }

    /// Returns the penalty for the next step, and counts that step.
    pub(crate) fn advance(&mut self) -> f64 {
        let penalty = self.penalty;
        self.steps_left -= 1;
        if self.steps_left > 0 {
            self.penalty *= (self.low / penalty).powf(1.0 / self.steps_left as f64).max(LEAST_DECAY_FACTOR);
        }
        penalty
    }

    #[cfg(feature = "solve")]
    pub(crate) fn scaled(self, factor: f64) -> Self {
        Self { penalty: factor * self.penalty, low: factor * self.low, ..self }
    }

    pub(crate) fn steps_left(self) -> usize {
        self.steps_left
    }

    /// The steps that the sweep will take if there is time for `steps`. If those are too few, the steps that it needs.
    pub(crate) fn steps_given(self, steps: usize) -> usize {
        let mut fitted = self;
        fitted.fit(steps);
        fitted.steps_left.max(self.steps_left)
    }

    pub(crate) fn is_over(self) -> bool {
        self.steps_left == 0
    }

    /// Whether the penalty is low enough for a bound to be worth making.
    pub(crate) fn is_late(self) -> bool {
        2 * self.steps_left <= self.length
    }
}

fn last_penalty_for(low_times_length: f64, length: usize) -> f64 {
    (low_times_length / length as f64).min(FIRST_LOW)
}
