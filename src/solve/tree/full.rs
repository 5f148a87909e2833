//! The tree of the cheap bounds, on as many facilities as locations.

use super::branching::{Brancher, Choosing};
use super::children::Branches;
use super::interface::{StrongUse, Tree};
use super::patience::{Bracket, Patience};
use super::visit::{Care, Visit};
use crate::problem::Frame;
use crate::solve::bounding::{
    CheapBounds, Job, KEPT_ORDER, LoadedNode, Model, Monitor, WARM_ROUNDS, WORK_PER_NODE,
};
use crate::{Error, Node, Result};

/// How many lines' children get trial bounds, at a node with this share of its walk's first gap left.
fn candidates(order: usize, gap_share: f64) -> usize {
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
    /// The gap of the last top.
    top_gap: f64,
    patience: Patience,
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
            patience: Patience::new(model),
        }
    }
}

impl Tree for FullTree<'_> {
    fn strong_use(&self) -> StrongUse {
        StrongUse::Guiding
    }

    fn patience(&mut self) -> &mut Patience {
        &mut self.patience
    }

    fn visit(&mut self, visit: Visit<'_>, branches: &mut Branches) -> Result<usize> {
        let Self { model, monitor, .. } = *self;
        let Visit { node, depth, child, care, poll } = visit;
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
                Ok((frame, assignment)) => monitor.offer_assignment(&frame, &assignment),
                Err(Error::Infeasible) => return Ok(WORK_PER_NODE),
                Err(error) => return Err(error),
            },
        }
        if loaded.order() <= 2 {
            return offer_completions(loaded, node, model.n(), monitor).map(|()| WORK_PER_NODE);
        }

        let origin = parent.zip(child).map(|(parent, (child, _))| (parent, child));
        let verdict = self.bounds.bound(loaded, Job { origin, rounds: WARM_ROUNDS, poll })?;
        let mut work = verdict.work;
        let gap = monitor.threshold() - loaded.lower;
        if depth == 0 {
            self.top_gap = gap;
        }
        let bounds = Bracket { lower: loaded.lower, unrounded: loaded.unrounded };
        if verdict.is_open && self.patience.admits(bounds, care, monitor) {
            let trials = if care == Care::Full { candidates(loaded.order(), gap / self.top_gap) } else { 0 };
            let choosing = Choosing { node, trials, guide: None, poll };
            work += self.brancher.branch(loaded, choosing, &mut self.bounds, branches)?;
            self.patience.count(work, care);
        }
        if loaded.order() > KEPT_ORDER {
            loaded.release();
        }
        Ok(work)
    }
}

/// Offers the permutations of a node with at most two free facilities.
fn offer_completions(loaded: &LoadedNode, node: &Node, whole: usize, monitor: &dyn Monitor) -> Result<()> {
    let instance = &loaded.instance;
    let n = instance.n();
    for assignment in [[0, 1], [1, 0]].iter().take(n.max(1)).map(|both| &both[..n]) {
        let cost = instance.cost(assignment);
        let linear_mass = (0..n).map(|i| instance.c[(i, assignment[i])].abs()).sum();
        if cost.is_finite() && cost - instance.outline.rounding.allowance(linear_mass) <= monitor.threshold()
        {
            monitor.offer_assignment(&Frame::of(whole, node)?, assignment);
        }
    }
    Ok(())
}
