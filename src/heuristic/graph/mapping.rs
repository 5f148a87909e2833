//! Static mapping by Pellegrini's (1994) dual recursive bipartitioning, within a large neighbourhood search.
//!
//! ```text
//! map(facilities, locations):
//!     bisect the locations into halves L₁ and L₂
//!     bisect the facilities into sets of the same sizes, at the least cost of
//!         separation·(flow between the sets) + Σ side_cost[i] over the second set
//!     map each set to its half
//! side_cost[i] = Σ flow(i,k)·(mean distance from p(k) to L₂ − that to L₁) over outside k
//!                + the difference of i's linear costs
//! ```
//!
//! The side costs are known as terminal propagation. The whole graph is mapped first. Then neighbourhoods of every size
//! are mapped again and again, and each result is kept unless it costs more.

use std::collections::VecDeque;

use fastrand::Rng;

use super::bisection::{Bisector, CutProblem};
use super::domains::{DistanceNormalizer, DomainHalves};
use super::sparse::SparseProblem;
use crate::heuristic::meter::WorkMeter;
use crate::heuristic::objective::Placement;
use crate::problem::inverse;

/// The size of the smallest neighbourhood that is mapped again.
const SMALLEST_NEIGHBOURHOOD: usize = 12;
/// Sizes are drawn up to this many times the whole, so that the whole is mapped about as often as its halves.
const OVERSIZE: f64 = 4.0;
/// The number of cuts that are tried for a part with more than [`FEW_FACILITIES`].
const TRIES: usize = 3;
/// The most facilities for which only one cut is tried.
const FEW_FACILITIES: usize = 16;
/// The number of a half's locations at which a facility's linear cost is sampled.
const LINEAR_SAMPLES: usize = 8;
const OUTSIDE: usize = usize::MAX;

/// The state of the mapping: its workspace, and the best placement so far.
#[derive(Debug)]
pub(super) struct Mapper {
    normalizer: DistanceNormalizer,
    bisector: Bisector,
    current: Option<Placement>,
    /// The index of each facility in the part that is being cut, or [`OUTSIDE`].
    local_indices: Vec<usize>,
    /// For the current cut, each location's [`DistanceNormalizer::distance_difference`], or NaN until it is needed.
    distance_differences: Vec<f64>,
}

/// A part of the recursion: some facilities, and as many locations for them.
struct MappingTask {
    facilities: Vec<usize>,
    locations: Vec<usize>,
}

impl Mapper {
    pub(super) fn new(sparse: &SparseProblem, normalizer: DistanceNormalizer) -> Self {
        let n = sparse.n();
        Self {
            normalizer,
            bisector: Bisector::default(),
            current: None,
            local_indices: vec![OUTSIDE; n],
            distance_differences: vec![f64::NAN; n],
        }
    }

    /// The cost of the best placement so far, or `None` before the first mapping.
    pub(super) fn cost(&self) -> Option<f64> {
        self.current.as_ref().map(|current| current.cost)
    }

