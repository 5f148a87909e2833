//! The dual step of the routes: gradient ascent, projected on an ℓ1 ball by soft thresholding.
//!
//! `f[e,v]` is what source v sends over the edge e = (u, w). With the extrapolated distances M̄ and the step size σ:
//!
//! ```text
//! g[v]    = f[e,v] + σ·step_weight[e]·(M̄[u,v] − M̄[w,v])
//! f⁺[e,v] = sign(g[v])·max(|g[v]| − τ, 0)        τ ≥ 0 is the least with Σ_v |f⁺[e,v]| ≤ capacity[e]
//! ```
//!
//! Newton's method finds the threshold τ, from that of the step before.

use super::network::Network;
use super::table::{DualUpdate, Table, dot, in_chunks};
use crate::Result;
use crate::backends::simd::{Aligned, InstructionSet, Real};
use crate::backends::vectorized;

/// Newton's method ends with a step from a load that is above the capacity by at most this share, or after
/// [`MOST_NEWTON_STEPS`]. It does not end with a step from below, which can pass many equal flows at once, and so land
/// far above.
const NEWTON_TOLERANCE: f32 = 0.02;
const MOST_NEWTON_STEPS: usize = 12;
/// A load that is below the capacity by this share has met it, but for rounding.
const ROUNDING: f32 = 1e-4;

/// The flows f of the routes, with their running mean.
#[derive(Debug)]
pub(super) struct Flows {
    /// The current flows, by edge and source.
    values: Table,
    pub(super) mean: Table,
    /// For each edge, the soft threshold τ of the last projection.
    thresholds: Vec<f32>,
}

impl Flows {
    /// The starting flows. If `are_direct`, each edge carries its own flow from its two ends, and otherwise nothing.
    pub(super) fn new(network: &Network, are_direct: bool) -> Self {
        let mut values = Table::zeros(network.edges.len(), network.n);
        for (row, edge) in values.rows_mut().zip(&network.edges).filter(|_| are_direct) {
            row[edge.ends[0] as usize] = -0.5 * edge.capacity;
            row[edge.ends[1] as usize] = 0.5 * edge.capacity;
        }
        Self { mean: values.clone(), values, thresholds: vec![0.0; network.edges.len()] }
    }

    /// One projected gradient step: each source sends more towards the end that is farther from it, as far as the
    /// capacities allow.
    pub(super) fn step(
        &mut self,
        network: &Network,
        distances: &Table,
        (step_size, update): (f32, DualUpdate),
        parallel: bool,
    ) -> Result<()> {
        let edges =
            self.values.rows_mut().zip(self.mean.rows_mut()).zip(&mut self.thresholds).zip(&network.edges);
        in_chunks(parallel, edges, |_, edges| {
            let mut unprojected = Aligned::default();
            vectorized!(network.n, |simd| for (((values, mean), threshold), edge) in edges {
                let step = step_size * edge.step_weight;
                let ends =
                    distances.row(edge.ends[0] as usize).iter().zip(distances.row(edge.ends[1] as usize));
                unprojected.set_len(values.len());
                for ((unprojected, value), (first, second)) in unprojected.iter_mut().zip(&**values).zip(ends)
                {
                    *unprojected = value + step * (first - second);
                }
                **threshold = l1_threshold(simd, &unprojected, edge.capacity, **threshold);
                let threshold = **threshold;
                for ((&unprojected, value), mean) in unprojected.iter().zip(&mut **values).zip(&mut **mean) {
                    // Soft thresholding: f⁺ = g − clamp(g, −τ, τ).
                    let below = if unprojected < threshold { unprojected } else { threshold };
                    update.apply(
                        unprojected - if below > -threshold { below } else { -threshold },
                        value,
                        mean,
                    );
                }
            });
        })
    }

    /// The norm of the mean flows over that of the distances' differences along the edges, both in the metric of the
    /// edges' step weights. The routes' step size adapts to this ratio.
    pub(super) fn dual_primal_ratio(&self, network: &Network, distances: &Table) -> f32 {
        let (mut sizes, mut lengths, mut differences) = (0.0, 0.0, Vec::new());
        vectorized!(network.n, |_simd| for (edge, flows) in network.edges.iter().zip(self.mean.rows()) {
            differences.clear();
            differences.extend_from_slice(distances.row(edge.ends[0] as usize));
            differences.iter_mut().zip(distances.row(edge.ends[1] as usize)).for_each(|(x, y)| *x -= y);
            sizes += dot(flows, flows) / edge.step_weight;
            lengths += dot(&differences, &differences) * edge.step_weight;
        });
        (sizes / lengths).sqrt()
    }

    /// Adds to `demands` the net flow that each source sends to `facility`.
    #[inline(always)]
    pub(super) fn add_inflow(&self, network: &Network, facility: usize, demands: &mut [f32]) {
        for &(edge, sign) in &network.incidences[facility] {
            demands.iter_mut().zip(self.values.row(edge)).for_each(|(demand, flow)| *demand += sign * flow);
        }
    }
}

/// The soft threshold τ ≥ 0 at which the load Σ max(|flow| − τ, 0) meets the capacity, by Newton's method from a guess.
/// The load is convex in τ.
#[inline(always)]
fn l1_threshold<S: InstructionSet>(simd: S, flows: &[f32], capacity: f32, mut threshold: f32) -> f32 {
    let [zeros, ones] = [0.0, 1.0].map(|x| simd.splat_f32s(x));
    for _ in 0..MOST_NEWTON_STEPS {
        let thresholds = simd.splat_f32s(threshold);
        let [mut loads, mut counts, mut largest] = [zeros; 3];
        for &flow in f32::vectors::<S>(flows) {
            let size = simd.abs_f32s(flow);
            loads = simd
                .add_f32s(loads, f32::where_less(simd, thresholds, size, simd.sub_f32s(size, thresholds)));
            counts = simd.add_f32s(counts, f32::where_less(simd, thresholds, size, ones));
            largest = simd.max_f32s(largest, size);
        }
        let (excess, count) = (simd.reduce_sum_f32s(loads) - capacity, simd.reduce_sum_f32s(counts));
        if (-ROUNDING * capacity..0.0).contains(&excess) {
            return threshold;
        }
        // Newton's step: τ ← τ + (load − capacity)/#{|flow| > τ}. The root is at least max|flow| − capacity.
        let by_newton = if count > 0.0 { threshold + excess / count } else { 0.0 };
        let next = by_newton.max(simd.reduce_max_f32s(largest) - capacity).max(0.0);
        if (0.0..=NEWTON_TOLERANCE * capacity).contains(&excess) || next == threshold {
            return next;
        }
        threshold = next;
    }
    threshold
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::backends::{compiled_for, for_each_set};

    /// Facilities with the same neighbours send equal flows.
    #[test]
    fn the_load_ends_at_the_capacity_also_beside_many_equal_flows() {
        let mut flows = Aligned::default();
        flows.reset(128, -0.499f32);
        flows[5] = 1.49;
        for guess in [0.0, 0.49, 0.5, 1.0, 2.0] {
            for_each_set!(|simd| {
                let threshold = compiled_for!(simd, l1_threshold(simd, &flows, 1.0, guess));
                let load: f32 = flows.iter().map(|flow| (flow.abs() - threshold).max(0.0)).sum();
                assert!((load - 1.0).abs() <= NEWTON_TOLERANCE, "{load} from {guess}");
            });
        }
    }
}
