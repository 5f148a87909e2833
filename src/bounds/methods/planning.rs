//! Which strong relaxations a node gets. This is the only place where `best` and the search meet their names.

use super::NEGLIGIBLE;
use super::dnn::DnnPlan;
use super::lifted::algebra::LARGEST_SYMMETRIC;
use super::lifted::work::{Budget, block_work};
use super::regions::{Choice, NodeForms};
use crate::Result;
use crate::bounds::parts::Context;
use crate::bounds::parts::strong::Plan;
use crate::problem::{Frame, Instance};

/// `dnn` passes the spectral bounds after about this many steps, and with this many it is far above them.
const USEFUL_STEPS: f64 = 7.0;
const AMPLE_STEPS: f64 = 100.0;
/// The same for the forms of `regions` that are not semidefinite throughout.
const USEFUL_SMALL_STEPS: f64 = 12.0;
const AMPLE_SMALL_STEPS: f64 = 30.0;
/// Where there are no regions, blocks stand in for `dnn` if that gets fewer steps than the first of these and
/// they get the second.
const STEPS_PAST_BLOCKS: f64 = 12.0;
const USEFUL_BLOCK_STEPS: f64 = 30.0;
/// Up to this order `dnn` often closes the gap, which takes its `f64`. It also comes first where symmetries
/// make its step so many times cheaper.
const LARGEST_CLOSED: usize = 22;
const MUCH_CHEAPER: f64 = 2.5;
/// It then runs until it has converged, or for this share of the time if that gives it so many steps.
const FIRST_SHARE: f64 = 0.5;
const CONVERGED_STEPS: f64 = 300.0;
/// The share of a small form where it is unclear whether that or the full one will be higher.
const HEDGE_SHARE: f64 = 0.2;
/// The spectral methods' share where they will hardly win, and where they may.
const TOKEN_SHARE: f64 = 0.04;
const FAIR_SHARE: f64 = 0.2;
/// Looking for regions may take this share of the work, and less if `dnn` has a use for it.
const LOOKING_SHARE: f64 = 0.08;
const LOOKING_SHARE_BESIDE_DNN: f64 = 0.02;

/// The strong relaxations for the nodes of one search.
#[derive(Debug)]
pub(crate) struct Planner {
    forms: Option<NodeForms>,
}

impl Planner {
    /// It takes `regions` where there are some, unless the flows' symmetries, which only `dnn` uses, make that much
    /// cheaper.
    pub(crate) fn new(root: &Instance, frame: &Frame, context: &mut Context) -> Result<Self> {
        let Some(forms) = (root.n() <= LARGEST_SYMMETRIC)
            .then(|| NodeForms::new(root, frame, &mut context.engine))
            .transpose()?
            .flatten()
        else {
            return Ok(Self { forms: None });
        };
        let full_work = forms.plans(root, frame, &mut context.engine)?.last().map_or(0.0, Plan::work);
        let is_dnn_cheap = dnn(root, context).is_some_and(|dnn| MUCH_CHEAPER * dnn.work() <= full_work);
        Ok(Self { forms: Some(forms).filter(|_| !is_dnn_cheap) })
    }

    /// Those to try on a node, the cheapest first.
    pub(crate) fn plans(
        &self,
        instance: &Instance,
        frame: &Frame,
        context: &mut Context,
    ) -> Result<Vec<Box<dyn Plan>>> {
        if instance.a.norm() * instance.b.norm() <= NEGLIGIBLE {
            return Ok(Vec::new());
        }
        let Some(forms) = &self.forms else { return Ok(dnn(instance, context).into_iter().collect()) };
        Ok(forms
            .plans(instance, frame, &mut context.engine)?
            .into_iter()
            .map(|plan| Box::new(plan) as _)
            .collect())
    }
}

/// `None` if the instance is too large.
fn dnn(instance: &Instance, context: &Context) -> Option<Box<dyn Plan>> {
    let fits = instance.n() <= LARGEST_SYMMETRIC;
    fits.then(|| Box::new(DnnPlan::new(instance, &context.engine)) as _)
}

/// About the [work](Plan::work) of a step on a node of this order that has no symmetry.
pub(crate) fn plain_work(order: usize) -> f64 {
    block_work(order * order)
}

/// What `best` runs, in this order. Each gets its share of what those before it have left.
pub(super) struct Ladder {
    pub(super) spectral_share: f64,
    pub(super) rungs: Vec<(Box<dyn Plan>, f64)>,
}

