//! Bisecting a domain from a table of its distances: between the parts of a machine, across a grid's
//! longer axis, or in the middle of a line.
//!
//! A domain of well-separated clusters is split between them. Any other is split by an iteration like 2-means, from two
//! seed locations, and the start with the greatest energy distance between its parts wins:
//!
//! ```text
//! δ(j)        = mean distance from j to the second part − mean distance from j to the first
//! second part ← the locations of lowest δ, up to a wide gap in δ near the median
//! separation  = (max δ − min δ)/2
//! ```

use fastrand::Rng;

use super::{DistanceNormalizer, DomainHalves, Split};
use crate::problem::Square;

/// A domain consists of clusters if they are at least this share of its diameter apart.
const CLUSTER_SEPARATION: f64 = 0.9;
/// The most starts of the 2-means iteration, for a domain without clusters.
const STARTS: usize = 2;
/// The most rounds of the 2-means iteration from each start.
const ROUNDS: usize = 10;
/// The work of reading one distance.
const ENTRY_WORK: f64 = 3.0;
/// The work for each location, apart from reading distances.
const LOCATION_WORK: f64 = 400.0;

impl DistanceNormalizer {
    /// The normalised distances from location j to the locations `to`.
    #[inline(always)]
    pub(in crate::graph::search) fn from<'a>(
        self,
        distances: &'a Square,
        j: usize,
        to: &'a [usize],
    ) -> impl Iterator<Item = f64> + 'a {
        let row = distances.row(j);
        to.iter().map(move |&l| if l == j { 0.0 } else { self.sign * row[l] - self.least })
    }

    /// The mean distance from location j to the second half, less that to the first.
    pub(super) fn difference_by_table(self, distances: &Square, j: usize, halves: &DomainHalves) -> f64 {
        let [first, second] = halves
            .parts
            .each_ref()
            .map(|part| self.from(distances, j, part).sum::<f64>() / part.len() as f64);
        second - first
    }

    /// Bisects a domain of at least two locations.
    pub(super) fn halve_table(self, distances: &Square, locations: &[usize], rng: &mut Rng) -> DomainHalves {
        let size = locations.len();
        let mut splitter =
            DomainSplitter { normalizer: self, distances, locations, totals: vec![0.0; size], rows_read: 0 };
        let mut totals = vec![0.0; size];
        (0..size).for_each(|x| splitter.add_row(x, 1.0, &mut totals));
        splitter.totals = totals;

        let first_seed = splitter.farthest(rng.usize(..size)).0;
        let (second_seed, diameter) = splitter.farthest(first_seed);
        let bipartition = match splitter.clusters(first_seed, diameter) {
            Some(is_second) => splitter.bipartition_of(is_second),
            None => (1..STARTS.min(size / 2)).fold(
                splitter.two_means([first_seed, second_seed], rng),
                |best, _| {
                    let x = rng.usize(..size);
                    let other = splitter.two_means([x, (x + rng.usize(1..size)) % size], rng);
                    if splitter.energy_distance(&other) > splitter.energy_distance(&best) {
                        other
                    } else {
                        best
                    }
                },
            ),
        };

        let members =
            |part: bool| (0..size).filter(|&x| bipartition.is_second[x] == part).collect::<Vec<_>>();
        let to_own_part = |x: usize| match bipartition.is_second[x] {
            true => bipartition.to_second[x],
            false => splitter.totals[x] - bipartition.to_second[x],
        };
        let parts = [false, true].map(members);
        let centre = |part: &Vec<usize>| {
            part.iter().copied().min_by(|&x, &y| to_own_part(x).total_cmp(&to_own_part(y)))
        };
        let distance_differences = splitter.distance_differences(&bipartition);
        let range = distance_differences
            .iter()
            .fold([f64::INFINITY, f64::NEG_INFINITY], |[x, y], &z| [x.min(z), y.max(z)]);
        DomainHalves {
            centres: parts.each_ref().map(|part| locations[centre(part).unwrap_or_default()]),
            parts: parts.map(|part| part.into_iter().map(|x| locations[x]).collect()),
            split: Split::ByDistances,
            separation: 0.5 * (range[1] - range[0]),
            work: ENTRY_WORK * (splitter.rows_read * size) as f64 + LOCATION_WORK * size as f64,
        }
    }
}

/// The workspace for bisecting one domain. It numbers the locations by their index in the domain.
struct DomainSplitter<'a> {
    normalizer: DistanceNormalizer,
    distances: &'a Square,
    locations: &'a [usize],
    /// For each location, the sum of its distances to the whole domain.
    totals: Vec<f64>,
    rows_read: usize,
}

/// A split of a domain into two parts.
struct Bipartition {
    is_second: Vec<bool>,
    /// For each location, the sum of its distances to the second part.
    to_second: Vec<f64>,
}

