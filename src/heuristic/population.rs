//! A memetic search: children of two good permutations, each improved by a short tabu search.

use fastrand::Rng;

use super::landscape::{Landscape, Placement};
use super::local_search::LocalSearch;
use super::meter::Meter;
use super::starts::Restarts;
use super::tabu::Tabu;
use crate::problem::inverse;
use crate::system::sorting;

const FIRST_SIZE: usize = 20;
/// The share of the first members that come from Frank–Wolfe, which finds the coarse structure.
const RELAXED_SHARE: f64 = 0.3;
/// A child's moves of tabu search, for each facility in use.
const CHILD_MOVES: f64 = 0.3;
/// Permutations that differ in no more than this share of the facilities compete for one place. With less,
/// all members soon lie in the same valley.
const ALIKE: f64 = 0.5;
/// The population starts again after so many children for each member have found no place.
const PATIENCE: usize = 3;

#[derive(Debug)]
pub(super) struct Population {
    members: Vec<Placement>,
    size: usize,
    /// The children in a row that found no place.
    failures: usize,
    restarts: Option<Restarts>,
    /// It takes its memory at the first turn.
    tabu: Option<Tabu>,
    /// The moves that the current child has left.
    moves_left: u64,
}

impl LocalSearch for Population {
    /// Works on one child, and returns it as far as it has got.
    fn take_turn(
        &mut self,
        landscape: &Landscape,
        any: &Placement,
        rng: &mut Rng,
        meter: &mut Meter<'_>,
    ) -> Option<Placement> {
        let tabu = self.tabu.get_or_insert_with(|| Tabu::new(landscape));
        if self.moves_left == 0 {
            let child = if self.members.len() < self.size {
                match self
                    .restarts
                    .as_ref()
                    .filter(|_| rng.f64() < RELAXED_SHARE)
                    .and_then(|restarts| restarts.next(rng, meter))
                {
                    Some(permutation) => landscape.import(&permutation).location,
                    None => landscape.shuffled(any, rng),
                }
            } else {
                let first = rng.usize(0..self.size);
                let second = (first + rng.usize(1..self.size)) % self.size;
                cross(landscape, &self.members[first].location, &self.members[second].location, rng)
            };
            tabu.start(landscape, child);
            self.moves_left = (CHILD_MOVES * landscape.in_use as f64) as u64 + 1;
        }
        self.moves_left -= tabu.run(landscape, self.moves_left, rng, meter);
        let child = landscape.place(tabu.best().location.clone());
        if self.moves_left == 0 {
            self.admit(landscape, &child);
        }
        Some(child)
    }
}

impl Population {
    pub(super) fn new(restarts: Option<Restarts>) -> Self {
        Self { members: Vec::new(), size: FIRST_SIZE, failures: 0, restarts, tabu: None, moves_left: 0 }
    }

    /// The child replaces a worse member: one much like it if there is one, and else the worst.
    fn admit(&mut self, landscape: &Landscape, child: &Placement) {
        if self.members.len() < self.size {
            return self.members.push(child.clone());
        }
        let in_use = landscape.in_use;
        let distance =
            |member: &Placement| (0..in_use).filter(|&i| member.location[i] != child.location[i]).count();
        let is_alike = |member: &Placement| {
            member.cost == child.cost || distance(member) as f64 <= ALIKE * in_use as f64
        };
        let worst = |x: &usize, y: &usize| self.members[*x].cost.total_cmp(&self.members[*y].cost);
        let alike: Vec<usize> = (0..self.size).filter(|&k| is_alike(&self.members[k])).collect();
        let rival = alike.iter().copied().min_by(worst).or_else(|| (0..self.size).max_by(worst)).unwrap_or(0);
        self.failures += 1;
        if child.cost < self.members[rival].cost {
            self.members[rival] = child.clone();
            self.failures = 0;
        }
        if self.failures > PATIENCE * self.size {
            // It has converged. A larger one takes longer to, and ends better.
            self.members.clear();
            self.size += self.size / 2;
            self.failures = 0;
        }
    }
}

/// Half the facilities keep their places in `first`: any half, or those nearest to one of them. The others get
/// their places in `second`, as far as those are free.
fn cross(landscape: &Landscape, first: &[usize], second: &[usize], rng: &mut Rng) -> Vec<usize> {
    let n = first.len();
    let mut order: Vec<usize> = (0..n).collect();
    rng.shuffle(&mut order);
    if rng.bool() {
        let distances = landscape.instance.b.row(first[rng.usize(0..landscape.in_use)]);
        sorting::sort_by(&mut order, |&i, &k| distances[first[i]].total_cmp(&distances[first[k]]));
    }
    let mut child = first.to_vec();
    let mut occupant = inverse(first);
    let mut is_kept = vec![false; n];
    order[..n / 2].iter().for_each(|&i| is_kept[i] = true);
    for &i in &order[n / 2..] {
        let k = occupant[second[i]];
        if !is_kept[k] {
            landscape.exchange_if_allowed(&mut child, i, k);
            occupant[child[i]] = i;
            occupant[child[k]] = k;
        }
    }
    child
}
