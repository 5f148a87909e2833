//! The check of a packing of 3-cycles, for distances that put the locations in an order.
//!
//! With the locations' ranks r and coordinates z, and any slope t for each facility:
//!
//! ```text
//! B[j,l] = δ·[r[j] > r[l]] + z[l] − z[j] + rest[j,l]
//! W[i,k] = δ·A[k,i] + t[k]                                        what it costs that i comes before k
//! L[i,j] = (column sum − row sum of A)[i]·z[j] − t[i]·r[j]
//! ```
//!
//! No order has all three pairs of a cycle the wrong way round. So with a weight λ ≥ 0 on each cycle, and load[i,k] for
//! the sum of those with i before k, the order costs at least Σ λ + Σ_{i<k} min(W[i,k] − load[i,k], W[k,i] − load[k,i]).

use super::linear::Linearized;
use super::multipliers::{Cycle, Cycles, LocationOrder};
use super::routed::linearize_rest;
use crate::Result;
use crate::problem::{Instance, Rounding, Square};

pub(super) fn linearize(instance: &Instance, form: &Cycles) -> Result<Linearized> {
    let (checker, linear) = CycleChecker::new(instance, &form.order, &form.slopes)?;
    let (constant, error) = checker.bound(form.unit, form.cycles.iter().copied());
    Ok(Linearized { linear, constant, error })
}

/// All that the checks of several packings with the same order and slopes have in common.
#[derive(Debug)]
pub(crate) struct CycleChecker {
    /// W, the cost of each facility before each other.
    pub(crate) costs: Square,
    /// The magnitude that the rounding in W and L is proportional to.
    magnitude: f64,
}

impl CycleChecker {
    /// Also returns L, with the bound on the rest. The ranks must be a permutation.
    pub(crate) fn new(
        Instance { a, b, .. }: &Instance,
        order: &LocationOrder,
        slopes: &[f64],
    ) -> Result<(Self, Square)> {
        let (n, LocationOrder { ranks, coordinates, step }) = (a.order(), order);
        let modelled = |j: usize, l: usize| {
            (coordinates[l] - coordinates[j]) + if ranks[j] > ranks[l] { *step } else { 0.0 }
        };
        let mut linear = linearize_rest(a, Square::from_fn(n, |j, l| b[(j, l)] - modelled(j, l)))?;
        for ((row, inflow), slope) in linear.rows_mut().zip(net_inflows(a)).zip(slopes) {
            (0..n).for_each(|j| row[j] += inflow * coordinates[j] - slope * f64::from(ranks[j]));
        }
        let farthest = coordinates.iter().fold(0.0, |farthest, z| z.abs().max(farthest));
        let magnitude = a.norm() * (b.norm() + 2.0 * n as f64 * (step.abs() + 2.0 * farthest))
            + 2.0 * n as f64 * slopes.iter().map(|slope| slope.abs()).sum::<f64>();
        Ok((Self { costs: Square::from_fn(n, |i, k| step * a[(k, i)] + slopes[k]), magnitude }, linear))
    }

    /// The bound on the cost of the order, from cycles whose weights are in this unit. Also returns its error.
    pub(crate) fn bound(&self, unit: f64, cycles: impl Iterator<Item = Cycle>) -> (f64, f64) {
        let n = self.costs.order();
        let (mut loads, mut total) = (vec![0u64; n * n], 0u64);
        for Cycle { facilities, weight } in cycles {
            let [a, b, c] = facilities.map(usize::from);
            [a * n + b, b * n + c, c * n + a].into_iter().for_each(|pair| loads[pair] += u64::from(weight));
            total += u64::from(weight);
        }
        let left = |i: usize, k: usize| self.costs[(i, k)] - unit * loads[i * n + k] as f64;
        let of_pairs: f64 = (0..n).map(|i| (0..i).map(|k| left(i, k).min(left(k, i))).sum::<f64>()).sum();
        let of_cycles = unit * total as f64;
        (of_cycles + of_pairs, Rounding::relative(n) * (self.magnitude + 4.0 * of_cycles))
    }
}

/// For each facility, the flow into it less the flow out of it.
pub(crate) fn net_inflows(a: &Square) -> impl Iterator<Item = f64> {
    (0..a.order()).map(|i| (0..a.order()).map(|k| a[(k, i)] - a[(i, k)]).sum())
}
