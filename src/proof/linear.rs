//! The last step of every form of proof: linear costs for single pairs, and the dual bound of their LAP.

use crate::Result;
use crate::lap::{DualBound, Kernel};
use crate::problem::Square;

/// More than underflow can hide in a bound or in a level's part of it. One operation loses less than 10⁻³²³, norms lose
/// nothing, and later factors multiply such a loss by less than 10²⁰⁰ if the multipliers are moderate.
pub(super) const UNDERFLOW: f64 = 1e-100;

/// A linear lower bound on the quadratic cost.
///
/// Every permutation costs at least `constant` and its entries of `linear`, less `error`, beside C.
#[derive(Debug, Clone)]
pub(crate) struct Linearized {
    pub(crate) linear: Square,
    pub(crate) constant: f64,
    pub(crate) error: f64,
}

/// The LAP's dual bound, which holds whatever the solver did. The costs become the reduced costs.
pub(super) fn least_assignment(costs: &mut Square, kernel: &mut Kernel) -> Result<DualBound> {
    let n = costs.order();
    if n == 0 {
        return Ok(DualBound::default());
    }
    kernel.solve(costs.entries(), n, n)?;
    Ok(kernel.reduce_costs(costs.entries_mut()))
}
