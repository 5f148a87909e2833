//! `best`: the highest bound that the other methods reach in the time and the memory given.
//!
//! `pb` and `glb` come first. Then `pb-opt`, `qpb` on top of its reduction, and `evb2` each get a share
//! of the time. If strong relaxations can take enough steps to pass them, their shares are small, and the
//! [`Ladder`] divides the rest.

use std::ops::ControlFlow;
use std::time::Duration;

use super::lifted::work::Budget;
use super::planning::Ladder;
use super::{Glb, LARGEST_SYMMETRIC, Methods, NEGLIGIBLE, ascent, qpb};
use crate::Result;
use crate::bounds::Method;
use crate::bounds::parts::strong;
use crate::bounds::parts::{Context, Limits, Outcome, Progress, Report, Tracker, Watch, descended_cost};
use crate::problem::{Factor, Instance, Source};
use crate::system::memory;

/// With no time limit, the choice is made as if for this much work, about ten minutes, and each of the
/// other methods gets so many iterations.
const UNTIMED_WORK: f64 = 2.5e13;
const UNTIMED_ITERATIONS: usize = 300;
/// Of what is left to the three, the shares of `pb-opt` and then of `qpb`.
const PB_OPT_SHARE: f64 = 0.4;
const QPB_SHARE: f64 = 0.25;

/// `strong_work` limits the work of the strong relaxation. Without a time limit, the choice of methods is by work alone.
pub(crate) fn climb(
    methods: &mut Methods,
    source: impl Source + Copy,
    strong_work: Option<f64>,
    watch: Watch<'_>,
    context: &mut Context,
) -> Result<Report> {
    let pb = methods.pb.bound(source, context)?;
    let mut tracker = Tracker::new(watch, pb, usize::MAX);
    tracker.credit(Method::Pb);
    // A caller that has to stop a slow `glb` can fall back on this.
    tracker.announce();
    let glb = methods.glb.bound(source, context)?;
    tracker.offer_by(Method::Glb, glb, &mut context.pool);

    let n = source.outline().n;
    let mut race = Race { tracker, n, strong_work: strong_work.unwrap_or(f64::INFINITY) };
    if race.fits(Method::Qpb, context) {
        race.run(Instance::load(source, &mut context.pool)?, context)?;
    }
    Ok(race.tracker.finish())
}

struct Race<'a> {
    tracker: Tracker<'a>,
    n: usize,
    /// What is left for the strong relaxations.
    strong_work: f64,
}

