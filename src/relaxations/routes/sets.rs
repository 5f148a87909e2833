//! Cutting planes for a line: sets of facilities that the iteration puts closer together than a line allows.
//!
//! Each set S has a multiplier λ ≥ 0, which takes projected gradient steps at the extrapolated distances M̄:
//!
//! ```text
//! λ⁺ = max(0, λ + σ·step_weight·(least(|S|) − 1_Sᵗ·M̄·1_S))        1/step_weight = |S|·Σ_T |S ∩ T|²/|T|
//! ```
//!
//! Separation is greedy: a set grows from a random seed, each time by the facility that is nearest to its members.

use std::ops::Range;

use fastrand::Rng;

use super::table::{DualUpdate, Table, in_chunks, stride};
use crate::Result;
use crate::backends::simd::{Aligned, Real, dot_vectors};
use crate::backends::vectorized;
use crate::system::sorting;

/// The most seeds that a round of separation grows sets from, and the most sets that it adds.
const MOST_SEEDS: usize = 150;
/// Each seed gives its most violated set in each range of sizes, and the ranges grow by this factor.
const SIZE_GROWTH: usize = 3;
/// A set is added if its distances are below this share of the least that is possible.
const VIOLATED: f32 = 0.99;
/// A set without weight is dropped once its mean weight is below this share of the largest.
const INACTIVE: f32 = 1e-3;

#[derive(Debug)]
pub(super) struct Set {
    /// The facilities in the set, ascending.
    pub(super) members: Vec<u32>,
    /// 1 for a member, and else 0.
    mask: Aligned<f32>,
    /// The members as a bitset.
    bits: Vec<u64>,
    weight: f32,
    pub(super) mean: f32,
    /// The set's factor on the step size: the largest that keeps the iteration stable.
    step_weight: f32,
}

impl Set {
    fn new(joined: &[u32], n: usize) -> Self {
        let (mut mask, mut bits) = (Aligned::default(), vec![0u64; n.div_ceil(64)]);
        mask.reset(stride(n), 0.0);
        for &i in joined {
            mask[i as usize] = 1.0;
            bits[i as usize / 64] |= 1 << (i % 64);
        }
        let members = (0..n as u32).filter(|&i| mask[i as usize] == 1.0).collect();
        Self { members, mask, bits, weight: 0.0, mean: 0.0, step_weight: 0.0 }
    }
}

#[derive(Debug)]
pub(super) struct Sets {
    pub(super) sets: Vec<Set>,
    /// For each facility, the indices of the sets that contain it.
    memberships: Vec<Vec<usize>>,
    /// By size: the least sum of the distances within a set.
    least_sums: Vec<f32>,
    rng: Rng,
}

impl Sets {
    pub(super) fn new(least_sums: Vec<f32>) -> Self {
        let memberships = vec![Vec::new(); least_sums.len() - 1];
        Self { sets: Vec::new(), memberships, least_sums, rng: Rng::with_seed(0) }
    }

    /// One projected gradient step: each set gains weight in proportion to what its distances fall short by.
    pub(super) fn step(
        &mut self,
        distances: &Table,
        (step_size, update): (f32, DualUpdate),
        parallel: bool,
    ) -> Result<()> {
        in_chunks(parallel, self.sets.iter_mut(), |_, sets| {
            vectorized!(self.memberships.len(), |simd| for set in sets {
                let mut sum = 0.0;
                for &i in &set.members {
                    sum += masked_sum(simd, distances.row(i as usize), &set.mask);
                }
                let found =
                    set.weight + step_size * set.step_weight * (self.least_sums[set.members.len()] - sum);
                update.apply(found.max(0.0), &mut set.weight, &mut set.mean);
            });
        })
    }

    /// Subtracts the row of Σ λ·1_S·1_Sᵗ for `facility` from its demands.
    #[inline(always)]
    pub(super) fn subtract_weights(&self, facility: usize, demands: &mut [f32]) {
        for set in
            self.memberships[facility].iter().map(|&set| &self.sets[set]).filter(|set| set.weight != 0.0)
        {
            demands.iter_mut().zip(&*set.mask).for_each(|(demand, mask)| *demand -= set.weight * mask);
        }
    }

