//! Halving a set of locations along its natural divide: between the parts of a machine, across a grid's longer
//! axis, or in the middle of a line. Only the distances are known.

use fastrand::Rng;

use super::sparse::{Sparse, sampled_entries};
use crate::problem::Square;

/// A set falls apart into clusters if they are this share of its diameter apart.
const APART: f64 = 0.9;
/// Otherwise it is divided from so many starts, each improved at most so many times.
const STARTS: usize = 2;
const ROUNDS: usize = 10;
/// The work on an entry of the distances, and the rest of the work on a location.
const ENTRY_WORK: f64 = 3.0;
const LOCATION_WORK: f64 = 400.0;

/// The distances, with the sign in which the flows attract.
#[derive(Debug, Clone, Copy)]
pub(super) struct Terrain {
    pub(super) sign: f64,
    /// The least distance. It counts as 0, and so does that of a location from itself.
    least: f64,
}

/// Two halves of a set of locations.
#[derive(Debug)]
pub(super) struct Halves {
    pub(super) parts: [Vec<usize>; 2],
    /// The most central location of each.
    pub(super) centres: [usize; 2],
    /// What an edge between them costs beyond one within either.
    pub(super) separation: f64,
    /// The work that finding them took.
    pub(super) work: f64,
}

impl Terrain {
    pub(super) fn new(sparse: &Sparse, sign: f64) -> Self {
        /// The least distance is sought in about so many rows.
        const ROWS: usize = 32;
        let entries = sampled_entries(sparse.distances(), ROWS);
        Self { sign, least: entries.fold(f64::INFINITY, |least, x| least.min(sign * x)) }
    }

    pub(super) fn is_least(self, entry: f64) -> bool {
        self.sign * entry <= self.least
    }

    /// The distances from one location to these.
    #[inline(always)]
    pub(super) fn from<'a>(
        self,
        distances: &'a Square,
        j: usize,
        to: &'a [usize],
    ) -> impl Iterator<Item = f64> + 'a {
        let row = distances.row(j);
        to.iter().map(move |&l| if l == j { 0.0 } else { self.sign * row[l] - self.least })
    }

    /// How much further a location is from the second half than from the first, on average.
    pub(super) fn lean(self, distances: &Square, j: usize, halves: &Halves) -> f64 {
        let [first, second] = halves
            .parts
            .each_ref()
            .map(|part| self.from(distances, j, part).sum::<f64>() / part.len() as f64);
        second - first
    }

    /// There are at least two locations.
    pub(super) fn halve(self, distances: &Square, locations: &[usize], rng: &mut Rng) -> Halves {
        let size = locations.len();
        let mut divider =
            Divider { terrain: self, distances, locations, totals: vec![0.0; size], rows_read: 0 };
        let mut totals = vec![0.0; size];
        (0..size).for_each(|x| divider.add_row(x, 1.0, &mut totals));
        divider.totals = totals;

        let pole = divider.farthest(rng.usize(..size)).0;
        let (opposite, diameter) = divider.farthest(pole);
        let division = match divider.clusters(pole, diameter) {
            Some(is_second) => divider.measured(is_second),
            None => (1..STARTS.min(size / 2)).fold(divider.divide([pole, opposite], rng), |best, _| {
                let x = rng.usize(..size);
                let other = divider.divide([x, (x + rng.usize(1..size)) % size], rng);
                if divider.merit(&other) > divider.merit(&best) { other } else { best }
            }),
        };

        let members = |part: bool| (0..size).filter(|&x| division.is_second[x] == part).collect::<Vec<_>>();
        let inward = |x: usize| match division.is_second[x] {
            true => division.to_second[x],
            false => divider.totals[x] - division.to_second[x],
        };
        let parts = [false, true].map(members);
        let centre =
            |part: &Vec<usize>| part.iter().copied().min_by(|&x, &y| inward(x).total_cmp(&inward(y)));
        let leans = divider.leans(&division);
        let range = leans.iter().fold([f64::INFINITY, f64::NEG_INFINITY], |[x, y], &z| [x.min(z), y.max(z)]);
        Halves {
            centres: parts.each_ref().map(|part| locations[centre(part).unwrap_or_default()]),
            parts: parts.map(|part| part.into_iter().map(|x| locations[x]).collect()),
            separation: 0.5 * (range[1] - range[0]),
            work: ENTRY_WORK * (divider.rows_read * size) as f64 + LOCATION_WORK * size as f64,
        }
    }
}

/// Locations are numbered by their places in the set here.
struct Divider<'a> {
    terrain: Terrain,
    distances: &'a Square,
    locations: &'a [usize],
    /// Each one's summed distances to all.
    totals: Vec<f64>,
    rows_read: usize,
}

struct Division {
    is_second: Vec<bool>,
    /// Each location's summed distances to the second part.
    to_second: Vec<f64>,
}

