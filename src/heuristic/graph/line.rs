//! Annealing for locations on a line, with moves that exchanges cannot make: a block of facilities is reversed,
//! or moved while those between close up.

use fastrand::Rng;

use super::domains::Terrain;
use super::sparse::Sparse;
use crate::heuristic::cooling::LevelOutcome;
use crate::problem::inverse;

/// Distances are those of a line if so many rows agree with that, to this share of its length.
const CHECKED_ROWS: usize = 16;
const TOLERANCE: f64 = 1e-6;
/// This share of the blocks moves next to a partner. Of the others, this share is reversed in place, and the rest
/// pass the next block.
const TO_PARTNER: f64 = 0.3;
const IN_PLACE: f64 = 0.2;
/// The work of a move that is tried, and of each entry in it.
const TRIAL_WORK: f64 = 150.0;
const ENTRY_WORK: f64 = 5.0;

#[derive(Debug)]
pub(super) struct Line {
    /// Where each location is.
    positions: Vec<f64>,
    /// That of the distances.
    sign: f64,
    /// The free locations from one end to the other.
    stations: Vec<usize>,
}

/// The facilities on a line while they move.
pub(super) struct Order<'a> {
    line: &'a Line,
    sparse: &'a Sparse,
    /// The facility at each station, and the station of each free facility.
    facilities: Vec<usize>,
    ranks: Vec<usize>,
    /// The position of each facility, and the same with the move that is being tried.
    now: Vec<f64>,
    tried: Vec<f64>,
    segment: Vec<usize>,
}

impl Line {
    /// `None` unless the locations lie on one.
    pub(super) fn new(sparse: &Sparse, terrain: Terrain) -> Option<Self> {
        let n = sparse.n();
        let from =
            |j: usize| (0..n).map(move |l| f64::from(l != j) * terrain.sign * sparse.distances()[(j, l)]);
        let (end, _) = from(0).enumerate().max_by(|x, y| x.1.total_cmp(&y.1))?;
        let positions: Vec<f64> = from(end).collect();
        let tolerance = TOLERANCE * positions.iter().copied().fold(0.0, f64::max);
        let agrees = |j: usize| {
            from(j).zip(&positions).all(|(x, y)| (x - (y - positions[j]).abs()).abs() <= tolerance)
        };
        (0..n).step_by(n.div_ceil(CHECKED_ROWS)).all(agrees).then_some(())?;
        let mut stations = sparse.free_locations.clone();
        stations.sort_unstable_by(|&j, &l| positions[j].total_cmp(&positions[l]));
        Some(Self { positions, sign: terrain.sign, stations })
    }

    pub(super) fn order<'a>(&'a self, sparse: &'a Sparse, p: &[usize]) -> Order<'a> {
        let occupant = inverse(p);
        let facilities: Vec<usize> = self.stations.iter().map(|&j| occupant[j]).collect();
        let mut ranks = vec![usize::MAX; p.len()];
        facilities.iter().enumerate().for_each(|(rank, &i)| ranks[i] = rank);
        let now: Vec<f64> = p.iter().map(|&j| self.positions[j]).collect();
        Order { line: self, sparse, facilities, ranks, tried: now.clone(), now, segment: Vec::new() }
    }
}

impl Order<'_> {
    pub(super) fn write(&self, p: &mut [usize]) {
        self.facilities.iter().zip(&self.line.stations).for_each(|(&i, &j)| p[i] = j);
    }

    /// Tries so many moves at one temperature. Returns the share of the worsening ones that were taken, and the work.
    pub(super) fn try_moves(&mut self, trials: usize, temperature: f64, rng: &mut Rng) -> LevelOutcome {
        let (mut rises, mut taken, mut work) = (0u32, 0u32, 0.0);
        for _ in 0..trials {
            let start = self.propose(rng);
            let (delta, entries) = self.delta(start);
            work += TRIAL_WORK + ENTRY_WORK * entries as f64;
            rises += u32::from(delta > 0.0);
            let is_taken = delta <= 0.0 || delta < -temperature * rng.f64().ln();
            taken += u32::from(is_taken && delta > 0.0);
            for (rank, &i) in (start..).zip(&self.segment) {
                if is_taken {
                    (self.facilities[rank], self.ranks[i], self.now[i]) = (i, rank, self.tried[i]);
                }
                self.tried[i] = self.now[i];
            }
        }
        LevelOutcome { rate: f64::from(taken) / f64::from(rises.max(1)), work }
    }

    /// Writes the new order of a segment, and returns where that starts.
    fn propose(&mut self, rng: &mut Rng) -> usize {
        let count = self.facilities.len();
        // Short lengths are cheap to try, so they are tried more often.
        let length = |rng: &mut Rng| (count as f64).powf(rng.f64().powi(2)) as usize;
        let rank = rng.usize(..count);
        let (first, last) = self.block(rank, length(rng), rng.bool());
        let facility = self.facilities[rng.usize(first..=last)];
        let partner = self
            .sparse
            .links
            .random_neighbour(facility, rng)
            .map(|k| self.ranks[k])
            .filter(|&rank| rank < count);
        let target = match partner.filter(|_| rng.f64() < TO_PARTNER) {
            Some(rank) => rank,
            None if rng.f64() < IN_PLACE => first,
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

    /// The first and the last station of a block that begins at `rank`, and has from half this length to all of
    /// it. It ends where the least flow leaves it.
    fn block(&self, rank: usize, length: usize, is_rising: bool) -> (usize, usize) {
        let count = self.facilities.len();
        let rank = if rank == usize::MAX { 0 } else { rank.min(count - 1) };
        let length = length.min(if is_rising { count - rank } else { rank + 1 });
        let span = |step: usize| if is_rising { (rank, rank + step) } else { (rank - step, rank) };
        let (mut leaving, mut best) = (0.0, (f64::INFINITY, 0));
        for step in (0..length).filter(|_| length > 2) {
            let (first, last) = span(step);
            for &(k, flow) in self.sparse.links.row(self.facilities[if is_rising { last } else { first }]) {
                leaving += if (first..=last).contains(&self.ranks[k]) { -flow.abs() } else { flow.abs() };
            }
            if 2 * step >= length && leaving <= best.0 {
                best = (leaving, step);
            }
        }
        span(if length > 2 { best.1 } else { length - 1 })
    }

    /// What the segment's new order adds to the cost, and the entries read.
    fn delta(&mut self, start: usize) -> (f64, usize) {
        let Self { line, sparse, ranks, now, tried, segment, .. } = self;
        let stations = &line.stations[start..start + segment.len()];
        segment.iter().zip(stations).for_each(|(&i, &j)| tried[i] = line.positions[j]);
        let (mut delta, mut linear, mut entries) = (0.0, 0.0, 0);
        for (&i, &j) in segment.iter().zip(stations) {
            for &(k, flow) in sparse.links.row(i) {
                let share = if ranks[k].wrapping_sub(start) < segment.len() { 0.5 } else { 1.0 };
                delta += share * flow * ((tried[i] - tried[k]).abs() - (now[i] - now[k]).abs());
            }
            if sparse.has_linear(i) {
                linear += sparse.linear(i, j) - sparse.linear(i, line.stations[ranks[i]]);
            }
            entries += 2 + sparse.links.degree(i);
        }
        (line.sign * delta + linear, entries)
    }
}
