//! The search on a sparse problem: the searches for graphs lower the cost, and a packing of trees raises the bound.
//!
//! The [`Scheduler`] divides the time between the two by what each has gained. The searches run on one thread, and
//! meanwhile any others go on with the packing.

use std::ops::ControlFlow;
use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::Solver;
use super::driver::{Paced, glb};
use super::state::{Budget, Checkpoint, Ending, Incumbent, Solution, SolveOptions, SolveProgress, Subtree};
use crate::bounds::parts::Context;
use crate::graph::renumbering::Renumbering;
use crate::graph::search::GraphSearch;
use crate::graph::{SparseProblem, enumeration, sorted};
use crate::local_search::meter::{self, Host, UNLIMITED_WORK, WorkMeter};
use crate::problem::Round;
use crate::relaxations::routes::packing::Packing;
use crate::relaxations::scheduler::{POSSIBLE, Prior, Scheduler, SliceResult, UNLIKELY};
use crate::system::clock::Clock;
use crate::system::threads::{self, lock};
use crate::{Error, Node, Result};

/// The share of a time limit that is spent on the sparse form, where the dense form follows.
const SPARSE_SHARE: f64 = 0.2;
/// The share of a time limit that the bound then gets in the dense search, at the least.
const DENSE_BOUND_SHARE: f64 = 0.2;
/// Without a time limit, the searches end once their work has grown by this factor, and by at least [`LEAST_STALL`]
/// seconds, without a gain of [`SIGNIFICANT_GAIN`].
const STALL_FACTOR: f64 = 4.0;
const LEAST_STALL: f64 = 0.2;
const SIGNIFICANT_GAIN: f64 = 1e-3;
/// `glb` is considered once this share of the time limit has passed.
const GLB_TIME_SHARE: f64 = 0.3;

type Observer<'a> = &'a mut (dyn FnMut(&SolveProgress) -> ControlFlow<()> + Send);

impl Solver {
    /// Searches for the best placement of a sparse problem, and proves a gap. The solution's
    /// [`permutation`](Solution::permutation) is the placement, and so is a [`start`](SolveOptions::start).
    ///
    /// A problem without weights is solved in its [dense form](SparseProblem::expand) if that is small enough for the
    /// time limit, and can then be proven optimal. Otherwise there is no tree, and without a time limit the search ends
    /// once neither the cost nor the bound improves.
    ///
    /// # Errors
    /// As [`solve`](Self::solve), and as [`SparseProblem::cost`] for the start.
    pub fn solve_sparse(&self, problem: &SparseProblem, options: &SolveOptions) -> Result<Solution> {
        self.run_sparse(problem, options, None)
    }

    /// [`solve_sparse`](Self::solve_sparse) with the observer of [`solve_observed`](Self::solve_observed).
    pub fn solve_sparse_observed(
        &self,
        problem: &SparseProblem,
        options: &SolveOptions,
        mut observer: impl FnMut(&SolveProgress) -> ControlFlow<()> + Send,
    ) -> Result<Solution> {
        self.run_sparse(problem, options, Some(&mut observer))
    }