impl Race<'_> {
    fn run(&mut self, instance: Instance, context: &mut Context) -> Result<()> {
        let cost = descended_cost(&instance, &self.tracker.best().assignment);
        if self.n < 2 || instance.a.norm() * instance.b.norm() <= NEGLIGIBLE || self.tracker.has_met(cost) {
            return Ok(());
        }
        let limits = outlier_limits(&instance);
        let instance = instance.without_outliers(limits);
        let time = self.tracker.time_left();
        if self.n > LARGEST_SYMMETRIC {
            return self.run_spectral_methods(&instance, 1.0, cost, context);
        }
        let budget = match time {
            Duration::MAX => Budget::of_work(UNTIMED_WORK),
            _ => Budget::of_time(time, self.n, context)?,
        };
        let ladder = Ladder::new(&instance, budget, self.strong_work, context)?;
        if ladder.spectral_share > 0.0 {
            self.run_spectral_methods(&instance, ladder.spectral_share, cost, context)?;
        }
        for (number, (plan, share)) in ladder.rungs.into_iter().enumerate() {
            let cost = cost.min(descended_cost(&instance, &self.tracker.best().assignment));
            let left =
                budget.share(self.tracker.time_left().div_duration_f64(time)).at_most(self.strong_work);
            if self.tracker.has_met(cost) || (number > 0 && !Ladder::is_worthwhile(&*plan, left, context)) {
                break;
            }
            let work = plan.work();
            let iterations = (share * self.strong_work / work) as usize;
            let (time, done) = (scaled(self.tracker.time_left(), share), self.tracker.iterations());
            self.stage(plan.method(), time, iterations, context, |start, watch, context| {
                strong::climb(&instance, plan, Tracker::new(watch, start, usize::MAX), context)
            })?;
            self.strong_work -= work * self.tracker.iterations().saturating_sub(done) as f64;
        }
        Ok(())
    }

    fn run_spectral_methods(
        &mut self,
        instance: &Instance,
        share: f64,
        cost: f64,
        context: &mut Context,
    ) -> Result<()> {
        let time = scaled(self.tracker.time_left(), share);
        let end = self.tracker.elapsed().saturating_add(time);
        let symmetric =
            Glb::default().fold_skew_parts(Instance::load(instance, &mut context.pool)?, context)?;
        let mut iterations = (share * self.tracker.iterations_left() as f64) as usize;
        if self.tracker.time_left() == Duration::MAX {
            iterations = iterations.min(UNTIMED_ITERATIONS);
        }
        let mut reduction = None;
        self.stage(
            Method::PbOpt,
            scaled(time, PB_OPT_SHARE),
            iterations,
            context,
            |start, watch, context| {
                let (report, summit) = ascent::climb_pb(&symmetric, start, watch, context)?;
                reduction = Some(summit);
                Ok(report)
            },
        )?;
        self.stage(Method::Qpb, scaled(time, QPB_SHARE), iterations, context, |start, watch, context| {
            let copy = Instance::load(&symmetric, &mut context.pool)?;
            qpb::climb(
                if let Some(reduction) = reduction { reduction.reduce(copy) } else { copy },
                start,
                watch,
                context,
            )
        })?;
        if self.fits(Method::Evb2, context) && !self.tracker.has_met(cost) {
            self.stage(
                Method::Evb2,
                end.saturating_sub(self.tracker.elapsed()),
                iterations,
                context,
                |start, watch, context| ascent::climb_evb(&symmetric, start, watch, context),
            )?;
        }
        Ok(())
    }

    fn fits(&self, method: Method, context: &Context) -> bool {
        memory::require(method.memory(self.n), context.memory_limit).is_ok()
    }

    /// Lets one method climb for at most this time and so many iterations. Its iterations are the race's own.
    fn stage(
        &mut self,
        method: Method,
        time: Duration,
        iterations: usize,
        context: &mut Context,
        climb: impl FnOnce(Outcome, Watch<'_>, &mut Context) -> Result<Report>,
    ) -> Result<()> {
        if self.tracker.is_stopped() {
            return Ok(());
        }
        let time_left = self.tracker.time_left();
        let end = self.tracker.elapsed().saturating_add(time.min(time_left));
        let limits = Limits {
            iterations: Some(self.tracker.iterations_left().min(iterations)),
            time: Some(end).filter(|_| time_left < Duration::MAX),
            target: None,
        };
        let watch = self.tracker.inner_watch(limits);
        let start = self.tracker.best().without_reduced_costs();
        let mut relay = |_: &Progress, report: &Report| {
            let best = &report.outcome;
            if best.estimate.safe > self.tracker.best().estimate.safe {
                self.tracker.offer_by(method, best.without_reduced_costs(), &mut Default::default());
            }
            if self.tracker.proceed() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        };
        let report = climb(start, Watch { observer: Some(&mut relay), ..watch }, context)?;
        self.tracker.end_stage(method, report, time >= time_left, &mut context.pool);
        Ok(())
    }
}

fn scaled(time: Duration, share: f64) -> Duration {
    if share >= 1.0 {
        return time;
    }
    Duration::try_from_secs_f64(time.as_secs_f64() * share).unwrap_or(time)
}

/// A huge entry that stands for "never" ruins every spectral bound. If no entry is negative, lowering it
/// to the size of the others is safe.
pub(crate) fn outlier_limits(instance: &Instance) -> [Option<f64>; 2] {
    let is_signed = instance.a.entries().iter().chain(instance.b.entries()).any(|&x| x < 0.0);
    Factor::BOTH.map(|factor| instance.factor(factor).ordinary_limit().filter(|_| !is_signed))
}
