//! The choice between `dnn` and `regions`. The search knows them by name only through this module.

#[cfg(feature = "solve")]
mod nodes;

#[cfg(feature = "solve")]
pub(crate) use nodes::{Planner, plain_work};

use super::dnn::DnnPlan;
use super::lifted::algebra::LARGEST_ORDER_FOR_SYMMETRY;
use crate::bounds::parts::Context;
use crate::problem::Instance;
use crate::relaxations::strong::Plan;

/// `dnn` is preferred to `regions` where the flows' symmetries, which only `dnn` uses, make its step this many times
/// cheaper.
const MUCH_CHEAPER: f64 = 2.5;

pub(super) fn is_much_cheaper(dnn_work: f64, full_work: f64) -> bool {
    MUCH_CHEAPER * dnn_work <= full_work
}

/// The plan of `dnn`, or `None` if the instance is too large.
pub(super) fn dnn(instance: &Instance, context: &Context) -> Option<Box<dyn Plan>> {
    let fits = instance.n() <= LARGEST_ORDER_FOR_SYMMETRY;
    fits.then(|| Box::new(DnnPlan::new(instance, &context.engine)) as _)
}
