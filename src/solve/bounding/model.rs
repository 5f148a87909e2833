//! The problem that a node's bounds see. It is made here and nowhere else.
//!
//! The tree never sees the caller's data, only their [`Levelled`] form. That has the same cheap
//! permutations, and bounds whose rounding errors are in proportion to what matters. A node of it comes in
//! three forms:
//!
//! | form | A and B | for |
//! |---|---|---|
//! | [`exact`](Model::exact) | symmetrised if that changes no cost | `glb`, and costs |
//! | [`spectral`](Model::spectral) | outliers capped, then the symmetric parts | `qpb` |
//! | [`capped`](Model::capped) | outliers capped | a strong relaxation |

use std::sync::OnceLock;

use crate::backends::Engine;
use crate::bounds::methods::Glb;
use crate::bounds::methods::planning::Planner;
use crate::bounds::parts::{Assigner, Context};
use crate::problem::{ExactSum, Factor, Frame, InUse, Instance, Levelled, Outline, Pool, Symmetric};
use crate::{Node, Problem, Result, lap};

/// The levelled problem of one search, from which the matrices of each node are made.
#[derive(Debug)]
pub(crate) struct Model {
    /// The caller's problem, whose symmetries are the ones that count.
    original: Problem,
    /// The node of the caller's problem that is searched.
    root: Node,
    levelled: Levelled,
    /// For A and B, the working entry to which spectral bounds lower their outliers.
    ordinary_limits: [Option<f64>; 2],
    in_use: InUse,
    engine: Engine,
    certify: bool,
    planner: OnceLock<Result<Planner>>,
}

impl Model {
    /// A model that serves for the permutations that are cheaper than `cost`.
    pub(crate) fn new(
        problem: &Problem,
        root: &Node,
        cost: &ExactSum,
        engine: &Engine,
        certify: bool,
    ) -> Result<Self> {
        let levelled = level(problem)?;
        let limits = Factor::BOTH.map(|factor| levelled.problem.data().factor(factor).ordinary_limit());
        let levelled = levelled.lowered(cost)?;
        Ok(Self {
            original: problem.clone(),
            root: root.clone(),
            ordinary_limits: Factor::BOTH.map(|factor| {
                limits[factor as usize].map(|limit| levelled.problem.working_entry(factor, limit))
            }),
            in_use: InUse::new(problem, &levelled.problem, root),
            levelled,
            engine: engine.clone(),
            certify,
            planner: OnceLock::new(),
        })
    }

    /// The levelled problem.
    pub(crate) fn problem(&self) -> &Problem {
        &self.levelled.problem
    }

    pub(crate) fn levelled(&self) -> &Levelled {
        &self.levelled
    }

    pub(crate) fn original(&self) -> &Problem {
        &self.original
    }

    pub(crate) fn root(&self) -> &Node {
        &self.root
    }

    pub(crate) fn in_use(&self) -> &InUse {
        &self.in_use
    }

    pub(crate) fn n(&self) -> usize {
        self.original.n()
    }

    /// The number of a node's free facilities.
    pub(crate) fn order_of(&self, node: &Node) -> usize {
        self.n().saturating_sub(node.fixed().len())
    }

    /// A new context for one thread's bounds.
    pub(crate) fn context(&self) -> Context {
        Context { certify: self.certify, ..Context::new(self.engine.clone()) }
    }

    /// The exact form of a node, with its numbering and the assignment that is cheapest in its C.
    pub(crate) fn exact(&self, node: &Node) -> Result<(Instance, Frame, Vec<usize>)> {
        let (mut instance, frame) = Instance::of(self.problem(), node)?;
        instance.symmetrize();
        let (instance, assignment) = Assigner::default().level_linear(instance, &mut Pool::default())?;
        Ok((instance, frame, assignment))
    }

    /// The symmetric relaxation of an exact form with these free facilities and locations, or `None` if the exact form
    /// is that relaxation already.
    ///
    /// The relaxation's A must depend on the free facilities alone, and its B on the free locations. So both are taken
    /// from the problem: whether `exact` has been symmetrised depends on the path to it, and capping a mean is not the
    /// mean of the capped entries.
    pub(crate) fn spectral(
        &self,
        exact: &Instance,
        free: [&[usize]; 2],
        glb: &mut Glb,
        context: &mut Context,
    ) -> Result<Option<Instance>> {
        if exact.outline.symmetric == Symmetric::BOTH && self.ordinary_limits == [None; 2] {
            return Ok(None);
        }
        let [a, b] = Factor::BOTH.map(|factor| {
            let free = free[factor as usize];
            let mut matrix = context.pool.square();
            matrix.set_selection(self.problem().working().factor(factor), free, free);
            matrix
        });
        let outline = Outline { symmetric: self.problem().outline().symmetric, ..exact.outline };
        let instance = Instance { outline, a, b, c: context.pool.copy_of(&exact.c) };
        glb.fold_skew_parts(instance.capped(self.ordinary_limits), context).map(Some)
    }

    /// The planner of strong relaxations, which is made when the first node needs it.
    pub(crate) fn planner(&self) -> Result<&Planner> {
        let new = || {
            let (root, frame) = self.capped(&self.root)?;
            Planner::new(&root, &frame, &mut self.context())
        };
        self.planner.get_or_init(new).as_ref().map_err(Clone::clone)
    }

    /// The form of a node for a strong relaxation, with its outliers capped, and its numbering.
    pub(crate) fn capped(&self, node: &Node) -> Result<(Instance, Frame)> {
        let (instance, frame) = Instance::of(self.problem(), node)?;
        Ok((instance.without_outliers(self.ordinary_limits), frame))
    }
}

/// Levels a problem. Without a quadratic term, the duals of the LAP level C so well that the optimum costs 0.
fn level(problem: &Problem) -> Result<Levelled> {
    /// Larger costs less their duals could overflow.
    const LARGEST: f64 = 1e300;
    let levelled = Levelled::new(problem)?;
    let is_linear = levelled.problem.outline().rounding.mass == 0.0;
    match problem.data().c.as_ref().filter(|c| is_linear && c.entries().iter().all(|x| x.abs() < LARGEST)) {
        Some(c) => Levelled::with_column_duals(problem, Some(lap::solve(&c.view())?.col_duals())),
        None => Ok(levelled),
    }
}
