//! The stages of a search, and which thread they run on.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::board::{Board, Reporter};
use super::forecast::{self, Forecast};
use super::frontier::{Frontier, Part};
use super::search::Search;
use super::{crew, detour, opening, pruning, tuning};
use crate::Result;
use crate::backends::Engine;
use crate::system::helper::{self, Event, Helper};
use crate::system::threads::lock;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Stage {
    FindPermutation,
    TryRelaxation,
    BoundTop,
    SearchTree,
}

impl Stage {
    /// From this order on it has steps that are too long for a caller to wait for.
    fn long_order(self) -> usize {
        match self {
            Self::FindPermutation => helper::LONG_ORDER,
            // Its own stages have their helpers.
            Self::TryRelaxation => usize::MAX,
            Self::BoundTop | Self::SearchTree => tuning::LONG_DNN_ORDER,
        }
    }

    fn run(self, board: &Board, reporter: &Reporter<'_>, engine: &Engine) -> Result<()> {
        match self {
            Self::FindPermutation => {
                opening::start_by_frank_wolfe(board, reporter, engine)?;
                if board.control.is_stopped() {
                    return Ok(());
                }
                on_levelled(opening::find_permutation, board, reporter, engine)
            }
            Self::TryRelaxation => detour::try_relaxation(board, reporter, engine),
            Self::BoundTop => on_levelled(opening::bound_top, board, reporter, engine),
            Self::SearchTree => on_levelled(crew::run, board, reporter, engine),
        }
    }
}

/// Does the work, and again whenever a much better incumbent calls for levelling the problem anew.
fn on_levelled(
    work: fn(&Search<'_>) -> Result<()>,
    board: &Board,
    reporter: &Reporter<'_>,
    engine: &Engine,
) -> Result<()> {
    loop {
        let search = Search::new(board, reporter, engine)?;
        work(&search)?;
        if !search.pruning.is_outdated() || board.control.is_stopped() {
            return Ok(());
        }
        lock(&board.explorers).clear();
        reopen_if_needed(board);
    }
}

/// Begins the tree again if nodes were closed that the incumbent and the cutoff do not rule out.
fn reopen_if_needed(board: &Board) {
    let mut frontier = lock(&board.frontier);
    let best = board.incumbent.best();
    let is_cut_off = pruning::cutoff_bound(board).is_some_and(|cutoff| frontier.closed() >= cutoff);
    if !best.is_proven_by(frontier.closed()) && !is_cut_off {
        *frontier =
            Frontier::new(vec![Part::whole(board.top(), best.capped(frontier.lower()))], f64::INFINITY);
    }
}

/// Searches until the tree is done or the search is stopped. The result is on the board.
pub(super) fn run(board: &Arc<Board>, reporter: &Reporter<'_>, engine: &Engine) -> Result<()> {
    reopen_if_needed(board);
    let mut stages = Vec::new();
    if !board.has_begun.load(Relaxed) {
        stages.push(Stage::FindPermutation);
        // A limit on the nodes asks for subtrees, and soon.
        if board.options.node_limit.is_none() {
            stages.extend([Stage::TryRelaxation, Stage::BoundTop]);
        }
    }
    stages.push(Stage::SearchTree);
    run_each(&stages, board, reporter, engine)
}

pub(super) fn run_each(
    stages: &[Stage],
    board: &Arc<Board>,
    reporter: &Reporter<'_>,
    engine: &Engine,
) -> Result<()> {
    for &stage in stages {
        if board.control.is_stopped() {
            break;
        }
        let is_long = board.problem.n() >= stage.long_order() && board.control.clock().is_running();
        let helper = is_long.then(|| {
            let (board, engine) = (Arc::clone(board), engine.clone());
            Helper::start(board.options.parallel, move |_| stage.run(&board, &Reporter::new(None), &engine))
        });
        match helper.flatten() {
            Some(helper) => watch(&helper, board, reporter),
            None => stage.run(board, reporter, engine),
        }?;
    }
    Ok(())
}

pub(super) fn estimate(board: &Board, reporter: &Reporter<'_>, engine: &Engine) -> Result<Forecast> {
    Stage::FindPermutation.run(board, reporter, engine)?;
    forecast::forecast(&Search::new(board, reporter, engine)?, board.control.elapsed())
}

/// Applies the limits and calls the observer until the helper is done, or overdue.
fn watch(helper: &Helper<(), Result<()>>, board: &Board, reporter: &Reporter<'_>) -> Result<()> {
    let _guard = board.control.stop_on_panic();
    let mut stopped_at = None;
    loop {
        reporter.poll(board);
        let now = board.control.elapsed();
        if board.control.is_stopped() && now >= *stopped_at.get_or_insert(now) + helper::GRACE {
            return Ok(());
        }
        if let Event::Done(outcome) = helper.next() {
            return outcome;
        }
    }
}
