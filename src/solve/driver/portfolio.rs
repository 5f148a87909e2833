//! An algorithm portfolio that closes the gap in three ways: the bound on the top node, the local searches, and the
//! tree. The [`Scheduler`] gives each of them time slices by what it has gained:
//!
//! ```text
//! gain ← gain + (gap before the slice − gap after it)      gap = incumbent's cost − global lower bound
//! ```
//!
//! All work here is in seconds. Under a time limit they are the clock's, and else they are nominal: a count of
//! operations over a fixed speed.

use std::ops::ControlFlow;
use std::time::Duration;

use super::glb;
use super::heuristic::{self, Heuristic};
use super::main_loop::{self, WorkerPool};
use super::search::Search;
use super::strategy::LARGEST_PROVABLE;
use super::tree_progress::TreeProgress;
use super::worker::Worker;
use crate::Result;
use crate::bounds::methods::{Glb, Methods};
use crate::bounds::parts::{Context, Limits, Outcome, Progress, Report, Watch};
use crate::local_search::meter;
use crate::problem::{NodeIndexing, Subproblem, Units};
use crate::relaxations::best::BoundPortfolio;
use crate::relaxations::lifted::work::Speed;
use crate::relaxations::planning;
use crate::relaxations::scheduler::{FAVOURED, POSSIBLE, Prior, Scheduler, SliceResult, UNLIKELY};
use crate::solve::bounding::Monitor;
use crate::system::helper::LONG_ORDER;

/// The tree's shortest time slice, in seconds. A tree that is estimated to be done by then goes before the bound.
const SHORTEST_TREE_SLICE: f64 = 1.0;
/// The tree raises no bound until it has taken about so many steps of a strong relaxation on each child of its top.
const STEPS_PER_CHILD: usize = 6;
/// A proof is within reach if the tree's work before its first gain takes at most this share of the time that is left.
const REACHABLE_SHARE: f64 = 0.2;
/// The bound on the top plans for this share of the time that is left.
const HORIZON_SHARE: f64 = 0.55;
/// Without a time limit, the bound on the top plans for at most so many seconds.
const LONGEST_HORIZON: f64 = 600.0;
/// Where a cluster waits for the tree, the tree's work before its first gain counts as at most so many seconds, and the
/// other activities go on only while they gain.
const CLUSTER_TREE_WORK: f64 = 20.0;

/// The three ways to close the gap, between which the time is shared.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Activity {
    Bound,
    LocalSearch,
    Tree,
}

