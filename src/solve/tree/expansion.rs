//! A node near the top: a strong relaxation bounds it, and the cheap bounds help to choose its children.

use std::collections::HashSet;
use std::sync::Arc;

use super::branching::{Brancher, Branches, Choosing, Guide};
use super::path::Open;
use crate::bounds::parts::strong::WarmStart;
use crate::bounds::parts::{Outcome, raised};
use crate::problem::{Frame, Square};
use crate::solve::bounding::{
    CheapBounds, Job, KEPT_ORDER, LoadedNode, Model, Monitor, Planned, StrongBound, WARM_ROUNDS,
};
use crate::{Node, Result};

/// A strong relaxation's reduced costs hardly tell the lines apart, so the cheap bounds try the children of
/// so many.
const GUIDED_CANDIDATES: usize = 8;

#[derive(Debug, Default)]
pub(crate) struct Expansion {
    pub(crate) children: Vec<Open>,
    /// For the children to start from.
    pub(crate) warm_start: Option<Arc<dyn WarmStart>>,
    pub(crate) work: f64,
}

pub(crate) struct Expander<'a> {
    model: &'a Model,
    monitor: &'a dyn Monitor,
    strong: StrongBound<'a>,
    cheap: CheapBounds<'a>,
    brancher: Brancher<'a>,
}

impl<'a> Expander<'a> {
    /// One of so many that work at once.
    pub(crate) fn new(model: &'a Model, monitor: &'a dyn Monitor, threads: usize) -> Self {
        Self {
            model,
            monitor,
            strong: StrongBound::new(model, monitor, threads),
            cheap: CheapBounds::new(model, monitor),
            brancher: Brancher::new(model, monitor),
        }
    }

    /// `None` if no strong relaxation is within reach.
    pub(crate) fn plan(&self, node: &Node) -> Result<Option<Planned>> {
        self.strong.plan(node)
    }

    /// `report` takes the node's bound before it branches. If the search is over first, the node is its own
    /// only child.
    pub(crate) fn expand(
        &mut self,
        planned: Planned,
        open: &Open,
        warm_start: Option<&Arc<dyn WarmStart>>,
        report: &dyn Fn(f64),
    ) -> Result<Expansion> {
        let Some(mut bounded) = self.strong.bound(planned, &open.node, warm_start.map(Arc::as_ref))? else {
            return Ok(Expansion {
                children: vec![open.clone()],
                warm_start: warm_start.cloned(),
                work: 0.0,
            });
        };
        let work = bounded.work;
        let lower = open.lower.max(bounded.outcome.estimate.safe);
        report(lower);
        if lower > self.monitor.threshold() {
            return Ok(Expansion { work, ..Expansion::default() });
        }
        let outcome = std::mem::take(&mut bounded.outcome);
        let frame = std::mem::take(&mut bounded.frame);
        let warm_start = bounded.into_warm_start();
        let (mut children, branching_work) = self.branch(&open.node, &frame, &outcome)?;
        children.iter_mut().for_each(|child| child.lower = child.lower.max(lower));
        Ok(Expansion { children, warm_start, work: work + branching_work as f64 })
    }

    /// Forbids the pairs that the reduced costs rule out, and lists the children. Also returns the work done.
    fn branch(&mut self, node: &Node, frame: &Frame, outcome: &Outcome) -> Result<(Vec<Open>, usize)> {
        let Self { model, monitor, .. } = *self;
        let n = model.n();
        let safe = outcome.estimate.safe;
        let rise = |pair| outcome.reduced_costs.as_ref().map_or(0.0, |costs| costs[pair]);
        let bounds = Square::from_fn(frame.order(), |row, col| raised(safe, rise((row, col)), n));
        let is_ruled_out = |place: &(usize, usize)| bounds[*place] > monitor.threshold();

        // Pairs that the root does not name matter only while they are free.
        let mut node = node.clone();
        let named = model.root().forbidden();
        node.truncate(usize::MAX, named.len());
        let named: HashSet<&(usize, usize)> = named.iter().collect();
        let places = (0..frame.order()).flat_map(|row| (0..frame.order()).map(move |col| (row, col)));
        let pairs = places.filter(is_ruled_out).map(|(row, col)| (frame.rows[row], frame.cols[col]));
        pairs.filter(|pair| !named.contains(pair)).for_each(|(i, j)| node.push_forbidden(i, j));

        let mut loaded = LoadedNode::default();
        loaded.load(model, &node, 0.0)?;
        let poll = |_| monitor.poll();
        let verdict =
            self.cheap.bound(&mut loaded, Job { origin: None, rounds: WARM_ROUNDS, poll: &poll })?;
        let mut branches = Branches::default();
        let mut work = verdict.work;
        if verdict.is_open {
            let trials = if frame.order() <= KEPT_ORDER { GUIDED_CANDIDATES } else { 0 };
            let choosing = Choosing {
                node: &node,
                trials,
                guide: Some(Guide { lower: safe, children: &bounds }),
                poll: &poll,
            };
            work += self.brancher.branch(&mut loaded, choosing, &mut self.cheap, &mut branches)?;
        }
        let open = |&child| {
            let mut node = node.clone();
            branches.descend(&mut node, child);
            Open { node, lower: child.lower }
        };
        Ok((branches.waiting.iter().map(open).collect(), work))
    }
}
