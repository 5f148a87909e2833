//! A proven lower bound by weak duality, from any dual costs W, in `f64` and with no backend.
//!
//! With Z = W − L/ρ, a permutation x costs ρ·xᵗWx − ρ·xᵗZx. The first term is bounded as in the Gilmore–Lawler bound,
//! by an inner LAP for each pair and an outer LAP of their values. The second is at most ρ·n·t if t·I − Z is positive
//! semidefinite on the face, which a Cholesky factorisation of each block proves.
//!
//! ```text
//! G[j, i] = W[(j, i), (j, i)] + LAP(W[(j, i), (l, k)] over l ≠ j and k ≠ i)
//! bound   = LAP(ρ·G) − ρ·n·t
//! ```
//!
//! `docs/internals/rounding.md` counts the rounding.

use super::data::{DnnData, subtract_lap_duals};
use super::layout::Layout;
use crate::backends::{BackendError, Scalar, Threads, vectorized};
use crate::bounds::parts::{Approximate, Assigner, Context, Estimate, Outcome};
use crate::problem::{Pool, Square, norm};
use crate::relaxations::lifted::cholesky::{backward_error, factorizes};
use crate::relaxations::lifted::face::{Constraints, two_sided_update};
use crate::relaxations::strong::Unproven;
use crate::system::sorting;
use crate::system::threads;
use crate::{Error, Result};

/// The factor by which the margin on t grows after a failed factorisation.
const MARGIN_GROWTH: f64 = 4.0;
/// The most margins that are tried.
const MOST_ATTEMPTS: usize = 40;

/// A dual point that the ADMM proposes: the costs W, the penalty ρ, and a value of t that is not proven yet.
#[derive(Debug, Clone, Copy)]
pub(super) struct DualPoint<'a, T> {
    pub(super) costs: &'a [T],
    pub(super) penalty: f64,
    /// t: the largest eigenvalue of Z on the face, but for rounding.
    pub(super) eigenvalue_bound: f64,
}

/// Makes costs exactly symmetric where both of two mirrored entries are stored.
pub(super) fn symmetrize<T: Scalar>(layout: &Layout, costs: &mut [T]) {
    let outer = &layout.outer.orbits;
    for orbital in (0..outer.orbits.len()).flat_map(|orbit| outer.between(orbit, orbit)) {
        let (j, l) = outer.orbitals[orbital].first;
        let [diagonal, mirror] = [layout.entry_indexer(j, l), layout.entry_indexer(l, j)];
        for (i, k) in layout.inner.orbits.orbitals.iter().map(|orbital| orbital.first) {
            let mean = T::narrow(0.5) * (costs[diagonal(i, k)] + costs[mirror(k, i)]);
            costs[diagonal(i, k)] = mean;
            costs[mirror(k, i)] = mean;
        }
    }
}