    fn run_sparse(
        &self,
        problem: &SparseProblem,
        options: &SolveOptions,
        observer: Option<Observer<'_>>,
    ) -> Result<Solution> {
        let clock = Clock::start_if(options.time_limit.is_some() || observer.is_some());
        let start = options.start.as_deref().unwrap_or(&problem.start);
        problem.check(start)?;
        let start = &problem.spread(start);
        if options.cutoff.is_some_and(|cutoff| cutoff.value().is_nan()) {
            return Err(Error::Unsupported("the cutoff is not a number".into()));
        }
        let run = |options: &SolveOptions, observer: Option<Observer<'_>>| {
            let run = Run {
                solver: self,
                problem,
                options,
                renumbering: Renumbering::new(problem),
                budget: Budget::new(options, clock),
                observer: Paced::new(observer),
                incumbent: Incumbent::new(problem, start),
                lower: Mutex::new(f64::NEG_INFINITY),
            };
            run.solve(start)
        };
        if !problem.is_better_dense(options.time_limit.map(|limit| limit.mul_f64(DENSE_BOUND_SHARE)), None) {
            return run(options, observer);
        }
        let (mut observer, is_stopped) = (observer, AtomicBool::new(false));
        let mut observe = |progress: &SolveProgress| {
            let stops = observer.as_mut().is_some_and(|observer| observer(progress).is_break());
            if is_stopped.fetch_or(stops, Relaxed) || stops {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        };
        // The searches on the sparse form know more of the shape, and soon have a good placement.
        // Without a time limit they go first only where a gap may end the search.
        let has_sparse_stage =
            !problem.is_always_dense() && (options.time_limit.is_some() || options.gap_percent.is_some());
        let time_limit = options.time_limit.map(|limit| limit.mul_f64(SPARSE_SHARE));
        let first = has_sparse_stage
            .then(|| run(&SolveOptions { time_limit, ..options.clone() }, Some(&mut observe)))
            .transpose()?;
        let is_done = |first: &Solution| {
            is_stopped.load(Relaxed)
                || first.ending != Ending::Stopped
                || options.gap_percent.zip(first.gap_percent()).is_some_and(|(wanted, gap)| gap <= wanted)
        };
        match first {
            Some(first) if is_done(&first) => Ok(first),
            first => self.solve_expanded(problem, options, first, clock, &mut observe),
        }
    }

    /// Searches the dense form, from the `first` result on the sparse form if there is one.
    fn solve_expanded(
        &self,
        problem: &SparseProblem,
        options: &SolveOptions,
        first: Option<Solution>,
        clock: Clock,
        observer: Observer<'_>,
    ) -> Result<Solution> {
        let (expansion, mut options) = (problem.expand()?, options.clone());
        let start = first.as_ref().map(Solution::permutation).or(options.start.as_deref());
        options.start =
            start.map(|start| expansion.permutation(&problem.spread(start), &Node::root())).transpose()?;
        let spent = clock.elapsed();
        options.time_limit = options.time_limit.map(|limit| limit.saturating_sub(spent));
        let origin = || {
            Ok(Checkpoint::unsaved(expansion.problem(), &Node::root())?
                .with_lower(first.as_ref().map(Solution::lower)))
        };
        let mut observer = |progress: &SolveProgress, _: &dyn Fn() -> Checkpoint| {
            observer(&SolveProgress { elapsed: progress.elapsed + spent, ..*progress })
        };
        let observer = clock.is_running().then_some(&mut observer as _);
        let (mut solution, _) = self.run(expansion.problem(), origin, &options, observer)?;
        solution.permutation = expansion.placement(&solution.permutation);
        solution.open = solution
            .open
            .first()
            .map(|_| Subtree { node: Node::root(), lower: solution.lower })
            .into_iter()
            .collect();
        Ok(solution)
    }
}

/// One call, and what its threads share.
struct Run<'a, 'o> {
    solver: &'a Solver,
    problem: &'a SparseProblem,
    options: &'a SolveOptions,
    renumbering: Renumbering<'a>,
    budget: Budget,
    observer: Paced<Observer<'o>>,
    incumbent: Incumbent,
    lower: Mutex<f64>,
}

/// The searches for graphs, with their progress.
struct Searches {
    search: GraphSearch,
    /// The nominal seconds so far.
    work: f64,
    /// The work and the cost at the last significant gain.
    last_gain: (f64, f64),
}

#[derive(Debug, Clone, Copy)]
enum Activity {
    Search,
    Bound,
}

impl Run<'_, '_> {
    fn solve(&self, start: &[usize]) -> Result<Solution> {
        let threads = threads::count(self.options.parallel);
        let checker = self.renumbering.checker(self.problem.decomposition(None, self.options.parallel)?);
        let packing = Packing::new(checker, threads, &Context::new(self.solver.engine.clone()))?;
        self.raise(packing.lower().max(sorted::sorted_entries(self.problem)));
        let search = self.go_on().then(|| self.renumbering.search(start, self.options.seed)).flatten();
        let mut searches =
            search.map(|search| Searches { search, work: 0.0, last_gain: (0.0, f64::INFINITY) });
        if self.problem.facilities() <= enumeration::LARGEST {
            searches.iter_mut().for_each(|searches| _ = self.search(searches, 0.01));
            if enumeration::enumerate(self.problem, self) {
                self.raise(self.incumbent.best().cost.rounded(Round::Up));
            }
        }
        self.take_turns(searches, packing, threads > 1)?;
        self.conclude()
    }

