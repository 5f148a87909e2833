//! Simulated annealing with block moves, for locations on a line (linear arrangement).
//!
//! A move reverses a block of consecutive facilities, or moves it while those between close up. Exchanges cannot do
//! either. With x[i] for the position of facility i before the move, and x'[i] after:
//!
//! ```text
//! Δ = sign·Σ (A + Aᵗ)[i,k]·(|x'[i] − x'[k]| − |x[i] − x[k]|)  +  the change in the linear costs
//! accept if Δ ≤ 0 or Δ < −T·ln u, for u uniform in (0, 1)        (Metropolis)
//! ```
//!
//! The sum is over the edges with an end in the rearranged segment, each once.

use fastrand::Rng;

use super::annealing::LARGE_ORDER;
use super::domains::DistanceNormalizer;
use super::instance::GraphInstance;
use crate::local_search::cooling::LevelOutcome;
use crate::problem::inverse;
use crate::relaxations::line::coordinates;

/// The number of rows of the distances that are checked against a line.
const CHECKED_ROWS: usize = 16;
/// The error up to which distances count as those of a line, as a share of its length.
const TOLERANCE: f64 = 1e-6;
/// The share of the blocks that move next to a neighbour of one of their facilities.
const TO_NEIGHBOUR_SHARE: f64 = 0.3;
/// Of the blocks that do not move to a neighbour, the share that is reversed in place. The rest pass an adjacent block.
const REVERSAL_SHARE: f64 = 0.2;
/// The longest block on a large graph, whose longer stretches are left to mapping.
const LONGEST_BLOCK: usize = 100;
/// The fixed work of trying a move.
const TRIAL_WORK: f64 = 150.0;
/// The work for each entry of the flows that a trial reads.
const ENTRY_WORK: f64 = 8.0;

/// The coordinates of locations that lie on a line.
#[derive(Debug)]
pub(super) struct Line {
    /// The coordinate of each location.
    positions: Vec<f64>,
    /// The sign of the distances: B[j,l] = sign·|positions[j] − positions[l]|.
    sign: f64,
    /// The free locations from one end of the line to the other. A location's index here is its *rank*.
    sorted_locations: Vec<usize>,
}

/// A linear arrangement of the facilities, on which block moves are tried.
pub(super) struct Arrangement<'a> {
    line: &'a Line,
    instance: &'a GraphInstance,
    /// The facility at each rank.
    facilities: Vec<usize>,
    /// The rank of each free facility, and `usize::MAX` for a fixed one.
    ranks: Vec<usize>,
    /// The coordinate of each facility.
    positions: Vec<f64>,
    /// The coordinate of each facility after the move that is being tried.
    trial_positions: Vec<f64>,
    /// The facilities that the move being tried rearranges, in their new order.
    segment: Vec<usize>,
}

impl Line {
    /// Recovers the coordinates as the distances from one end. `None` unless the sampled rows agree with them.
    pub(super) fn new(instance: &GraphInstance, normalizer: DistanceNormalizer) -> Option<Self> {
        let n = Some(instance.n()).filter(|_| instance.is_permutation)?;
        let distance = |j: usize, l: usize| normalizer.sign * instance.distances.from(j).to(l);
        let positions = coordinates(n, distance, n.div_ceil(CHECKED_ROWS), |length| TOLERANCE * length)?;
        let mut sorted_locations = instance.free_locations.clone();
        sorted_locations.sort_unstable_by(|&j, &l| positions[j].total_cmp(&positions[l]));
        Some(Self { positions, sign: normalizer.sign, sorted_locations })
    }

    /// The arrangement of the placement `p`.
    pub(super) fn arrangement<'a>(&'a self, instance: &'a GraphInstance, p: &[usize]) -> Arrangement<'a> {
        let occupant = inverse(p);
        let facilities: Vec<usize> = self.sorted_locations.iter().map(|&j| occupant[j]).collect();
        let mut ranks = vec![usize::MAX; p.len()];
        facilities.iter().enumerate().for_each(|(rank, &i)| ranks[i] = rank);
        let positions: Vec<f64> = p.iter().map(|&j| self.positions[j]).collect();
        Arrangement {
            line: self,
            instance,
            facilities,
            ranks,
            trial_positions: positions.clone(),
            positions,
            segment: Vec::new(),
        }
    }
}

