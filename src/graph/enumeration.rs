//! Depth-first branch and bound for a tiny problem with weights, which no dense problem can stand for.
//!
//! ```text
//! bound = the cost among the facilities placed so far + Σ flow·(least distance, or greatest if the flow is < 0)
//! ```
//!
//! where the sum is over the flows of the other facilities.

use super::SparseProblem;
use super::renumbering::Sites;
use crate::problem::{Rounding, Square};

/// The most facilities, and the most sites.
pub(crate) const LARGEST: usize = 64;
/// The most multiplications, which take a fraction of a second.
const MOST_WORK: usize = 200_000_000;

/// The caller's incumbent.
pub(crate) trait Incumbent {
    fn offer(&self, placement: &[usize]);
    /// The cost above which a placement is of no use.
    fn threshold(&self) -> f64;
    fn go_on(&self) -> bool;
}

struct Tree<'a> {
    problem: &'a SparseProblem,
    incumbent: &'a dyn Incumbent,
    sites: &'a Sites,
    /// The facilities in the order in which they are placed, and the flows in that numbering.
    facilities: Vec<usize>,
    flows: Square,
    distances: Square,
    /// For each depth, the least cost of the flows of the later facilities, less the allowance for rounding.
    rest: Vec<f64>,
    rooms: Vec<u64>,
    path: Vec<usize>,
    threshold: f64,
    work: usize,
}

/// Offers every placement that may be below the threshold. Returns whether that was done.
pub(crate) fn enumerate(problem: &SparseProblem, incumbent: &dyn Incumbent) -> bool {
    let (n, sites) = (problem.facilities(), Sites::of(problem));
    if n.max(sites.capacities.len()) > LARGEST || !problem.has_weights() {
        return false;
    }
    let facilities = problem.flows.graph.plus_transpose().breadth_first_order();
    let mut dense = Square::zeros(n);
    problem.flows.graph.triplets().for_each(|(i, k, flow)| dense[(i, k)] = flow);
    let flows = Square::from_fn(n, |i, k| dense[(facilities[i], facilities[k])]);
    let distances = Square::from_fn(sites.capacities.len(), |j, l| {
        problem.geometry.distance(sites.starts[j], sites.starts[l])
    });
    let [least, greatest] =
        [f64::min, f64::max].map(|pick| distances.entries().iter().copied().reduce(pick).unwrap_or(0.0));
    let mass = flows.entries().iter().map(|flow| flow.abs()).sum::<f64>() * least.abs().max(greatest.abs());
    let rest_from = |depth: usize| {
        let later = (0..n * n).filter(|at| (at / n).max(at % n) >= depth).map(|at| flows.entries()[at]);
        later.map(|flow| flow * if flow < 0.0 { greatest } else { least }).sum::<f64>()
            - Rounding::relative(n * n) * mass
            - f64::MIN_POSITIVE
    };
    let (rest, rooms, threshold) =
        ((0..=n).map(rest_from).collect(), sites.capacities.clone(), incumbent.threshold());
    Tree {
        problem,
        incumbent,
        sites: &sites,
        facilities,
        flows,
        distances,
        rest,
        rooms,
        path: Vec::new(),
        threshold,
        work: 0,
    }
    .search(0.0)
}

impl Tree<'_> {
    /// Searches below the path, which has this cost. Returns whether that was completed.
    fn search(&mut self, cost: f64) -> bool {
        const POLL_WORK: usize = 1 << 20;
        let i = self.path.len();
        if cost + self.rest[i] > self.threshold {
            return true;
        }
        let before = self.work;
        self.work += if i == self.facilities.len() { 50 * i * i } else { (i + 4) * self.rooms.len() };
        if self.work > MOST_WORK || (self.work / POLL_WORK > before / POLL_WORK && !self.incumbent.go_on()) {
            return false;
        }
        let Some(&facility) = self.facilities.get(i) else {
            let mut sites = vec![0; i];
            self.facilities.iter().zip(&self.path).for_each(|(&facility, &site)| sites[facility] = site);
            self.incumbent.offer(&self.sites.locations_of(self.problem, sites.into_iter()));
            self.threshold = self.incumbent.threshold();
            return true;
        };
        let weight = self.problem.weights()[facility];
        (0..self.rooms.len()).all(|j| {
            let Some(room) = self.rooms[j].checked_sub(weight) else { return true };
            let Self { flows, distances, path, .. } = &*self;
            let with = |(k, &l): (usize, &usize)| {
                flows[(i, k)] * distances[(j, l)] + flows[(k, i)] * distances[(l, j)]
            };
            let added = flows[(i, i)] * distances[(j, j)] + path.iter().enumerate().map(with).sum::<f64>();
            self.rooms[j] = room;
            self.path.push(j);
            let is_complete = self.search(cost + added);
            self.path.pop();
            self.rooms[j] += weight;
            is_complete
        })
    }
}
