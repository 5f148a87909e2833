//! Huge entries, common offsets and terms that cancel.

use fastrand::Rng;
use qapbound::backends::Native;
use qapbound::io::Reader;
use qapbound::{
    Dense, Engine, Matrix, Method, Node, Options, OwnedMatrix, Problem, SolveOptions, Solver, Status,
    Workspace,
};

use crate::cases::{Case, arrangements, workspaces};
use crate::seeds::{seeds, share_of};

/// Sparse flows, the distances of a grid three wide, and small linear costs.
fn layout(n: usize, rng: &mut Rng) -> [Vec<f64>; 3] {
    let flows: Vec<f64> = (0..n * n).map(|_| f64::from(rng.i8(-6..10).max(0))).collect();
    let entry = |which: usize, i: usize, j: usize| match which {
        0 => flows[i.max(j) * n + i.min(j)] * f64::from(i != j),
        1 => ((i / 3).abs_diff(j / 3) + (i % 3).abs_diff(j % 3)) as f64,
        _ => ((i * j + i) % 3) as f64,
    };
    [0, 1, 2].map(|which| (0..n * n).map(|at| entry(which, at / n, at % n)).collect())
}

fn problem(n: usize, parts: &[Vec<f64>; 3]) -> Problem {
    let [a, b, c] = parts.clone().map(|entries| Dense::from_vec(n, n, entries).unwrap());
    Problem::new(&a, &b).unwrap().with_linear(&c).unwrap()
}

fn optimum(n: usize, [a, b, c]: &[Vec<f64>; 3]) -> i128 {
    let mut least = i128::MAX;
    arrangements(n, n, &mut |p| {
        let row = |i: usize| (0..n).map(|k| a[i * n + k] as i128 * b[p[i] * n + p[k]] as i128).sum::<i128>();
        least = least.min((0..n).map(|i| row(i) + c[i * n + p[i]] as i128).sum());
    });
    least
}

#[test]
fn no_bound_is_too_high_and_glb_stays_sharp_beside_a_huge_entry() {
    let mut workspaces = workspaces();
    let mut avoided = 0;
    for seed in seeds(300) {
        let mut rng = Rng::with_seed(seed);
        let n = rng.usize(3..=6);
        let mut parts = layout(n, &mut rng);
        parts[rng.usize(0..3)][rng.usize(0..n * n)] = 10f64.powi(rng.i32(9..=25));
        let (optimum, problem) = (optimum(n, &parts), problem(n, &parts));
        let chosen = rng.usize(0..workspaces.len());
        for &method in Method::ALL.iter().chain(&[Method::Best]) {
            let options = Options::new(method).max_iterations(20).certify(rng.bool());
            let bound = workspaces[chosen].bound(&problem, options).unwrap();
            assert!(bound.lower() as i128 <= optimum, "seed {seed}, {method}");
            if method == Method::Glb && optimum < 1_000_000 {
                assert!(bound.value() - bound.lower() <= 1e-6 * bound.value().abs(), "seed {seed}");
                avoided += 1;
            }
        }
    }
    assert!(avoided > share_of(200));
}

#[test]
fn a_common_offset_only_shifts_a_bound() {
    let n = 12;
    let plain = layout(n, &mut Rng::with_seed(1));
    let mut shifted = plain.clone();
    for part in &mut shifted[..2] {
        part.iter_mut().enumerate().filter(|(at, _)| at % (n + 1) != 0).for_each(|(_, x)| *x += 1e6);
    }
    let [plain, shifted] = [plain, shifted].map(|parts| problem(n, &parts));
    let identity: Vec<usize> = (0..n).collect();
    let shift = shifted.cost(&identity).unwrap().value() - plain.cost(&identity).unwrap().value();
    let mut workspace = Workspace::new(Native);
    for method in [Method::Glb, Method::Pb, Method::Evb1] {
        let expected = workspace.bound(&plain, method).unwrap().lower();
        assert_eq!(workspace.bound(&shifted, method).unwrap().lower() - shift, expected, "{method}");
    }
}

#[test]
fn a_huge_entry_costs_a_search_few_nodes() {
    // At this order every node gets the same bounds, so that nodes measure work.
    let n = 10;
    let plain = layout(n, &mut Rng::with_seed(2));
    let solve =
        |parts: &[Vec<f64>; 3]| Solver::new(Native).solve(&problem(n, parts), &SolveOptions::new()).unwrap();
    let expected = solve(&plain);
    let p = expected.permutation();
    let (i, k) =
        (0..n * n).map(|at| (at / n, at % n)).find(|&(i, k)| i != k && plain[0][i * n + k] == 0.0).unwrap();
    for huge in [1e9, 1e15, 1e25] {
        let mut parts = plain.clone();
        parts[1][p[i] * n + p[k]] = huge;
        let solution = solve(&parts);
        assert_eq!((solution.status(), solution.cost()), (Status::Optimal, expected.cost()));
        assert!(solution.nodes() < 3 * expected.nodes() + 100, "{} nodes", solution.nodes());
    }
}

