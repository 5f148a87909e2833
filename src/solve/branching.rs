//! Choosing the facility or location to branch on.
//!
//! A *line* is a row or a column of the node's pairs; its children cover the node. The best line has
//! the least estimated work, which grows with each child's gap to the incumbent.
//!
//! Under symmetries one child stands for all pairs in its orbit, and the children after it forbid
//! those pairs: the orbital branching of Ostrowski, Linderoth, Rossi and Smriglio (2011).

use super::bounding::{Bounder, Job};
use super::level::Level;
use super::search::Search;
use super::{symmetry, tuning};
use crate::problem::{Factor, Square};
use crate::{Node, Result};

/// A pair that a child fixes, with the child's bound.
#[derive(Debug, Clone, Copy)]
pub(super) struct Child {
    /// The facility and the location.
    pub(super) pair: (usize, usize),
    /// Their places among the parent's free ones.
    pub(super) row: usize,
    pub(super) col: usize,
    pub(super) lower: f64,
    /// How many of its parent's excluded pairs it forbids.
    pub(super) excluded: usize,
}

/// The children of a node.
#[derive(Debug, Default)]
pub(super) struct Branches {
    /// The most promising last.
    pub(super) waiting: Vec<Child>,
    excluded: Vec<(usize, usize)>,
}

impl Branches {
    pub(super) fn clear(&mut self) {
        self.waiting.clear();
        self.excluded.clear();
    }

    /// Orders the waiting children of one line, and drops those above `threshold`. `exclude(child, list)`
    /// adds the pairs off the line that a child stands for.
    pub(super) fn arrange(
        &mut self,
        threshold: f64,
        mut exclude: impl FnMut(Child, &mut Vec<(usize, usize)>),
    ) {
        self.waiting.sort_unstable_by(|x, y| y.lower.total_cmp(&x.lower));
        let closed = self.waiting.partition_point(|child| child.lower > threshold);
        self.waiting.drain(..closed).for_each(|child| exclude(child, &mut self.excluded));
        for child in self.waiting.iter_mut().rev() {
            child.excluded = self.excluded.len();
            exclude(*child, &mut self.excluded);
        }
    }

    pub(super) fn excluded_by(&self, child: Child) -> &[(usize, usize)] {
        &self.excluded[..child.excluded]
    }

    /// Turns the parent's node into the child's.
    pub(super) fn descend(&self, node: &mut Node, child: Child) {
        node.push_fixed(child.pair.0, child.pair.1);
        self.excluded_by(child).iter().for_each(|&(i, j)| node.push_forbidden(i, j));
    }
}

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

/// The indices that stand for their orbits.
pub(super) fn firsts(orbits: &[usize]) -> impl Iterator<Item = usize> {
    (0..orbits.len()).filter(|&k| orbits[k] == k)
}

/// The indices in the orbit of `first`.
pub(super) fn orbit(orbits: &[usize], first: usize) -> impl Iterator<Item = usize> {
    (first..orbits.len()).filter(move |&k| orbits[k] == first)
}

impl Orbits {
    fn find(&mut self, level: &mut Level, node: &Node, search: &Search<'_>) {
        for factor in Factor::BOTH {
            let orbits = factor.pick(&mut self.rows, &mut self.cols);
            let free = factor.pick(&level.rows, &level.cols);
            orbits.clear();
            orbits.extend(0..free.len());
            let possible = &mut level.symmetries[factor as usize];
            *possible = *possible && symmetry::find_orbits(&search.board.problem, node, factor, free, orbits);
        }
    }

    fn lines(&self) -> impl Iterator<Item = Line> {
        firsts(&self.rows).map(Line::Row).chain(firsts(&self.cols).map(Line::Col))
    }

    fn pairs(&self, line: Line) -> impl Iterator<Item = (usize, usize)> {
        let across = if matches!(line, Line::Row(_)) { &self.cols } else { &self.rows };
        firsts(across).map(move |k| match line {
            Line::Row(row) => (row, k),
            Line::Col(col) => (k, col),
        })
    }

    /// The pairs off a line that one of its pairs stands for.
    fn images(&self, line: Line, row: usize, col: usize) -> impl Iterator<Item = (usize, usize)> {
        let all = orbit(&self.rows, row).flat_map(move |i| orbit(&self.cols, col).map(move |j| (i, j)));
        all.filter(move |&(i, j)| if matches!(line, Line::Row(_)) { i != row } else { j != col })
    }

