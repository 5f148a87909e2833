//! The primal step, which spreads each source's demands along the edges before it moves the distances.
//!
//! A plain step carries news over one edge, and so needs very many on a long graph. This one solves
//!
//! ```text
//! (stiffness·I + L)·change = −demands        with no change at the source itself
//! ```
//!
//! for the Laplacian L of the routes' paces. A few rounds of Chebyshev's iteration stand for the solution. They are
//! scaled so that they never exceed it, which keeps the iteration stable.

use super::network::Network;
use super::table::{FLUSH, Table, slab_width};
use crate::Result;
use crate::backends::simd::{InstructionSet, Real, lanes_mut, pulp};
use crate::backends::vectorized;
use crate::system::threads;

/// The vectors of sources that are solved for at once. Their three panels stay in the cache.
const VECTORS: usize = 2;
/// The rounds for each root of the system's condition, and the most.
const ROUNDS_PER_ROOT: f32 = 0.7;
const MOST_ROUNDS: usize = 8;

type Row<S> = [<S as pulp::Simd>::f32s; VECTORS];

/// The system with each row divided by its diagonal entry.
#[derive(Debug)]
pub(super) struct Smoother {
    /// By facility: its neighbours with their weights, and one over the diagonal.
    neighbours: Vec<Vec<(u32, f32)>>,
    scales: Vec<f32>,
    /// The share of the residual in the first guess.
    first_share: f32,
    rounds: Vec<Round>,
    /// What the result is scaled by.
    damping: f32,
}

/// The shares of the last round's change and of the residual.
#[derive(Debug, Clone, Copy)]
struct Round {
    momentum: f32,
    share: f32,
}

impl Smoother {
    pub(super) fn new(network: &Network, stiffness: f32, route_pace: f32) -> Self {
        let (mut neighbours, mut scales) = (Vec::new(), Vec::new());
        for facility in 0..network.n {
            let own =
                || network.neighbours(facility).map(|(other, edge)| (other as u32, route_pace * edge.step));
            let scale = (stiffness + own().map(|(_, weight)| weight).sum::<f32>()).recip();
            neighbours.push(own().map(|(other, weight)| (other, scale * weight)).collect());
            scales.push(scale);
        }

        // No eigenvalue is above `high`. Those below `low` are only solved for in part.
        let high = 2.0 - stiffness * scales.iter().copied().fold(f32::MAX, f32::min);
        let low = stiffness * network.n as f32 / scales.iter().map(|scale| scale.recip()).sum::<f32>();
        let count = ((ROUNDS_PER_ROOT * (high / low).sqrt()) as usize).min(MOST_ROUNDS);
        let low = low.max(high * (ROUNDS_PER_ROOT / (count + 1) as f32).powi(2));
        let (middle, radius) = (0.5 * (high + low), 0.5 * (high - low).max(0.0));

        // Each ratio is that of two successive Chebyshev polynomials at middle/radius, and their product is the error.
        let mut ratio = radius / middle;
        let mut error = ratio;
        let next_round = |_| {
            let share = 2.0 / (2.0 * middle - radius * ratio);
            let last = std::mem::replace(&mut ratio, 0.5 * radius * share);
            error *= ratio;
            Round { momentum: last * ratio, share }
        };
        let rounds = (0..count).map(next_round).collect();
        Self { neighbours, scales, first_share: middle.recip(), rounds, damping: (1.0 + error).recip() }
    }

    /// The distances go `overshoot` times as far as the step. The demands become what lies twice as far.
    pub(super) fn step(
        &self,
        demands: &mut Table,
        distances: &mut Table,
        overshoot: f32,
        parallel: bool,
    ) -> Result<()> {
        let width = slab_width(self.scales.len(), parallel);
        let slabs = demands.slabs(width).into_iter().zip(distances.slabs(width));
        threads::share_out(parallel, slabs.enumerate(), |(number, (mut demands, mut distances))| {
            vectorized!(demands.len(), |simd| self.step_slab(
                simd,
                number * width,
                [&mut demands, &mut distances],
                overshoot
            ));
            Ok(())
        })
    }

