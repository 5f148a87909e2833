//! Exact sums, the allowance for rounding, and the units that costs are computed in.

mod exact;
mod rounding;
mod units;

pub(crate) use exact::{ExactSum, Round};
pub(crate) use rounding::Rounding;
#[cfg(any(feature = "formats", feature = "solve"))]
pub(crate) use rounding::exact_sum;
pub(crate) use units::Units;
