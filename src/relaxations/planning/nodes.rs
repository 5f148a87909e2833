//! Which strong relaxations the nodes of a search get.

use super::{dnn, is_much_cheaper};
use crate::Result;
use crate::bounds::methods::{LARGEST_ORDER_FOR_SYMMETRY, NEGLIGIBLE};
use crate::bounds::parts::Context;
use crate::problem::{Instance, NodeIndexing};
use crate::relaxations::lifted::work::block_work;
use crate::relaxations::regions::NodeForms;
use crate::relaxations::strong::Plan;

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

/// About the [work](Plan::work) of a step on a node of this order that has no symmetry.
pub(crate) fn plain_work(order: usize) -> f64 {
    block_work(order * order)
}
