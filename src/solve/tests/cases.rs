//! Seeded matrices, brute force, and solvers that lean on one mechanism.

use fastrand::Rng;

use crate::backends::Native;
use crate::solve::driver::Strategy;
use crate::{Dense, Node, OwnedMatrix, Problem, Solver};

/// `always_strong` uses a strong relaxation on nodes of any size.
pub(super) fn solver(has_heuristic: bool, always_strong: bool) -> Solver {
    let mut strategy =
        Strategy { heuristic_effort: f64::from(has_heuristic), least_shared_order: 4, ..Strategy::default() };
    if always_strong {
        strategy = Strategy { walk_effort: 0.0, least_strong_order: 4, ..strategy };
    }
    Solver { engine: Native.into(), strategy }
}

/// Kinds rich in symmetries, ties and common divisors, and one without.
pub(super) fn matrix(n: usize, rng: &mut Rng) -> Dense<i64> {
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

pub(super) fn brute_force(problem: &Problem, node: &Node, places: &mut [usize], done: usize) -> Option<i128> {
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