    /// Maps neighbourhoods that total about as many facilities as are free, and returns the best placement so far.
    /// `any` is a placement that the node allows.
    pub(super) fn run_slice(
        &mut self,
        sparse: &SparseProblem,
        any: &Placement,
        rng: &mut Rng,
        meter: &mut WorkMeter<'_>,
    ) -> Option<Placement> {
        let all = sparse.free_locations.len();
        let mut is_first = self.current.is_none();
        let mut p = self.current.take().map_or_else(|| any.location.clone(), |current| current.location);
        let mut mapped = 0;
        while mapped < all && meter.charge(0.0) {
            // Sizes are drawn with density ∝ 1/size², so that each scale gets about the same work.
            let least = SMALLEST_NEIGHBOURHOOD.min(all) as f64;
            let size = least / (1.0 - rng.f64() * (1.0 - least / (OVERSIZE * all as f64)));
            let locations = match is_first || size >= all as f64 {
                true => sparse.free_locations.clone(),
                false => self.neighbourhood(sparse, &p, size as usize, rng, meter),
            };
            mapped += locations.len();
            let occupant = inverse(&p);
            let facilities: Vec<usize> = locations.iter().map(|&j| occupant[j]).collect();
            let guide = (!is_first && rng.bool()).then_some(&p[..]);
            let mut changed = p.clone();
            let part = MappingTask { facilities: facilities.clone(), locations };
            self.map(sparse, part, guide, &mut changed, rng, meter);
            sparse.repair(&mut changed, &facilities);

            facilities.iter().for_each(|&i| self.local_indices[i] = 0);
            let cost = |p: &[usize]| {
                facilities
                    .iter()
                    .map(|&i| sparse.cost_share(p, i, |k| self.local_indices[k] != OUTSIDE))
                    .sum::<f64>()
            };
            if cost(&changed) <= if is_first { f64::MAX } else { cost(&p) } {
                p = changed;
            }
            facilities.iter().for_each(|&i| self.local_indices[i] = OUTSIDE);
            is_first = false;
        }
        self.current = (!is_first).then(|| Placement { cost: sparse.cost(&p), location: p });
        self.current.clone()
    }

    /// Draws about `size` free locations: those around one facility, and around some neighbours of their occupants.
    /// Locations that are equally near are taken all or not at all, which keeps the parts of a machine whole.
    fn neighbourhood(
        &self,
        sparse: &SparseProblem,
        p: &[usize],
        size: usize,
        rng: &mut Rng,
        meter: &mut WorkMeter<'_>,
    ) -> Vec<usize> {
        const ENTRY_WORK: f64 = 20.0;
        let free = &sparse.free_locations;
        let occupant = inverse(p);
        let mut is_taken = vec![false; sparse.n()];
        let mut taken: Vec<usize> = Vec::new();
        let active: Vec<usize> = (0..sparse.n()).filter(|&i| sparse.is_active(i)).collect();
        let mut centre = rng.choice(active).map(|i| p[i]);
        let mut radius = None;
        while let Some(j) = centre {
            meter.charge(ENTRY_WORK * free.len() as f64);
            let distances: Vec<f64> = self.normalizer.from(sparse.distances(), j, free).collect();
            let radius = *radius
                .get_or_insert_with(|| *distances.clone().select_nth_unstable_by(size / 2, f64::total_cmp).1);
            let near = free.iter().zip(distances).filter(|&(&l, distance)| l == j || distance < radius);
            let before = taken.len();
            taken.extend(near.map(|(&l, _)| l).filter(|&l| !std::mem::replace(&mut is_taken[l], true)));
            let linked = taken.iter().flat_map(|&l| sparse.edges.neighbours(occupant[l]));
            let border: Vec<usize> = linked.filter(|&i| !sparse.is_fixed[i] && !is_taken[p[i]]).collect();
            centre = rng.choice(border).map(|i| p[i]).filter(|_| 2 * taken.len() - before <= size);
        }
        taken.sort_unstable();
        taken
    }

