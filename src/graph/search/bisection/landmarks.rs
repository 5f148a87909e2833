//! A cut between two landmarks, which are vertices on the rim of the graph.
//!
//! ```text
//! second part = the vertices with the least hops(a, ·) − hops(b, ·), up to its weight
//! ```
//!
//! On a structured mesh, the cut between two adjacent corners is straight. Coarsening seldom finds such a cut.

use fastrand::Rng;

use super::{CutProblem, ENTRY_WORK, VERTEX_WORK};
use crate::graph::adjacency::{Adjacency, UNREACHED};

const LANDMARKS: usize = 3;

pub(super) fn work(graph: &Adjacency) -> f64 {
    4.0 * (VERTEX_WORK * graph.n() as f64 + ENTRY_WORK * graph.entry_count() as f64)
}

/// The cheapest cut between two of a few landmarks.
pub(super) fn cut(problem: &CutProblem, rng: &mut Rng) -> Vec<bool> {
    let CutProblem { graph, side_costs, sizes, target, .. } = problem;
    let n = graph.n();
    let hops_from = |root: usize| {
        let mut hops = vec![UNREACHED; n];
        graph.breadth_first(root, usize::MAX, &mut hops, &mut Vec::with_capacity(n));
        hops
    };
    // The rim is the local maxima of the hops from any vertex. Each landmark is the farthest of it from the others.
    let from_start = hops_from(rng.usize(..n));
    let is_on_rim = |&i: &usize| {
        from_start[i] != UNREACHED && graph.neighbours(i).all(|k| from_start[k] <= from_start[i])
    };
    let rim: Vec<usize> = (0..n).filter(is_on_rim).collect();
    let mut landmarks: Vec<Vec<u32>> = Vec::new();
    for _ in 0..LANDMARKS {
        let remoteness = |&&i: &&usize| landmarks.iter().map(|hops| hops[i]).min().unwrap_or(from_start[i]);
        landmarks.extend(rim.iter().max_by_key(remoteness).map(|&i| hops_from(i)));
    }

    let mut best = (f64::INFINITY, vec![false; n]);
    for (a, b) in (0..landmarks.len()).flat_map(|a| (0..a).map(move |b| (a, b))) {
        // Vertices that no path reaches have the difference 0.
        let difference = |i: usize| (landmarks[a][i].wrapping_sub(landmarks[b][i]) ^ 1 << 31) as u64;
        let mut order: Vec<u64> = (0..n).map(|i| difference(i) << 32 | i as u64).collect();
        order.sort_unstable();
        let is_symmetric = side_costs.iter().all(|&cost| cost == 0.0);
        for _ in 0..if is_symmetric { 1 } else { 2 } {
            let (mut is_second, mut weight, mut cost) = (vec![false; n], 0, 0.0);
            for i in order.iter().map(|&key| key as u32 as usize) {
                if 2 * weight >= target[0] + target[1] {
                    break;
                }
                let edges = graph.row(i).iter().map(|&(k, edge)| if is_second[k] { -edge } else { edge });
                cost += side_costs[i] + edges.sum::<f64>();
                (is_second[i], weight) = (true, weight + sizes[i]);
            }
            if cost < best.0 {
                best = (cost, is_second);
            }
            order.reverse();
        }
    }
    best.1
}
