//! `dnn` and `regions` on data with symmetries, and `best`.

use std::time::Duration;

use fastrand::Rng;
use qapbound::backends::Native;
use qapbound::{Dense, Engine, Error, Matrix, Method, Node, Options, OwnedMatrix, Problem, Stop, Workspace};

use crate::cases::{Case, dense, shuffled, workspaces, workspaces_in_both_precisions};
use crate::seeds::{seeds, share_of};

/// A matrix with a mirror, rotations, a ring's or a cube's symmetries, or twins, in a random numbering.
fn symmetric_kind(kind: usize, n: usize, rng: &mut Rng) -> Dense<i64> {
    let table: Vec<i64> = (0..n * n).map(|_| rng.i64(0..10)).collect();
    let names = shuffled(n, rng);
    Dense::from_entries(n, n, |i, j| {
        let (i, j) = (names[i], names[j]);
        match kind {
            0 => ((i / 2).abs_diff(j / 2) + (i % 2).abs_diff(j % 2)) as i64,
            1 => table[(n + i - j) % n],
            2 => table[i.abs_diff(j).min(n - i.abs_diff(j))],
            3 => i64::from((i ^ j).count_ones()),
            4 => table[i / 3 * n + j / 3],
            _ => table[i * n + j],
        }
    })
}

#[test]
fn strong_bounds_are_safe_and_tight_with_symmetries_on_both_sides() {
    [Method::Dnn, Method::Regions].into_iter().for_each(is_safe_and_tight);
}

fn is_safe_and_tight(method: Method) {
    let mut workspaces = workspaces_in_both_precisions();
    let mut tight = 0;
    for seed in seeds(108).map(|seed| seed as usize) {
        let mut rng = Rng::with_seed(seed as u64);
        let n = rng.usize(4..=8);
        let mut case = Case::plain(n, true, false, &mut rng);
        case.a = symmetric_kind(seed % 6, n, &mut rng);
        case.b = symmetric_kind(seed / 6 % 6, n, &mut rng);
        case.node = [Node::root(), Node::root().fix(1, 2), Node::root().forbid(0, 3)][seed / 36].clone();
        let optima = case.optima();
        let chosen = seed % workspaces.len();
        let options = Options::new(method).max_iterations(150).parallel(rng.bool());
        let bound = workspaces[chosen].bound_node(&case.problem(), &case.node, options).unwrap();
        for (at, least) in optima.iter().enumerate() {
            let lower = bound.lower_if_fixed(at / n, at % n);
            assert!(least.is_none_or(|least| case.is_below(lower, least)), "seed {seed}, pair {at}");
        }
        tight += usize::from(Some(bound.lower() as i128) == case.optimum());
    }
    assert!(tight > share_of(95), "{method}: only {tight} bounds were the optimum");
}

#[test]
fn symmetries_change_the_memory_and_not_the_bound() {
    let n = 12;
    let mut rng = Rng::with_seed(1);
    let (a, b) = (dense(n, true, &mut rng), symmetric_kind(2, n, &mut rng));
    let with = Problem::new(&a, &b).unwrap();
    let without = with.clone().with_linear(&Dense::from_entries(n, n, |i, j| 1e-9 * (i * j) as f64)).unwrap();
    let mut workspace = Workspace::new(Native);
    let options = Options::new(Method::Dnn).max_iterations(30);
    let [split, whole] = [&with, &without].map(|problem| workspace.bound(problem, options).unwrap().value());
    assert!((split - whole).abs() < 1e-4 * whole.abs(), "{split} and {whole}");

    let limited = options.memory_limit(Method::Dnn.memory(n) / 2);
    assert!(workspace.bound(&with, limited).is_ok());
    assert!(matches!(workspace.bound(&without, limited), Err(Error::OutOfMemory { .. })));
}

#[test]
fn dnn_goes_on_in_f64_where_f32_cannot_close_the_gap() {
    let mut rng = Rng::with_seed(5);
    let mut case = Case::plain(5, true, false, &mut rng);
    for matrix in [&mut case.a, &mut case.b] {
        *matrix = Dense::from_entries(5, 5, |i, j| 1000 * matrix.entry(i, j) + (i * j % 7) as i64);
    }
    let optimum = case.optimum().unwrap() as f64;
    let lower = |engine: Engine| Workspace::new(engine).bound(&case.problem(), Method::Dnn).unwrap().lower();
    assert_eq!(lower(Engine::new::<Native, f64>()), optimum);
    assert!(lower(Engine::new::<Native, f32>()) < optimum);
}

