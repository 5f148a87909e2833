//! Whole searches against brute force.

use fastrand::Rng;

use super::cases::{brute_force, layout, matrix, parts, solver, subset, with_short_dfs};
use crate::problem::{ExactSum, Round};
use crate::seeds::{seeds, share_of};
use crate::solve::bounding::RefinementRule;
use crate::{Dense, Error, Matrix, Node, OwnedMatrix, Problem, SolveOptions, Status};

/// Solves a seeded instance without the heuristic, checks it, and returns the nodes.
fn check_tree(seed: u64, always_strong: bool, active: impl Fn(usize) -> usize) -> u64 {
    let mut rng = Rng::with_seed(seed);
    let n = if seed.is_multiple_of(100) { 9 } else { rng.usize(5..=8) };
    let linear = [0, 0, 1, 7][rng.usize(0..4)];
    let few = active(n);
    let mut c = Dense::from_entries(n, n, |i, j| linear * ((i / 2 + j / 4) % 3) * usize::from(i < few));
    let [mut a, mut b] = [(); 2].map(|()| matrix(n, &mut rng));
    if few < n {
        a = Dense::from_entries(n, n, |i, j| if i.max(j) < few { a.entry(i, j).abs() } else { 0 });
        if rng.bool() {
            (a, b) = (b, a);
            c = Dense::from_entries(n, n, |i, j| c.entry(j, i));
        }
    }
    let problem = Problem::new(&a, &b).unwrap().with_linear(&c).unwrap();
    let mut node = Node::root();
    (0..rng.usize(0..9).saturating_sub(5))
        .for_each(|_| node.push_forbidden(rng.usize(0..few), rng.usize(0..few)));
    (0..rng.usize(0..5) / 4).for_each(|_| node.push_fixed(rng.usize(0..few), rng.usize(0..few)));

    let options = SolveOptions::new().parallel(rng.bool()).certify(rng.bool());
    let outcome = solver(false, always_strong).solve_node(&problem, &node, &options);
    let nodes = outcome.as_ref().map_or(0, |solution| solution.nodes());
    let optimum = brute_force(&problem, &node, &mut (0..n).collect::<Vec<_>>(), 0);
    let expected = optimum.map(|cost| (Status::Optimal, Some(cost))).ok_or(Error::Infeasible);
    assert_eq!(outcome.map(|solution| (solution.status(), solution.cost().exact())), expected, "seed {seed}");
    nodes
}

#[test]
fn the_tree_alone_finds_the_optimum() {
    let branched = seeds(1000).filter(|&seed| check_tree(seed, false, |n| n) > 3).count();
    assert!(branched > share_of(300), "only {branched} searches branched");
}

#[test]
fn the_tree_of_strong_bounds_alone_finds_the_optimum() {
    let branched = seeds(400).filter(|&seed| check_tree(seed, true, |n| n) > 2).count();
    assert!(branched > share_of(20), "only {branched} searches branched");
}

#[test]
fn the_tree_of_few_facilities_alone_finds_the_optimum() {
    let branched = seeds(1000).filter(|&seed| check_tree(seed, false, |n| n / 2) > 3).count();
    assert!(branched > share_of(100), "only {branched} searches branched");
    let branched = seeds(400).filter(|&seed| check_tree(seed, true, |n| n / 2) > 2).count();
    assert!(branched > share_of(5), "only {branched} searches with strong bounds branched");
}

/// Solves seeded problems of one kind without the heuristic, checks them, and counts those that branched.
fn check_kind(make: fn(usize, &mut Rng) -> Problem, count: u64, always_strong: bool) -> usize {
    let has_branched = |&seed: &u64| {
        let mut rng = Rng::with_seed(seed);
        let n = if seed.is_multiple_of(10) { 9 } else { rng.usize(6..=8) };
        let problem = make(n, &mut rng);
        let node = [Node::root(), Node::root(), Node::root().forbid(0, 1), Node::root().fix(1, 2)]
            [rng.usize(..4)]
        .clone();
        let options = SolveOptions::new().parallel(rng.bool()).certify(rng.bool());
        let solution = solver(false, always_strong).solve_node(&problem, &node, &options).unwrap();
        let optimum = brute_force(&problem, &node, &mut (0..n).collect::<Vec<_>>(), 0);
        assert_eq!((solution.status(), solution.cost().exact()), (Status::Optimal, optimum), "seed {seed}");
        solution.nodes() > 2
    };
    seeds(count).filter(has_branched).count()
}

