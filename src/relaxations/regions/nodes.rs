//! The forms for the nodes of a search. All have the regions of its root, as far as their locations
//! are free, so that a child can take over its parent's multipliers.

use std::sync::Arc;

use super::geometry::Geometry;
use super::geometry::formulation::{Form, Formulation, LocationStructure};
use super::solver::RegionsPlan;
use crate::Result;
use crate::backends::Engine;
use crate::problem::{Instance, NodeIndexing};

/// The rank of the partial form. With the constant direction, it fills a whole SIMD vector. A higher one prunes
/// hardly sooner.
const RANK: usize = 7;
/// The most regions at a node. With the constant vector, they fill whole SIMD vectors. More prune hardly sooner.
const MOST_REGIONS: usize = 31;
/// The largest share of the distances that the regions may leave unexplained. Beyond it, `dnn` prunes sooner. Points
/// in the plane leave far less.
const LARGEST_RESIDUAL: f64 = 1e-3;

/// The regions of a search's root, from which the plans for its nodes are made.
#[derive(Debug)]
pub(crate) struct NodeForms {
    geometry: Geometry,
    /// The root's free locations, ascending, in the order in which `geometry` numbers them.
    locations: Vec<usize>,
}

impl NodeForms {
    /// Finds the root's regions. Returns `None` if it has none that would pay in a search.
    pub(crate) fn new(root: &Instance, indexing: &NodeIndexing, engine: &mut Engine) -> Result<Option<Self>> {
        let geometry = Geometry::new(root, engine)?;
        let locations = geometry.side.pick(&indexing.rows, &indexing.cols).clone();
        Ok((!geometry.regions.is_empty() && geometry.residual <= LARGEST_RESIDUAL)
            .then_some(Self { geometry, locations }))
    }

    /// The plans for one node: the partial form, and then the full one if that differs from it.
    pub(crate) fn plans(
        &self,
        instance: &Instance,
        indexing: &NodeIndexing,
        engine: &mut Engine,
    ) -> Result<Vec<RegionsPlan>> {
        let side = self.geometry.side;
        let place = |&j: &usize| self.locations.partition_point(|&l| l < j);
        let free: Vec<usize> = side.pick(&indexing.rows, &indexing.cols).iter().map(place).collect();
        let geometry = self.geometry.restricted_to(&free);
        let structure = Arc::new(LocationStructure::new(instance, &geometry, false, engine)?);
        let forms = [Form::Partial { rank: RANK, tail_width: 0 }, Form::Full];
        let plan = |form| {
            let mut formulation = Formulation::new(Arc::clone(&structure), form, MOST_REGIONS);
            // The spectral constraint does not pay in a search, and a child could not take over its multiplier.
            formulation.has_spectral_constraint = false;
            // The flag sets only the first penalty schedule, and a search has schedules of its own.
            RegionsPlan { formulation, side, is_continuous: false }
        };
        Ok(forms.into_iter().take(if structure.rank() > RANK { 2 } else { 1 }).map(plan).collect())
    }
}
