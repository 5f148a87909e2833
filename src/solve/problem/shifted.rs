//! The conversions between true costs and those of a [`ShiftedProblem`], and the capping of its entries.

use crate::problem::instance::shifted::least;
use crate::problem::{ExactSum, Round, ShiftedProblem, Square};
use crate::{Problem, Result};

/// The least factor by which capping must lower an entry to gain accuracy worth having.
const MIN_CAPPING_FACTOR: f64 = 1024.0;

impl ShiftedProblem {
    /// The true cost that a working cost of the shifted problem stands for, rounded down.
    pub(crate) fn true_bound(&self, working: f64) -> f64 {
        if working.is_infinite() {
            return working;
        }
        let mut sum = self.offset.clone();
        sum.add_scaled_product(working, 1.0, self.problem.units().power);
        sum.rounded(Round::Down).clamp(f64::MIN, f64::MAX)
    }

    /// The working cost of the shifted problem that stands for a true cost, rounded up.
    pub(crate) fn working_cost(&self, cost: &ExactSum) -> f64 {
        cost.minus(&self.offset).rounded_in_units(self.problem.units().power, Round::Up)
    }

    /// A true lower bound as a working cost of the shifted problem, rounded down.
    pub(crate) fn working_bound(&self, lower: f64) -> f64 {
        let mut sum = ExactSum::default();
        sum.add(lower);
        sum.minus(&self.offset).rounded_in_units(self.problem.units().power, Round::Down)
    }

    /// Caps the entries that no permutation as cheap as `cost` pays for, so that paying for one would just about
    /// double the shifted cost.
    pub(crate) fn capped(self, cost: &ExactSum) -> Result<Self> {
        let budget = 2.0 * cost.minus(&self.offset).rounded(Round::Up);
        if budget >= self.capping_threshold() {
            return Ok(self);
        }
        let mut data = self.problem.data().clone();
        let [least_a, least_b] = [&data.a, &data.b].map(least_positive);
        data.a.cap(budget / least_b);
        // Against A as it now is, an entry of B must still be too dear.
        data.b.cap(budget / least_a.min(least_positive(&data.a)));
        data.c.iter_mut().for_each(|c| c.cap(budget));
        Ok(Self { problem: Problem::unshifted(self.problem.n(), data)?, ..self })
    }

    /// The true cost below which [`capped`](Self::capped) would change something.
    pub(crate) fn cost_worth_capping_for(&self) -> ExactSum {
        let mut cost = self.offset.clone();
        cost.add(0.5 * self.capping_threshold().min(f64::MAX));
        cost
    }

    /// The budget, which is twice a shifted cost, below which capping lowers some entry by [`MIN_CAPPING_FACTOR`].
    fn capping_threshold(&self) -> f64 {
        let data = self.problem.data();
        let stats = self.problem.stats;
        let mut largest_term = stats.c.largest;
        if stats.a.largest > 0.0 && stats.b.largest > 0.0 {
            largest_term = largest_term.max(stats.a.largest * least_positive(&data.b));
            largest_term = largest_term.max(stats.b.largest * least_positive(&data.a));
        }
        largest_term / MIN_CAPPING_FACTOR
    }
}

fn least_positive(matrix: &Square) -> f64 {
    least(matrix.entries().iter().copied().filter(|&x| x > 0.0))
}
