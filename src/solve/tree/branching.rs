//! Choosing the facility or location to branch on: polytomic branching, with optional strong branching.
//!
//! A *line* is a row or a column of the node's pairs; its children cover the node. The line with the least estimated
//! work is chosen. With s = (threshold − child's bound) / (threshold − node's bound), over the children not pruned:
//!
//! ```text
//! work = Σ (0.01 + s)                             with the cheap bounds alone
//! work = Σ (0.05 + s⁴·s′) / (line's score)²⁰      with a strong relaxation, whose own share is s′
//! ```
//!
//! Strong branching first bounds the children of the best few lines briefly, and then estimates those lines again.
//!
//! Under symmetries one child stands for all pairs in its orbit, and the children after it forbid those pairs: the
//! orbital branching of Ostrowski, Linderoth, Rossi and Smriglio (2011).

use super::children::Branches;
use super::symmetry;
use crate::problem::{Factor, Square};
use crate::solve::bounding::{BoundRequest, CheapBounds, LoadedNode, Model, Monitor, TRIAL_ROUNDS};
use crate::{Node, Problem, Result};

/// A subtree's work grows about as this power of its gap.
pub(crate) const WORK_EXPONENT: i32 = 4;
/// The work of a child with no gap left, which still has to be visited, as a share of its parent's.
pub(crate) const LEAST_CHILD_WORK: f64 = 0.01;
/// The least work of a child under a strong relaxation, which takes some steps even on a child that it prunes at once.
const LEAST_GUIDED_WORK: f64 = 0.05;
/// The work below a line falls as this power of the line's [branching score](BranchingGuide::branching_scores). So the
/// children's bounds decide only between lines with nearly equal scores.
const SAVING_EXPONENT: i32 = 20;

#[derive(Debug, Clone, Copy)]
enum Line {
    Row(usize),
    Col(usize),
}

/// For each row, the first row that a symmetry of the node takes it to; likewise for columns.
#[derive(Debug, Default)]
struct Orbits {
    rows: Vec<usize>,
    cols: Vec<usize>,
}

/// The indices that represent their orbits, each being the least in its own.
pub(crate) fn representatives(orbits: &[usize]) -> impl Iterator<Item = usize> {
    (0..orbits.len()).filter(|&k| orbits[k] == k)
}

/// The indices in the orbit of `first`.
pub(crate) fn orbit(orbits: &[usize], first: usize) -> impl Iterator<Item = usize> {
    (first..orbits.len()).filter(move |&k| orbits[k] == first)
}

impl Orbits {
    fn find(&mut self, loaded: &mut LoadedNode, node: &Node, problem: &Problem) {
        for factor in Factor::BOTH {
            let orbits = factor.pick(&mut self.rows, &mut self.cols);
            let free = factor.pick(&loaded.rows, &loaded.cols);
            orbits.clear();
            orbits.extend(0..free.len());
            let possible = &mut loaded.symmetries[factor as usize];
            *possible = *possible && symmetry::find_orbits(problem, node, factor, None, free, orbits);
        }
    }

    fn lines(&self) -> impl Iterator<Item = Line> {
        representatives(&self.rows).map(Line::Row).chain(representatives(&self.cols).map(Line::Col))
    }

    fn pairs(&self, line: Line) -> impl Iterator<Item = (usize, usize)> {
        let across = if matches!(line, Line::Row(_)) { &self.cols } else { &self.rows };
        representatives(across).map(move |k| match line {
            Line::Row(row) => (row, k),
            Line::Col(col) => (k, col),
        })
    }

    /// The pairs that one pair stands for.
    fn images(&self, row: usize, col: usize) -> impl Iterator<Item = (usize, usize)> {
        orbit(&self.rows, row).flat_map(move |i| orbit(&self.cols, col).map(move |j| (i, j)))
    }

    /// The estimated work below a line, as a multiple of the work below the node.
    fn work(
        &self,
        line: Line,
        loaded: &LoadedNode,
        guide: Option<BranchingGuide<'_>>,
        threshold: f64,
    ) -> f64 {
        let share = |child: f64, parent: f64| {
            ((threshold - child) / (threshold - parent).max(f64::MIN_POSITIVE)).min(1.0)
        };
        let work = |pair: (usize, usize)| match (share(loaded.children[pair], loaded.lower), guide) {
            (own, _) if own < 0.0 => 0.0,
            (own, None) => LEAST_CHILD_WORK + own,
            (own, Some(guide)) => guided_child_work(own, share(guide.children[pair], guide.lower)),
        };
        let score =
            guide.and_then(|guide| guide.branching_scores).map_or(1.0, |branching_scores| match line {
                Line::Row(row) => branching_scores[0][row],
                Line::Col(col) => branching_scores[1][col],
            });
        self.pairs(line).map(work).sum::<f64>() / score.powi(SAVING_EXPONENT)
    }
}

