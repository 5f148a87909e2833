//! `routes`: safe on every kind of metric, strong without a hint, and the same on every backend.

use std::io::Cursor;
use std::ops::ControlFlow::Continue;
use std::time::Duration;

use fastrand::Rng;
use qapbound::backends::Native;
use qapbound::distances::Topology;
use qapbound::{
    Dense, Matrix, Method, Node, Options, OwnedMatrix, Problem, Progress, Proof, SolveOptions, Solver,
    Status, Workspace,
};

use crate::cases::{Case, shuffled, workspaces, workspaces_in_both_precisions};
use crate::proofs::{file_of, unpacked};
use crate::seeds::{seeds, share_of};

fn renumbered(matrix: &impl Matrix<Elem = i64>, rng: &mut Rng) -> Dense<i64> {
    let order = shuffled(matrix.dims().0, rng);
    Dense::from_entries(order.len(), order.len(), |i, k| matrix.entry(order[i], order[k]))
}

/// Lines with gaps, hierarchies with equal and unequal parts, grids, rounded points and one-way distances.
fn distances(kind: u64, n: usize, rng: &mut Rng) -> Dense<i64> {
    let points: Vec<[i64; 2]> = (0..n).map(|_| [rng.i64(0..9), rng.i64(0..9)]).collect();
    let (offset, noise) = (rng.i64(0..3), Dense::from_entries(n, n, |_, _| rng.i64(0..8) / 7));
    let steps = |j: usize, l: usize| j.abs_diff(l) as i64;
    let distance = |j: usize, l: usize| match kind % 7 {
        0 => steps(j, l),
        1 => (points[j][0] - points[l][0]).abs(),
        2 => 5 * i64::from(j / 4 != l / 4) + i64::from(j / 2 != l / 2),
        3 => i64::from(j / 3 != l / 3),
        4 => steps(j / 3, l / 3) + steps(j % 3, l % 3),
        5 => {
            ((points[j][0] - points[l][0]) as f64).hypot((points[j][1] - points[l][1]) as f64).round() as i64
        }
        _ => 3 * steps(j, l) + noise.entry(j, l),
    };
    renumbered(&Dense::from_entries(n, n, |j, l| if j == l { 0 } else { offset + distance(j, l) }), rng)
}

/// With sparse flows that are mostly positive, in either role and with either sign.
fn case(seed: u64) -> Case {
    let mut rng = Rng::with_seed(seed);
    let n = rng.usize(5..=8);
    let mut case = Case::plain(n, true, seed.is_multiple_of(3), &mut rng);
    let (least, is_symmetric) = (if rng.u8(0..4) == 0 { -2 } else { 1 }, rng.bool());
    let flows = Dense::from_entries(n, n, |_, _| rng.i64(least..6) * i64::from(rng.u8(0..5) < 2));
    let sign = if rng.u8(0..4) == 0 { -1 } else { 1 };
    let flow =
        |i: usize, k: usize| if is_symmetric { flows.entry(i.max(k), i.min(k)) } else { flows.entry(i, k) };
    let b = distances(seed, n, &mut rng);
    case.a = Dense::from_entries(n, n, |i, k| sign * flow(i, k));
    case.b = Dense::from_entries(n, n, |j, l| sign * b.entry(j, l));
    if rng.u8(0..4) == 0 {
        std::mem::swap(&mut case.a, &mut case.b);
    }
    case.node = [Node::root(), Node::root(), Node::root().fix(1, 2), Node::root().forbid(0, 0).forbid(3, 1)]
        [rng.usize(0..4)]
    .clone();
    case
}

/// Whether the proof has an array of this name with an entry other than 0.
fn uses(file: &[u8], name: &str) -> bool {
    let has_entries = |bytes: &[u8]| bytes[10 + usize::from(bytes[8])..].iter().any(|&byte| byte != 0);
    unpacked(file).iter().any(|(own, bytes)| own.starts_with(name) && has_entries(bytes))
}

/// With `QAPBOUND_PROOFS` set, some instances and proofs are saved there, for the tests of the second checker.
#[test]
fn no_bound_is_above_the_optimum_with_routes_spectra_and_sets_at_work() {
    const ARRAYS: [&str; 7] = ["flows", "values", "sets", "parts", "places", "distances", "exchanged"];
    let mut workspaces = workspaces_in_both_precisions();
    let (mut counts, mut tight) = ([0; ARRAYS.len()], 0);
    for seed in seeds(420) {
        let (case, chosen) = (case(seed), seed as usize % workspaces.len());
        let (problem, optima) = (case.problem(), case.optima());
        let optimum = optima.iter().flatten().copied().min().unwrap();
        let options = Options::new(Method::Routes).max_iterations(150);
        let (bound, proof) = workspaces[chosen].prove(&problem, &case.node, options).unwrap();
        let file = file_of(&proof);
        let verdict = Proof::read(Cursor::new(&file), &problem).unwrap().verify(&problem).unwrap();
        assert!(verdict.holds && case.is_below(verdict.bound, optimum), "seed {seed}");
        assert!(bound.lower() > bound.value() - 1e-3 && case.node.allows(bound.permutation()), "seed {seed}");
        for (at, least) in optima.iter().enumerate() {
            let lower = bound.lower_if_fixed(at / problem.n(), at % problem.n());
            assert!(least.is_none_or(|least| case.is_below(lower, least)), "seed {seed}: pair {at}");
        }
        tight += usize::from(bound.lower() == optimum as f64);
        counts.iter_mut().zip(ARRAYS).for_each(|(count, name)| *count += usize::from(uses(&file, name)));

        if let Some(folder) = std::env::var_os("QAPBOUND_PROOFS").filter(|_| seed < 140) {
            let path = std::path::Path::new(&folder).join(format!("routes-seed{seed}"));
            let entries = [&case.a, &case.b, &case.c].into_iter().flat_map(Dense::as_slice);
            let text = entries.fold(problem.n().to_string(), |text, x| format!("{text} {x}"));
            std::fs::write(path.with_extension("dat"), text).unwrap();
            std::fs::write(path.with_extension("npz"), &file).unwrap();
        }
    }
    assert!(
        counts.iter().all(|&count| count > share_of(10)) && tight > share_of(100),
        "{counts:?}, and {tight} are tight"
    );
}

