//! Warm starts from another ADMM on the locations: that of the parent node, or of the same node in another form.
//!
//! The state is Y plus M, the face's multiplier. M is a quadratic form that is semidefinite on the face, and it stays
//! so with one pair fixed. So the child starts from the same quadratic form, which gives it the parent's bound at
//! once. Only its representation changes, as that of the costs does:
//!
//! - a pair's term with the fixed pair becomes a linear term;
//! - a triangle with the fixed facility becomes a multiplier of Y ≥ 0;
//! - constants go where Y must be 0.
//!
//! Y is conditioned on the fixed pair f, by a damped likelihood ratio for each other pair p:
//!
//! ```text
//! w[p] = ((Y[f, p] + δ) / (Y[f, f]·Y[p, p] + δ))^0.3        δ = 0.5/n²
//! Y[p, q] ← w[p]·w[q]·Y[p, q]        Y[p, p] ← w[p]·Y[p, p]
//! ```

use super::admm::Admm;
use super::costs::Costs;
use super::off_face::add_multiple;
use super::passes::{Pass, Scratch};
#[cfg(feature = "solve")]
use super::triangles::Triangles;
use crate::Result;
use crate::backends::vectorized;
use crate::problem::{Factor, Instance, Reduction};
use crate::relaxations::regions::geometry::formulation::{Formulation, first_pair};
use crate::relaxations::strong::WarmStart;

/// The last iterate of a node's ADMM, kept for its children.
#[derive(Debug)]
pub(crate) struct ParentIterate {
    pub(crate) formulation: Formulation,
    pub(crate) costs: Costs,
    /// The ADMM, after [`finish`](Admm::finish).
    pub(crate) admm: Admm,
}

impl WarmStart for ParentIterate {
    #[cfg(feature = "solve")]
    fn bytes(&self) -> usize {
        /// The bytes in the tables and the costs, for each facility and cell.
        const TABLES: usize = 8;
        let (n, cells) = (self.formulation.n(), self.formulation.zones().cell_count());
        size_of_val(&self.admm.state[..])
            + self.formulation.regions().len() * Triangles::bytes(n)
            + TABLES * n * cells
    }
}

/// The facility and the location that a child no longer has, in its parent's numbering. It is `None` for the same
/// node in another form.
#[derive(Debug, Clone, Copy)]
pub(crate) struct RemovedPair(Option<(usize, usize)>);

impl RemovedPair {
    /// The pair with this row and column, in a node whose distances are on this side.
    pub(crate) fn new(fixed: Option<(usize, usize)>, side: Factor) -> Self {
        Self(fixed.map(|(row, col)| side.pick((col, row), (row, col))))
    }

    /// The parent's number for a facility of the child.
    fn facility(self, i: usize) -> usize {
        i + usize::from(self.0.is_some_and(|(removed, _)| i >= removed))
    }

    /// The parent's number for a location of the child.
    fn location(self, j: usize) -> usize {
        j + usize::from(self.0.is_some_and(|(_, removed)| j >= removed))
    }
}

/// For one image of a region, the multipliers that its triangles with the fixed facility leave on each pair of
/// facilities: the coefficients of 1, σ[j], σ[l] and σ[j]·σ[l].
struct RemovedTriangles {
    signs: Vec<f32>,
    by_pair: Vec<[f32; 4]>,
}

impl ParentIterate {
    /// The parent's reduction without the removed pair. With it, the child's costs have the same representation as
    /// the parent's.
    pub(crate) fn reduction(&self, removed: RemovedPair) -> Reduction {
        let n = self.formulation.n() - usize::from(removed.0.is_some());
        let [e, f, r, s] = self.costs.reduction.vectors();
        let of_facilities = |vector: &[f64]| (0..n).map(|i| vector[removed.facility(i)]).collect::<Vec<_>>();
        let of_locations = |vector: &[f64]| (0..n).map(|j| vector[removed.location(j)]).collect::<Vec<_>>();
        Reduction { parts: [of_facilities(e), of_locations(f), of_facilities(r), of_locations(s)].concat() }
    }

