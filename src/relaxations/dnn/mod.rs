//! The doubly nonnegative relaxation of Zhao, Karisch, Rendl and Wolkowicz (1998), solved by ADMM.
//!
//! A permutation x, as a 0/1 vector, gives Y = xxᵗ of order n², and costs ⟨L, Y⟩. The relaxation is
//!
//! ```text
//! minimise ⟨L, Y⟩  over  Y ∈ box ∩ face        L = A ⊗ B + diag(C)
//! ```
//!
//! for two convex sets that hold every such Y:
//!
//! - the *box*: no negative entry, and 0 where two pairs exclude each other (the gangster constraints);
//! - the *face*: positive semidefinite of trace n, and spanned by vectors with equal row and column sums.
//!
//! [`admm`] alternates between projections on the two, in `f32` for as long as that is accurate enough, with the
//! penalty schedule of a [`PenaltySweep`](crate::relaxations::strong::PenaltySweep). Each step yields a dual point
//! from which [`certificate`] proves a bound. A step takes one eigendecomposition of order (n − 1)² + 1, or less:
//! forbidden pairs drop out, and symmetries split it into blocks ([`layout`]).

mod admm;
mod certificate;
mod data;
mod evidence;
mod layout;
mod solver;
mod warm;

pub(super) use solver::DnnPlan;

use crate::Result;
use crate::bounds::parts::{Context, Outcome, Report, Tracker, Watch, run_to_end};
use crate::problem::Instance;
use crate::relaxations::strong::{Plan, RelaxationRunner};

const DEFAULT_ITERATIONS: usize = 2000;

/// Runs `dnn` alone, from the bound `start`, until a limit is reached or it converges.
pub(super) fn run(
    instance: Instance,
    start: Outcome,
    watch: Watch<'_>,
    context: &mut Context,
) -> Result<Report> {
    let plan = Box::new(DnnPlan::new(&instance, &context.engine));
    plan.approve(context)?;
    run_to_end(Tracker::new(watch, start, DEFAULT_ITERATIONS), context, |context| {
        RelaxationRunner::new(instance, plan, context)
    })
}
