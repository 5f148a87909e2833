//! Operations on the parts of the paper's bounds, and on the LAP.

use crate::Result;
use crate::backends::simd::InstructionSet;
use crate::backends::vectorized;
use crate::bounds::parts::Assigner;
use crate::lap::DualBound;
use crate::lap::kernel::min_reduced_cost;
use crate::problem::{Pool, Square};

impl Assigner {
    /// Optimal duals of the rows and of the columns. `average` may take means over the columns that a symmetry of
    /// the costs exchanges, which keeps them optimal.
    pub(crate) fn duals_of(costs: &Square, average: impl FnOnce(&mut [f64])) -> Result<[Vec<f64>; 2]> {
        let mut lap = Self::default();
        lap.solve(costs.clone(), &mut Pool::default())?;
        let mut of_columns = lap.column_duals().to_vec();
        average(&mut of_columns);
        let least =
            |row: &[f64]| row.iter().zip(&of_columns).map(|(x, dual)| x - dual).fold(f64::INFINITY, f64::min);
        Ok([costs.rows().map(least).collect(), of_columns])
    }

    /// The column duals of the last LAP.
    pub(crate) fn column_duals(&self) -> &[f64] {
        self.kernel.duals()
    }
}

impl DualBound {
    /// The dual bound of square `costs` for any column `duals`, with each row's dual the highest that is feasible.
    /// `None` unless all duals are finite.
    pub(crate) fn of(duals: &[f64], costs: &[f64]) -> Option<Self> {
        let mut bound = Self::default();
        for (row, &col_dual) in costs.chunks_exact(duals.len()).zip(duals) {
            bound.add(vectorized!(|simd| simd.first_lane(min_reduced_cost(simd, row, duals))), col_dual);
        }
        bound.magnitude.is_finite().then_some(bound)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lap::Kernel;

    #[test]
    fn dual_bound_never_exceeds_the_optimum_and_is_tight_for_optimal_duals() {
        let mut rng = fastrand::Rng::with_seed(2);
        for n in 1..40 {
            let mut draw = |count| (0..count).map(|_| f64::from(rng.i32(-99..99))).collect::<Vec<f64>>();
            let (costs, mut duals) = (draw(n * n), draw(n));
            let mut kernel = Kernel::default();
            kernel.solve(&costs, n, n).unwrap();
            let optimum: f64 = kernel.assignment().iter().enumerate().map(|(i, j)| costs[i * n + j]).sum();
            assert_eq!(DualBound::of(kernel.duals(), &costs).unwrap().value, optimum);
            assert!(DualBound::of(&duals, &costs).unwrap().value <= optimum);
            duals[n / 2] = f64::NAN;
            assert!(DualBound::of(&duals, &costs).is_none());
        }
    }
}
