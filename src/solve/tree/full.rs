//! The tree of the cheap bounds, for a problem with about as many facilities as locations.

use super::branching::{BranchRequest, Brancher};
use super::children::Branches;
use super::interface::{StrongUse, Tree};
use super::rounding_budget::{BoundInterval, RoundingBudget};
use super::visit::{Visit, VisitMode};
use crate::problem::NodeIndexing;
use crate::solve::bounding::{
    BoundRequest, CheapBounds, KEPT_ORDER, LoadedNode, Model, Monitor, WARM_ROUNDS, WORK_PER_NODE,
};
use crate::{Error, Node, Result};

/// How many lines get strong branching, at a node that has this share left of the gap at the top of its subtree.
fn strong_branching_lines(order: usize, gap_share: f64) -> usize {
    match (order, gap_share) {
        // Smaller subtrees do not repay the trials, and larger ones are never finished.
        (..10 | 41.., _) => 0,
        // Right below the top a good choice is worth most.
        (_, 0.775..) => 12,
        (_, 0.55..) => 4,
        _ => 0,
    }
}

pub(crate) struct FullTree<'a> {
    model: &'a Model,
    monitor: &'a dyn Monitor,
    bounds: CheapBounds<'a>,
    brancher: Brancher<'a>,
    /// The node last visited at each depth.
    path: Vec<LoadedNode>,
    /// The gap at the last node of depth 0.
    top_gap: f64,
    rounding_budget: RoundingBudget,
}

impl<'a> FullTree<'a> {
    pub(crate) fn new(model: &'a Model, monitor: &'a dyn Monitor) -> Self {
        Self {
            model,
            monitor,
            bounds: CheapBounds::new(model, monitor),
            brancher: Brancher::new(model, monitor),
            path: Vec::new(),
            top_gap: 0.0,
            rounding_budget: RoundingBudget::new(model),
        }
    }
}

impl Tree for FullTree<'_> {
    fn strong_use(&self) -> StrongUse {
        StrongUse::Guiding
    }

    fn rounding_budget(&mut self) -> &mut RoundingBudget {
        &mut self.rounding_budget
    }

    fn visit(&mut self, visit: Visit<'_>, branches: &mut Branches) -> Result<usize> {
        let Self { model, monitor, .. } = *self;
        let Visit { node, depth, child, mode, poll } = visit;
        if self.path.len() == depth {
            self.path.push(LoadedNode::default());
        }
        let (above, below) = self.path.split_at_mut(depth);
        let loaded = &mut below[0];
        let parent = above.last().filter(|parent| parent.order() <= KEPT_ORDER);
        match parent.zip(child) {
            Some((parent, (child, excluded))) => {
                loaded.load_child(parent, child);
                loaded.forbid(excluded);
            }
            None => match loaded.load(model, node, child.map_or(0.0, |(child, _)| child.lower)) {
                Ok((indexing, assignment)) => monitor.offer_assignment(&indexing, &assignment),
                Err(Error::Infeasible) => return Ok(WORK_PER_NODE),
                Err(error) => return Err(error),
            },
        }
        if loaded.order() <= 2 {
            return offer_completions(loaded, node, model.n(), monitor).map(|()| WORK_PER_NODE);
        }

        let origin = parent.zip(child).map(|(parent, (child, _))| (parent, child));
        let result = self.bounds.bound(loaded, BoundRequest { origin, rounds: WARM_ROUNDS, poll })?;
        let mut work = result.work;
        let gap = monitor.threshold() - loaded.lower;
        if depth == 0 {
            self.top_gap = gap;
        }
        let bounds = BoundInterval { lower: loaded.lower, optimistic_lower: loaded.optimistic_lower };
        if result.is_open && self.rounding_budget.allows_branching(bounds, mode, monitor) {
            let trials = if mode == VisitMode::StrongBranching {
                strong_branching_lines(loaded.order(), gap / self.top_gap)
            } else {
                0
            };
            let request = BranchRequest { node, trials, guide: None, poll };
            work += self.brancher.branch(loaded, request, &mut self.bounds, branches)?;
            self.rounding_budget.count(work, mode);
        }
        if loaded.order() > KEPT_ORDER {
            loaded.release();
        }
        Ok(work)
    }
}

/// Offers the permutations of a node with at most two free facilities.
fn offer_completions(
    loaded: &LoadedNode,
    node: &Node,
    root_order: usize,
    monitor: &dyn Monitor,
) -> Result<()> {
    let instance = &loaded.instance;
    let n = instance.n();
    for assignment in [[0, 1], [1, 0]].iter().take(n.max(1)).map(|both| &both[..n]) {
        let cost = instance.cost(assignment);
        let linear_mass = (0..n).map(|i| instance.c[(i, assignment[i])].abs()).sum();
        if cost.is_finite() && cost - instance.summary.rounding.allowance(linear_mass) <= monitor.threshold()
        {
            monitor.offer_assignment(&NodeIndexing::of(root_order, node)?, assignment);
        }
    }
    Ok(())
}
