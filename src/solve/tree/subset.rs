//! Branch and bound for one block of equal flows, whose facilities only choose a subset of the locations.
//!
//! With x the indicator of the chosen locations, and W the [pair costs](EqualFlowBlock::pairs):
//!
//! ```text
//! minimise xᵗWx    over x in {0,1}ⁿ with Σ x = the number of facilities
//! ```
//!
//! A node's bound is a tangent of the [convexified](Convexified) objective. The next facility takes each of several
//! locations in turn, the one with the largest relaxed x first. Each child forbids the earlier children's locations,
//! and their images under symmetries, to all the other facilities. So no set is searched twice.

use super::branching::orbit;
use super::children::Branches;
use super::interface::{StrongUse, Tree};
use super::rectangular::RectangularTree;
use super::rounding_budget::{BoundInterval, RoundingBudget};
use super::symmetry;
use super::visit::Visit;
use crate::Result;
use crate::bounds::parts::plus_reduced_cost;
use crate::heuristic::ActiveIndices;
use crate::problem::{Factor, Rounding, Square};
use crate::solve::bounding::subset::{Convexified, SubsetQp};
use crate::solve::bounding::{Child, Model, Monitor, WORK_PER_NODE};

/// Fewer facilities than this are placed by the rectangular tree, whose bound is exact for one.
const LEAST_COUNT: usize = 2;
/// With more locations, finding the convex bound would take longer than a limit may be overrun.
const LARGEST_ORDER: usize = 300;

/// The data of a problem whose only flows are one block of equal entries.
#[derive(Debug)]
pub(crate) struct EqualFlowBlock {
    /// What two of the facilities pay at two locations, each way. The diagonal has the cost of one facility alone.
    pairs: Square,
    convexified: Convexified,
}

impl EqualFlowBlock {
    /// The model's block. `None` unless all facilities in use are interchangeable, and the convex bound is at least the
    /// bound from sorted distances.
    pub(crate) fn of(model: &Model) -> Result<Option<Self>> {
        let ActiveIndices { side, indices } = model.active();
        let (n, count) = (model.n(), indices.len());
        if !(LEAST_COUNT + 1..n).contains(&count) || n > LARGEST_ORDER {
            return Ok(None);
        }
        let twins = symmetry::twins(model.original(), model.root(), *side);
        if indices.iter().any(|&i| twins[i] != indices[0]) {
            return Ok(None);
        }
        let data = model.problem().working();
        let (flow, distances) = (data.factor(*side)[(indices[0], indices[1])], data.factor(side.other()));
        let pairs = Square::from_fn(n, |j, l| match j == l {
            true => {
                let pair = side.pick((indices[0], j), (j, indices[0]));
                data.a[(pair.0, pair.0)] * data.b[(pair.1, pair.1)] + data.c.as_ref().map_or(0.0, |c| c[pair])
            }
            false => flow * (0.5 * distances[(j, l)] + 0.5 * distances[(l, j)]),
        });
        let convexified = Convexified::new(&pairs, count, &mut model.context().engine)?;

        let mut qp = SubsetQp::default();
        qp.set(&convexified, &pairs.diagonal().collect::<Vec<_>>(), count, &vec![0.0; n]);
        let sum_of_least = |mut values: Vec<f64>, count: usize| {
            values.select_nth_unstable_by(count - 1, f64::total_cmp);
            values[..count].iter().sum::<f64>()
        };
        let with_nearest = |j: usize| {
            pairs[(j, j)]
                + sum_of_least((0..n).filter(|&l| l != j).map(|l| pairs[(j, l)]).collect(), count - 1)
        };
        let by_sorting = sum_of_least((0..n).map(with_nearest).collect(), count);
        let is_stronger = qp.solve(by_sorting).value >= by_sorting;
        Ok(is_stronger.then_some(Self { pairs, convexified }))
    }
}

/// The tree for a problem with one block of equal flows.
pub(crate) struct SubsetTree<'a> {
    model: &'a Model,
    monitor: &'a dyn Monitor,
    block: &'a EqualFlowBlock,
    /// The tree for the last facility, and for nodes that treat the facilities differently.
    rectangular: RectangularTree<'a>,
    qp: SubsetQp,
    /// At each depth, the last solution of the convex relaxation, by location.
    points: Vec<Vec<f64>>,
    /// At each depth, whether the locations may still have symmetries.
    has_symmetry: Vec<bool>,
}

/// The choice of locations that remains at a node.
struct RemainingChoice {
    facilities: Vec<usize>,
    /// The cost among the chosen locations.
    constant: f64,
    /// What each location would add to `constant`, or +∞ if it cannot be chosen.
    own_costs: Vec<f64>,
}

impl<'a> SubsetTree<'a> {
    pub(crate) fn new(model: &'a Model, monitor: &'a dyn Monitor, block: &'a EqualFlowBlock) -> Self {
        let rectangular = RectangularTree::new(model, monitor);
        Self {
            model,
            monitor,
            block,
            rectangular,
            qp: SubsetQp::default(),
            points: Vec::new(),
            has_symmetry: Vec::new(),
        }
    }

    fn side(&self) -> Factor {
        self.model.active().side
    }

