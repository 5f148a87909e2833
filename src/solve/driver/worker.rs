//! What happens to one open node: it is pruned, searched depth first (DFS) with the cheap bounds, or expanded with a
//! strong relaxation. An estimate of its subtree's size decides between the last two.

use std::sync::Arc;
use std::time::Duration;

use super::depth_first::{DfsLimits, search_depth_first};
use super::search::{Search, TaskResult};
use crate::relaxations::strong::WarmStart;
use crate::solve::bounding::{Monitor, PlannedNode};
use crate::solve::state::{Hint, Task};
use crate::solve::tree::{Expander, Expansion, OpenNode, SizeEstimate, SizeEstimator, StrongUse, Tree};
use crate::{Error, Node, Result};

/// Where no strong relaxation fits, a subtree is searched depth first up to this work: about a second.
const DFS_WORK: f64 = 1e10;
/// The dives for an estimate of a subtree's size. Together they cost about one step of a strong relaxation.
const DIVES: usize = 12;
/// Before a long depth-first search, this share of its work goes into a second estimate, because few dives miss the
/// rare large subtrees.
const SHARE_OF_ESTIMATE: f64 = 0.03;
/// An expanded node's children may list so many times the forbidden pairs that a depth-first search may leave. Children
/// that share a node lose their warm start.
const EXPANSION_PAIR_FACTOR: usize = 4;

/// What is to be done with a node.
pub(super) enum NodeAction {
    /// Search the subtree depth first, and stop after this much work.
    DepthFirst(f64),
    /// As `DepthFirst`, but a node with a warm start is expanded after all if that work is not enough.
    TryDepthFirst(f64, Box<PlannedNode>),
    /// Bound the node with a strong relaxation, and list its children.
    Expand(Box<PlannedNode>),
    /// Only list the node's children, since it is too large both for a depth-first search and for a strong relaxation.
    Split,
}

/// One thread's tree, size estimator and expander.
pub(super) struct Worker<'a> {
    search: &'a Search<'a>,
    tree: Box<dyn Tree + 'a>,
    pub(super) estimator: SizeEstimator<'a>,
    expander: Expander<'a>,
}

impl<'a> Worker<'a> {
    pub(super) fn new(search: &'a Search<'a>, seed: u64) -> Result<Self> {
        Ok(Self {
            search,
            tree: search.tree()?,
            estimator: SizeEstimator::new(search, seed),
            expander: Expander::new(
                &search.model,
                search,
                search.threads(),
                search.strategy.refinement,
                EXPANSION_PAIR_FACTOR * search.strategy.listed_pairs,
            ),
        })
    }

    /// Works on a task, and returns what is left of it. A depth-first search is broken off at the time `until`.
    pub(super) fn work_on(&mut self, task: &Task, until: Option<Duration>) -> Result<TaskResult> {
        let open = self.search.open(&task.part.subtree);
        if open.lower > self.search.threshold() {
            return Ok(TaskResult::default());
        }
        let action = match task.hint {
            Hint::Small => NodeAction::DepthFirst(self.search.strategy.overrun * DFS_WORK),
            _ => self.choose(&open.node)?,
        };
        let limits = match action {
            NodeAction::Expand(planned) => return self.expand(task, &open, *planned),
            NodeAction::TryDepthFirst(work, planned) if matches!(task.hint, Hint::Warm(..)) => {
                return self.depth_first_or_expand(task, open, work, *planned);
            }
            NodeAction::DepthFirst(most_work) | NodeAction::TryDepthFirst(most_work, _) => {
                DfsLimits { most_work, until, is_shared: true }
            }
            NodeAction::Split => DfsLimits { most_work: 0.0, until: None, is_shared: true },
        };
        search_depth_first(&mut *self.tree, task, limits, self.search)
    }

    /// Searches a subtree depth first, and expands its top instead if `most_work` is not enough.
    ///
    /// What a depth-first search leaves has no warm start, and dozens of such subtrees take far longer than their top
    /// does with one. So this search is finished or dropped as a whole.
    fn depth_first_or_expand(
        &mut self,
        task: &Task,
        open: OpenNode,
        most_work: f64,
        planned: PlannedNode,
    ) -> Result<TaskResult> {
        let limits = DfsLimits { most_work, until: None, is_shared: false };
        let searched = search_depth_first(&mut *self.tree, task, limits, self.search)?;
        let lower = searched.open.iter().map(|left| left.lower).fold(f64::INFINITY, f64::min).max(open.lower);
        if lower > self.search.threshold() || self.search.is_over() {
            return Ok(searched);
        }
        let expanded = self.expand(task, &OpenNode { lower, ..open }, planned)?;
        Ok(TaskResult {
            nodes: searched.nodes + expanded.nodes,
            work: searched.work + expanded.work,
            ..expanded
        })
    }

