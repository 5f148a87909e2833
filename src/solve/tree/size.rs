//! Guessing how large a subtree is, from random dives, by Knuth's (1975) method.

use fastrand::Rng;

use super::branching::WORK_EXPONENT;
use super::interface::Tree;
use super::path::Path;
use super::visit::Care;
use crate::solve::bounding::Monitor;
use crate::{Node, Result};

const LEAST_WEIGHT: f64 = 0.02;

/// The work below an open node with this bound, as a guess, where its weakest sibling has about 1.
pub(crate) fn weight(lower: f64, weakest: f64, threshold: f64) -> f64 {
    let share = (threshold - lower) / (threshold - weakest);
    if share > 0.0 { share.min(1.0).powi(WORK_EXPONENT) + LEAST_WEIGHT } else { LEAST_WEIGHT }
}

/// A guess at a subtree, and the work that went into guessing.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Size {
    pub(crate) nodes: f64,
    pub(crate) work: f64,
    pub(crate) spent: f64,
    /// Whether only rounding keeps its top open.
    pub(crate) is_doubtful: bool,
}

pub(crate) struct Sizer<'a> {
    monitor: &'a dyn Monitor,
    rng: Rng,
}

impl<'a> Sizer<'a> {
    pub(crate) fn new(monitor: &'a dyn Monitor, seed: u64) -> Self {
        Self { monitor, rng: Rng::with_seed(seed) }
    }

    /// A node on a dive counts once for each that it was chosen in place of. The dives end early once the
    /// work is sure to come out above `limit`.
    pub(crate) fn size(&mut self, tree: &mut dyn Tree, top: &Node, dives: usize, limit: f64) -> Result<Size> {
        let monitor = self.monitor;
        let poll = |_| monitor.poll();
        let mut path = Path::new(top);
        tree.patience().take_doubt();
        let top_work = path.extend(tree, None, Care::Dive, &poll)? as f64;
        let is_doubtful = tree.patience().take_doubt();
        let mut size = Size { nodes: 1.0, work: top_work, spent: top_work, is_doubtful };
        for _ in 0..dives {
            monitor.poll();
            path.return_to_top();
            let mut count = 1.0 / dives as f64;
            while size.work <= limit && !monitor.is_over() {
                let Some((&child, chance)) = self.draw(path.children(), |child| child.lower) else { break };
                count /= chance;
                let work = path.extend(tree, Some(child), Care::Dive, &poll)? as f64;
                size.nodes += count;
                size.work += count * work;
                size.spent += work;
            }
        }
        Ok(size)
    }

    /// One of the children, more likely if its bound is low, and the chance that it had.
    pub(crate) fn draw<'c, T>(
        &mut self,
        children: &'c [T],
        lower: impl Fn(&T) -> f64,
    ) -> Option<(&'c T, f64)> {
        let weakest = children.iter().map(&lower).reduce(f64::min)?;
        let threshold = self.monitor.threshold();
        let weights: Vec<f64> =
            children.iter().map(|child| weight(lower(child), weakest, threshold)).collect();
        let total: f64 = weights.iter().sum();
        let mut rest = self.rng.f64() * total;
        let chosen = weights.iter().position(|weight| {
            rest -= weight;
            rest < 0.0
        });
        let chosen = chosen.unwrap_or(children.len() - 1);
        Some((&children[chosen], weights[chosen] / total))
    }
}