fn whole(topology: &Topology) -> Dense<i64> {
    Dense::from_entries(topology.n(), topology.n(), |j, l| topology.entry(j, l) as i64)
}

fn mesh(sizes: &[usize]) -> Dense<i64> {
    let hops = Topology::grid(sizes).unwrap();
    Dense::from_entries(hops.n(), hops.n(), |i, k| i64::from(hops.entry(i, k) == 1.0))
}

/// Blocks of 2×2 in blocks of 4×4 cut the fewest edges of both levels.
#[test]
fn a_stencil_is_proven_on_a_machine_in_any_numbering_role_and_sign() {
    const OPTIMUM: i128 = 2 * (112 + 9 * 48 + 90 * 16);
    let rng = &mut Rng::with_seed(1);
    let flows = renumbered(&mesh(&[8, 8]), rng);
    let machine = renumbered(&whole(&Topology::hierarchy(&[4, 4, 4], None).unwrap()), rng);
    let negated = |m: &Dense<i64>| Dense::from_entries(64, 64, |i, k| -m.entry(i, k));
    let forms = [(&flows, &machine), (&machine, &flows), (&negated(&flows), &negated(&machine))];
    for (a, b) in forms {
        let problem = Problem::new(a, b).unwrap();
        assert_eq!(Workspace::new(Native).bound(&problem, Method::Routes).unwrap().lower(), OPTIMUM as f64);
    }
    let solution =
        Solver::new(Native).solve(&Problem::new(&flows, &machine).unwrap(), &SolveOptions::new()).unwrap();
    assert_eq!(
        (solution.status(), solution.cost().exact(), solution.nodes() <= 1),
        (Status::Optimal, Some(OPTIMUM), true)
    );
}

/// The threads divide a step by rows or by edges, and so add nothing up in another order.
#[test]
fn backends_and_threads_agree_far_above_glb_on_a_line_and_on_one_with_faults() {
    let rng = &mut Rng::with_seed(2);
    let (flows, line) = (renumbered(&mesh(&[8, 16]), rng), whole(&Topology::line(128).unwrap()));
    let faulty =
        Dense::from_entries(128, 128, |j, l| line.entry(j, l) + 40 * i64::from(j + l == 9 && j * l == 20));
    for distances in [&line, &faulty] {
        let problem = Problem::new(&flows, &renumbered(distances, rng)).unwrap();
        let options = Options::new(Method::Routes).max_iterations(200);
        let mut alone = Workspace::new(Native);
        let [glb, expected] =
            [Method::Glb.into(), options].map(|options| alone.bound(&problem, options).unwrap().value());
        assert!(expected > 2.0 * glb, "{expected} and {glb}");
        for (k, mut workspace) in workspaces().into_iter().enumerate() {
            let value = workspace.bound(&problem, options.parallel(k % 2 == 0)).unwrap().value();
            assert!((value - expected).abs() < 0.01 * expected, "{value} and {expected}");
        }
    }
}

#[test]
fn best_finds_it_among_its_candidates() {
    let problem = Problem::new(&mesh(&[6, 50]), &Topology::line(300).unwrap()).unwrap();
    let options = Options::new(Method::Best).time_limit(Duration::from_secs(3600)).max_iterations(300);
    let mut workspace = Workspace::new(Native);
    let glb = workspace.bound(&problem, Method::Glb).unwrap().value();
    let best = workspace.bound(&problem, options).unwrap();
    assert!(best.method() == Method::Routes && best.value() > 1.5 * glb, "{} and {glb}", best.value());
}

/// A caller that stops waiting during the LAP keeps that bound.
#[test]
fn under_a_time_limit_a_nearly_final_bound_is_heard_of_before_the_lap() {
    let flows = renumbered(&mesh(&[14, 15]), &mut Rng::with_seed(3));
    let line = whole(&Topology::line(210).unwrap());
    for (a, b) in [(&flows, &line), (&line, &flows)] {
        let problem = Problem::new(a, b).unwrap();
        let options = Options::new(Method::Routes).max_iterations(60);
        let (mut workspace, mut seen) = (Workspace::new(Native), Vec::new());
        let untimed = workspace.bound(&problem, options).unwrap().clone();
        let observer = |progress: &Progress| {
            seen.extend((progress.iterations == 60).then_some(progress.value));
            Continue(())
        };
        let timed = options.time_limit(Duration::from_secs(3600));
        let bound = workspace.bound_observed(&problem, &Node::root(), timed, observer).unwrap();
        assert_eq!((bound.value(), bound.permutation()), (untimed.value(), untimed.permutation()));
        let nearly_final = 0.99 * bound.value()..bound.value();
        assert!(seen.is_sorted() && seen.iter().any(|value| nearly_final.contains(value)), "{seen:?}");
    }
}
