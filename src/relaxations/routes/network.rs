//! The flows that are rerouted, as a graph.

use super::table::Table;
use crate::problem::{Square, hops};

/// Each facility's heaviest flows become edges, up to this many. The other flows are not rerouted.
pub(super) const MOST_DEGREE: usize = 24;
/// The background flow is the median of the flows if this share of them equal it, and otherwise their least.
const LEAST_BACKGROUND: f64 = 0.25;
/// The entries that are sampled to find the background flow.
const SAMPLES: usize = 4000;
/// An edge below this capacity gets the step weight of an edge with this capacity.
const LEAST_CAPACITY: f32 = 1e-6;

#[derive(Debug, Clone, Copy)]
pub(super) struct Edge {
    pub(super) ends: [u32; 2],
    /// The flow in both directions together.
    pub(super) capacity: f32,
    /// The edge's factor on the routes' step size, in proportion to its capacity: a diagonal preconditioner. The
    /// weights of an average facility's edges add up to a half.
    pub(super) step_weight: f32,
}

/// The graph of the flows that are rerouted.
///
/// All flows here are in units of `scale`, and less the background: a constant flow, which costs every permutation the
/// same.
#[derive(Debug)]
pub(super) struct Network {
    pub(super) n: usize,
    pub(super) edges: Vec<Edge>,
    /// For each facility its edges, each with 1 if it is the first end and else −1.
    pub(super) incidences: Vec<Vec<(usize, f32)>>,
    /// The flows that are no edges, if there are any.
    pub(super) direct: Option<Table>,
    /// The mean capacity.
    pub(super) scale: f64,
}

impl Network {
    /// The network of the symmetric part of `sign`·`a`.
    pub(super) fn new(a: &Square, sign: f64) -> Self {
        let n = a.order();
        let mut flows = a.clone();
        flows.keep_symmetric_part();
        flows.entries_mut().iter_mut().for_each(|x| *x *= sign);
        let background = background(&flows);
        flows.entries_mut().iter_mut().for_each(|x| *x -= background);
        (0..n).for_each(|i| flows[(i, i)] = 0.0);

        let pairs = heaviest(&flows);
        let scale = match pairs.len() {
            0 => flows.norm() / (n as f64).sqrt(),
            count => pairs.iter().map(|&pair| 2.0 * flows[pair]).sum::<f64>() / count as f64,
        };
        let scale = if scale.is_normal() { scale } else { 1.0 };
        let mut incidences = vec![Vec::new(); n];
        let mut edges = Vec::new();
        for &(u, w) in &pairs {
            incidences[u].push((edges.len(), 1.0));
            incidences[w].push((edges.len(), -1.0));
            let capacity = (2.0 * flows[(u, w)] / scale) as f32;
            let step_weight = capacity.max(LEAST_CAPACITY) * n as f32 / (4 * pairs.len()) as f32;
            edges.push(Edge { ends: [u as u32, w as u32], capacity, step_weight });
            (flows[(u, w)], flows[(w, u)]) = (0.0, 0.0);
        }
        let has_direct = flows.entries().iter().any(|&x| x != 0.0);
        let limit = f64::from(f32::MAX).cbrt();
        let direct =
            has_direct.then(|| Table::from_fn(n, |i, k| (flows[(i, k)] / scale).clamp(-limit, limit) as f32));
        Self { n, edges, incidences, direct, scale }
    }

    /// The neighbours of a facility, each with the edge that leads to it.
    pub(super) fn neighbours(&self, facility: usize) -> impl Iterator<Item = (usize, &Edge)> {
        self.incidences[facility].iter().map(|&(edge, sign)| {
            let edge = &self.edges[edge];
            (edge.ends[usize::from(sign > 0.0)] as usize, edge)
        })
    }

    pub(super) fn hops(&self) -> Square {
        hops(&Vec::from_iter((0..self.n).map(|i| self.neighbours(i).map(|(other, _)| other).collect())))
    }
}

fn background(flows: &Square) -> f64 {
    let n = flows.order();
    let mut rng = fastrand::Rng::with_seed(0);
    let draw = |_| {
        let i = rng.usize(0..n);
        flows[(i, (i + rng.usize(1..n)) % n)]
    };
    let mut sample: Vec<f64> = (0..SAMPLES.min(n * n)).map(draw).collect();
    sample.sort_unstable_by(f64::total_cmp);
    let median = sample[sample.len() / 2];
    let is_common =
        sample.iter().filter(|&&x| x == median).count() as f64 >= LEAST_BACKGROUND * sample.len() as f64;
    if is_common { median } else { sample[0] }
}

/// The pairs with a positive flow that is among the heaviest of either facility. Among equal flows, a facility takes
/// those to the facilities that follow it, cyclically.
fn heaviest(flows: &Square) -> Vec<(usize, usize)> {
    let n = flows.order();
    let mut pairs = Vec::new();
    for (i, row) in flows.rows().enumerate() {
        let mut positive: Vec<f64> = row.iter().copied().filter(|&x| x > 0.0).collect();
        positive.sort_unstable_by(f64::total_cmp);
        let Some(&least) = positive.get(positive.len().saturating_sub(MOST_DEGREE)) else { continue };
        let others = || (i + 1..n).chain(0..i);
        let partners = others().filter(|&k| row[k] > least).chain(others().filter(|&k| row[k] == least));
        pairs.extend(partners.take(MOST_DEGREE).map(|k| (i.min(k), i.max(k))));
    }
    pairs.sort_unstable();
    pairs.dedup();
    pairs
}