impl Arrangement<'_> {
    /// Writes the free facilities' locations to the placement `p`.
    pub(super) fn write(&self, p: &mut [usize]) {
        self.facilities.iter().zip(&self.line.sorted_locations).for_each(|(&i, &j)| p[i] = j);
    }

    /// Tries this many block moves at one temperature.
    pub(super) fn try_moves(&mut self, trials: usize, temperature: f64, rng: &mut Rng) -> LevelOutcome {
        let (mut increases, mut accepted, mut work) = (0u32, 0u32, 0.0);
        for _ in 0..trials {
            let start = self.propose(rng);
            let (delta, entries) = self.delta(start);
            work += TRIAL_WORK + ENTRY_WORK * entries as f64;
            increases += u32::from(delta > 0.0);
            // Metropolis acceptance: Δ < −T·ln u, where u is drawn only for a worsening move.
            let is_accepted = delta <= 0.0 || delta < -temperature * rng.f64().ln();
            accepted += u32::from(is_accepted && delta > 0.0);
            for (rank, &i) in (start..).zip(&self.segment) {
                if is_accepted {
                    (self.facilities[rank], self.ranks[i], self.positions[i]) =
                        (i, rank, self.trial_positions[i]);
                }
                self.trial_positions[i] = self.positions[i];
            }
        }
        LevelOutcome { rate: f64::from(accepted) / f64::from(increases.max(1)), work }
    }

    /// Draws a move, writes the new order to `segment`, and returns the rank at which the segment starts.
    fn propose(&mut self, rng: &mut Rng) -> usize {
        let count = self.facilities.len();
        // Short lengths are cheap to try, so they are tried more often.
        let longest = if count > LARGE_ORDER { LONGEST_BLOCK } else { count };
        let length = |rng: &mut Rng| (longest as f64).powf(rng.f64().powi(2)) as usize;
        let rank = rng.usize(..count);
        let (first, last) = self.block(rank, length(rng), rng.bool());
        let facility = self.facilities[rng.usize(first..=last)];
        let neighbour = self
            .instance
            .edges
            .random_neighbour(facility, rng)
            .map(|k| self.ranks[k])
            .filter(|&rank| rank < count);
        let target = match neighbour.filter(|_| rng.f64() < TO_NEIGHBOUR_SHARE) {
            Some(rank) => rank,
            None if rng.f64() < REVERSAL_SHARE => first,
            None if rng.bool() => self.block(last + 1, length(rng), true).1,
            None => self.block(first.wrapping_sub(1), length(rng), false).0,
        };
        let block = &self.facilities[first..=last];
        self.segment.clear();
        self.segment.extend(self.facilities.get(last + 1..=target).unwrap_or_default());
        match (first..=last).contains(&target) || rng.bool() {
            true => self.segment.extend(block.iter().rev()),
            false => self.segment.extend(block),
        }
        self.segment.extend(self.facilities.get(target..first).unwrap_or_default());
        first.min(target)
    }

    /// The first and last rank of a block that begins at `rank`, and has from half this length to all of it. The block
    /// ends where the least flow leaves it.
    fn block(&self, rank: usize, length: usize, is_forwards: bool) -> (usize, usize) {
        let count = self.facilities.len();
        let rank = if rank == usize::MAX { 0 } else { rank.min(count - 1) };
        let length = length.min(if is_forwards { count - rank } else { rank + 1 });
        let span = |step: usize| if is_forwards { (rank, rank + step) } else { (rank - step, rank) };
        let (mut cut_weight, mut best) = (0.0, (f64::INFINITY, 0));
        for step in (0..length).filter(|_| length > 2) {
            let (first, last) = span(step);
            for &(k, flow) in self.instance.edges.row(self.facilities[if is_forwards { last } else { first }])
            {
                cut_weight += if (first..=last).contains(&self.ranks[k]) { -flow.abs() } else { flow.abs() };
            }
            if 2 * step >= length && cut_weight <= best.0 {
                best = (cut_weight, step);
            }
        }
        span(if length > 2 { best.1 } else { length - 1 })
    }

    /// Returns the change in cost from the segment's new order, and the number of entries read.
    fn delta(&mut self, start: usize) -> (f64, usize) {
        let Self { line, instance, ranks, positions, trial_positions, segment, .. } = self;
        let sorted_locations = &line.sorted_locations[start..start + segment.len()];
        segment.iter().zip(sorted_locations).for_each(|(&i, &j)| trial_positions[i] = line.positions[j]);
        let (mut delta, mut linear, mut entries) = (0.0, 0.0, 0);
        for (&i, &j) in segment.iter().zip(sorted_locations) {
            for &(k, flow) in instance.edges.row(i) {
                let share = if ranks[k].wrapping_sub(start) < segment.len() { 0.5 } else { 1.0 };
                delta += share
                    * flow
                    * ((trial_positions[i] - trial_positions[k]).abs() - (positions[i] - positions[k]).abs());
            }
            if instance.has_linear(i) {
                linear += instance.linear(i, j) - instance.linear(i, line.sorted_locations[ranks[i]]);
            }
            entries += 2 + instance.edges.degree(i);
        }
        (line.sign * delta + linear, entries)
    }
}
