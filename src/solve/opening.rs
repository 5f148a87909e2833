//! What comes before the tree: a good permutation, and for a hard problem a good bound at the root.

use std::ops::ControlFlow;
use std::sync::atomic::Ordering::Relaxed;

use super::board::{Board, Reporter};
use super::frontier::{Hint, Task};
use super::heuristic::Heuristic;
use super::search::{Open, Search};
use super::tuning;
use super::worker::Worker;
use crate::backends::Engine;
use crate::bounds::methods::dnn::block_work;
use crate::bounds::methods::{Glb, Methods, Pb, best};
use crate::bounds::parts::{Context, Limits, Progress, Report, Watch};
use crate::heuristic::{FrankWolfe, LEAST_USEFUL_ORDER, frank_wolfe};
use crate::problem::{Frame, Subproblem, Units};
use crate::system::threads::{self, lock};
use crate::system::helper;
use crate::Result;

/// Runs `work` on the one part of a search that has not branched. It returns the part's new bound.
fn on_top(search: &Search<'_>, work: impl FnOnce(&Task, &Frame) -> Result<f64>) -> Result<()> {
    let Some(task) = lock(&search.board.frontier).take() else { return Ok(()) };
    let node = &task.part.subtree.node;
    let lower = work(&task, &Frame::of(search.problem().n(), node)?)?;
    let parts = search.parts(&task, vec![Open { node: node.clone(), lower }]);
    lock(&search.board.frontier).end(task.id, parts, &Hint::None);
    Ok(())
}

/// Frank–Wolfe, where local search alone would be slow. It needs no levelling, and so comes before all else.
pub(super) fn start_by_frank_wolfe(board: &Board, reporter: &Reporter<'_>, engine: &Engine) -> Result<()> {
    let order = board.problem.n().saturating_sub(board.root().fixed().len());
    if order < LEAST_USEFUL_ORDER || board.control.is_stopped() {
        return Ok(());
    }
    let mut go_on = |best: Option<&[usize]>| {
        best.inspect(|permutation| _ = board.incumbent.offer(&board.problem, permutation));
        reporter.poll(board);
        !board.control.is_stopped()
    };
    let (permutation, _) =
        frank_wolfe(&board.problem, board.root(), engine.clone(), &FrankWolfe::new(), &mut go_on)?;
    go_on(Some(&permutation));
    Ok(())
}

/// `pb` and `glb`, whose permutations are offered, and then the heuristic. On large problems `glb` is
/// slow, and is left for later.
pub(super) fn find_permutation(search: &Search<'_>) -> Result<()> {
    on_top(search, |task, frame| {
        let Open { node, mut lower } = search.open(task);
        if frame.order() > 0 {
            let top = Subproblem::new(search.problem(), &node, frame);
            let mut context = search.context();
            let mut outcomes = vec![Pb::default().bound(top, &mut context)?];
            if frame.order() < helper::LONG_ORDER {
                outcomes.push(Glb::default().bound(top, &mut context)?);
            }
            for outcome in outcomes {
                lower = outcome.estimate.safe.max(lower);
                search.offer_assignment(frame, &outcome.assignment);
            }
        }
        search.report(task.id, 0, lower);
        let time = search.board.options.time_limit.map(|limit| limit.mul_f64(tuning::OPENING_TIME_SHARE));
        Heuristic::above(lower, search.board.options.seed).run(tuning::opening_work(search), time, search)?;
        search.board.has_begun.store(!search.is_over(), Relaxed);
        Ok(lower)
    })
}

/// Runs `best` on the top, unless the tree is small. That keeps the bound level with what `best` gives
/// in half the time, until the top's children are all bounded and pass it.
pub(super) fn bound_top(search: &Search<'_>) -> Result<()> {
    on_top(search, |task, frame| {
        let open = search.open(task);
        if open.lower > search.threshold() || search.is_over() {
            return Ok(open.lower);
        }
        if frame.order() < helper::LONG_ORDER && Worker::new(search, 0)?.is_quick(&open, search)? {
            return Ok(open.lower);
        }
        let board = search.board;
        let mut observer = |_: &Progress, report: &Report| {
            let safe = report.outcome.estimate.safe;
            search.report(task.id, 0, safe);
            if search.is_over() || safe > search.threshold() {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        };
        let end = |limit: std::time::Duration| {
            limit.min(board.control.elapsed().saturating_add(limit.mul_f64(tuning::TOP_TIME_SHARE)))
        };
        let limits = Limits { time: board.options.time_limit.map(end), ..Limits::default() };
        let units = Units { integral: board.problem.is_integral(), ..search.pruning.levelled.units(false) };
        let watch = Watch { limits, units, clock: board.control.clock(), observer: Some(&mut observer) };
        let mut context = Context { parallel: board.options.parallel, ..search.context() };

        let order = frame.order();
        let children_work = (order * tuning::TOP_STEPS_PER_CHILD) as f64 * block_work(order * order);
        let top = Subproblem::new(search.problem(), &open.node, frame);
        let report = best::climb(&mut Methods::default(), top, Some(children_work), watch, &mut context)?;
        search.offer_assignment(frame, &report.outcome.assignment);
        let lower = open.lower.max(report.outcome.estimate.safe);
        search.report(task.id, 0, lower);

        if lower <= search.threshold() && search.in_use.count() > tuning::LARGEST_PROVABLE {
            // No proof is in sight, so the permutation is due as much time as the bound has had.
            let spent = board.control.elapsed();
            let (work, time) = match board.options.time_limit {
                Some(_) => (f64::MAX, Some(spent.saturating_mul(2))),
                None => (tuning::SECOND_OPENING * tuning::opening_work(search), None),
            };
            let mut threads = vec![(); threads::count(board.options.parallel)];
            threads::for_each(&mut threads, |number, ()| {
                let _guard = board.control.stop_on_panic();
                Heuristic::above(lower, board.seed_of_thread(number)).run(work, time, search)
            })?;
        }
        Ok(lower)
    })
}