impl<T: Scalar> DualPoint<'_, T> {
    /// LAP(ρ·G) − ρ·n·t for the unproven t. The costs must be [symmetric](symmetrize).
    pub(super) fn estimate(&self, data: &DnnData, context: &mut Context) -> Result<Unproven> {
        let layout = &data.layout;
        let n = layout.n();
        let mut inner_bounds = Square::zeros(n);
        let mut rows: Vec<_> = inner_bounds.rows_mut().enumerate().collect();
        rows.retain(|&(j, _)| layout.outer.orbits.orbits[layout.outer.orbits.orbit_of[j]].first == j);
        let magnitudes =
            threads::map(context.parallel, rows, |(j, row)| self.solve_inner_laps(data, j, row))?;
        let magnitude = n as f64 * magnitudes.into_iter().fold(0.0, f64::max);

        let (rest, linear) = subtract_lap_duals(layout, inner_bounds)?;
        let reduced_costs = Square::from_fn(n, |i, j| rest[layout.oriented((i, j))]);
        let assignment = Assigner::default().solve(reduced_costs.clone(), &mut context.pool)?.assignment;
        let shift = self.penalty * n as f64 * self.eigenvalue_bound;
        let error = data.summary.rounding.allowance(magnitude + shift.abs());
        let estimate = Estimate::sum(&data.summary, Approximate { value: -shift, error }, linear, 0.0);
        Ok(Unproven { outcome: Outcome::new(estimate, assignment, Some(reduced_costs)) })
    }

    /// Writes ρ·G[j, i], plus the part of C that L leaves out, for the outer index j and the first inner index i of
    /// each orbit. Returns the largest magnitude of the terms in such a sum.
    fn solve_inner_laps(&self, data: &DnnData, j: usize, inner_bounds: &mut [f64]) -> Result<f64> {
        let layout = &data.layout;
        let n = layout.n();
        let mut lap = Assigner::default();
        let mut pool = Pool::default();
        let mut magnitude: f64 = 0.0;
        let forbidden =
            Square::from_fn(n, |l, k| if layout.is_allowed((l, k)) { 0.0 } else { f64::INFINITY });
        for i in layout.inner.orbits.orbits.iter().map(|orbit| orbit.first) {
            inner_bounds[i] = f64::INFINITY;
            if !layout.is_allowed((j, i)) {
                continue;
            }
            let mut others = pool.square();
            others.set_minor(&forbidden, j, i);
            for (l, row) in (0..n).filter(|&l| l != j).zip(others.rows_mut()) {
                let find = layout.entry_indexer(j, l);
                let (before, after) = row.split_at_mut(i);
                before.iter_mut().zip(0..).for_each(|(x, k)| *x += self.costs[find(i, k)].widen());
                after.iter_mut().zip(i + 1..).for_each(|(x, k)| *x += self.costs[find(i, k)].widen());
            }
            let solved = match lap.solve(others, &mut pool) {
                Err(Error::Infeasible) => continue,
                other => other?,
            };
            let diagonal = self.costs[layout.entry_indexer(j, j)(i, i)].widen();
            inner_bounds[i] =
                self.penalty * (diagonal + solved.dual_bound.value) + data.excess_linear((j, i));
            magnitude = magnitude.max(self.penalty * (diagonal.abs() + solved.dual_bound.magnitude));
            pool.give_square(solved.reduced_costs);
            pool.give_list(solved.assignment);
        }
        Ok(magnitude)
    }

    /// Proves an eigenvalue bound that is `margin` or a few times that above the proposed t, and takes the difference
    /// off the estimate. Also returns the margin that was needed.
    pub(super) fn prove(
        &self,
        unproven: Unproven,
        data: &DnnData,
        margin: f64,
        context: &Context,
    ) -> Result<(Outcome, f64)> {
        let layout = &data.layout;
        let mut components: Vec<_> = (0..layout.blocks.len()).collect();
        sorting::sort_by_key(&mut components, |&component| {
            std::cmp::Reverse(layout.blocks[component][0].order())
        });
        let (parallel, backend) = (context.parallel, context.engine.name());
        let proofs = threads::map(parallel, components, |component| {
            let mut margin = margin;
            for _ in 0..MOST_ATTEMPTS {
                if let Some(rounding) = self.try_eigenvalue_bound(
                    data,
                    component,
                    self.eigenvalue_bound + margin,
                    threads::executor(parallel),
                )? {
                    return Ok((margin, rounding));
                }
                margin *= MARGIN_GROWTH;
            }
            Err(BackendError::CheckFailed { backend, check: "the residual" }.into())
        })?;
        let margin = proofs.iter().map(|&(margin, _)| margin).fold(0.0, f64::max);
        let rounding = proofs.iter().map(|&(_, rounding)| rounding).fold(0.0, f64::max);
        let size = self.norm(layout) + data.cost_norm() / self.penalty + self.eigenvalue_bound.abs() + margin;
        let blocks = 4.0 * (layout.outer.defect + layout.inner.defect + 4.0 * f64::EPSILON) * size;

        let scale = self.penalty * layout.n() as f64;
        let mut outcome = unproven.outcome;
        outcome.estimate.value -= scale * margin;
        outcome.estimate.safe -= scale * (margin + rounding + blocks);
        Ok((outcome, margin))
    }

    /// An upper bound on ‖W‖_F.
    fn norm(&self, layout: &Layout) -> f64 {
        let rows = self.costs.chunks_exact(layout.width()).zip(layout.stored_orbitals());
        let squares = rows.map(|(row, orbital)| {
            let entries = row.iter().zip(&layout.inner.orbits.orbitals);
            layout.outer.orbits.orbitals[orbital].size as f64
                * entries.map(|(x, inner)| inner.size as f64 * x.widen().powi(2)).sum::<f64>()
        });
        (2.0 * squares.sum::<f64>()).sqrt()
    }

    /// Tries to prove Z ⪯ `eigenvalue_bound`·I on the face, for the blocks of one outer component. On success,
    /// returns by how much rounding could let an eigenvalue exceed the bound.
    fn try_eigenvalue_bound(
        &self,
        data: &DnnData,
        component: usize,
        eigenvalue_bound: f64,
        threads: Threads,
    ) -> Result<Option<f64>> {
        let layout = &data.layout;
        let mut matrices: Vec<Square> =
            layout.blocks[component].iter().map(|block| Square::zeros(block.order())).collect();
        let mut entries: Vec<_> = matrices.iter_mut().map(Square::entries_mut).collect();
        layout.gather(component, &mut entries, threads, |orbitals, weights, row| {
            data.combine_cost_rows(orbitals.clone(), weights, 1.0 / self.penalty, row);
            vectorized!(|_simd| for (orbital, weight) in orbitals.zip(weights) {
                for (sum, cost) in row.iter_mut().zip(&self.costs[layout.row_start(orbital)..]) {
                    *sum -= weight * cost.widen();
                }
            });
        });
        let defect = layout.outer.defect + layout.inner.defect;
        let mut worst: f64 = 0.0;
        for (matrix, constraints) in matrices.into_iter().zip(&data.constraints[component]) {
            let Some(rounding) = prove_positive(matrix, eigenvalue_bound, constraints, defect, threads)?
            else {
                return Ok(None);
            };
            worst = worst.max(rounding);
        }
        Ok(Some(worst))
    }
}