    /// Places the task's facilities in `p`, level by level. Until it is placed, a facility stands at the medoid of its
    /// part. The cuts of a `guide` placement are among those tried. Once the host stops the search, each part is filled
    /// in any order.
    fn map(
        &mut self,
        sparse: &SparseProblem,
        whole: MappingTask,
        guide: Option<&[usize]>,
        p: &mut [usize],
        rng: &mut Rng,
        meter: &mut WorkMeter<'_>,
    ) {
        let mut parts = VecDeque::from([whole]);
        while let Some(MappingTask { facilities, locations }) = parts.pop_front() {
            if facilities.len() < 2 || !meter.charge(0.0) || !facilities.iter().any(|&i| sparse.is_active(i))
            {
                facilities.iter().zip(locations).for_each(|(&i, j)| p[i] = j);
                continue;
            }
            let halves = self.normalizer.halve(sparse.distances(), &locations, rng);
            let (cut_problem, cut_problem_work) = self.cut_problem(sparse, &facilities, &halves, p);
            let given = guide.map(|guide| {
                facilities.iter().map(|&i| halves.parts[1].binary_search(&guide[i]).is_ok()).collect()
            });
            let tries = if facilities.len() > FEW_FACILITIES { TRIES } else { 1 };
            let cut = self.bisector.bisect(&cut_problem, halves.parts[1].len(), tries, given, rng);
            meter.charge(halves.work + cut_problem_work + std::mem::take(&mut self.bisector.work));
            for (side, locations) in halves.parts.into_iter().enumerate() {
                let own = facilities
                    .iter()
                    .zip(&cut.is_second)
                    .filter(|(_, is_second)| usize::from(**is_second) == side);
                let facilities: Vec<usize> = own.map(|(&i, _)| i).collect();
                facilities.iter().for_each(|&i| p[i] = halves.centres[side]);
                parts.push_back(MappingTask { facilities, locations });
            }
        }
    }

    /// The bisection problem of these facilities, with the side costs from outside facilities and linear costs. Also
    /// returns the work.
    fn cut_problem(
        &mut self,
        sparse: &SparseProblem,
        facilities: &[usize],
        halves: &DomainHalves,
        p: &[usize],
    ) -> (CutProblem, f64) {
        const ENTRY_WORK: f64 = 15.0;
        const DISTANCE_WORK: f64 = 3.0;
        let Self { normalizer, local_indices, distance_differences, .. } = self;
        facilities.iter().enumerate().for_each(|(index, &i)| local_indices[i] = index);
        let mut cut_problem = CutProblem { sizes: vec![1; facilities.len()], ..CutProblem::default() };
        let mut known = Vec::new();
        let mut entries = 0;
        for &i in facilities {
            let edges = sparse.edges.row(i).iter().map(|&(k, flow)| (k, normalizer.sign * flow));
            // Bisection needs positive weights. An edge that repels still acts through the side costs.
            let inside = edges.clone().filter(|&(k, flow)| local_indices[k] != OUTSIDE && flow > 0.0);
            cut_problem.graph.push_row(inside.map(|(k, flow)| (local_indices[k], flow * halves.separation)));
            let mut side_cost = if sparse.has_linear(i) { linear_side_cost(sparse, i, halves) } else { 0.0 };
            for (k, flow) in edges.filter(|&(k, _)| local_indices[k] == OUTSIDE) {
                if distance_differences[p[k]].is_nan() {
                    distance_differences[p[k]] =
                        normalizer.distance_difference(sparse.distances(), p[k], halves);
                    known.push(p[k]);
                }
                side_cost += flow * distance_differences[p[k]];
            }
            cut_problem.side_costs.push(side_cost);
            entries += 1 + sparse.edges.degree(i);
        }
        facilities.iter().for_each(|&i| local_indices[i] = OUTSIDE);
        known.iter().for_each(|&j| distance_differences[j] = f64::NAN);
        (cut_problem, ENTRY_WORK * entries as f64 + DISTANCE_WORK * (known.len() * facilities.len()) as f64)
    }
}

/// A facility's least sampled linear cost in the second half, less that in the first. A half without an allowed
/// location costs as much as cutting all of the facility's edges twice.
fn linear_side_cost(sparse: &SparseProblem, i: usize, halves: &DomainHalves) -> f64 {
    let [first, second] = halves.parts.each_ref().map(|part| {
        let allowed = part.iter().map(|&j| sparse.linear(i, j)).filter(|cost| cost.is_finite());
        allowed.step_by(part.len().div_ceil(LINEAR_SAMPLES)).reduce(f64::min)
    });
    let penalty = 2.0 * halves.separation * sparse.edges.row(i).iter().map(|edge| edge.1.abs()).sum::<f64>();
    match (first, second) {
        (Some(first), Some(second)) => second - first,
        _ => penalty * (f64::from(second.is_none()) - f64::from(first.is_none())),
    }
}
