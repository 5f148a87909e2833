//! Branch and bound for few facilities on many locations, with a rectangular Gilmore–Lawler bound.
//!
//! [Empty](ActiveIndices) facilities fill whatever is left, and appear nowhere here. For the k others, `glb` needs only
//! each location's k − 1 nearest free neighbours, and a LAP with k rows:
//!
//! ```text
//! L[i,j] = A[i,i]·B[j,j] + C[i,j] + Σ over fixed (h,l) of (A[i,h]·B[j,l] + A[h,i]·B[l,j])
//!          + ⟨i's flows to free facilities, descending; j's distances to free locations, ascending⟩
//! bound  = cost among the fixed pairs + Σⱼ v[j] + Σᵢ minⱼ (L[i,j] − v[j])      v = min(the LAP's column duals, 0)
//! ```
//!
//! If it is B that has the empty indices, the two sides change roles.

use super::branching::{LEAST_CHILD_WORK, orbit, representatives};
use super::children::Branches;
use super::interface::{StrongUse, Tree};
use super::rounding_budget::{BoundInterval, RoundingBudget};
use super::symmetry;
use super::visit::Visit;
use crate::bounds::parts::plus_reduced_cost;
use crate::heuristic::ActiveIndices;
use crate::lap::Kernel;
use crate::problem::{Factor, NodeIndexing, Slot, Square};
use crate::solve::bounding::{Child, Model, Monitor, WORK_PER_NODE};
use crate::{Error, Node, Problem, Result};

/// With at most this share of the facilities in use, only they are searched.
const LARGEST_SHARE: f64 = 0.6;
/// The work for each pair of a facility and a location.
const WORK_PER_PAIR: usize = 100;
/// The work of branching on a facility falls as this power of its share of the flows. `glb` sees little of the flows
/// between free facilities, so placing a heavy one gains far more than its reduced costs show.
const FLOW_SHARE_EXPONENT: i32 = 4;
/// With fewer facilities left, looking for symmetries costs more than the subtree.
const LEAST_SYMMETRY_ORDER: usize = 3;

/// The tree for a problem in which many facilities, or many locations, are empty.
pub(crate) struct RectangularTree<'a> {
    model: &'a Model,
    monitor: &'a dyn Monitor,
    /// The side with few indices in use. This file calls those facilities, and puts them first in a pair.
    small_side: Factor,
    facilities: Vec<usize>,
    /// For each facility, the first of its *twins*: the facilities that it can be exchanged with.
    twins: Vec<usize>,
    /// For each facility, the flows of all its twins together, as a share of the largest such sum.
    flow_shares: Vec<f64>,
    /// For each location, the others from near to far.
    neighbours: Vec<Vec<u32>>,
    /// At each depth, whether the locations may still have symmetries.
    has_symmetry: Vec<bool>,
    indexing: NodeIndexing,
    lap: Kernel,
    rounding_budget: RoundingBudget,
}

/// `glb` for a node, on its free facilities that are not empty.
struct GlbResult {
    rows: Vec<usize>,
    bounds: BoundInterval,
    /// The reduced costs, row by row, with an entry for each free location.
    reduced_costs: Vec<f64>,
    /// Whether no flow is left between free facilities, so that the LAP's assignment is optimal.
    is_linear: bool,
}

impl<'a> RectangularTree<'a> {
    /// Whether enough of the facilities or locations are empty.
    pub(crate) fn suits(model: &Model) -> bool {
        model.active().count() as f64 <= LARGEST_SHARE * model.n() as f64
    }

    pub(crate) fn new(model: &'a Model, monitor: &'a dyn Monitor) -> Self {
        let problem = model.problem();
        let n = problem.n();
        let ActiveIndices { side: small_side, indices: facilities } = model.active().clone();
        let distances = problem.working().factor(small_side.other());
        let near_to_far = |j: usize| {
            let mut others: Vec<u32> = (0..n as u32).filter(|&l| l as usize != j).collect();
            others
                .sort_unstable_by(|&l, &m| distances[(j, l as usize)].total_cmp(&distances[(j, m as usize)]));
            others
        };
        let twins = symmetry::twins(model.original(), model.root(), small_side);
        let neighbours = (0..n).map(near_to_far).collect();
        Self {
            model,
            monitor,
            small_side,
            facilities,
            flow_shares: flow_shares(problem.working().factor(small_side), &twins),
            twins,
            neighbours,
            has_symmetry: Vec::new(),
            indexing: NodeIndexing::default(),
            lap: Kernel::default(),
            rounding_budget: RoundingBudget::new(model),
        }
    }

    /// For each facility, the first that it can be exchanged with.
    pub(super) fn twins(&self) -> &[usize] {
        &self.twins
    }

    fn oriented(&self, (x, y): (usize, usize)) -> (usize, usize) {
        self.small_side.pick((x, y), (y, x))
    }

    fn slots(&self, factor: Factor) -> &[Slot] {
        factor.pick(&self.indexing.row_slots, &self.indexing.col_slots)
    }