/// Tries to factorise M + `eigenvalue_bound`·I on the face, given the lower triangle of M. On success, returns how
/// far below 0 rounding could leave its quadratic form on a unit vector that meets the constraints up to `defect`.
fn prove_positive(
    mut matrix: Square,
    eigenvalue_bound: f64,
    constraints: &Constraints,
    defect: f64,
    threads: Threads,
) -> Result<Option<f64>> {
    let order = matrix.order();
    let rank = constraints.rank() as f64;
    (0..order).for_each(|k| matrix[(k, k)] += eigenvalue_bound);
    let size = 2.0 * matrix.norm();
    // Adding QᵗK + KᵗQ changes nothing on the face, whatever K is. This K makes the matrix the identity on the face's
    // orthogonal complement.
    let mut scratch = Vec::new();
    let k_norm = norm(two_sided_update(
        order,
        matrix.entries_mut(),
        &constraints.rows,
        &constraints.rows,
        1.0,
        &mut scratch,
        threads,
    )?);
    let factorization = backward_error(&matrix);
    if !factorizes(&mut matrix, threads)? {
        return Ok(None);
    }
    let update = (2.0 * rank + 4.0) * f64::EPSILON * (size + 2.0 * norm(&constraints.rows) * k_norm);
    let constraint_error = 2.0 * k_norm * constraints.error_growth * ((rank + 8.0) * f64::EPSILON + defect);
    Ok(Some(factorization + update + constraint_error))
}
