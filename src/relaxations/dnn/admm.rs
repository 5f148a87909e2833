//! Over-relaxed ADMM for `dnn`, in its Douglas–Rachford form and in one precision.
//!
//! One matrix, the *state* S, holds both the primal and the dual variable: Y is the projection of S on the box, and
//! the box's multiplier is ρ·(Y − S), for the penalty ρ. A step is
//!
//! ```text
//! Y = P_box(S)                        max(S, 0) where the box lets Y be positive, and 0 elsewhere
//! R = P_face(2Y − S − L/ρ)            an eigendecomposition of each block, and one threshold τ
//! W = 2Y − S − R                      the dual costs: W − L/ρ ⪯ τ·I on the face
//! S ← S + ω·(R − Y)
//! ```

use std::cmp::Reverse;

use super::data::DnnData;
use super::layout::Layout;
use crate::Result;
use crate::backends::{Scalar, TypedEngine, vectorized};
use crate::relaxations::lifted::projection::{Projector, StepPlan, trace_threshold};
use crate::relaxations::strong::StepNorms;
use crate::system::sorting;
use crate::system::threads;

/// The over-relaxation parameter ω.
const OVER_RELAXATION: f64 = 1.85;
/// Sums are taken in this many lanes, which the compiler then vectorises.
const LANES: usize = 16;

/// The blocks of one outer component, which are projected one after another.
#[derive(Debug)]
struct ComponentBlocks<T> {
    component: usize,
    projectors: Vec<Projector<T>>,
    engine: TypedEngine<T>,
}

/// The iterates and the workspace of the ADMM.
#[derive(Debug)]
pub(super) struct Admm<T> {
    pub(super) penalty: f64,
    pub(super) state: Vec<T>,
    /// W = 2Y − S − R of the last step. Up to rounding, W − L/ρ ⪯ τ·I on the face.
    pub(super) dual_costs: Vec<T>,
    /// The eigenvalue threshold τ of the last step.
    pub(super) threshold: f64,
    /// For rows off and on the diagonal: 1 where the box lets Y be positive, and 0 elsewhere.
    masks: [Vec<T>; 2],
    /// The number of pairs in each inner orbital.
    sizes: Vec<T>,
    /// The blocks of each outer component, the component with the largest block first.
    components: Vec<ComponentBlocks<T>>,
    /// Whether a step has been taken, so that `threshold` predicts the next one.
    has_threshold: bool,
}

impl<T: Scalar> Admm<T> {
    pub(super) fn new(data: &DnnData, engine: &TypedEngine<T>, penalty: f64, state: Vec<T>) -> Self {
        let new_component = |(component, constraints): (usize, &Vec<_>)| ComponentBlocks {
            component,
            projectors: constraints.iter().map(Projector::new).collect(),
            engine: engine.clone(),
        };
        let mut components: Vec<_> = data.constraints.iter().enumerate().map(new_component).collect();
        sorting::sort_by_key(&mut components, |task| {
            Reverse(task.projectors.iter().map(|block| block.values.len()).max())
        });
        let orbitals = &data.layout.inner.orbits.orbitals;
        let mask = |on_diagonal: bool| {
            orbitals
                .iter()
                .map(|orbital| T::narrow(f64::from((orbital.first.0 == orbital.first.1) == on_diagonal)))
                .collect()
        };
        Self {
            penalty,
            dual_costs: vec![T::zero(); state.len()],
            state,
            threshold: 0.0,
            masks: [mask(false), mask(true)],
            sizes: orbitals.iter().map(|orbital| T::narrow(orbital.size as f64)).collect(),
            components,
            has_threshold: false,
        }
    }

    /// Takes one step. No bound may follow one that [is inexact](Self::is_inexact).
    pub(super) fn step(&mut self, data: &DnnData, may_be_inexact: bool, parallel: bool) -> Result<StepNorms> {
        self.decompose(data, may_be_inexact, parallel)?;
        let threshold = trace_threshold(self.weighted_values(&data.layout), data.layout.n() as f64);
        threads::share_out(parallel, &mut self.components, |task| {
            task.projectors
                .iter_mut()
                .try_for_each(|projector| projector.finish(&mut task.engine, threshold).map(drop))
        })?;
        self.threshold = threshold;
        self.update(&data.layout, parallel)
    }

