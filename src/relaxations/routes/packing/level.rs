//! The method of multipliers for the packing on one metric.
//!
//! ```text
//! a round:  ρ[e] ← κ·(μ[e] + mean of μ)/(2·capacity[e]),  with κ growing from round to round
//!           add the trees that gain under the lengths μ + ρ·(load − capacity)          see `dijkstra`
//!           make a few passes of coordinate ascent over all trees                      see `worker`
//!           μ[e] ← μ[e] + step size·(clamp(length[e], 0, greatest − least distance) − μ[e])
//! ```
//!
//! Each thread has its own trees and its own copy of the lengths, and the loads are added up after each pass. An edge
//! that several threads load gets as many times the penalty, so that their steps together do not overshoot.

use super::dijkstra::{Dijkstra, Pricing};
use super::network::Network;
use super::worker::{EdgeState, Tree, TreeArc, Worker};
use crate::Result;
use crate::proof::multipliers::TreeLevel;
use crate::proof::trees::{Profile, TreeChecker};
use crate::system::threads;

/// κ = `FIRST_PENALTY`·round^`PENALTY_EXPONENT`.
const FIRST_PENALTY: f32 = 2.0;
const PENALTY_EXPONENT: f32 = 0.3;
const DUAL_STEP_SIZE: f32 = 0.2;
const PASSES: usize = 3;
/// An edge below this share of the mean capacity gets the penalty of an edge with that capacity.
const LEAST_CAPACITY: f32 = 1e-3;
/// The least length of an edge in Dijkstra's search, and the width of its buckets, as shares of the mean length.
const LEAST_LENGTH_SHARE: f32 = 0.05;
const BUCKET_SHARE: f32 = 0.15;
/// On a partition, a tree may weigh this many parts at first, and one more after each [`ROUNDS_PER_PART`], up to
/// [`MOST_PARTS`]. The best trees of a mesh of dimension d weigh d + 1 parts, and smaller ones gain sooner.
const FIRST_PARTS: f64 = 2.5;
const ROUNDS_PER_PART: f64 = 30.0;
const MOST_PARTS: f64 = 5.0;
/// A level is proven again once its work has grown by this factor.
const PROOF_GROWTH: f64 = 1.4;
/// A level has converged once doubling its rounds, from at least [`LEAST_ROUNDS`], has added less than this share of
/// its bound.
const CONVERGED: f64 = 2e-4;
const LEAST_ROUNDS: usize = 40;
/// The fewest sources that are worth a thread.
const LEAST_SOURCES_PER_THREAD: usize = 64;
/// The nominal seconds of a proof for each arc, and of a pass over the edges for each edge.
const PROOF_ARC_SECONDS: f64 = 9e-9;
const EDGE_SECONDS: f64 = 4e-9;

/// A first guess at the length of an edge, beyond the least distance.
fn first_length(profile: &Profile, mean_weight: f64) -> f64 {
    let radius = f64::from(profile.radius());
    match profile.is_two_valued() {
        true => radius * (1.5 / (profile.own_room() as f64 / mean_weight).sqrt()).min(1.0),
        false => (radius / 30.0).max(0.3 * f64::from(profile.least_distance)),
    }
}

/// The share of the work that a term deserves, up to a common factor. It is 0 if trees can gain nothing.
///
/// If a level's error falls as the root of its work, the best share is the power 2/3 of what it can gain.
pub(super) fn share(checker: &TreeChecker, term: usize) -> f64 {
    let profile = &checker.terms[term].profile;
    if profile.radius() <= profile.least_distance || checker.capacities(term).iter().all(|&units| units <= 0)
    {
        return 0.0;
    }
    let [minuend, subtrahend] = checker.terms[term].coefficient;
    let mean_weight = checker.weights.iter().sum::<u64>() as f64 / checker.weights.len() as f64;
    ((minuend - subtrahend).abs() * first_length(profile, mean_weight)).powf(2.0 / 3.0)
}

/// The packing on one metric, such as one level of a hierarchy.
#[derive(Debug)]
pub(super) struct Level {
    /// The index of the metric among the checker's terms.
    pub(super) term: usize,
    pub(super) share: f64,
    /// The nominal seconds so far, on one thread of those that share the work.
    pub(super) work: f64,
    network: Network,
    /// The dual variables μ.
    duals: Vec<f32>,
    /// The least value of the mean of μ, which keeps the penalties positive.
    least_mean_dual: f32,
    /// The length of each edge at the workers' loads, and its penalty.
    edges: Vec<EdgeState>,
    /// About the number of workers that load each edge.
    overlaps: Vec<f32>,
    workers: Vec<Worker>,
    rounds: usize,
    /// The round, the work and the highest estimated bound at each proof.
    history: Vec<(usize, f64, f64)>,
}