#[test]
fn best_is_safe_never_below_glb_or_pb_and_ends_by_itself() {
    let mut workspaces = workspaces();
    for seed in seeds(200) {
        let mut rng = Rng::with_seed(seed);
        let case = Case::random(rng.usize(1..=6), &mut rng);
        let (problem, Some(optimum)) = (case.problem(), case.optimum()) else { continue };
        let chosen = rng.usize(0..workspaces.len());
        let mut bound =
            |options: Options| workspaces[chosen].bound_node(&problem, &case.node, options).unwrap().clone();
        let best = bound(Options::new(Method::Best).time_limit(Duration::from_secs(600)));
        assert!(case.is_below(best.lower(), optimum) && case.node.allows(best.permutation()), "seed {seed}");
        assert!(
            best.lower() >= bound(Method::Glb.into()).lower().max(bound(Method::Pb.into()).lower()),
            "seed {seed}"
        );
        assert!(best.stop() == Stop::Finished && Method::ALL.contains(&best.method()), "seed {seed}");
    }
}

#[test]
fn best_chooses_by_the_memory_and_keeps_its_limits() {
    let problem = Case::plain(14, true, false, &mut Rng::with_seed(1)).problem();
    let mut workspace = Workspace::new(Native);
    let mut bound = |options: Options| workspace.bound(&problem, options).unwrap().clone();
    let options = Options::new(Method::Best).time_limit(Duration::from_secs(600));
    let ample = bound(options.max_iterations(40));
    assert_eq!((ample.method(), ample.stop(), ample.iterations()), (Method::Dnn, Stop::IterationLimit, 40));
    let scarce = bound(options.memory_limit(Method::Evb2.memory(14)).max_iterations(500));
    assert!(scarce.method() != Method::Dnn && scarce.lower() > bound(Method::Pb.into()).lower());
    assert_eq!(bound(options.target(scarce.lower())).stop(), Stop::Target);
    assert_eq!(bound(options.time_limit(Duration::ZERO)).stop(), Stop::TimeLimit);
}

/// Random flows on a grid of 4 by 6.
fn layout() -> Problem {
    let mut rng = Rng::with_seed(2);
    let flows: Vec<i64> = (0..24 * 24).map(|_| rng.i64(0..10) * rng.i64(0..2)).collect();
    let a = Dense::from_entries(24, 24, |i, k| flows[i.max(k) * 24 + i.min(k)]);
    let b = Dense::from_entries(24, 24, |j, l| ((j / 4).abs_diff(l / 4) + (j % 4).abs_diff(l % 4)) as i64);
    Problem::new(&a, &b).unwrap()
}

#[test]
fn regions_passes_dnn_on_a_layout_and_all_backends_and_thread_counts_agree() {
    let problem = layout();
    let options = Options::new(Method::Regions).max_iterations(40);
    let dnn =
        Workspace::new(Native).bound(&problem, Options::new(Method::Dnn).max_iterations(40)).unwrap().value();
    let regions = Workspace::new(Native).bound(&problem, options).unwrap().value();
    assert!(regions > 1.002 * dnn, "{regions} and {dnn}");
    for (k, mut workspace) in workspaces().into_iter().enumerate() {
        let value = workspace.bound(&problem, options.parallel(k % 2 == 0)).unwrap().value();
        assert!((value - regions).abs() < 1e-4 * regions, "{value} and {regions}");
    }
}

/// Without symmetry there is one block, and this one is large enough for two threads.
#[test]
fn threads_that_share_one_block_give_the_same_bound_on_every_backend() {
    const N: usize = 22;
    let mut rng = Rng::with_seed(3);
    let [a, b] = [(); 2].map(|()| {
        let table: Vec<i64> = (0..N * N).map(|_| rng.i64(0..100)).collect();
        Dense::from_entries(N, N, |i, j| table[i.max(j) * N + i.min(j)])
    });
    let problem = Problem::new(&a, &b).unwrap();
    let options = Options::new(Method::Dnn).max_iterations(10);
    let spectral = Workspace::new(Native).bound(&problem, Method::Pb).unwrap().value();
    let alone = Workspace::new(Native).bound(&problem, options).unwrap().value();
    assert!(alone > spectral, "{alone} and {spectral}");
    for mut workspace in workspaces() {
        let shared = workspace.bound(&problem, options.parallel(true)).unwrap().value();
        assert!((shared - alone).abs() < 1e-4 * alone, "{shared} and {alone}");
    }
}

#[test]
fn best_takes_regions_for_a_layout_in_a_form_that_the_memory_allows() {
    let problem = layout();
    let options = Options::new(Method::Best).time_limit(Duration::from_secs(600)).max_iterations(100);
    let [full, zones] = [options, options.memory_limit(2 << 20)].map(|options| {
        let bound = Workspace::new(Native).bound(&problem, options).unwrap().clone();
        assert_eq!(bound.method(), Method::Regions);
        bound.value()
    });
    assert!(zones < full && zones > 0.98 * full, "{zones} and {full}");
    let starved = Options::new(Method::Regions).memory_limit(Method::Qpb.memory(24));
    assert!(matches!(Workspace::new(Native).bound(&problem, starved), Err(Error::OutOfMemory { .. })));
}