impl<'a> Divider<'a> {
    fn row(&mut self, x: usize) -> impl Iterator<Item = f64> + use<'a> {
        self.rows_read += 1;
        self.terrain.from(self.distances, self.locations[x], self.locations)
    }

    fn add_row(&mut self, x: usize, factor: f64, sums: &mut [f64]) {
        sums.iter_mut().zip(self.row(x)).for_each(|(sum, distance)| *sum += factor * distance);
    }

    fn farthest(&mut self, x: usize) -> (usize, f64) {
        let others = self.row(x).enumerate().filter(|&(y, _)| y != x);
        others.max_by(|p, q| p.1.total_cmp(&q.1)).unwrap_or_default()
    }

    /// About half of the clusters, if all are as far apart as any two locations are.
    fn clusters(&mut self, first: usize, diameter: f64) -> Option<Vec<bool>> {
        let size = self.locations.len();
        let mut is_second = vec![false; size];
        let mut count = 0;
        for seed in (first..size).chain(0..first) {
            if is_second[seed] {
                continue;
            }
            let distances: Vec<f64> = self.row(seed).collect();
            let cluster: Vec<usize> =
                (0..size).filter(|&y| y == seed || distances[y] < APART * diameter).collect();
            let rim = cluster.iter().copied().max_by(|&x, &y| distances[x].total_cmp(&distances[y]))?;
            let is_inside = |y: usize| cluster.binary_search(&y).is_ok();
            if self.row(rim).enumerate().any(|(y, distance)| distance < APART * diameter && !is_inside(y)) {
                return None;
            }
            if count > 0 && 2 * count + cluster.len() >= size {
                break;
            }
            cluster.iter().for_each(|&y| is_second[y] = true);
            count += cluster.len();
        }
        (is_second.contains(&false) && diameter > 0.0).then_some(is_second)
    }

    fn measured(&mut self, is_second: Vec<bool>) -> Division {
        let size = is_second.len();
        let mut division = Division { is_second: vec![false; size], to_second: vec![0.0; size] };
        self.change(&mut division, is_second);
        division
    }

    /// Says whether anything changed.
    fn change(&mut self, division: &mut Division, is_second: Vec<bool>) -> bool {
        let changed: Vec<usize> =
            (0..is_second.len()).filter(|&x| is_second[x] != division.is_second[x]).collect();
        for &x in &changed {
            self.add_row(x, if is_second[x] { 1.0 } else { -1.0 }, &mut division.to_second);
        }
        division.is_second = is_second;
        !changed.is_empty()
    }

    /// Starts between two poles, and then sends each location to the part that is nearer on average. On a
    /// grid, that turns any divide onto an axis.
    fn divide(&mut self, poles: [usize; 2], rng: &mut Rng) -> Division {
        let leans: Vec<f64> = self.row(poles[1]).zip(self.row(poles[0])).map(|(x, y)| x - y).collect();
        let mut division = self.measured(split(&leans, rng));
        for _ in 0..ROUNDS {
            let is_second = split(&self.leans(&division), rng);
            if !self.change(&mut division, is_second) {
                break;
            }
        }
        division
    }

    fn counts(division: &Division) -> [f64; 2] {
        [false, true].map(|part| division.is_second.iter().filter(|&&own| own == part).count() as f64)
    }

    fn leans(&self, division: &Division) -> Vec<f64> {
        let [first, second] = Self::counts(division);
        let sums = division.to_second.iter().zip(&self.totals);
        sums.map(|(to_second, total)| to_second / second - (total - to_second) / first).collect()
    }

    /// The energy distance between the parts, weighted by their sizes.
    fn merit(&self, division: &Division) -> f64 {
        let [first, second] = Self::counts(division);
        let signed = self.leans(division).into_iter().zip(&division.is_second);
        signed.map(|(lean, &is_second)| if is_second { -lean * first } else { lean * second }).sum()
    }
}

/// Marks those with the lower leans: up to the wide gap that is nearest to the middle.
fn split(leans: &[f64], rng: &mut Rng) -> Vec<bool> {
    let size = leans.len();
    let mut order: Vec<usize> = (0..size).collect();
    rng.shuffle(&mut order);
    order.sort_unstable_by(|&x, &y| leans[x].total_cmp(&leans[y]));
    let gap = |count: usize| leans[order[count]] - leans[order[count - 1]];
    let counts = (size / 3).max(1)..=size - (size / 3).max(1);
    let widest = counts.clone().map(gap).fold(0.0, f64::max);
    let count =
        counts.filter(|&count| gap(count) >= 0.5 * widest).min_by_key(|count| (2 * count).abs_diff(size));
    let mut is_second = vec![false; size];
    order[..count.unwrap_or(size / 2)].iter().for_each(|&x| is_second[x] = true);
    is_second
}
