//! Sets of facilities that the iteration puts closer together than a line allows, and a weight for each.

use std::ops::Range;

use fastrand::Rng;

use super::table::{Following, Table, in_bands, stride};
use crate::Result;
use crate::backends::simd::{Aligned, Real, dot_vectors};
use crate::backends::vectorized;
use crate::system::sorting;

/// Sets are grown from so many facilities, and at most so many are added at once.
const MOST_SEEDS: usize = 150;
/// Each gives its worst set in each range of sizes, and the ranges grow by this factor.
const SIZE_GROWTH: usize = 3;
/// A set is added if its distances are below this share of the least that is possible.
const VIOLATED: f32 = 0.99;
/// One without weight is dropped once its mean is below this share of the largest.
const FORGOTTEN: f32 = 1e-3;

#[derive(Debug)]
pub(super) struct Set {
    /// Ascending.
    pub(super) members: Vec<u32>,
    /// 1 for a member, and else 0.
    mask: Aligned<f32>,
    /// The same in bits.
    bits: Vec<u64>,
    weight: f32,
    pub(super) mean: f32,
    /// The longest step for its weight that keeps the iteration stable.
    step: f32,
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
        Self { members, mask, bits, weight: 0.0, mean: 0.0, step: 0.0 }
    }
}

#[derive(Debug)]
pub(super) struct Sets {
    pub(super) sets: Vec<Set>,
    /// For each facility, the sets that it is in.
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

    /// Each set gains weight by what its distances fall short.
    pub(super) fn step(
        &mut self,
        distances: &Table,
        (length, following): (f32, Following),
        parallel: bool,
    ) -> Result<()> {
        in_bands(parallel, self.sets.iter_mut(), |_, sets| {
            vectorized!(self.memberships.len(), |simd| for set in sets {
                let mut sum = 0.0;
                for &i in &set.members {
                    sum += masked_sum(simd, distances.row(i as usize), &set.mask);
                }
                let found = set.weight + length * set.step * (self.least_sums[set.members.len()] - sum);
                following.apply(found.max(0.0), &mut set.weight, &mut set.mean);
            });
        })
    }

    /// Takes the sets' weights off the demands to one facility.
    #[inline(always)]
    pub(super) fn take_off(&self, facility: usize, demands: &mut [f32]) {
        for set in
            self.memberships[facility].iter().map(|&set| &self.sets[set]).filter(|set| set.weight != 0.0)
        {
            demands.iter_mut().zip(&*set.mask).for_each(|(demand, mask)| *demand -= set.weight * mask);
        }
    }

    /// Drops the sets that are of no use, and adds those that these distances violate most.
    pub(super) fn renew(&mut self, distances: &Table, parallel: bool) -> Result<()> {
        let n = self.memberships.len();
        let mut seeds: Vec<usize> = (0..n).collect();
        self.rng.shuffle(&mut seeds);
        let mut grown: Vec<_> =
            seeds.into_iter().take(MOST_SEEDS).map(|seed| (seed, Growth::default())).collect();
        in_bands(parallel, grown.iter_mut(), |_, seeds| {
            seeds
                .iter_mut()
                .for_each(|(seed, growth)| *growth = Growth::from(*seed, distances, &self.least_sums));
        })?;
        let mut worst: Vec<(f32, &[u32])> = Vec::new();
        for (_, growth) in &grown {
            worst.extend(size_ranges(n).filter_map(|sizes| growth.worst(sizes)));
        }
        sorting::sort_by(&mut worst, |x, y| x.0.total_cmp(&y.0));

        let heaviest = self.sets.iter().map(|set| set.mean).fold(0.0, f32::max);
        self.sets.retain(|set| set.weight > 0.0 || set.mean > FORGOTTEN * heaviest);
        let most = self.sets.len() + MOST_SEEDS.min(n / 2);
        for (_, members) in worst {
            let set = Set::new(members, n);
            if self.sets.iter().all(|known| known.bits != set.bits) {
                self.sets.push(set);
            }
            if self.sets.len() == most {
                break;
            }
        }
        self.index(parallel)
    }

    /// A set that overlaps many others takes shorter steps.
    fn index(&mut self, parallel: bool) -> Result<()> {
        let mut overlaps = vec![0.0; self.sets.len()];
        in_bands(parallel, self.sets.iter().zip(&mut overlaps), |_, sets| {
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
            set.step = (overlap * set.members.len() as f32).recip();
        }
        Ok(())
    }
}

#[inline(always)]
fn masked_sum<S: crate::backends::simd::InstructionSet>(simd: S, row: &[f32], mask: &[f32]) -> f32 {
    dot_vectors::<f32, S>(simd, f32::vectors::<S>(row), f32::vectors::<S>(mask))
}

/// Pairs and the whole are no use as sets.
fn size_ranges(n: usize) -> impl Iterator<Item = Range<usize>> {
    let firsts = std::iter::successors(Some(3), |first| Some(first * SIZE_GROWTH));
    firsts.take_while(move |&first| first < n).map(move |first| first..n.min(first * SIZE_GROWTH))
}

/// The facilities in the order in which they join a set, each the nearest to those before.
#[derive(Debug, Default)]
struct Growth {
    joined: Vec<u32>,
    /// By size: the sum of the distances within, over the least that is possible.
    ratios: Vec<f32>,
}

impl Growth {
    fn from(seed: usize, distances: &Table, least_sums: &[f32]) -> Self {
        let n = least_sums.len() - 1;
        let mut growth = Self { joined: Vec::new(), ratios: vec![f32::INFINITY] };
        // The bits of positive floats are in their order.
        let mut pulls = vec![1.0f32; n];
        let (mut next, mut sum) = (seed, 0.0);
        vectorized!(|_simd| for size in 1..n {
            sum += 2.0 * (std::mem::replace(&mut pulls[next], f32::INFINITY) - 1.0);
            growth.joined.push(next as u32);
            growth.ratios.push(if least_sums[size] > 0.0 { sum / least_sums[size] } else { f32::INFINITY });
            let mut least = i32::MAX;
            for (pull, distance) in pulls.iter_mut().zip(distances.row(next)) {
                *pull += distance;
                least = least.min(pull.to_bits() as i32);
            }
            let mut place = 0;
            for (k, pull) in pulls.iter().enumerate() {
                place = place.max(if pull.to_bits() as i32 == least { k as u32 } else { 0 });
            }
            next = place as usize;
        });
        growth
    }

    fn worst(&self, sizes: Range<usize>) -> Option<(f32, &[u32])> {
        let size = sizes.min_by(|&x, &y| self.ratios[x].total_cmp(&self.ratios[y]))?;
        (self.ratios[size] < VIOLATED).then(|| (self.ratios[size], &self.joined[..size]))
    }
}
