//! What a method keeps of a bound, so that a proof can be made of it if it stays the best.

use std::fmt::Debug;

use crate::Result;
use crate::bounds::parts::Context;
use crate::problem::Instance;
use crate::proof::multipliers::Multipliers;

/// The dual solution behind a bound, in the method's own form.
pub(crate) trait Evidence: Debug + Send + Sync {
    /// The multipliers of a proof, for the instance that the method was given, and without caps on its entries.
    fn multipliers(&self, instance: &Instance, context: &mut Context) -> Result<Multipliers>;
}
