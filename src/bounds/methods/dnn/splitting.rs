//! Douglas–Rachford splitting between the face and the box, in one precision.
//!
//! The *state* holds both iterates. Where the box lets Y be positive, its positive part is Y; all the
//! rest is the box's multiplier, negated and divided by the penalty. A step is
//!
//! ```text
//! R = nearest point of the face to 2Y − state − L/penalty        state += ω·(R − Y)
//! ```

use std::cmp::Reverse;

use super::layout::Layout;
use super::relaxation::Relaxation;
use crate::Result;
use crate::backends::{Scalar, TypedEngine, vectorized};
use crate::bounds::methods::lifted::projection::{Projector, cut_for};
use crate::bounds::parts::strong::Movement;
use crate::system::sorting;
use crate::system::threads;

const OVER_RELAXATION: f64 = 1.85;
/// With several blocks the cut is known only once all are done. Each computes one in so many of its
/// eigenvectors beyond the expected cut, and is decomposed again if that was not enough.
const SPARE_SHARE: usize = 40;
/// Sums are taken in this many lanes, which the compiler then vectorises.
const LANES: usize = 16;

/// The blocks of one outer component, which one thread works on.
#[derive(Debug)]
struct Share<T> {
    component: usize,
    projectors: Vec<Projector<T>>,
    engine: TypedEngine<T>,
}

#[derive(Debug)]
pub(super) struct Splitting<T> {
    pub(super) penalty: f64,
    pub(super) state: Vec<T>,
    /// 2Y − state − R of the last step: costs that L/penalty exceeds by at least −`cut`·I on the face,
    /// up to rounding.
    pub(super) costs: Vec<T>,
    pub(super) cut: f64,
    /// For rows off and on the diagonal: 1 where the box lets Y be positive, and 0 elsewhere.
    masks: [Vec<T>; 2],
    /// The number of pairs in each inner orbital.
    sizes: Vec<T>,
    /// The largest first.
    shares: Vec<Share<T>>,
    has_values: bool,
}

impl<T: Scalar> Splitting<T> {
    pub(super) fn new(relaxation: &Relaxation, engine: &TypedEngine<T>, penalty: f64, state: Vec<T>) -> Self {
        let share = |(component, constraints): (usize, &Vec<_>)| Share {
            component,
            projectors: constraints.iter().map(Projector::new).collect(),
            engine: engine.clone(),
        };
        let mut shares: Vec<_> = relaxation.constraints.iter().enumerate().map(share).collect();
        sorting::sort_by_key(&mut shares, |share| {
            Reverse(share.projectors.iter().map(|block| block.values.len()).max())
        });
        let orbitals = &relaxation.layout.inner.orbits.orbitals;
        let mask = |on_diagonal: bool| {
            orbitals
                .iter()
                .map(|orbital| T::narrow(f64::from((orbital.first.0 == orbital.first.1) == on_diagonal)))
                .collect()
        };
        Self {
            penalty,
            costs: vec![T::zero(); state.len()],
            state,
            cut: 0.0,
            masks: [mask(false), mask(true)],
            sizes: orbitals.iter().map(|orbital| T::narrow(orbital.size as f64)).collect(),
            shares,
            has_values: false,
        }
    }

    pub(super) fn step(&mut self, relaxation: &Relaxation, parallel: bool) -> Result<Movement> {
        self.decompose(relaxation, parallel)?;
        let cut = cut_for(self.weighted_values(&relaxation.layout), relaxation.layout.n() as f64);
        threads::share_out(parallel, &mut self.shares, |share| {
            for projector in &mut share.projectors {
                if !projector.reaches(cut) {
                    projector.decompose(&mut share.engine, |_| cut, 0)?;
                }
                projector.rebuild(&share.engine, cut)?;
            }
            Ok(())
        })?;
        self.cut = cut;
        self.update(&relaxation.layout, parallel)
    }

