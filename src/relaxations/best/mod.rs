//! `best`: the highest bound that the other methods reach in the time and the memory given.
//!
//! This is an algorithm portfolio. `glb` and `pb` run first. Then the iterative methods are [candidates](candidate),
//! and the [scheduler](crate::relaxations::scheduler) gives each time slice to the one with the highest expected gain for
//! its work.

mod candidate;

use std::time::Duration;

use candidate::{Candidate, State};

use super::lifted::work::Speed;
use super::{Methods, NEGLIGIBLE};
use crate::bounds::Method;
use crate::bounds::parts::{Context, Outcome, Report, Tracker, Watch};
use crate::problem::{Factor, Instance, Source};
use crate::relaxations::local_search_cost;
use crate::relaxations::scheduler::{Prior, Scheduler, SliceResult, TimeSlice, UNLIKELY};
use crate::system::memory;
use crate::{Error, Result};

/// The optimum is unknown, so the gap that is left is taken as this share of the bound, or as all gains so far if those
/// are less.
const USUAL_GAP: f64 = 0.1;
/// A candidate's first time slice is not begun unless there is time for this share of it.
const LEAST_OF_FIRST_SLICE: f64 = 0.4;

pub(super) fn run(
    methods: &mut Methods,
    source: impl Source + Copy,
    watch: Watch<'_>,
    context: &mut Context,
) -> Result<Report> {
    let glb = methods.glb.bound(source, context)?;
    let mut portfolio = BoundPortfolio::new(methods, source, glb, watch, f64::INFINITY, context)?;
    while portfolio.run_next_slice(context)?.is_some() {}
    Ok(portfolio.tracker.finish())
}

/// The portfolio of iterative bounds on one instance.
///
/// All its work is in seconds: those of the clock under a time limit, and else those of a nominal machine.
pub(crate) struct BoundPortfolio<'a> {
    tracker: Tracker<'a>,
    /// The instance, with its outliers capped.
    instance: Instance,
    scheduler: Scheduler<Candidate>,
    speed: Speed,
    /// The time budget that the forms of a relaxation are chosen for when there is no time limit.
    untimed_seconds: f64,
    /// The least that a step is charged. Under a limit on the iterations, that is one iteration's share of the time.
    least_step: f64,
    /// The value of `pb`, unless that was above `glb`.
    lagging_pb: Option<f64>,
}

impl<'a> BoundPortfolio<'a> {
    /// About the work of `glb` and of [`new`](Self::new) together, in equal shares.
    #[cfg(feature = "solve")]
    pub(crate) fn first_work(n: usize) -> f64 {
        candidate::ascent_work(n)
    }

    /// Starts from the outcome of `glb`, runs `pb`, and adds the iterative methods as candidates if they can raise the bound.
    pub(crate) fn new(
        methods: &mut Methods,
        source: impl Source + Copy,
        glb: Outcome,
        watch: Watch<'a>,
        untimed_seconds: f64,
        context: &mut Context,
    ) -> Result<Self> {
        let mut tracker = Tracker::new(watch, glb, usize::MAX);
        tracker.credit(Method::Glb);
        // Both bounds are reported, for a caller that has to stop. Without symmetry `pb` takes ten times as long.
        tracker.report_progress();
        tracker.begin_slice(Method::Pb);
        let pb = methods.pb.bound(source, context)?;
        let pb_leads = pb.estimate.safe > tracker.best().estimate.safe;
        let lagging_pb = (!pb_leads).then_some(pb.estimate.safe);
        tracker.offer(pb, &mut context.pool);
        if pb_leads && !tracker.is_stopped() {
            tracker.report_progress();
        }

        let scheduler = Scheduler::competing(tracker.best().estimate.safe);
        let instance = Instance::default();
        let mut portfolio = Self {
            tracker,
            instance,
            scheduler,
            speed: Speed::NOMINAL,
            untimed_seconds,
            least_step: 0.0,
            lagging_pb,
        };
        if memory::require(Method::Qpb.memory(source.summary().n), context.memory_limit).is_ok() {
            portfolio.add_candidates(Instance::load(source, &mut context.pool)?, context)?;
        }
        Ok(portfolio)
    }

