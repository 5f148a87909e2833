//! The primal step, preconditioned with the graph Laplacian by Chebyshev iteration.
//!
//! A plain gradient step carries information over one edge, and so very many are needed on a long graph. This step
//! spreads each source's demands along the edges before it moves the distances. It solves
//!
//! ```text
//! (shift·I + L)·Δ = demands        with Δ = 0 at the source itself
//! ```
//!
//! where L is the Laplacian of the routes' step sizes, and `shift` the sum of the other dual variables' step sizes.
//! With each row divided by its diagonal entry the system is S·Δ = b, and a few rounds approximate its solution:
//!
//! ```text
//! Δ[k+1] = Δ[k] + momentum[k]·(Δ[k] − Δ[k−1]) + share[k]·(b − S·Δ[k])        Δ[0] = 0,  Δ[1] = first_share·b
//! ```
//!
//! The result is damped so that it never exceeds the exact solution, which keeps the primal-dual iteration stable.

use super::network::Network;
use super::table::{FLUSH, Table, chunk_width};
use crate::Result;
use crate::backends::simd::{InstructionSet, Real, lanes_mut, pulp};
use crate::backends::vectorized;
use crate::system::threads;

/// The SIMD vectors of sources that are solved for at once. Their three panels stay in the cache.
const VECTORS: usize = 2;
/// The number of rounds is this times the square root of the condition number, up to [`MOST_ROUNDS`].
const ROUNDS_PER_ROOT: f32 = 0.7;
const MOST_ROUNDS: usize = 8;

type Row<S> = [<S as pulp::Simd>::f32s; VECTORS];

/// The system with each row divided by its diagonal entry (Jacobi scaling), and the coefficients of Chebyshev's
/// iteration.
#[derive(Debug)]
pub(super) struct Preconditioner {
    /// By facility: its neighbours, with their weights over the diagonal entry.
    neighbours: Vec<Vec<(u32, f32)>>,
    /// By facility: one over the diagonal entry.
    scales: Vec<f32>,
    /// The share of the residual in the first guess.
    first_share: f32,
    rounds: Vec<Round>,
    /// The factor 1/(1 + error bound) on the result.
    damping: f32,
}

/// The coefficients of one round: of the last round's change, and of the residual.
#[derive(Debug, Clone, Copy)]
struct Round {
    momentum: f32,
    share: f32,
}

