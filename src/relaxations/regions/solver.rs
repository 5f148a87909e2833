//! One form of `regions` as a [`Plan`] and a [`Relaxation`]: its work and memory, its steps and its bounds.

use std::any::Any;
#[cfg(feature = "solve")]
use std::sync::Arc;

use super::certificate;
use super::geometry::formulation::Formulation;
use super::iteration::admm::Admm;
use super::iteration::chunks::SUMS_PER_THREAD;
use super::iteration::constraints::sweeping_threads;
use super::iteration::costs::Costs;
use super::iteration::tables::padded;
use super::iteration::triangles::Triangles;
use super::iteration::warm::{ParentIterate, RemovedPair};
use crate::Result;
use crate::bounds::Method;
use crate::bounds::parts::{Context, Outcome};
#[cfg(feature = "solve")]
use crate::problem::Square;
use crate::problem::{Factor, Instance};
use crate::relaxations::lifted::work::{Machine, block_work};
#[cfg(feature = "solve")]
use crate::relaxations::strong::{NodeSettings, WarmStart};
use crate::relaxations::strong::{Parent, PenaltySweep, Plan, Relaxation, StepNorms, Unproven};
use crate::system::{memory, threads};

/// The work of a step on each pair of facilities.
const PAIR_WORK: f64 = 30_000.0;
/// The work of a step on each cell of a pair of facilities.
const CELL_WORK: f64 = 130.0;
/// The further work on a cell for each vector that it is multiplied with.
const VECTOR_WORK: f64 = 2.0;
/// The work of a step on each triple of facilities, for each region.
const TRIPLE_WORK: f64 = 30.0;
/// The work of an extra round on the multipliers, as a share of the two passes.
const ROUND_WORK: f64 = 0.3;
/// A bound's work on each entry of its LAPs.
const LAP_WORK: f64 = 500.0;
/// A bound's work on a block, over the cube of its order.
const FACTOR_WORK: f64 = 1.5;
/// `f32` resolves the bound to about this share of the quadratic term's size.
const RESOLUTION: f64 = 1e-6;
/// The last penalty of a schedule, times its number of steps.
const FINAL_PENALTY_TIMES_STEPS: f64 = 60.0;
/// The last penalty of a schedule, times its number of steps, for the full form on continuous distances. Those have
/// small differences that only a low penalty resolves. The full form keeps up with that, by its extra rounds on the
/// triangles, and a large partial one does not.
const CONTINUOUS_FINAL_PENALTY_TIMES_STEPS: f64 = 10.0;

/// One form of the relaxation, before it has taken any large memory.
#[derive(Debug)]
pub(crate) struct RegionsPlan {
    pub(super) formulation: Formulation,
    /// The matrix that is taken for the distances.
    pub(super) side: Factor,
    /// Whether the distances have regions but do not reduce to a few zones, as with points in the plane.
    pub(super) is_continuous: bool,
}

impl RegionsPlan {
    fn orders(&self) -> impl Iterator<Item = usize> {
        self.formulation.blocks.iter().map(|block| block.order(self.formulation.n()))
    }

    pub(crate) fn is_full(&self) -> bool {
        self.formulation.is_full()
    }

    pub(super) fn block_work(&self) -> f64 {
        self.orders().map(block_work).sum()
    }

    /// The work of the two passes over Y.
    pub(super) fn pass_work(&self) -> f64 {
        let formulation = &self.formulation;
        let signs = 1 + formulation.regions().iter().map(Vec::len).sum::<usize>();
        let vectors = (padded(formulation.column_count()) + padded(signs)) as f64;
        let cell_work = CELL_WORK + VECTOR_WORK * vectors;
        formulation.pairs() as f64 * (PAIR_WORK + cell_work * formulation.zones().cell_count() as f64)
    }

    fn triangle_work(&self) -> f64 {
        self.formulation.regions().len() as f64 * TRIPLE_WORK * (self.formulation.n() as f64).powi(3) / 6.0
    }
}

impl Plan for RegionsPlan {
    fn method(&self) -> Method {
        Method::Regions
    }

    fn work_on(&self, machine: Machine) -> f64 {
        let (of_blocks, threads) =
            (machine.projection_work(self.orders().map(|order| [order])), machine.threads);
        let rounds = self.formulation.extra_rounds() as f64;
        let of_passes = (1.0 + ROUND_WORK * rounds) * self.pass_work();
        let of_triangles = (1.0 + rounds) * self.triangle_work();
        of_blocks
            + of_passes / threads as f64
            + of_triangles / sweeping_threads(self.formulation.n(), threads) as f64
    }

    fn bound_work(&self) -> f64 {
        let laps = self.formulation.n() * self.formulation.structure.group.orbits.orbits.len();
        let cubes: f64 = self.orders().map(|order| (order as f64).powi(3)).sum();
        LAP_WORK * (laps * self.formulation.n().pow(2)) as f64 + FACTOR_WORK * cubes
    }

    fn first_sweep(&self) -> PenaltySweep {
        PenaltySweep::first_by_length(if self.is_continuous && self.is_full() {
            CONTINUOUS_FINAL_PENALTY_TIMES_STEPS
        } else {
            FINAL_PENALTY_TIMES_STEPS
        })
    }

    #[cfg(feature = "solve")]
    fn node_settings(&self) -> NodeSettings {
        NodeSettings {
            cold: PenaltySweep::new(20.0, 1.5, 48),
            warm: PenaltySweep::new(8.0, 4.0, 18),
            later: PenaltySweep::new(6.0, 4.0, 24),
            follows_gap: true,
            // An estimate costs about two steps of the partial form, and half a step of the full one.
            steps_per_estimate: if self.is_full() { 3 } else { 6 },
            steps_ahead: 70.0,
            most_steps: 400,
        }
    }

