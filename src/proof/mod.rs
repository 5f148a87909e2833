//! Proofs of bounds, and their check. Nothing here knows how a bound was found.

mod check;
pub(crate) mod cycles;
#[cfg(feature = "formats")]
mod file;
pub(crate) mod fingerprint;
mod lifted;
mod linear;
pub(crate) mod multipliers;
pub(crate) mod routed;
mod sorted;
mod spectral;
pub(crate) mod trees;

use check::{Checked, check};
#[cfg(feature = "formats")]
pub use file::ProofFile;
pub(crate) use linear::Linearized;
use multipliers::Multipliers;

use self::fingerprint::fingerprint;
use crate::problem::Instance;
use crate::system::memory;
use crate::{Error, Node, Problem, Result};

/// Numbers from which anyone can recompute a bound, with no backend and no iteration.
///
/// [`Workspace::prove`](crate::Workspace::prove) makes one. The [guide](crate::guide::proofs) has the file's
/// format, and why it proves the bound.
///
/// ```
/// use qapbound::{Engine, Method, Node, Problem, Workspace};
///
/// let flows = [[0, 3, 0, 2], [3, 0, 0, 1], [0, 0, 0, 4], [2, 1, 4, 0]];
/// let distances = [[0, 22, 53, 53], [22, 0, 40, 62], [53, 40, 0, 55], [53, 62, 55, 0]];
/// let problem = Problem::new(&flows, &distances)?;
/// let mut workspace = Workspace::new(Engine::auto(problem.n())?);
/// let (bound, proof) = workspace.prove(&problem, &Node::root(), Method::Dnn)?;
/// assert_eq!((bound.lower(), proof.claim()), (790.0, 790.0));
///
/// let verdict = proof.verify(&problem)?;
/// assert!(verdict.holds && verdict.bound == 790.0);
/// # Ok::<(), qapbound::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Proof {
    /// The fingerprint of the problem that is minimised, at its root.
    pub(crate) fingerprint: String,
    pub(crate) is_maximized: bool,
    pub(crate) node: Node,
    pub(crate) claim: f64,
    /// The multipliers, in the units of the problem that is minimised.
    pub(crate) multipliers: Multipliers,
}

/// What a [`Proof`] has been found to prove, for the permutations of its node.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Verdict {
    /// A lower bound, or an upper one if the proof [is for a maximum](Proof::is_maximized). It is valid whatever
    /// the proof claims.
    pub bound: f64,
    /// Whether `bound` is as good as the claim.
    pub holds: bool,
}

impl Proof {
    /// Checks multipliers in working units. Their claim is no more than `lower`, and leaves room for a check
    /// that rounds in another order.
    pub(crate) fn new(
        problem: &Problem,
        node: &Node,
        mut multipliers: Multipliers,
        lower: f64,
        parallel: bool,
    ) -> Result<Self> {
        multipliers.rescale(problem.powers().map(|power| -power));
        let fingerprint = fingerprint(problem, &Node::root());
        let mut proof =
            Self { fingerprint, is_maximized: false, node: node.clone(), claim: lower, multipliers };
        let Checked { safe, allowance } = proof.check(problem, parallel)?;
        proof.claim = lower.min(in_units_of(problem, safe - 2.0 * allowance)?);
        Ok(proof)
    }

    /// The bound that the proof claims. Only [`verify`](Self::verify) tells whether that is true.
    pub fn claim(&self) -> f64 {
        self.claim
    }

    /// The fixed and forbidden pairs under which the claim is made.
    pub fn node(&self) -> &Node {
        &self.node
    }

    /// Whether the claim is an upper bound on the greatest cost.
    pub fn is_maximized(&self) -> bool {
        self.is_maximized
    }

    /// Turns a proof for the [negated](crate::Maximization::negated) problem of a maximisation into one for
    /// the problem that is maximised.
    #[must_use]
    pub fn into_maximized(self) -> Self {
        let claim = if self.is_maximized { self.claim } else { 0.0 - self.claim };
        Self { is_maximized: true, claim, ..self }
    }

    /// Recomputes the bound for the problem as it is written, also if that is maximised.
    ///
    /// # Errors
    /// [`Error::Proof`] if it is for another problem or its numbers cannot be used, [`Error::Infeasible`] if its
    /// node has no permutation, or [`Error::OutOfMemory`].
    pub fn verify(&self, problem: &Problem) -> Result<Verdict> {
        self.verify_on_threads(problem, false)
    }

    /// [`verify`](Self::verify) on the threads of rayon's current pool.
    #[cfg(feature = "parallel")]
    pub fn verify_in_parallel(&self, problem: &Problem) -> Result<Verdict> {
        self.verify_on_threads(problem, true)
    }

    fn verify_on_threads(&self, problem: &Problem, parallel: bool) -> Result<Verdict> {
        let minimized = minimized(problem, self.is_maximized, &self.fingerprint)?;
        let lower = in_units_of(&minimized, self.check(&minimized, parallel)?.safe)?;
        Ok(match self.is_maximized {
            true => Verdict { bound: 0.0 - lower, holds: -lower <= self.claim },
            false => Verdict { bound: lower, holds: lower >= self.claim },
        })
    }

    fn check(&self, minimized: &Problem, parallel: bool) -> Result<Checked> {
        memory::require(self.multipliers.bytes_to_check(minimized.n()), None)?;
        let (instance, _) = Instance::of(minimized, &minimized.restricted(&self.node))?;
        if minimized.powers() == [0, 0] {
            return check(instance, &self.multipliers, parallel);
        }
        let mut multipliers = self.multipliers.clone();
        multipliers.rescale(minimized.powers());
        check(instance, &multipliers, parallel)
    }
}

/// The problem that a proof with this fingerprint is about.
fn minimized(problem: &Problem, is_maximized: bool, expected: &str) -> Result<Problem> {
    let minimized = if is_maximized { problem.negated()? } else { problem.clone() };
    if fingerprint(&minimized, &Node::root()) != expected {
        return Err(Error::Proof("it is for another instance: the fingerprints differ".into()));
    }
    Ok(minimized)
}

fn in_units_of(problem: &Problem, safe: f64) -> Result<f64> {
    let units = problem.units();
    Some(units.round(units.bound(safe))).filter(|lower| lower.is_finite()).ok_or(Error::Overflow)
}
