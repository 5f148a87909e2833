//! A node near the top: a strong relaxation bounds it, and the cheap bounds help to choose its children.

use std::collections::HashSet;
use std::sync::Arc;

use super::branching::{Brancher, Choosing, Guide};
use super::children::{Branches, Open};
use super::interface::{StrongUse, Tree};
use super::path::Path;
use super::visit::Care;
use crate::bounds::parts::raised;
use crate::bounds::parts::strong::WarmStart;
use crate::problem::{Frame, Square};
use crate::solve::bounding::{
    Bounded, CheapBounds, Job, KEPT_ORDER, LoadedNode, Model, Monitor, Planned, Refining, StrongBound,
    WARM_ROUNDS,
};
use crate::{Node, Result};

/// A strong relaxation's reduced costs hardly tell the lines apart. Unless it knows their savings, the cheap
/// bounds try the children of so many.
const GUIDED_CANDIDATES: usize = 8;

#[derive(Debug, Default)]
pub(crate) struct Expansion {
    pub(crate) children: Vec<Open>,
    /// For the children to start from.
    pub(crate) warm_start: Option<Arc<dyn WarmStart>>,
    pub(crate) work: f64,
    /// Whether the search was over first, so that the node is its own only child.
    pub(crate) is_unfinished: bool,
}

pub(crate) struct Expander<'a> {
    model: &'a Model,
    monitor: &'a dyn Monitor,
    strong: StrongBound<'a>,
    cheap: CheapBounds<'a>,
    brancher: Brancher<'a>,
    /// The forbidden pairs that the children of one node may list.
    room: usize,
}

impl<'a> Expander<'a> {
    /// One of so many that work at once.
    pub(crate) fn new(
        model: &'a Model,
        monitor: &'a dyn Monitor,
        threads: usize,
        refining: Refining,
        room: usize,
    ) -> Self {
        Self {
            model,
            monitor,
            strong: StrongBound::new(model, monitor, threads, refining),
            cheap: CheapBounds::new(model, monitor),
            brancher: Brancher::new(model, monitor),
            room,
        }
    }

    /// `None` if no strong relaxation is within reach.
    pub(crate) fn plan(&mut self, node: &Node) -> Result<Option<Planned>> {
        self.strong.plan(node)
    }

    /// `report` takes the node's bound before it branches.
    pub(crate) fn expand(
        &mut self,
        planned: Planned,
        open: &Open,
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
        let Bounded { outcome, frame, work, savings, warm_start } = bounded;
        let safe = outcome.estimate.safe;
        let lower = open.lower.max(safe);
        report(lower);
        if lower > self.monitor.threshold() {
            return Ok(Expansion { work, ..Expansion::default() });
        }
        let rise = |pair| outcome.reduced_costs.as_ref().map_or(0.0, |costs| costs[pair]);
        let bounds =
            Square::from_fn(frame.order(), |row, col| raised(safe, rise((row, col)), self.model.n()));
        let node = self.without_hopeless_pairs(&open.node, &frame, &bounds);
        let (mut children, branching_work) = if tree.strong_use() == StrongUse::Guiding {
            let savings = savings.and_then(shares_of_most);
            self.branch(&node, Guide { lower: safe, children: &bounds, savings: savings.as_ref() })?
        } else {
            let mut path = Path::new(&node);
            let work = path.extend(tree, None, Care::Plain, &|_| self.monitor.poll())?;
            (path.all_open(self.room), work)
        };
        children.iter_mut().for_each(|child| child.lower = child.lower.max(lower));
        // It suits only a child with one more fixed pair.
        let warm_start =
            warm_start.filter(|_| children.iter().all(|child| child.node.fixed().len() > node.fixed().len()));
        Ok(Expansion { children, warm_start, work: work + branching_work as f64, is_unfinished: false })
    }

    /// Forbids the pairs that these bounds rule out, among which are those that are forbidden already.
    fn without_hopeless_pairs(&self, node: &Node, frame: &Frame, bounds: &Square) -> Node {
        // Pairs that the root does not name matter only while they are free.
        let mut node = node.clone();
        let named = self.model.root().forbidden();
        node.truncate(usize::MAX, named.len());
        let named: HashSet<&(usize, usize)> = named.iter().collect();
        let places = (0..frame.order()).flat_map(|row| (0..frame.order()).map(move |col| (row, col)));
        let is_ruled_out = |place: &(usize, usize)| bounds[*place] > self.monitor.threshold();
        let pairs = places.filter(is_ruled_out).map(|(row, col)| (frame.rows[row], frame.cols[col]));
        pairs.filter(|pair| !named.contains(pair)).for_each(|(i, j)| node.push_forbidden(i, j));
        node
    }

    /// Lists the children. Also returns the work done.
    fn branch(&mut self, node: &Node, guide: Guide<'_>) -> Result<(Vec<Open>, usize)> {
        let Self { model, monitor, .. } = *self;
        let mut loaded = LoadedNode::default();
        loaded.load(model, node, 0.0)?;
        let poll = |_| monitor.poll();
        let verdict =
            self.cheap.bound(&mut loaded, Job { origin: None, rounds: WARM_ROUNDS, poll: &poll })?;
        let mut branches = Branches::default();
        let mut work = verdict.work;
        if verdict.is_open {
            let trials =
                if loaded.order() <= KEPT_ORDER && guide.savings.is_none() { GUIDED_CANDIDATES } else { 0 };
            let choosing = Choosing { node, trials, guide: Some(guide), poll: &poll };
            work += self.brancher.branch(&mut loaded, choosing, &mut self.cheap, &mut branches)?;
        }
        Ok((branches.open(node, &mut { self.room }), work))
    }
}

/// `None` if nothing saves anything.
fn shares_of_most(mut savings: [Vec<f64>; 2]) -> Option<[Vec<f64>; 2]> {
    /// A line that saves less than this share is still weighed by its children.
    const LEAST_SHARE: f64 = 0.01;
    let most =
        savings.iter().flatten().copied().reduce(f64::max).filter(|most| most.is_normal() && *most > 0.0)?;
    savings.iter_mut().flatten().for_each(|saving| *saving = (*saving / most).max(LEAST_SHARE));
    Some(savings)
}
