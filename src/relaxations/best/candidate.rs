//! The methods that `best` tries, and what is expected of each before it has run.

use crate::Result;
use crate::bounds::Method;
use crate::bounds::methods::ascent::Ascent;
use crate::bounds::methods::qpb::Qpb;
use crate::bounds::methods::{Glb, LARGEST_ORDER_FOR_SYMMETRY};
use crate::bounds::parts::{Context, IterativeBound, Tracker};
use crate::problem::{Factor, Instance};
use crate::proof::multipliers::LocationOrder;
use crate::relaxations::cycles::{self, CycleBound};
use crate::relaxations::lifted::work::{Budget, Speed, block_work};
use crate::relaxations::planning;
use crate::relaxations::regions::FormSelector;
use crate::relaxations::routes::metrics::Metrics;
use crate::relaxations::routes::{self, PrimalDual, packing};
use crate::relaxations::scheduler::{FAVOURED, POSSIBLE, UNLIKELY};
use crate::relaxations::strong::{Plan, RelaxationRunner};
use crate::system::helper::LONG_ORDER;
use crate::system::memory;

/// The steps before `qpb` can be judged.
const QPB_STEPS: usize = 10;
/// The steps before `pb-opt` or `evb2` can be judged. Their first steps overshoot.
const ASCENT_STEPS: usize = 30;
/// One of the first rounds of a packing takes this work times n², with its share of the set-up.
const ROUND_WORK: f64 = 300.0;
/// The n×n matrices that the set-up of a packing takes.
const TREE_MATRICES: f64 = 7.0;
/// Finding the blocks of the symmetries can take this work times n⁴.
const SYMMETRY_WORK: f64 = 15.0;
/// With time for so many of its steps, the primal-dual iteration of `routes` ends above the packing, although it lags
/// for most of that time.
const DOMINATING_STEPS: f64 = 400.0;
/// Where `dnn` suits the data, it overtakes the small form of `regions` after about so many steps.
const DNN_STEPS: f64 = 50.0;
/// Where another relaxation is favoured, the small form of `regions` is a fallback, planned for this share of the
/// budget.
const FALLBACK_SHARE: f64 = 0.2;

/// One method in the portfolio of `best`.
pub(super) struct Candidate {
    pub(super) method: Method,
    pub(super) state: State,
    /// The steps that the method takes to its first bound.
    pub(super) first_steps: usize,
    pub(super) has_a_bound: bool,
    /// The time of a step, which is an estimate until one has been timed.
    pub(super) step_seconds: f64,
    pub(super) bytes: u64,
}

pub(super) enum State {
    /// A placeholder for the strong relaxations, until their regions and symmetries have been looked for.
    Placeholder,
    Waiting,
    /// The packing of trees with which `routes` begins, before it is set up.
    Trees,
    /// `cycles` before it is set up, with the matrix that has an order, and that order.
    Ordered(Factor, LocationOrder),
    Planned(Box<dyn Plan>),
    Running(Box<dyn IterativeBound>),
}

impl Candidate {
    fn of_plan(plan: Box<dyn Plan>, speed: Speed, context: &Context) -> Option<Self> {
        plan.approve(context).ok()?;
        Some(Self {
            method: plan.method(),
            first_steps: plan.first_sweep().steps_left(),
            step_seconds: speed.seconds(plan.work_on(speed.machine)),
            has_a_bound: false,
            bytes: plan.bytes(context),
            state: State::Planned(plan),
        })
    }

    pub(super) fn starts_from_pb(&self) -> bool {
        matches!(self.method, Method::Qpb | Method::PbOpt | Method::Evb2)
    }

    pub(super) fn first_seconds(&self) -> f64 {
        self.first_steps as f64 * self.step_seconds
    }

