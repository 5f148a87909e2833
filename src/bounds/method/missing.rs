//! The compile error for a host that names a strong method without the feature `relaxations`.
//!
//! rustc says which feature a missing type needs, but not a missing variant. So the variants' names are constants here,
//! under a bound that never holds.

use super::Method;

/// A trait that no type implements. The lifetime defers the check of a bound on it until a constant is named.
#[diagnostic::on_unimplemented(message = "this method needs the feature `relaxations` of the crate qapbound")]
pub trait FeatureRelaxations<'a> {}

#[doc(hidden)]
#[allow(non_upper_case_globals, reason = "the constants stand for variants")]
impl Method
where
    for<'a> Self: FeatureRelaxations<'a>,
{
    pub const Dnn: Self = Self::MissingDnn;
    pub const Best: Self = Self::MissingBest;
    pub const Cycles: Self = Self::MissingCycles;
    pub const Regions: Self = Self::MissingRegions;
    pub const Routes: Self = Self::MissingRoutes;
}