    /// For the sources from `first` on.
    #[inline(always)]
    fn step_slab<S: InstructionSet>(
        &self,
        simd: S,
        first: usize,
        [demands, distances]: [&mut [&mut [f32]]; 2],
        overshoot: f32,
    ) {
        let (n, width) = (demands.len(), demands[0].len() / S::F32_LANES);
        let (zeros, flush) = (simd.splat_f32s(0.0), simd.splat_f32s(FLUSH));
        let (twice, length) =
            (simd.splat_f32s(2.0 * self.damping), simd.splat_f32s(overshoot * self.damping));
        let (mut right, mut panels) = (vec![[zeros; VECTORS]; n], vec![[zeros; VECTORS]; 2 * n]);
        for start in (0..width).step_by(VECTORS) {
            // Where a row's vectors run out, the last is taken again.
            let places: [usize; VECTORS] = std::array::from_fn(|k| (start + k).min(width - 1));
            for ((right, demands), &scale) in right.iter_mut().zip(&*demands).zip(&self.scales) {
                for k in 0..VECTORS {
                    let demand = f32::vectors::<S>(demands)[places[k]];
                    right[k] = simd.sub_f32s(f32::fused(simd, simd.splat_f32s(scale), demand, flush), flush);
                }
            }
            let solution = self.solve(simd, &right, first + start * S::F32_LANES, &mut panels);
            for ((solution, ahead), distances) in solution.iter().zip(&mut *demands).zip(&mut *distances) {
                for k in (0..VECTORS).filter(|k| start + k < width) {
                    let distance = &mut f32::vectors_mut::<S>(distances)[start + k];
                    f32::vectors_mut::<S>(ahead)[start + k] =
                        f32::fused_minus(simd, twice, solution[k], *distance);
                    *distance = f32::fused_minus(simd, length, solution[k], *distance);
                }
            }
        }
    }

    /// For the sources from `first` on. The two panels take turns at holding the latest guess.
    #[inline(always)]
    fn solve<'a, S: InstructionSet>(
        &self,
        simd: S,
        right: &[Row<S>],
        first: usize,
        panels: &'a mut [Row<S>],
    ) -> &'a [Row<S>] {
        let (mut now, mut before) = panels.split_at_mut(right.len());
        before.fill([simd.splat_f32s(0.0); VECTORS]);
        for (now, &right) in now.as_flattened_mut().iter_mut().zip(right.as_flattened()) {
            *now = simd.mul_f32s(simd.splat_f32s(self.first_share), right);
        }
        pin_sources::<S>(now, first);
        for &Round { momentum, share } in &self.rounds {
            let kept = simd.splat_f32s(1.0 + momentum - share);
            let (momentum, share) = (simd.splat_f32s(momentum), simd.splat_f32s(share));
            for (((next, own), right), neighbours) in
                before.iter_mut().zip(&*now).zip(right).zip(&self.neighbours)
            {
                let mut sums = *right;
                for &(other, weight) in neighbours {
                    for (sum, &x) in sums.iter_mut().zip(&now[other as usize]) {
                        *sum = f32::fused(simd, simd.splat_f32s(weight), x, *sum);
                    }
                }
                for k in 0..VECTORS {
                    let moved = f32::fused(simd, share, sums[k], simd.mul_f32s(kept, own[k]));
                    next[k] = f32::fused_minus(simd, momentum, next[k], moved);
                }
            }
            std::mem::swap(&mut now, &mut before);
            pin_sources::<S>(now, first);
        }
        now
    }
}

#[inline(always)]
fn pin_sources<S: InstructionSet>(panel: &mut [Row<S>], first: usize) {
    for (k, row) in panel.iter_mut().skip(first).take(VECTORS * S::F32_LANES).enumerate() {
        lanes_mut::<f32, S>(&mut row[k / S::F32_LANES])[k % S::F32_LANES] = 0.0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::problem::Square;

    /// With S for the system and P for what stands for its inverse, P·S must have its eigenvalues in (0, 1]. So the change
    /// x = P·d has ⟨x, S·x⟩ ≤ ⟨x, d⟩, with equality for the true solution.
    #[test]
    fn a_step_comes_near_the_solution_and_never_passes_it() {
        let (n, mut rng) = (45, fastrand::Rng::with_seed(1));
        let flows =
            Square::from_fn(
                n,
                |i, k| if k == i + 1 || (i == 0 && k % 9 == 4) { 1.0 + (k % 4) as f64 } else { 0.0 },
            );
        let network = Network::new(&flows, 1.0);
        for (stiffness, least_share) in [(10.0, 0.6), (0.1, 0.6), (0.01, 0.6), (1e-5, 0.1)] {
            let given = Square::from_fn(n, |_, _| rng.f64() - 0.5);
            let (mut ahead, mut changes) =
                (Table::from_fn(n, |i, k| -given[(i, k)] as f32), Table::zeros(n, n));
            Smoother::new(&network, stiffness, 1.0).step(&mut ahead, &mut changes, 1.0, false).unwrap();
            for source in 0..n {
                let x = |i: usize| changes.row(i)[source];
                let along: f32 = (0..n).map(|i| x(i) * given[(i, source)] as f32).sum();
                let on_edges = network
                    .edges
                    .iter()
                    .map(|edge| edge.step * (x(edge.ends[0] as usize) - x(edge.ends[1] as usize)).powi(2));
                let energy: f32 = on_edges.chain((0..n).map(|i| stiffness * x(i) * x(i))).sum();
                assert!(
                    least_share * along < energy && energy <= 1.0001 * along,
                    "{stiffness}: {energy} of {along}"
                );
                assert_eq!((x(source), ahead.row(0)[source]), (0.0, 2.0 * x(0)));
            }
        }
    }
}