    /// Whether a child can use the parent's multipliers. Multipliers of a much larger scale, as with a huge entry
    /// that the child no longer has, would dominate all else.
    pub(crate) fn is_usable_by(&self, child: &Instance) -> bool {
        const MOST_CHANGE: f64 = 100.0;
        let size: f64 =
            [&child.a, &child.b].map(|m| Reduction::least_variance_form(m).norm()).iter().product();
        (size / MOST_CHANGE..size * MOST_CHANGE).contains(&self.costs.size)
    }

    /// Writes the state and the multipliers of a child's ADMM that has taken no step. Its first step has the parent's
    /// last penalty, so that both have the same unit.
    pub(crate) fn initialize_child(
        &self,
        removed: RemovedPair,
        (formulation, costs): (&Formulation, &Costs),
        child: &mut Admm,
    ) -> Result<()> {
        child.begin_warm(self.admm.penalty * self.costs.unit() / costs.unit());
        let removed_triangles = self.transfer_triangles(removed, formulation, child);
        let mut builder = ChildBuilder::new(self, removed, formulation, costs, child)?;
        for i in 0..formulation.n() {
            (0..i).try_for_each(|k| builder.write_pair((i, k), &removed_triangles, child))?;
        }
        builder.write_diagonal_blocks(child);
        Ok(())
    }

    /// Copies the triangles' weights to the child, and returns the terms of the triangles with the removed facility.
    fn transfer_triangles(
        &self,
        removed: RemovedPair,
        formulation: &Formulation,
        child: &mut Admm,
    ) -> Vec<RemovedTriangles> {
        let n = formulation.n();
        let mut removed_triangles = Vec::new();
        for (images, (triangles, step)) in
            self.formulation.regions().iter().zip(self.admm.constraints.triangles())
        {
            let unit = step / images.len() as f64;
            for region in images {
                let kept = region.restricted_to(n, |j| removed.location(j));
                if let Some(family) = formulation.regions().iter().position(|images| images.contains(&kept)) {
                    child.constraints.add_triangles(
                        family,
                        triangles,
                        removed.0.map(|(facility, _)| facility),
                        unit,
                    );
                }
                let Some((facility, location)) = removed.0 else { continue };
                let mut by_pair = vec![[0.0; 4]; formulation.pairs()];
                // With the third sign known, the slack is 2·(1 + a·σ[j])·(1 + b·σ[l]), half of it on each side of Y.
                triangles.for_each_with_facility(facility, |(i, k), [a, b], weight| {
                    let [a, b] = [a, b].map(|sign| sign * region.sign(location) as f32);
                    add_multiple(
                        &mut by_pair[first_pair(i) + k],
                        -(unit as f32) * weight,
                        &[1.0, a, b, a * b],
                    );
                });
                removed_triangles.push(RemovedTriangles {
                    signs: (0..n).map(|j| region.sign(removed.location(j)) as f32).collect(),
                    by_pair,
                });
            }
        }
        child.constraints.set_region_multipliers();
        removed_triangles
    }
}

/// The workspace for writing a child's state. Matrices here have all their n² entries, in the child's numbering.
struct ChildBuilder<'a> {
    parent: &'a ParentIterate,
    removed: RemovedPair,
    formulation: &'a Formulation,
    costs: &'a Costs,
    scratches: [Scratch; 2],
    /// The parent's cell of each entry.
    cells: Vec<usize>,
    /// The adjusted costs of the current pair of facilities, in the parent and in the child.
    adjusted_costs: [Vec<f32>; 2],
    /// For each pair of a facility and a location, how much likelier it is given the fixed one, or 0 if it is
    /// forbidden.
    likelihood_ratios: Vec<f32>,
    /// For each pair of a facility and a location, its terms with the fixed one in the multiplier of Y ≥ 0.
    multipliers_with_fixed: Vec<f32>,
    /// The parent's M less the child's, as a mean over all permutations.
    missing_constant: f64,
}

impl<'a> ChildBuilder<'a> {
    fn new(
        parent: &'a ParentIterate,
        removed: RemovedPair,
        formulation: &'a Formulation,
        costs: &'a Costs,
        child: &Admm,
    ) -> Result<Self> {
        let n = formulation.n();
        let zones = parent.formulation.zones();
        let mut builder = Self {
            parent,
            removed,
            formulation,
            costs,
            scratches: [parent.admm.scratch(&parent.formulation), child.scratch(formulation)],
            cells: (0..n * n)
                .map(|at| zones.cell(removed.location(at / n), removed.location(at % n)))
                .collect(),
            adjusted_costs: [zones.cell_count(), formulation.zones().cell_count()]
                .map(|cells| vec![0.0; cells]),
            likelihood_ratios: (0..n * n).map(|at| f32::from(costs.is_allowed(at / n, at % n))).collect(),
            multipliers_with_fixed: vec![0.0; n * n],
            missing_constant: 0.0,
        };
        removed.0.map(|fixed| builder.fix(fixed)).transpose()?;
        Ok(builder)
    }

