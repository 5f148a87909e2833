//! The three stages of a strong relaxation: planned, being solved, and kept for its children.

use std::any::Any;
use std::fmt::Debug;
use std::sync::Arc;

use super::sweep::{Movement, Sweep};
use crate::Result;
use crate::bounds::Method;
use crate::bounds::parts::{Context, Outcome};
use crate::problem::Instance;

/// The relaxation of one node before it has taken any large memory.
pub(crate) trait Plan: Debug {
    /// The method that its bounds are credited to.
    fn method(&self) -> Method;

    /// The multiplications in a step, roughly, with all else counted at what it costs in time.
    fn work(&self) -> f64 {
        self.work_on(1)
    }

    /// The share of that work which the busiest of so many threads has.
    fn work_on(&self, threads: usize) -> f64;

    /// The work of one bound.
    fn bound_work(&self) -> f64;

    /// The penalties to begin with from a cold start.
    fn first_sweep(&self) -> Sweep;

    /// How it is solved on a node of a search.
    fn pace(&self) -> Pace;

    /// About how many bytes it needs to start.
    fn bytes(&self, context: &Context) -> u64;

    /// Fails unless there is memory to start.
    fn approve(&self, context: &Context) -> Result<()>;

    /// Starts on the instance that it was planned for. A parent of another kind is ignored.
    fn start(
        self: Box<Self>,
        instance: Instance,
        parent: Option<Parent<'_>>,
        context: &mut Context,
    ) -> Result<Box<dyn Relaxation>>;
}

/// How a relaxation is solved until it prunes its node, or rises too slowly to.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Pace {
    /// The first sweep without a parent and with one, and all further sweeps.
    pub(crate) cold: Sweep,
    pub(crate) warm: Sweep,
    pub(crate) later: Sweep,
    /// Whether those after a cold one are multiplied by the root of the gap that is left, as a share of the
    /// [size](Relaxation::size). The less there is to gain, the more accurate the multiplier must be.
    pub(crate) follows_gap: bool,
    pub(crate) steps_per_estimate: usize,
    /// It gives up once so many more steps, gaining as the last did, would not prune the node.
    pub(crate) steps_ahead: f64,
    pub(crate) most_steps: usize,
}

/// The relaxation of one node as it is being solved.
pub(crate) trait Relaxation {
    /// One step, with a penalty from a [`Sweep`].
    fn step(&mut self, penalty: f64, context: &Context) -> Result<Movement>;

    /// The bound after the last step, before its proof.
    fn estimate(&mut self, context: &mut Context) -> Result<Unproven>;

    /// Proves the estimate made after the last step, at a small loss.
    fn prove(&mut self, estimate: Unproven, context: &Context) -> Result<Outcome>;

    /// About what that loss is.
    fn rounding_loss(&self) -> f64;

    /// Goes on in a higher precision, if there is one and the memory allows, and says so.
    fn widen(&mut self, context: &Context) -> bool;

    /// The most that the quadratic term can be, which is the scale for a gain.
    fn size(&self) -> f64;

    /// For each row and for each column, what its being undecided saves the relaxation, if it knows. Fixing the
    /// one that saves most raises the bound most.
    fn savings(&self) -> Option<[Vec<f64>; 2]> {
        None
    }

    fn into_warm_start(self: Box<Self>) -> Option<Arc<dyn WarmStart>>;
}

/// A bound that would hold if the relaxation's eigenvalues were exact. Nothing may be pruned with it.
#[derive(Debug)]
pub(crate) struct Unproven {
    pub(crate) outcome: Outcome,
}

/// Where a relaxation ended. A child may start anywhere, so no bound rests on this.
pub(crate) trait WarmStart: Any + Debug + Send + Sync {
    fn bytes(&self) -> usize;
}

/// What a node starts from.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Parent<'a> {
    pub(crate) warm_start: &'a dyn WarmStart,
    /// The row and column of the pair that the node fixes in it. `None` if it is the same node, in a weaker form.
    pub(crate) fixed: Option<(usize, usize)>,
}
