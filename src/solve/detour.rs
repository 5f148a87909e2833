//! A proof by way of a relaxation that has more symmetry than the problem.
//!
//! Its subtrees stand for their mirror images, which the true problem does not have. So it is a search of its
//! own, and only its bound and its permutation come back.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::board::{Board, Reporter};
use super::checkpoint::Checkpoint;
use super::frontier::{Hint, Task};
use super::stages::{self, Stage};
use super::{SolveOptions, SolveProgress, tuning};
use crate::backends::Engine;
use crate::system::threads::lock;
use crate::{Problem, Result};

/// For a search that has not branched.
pub(super) fn try_relaxation(board: &Board, reporter: &Reporter<'_>, engine: &Engine) -> Result<()> {
    let best = board.incumbent.best();
    let Some(cost) = best.public_cost().ok().filter(|_| board.problem.n() <= tuning::LARGEST_PROVABLE) else {
        return Ok(());
    };
    let Some(relaxed) = board.problem.with_symmetry_restored(cost.value()) else { return Ok(()) };
    let Some(mut task) = lock(&board.frontier).take() else { return Ok(()) };
    let lower = bound(&relaxed, &task, board, reporter, engine)?.max(task.part.subtree.lower);
    task.part.subtree.lower = lower;

    let mut frontier = lock(&board.frontier);
    if board.incumbent.best().is_proven_by(lower) {
        frontier.close(if board.problem.is_integral() { f64::INFINITY } else { lower });
        frontier.end(task.id, Vec::new(), &Hint::None);
    } else {
        frontier.end(task.id, vec![task.part], &Hint::None);
    }
    Ok(())
}

/// The relaxation's bound. It is searched only if its best permutation is as cheap in the true problem.
fn bound(
    relaxed: &Problem,
    task: &Task,
    board: &Board,
    reporter: &Reporter<'_>,
    engine: &Engine,
) -> Result<f64> {
    let options =
        SolveOptions { start: Some(board.incumbent.best().permutation.clone()), ..board.options.clone() };
    let origin = Checkpoint::unsaved(relaxed, board.root())?;
    let inner = Arc::new(Board::new(relaxed, origin, &options, false, board.control.clock())?);
    let mut pass_on = |progress: &SolveProgress, _: &dyn Fn() -> Checkpoint| {
        lock(&board.frontier).raise(task.id, progress.lower);
        reporter.poll(board);
        if board.control.is_stopped() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let inner_reporter = Reporter::new(Some(&mut pass_on));
    let offer_its_best = || board.incumbent.offer(&board.problem, &inner.incumbent.best().permutation);

    stages::run_each(&[Stage::FindPermutation], &inner, &inner_reporter, engine)?;
    offer_its_best();
    if board.incumbent.best().cost <= inner.incumbent.best().cost {
        stages::run_each(&[Stage::BoundTop, Stage::SearchTree], &inner, &inner_reporter, engine)?;
        offer_its_best();
    }
    board.control.count_nodes(inner.control.nodes());
    let ended = inner.checkpoint();
    Ok(ended.conclude(&inner.incumbent.best(), None)?.lower())
}