    fn parent_state(&self, i: usize, k: usize) -> &'a [f32] {
        let cells = self.adjusted_costs[0].len();
        &self.parent.admm.state[(first_pair(i) + k) * cells..][..cells]
    }

    fn write_parent_costs(&mut self, pair: (usize, usize)) -> Result<()> {
        let ParentIterate { formulation, admm, .. } = self.parent;
        let Admm { tables, constraints, penalty, .. } = admm;
        Pass { formulation, tables, constraints }.write_finite_cost(
            pair,
            *penalty as f32,
            &mut self.adjusted_costs[0],
            &mut self.scratches[0],
        )
    }

    /// The parent's Y and M for a facility at a location, in the parent's numbering.
    fn parent_diagonal(&self, i: usize, j: usize) -> (f32, f32) {
        let ParentIterate { formulation, admm, .. } = self.parent;
        let cell = formulation.zones().cell(j, j);
        let state = self.parent_state(i, i)[cell];
        let y = admm.diagonal_entry(i, cell);
        (y, state - y)
    }

    /// Reads the parent's entries with the fixed pair, for the likelihood ratios and the new linear terms.
    fn fix(&mut self, (facility, location): (usize, usize)) -> Result<()> {
        /// The exponent that damps a likelihood ratio, because Y is no true distribution, and its small entries are
        /// noise.
        const DAMPING: f32 = 0.3;
        let n = self.formulation.n();
        let zones = self.parent.formulation.zones();
        let noise = 0.5 / (n * n) as f32;
        let (y_fixed, s_fixed) = self.parent_diagonal(facility, location);
        self.missing_constant += f64::from(s_fixed) + self.parent.admm.psd_blocks.threshold;
        for i in 0..n {
            let own = self.removed.facility(i);
            let pair = (own.max(facility), own.min(facility));
            self.write_parent_costs(pair)?;
            let state = self.parent_state(pair.0, pair.1);
            for j in 0..n {
                let l = self.removed.location(j);
                let cell = if own > facility { zones.cell(l, location) } else { zones.cell(location, l) };
                let excess = state[cell] - self.adjusted_costs[0][cell];
                let y = if self.parent.costs.is_allowed(own, l) { excess.max(0.0) } else { 0.0 };
                let stochastic = y_fixed * self.parent_diagonal(own, l).0;
                self.likelihood_ratios[i * n + j] *= ((y + noise) / (stochastic + noise)).powf(DAMPING);
                self.multipliers_with_fixed[i * n + j] = 2.0 * (excess - y);
                self.missing_constant += f64::from(2.0 * (state[cell] - y)) / n as f64;
            }
        }
        Ok(())
    }

    /// Writes the child's state for two different facilities.
    fn write_pair(
        &mut self,
        (i, k): (usize, usize),
        removed_triangles: &[RemovedTriangles],
        child: &mut Admm,
    ) -> Result<()> {
        let n = self.formulation.n();
        let pair = (self.removed.facility(i), self.removed.facility(k));
        self.write_parent_costs(pair)?;
        let pass =
            Pass { formulation: self.formulation, tables: &child.tables, constraints: &child.constraints };
        pass.write_finite_cost(
            (i, k),
            child.penalty as f32,
            &mut self.adjusted_costs[1],
            &mut self.scratches[1],
        )?;

        let zones = self.formulation.zones();
        // First the child's adjusted costs and the removed triangles' terms. Less the parent's adjusted costs, they
        // are the change in M.
        let mut block: Vec<f32> = match zones.orbits.is_trivial() {
            true => self.adjusted_costs[1].clone(),
            false => (0..n * n).map(|at| self.adjusted_costs[1][zones.cell(at / n, at % n)]).collect(),
        };
        for RemovedTriangles { signs, by_pair } in removed_triangles {
            let [constant, first, second, both] = by_pair[first_pair(i) + k];
            vectorized!(n, |_simd| for (row, sign) in
                block.chunks_exact_mut(n).zip(signs).filter(|_| constant != 0.0)
            {
                let (offset, slope) = (constant + first * sign, second + both * sign);
                row.iter_mut().zip(signs).for_each(|(x, other)| *x += offset + slope * other);
            });
        }
        let state = self.parent_state(pair.0, pair.1);
        let mut change = 0.0;
        for (j, (row, cells)) in block.chunks_exact_mut(n).zip(self.cells.chunks_exact(n)).enumerate() {
            let ratio = self.likelihood_ratios[i * n + j];
            for (l, ((x, &cell), other)) in
                row.iter_mut().zip(cells).zip(&self.likelihood_ratios[k * n..]).enumerate()
            {
                let adjusted_cost = self.adjusted_costs[0][cell];
                let excess = state[cell] - adjusted_cost;
                let weight = if j == l { 0.0 } else { ratio * other };
                let y = if weight > 0.0 { excess.max(0.0) } else { 0.0 };
                change += f32::from(j != l) * (*x - adjusted_cost);
                *x += excess + (weight - 1.0) * y;
            }
        }
        self.missing_constant -= 2.0 * f64::from(change) / (n * (n - 1)) as f64;
        self.store(&block, first_pair(i) + k, child);
        Ok(())
    }

    /// Writes the child's state for each facility with itself. This comes last, because it absorbs the missing
    /// constant.
    fn write_diagonal_blocks(&mut self, child: &mut Admm) {
        let n = self.formulation.n();
        let parent = self.parent;
        let unit = child.penalty * self.costs.unit();
        let Instance { a, b, .. } = &parent.costs.instance;
        let [e, f, ..] = parent.costs.reduction.vectors();
        let cost_cap = self.costs.cost_cap();
        // The linear cost of each pair in the child, less that in the parent.
        let cost_change = |at: usize| {
            let (i, j) = (at / n, at % n);
            let (k, l) = (self.removed.facility(i), self.removed.location(j));
            // The reduction leaves the child a term in each of its two shifts, too.
            let with_fixed = self.removed.0.map_or(0.0, |(m, g)| {
                let [out, back] = [b[(l, g)], b[(g, l)]].map(|distance| distance + f[g]);
                a[(k, m)] * out + a[(m, k)] * back + e[m] * (out + back + 2.0 * f[l])
            });
            let dual_change = parent.costs.dual_sum(k, l) - self.costs.dual_sum(i, j);
            ((with_fixed + dual_change).clamp(-cost_cap, cost_cap) / unit) as f32
                + self.multipliers_with_fixed[at]
        };
        let cost_changes: Vec<f32> = (0..n * n).map(cost_change).collect();

        let mut blocks = Vec::new();
        for (i, cost_changes) in cost_changes.chunks_exact(n).enumerate() {
            let own = self.removed.facility(i);
            let state = self.parent_state(own, own);
            let entry =
                |at: usize| state[self.cells[at]] + 0.5 * (cost_changes[at / n] + cost_changes[at % n]);
            let mut block: Vec<f32> = (0..n * n).map(entry).collect();
            for j in 0..n {
                let (y, s) = self.parent_diagonal(own, self.removed.location(j));
                block[j * n + j] = s + cost_changes[j] + self.likelihood_ratios[i * n + j] * y;
                self.missing_constant -= f64::from(cost_changes[j]) / n as f64;
            }
            blocks.push(block);
        }
        let offset = (self.missing_constant / n as f64) as f32;
        for (i, mut block) in blocks.into_iter().enumerate() {
            block.iter_mut().enumerate().filter(|(at, _)| at % (n + 1) != 0).for_each(|(_, x)| *x += offset);
            self.store(&block, first_pair(i) + i, child);
        }
    }

    fn store(&self, block: &[f32], pair: usize, child: &mut Admm) {
        let (n, zones) = (self.formulation.n(), self.formulation.zones());
        let state = &mut child.state[pair * zones.cell_count()..][..zones.cell_count()];
        if zones.orbits.is_trivial() {
            return state.copy_from_slice(block);
        }
        state
            .iter_mut()
            .zip(zones.averaged(|j, l| block[j * n + l].into()))
            .for_each(|(x, mean)| *x = mean as f32);
    }
}
