//! The size of a subtree under the cheap bounds, by [Knuth's estimator](super::knuth).

use fastrand::Rng;

use super::interface::Tree;
use super::knuth::{Dive, Tally, TreeSize};
use super::path::Path;
use super::visit::VisitMode;
use crate::solve::bounding::Monitor;
use crate::{Node, Result};

/// The estimated nodes and work of a subtree.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct SizeEstimate {
    pub(crate) nodes: f64,
    pub(crate) work: f64,
    /// The work that the dives themselves took.
    pub(crate) spent: f64,
    /// Whether only rounding error keeps the subtree's top open.
    pub(crate) is_within_rounding: bool,
}

/// Estimates the sizes of subtrees, for one thread.
pub(crate) struct SizeEstimator<'a> {
    monitor: &'a dyn Monitor,
    pub(crate) rng: Rng,
}

impl<'a> SizeEstimator<'a> {
    pub(crate) fn new(monitor: &'a dyn Monitor, seed: u64) -> Self {
        Self { monitor, rng: Rng::with_seed(seed) }
    }

    /// The mean of so many dives from `top`. They end early once the work is sure to come out above `limit`.
    pub(crate) fn size(
        &mut self,
        tree: &mut dyn Tree,
        top: &Node,
        dives: usize,
        limit: f64,
    ) -> Result<SizeEstimate> {
        let monitor = self.monitor;
        let mut path = Path::new(top);
        tree.rounding_budget().take_within_rounding();
        let top_work = path.extend(tree, None, VisitMode::Dive, &|_| monitor.poll())? as f64;
        let is_within_rounding = tree.rounding_budget().take_within_rounding();
        let mut dive = CheapDive { tree, path, monitor, rng: &mut self.rng, spent: top_work };
        let mut size = TreeSize { nodes: 1.0, work: top_work };
        for _ in 0..dives {
            monitor.poll();
            dive.path.return_to_top();
            let mut tally = Tally { size, multiplicity: 1.0 / dives as f64 };
            dive.run(&mut tally, limit, monitor)?;
            size = tally.size;
        }
        Ok(SizeEstimate { nodes: size.nodes, work: size.work, spent: dive.spent, is_within_rounding })
    }
}

/// A dive whose candidates are the children of the path's deepest node, and whose steps each visit one of them.
struct CheapDive<'a> {
    tree: &'a mut dyn Tree,
    path: Path,
    monitor: &'a dyn Monitor,
    rng: &'a mut Rng,
    /// The work of all visits so far.
    spent: f64,
}

impl Dive for CheapDive<'_> {
    fn candidates(&self) -> impl Iterator<Item = f64> {
        self.path.children().iter().map(|child| child.lower)
    }

    fn descend(&mut self, candidate: usize, tally: &mut Tally) -> Result<()> {
        let child = self.path.children()[candidate];
        let work =
            self.path.extend(self.tree, Some(child), VisitMode::Dive, &|_| self.monitor.poll())? as f64;
        tally.add(TreeSize { nodes: 1.0, work });
        self.spent += work;
        Ok(())
    }

    fn rng(&mut self) -> &mut Rng {
        self.rng
    }
}
