//! The life of one node: it is pruned, walked with the cheap bounds, or expanded with a strong one.

use std::sync::Arc;
use std::time::Duration;

use super::search::{Left, Search};
use super::walk::{Reach, walk};
use crate::bounds::parts::strong::WarmStart;
use crate::solve::bounding::{Monitor, Planned};
use crate::solve::state::{Hint, Task};
use crate::solve::tree::{Expander, Expansion, Open, Size, Sizer, StrongUse, Tree};
use crate::{Error, Node, Result};

/// Where no strong relaxation is within reach, a subtree is walked up to this work: about a second.
const SLICE: f64 = 1e10;
/// The dives for an estimate. They cost about one step of a strong relaxation.
const DIVES: usize = 12;
/// Few dives miss the rare large subtrees. So before a long walk, this share of its work goes into a second estimate.
const SHARE_OF_ESTIMATE: f64 = 0.03;
/// An expanded node's children may list so many times the pairs of a walk's. Those that share a node start cold.
const ROOM_OF_EXPANSION: usize = 4;

/// What is to be done with a node.
pub(super) enum Choice {
    /// Walk it, and stop after this much work.
    Walk(f64),
    /// The same, but a node with a warm start is expanded after all if that work is not enough.
    Try(f64, Box<Planned>),
    Expand(Box<Planned>),
    /// It is too large to walk, and to expand: only list its children.
    Split,
}

/// One thread's tools.
pub(super) struct Worker<'a> {
    search: &'a Search<'a>,
    tree: Box<dyn Tree + 'a>,
    pub(super) sizer: Sizer<'a>,
    expander: Expander<'a>,
}

impl<'a> Worker<'a> {
    pub(super) fn new(search: &'a Search<'a>, seed: u64) -> Result<Self> {
        Ok(Self {
            search,
            tree: search.tree()?,
            sizer: Sizer::new(search, seed),
            expander: Expander::new(
                &search.model,
                search,
                search.threads(),
                search.strategy.refining,
                ROOM_OF_EXPANSION * search.strategy.listed_pairs,
            ),
        })
    }

    /// A walk is broken off at the time `until`.
    pub(super) fn work_on(&mut self, task: &Task, until: Option<Duration>) -> Result<Left> {
        let open = self.search.open(&task.part.subtree);
        if open.lower > self.search.threshold() {
            return Ok(Left::default());
        }
        let choice = match task.hint {
            Hint::Small => Choice::Walk(self.search.strategy.overrun * SLICE),
            _ => self.choose(&open.node)?,
        };
        let reach = match choice {
            Choice::Expand(planned) => return self.expand(task, &open, *planned),
            Choice::Try(work, planned) if matches!(task.hint, Hint::Warm(..)) => {
                return self.walk_or_expand(task, open, work, *planned);
            }
            Choice::Walk(most_work) | Choice::Try(most_work, _) => {
                Reach { most_work, until, is_shared: true }
            }
            Choice::Split => Reach { most_work: 0.0, until: None, is_shared: true },
        };
        walk(&mut *self.tree, task, reach, self.search)
    }

    /// What a walk leaves has no warm start, and dozens of such subtrees take far longer than their top does with
    /// one. So this walk is finished or dropped as a whole.
    fn walk_or_expand(&mut self, task: &Task, open: Open, most_work: f64, planned: Planned) -> Result<Left> {
        let reach = Reach { most_work, until: None, is_shared: false };
        let walked = walk(&mut *self.tree, task, reach, self.search)?;
        let lower = walked.open.iter().map(|left| left.lower).fold(f64::INFINITY, f64::min).max(open.lower);
        if lower > self.search.threshold() || self.search.is_over() {
            return Ok(walked);
        }
        let expanded = self.expand(task, &Open { lower, ..open }, planned)?;
        Ok(Left { nodes: walked.nodes + expanded.nodes, work: walked.work + expanded.work, ..expanded })
    }

