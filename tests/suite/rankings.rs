//! `cycles` on rankings and one-way loops.

use std::io::Cursor;
use std::ops::ControlFlow::Continue;

use fastrand::Rng;
use qapbound::backends::Native;
use qapbound::distances::Topology;
use qapbound::heuristic::Heuristic;
use qapbound::{
    Dense, Matrix, Method, Node, Options, OwnedMatrix, Problem, Proof, SolveOptions, Solver, Status,
    Workspace,
};

use crate::cases::{Case, dense, shuffled};
use crate::proofs::file_of;
use crate::seeds::{seeds, share_of};

/// A ranking, a reversed one, or a one-way loop with even or uneven steps, in a random numbering.
fn order(n: usize, rng: &mut Rng) -> Dense<i64> {
    let (ranks, kind) = (shuffled(n, rng), rng.u8(0..4));
    let mut places = vec![0];
    (0..n).for_each(|k| places.push(places[k] + if kind == 3 { rng.i64(1..5) } else { 1 }));
    Dense::from_entries(n, n, |j, l| match kind {
        0 => i64::from(ranks[j] > ranks[l]),
        1 => 2 - 3 * i64::from(ranks[j] > ranks[l]),
        _ => (places[ranks[l]] - places[ranks[j]]).rem_euclid(places[n]),
    })
}

#[test]
fn cycles_hold_and_are_proven_with_any_linear_costs_and_pairs_and_in_either_matrix() {
    let mut workspace = Workspace::new(Native);
    for seed in seeds(1000) {
        let mut rng = Rng::with_seed(seed);
        let n = rng.usize(3..=7);
        let mut case = Case { b: order(n, &mut rng), ..Case::random(n, &mut rng) };
        if case.a.dims().0 == n && rng.bool() {
            std::mem::swap(&mut case.a, &mut case.b);
        }
        let (problem, Some(optimum)) = (case.problem(), case.optimum()) else { continue };
        let options = Options::new(Method::Cycles).max_iterations(60);
        assert!(
            case.is_below(workspace.bound_node(&problem, &case.node, options).unwrap().lower(), optimum),
            "seed {seed}"
        );
        let (_, proof) = workspace.prove(&problem, &case.node, options).unwrap();
        let verdict = Proof::read(Cursor::new(file_of(&proof)), &problem).unwrap().verify(&problem).unwrap();
        assert!(verdict.holds && case.is_below(verdict.bound, optimum), "seed {seed}");
    }
}

/// The triangle inequalities describe the linear ordering polytope in full up to five items.
#[test]
fn cycles_reach_the_optimum_of_five_items() {
    let (mut workspace, mut above_glb) = (Workspace::new(Native), 0);
    for seed in seeds(100) {
        let mut rng = Rng::with_seed(seed);
        let b = Dense::from_entries(5, 5, |j, l| {
            if seed % 2 == 0 { i64::from(j > l) } else { ((5 + l - j) % 5) as i64 }
        });
        let case = Case { b, ..Case::plain(5, false, false, &mut rng) };
        let [cycles, glb] = [Method::Cycles, Method::Glb]
            .map(|method| workspace.bound(&case.problem(), method).unwrap().lower());
        assert_eq!(cycles, case.optimum().unwrap() as f64, "seed {seed}");
        above_glb += usize::from(cycles > glb);
    }
    assert!(above_glb > share_of(80));
}

#[test]
fn best_finds_the_order_and_a_gap_ends_the_search() {
    const N: usize = 40;
    let wins = dense(N, false, &mut Rng::with_seed(1));
    let wins = Dense::from_entries(N, N, |i, k| wins.entry(i, k).abs());
    let problem = Problem::new(&wins, &Topology::ranking(N).unwrap()).unwrap();
    let best = Options::new(Method::Best).max_iterations(300);
    assert_eq!(Workspace::new(Native).bound(&problem, best).unwrap().method(), Method::Cycles);

    let solution = Solver::new(Native).solve(&problem, &SolveOptions::new().gap(10.0)).unwrap();
    assert!(solution.status() != Status::Optimal && solution.gap_percent().unwrap() <= 10.0);
}

#[test]
fn best_keeps_its_other_methods_where_an_order_is_a_small_part_of_the_distances() {
    const N: usize = 200;
    let grid = Dense::from_entries(N, N, |i, k| i64::from([1, 14].contains(&i.abs_diff(k))));
    let line = Dense::from_entries(N, N, |j, l| 10 * j.abs_diff(l) as i64 + i64::from(j > l));
    let problem = Problem::new(&grid, &line).unwrap();
    let [best, glb] = [Method::Best, Method::Glb].map(|method| {
        Workspace::new(Native).bound(&problem, Options::new(method).max_iterations(60)).unwrap().lower()
    });
    assert!(best > 1.5 * glb, "{best} {glb}");
}

#[test]
fn the_heuristic_does_as_well_in_any_numbering_and_in_either_matrix() {
    const N: usize = 120;
    let mut rng = Rng::with_seed(1);
    let (wins, ranks) = (Dense::from_entries(N, N, |_, _| rng.i64(0..20)), shuffled(N, &mut rng));
    let places = Dense::from_entries(N, N, |j, l| i64::from(ranks[j] > ranks[l]));
    let problems = [
        Problem::new(&wins, &Topology::ranking(N).unwrap()),
        Problem::new(&wins, &places),
        Problem::new(&places, &wins),
    ];
    let costs = problems.map(|problem| {
        let (problem, root) = (problem.unwrap(), Node::root());
        let heuristic = Heuristic::new(Native, &problem, &root).unwrap();
        heuristic.improve(&Vec::from_iter(0..N), 2000, 1, || Continue(())).unwrap().cost.value()
    });
    assert!(costs.iter().all(|cost| (cost / costs[0] - 1.0).abs() < 0.004), "{costs:?}");
}