impl Ladder {
    /// `budget` is what the time allows, and `most_work` what the strong relaxations may take of that.
    pub(super) fn new(
        instance: &Instance,
        budget: Budget,
        most_work: f64,
        context: &mut Context,
    ) -> Result<Self> {
        let mut dnn = dnn(instance, context).filter(|plan| plan.approve(context).is_ok());
        let dnn_steps = dnn.as_deref().map_or(0.0, |plan| budget.steps(plan));
        let budget = budget.at_most(most_work);
        let looking_share = if dnn_steps < USEFUL_STEPS { LOOKING_SHARE } else { LOOKING_SHARE_BESIDE_DNN };
        if !budget.share(looking_share).covers(Choice::work(instance.n())) {
            return Ok(Self::of_dnn(dnn, dnn_steps));
        }
        let choice = Choice::new(instance, context)?;
        let gets = |plan: &dyn Plan, steps: f64| budget.steps(plan) >= steps && plan.approve(context).is_ok();
        if !choice.has_regions() {
            let blocks = choice.smaller(budget.share(1.0 - FAIR_SHARE), context);
            return Ok(match dnn_steps < STEPS_PAST_BLOCKS && gets(&blocks, USEFUL_BLOCK_STEPS) {
                true => Self { spectral_share: FAIR_SHARE, rungs: vec![(Box::new(blocks), 1.0)] },
                false => Self::of_dnn(dnn, dnn_steps),
            });
        }

        let full = choice.full(budget, context);
        let is_dnn_cheap = dnn.as_ref().is_some_and(|dnn| MUCH_CHEAPER * dnn.work() <= full.work());
        let is_dnn_stronger = instance.n() <= LARGEST_CLOSED || choice.is_rough();
        let least_steps = if is_dnn_stronger { USEFUL_SMALL_STEPS } else { AMPLE_STEPS };
        if let Some(dnn) = dnn.take_if(|dnn| (is_dnn_cheap || is_dnn_stronger) && gets(&**dnn, least_steps)) {
            let second = choice.best_for(budget.share(1.0 - FIRST_SHARE), context);
            let gives_way = second.is_full() && gets(&*dnn, CONVERGED_STEPS / FIRST_SHARE);
            let rungs = vec![(dnn, if gives_way { FIRST_SHARE } else { 1.0 }), (Box::new(second) as _, 1.0)];
            return Ok(Self {
                spectral_share: if dnn_steps < AMPLE_STEPS { TOKEN_SHARE } else { 0.0 },
                rungs,
            });
        }

        let best = choice.best_for(budget, context);
        if !gets(&best, USEFUL_SMALL_STEPS) {
            return Ok(Self::of_dnn(dnn, dnn_steps));
        }
        let whole = if is_dnn_cheap { dnn } else { Some(Box::new(full) as _) };
        let is_unclear = is_dnn_cheap || (choice.is_flat() && !best.is_full());
        if let Some(whole) = whole.filter(|whole| is_unclear && gets(&**whole, USEFUL_SMALL_STEPS)) {
            let small = choice.smaller(budget.share(HEDGE_SHARE), context);
            let mut rungs = vec![(whole, 1.0)];
            if gets(&small, USEFUL_SMALL_STEPS / HEDGE_SHARE) {
                rungs.insert(0, (Box::new(small), HEDGE_SHARE));
            }
            return Ok(Self { spectral_share: TOKEN_SHARE, rungs });
        }
        let spectral_share = if gets(&best, AMPLE_SMALL_STEPS) { TOKEN_SHARE } else { FAIR_SHARE };
        Ok(Self { spectral_share, rungs: vec![(Box::new(best), 1.0)] })
    }

    /// Whether a later rung is worth starting with what is left.
    pub(super) fn is_worthwhile(plan: &dyn Plan, budget: Budget, context: &Context) -> bool {
        budget.steps(plan) >= USEFUL_STEPS && plan.approve(context).is_ok()
    }

    fn of_dnn(dnn: Option<Box<dyn Plan>>, steps: f64) -> Self {
        let spectral_share = if steps < AMPLE_STEPS { TOKEN_SHARE } else { 0.0 };
        match dnn.filter(|_| steps >= USEFUL_STEPS) {
            Some(dnn) => Self { spectral_share, rungs: vec![(dnn, 1.0)] },
            None => Self { spectral_share: 1.0, rungs: Vec::new() },
        }
    }
}
