//! Nodes that only rounding keeps open.
//!
//! Where the entries span too many digits, no bound can tell such a node from the incumbent, and only trying all
//! its permutations would close it. Every tree tries that for a while, and then gives these nodes up.

use super::visit::Care;
use crate::solve::bounding::{Model, Monitor};

/// They are searched for this much work, which tries all permutations of nine or ten facilities, plus as much
/// as the other nodes have had.
const DOUBTFUL_WORK: usize = 2_000_000_000;

/// A node's safe bound, and the most that it could be in exact arithmetic.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Bracket {
    pub(crate) lower: f64,
    pub(crate) unrounded: f64,
}

#[derive(Debug)]
pub(crate) struct Patience {
    work_left: usize,
    /// A narrower bracket tells whole costs apart. It reaches above the threshold only because its bound ties with that.
    least_width: f64,
    /// Whether the last node was one of them.
    is_doubtful: bool,
}

impl Patience {
    pub(crate) fn new(model: &Model) -> Self {
        let one = model.problem().units().difference(1.0).recip();
        let least_width = if model.original().is_integral() { 0.5 * one } else { 0.0 };
        Self { work_left: DOUBTFUL_WORK, least_width, is_doubtful: false }
    }

    /// Whether to branch on an open node. Otherwise it has been given up.
    pub(crate) fn admits(&mut self, bounds: Bracket, care: Care, monitor: &dyn Monitor) -> bool {
        self.is_doubtful = self.doubts(bounds, monitor.threshold());
        let gives_up = self.is_doubtful && self.work_left == 0 && care != Care::Dive;
        if gives_up {
            monitor.give_up(bounds.lower);
        }
        !gives_up
    }

    fn doubts(&self, Bracket { lower, unrounded }: Bracket, threshold: f64) -> bool {
        unrounded > threshold && unrounded - lower >= self.least_width
    }

    /// Counts the work on the node that was last admitted.
    pub(crate) fn count(&mut self, work: usize, care: Care) {
        self.work_left = match (self.is_doubtful, care) {
            (_, Care::Dive) => self.work_left,
            (true, _) => self.work_left.saturating_sub(work),
            (false, _) => self.work_left.saturating_add(work),
        };
    }

    /// Whether only rounding has kept a node open, if one was admitted since the last call.
    pub(crate) fn take_doubt(&mut self) -> bool {
        std::mem::take(&mut self.is_doubtful)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tie_with_the_threshold_is_no_doubt_unless_rounding_hides_whole_costs() {
        let patience = Patience { work_left: 0, least_width: 0.5, is_doubtful: false };
        let around = |allowance: f64| Bracket { lower: 34.0 - allowance, unrounded: 34.0 + allowance };
        assert!(!patience.doubts(around(1e-9), 34.0));
        assert!(patience.doubts(around(3.0), 34.0));
        assert!(!patience.doubts(around(3.0), 40.0));
    }
}