impl Preconditioner {
    pub(super) fn new(network: &Network, shift: f32, route_step_size: f32) -> Self {
        let (mut neighbours, mut scales) = (Vec::new(), Vec::new());
        for facility in 0..network.n {
            let own = || {
                network
                    .neighbours(facility)
                    .map(|(other, edge)| (other as u32, route_step_size * edge.step_weight))
            };
            let scale = (shift + own().map(|(_, weight)| weight).sum::<f32>()).recip();
            neighbours.push(own().map(|(other, weight)| (other, scale * weight)).collect());
            scales.push(scale);
        }

        // No eigenvalue is above `high`. Those below `low` are only solved for in part.
        let high = 2.0 - shift * scales.iter().copied().fold(f32::MAX, f32::min);
        let low = shift * network.n as f32 / scales.iter().map(|scale| scale.recip()).sum::<f32>();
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

    /// The primal step M ← M − `over_relaxation`·Δ. `demands` is overwritten with the extrapolated distances M − 2·Δ.
    pub(super) fn step(
        &self,
        demands: &mut Table,
        distances: &mut Table,
        over_relaxation: f32,
        parallel: bool,
    ) -> Result<()> {
        let width = chunk_width(self.scales.len(), parallel);
        let column_chunks = demands.column_chunks(width).into_iter().zip(distances.column_chunks(width));
        threads::share_out(parallel, column_chunks.enumerate(), |(number, (mut demands, mut distances))| {
            vectorized!(demands.len(), |simd| self.step_chunk(
                simd,
                number * width,
                [&mut demands, &mut distances],
                over_relaxation
            ));
            Ok(())
        })
    }

    /// [`step`](Self::step) for one chunk of columns, whose sources begin at `first`.
    #[inline(always)]
    fn step_chunk<S: InstructionSet>(
        &self,
        simd: S,
        first: usize,
        [demands, distances]: [&mut [&mut [f32]]; 2],
        over_relaxation: f32,
    ) {
        let (n, width) = (demands.len(), demands[0].len() / S::F32_LANES);
        let (zeros, flush) = (simd.splat_f32s(0.0), simd.splat_f32s(FLUSH));
        let (twice, relaxed_step) =
            (simd.splat_f32s(2.0 * self.damping), simd.splat_f32s(over_relaxation * self.damping));
        let (mut rhs, mut panels) = (vec![[zeros; VECTORS]; n], vec![[zeros; VECTORS]; 2 * n]);
        for start in (0..width).step_by(VECTORS) {
            // Where a row's vectors run out, the last is taken again.
            let places: [usize; VECTORS] = std::array::from_fn(|k| (start + k).min(width - 1));
            for ((rhs, demands), &scale) in rhs.iter_mut().zip(&*demands).zip(&self.scales) {
                for k in 0..VECTORS {
                    let demand = f32::vectors::<S>(demands)[places[k]];
                    rhs[k] = simd.sub_f32s(f32::fmadd(simd, simd.splat_f32s(scale), demand, flush), flush);
                }
            }
            let solution = self.solve(simd, &rhs, first + start * S::F32_LANES, &mut panels);
            for ((solution, extrapolated), distances) in
                solution.iter().zip(&mut *demands).zip(&mut *distances)
            {
                for k in (0..VECTORS).filter(|k| start + k < width) {
                    let distance = &mut f32::vectors_mut::<S>(distances)[start + k];
                    f32::vectors_mut::<S>(extrapolated)[start + k] =
                        f32::fnmadd(simd, twice, solution[k], *distance);
                    *distance = f32::fnmadd(simd, relaxed_step, solution[k], *distance);
                }
            }
        }
    }

    /// Chebyshev's iteration for the sources from `first` on. The two panels alternate in holding the latest iterate.
    #[inline(always)]
    fn solve<'a, S: InstructionSet>(
        &self,
        simd: S,
        rhs: &[Row<S>],
        first: usize,
        panels: &'a mut [Row<S>],
    ) -> &'a [Row<S>] {
        let (mut now, mut before) = panels.split_at_mut(rhs.len());
        before.fill([simd.splat_f32s(0.0); VECTORS]);
        for (now, &rhs) in now.as_flattened_mut().iter_mut().zip(rhs.as_flattened()) {
            *now = simd.mul_f32s(simd.splat_f32s(self.first_share), rhs);
        }
        pin_sources::<S>(now, first);
        for &Round { momentum, share } in &self.rounds {
            // With S = I − N: Δ[k+1] = (1 + momentum − share)·Δ[k] + share·(b + N·Δ[k]) − momentum·Δ[k−1].
            let kept = simd.splat_f32s(1.0 + momentum - share);
            let (momentum, share) = (simd.splat_f32s(momentum), simd.splat_f32s(share));
            for (((next, own), rhs), neighbours) in
                before.iter_mut().zip(&*now).zip(rhs).zip(&self.neighbours)
            {
                let mut sums = *rhs;
                for &(other, weight) in neighbours {
                    for (sum, &x) in sums.iter_mut().zip(&now[other as usize]) {
                        *sum = f32::fmadd(simd, simd.splat_f32s(weight), x, *sum);
                    }
                }
                for k in 0..VECTORS {
                    let moved = f32::fmadd(simd, share, sums[k], simd.mul_f32s(kept, own[k]));
                    next[k] = f32::fnmadd(simd, momentum, next[k], moved);
                }
            }
            std::mem::swap(&mut now, &mut before);
            pin_sources::<S>(now, first);
        }
        now
    }
}

/// Sets each source's own entry to 0, for the sources from `first` on.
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

    /// With S for the system and P for what stands for its inverse, P·S must have its eigenvalues in (0, 1]. So the
    /// change x = P·d has ⟨x, S·x⟩ ≤ ⟨x, d⟩, with equality for the true solution.
    #[test]
    fn a_step_comes_near_the_solution_and_never_passes_it() {
        let (n, mut rng) = (45, fastrand::Rng::with_seed(1));
        let flows =
            Square::from_fn(
                n,
                |i, k| if k == i + 1 || (i == 0 && k % 9 == 4) { 1.0 + (k % 4) as f64 } else { 0.0 },
            );
        let network = Network::new(&flows, 1.0);
        for (shift, least_share) in [(10.0, 0.6), (0.1, 0.6), (0.01, 0.6), (1e-5, 0.1)] {
            let given = Square::from_fn(n, |_, _| rng.f64() - 0.5);
            let (mut extrapolated, mut changes) =
                (Table::from_fn(n, |i, k| -given[(i, k)] as f32), Table::zeros(n, n));
            Preconditioner::new(&network, shift, 1.0)
                .step(&mut extrapolated, &mut changes, 1.0, false)
                .unwrap();
            for source in 0..n {
                let x = |i: usize| changes.row(i)[source];
                let along: f32 = (0..n).map(|i| x(i) * given[(i, source)] as f32).sum();
                let on_edges = network.edges.iter().map(|edge| {
                    edge.step_weight * (x(edge.ends[0] as usize) - x(edge.ends[1] as usize)).powi(2)
                });
                let energy: f32 = on_edges.chain((0..n).map(|i| shift * x(i) * x(i))).sum();
                assert!(
                    least_share * along < energy && energy <= 1.0001 * along,
                    "{shift}: {energy} of {along}"
                );
                assert_eq!((x(source), extrapolated.row(0)[source]), (0.0, 2.0 * x(0)));
            }
        }
    }
}
