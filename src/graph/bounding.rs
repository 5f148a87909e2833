//! Bounds and proofs for a sparse problem.

use std::ops::ControlFlow;

use super::SparseProblem;
use super::renumbering::Renumbering;
use crate::bounds::api::interruptible::Observer;
use crate::bounds::parts::{Estimate, IterativeBound, Outcome, Tracker, Watch};
use crate::problem::Units;
use crate::proof::multipliers::{Form, Multipliers};
use crate::proof::trees::{Decomposition, TreeChecker};
use crate::relaxations::routes::DEFAULT_ITERATIONS;
use crate::relaxations::routes::packing::TreeBound;
use crate::system::clock::Clock;
use crate::{Bound, Error, Method, Node, Options, Progress, Proof, Result, Verdict, Workspace};

impl Workspace {
    /// Bounds a sparse problem. The bound's [`permutation`](Bound::permutation) is a placement that fits.
    ///
    /// `Best` and `Routes` pack trees into the flows, which is always certified, and takes memory that grows with the
    /// edges. They use the [dense form](SparseProblem::expand) instead where that is small enough for the time limit.
    /// The other methods always need it.
    ///
    /// # Errors
    /// As [`bound`](Self::bound), and as [`SparseProblem::expand`].
    pub fn bound_sparse(&mut self, problem: &SparseProblem, options: impl Into<Options>) -> Result<&Bound> {
        self.run_sparse(problem, options.into(), None, false)?;
        Ok(&self.result)
    }

    /// [`bound_sparse`](Self::bound_sparse) with an observer, as in [`bound_observed`](Self::bound_observed).
    pub fn bound_sparse_observed(
        &mut self,
        problem: &SparseProblem,
        options: impl Into<Options>,
        mut observer: impl FnMut(&Progress) -> ControlFlow<()>,
    ) -> Result<&Bound> {
        self.run_sparse(problem, options.into(), Some(&mut observer), false)?;
        Ok(&self.result)
    }

    /// [`bound_sparse_observed`](Self::bound_sparse_observed) with a proof, as in [`prove`](Self::prove).
    /// [`Proof::verify_sparse`] checks it.
    pub fn prove_sparse(
        &mut self,
        problem: &SparseProblem,
        options: impl Into<Options>,
        mut observer: impl FnMut(&Progress) -> ControlFlow<()>,
    ) -> Result<(&Bound, Proof)> {
        let proof = self.run_sparse(problem, options.into(), Some(&mut observer), true)?;
        Ok((&self.result, proof.ok_or_else(|| Error::Proof("none was made".into()))?))
    }

    /// Sets the result, and returns its proof if one is wanted.
    fn run_sparse(
        &mut self,
        problem: &SparseProblem,
        options: Options,
        observer: Option<Observer<'_>>,
        wants_proof: bool,
    ) -> Result<Option<Proof>> {
        let limits = options.limits();
        let clock = Clock::start_if(limits.time.is_some() || observer.is_some());
        let has_trees = matches!(options.method(), Method::Best | Method::Routes);
        if has_trees && !problem.is_better_dense(limits.time, options.memory_limit) {
            let mut observer = observer.map(|observer| move |progress: &_, _: &_| observer(progress));
            let units = Units { integral: problem.is_integral(), ..Units::default() };
            let watch = Watch { limits, units, clock, observer: observer.as_mut().map(|f| f as _) };
            return self.pack_trees(problem, options, watch, wants_proof);
        }
        let expansion = problem.expand().map_err(|error| match error {
            Error::Unsupported(cause) => Error::Unsupported(format!("{cause}: use best or routes")),
            other => other,
        })?;
        let options =
            limits.time.map_or(options, |time| options.time_limit(time.saturating_sub(clock.elapsed())));
        let proof = match wants_proof {
            true => Some(self.run_and_prove(expansion.problem(), &Node::root(), options, observer)?.1),
            false => self.run(expansion.problem(), &Node::root(), options, observer, false).map(|_| None)?,
        };
        self.result.set_placement(expansion.placement(self.result.permutation()));
        Ok(proof)
    }

