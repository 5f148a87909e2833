//! The tree without the heuristic. With it, the incumbent is optimal from the start on small
//! instances, and a wrong pruning would not show.

use fastrand::Rng;

use super::{SolveOptions, Solver, Status};
use crate::backends::Native;
use crate::{Dense, Error, Node, OwnedMatrix, Problem};

/// Kinds rich in symmetries, ties and common divisors, and one without.
fn matrix(n: usize, rng: &mut Rng) -> Dense<i64> {
    let (kind, factor) = (rng.u8(0..7), rng.i64(1..4));
    let table: Vec<i64> = (0..n * n).map(|_| rng.i64(-3..10)).collect();
    Dense::from_entries(n, n, |i, j| {
        factor
            * match kind {
                0 => table[i * n + j],
                1 => table[i.max(j) * n + i.min(j)] * i64::from(i != j),
                2 => table[(n + i - j) % n],
                3 => table[i.abs_diff(j).min(n - i.abs_diff(j))],
                4 => table[i / 2 * n + j / 2],
                5 => ((i / 2).abs_diff(j / 2) + (i % 2).abs_diff(j % 2)) as i64,
                _ => i64::from((i ^ j).count_ones()),
            }
    })
}

fn brute_force(problem: &Problem, node: &Node, places: &mut [usize], done: usize) -> Option<i128> {
    if done == places.len() {
        return node.allows(places).then(|| problem.cost(places).unwrap().exact().unwrap());
    }
    let branch = |k| {
        places.swap(done, k);
        let least = brute_force(problem, node, places, done + 1);
        places.swap(done, k);
        least
    };
    (done..problem.n()).filter_map(branch).min()
}

#[test]
fn the_tree_alone_finds_the_optimum() {
    let mut branched = 0;
    for seed in 0..1000 {
        let mut rng = Rng::with_seed(seed);
        let n = if seed % 100 == 0 { 9 } else { rng.usize(5..=8) };
        let linear = [0, 0, 1, 7][rng.usize(0..4)];
        let c = Dense::from_entries(n, n, |i, j| linear * ((i / 2 + j / 4) % 3));
        let problem =
            Problem::new(&matrix(n, &mut rng), &matrix(n, &mut rng)).unwrap().with_linear(&c).unwrap();
        let mut node = Node::root();
        (0..rng.usize(0..9).saturating_sub(5))
            .for_each(|_| node.push_forbidden(rng.usize(0..n), rng.usize(0..n)));
        (0..rng.usize(0..5) / 4).for_each(|_| node.push_fixed(rng.usize(0..n), rng.usize(0..n)));

        let options = SolveOptions { tree_only: true, ..SolveOptions::new().parallel(rng.bool()) };
        let outcome = Solver::new(Native).solve_node(&problem, &node, &options);
        branched += usize::from(outcome.as_ref().is_ok_and(|solution| solution.nodes() > 3));
        let optimum = brute_force(&problem, &node, &mut (0..n).collect::<Vec<_>>(), 0);
        let expected = optimum.map(|cost| (Status::Optimal, Some(cost))).ok_or(Error::Infeasible);
        assert_eq!(
            outcome.map(|solution| (solution.status(), solution.cost().exact())),
            expected,
            "seed {seed}"
        );
    }
    assert!(branched > 300, "only {branched} searches branched");
}
