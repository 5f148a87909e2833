//! Which strong relaxations the nodes of a search get. The search knows them by name only through this module.

use super::NEGLIGIBLE;
use super::dnn::DnnPlan;
use super::lifted::algebra::LARGEST_ORDER_FOR_SYMMETRY;
use super::lifted::work::block_work;
use super::regions::NodeForms;
use crate::Result;
use crate::bounds::parts::Context;
use crate::problem::{Instance, NodeIndexing};
use crate::relaxations::strong::Plan;

/// `dnn` is preferred to `regions` where the flows' symmetries, which only `dnn` uses, make its step this many times
/// cheaper.
const MUCH_CHEAPER: f64 = 2.5;

pub(super) fn is_much_cheaper(dnn_work: f64, full_work: f64) -> bool {
    MUCH_CHEAPER * dnn_work <= full_work
}

/// The strong relaxations for the nodes of one search.
#[derive(Debug)]
pub(crate) struct Planner {
    forms: Option<NodeForms>,
}

impl Planner {
    /// Plans for `regions` where the locations have regions, unless `dnn` is much cheaper.
    pub(crate) fn new(root: &Instance, indexing: &NodeIndexing, context: &mut Context) -> Result<Self> {
        let Some(forms) = (root.n() <= LARGEST_ORDER_FOR_SYMMETRY)
            .then(|| NodeForms::new(root, indexing, &mut context.engine))
            .transpose()?
            .flatten()
        else {
            return Ok(Self { forms: None });
        };
        let full_work = forms.plans(root, indexing, &mut context.engine)?.last().map_or(0.0, Plan::work);
        let is_dnn_cheap = dnn(root, context).is_some_and(|dnn| is_much_cheaper(dnn.work(), full_work));
        Ok(Self { forms: Some(forms).filter(|_| !is_dnn_cheap) })
    }

    /// The relaxations to try on a node, the cheapest first.
    pub(crate) fn plans(
        &self,
        instance: &Instance,
        indexing: &NodeIndexing,
        context: &mut Context,
    ) -> Result<Vec<Box<dyn Plan>>> {
        if instance.a.norm() * instance.b.norm() <= NEGLIGIBLE {
            return Ok(Vec::new());
        }
        let Some(forms) = &self.forms else { return Ok(dnn(instance, context).into_iter().collect()) };
        Ok(forms
            .plans(instance, indexing, &mut context.engine)?
            .into_iter()
            .map(|plan| Box::new(plan) as _)
            .collect())
    }
}

/// The plan of `dnn`, or `None` if the instance is too large.
pub(super) fn dnn(instance: &Instance, context: &Context) -> Option<Box<dyn Plan>> {
    let fits = instance.n() <= LARGEST_ORDER_FOR_SYMMETRY;
    fits.then(|| Box::new(DnnPlan::new(instance, &context.engine)) as _)
}

/// About the [work](Plan::work) of a step on a node of this order that has no symmetry.
pub(crate) fn plain_work(order: usize) -> f64 {
    block_work(order * order)
}
