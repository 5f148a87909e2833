//! The problem that the tree works on, and the bound above which a node is pruned.
//!
//! The tree never sees the caller's data, only their [`Levelled`] form. That has the same cheap
//! permutations, and bounds whose rounding errors are in proportion to what matters.

use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use super::board::Board;
use super::incumbent::{Best, TOLERANCE};
use crate::problem::{ExactSum, Factor, Levelled, Round};
use crate::system::threads::lock;
use crate::{Problem, Result, lap};

/// Costs that are not integers are told apart down to this many allowances of the root, so that a tie
/// is pruned at once, plus this share of the levelled cost.
const ALLOWANCES: f64 = 64.0;
const COST_SHARE: f64 = 1e-11;

#[derive(Debug)]
pub(super) struct Pruning {
    pub(super) levelled: Levelled,
    /// For A and B, the working entry to which spectral bounds lower their outliers.
    pub(super) ordinary_limits: [Option<f64>; 2],
    /// Integer costs differ by multiples of this.
    step: f64,
    /// See [`cutoff_bound`].
    cutoff: Option<f64>,
    /// Below this cost, the problem is better levelled again.
    outdated_below: ExactSum,
    /// The bits of two working costs. They change together, under `update`.
    threshold: AtomicU64,
    incumbent_cost: AtomicU64,
    update: Mutex<()>,
    outdated: AtomicBool,
}

impl Pruning {
    pub(super) fn new(board: &Board) -> Result<Self> {
        let problem = &board.problem;
        let levelled = level(problem)?;
        let limits = Factor::BOTH.map(|factor| levelled.problem.data().factor(factor).ordinary_limit());
        let levelled = levelled.lowered(&board.incumbent.best().cost)?;
        let pruning = Self {
            ordinary_limits: Factor::BOTH.map(|factor| {
                limits[factor as usize].map(|limit| levelled.problem.working_entry(factor, limit))
            }),
            step: if problem.is_integral() { problem.cost_step() } else { 0.0 },
            cutoff: cutoff_bound(board),
            outdated_below: levelled.cost_worth_lowering_for(),
            levelled,
            threshold: AtomicU64::new(0),
            incumbent_cost: AtomicU64::new(0),
            update: Mutex::new(()),
            outdated: AtomicBool::new(false),
        };
        pruning.follow_incumbent(board);
        // A tree that has not begun gains nothing from beginning again.
        pruning.outdated.store(false, Relaxed);
        Ok(pruning)
    }

    /// A node whose safe bound is above this working cost is pruned.
    #[inline]
    pub(super) fn threshold(&self) -> f64 {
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

    pub(super) fn follow_incumbent(&self, board: &Board) {
        let _turn = lock(&self.update);
        let best = board.incumbent.best();
        let mut floor = best.cost.clone();
        let mut threshold = match best.tolerance {
            None => {
                floor.add(-self.step);
                self.levelled.working_cost(&floor)
            }
            Some(tolerance) => {
                // Half, so that a slightly cheaper permutation with smaller terms is still proven.
                floor.add(-self.resolution(&best).min(0.5 * tolerance));
                let mut frontier = lock(&board.frontier);
                let earlier = frontier.closed();
                frontier.close(floor.rounded(Round::Down));
                let is_cut_off = self.cutoff.is_some_and(|cutoff| earlier >= cutoff);
                if !best.is_proven_by(earlier) && earlier < floor.rounded(Round::Down) && !is_cut_off {
                    self.outdated.store(true, Relaxed);
                }
                self.levelled.working_cost(&floor).next_down()
            }
        };
        if let Some(cutoff) = self.cutoff.filter(|&cutoff| !best.is_proven_by(cutoff)) {
            lock(&board.frontier).close(cutoff);
            let mut floor = ExactSum::default();
            floor.add(cutoff);
            // An integer cost above the next lower integer has reached the cutoff.
            floor.add(if best.tolerance.is_none() { -1.0 } else { 0.0 });
            threshold = threshold.min(self.levelled.working_cost(&floor));
        }
        self.threshold.store(threshold.min(f64::MAX).to_bits(), Relaxed);
        self.incumbent_cost.store(self.levelled.working_cost(&best.cost).to_bits(), Relaxed);
        if best.cost < self.outdated_below {
            self.outdated.store(true, Relaxed);
        }
    }

    /// The least difference in true cost that the tree's bounds can be expected to show.
    fn resolution(&self, best: &Best) -> f64 {
        let problem = &self.levelled.problem;
        let allowance = problem.units().difference(problem.outline().rounding.allowance(0.0));
        let levelled_cost = best.cost.minus(&self.levelled.offset).rounded(Round::Up);
        ALLOWANCES * (allowance + f64::EPSILON * self.levelled.column_mass) + COST_SHARE * levelled_cost
    }
}

/// The true bound with which a node has reached the caller's cutoff.
pub(super) fn cutoff_bound(board: &Board) -> Option<f64> {
    let cutoff = board.options.cutoff.filter(|cutoff| cutoff.value() < f64::INFINITY)?;
    let value = cutoff.value().max(f64::MIN);
    if !board.problem.is_integral() {
        return Some((value - 0.5 * TOLERANCE * value.abs()).max(f64::MIN));
    }
    let was_rounded_down = cutoff.exact().is_some_and(|exact| (value as i128) < exact);
    Some(if was_rounded_down { value.next_up() } else { value.ceil() })
}

/// Without a quadratic term, the duals of the LAP level C so well that the optimum costs 0.
fn level(problem: &Problem) -> Result<Levelled> {
    /// Larger costs less their duals could overflow.
    const LARGEST: f64 = 1e300;
    let levelled = Levelled::new(problem)?;
    let is_linear = levelled.problem.outline().rounding.mass == 0.0;
    match problem.data().c.as_ref().filter(|c| is_linear && c.entries().iter().all(|x| x.abs() < LARGEST)) {
        Some(c) => Levelled::with_column_duals(problem, Some(lap::solve(&c.view())?.col_duals())),
        None => Ok(levelled),
    }
}
