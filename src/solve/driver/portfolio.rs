//! Closing the gap from three sides. The top's bound, the permutation and the tree take turns, by what each gains.
//!
//! All work here is in seconds: those of the clock under a time limit, and else those that a count of it stands for.

use std::ops::ControlFlow;
use std::time::Duration;

use super::heuristic::{self, Heuristic};
use super::main_loop::{self, Crew};
use super::pace::TreePace;
use super::search::Search;
use super::strategy::LARGEST_PROVABLE;
use super::worker::Worker;
use crate::Result;
use crate::bounds::methods::best::Race;
use crate::bounds::methods::{Methods, Speed, planning};
use crate::bounds::parts::{Context, Limits, Progress, Report, Watch};
use crate::problem::{Frame, Subproblem, Units};
use crate::solve::bounding::Monitor;
use crate::system::helper::LONG_ORDER;
use crate::system::scheduler::{Entry, FAVOURED, POSSIBLE, Scheduler, Turn, UNLIKELY};

/// The tree's shortest turn. One that is guessed to be done by then goes before the bound.
const QUICK: f64 = 1.0;
/// The tree raises no bound until it has taken about so many steps of a strong relaxation on each child of its top.
const STEPS_PER_CHILD: usize = 6;
/// A proof is in sight if the tree's work before it gains takes at most this share of the time that is left.
const IN_SIGHT: f64 = 0.2;
/// The bound plans for this share of the time that is left, and for at most so long.
const HORIZON: f64 = 0.55;
const LONGEST_HORIZON: f64 = 600.0;
/// Where a cluster waits for the tree, its first work counts as at most this, and the others go on only while they gain.
const ON_A_CLUSTER: f64 = 20.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Side {
    Bound,
    Permutation,
    Tree,
}

