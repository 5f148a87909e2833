//! Regions, and the candidates whose cuts a matrix of distances d might be a sum of.
//!
//! ```text
//! sides of an edge (x, y)     {z : d(x, z) − d(y, z) ≤ c}, where that difference takes at most three values c
//! clusters                    each cluster of average-linkage hierarchical clustering
//! half-planes                 {z : ⟨a, p[z]⟩ < c} for eight directions a, and points p from classical scaling
//! ```

use std::collections::HashSet;

use crate::Result;
use crate::backends::Engine;
use crate::problem::Square;
use crate::system::sorting;

const WORD: usize = u64::BITS as usize;
/// The number of directions of the half-planes.
const DIRECTIONS: usize = 8;
/// The most values of d(x, z) − d(y, z) for which (x, y) counts as an edge. Along a grid's axis, a neighbour is
/// nearer or further by one step. Across a gap there is a third case.
const MOST_DIFFERENCES: usize = 3;
/// Differences of distances are equal up to this share of the largest distance.
const TOLERANCE: f64 = 1e-9;

/// A set of locations, as a bit set. A set and its complement make the same cut, so the one without location 0 is
/// stored.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Region {
    words: Vec<u64>,
    size: usize,
}

impl Region {
    pub(crate) fn new(n: usize, contains: impl Fn(usize) -> bool) -> Self {
        let mut words = vec![0u64; n.div_ceil(WORD)];
        let first = contains(0);
        (0..n).filter(|&j| contains(j) != first).for_each(|j| words[j / WORD] |= 1 << (j % WORD));
        Self { size: words.iter().map(|word| word.count_ones() as usize).sum(), words }
    }

    pub(crate) fn size(&self) -> usize {
        self.size
    }

    pub(crate) fn contains(&self, location: usize) -> bool {
        self.words[location / WORD] >> (location % WORD) & 1 == 1
    }

    /// The sign of a location: +1 inside the region, and −1 outside.
    pub(crate) fn sign(&self, location: usize) -> f64 {
        if self.contains(location) { 1.0 } else { -1.0 }
    }

    /// The region on n renumbered locations, where the new location j is the old location `own(j)`.
    pub(crate) fn restricted_to(&self, n: usize, own: impl Fn(usize) -> usize) -> Self {
        Self::new(n, |j| self.contains(own(j)))
    }

    /// The number of locations that lie in both regions.
    pub(crate) fn intersection_size(&self, other: &Self) -> usize {
        self.words.iter().zip(&other.words).map(|(x, y)| (x & y).count_ones() as usize).sum()
    }

    /// The region's orbit under the group of these generators, or `None` if that has more than n regions.
    pub(crate) fn images(&self, n: usize, generators: &[Vec<usize>]) -> Option<Vec<Self>> {
        let mut images = vec![self.clone()];
        let mut done = 0;
        while done < images.len() && images.len() <= n {
            for map in generators {
                let image = Self::new(n, |j| images[done].contains(map[j]));
                if !images.contains(&image) {
                    images.push(image);
                }
            }
            done += 1;
        }
        (images.len() <= n).then_some(images)
    }

    /// Whether one side of this region's cut lies within one side of the other's, so that the cuts do not cross.
    pub(crate) fn is_nested_with(&self, other: &Self) -> bool {
        [0, self.size, other.size].contains(&self.intersection_size(other))
    }
}

/// Candidate regions, without repeats. Single locations are left out, because the relaxation implies their triangle
/// inequalities.
pub(crate) struct Candidates {
    n: usize,
    pub(crate) regions: Vec<Region>,
    known: HashSet<Region>,
}

impl Candidates {
    /// The regions of grids, trees, hypercubes and hierarchies. The distances are symmetric.
    pub(crate) fn exact(distances: &Square) -> Self {
        let mut candidates = Self { n: distances.order(), regions: Vec::new(), known: HashSet::new() };
        candidates.add_sides_of_edges(distances);
        candidates.add_clusters(distances);
        candidates
    }

