//! The problem that a node's bounds see. It is made here and nowhere else.
//!
//! The tree never sees the caller's data, only their [`ShiftedProblem`] form. That has the same cheap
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
use crate::bounds::parts::{Assigner, Context};
use crate::heuristic::ActiveIndices;
use crate::problem::{
    ExactSum, Factor, Instance, NodeIndexing, NodeSummary, Pool, ShiftedProblem, Symmetric,
};
use crate::relaxations::planning::Planner;
use crate::system::memory;
use crate::{Node, Problem, Result, lap};

const MOST_CACHE_BYTES: usize = 32 << 20;

/// The shifted problem of one search, from which the matrices of each node are made.
#[derive(Debug)]
pub(crate) struct Model {
    /// The caller's problem, whose symmetries are the ones that count.
    original: Problem,
    /// The node of the caller's problem that is searched.
    root: Node,
    shifted: ShiftedProblem,
    /// For A and B, the working entry to which spectral bounds lower their outliers.
    outlier_thresholds: [Option<f64>; 2],
    active: ActiveIndices,
    engine: Engine,
    certify: bool,
    planner: OnceLock<Result<Planner>>,
    /// The memory for the decompositions of A, and for those of B, that each thread keeps for reuse.
    pub(super) cache_bytes: usize,
}

impl Model {
    /// A model that serves for the permutations that are cheaper than `cost`.
    pub(crate) fn new(
        problem: &Problem,
        root: &Node,
        cost: &ExactSum,
        engine: &Engine,
        certify: bool,
        threads: usize,
    ) -> Result<Self> {
        let shifted = shift(problem)?;
        let limits = Factor::BOTH.map(|factor| shifted.problem.data().factor(factor).outlier_threshold());
        let shifted = shifted.capped(cost)?;
        Ok(Self {
            original: problem.clone(),
            root: root.clone(),
            outlier_thresholds: Factor::BOTH.map(|factor| {
                limits[factor as usize].map(|limit| shifted.problem.working_entry(factor, limit))
            }),
            active: ActiveIndices::new(problem, &shifted.problem, root),
            shifted,
            engine: engine.clone(),
            certify,
            planner: OnceLock::new(),
            cache_bytes: memory::budget(MOST_CACHE_BYTES, 2 * threads),
        })
    }

    /// The shifted problem.
    pub(crate) fn problem(&self) -> &Problem {
        &self.shifted.problem
    }

    pub(crate) fn shifted(&self) -> &ShiftedProblem {
        &self.shifted
    }

    pub(crate) fn original(&self) -> &Problem {
        &self.original
    }

    pub(crate) fn root(&self) -> &Node {
        &self.root
    }

    pub(crate) fn active(&self) -> &ActiveIndices {
        &self.active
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
    pub(crate) fn exact(&self, node: &Node) -> Result<(Instance, NodeIndexing, Vec<usize>)> {
        let (mut instance, indexing) = Instance::of(self.problem(), node)?;
        instance.symmetrize();
        let (instance, assignment) = Assigner::default().reduce_linear(instance, &mut Pool::default())?;
        Ok((instance, indexing, assignment))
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
        if exact.summary.symmetric == Symmetric::BOTH && self.outlier_thresholds == [None; 2] {
            return Ok(None);
        }
        let [a, b] = Factor::BOTH.map(|factor| {
            let free = free[factor as usize];
            let mut matrix = context.pool.square();
            matrix.set_selection(self.problem().working().factor(factor), free, free);
            matrix
        });
        let summary = NodeSummary { symmetric: self.problem().summary().symmetric, ..exact.summary };
        let instance = Instance { summary, a, b, c: context.pool.copy_of(&exact.c) };
        glb.fold_skew_parts(instance.capped(self.outlier_thresholds), context).map(Some)
    }

    /// The planner of strong relaxations, which is made when the first node needs it.
    pub(crate) fn planner(&self) -> Result<&Planner> {
        let new = || {
            let (root, indexing) = self.capped(&self.root)?;
            Planner::new(&root, &indexing, &mut self.context())
        };
        self.planner.get_or_init(new).as_ref().map_err(Clone::clone)
    }

    /// The form of a node for a strong relaxation, with its outliers capped, and its numbering.
    pub(crate) fn capped(&self, node: &Node) -> Result<(Instance, NodeIndexing)> {
        let (instance, indexing) = Instance::of(self.problem(), node)?;
        Ok((instance.without_outliers(self.outlier_thresholds), indexing))
    }
}

/// Shifts a problem. Without a quadratic term, the duals of the LAP reduce C so well that the optimum costs 0.
fn shift(problem: &Problem) -> Result<ShiftedProblem> {
    /// Larger costs less their duals could overflow.
    const LARGEST: f64 = 1e300;
    let shifted = ShiftedProblem::new(problem)?;
    let is_linear = shifted.problem.summary().rounding.mass == 0.0;
    match problem.data().c.as_ref().filter(|c| is_linear && c.entries().iter().all(|x| x.abs() < LARGEST)) {
        Some(c) => ShiftedProblem::with_column_duals(problem, Some(lap::solve(&c.view())?.col_duals())),
        None => Ok(shifted),
    }
}
