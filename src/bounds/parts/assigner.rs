//! The linear assignment problem (LAP) that ends a bound, with warm starts from its column duals.

use super::{Estimate, Outcome};
use crate::lap::{DualBound, Kernel, SinkhornScaling};
use crate::problem::{Instance, Pool, Square};
use crate::{Error, Result};

/// A solved LAP.
#[derive(Debug)]
pub(crate) struct SolvedLap {
    pub(crate) dual_bound: DualBound,
    pub(crate) assignment: Vec<usize>,
    pub(crate) reduced_costs: Square,
}

impl SolvedLap {
    /// The outcome of a bound that ends in this LAP.
    #[inline]
    pub(crate) fn with(self, estimate: Estimate) -> Outcome {
        Outcome::new(estimate, self.assignment, Some(self.reduced_costs))
    }
}

/// A LAP solver that keeps its memory and its column duals from call to call.
#[derive(Debug, Default)]
pub(crate) struct Assigner {
    pub(crate) kernel: Kernel,
    sinkhorn: SinkhornScaling,
}

impl Assigner {
    pub(crate) fn solve(&mut self, costs: Square, pool: &mut Pool) -> Result<SolvedLap> {
        let solved = self.kernel.solve(costs.entries(), costs.order(), costs.order());
        self.finish(solved, costs, pool)
    }

    /// Solves a LAP from the column duals that `guess` writes. Those that it does not write stay as in the last call of
    /// this order.
    #[inline]
    pub(crate) fn solve_from(
        &mut self,
        costs: Square,
        guess: impl FnOnce(&mut [f64]),
        pool: &mut Pool,
    ) -> Result<SolvedLap> {
        guess(self.kernel.start(costs.order()));
        let solved = self.kernel.solve_warm(costs.entries(), costs.order(), costs.order());
        self.finish(solved, costs, pool)
    }

    /// [`solve_from`](Self::solve_from) for a guess that is too rough to shorten the augmenting paths, and is improved
    /// first.
    #[inline]
    pub(crate) fn solve_from_rough(
        &mut self,
        costs: Square,
        guess: impl FnOnce(&mut [f64]),
        pool: &mut Pool,
    ) -> Result<SolvedLap> {
        self.warm_start_duals(&costs, guess);
        self.solve_from(costs, |_| {}, pool)
    }

    /// Makes nearly optimal column duals of a rough guess, and leaves them for [`solve_from`](Self::solve_from).
    #[inline]
    pub(crate) fn warm_start_duals(&mut self, costs: &Square, guess: impl FnOnce(&mut [f64])) -> &[f64] {
        let duals = self.kernel.start(costs.order());
        guess(duals);
        self.sinkhorn.improve(costs.entries(), duals);
        duals
    }

    #[inline]
    fn finish(&self, solved: Result<()>, costs: Square, pool: &mut Pool) -> Result<SolvedLap> {
        if let Err(error) = solved {
            pool.give_square(costs);
            return Err(error);
        }
        let mut reduced_costs = costs;
        let dual_bound = self.kernel.reduce_costs(reduced_costs.entries_mut());
        if !dual_bound.magnitude.is_finite() {
            return Err(Error::Overflow);
        }
        let mut assignment = pool.list();
        assignment.extend_from_slice(self.kernel.assignment());
        Ok(SolvedLap { dual_bound, assignment, reduced_costs })
    }

    /// Replaces C by its reduced costs, capped at twice the mass ‖A‖·‖B‖, and moves its LAP value into the constant.
    /// Also returns the LAP's assignment.
    ///
    /// No optimal permutation uses a capped entry, and iterative methods are spared huge numbers.
    pub(crate) fn reduce_linear(
        &mut self,
        instance: Instance,
        pool: &mut Pool,
    ) -> Result<(Instance, Vec<usize>)> {
        let Instance { mut summary, a, b, c } = instance;
        let cap = 2.0 * summary.rounding.mass;
        let SolvedLap { dual_bound, assignment, reduced_costs: mut c } = self.solve(c, pool)?;
        summary.constant += dual_bound.value;
        summary.rounding.add_cancelling(dual_bound.magnitude);
        c.entries_mut().iter_mut().filter(|x| x.is_finite()).for_each(|x| *x = x.min(cap));
        Ok((Instance { summary, a, b, c }, assignment))
    }
}
