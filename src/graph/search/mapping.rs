//! Static mapping by Pellegrini's (1994) dual recursive bipartitioning, within a large neighbourhood search.
//!
//! ```text
//! map(facilities, locations):
//!     bisect the locations into halves L₁ and L₂
//!     bisect the facilities into sets that fit the halves, at the least cost of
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

use super::balance::rebalance;
use super::bisection::{Bisector, CutProblem};
use super::distances::Distances;
use super::domains::{DistanceNormalizer, DomainHalves};
use super::instance::GraphInstance;
use crate::local_search::Placement;
use crate::local_search::meter::WorkMeter;

/// The smallest neighbourhood that is mapped again has room for about this many facilities, and at least two locations.
const SMALLEST_NEIGHBOURHOOD: usize = 12;
/// Sizes are drawn up to this many times the whole, so that the whole is mapped about as often as its halves.
const OVERSIZE: f64 = 4.0;
/// The number of cuts that are tried for a part with more than [`FEW_FACILITIES`].
const TRIES: usize = 3;
/// The most edges for which the first mapping tries more than one multilevel cut. A larger graph needs a mapping soon.
const MOST_EDGES_FOR_TRIES: usize = 10_000;
/// The facilities that one time slice maps again, or all if they are fewer.
const FACILITIES_PER_SLICE: usize = 20_000;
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
    /// The facilities at each location in the current placement.
    members: Vec<Vec<usize>>,
    /// The facilities that are free to move, and whose location affects the cost.
    active: Vec<usize>,
    has_equal_weights: bool,
    /// The index of each facility in the part that is being cut, or [`OUTSIDE`].
    local_indices: Vec<usize>,
    /// For the current cut, each location's [`DistanceNormalizer::distance_difference`], or NaN until it is needed.
    distance_differences: Vec<f64>,
    /// Whether a location is in the neighbourhood that is being drawn.
    is_taken: Vec<bool>,
}

/// A part of the recursion: some facilities, and ascending locations with room for them.
#[derive(Clone)]
struct MappingTask {
    facilities: Vec<usize>,
    locations: Vec<usize>,
}

/// How the cuts of one mapping are found.
#[derive(Clone, Copy)]
struct Effort<'a> {
    /// The multilevel cuts that are tried.
    tries: usize,
    /// Ascending facilities and their earlier locations. The first try improves their cut.
    guide: Option<(&'a [usize], &'a [usize])>,
}

/// The kinds of mapping.
#[derive(Clone, Copy, PartialEq)]
enum Attempt {
    /// The first mapping, which is kept whatever it costs.
    First,
    Fresh,
    /// A mapping that begins with the cuts of the present one.
    Guided,
}

impl Mapper {
    pub(super) fn new(instance: &GraphInstance, normalizer: DistanceNormalizer) -> Self {
        let (n, locations) = (instance.n(), instance.capacities.len());
        Self {
            normalizer,
            bisector: Bisector::default(),
            current: None,
            members: Vec::new(),
            active: (0..n).filter(|&i| instance.is_active(i)).collect(),
            has_equal_weights: instance.weights.iter().all(|&weight| weight == 1),
            local_indices: vec![OUTSIDE; n],
            distance_differences: vec![f64::NAN; locations],
            is_taken: vec![false; locations],
        }
    }

    /// The cost of the best placement so far, or `None` before the first mapping.
    pub(super) fn cost(&self) -> Option<f64> {
        self.current.as_ref().map(|current| current.cost)
    }

    /// Goes on from this placement, if it is better than the mapping so far.
    pub(super) fn adopt(&mut self, placement: &Placement) {
        if self.cost().is_some_and(|cost| placement.cost < cost) {
            self.list_members(&placement.location);
            self.current = Some(placement.clone());
        }
    }

    fn list_members(&mut self, p: &[usize]) {
        self.members.iter_mut().for_each(Vec::clear);
        self.members.resize(self.is_taken.len(), Vec::new());
        p.iter().enumerate().for_each(|(i, &j)| self.members[j].push(i));
    }

