//! The data of the relaxation: its layout, its costs and the constraints of its face.

use std::ops::Range;

use super::layout::Layout;
use crate::Result;
use crate::backends::{Scalar, vectorized};
use crate::bounds::parts::Assigner;
use crate::problem::{Factor, Instance, NodeSummary, Reduction, Square};
use crate::relaxations::lifted::face::Constraints;

/// The least `size`, as a share of the summed magnitudes of all terms. A smaller quadratic term is lost in rounding.
const LEAST_SIZE: f64 = 1e-9;

/// The constant data of one node's relaxation. The cost matrix L is kept as its Kronecker factors and its diagonal.
#[derive(Debug)]
pub(super) struct DnnData {
    pub(super) layout: Layout,
    pub(super) summary: NodeSummary,
    /// ‖A‖_F·‖B‖_F after the least-variance reduction: the most that the quadratic term can be.
    pub(super) size: f64,
    /// The outer matrix and its transpose, by orbital.
    outer: [Vec<f64>; 2],
    /// The inner matrix and its transpose, by orbital.
    inner: [Vec<f64>; 2],
    /// C less the duals of its LAP, by outer and inner index.
    linear: Square,
    /// What the reduction took off the diagonals of the outer and of the inner matrix.
    diagonals: [Vec<f64>; 2],
    /// The reduction's vectors e and f, for A and B.
    pub(super) shifts: [Vec<f64>; 2],
    /// The face's constraints on each block, by outer component, and then by inner component.
    pub(super) constraints: Vec<Vec<Constraints>>,
}

impl DnnData {
    /// Reduces the instance, for which `layout` must have been made. Every change made here is constant on each
    /// orbit, so the first index of an orbit, or pair of an orbital, can stand for it.
    pub(super) fn new(mut instance: Instance, layout: Layout) -> Result<Self> {
        let n = instance.n();
        instance.symmetrize();
        let mut reduction = Reduction::of_least_variance(&instance.a, &instance.b);
        for (vector, factor) in reduction.parts.chunks_exact_mut(n).zip(Factor::BOTH.into_iter().cycle()) {
            layout.orbits(factor).average(vector);
        }
        let Instance { mut summary, a, b, c } = reduction.reduce(instance);
        let linear = Square::from_fn(n, |j, i| c[layout.oriented((j, i))]);
        let (linear, taken) = subtract_lap_duals(&layout, linear)?;
        summary.constant += taken.value;
        summary.rounding.add_cancelling(taken.magnitude);

        let size = (a.norm() * b.norm()).max(LEAST_SIZE * summary.rounding.mass);
        let by_orbital = |factor: Factor| {
            let matrix = factor.pick(&a, &b);
            let firsts = || layout.orbits(factor).orbitals.iter().map(|orbital| orbital.first);
            [firsts().map(|(i, j)| matrix[(i, j)]).collect(), firsts().map(|(i, j)| matrix[(j, i)]).collect()]
        };
        let outer = by_orbital(layout.outer_factor);
        let inner = by_orbital(layout.outer_factor.other());
        let [.., r, s] = reduction.vectors().map(<[f64]>::to_vec);
        let diagonals = if layout.outer_factor == Factor::A { [r, s] } else { [s, r] };
        let with_inner = |outer: usize| {
            (0..layout.inner.components.len()).map(|inner| layout.constraints(outer, inner)).collect()
        };
        let constraints = (0..layout.outer.components.len()).map(with_inner).collect();
        Ok(Self {
            layout,
            summary,
            size,
            outer,
            inner,
            linear,
            diagonals,
            shifts: reduction.shifts(),
            constraints,
        })
    }

    /// The part of an entry of C that goes into L: at most twice `size`. No optimal permutation pays for more, and
    /// the ADMM is spared huge numbers.
    pub(super) fn capped_linear(&self, pair: (usize, usize)) -> f64 {
        self.linear[pair].min(2.0 * self.size)
    }

    /// The part of an entry of C above the cap of [`capped_linear`](Self::capped_linear), which L leaves out.
    pub(super) fn excess_linear(&self, pair: (usize, usize)) -> f64 {
        self.linear[pair] - self.capped_linear(pair)
    }