    fn free_locations(&self) -> &[usize] {
        self.small_side.pick(&self.indexing.cols, &self.indexing.rows)
    }

    /// The cost among the fixed pairs, and the LAP's matrix L for these free facilities.
    fn costs(&self, rows: &[usize], node: &Node, problem: &Problem) -> (f64, Vec<f64>) {
        let data = problem.working();
        let [flows, distances]: [&Square; 2] =
            [self.small_side, self.small_side.other()].map(|factor| data.factor(factor));
        let linear = |pair| data.c.as_ref().map_or(0.0, |c| c[self.oriented(pair)]);
        let partner = |&i: &usize| {
            if let Slot::Fixed(j) = self.slots(self.small_side)[i] { Some((i, j)) } else { None }
        };
        let fixed: Vec<(usize, usize)> = self.facilities.iter().filter_map(partner).collect();
        let with_fixed = |(i, j): (usize, usize)| {
            fixed.iter().map(|&(k, l)| flows[(i, k)] * distances[(j, l)]).sum::<f64>()
        };
        let constant = fixed.iter().map(|&pair| with_fixed(pair) + linear(pair)).sum();

        let cols = self.free_locations();
        let slots = self.slots(self.small_side.other());
        let others = rows.len().saturating_sub(1);
        let mut nearest = Vec::with_capacity(cols.len() * others);
        for &j in cols {
            let free =
                self.neighbours[j].iter().map(|&l| l as usize).filter(|&l| matches!(slots[l], Slot::Free(_)));
            nearest.extend(free.take(others).map(|l| distances[(j, l)]));
        }
        let mut costs = Vec::with_capacity(rows.len() * cols.len());
        for &i in rows {
            let mut heaviest: Vec<f64> =
                rows.iter().filter(|&&k| k != i).map(|&k| flows[(i, k)]).filter(|&flow| flow > 0.0).collect();
            heaviest.sort_unstable_by(|x, y| y.total_cmp(x));
            let start = costs.len();
            costs.extend(cols.iter().enumerate().map(|(col, &j)| {
                let among_free: f64 = heaviest
                    .iter()
                    .zip(&nearest[col * others..])
                    .map(|(flow, distance)| flow * distance)
                    .sum();
                among_free + flows[(i, i)] * distances[(j, j)] + linear((i, j))
            }));
            for &(k, l) in fixed.iter().filter(|&&(k, _)| flows[(i, k)] + flows[(k, i)] > 0.0) {
                for (cost, &j) in costs[start..].iter_mut().zip(cols) {
                    *cost += flows[(i, k)] * distances[(j, l)] + flows[(k, i)] * distances[(l, j)];
                }
            }
        }
        for (i, j) in node.forbidden().iter().map(|&pair| self.oriented(pair)) {
            if let (Ok(row), Slot::Free(col)) = (rows.binary_search(&i), slots[j]) {
                costs[row * cols.len() + col] = f64::INFINITY;
            }
        }
        (constant, costs)
    }

    fn bound(&mut self, node: &Node, problem: &Problem) -> Result<GlbResult> {
        self.indexing.set(problem.n(), node)?;
        let rows: Vec<usize> = self
            .facilities
            .iter()
            .copied()
            .filter(|&i| matches!(self.slots(self.small_side)[i], Slot::Free(_)))
            .collect();
        let (constant, mut costs) = self.costs(&rows, node, problem);
        let width = self.indexing.order();
        self.lap.solve(&costs, rows.len(), width)?;

        // With columns to spare, any column duals of at most 0 give a bound.
        let duals: Vec<f64> = self.lap.duals().iter().map(|dual| dual.min(0.0)).collect();
        let mut value = constant + duals.iter().sum::<f64>();
        let mut magnitude = constant - duals.iter().sum::<f64>();
        for row in costs.chunks_exact_mut(width.max(1)) {
            row.iter_mut().zip(&duals).for_each(|(cost, dual)| *cost -= dual);
            let least = row.iter().copied().fold(f64::INFINITY, f64::min);
            row.iter_mut().for_each(|cost| *cost -= least);
            value += least;
            magnitude += least;
        }
        let flows = problem.working().factor(self.small_side);
        let is_linear = rows.iter().all(|&i| rows.iter().all(|&k| i == k || flows[(i, k)] == 0.0));
        let allowance = problem.summary().rounding.allowance_by_terms(magnitude);
        let bounds = BoundInterval { lower: value - allowance, optimistic_lower: value + allowance };
        Ok(GlbResult { rows, bounds, reduced_costs: costs, is_linear })
    }

