//! The structure of the locations, as found from the entries: which matrix holds the distances, their regions and
//! their zones.
//!
//! Each of A and B is fitted as a nonnegative sum of cuts ([`fit`](mod@fit)) from a list of candidates ([`cuts`]),
//! and the one that fits better is taken for the distances.

pub(super) mod cuts;
pub(super) mod fit;
pub(super) mod formulation;
pub(super) mod symmetry;
pub(super) mod zones;

use crate::Result;
use crate::backends::Engine;
use crate::problem::{Factor, Instance, Reduction, Square};
use crate::system::sorting;
use cuts::{Candidates, Region, eigenpairs};
use fit::{Fit, fit};

/// A fit that leaves less than this share of the distances counts as exact.
const EXACT: f64 = 1e-9;
/// A fit that leaves more than this share gives no regions: so many cuts fit random numbers as well.
const LARGEST_RESIDUAL: f64 = 0.12;
/// The largest share of a matrix that tiny regions may explain. Beyond it the matrix is merely sparse.
const MOST_TINY_SHARE: f64 = 0.3;
/// Cuts that weigh less than this share of the heaviest come from rounding.
const LEAST_WEIGHT: f64 = 1e-6;

/// What the entries of an instance show of its locations.
#[derive(Debug)]
pub(crate) struct Geometry {
    /// The matrix that is taken for the distances.
    pub(crate) side: Factor,
    /// The regions whose cuts make up the distances, the most important first.
    pub(crate) regions: Vec<Region>,
    /// If the distances are exactly a sum over partitions, the cell of each location in each of them.
    pub(crate) partitions: Option<Vec<Vec<usize>>>,
    /// The share of the distances that the regions leave unexplained.
    pub(crate) residual: f64,
    /// The share of the distances that is skew, which no cut explains. It is 0 if the flows make it cost nothing.
    pub(crate) skew: f64,
    /// The effective rank of the reduced distances: (Σ λ²)² / Σ λ⁴ over their eigenvalues λ.
    pub(crate) effective_rank: f64,
    /// The share of the pairs of facilities that carry the flows: 1 if all flows are equal in size.
    pub(crate) flow_density: f64,
}

/// How well one matrix is fitted as distances.
struct DistanceFit {
    fit: Fit,
    effective_rank: f64,
}

impl DistanceFit {
    fn has_regions(&self) -> bool {
        self.fit.residual <= LARGEST_RESIDUAL && self.fit.tiny_share <= MOST_TINY_SHARE
    }

    /// A key that is lower for the matrix that is more like distances. Many cuts fit a few heavy flows well, so the
    /// effective rank counts beside the residual.
    fn misfit(&self) -> (bool, f64) {
        let unexplained = (self.fit.residual + self.fit.tiny_share).max(0.0);
        (!self.has_regions(), self.effective_rank * (unexplained + LARGEST_RESIDUAL))
    }
}

impl Geometry {
    pub(crate) fn new(instance: &Instance, engine: &mut Engine) -> Result<Self> {
        let n = instance.n();
        let [of_a, of_b] = [fit_as_distances(&instance.a, engine)?, fit_as_distances(&instance.b, engine)?];
        let (side, distance_fit) =
            if of_a.misfit() < of_b.misfit() { (Factor::A, of_a) } else { (Factor::B, of_b) };
        let has_regions = distance_fit.has_regions();
        let DistanceFit { fit, effective_rank } = distance_fit;

        let heaviest = fit.regions.iter().fold(0.0, |heaviest, region| region.1.max(heaviest));
        let mut weighted = fit.regions;
        weighted.retain(|region| has_regions && region.1 > LEAST_WEIGHT * heaviest);
        let score =
            |(region, weight): &(Region, f64)| weight * ((region.size() * (n - region.size())) as f64).sqrt();
        sorting::sort_by(&mut weighted, |x, y| score(y).total_cmp(&score(x)));
        let regions: Vec<Region> = weighted.into_iter().map(|(region, _)| region).collect();
        let partitions = (fit.residual < EXACT && !regions.is_empty()).then(|| partitions(n, &regions));
        Ok(Self {
            side,
            regions,
            partitions,
            residual: fit.residual,
            skew: if instance.summary.symmetric.either() { 0.0 } else { skew_share(instance.factor(side)) },
            effective_rank,
            flow_density: density(instance.factor(side.other())),
        })
    }