    /// The estimated work below a line, in units of that below the node.
    fn work(&self, line: Line, level: &Level, guide: Option<Guide<'_>>, threshold: f64) -> f64 {
        let share = |child: f64, parent: f64| {
            ((threshold - child) / (threshold - parent).max(f64::MIN_POSITIVE)).min(1.0)
        };
        let work = |pair: (usize, usize)| match (share(level.children[pair], level.lower), guide) {
            (own, _) if own < 0.0 => 0.0,
            (own, None) => tuning::LEAST_CHILD_WORK + own,
            (own, Some(guide)) => tuning::guided_child_work(own, share(guide.children[pair], guide.lower)),
        };
        self.pairs(line).map(work).sum()
    }
}

/// A stronger bound on the node and on its children, by row and column.
#[derive(Debug, Clone, Copy)]
pub(super) struct Guide<'a> {
    pub(super) lower: f64,
    pub(super) children: &'a Square,
}

/// How a line is to be chosen.
#[derive(Clone, Copy)]
pub(super) struct Choosing<'a> {
    pub(super) node: &'a Node,
    /// The children of so many of the best lines are bounded first.
    pub(super) trials: usize,
    pub(super) guide: Option<Guide<'a>>,
    pub(super) poll: &'a dyn Fn(f64),
}

#[derive(Debug, Default)]
pub(super) struct Brancher {
    orbits: Orbits,
    /// Each line with its estimated work.
    lines: Vec<(f64, Line)>,
    trial: Level,
}

impl Brancher {
    /// Lists the children of an open node in `branches`. Returns the work done.
    pub(super) fn branch(
        &mut self,
        level: &mut Level,
        choosing: Choosing<'_>,
        bounder: &mut Bounder,
        search: &Search<'_>,
        branches: &mut Branches,
    ) -> Result<usize> {
        let Choosing { node, trials, guide, poll } = choosing;
        let threshold = search.threshold();
        self.orbits.find(level, node, search);
        self.lines.clear();
        self.lines
            .extend(self.orbits.lines().map(|line| (self.orbits.work(line, level, guide, threshold), line)));

        let mut work = 0;
        if trials > 0 {
            self.lines.sort_unstable_by(|x, y| x.0.total_cmp(&y.0));
            self.lines.truncate(trials);
            for k in 0..self.lines.len() {
                let line = self.lines[k].1;
                work += self.try_children(line, level, bounder, search)?;
                self.lines[k].0 = self.orbits.work(line, level, guide, threshold);
                poll(level.lower);
            }
        }

        let Some(&(_, line)) = self.lines.iter().min_by(|x, y| x.0.total_cmp(&y.0)) else { return Ok(work) };
        for (row, col) in self.orbits.pairs(line) {
            let mut child = level.child(row, col);
            child.lower = child
                .lower
                .max(guide.map_or(level.lower, |guide| guide.children[(row, col)].max(level.lower)));
            branches.waiting.push(child);
        }
        let has_images = level.symmetries.contains(&true);
        branches.arrange(threshold, |child, excluded| {
            if has_images {
                let images = self.orbits.images(line, child.row, child.col);
                excluded.extend(images.map(|(row, col)| (level.rows[row], level.cols[col])));
            }
        });
        Ok(work)
    }

    /// Raises the bounds of a line's children by bounding each briefly. Returns the work done.
    fn try_children(
        &mut self,
        line: Line,
        level: &mut Level,
        bounder: &mut Bounder,
        search: &Search<'_>,
    ) -> Result<usize> {
        let mut work = 0;
        for (row, col) in self.orbits.pairs(line) {
            let child = level.child(row, col);
            if child.lower > search.threshold() || search.is_over() {
                continue;
            }
            self.trial.load_child(level, child);
            let job = Job { origin: Some((level, child)), rounds: tuning::TRIAL_ROUNDS, poll: &|_| {} };
            let verdict = bounder.bound(&mut self.trial, job, search)?;
            work += verdict.work;
            if verdict.is_open {
                level.children[(row, col)] = self.trial.lower;
            } else {
                level.children[(row, col)] = f64::INFINITY;
                level.instance.c[(row, col)] = f64::INFINITY;
            }
        }
        Ok(work)
    }
}
