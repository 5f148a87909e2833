//! What a method returns.

use std::sync::Arc;

use crate::bounds::hooks::Evidence;
use crate::lap::DualBound;
use crate::problem::{NodeSummary, Pool, Rounding, Square, Units};
use crate::{Error, Result};

/// Which statement of the paper a projection bound came from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Path {
    /// Theorem 4.1: the linear term is a LAP.
    #[cfg_attr(feature = "serde", serde(rename = "theorem-4.1"))]
    Theorem41,
    /// Corollary 4.2: C is zero, and two sorts replace the LAP.
    #[cfg_attr(feature = "serde", serde(rename = "corollary-4.2"))]
    Corollary42,
}

impl Path {
    /// `theorem-4.1` or `corollary-4.2`, as the command prints it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Theorem41 => "theorem-4.1",
            Self::Corollary42 => "corollary-4.2",
        }
    }
}

/// The three parts of a bound's value.
#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Terms {
    /// The minimal product of the eigenvalues; 0 for `glb`.
    pub quadratic: f64,
    /// The value of the LAP.
    pub linear: f64,
    /// The cost among the fixed pairs, less s(A)s(B)/n² for a projection bound.
    pub constant: f64,
}

/// A computed number, and a bound on the error that the backend may have caused in it.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Approximate {
    pub(crate) value: f64,
    pub(crate) error: f64,
}

/// A bound in working units.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Estimate {
    pub(crate) value: f64,
    /// `value` less the allowance for rounding.
    pub(crate) safe: f64,
    pub(crate) terms: Option<Terms>,
    pub(crate) path: Option<Path>,
}

impl Estimate {
    /// The node's own constant + `quadratic` + `linear` + `constant`.
    #[inline]
    pub(crate) fn sum(
        summary: &NodeSummary,
        quadratic: Approximate,
        linear: DualBound,
        constant: f64,
    ) -> Self {
        let terms =
            Terms { quadratic: quadratic.value, linear: linear.value, constant: constant + summary.constant };
        let value = terms.quadratic + terms.linear + terms.constant;
        let allowance = quadratic.error + summary.rounding.allowance(linear.magnitude);
        Self { value, safe: value - allowance, terms: Some(terms), path: None }
    }

    #[inline]
    pub(crate) fn by(self, path: Path) -> Self {
        Self { path: Some(path), ..self }
    }

    /// This estimate without its terms and path, which only the methods without iterations report.
    pub(crate) fn without_parts(self) -> Self {
        Self { terms: None, path: None, ..self }
    }

    /// This estimate in the caller's units.
    #[inline]
    pub(crate) fn converted(self, units: Units) -> Result<Self> {
        let terms = self.terms.map(|terms| Terms {
            quadratic: units.difference(terms.quadratic),
            linear: units.difference(terms.linear),
            constant: units.cost(terms.constant),
        });
        let value = units.cost(self.value);
        let safe = units.bound(self.safe);
        let finite_terms =
            terms.is_none_or(|terms| (terms.quadratic + terms.linear + terms.constant).is_finite());
        if value.is_finite() && safe.is_finite() && finite_terms {
            return Ok(Self { value, safe, terms, path: self.path });
        }
        Err(Error::Overflow)
    }
}

/// A bound with all that comes with it. Its memory is on loan from a [`Pool`].
#[derive(Debug, Default)]
pub(crate) struct Outcome {
    pub(crate) estimate: Estimate,
    /// The column of each row in the bound's own LAP.
    pub(crate) assignment: Vec<usize>,
    /// `None` if the bound did not end in a LAP.
    pub(crate) reduced_costs: Option<Square>,
    /// What a proof is made from, if the context asks for it. `pb` and `glb` leave none: their proofs need only the
    /// instance.
    pub(crate) evidence: Option<Arc<dyn Evidence>>,
}

impl Outcome {
    #[inline]
    pub(crate) fn new(estimate: Estimate, assignment: Vec<usize>, reduced_costs: Option<Square>) -> Self {
        Self { estimate, assignment, reduced_costs, evidence: None }
    }

    /// A copy without the reduced costs, which takes O(n).
    pub(crate) fn without_reduced_costs(&self) -> Self {
        Self { evidence: self.evidence.clone(), ..Self::new(self.estimate, self.assignment.clone(), None) }
    }

    /// Gives the memory back to `pool`, and returns the estimate.
    #[inline]
    pub(crate) fn recycle(self, pool: &mut Pool) -> Estimate {
        pool.give_list(self.assignment);
        if let Some(matrix) = self.reduced_costs {
            pool.give_square(matrix);
        }
        self.estimate
    }
}

/// A safe bound plus a reduced cost, less the rounding in that entry of an order-n problem.
#[inline]
pub(crate) fn plus_reduced_cost(safe: f64, reduced_cost: f64, n: usize) -> f64 {
    safe + reduced_cost * (1.0 - Rounding::relative(n))
}
