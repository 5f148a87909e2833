//! The distances of a sparse problem as a sum of metrics, for the packing of trees.
//!
//! A grid or a torus is one metric. A hierarchy has one for each level, which is 1 between its parts, and whose
//! coefficient is the level's distance less the next level's. A table's metrics are found as for a dense problem.

use super::SparseProblem;
use super::locations::Geometry;
use crate::Result;
use crate::distances::{Family, Topology};
use crate::proof::trees::{Decomposition, Profile, Term, WeightedMetric};
use crate::relaxations::routes::metrics::Metrics;
use crate::system::memory;

/// The matrices that it takes to find the metrics of a table, and to check them.
const TABLE_MATRICES: f64 = 4.0;

impl SparseProblem {
    /// The decomposition of the distances. A table is decomposed into the `given` metrics, or into those that are found.
    pub(crate) fn decomposition(
        &self,
        given: Option<Vec<WeightedMetric>>,
        parallel: bool,
    ) -> Result<Decomposition> {
        let table = match &self.geometry {
            Geometry::Shape(topology) => {
                return Ok(Decomposition { terms: self.terms_of(topology), ..Decomposition::default() });
            }
            Geometry::Table(table) => table,
        };
        memory::require(memory::matrices(TABLE_MATRICES, table.order()), None)?;
        let may_share = Profile::may_share(&self.capacities, self.weights());
        let metrics = match given {
            Some(metrics) => metrics,
            None => Metrics::of_table(table, may_share, parallel)?.reduced(),
        };
        Decomposition::of_table(table, metrics, &self.capacities, self.weights(), parallel)
    }

    fn terms_of(&self, Topology { family, sizes }: &Topology) -> Vec<Term> {
        let term = |coefficient: [f64; 2], counts: &[u64], greatest: usize| {
            let nearest = counts
                .iter()
                .zip(0..)
                .flat_map(|(&count, distance)| std::iter::repeat_n(distance, count as usize));
            Term {
                coefficient,
                profile: Profile::new(nearest, greatest as u32, &self.capacities, self.weights()),
                metric: None,
            }
        };
        let of_parts =
            |coefficient, size: usize| term(coefficient, &[size as u64, (self.locations() - size) as u64], 1);
        match family {
            Family::Ranking => unreachable!("a ranking has become a table"),
            Family::Groups(_) => {
                let largest = self.geometry.pool_starts().windows(2).map(|group| group[1] - group[0]).max();
                vec![of_parts([1.0, 0.0], largest.unwrap_or(1))]
            }
            Family::Hierarchy(distances) => {
                let levels: Vec<usize> = (0..sizes.len()).filter(|&level| sizes[level] > 1).collect();
                let of_level = |(k, &level): (usize, &usize)| {
                    let next = levels.get(k + 1).map_or(0.0, |&next| distances[next]);
                    of_parts([distances[level], next], sizes[level + 1..].iter().product())
                };
                levels.iter().enumerate().map(of_level).collect()
            }
            Family::Grid | Family::Torus => {
                // No location has more others within any distance than the centre has.
                let from_centre = |&size: &usize| histogram((0..size).map(|x| (x.abs_diff(size / 2), 1)));
                let greatest =
                    sizes.iter().map(|size| if *family == Family::Torus { size / 2 } else { size - 1 }).sum();
                vec![term([1.0, 0.0], &sum_of_distances(sizes.iter().map(from_centre)), greatest)]
            }
        }
    }
}

/// The total count for each distance.
pub(super) fn histogram(counts: impl Iterator<Item = (usize, u64)>) -> Vec<u64> {
    let mut histogram = Vec::new();
    for (distance, count) in counts {
        histogram.resize(histogram.len().max(distance + 1), 0);
        histogram[distance] += count;
    }
    histogram
}

/// The histogram of a sum of distances along independent axes, which is the convolution of theirs.
pub(super) fn sum_of_distances(axes: impl Iterator<Item = Vec<u64>>) -> Vec<u64> {
    axes.fold(vec![1], |sums, axis| {
        let pairs = sums
            .iter()
            .enumerate()
            .flat_map(|(x, &count)| axis.iter().enumerate().map(move |(y, &own)| (x + y, count * own)));
        histogram(pairs)
    })
}