    /// The choice that remains at a node. `None` unless the node forbids the same locations to all free facilities, and
    /// there are at least [`LEAST_COUNT`] of those.
    fn remaining_choice(&self, visit: Visit<'_>) -> Option<RemainingChoice> {
        let pairs = &self.block.pairs;
        let oriented = |&(x, y): &(usize, usize)| self.side().pick((x, y), (y, x));
        let mut is_free = vec![false; pairs.order()];
        self.model.active().indices.iter().for_each(|&i| is_free[i] = true);
        let mut own_costs: Vec<f64> = pairs.diagonal().collect();
        let mut constant = 0.0;
        for (i, j) in visit.node.fixed().iter().map(oriented) {
            if std::mem::take(&mut is_free[i]) {
                constant += own_costs[j];
                own_costs.iter_mut().zip(pairs.row(j)).for_each(|(cost, pair)| *cost += 2.0 * pair);
            }
            own_costs[j] = f64::INFINITY;
        }
        let facilities: Vec<usize> = (0..is_free.len()).filter(|&i| is_free[i]).collect();
        let count = facilities.len();
        let mut is_banned = vec![false; pairs.order() * count];
        for (i, j) in visit.node.forbidden().iter().map(oriented).filter(|&(i, _)| is_free[i]) {
            is_banned[j * count + facilities.partition_point(|&k| k < i)] = true;
        }
        for (cost, bans) in own_costs.iter_mut().zip(is_banned.chunks_exact(count.max(1))) {
            if cost.is_finite() && bans.contains(&true) {
                *cost = (!bans.contains(&false)).then_some(f64::INFINITY)?;
            }
        }
        (facilities.len() >= LEAST_COUNT).then_some(RemainingChoice { facilities, constant, own_costs })
    }
}

impl Tree for SubsetTree<'_> {
    fn strong_use(&self) -> StrongUse {
        StrongUse::None
    }

    fn rounding_budget(&mut self) -> &mut RoundingBudget {
        self.rectangular.rounding_budget()
    }

    fn visit(&mut self, visit: Visit<'_>, branches: &mut Branches) -> Result<usize> {
        let Self { model, monitor, block, .. } = *self;
        let (n, side, depth) = (model.n(), self.side(), visit.depth);
        if self.points.len() <= depth {
            self.points.resize(depth + 1, vec![0.0; n]);
        }
        let mut has_symmetry = depth == 0 || self.has_symmetry[depth - 1];
        self.has_symmetry.resize(depth + 1, false);
        let Some(RemainingChoice { facilities, constant, own_costs }) = self.remaining_choice(visit) else {
            self.has_symmetry[depth] = has_symmetry;
            return self.rectangular.visit(visit, branches);
        };
        if own_costs.iter().filter(|cost| cost.is_finite()).count() < facilities.len()
            || constant.is_infinite()
        {
            return Ok(WORK_PER_NODE);
        }
        let qp = &mut self.qp;
        qp.set(&block.convexified, &own_costs, facilities.len(), &self.points[depth.saturating_sub(1)]);
        let allowance = Rounding::relative(n) * (constant + qp.magnitude)
            + model.problem().summary().rounding.allowance(0.0);
        let floor = constant - allowance;

        let mut lower = visit.child.map_or(0.0, |(child, _)| child.lower);
        let mut orbits: Vec<usize> = (0..qp.locations().len()).collect();
        let mut is_first = true;
        loop {
            let threshold = monitor.threshold();
            let tangent = qp.solve(threshold - floor);
            let safe = (floor + tangent.value).next_down();
            lower = lower.max(safe);
            if lower > threshold {
                break;
            }
            if std::mem::take(&mut is_first) {
                let bounds = BoundInterval { lower, optimistic_lower: safe + 2.0 * allowance };
                if !self.rectangular.rounding_budget().allows_branching(bounds, visit.mode, monitor) {
                    break;
                }
                qp.locations().iter().zip(qp.point()).for_each(|(&j, &x)| self.points[depth][j] = x);
                let twins = Some(self.rectangular.twins());
                qp.work += usize::from(has_symmetry) * symmetry::work(n, true);
                has_symmetry = has_symmetry
                    && symmetry::find_orbits(
                        model.original(),
                        visit.node,
                        side.other(),
                        twins,
                        qp.locations(),
                        &mut orbits,
                    );
            }
            let open = || (0..orbits.len()).filter(|&place| qp.is_open(place));
            let bound_of =
                |place: usize| plus_reduced_cost(safe, qp.reduced_cost(tangent, place), n).max(lower);
            let pruned: Vec<usize> = open().filter(|&place| bound_of(place) > threshold).collect();
            let point = qp.point();
            let Some(chosen) = open().max_by(|&x, &y| point[x].total_cmp(&point[y])) else { break };
            let pair = |i: usize, j: usize| side.pick((i, j), (j, i));
            let child = Child {
                pair: pair(facilities[0], qp.locations()[chosen]),
                row: 0,
                col: 0,
                lower: bound_of(chosen),
                excluded: 0,
            };

            // The orbit of a pruned location is pruned too, and the orbit of the chosen one needs no further child.
            let mut exclude = |first: usize, branches: &mut Branches| {
                for place in orbit(&orbits, first).filter(|&place| qp.is_open(place)).collect::<Vec<_>>() {
                    branches.exclude(facilities.iter().map(|&i| pair(i, qp.locations()[place])));
                    qp.exclude(place);
                }
            };
            pruned
                .iter()
                .filter(|&&place| orbits[place] != orbits[chosen])
                .for_each(|&place| exclude(orbits[place], branches));
            branches.append(child);
            exclude(orbits[chosen], branches);
            if !qp.rebalance() {
                break;
            }
        }
        self.has_symmetry[depth] = has_symmetry;
        let work = WORK_PER_NODE + self.qp.work;
        if !is_first {
            self.rectangular.rounding_budget().count(work, visit.mode);
        }
        Ok(work)
    }
}
