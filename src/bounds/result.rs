//! A computed bound.

use std::borrow::Cow;

use super::Method;
use crate::backends::{OwnedMatrix, Scalar};
use crate::problem::{Frame, Units};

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

/// Why a method ended.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum Stop {
    /// It is not iterative, or had no more to gain.
    #[default]
    Finished,
    /// It reached the iteration limit.
    IterationLimit,
    /// It reached the time limit.
    TimeLimit,
    /// It reached the target.
    Target,
    /// The observer asked it to.
    Observer,
}

/// A lower bound on the cost of every permutation of a problem or node.
///
/// Facilities and locations are in the whole problem's numbering.
#[derive(Debug, Clone, PartialEq)]
pub struct Bound {
    pub(super) method: Method,
    pub(super) backend: Cow<'static, str>,
    pub(super) value: f64,
    /// `lower` before it is rounded up.
    pub(super) safe: f64,
    pub(super) units: Units,
    pub(super) certified: bool,
    pub(super) path: Option<Path>,
    pub(super) terms: Option<Terms>,
    pub(super) iterations: usize,
    pub(super) stop: Stop,
    pub(super) permutation: Vec<usize>,
    pub(super) frame: Frame,
    /// For the free pairs, scaled; empty if there are none.
    pub(super) reduced: Vec<f64>,
}

impl Bound {
    /// A workspace's result before its first call. There is no `Default`, which would be a false bound.
    pub(super) fn blank() -> Self {
        let (method, backend, units, stop, permutation, frame, reduced) = Default::default();
        let (value, safe, certified, path, terms, iterations) = Default::default();
        Self {
            method,
            backend,
            value,
            safe,
            units,
            certified,
            path,
            terms,
            iterations,
            stop,
            permutation,
            frame,
            reduced,
        }
    }

    /// The number computed. Rounding may put it slightly above the optimum: prune with [`lower`](Self::lower).
    pub fn value(&self) -> f64 {
        self.value
    }

    /// The number that is safe to prune with: [`value`](Self::value) less an allowance for rounding,
    /// then rounded up if all the data are integers. The [guide](crate::guide::safety) derives it.
    pub fn lower(&self) -> f64 {
        self.units.round(self.safe)
    }

    /// The method used.
    pub fn method(&self) -> Method {
        self.method
    }

    /// The backend's name.
    pub fn backend(&self) -> &str {
        &self.backend
    }

    /// Whether `lower` was [certified](crate::Options::certify).
    pub fn is_certified(&self) -> bool {
        self.certified
    }

    /// The path that `pb` or `pb-reduced` took.
    pub fn path(&self) -> Option<Path> {
        self.path
    }

    /// The parts of `value`, for methods that are not iterative.
    pub fn terms(&self) -> Option<Terms> {
        self.terms
    }

    /// The iterations done.
    pub fn iterations(&self) -> usize {
        self.iterations
    }

    /// Why the method ended.
    pub fn stop(&self) -> Stop {
        self.stop
    }

    /// The location of each facility in the bound's own LAP: feasible, but seldom optimal.
    pub fn permutation(&self) -> &[usize] {
        &self.permutation
    }

    /// The least by which `value` rises if this pair is fixed; +∞ for a pair that the node excludes.
    ///
    /// `None` if the bound did not end in a LAP: on the path of Corollary 4.2, and for `evb` without C.
    pub fn reduced_cost(&self, facility: usize, location: usize) -> Option<f64> {
        if self.reduced.is_empty() && !self.frame.rows.is_empty() {
            return None;
        }
        Some(match (self.frame.row_slots.get(facility), self.frame.col_slots.get(location)) {
            (Some(Ok(i)), Some(Ok(j))) => self.units.unscale(self.reduced[i * self.frame.rows.len() + j]),
            (Some(&Err(fixed)), _) if fixed == location => 0.0,
            _ => f64::INFINITY,
        })
    }

    /// Every [`reduced_cost`](Self::reduced_cost), in a matrix type of your choice.
    pub fn reduced_costs<M: OwnedMatrix<Elem: Scalar>>(&self) -> Option<M> {
        let n = self.permutation.len();
        let entry = |i, j| Scalar::narrow(self.reduced_cost(i, j).unwrap_or_default());
        self.reduced_cost(0, 0).map(|_| M::from_entries(n, n, entry))
    }

    /// A safe lower bound for the permutations that contain this pair, from its reduced cost.
    pub fn lower_if_fixed(&self, facility: usize, location: usize) -> f64 {
        match self.reduced_cost(facility, location) {
            Some(rise) if rise >= f64::MIN_POSITIVE => {
                self.units.round(raised(self.safe, rise, self.permutation.len()))
            }
            _ => self.lower(),
        }
    }
}

/// A safe bound plus a reduced cost, less the rounding in that entry of an order-n problem.
#[inline]
pub(crate) fn raised(safe: f64, reduced_cost: f64, n: usize) -> f64 {
    safe + reduced_cost * (1.0 - 20.0 * (n + 4) as f64 * f64::EPSILON)
}