    /// Maps the whole graph, or later some neighbourhoods, and returns the best placement so far. `any` is a feasible
    /// placement.
    pub(super) fn run_slice(
        &mut self,
        instance: &GraphInstance,
        any: &Placement,
        rng: &mut Rng,
        meter: &mut WorkMeter<'_>,
    ) -> Option<Placement> {
        let all = instance.free_locations.len();
        let mut p = match self.current.take() {
            Some(current) => current.location,
            None => {
                let mut p = any.location.clone();
                self.list_members(&p);
                self.remap(instance, instance.free_locations.clone(), Attempt::First, &mut p, rng, meter);
                self.current = Some(Placement { cost: instance.cost(&p), location: p });
                return self.current.clone();
            }
        };
        let least =
            (SMALLEST_NEIGHBOURHOOD * all / instance.n()).clamp(2, SMALLEST_NEIGHBOURHOOD).min(all) as f64;
        let mut mapped = 0;
        while mapped < FACILITIES_PER_SLICE.min(instance.n()) && meter.charge(0.0) {
            // Sizes are drawn with density ∝ 1/size², so that each scale gets about the same work.
            let size = least / (1.0 - rng.f64() * (1.0 - least / (OVERSIZE * all as f64)));
            let locations = match size >= all as f64 {
                true => instance.free_locations.clone(),
                false => self.neighbourhood(instance, &p, size as usize, rng, meter),
            };
            mapped +=
                locations.iter().map(|&j| self.members[j].len()).sum::<usize>().max(SMALLEST_NEIGHBOURHOOD);
            self.remap(
                instance,
                locations,
                if rng.bool() { Attempt::Guided } else { Attempt::Fresh },
                &mut p,
                rng,
                meter,
            );
        }
        self.current = Some(Placement { cost: instance.cost(&p), location: p });
        self.current.clone()
    }

    /// Maps the facilities at these locations again, and keeps the result unless it costs more.
    fn remap(
        &mut self,
        instance: &GraphInstance,
        locations: Vec<usize>,
        attempt: Attempt,
        p: &mut [usize],
        rng: &mut Rng,
        meter: &mut WorkMeter<'_>,
    ) {
        let mut facilities: Vec<usize> = locations.iter().flat_map(|&j| &self.members[j]).copied().collect();
        facilities.sort_unstable();
        let before: Vec<usize> = facilities.iter().map(|&i| p[i]).collect();
        let limit = if attempt == Attempt::First { f64::MAX } else { self.cost_of(instance, &facilities, p) };
        let is_urgent = attempt == Attempt::First && instance.edges.entry_count() > 2 * MOST_EDGES_FOR_TRIES;
        let guide = (attempt == Attempt::Guided).then_some((&facilities[..], &before[..]));
        let effort = Effort { tries: if is_urgent { 1 } else { TRIES }, guide };
        let task = MappingTask { facilities: facilities.clone(), locations: locations.clone() };
        self.map(instance, task, effort, p, rng, meter);
        let is_feasible = match instance.is_permutation {
            true => {
                instance.repair(p, &facilities);
                true
            }
            false => rebalance(instance, p, facilities.iter().copied(), &locations, meter),
        };
        if is_feasible && self.cost_of(instance, &facilities, p) <= limit {
            locations.iter().for_each(|&j| self.members[j].clear());
            facilities.iter().for_each(|&i| self.members[p[i]].push(i));
        } else {
            facilities.iter().zip(before).for_each(|(&i, j)| p[i] = j);
        }
    }

    /// The part of the cost that these facilities' locations affect.
    fn cost_of(&mut self, instance: &GraphInstance, facilities: &[usize], p: &[usize]) -> f64 {
        facilities.iter().for_each(|&i| self.local_indices[i] = 0);
        let cost =
            facilities.iter().map(|&i| instance.cost_share(p, i, |k| self.local_indices[k] != OUTSIDE)).sum();
        facilities.iter().for_each(|&i| self.local_indices[i] = OUTSIDE);
        cost
    }