    /// The geometry of a node with these free locations. It has no partitions, and so no zones.
    #[cfg(feature = "solve")]
    pub(crate) fn restricted_to(&self, free: &[usize]) -> Self {
        let regions = self.regions.iter().map(|region| region.restricted_to(free.len(), |j| free[j]));
        let regions = regions.filter(|region| (2..free.len().saturating_sub(1)).contains(&region.size()));
        Self { regions: regions.collect(), partitions: None, ..*self }
    }
}

/// Fits a matrix as a sum of cuts: first with the exact candidates, and with half-planes too if those leave a
/// residual.
fn fit_as_distances(matrix: &Square, engine: &mut Engine) -> Result<DistanceFit> {
    let n = matrix.order();
    let mut distances = matrix.clone();
    distances.keep_symmetric_part();
    let mut reduced = Reduction::least_variance_form(&distances);
    let size = reduced.norm();
    if n < 4 || size <= EXACT * distances.norm() {
        return Ok(DistanceFit {
            fit: Fit { regions: Vec::new(), residual: 1.0, tiny_share: 0.0 },
            effective_rank: n as f64,
        });
    }
    reduced.entries_mut().iter_mut().for_each(|x| *x /= size);
    let (values, _) = eigenpairs(reduced.clone(), engine)?;
    // The large eigenvalues of distances are negative. A problem that is maximised has them negated.
    if values.iter().map(|x| x.powi(3)).sum::<f64>() > 0.0 {
        distances.entries_mut().iter_mut().chain(reduced.entries_mut()).for_each(|x| *x = -*x);
    }
    let mut candidates = Candidates::exact(&distances);
    let mut best = fit(&reduced, &candidates.regions);
    if best.residual >= EXACT {
        candidates.add_half_planes(&distances, engine)?;
        best = fit(&reduced, &candidates.regions);
    }
    Ok(DistanceFit { fit: best, effective_rank: values.iter().map(|x| x.powi(4)).sum::<f64>().recip() })
}

/// Groups the regions into laminar families, and returns each location's cell in the partition that each family
/// makes. A grid's rows are one such partition.
fn partitions(n: usize, regions: &[Region]) -> Vec<Vec<usize>> {
    // Small regions may be nested with several families, so they choose last.
    let mut regions: Vec<&Region> = regions.iter().collect();
    sorting::sort_by_key(&mut regions, |region| (2 * region.size()).abs_diff(n));
    let mut families: Vec<Vec<&Region>> = Vec::new();
    for region in regions {
        match families.iter_mut().find(|family| family.iter().all(|other| region.is_nested_with(other))) {
            Some(family) => family.push(region),
            None => families.push(vec![region]),
        }
    }
    let cells = |family: &Vec<&Region>| {
        let mut firsts: Vec<usize> = Vec::new();
        let cell_of = |j: usize| {
            let known = firsts
                .iter()
                .position(|&l| family.iter().all(|region| region.contains(j) == region.contains(l)));
            known.unwrap_or_else(|| {
                firsts.push(j);
                firsts.len() - 1
            })
        };
        (0..n).map(cell_of).collect()
    };
    families.iter().map(cells).collect()
}

/// The share of the reduced distances' squared norm that is in their skew part.
fn skew_share(distances: &Square) -> f64 {
    let mut reduced = Reduction::least_variance_form(distances);
    let whole = reduced.norm();
    reduced.keep_symmetric_part();
    if whole > 0.0 { 1.0 - (reduced.norm() / whole).powi(2) } else { 0.0 }
}

/// (Σ x)² / (count·Σ x²) over the off-diagonal flows x, less the least of them.
fn density(flows: &Square) -> f64 {
    let least = flows.off_diagonal().fold(f64::INFINITY, f64::min);
    let [count, sum, squares] =
        [0, 1, 2].map(|power| flows.off_diagonal().map(|x| (x - least).powi(power)).sum::<f64>());
    if squares > 0.0 { sum * sum / (count * squares) } else { 1.0 }
}