/// The work below a child that keeps these shares of its parent's gaps, by the cheap bounds and by the guide.
fn guided_child_work(cheap_share: f64, guide_share: f64) -> f64 {
    if guide_share < 0.0 { 0.0 } else { LEAST_GUIDED_WORK + cheap_share.powi(WORK_EXPONENT) * guide_share }
}

/// A strong relaxation's bounds on a node and on its children, by row and column, which guide the choice of a line.
#[derive(Debug, Clone, Copy)]
pub(crate) struct BranchingGuide<'a> {
    pub(crate) lower: f64,
    pub(crate) children: &'a Square,
    /// For each row and each column, how much its being unassigned lowers the relaxation, as a share of the largest.
    pub(crate) branching_scores: Option<&'a [Vec<f64>; 2]>,
}

/// How a line is to be chosen.
#[derive(Clone, Copy)]
pub(crate) struct BranchRequest<'a> {
    pub(crate) node: &'a Node,
    /// The number of best lines that get strong branching.
    pub(crate) trials: usize,
    pub(crate) guide: Option<BranchingGuide<'a>>,
    pub(crate) poll: &'a dyn Fn(f64),
}

/// One thread's workspace for choosing lines.
pub(crate) struct Brancher<'a> {
    model: &'a Model,
    monitor: &'a dyn Monitor,
    orbits: Orbits,
    /// Each line with its estimated work.
    lines: Vec<(f64, Line)>,
    trial: LoadedNode,
}

impl<'a> Brancher<'a> {
    pub(crate) fn new(model: &'a Model, monitor: &'a dyn Monitor) -> Self {
        Self { model, monitor, orbits: Orbits::default(), lines: Vec::new(), trial: LoadedNode::default() }
    }

    /// Lists the children of an open node in `branches`. Returns the work done.
    pub(crate) fn branch(
        &mut self,
        loaded: &mut LoadedNode,
        request: BranchRequest<'_>,
        bounds: &mut CheapBounds<'_>,
        branches: &mut Branches,
    ) -> Result<usize> {
        let BranchRequest { node, trials, guide, poll } = request;
        let threshold = self.monitor.threshold();
        self.orbits.find(loaded, node, self.model.original());
        self.lines.clear();
        self.lines
            .extend(self.orbits.lines().map(|line| (self.orbits.work(line, loaded, guide, threshold), line)));

        let mut work = 0;
        if trials > 0 {
            self.lines.sort_unstable_by(|x, y| x.0.total_cmp(&y.0));
            self.lines.truncate(trials);
            for k in 0..self.lines.len() {
                let line = self.lines[k].1;
                work += self.try_children(line, loaded, bounds)?;
                self.lines[k].0 = self.orbits.work(line, loaded, guide, threshold);
                poll(loaded.lower);
            }
        }

        let Some(&(_, line)) = self.lines.iter().min_by(|x, y| x.0.total_cmp(&y.0)) else { return Ok(work) };
        for (row, col) in self.orbits.pairs(line) {
            let mut child = loaded.child(row, col);
            child.lower = child
                .lower
                .max(guide.map_or(loaded.lower, |guide| guide.children[(row, col)].max(loaded.lower)));
            branches.waiting.push(child);
        }
        let has_images = loaded.symmetries.contains(&true);
        branches.arrange(threshold, |child, excluded| {
            if has_images {
                let images = self.orbits.images(child.row, child.col);
                excluded.extend(images.map(|(row, col)| (loaded.rows[row], loaded.cols[col])));
            }
        });
        Ok(work)
    }

    /// Strong branching on one line: raises the bounds of its children by bounding each briefly. Returns the work done.
    fn try_children(
        &mut self,
        line: Line,
        loaded: &mut LoadedNode,
        bounds: &mut CheapBounds<'_>,
    ) -> Result<usize> {
        let mut work = 0;
        for (row, col) in self.orbits.pairs(line) {
            let child = loaded.child(row, col);
            if child.lower > self.monitor.threshold() || self.monitor.is_over() {
                continue;
            }
            self.trial.load_child(loaded, child);
            let request = BoundRequest { origin: Some((loaded, child)), rounds: TRIAL_ROUNDS, poll: &|_| {} };
            let result = bounds.bound(&mut self.trial, request)?;
            work += result.work;
            if result.is_open {
                loaded.children[(row, col)] = self.trial.lower;
            } else {
                loaded.children[(row, col)] = f64::INFINITY;
                loaded.instance.c[(row, col)] = f64::INFINITY;
            }
        }
        Ok(work)
    }
}