    /// Draws about `size` free locations, ascending. On a grid or a torus they are a box. Otherwise they are those around
    /// one facility, and around some neighbours of their occupants. Locations that are equally near are taken all or not
    /// at all, which keeps the parts of a machine whole.
    fn neighbourhood(
        &mut self,
        instance: &GraphInstance,
        p: &[usize],
        size: usize,
        rng: &mut Rng,
        meter: &mut WorkMeter<'_>,
    ) -> Vec<usize> {
        const ENTRY_WORK: f64 = 20.0;
        let Self { normalizer, members, active, is_taken, .. } = self;
        let free = &instance.free_locations;
        let (mut taken, mut border, mut radius) = (Vec::new(), Vec::new(), None);
        let mut centre = rng.choice(&*active).map(|&i| p[i]);
        while let Some(j) = centre {
            let mut near: Vec<usize> = match (&instance.distances, instance.distances.table()) {
                (_, Some(table)) => {
                    meter.charge(ENTRY_WORK * free.len() as f64);
                    let distances: Vec<f64> = normalizer.from(table, j, free).collect();
                    let median = || *distances.clone().select_nth_unstable_by(size / 2, f64::total_cmp).1;
                    let radius = *radius.get_or_insert_with(median);
                    free.iter()
                        .zip(distances)
                        .filter(|&(&l, distance)| l == j || distance < radius)
                        .map(|(&l, _)| l)
                        .collect()
                }
                (Distances::Axes(axes), _) => axes.box_around(j, size, rng),
                (Distances::Levels(levels), _) => levels.part_around(j, size / 2).collect(),
                _ => vec![j],
            };
            near.retain(|&l| !std::mem::replace(&mut is_taken[l], true));
            taken.extend(&near);
            centre = None;
            if taken.len() + near.len() <= size {
                border.extend(
                    near.iter()
                        .flat_map(|&l| &members[l])
                        .flat_map(|&i| instance.edges.neighbours(i))
                        .filter(|&k| !is_taken[p[k]]),
                );
                while centre.is_none() && !border.is_empty() {
                    let i = border.swap_remove(rng.usize(..border.len()));
                    centre = Some(p[i]).filter(|&l| !instance.is_fixed[i] && !is_taken[l]);
                }
            }
        }
        taken.iter().for_each(|&l| is_taken[l] = false);
        taken.sort_unstable();
        taken
    }

