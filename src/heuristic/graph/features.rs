//! What a vertex looks like whatever its number: its degree, its triangles and its weights, and the same
//! around it.

use super::adjacency::Adjacency;
use crate::backends::vectorized;

/// Each of three signals gives its own value, its spread among the neighbours, and its means after so many steps
/// of a random walk.
const STEPS: [usize; 3] = [1, 2, 5];
const FEATURES: usize = 16;
const LOOKALIKES: usize = 4;

pub(super) type Features = [f32; FEATURES];

/// One graph, described.
#[derive(Debug)]
pub(super) struct Portrait {
    pub(super) graph: Adjacency,
    pub(super) features: Vec<Features>,
    /// For each entry, the root of the number of its triangles, and its weight in standard deviations.
    pub(super) marks: Vec<[f32; 2]>,
}

/// The two graphs of an alignment.
#[derive(Debug)]
pub(super) struct Likeness {
    pub(super) flows: Portrait,
    pub(super) nearness: Portrait,
    /// For each facility, the free locations that look most like it, with their differences.
    pub(super) lookalikes: Vec<[(usize, f32); LOOKALIKES]>,
}

/// The mean and the standard deviation.
fn moments(values: impl Iterator<Item = f64>) -> (f64, f64) {
    let values: Vec<f64> = values.collect();
    let count = values.len().max(1) as f64;
    let mean = values.iter().sum::<f64>() / count;
    (mean, (values.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / count).sqrt())
}

/// What takes a value to standard deviations. `None` if they are all the same, but for rounding.
fn standard(values: impl Iterator<Item = f64>) -> Option<impl Fn(f64) -> f32> {
    const ROUNDING: f64 = 1e-9;
    let (mean, deviation) = moments(values);
    (deviation > ROUNDING * mean.abs()).then_some(move |x: f64| ((x - mean) / deviation) as f32)
}

/// For each entry, the number of vertices that are linked with both its ends.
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

/// The features before they are standardised, feature by feature.
fn signals(graph: &Adjacency, triangles: &[f64]) -> Vec<Vec<f64>> {
    let each = |value: &dyn Fn(usize) -> f64| (0..graph.n()).map(value).collect::<Vec<_>>();
    // A stray edge is in few triangles, and counts little.
    let mean_around = |i: usize, value: &dyn Fn(usize) -> f64| {
        let weighted =
            graph.neighbours(i).zip(&triangles[graph.places(i)]).map(|(k, count)| (value(k), 1.0 + count));
        let (sum, total) =
            weighted.fold((0.0, 0.0), |(sum, total), (x, weight)| (sum + weight * x, total + weight));
        sum / f64::max(total, 1.0)
    };
    let own = [
        each(&|i| (graph.degree(i) as f64).sqrt()),
        each(&|i| triangles[graph.places(i)].iter().sum::<f64>().sqrt().sqrt()),
        each(&|i| graph.row(i).iter().map(|link| link.1).sum::<f64>() / graph.degree(i).max(1) as f64),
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

/// Both graphs are symmetric. What does not vary in one of them is left out of both.
pub(super) fn portray(graphs: [Adjacency; 2]) -> [Portrait; 2] {
    let triangles = graphs.each_ref().map(triangles);
    let signals = [0, 1].map(|side| signals(&graphs[side], &triangles[side]));
    let mut portraits = [0, 1].map(|side| Portrait {
        graph: Adjacency::default(),
        features: vec![[0.0; FEATURES]; graphs[side].n()],
        marks: triangles[side].iter().map(|count| [count.sqrt() as f32, 0.0]).collect(),
    });
    for feature in 0..signals[0].len() {
        let values = |side: usize| {
            let (graph, signal) = (&graphs[side], &signals[side][feature]);
            (0..graph.n()).filter(|&i| graph.degree(i) > 0).map(|i| signal[i])
        };
        let [Some(first), Some(second)] = [0, 1].map(|side| standard(values(side))) else { continue };
        for (side, standard) in [first, second].into_iter().enumerate() {
            let own = portraits[side].features.iter_mut().zip(&signals[side][feature]);
            own.for_each(|(features, &x)| features[feature] = standard(x));
        }
    }
    if let [Some(first), Some(second)] = graphs.each_ref().map(|graph| standard(graph.weights())) {
        for (side, standard) in [first, second].into_iter().enumerate() {
            portraits[side]
                .marks
                .iter_mut()
                .zip(graphs[side].weights())
                .for_each(|(marks, x)| marks[1] = standard(x));
        }
    }
    portraits.iter_mut().zip(graphs).for_each(|(portrait, graph)| portrait.graph = graph);
    portraits
}

#[inline(always)]
pub(super) fn difference(first: &Features, second: &Features) -> f32 {
    let mut gaps: Features = std::array::from_fn(|k| (first[k] - second[k]).abs());
    for half in [8, 4, 2, 1] {
        (0..half).for_each(|k| gaps[k] += gaps[k + half]);
    }
    gaps[0]
}

/// The `N` of these vertices that look most like the given one, with their differences, the likest first.
pub(super) fn likest<const N: usize>(
    wanted: &Features,
    features: &[Features],
    among: &[usize],
) -> [(usize, f32); N] {
    let mut likest = [(among.first().copied().unwrap_or_default(), f32::INFINITY); N];
    vectorized!(|_simd| for &j in among {
        let difference = difference(wanted, &features[j]);
        if difference < likest[N - 1].1 {
            let place = likest.partition_point(|known| known.1 <= difference);
            likest[place..].rotate_right(1);
            likest[place] = (j, difference);
        }
    });
    likest
}