#[test]
fn the_tree_of_regions_alone_finds_the_optimum() {
    let branched = check_kind(layout, 300, true);
    assert!(branched > share_of(20), "only {branched} searches branched");
}

/// Below these orders the strong relaxation leaves few children open, so a plain search gives the optimum.
#[test]
fn nodes_that_are_expanded_after_an_unfinished_dfs_keep_the_optimum() {
    let has_branched = |&seed: &u64| {
        let mut rng = Rng::with_seed(seed);
        let n = rng.usize(9..=10);
        let [a, b] = [(); 2].map(|()| Dense::from_entries(n, n, |_, _| rng.i64(0..100)));
        let problem = Problem::new(&a, &b).unwrap();
        let options = SolveOptions::new().parallel(rng.bool()).certify(rng.bool());
        let solution = with_short_dfs(&mut rng).solve(&problem, &options).unwrap();
        let optimum = solver(true, false).solve(&problem, &SolveOptions::new()).unwrap().cost();
        assert_eq!((solution.status(), solution.cost()), (Status::Optimal, optimum), "seed {seed}");
        solution.nodes() > 2
    };
    let branched = seeds(100).filter(has_branched).count();
    assert!(branched > share_of(30), "only {branched} searches branched");
}

/// Two forms differ only on more locations than brute force can take, so a depth-first search gives the optimum.
#[test]
fn the_tree_of_a_refined_form_alone_finds_the_optimum() {
    const N: usize = 12;
    let mut refinement = solver(false, true);
    refinement.strategy.refinement =
        RefinementRule { least_order: 0, share_left: f64::INFINITY, largest_gap: f64::INFINITY };
    let mut depth_first = solver(true, false);
    depth_first.strategy.least_strong_order = usize::MAX;
    let has_branched = |&seed: &u64| {
        let mut rng = Rng::with_seed(seed);
        let points: Vec<[f64; 2]> = (0..N).map(|_| [rng.f64(), rng.f64()]).collect();
        let apart = |j: usize, l: usize| (points[j][0] - points[l][0]).hypot(points[j][1] - points[l][1]);
        let distances = Dense::from_entries(N, N, |j, l| (1000.0 * apart(j, l)) as i64);
        let problem = Problem::new(&Dense::from_entries(N, N, |_, _| rng.i64(0..10)), &distances).unwrap();
        let options = SolveOptions::new().parallel(rng.bool()).certify(rng.bool());
        let solution = refinement.solve(&problem, &options).unwrap();
        let optimum = depth_first.solve(&problem, &SolveOptions::new()).unwrap().cost();
        assert_eq!((solution.status(), solution.cost()), (Status::Optimal, optimum), "seed {seed}");
        solution.nodes() > 2
    };
    let branched = seeds(48).filter(has_branched).count();
    assert!(branched >= share_of(3), "only {branched} searches branched");
}

#[test]
fn the_tree_of_subsets_alone_finds_the_optimum() {
    let branched = check_kind(subset, 400, false);
    assert!(branched > share_of(100), "only {branched} searches branched");
}

#[test]
fn independent_parts_alone_prove_only_the_optimum() {
    for always_strong in [false, true] {
        let branched = check_kind(parts, 300, always_strong);
        assert!(branched > share_of(30), "only {branched} searches branched");
    }
}

