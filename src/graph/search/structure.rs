//! Detecting a problem's structure: whether mapping or alignment suits its distances.

use super::distances::Distances;
use super::domains::DistanceNormalizer;
use super::instance::GraphInstance;
use crate::graph::adjacency::Adjacency;
use crate::local_search::LEAST_LARGE_ORDER;

/// Mapping and alignment follow the flows of the commoner sign, and leave the others to refinement. They are used while
/// at most this share of the edges have the other sign.
const MOST_OPPOSITE_SHARE: f64 = 0.25;
/// The flows may fit on the graph of the nearest pairs if its sorted degrees cover this share of theirs.
const LEAST_DEGREE_COVERAGE: f64 = 0.9;
/// The nearest pairs are not aligned with the flows if they are more than this many times as dense.
const MOST_DENSITY: usize = 4;
/// The most paths of two edges that a graph may have, for each entry of the distances. Alignment reads them all.
const MOST_PATHS: f64 = 16.0;
/// The most vertices that are aligned. Alignment compares the features of all pairs.
const MOST_ALIGNED: usize = 30_000;

/// The inputs of the constructive methods that suit an instance.
#[derive(Default)]
pub(super) struct Structure {
    /// The input of mapping, if that suits the distances.
    pub(super) normalizer: Option<DistanceNormalizer>,
    /// The inputs of alignment, if that suits: the magnitudes of the flows of the commoner sign, and the graph of the locations that are near each
    /// other.
    pub(super) graphs: Option<[Adjacency; 2]>,
}

impl Structure {
    /// Analyses an instance with edges. `other` is the graph that its distances make, if they are sparse too.
    pub(super) fn of(instance: &GraphInstance, other: Option<Adjacency>) -> Self {
        let negative_share = instance.edges.weights().filter(|&flow| flow < 0.0).count() as f64
            / instance.edges.entry_count() as f64;
        let sign = if negative_share > 0.5 { -1.0 } else { 1.0 };
        let is_small = instance.is_permutation && instance.free_locations.len() < LEAST_LARGE_ORDER;
        let is_repelled_by_shape = sign < 0.0 && instance.distances.table().is_none();
        if is_small || is_repelled_by_shape || negative_share.min(1.0 - negative_share) > MOST_OPPOSITE_SHARE
        {
            return Self::default();
        }
        let normalizer = DistanceNormalizer::new(&instance.distances, sign);
        if !instance.is_permutation {
            return Self { normalizer: Some(normalizer.with_diagonal(&instance.distances)), graphs: None };
        }
        if instance.n() > MOST_ALIGNED {
            return Self { normalizer: Some(normalizer), graphs: None };
        }
        let flows = instance.edges.clone().scaled(sign).positive_part();
        let (normalizer, proximity) = match other.map(|graph| graph.plus_transpose().scaled(-sign)) {
            Some(graph) if graph.weights().any(|proximity| proximity < 0.0) => (None, None),
            Some(graph) if is_union_of_cliques(&graph) => (Some(normalizer), None),
            Some(graph) => (None, Some(graph)),
            None => (Some(normalizer), nearest_pairs(instance, normalizer, &flows)),
        };
        let paths = |graph: &Adjacency| (0..graph.n()).map(|i| graph.degree(i).pow(2)).sum::<usize>() as f64;
        let graphs = proximity.map(|proximity| [flows, proximity]);
        let most_paths = MOST_PATHS * instance.n().pow(2) as f64;
        Self {
            normalizer,
            graphs: graphs.filter(|graphs| graphs.iter().all(|graph| paths(graph) <= most_paths)),
        }
    }
}

/// Whether a graph is a disjoint union of cliques, judging by a sample of its vertices.
pub(super) fn is_union_of_cliques(graph: &Adjacency) -> bool {
    const SAMPLES: usize = 32;
    let closed_neighbourhood = |i: usize| {
        let mut vertices: Vec<usize> = graph.neighbours(i).chain([i]).collect();
        vertices.sort_unstable();
        vertices
    };
    let linked: Vec<usize> = (0..graph.n()).filter(|&i| graph.degree(i) > 0).collect();
    let mut samples = linked.iter().step_by(linked.len().div_ceil(SAMPLES).max(1));
    samples.all(|&i| {
        graph.neighbours(i).take(SAMPLES).all(|k| closed_neighbourhood(k) == closed_neighbourhood(i))
    })
}

/// The graph of the pairs of locations at the least distance, if the flows may fit on it.
fn nearest_pairs(
    instance: &GraphInstance,
    normalizer: DistanceNormalizer,
    flows: &Adjacency,
) -> Option<Adjacency> {
    let n = instance.n();
    let degrees = |graph: &Adjacency| {
        let mut degrees: Vec<usize> = (0..n).map(|i| graph.degree(i)).collect();
        degrees.sort_unstable();
        degrees
    };
    let most = MOST_DENSITY * n * flows.entry_count() / (0..n).filter(|&i| flows.degree(i) > 0).count();
    let nearest = match &instance.distances {
        Distances::Axes(axes) => {
            let mut lattice = Adjacency::default();
            (0..n).for_each(|j| lattice.push_row(axes.adjacent(j).map(|l| (l, 1.0))));
            Some(lattice).filter(|lattice| lattice.entry_count() <= most)?
        }
        other => Adjacency::of_matrix(other.table()?, most, |x| normalizer.is_least(x).then_some(1.0))?,
    }
    .plus_transpose();
    let covered: usize = degrees(flows).into_iter().zip(degrees(&nearest)).map(|(x, y)| x.min(y)).sum();
    (covered as f64 >= LEAST_DEGREE_COVERAGE * flows.entry_count() as f64 && !is_union_of_cliques(&nearest))
        .then_some(nearest)
}