    fn add_candidates(&mut self, instance: Instance, context: &mut Context) -> Result<()> {
        self.tracker.note_cost(local_search_cost(&instance, &self.tracker.best().assignment));
        if instance.n() < 2
            || instance.a.norm() * instance.b.norm() <= NEGLIGIBLE
            || self.tracker.is_gap_closed()
        {
            return Ok(());
        }
        let limits = outlier_limits(&instance);
        self.instance = instance.without_outliers(limits);
        if self.tracker.is_timed() {
            self.speed = Speed::measured(self.tracker.time_left(), self.instance.n(), context)?;
            self.least_step =
                self.tracker.time_left().as_secs_f64() / self.tracker.iterations_left().max(1) as f64;
        }
        let seconds = self.tracker.is_timed().then(|| self.tracker.time_left().as_secs_f64());
        for (candidate, prior) in
            candidate::initial_candidates(&self.instance, self.lagging_pb.is_none(), (seconds, self.speed))
        {
            self.enter(candidate, prior);
        }
        Ok(())
    }

    fn enter(&mut self, candidate: Candidate, prior: f64) {
        let step = candidate.step_seconds.max(self.least_step);
        let first_work = step
            * match &candidate.state {
                State::Planned(plan) => plan.first_sweep().steps_given((self.work_left() / step) as usize),
                _ => candidate.first_steps,
            } as f64;
        let starting_value = self.lagging_pb.filter(|_| candidate.starts_from_pb());
        self.scheduler.enter(candidate, Prior { starting_value, ..Prior::steady(prior, first_work) });
    }

    #[cfg(feature = "solve")]
    pub(crate) fn best(&self) -> &Outcome {
        self.tracker.best()
    }

    /// Replaces the time limit, which counts on the clock of the [`Watch`] given to [`new`](Self::new).
    #[cfg(feature = "solve")]
    pub(crate) fn set_time_limit(&mut self, limit: Duration) {
        self.tracker.set_time_limit(limit);
    }

    /// The work of the next time slice. `None` if there is no more to gain.
    #[cfg(feature = "solve")]
    pub(crate) fn next_work(&self, left: f64) -> Option<f64> {
        self.next_slice(left).map(|slice| slice.work)
    }

    fn next_slice(&self, left: f64) -> Option<TimeSlice> {
        self.scheduler.next(left).filter(|_| !self.is_finished() && !self.scheduler.is_exhausted(left))
    }

    fn is_finished(&self) -> bool {
        self.scheduler.is_empty() || self.tracker.is_gap_closed()
    }

    /// The seconds that the next candidate needs for a useful time slice.
    #[cfg(feature = "solve")]
    pub(crate) fn least_slice_seconds(&mut self, left: f64) -> f64 {
        self.scheduler.next(left).map_or(0.0, |slice| self.scheduler.candidate(slice).first_seconds())
    }

    /// Runs the next time slice and returns its work, or `None` if the portfolio has finished or been stopped.
    pub(crate) fn run_next_slice(&mut self, context: &mut Context) -> Result<Option<f64>> {
        if self.tracker.is_stopped() || self.is_finished() {
            return Ok(None);
        }
        if self.tracker.is_last() {
            // `proceed` records which limit was reached.
            self.tracker.proceed();
            return Ok(None);
        }
        let Some(slice) = self.next_slice(self.work_left()) else { return Ok(None) };
        let candidate = self.scheduler.candidate(slice);
        let seconds_left = self.tracker.time_left().as_secs_f64();
        let is_too_late =
            !candidate.has_a_bound && LEAST_OF_FIRST_SLICE * candidate.first_seconds() > seconds_left;
        Ok(Some(match candidate.state {
            _ if is_too_late => self.drop_candidate(slice),
            State::Running(_) => self.run_slice(self.tracker.elapsed(), slice, context)?,
            State::Placeholder => self.plan_relaxations(slice, context)?,
            _ => self.start(slice, context)?,
        }))
    }

    fn work_left(&self) -> f64 {
        let by_iterations = self.least_step * self.tracker.iterations_left() as f64;
        if self.tracker.is_timed() {
            self.tracker.time_left().as_secs_f64().min(by_iterations)
        } else {
            f64::INFINITY
        }
    }

    fn drop_candidate(&mut self, slice: TimeSlice) -> f64 {
        self.scheduler.end(slice, SliceResult { work: 0.0, value: None, next_work: None });
        0.0
    }

