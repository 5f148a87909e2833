//! The bounds from sorting, for a sparse problem on a shape in which each location takes one facility. They are what
//! [`Problem::trivial_bound`](crate::Problem::trivial_bound) and `glb` are for a dense one.

use super::SparseProblem;
use super::metrics::{histogram, sum_of_distances};
use crate::distances::{Family, Topology};
use crate::problem::{ExactSum, Round};

/// The largest flows times the least distances, and the negative ones times the greatest. It is −∞ for other problems.
pub(crate) fn sorted_entries(problem: &SparseProblem) -> f64 {
    let Some(topology) = problem.topology().filter(|_| problem.is_assignment()) else {
        return f64::NEG_INFINITY;
    };
    let mut flows: Vec<f64> =
        problem.flows.graph.triplets().filter(|(i, k, _)| i != k).map(|(.., flow)| flow).collect();
    flows.sort_unstable_by(f64::total_cmp);
    let (negative, positive) = flows.split_at(flows.partition_point(|&flow| flow < 0.0));
    let mut pairs = pairs_by_distance(topology);
    pairs.sort_unstable_by(|x, y| x.0.total_cmp(&y.0));
    let repeated = |&(distance, count): &(f64, u64)| (0..count).map(move |_| distance);
    let of_positive = positive.iter().rev().zip(pairs.iter().flat_map(repeated));
    let mut sum = ExactSum::default();
    for (&flow, distance) in of_positive.chain(negative.iter().zip(pairs.iter().rev().flat_map(repeated))) {
        sum.add_product(flow, distance);
    }
    sum.rounded(Round::Down)
}

/// Each distance, with the number of the ordered pairs of different locations that have it.
fn pairs_by_distance(topology @ Topology { family, sizes }: &Topology) -> Vec<(f64, u64)> {
    let n = topology.n() as u64;
    match family {
        Family::Ranking => unreachable!("a ranking has become a table"),
        Family::Groups(ends) => {
            let sizes = ends.iter().zip([0].iter().chain(ends)).map(|(end, start)| (end - start) as u64);
            let within: u64 = sizes.map(|size| size * size).sum();
            vec![(0.0, within - n), (1.0, n * n - within)]
        }
        Family::Hierarchy(distances) => {
            let part = |level: usize| sizes[level..].iter().product::<usize>() as u64;
            (0..sizes.len()).map(|level| (distances[level], n * (part(level) - part(level + 1)))).collect()
        }
        Family::Grid | Family::Torus => {
            let of_axis = |&size: &usize| {
                histogram((0..size).map(|steps| match family {
                    Family::Torus => (steps.min(size - steps), size as u64),
                    _ => (steps, (size - steps) as u64 * if steps > 0 { 2 } else { 1 }),
                }))
            };
            sum_of_distances(sizes.iter().map(of_axis))
                .into_iter()
                .zip(0u32..)
                .skip(1)
                .map(|(count, distance)| (distance.into(), count))
                .collect()
        }
    }
}

/// An upper bound on `glb`, up to rounding: its costs for the pairs of this placement. It sorts one row of distances for
/// each facility.
pub(crate) fn glb_at(problem: &SparseProblem, placement: &[usize]) -> f64 {
    let graph = &problem.flows.graph;
    let of_facility = |(i, &j): (usize, &usize)| {
        let mut flows: Vec<f64> =
            graph.row(i).iter().filter(|entry| entry.0 != i).map(|entry| entry.1).collect();
        flows.sort_unstable_by(|x, y| y.total_cmp(x));
        let others = (0..problem.locations()).filter(|&l| l != j);
        let mut distances: Vec<f64> = others.map(|l| problem.geometry.distance(j, l)).collect();
        distances.sort_unstable_by(f64::total_cmp);
        let zeros = distances.len() - flows.len();
        let own = graph.row(i).iter().find(|entry| entry.0 == i).map_or(0.0, |entry| entry.1);
        own * problem.geometry.distance(j, j)
            + flows
                .iter()
                .enumerate()
                .map(|(rank, &flow)| flow * distances[if flow > 0.0 { rank } else { rank + zeros }])
                .sum::<f64>()
    };
    placement.iter().enumerate().map(of_facility).sum()
}