    /// A round of separation: drops the inactive sets, and adds those that `distances` violate most.
    pub(super) fn separate(&mut self, distances: &Table, parallel: bool) -> Result<()> {
        let n = self.memberships.len();
        let mut seeds: Vec<usize> = (0..n).collect();
        self.rng.shuffle(&mut seeds);
        let mut grown: Vec<_> =
            seeds.into_iter().take(MOST_SEEDS).map(|seed| (seed, GreedyOrder::default())).collect();
        in_chunks(parallel, grown.iter_mut(), |_, seeds| {
            seeds
                .iter_mut()
                .for_each(|(seed, order)| *order = GreedyOrder::from(*seed, distances, &self.least_sums));
        })?;
        let mut most_violated: Vec<(f32, &[u32])> = Vec::new();
        for (_, order) in &grown {
            most_violated.extend(size_ranges(n).filter_map(|sizes| order.most_violated(sizes)));
        }
        sorting::sort_by(&mut most_violated, |x, y| x.0.total_cmp(&y.0));

        let heaviest = self.sets.iter().map(|set| set.mean).fold(0.0, f32::max);
        self.sets.retain(|set| set.weight > 0.0 || set.mean > INACTIVE * heaviest);
        let most = self.sets.len() + MOST_SEEDS.min(n / 2);
        for (_, members) in most_violated {
            let set = Set::new(members, n);
            if self.sets.iter().all(|known| known.bits != set.bits) {
                self.sets.push(set);
            }
            if self.sets.len() == most {
                break;
            }
        }
        self.reindex(parallel)
    }

    /// Rebuilds the memberships and the step weights. A set that overlaps many others takes shorter steps.
    fn reindex(&mut self, parallel: bool) -> Result<()> {
        let mut overlaps = vec![0.0; self.sets.len()];
        in_chunks(parallel, self.sets.iter().zip(&mut overlaps), |_, sets| {
            vectorized!(|_simd| for (own, overlap) in sets {
                for other in &self.sets {
                    let shared: u32 =
                        own.bits.iter().zip(&other.bits).map(|(x, y)| (x & y).count_ones()).sum();
                    **overlap += (shared as f32).powi(2) / other.members.len() as f32;
                }
            });
        })?;
        self.memberships.iter_mut().for_each(Vec::clear);
        for (k, (set, overlap)) in self.sets.iter_mut().zip(overlaps).enumerate() {
            set.members.iter().for_each(|&i| self.memberships[i as usize].push(k));
            set.step_weight = (overlap * set.members.len() as f32).recip();
        }
        Ok(())
    }
}

#[inline(always)]
fn masked_sum<S: crate::backends::simd::InstructionSet>(simd: S, row: &[f32], mask: &[f32]) -> f32 {
    dot_vectors::<f32, S>(simd, f32::vectors::<S>(row), f32::vectors::<S>(mask))
}

/// The ranges of sizes to look for sets in, from 3 to n − 1. Pairs and the set of all facilities are of no use.
fn size_ranges(n: usize) -> impl Iterator<Item = Range<usize>> {
    let firsts = std::iter::successors(Some(3), |first| Some(first * SIZE_GROWTH));
    firsts.take_while(move |&first| first < n).map(move |first| first..n.min(first * SIZE_GROWTH))
}

/// The facilities in the order in which they join a set, each the nearest to those before.
#[derive(Debug, Default)]
struct GreedyOrder {
    joined: Vec<u32>,
    /// By size: the sum of the distances within, over the least that is possible.
    ratios: Vec<f32>,
}

impl GreedyOrder {
    fn from(seed: usize, distances: &Table, least_sums: &[f32]) -> Self {
        let n = least_sums.len() - 1;
        let mut order = Self { joined: Vec::new(), ratios: vec![f32::INFINITY] };
        // Each facility's summed distance to the set, plus 1 to keep it positive: positive floats compare as their bits
        // do.
        let mut distances_to_set = vec![1.0f32; n];
        let (mut next, mut sum) = (seed, 0.0);
        vectorized!(|_simd| for size in 1..n {
            sum += 2.0 * (std::mem::replace(&mut distances_to_set[next], f32::INFINITY) - 1.0);
            order.joined.push(next as u32);
            order.ratios.push(if least_sums[size] > 0.0 { sum / least_sums[size] } else { f32::INFINITY });
            let mut least = i32::MAX;
            for (to_set, distance) in distances_to_set.iter_mut().zip(distances.row(next)) {
                *to_set += distance;
                least = least.min(to_set.to_bits() as i32);
            }
            let mut place = 0;
            for (k, to_set) in distances_to_set.iter().enumerate() {
                place = place.max(if to_set.to_bits() as i32 == least { k as u32 } else { 0 });
            }
            next = place as usize;
        });
        order
    }

    /// The most violated set with a size in this range, and its ratio, if that is below [`VIOLATED`].
    fn most_violated(&self, sizes: Range<usize>) -> Option<(f32, &[u32])> {
        let size = sizes.min_by(|&x, &y| self.ratios[x].total_cmp(&self.ratios[y]))?;
        (self.ratios[size] < VIOLATED).then(|| (self.ratios[size], &self.joined[..size]))
    }
}