/// Too many locations for brute force over permutations, and symmetries that last for several levels.
#[test]
fn the_best_pattern_on_a_torus_is_found() {
    for (rows, cols, count) in [(4, 4, 5), (4, 5, 7), (3, 7, 6), (4, 5, 12)] {
        let n = rows * cols;
        let square = |x: usize, y: usize, size: usize| x.abs_diff(y).min(size - x.abs_diff(y)).pow(2);
        let repulsion = |j: usize, l: usize| {
            1000usize
                .checked_div(square(j / cols, l / cols, rows) + square(j % cols, l % cols, cols))
                .unwrap_or(0)
        };
        let cost = |set: u32| {
            let members = || (0..n).filter(move |j| set >> j & 1 == 1);
            members().flat_map(|j| members().map(move |l| repulsion(j, l))).sum::<usize>() as i128
        };
        let optimum = (0u32..1 << n).filter(|set| set.count_ones() as usize == count).map(cost).min();
        let problem =
            Problem::new(&Dense::from_entries(count, count, |_, _| 1), &Dense::from_entries(n, n, repulsion))
                .unwrap();
        let solution = solver(false, false).solve(&problem, &SolveOptions::new()).unwrap();
        assert_eq!((solution.status(), solution.cost().exact()), (Status::Optimal, optimum));
    }
}

/// Small integers with one of the things that blind plain `f64`, and perhaps made fractional.
fn extreme_problem(n: usize, rng: &mut Rng) -> Problem {
    let mut parts: [Vec<f64>; 3] = [(); 3].map(|()| {
        let least = if rng.u8(0..4) == 0 { -9 } else { 0 };
        matrix(n, rng).as_slice().iter().map(|&x| x.max(least) as f64).collect()
    });
    let huge = 10f64.powi(rng.i32(9..=25));
    let which = rng.usize(0..3);
    let [i, j] = [(); 2].map(|()| rng.usize(0..n));
    match rng.u8(0..7) {
        0 => parts[which][i * n + j] = huge,
        1 => [i * n + j, j * n + i].into_iter().for_each(|at| parts[which][at] = huge),
        2 => parts[which][i * n + j] = -huge,
        3 => parts[which].iter_mut().filter(|_| rng.u8(0..3) == 0).for_each(|x| *x = huge),
        4 => parts.iter_mut().take(which + 1).flatten().for_each(|x| *x += huge.min(1e15)),
        5 => parts.iter_mut().flatten().for_each(|x| *x = 2f64.powi(62) + 1024.0 * *x),
        _ => {
            parts[0].fill(0.0);
            parts[2].iter_mut().for_each(|x| *x += rng.i64(0..3) as f64 * huge.min(1e14));
        }
    }
    if rng.bool() {
        parts[rng.usize(0..3)].iter_mut().for_each(|x| *x *= 0.1);
    }
    let [a, b, c] = parts.map(|entries| Dense::from_vec(n, n, entries).unwrap());
    Problem::new(&a, &b).unwrap().with_linear(&c).unwrap()
}

fn least_exact_cost(problem: &Problem, places: &mut [usize], done: usize) -> ExactSum {
    if done == places.len() {
        return problem.exact_cost(places);
    }
    let branch = |k| {
        places.swap(done, k);
        let least = least_exact_cost(problem, places, done + 1);
        places.swap(done, k);
        least
    };
    (done..problem.n()).map(branch).reduce(|x, y| if y < x { y } else { x }).unwrap()
}

#[test]
fn optimal_is_true_with_huge_entries_and_offsets() {
    for seed in seeds(700) {
        let mut rng = Rng::with_seed(seed);
        let n = rng.usize(3..=7);
        let problem = extreme_problem(n, &mut rng);
        let optimum = least_exact_cost(&problem, &mut (0..n).collect::<Vec<_>>(), 0);
        for has_heuristic in [true, false] {
            let solver = solver(has_heuristic, rng.u8(0..4) == 0);
            let solution = solver.solve(&problem, &SolveOptions::new().parallel(rng.bool())).unwrap();
            let cost = problem.exact_cost(solution.permutation());
            assert_eq!(solution.status(), Status::Optimal, "seed {seed}");
            assert!(solution.lower() <= optimum.rounded(Round::Down), "seed {seed}");
            if problem.is_integral() {
                assert!(cost == optimum, "seed {seed}");
            } else {
                let terms: f64 = problem.terms(solution.permutation()).map(|(x, y)| (x * y).abs()).sum();
                assert!(cost.rounded(Round::Nearest) - solution.lower() <= 1e-9 * terms, "seed {seed}");
            }
        }
    }
}
