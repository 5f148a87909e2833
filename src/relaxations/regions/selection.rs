//! Selecting the form that gives the highest bound for the work and the memory that are available.
//!
//! The full form is the strongest, but a smaller one overtakes it if the full form gets few steps. Where that happens
//! was measured on grids, floors, hypercubes, hierarchies and points, with dense and sparse flows.

use std::sync::Arc;

use super::geometry::Geometry;
use super::geometry::formulation::{Form, Formulation, LocationStructure};
use super::solver::RegionsPlan;
use crate::Result;
use crate::bounds::parts::Context;
use crate::problem::Instance;
use crate::relaxations::lifted::work::Budget;
use crate::relaxations::strong::Plan;

/// The full form is taken if it gets so many steps.
const FULL_STEPS: f64 = 70.0;
/// Distances of a lower effective rank than this, such as far clusters, lose little in the partial form and converge
/// slowly in any.
const LOW_RANK: f64 = 1.5;
/// The steps that the full form needs to be taken, for distances of a [low rank](LOW_RANK).
const LOW_RANK_FULL_STEPS: f64 = 600.0;
/// The flow density from which the form on zones loses less and less as n grows.
const DENSE: f64 = 0.4;
/// The steps that the full form needs to be preferred to zones, over n², for [dense](DENSE) flows.
const DENSE_FULL_STEPS: f64 = 0.06;
/// With sparse flows, `dnn` rises faster if the regions leave more than this of the distances, skew part included.
const POOR_FIT: f64 = 0.01;
/// More zones than this share of the locations save nothing.
const MOST_ZONES: f64 = 0.75;
/// The partial form takes the highest rank that leaves so many steps, or whose blocks are [cheap](CHEAP_BLOCKS).
const PARTIAL_STEPS: f64 = 500.0;
/// Blocks count as cheap if they add at most this share to the work of the passes.
const CHEAP_BLOCKS: f64 = 0.25;
/// The share of the passes' work up to which blocks count as cheap, for distances of a [low rank](LOW_RANK).
const LOW_RANK_CHEAP_BLOCKS: f64 = 0.1;
/// Limits on the number of regions, each with the steps that a form must get to take so many. With the constant
/// vector, each number fills whole SIMD vectors.
const REGION_COUNTS: [(usize, f64); 3] = [(127, 300.0), (63, 100.0), (31, 0.0)];

/// The forms that one instance allows, and the rules that select among them.
pub(crate) struct FormSelector {
    geometry: Geometry,
    on_locations: Arc<LocationStructure>,
    on_zones: Option<Arc<LocationStructure>>,
}

impl FormSelector {
    /// About the work of [`new`](Self::new).
    pub(crate) fn work(n: usize) -> f64 {
        const FOR_EACH_CUBE: f64 = 1500.0;
        FOR_EACH_CUBE * (n as f64).powi(3)
    }

    pub(crate) fn new(instance: &Instance, context: &mut Context) -> Result<Self> {
        let geometry = Geometry::new(instance, &mut context.engine)?;
        let mut structure = |in_zones| {
            LocationStructure::new(instance, &geometry, in_zones, &mut context.engine).map(Arc::new)
        };
        let on_locations = structure(false)?;
        let on_zones = geometry.partitions.is_some().then(|| structure(true)).transpose()?;
        let are_few = |structure: &Arc<LocationStructure>| {
            structure.zones.count() as f64 <= MOST_ZONES * instance.n() as f64
        };
        Ok(Self { geometry, on_locations, on_zones: on_zones.filter(are_few) })
    }

    pub(crate) fn has_regions(&self) -> bool {
        !self.geometry.regions.is_empty()
    }

    /// Whether the flows are sparse and the regions fit so poorly that their triangles gain nothing in the first
    /// steps.
    pub(crate) fn fits_poorly(&self) -> bool {
        self.geometry.residual + self.geometry.skew > POOR_FIT && self.has_sparse_flows()
    }

    /// Whether the flows are sparse. Sparse flows lose most in the smaller forms.
    pub(crate) fn has_sparse_flows(&self) -> bool {
        self.geometry.flow_density < DENSE
    }

    /// Whether the smaller form is weak however many steps it gets. No smaller form sees the skew part of the
    /// distances. The form on zones loses sparse flows if several partitions matter, as the axes of a grid do.
    pub(crate) fn has_weak_small_form(&self) -> bool {
        self.geometry.skew > POOR_FIT
            || (self.has_sparse_flows() && self.on_zones.is_some() && !self.has_low_rank())
    }

    /// The best form for this budget, or the smallest form if there is memory for none.
    pub(crate) fn best_for(&self, budget: Budget, context: &Context) -> RegionsPlan {
        let full = self.full(budget, context);
        if budget.steps(&full) >= self.least_full_steps() && full.approve(context).is_ok() {
            return full;
        }
        self.smaller(budget, context)
    }

    pub(crate) fn full(&self, budget: Budget, context: &Context) -> RegionsPlan {
        self.plan(Form::Full, budget, context)
    }

    /// The best form but the full one.
    pub(crate) fn smaller(&self, budget: Budget, context: &Context) -> RegionsPlan {
        if self.on_zones.is_some() {
            return self.plan(Form::Zones, budget, context);
        }
        // Without regions, no direction matters much more than another.
        let of_rank =
            |rank: usize| Form::Partial { rank, tail_width: if self.has_regions() { 0 } else { rank } };
        let least_steps = if self.has_regions() { PARTIAL_STEPS } else { FULL_STEPS };
        let cheap_share = if self.has_low_rank() { LOW_RANK_CHEAP_BLOCKS } else { CHEAP_BLOCKS };
        let is_affordable = |&rank: &usize| {
            let plan = self.plan(of_rank(rank), budget, context);
            let is_cheap = plan.block_work() <= cheap_share * plan.pass_work();
            (is_cheap || budget.steps(&plan) >= least_steps) && plan.approve(context).is_ok()
        };
        let higher_ranks: Vec<usize> = (2..=self.on_locations.rank()).collect();
        self.plan(of_rank(1 + higher_ranks.partition_point(is_affordable)), budget, context)
    }

    fn has_low_rank(&self) -> bool {
        self.has_regions() && self.geometry.effective_rank < LOW_RANK
    }

    fn least_full_steps(&self) -> f64 {
        let n = self.on_locations.zones.count() as f64;
        match self.on_zones {
            Some(_) if !self.has_sparse_flows() => FULL_STEPS.max(DENSE_FULL_STEPS * n * n),
            None if self.has_low_rank() => LOW_RANK_FULL_STEPS,
            _ => FULL_STEPS,
        }
    }

    /// The plan for a form, with as many regions as the budget and the memory allow.
    fn plan(&self, form: Form, budget: Budget, context: &Context) -> RegionsPlan {
        let structure = self.on_zones.as_ref().filter(|_| form == Form::Zones).unwrap_or(&self.on_locations);
        let with_regions = |count: usize| RegionsPlan {
            formulation: Formulation::new(Arc::clone(structure), form, count),
            side: self.geometry.side,
            is_continuous: self.has_regions() && self.on_zones.is_none(),
        };
        let affordable = REGION_COUNTS.into_iter().find_map(|(count, least_steps)| {
            Some(with_regions(count))
                .filter(|plan| budget.steps(plan) >= least_steps && plan.approve(context).is_ok())
        });
        affordable.unwrap_or_else(|| with_regions(0))
    }
}