    pub(super) fn choose(&mut self, node: &Node) -> Result<NodeAction> {
        let Search { model, strategy, .. } = self.search;
        if model.order_of(node) < strategy.least_strong_order {
            return Ok(NodeAction::DepthFirst(strategy.overrun * DFS_WORK));
        }
        let planned = match self.plan(node) {
            Err(Error::Infeasible) => return Ok(NodeAction::DepthFirst(0.0)),
            other => other?,
        };
        let limit = planned.as_ref().map_or(DFS_WORK, |planned| self.dfs_limit(node, planned.step_work()));
        let size = self.size_before_dfs(node, limit)?;
        Ok(match planned {
            // No stronger bound has less rounding error, and only a depth-first search gives such nodes up.
            _ if size.is_within_rounding => NodeAction::DepthFirst(strategy.overrun * DFS_WORK),
            Some(planned) if size.work <= limit && self.tree.strong_use() == StrongUse::Guiding => {
                NodeAction::TryDepthFirst(strategy.overrun * limit, Box::new(planned))
            }
            _ if size.work <= limit => NodeAction::DepthFirst(strategy.overrun * limit),
            Some(planned) => NodeAction::Expand(Box::new(planned)),
            None => NodeAction::Split,
        })
    }

    /// Plans the node's strong relaxations. `None` if none fits the limits on time and memory, or the tree uses none.
    pub(super) fn plan(&mut self, node: &Node) -> Result<Option<PlannedNode>> {
        if self.tree.strong_use() == StrongUse::None { Ok(None) } else { self.expander.plan(node) }
    }

    /// The estimated work up to which a node is searched depth first: a few steps of its strong relaxation, and the
    /// preparation.
    fn dfs_limit(&self, node: &Node, step_work: f64) -> f64 {
        /// The estimates run low, and most nodes that a strong relaxation bounds it prunes in a dozen steps.
        const STEPS: f64 = 4.0;
        const PREPARATION: f64 = 2e7;
        /// The top of a subtree from a checkpoint has no warm start, and takes so many times the steps.
        const COLD: f64 = 3.0;
        /// At the root a strong relaxation seldom prunes, so a tree with it takes hundreds of steps.
        const STEPS_AT_ROOT: f64 = 200.0;
        /// The limit at the root is at most a third of a second: the estimates of longer searches run too low.
        const MOST_AT_ROOT: f64 = 3e9;
        /// The factor on the limit where the relaxation does not guide the branching. It then prunes less often, and
        /// its preparation on many locations is long.
        const UNGUIDED: f64 = 25.0;
        let Search { shared, strategy, .. } = self.search;
        let warm = STEPS * step_work + PREPARATION;
        let limit = match node.fixed().len() {
            depth if depth == shared.root().fixed().len() => {
                strategy.root_dfs_effort * (STEPS_AT_ROOT * step_work).min(MOST_AT_ROOT).max(warm)
            }
            depth if depth == shared.top().fixed().len() => COLD * warm,
            _ => warm,
        };
        let factor = if self.tree.strong_use() == StrongUse::Guiding { 1.0 } else { UNGUIDED };
        strategy.dfs_effort * factor * limit
    }

    pub(super) fn size(&mut self, node: &Node, dives: usize, limit: f64) -> Result<SizeEstimate> {
        self.estimator.size(&mut *self.tree, node, dives, limit)
    }

    pub(super) fn size_before_dfs(&mut self, node: &Node, limit: f64) -> Result<SizeEstimate> {
        let size = self.size(node, DIVES, limit)?;
        let rounds = (SHARE_OF_ESTIMATE * size.work / size.spent) as usize;
        if size.work > limit || rounds < 2 { Ok(size) } else { self.size(node, rounds * DIVES, limit) }
    }

    /// As [`Expander::expand`], but an infeasible node has no children and is no error.
    pub(super) fn expand_node(
        &mut self,
        planned: PlannedNode,
        open: &OpenNode,
        parent: Option<&Arc<dyn WarmStart>>,
        report: &dyn Fn(f64),
    ) -> Result<Expansion> {
        match self.expander.expand(planned, open, parent, &mut *self.tree, report) {
            Err(Error::Infeasible) => Ok(Expansion::default()),
            other => other,
        }
    }

    fn expand(&mut self, task: &Task, open: &OpenNode, planned: PlannedNode) -> Result<TaskResult> {
        let report = |lower| self.search.report(task.id, lower);
        let parent = if let Hint::Warm(warm_start, _) = &task.hint { Some(warm_start) } else { None };
        let Expansion { children, warm_start, work, is_unfinished } =
            self.expand_node(planned, open, parent, &report)?;
        let hint = warm_start.map_or(Hint::None, |warm_start| {
            let share = warm_start.bytes() / children.len().max(1);
            Hint::Warm(warm_start, share)
        });
        Ok(TaskResult { open: children, hint, nodes: u64::from(!is_unfinished), work })
    }
}
