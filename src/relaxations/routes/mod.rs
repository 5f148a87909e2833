//! The routed bound: `glb` and `pb` on flows that are sent along paths.
//!
//! Let B be a metric. A source v may send f over an edge (u, w) of the flows, which turns |f| of the flow between u and
//! w into f more between v and u, and f less between v and w. By the triangle inequality that raises no cost. With the
//! demands D that result, any skew Z, any symmetric Y and any sets S of facilities with weights λ ≥ 0,
//!
//! ```text
//! bound = LAP(GL(D + Z − Y − Σ λ·1_S·1_Sᵗ, B) + C) + pb(Y, B) + Σ λ·least(|S|)
//! ```
//!
//! where least(k) is the least sum of the distances among k locations. A hierarchy is a sum of metrics, each with
//! routes of its own. The rows alone are the spreading constraints of Even, Naor, Rao and Schieber, and Y alone is the
//! bound of Rendl and Wolkowicz for partitions.
//!
//! [`metrics`] finds the metrics. Sparse flows begin with a [`packing`] of trees, which finds routes in memory that
//! grows with the edges. The [`primal_dual`] iteration follows where there is time and memory for it. Every bound of
//! either is the check of a proof.

mod flows;
mod isotonic;
mod level;
pub(crate) mod metrics;
mod network;
pub(crate) mod packing;
mod permutahedron;
mod placement;
mod preconditioner;
mod primal_dual;
mod profiles;
mod sets;
mod spectrum;
mod step_sizes;
mod table;

use metrics::Metrics;
use packing::TreeBound;
#[cfg(feature = "solve")]
pub(crate) use primal_dual::bytes;
pub(crate) use primal_dual::step_work;
pub(super) use primal_dual::{FIRST_STEPS, PrimalDual};

use super::lifted::work::Speed;
use crate::bounds::parts::{Approximate, Assigner, Context, Estimate, IterativeBound, Outcome, Report};
use crate::bounds::parts::{Tracker, Watch};
use crate::problem::{Factor, Instance, Rounding, inverse};
use crate::proof::multipliers::Multipliers;
use crate::proof::trees::TreeChecker;
use crate::relaxations::Evidence;
use crate::system::helper::LONG_ORDER;
use crate::{Error, Result};

/// The iteration limit where there is no time limit.
pub(crate) const DEFAULT_ITERATIONS: usize = 1000;
/// Trees are packed into flows with at most this many non-zeros for each facility.
pub(crate) const MOST_MEAN_DEGREE: usize = 64;
/// On some graphs the primal-dual iteration overtakes the packing after so many steps.
pub(crate) const OVERTAKING_STEPS: f64 = 25.0;
/// Before the primal-dual iteration, the packing gets the work of so many of its steps.
const PACKING_STEPS: f64 = 4.0;

pub(super) fn run(
    instance: Instance,
    start: Outcome,
    watch: Watch<'_>,
    context: &mut Context,
) -> Result<Report> {
    let iterations = if watch.limits.time.is_some() { usize::MAX } else { DEFAULT_ITERATIONS };
    let mut tracker = Tracker::new(watch, start, iterations);
    if tracker.is_last() {
        tracker.proceed();
        return Ok(tracker.finish());
    }
    let step_seconds = Speed::NOMINAL.seconds(step_work(instance.n()));
    let (instance, metrics) = Metrics::oriented(instance, context.parallel)?;
    let mut trees =
        is_sparse(&instance, Factor::A).then(|| tree_bound(&instance, &metrics, context)).transpose()?;
    if let Some(trees) = &mut trees {
        let (mut work, is_short) = (0.0, tracker.time_left().as_secs_f64() < OVERTAKING_STEPS * step_seconds);
        if is_short {
            trees.iterate(usize::MAX, &mut tracker, context)?;
        }
        while work < PACKING_STEPS * step_seconds
            && !trees.packing.has_converged()
            && !tracker.is_last()
            && !tracker.is_stopped()
        {
            work += trees.step(&mut tracker, context)?;
            // These rounds count as no iterations, and are reported only where they take long.
            if instance.n() >= LONG_ORDER {
                tracker.report_progress();
            }
        }
        trees.iterate(0, &mut tracker, context)?;
    }
    if tracker.is_stopped() || tracker.is_last() {
        tracker.proceed();
        return Ok(tracker.finish());
    }
    match (PrimalDual::new(instance, metrics, context), trees) {
        (Err(Error::OutOfMemory { .. }), Some(mut trees)) => {
            trees.iterate(usize::MAX, &mut tracker, context)?
        }
        (iteration, trees) => {
            drop(trees);
            iteration?.iterate(usize::MAX, &mut tracker, context)?
        }
    };
    Ok(tracker.finish())
}

/// Whether trees can be packed into this matrix.
pub(super) fn is_sparse(instance: &Instance, side: Factor) -> bool {
    instance.factor(side).off_diagonal().filter(|&x| x != 0.0).nth(MOST_MEAN_DEGREE * instance.n()).is_none()
}

/// The packing for an instance whose B has these metrics. The linear costs are bounded apart, by their LAP.
pub(super) fn tree_bound(instance: &Instance, metrics: &Metrics, context: &mut Context) -> Result<TreeBound> {
    let checker = TreeChecker::of_instance(instance, metrics.reduced(), context.parallel)?;
    let linear = Assigner::default().solve(context.pool.copy_of(&instance.c), &mut context.pool)?;
    context.pool.give_square(linear.reduced_costs);
    let is_exchanged = metrics.side == Factor::A;
    let assignment = if is_exchanged { inverse(&linear.assignment) } else { linear.assignment };
    let estimate = Estimate::sum(&instance.summary, Approximate::default(), linear.dual_bound, 0.0);
    let relative_error = Rounding::relative(instance.summary.rounding.root_order);
    TreeBound::new(checker, Outcome::new(estimate, assignment, None), relative_error, is_exchanged, context)
}

impl Evidence for Multipliers {
    fn multipliers(&self, _: &Instance, _: &mut Context) -> Result<Multipliers> {
        Ok(self.clone())
    }
}
