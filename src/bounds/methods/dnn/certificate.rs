//! A proven bound from any costs W, in `f64` and with no backend.
//!
//! A permutation x costs ρ·xᵗWx − ρ·xᵗZx, where Z = W − L/ρ. The first term is at least a LAP of LAPs.
//! The second is at most ρ·n·t if t·I − Z is positive semidefinite on the face, which a Cholesky
//! factorisation of each block proves. `docs/safety.md` counts the rounding.

use super::layout::Layout;
use super::relaxation::{Relaxation, level};
use crate::backends::{BackendError, Scalar, vectorized};
use crate::bounds::methods::lifted::cholesky::{backward_error, factorizes};
use crate::bounds::methods::lifted::face::{Constraints, sandwich};
use crate::bounds::parts::strong::Unproven;
use crate::bounds::parts::{Approximate, Assigner, Context, Estimate, Outcome};
use crate::problem::{Pool, Square, norm};
use crate::system::sorting;
use crate::system::threads;
use crate::{Error, Result};

/// A level that cannot be proven is raised by this many times its margin, at most so often.
const MARGIN_GROWTH: f64 = 4.0;
const MOST_ATTEMPTS: usize = 40;

/// Costs W, with what the splitting knows of them.
#[derive(Debug, Clone, Copy)]
pub(super) struct Claim<'a, T> {
    pub(super) costs: &'a [T],
    pub(super) penalty: f64,
    /// The largest eigenvalue of Z on the face, but for rounding.
    pub(super) level: f64,
}

/// Makes costs exactly symmetric where both of two mirrored entries are stored.
pub(super) fn symmetrize<T: Scalar>(layout: &Layout, costs: &mut [T]) {
    let outer = &layout.outer.orbits;
    for orbital in (0..outer.orbits.len()).flat_map(|orbit| outer.between(orbit, orbit)) {
        let (j, l) = outer.orbitals[orbital].first;
        let [own, mirror] = [layout.finder(j, l), layout.finder(l, j)];
        for (i, k) in layout.inner.orbits.orbitals.iter().map(|orbital| orbital.first) {
            let mean = T::narrow(0.5) * (costs[own(i, k)] + costs[mirror(k, i)]);
            costs[own(i, k)] = mean;
            costs[mirror(k, i)] = mean;
        }
    }
}

