//! `best`: the highest bound that the other methods reach in the time and the memory given.
//!
//! `glb` and `pb` come first. Then the iterative methods are [rivals](rival), and the
//! [scheduler](crate::system::scheduler) gives each turn to the one that promises most.

mod rival;

use std::time::Duration;

use rival::{Rival, State};

use super::lifted::work::Speed;
use super::{Methods, NEGLIGIBLE};
use crate::bounds::Method;
use crate::bounds::parts::{Context, Outcome, Report, Tracker, Watch, descended_cost};
use crate::problem::{Factor, Instance, Source};
use crate::system::memory;
use crate::system::scheduler::{Entry, Scheduler, Slot, Turn, UNLIKELY};
use crate::{Error, Result};

/// No cost is known, so the gap that is left is taken as this share of the bound, or as all gains so far if that is less.
const USUAL_GAP: f64 = 0.1;
/// A first turn is not begun unless there is time for this share of it.
const LEAST_OF_FIRST_TURN: f64 = 0.4;

pub(super) fn climb(
    methods: &mut Methods,
    source: impl Source + Copy,
    watch: Watch<'_>,
    context: &mut Context,
) -> Result<Report> {
    let mut race = Race::new(methods, source, watch, f64::INFINITY, context)?;
    while race.take_turn(context)?.is_some() {}
    Ok(race.tracker.finish())
}

/// All work here is in seconds: those of the clock under a time limit, and else those of a nominal machine.
pub(crate) struct Race<'a> {
    tracker: Tracker<'a>,
    /// Without its outliers.
    instance: Instance,
    rivals: Scheduler<Rival>,
    speed: Speed,
    /// What the forms of a relaxation are chosen for without a time limit.
    untimed_seconds: f64,
    /// Under a limit on the iterations, none counts for less than its share of the time.
    least_step: f64,
    /// The value of `pb`, unless that was above `glb`.
    lagging_pb: Option<f64>,
}

impl<'a> Race<'a> {
    /// About the work of [`new`](Self::new).
    pub(crate) fn first_work(n: usize) -> f64 {
        rival::ascent_work(n)
    }

    /// Runs `glb` and `pb`, and enters the others if they can add anything.
    pub(crate) fn new(
        methods: &mut Methods,
        source: impl Source + Copy,
        watch: Watch<'a>,
        untimed_seconds: f64,
        context: &mut Context,
    ) -> Result<Self> {
        let mut tracker = Tracker::new(watch, methods.glb.bound(source, context)?, usize::MAX);
        tracker.credit(Method::Glb);
        // A caller that has to stop can fall back on each. Without symmetry `pb` takes ten times as long.
        tracker.announce();
        tracker.begin_turn(Method::Pb);
        let pb = methods.pb.bound(source, context)?;
        let pb_leads = pb.estimate.safe > tracker.best().estimate.safe;
        let lagging_pb = (!pb_leads).then_some(pb.estimate.safe);
        tracker.offer(pb, &mut context.pool);
        if pb_leads && !tracker.is_stopped() {
            tracker.announce();
        }

        let rivals = Scheduler::of_rivals(tracker.best().estimate.safe);
        let instance = Instance::default();
        let mut race = Self {
            tracker,
            instance,
            rivals,
            speed: Speed::NOMINAL,
            untimed_seconds,
            least_step: 0.0,
            lagging_pb,
        };
        if memory::require(Method::Qpb.memory(source.outline().n), context.memory_limit).is_ok() {
            race.enter_rivals(Instance::load(source, &mut context.pool)?, context)?;
        }
        Ok(race)
    }

    fn enter_rivals(&mut self, instance: Instance, context: &mut Context) -> Result<()> {
        self.tracker.note_cost(descended_cost(&instance, &self.tracker.best().assignment));
        if instance.n() < 2
            || instance.a.norm() * instance.b.norm() <= NEGLIGIBLE
            || self.tracker.has_met_a_cost()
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
        for (rival, promise) in rival::first_field(self.instance.n(), self.lagging_pb.is_none(), self.speed) {
            self.enter(rival, promise);
        }
        Ok(())
    }

