//! `dnn` as a [`Plan`] and a [`strong::Relaxation`]: its work and memory, its steps, its precision and its bounds.

use std::any::Any;
use std::sync::Arc;

use super::admm::Admm;
use super::certificate::{DualPoint, symmetrize};
use super::data::DnnData;
use super::evidence::ProvenDual;
use super::layout::Layout;
use super::warm::{ParentIterate, cold_state};
use crate::Result;
use crate::backends::{Engine, Scalar, TypedEngine};
use crate::bounds::Method;
use crate::bounds::parts::{Context, Outcome};
use crate::problem::Instance;
use crate::relaxations::lifted::work::Machine;
use crate::relaxations::strong::{self, Parent, PenaltySweep, Plan, StepNorms, Unproven};
#[cfg(feature = "solve")]
use crate::relaxations::strong::{NodeSettings, WarmStart};
use crate::system::{memory, threads};

/// The first margin by which a proof raises the eigenvalue bound, in machine epsilons of the spectral radius.
const FIRST_MARGIN: f64 = 4.0;
/// Each proof starts from this share of the margin that the last one needed.
const MARGIN_DECAY: f64 = 0.8;

/// The layout of a node's relaxation, which tells its cost before any large memory is taken.
#[derive(Debug)]
pub(crate) struct DnnPlan {
    layout: Layout,
}

impl DnnPlan {
    pub(crate) fn new(instance: &Instance, engine: &Engine) -> Self {
        Self { layout: Layout::new(instance, engine) }
    }

    /// About how many bytes the iteration needs with entries of this size.
    fn bytes_with(layout: &Layout, entry: usize) -> u64 {
        /// Arrays of the size of Y: the state and the dual costs.
        const STORED: f64 = 2.0;
        /// Matrices of a block's size: the block, its eigenvectors, and up to four more in the backend.
        const BLOCKS: f64 = 6.0;
        /// The face's constraints in all their forms, for each coordinate and each of n: about twelve numbers for
        /// each of the 2n constraints.
        const CONSTRAINTS: f64 = 24.0;
        let entries = STORED * layout.len() as f64 + BLOCKS * layout.sum_of_orders(2);
        let proof = layout.sum_of_orders(2) + CONSTRAINTS * layout.n() as f64 * layout.sum_of_orders(1);
        (entries * entry as f64 + proof * size_of::<f64>() as f64) as u64
    }
}

impl Plan for DnnPlan {
    fn method(&self) -> Method {
        Method::Dnn
    }

    fn start(
        self: Box<Self>,
        instance: Instance,
        parent: Option<Parent<'_>>,
        context: &mut Context,
    ) -> Result<Box<dyn strong::Relaxation>> {
        let mut dnn = Dnn::new(instance, self.layout, context)?;
        if let Some(Parent { warm_start, fixed: Some(fixed) }) = parent
            && let Some(iterate) = (warm_start as &dyn Any).downcast_ref()
        {
            dnn.start_from(iterate, fixed);
        }
        Ok(Box::new(dnn))
    }

    fn bytes(&self, context: &Context) -> u64 {
        Self::bytes_with(
            &self.layout,
            if context.engine.typed::<f32>().is_some() { size_of::<f32>() } else { size_of::<f64>() },
        )
    }

    fn approve(&self, context: &Context) -> Result<()> {
        // One thread calls the backend for the blocks of a component.
        let threads = threads::count(context.parallel).min(self.layout.blocks.len());
        memory::require_on(&context.engine, threads, self.bytes(context), context.memory_limit)
    }

    fn work_on(&self, machine: Machine) -> f64 {
        let components = self.layout.blocks.iter().map(|blocks| blocks.iter().map(|block| block.order()));
        machine.projection_work(components)
            + WORK_PER_ENTRY * self.layout.len() as f64 / machine.threads as f64
    }

    fn bound_work(&self) -> f64 {
        self.work()
    }

    fn first_sweep(&self) -> PenaltySweep {
        PenaltySweep::first()
    }

    #[cfg(feature = "solve")]
    fn node_settings(&self) -> NodeSettings {
        NodeSettings {
            // A cold start needs high penalties to find its multiplier. They would disturb a multiplier that is
            // inherited from a parent.
            cold: PenaltySweep::new(30.0, 1.0, 30),
            warm: PenaltySweep::new(2.5, 1.0, 12),
            later: PenaltySweep::new(2.0, 0.5, 18),
            follows_gap: false,
            // An estimate costs a quarter of a step, and a node's children would take over a hundred.
            steps_per_estimate: 3,
            steps_ahead: 45.0,
            most_steps: 200,
        }
    }
}

/// The work on each stored entry.
const WORK_PER_ENTRY: f64 = 100.0;

/// The backend that the iteration starts on: in `f32` if it has that precision, and else in `f64`.
enum IterationEngine {
    Single(TypedEngine<f32>),
    Double(TypedEngine<f64>),
}

impl IterationEngine {
    fn of(engine: &Engine) -> Self {
        let double = || Self::Double(engine.typed().expect("an engine has its own precision"));
        engine.typed().map_or_else(double, Self::Single)
    }
}

/// The iteration, in its current precision.
#[derive(Debug)]
enum Precision {
    Single(Admm<f32>),
    Double(Admm<f64>),
}

/// Evaluates an expression on the [`Admm`], in whichever precision it is.
macro_rules! with_admm {
    ($precision:expr, |$admm:ident| $body:expr) => {
        match $precision {
            Precision::Single($admm) => $body,
            Precision::Double($admm) => $body,
        }
    };
}