impl Level {
    /// A level whose trees may have `most_arcs` in all.
    pub(super) fn new(
        checker: &TreeChecker,
        term: usize,
        share: f64,
        most_arcs: usize,
        threads: usize,
    ) -> Self {
        let (network, profile) = (Network::new(checker, term), &checker.terms[term].profile);
        let (n, m) = (network.n(), checker.edges.len());
        let count = threads.min(n / LEAST_SOURCES_PER_THREAD).max(1);
        let worker = |k: usize| {
            Worker::new(
                k * n / count..(k + 1) * n / count,
                most_arcs / count,
                m,
                Dijkstra::new(&network, profile),
            )
        };
        let length = first_length(profile, network.mean_weight) as f32;
        Self {
            term,
            share,
            work: 0.0,
            duals: vec![length; m],
            least_mean_dual: 1e-3 * length,
            edges: vec![EdgeState::default(); m],
            overlaps: vec![1.0; m],
            workers: (0..count).map(worker).collect(),
            network,
            rounds: 0,
            history: Vec::new(),
        }
    }

    pub(super) fn round(&mut self, checker: &TreeChecker, go_on: &(dyn Fn() -> bool + Sync)) -> Result<()> {
        let profile = &checker.terms[self.term].profile;
        self.rounds += 1;
        let mean_dual = self.set_penalties();
        let weight_limits = self.weight_limits(profile);
        let least_length = LEAST_LENGTH_SHARE * mean_dual;
        let bucket_width = BUCKET_SHARE * (mean_dual + profile.least_distance as f32);
        self.on_workers(|worker, network| {
            let pricing = Pricing { network, weights: &checker.weights, profile, least_length, bucket_width };
            worker.add_trees(pricing, weight_limits, go_on);
        })?;
        for _ in 0..PASSES {
            self.on_workers(|worker, _| worker.pass(go_on))?;
        }
        let longest = (profile.greatest_distance - profile.least_distance) as f32;
        for (dual, edge) in self.duals.iter_mut().zip(&self.edges) {
            *dual += DUAL_STEP_SIZE * (edge.length.clamp(0.0, longest) - *dual);
            // Arithmetic on subnormal numbers is slow.
            *dual = dual.max(1e-6 * self.least_mean_dual);
        }
        threads::for_each(&mut self.workers, |_, worker| {
            worker.end_round();
            Ok(())
        })
    }

    /// Sets the penalties for this round, and returns the mean of the dual variables, weighted by the capacities.
    fn set_penalties(&mut self) -> f32 {
        let capacities = &self.network.capacities;
        let sum =
            |term: &dyn Fn(usize) -> f32| (0..capacities.len()).map(|e| f64::from(term(e))).sum::<f64>();
        let mean = ((sum(&|e| self.duals[e] * capacities[e]) / sum(&|e| capacities[e])) as f32)
            .max(self.least_mean_dual);
        let factor = 0.5 * FIRST_PENALTY * (self.rounds as f32).powf(PENALTY_EXPONENT);
        for ((edge, dual), capacity) in self.edges.iter_mut().zip(&self.duals).zip(capacities) {
            edge.penalty = factor * (dual + mean) / capacity.max(LEAST_CAPACITY);
        }
        self.set_lengths();
        mean
    }

    /// Sets the lengths and the overlaps from the workers' loads.
    fn set_lengths(&mut self) {
        for (e, (edge, overlap)) in self.edges.iter_mut().zip(&mut self.overlaps).enumerate() {
            let loads = self.workers.iter().map(|worker| worker.loads[e].max(0.0));
            let (load, squares) =
                loads.fold((0.0, 0.0), |(sum, squares), load| (sum + load, squares + load * load));
            edge.length = self.duals[e] + edge.penalty * (load - self.network.capacities[e]);
            *overlap = if squares > 1e-20 { load * load / squares } else { 1.0 };
        }
    }

    /// Gives each worker a copy of the edges, lets it work, and takes over the change in its loads.
    fn on_workers(&mut self, work: impl Fn(&mut Worker, &Network) + Sync) -> Result<()> {
        let Self { workers, edges, overlaps, network, .. } = self;
        let total = |workers: &[Worker]| workers.iter().map(Worker::work).sum::<f64>();
        let before = total(workers);
        threads::for_each(workers, |_, worker| {
            for ((own, edge), overlap) in worker.edges.iter_mut().zip(&*edges).zip(&*overlaps) {
                *own = EdgeState { length: edge.length, penalty: overlap * edge.penalty };
            }
            work(worker, network);
            for ((load, own), edge) in worker.loads.iter_mut().zip(&worker.edges).zip(&*edges) {
                *load += (own.length - edge.length) / own.penalty;
            }
            Ok::<(), crate::Error>(())
        })?;
        self.work += (total(workers) - before) / workers.len() as f64 + EDGE_SECONDS * edges.len() as f64;
        self.set_lengths();
        Ok(())
    }

    /// The least and the greatest limit on the weight of a new tree.
    fn weight_limits(&self, profile: &Profile) -> [u64; 2] {
        /// Without parts, a tree may be this many times as large as the largest that is in use.
        const GROWTH: usize = 4;
        const LEAST_SIZE: usize = 16;
        let parts = (FIRST_PARTS + self.rounds as f64 / ROUNDS_PER_PART).min(MOST_PARTS);
        let least = (parts * profile.own_room() as f64).max(4.0 * self.network.mean_weight) as u64 + 1;
        if profile.is_two_valued() {
            return [least; 2];
        }
        let largest = self.all_trees().map(|(_, arcs)| arcs.len()).fold(LEAST_SIZE, usize::max);
        [least, (((GROWTH * largest).min(self.network.n())) as f64 * self.network.mean_weight) as u64]
    }