    fn take_turns(&self, mut searches: Option<Searches>, mut packing: Packing, parallel: bool) -> Result<()> {
        let prior = Prior { exploration_bonus: UNLIKELY, ..Prior::stochastic(POSSIBLE, 0.0) };
        let mut scheduler = Scheduler::cooperating();
        searches.iter().for_each(|_| scheduler.enter(Activity::Search, prior));
        scheduler.enter(Activity::Bound, prior);
        let mut glb_due = self.options.time_limit.map(|limit| limit.mul_f64(GLB_TIME_SHARE));
        // What the first mapping gains says nothing of later gains.
        let (mut first_cost, first_lower) = (None, *lock(&self.lower));
        while let Some(slice) = scheduler.next(self.seconds_left()).filter(|_| self.go_on()) {
            let started = self.budget.elapsed();
            let ((counted, has_more), gain) = match (*scheduler.candidate(slice), &mut searches) {
                (Activity::Search, Some(searches)) => {
                    let is_done = AtomicBool::new(!parallel);
                    let search = || (self.search(searches, slice.work), is_done.store(true, Relaxed)).0;
                    let bound = || match is_done.load(Relaxed) {
                        true => Ok(()),
                        false => self.bound(&mut packing, &|_| is_done.load(Relaxed)).map(drop),
                    };
                    let (searched, bounded) = threads::join(parallel, search, bound);
                    bounded?;
                    (searched, *first_cost.get_or_insert(self.cost()) - self.cost())
                }
                _ => {
                    let bounded =
                        self.bound(&mut packing, &|work| self.seconds_since(started, work) >= slice.work)?;
                    (bounded, *lock(&self.lower) - first_lower)
                }
            };
            let work = self.seconds_since(started, counted);
            scheduler.end(slice, SliceResult { work, value: Some(gain), next_work: has_more.then_some(0.0) });
            scheduler.set_scale(self.cost() - *lock(&self.lower));
            if glb_due.take_if(|due| self.budget.elapsed() >= *due).is_some() {
                self.try_glb()?;
            }
        }
        Ok(())
    }

    /// Searches for about so many seconds, and for at least one time slice of a method. Returns the nominal seconds,
    /// and whether the searches should go on.
    fn search(&self, searches: &mut Searches, seconds: f64) -> (f64, bool) {
        let _guard = self.budget.stop_on_panic();
        let (mut host, started, before) = (self, self.budget.elapsed(), searches.work);
        let mut meter = WorkMeter::new(UNLIMITED_WORK, &mut host);
        loop {
            let (found, work) = meter.measure(|meter| searches.search.advance(meter));
            searches.work += work / meter::SPEED;
            found.into_iter().for_each(|sites| meter.host.offer(&sites));
            let cost = self.cost();
            if cost + SIGNIFICANT_GAIN * cost.abs() < searches.last_gain.1 {
                searches.last_gain = (searches.work, cost);
            }
            let has_stalled = self.options.time_limit.is_none()
                && searches.work > STALL_FACTOR * searches.last_gain.0 + LEAST_STALL;
            if has_stalled || !self.go_on() || self.seconds_since(started, searches.work - before) >= seconds
            {
                return (searches.work - before, !has_stalled);
            }
        }
    }

    /// Packs trees for at least one round, and until the nominal seconds are `enough`. Returns those, and whether the
    /// packing should go on.
    fn bound(&self, packing: &mut Packing, enough: &dyn Fn(f64) -> bool) -> Result<(f64, bool)> {
        let (_guard, mut work) = (self.budget.stop_on_panic(), 0.0);
        loop {
            let reserve = packing.proof_work();
            let go_on = || self.go_on() && self.seconds_left() > reserve;
            work += packing.step(&go_on)?;
            let has_more = go_on() && !packing.has_converged();
            let is_last = !has_more || enough(work);
            if is_last {
                packing.prove_all()?;
            }
            self.raise(packing.lower());
            if is_last {
                return Ok((work, has_more));
            }
        }
    }

