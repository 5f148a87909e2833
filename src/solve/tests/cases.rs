//! Seeded matrices, brute force, and solvers that lean on one mechanism.

use fastrand::Rng;

use crate::backends::Native;
use crate::solve::driver::Strategy;
use crate::{Dense, Matrix, Node, OwnedMatrix, Problem, Solver};

/// A solver for small tests. `always_strong` uses a strong relaxation on nodes of any size.
pub(super) fn solver(has_heuristic: bool, always_strong: bool) -> Solver {
    let mut strategy =
        Strategy { heuristic_effort: f64::from(has_heuristic), least_shared_order: 4, ..Strategy::default() };
    if always_strong {
        strategy = Strategy { dfs_effort: 0.0, least_strong_order: 4, ..strategy };
    }
    Solver { engine: Native.into(), strategy }
}

/// A solver that may list no forbidden pairs, so that open children share nodes wherever they forbid anything.
pub(super) fn without_listed_pairs(solver: Solver) -> Solver {
    Solver { strategy: Strategy { listed_pairs: 0, ..solver.strategy }, ..solver }
}

/// A solver without a heuristic that expands the root, and breaks off each depth-first search after a few nodes.
pub(super) fn with_short_dfs(rng: &mut Rng) -> Solver {
    let solver = solver(false, false);
    let overrun = 0.05 * rng.f64();
    let strategy = Strategy { root_dfs_effort: 0.0, overrun, least_strong_order: 4, ..solver.strategy };
    Solver { strategy, ..solver }
}

/// A random matrix of one of seven families, all but one rich in symmetries, ties and common divisors.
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

/// A grid, a line or clusters of points, and flows without symmetries, on either side.
pub(super) fn layout(n: usize, rng: &mut Rng) -> Problem {
    let (width, is_clustered) = (rng.usize(1..=3), rng.u8(0..3) == 0);
    let points: Vec<[usize; 2]> = (0..n)
        .map(|j| {
            if is_clustered { [9 * (j % 2) + rng.usize(..4), rng.usize(..4)] } else { [j / width, j % width] }
        })
        .collect();
    let apart = |j: usize, l: usize| {
        (points[j][0].abs_diff(points[l][0]) + points[j][1].abs_diff(points[l][1])) as i64
    };
    let mut factors = [Dense::from_entries(n, n, |_, _| rng.i64(0..6)), Dense::from_entries(n, n, apart)];
    rng.shuffle(&mut factors);
    let dearest = [0, 9][rng.usize(..2)];
    let linear = Dense::from_entries(n, n, |_, _| rng.i64(0..=dearest));
    Problem::new(&factors[0], &factors[1]).unwrap().with_linear(&linear).unwrap()
}

/// One block of equal flows, whose distances mostly repel, on either side.
pub(super) fn subset(n: usize, rng: &mut Rng) -> Problem {
    let (count, own, table) = (rng.usize(3..n - 1), rng.i64(0..2), matrix(n, rng));
    let flows = Dense::from_entries(n, n, |i, k| i64::from(i.max(k) < count) * if i == k { own } else { 2 });
    let around = |j: usize, l: usize| j.abs_diff(l).min(n - j.abs_diff(l)) as i64;
    let noise = rng.i64(0..2);
    let distances =
        Dense::from_entries(n, n, |j, l| 120 / (1 + around(j, l).pow(2)) + noise * table.entry(j, l));
    let linear = Dense::from_entries(n, n, |i, j| i64::from(i < count) * noise * table.entry(0, j));
    match rng.bool() {
        true => Problem::new(&flows, &distances).unwrap().with_linear(&linear),
        false => Problem::new(&distances, &flows)
            .unwrap()
            .with_linear(&Dense::from_entries(n, n, |j, i| linear.entry(i, j))),
    }
    .unwrap()
}

/// Flows in groups that exchange none, with twins and idle facilities among them.
pub(super) fn parts(n: usize, rng: &mut Rng) -> Problem {
    let (table, distances) = (matrix(n, rng), matrix(n, rng));
    let (border, end) = (rng.usize(2..=3), n - rng.usize(0..3));
    let entry =
        |i: usize, k: usize| i64::from((i < border) == (k < border) && i.max(k) < end) * table.entry(i, k);
    let mut factors = [Dense::from_entries(n, n, entry), distances];
    rng.shuffle(&mut factors);
    let dearest = [0, 0, 5][rng.usize(..3)];
    let linear = Dense::from_entries(n, n, |_, _| rng.i64(0..=dearest));
    Problem::new(&factors[0], &factors[1]).unwrap().with_linear(&linear).unwrap()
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