    fn enter(&mut self, rival: Rival, promise: f64) {
        let step = rival.step_seconds.max(self.least_step);
        let first_work = step
            * match &rival.state {
                State::Planned(plan) => plan.first_sweep().steps_given((self.work_left() / step) as usize),
                _ => rival.first_steps,
            } as f64;
        self.rivals.enter(rival, Entry::steady(promise, first_work));
    }

    pub(crate) fn best(&self) -> &Outcome {
        self.tracker.best()
    }

    /// Moves the time limit, on the clock of its watch.
    pub(crate) fn set_time_limit(&mut self, limit: Duration) {
        self.tracker.set_time_limit(limit);
    }

    /// The work of the turn that is due. `None` if there is no more to gain.
    pub(crate) fn next_work(&self, left: f64) -> Option<f64> {
        self.due(left).map(|slot| slot.work)
    }

    fn due(&self, left: f64) -> Option<Slot> {
        self.rivals.next(left).filter(|_| !self.is_decided() && !self.rivals.is_exhausted(left))
    }

    fn is_decided(&self) -> bool {
        self.rivals.is_empty() || self.tracker.has_met_a_cost()
    }

    /// The seconds that the rival whose turn is due needs for a useful one.
    pub(crate) fn least_turn(&mut self, left: f64) -> f64 {
        self.rivals.next(left).map_or(0.0, |slot| self.rivals.contender(slot).first_seconds())
    }

