//! From a method's evidence to a proof that has been checked.

use std::sync::Arc;

use crate::bounds::Method;
use crate::bounds::methods::{Eigenvalues, best};
use crate::bounds::parts::{Context, Evidence};
use crate::problem::{Factor, Instance};
use crate::proof::multipliers::Multipliers;
use crate::{Node, Problem, Proof, Result};

/// The evidence that a run of `method` has left, and the `lower` that it has found.
pub(super) struct ProofInput {
    pub(super) method: Method,
    pub(super) evidence: Option<Arc<dyn Evidence>>,
    pub(super) lower: f64,
}

impl ProofInput {
    /// Builds the proof and checks it. A bound without evidence came from `glb` or `pb`.
    pub(super) fn prove(self, problem: &Problem, node: &Node, context: &mut Context) -> Result<Proof> {
        let (instance, _) = Instance::of(problem, &problem.restricted(node))?;
        let parallel = context.parallel;
        let checked = |multipliers| Proof::new(problem, node, multipliers, self.lower, parallel);
        if let Some(evidence) = &self.evidence {
            let limits =
                if self.method == Method::Best { best::outlier_limits(&instance) } else { [None; 2] };
            let instance = instance.capped(limits);
            let largest = |factor| instance.factor(factor).entries().iter().copied().fold(0.0, f64::max);
            let caps = (limits != [None; 2]).then(|| Factor::BOTH.map(largest));
            return checked(Multipliers { caps, ..evidence.multipliers(&instance, context)? });
        }
        let by_glb = checked(Multipliers::default())?;
        if by_glb.claim() >= self.lower || instance.n() < 2 {
            return Ok(by_glb);
        }
        let mut matrices = [instance.a.clone(), instance.b.clone()];
        matrices.iter_mut().for_each(|matrix| matrix.keep_symmetric_part());
        let by_pb = checked(Eigenvalues { matrices, projected: true }.multipliers(&instance, context)?)?;
        Ok(if by_pb.claim() > by_glb.claim() { by_pb } else { by_glb })
    }
}