    pub(super) fn choose(&mut self, node: &Node) -> Result<Choice> {
        let Search { model, strategy, .. } = self.search;
        if model.order_of(node) < strategy.least_strong_order {
            return Ok(Choice::Walk(strategy.overrun * SLICE));
        }
        let planned = match self.plan(node) {
            Err(Error::Infeasible) => return Ok(Choice::Walk(0.0)),
            other => other?,
        };
        let limit = planned.as_ref().map_or(SLICE, |planned| self.walk_limit(node, planned.step_work()));
        let size = self.size_before_walk(node, limit)?;
        Ok(match planned {
            // No stronger bound rounds less, and only a walk gives up.
            _ if size.is_doubtful => Choice::Walk(strategy.overrun * SLICE),
            Some(planned) if size.work <= limit && self.tree.strong_use() == StrongUse::Guiding => {
                Choice::Try(strategy.overrun * limit, Box::new(planned))
            }
            _ if size.work <= limit => Choice::Walk(strategy.overrun * limit),
            Some(planned) => Choice::Expand(Box::new(planned)),
            None => Choice::Split,
        })
    }

    /// `None` if no strong relaxation is within reach, or of use.
    pub(super) fn plan(&mut self, node: &Node) -> Result<Option<Planned>> {
        if self.tree.strong_use() == StrongUse::None { Ok(None) } else { self.expander.plan(node) }
    }

    /// A node is walked if that is estimated to take less than this: a few steps of its strong relaxation,
    /// and the preparation.
    fn walk_limit(&self, node: &Node, step_work: f64) -> f64 {
        /// The estimates run low, and most nodes that a strong relaxation bounds it prunes in a dozen steps.
        const STEPS: f64 = 4.0;
        const PREPARATION: f64 = 2e7;
        /// The top of a subtree from a checkpoint has no warm start, and takes so many times the steps.
        const COLD: f64 = 3.0;
        /// At the root it seldom prunes, so a tree with it takes hundreds of steps. That is weighed only
        /// against walks of a third of a second: the estimates of longer ones run too low.
        const STEPS_AT_ROOT: f64 = 200.0;
        const MOST_AT_ROOT: f64 = 3e9;
        /// Where it only prunes, it does so less often, and its preparation on many locations is long.
        const UNGUIDED: f64 = 25.0;
        let Search { shared, strategy, .. } = self.search;
        let warm = STEPS * step_work + PREPARATION;
        let limit = match node.fixed().len() {
            depth if depth == shared.root().fixed().len() => {
                strategy.root_walk_effort * (STEPS_AT_ROOT * step_work).min(MOST_AT_ROOT).max(warm)
            }
            depth if depth == shared.top().fixed().len() => COLD * warm,
            _ => warm,
        };
        let reluctance = if self.tree.strong_use() == StrongUse::Guiding { 1.0 } else { UNGUIDED };
        strategy.walk_effort * reluctance * limit
    }

    pub(super) fn size(&mut self, node: &Node, dives: usize, limit: f64) -> Result<Size> {
        self.sizer.size(&mut *self.tree, node, dives, limit)
    }

    pub(super) fn size_before_walk(&mut self, node: &Node, limit: f64) -> Result<Size> {
        let size = self.size(node, DIVES, limit)?;
        let rounds = (SHARE_OF_ESTIMATE * size.work / size.spent) as usize;
        if size.work > limit || rounds < 2 { Ok(size) } else { self.size(node, rounds * DIVES, limit) }
    }

    /// As [`Expander::expand`], but a node without a permutation only has no children.
    pub(super) fn expand_node(
        &mut self,
        planned: Planned,
        open: &Open,
        parent: Option<&Arc<dyn WarmStart>>,
        report: &dyn Fn(f64),
    ) -> Result<Expansion> {
        match self.expander.expand(planned, open, parent, &mut *self.tree, report) {
            Err(Error::Infeasible) => Ok(Expansion::default()),
            other => other,
        }
    }

    fn expand(&mut self, task: &Task, open: &Open, planned: Planned) -> Result<Left> {
        let report = |lower| self.search.report(task.id, lower);
        let parent = if let Hint::Warm(warm_start, _) = &task.hint { Some(warm_start) } else { None };
        let Expansion { children, warm_start, work, is_unfinished } =
            self.expand_node(planned, open, parent, &report)?;
        let hint = warm_start.map_or(Hint::None, |warm_start| {
            let share = warm_start.bytes() / children.len().max(1);
            Hint::Warm(warm_start, share)
        });
        Ok(Left { open: children, hint, nodes: u64::from(!is_unfinished), work })
    }
}
