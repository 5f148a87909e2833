//! The methods that `best` tries, and what is expected of each before it has run.

use crate::Result;
use crate::bounds::Method;
use crate::bounds::methods::ascent::Ascent;
use crate::bounds::methods::lifted::work::{Budget, Speed, block_work};
use crate::bounds::methods::qpb::Qpb;
use crate::bounds::methods::regions::Choice;
use crate::bounds::methods::routes::{self, Routes};
use crate::bounds::methods::{Glb, LARGEST_SYMMETRIC, planning};
use crate::bounds::parts::strong::{Climb, Plan};
use crate::bounds::parts::{Climber, Context, Tracker};
use crate::problem::Instance;
use crate::system::memory;
use crate::system::scheduler::{FAVOURED, POSSIBLE, UNLIKELY};

/// The steps before `qpb` can be judged, and before an ascent can, whose first steps overshoot.
const QPB_STEPS: usize = 10;
const ASCENT_STEPS: usize = 30;
/// Finding the blocks of the symmetries can take this work times n⁴.
const SYMMETRY_WORK: f64 = 15.0;
/// Beside a favourite, the small form of `regions` is a hedge, and is planned for this share of the budget.
const HEDGE_SHARE: f64 = 0.2;

pub(super) struct Rival {
    pub(super) method: Method,
    pub(super) state: State,
    /// Those that its first bound takes.
    pub(super) first_steps: usize,
    pub(super) has_a_bound: bool,
    /// A guess until it has been timed.
    pub(super) step_seconds: f64,
    pub(super) bytes: u64,
}

pub(super) enum State {
    /// It stands for the strong relaxations, until their regions and symmetries have been looked for.
    Unexplored,
    Waiting,
    Planned(Box<dyn Plan>),
    Climbing(Box<dyn Climber>),
}

impl Rival {
    fn of_plan(plan: Box<dyn Plan>, speed: Speed, context: &Context) -> Option<Self> {
        plan.approve(context).ok()?;
        Some(Self {
            method: plan.method(),
            first_steps: plan.first_sweep().steps_left(),
            step_seconds: speed.seconds(plan.work_on(speed.threads)),
            has_a_bound: false,
            bytes: plan.bytes(context),
            state: State::Planned(plan),
        })
    }

    pub(super) fn first_seconds(&self) -> f64 {
        self.first_steps as f64 * self.step_seconds
    }

    /// It stays as it is if there is no memory for it.
    pub(super) fn start(&mut self, instance: &Instance, context: &mut Context) -> Result<()> {
        match &self.state {
            State::Planned(plan) => plan.approve(context)?,
            _ => memory::require(self.bytes, context.memory_limit)?,
        }
        let instance = Instance::load(instance, &mut context.pool)?;
        self.state =
            State::Climbing(match (std::mem::replace(&mut self.state, State::Waiting), self.method) {
                (State::Planned(plan), _) => Box::new(Climb::new(instance, plan, context)?),
                (_, Method::Routes) => Box::new(Routes::new(instance, context)?),
                (_, method) => {
                    let symmetric = Glb::default().fold_skew_parts(instance, context)?;
                    match method {
                        Method::Qpb => Box::new(Qpb::new(symmetric, context)?),
                        Method::PbOpt => Box::new(ReducedQpb(Ascent::of_pb(symmetric, context)?)),
                        _ => Box::new(Ascent::of_evb(symmetric, context)?),
                    }
                }
            });
        Ok(())
    }
}

/// That of a step of an ascent: two decompositions in `f64`.
pub(super) fn ascent_work(n: usize) -> f64 {
    4.0 * block_work(n)
}

/// Those that are entered at the start, each with its promise. The spectral methods start from `pb`, and have far to go
/// unless that leads.
pub(super) fn first_field(n: usize, pb_leads: bool, speed: Speed) -> Vec<(Rival, f64)> {
    let waiting = |method: Method, first_steps, step_work| Rival {
        method,
        state: State::Waiting,
        first_steps,
        step_seconds: speed.seconds(step_work),
        has_a_bound: false,
        bytes: method.memory(n),
    };
    // A step of `qpb` takes four products.
    let (ascent_work, qpb_work) = (ascent_work(n), 8.0 * (n as f64).powi(3));
    let [of_qpb, of_evb] = if pb_leads { [FAVOURED, POSSIBLE] } else { [UNLIKELY; 2] };
    let mut field = vec![
        (waiting(Method::Routes, routes::FIRST_STEPS, routes::step_work(n)), FAVOURED),
        (waiting(Method::Qpb, QPB_STEPS, qpb_work + ascent_work / QPB_STEPS as f64), of_qpb),
        (waiting(Method::PbOpt, ASCENT_STEPS, ascent_work), POSSIBLE),
        (waiting(Method::Evb2, ASCENT_STEPS, ascent_work), of_evb),
    ];
    if n <= LARGEST_SYMMETRIC {
        let work = Choice::work(n) + SYMMETRY_WORK * (n as f64).powi(4);
        field.push((Rival { state: State::Unexplored, ..waiting(Method::Regions, 1, work) }, FAVOURED));
    }
    field
}

/// `dnn`, the full form of `regions` and a smaller one, each with its promise. The one that suits the budget is favoured.
pub(super) fn strong_field(
    instance: &Instance,
    (budget, speed): (Budget, Speed),
    context: &mut Context,
) -> Result<Vec<(Rival, f64)>> {
    let choice = Choice::new(instance, context)?;
    let (dnn, full) = (planning::dnn(instance, context), choice.full(budget, context));
    let favours_dnn = dnn.as_deref().is_some_and(|dnn| {
        let suits =
            planning::is_much_cheaper(dnn.work(), full.work()) || !choice.has_regions() || choice.is_rough();
        suits && budget.steps(dnn) >= dnn.first_sweep().steps_left() as f64 && dnn.approve(context).is_ok()
    });
    let favours_full = choice.has_regions() && choice.best_for(budget, context).is_full();
    let is_hedge = favours_full || favours_dnn;
    let small = choice.smaller(budget.share(if is_hedge { HEDGE_SHARE } else { 1.0 }), context);
    let promise_of_small = match (is_hedge, choice.has_regions()) {
        (false, true) if !choice.has_sparse_flows() => FAVOURED,
        (true, false) => UNLIKELY,
        _ => POSSIBLE,
    };
    let promise = |is_favoured| if is_favoured { FAVOURED } else { UNLIKELY };
    let mut plans: Vec<(Box<dyn Plan>, f64)> = vec![(Box::new(small), promise_of_small)];
    plans.extend(choice.has_regions().then(|| (Box::new(full) as _, promise(favours_full))));
    plans.extend(dnn.map(|dnn| (dnn, promise(favours_dnn))));
    let rival = |(plan, promise)| Some((Rival::of_plan(plan, speed, context)?, promise));
    Ok(plans.into_iter().filter_map(rival).collect())
}

/// `pb-opt`, and in the second half of each turn `qpb` on top of its reduction.
struct ReducedQpb(Ascent);

impl Climber for ReducedQpb {
    fn climb(
        &mut self,
        steps: usize,
        tracker: &mut Tracker<'_>,
        context: &mut Context,
    ) -> Result<Option<usize>> {
        let has_more = self.0.climb(steps.div_ceil(2), tracker, context)?.is_some();
        if !tracker.is_stopped() {
            tracker.pass_turn(Method::Qpb);
            Qpb::new(self.0.reduced(context)?, context)?.climb(steps / 2, tracker, context)?;
        }
        Ok(has_more.then_some(ASCENT_STEPS))
    }
}