    /// What L lacks, at two pairs that share their outer or their inner index, of the cost written as one quadratic
    /// form on the face. The two agree on permutations, but not on the whole face.
    pub(super) fn face_correction(&self, (j, i): (usize, usize), (l, k): (usize, usize)) -> f64 {
        let [outer_diagonal, inner_diagonal] = &self.diagonals;
        let mean = |matrix: &[Vec<f64>; 2], orbital: usize| 0.5 * (matrix[0][orbital] + matrix[1][orbital]);
        let quadratic = match j == l {
            true => outer_diagonal[j] * mean(&self.inner, self.layout.inner.orbits.orbital(i, k)),
            false => inner_diagonal[i] * mean(&self.outer, self.layout.outer.orbits.orbital(j, l)),
        };
        let linear = |j: usize, i: usize| self.capped_linear((j, i)) - outer_diagonal[j] * inner_diagonal[i];
        quadratic + 0.25 * (linear(j, i) + linear(l, k))
    }

    /// The entry of L at two pairs.
    pub(super) fn cost(&self, (j, i): (usize, usize), (l, k): (usize, usize)) -> f64 {
        let (outer, inner) = (self.layout.outer.orbits.orbital(j, l), self.layout.inner.orbits.orbital(i, k));
        let linear = if (j, i) == (l, k) { self.capped_linear((j, i)) } else { 0.0 };
        0.5 * (self.outer[0][outer] * self.inner[0][inner] + self.outer[1][outer] * self.inner[1][inner])
            + linear
    }

    /// An upper bound on ‖L‖_F.
    pub(super) fn cost_norm(&self) -> f64 {
        self.size * (1.0 + 2.0 * self.layout.n() as f64)
    }

    /// Sets `row` to `factor` times the weighted sum of these rows of L.
    #[inline]
    pub(super) fn combine_cost_rows<T: Scalar>(
        &self,
        orbitals: Range<usize>,
        weights: &[f64],
        factor: f64,
        row: &mut [T],
    ) {
        let [forward, backward] = self.outer.each_ref().map(|entries| {
            0.5 * factor
                * entries[orbitals.clone()].iter().zip(weights).map(|(x, weight)| x * weight).sum::<f64>()
        });
        vectorized!(|_simd| for ((x, entry), transposed) in
            row.iter_mut().zip(&self.inner[0]).zip(&self.inner[1])
        {
            *x = T::narrow(forward * entry + backward * transposed);
        });
        let inner = &self.layout.inner.orbits;
        for (orbital, weight) in self.layout.outer.orbits.orbitals[orbitals].iter().zip(weights) {
            let (j, l) = orbital.first;
            for (number, orbit) in inner.orbits.iter().enumerate().filter(|_| j == l) {
                let x = &mut row[inner.diagonal(number)];
                *x = *x + T::narrow(factor * weight * self.capped_linear((j, orbit.first)));
            }
        }
    }
}

/// Subtracts the optimal duals of their LAP from costs by outer and inner index. The duals are constant on each
/// orbit. Returns the reduced costs and the sum of the duals.
pub(super) fn subtract_lap_duals(layout: &Layout, costs: Square) -> Result<(Square, crate::lap::DualBound)> {
    let [outer, inner] = [&layout.outer.orbits, &layout.inner.orbits];
    let first =
        |j: usize, i: usize| (outer.orbits[outer.orbit_of[j]].first, inner.orbits[inner.orbit_of[i]].first);
    let mut rest = Square::from_fn(costs.order(), |j, i| costs[first(j, i)]);
    let [of_rows, of_columns] = Assigner::duals_of(&rest, |duals| inner.average(duals))?;
    let mut taken = crate::lap::DualBound::default();
    for ((row, row_dual), column_dual) in rest.rows_mut().zip(of_rows).zip(&of_columns) {
        row.iter_mut().zip(&of_columns).for_each(|(x, dual)| *x = (*x - dual) - row_dual);
        taken.value += row_dual + column_dual;
        taken.magnitude += row_dual.abs() + column_dual.abs();
    }
    Ok((rest, taken))
}