    /// The permutation with the LAP's assignment of these facilities, and the empty ones in what is left.
    fn completion(&self, rows: &[usize]) -> Vec<usize> {
        let free = self.small_side.pick(&self.indexing.rows, &self.indexing.cols);
        let chosen = self.lap.assignment();
        let mut unused = (0..free.len()).filter(|col| !chosen.contains(col));
        let mut assignment = vec![0; free.len()];
        for (place, facility) in free.iter().enumerate() {
            let col = rows.binary_search(facility).ok().map(|row| chosen[row]).or_else(|| unused.next());
            let (row, col) = self.oriented((place, col.unwrap_or_default()));
            assignment[row] = col;
        }
        assignment
    }
}

/// For each facility, the flows of all its twins together, as a share of the largest such sum. Twins count together,
/// because once the first is placed, the others only choose a set.
fn flow_shares(flows: &Square, twins: &[usize]) -> Vec<f64> {
    /// A facility with less than this share is still weighed by its children.
    const LEAST_SHARE: f64 = 1e-6;
    let mut class_flows = vec![0.0; twins.len()];
    for (i, (row, inward)) in flows.rows().zip(flows.column_sums()).enumerate() {
        class_flows[twins[i]] += row.iter().sum::<f64>() + inward - 2.0 * row[i];
    }
    let most = class_flows.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    twins.iter().map(|&first| (class_flows[first] / most).max(LEAST_SHARE)).collect()
}

impl Tree for RectangularTree<'_> {
    fn strong_use(&self) -> StrongUse {
        StrongUse::Pruning
    }

    fn rounding_budget(&mut self) -> &mut RoundingBudget {
        &mut self.rounding_budget
    }

    fn visit(&mut self, visit: Visit<'_>, branches: &mut Branches) -> Result<usize> {
        let Self { model, monitor, .. } = *self;
        let n = model.problem().n();
        let GlbResult { rows, bounds, reduced_costs, is_linear } =
            match self.bound(visit.node, model.problem()) {
                Err(Error::Infeasible) => return Ok(WORK_PER_NODE),
                other => other?,
            };
        let safe = bounds.lower;
        let work = WORK_PER_NODE + WORK_PER_PAIR * (rows.len() + 1) * n;
        if is_linear && safe <= monitor.threshold() {
            monitor.offer_assignment(&self.indexing, &self.completion(&rows));
        }
        let threshold = monitor.threshold();
        if safe > threshold
            || rows.is_empty()
            || !self.rounding_budget.allows_branching(bounds, visit.mode, monitor)
        {
            return Ok(work);
        }

        let cols = self.free_locations();
        let mut orbits: Vec<usize> = (0..cols.len()).collect();
        let inherited =
            visit.depth.checked_sub(1).is_none_or(|above| self.has_symmetry.get(above) == Some(&true));
        let may_have_symmetry = inherited && rows.len() >= LEAST_SYMMETRY_ORDER;
        let has_symmetry = may_have_symmetry
            && symmetry::find_orbits(
                model.original(),
                visit.node,
                self.small_side.other(),
                Some(&self.twins),
                cols,
                &mut orbits,
            );
        let line = |row: usize| &reduced_costs[row * cols.len()..][..cols.len()];
        let line_work = |&row: &usize| {
            let shares = representatives(&orbits)
                .map(|col| 1.0 - line(row)[col] / (threshold - safe).max(f64::MIN_POSITIVE));
            shares.filter(|&share| share >= 0.0).map(|share| LEAST_CHILD_WORK + share).sum::<f64>()
        };
        let works: Vec<f64> = (0..rows.len())
            .map(|row| line_work(&row) / self.flow_shares[rows[row]].powi(FLOW_SHARE_EXPONENT))
            .collect();
        let row = (0..rows.len()).min_by(|&x, &y| works[x].total_cmp(&works[y])).unwrap_or_default();

        let floor = visit.child.map_or(safe, |(child, _)| child.lower.max(safe));
        branches.waiting.extend(representatives(&orbits).map(|col| Child {
            pair: self.oriented((rows[row], cols[col])),
            row,
            col,
            lower: plus_reduced_cost(safe, line(row)[col], n).max(floor),
            excluded: 0,
        }));
        // A twin is one only for as long as the node forbids the same to both.
        let forbids_alike =
            |other: usize| line(other).iter().zip(line(row)).all(|(x, y)| x.is_finite() == y.is_finite());
        let is_twin =
            |&other: &usize| self.twins[rows[other]] == self.twins[rows[row]] && forbids_alike(other);
        let mut twins: Vec<usize> = (0..rows.len()).filter(is_twin).collect();
        if twins.len() == 1 && !has_symmetry {
            twins.clear();
        }
        branches.arrange(threshold, |child, excluded| {
            for &twin in &twins {
                let allowed = orbit(&orbits, child.col).filter(|&col| line(twin)[col].is_finite());
                excluded.extend(allowed.map(|col| self.oriented((rows[twin], cols[col]))));
            }
        });
        self.has_symmetry.resize(visit.depth, false);
        self.has_symmetry.push(has_symmetry);
        let work = work + usize::from(may_have_symmetry) * symmetry::work(n, has_symmetry);
        self.rounding_budget.count(work, visit.mode);
        Ok(work)
    }
}
