//! The three stages of a strong relaxation: planned, being solved, and kept for its children.

use std::any::Any;
use std::fmt::Debug;
#[cfg(feature = "solve")]
use std::sync::Arc;

use super::sweep::{PenaltySweep, StepNorms};
use crate::Result;
use crate::bounds::Method;
use crate::bounds::parts::{Context, Outcome};
use crate::problem::Instance;
use crate::relaxations::lifted::work::Machine;

/// The relaxation of one node before it has taken any large memory.
pub(crate) trait Plan: Debug {
    /// The method that the relaxation's bounds are credited to.
    fn method(&self) -> Method;

    /// The multiplications in a step, roughly, with all else counted at what it costs in time.
    fn work(&self) -> f64 {
        self.work_on(Machine::ONE_THREAD)
    }

    /// The part of a step's [work](Self::work) that the busiest thread of this machine does.
    fn work_on(&self, machine: Machine) -> f64;

    /// The work of one bound.
    fn bound_work(&self) -> f64;

    /// The penalties to begin with from a cold start.
    fn first_sweep(&self) -> PenaltySweep;

    /// The penalties and stopping rules for solving the relaxation on a node of a search.
    #[cfg(feature = "solve")]
    fn node_settings(&self) -> NodeSettings;

    /// About how many bytes the relaxation needs to start.
    fn bytes(&self, context: &Context) -> u64;

    /// Fails unless there is memory to start.
    fn approve(&self, context: &Context) -> Result<()>;

    /// Starts the relaxation on the instance that it was planned for. A parent from another kind of relaxation is
    /// ignored.
    fn start(
        self: Box<Self>,
        instance: Instance,
        parent: Option<Parent<'_>>,
        context: &mut Context,
    ) -> Result<Box<dyn Relaxation>>;
}

/// The penalties and stopping rules of a relaxation on a node: it runs until it prunes, or rises too slowly to.
#[derive(Debug, Clone, Copy)]
#[cfg(feature = "solve")]
pub(crate) struct NodeSettings {
    /// The first sweep from a cold start.
    pub(crate) cold: PenaltySweep,
    /// The first sweep from a parent's warm start.
    pub(crate) warm: PenaltySweep,
    /// Every sweep after the first.
    pub(crate) later: PenaltySweep,
    /// Whether the `warm` and `later` penalties are multiplied by the square root of the gap that is left, as a share
    /// of the [size](Relaxation::size). The less there is to gain, the more accurate the multiplier must be.
    pub(crate) follows_gap: bool,
    pub(crate) steps_per_estimate: usize,
    /// The relaxation gives up once this many more steps, gaining as the last did, would not prune the node.
    pub(crate) steps_ahead: f64,
    pub(crate) most_steps: usize,
}

/// The relaxation of one node as it is being solved.
pub(crate) trait Relaxation {
    /// One ADMM step, with a penalty from a [`PenaltySweep`].
    fn step(&mut self, penalty: f64, context: &Context) -> Result<StepNorms>;

    /// The bound after the last step, before its proof.
    fn estimate(&mut self, context: &mut Context) -> Result<Unproven>;

    /// Proves the estimate made after the last step, at a small loss.
    fn prove(&mut self, estimate: Unproven, context: &Context) -> Result<Outcome>;

    /// About how much [`prove`](Self::prove) takes off an estimate for rounding.
    fn rounding_loss(&self) -> f64;

    /// Switches to a higher precision, if there is one and the memory allows. Returns whether it did.
    fn raise_precision(&mut self, context: &Context) -> bool;

    /// The most that the quadratic term can be, which is the scale for a gain.
    fn size(&self) -> f64;

    /// Branching scores, if the relaxation has them: for each row and each column, what the relaxation saves by leaving
    /// it fractional. Fixing the one that saves most raises the bound most.
    #[cfg(feature = "solve")]
    fn branching_scores(&self) -> Option<[Vec<f64>; 2]> {
        None
    }

    #[cfg(feature = "solve")]
    fn into_warm_start(self: Box<Self>) -> Option<Arc<dyn WarmStart>>;
}

/// A bound that would hold if the relaxation's eigenvalues were exact. Nothing may be pruned with it.
#[derive(Debug)]
pub(crate) struct Unproven {
    pub(crate) outcome: Outcome,
}

/// The last iterate of a relaxation, for its children to start from. A child may start anywhere, so no bound rests on
/// it.
pub(crate) trait WarmStart: Any + Debug + Send + Sync {
    #[cfg(feature = "solve")]
    fn bytes(&self) -> usize;
}

/// The warm start that a node inherits.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Parent<'a> {
    pub(crate) warm_start: &'a dyn WarmStart,
    /// The row and column, in the parent, of the pair that the node fixes. `None` if the parent is the same node, in a
    /// weaker form.
    pub(crate) fixed: Option<(usize, usize)>,
}
