//! The allowance for `f64` rounding outside the backend. `docs/internals/rounding.md` derives it.
//!
//! ```text
//! allowance = 20·(n + 4)·ε·(summed magnitudes of the terms) + UNDERFLOW
//! ```

/// The constant of the error bound: all steps of a bound together are off by at most this many times
/// (n + 4)·ε·mass.
const ERROR_CONSTANT: f64 = 20.0;
/// The absolute allowance for underflow, in working units.
const UNDERFLOW: f64 = 1e-130;

/// The magnitudes that the rounding errors in a node's bounds are proportional to.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Rounding {
    /// The order of the whole problem, which limits the length of every sum.
    pub(crate) root_order: usize,
    /// An upper bound, for any permutation, on the summed magnitudes of all terms that went into its cost, apart
    /// from the free entries of the original C.
    pub(crate) mass: f64,
    /// An upper bound, for any permutation, on the summed magnitudes of its negative terms.
    pub(crate) negative_mass: f64,
}

impl Rounding {
    /// The relative error of all the steps of a bound on a problem of this order.
    #[inline]
    pub(crate) fn relative(root_order: usize) -> f64 {
        ERROR_CONSTANT * (root_order + 4) as f64 * f64::EPSILON
    }

    /// The allowance for any bound whose further terms have total magnitude `more`.
    #[inline]
    pub(crate) fn allowance(self, more: f64) -> f64 {
        Self::relative(self.root_order) * (self.mass + more) + UNDERFLOW
    }

    /// The allowance for a bound that only adds up products of entries, to a total of at most this
    /// magnitude. An entry that the total does not hold plays no part, however large it is.
    #[inline]
    pub(crate) fn allowance_by_terms(self, total: f64) -> f64 {
        Self::relative(self.root_order) * (total + 2.0 * self.negative_mass) + UNDERFLOW
    }

    /// Counts terms of this magnitude that were added in one place and taken off in another.
    pub(crate) fn add_cancelling(&mut self, magnitude: f64) {
        self.mass += magnitude;
        self.negative_mass += magnitude;
    }
}

/// x + y, or `None` if that overflows, or is a sum of integers that `f64` rounds. Such rounding could lift a bound above
/// the optimum.
#[cfg(any(feature = "formats", feature = "solve"))]
pub(crate) fn exact_sum(x: f64, y: f64) -> Option<f64> {
    let sum = x + y;
    let is_rounded = (sum - x != y || sum - y != x) && x.fract() == 0.0 && y.fract() == 0.0;
    (sum.is_finite() && !is_rounded).then_some(sum)
}
