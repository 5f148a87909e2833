//! What a method keeps of a bound, so that a proof can be made of it if it stays the best.

use std::fmt::Debug;

use super::Context;
use crate::Result;
use crate::problem::Instance;
use crate::proof::multipliers::Multipliers;

pub(crate) trait Evidence: Debug + Send + Sync {
    /// For the instance that the method was given, and without caps.
    fn multipliers(&self, instance: &Instance, context: &mut Context) -> Result<Multipliers>;
}