    /// Returns the turn's work, or `None` if the race is over or stopped.
    pub(crate) fn take_turn(&mut self, context: &mut Context) -> Result<Option<f64>> {
        if self.tracker.is_stopped() || self.is_decided() {
            return Ok(None);
        }
        if self.tracker.is_last() {
            // This notes which limit it is.
            self.tracker.proceed();
            return Ok(None);
        }
        let Some(slot) = self.due(self.work_left()) else { return Ok(None) };
        let rival = self.rivals.contender(slot);
        let seconds_left = self.tracker.time_left().as_secs_f64();
        let is_too_late = !rival.has_a_bound && LEAST_OF_FIRST_TURN * rival.first_seconds() > seconds_left;
        Ok(Some(match rival.state {
            _ if is_too_late => self.drop_rival(slot),
            State::Climbing(_) => self.climb(self.tracker.elapsed(), slot, context)?,
            State::Unexplored => self.explore(slot, context)?,
            _ => self.start(slot, context)?,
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

    fn drop_rival(&mut self, slot: Slot) -> f64 {
        self.rivals.end(slot, Turn { work: 0.0, value: None, next_work: None });
        0.0
    }

    /// Enters the strong relaxations in its place.
    fn explore(&mut self, slot: Slot, context: &mut Context) -> Result<f64> {
        self.drop_rival(slot);
        let seconds = if self.tracker.is_timed() {
            self.tracker.time_left().as_secs_f64()
        } else {
            self.untimed_seconds
        };
        let field = rival::strong_field(&self.instance, (self.speed.budget(seconds), self.speed), context)?;
        if field.iter().any(|(rival, promise)| *promise > UNLIKELY && rival.step_seconds < self.least_step) {
            // Iterations are scarcer than time, and one of a strong relaxation is worth many of another method.
            self.rivals.revise(|_, entry| entry.promise *= UNLIKELY);
        }
        for (rival, promise) in field {
            self.enter(rival, promise);
        }
        Ok(slot.work)
    }

    /// Sets a rival up beside those that are running. A strong relaxation may take their memory.
    fn start(&mut self, slot: Slot, context: &mut Context) -> Result<f64> {
        let started = self.tracker.elapsed();
        let is_running = |rival: &Rival| matches!(rival.state, State::Climbing(_));
        let held: u64 =
            self.rivals.contenders().filter(|rival| is_running(rival)).map(|rival| rival.bytes).sum();
        let limit = context.memory_limit;
        context.memory_limit = limit.map(|limit| limit.saturating_sub(held));
        let outcome = self.rivals.contender(slot).start(&self.instance, context);
        context.memory_limit = limit;
        match outcome {
            Err(Error::OutOfMemory { .. })
                if held > 0 && matches!(self.rivals.contender(slot).state, State::Planned(_)) =>
            {
                self.rivals.retain(|rival| !is_running(rival));
                Ok(0.0)
            }
            Err(Error::OutOfMemory { .. }) => Ok(self.drop_rival(slot)),
            other => other.and_then(|()| self.climb(started, slot, context)),
        }
    }

    /// Gives a rival that is running its turn, which began at this time.
    fn climb(&mut self, started: Duration, slot: Slot, context: &mut Context) -> Result<f64> {
        let (is_timed, least_step) = (self.tracker.is_timed(), self.least_step);
        let Self { tracker, rivals, instance, .. } = self;
        let Rival { method, state: State::Climbing(climber), step_seconds, has_a_bound, .. } =
            rivals.contender(slot)
        else {
            return Ok(0.0);
        };
        let (before, highest, set_up) =
            (tracker.iterations(), tracker.best().estimate.safe, tracker.elapsed());
        let method = *method;
        tracker.begin_turn(method);
        let steps = (slot.work / step_seconds.max(least_step)).round().max(1.0);
        let next_steps = climber.climb(steps as usize, tracker, context)?;
        let steps = (tracker.iterations() - before).max(1) as f64;
        let mut seconds = steps * *step_seconds;
        if is_timed {
            *step_seconds = (tracker.elapsed() - set_up).as_secs_f64() / steps;
            seconds = (tracker.elapsed() - started).as_secs_f64();
        }
        *has_a_bound |= tracker.highest_of_turn().is_some();
        let next_work = next_steps.map(|steps| steps as f64 * step_seconds.max(least_step));
        let is_leading = tracker.best().estimate.safe > highest;
        let value = tracker.highest_of_turn().filter(|_| is_leading || !climber.is_warming_up());
        rivals.end(slot, Turn { work: seconds.max(steps * least_step), value, next_work });
        let gained = rivals.gain();
        rivals
            .set_scale((USUAL_GAP * tracker.best().estimate.safe.abs()).max(USUAL_GAP * gained).min(gained));
        if is_leading && !tracker.is_stopped() {
            tracker.note_cost(descended_cost(instance, &tracker.best().assignment));
            tracker.announce();
            self.drop_outdistanced(method);
        }
        Ok(seconds)
    }

    /// Once this leader is further above `pb` than below a permutation's cost, the spectral methods will not catch up.
    /// Those that have not begun are dropped, which on a large sparse problem saves a third of the memory.
    fn drop_outdistanced(&mut self, leader: Method) {
        let is_spectral = |method| matches!(method, Method::Qpb | Method::PbOpt | Method::Evb2);
        let is_far_below = |pb: f64| self.best().estimate.safe - pb > self.tracker.gap();
        if !is_spectral(leader) && self.lagging_pb.is_some_and(is_far_below) {
            self.rivals.retain(|rival| !(is_spectral(rival.method) && matches!(rival.state, State::Waiting)));
        }
    }
}

/// A huge entry that stands for "never" ruins every spectral bound. If no entry is negative, lowering it
/// to the size of the others is safe.
pub(crate) fn outlier_limits(instance: &Instance) -> [Option<f64>; 2] {
    let is_signed = instance.a.entries().iter().chain(instance.b.entries()).any(|&x| x < 0.0);
    Factor::BOTH.map(|factor| instance.factor(factor).ordinary_limit().filter(|_| !is_signed))
}