    /// Runs `glb` on the dense form, if there is time for it and it may be above the bound.
    fn try_glb(&self) -> Result<()> {
        let problem = self.problem;
        let is_affordable =
            self.options.time_limit.is_some() && glb::is_affordable(problem.locations(), self.seconds_left());
        let may_gain = || sorted::glb_at(problem, &self.incumbent.best().permutation) > *lock(&self.lower);
        if problem.is_assignment()
            && is_affordable
            && self.go_on()
            && may_gain()
            && let Ok(expansion) = problem.expand()
        {
            self.raise(glb::lower(&self.solver.engine, expansion.problem(), &Node::root(), &|| {
                self.go_on()
            })?);
        }
        Ok(())
    }

    /// The clock's seconds since `started` under a time limit, and else the nominal ones that were `counted`.
    fn seconds_since(&self, started: std::time::Duration, counted: f64) -> f64 {
        self.options.time_limit.map_or(counted, |_| (self.budget.elapsed() - started).as_secs_f64())
    }

    fn seconds_left(&self) -> f64 {
        self.options
            .time_limit
            .map_or(f64::INFINITY, |limit| limit.saturating_sub(self.budget.elapsed()).as_secs_f64())
    }

    fn cost(&self) -> f64 {
        self.incumbent.best().cost.rounded(Round::Nearest)
    }

    fn raise(&self, bound: f64) {
        let mut lower = lock(&self.lower);
        *lower = lower.max(bound);
        drop(lower);
        self.stop_if_done();
    }

    fn stop_if_done(&self) {
        let (best, lower) = (self.incumbent.best(), *lock(&self.lower));
        if self.ending() != Ending::Stopped
            || self.options.gap_percent.is_some_and(|percent| best.is_within(percent, lower))
        {
            self.budget.stop();
        }
    }

    fn ending(&self) -> Ending {
        let (best, lower) = (self.incumbent.best(), *lock(&self.lower));
        match self.options.cutoff_bound(self.problem.is_integral()) {
            _ if best.is_proven_by(lower) => Ending::Optimal,
            Some(cutoff) if best.capped(lower) >= cutoff => Ending::Cutoff,
            _ => Ending::Stopped,
        }
    }

    /// Applies the limits, calls the observer if it is due, and says whether the search goes on.
    fn go_on(&self) -> bool {
        self.observer.poll_with(&self.budget, |observer, elapsed| {
            let best = self.incumbent.best();
            let (cost, lower) =
                (best.public_cost().unwrap_or(f64::MAX.into()), best.capped(*lock(&self.lower)));
            observer(&SolveProgress { cost, lower, nodes: 0, elapsed, done: 0.0 })
        });
        !self.budget.is_stopped()
    }

    fn conclude(&self) -> Result<Solution> {
        let (best, ending) = (self.incumbent.best(), self.ending());
        let lower = best.capped(*lock(&self.lower));
        let open =
            (ending == Ending::Stopped).then(|| Subtree { node: Node::root(), lower }).into_iter().collect();
        Ok(Solution {
            ending,
            permutation: best.permutation.clone(),
            cost: best.public_cost()?,
            lower,
            nodes: 0,
            open,
        })
    }
}

impl Host for &Run<'_, '_> {
    fn offer(&mut self, sites: &[usize]) {
        enumeration::Incumbent::offer(*self, &self.renumbering.export(sites));
    }

    fn go_on(&mut self) -> bool {
        Run::go_on(self)
    }
}

impl enumeration::Incumbent for Run<'_, '_> {
    fn offer(&self, placement: &[usize]) {
        debug_assert_eq!(self.problem.check(placement), Ok(()));
        self.incumbent.offer(self.problem, placement);
        self.stop_if_done();
    }

    fn threshold(&self) -> f64 {
        let mut cost = self.incumbent.best().cost.clone();
        cost.add(if self.problem.is_integral() { -1.0 } else { 0.0 });
        cost.rounded(Round::Up)
    }

    fn go_on(&self) -> bool {
        Run::go_on(self)
    }
}
