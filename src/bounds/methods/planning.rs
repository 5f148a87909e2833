//! Which strong relaxation a node gets. This is the only place where `best` and the search meet their names.

use super::dnn::{self, DnnPlan};
use crate::bounds::parts::Context;
use crate::bounds::parts::strong::Plan;
use crate::problem::Instance;

/// `None` if the node is too large for any.
pub(crate) fn plan(instance: &Instance, context: &Context) -> Option<Box<dyn Plan>> {
    let fits = instance.n() <= dnn::LARGEST_SYMMETRIC;
    fits.then(|| Box::new(DnnPlan::new(instance, &context.engine)) as _)
}

/// About the [work](Plan::work) of a step on a node of this order that has no symmetry.
pub(crate) fn plain_work(order: usize) -> f64 {
    dnn::block_work(order * order)
}
