//! One thread's choice for each part: walk it with the cheap bounds, or bound it with `dnn` and branch.

use fastrand::Rng;

use super::crew::Crew;
use super::expander::{Expander, Expansion, Prepared};
use super::frontier::{Hint, Task};
use super::heuristic::Heuristic;
use super::narrow::NarrowTree;
use super::search::{Open, Search};
use super::square::SquareTree;
use super::tuning::{self, Place};
use super::walk::{self, Size, Tree};
use crate::{Error, Result};

pub(super) struct Worker {
    pub(super) tree: Box<dyn Tree>,
    pub(super) expander: Expander,
    heuristic: Heuristic,
    pub(super) rng: Rng,
}

/// What is to be done with a node.
pub(super) enum Choice {
    /// Walk it, and stop after this much work.
    Walk(f64),
    Expand(Box<Prepared>),
    /// It is too large to walk, and `dnn` is out of reach: only list its children.
    Split,
}

impl Worker {
    pub(super) fn new(search: &Search<'_>, number: usize) -> Result<Self> {
        let seed = search.board.seed_of_thread(number);
        let tree: Box<dyn Tree> = match NarrowTree::new(search) {
            Some(narrow) => Box::new(narrow),
            None => Box::new(SquareTree::new(search)),
        };
        Ok(Self {
            tree,
            expander: Expander::new(search),
            heuristic: Heuristic::new(seed),
            rng: Rng::with_seed(seed),
        })
    }

    /// Returns what is left of the task, and the hint for those parts.
    pub(super) fn work_on(
        &mut self,
        task: &Task,
        search: &Search<'_>,
        crew: &Crew<'_>,
    ) -> Result<(Vec<Open>, Hint)> {
        let open = search.open(task);
        if open.lower > search.threshold() {
            return Ok((Vec::new(), Hint::None));
        }
        let choice = match task.hint {
            Hint::Small => Choice::Walk(tuning::WALK_OVERRUN * tuning::SLICE),
            _ => self.choose(&open, search)?,
        };
        let budget = match choice {
            Choice::Walk(budget) => budget,
            Choice::Split => 0.0,
            Choice::Expand(prepared) => {
                let report = |lower| search.report(task.id, 0, lower);
                let expansion = match self.expander.expand(*prepared, &open, &task.hint, search, &report) {
                    Err(Error::Infeasible) => Expansion::default(),
                    other => other?,
                };
                search.board.control.count_nodes(1);
                self.heuristic.take_turn(expansion.work, search)?;
                return Ok((expansion.children, expansion.hint));
            }
        };
        Ok((walk::walk(&mut *self.tree, task, budget, &mut self.heuristic, search, crew)?, Hint::None))
    }

    pub(super) fn choose(&mut self, open: &Open, search: &Search<'_>) -> Result<Choice> {
        if search.problem().n().saturating_sub(open.node.fixed().len()) < tuning::least_dnn_order(search) {
            return Ok(Choice::Walk(tuning::WALK_OVERRUN * tuning::SLICE));
        }
        let prepared = match self.expander.prepare(&open.node, search) {
            Err(Error::Infeasible) => return Ok(Choice::Walk(0.0)),
            other => other?,
        };
        let place = match open.node.fixed().len() {
            depth if depth == search.board.root().fixed().len() => Place::Root,
            depth if depth == search.board.top().fixed().len() => Place::TopOfPart,
            _ => Place::Below,
        };
        let limit = prepared
            .as_ref()
            .map_or(tuning::SLICE, |prepared| tuning::walk_limit(search, prepared.step_work(), place));
        Ok(match (self.size(open, tuning::DIVES, limit, search)?.work <= limit, prepared) {
            (true, _) => Choice::Walk(tuning::WALK_OVERRUN * limit),
            (false, Some(prepared)) => Choice::Expand(Box::new(prepared)),
            (false, None) => Choice::Split,
        })
    }

    /// Whether the cheap bounds would finish this node before a better bound on it could pay.
    pub(super) fn is_quick(&mut self, open: &Open, search: &Search<'_>) -> Result<bool> {
        Ok(self.size(open, tuning::DIVES, tuning::QUICK, search)?.work <= tuning::QUICK)
    }

    pub(super) fn size(
        &mut self,
        open: &Open,
        dives: usize,
        limit: f64,
        search: &Search<'_>,
    ) -> Result<Size> {
        walk::size(&mut *self.tree, &open.node, dives, limit, &mut self.rng, search)
    }
}