    fn bytes(&self, context: &Context) -> u64 {
        /// The bytes of a cell: its state and its adjusted cost.
        const CELL_BYTES: usize = 2 * size_of::<f32>();
        /// The bytes of an entry of a block: four copies in `f32`, three more in the backend, and one in `f64` for its
        /// proof.
        const BLOCK_BYTES: usize = 7 * size_of::<f32>() + size_of::<f64>();
        let Self { formulation, .. } = self;
        let (n, zones) = (formulation.n(), formulation.zones());
        let constraints = formulation.regions().len() + 1;
        let of_pair =
            CELL_BYTES * zones.cell_count() + size_of::<f32>() * (3 * zones.count() + 3 * constraints);
        // The linear costs, the face's multipliers, and the chunks' partial sums.
        let of_facility =
            size_of::<f32>() * zones.cell_count() * (5 + SUMS_PER_THREAD * threads::count(context.parallel));
        let of_proof = 2 * size_of::<f64>() * n * formulation.structure.group.orbits.orbitals.len();
        let blocks: usize = formulation.blocks.iter().map(|block| (n * block.width()).pow(2)).sum();
        let triangles = formulation.regions().len() * Triangles::bytes(n);
        (formulation.pairs() * of_pair + n * of_facility + of_proof + BLOCK_BYTES * blocks + triangles) as u64
    }

    fn approve(&self, context: &Context) -> Result<()> {
        let threads = threads::count(context.parallel);
        memory::require_on(&context.engine, threads, self.bytes(context), context.memory_limit)
    }

    fn start(
        self: Box<Self>,
        instance: Instance,
        parent: Option<Parent<'_>>,
        context: &mut Context,
    ) -> Result<Box<dyn Relaxation>> {
        let parent = parent.and_then(|Parent { warm_start, fixed }| {
            Some((
                (warm_start as &dyn Any).downcast_ref::<ParentIterate>()?,
                RemovedPair::new(fixed, self.side),
            ))
        });
        let parent = parent.filter(|(iterate, _)| iterate.is_usable_by(&instance));
        let reduction = parent.map(|(iterate, removed)| iterate.reduction(removed));
        let costs = Costs::new(instance, self.side, &self.formulation, reduction)?;
        let mut admm = Admm::new(&self.formulation, &costs, context)?;
        if let Some((iterate, removed)) = parent {
            iterate.initialize_child(removed, (&self.formulation, &costs), &mut admm)?;
        }
        Ok(Box::new(Solver { formulation: self.formulation, costs, admm }))
    }
}

/// The relaxation of one node as it is being solved.
struct Solver {
    formulation: Formulation,
    costs: Costs,
    admm: Admm,
}

impl Relaxation for Solver {
    fn step(&mut self, penalty: f64, context: &Context) -> Result<StepNorms> {
        let (Self { formulation, admm, .. }, parallel) = (self, context.parallel);
        threads::in_pool(parallel, || admm.step(formulation, penalty, true, parallel))?;
        Ok(StepNorms::default())
    }

    /// The proof is a small part of the work, so every estimate has it.
    fn estimate(&mut self, context: &mut Context) -> Result<Unproven> {
        let Self { formulation, costs, admm } = self;
        let outcome = threads::in_pool(context.parallel, || {
            admm.make_exact(formulation, context.parallel)?;
            certificate::bound(formulation, costs, admm, context)
        })?;
        Ok(Unproven { outcome })
    }

    fn prove(&mut self, estimate: Unproven, _: &Context) -> Result<Outcome> {
        Ok(estimate.outcome)
    }

    fn rounding_loss(&self) -> f64 {
        RESOLUTION * self.costs.size
    }

    fn raise_precision(&mut self, _: &Context) -> bool {
        false
    }

    fn size(&self) -> f64 {
        self.costs.size
    }

    /// By how much the relaxation is cheaper than independent assignments with the same marginal probabilities would
    /// be, on the terms of each facility and of each location.
    #[cfg(feature = "solve")]
    fn branching_scores(&self) -> Option<[Vec<f64>; 2]> {
        let Self { formulation, costs, admm } = self;
        let (n, zones) = (formulation.n(), Some(formulation.zones()).filter(|zones| zones.are_locations())?);
        let Instance { a, b, .. } = &costs.instance;
        let marginals = Square::from_fn(n, |i, j| admm.diagonal_entry(i, zones.cell(j, j)).into());
        let [mut of_facilities, mut of_locations] = [vec![0.0; n], vec![0.0; n]];
        for (i, k) in (0..n).flat_map(|i| (0..i).map(move |k| (i, k))) {
            let joint = admm.pair_entries(i, k);
            for (j, l) in (0..n).flat_map(|j| (0..n).map(move |l| (j, l))) {
                let cost = a[(i, k)] * b[(j, l)] + a[(k, i)] * b[(l, j)];
                let saving =
                    cost * (marginals[(i, j)] * marginals[(k, l)] - f64::from(joint[zones.cell(j, l)]));
                [i, k].into_iter().for_each(|facility| of_facilities[facility] += saving);
                [j, l].into_iter().for_each(|location| of_locations[location] += saving);
            }
        }
        Some(if costs.is_swapped { [of_locations, of_facilities] } else { [of_facilities, of_locations] })
    }

    #[cfg(feature = "solve")]
    fn into_warm_start(self: Box<Self>) -> Option<Arc<dyn WarmStart>> {
        let Self { formulation, costs, mut admm } = *self;
        admm.finish(&formulation).ok().filter(|()| formulation.zones().are_locations())?;
        Some(Arc::new(ParentIterate { formulation, costs, admm }))
    }
}