    fn add(&mut self, contains: impl Fn(usize) -> bool) {
        let region = Region::new(self.n, contains);
        if (2..self.n - 1).contains(&region.size) && self.known.insert(region.clone()) {
            self.regions.push(region);
        }
    }

    /// Adds the two sides of each edge. Where two locations are one step apart, all others are nearer to one of them
    /// by that step.
    fn add_sides_of_edges(&mut self, distances: &Square) {
        let n = self.n;
        let tolerance = TOLERANCE * distances.entries().iter().fold(0.0, |largest, x| x.abs().max(largest));
        for (x, y) in (0..n).flat_map(|x| (0..x).map(move |y| (x, y))) {
            let difference = |z: usize| distances[(x, z)] - distances[(y, z)];
            let mut values: Vec<f64> = Vec::new();
            let are_few = (0..n).filter(|&z| z != x && z != y).map(difference).all(|value| {
                if values.iter().all(|known| (known - value).abs() > tolerance) {
                    values.push(value);
                }
                values.len() <= MOST_DIFFERENCES
            });
            for &most in values.iter().filter(|_| are_few) {
                self.add(|z| z == x || (z != y && difference(z) <= most + tolerance));
            }
        }
    }

    /// Adds the clusters of average-linkage hierarchical clustering.
    fn add_clusters(&mut self, distances: &Square) {
        let n = self.n;
        let mut means = distances.clone();
        let mut cluster_of: Vec<usize> = (0..n).collect();
        let mut sizes = vec![1.0; n];
        let mut open: Vec<usize> = (0..n).collect();
        while open.len() > 2 {
            let pairs = open.iter().enumerate().flat_map(|(k, &x)| open[..k].iter().map(move |&y| (x, y)));
            let Some((merged, kept)) = pairs.min_by(|&p, &q| means[p].total_cmp(&means[q])) else { break };
            for &z in &open {
                let sum = sizes[merged] * means[(merged, z)] + sizes[kept] * means[(kept, z)];
                means[(kept, z)] = sum / (sizes[merged] + sizes[kept]);
                means[(z, kept)] = means[(kept, z)];
            }
            sizes[kept] += sizes[merged];
            open.retain(|&z| z != merged);
            cluster_of.iter_mut().filter(|cluster| **cluster == merged).for_each(|cluster| *cluster = kept);
            self.add(|z| cluster_of[z] == kept);
        }
    }

    /// Adds half-planes, with the locations drawn in the plane by classical multidimensional scaling.
    pub(crate) fn add_half_planes(&mut self, distances: &Square, engine: &mut Engine) -> Result<()> {
        let n = self.n;
        let least = distances.off_diagonal().fold(0.0, f64::min);
        let span = distances.off_diagonal().fold(f64::MIN_POSITIVE, |span, x| span.max(x - least));
        let squares = |j: usize, l: usize| -f64::from(j != l) * ((distances[(j, l)] - least) / span).powi(2);
        let (values, vectors) = eigenpairs(Square::from_fn(n, squares).centred().1, engine)?;
        let coordinate =
            |axis: usize, j: usize| values[n - 1 - axis].max(0.0).sqrt() * vectors[(n - 1 - axis, j)];
        for direction in 0..DIRECTIONS {
            let (sine, cosine) = (std::f64::consts::PI * direction as f64 / DIRECTIONS as f64).sin_cos();
            let along = |j: usize| cosine * coordinate(0, j) + sine * coordinate(1, j);
            let mut order: Vec<usize> = (0..n).collect();
            sorting::sort_by(&mut order, |&j, &l| along(j).total_cmp(&along(l)));
            let ranks = crate::problem::inverse(&order);
            (2..n - 1).for_each(|size| self.add(|j| ranks[j] < size));
        }
        Ok(())
    }
}

/// The ascending eigenvalues of the symmetric part, and the eigenvectors as rows.
pub(crate) fn eigenpairs(mut matrix: Square, engine: &mut Engine) -> Result<(Vec<f64>, Square)> {
    let mut values = vec![0.0; matrix.order()];
    matrix.keep_symmetric_part();
    engine.eigenpairs_in_place(values.len(), matrix.entries_mut(), &mut values)?;
    Ok((values, matrix))
}
