//! A computed bound.

use std::borrow::Cow;

use crate::Result;
use crate::backends::{OwnedMatrix, Scalar};
use crate::bounds::Method;
use crate::bounds::parts::{Path, Report, Stop, Terms, plus_reduced_cost};
use crate::problem::{NodeIndexing, Pool, Slot, Square, Units};

/// A lower bound on the cost of every permutation of a problem or node.
///
/// Facilities and locations are in the whole problem's numbering.
#[derive(Debug, Clone, PartialEq)]
pub struct Bound {
    pub(super) method: Method,
    pub(super) backend: Cow<'static, str>,
    pub(super) value: f64,
    /// `lower` before it is rounded up.
    pub(crate) safe: f64,
    pub(super) units: Units,
    pub(super) certified: bool,
    pub(super) path: Option<Path>,
    pub(super) terms: Option<Terms>,
    pub(super) iterations: usize,
    pub(super) stop: Stop,
    pub(super) permutation: Vec<usize>,
    pub(super) indexing: NodeIndexing,
    /// The reduced costs of the free pairs, in working units.
    pub(super) reduced_costs: Option<Square>,
}

/// The method, backend and units that a report was computed with.
#[derive(Debug, Clone, Copy)]
pub(super) struct Provenance {
    pub(super) method: Method,
    pub(super) backend: &'static str,
    pub(super) certified: bool,
    pub(super) units: Units,
}

impl Bound {
    /// A workspace's result before its first call. There is no `Default`, which would be a false bound.
    pub(super) fn blank() -> Self {
        Self {
            method: Method::default(),
            backend: Cow::default(),
            value: 0.0,
            safe: 0.0,
            units: Units::default(),
            certified: false,
            path: None,
            terms: None,
            iterations: 0,
            stop: Stop::default(),
            permutation: Vec::new(),
            indexing: NodeIndexing::default(),
            reduced_costs: None,
        }
    }

    /// Overwrites this bound with `report`, which is for the node of `self.indexing`, in the caller's units and
    /// numbering.
    #[inline]
    pub(super) fn set(&mut self, report: Report, provenance: Provenance, pool: &mut Pool) -> Result<()> {
        let estimate = report.outcome.estimate.converted(provenance.units)?;
        self.method = report.method.unwrap_or(provenance.method);
        self.backend = provenance.backend.into();
        self.certified = provenance.certified;
        self.units = provenance.units;
        self.value = estimate.value;
        self.safe = estimate.safe;
        self.path = estimate.path;
        self.terms = estimate.terms;
        self.iterations = report.iterations;
        self.stop = report.stop;
        self.reduced_costs = report.outcome.reduced_costs;
        self.indexing.expand(&report.outcome.assignment, &mut self.permutation);
        pool.give_list(report.outcome.assignment);
        Ok(())
    }

    /// Makes this the bound of a sparse problem, whose locations are not those of the reduced costs.
    #[cfg(feature = "solve")]
    pub(crate) fn set_placement(&mut self, placement: Vec<usize>) {
        (self.permutation, self.reduced_costs) = (placement, None);
    }

    /// The bound as computed. Rounding may put it slightly above the optimum: prune with [`lower`](Self::lower).
    pub fn value(&self) -> f64 {
        self.value
    }

    /// The number that is safe to prune with: [`value`](Self::value) less an allowance for rounding,
    /// then rounded up if all the data are integers. The [guide](crate::guide::safety) derives it.
    pub fn lower(&self) -> f64 {
        self.units.round(self.safe)
    }

    /// The method used: for `Method::Best`, the one that gave the bound.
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

    /// Which statement of the paper `pb` or `pb-reduced` used.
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

    /// The location of each facility in the bound's own LAP, or in an earlier one if the call ended before that was
    /// solved. It is feasible, but seldom optimal.
    pub fn permutation(&self) -> &[usize] {
        &self.permutation
    }

    /// The least by which `value` rises if this pair is fixed; +∞ for a pair that the node excludes.
    ///
    /// `None` if the bound did not end in a LAP: on the path of Corollary 4.2, for `evb` without C, and
    /// where a large problem was stopped within a step.
    pub fn reduced_cost(&self, facility: usize, location: usize) -> Option<f64> {
        let reduced_costs = self.reduced_costs.as_ref()?;
        Some(match self.indexing.place(facility, location) {
            Some(place) => self.units.difference(reduced_costs[place]),
            None if self.indexing.row_slots.get(facility) == Some(&Slot::Fixed(location)) => 0.0,
            None => f64::INFINITY,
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
                self.units.round(plus_reduced_cost(self.safe, rise, self.permutation.len()))
            }
            _ => self.lower(),
        }
    }
}
