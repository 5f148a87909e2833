//! What the strong bounds ask of a [`Tracker`]: the time that is left, the gap to a known cost, and time slices.

use std::time::Duration;

use super::Tracker;
use crate::bounds::Method;
use crate::bounds::parts::Outcome;

impl Tracker<'_> {
    pub(crate) fn iterations(&self) -> usize {
        self.report.iterations
    }

    pub(crate) fn time_left(&self) -> Duration {
        self.watch.limits.time.map_or(Duration::MAX, |limit| limit.saturating_sub(self.elapsed()))
    }

    pub(crate) fn is_timed(&self) -> bool {
        self.time_left() < Duration::MAX
    }

    /// Ends the method now, because its next iteration would pass the time limit.
    pub(crate) fn run_out_of_time(&mut self) {
        self.watch.limits.time = Some(Duration::ZERO);
    }

    pub(crate) fn best(&self) -> &Outcome {
        &self.report.outcome
    }

    /// How far the best bound is below the least cost noted so far.
    pub(crate) fn gap(&self) -> f64 {
        self.least_cost - self.best().estimate.safe
    }

    /// Records the cost of some permutation, in working units, as an upper bound.
    pub(crate) fn note_cost(&mut self, cost: f64) {
        self.least_cost = self.least_cost.min(cost);
    }

    /// Whether the best bound, as far as the caller can tell, has reached the least cost noted so far.
    pub(crate) fn is_gap_closed(&self) -> bool {
        /// What counts as no gap where costs are not integers.
        const TOLERANCE: f64 = 1e-9;
        let (units, cost) = (self.watch.units, self.least_cost);
        let safe = self.best().estimate.safe;
        if units.integral {
            self.lower_for(safe) >= units.cost(cost).round()
        } else {
            cost.is_finite() && cost - safe <= TOLERANCE * cost.abs()
        }
    }

    /// Whether adding `gain` to the best bound would leave the caller's rounded `lower` as it is.
    pub(crate) fn is_lost_in_rounding(&self, gain: f64) -> bool {
        let safe = self.best().estimate.safe;
        self.lower_for(safe + gain) == self.lower_for(safe)
    }

    fn lower_for(&self, safe: f64) -> f64 {
        self.watch.units.round(self.watch.units.bound(safe))
    }
}

/// The bookkeeping of `best`, which runs other methods in time slices.
impl Tracker<'_> {
    /// Names the method behind the starting bound.
    pub(crate) fn credit(&mut self, method: Method) {
        self.report.method = Some(method);
    }

    pub(crate) fn begin_slice(&mut self, method: Method) {
        self.slice = Some((method, f64::NEG_INFINITY));
    }

    /// Credits the rest of the time slice to another method.
    pub(crate) fn credit_slice(&mut self, to: Method) {
        self.slice.iter_mut().for_each(|(method, _)| *method = to);
    }

    /// The highest safe bound that has been offered in the current time slice.
    pub(crate) fn highest_of_slice(&self) -> Option<f64> {
        self.slice.map(|(_, highest)| highest).filter(|highest| highest.is_finite())
    }
}