/// The relaxation of one node as it is being solved.
#[derive(Debug)]
struct Dnn {
    data: Arc<DnnData>,
    precision: Precision,
    /// The last margin that a proof needed, in machine epsilons of the spectral radius.
    margin: f64,
}

impl Dnn {
    /// Starts cold. `layout` must have been made for `instance`.
    fn new(instance: Instance, layout: Layout, context: &mut Context) -> Result<Self> {
        let data = DnnData::new(instance, layout)?;
        let penalty = data.size / data.layout.n() as f64;
        let precision = match IterationEngine::of(&context.engine) {
            IterationEngine::Single(engine) => {
                Precision::Single(Admm::new(&data, &engine, penalty, cold_state(&data, penalty)))
            }
            IterationEngine::Double(engine) => {
                Precision::Double(Admm::new(&data, &engine, penalty, cold_state(&data, penalty)))
            }
        };
        Ok(Self { data: Arc::new(data), precision, margin: FIRST_MARGIN })
    }

    /// Starts from the iterate of the parent in which this row and column were fixed.
    fn start_from(&mut self, parent: &ParentIterate, fixed: (usize, usize)) {
        with_admm!(&mut self.precision, |admm| {
            parent.write_child(&self.data, fixed, &mut admm.state);
            admm.penalty = parent.penalty;
        });
    }

    /// The rounding in an eigenvalue of the last step.
    fn rounding_unit(&self) -> f64 {
        fn of<T: Scalar>(admm: &Admm<T>) -> f64 {
            T::EPSILON * admm.spectral_radius().max(1.0)
        }
        with_admm!(&self.precision, |admm| of(admm))
    }
}

impl strong::Relaxation for Dnn {
    #[cfg(feature = "solve")]
    fn into_warm_start(mut self: Box<Self>) -> Option<Arc<dyn WarmStart>> {
        let mut data = Arc::into_inner(self.data)?;
        data.constraints = Vec::new();
        with_admm!(&mut self.precision, |admm| {
            let state = admm.take_state().into_iter().map(|x| x.widen() as f32).collect();
            let (penalty, threshold) = (admm.penalty, admm.threshold);
            Some(Arc::new(ParentIterate { data, state, penalty, threshold }))
        })
    }

    fn size(&self) -> f64 {
        self.data.size
    }

    fn step(&mut self, penalty: f64, context: &Context) -> Result<StepNorms> {
        let (data, parallel) = (&self.data, context.parallel);
        let penalty = penalty * data.size / data.layout.n() as f64;
        with_admm!(&mut self.precision, |admm| {
            threads::in_pool(parallel, || {
                admm.set_penalty(&data.layout, penalty, parallel);
                admm.step(data, true, parallel)
            })
        })
    }

    fn estimate(&mut self, context: &mut Context) -> Result<Unproven> {
        let data = &self.data;
        with_admm!(&mut self.precision, |admm| {
            if admm.is_inexact() {
                let parallel = context.parallel;
                threads::in_pool(parallel, || admm.step(data, false, parallel))?;
            }
            symmetrize(&data.layout, &mut admm.dual_costs);
            dual_point(admm).estimate(data, context)
        })
    }

    fn prove(&mut self, estimate: Unproven, context: &Context) -> Result<Outcome> {
        /// If the iteration takes more bytes than this, its eigenvectors are freed to make room for the proof.
        const LARGE: u64 = 4 << 20;
        let unit = self.rounding_unit();
        let data = &self.data;
        let (mut outcome, margin) = with_admm!(&mut self.precision, |admm| {
            if DnnPlan::bytes_with(&data.layout, size_of::<f32>()) > LARGE {
                admm.release();
            }
            threads::in_pool(context.parallel, || {
                dual_point(admm).prove(estimate, data, self.margin * unit, context)
            })
        })?;
        outcome.evidence = context.keeps_evidence.then(|| {
            with_admm!(&self.precision, |admm| Arc::new(ProvenDual {
                data: Arc::clone(data),
                costs: admm.dual_costs.iter().map(|x| x.widen()).collect(),
                penalty: admm.penalty,
                eigenvalue_bound: admm.threshold + margin,
            }) as _)
        });
        self.margin = FIRST_MARGIN.max(MARGIN_DECAY * margin / unit);
        Ok(outcome)
    }

    fn rounding_loss(&self) -> f64 {
        let penalty = with_admm!(&self.precision, |admm| admm.penalty);
        self.margin * self.rounding_unit() * penalty * self.data.layout.n() as f64
    }

    fn raise_precision(&mut self, context: &Context) -> bool {
        let Precision::Single(single) = &mut self.precision else { return false };
        let [narrow, wide] =
            [size_of::<f32>(), size_of::<f64>()].map(|entry| DnnPlan::bytes_with(&self.data.layout, entry));
        let needed = if context.memory_limit.is_some() { wide } else { wide - narrow };
        let has_room = memory::require(needed, context.memory_limit).is_ok();
        let Some(engine) =
            context.engine.typed().filter(|_| has_room && context.engine.epsilon() <= f64::EPSILON)
        else {
            return false;
        };
        let penalty = single.penalty;
        let state = single.take_state().into_iter().map(f64::from).collect();
        self.precision = Precision::Double(Admm::new(&self.data, &engine, penalty, state));
        true
    }
}

/// The dual point of the last step.
fn dual_point<T: Scalar>(admm: &Admm<T>) -> DualPoint<'_, T> {
    DualPoint { costs: &admm.dual_costs, penalty: admm.penalty, eigenvalue_bound: admm.threshold }
}