    /// Whether the last step took a block's positive part without its eigenvalues.
    pub(super) fn is_inexact(&self) -> bool {
        self.components.iter().flat_map(|task| &task.projectors).any(Projector::is_inexact)
    }

    /// Forms the blocks of 2Y − S − L/ρ, and decomposes them.
    fn decompose(&mut self, data: &DnnData, may_be_inexact: bool, parallel: bool) -> Result<()> {
        let layout = &data.layout;
        let trace = layout.n() as f64;
        let has_one_block = self.components.len() == 1 && self.components[0].projectors.len() == 1;
        let exact = |values: &[T]| trace_threshold(values.iter().map(|x| (x.widen(), 1.0)).collect(), trace);
        let last = std::mem::replace(&mut self.has_threshold, true).then_some(self.threshold);
        let plan = StepPlan { last, of_only_block: has_one_block.then_some(&exact as _), may_be_inexact };
        let Self { state, masks, penalty, components, .. } = self;
        threads::share_out(parallel, components, |task| {
            task.engine.set_threads(threads::executor(parallel));
            let mut matrices: Vec<&mut [T]> =
                task.projectors.iter_mut().map(|block| &mut block.matrix[..]).collect();
            layout.gather(task.component, &mut matrices, task.engine.threads(), |orbitals, weights, row| {
                data.combine_cost_rows(orbitals.clone(), weights, -1.0 / *penalty, row);
                vectorized!(|_simd| for (orbital, &weight) in orbitals.zip(weights) {
                    let weight = T::narrow(weight);
                    let entries =
                        state[layout.row_start(orbital)..].iter().zip(mask_of(masks, layout, orbital));
                    for (sum, (&state, &mask)) in row.iter_mut().zip(entries) {
                        let y = project_on_box(state, mask);
                        *sum = *sum + weight * (y + y - state);
                    }
                });
            });
            task.projectors.iter_mut().try_for_each(|projector| projector.begin(&mut task.engine, plan))
        })
    }

    /// Every eigenvalue with the number of its copies.
    fn weighted_values(&self, layout: &Layout) -> Vec<(f64, f64)> {
        let blocks = self
            .components
            .iter()
            .flat_map(|task| task.projectors.iter().zip(&layout.blocks[task.component]));
        blocks
            .flat_map(|(projector, block)| projector.values.iter().map(|x| (x.widen(), block.copies as f64)))
            .collect()
    }

    /// The largest magnitude of an eigenvalue in the last step.
    pub(super) fn spectral_radius(&self) -> f64 {
        let values = self.components.iter().flat_map(|task| &task.projectors).flat_map(|block| &block.values);
        values.fold(0.0, |largest, x| x.widen().abs().max(largest))
    }

    /// Scatters the projected blocks into R, writes W, and applies S ← S + ω·(R − Y).
    fn update(&mut self, layout: &Layout, parallel: bool) -> Result<StepNorms> {
        let mut matrices: Vec<Vec<&[T]>> = vec![Vec::new(); self.components.len()];
        for task in &self.components {
            matrices[task.component] = task.projectors.iter().map(|block| &block.matrix[..]).collect();
        }
        let parts = layout.split(&mut self.state).into_iter().zip(layout.split(&mut self.dual_costs));
        let orbits = &layout.outer.orbits;
        let width = layout.width();
        let movements = threads::map(parallel, parts.enumerate().rev(), |(from, (state, dual_costs))| {
            let mut step_norms = StepNorms::default();
            let mut stored = state.chunks_exact_mut(width).zip(dual_costs.chunks_exact_mut(width));
            let mut scratch = vec![T::zero(); width];
            let mut projected = Vec::new();
            for to in 0..=from {
                let orbitals = orbits.between(from, to);
                projected.resize(orbitals.len() * width, T::zero());
                layout.scatter([from, to], &matrices, &mut scratch, &mut projected);
                for ((orbital, r), (state, dual_costs)) in
                    orbitals.zip(projected.chunks_exact(width)).zip(&mut stored)
                {
                    let [primal, dual] =
                        update_row(state, dual_costs, r, mask_of(&self.masks, layout, orbital), &self.sizes);
                    let pairs = (orbits.orbitals[orbital].size * if to == from { 1 } else { 2 }) as f64;
                    step_norms.primal += pairs * primal;
                    step_norms.dual += pairs * dual;
                }
            }
            Ok(step_norms)
        })?;
        let sum = |sum: StepNorms, part: StepNorms| StepNorms {
            primal: sum.primal + part.primal,
            dual: sum.dual + part.dual,
        };
        Ok(movements.into_iter().fold(StepNorms::default(), sum))
    }

