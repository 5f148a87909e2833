//! Choosing the facility or location to branch on.
//!
//! A *line* is a row or a column of the node's pairs; its children cover the node. The best line has
//! the least estimated work, which grows with each child's gap to the incumbent.

use super::bounding::{Bounder, Job, Level};
use super::shared::Shared;
use super::symmetry;
use crate::{Node, Result};

/// Above this order, trial bounds on children cost more than a run can usually spare.
const STRONG_ORDER: usize = 40;
/// Strong branching is for nodes that have this share of the root's gap left. It bounds the children
/// of the best few lines, and of three times as many right below the root.
const STRONG_GAP: f64 = 0.55;
const CANDIDATES: usize = 4;
const TRIAL_ROUNDS: usize = 2;

#[derive(Debug, Clone, Copy)]
pub(super) struct Child {
    pub(super) row: usize,
    pub(super) col: usize,
    pub(super) lower: f64,
}

#[derive(Debug, Default)]
pub(super) struct Brancher {
    /// The least equivalent row of each row, and likewise for columns.
    orbits: [Vec<usize>; 2],
    /// The estimated work and number of each line: rows first, then columns.
    lines: Vec<(f64, usize)>,
    trial: Level,
}

/// The pairs of a line that stand for their orbits.
fn pairs(orbits: &[Vec<usize>; 2], line: usize) -> impl Iterator<Item = (usize, usize)> {
    let m = orbits[0].len();
    let across = &orbits[usize::from(line < m)];
    (0..m).filter(|&k| across[k] == k).map(move |k| if line < m { (line, k) } else { (k, line - m) })
}

impl Brancher {
    /// Lists the children of an open node, the most promising last.
    pub(super) fn branch(
        &mut self,
        level: &mut Level,
        node: &Node,
        bounder: &mut Bounder,
        shared: &Shared<'_>,
        poll: &dyn Fn(),
        waiting: &mut Vec<Child>,
    ) -> Result<()> {
        let (m, threshold) = (level.instance.n, shared.threshold());
        for (side, (orbits, free)) in self.orbits.iter_mut().zip([&level.rows, &level.cols]).enumerate() {
            orbits.clear();
            orbits.extend(0..m);
            level.symmetries[side] =
                level.symmetries[side] && symmetry::find_orbits(shared.problem, node, side, free, orbits);
        }
        let gap = (threshold - level.lower).max(f64::MIN_POSITIVE);
        let work = |level: &Level, orbits: &[Vec<usize>; 2], line: usize| -> f64 {
            let left = pairs(orbits, line).map(|(i, j)| (threshold - level.children[i * m + j]) / gap);
            left.map(|share| if share >= 0.0 { 0.01 + share.min(1.0) } else { 0.0 }).sum()
        };
        self.lines.clear();
        let distinct = (0..2 * m).filter(|&line| self.orbits[line / m][line % m] == line % m);
        self.lines.extend(distinct.map(|line| (work(level, &self.orbits, line), line)));

        let first_gap = shared.root_gap(gap);
        if (10..=STRONG_ORDER).contains(&m) && gap > STRONG_GAP * first_gap {
            self.lines.sort_unstable_by(|x, y| x.0.total_cmp(&y.0));
            self.lines.truncate(if gap > 0.5 * (1.0 + STRONG_GAP) * first_gap {
                3 * CANDIDATES
            } else {
                CANDIDATES
            });
            for (estimate, line) in &mut self.lines {
                for (i, j) in pairs(&self.orbits, *line) {
                    if level.children[i * m + j] <= threshold && !shared.is_stopped() {
                        self.trial.load_child(level, i, j);
                        self.trial.lower = level.children[i * m + j];
                        let job = Job { rounds: TRIAL_ROUNDS, origin: Some((level, i, j)), shared, poll };
                        let open = bounder.bound(job, &mut self.trial)?;
                        level.children[i * m + j] = if open { self.trial.lower } else { f64::INFINITY };
                        if !open {
                            level.instance.c[i * m + j] = f64::INFINITY;
                        }
                    }
                }
                *estimate = work(level, &self.orbits, *line);
                poll();
            }
        }

        let (_, line) = self
            .lines
            .iter()
            .fold((f64::INFINITY, 0), |best, &line| if line.0 < best.0 { line } else { best });
        let children = pairs(&self.orbits, line).map(|(row, col)| Child {
            row,
            col,
            lower: level.children[row * m + col].max(level.lower),
        });
        waiting.extend(children.filter(|child| {
            child.lower <= threshold && level.instance.c[child.row * m + child.col].is_finite()
        }));
        waiting.sort_unstable_by(|x, y| y.lower.total_cmp(&x.lower));
        Ok(())
    }
}
