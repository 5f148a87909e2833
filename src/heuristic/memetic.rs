//! A memetic algorithm: a steady-state genetic algorithm whose children are improved by a short tabu search.
//!
//! ```text
//! child ← tabu search from the crossover of two random members
//! child replaces the best member that is similar to it, or without one the worst member, if it is cheaper
//! after 3·size rejected children in a row:  restart with size ← 1.5·size
//! ```
//!
//! The first members start from random placements, or from Frank–Wolfe.

use fastrand::Rng;

use super::frank_wolfe_starts::FrankWolfeStarts;
use super::interface::LocalSearch;
use super::objective::Objective;
use super::tabu::TabuSearch;
use crate::local_search::Placement;
use crate::local_search::meter::WorkMeter;
use crate::problem::inverse;
use crate::system::sorting;

/// The size of the first population.
const INITIAL_SIZE: usize = 20;
/// The share of the initial members that come from Frank–Wolfe, which finds the coarse structure.
const FRANK_WOLFE_SHARE: f64 = 0.3;
/// A child's moves of tabu search, for each facility in use.
const CHILD_MOVES: f64 = 0.3;
/// Permutations that differ in at most this share of the facilities are similar, and compete for one place in the
/// population. With a lower threshold, all members soon lie in one basin of attraction.
const SIMILARITY_THRESHOLD: f64 = 0.5;
/// The population restarts after this many rejected children in a row, for each member.
const PATIENCE: usize = 3;

#[derive(Debug)]
pub(super) struct MemeticSearch {
    members: Vec<Placement>,
    size: usize,
    /// The number of children in a row that were rejected.
    rejections: usize,
    restarts: Option<FrankWolfeStarts>,
    /// The tabu search, which is allocated in the first time slice.
    tabu: Option<TabuSearch>,
    /// The tabu moves that the current child has left.
    moves_left: u64,
}

impl LocalSearch for MemeticSearch {
    /// Works on one child, and returns its best placement so far.
    fn run_slice(
        &mut self,
        objective: &Objective,
        any: &Placement,
        rng: &mut Rng,
        meter: &mut WorkMeter<'_>,
    ) -> Option<Placement> {
        let tabu = self.tabu.get_or_insert_with(|| TabuSearch::new(objective));
        if self.moves_left == 0 {
            let child = if self.members.len() < self.size {
                match self
                    .restarts
                    .as_ref()
                    .filter(|_| rng.f64() < FRANK_WOLFE_SHARE)
                    .and_then(|restarts| restarts.next(rng, meter))
                {
                    Some(permutation) => objective.import(&permutation).location,
                    None => objective.shuffled(any, rng),
                }
            } else {
                let first = rng.usize(0..self.size);
                let second = (first + rng.usize(1..self.size)) % self.size;
                crossover(objective, &self.members[first].location, &self.members[second].location, rng)
            };
            tabu.start(objective, child);
            self.moves_left = (CHILD_MOVES * objective.active as f64) as u64 + 1;
        }
        self.moves_left -= tabu.run(objective, self.moves_left, rng, meter);
        let child = objective.evaluate(tabu.best().location.clone());
        if self.moves_left == 0 {
            self.admit(objective, &child);
        }
        Some(child)
    }
}

impl MemeticSearch {
    pub(super) fn new(restarts: Option<FrankWolfeStarts>) -> Self {
        Self { members: Vec::new(), size: INITIAL_SIZE, rejections: 0, restarts, tabu: None, moves_left: 0 }
    }

    /// Replacement by crowding: the child replaces the best similar member, or without one the worst member, if it is
    /// cheaper than that member.
    fn admit(&mut self, objective: &Objective, child: &Placement) {
        if self.members.len() < self.size {
            return self.members.push(child.clone());
        }
        let active = objective.active;
        let distance =
            |member: &Placement| (0..active).filter(|&i| member.location[i] != child.location[i]).count();
        let is_similar = |member: &Placement| {
            member.cost == child.cost || distance(member) as f64 <= SIMILARITY_THRESHOLD * active as f64
        };
        let by_cost = |x: &usize, y: &usize| self.members[*x].cost.total_cmp(&self.members[*y].cost);
        let similar: Vec<usize> = (0..self.size).filter(|&k| is_similar(&self.members[k])).collect();
        let replaced =
            similar.iter().copied().min_by(by_cost).or_else(|| (0..self.size).max_by(by_cost)).unwrap_or(0);
        self.rejections += 1;
        if child.cost < self.members[replaced].cost {
            self.members[replaced] = child.clone();
            self.rejections = 0;
        }
        if self.rejections > PATIENCE * self.size {
            // The population has converged. A larger one converges more slowly, and to a better cost.
            self.members.clear();
            self.size += self.size / 2;
            self.rejections = 0;
        }
    }
}

/// Makes a child of two parents. Half of the facilities keep their locations in `first`: a random half, or the half
/// nearest to one facility. The others get their locations in `second`, where those are free.
fn crossover(objective: &Objective, first: &[usize], second: &[usize], rng: &mut Rng) -> Vec<usize> {
    let n = first.len();
    let mut order: Vec<usize> = (0..n).collect();
    rng.shuffle(&mut order);
    if rng.bool() {
        let distances = objective.instance.b.row(first[rng.usize(0..objective.active)]);
        sorting::sort_by(&mut order, |&i, &k| distances[first[i]].total_cmp(&distances[first[k]]));
    }
    let mut child = first.to_vec();
    let mut occupant = inverse(first);
    let mut is_kept = vec![false; n];
    order[..n / 2].iter().for_each(|&i| is_kept[i] = true);
    for &i in &order[n / 2..] {
        let k = occupant[second[i]];
        if !is_kept[k] {
            objective.exchange_if_allowed(&mut child, i, k);
            occupant[child[i]] = i;
            occupant[child[k]] = k;
        }
    }
    child
}