/// Works until the tree is done or the search is over. Without `bounds_top`, the tree alone raises the bound.
pub(super) fn close_gap(search: &Search<'_>, bounds_top: bool) -> Result<()> {
    let Search { shared, options, .. } = search;
    let mut workers = WorkerPool::new(search);
    let has_bound = bounds_top && !search.is_over() && !search.is_settled();
    let mut tree_work = if has_bound { work_before_the_tree_gains(search)? } else { 0.0 };
    if options.stops_before_tree {
        tree_work = tree_work.min(CLUSTER_TREE_WORK);
    }
    let is_within_reach = is_provable(search) && tree_work <= REACHABLE_SHARE * search.seconds_left();
    let mut scheduler = new_scheduler(search, has_bound, tree_work, is_within_reach);

    let mut observer = |_: &Progress, report: &Report| {
        search.raise_global_bound(report.outcome.estimate.safe);
        let is_over = search.is_over() || report.outcome.estimate.safe > search.threshold();
        if is_over { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let mut bound =
        TopBound::new(search, &mut observer, tree_work.clamp(SHORTEST_TREE_SLICE, LONGEST_HORIZON))?;
    let (mut gains, order) = ([0.0; 3], search.model.order_of(shared.top()));
    // The initial phase leaves `glb` out on a large problem, and the scheduler might never come to it.
    if has_bound && order >= LONG_ORDER && glb::is_affordable(order, search.seconds_left()) {
        bound.run_glb()?;
    }
    let mut progress = TreeProgress::new(shared.share_done());
    while shared.has_parts() {
        scheduler.set_scale(search.gap());
        let Some(slot) = scheduler.next(search.seconds_left()) else { break };
        let owner = *scheduler.candidate(slot);
        // The top's bound matters only if the time limit comes first, and one slice of it may take half the time.
        let is_safe = is_within_reach
            && options.time_limit.is_some()
            && progress.expects_a_proof_within(search.seconds_left());
        let activity = if owner == Activity::Bound && is_safe { Activity::Tree } else { owner };
        // The tree also closes what is settled, and finishes a node in a call that must advance.
        if search.is_over()
            || search.is_settled()
            || (activity == Activity::Tree && options.stops_before_tree)
        {
            let has_tree = !options.stops_before_tree || search.is_settled();
            return if has_tree { workers.search(f64::INFINITY).map(drop) } else { Ok(()) };
        }
        let (gap, started) = (search.gap(), search.budget.elapsed());
        let (counted, next_work) = match activity {
            Activity::Bound => {
                // Where only a proof counts, a long slice waits until the tree has had its share. Else it is due now.
                let (done, next_work) = bound.advance(slot.work)?;
                let waits = is_within_reach && options.time_limit.is_none();
                (done, next_work.map(|work| if waits { work } else { 0.0 }))
            }
            Activity::LocalSearch => (run_local_searches(search, slot.work)?, Some(0.0)),
            Activity::Tree => (workers.search(slot.work.max(shortest_tree_slice(search)))?, Some(0.0)),
        };
        gains[activity as usize] += gap - search.gap();
        let work = options.time_limit.map_or(counted, |_| (search.budget.elapsed() - started).as_secs_f64());
        if activity == Activity::Tree {
            progress.record_slice(work, shared.share_done());
        }
        scheduler.end(slot, SliceResult { work, value: Some(gains[owner as usize]), next_work });
        if next_work.is_none() {
            // Nothing else can raise the bound now, so the cheap bounds on the top's children are worth a try.
            let of_children = order as f64 * first_bound_work(order);
            scheduler.revise(|_, entry| entry.first_work = entry.first_work.min(of_children));
        }
    }
    Ok(())
}

fn shortest_tree_slice(search: &Search<'_>) -> f64 {
    SHORTEST_TREE_SLICE.min(HORIZON_SHARE * search.seconds_left())
}

fn first_bound_work(order: usize) -> f64 {
    Speed::NOMINAL.seconds(BoundPortfolio::first_work(order))
}

fn is_provable(search: &Search<'_>) -> bool {
    search.model.active().count() <= LARGEST_PROVABLE
}

/// Makes the scheduler, with a prior for each activity. The tree goes first only if it needs no work before it gains.
/// If a proof is within reach, the tree closes the whole gap, and the others matter little unless a time limit comes
/// first.
fn new_scheduler(
    search: &Search<'_>,
    has_bound: bool,
    tree_work: f64,
    is_within_reach: bool,
) -> Scheduler<Activity> {
    let Search { model, options, strategy, shared, .. } = search;
    let [bound, local_search, tree] = match (is_within_reach, options.time_limit) {
        (true, None) => [UNLIKELY, UNLIKELY, FAVOURED],
        (true, Some(_)) => [POSSIBLE, UNLIKELY, FAVOURED],
        (false, _) if options.stops_before_tree => [UNLIKELY, UNLIKELY, POSSIBLE],
        (false, _) => [POSSIBLE; 3],
    };
    let mut scheduler = Scheduler::cooperating();
    let first_work = if tree_work > 0.0 { tree_work.max(shortest_tree_slice(search)) } else { 0.0 };
    scheduler.enter(Activity::Tree, Prior::stochastic(tree, first_work));
    if has_bound {
        let first_work = first_bound_work(model.order_of(shared.top()));
        scheduler.enter(Activity::Bound, Prior::stochastic(bound, first_work));
    }
    if strategy.heuristic_effort > 0.0 {
        let initial_seconds = heuristic::initial_work(model) / meter::SPEED;
        scheduler.enter_after(initial_seconds, Activity::LocalSearch, Prior::stochastic(local_search, 0.0));
    }
    scheduler
}

/// The seconds before the tree raises the bound: those of its whole depth-first search, or of bounding the top's
/// children. The result is 0 if the whole search fits in the shortest time slice.
fn work_before_the_tree_gains(search: &Search<'_>) -> Result<f64> {
    let (model, top) = (&search.model, search.shared.top());
    let order = model.order_of(top);
    let of_children = |step_work: f64| Speed::NOMINAL.seconds((order * STEPS_PER_CHILD) as f64 * step_work);
    let mut work = of_children(planning::plain_work(order));
    let is_provable = is_provable(search);
    if order >= LONG_ORDER {
        return Ok(if is_provable { SHORTEST_TREE_SLICE } else { work });
    }
    let mut worker = Worker::new(search, search.seed_of_thread(0))?;
    // Dives take long on a large problem, and end once the depth-first search is known to be out of reach.
    let limit =
        if is_provable { SHORTEST_TREE_SLICE } else { work.min(LONGEST_HORIZON).min(search.seconds_left()) };
    let dfs_seconds = worker.size_before_dfs(top, limit * main_loop::SPEED)?.work / main_loop::SPEED;
    if is_provable && dfs_seconds > SHORTEST_TREE_SLICE {
        work = worker.plan(top)?.map_or(SHORTEST_TREE_SLICE, |planned| of_children(planned.plan_work()));
    }
    Ok(match dfs_seconds {
        _ if dfs_seconds > limit => work,
        ..=SHORTEST_TREE_SLICE => 0.0,
        _ => dfs_seconds,
    })
}

/// Runs the local searches on all threads, and returns their work.
fn run_local_searches(search: &Search<'_>, work: f64) -> Result<f64> {
    let until = search.deadline(work);
    let count = if until.is_some() { f64::MAX } else { work * meter::SPEED };
    search.on_each_thread(|seed| Heuristic::new(search, seed, until).run(count))?;
    Ok(work)
}

type Observer<'a> = &'a mut dyn FnMut(&Progress, &Report) -> ControlFlow<()>;

/// The method `best` on the top node. Its bound holds for all parts, also once the tree has branched.
struct TopBound<'a> {
    search: &'a Search<'a>,
    indexing: NodeIndexing,
    context: Context,
    /// The observer for `best`, until the first time slice hands it over.
    observer: Option<Observer<'a>>,
    untimed_horizon: f64,
    /// The outcome of `glb`, until the first time slice starts from it.
    glb: Option<Outcome>,
    bound_portfolio: Option<BoundPortfolio<'a>>,
}

impl<'a> TopBound<'a> {
    fn new(search: &'a Search<'a>, observer: Observer<'a>, untimed_horizon: f64) -> Result<Self> {
        let mut context = search.model.context();
        context.set_parallel(search.options.parallel);
        Ok(Self {
            search,
            indexing: NodeIndexing::of(search.model.n(), search.shared.top())?,
            context,
            observer: Some(observer),
            untimed_horizon,
            glb: None,
            bound_portfolio: None,
        })
    }

    /// Raises the search's bound to `glb`, and keeps that outcome.
    fn run_glb(&mut self) -> Result<()> {
        let Self { search, indexing, context, .. } = self;
        let outcome = Glb::default()
            .bound(Subproblem::new(search.model.problem(), search.shared.top(), indexing), context)?;
        search.raise_global_bound(outcome.estimate.safe);
        self.glb = Some(outcome);
        Ok(())
    }

    /// Runs the time slices of `best` that fit in this work, and at least one; the first is `glb` and `pb`. Returns
    /// their work, and the work of the next slice unless `best` has finished.
    fn advance(&mut self, work: f64) -> Result<(f64, Option<f64>)> {
        if self.observer.is_some() && self.glb.is_none() {
            self.run_glb()?;
        }
        let Self { search, indexing, context, .. } = self;
        let Search { model, shared, budget, .. } = search;
        // A slice that is too short goes into little but its set-up and its closing bound.
        let least = self
            .bound_portfolio
            .as_mut()
            .map_or(0.0, |bound_portfolio| bound_portfolio.least_slice_seconds(search.seconds_left()));
        let horizon = || (HORIZON_SHARE * search.seconds_left()).max(least.min(search.seconds_left()));
        let time: Option<Duration> = search.deadline(horizon());
        let is_first = self.observer.is_some();
        if let Some((observer, glb)) = self.observer.take().zip(self.glb.take()) {
            let units = Units { integral: model.original().is_integral(), ..model.shifted().units(false) };
            let limits = Limits { time, ..Limits::default() };
            let watch = Watch { limits, units, clock: budget.clock(), observer: Some(observer) };
            let source = Subproblem::new(model.problem(), shared.top(), indexing);
            self.bound_portfolio = Some(BoundPortfolio::new(
                &mut Methods::default(),
                source,
                glb,
                watch,
                self.untimed_horizon,
                context,
            )?);
        }
        let Some(bound_portfolio) = &mut self.bound_portfolio else { return Ok((0.0, None)) };
        time.into_iter().for_each(|limit| bound_portfolio.set_time_limit(limit));
        let mut done = 0.0;
        search.raise_global_bound(bound_portfolio.best().estimate.safe);
        while !is_first && let Some(slice_work) = bound_portfolio.run_next_slice(context)? {
            done += slice_work;
            if bound_portfolio.next_work(horizon()).is_none_or(|next| done + next > work) {
                break;
            }
        }
        search.offer_assignment(indexing, &bound_portfolio.best().assignment);
        search.raise_global_bound(bound_portfolio.best().estimate.safe);
        let next_work = bound_portfolio.next_work(horizon());
        if next_work.is_none() {
            self.bound_portfolio = None;
        }
        Ok((done, next_work))
    }
}
