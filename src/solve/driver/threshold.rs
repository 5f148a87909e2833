//! The pruning threshold, as a working cost of the shifted problem. A node whose bound is above it is pruned.
//!
//! ```text
//! integer costs:  threshold = incumbent's cost − the step between costs
//! other costs:    threshold = just below (incumbent's cost − min(resolution, tolerance / 2))
//! ```
//!
//! The caller's cutoff may lower it further.

use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use crate::Problem;
use crate::problem::{ExactSum, Round, ShiftedProblem};
use crate::solve::state::{Best, SharedState};
use crate::system::threads::lock;

/// Costs that are not integers are told apart down to this many rounding allowances of the root, so that a tie is
/// pruned at once.
const ALLOWANCES: f64 = 64.0;
/// The share of the shifted cost that is added to that resolution.
const COST_SHARE: f64 = 1e-11;

/// The pruning threshold that all threads read, which follows the incumbent.
#[derive(Debug)]
pub(super) struct Threshold {
    /// Integer costs differ by multiples of this.
    step: f64,
    /// Below this cost, the problem is better shifted again.
    outdated_below: ExactSum,
    /// The bits of the threshold, an `f64`. It changes together with `incumbent_cost`, under the lock `update`.
    threshold: AtomicU64,
    /// The bits of the incumbent's working cost.
    incumbent_cost: AtomicU64,
    update: Mutex<()>,
    outdated: AtomicBool,
}

impl Threshold {
    pub(super) fn new(problem: &Problem, shifted: &ShiftedProblem, shared: &SharedState) -> Self {
        let threshold = Self {
            step: if problem.is_integral() { problem.cost_step() } else { 0.0 },
            outdated_below: shifted.cost_worth_capping_for(),
            threshold: AtomicU64::new(0),
            incumbent_cost: AtomicU64::new(0),
            update: Mutex::new(()),
            outdated: AtomicBool::new(false),
        };
        threshold.follow_incumbent(shifted, shared);
        // A tree that has not begun gains nothing from beginning again.
        threshold.outdated.store(false, Relaxed);
        threshold
    }

    /// The working cost above which a node's safe bound prunes it.
    #[inline]
    pub(super) fn get(&self) -> f64 {
        f64::from_bits(self.threshold.load(Relaxed))
    }

    /// The incumbent's working cost.
    #[inline]
    pub(super) fn incumbent_cost(&self) -> f64 {
        f64::from_bits(self.incumbent_cost.load(Relaxed))
    }

    /// Whether the incumbent has changed so much that the tree must begin again.
    #[inline]
    pub(super) fn is_outdated(&self) -> bool {
        self.outdated.load(Relaxed)
    }

    /// Sets the threshold from the current incumbent and the cutoff.
    pub(super) fn follow_incumbent(&self, shifted: &ShiftedProblem, shared: &SharedState) {
        let _guard = lock(&self.update);
        let best = shared.best();
        let mut floor = best.cost.clone();
        let mut threshold = match best.tolerance {
            None => {
                floor.add(-self.step);
                shifted.working_cost(&floor)
            }
            Some(tolerance) => {
                // Half the tolerance, so that a slightly cheaper permutation with smaller terms is still proven.
                floor.add(-resolution(shifted, &best).min(0.5 * tolerance));
                let earlier = shared.close(floor.rounded(Round::Down));
                let is_cut_off = shared.cutoff().is_some_and(|cutoff| earlier >= cutoff);
                if !best.is_proven_by(earlier) && earlier < floor.rounded(Round::Down) && !is_cut_off {
                    self.outdated.store(true, Relaxed);
                }
                shifted.working_cost(&floor).next_down()
            }
        };
        if let Some(cutoff) = shared.cutoff().filter(|&cutoff| !best.is_proven_by(cutoff)) {
            shared.close(cutoff);
            let mut floor = ExactSum::default();
            floor.add(cutoff);
            // An integer cost above the next lower integer has reached the cutoff.
            floor.add(if best.tolerance.is_none() { -1.0 } else { 0.0 });
            threshold = threshold.min(shifted.working_cost(&floor));
        }
        self.threshold.store(threshold.min(f64::MAX).to_bits(), Relaxed);
        self.incumbent_cost.store(shifted.working_cost(&best.cost).to_bits(), Relaxed);
        if best.cost < self.outdated_below {
            self.outdated.store(true, Relaxed);
        }
    }
}

/// The least difference in true cost that the tree's bounds can be expected to show.
fn resolution(shifted: &ShiftedProblem, best: &Best) -> f64 {
    let problem = &shifted.problem;
    let allowance = problem.units().difference(problem.summary().rounding.allowance(0.0));
    let shifted_cost = best.cost.minus(&shifted.offset).rounded(Round::Up);
    ALLOWANCES * (allowance + f64::EPSILON * shifted.column_mass) + COST_SHARE * shifted_cost
}