    pub(super) fn pack_trees(
        &mut self,
        problem: &SparseProblem,
        options: Options,
        watch: Watch<'_>,
        wants_proof: bool,
    ) -> Result<Option<Proof>> {
        let (units, iterations) =
            (watch.units, if watch.limits.time.is_some() { usize::MAX } else { DEFAULT_ITERATIONS });
        self.begin(problem.facilities(), &Node::root(), options)?;
        self.context.keeps_evidence = wants_proof;
        let (renumbering, decomposition) =
            (Renumbering::new(problem), problem.decomposition(None, self.context.parallel)?);
        let base = Outcome::new(Estimate::default(), (0..problem.facilities()).collect(), None);
        let mut trees =
            TreeBound::new(renumbering.checker(decomposition.clone()), base, 0.0, false, &self.context)?;
        let mut tracker = Tracker::new(watch, trees.outcome(), iterations);
        trees.iterate(usize::MAX, &mut tracker, &mut self.context)?;
        let mut report = tracker.finish();
        report.method = Some(Method::Routes);
        drop(self.store_result(report, options.certify(true), units)?);
        self.result.set_placement(problem.start.to_vec());

        let Some((mut levels, own_checker)) = trees.packing.into_proof() else { return Ok(None) };
        let checker = problem.checker(decomposition);
        renumbering.export_trees(&mut levels, &own_checker.edges, &checker.edges);
        let claim = units.round(checker.check(&levels)?);
        let multipliers = Multipliers { form: Form::Trees(levels), ..Multipliers::default() };
        Ok(Some(Proof {
            fingerprint: problem.fingerprint(),
            is_maximized: false,
            node: Node::root(),
            claim,
            multipliers,
        }))
    }
}

impl SparseProblem {
    fn checker(&self, decomposition: Decomposition) -> TreeChecker {
        TreeChecker::new(self.flows.graph.triplets(), self.weights().to_vec(), decomposition)
    }

    /// The dense form, for a proof that does not have the sparse problem's own fingerprint.
    fn expand_for_proof(&self) -> Result<super::Expansion> {
        self.expand().map_err(|_| Error::Proof("it is for another instance: the fingerprints differ".into()))
    }
}

impl Proof {
    /// Recomputes the bound for a sparse problem. A proof for its [dense form](SparseProblem::expand) holds for it too.
    ///
    /// # Errors
    /// As [`verify`](Self::verify).
    pub fn verify_sparse(&self, problem: &SparseProblem) -> Result<Verdict> {
        if self.fingerprint != problem.fingerprint() {
            return self.verify(problem.expand_for_proof()?.problem());
        }
        let plain = Multipliers { form: self.multipliers.form.clone(), ..Multipliers::default() };
        let is_plain = !self.is_maximized
            && self.node == Node::root()
            && self.multipliers == plain
            && plain.are_moderate();
        let (true, Form::Trees(levels)) = (is_plain, &plain.form) else {
            return Err(Error::Proof(
                "a sparse problem's proof must be trees alone, with moderate numbers".into(),
            ));
        };
        let metrics: Vec<_> = levels.iter().filter_map(|level| level.metric.clone()).collect();
        if metrics.len() != if problem.topology().is_some() { 0 } else { levels.len() } {
            return Err(Error::Proof(
                "its levels must name their metrics for a table, and none for a shape".into(),
            ));
        }
        let lower = problem.checker(problem.decomposition(Some(metrics), false)?).check(levels)?;
        let bound = Units { integral: problem.is_integral(), ..Units::default() }.round(lower);
        Ok(Verdict { bound, holds: bound >= self.claim })
    }

    /// [`read`](Self::read) for a sparse problem.
    #[cfg(feature = "formats")]
    pub fn read_sparse(
        mut input: impl std::io::Read + std::io::Seek,
        problem: &SparseProblem,
    ) -> Result<Self> {
        use crate::io::npz::Archive;
        if Archive::open(&mut input)?
            .text("fingerprint")
            .is_ok_and(|fingerprint| fingerprint != problem.fingerprint())
        {
            return Self::read(input, problem.expand_for_proof()?.problem());
        }
        Self::unpack(Archive::open(&mut input)?, [problem.facilities(), problem.locations()], &|_, _| Ok(()))
    }
}

#[cfg(feature = "formats")]
impl crate::ProofFile {
    /// As [`Proof::read_sparse`].
    pub fn read_sparse(&mut self, problem: &SparseProblem) -> Result<Proof> {
        Proof::read_sparse(&mut self.0, problem)
    }
}
