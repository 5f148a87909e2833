//! The tree of the cheap bounds, on as many facilities as locations.

use super::bounding::{Bounder, Job};
use super::branching::{Brancher, Branches, Choosing};
use super::level::Level;
use super::search::Search;
use super::tuning;
use super::walk::{Care, Tree, Visit};
use crate::problem::Frame;
use crate::system::threads::lock;
use crate::{Error, Node, Result};

pub(super) struct SquareTree {
    bounder: Bounder,
    brancher: Brancher,
    /// The node last visited at each depth.
    levels: Vec<Level>,
    /// The gap of the last top.
    top_gap: f64,
    /// The work that may still go into nodes which only rounding keeps open.
    patience: usize,
}

impl SquareTree {
    pub(super) fn new(search: &Search<'_>) -> Self {
        Self {
            bounder: Bounder::new(search.context()),
            brancher: Brancher::default(),
            levels: Vec::new(),
            top_gap: 0.0,
            patience: tuning::DOUBTFUL_WORK,
        }
    }
}

impl Tree for SquareTree {
    fn visit(&mut self, visit: Visit<'_>, search: &Search<'_>, branches: &mut Branches) -> Result<usize> {
        let Visit { node, depth, child, care, poll } = visit;
        if self.levels.len() == depth {
            self.levels.push(Level::default());
        }
        let (above, below) = self.levels.split_at_mut(depth);
        let level = &mut below[0];
        let parent = above.last().filter(|parent| parent.order() <= tuning::KEPT_ORDER);
        match parent.zip(child) {
            Some((parent, (child, excluded))) => {
                level.load_child(parent, child);
                level.forbid(excluded);
            }
            None => match level.load(search.problem(), node, child.map_or(0.0, |(child, _)| child.lower)) {
                Ok((frame, assignment)) => search.offer_assignment(&frame, &assignment),
                Err(Error::Infeasible) => return Ok(tuning::WORK_PER_NODE),
                Err(error) => return Err(error),
            },
        }
        if level.order() <= 2 {
            return offer_completions(level, node, search).map(|()| tuning::WORK_PER_NODE);
        }

        let origin = parent.zip(child).map(|(parent, (child, _))| (parent, child));
        let verdict = self.bounder.bound(level, Job { origin, rounds: tuning::WARM_ROUNDS, poll }, search)?;
        let mut work = verdict.work;
        let gap = search.threshold() - level.lower;
        if depth == 0 {
            self.top_gap = gap;
        }
        let is_doubtful = level.unrounded > search.threshold() && care != Care::Dive;
        if verdict.is_open && is_doubtful && self.patience == 0 {
            lock(&search.board.frontier).close(search.true_bound(level.lower));
        } else if verdict.is_open {
            let trials =
                if care == Care::Full { tuning::candidates(level.order(), gap / self.top_gap) } else { 0 };
            let choosing = Choosing { node, trials, guide: None, poll };
            work += self.brancher.branch(level, choosing, &mut self.bounder, search, branches)?;
            self.patience = if is_doubtful {
                self.patience.saturating_sub(work)
            } else {
                self.patience.saturating_add(work)
            };
        }
        if level.order() > tuning::KEPT_ORDER {
            level.release();
        }
        Ok(work)
    }
}

/// Offers the permutations of a node with at most two free facilities.
fn offer_completions(level: &Level, node: &Node, search: &Search<'_>) -> Result<()> {
    let instance = &level.instance;
    let n = instance.n();
    for assignment in [[0, 1], [1, 0]].iter().take(n.max(1)).map(|both| &both[..n]) {
        let cost = instance.cost(assignment);
        let linear_mass = (0..n).map(|i| instance.c[(i, assignment[i])].abs()).sum();
        if cost.is_finite() && cost - instance.outline.rounding.allowance(linear_mass) <= search.threshold() {
            search.offer_assignment(&Frame::of(search.problem().n(), node)?, assignment);
        }
    }
    Ok(())
}