    /// Places the task's facilities in `p`, level by level. Until it is placed, a facility stands in the middle of its
    /// part. Once the host stops the search, each part is filled in any order.
    fn map(
        &mut self,
        instance: &GraphInstance,
        whole: MappingTask,
        Effort { tries, guide }: Effort<'_>,
        p: &mut [usize],
        rng: &mut Rng,
        meter: &mut WorkMeter<'_>,
    ) {
        let mut parts = VecDeque::from([whole]);
        while let Some(task) = parts.pop_front() {
            let MappingTask { facilities, locations } = &task;
            if locations.len() < 2 || !meter.charge(0.0) || !facilities.iter().any(|&i| instance.is_active(i))
            {
                task.fill(instance, p);
                continue;
            }
            let halves = self.normalizer.halve(&instance.distances, locations, rng);
            let (cut_problem, cut_problem_work) = self.cut_problem(instance, facilities, &halves, p);
            let given = guide.map(|(all, before)| {
                let was_second = |i: &usize| {
                    all.binary_search(i).is_ok_and(|at| halves.parts[1].binary_search(&before[at]).is_ok())
                };
                facilities.iter().map(was_second).collect()
            });
            let tries = if facilities.len() > FEW_FACILITIES { tries } else { 1 };
            let cut = self.bisector.bisect(&cut_problem, (tries, guide.is_none()), given, rng);
            meter.charge(halves.work + cut_problem_work + self.bisector.take_work());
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

    /// The least and the greatest weight for the second half. A cut uses only a share of the spare room and leaves the
    /// rest to the later cuts, unless there is so much that the facilities are better kept together.
    fn target(&self, instance: &GraphInstance, weight: u64, halves: &DomainHalves) -> [u64; 2] {
        const LOOSE_LOAD: f64 = 0.8;
        let [first, second] =
            halves.parts.each_ref().map(|part| part.iter().map(|&j| instance.capacities[j]).sum::<u64>());
        let load = weight as f64 / (first + second).max(1) as f64;
        let (even, count) = (load * second as f64, halves.parts[0].len() + halves.parts[1].len());
        let share = match self.has_equal_weights {
            true if load < LOOSE_LOAD || count == 2 => 1.0,
            true => 0.5,
            false => (count as f64).log2().recip(),
        };
        let limits = [weight.saturating_sub(first), weight.min(second)];
        limits
            .map(|limit| (even + if load < 1.0 { share * (limit as f64 - even) } else { 0.0 }).round() as u64)
    }

    /// The bisection problem of these facilities, with the side costs from outside facilities and linear costs. Also
    /// returns the work.
    fn cut_problem(
        &mut self,
        instance: &GraphInstance,
        facilities: &[usize],
        halves: &DomainHalves,
        p: &[usize],
    ) -> (CutProblem, f64) {
        const ENTRY_WORK: f64 = 15.0;
        const DISTANCE_WORK: f64 = 3.0;
        let sizes: Vec<u64> = facilities.iter().map(|&i| instance.weights[i]).collect();
        let target = self.target(instance, sizes.iter().sum(), halves);
        let Self { normalizer, local_indices, distance_differences, .. } = self;
        facilities.iter().enumerate().for_each(|(index, &i)| local_indices[i] = index);
        let mut cut_problem = CutProblem { sizes, target, ..CutProblem::default() };
        let mut known = Vec::new();
        let mut entries = 0;
        for &i in facilities {
            let edges = instance.edges.row(i).iter().map(|&(k, flow)| (k, normalizer.sign * flow));
            // Bisection needs positive weights. An edge that repels still acts through the side costs.
            let inside = edges.clone().filter(|&(k, flow)| local_indices[k] != OUTSIDE && flow > 0.0);
            cut_problem.graph.push_row(inside.map(|(k, flow)| (local_indices[k], flow * halves.separation)));
            let mut side_cost =
                if instance.has_linear(i) { linear_side_cost(instance, i, halves) } else { 0.0 };
            for (k, flow) in edges.filter(|&(k, _)| local_indices[k] == OUTSIDE) {
                if distance_differences[p[k]].is_nan() {
                    distance_differences[p[k]] =
                        normalizer.distance_difference(&instance.distances, p[k], halves);
                    known.push(p[k]);
                }
                side_cost += flow * distance_differences[p[k]];
            }
            cut_problem.side_costs.push(side_cost);
            entries += 1 + instance.edges.degree(i);
        }
        facilities.iter().for_each(|&i| local_indices[i] = OUTSIDE);
        known.iter().for_each(|&j| distance_differences[j] = f64::NAN);
        let read = if instance.distances.table().is_some() {
            halves.parts[0].len() + halves.parts[1].len()
        } else {
            20
        };
        (cut_problem, ENTRY_WORK * entries as f64 + DISTANCE_WORK * (known.len() * read) as f64)
    }
}

impl MappingTask {
    /// Fills the locations in turn. The last one takes all that is left.
    fn fill(&self, instance: &GraphInstance, p: &mut [usize]) {
        let (mut locations, mut load) = (&self.locations[..], 0);
        for &i in &self.facilities {
            while locations.len() > 1 && load + instance.weights[i] > instance.capacities[locations[0]] {
                (locations, load) = (&locations[1..], 0);
            }
            (p[i], load) = (locations[0], load + instance.weights[i]);
        }
    }
}

/// A facility's least sampled linear cost in the second half, less that in the first. A half without an allowed
/// location costs as much as cutting all of the facility's edges twice.
fn linear_side_cost(instance: &GraphInstance, i: usize, halves: &DomainHalves) -> f64 {
    let [first, second] = halves.parts.each_ref().map(|part| {
        let allowed = part.iter().map(|&j| instance.linear(i, j)).filter(|cost| cost.is_finite());
        allowed.step_by(part.len().div_ceil(LINEAR_SAMPLES)).reduce(f64::min)
    });
    let penalty =
        2.0 * halves.separation * instance.edges.row(i).iter().map(|edge| edge.1.abs()).sum::<f64>();
    match (first, second) {
        (Some(first), Some(second)) => second - first,
        _ => penalty * (f64::from(second.is_none()) - f64::from(first.is_none())),
    }
}
