//! A limit on the work for nodes that only rounding error keeps open.
//!
//! Where the entries span too many digits, no bound can tell such a node from the incumbent, and only trying all its
//! permutations would close it. Every tree tries that for a while, and then gives these nodes up.

use super::visit::VisitMode;
use crate::solve::bounding::{Model, Monitor};

/// The initial budget, which is enough to try all permutations of nine or ten facilities. The work on all other nodes
/// is added to it.
const INITIAL_WORK: usize = 2_000_000_000;

/// A node's safe bound, and the most that it could be in exact arithmetic.
#[derive(Debug, Clone, Copy)]
pub(crate) struct BoundInterval {
    pub(crate) lower: f64,
    pub(crate) optimistic_lower: f64,
}

/// The work that one tree may still spend on nodes that only rounding error keeps open.
#[derive(Debug)]
pub(crate) struct RoundingBudget {
    work_left: usize,
    /// A narrower interval tells integer costs apart, and reaches above the threshold only because its bound ties with
    /// it.
    least_width: f64,
    /// Whether only rounding error keeps the last node open.
    is_within_rounding: bool,
}

impl RoundingBudget {
    pub(crate) fn new(model: &Model) -> Self {
        let one = model.problem().units().difference(1.0).recip();
        let least_width = if model.original().is_integral() { 0.5 * one } else { 0.0 };
        Self { work_left: INITIAL_WORK, least_width, is_within_rounding: false }
    }

    /// Whether to branch on an open node. If not, the monitor is told that the node has been given up.
    pub(crate) fn allows_branching(
        &mut self,
        bounds: BoundInterval,
        mode: VisitMode,
        monitor: &dyn Monitor,
    ) -> bool {
        self.is_within_rounding = self.only_rounding_keeps_open(bounds, monitor.threshold());
        let gives_up = self.is_within_rounding && self.work_left == 0 && mode != VisitMode::Dive;
        if gives_up {
            monitor.give_up(bounds.lower);
        }
        !gives_up
    }

    fn only_rounding_keeps_open(
        &self,
        BoundInterval { lower, optimistic_lower }: BoundInterval,
        threshold: f64,
    ) -> bool {
        optimistic_lower > threshold && optimistic_lower - lower >= self.least_width
    }

    /// Accounts for the work on the node that was last allowed to branch.
    pub(crate) fn count(&mut self, work: usize, mode: VisitMode) {
        self.work_left = match (self.is_within_rounding, mode) {
            (_, VisitMode::Dive) => self.work_left,
            (true, _) => self.work_left.saturating_sub(work),
            (false, _) => self.work_left.saturating_add(work),
        };
    }

    /// Whether only rounding error has kept the last node open, if one was checked since the last call.
    pub(crate) fn take_within_rounding(&mut self) -> bool {
        std::mem::take(&mut self.is_within_rounding)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tie_with_the_threshold_is_within_rounding_only_if_that_hides_whole_costs() {
        let rounding_budget = RoundingBudget { work_left: 0, least_width: 0.5, is_within_rounding: false };
        let around =
            |allowance: f64| BoundInterval { lower: 34.0 - allowance, optimistic_lower: 34.0 + allowance };
        assert!(!rounding_budget.only_rounding_keeps_open(around(1e-9), 34.0));
        assert!(rounding_budget.only_rounding_keeps_open(around(3.0), 34.0));
        assert!(!rounding_budget.only_rounding_keeps_open(around(3.0), 40.0));
    }
}