    /// Plans the strong relaxations, and adds them as candidates in place of their placeholder.
    fn plan_relaxations(&mut self, slice: TimeSlice, context: &mut Context) -> Result<f64> {
        self.drop_candidate(slice);
        let seconds = if self.tracker.is_timed() {
            self.speed.measure_blocks(self.tracker.time_left(), self.instance.n(), context)?;
            self.tracker.time_left().as_secs_f64()
        } else {
            self.untimed_seconds
        };
        let candidates =
            candidate::strong_candidates(&self.instance, (self.speed.budget(seconds), self.speed), context)?;
        if candidates
            .iter()
            .any(|(candidate, prior)| *prior > UNLIKELY && candidate.step_seconds < self.least_step)
        {
            // Iterations are scarcer than time, and one of a strong relaxation is worth many of another method.
            self.scheduler.revise(|_, prior| prior.expected_gain *= UNLIKELY);
        }
        for (candidate, prior) in candidates {
            self.enter(candidate, prior);
        }
        Ok(slice.work)
    }

    /// Sets a candidate up beside those that are running, and runs its first slice. If a strong relaxation lacks
    /// memory, the running candidates are dropped to make room.
    fn start(&mut self, slice: TimeSlice, context: &mut Context) -> Result<f64> {
        let started = self.tracker.elapsed();
        let is_running = |candidate: &Candidate| matches!(candidate.state, State::Running(_));
        let held: u64 = self
            .scheduler
            .candidates()
            .filter(|candidate| is_running(candidate))
            .map(|candidate| candidate.bytes)
            .sum();
        let limit = context.memory_limit;
        context.memory_limit = limit.map(|limit| limit.saturating_sub(held));
        let outcome = self.scheduler.candidate(slice).start(&self.instance, context);
        context.memory_limit = limit;
        match outcome {
            Err(Error::OutOfMemory { .. })
                if held > 0 && matches!(self.scheduler.candidate(slice).state, State::Planned(_)) =>
            {
                self.scheduler.retain(|candidate| !is_running(candidate));
                Ok(0.0)
            }
            Err(Error::OutOfMemory { .. }) => Ok(self.drop_candidate(slice)),
            other => other.and_then(|()| self.run_slice(started, slice, context)),
        }
    }

    /// Runs a time slice of a candidate that has been set up. The slice began at `started`.
    fn run_slice(&mut self, started: Duration, slice: TimeSlice, context: &mut Context) -> Result<f64> {
        let (is_timed, least_step) = (self.tracker.is_timed(), self.least_step);
        let Self { tracker, scheduler, instance, .. } = self;
        let Candidate { method, state: State::Running(iteration), step_seconds, has_a_bound, .. } =
            scheduler.candidate(slice)
        else {
            return Ok(0.0);
        };
        let (before, highest, set_up) =
            (tracker.iterations(), tracker.best().estimate.safe, tracker.elapsed());
        tracker.begin_slice(*method);
        let steps = (slice.work / step_seconds.max(least_step)).round().max(1.0);
        let next_steps = iteration.iterate(steps as usize, tracker, context)?;
        let steps = (tracker.iterations() - before).max(1) as f64;
        let mut seconds = steps * *step_seconds;
        if is_timed {
            *step_seconds = (tracker.elapsed() - set_up).as_secs_f64() / steps;
            seconds = (tracker.elapsed() - started).as_secs_f64();
        }
        *has_a_bound |= tracker.highest_of_slice().is_some();
        let next_work = next_steps.map(|steps| steps as f64 * step_seconds.max(least_step));
        let is_leading = tracker.best().estimate.safe > highest;
        let value = tracker.highest_of_slice().filter(|_| is_leading || !iteration.is_warming_up());
        scheduler.end(slice, SliceResult { work: seconds.max(steps * least_step), value, next_work });
        let gained = scheduler.gain();
        scheduler
            .set_scale((USUAL_GAP * tracker.best().estimate.safe.abs()).max(USUAL_GAP * gained).min(gained));
        if is_leading && !tracker.is_stopped() {
            tracker.note_cost(local_search_cost(instance, &tracker.best().assignment));
            tracker.report_progress();
            scheduler.drop_dominated(tracker.gap());
        }
        Ok(seconds)
    }
}

/// The caps on the outliers of A and of B. A huge entry that stands for "never" ruins every spectral bound. If no entry
/// is negative, lowering it to the size of the others is safe.
pub(crate) fn outlier_limits(instance: &Instance) -> [Option<f64>; 2] {
    let is_signed = instance.a.entries().iter().chain(instance.b.entries()).any(|&x| x < 0.0);
    Factor::BOTH.map(|factor| instance.factor(factor).outlier_threshold().filter(|_| !is_signed))
}
