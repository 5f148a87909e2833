//! Structural features of vertices and edges, which do not depend on the numbering of the graph.
//!
//! ```text
//! signals of a vertex:  √degree,  (Σ triangles of its edges)^¼,  the mean weight of its edges
//! a random-walk step:   (W·x)[i] = Σ_k w[i,k]·x[k] / Σ_k w[i,k],  with w = 1 + triangles of the edge
//! features of signal x:  x,  W·x,  W²·x,  W⁵·x,  and the standard deviation of x among the neighbours
//! ```
//!
//! Each feature is standardised within its graph, and two vertices are compared by the ℓ1 distance of their features.

use crate::backends::vectorized;
use crate::graph::adjacency::Adjacency;

/// The lengths of the random walks over which each signal is averaged.
const STEPS: [usize; 3] = [1, 2, 5];
/// The length of a feature vector: five features for each of three signals, and one of padding.
const FEATURES: usize = 16;
/// The number of most similar locations that are listed for each facility.
const SIMILAR_LOCATIONS: usize = 4;

pub(super) type Features = [f32; FEATURES];

/// A graph with the features of its vertices and edges.
#[derive(Debug)]
pub(super) struct FeaturedGraph {
    pub(super) graph: Adjacency,
    pub(super) features: Vec<Features>,
    /// For each edge, the square root of its number of triangles, and its standardised weight.
    pub(super) edge_features: Vec<[f32; 2]>,
}

/// The two graphs of an alignment.
#[derive(Debug)]
pub(super) struct GraphPair {
    pub(super) flows: FeaturedGraph,
    pub(super) proximity: FeaturedGraph,
    /// For each facility, the free locations with the most similar features, each with its [`difference`].
    pub(super) most_similar: Vec<[(usize, f32); SIMILAR_LOCATIONS]>,
}

/// The mean and the standard deviation of the values.
fn moments(values: impl Iterator<Item = f64>) -> (f64, f64) {
    let values: Vec<f64> = values.collect();
    let count = values.len().max(1) as f64;
    let mean = values.iter().sum::<f64>() / count;
    (mean, (values.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / count).sqrt())
}

/// The function that takes a value to its z-score among these. `None` if they are all equal, but for rounding.
fn standardizer(values: impl Iterator<Item = f64>) -> Option<impl Fn(f64) -> f32> {
    const ROUNDING: f64 = 1e-9;
    let (mean, deviation) = moments(values);
    (deviation > ROUNDING * mean.abs()).then_some(move |x: f64| ((x - mean) / deviation) as f32)
}

/// For each edge, the number of vertices that are adjacent to both its ends.
fn triangles(graph: &Adjacency) -> Vec<f64> {
    let mut marked_by = vec![usize::MAX; graph.n()];
    let mut counts = Vec::with_capacity(graph.entry_count());
    for i in 0..graph.n() {
        graph.neighbours(i).for_each(|k| marked_by[k] = i);
        let shared = |k: usize| graph.neighbours(k).filter(|&l| marked_by[l] == i).count() as f64;
        counts.extend(graph.neighbours(i).map(shared));
    }
    counts
}

/// The features before they are standardised, as one vector over the vertices for each feature.
fn signals(graph: &Adjacency, triangles: &[f64]) -> Vec<Vec<f64>> {
    let each = |value: &dyn Fn(usize) -> f64| (0..graph.n()).map(value).collect::<Vec<_>>();
    // A spurious edge is in few triangles, and so gets little weight.
    let mean_around = |i: usize, value: &dyn Fn(usize) -> f64| {
        let weighted = graph
            .neighbours(i)
            .zip(&triangles[graph.entry_range(i)])
            .map(|(k, count)| (value(k), 1.0 + count));
        let (sum, total) =
            weighted.fold((0.0, 0.0), |(sum, total), (x, weight)| (sum + weight * x, total + weight));
        sum / f64::max(total, 1.0)
    };
    let own = [
        each(&|i| (graph.degree(i) as f64).sqrt()),
        each(&|i| triangles[graph.entry_range(i)].iter().sum::<f64>().sqrt().sqrt()),
        each(&|i| graph.row(i).iter().map(|edge| edge.1).sum::<f64>() / graph.degree(i).max(1) as f64),
    ];
    let mut signals = Vec::new();
    for own in own {
        let mut walked = own.clone();
        for step in 1..=STEPS[STEPS.len() - 1] {
            walked = each(&|i| mean_around(i, &|k| walked[k]));
            if step == 1 {
                signals.push(each(&|i| mean_around(i, &|k| (own[k] - walked[i]).powi(2)).sqrt()));
            }
            signals.extend(STEPS.contains(&step).then(|| walked.clone()));
        }
        signals.push(own);
    }
    signals
}

/// Computes the features of two symmetric graphs. A feature that is constant in either graph is left out of both.
pub(super) fn compute_features(graphs: [Adjacency; 2]) -> [FeaturedGraph; 2] {
    let triangles = graphs.each_ref().map(triangles);
    let signals = [0, 1].map(|side| signals(&graphs[side], &triangles[side]));
    let mut featured = [0, 1].map(|side| FeaturedGraph {
        graph: Adjacency::default(),
        features: vec![[0.0; FEATURES]; graphs[side].n()],
        edge_features: triangles[side].iter().map(|count| [count.sqrt() as f32, 0.0]).collect(),
    });
    for feature in 0..signals[0].len() {
        let values = |side: usize| {
            let (graph, signal) = (&graphs[side], &signals[side][feature]);
            (0..graph.n()).filter(|&i| graph.degree(i) > 0).map(|i| signal[i])
        };
        let [Some(first), Some(second)] = [0, 1].map(|side| standardizer(values(side))) else { continue };
        for (side, standardizer) in [first, second].into_iter().enumerate() {
            let own = featured[side].features.iter_mut().zip(&signals[side][feature]);
            own.for_each(|(features, &x)| features[feature] = standardizer(x));
        }
    }
    if let [Some(first), Some(second)] = graphs.each_ref().map(|graph| standardizer(graph.weights())) {
        for (side, standardizer) in [first, second].into_iter().enumerate() {
            featured[side]
                .edge_features
                .iter_mut()
                .zip(graphs[side].weights())
                .for_each(|(edge_features, x)| edge_features[1] = standardizer(x));
        }
    }
    featured.iter_mut().zip(graphs).for_each(|(result, graph)| result.graph = graph);
    featured
}

/// The ℓ1 distance between two feature vectors.
#[inline(always)]
pub(super) fn difference(first: &Features, second: &Features) -> f32 {
    let mut gaps: Features = std::array::from_fn(|k| (first[k] - second[k]).abs());
    for half in [8, 4, 2, 1] {
        (0..half).for_each(|k| gaps[k] += gaps[k + half]);
    }
    gaps[0]
}

/// The `N` vertices of `among` whose features are nearest to `wanted`, each with its difference, the nearest first.
pub(super) fn nearest_by_features<const N: usize>(
    wanted: &Features,
    features: &[Features],
    among: &[usize],
) -> [(usize, f32); N] {
    let mut nearest_by_features = [(among.first().copied().unwrap_or_default(), f32::INFINITY); N];
    vectorized!(|_simd| for &j in among {
        let difference = difference(wanted, &features[j]);
        if difference < nearest_by_features[N - 1].1 {
            let place = nearest_by_features.partition_point(|known| known.1 <= difference);
            nearest_by_features[place..].rotate_right(1);
            nearest_by_features[place] = (j, difference);
        }
    });
    nearest_by_features
}
