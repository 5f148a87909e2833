//! Choosing the facility or location to branch on.
//!
//! A *line* is a row or a column of the node's pairs; its children cover the node. The best line has
//! the least estimated work, which grows with each child's gap to the incumbent.

use super::bounding::{Bounder, Job};
use super::level::{Child, Level};
use super::search::Search;
use super::{symmetry, tuning};
use crate::problem::Factor;
use crate::{Node, Result};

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
fn firsts(orbits: &[usize]) -> impl Iterator<Item = usize> {
    (0..orbits.len()).filter(|&k| orbits[k] == k)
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

    /// The estimated work below a line, in units of that below the node.
    fn work(&self, line: Line, level: &Level, threshold: f64) -> f64 {
        let gap = (threshold - level.lower).max(f64::MIN_POSITIVE);
        let shares = self.pairs(line).map(|pair| (threshold - level.children[pair]) / gap);
        shares.map(|share| if share >= 0.0 { tuning::LEAST_CHILD_WORK + share.min(1.0) } else { 0.0 }).sum()
    }
}

#[derive(Debug, Default)]
pub(super) struct Brancher {
    orbits: Orbits,
    /// Each line with its estimated work.
    lines: Vec<(f64, Line)>,
    trial: Level,
}

impl Brancher {
    /// Lists the children of an open node in `waiting`, the most promising last. Returns the work done.
    pub(super) fn branch(
        &mut self,
        level: &mut Level,
        node: &Node,
        bounder: &mut Bounder,
        search: &Search<'_>,
        poll: &dyn Fn(f64),
        waiting: &mut Vec<Child>,
    ) -> Result<usize> {
        let threshold = search.threshold();
        self.orbits.find(level, node, search);
        self.lines.clear();
        self.lines.extend(self.orbits.lines().map(|line| (self.orbits.work(line, level, threshold), line)));

        let mut work = 0;
        let gap = (threshold - level.lower).max(f64::MIN_POSITIVE);
        let gap_share = gap / search.root_gap(gap);
        if tuning::STRONG_ORDERS.contains(&level.order()) && gap_share > tuning::STRONG_GAP {
            self.lines.sort_unstable_by(|x, y| x.0.total_cmp(&y.0));
            self.lines.truncate(if gap_share > tuning::TOP_GAP {
                tuning::TOP_CANDIDATES
            } else {
                tuning::CANDIDATES
            });
            for k in 0..self.lines.len() {
                let line = self.lines[k].1;
                work += self.try_children(line, level, bounder, search)?;
                self.lines[k].0 = self.orbits.work(line, level, threshold);
                poll(level.lower);
            }
        }

        let best = self.lines.iter().min_by(|x, y| x.0.total_cmp(&y.0));
        for (row, col) in best.into_iter().flat_map(|&(_, line)| self.orbits.pairs(line)) {
            let lower = level.children[(row, col)].max(level.lower);
            if lower <= threshold && level.instance.c[(row, col)].is_finite() {
                waiting.push(Child { row, col, lower });
            }
        }
        waiting.sort_unstable_by(|x, y| y.lower.total_cmp(&x.lower));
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
            let child = Child { row, col, lower: level.children[(row, col)] };
            if child.lower > search.threshold()
                || level.instance.c[(row, col)].is_infinite()
                || search.is_over()
            {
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