    /// Forms the blocks of 2Y − state − L/penalty, and decomposes them.
    fn decompose(&mut self, relaxation: &Relaxation, parallel: bool) -> Result<()> {
        let layout = &relaxation.layout;
        let trace = layout.n() as f64;
        let is_alone = self.shares.len() == 1 && self.shares[0].projectors.len() == 1;
        let has_values = std::mem::replace(&mut self.has_values, true);
        let Self { state, masks, penalty, cut, shares, .. } = self;
        threads::share_out(parallel, shares, |share| {
            share.engine.share_work(threads::halves(parallel));
            let mut matrices: Vec<&mut [T]> =
                share.projectors.iter_mut().map(|block| &mut block.matrix[..]).collect();
            layout.gather(share.component, &mut matrices, |orbitals, weights, row| {
                relaxation.mix_costs(orbitals.clone(), weights, -1.0 / *penalty, row);
                vectorized!(|_simd| for (orbital, &weight) in orbitals.zip(weights) {
                    let weight = T::narrow(weight);
                    let entries =
                        state[layout.row_start(orbital)..].iter().zip(mask_of(masks, layout, orbital));
                    for (sum, (&state, &mask)) in row.iter_mut().zip(entries) {
                        let y = boxed(state, mask);
                        *sum = *sum + weight * (y + y - state);
                    }
                });
            });
            for projector in &mut share.projectors {
                projector.enter()?;
                let size = projector.values.len();
                if is_alone {
                    let exact =
                        |values: &[T]| cut_for(values.iter().map(|x| (x.widen(), 1.0)).collect(), trace);
                    projector.decompose(&mut share.engine, exact, 0)?;
                } else {
                    let spare = if has_values { size / SPARE_SHARE + 2 } else { size };
                    projector.decompose(&mut share.engine, |_| *cut, spare)?;
                }
            }
            Ok(())
        })
    }

    /// Every eigenvalue with the number of its copies.
    fn weighted_values(&self, layout: &Layout) -> Vec<(f64, f64)> {
        let blocks =
            self.shares.iter().flat_map(|share| share.projectors.iter().zip(&layout.blocks[share.component]));
        blocks
            .flat_map(|(projector, block)| projector.values.iter().map(|x| (x.widen(), block.copies as f64)))
            .collect()
    }

    /// The largest magnitude of an eigenvalue in the last step.
    pub(super) fn spectral_radius(&self) -> f64 {
        let values = self.shares.iter().flat_map(|share| &share.projectors).flat_map(|block| &block.values);
        values.fold(0.0, |largest, x| x.widen().abs().max(largest))
    }

    /// Moves the state towards the projected blocks.
    fn update(&mut self, layout: &Layout, parallel: bool) -> Result<Movement> {
        let mut matrices: Vec<Vec<&[T]>> = vec![Vec::new(); self.shares.len()];
        for share in &self.shares {
            matrices[share.component] = share.projectors.iter().map(|block| &block.matrix[..]).collect();
        }
        let parts = layout.split(&mut self.state).into_iter().zip(layout.split(&mut self.costs));
        let orbits = &layout.outer.orbits;
        let width = layout.width();
        let movements = threads::map(parallel, parts.enumerate().rev(), |(from, (state, costs))| {
            let mut movement = Movement::default();
            let mut stored = state.chunks_exact_mut(width).zip(costs.chunks_exact_mut(width));
            let mut scratch = vec![T::zero(); width];
            let mut projected = Vec::new();
            for to in 0..=from {
                let orbitals = orbits.between(from, to);
                projected.resize(orbitals.len() * width, T::zero());
                layout.spread([from, to], &matrices, &mut scratch, &mut projected);
                for ((orbital, r), (state, costs)) in
                    orbitals.zip(projected.chunks_exact(width)).zip(&mut stored)
                {
                    let [primal, dual] =
                        update_row(state, costs, r, mask_of(&self.masks, layout, orbital), &self.sizes);
                    let pairs = (orbits.orbitals[orbital].size * if to == from { 1 } else { 2 }) as f64;
                    movement.primal += pairs * primal;
                    movement.dual += pairs * dual;
                }
            }
            Ok(movement)
        })?;
        let sum = |sum: Movement, part: Movement| Movement {
            primal: sum.primal + part.primal,
            dual: sum.dual + part.dual,
        };
        Ok(movements.into_iter().fold(Movement::default(), sum))
    }

