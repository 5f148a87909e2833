//! The doubly nonnegative relaxation with the triangle inequalities of Brixius and Goux (2026), on as much of Y as
//! there is time for.
//!
//! A *region* is a set of locations. With σ[i] = +1 if facility i lies inside it and −1 otherwise, any three
//! facilities obey the four triangle inequalities of the cut polytope ([`iteration::triangles`]), which are linear in
//! Y:
//!
//! ```text
//! ±σ[i]·σ[k] ± σ[i]·σ[l] ± σ[k]·σ[l] ≥ −1        with an even number of minuses
//! ```
//!
//! They raise the bound where the distances are nearly a sum of cuts, which [`geometry`] finds from the entries. Such
//! distances have a low rank, so most of Y need not be semidefinite, or need not exist ([`geometry::formulation`]).
//! [`selection`] picks the form, [`iteration`] solves it by ADMM, and [`certificate`] proves a bound from whatever
//! that has reached.

mod certificate;
mod geometry;
mod iteration;
#[cfg(feature = "solve")]
mod nodes;
mod selection;
mod solver;
#[cfg(all(test, feature = "solve"))]
mod tests;

#[cfg(feature = "solve")]
pub(super) use nodes::NodeForms;
pub(super) use selection::FormSelector;

use super::lifted::work::Budget;
use crate::Result;
use crate::bounds::parts::{Context, Outcome, Report, Tracker, Watch, run_to_end};
use crate::problem::Instance;
use crate::relaxations::strong::{Plan, RelaxationRunner};

/// With no time limit, the form is chosen for this much work, which takes a minute or two.
const UNTIMED_WORK: f64 = 4e12;
/// With no time limit, the steps are as many as [`UNTIMED_WORK`] pays for, from this number to [`MOST_ITERATIONS`].
const FEWEST_ITERATIONS: usize = 100;
const MOST_ITERATIONS: usize = 2000;
/// Under a time limit, the iteration starts only with time for so many steps and a bound. The first step also
/// allocates the memory.
const FEWEST_TIMED_STEPS: f64 = 2.0;

/// Runs `regions` alone, from the bound `start`, in the form that suits the time limit.
pub(super) fn run(
    instance: Instance,
    start: Outcome,
    watch: Watch<'_>,
    context: &mut Context,
) -> Result<Report> {
    let selector = FormSelector::new(&instance, context)?;
    let time_left = watch.limits.time.map(|limit| limit.saturating_sub(watch.clock.elapsed()));
    let budget = match time_left {
        Some(time) => Budget::of_time(time, instance.n(), context)?,
        None => Budget::of_work(UNTIMED_WORK),
    };
    let plan = Box::new(selector.best_for(budget, context));
    plan.approve(context)?;
    let iterations = match time_left {
        Some(_) => usize::MAX,
        None => (budget.steps(&*plan) as usize).clamp(FEWEST_ITERATIONS, MOST_ITERATIONS),
    };
    let mut tracker = Tracker::new(watch, start, iterations);
    if time_left.is_some() && budget.steps(&*plan) < FEWEST_TIMED_STEPS {
        tracker.run_out_of_time();
    }
    run_to_end(tracker, context, |context| RelaxationRunner::new(instance, plan, context))
}
