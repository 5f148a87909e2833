//! A proof by way of a relaxation that has more symmetry than the problem.
//!
//! Its subtrees stand for their mirror images, which the true problem does not have. So it is a search of its
//! own, and only its bound and its permutation come back.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::reporter::Reporter;
use super::run::Run;
use super::stages::Stage;
use super::strategy::LARGEST_PROVABLE;
use crate::solve::state::{Checkpoint, Hint, SolveOptions, SolveProgress, TaskId};
use crate::{Problem, Result};

/// For a search that has not branched.
pub(super) fn try_relaxation(run: &Run, reporter: &Reporter<'_>) -> Result<()> {
    let Run { problem, shared, budget, .. } = run;
    if problem.n() > LARGEST_PROVABLE || budget.is_stopped() {
        return Ok(());
    }
    let cost = shared.best().public_cost().ok();
    let Some(relaxed) = cost.and_then(|cost| problem.with_symmetry_restored(cost.value())) else {
        return Ok(());
    };
    let Some(mut task) = shared.take_task() else { return Ok(()) };
    let lower = bound(&relaxed, task.id, run, reporter)?.max(task.part.subtree.lower);
    task.part.subtree.lower = lower;

    if shared.best().is_proven_by(lower) {
        shared.close(if problem.is_integral() { f64::INFINITY } else { lower });
        shared.end_task(task.id, Vec::new(), &Hint::None);
    } else {
        shared.end_task(task.id, vec![task.part], &Hint::None);
    }
    Ok(())
}

/// The relaxation's bound. It is searched only if its best permutation is as cheap in the true problem.
fn bound(relaxed: &Problem, task: TaskId, outer: &Run, reporter: &Reporter<'_>) -> Result<f64> {
    let Run { options, strategy, engine, shared, budget, .. } = outer;
    let options = SolveOptions { start: Some(shared.best().permutation.clone()), ..options.clone() };
    let origin = Checkpoint::unsaved(relaxed, shared.root())?;
    let inner = Arc::new(Run::new(relaxed, origin, &options, *strategy, engine, budget.clock())?);
    let mut pass_on = |progress: &SolveProgress, _: &dyn Fn() -> Checkpoint| {
        shared.raise(task, progress.lower);
        reporter.poll(shared, budget);
        if budget.is_stopped() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let inner_reporter = Reporter::new(Some(&mut pass_on));
    let offer_its_best = || shared.offer(&inner.shared.best().permutation);

    Stage::FindPermutation.run(&inner, &inner_reporter)?;
    offer_its_best();
    if shared.best().cost <= inner.shared.best().cost {
        Stage::BoundTop.run(&inner, &inner_reporter)?;
        Stage::SearchTree.run(&inner, &inner_reporter)?;
        offer_its_best();
    }
    budget.count_nodes(inner.budget.nodes());
    Ok(inner.conclude()?.0.lower())
}