/// Works until the tree is done or the search is over. Without `bounds_top`, the tree alone raises the bound.
pub(super) fn close_gap(search: &Search<'_>, bounds_top: bool) -> Result<()> {
    let Search { shared, options, .. } = search;
    let mut crew = Crew::new(search);
    let has_bound = bounds_top && !search.is_over() && !search.is_settled();
    let mut tree_work = if has_bound { work_before_the_tree_gains(search)? } else { 0.0 };
    if options.is_opening_only {
        tree_work = tree_work.min(ON_A_CLUSTER);
    }
    let is_in_sight = is_provable(search) && tree_work <= IN_SIGHT * search.seconds_left();
    let mut sides = enter(search, has_bound, tree_work, is_in_sight);

    let mut observer = |_: &Progress, report: &Report| {
        search.raise_all(report.outcome.estimate.safe);
        let is_over = search.is_over() || report.outcome.estimate.safe > search.threshold();
        if is_over { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let mut bound = TopBound::new(search, &mut observer, tree_work.clamp(QUICK, LONGEST_HORIZON))?;
    let (mut gains, order) = ([0.0; 3], search.model.order_of(shared.top()));
    let mut pace = TreePace::new(shared.share_done());
    while shared.has_parts() {
        sides.set_scale(search.gap());
        let Some(slot) = sides.next(search.seconds_left()) else { break };
        let owner = *sides.contender(slot);
        // The top's bound is for the case that the time limit comes first, and one turn of it may take half the time.
        let is_safe = is_in_sight
            && options.time_limit.is_some()
            && pace.promises_a_proof_within(search.seconds_left());
        let side = if owner == Side::Bound && is_safe { Side::Tree } else { owner };
        // The tree also closes what is settled, and finishes a node in a call that must advance.
        if search.is_over() || search.is_settled() || (side == Side::Tree && options.is_opening_only) {
            let has_tree = !options.is_opening_only || search.is_settled();
            return if has_tree { crew.search(f64::INFINITY).map(drop) } else { Ok(()) };
        }
        let (gap, started) = (search.gap(), search.budget.elapsed());
        let (counted, next_work) = match side {
            Side::Bound => {
                // Where only a proof counts, a long turn waits for the tree's share. Else it was planned for now.
                let (done, next_work) = bound.advance(slot.work)?;
                let waits = is_in_sight && options.time_limit.is_none();
                (done, next_work.map(|work| if waits { work } else { 0.0 }))
            }
            Side::Permutation => (improve(search, slot.work)?, Some(0.0)),
            Side::Tree => (crew.search(slot.work.max(shortest_turn_of_tree(search)))?, Some(0.0)),
        };
        gains[side as usize] += gap - search.gap();
        let work = options.time_limit.map_or(counted, |_| (search.budget.elapsed() - started).as_secs_f64());
        if side == Side::Tree {
            pace.note_turn(work, shared.share_done());
        }
        sides.end(slot, Turn { work, value: Some(gains[owner as usize]), next_work });
        if next_work.is_none() {
            // Nothing else can raise the bound now, so the cheap bounds on the top's children are worth a try.
            let of_children = order as f64 * first_bound_work(order);
            sides.revise(|_, entry| entry.first_work = entry.first_work.min(of_children));
        }
    }
    Ok(())
}

fn shortest_turn_of_tree(search: &Search<'_>) -> f64 {
    QUICK.min(HORIZON * search.seconds_left())
}

fn first_bound_work(order: usize) -> f64 {
    Speed::NOMINAL.seconds(Race::first_work(order))
}

fn is_provable(search: &Search<'_>) -> bool {
    search.model.in_use().count() <= LARGEST_PROVABLE
}

/// The tree goes first only if it needs no work before it gains. If a proof is in sight, the tree closes the whole gap,
/// and the others matter little unless a time limit comes first.
fn enter(search: &Search<'_>, has_bound: bool, tree_work: f64, is_in_sight: bool) -> Scheduler<Side> {
    let Search { model, options, strategy, shared, .. } = search;
    let [bound, permutation, tree] = match (is_in_sight, options.time_limit) {
        (true, None) => [UNLIKELY, UNLIKELY, FAVOURED],
        (true, Some(_)) => [POSSIBLE, UNLIKELY, FAVOURED],
        (false, _) if options.is_opening_only => [UNLIKELY, UNLIKELY, POSSIBLE],
        (false, _) => [POSSIBLE; 3],
    };
    let mut sides = Scheduler::of_partners();
    let first_work = if tree_work > 0.0 { tree_work.max(shortest_turn_of_tree(search)) } else { 0.0 };
    sides.enter(Side::Tree, Entry::by_chance(tree, first_work));
    if has_bound {
        let first_work = first_bound_work(model.order_of(shared.top()));
        sides.enter(Side::Bound, Entry::by_chance(bound, first_work));
    }
    if strategy.heuristic_effort > 0.0 {
        let opening = heuristic::opening_work(model) / heuristic::SPEED;
        sides.enter_after(opening, Side::Permutation, Entry::by_chance(permutation, 0.0));
    }
    sides
}

/// That of its whole walk, or of bounding the top's children. It is 0 if that is quick.
fn work_before_the_tree_gains(search: &Search<'_>) -> Result<f64> {
    let (model, top) = (&search.model, search.shared.top());
    let order = model.order_of(top);
    let of_children = |step_work: f64| Speed::NOMINAL.seconds((order * STEPS_PER_CHILD) as f64 * step_work);
    let mut work = of_children(planning::plain_work(order));
    let is_provable = is_provable(search);
    if order >= LONG_ORDER {
        return Ok(if is_provable { QUICK } else { work });
    }
    let mut worker = Worker::new(search, search.seed_of_thread(0))?;
    // Dives take long on a large problem, and end once the walk is known to be out of reach.
    let limit = if is_provable { QUICK } else { work.min(LONGEST_HORIZON).min(search.seconds_left()) };
    let of_walk = worker.size_before_walk(top, limit * main_loop::SPEED)?.work / main_loop::SPEED;
    if is_provable && of_walk > QUICK {
        work = worker.plan(top)?.map_or(QUICK, |planned| of_children(planned.plan_work()));
    }
    Ok(match of_walk {
        _ if of_walk > limit => work,
        ..=QUICK => 0.0,
        _ => of_walk,
    })
}

/// Runs the local searches on all threads, and returns their work.
fn improve(search: &Search<'_>, work: f64) -> Result<f64> {
    let until = search.deadline(work);
    let count = if until.is_some() { f64::MAX } else { work * heuristic::SPEED };
    search.on_each_thread(|seed| Heuristic::new(search, seed, until).run(count))?;
    Ok(work)
}

type Observer<'a> = &'a mut dyn FnMut(&Progress, &Report) -> ControlFlow<()>;

/// `best` on the top. Its bound holds for all parts, also once the tree has branched.
struct TopBound<'a> {
    search: &'a Search<'a>,
    frame: Frame,
    context: Context,
    /// Until the race begins.
    observer: Option<Observer<'a>>,
    untimed_horizon: f64,
    race: Option<Race<'a>>,
}

impl<'a> TopBound<'a> {
    fn new(search: &'a Search<'a>, observer: Observer<'a>, untimed_horizon: f64) -> Result<Self> {
        Ok(Self {
            search,
            frame: Frame::of(search.model.n(), search.shared.top())?,
            context: Context { parallel: search.options.parallel, ..search.model.context() },
            observer: Some(observer),
            untimed_horizon,
            race: None,
        })
    }

    /// Takes the turns that fit in this work, and at least one; the first is `glb` and `pb`. Returns their work, and
    /// that of the next.
    fn advance(&mut self, work: f64) -> Result<(f64, Option<f64>)> {
        let Self { search, frame, context, .. } = self;
        let Search { model, shared, budget, .. } = search;
        // A turn that is too short goes into little but its set-up and its closing bound.
        let least = self.race.as_mut().map_or(0.0, |race| race.least_turn(search.seconds_left()));
        let horizon = || (HORIZON * search.seconds_left()).max(least.min(search.seconds_left()));
        let time: Option<Duration> = search.deadline(horizon());
        let is_first = self.observer.is_some();
        if let Some(observer) = self.observer.take() {
            let units = Units { integral: model.original().is_integral(), ..model.levelled().units(false) };
            let limits = Limits { time, ..Limits::default() };
            let watch = Watch { limits, units, clock: budget.clock(), observer: Some(observer) };
            let source = Subproblem::new(model.problem(), shared.top(), frame);
            self.race =
                Some(Race::new(&mut Methods::default(), source, watch, self.untimed_horizon, context)?);
        }
        let Some(race) = &mut self.race else { return Ok((0.0, None)) };
        time.into_iter().for_each(|limit| race.set_time_limit(limit));
        let mut done = 0.0;
        search.raise_all(race.best().estimate.safe);
        while !is_first && let Some(turn) = race.take_turn(context)? {
            done += turn;
            if race.next_work(horizon()).is_none_or(|next| done + next > work) {
                break;
            }
        }
        search.offer_assignment(frame, &race.best().assignment);
        search.raise_all(race.best().estimate.safe);
        let next_work = race.next_work(horizon());
        if next_work.is_none() {
            self.race = None;
        }
        Ok((done, next_work))
    }
}