    /// Changes the penalty, and keeps both iterates.
    pub(super) fn set_penalty(&mut self, layout: &Layout, penalty: f64) {
        let ratio = self.penalty / penalty;
        let factor = T::narrow(ratio);
        for (row, orbital) in self.state.chunks_exact_mut(layout.width()).zip(layout.stored_orbitals()) {
            vectorized!(|_simd| for (state, &mask) in
                row.iter_mut().zip(mask_of(&self.masks, layout, orbital))
            {
                let y = boxed(*state, mask);
                *state = y + factor * (*state - y);
            });
        }
        self.cut *= ratio;
        self.penalty = penalty;
    }

    /// Frees everything but the state, which is returned.
    pub(super) fn dissolve(&mut self) -> Vec<T> {
        self.shares = Vec::new();
        self.costs = Vec::new();
        std::mem::take(&mut self.state)
    }

    /// Frees what the next step makes anew.
    pub(super) fn release(&mut self) {
        self.shares.iter_mut().flat_map(|share| &mut share.projectors).for_each(Projector::release);
    }
}

#[inline(always)]
fn mask_of<'a, T>(masks: &'a [Vec<T>; 2], layout: &Layout, orbital: usize) -> &'a [T] {
    let (j, l) = layout.outer.orbits.orbitals[orbital].first;
    &masks[usize::from(j == l)]
}

/// The nearest point of the box.
#[inline(always)]
fn boxed<T: Scalar>(state: T, mask: T) -> T {
    mask * if state > T::zero() { state } else { T::zero() }
}

/// Returns the row's part in the two sums of a [`Movement`].
fn update_row<T: Scalar>(state: &mut [T], costs: &mut [T], r: &[T], mask: &[T], sizes: &[T]) -> [f64; 2] {
    #[inline(always)]
    fn entry<T: Scalar>(state: &mut T, cost: &mut T, r: T, mask: T, size: T) -> (T, T) {
        let y = boxed(*state, mask);
        let change = T::narrow(OVER_RELAXATION) * (r - y);
        *cost = (y - *state) + (y - r);
        *state = *state + change;
        let primal = boxed(*state, mask) - y;
        let dual = change - primal;
        (size * primal * primal, size * dual * dual)
    }
    let whole = state.len() / LANES;
    let mut primal = [T::zero(); LANES];
    let mut dual = [T::zero(); LANES];
    vectorized!(|_simd| {
        let [r, mask, sizes] = [r, mask, sizes].map(|entries| &entries.as_chunks::<LANES>().0[..whole]);
        let state = &mut state.as_chunks_mut::<LANES>().0[..whole];
        let costs = &mut costs.as_chunks_mut::<LANES>().0[..whole];
        for k in 0..whole {
            let (mut own_state, mut own_costs, r, mask, sizes) =
                (state[k], costs[k], r[k], mask[k], sizes[k]);
            for lane in 0..LANES {
                let squares =
                    entry(&mut own_state[lane], &mut own_costs[lane], r[lane], mask[lane], sizes[lane]);
                primal[lane] = primal[lane] + squares.0;
                dual[lane] = dual[lane] + squares.1;
            }
            state[k] = own_state;
            costs[k] = own_costs;
        }
    });
    let mut sums = [primal, dual].map(|lanes| lanes.iter().map(|x| x.widen()).sum::<f64>());
    for k in whole * LANES..state.len() {
        let squares = entry(&mut state[k], &mut costs[k], r[k], mask[k], sizes[k]);
        sums[0] += squares.0.widen();
        sums[1] += squares.1.widen();
    }
    sums
}
