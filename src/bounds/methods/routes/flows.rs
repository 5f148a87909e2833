//! The routes: for each edge, what each source sends over it.

use super::network::Network;
use super::table::{Following, Table, dot, in_bands};
use crate::Result;
use crate::backends::simd::{Aligned, InstructionSet, Real};
use crate::backends::vectorized;

/// Newton's method ends with a step from a load that is above the capacity by at most this share, or after so many. A
/// step from below can pass many equal flows at once, and so end far above.
const CLOSE: f32 = 0.02;
const MOST_NEWTON_STEPS: usize = 12;
/// A load that is below the capacity by this share has met it, but for rounding.
const ROUNDING: f32 = 1e-4;

#[derive(Debug)]
pub(super) struct Flows {
    /// By edge and source.
    values: Table,
    pub(super) mean: Table,
    /// What the last projection took off each flow of an edge.
    cuts: Vec<f32>,
}

impl Flows {
    /// If `are_direct`, each edge carries its own flow from its two ends.
    pub(super) fn new(network: &Network, are_direct: bool) -> Self {
        let mut values = Table::zeros(network.edges.len(), network.n);
        for (row, edge) in values.rows_mut().zip(&network.edges).filter(|_| are_direct) {
            row[edge.ends[0] as usize] = -0.5 * edge.capacity;
            row[edge.ends[1] as usize] = 0.5 * edge.capacity;
        }
        Self { mean: values.clone(), values, cuts: vec![0.0; network.edges.len()] }
    }

    /// Each source sends more towards the end that is farther from it, as far as the capacities allow.
    pub(super) fn step(
        &mut self,
        network: &Network,
        distances: &Table,
        (length, following): (f32, Following),
        parallel: bool,
    ) -> Result<()> {
        let edges = self.values.rows_mut().zip(self.mean.rows_mut()).zip(&mut self.cuts).zip(&network.edges);
        in_bands(parallel, edges, |_, edges| {
            let mut wanted = Aligned::default();
            vectorized!(network.n, |simd| for (((values, mean), cut), edge) in edges {
                let step = length * edge.step;
                let ends =
                    distances.row(edge.ends[0] as usize).iter().zip(distances.row(edge.ends[1] as usize));
                wanted.set_len(values.len());
                for ((wanted, value), (first, second)) in wanted.iter_mut().zip(&**values).zip(ends) {
                    *wanted = value + step * (first - second);
                }
                **cut = cut_for(simd, &wanted, edge.capacity, **cut);
                let cut = **cut;
                for ((&wanted, value), mean) in wanted.iter().zip(&mut **values).zip(&mut **mean) {
                    let below = if wanted < cut { wanted } else { cut };
                    following.apply(wanted - if below > -cut { below } else { -cut }, value, mean);
                }
            });
        })
    }

    /// The norm of the mean flows over that of the differences of the distances along the edges, each by its step.
    pub(super) fn size_over_lengths(&self, network: &Network, distances: &Table) -> f32 {
        let (mut sizes, mut lengths, mut differences) = (0.0, 0.0, Vec::new());
        vectorized!(network.n, |_simd| for (edge, flows) in network.edges.iter().zip(self.mean.rows()) {
            differences.clear();
            differences.extend_from_slice(distances.row(edge.ends[0] as usize));
            differences.iter_mut().zip(distances.row(edge.ends[1] as usize)).for_each(|(x, y)| *x -= y);
            sizes += dot(flows, flows) / edge.step;
            lengths += dot(&differences, &differences) * edge.step;
        });
        (sizes / lengths).sqrt()
    }

    /// Adds what each source sends to a facility.
    #[inline(always)]
    pub(super) fn add_arrivals(&self, network: &Network, facility: usize, demands: &mut [f32]) {
        for &(edge, sign) in &network.incidences[facility] {
            demands.iter_mut().zip(self.values.row(edge)).for_each(|(demand, flow)| *demand += sign * flow);
        }
    }
}

/// What must come off the magnitudes of all flows to leave the capacity, from a guess. The load is convex in it.
#[inline(always)]
fn cut_for<S: InstructionSet>(simd: S, flows: &[f32], capacity: f32, mut cut: f32) -> f32 {
    let [zeros, ones] = [0.0, 1.0].map(|x| simd.splat_f32s(x));
    for _ in 0..MOST_NEWTON_STEPS {
        let cuts = simd.splat_f32s(cut);
        let [mut loads, mut counts, mut largest] = [zeros; 3];
        for &flow in f32::vectors::<S>(flows) {
            let size = simd.abs_f32s(flow);
            loads = simd.add_f32s(loads, f32::where_less(simd, cuts, size, simd.sub_f32s(size, cuts)));
            counts = simd.add_f32s(counts, f32::where_less(simd, cuts, size, ones));
            largest = simd.max_f32s(largest, size);
        }
        let (excess, count) = (simd.reduce_sum_f32s(loads) - capacity, simd.reduce_sum_f32s(counts));
        if (-ROUNDING * capacity..0.0).contains(&excess) {
            return cut;
        }
        let by_newton = if count > 0.0 { cut + excess / count } else { 0.0 };
        let next = by_newton.max(simd.reduce_max_f32s(largest) - capacity).max(0.0);
        if (0.0..=CLOSE * capacity).contains(&excess) || next == cut {
            return next;
        }
        cut = next;
    }
    cut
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
                let cut = compiled_for!(simd, cut_for(simd, &flows, 1.0, guess));
                let load: f32 = flows.iter().map(|flow| (flow.abs() - cut).max(0.0)).sum();
                assert!((load - 1.0).abs() <= CLOSE, "{load} from {guess}");
            });
        }
    }
}