impl<'a> DomainSplitter<'a> {
    fn row(&mut self, x: usize) -> impl Iterator<Item = f64> + use<'a> {
        self.rows_read += 1;
        self.normalizer.from(self.distances, self.locations[x], self.locations)
    }

    fn add_row(&mut self, x: usize, factor: f64, sums: &mut [f64]) {
        sums.iter_mut().zip(self.row(x)).for_each(|(sum, distance)| *sum += factor * distance);
    }

    fn farthest(&mut self, x: usize) -> (usize, f64) {
        let others = self.row(x).enumerate().filter(|&(y, _)| y != x);
        others.max_by(|p, q| p.1.total_cmp(&q.1)).unwrap_or_default()
    }

    /// Marks whole clusters that hold about half of the locations. `None` unless the clusters are about a diameter
    /// apart.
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
                (0..size).filter(|&y| y == seed || distances[y] < CLUSTER_SEPARATION * diameter).collect();
            let outermost = cluster.iter().copied().max_by(|&x, &y| distances[x].total_cmp(&distances[y]))?;
            let is_inside = |y: usize| cluster.binary_search(&y).is_ok();
            if self
                .row(outermost)
                .enumerate()
                .any(|(y, distance)| distance < CLUSTER_SEPARATION * diameter && !is_inside(y))
            {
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

    fn bipartition_of(&mut self, is_second: Vec<bool>) -> Bipartition {
        let size = is_second.len();
        let mut bipartition = Bipartition { is_second: vec![false; size], to_second: vec![0.0; size] };
        self.reassign(&mut bipartition, is_second);
        bipartition
    }

    /// Moves the locations to these parts, and updates their sums. Returns whether any location moved.
    fn reassign(&mut self, bipartition: &mut Bipartition, is_second: Vec<bool>) -> bool {
        let changed: Vec<usize> =
            (0..is_second.len()).filter(|&x| is_second[x] != bipartition.is_second[x]).collect();
        for &x in &changed {
            self.add_row(x, if is_second[x] { 1.0 } else { -1.0 }, &mut bipartition.to_second);
        }
        bipartition.is_second = is_second;
        !changed.is_empty()
    }

    /// Splits the domain between two seeds, and then repeatedly sends each location to the part that is nearer on
    /// average. On a grid, that turns any boundary onto an axis.
    fn two_means(&mut self, seeds: [usize; 2], rng: &mut Rng) -> Bipartition {
        let distance_differences: Vec<f64> =
            self.row(seeds[1]).zip(self.row(seeds[0])).map(|(x, y)| x - y).collect();
        let mut bipartition = self.bipartition_of(split(&distance_differences, rng));
        for _ in 0..ROUNDS {
            let is_second = split(&self.distance_differences(&bipartition), rng);
            if !self.reassign(&mut bipartition, is_second) {
                break;
            }
        }
        bipartition
    }

    fn counts(bipartition: &Bipartition) -> [f64; 2] {
        [false, true].map(|part| bipartition.is_second.iter().filter(|&&own| own == part).count() as f64)
    }

    /// For each location, the mean distance to the second part less that to the first.
    fn distance_differences(&self, bipartition: &Bipartition) -> Vec<f64> {
        let [first, second] = Self::counts(bipartition);
        let sums = bipartition.to_second.iter().zip(&self.totals);
        sums.map(|(to_second, total)| to_second / second - (total - to_second) / first).collect()
    }

    /// The energy distance between the parts, weighted by their sizes.
    fn energy_distance(&self, bipartition: &Bipartition) -> f64 {
        let [first, second] = Self::counts(bipartition);
        let signed = self.distance_differences(bipartition).into_iter().zip(&bipartition.is_second);
        signed
            .map(
                |(distance_difference, &is_second)| {
                    if is_second { -distance_difference * first } else { distance_difference * second }
                },
            )
            .sum()
    }
}

/// Marks the locations with the lower differences, up to the wide gap that is nearest to the median.
fn split(distance_differences: &[f64], rng: &mut Rng) -> Vec<bool> {
    let size = distance_differences.len();
    let mut order: Vec<usize> = (0..size).collect();
    rng.shuffle(&mut order);
    order.sort_unstable_by(|&x, &y| distance_differences[x].total_cmp(&distance_differences[y]));
    let gap = |count: usize| distance_differences[order[count]] - distance_differences[order[count - 1]];
    let counts = (size / 3).max(1)..=size - (size / 3).max(1);
    let widest = counts.clone().map(gap).fold(0.0, f64::max);
    let count =
        counts.filter(|&count| gap(count) >= 0.5 * widest).min_by_key(|count| (2 * count).abs_diff(size));
    let mut is_second = vec![false; size];
    order[..count.unwrap_or(size / 2)].iter().for_each(|&x| is_second[x] = true);
    is_second
}
