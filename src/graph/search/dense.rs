//! A dense problem in which one matrix is sparse, as an instance for the searches.
//!
//! The instance shares the problem's matrices, and copies at most one, where the distances are not symmetric.

use super::distances::Distances;
use super::instance::GraphInstance;
use super::structure::is_union_of_cliques;
use crate::graph::adjacency::Adjacency;
use crate::problem::{Factor, NodeIndexing, Slot, Square};
use crate::system::memory;
use crate::{Node, Problem};

/// A matrix is sparse if at most this share of the entries in use differ from the majority entry.
const LARGEST_DENSITY: f64 = 0.15;
/// The approximate number of rows in which the majority entry is sought.
const SAMPLED_ROWS: usize = 64;

/// The off-diagonal entries of about `row_count` evenly spaced rows.
pub(super) fn sampled_entries(matrix: &Square, row_count: usize) -> impl Iterator<Item = &f64> {
    let rows = matrix.rows().enumerate().step_by(matrix.order().div_ceil(row_count));
    rows.flat_map(|(i, row)| row[..i].iter().chain(&row[i + 1..]))
}

/// The commonest off-diagonal entry, provided that it has a majority, by Boyer and Moore's vote on a sample of rows.
pub(crate) fn majority_entry(matrix: &Square) -> f64 {
    let vote = |(candidate, lead): (f64, usize), &x: &f64| match lead {
        0 => (x, 1),
        _ => (candidate, if x == candidate { lead + 1 } else { lead - 1 }),
    };
    sampled_entries(matrix, SAMPLED_ROWS).fold((0.0, 0), vote).0
}

/// The graph of a matrix less its majority entry, which costs every permutation the same. `None` unless that graph is
/// sparse and not empty.
pub(super) fn sparse_part(matrix: &Square) -> Option<Adjacency> {
    let n = matrix.order();
    let level = majority_entry(matrix);
    let most = |rows: usize| (LARGEST_DENSITY * (n * rows) as f64) as usize;
    let graph = Adjacency::of_matrix(matrix, most(n), |x| (x != level).then_some(x - level))?;
    let mut is_used: Vec<bool> = (0..n).map(|i| graph.degree(i) > 0).collect();
    (0..n).for_each(|i| graph.neighbours(i).for_each(|k| is_used[k] = true));
    let active = is_used.iter().filter(|&&is_used| is_used).count();
    (1..=most(active)).contains(&graph.entry_count()).then_some(graph)
}

/// The instance of a node, whose sparse matrix plays the part of the flows. Also returns the [`sparse_part`] of the other
/// matrix, if it has one. `None` unless one of the matrices is sparse.
pub(super) fn instance_of(problem: &Problem, node: &Node) -> Option<(GraphInstance, Option<Adjacency>)> {
    let indexing = NodeIndexing::of(problem.n(), node).ok().filter(|indexing| indexing.order() > 1)?;
    let [of_a, of_b] = Factor::BOTH.map(|side| sparse_part(problem.working().factor(side)));
    // A union of cliques describes the parts of a machine, so it gives the locations even if it is the sparser.
    let rank = |graph: &Option<Adjacency>| {
        graph.as_ref().map_or((true, usize::MAX), |graph| (is_union_of_cliques(graph), graph.entry_count()))
    };
    let side = if rank(&of_b) < rank(&of_a) { Factor::B } else { Factor::A };
    let (flows, other) = if side == Factor::A { (of_a?, of_b) } else { (of_b?, of_a) };
    let (n, symmetric) = (problem.n(), problem.summary().symmetric);
    let (has_symmetric_flows, has_symmetric_distances) =
        side.pick((symmetric.a, symmetric.b), (symmetric.b, symmetric.a));
    if !has_symmetric_distances {
        memory::require(memory::matrices(1.0, n), None).ok()?;
    }
    let distances = Distances::of_problem(problem, side.other(), has_symmetric_distances);
    let instance = GraphInstance::new(flows, has_symmetric_flows, distances, vec![1; n], vec![1; n]);
    let mut instance = with_linear_costs(instance, problem, node, side);
    let slots = side.pick(&indexing.row_slots, &indexing.col_slots);
    instance.is_fixed = slots.iter().map(|slot| matches!(slot, Slot::Fixed(_))).collect();
    instance.free_locations.clone_from(side.pick(&indexing.cols, &indexing.rows));
    instance.is_transposed = side == Factor::B;
    Some((instance, other))
}

/// Adds C, the product of the diagonals, and the forbidden pairs.
fn with_linear_costs(instance: GraphInstance, problem: &Problem, node: &Node, side: Factor) -> GraphInstance {
    let (n, data) = (problem.n(), problem.working());
    let mut forbidden = vec![Vec::new(); n];
    node.forbidden().iter().for_each(|&(i, j)| forbidden[side.pick(i, j)].push(side.pick(j, i)));
    forbidden.iter_mut().for_each(|locations| locations.sort_unstable());
    let distances = data.factor(side.other());
    let has_own_distance = distances.diagonal().any(|x| x != distances[(0, 0)]);
    let mut has_linear: Vec<bool> = (0..n)
        .map(|i| !forbidden[i].is_empty() || (has_own_distance && data.factor(side)[(i, i)] != 0.0))
        .collect();
    for (i, row) in data.c.iter().flat_map(|c| c.rows().enumerate()) {
        (0..n).filter(|&j| row[j] != 0.0).for_each(|j| has_linear[side.pick(i, j)] = true);
    }
    let problem = problem.clone();
    let linear = move |i: usize, j: usize| {
        if forbidden[i].binary_search(&j).is_ok() {
            return f64::INFINITY;
        }
        let (data, pair) = (problem.working(), side.pick((i, j), (j, i)));
        data.a[(pair.0, pair.0)] * data.b[(pair.1, pair.1)] + data.c.as_ref().map_or(0.0, |c| c[pair])
    };
    instance.with_linear(has_linear, Box::new(linear))
}
