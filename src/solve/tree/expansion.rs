//! Expanding a node near the top: a strong relaxation bounds it, reduced-cost fixing forbids pairs, and the cheap
//! bounds help to choose its children.

use std::collections::HashSet;
use std::sync::Arc;

use super::branching::{BranchRequest, Brancher, BranchingGuide};
use super::children::{Branches, OpenNode};
use super::interface::{StrongUse, Tree};
use super::path::Path;
use super::visit::VisitMode;
use crate::bounds::parts::plus_reduced_cost;
use crate::problem::{NodeIndexing, Square};
use crate::relaxations::strong::WarmStart;
use crate::solve::bounding::{
    BoundRequest, CheapBounds, KEPT_ORDER, LoadedNode, Model, Monitor, PlannedNode, RefinementRule,
    StrongBound, StrongResult, WARM_ROUNDS,
};
use crate::{Node, Result};

/// The number of lines that get strong branching with the cheap bounds, if the strong relaxation gives no scores. Its
/// reduced costs alone hardly tell the lines apart.
const GUIDED_CANDIDATES: usize = 8;

/// The result of expanding a node.
#[derive(Debug, Default)]
pub(crate) struct Expansion {
    pub(crate) children: Vec<OpenNode>,
    /// The warm start for the children.
    pub(crate) warm_start: Option<Arc<dyn WarmStart>>,
    pub(crate) work: f64,
    /// Whether the search was over before the node was bounded, so that the node is its own only child.
    pub(crate) is_unfinished: bool,
}

/// One thread's workspace for expanding nodes.
pub(crate) struct Expander<'a> {
    model: &'a Model,
    monitor: &'a dyn Monitor,
    strong: StrongBound<'a>,
    cheap: CheapBounds<'a>,
    brancher: Brancher<'a>,
    /// The forbidden pairs that the children of one node may list.
    pair_budget: usize,
}

impl<'a> Expander<'a> {
    /// An expander for one of `threads` threads, which share the memory.
    pub(crate) fn new(
        model: &'a Model,
        monitor: &'a dyn Monitor,
        threads: usize,
        refinement: RefinementRule,
        pair_budget: usize,
    ) -> Self {
        Self {
            model,
            monitor,
            strong: StrongBound::new(model, monitor, threads, refinement),
            cheap: CheapBounds::new(model, monitor),
            brancher: Brancher::new(model, monitor),
            pair_budget,
        }
    }

    /// Plans the node's strong relaxations. `None` if none fits the limits on time and memory.
    pub(crate) fn plan(&mut self, node: &Node) -> Result<Option<PlannedNode>> {
        self.strong.plan(node)
    }

    /// Bounds a node with its strong relaxation, and lists its children. `report` receives the node's bound before it
    /// branches.
    pub(crate) fn expand(
        &mut self,
        planned: PlannedNode,
        open: &OpenNode,
        warm_start: Option<&Arc<dyn WarmStart>>,
        tree: &mut dyn Tree,
        report: &dyn Fn(f64),
    ) -> Result<Expansion> {
        let Some(bounded) =
            self.strong.bound(planned, &open.node, open.lower, warm_start.map(Arc::as_ref))?
        else {
            return Ok(Expansion {
                children: vec![open.clone()],
                warm_start: warm_start.cloned(),
                work: 0.0,
                is_unfinished: true,
            });
        };
        let StrongResult { outcome, indexing, work, branching_scores, warm_start } = bounded;
        let safe = outcome.estimate.safe;
        let lower = open.lower.max(safe);
        report(lower);
        if lower > self.monitor.threshold() {
            return Ok(Expansion { work, ..Expansion::default() });
        }
        let rise = |pair| outcome.reduced_costs.as_ref().map_or(0.0, |costs| costs[pair]);
        let bounds = Square::from_fn(indexing.order(), |row, col| {
            plus_reduced_cost(safe, rise((row, col)), self.model.n())
        });
        let node = self.with_pruned_pairs_forbidden(&open.node, &indexing, &bounds);
        let (mut children, branching_work) = if tree.strong_use() == StrongUse::Guiding {
            let branching_scores = branching_scores.and_then(shares_of_most);
            self.branch(
                &node,
                BranchingGuide {
                    lower: safe,
                    children: &bounds,
                    branching_scores: branching_scores.as_ref(),
                },
            )?
        } else {
            let mut path = Path::new(&node);
            let work = path.extend(tree, None, VisitMode::Plain, &|_| self.monitor.poll())?;
            (path.all_open(self.pair_budget), work)
        };
        children.iter_mut().for_each(|child| child.lower = child.lower.max(lower));
        // A warm start suits only a child with one more fixed pair.
        let warm_start =
            warm_start.filter(|_| children.iter().all(|child| child.node.fixed().len() > node.fixed().len()));
        Ok(Expansion { children, warm_start, work: work + branching_work as f64, is_unfinished: false })
    }

    /// Reduced-cost fixing: forbids the pairs whose `bounds` are above the threshold. Those include the pairs that are
    /// forbidden already.
    fn with_pruned_pairs_forbidden(&self, node: &Node, indexing: &NodeIndexing, bounds: &Square) -> Node {
        // Pairs that the root does not name matter only while they are free.
        let mut node = node.clone();
        let named = self.model.root().forbidden();
        node.truncate(usize::MAX, named.len());
        let named: HashSet<&(usize, usize)> = named.iter().collect();
        let places = (0..indexing.order()).flat_map(|row| (0..indexing.order()).map(move |col| (row, col)));
        let is_ruled_out = |place: &(usize, usize)| bounds[*place] > self.monitor.threshold();
        let pairs = places.filter(is_ruled_out).map(|(row, col)| (indexing.rows[row], indexing.cols[col]));
        pairs.filter(|pair| !named.contains(pair)).for_each(|(i, j)| node.push_forbidden(i, j));
        node
    }

    /// Lists the children. Also returns the work done.
    fn branch(&mut self, node: &Node, guide: BranchingGuide<'_>) -> Result<(Vec<OpenNode>, usize)> {
        let Self { model, monitor, .. } = *self;
        let mut loaded = LoadedNode::default();
        loaded.load(model, node, 0.0)?;
        let poll = |_| monitor.poll();
        let result =
            self.cheap.bound(&mut loaded, BoundRequest { origin: None, rounds: WARM_ROUNDS, poll: &poll })?;
        let mut branches = Branches::default();
        let mut work = result.work;
        if result.is_open {
            let trials = if loaded.order() <= KEPT_ORDER && guide.branching_scores.is_none() {
                GUIDED_CANDIDATES
            } else {
                0
            };
            let request = BranchRequest { node, trials, guide: Some(guide), poll: &poll };
            work += self.brancher.branch(&mut loaded, request, &mut self.cheap, &mut branches)?;
        }
        Ok((branches.open(node, &mut { self.pair_budget }), work))
    }
}

/// Divides the branching scores by the largest of them. `None` if none is positive.
fn shares_of_most(mut branching_scores: [Vec<f64>; 2]) -> Option<[Vec<f64>; 2]> {
    /// A line that saves less than this share is still weighed by its children.
    const LEAST_SHARE: f64 = 0.01;
    let most = branching_scores
        .iter()
        .flatten()
        .copied()
        .reduce(f64::max)
        .filter(|most| most.is_normal() && *most > 0.0)?;
    branching_scores.iter_mut().flatten().for_each(|score| *score = (*score / most).max(LEAST_SHARE));
    Some(branching_scores)
}