#[test]
fn a_linear_problem_takes_one_lap_however_many_ties_it_has() {
    let n = 40;
    let zero = Dense::from_entries(n, n, |_, _| 0);
    for unit in [1.0, 0.1, 2f64.powi(40) + 1.0] {
        let c = Dense::from_entries(n, n, |i, j| unit * ((i / 10) * (j / 10) + i) as f64);
        let problem = Problem::new(&zero, &zero).unwrap().with_linear(&c).unwrap();
        let solution = Solver::new(Native).solve(&problem, &SolveOptions::new()).unwrap();
        assert!(solution.status() == Status::Optimal && solution.nodes() <= 1, "{unit}");
        assert!((solution.cost().value() / unit - 820.0).abs() < 1e-9);
    }
}

#[test]
fn what_rounding_hides_is_stopped_with_a_note() {
    // Entries of both signs near 10²⁰ decide most of the cost, and leave 12! ties for the small ones.
    let n = 14;
    let mut parts = layout(n, &mut Rng::with_seed(3));
    (parts[0][1], parts[0][n]) = (1e20, -1e20);
    parts[1][n * n - 2] += 1.0;
    let solution = Solver::new(Native).solve(&problem(n, &parts), &SolveOptions::new()).unwrap();
    assert_eq!(solution.status(), Status::Stopped);
    assert!(solution.note().unwrap().contains("f64") && solution.open()[0].node == Node::root());
}

#[test]
fn a_cost_keeps_every_digit() {
    let a = [[0.0, 1e109, 3.0], [1e109, 0.0, 0.0], [0.0, 0.0, 0.0]];
    let b = [[0.0, 7e9, 11.0], [-7e9, 0.0, 0.0], [0.0, 0.0, 0.0]];
    assert_eq!(Problem::new(&a, &b).unwrap().cost(&[0, 1, 2]).unwrap().exact(), Some(33));

    let big = [[2f64.powi(64), 1.0], [0.0, 0.0]];
    let cost = Problem::new(&big, &big).unwrap().cost(&[0, 1]).unwrap();
    assert_eq!((cost.exact(), cost.to_string().as_str()), (None, "340282366920938463463374607431768211457"));
}

#[test]
fn a_written_integer_is_never_rounded() {
    let read =
        |word: &str| Reader::new().qaplib(format!("1\n{word}\n1\n").as_bytes()).map(|loaded| loaded.problem);
    for word in ["9007199254740995.0", "9007199254740995.", "-9.007199254740995e15", "90071992547409950e-1"] {
        assert!(read(word).unwrap_err().to_string().contains("beyond 2^53"), "{word}");
    }
    for word in [
        "9007199254740996.00",
        "1e25",
        "3.602879701896398e+16",
        "1.000000000000000091e+25",
        "9.007199254740996D15",
    ] {
        assert_eq!(
            read(word).unwrap().a::<Dense<f64>>().entry(0, 0),
            word.replace('D', "e").parse::<f64>().unwrap()
        );
    }
}

#[test]
fn qpb_treats_one_allowed_location_as_fixed() {
    let n = 12;
    let problem = problem(n, &layout(n, &mut Rng::with_seed(4)));
    let confined = (1..n).fold(Node::root(), |node, j| node.forbid(0, j));
    for mut workspace in workspaces() {
        let mut after = |iterations| {
            workspace
                .bound_node(&problem, &confined, Options::new(Method::Qpb).max_iterations(iterations))
                .unwrap()
                .clone()
        };
        let (start, early, late) = (after(0), after(30), after(3000));
        assert!(start.value() < early.value() && early.value() < late.value());
        assert!(late.value() - late.lower() < 1e-6);
    }
}

/// The relaxation without the entry has the grid's symmetries. Its optimum may or may not pay for the entry.
#[test]
fn a_huge_entry_in_a_grid_keeps_the_true_optimum() {
    const N: usize = 8;
    let solver = Solver::new(Engine::auto(N).unwrap());
    for seed in seeds(60) {
        let mut rng = Rng::with_seed(seed);
        let random = Dense::from_entries(N, N, |i, j| i64::from(i != j) * rng.i64(-6..9).max(0));
        let flow = |i: usize, j: usize| random.entry(i.max(j), i.min(j));
        let distance = |i: usize, j: usize| ((i / 4).abs_diff(j / 4) + (i % 4).abs_diff(j % 4)) as i64;
        let (place, is_mirrored, side) = ((rng.usize(0..N), rng.usize(0..N)), rng.bool(), seed % 3);
        let with_entry = |own_side: u64, entry: &dyn Fn(usize, usize) -> i64| {
            let is_huge = |i, j| own_side == side && ((i, j) == place || (is_mirrored && (j, i) == place));
            Dense::from_entries(N, N, |i, j| if is_huge(i, j) { 1 << 40 } else { entry(i, j) })
        };
        let (a, b, c) = (with_entry(0, &flow), with_entry(1, &distance), with_entry(2, &|_, _| 0));
        let case = Case { a, b, c, node: Node::root(), powers: [0, -(seed as i32 % 2)] };
        let solution = solver.solve(&case.problem(), &SolveOptions::new()).unwrap();
        let optimum = case.optimum().unwrap();
        assert!(
            solution.status() == Status::Optimal && case.is_below(solution.lower(), optimum),
            "seed {seed}"
        );
        assert!(case.cost(solution.permutation()) == optimum || optimum >= 1 << 40, "seed {seed}");
    }
}
