//! Ending the overload of locations by the cheapest chains of moves.
//!
//! A chain moves a facility out of an overloaded location, and one out of each location that then overflows, until a
//! location has room. It may also end at its start, with a lighter facility than the one that left. Dijkstra's search
//! over the locations finds the chain, with max(0, Δ) as the length of a move.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};

use super::instance::GraphInstance;
use crate::local_search::meter::WorkMeter;

/// The work of evaluating a move, for each edge of its facility.
const ENTRY_WORK: f64 = 12.0;
/// The work of reading a move that has been evaluated.
const MOVE_WORK: f64 = 40.0;

/// The move of a facility to another location of the domain.
#[derive(Debug, Clone, Copy)]
struct Move {
    facility: usize,
    from: usize,
    to: usize,
    length: f64,
}

/// A domain's locations, numbered by their index in it.
struct Balancer<'a> {
    instance: &'a GraphInstance,
    locations: &'a [usize],
    members: Vec<Vec<usize>>,
    /// The capacity less the load.
    room: Vec<i64>,
    /// The moves out of each location to those of its facilities' neighbours, once they have been evaluated.
    moves: Vec<Option<Vec<Move>>>,
    work: f64,
}

/// Moves `facilities` among the ascending `locations` until none of those is overloaded. Returns whether that was done.
pub(in crate::graph) fn rebalance(
    instance: &GraphInstance,
    p: &mut [usize],
    facilities: impl Iterator<Item = usize>,
    locations: &[usize],
    meter: &mut WorkMeter<'_>,
) -> bool {
    let mut members = vec![Vec::new(); locations.len()];
    let mut room: Vec<i64> = locations.iter().map(|&j| instance.capacities[j] as i64).collect();
    for i in facilities {
        let Ok(x) = locations.binary_search(&p[i]) else { return false };
        members[x].push(i);
        room[x] -= instance.weights[i] as i64;
    }
    let mut balancer =
        Balancer { instance, locations, members, room, moves: vec![None; locations.len()], work: 0.0 };
    for start in 0..locations.len() {
        while balancer.room[start] < 0 {
            let Some(chain) = balancer.cheapest_chain(p, start) else { return false };
            chain.into_iter().for_each(|step| balancer.make(step, p));
            if !meter.charge(std::mem::take(&mut balancer.work)) {
                return false;
            }
        }
    }
    true
}

impl Balancer<'_> {
    fn weight(&self, step: Move) -> i64 {
        self.instance.weights[step.facility] as i64
    }

    fn evaluate(&mut self, p: &[usize], facility: usize, from: usize, to: usize) -> Move {
        self.work += ENTRY_WORK * (1 + self.instance.edges.degree(facility)) as f64;
        // Adding 0 turns −0 into 0, whose bits sort first.
        Move {
            facility,
            from,
            to,
            length: self.instance.move_delta(p, facility, self.locations[to]).max(0.0) + 0.0,
        }
    }

    /// The moves out of a location: to the neighbours' locations, and to the `others`.
    fn moves_from(&mut self, p: &[usize], from: usize, others: &[usize]) -> Vec<Move> {
        let Self { instance, locations, .. } = *self;
        let members = self.members[from].clone();
        let mut moves = self.moves[from].take().unwrap_or_else(|| {
            let (mut moves, mut targets) = (Vec::new(), Vec::new());
            for &i in &members {
                targets.extend(instance.edges.neighbours(i).map(|k| p[k]).filter(|&j| j != p[i]));
                targets.sort_unstable();
                targets.dedup();
                let inside = targets.drain(..).filter_map(|j| locations.binary_search(&j).ok());
                moves.extend(inside.map(|to| self.evaluate(p, i, from, to)));
            }
            moves
        });
        self.moves[from] = Some(moves.clone());
        for &to in others.iter().filter(|&&to| to != from) {
            moves.extend(members.iter().map(|&i| self.evaluate(p, i, from, to)));
        }
        self.work += MOVE_WORK * moves.len() as f64;
        moves
    }

    /// The cheapest chain from an overloaded location along the edges. Failing that, a chain may also jump to the
    /// location with the most room, and back to its start.
    fn cheapest_chain(&mut self, p: &[usize], start: usize) -> Option<Vec<Move>> {
        self.search(p, start, &[]).or_else(|| {
            let roomiest = (0..self.room.len()).max_by_key(|&x| self.room[x])?;
            self.search(p, start, &[roomiest, start])
        })
    }

    fn search(&mut self, p: &[usize], start: usize, others: &[usize]) -> Option<Vec<Move>> {
        // For each location that has been reached: the length of its chain, its last move, and the first move's weight.
        let mut labels: HashMap<usize, (f64, Move, i64)> = HashMap::new();
        let mut queue = BinaryHeap::new();
        let (mut here, mut length, mut excess, mut first_weight) = (start, 0.0, 1, None);
        loop {
            for step in self.moves_from(p, here, others) {
                let (weight, through) = (self.weight(step), length + step.length);
                let first_weight = first_weight.unwrap_or(weight);
                let is_allowed = weight >= excess
                    && if step.to == start { weight < first_weight } else { self.room[step.to] >= 0 };
                if is_allowed && labels.get(&step.to).is_none_or(|label| through < label.0) {
                    labels.insert(step.to, (through, step, first_weight));
                    // Among equal lengths, the location that was reached first goes first.
                    queue.push(Reverse((through.to_bits(), labels.len(), step.to)));
                }
            }
            let (_, step, weight) = loop {
                let Reverse((bits, _, x)) = queue.pop()?;
                if labels[&x].0.to_bits() == bits {
                    (here, length) = (x, f64::from_bits(bits));
                    break labels[&x];
                }
            };
            (excess, first_weight) = (self.weight(step) - self.room[here], Some(weight));
            if here == start || excess <= 0 {
                return Some(
                    std::iter::successors(Some(step), |step| {
                        (step.from != start).then(|| labels[&step.from].1)
                    })
                    .collect(),
                );
            }
        }
    }

    fn make(&mut self, step: Move, p: &mut [usize]) {
        let Move { facility, from, to, .. } = step;
        p[facility] = self.locations[to];
        self.members[from].retain(|&i| i != facility);
        self.members[to].push(facility);
        self.room[from] += self.weight(step);
        self.room[to] -= self.weight(step);
        (self.moves[from], self.moves[to]) = (None, None);
    }
}