impl<T: Scalar> Claim<'_, T> {
    /// The LAP of LAPs, less ρ·n times the claimed level. The costs are [symmetric](symmetrize).
    pub(super) fn estimate(&self, relaxation: &Relaxation, context: &mut Context) -> Result<Unproven> {
        let layout = &relaxation.layout;
        let n = layout.n();
        let mut leaders = Square::zeros(n);
        let mut rows: Vec<_> = leaders.rows_mut().enumerate().collect();
        rows.retain(|&(j, _)| layout.outer.orbits.orbits[layout.outer.orbits.orbit_of[j]].first == j);
        let magnitudes = threads::map(context.parallel, rows, |(j, row)| self.lead(relaxation, j, row))?;
        let magnitude = n as f64 * magnitudes.into_iter().fold(0.0, f64::max);

        let (rest, linear) = level(layout, leaders)?;
        let reduced_costs = Square::from_fn(n, |i, j| rest[layout.oriented((i, j))]);
        let assignment = Assigner::default().solve(reduced_costs.clone(), &mut context.pool)?.assignment;
        let shift = self.penalty * n as f64 * self.level;
        let error = relaxation.outline.rounding.allowance(magnitude + shift.abs());
        let estimate = Estimate::sum(&relaxation.outline, Approximate { value: -shift, error }, linear, 0.0);
        Ok(Unproven { outcome: Outcome::new(estimate, assignment, Some(reduced_costs)) })
    }

    /// For outer index j and the first inner index i of each orbit, writes the least that the entries in
    /// the row of (j, i) can add up to. Returns the largest magnitude of such a sum's terms.
    fn lead(&self, relaxation: &Relaxation, j: usize, leaders: &mut [f64]) -> Result<f64> {
        let layout = &relaxation.layout;
        let n = layout.n();
        let mut lap = Assigner::default();
        let mut pool = Pool::default();
        let mut magnitude: f64 = 0.0;
        let barred = Square::from_fn(n, |l, k| if layout.is_allowed((l, k)) { 0.0 } else { f64::INFINITY });
        for i in layout.inner.orbits.orbits.iter().map(|orbit| orbit.first) {
            leaders[i] = f64::INFINITY;
            if !layout.is_allowed((j, i)) {
                continue;
            }
            let mut others = pool.square();
            others.set_minor(&barred, j, i);
            for (l, row) in (0..n).filter(|&l| l != j).zip(others.rows_mut()) {
                let find = layout.finder(j, l);
                let (before, after) = row.split_at_mut(i);
                before.iter_mut().zip(0..).for_each(|(x, k)| *x += self.costs[find(i, k)].widen());
                after.iter_mut().zip(i + 1..).for_each(|(x, k)| *x += self.costs[find(i, k)].widen());
            }
            let solved = match lap.solve(others, &mut pool) {
                Err(Error::Infeasible) => continue,
                other => other?,
            };
            let own = self.costs[layout.finder(j, j)(i, i)].widen();
            leaders[i] = self.penalty * (own + solved.priced.value) + relaxation.excess_linear((j, i));
            magnitude = magnitude.max(self.penalty * (own.abs() + solved.priced.magnitude));
            pool.give_square(solved.reduced_costs);
            pool.give_list(solved.assignment);
        }
        Ok(magnitude)
    }

    /// Proves a level that is `margin` or a few times that above the claimed one, and takes the
    /// difference off the estimate. Also returns the margin that served.
    pub(super) fn prove(
        &self,
        unproven: Unproven,
        relaxation: &Relaxation,
        margin: f64,
        context: &Context,
    ) -> Result<(Outcome, f64)> {
        let layout = &relaxation.layout;
        let mut components: Vec<_> = (0..layout.blocks.len()).collect();
        sorting::sort_by_key(&mut components, |&component| {
            std::cmp::Reverse(layout.blocks[component][0].order())
        });
        let proofs = threads::map(context.parallel, components, |component| {
            let mut margin = margin;
            for _ in 0..MOST_ATTEMPTS {
                if let Some(rounding) = self.try_level(relaxation, component, self.level + margin)? {
                    return Ok((margin, rounding));
                }
                margin *= MARGIN_GROWTH;
            }
            Err(BackendError::CheckFailed { backend: context.engine.name(), check: "the residual" }.into())
        })?;
        let margin = proofs.iter().map(|&(margin, _)| margin).fold(0.0, f64::max);
        let rounding = proofs.iter().map(|&(_, rounding)| rounding).fold(0.0, f64::max);
        let size = self.norm(layout) + relaxation.cost_norm() / self.penalty + self.level.abs() + margin;
        let blocks = 4.0 * (layout.outer.defect + layout.inner.defect + 4.0 * f64::EPSILON) * size;

        let scale = self.penalty * layout.n() as f64;
        let mut outcome = unproven.outcome;
        outcome.estimate.value -= scale * margin;
        outcome.estimate.safe -= scale * (margin + rounding + blocks);
        Ok((outcome, margin))
    }

    /// At least ‖W‖_F.
    fn norm(&self, layout: &Layout) -> f64 {
        let rows = self.costs.chunks_exact(layout.width()).zip(layout.stored_orbitals());
        let squares = rows.map(|(row, orbital)| {
            let entries = row.iter().zip(&layout.inner.orbits.orbitals);
            layout.outer.orbits.orbitals[orbital].size as f64
                * entries.map(|(x, inner)| inner.size as f64 * x.widen().powi(2)).sum::<f64>()
        });
        (2.0 * squares.sum::<f64>()).sqrt()
    }

    /// If the blocks of an outer component are below this level on the face, by how much rounding could hide it.
    fn try_level(&self, relaxation: &Relaxation, component: usize, level: f64) -> Result<Option<f64>> {
        let layout = &relaxation.layout;
        let mut matrices: Vec<Square> =
            layout.blocks[component].iter().map(|block| Square::zeros(block.order())).collect();
        let mut entries: Vec<_> = matrices.iter_mut().map(Square::entries_mut).collect();
        layout.gather(component, &mut entries, |orbitals, weights, row| {
            relaxation.mix_costs(orbitals.clone(), weights, 1.0 / self.penalty, row);
            vectorized!(|_simd| for (orbital, weight) in orbitals.zip(weights) {
                for (sum, cost) in row.iter_mut().zip(&self.costs[layout.row_start(orbital)..]) {
                    *sum -= weight * cost.widen();
                }
            });
        });
        let defect = layout.outer.defect + layout.inner.defect;
        let mut worst: f64 = 0.0;
        for (matrix, constraints) in matrices.into_iter().zip(&relaxation.constraints[component]) {
            let Some(rounding) = prove_positive(matrix, level, constraints, defect)? else { return Ok(None) };
            worst = worst.max(rounding);
        }
        Ok(Some(worst))
    }
}

/// If M + `level`·I, given by the lower triangle of M, factorises on the face: how far below 0 rounding
/// could leave its form on a unit vector that meets the constraints up to `defect`.
fn prove_positive(
    mut matrix: Square,
    level: f64,
    constraints: &Constraints,
    defect: f64,
) -> Result<Option<f64>> {
    let order = matrix.order();
    let rank = constraints.rank() as f64;
    (0..order).for_each(|k| matrix[(k, k)] += level);
    let size = 2.0 * matrix.norm();
    // Adding QᵗK + KᵗQ changes nothing on the face, whatever K is. This K leaves 1 across it.
    let mut scratch = Vec::new();
    let k_norm =
        norm(sandwich(order, matrix.entries_mut(), &constraints.rows, &constraints.rows, 1.0, &mut scratch)?);
    let factorization = backward_error(&matrix);
    if !factorizes(&mut matrix)? {
        return Ok(None);
    }
    let update = (2.0 * rank + 4.0) * f64::EPSILON * (size + 2.0 * norm(&constraints.rows) * k_norm);
    let leak = 2.0 * k_norm * constraints.growth * ((rank + 8.0) * f64::EPSILON + defect);
    Ok(Some(factorization + update + leak))
}