    /// Changes the penalty from ρ to ρ′, and keeps Y and the multiplier: S ← Y + (ρ/ρ′)·(S − Y).
    pub(super) fn set_penalty(&mut self, layout: &Layout, penalty: f64, parallel: bool) {
        let ratio = self.penalty / penalty;
        let factor = T::narrow(ratio);
        let orbitals: Vec<usize> = layout.stored_orbitals().collect();
        threads::executor(parallel).for_each_row(&mut self.state, layout.width(), |k, row| {
            let orbital = orbitals[k];
            vectorized!(|_simd| for (state, &mask) in
                row.iter_mut().zip(mask_of(&self.masks, layout, orbital))
            {
                let y = project_on_box(*state, mask);
                *state = y + factor * (*state - y);
            });
        });
        self.threshold *= ratio;
        self.penalty = penalty;
    }

    /// Frees everything but the state, which is returned.
    pub(super) fn take_state(&mut self) -> Vec<T> {
        self.components = Vec::new();
        self.dual_costs = Vec::new();
        std::mem::take(&mut self.state)
    }

    /// Frees the eigenvectors, which the next step makes anew.
    pub(super) fn release(&mut self) {
        self.components.iter_mut().flat_map(|task| &mut task.projectors).for_each(Projector::release);
    }
}

#[inline(always)]
fn mask_of<'a, T>(masks: &'a [Vec<T>; 2], layout: &Layout, orbital: usize) -> &'a [T] {
    let (j, l) = layout.outer.orbits.orbitals[orbital].first;
    &masks[usize::from(j == l)]
}

/// One entry of the projection on the box: max(state, 0) where the mask is 1, and 0 where it is 0.
#[inline(always)]
fn project_on_box<T: Scalar>(state: T, mask: T) -> T {
    mask * if state > T::zero() { state } else { T::zero() }
}

/// Writes W = 2Y − S − R and applies S ← S + ω·(R − Y) on one row. Returns the row's part in the two sums of a
/// [`StepNorms`]: the squared changes in Y and in S − Y.
fn update_row<T: Scalar>(
    state: &mut [T],
    dual_costs: &mut [T],
    r: &[T],
    mask: &[T],
    sizes: &[T],
) -> [f64; 2] {
    #[inline(always)]
    fn entry<T: Scalar>(state: &mut T, cost: &mut T, r: T, mask: T, size: T) -> (T, T) {
        let y = project_on_box(*state, mask);
        let change = T::narrow(OVER_RELAXATION) * (r - y);
        *cost = (y - *state) + (y - r);
        *state = *state + change;
        let primal = project_on_box(*state, mask) - y;
        let dual = change - primal;
        (size * primal * primal, size * dual * dual)
    }
    let whole = state.len() / LANES;
    let mut primal = [T::zero(); LANES];
    let mut dual = [T::zero(); LANES];
    vectorized!(|_simd| {
        let [r, mask, sizes] = [r, mask, sizes].map(|entries| &entries.as_chunks::<LANES>().0[..whole]);
        let state = &mut state.as_chunks_mut::<LANES>().0[..whole];
        let dual_costs = &mut dual_costs.as_chunks_mut::<LANES>().0[..whole];
        for k in 0..whole {
            let (mut state_lanes, mut cost_lanes, r, mask, sizes) =
                (state[k], dual_costs[k], r[k], mask[k], sizes[k]);
            for lane in 0..LANES {
                let squares =
                    entry(&mut state_lanes[lane], &mut cost_lanes[lane], r[lane], mask[lane], sizes[lane]);
                primal[lane] = primal[lane] + squares.0;
                dual[lane] = dual[lane] + squares.1;
            }
            state[k] = state_lanes;
            dual_costs[k] = cost_lanes;
        }
    });
    let mut sums = [primal, dual].map(|lanes| lanes.iter().map(|x| x.widen()).sum::<f64>());
    for k in whole * LANES..state.len() {
        let squares = entry(&mut state[k], &mut dual_costs[k], r[k], mask[k], sizes[k]);
        sums[0] += squares.0.widen();
        sums[1] += squares.1.widen();
    }
    sums
}