    /// Sets the method up. If there is no memory for it, the candidate stays as it is.
    pub(super) fn start(&mut self, instance: &Instance, context: &mut Context) -> Result<()> {
        match &self.state {
            State::Planned(plan) => plan.approve(context)?,
            _ => memory::require(self.bytes, context.memory_limit)?,
        }
        let instance = Instance::load(instance, &mut context.pool)?;
        self.state =
            State::Running(match (std::mem::replace(&mut self.state, State::Waiting), self.method) {
                (State::Planned(plan), _) => Box::new(RelaxationRunner::new(instance, plan, context)?),
                (State::Ordered(side, order), _) => {
                    Box::new(CycleBound::new(instance, (side, order), context)?)
                }
                (State::Trees, _) => {
                    let (instance, metrics) = Metrics::oriented(instance, context.parallel)?;
                    Box::new(routes::tree_bound(&instance, &metrics, context)?)
                }
                (_, Method::Routes) => {
                    let (instance, metrics) = Metrics::oriented(instance, context.parallel)?;
                    Box::new(PrimalDual::new(instance, metrics, context)?)
                }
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

/// The work of a step of `pb-opt` or `evb2`: two eigendecompositions in `f64`.
pub(super) fn ascent_work(n: usize) -> f64 {
    4.0 * block_work(n)
}

/// The candidates at the start, each with its prior. The spectral methods start from `pb`, and have far to go unless
/// `pb` is above `glb`. `seconds` is the time that is left, if there is a limit.
pub(super) fn initial_candidates(
    instance: &Instance,
    pb_leads: bool,
    (seconds, speed): (Option<f64>, Speed),
) -> Vec<(Candidate, f64)> {
    let n = instance.n();
    let waiting = |method: Method, first_steps, step_work| Candidate {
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
    let mut candidates = vec![
        (waiting(Method::Routes, routes::FIRST_STEPS, routes::step_work(n)), FAVOURED),
        (waiting(Method::Qpb, QPB_STEPS, qpb_work + ascent_work / QPB_STEPS as f64), of_qpb),
        (waiting(Method::PbOpt, ASCENT_STEPS, ascent_work), POSSIBLE),
        (waiting(Method::Evb2, ASCENT_STEPS, ascent_work), of_evb),
    ];
    if let Some((side, order)) = cycles::find(instance) {
        // The other methods see little of an order, and on a large problem would take several times its memory.
        match cycles::order::is_pure(instance.factor(side), &order) {
            true if n >= LONG_ORDER => candidates.clear(),
            true => candidates.iter_mut().for_each(|(_, prior)| *prior = UNLIKELY),
            false => {}
        }
        let cycles = waiting(Method::Cycles, cycles::FIRST_STEPS, cycles::step_work(n));
        candidates.push((Candidate { state: State::Ordered(side, order), ..cycles }, FAVOURED));
        if candidates.len() == 1 {
            return candidates;
        }
    }
    let is_long = seconds
        .is_some_and(|seconds| seconds >= DOMINATING_STEPS * Speed::NOMINAL.seconds(routes::step_work(n)));
    if n >= LONG_ORDER && !is_long && Factor::BOTH.into_iter().any(|side| routes::is_sparse(instance, side)) {
        let trees = waiting(Method::Routes, packing::FIRST_ROUNDS, ROUND_WORK * (n * n) as f64);
        candidates.push((
            Candidate { state: State::Trees, bytes: memory::matrices(TREE_MATRICES, n), ..trees },
            FAVOURED,
        ));
    }
    if n <= LARGEST_ORDER_FOR_SYMMETRY {
        let work = FormSelector::work(n) + SYMMETRY_WORK * (n as f64).powi(4);
        candidates
            .push((Candidate { state: State::Placeholder, ..waiting(Method::Regions, 1, work) }, FAVOURED));
    }
    candidates
}

/// The strong candidates, each with its prior: `dnn`, the full form of `regions` and a smaller form. The one that suits
/// the budget is favoured.
pub(super) fn strong_candidates(
    instance: &Instance,
    (budget, speed): (Budget, Speed),
    context: &mut Context,
) -> Result<Vec<(Candidate, f64)>> {
    let selector = FormSelector::new(instance, context)?;
    let (dnn, full) = (planning::dnn(instance, context), selector.full(budget, context));
    let favours_full = selector.has_regions() && selector.best_for(budget, context).is_full();
    let favours_dnn = dnn.as_deref().is_some_and(|dnn| {
        let is_unrivalled = planning::is_much_cheaper(dnn.work(), full.work())
            || (!favours_full && selector.has_weak_small_form());
        let least_steps = match is_unrivalled {
            true => dnn.first_sweep().steps_left() as f64,
            false if !selector.has_regions() || selector.fits_poorly() => DNN_STEPS,
            false => return false,
        };
        budget.steps(dnn) >= least_steps && dnn.approve(context).is_ok()
    });
    let is_fallback = favours_full || favours_dnn;
    let small = selector.smaller(budget.share(if is_fallback { FALLBACK_SHARE } else { 1.0 }), context);
    let prior_of_small = match (is_fallback, selector.has_regions()) {
        (false, true) if !selector.has_sparse_flows() => FAVOURED,
        (true, false) => UNLIKELY,
        (true, true) if selector.has_weak_small_form() => UNLIKELY,
        _ => POSSIBLE,
    };
    let prior = |is_favoured| if is_favoured { FAVOURED } else { UNLIKELY };
    let mut plans: Vec<(Box<dyn Plan>, f64)> = vec![(Box::new(small), prior_of_small)];
    plans.extend(selector.has_regions().then(|| (Box::new(full) as _, prior(favours_full))));
    plans.extend(dnn.map(|dnn| (dnn, prior(favours_dnn))));
    let candidate = |(plan, prior)| Some((Candidate::of_plan(plan, speed, context)?, prior));
    Ok(plans.into_iter().filter_map(candidate).collect())
}

/// `pb-opt`, and in the second half of each time slice `qpb` on top of its reduction.
struct ReducedQpb(Ascent);

impl IterativeBound for ReducedQpb {
    fn iterate(
        &mut self,
        steps: usize,
        tracker: &mut Tracker<'_>,
        context: &mut Context,
    ) -> Result<Option<usize>> {
        let has_more = self.0.iterate(steps.div_ceil(2), tracker, context)?.is_some();
        if !tracker.is_stopped() {
            tracker.credit_slice(Method::Qpb);
            Qpb::new(self.0.reduced(context)?, context)?.iterate(steps / 2, tracker, context)?;
        }
        Ok(has_more.then_some(ASCENT_STEPS))
    }
}
