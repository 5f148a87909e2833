//! From a method's evidence to a proof that has been checked.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::best;
use super::eigenvalues::Eigenvalues;
use crate::bounds::Method;
use crate::bounds::api::interruptible::Observer;
use crate::bounds::parts::Context;
use crate::problem::{Factor, Instance};
use crate::proof::multipliers::Multipliers;
use crate::relaxations::Evidence;
use crate::system::memory;
use crate::{
    Bound, Error, Maximization, Maximized, Node, Options, Problem, Progress, Proof, Result, Workspace,
};

/// The n×n matrices that it takes to write out a proof: the instance, and the eigenvectors of a spectral one.
const MATRICES: f64 = 12.0;

impl Workspace {
    /// A certified bound of `best`, `routes`, `cycles`, `regions` or `dnn`, with its [`Proof`].
    ///
    /// The proof is made and checked after the method has ended, which no limit cuts short. The bound's
    /// [`lower`](Bound::lower) is the proof's claim, and may be a little below what the method alone gives.
    ///
    /// # Errors
    /// As [`bound_node`](Self::bound_node), and [`Error::Unsupported`] for any other method.
    pub fn prove(
        &mut self,
        problem: &Problem,
        node: &Node,
        options: impl Into<Options>,
    ) -> Result<(&Bound, Proof)> {
        self.run_and_prove(problem, node, options.into(), None)
    }

    /// [`prove`](Self::prove) with an observer, as in [`bound_observed`](Self::bound_observed).
    pub fn prove_observed(
        &mut self,
        problem: &Problem,
        node: &Node,
        options: impl Into<Options>,
        mut observer: impl FnMut(&Progress) -> ControlFlow<()>,
    ) -> Result<(&Bound, Proof)> {
        self.run_and_prove(problem, node, options.into(), Some(&mut observer))
    }

    pub(crate) fn run_and_prove(
        &mut self,
        problem: &Problem,
        node: &Node,
        options: Options,
        observer: Option<Observer<'_>>,
    ) -> Result<(&Bound, Proof)> {
        let method = options.method();
        if !method.has_proof() {
            return Err(Error::Unsupported(format!(
                "{method} has no proof: use best, routes, cycles, regions or dnn"
            )));
        }
        let evidence = self.run(problem, node, options.certify(true), observer, true)?;
        let proof = ProofInput { method, evidence, lower: self.result.lower() }.prove(
            problem,
            node,
            &mut self.context,
        )?;
        self.result.safe = self.result.safe.min(proof.claim());
        Ok((&self.result, proof))
    }
}

impl Maximization {
    /// An upper bound with its proof, as in [`Workspace::prove`]. The proof is for the problem as it was given.
    pub fn prove<'a>(
        &self,
        workspace: &'a mut Workspace,
        node: &Node,
        options: impl Into<Options>,
    ) -> Result<(Maximized<&'a Bound>, Proof)> {
        let (bound, proof) = workspace.prove(self.negated(), node, options.into().negated())?;
        Ok((Maximized(bound), proof.into_maximized()))
    }
}

/// The evidence that a run of `method` has left, and the `lower` that it has found.
struct ProofInput {
    method: Method,
    evidence: Option<Arc<dyn Evidence>>,
    lower: f64,
}

impl ProofInput {
    /// Builds the proof and checks it. A bound without evidence came from `glb` or `pb`.
    fn prove(self, problem: &Problem, node: &Node, context: &mut Context) -> Result<Proof> {
        memory::require(memory::matrices(MATRICES, problem.n()), None)?;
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