    fn all_trees(&self) -> impl Iterator<Item = (&Tree, &[TreeArc])> {
        self.workers.iter().flat_map(Worker::trees)
    }

    pub(super) fn is_due_for_proof(&self) -> bool {
        self.history.last().is_none_or(|&(_, work, _)| self.work >= PROOF_GROWTH * work)
    }

    /// The nominal seconds of a proof.
    pub(super) fn proof_work(&self) -> f64 {
        let arcs: usize = self.workers.iter().map(Worker::arc_count).sum();
        PROOF_ARC_SECONDS * (arcs + 8 * self.edges.len()) as f64
    }

    pub(super) fn has_converged(&self) -> bool {
        let Some(&(rounds, _, bound)) = self.history.last() else { return false };
        let earlier = self.history.iter().rfind(|point| 2 * point.0 <= rounds && point.0 >= LEAST_ROUNDS);
        earlier.is_some_and(|earlier| bound - earlier.2 <= CONVERGED * bound)
    }

    /// Checks the trees at their mean multipliers, times the best common factor. Returns the bound, and the scale of
    /// the multipliers in the checker's units. `None` if there has been no round since the last proof.
    pub(super) fn prove(&mut self, checker: &TreeChecker) -> Result<Option<(i128, f64)>> {
        if self.history.last().map_or(0, |point| point.0) == self.rounds {
            return Ok(None);
        }
        let mut mean_loads =
            threads::map(self.workers.len() > 1, &mut self.workers, |worker| Ok(worker.recount()))?;
        let mut loads = mean_loads.pop().unwrap_or_default();
        mean_loads.iter().for_each(|own| loads.iter_mut().zip(own).for_each(|(load, own)| *load += own));
        let profile = &checker.terms[self.term].profile;
        let value = self.all_trees().map(|(tree, _)| f64::from(tree.mean) * f64::from(tree.value)).sum();
        let overload_cost = f64::from(profile.greatest_distance - profile.least_distance);
        let (factor, gain) = best_factor(value, &loads, &self.network.capacities, overload_cost);

        let scale = factor * self.network.mean_capacity / self.network.mean_weight;
        let mut loads = checker.loads(self.term);
        self.scaled_trees(scale).try_for_each(|(multiplier, arcs)| loads.add(multiplier, arcs))?;
        self.work += self.proof_work();
        let estimate = gain + f64::from(profile.least_distance) * self.edges.len() as f64;
        let highest = self.history.last().map_or(estimate, |point| estimate.max(point.2));
        self.history.push((self.rounds, self.work, highest));
        Ok(Some((loads.bound()?, scale)))
    }

    /// The trees in the checker's form: each with its whole multiplier, and with its root first.
    fn scaled_trees(
        &self,
        scale: f64,
    ) -> impl Iterator<Item = (u64, impl DoubleEndedIterator<Item = u32> + Clone)> {
        let trees = self.all_trees().map(move |(tree, arcs)| {
            (
                ((scale * f64::from(tree.mean)) as u64).min(TreeLevel::LARGEST),
                arcs.iter().rev().map(|arc| arc.arc),
            )
        });
        trees.filter(|&(multiplier, _)| multiplier > 0)
    }

    /// The trees of the last proof, which had this scale.
    pub(super) fn trees(&self, scale: f64) -> TreeLevel {
        let mut level = TreeLevel::default();
        level.arcs.reserve_exact(self.workers.iter().map(Worker::arc_count).sum());
        for (multiplier, arcs) in self.scaled_trees(scale) {
            let before = level.arcs.len();
            level.arcs.extend(arcs);
            level.sizes.push((level.arcs.len() - before) as u32);
            level.multipliers.push(multiplier);
        }
        level
    }
}

/// The θ that maximises θ·value − overload_cost·Σ max(0, θ·load − capacity), and that maximum. The function is concave,
/// and its slope falls at each edge's capacity/load.
fn best_factor(value: f64, loads: &[f32], capacities: &[f32], overload_cost: f64) -> (f64, f64) {
    let loaded = loads.iter().zip(capacities).filter(|(load, _)| **load > 0.0);
    // The bits of a float that is not negative sort as it does.
    let mut kinks: Vec<u64> = loaded
        .map(|(load, capacity)| u64::from((capacity / load).to_bits()) << 32 | u64::from(load.to_bits()))
        .collect();
    kinks.sort_unstable();
    let (mut factor, mut gain, mut slope) = (0.0, 0.0, value);
    for kink in kinks {
        if slope <= 0.0 {
            break;
        }
        let [ratio, load] = [kink >> 32, kink].map(|bits| f64::from(f32::from_bits(bits as u32)));
        (factor, gain, slope) = (ratio, gain + slope * (ratio - factor), slope - overload_cost * load);
    }
    // The loads were added up in `f32`, and on a line even a slight overload is dear.
    (factor * (1.0 - 1e-5), gain)
}
