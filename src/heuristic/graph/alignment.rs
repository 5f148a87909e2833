//! Matching one sparse graph with another by percolation.
//!
//! A pair of vertices is likely if they look alike, and if their matched neighbours are matched with each other.
//! The surest pair is matched first, so a right match spreads and a wrong one stalls. Later rounds release the
//! vertices that fit badly, and let the rest grow back over them.

use fastrand::Rng;

use super::adjacency::{Adjacency, Merger};
use super::features::{Likeness, likest, portray};
use super::growth::{COMPARISON_WORK, ENTRY_WORK, Growth};
use super::sparse::Sparse;
use crate::heuristic::landscape::Placement;
use crate::heuristic::meter::Meter;
use crate::problem::inverse;

/// This share of the rounds begins afresh. Of the others, this share also releases the neighbours of all misfits.
const FRESH_SHARE: f64 = 0.15;
const WIDE_SHARE: f64 = 0.3;

#[derive(Debug)]
pub(super) struct Aligner {
    likeness: Likeness,
    current: Option<Placement>,
}

impl Aligner {
    /// `flows` are the links with their sizes, and `nearness` links the locations that they should lie on.
    pub(super) fn new(flows: Adjacency, nearness: Adjacency) -> Self {
        let [flows, nearness] = portray([flows, nearness]);
        Self { likeness: Likeness { flows, nearness, lookalikes: Vec::new() }, current: None }
    }

    /// Returns its best so far. `any` is a placement of the node.
    pub(super) fn take_turn(
        &mut self,
        sparse: &Sparse,
        any: &Placement,
        rng: &mut Rng,
        meter: &mut Meter<'_>,
    ) -> Option<Placement> {
        /// A turn has at least this work for each entry of the distances, which its host reads, and this for each vertex.
        const TURN_WORK: f64 = 5.0;
        const LEAST_TURN_WORK: f64 = 2e4;
        let Likeness { flows, nearness, lookalikes } = &mut self.likeness;
        while let Some(wanted) = flows.features.get(lookalikes.len()) {
            lookalikes.push(likest(wanted, &nearness.features, &sparse.free_locations));
            meter.borrow(COMPARISON_WORK * sparse.n() as f64).then_some(())?;
        }
        let end = meter.left - sparse.n() as f64 * LEAST_TURN_WORK.max(TURN_WORK * sparse.n() as f64);
        loop {
            let (start, released) = match self.current.as_ref().filter(|_| rng.f64() >= FRESH_SHARE) {
                Some(current) => (current, self.misfits(sparse, &current.location, rng)),
                None => (any, (0..sparse.n()).filter(|&i| !sparse.is_fixed[i]).collect()),
            };
            let growth = Growth::new(&self.likeness, sparse, &start.location, &released);
            let Some(mut p) = growth.finish(rng, meter) else { return self.current.clone() };
            sparse.mend(&mut p, &released);
            self.descend(sparse, &mut p, released, meter);
            let cost = sparse.cost(&p);
            if cost <= self.current.as_ref().map_or(f64::MAX, |current| current.cost) {
                self.current = Some(Placement { location: p, cost });
            }
            if !meter.spend(4.0 * ENTRY_WORK * sparse.links.entry_count() as f64) || meter.left < end {
                return self.current.clone();
            }
        }
    }

    /// The share of a facility's links that do not lie on near locations.
    fn misfit(&self, p: &[usize], i: usize, marked_by: &mut [usize]) -> f64 {
        self.likeness.nearness.graph.neighbours(p[i]).for_each(|l| marked_by[l] = i);
        let missed = self.likeness.flows.graph.neighbours(i).filter(|&k| marked_by[p[k]] != i).count();
        missed as f64 / self.likeness.flows.graph.degree(i).max(1) as f64
    }

    /// The facilities to match again: the idle ones, those that fit worse than a random share, those in a ball around
    /// one misfit, and at times the neighbours of all.
    fn misfits(&self, sparse: &Sparse, p: &[usize], rng: &mut Rng) -> Vec<usize> {
        let n = sparse.n();
        let graph = &self.likeness.flows.graph;
        let mut marked_by = vec![usize::MAX; n];
        let misfits: Vec<f64> = (0..n).map(|i| self.misfit(p, i, &mut marked_by)).collect();
        let unhappy: Vec<usize> = (0..n).filter(|&i| misfits[i] > 0.0).collect();
        let centre = rng.choice(&unhappy).copied().unwrap_or_else(|| rng.usize(..n));
        let limit =
            rng.choice(&unhappy).map_or(1.0, |&i| misfits[i]) * if rng.bool() { 1.0 } else { rng.f64() };
        let mut is_released: Vec<bool> =
            (0..n).map(|i| graph.degree(i) == 0 || misfits[i] >= limit).collect();
        if rng.f64() < WIDE_SHARE {
            let near: Vec<usize> =
                (0..n).filter(|&i| is_released[i]).flat_map(|i| graph.neighbours(i)).collect();
            near.into_iter().for_each(|i| is_released[i] = true);
        }
        let size = (n as f64).powf(rng.f64()) as usize;
        graph.ball(centre, size).into_iter().for_each(|i| is_released[i] = true);
        (0..n).filter(|&i| is_released[i] && !sparse.is_fixed[i]).collect()
    }

    /// Exchanges facilities while that gains, each towards where its neighbours would have it. It begins with
    /// the `waiting` ones.
    fn descend(&self, sparse: &Sparse, p: &mut [usize], mut waiting: Vec<usize>, meter: &mut Meter<'_>) {
        /// A location is tried if it has this share of the most votes.
        const LEAST_VOTES: f64 = 0.7;
        /// Rounding could make exchanges go in circles.
        const MOST_VISITS: usize = 8;
        let (flows, nearness) = (&self.likeness.flows.graph, &self.likeness.nearness.graph);
        let mut occupant = inverse(p);
        let mut votes = Merger::new(p.len());
        let mut is_waiting = vec![false; p.len()];
        waiting.iter().for_each(|&i| is_waiting[i] = true);
        for _ in 0..MOST_VISITS * waiting.len() {
            let Some(i) = waiting.pop() else { break };
            is_waiting[i] = false;
            flows.neighbours(i).flat_map(|k| nearness.neighbours(p[k])).for_each(|j| votes.add(j, 1.0));
            let tally: Vec<(usize, f64)> = votes.drain().collect();
            let own = tally.iter().find(|vote| vote.0 == p[i]).map_or(0.0, |vote| vote.1);
            let most = tally.iter().fold(0.0, |most, vote| vote.1.max(most));
            let mut work = ENTRY_WORK * tally.iter().map(|vote| vote.1).sum::<f64>();
            let mut best = (0.0, i);
            let is_content = own == flows.degree(i) as f64;
            for &(j, _) in tally.iter().filter(|vote| !is_content && vote.1 >= LEAST_VOTES * most) {
                let k = occupant[j];
                work += ENTRY_WORK * (flows.degree(i) + flows.degree(k)) as f64;
                let delta = if sparse.is_fixed[k] { 0.0 } else { sparse.delta(p, i, k) };
                best = if delta < best.0 { (delta, k) } else { best };
            }
            let k = best.1;
            if k != i {
                p.swap(i, k);
                occupant.swap(p[i], p[k]);
                let touched = flows.neighbours(i).chain(flows.neighbours(k)).chain([i, k]);
                waiting.extend(
                    touched.filter(|&l| !sparse.is_fixed[l] && !std::mem::replace(&mut is_waiting[l], true)),
                );
            }
            if !meter.borrow(work) {
                break;
            }
        }
    }
}
