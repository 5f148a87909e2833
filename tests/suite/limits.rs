//! Stopping large work, panics, and memory for several threads.

use std::ops::ControlFlow::{Break, Continue};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use fastrand::Rng;
use qapbound::backends::{BackendError, Native};
use qapbound::distances::Topology;
use qapbound::{
    Dense, Error, MatOps, MatView, Method, Node, Options, SolveOptions, Solver, Status, Stop, SymEig,
    Workspace,
};
use qapbound::{OwnedMatrix, Problem};

use crate::cases::Case;

/// A backend whose calls last until the test lets them end.
struct Stuck;
static RELEASED: AtomicBool = AtomicBool::new(false);

fn wait() {
    while !RELEASED.load(SeqCst) {
        std::thread::sleep(Duration::from_millis(20));
    }
}

impl SymEig<f64> for Stuck {
    const NAME: &'static str = "stuck";
    type Workspace = ();

    fn eigenvalues(_: &mut (), _: usize, _: &mut [f64], _: &mut [f64]) -> Result<(), BackendError> {
        wait();
        Err(BackendError::NoConvergence { backend: "stuck" })
    }

    fn eigenpairs(
        work: &mut (),
        n: usize,
        matrix: &mut [f64],
        values: &mut [f64],
    ) -> Result<(), BackendError> {
        Self::eigenvalues(work, n, matrix, values)
    }
}

impl MatOps<f64> for Stuck {
    type Matrix = Dense<f64>;

    fn matmul(_: MatView<'_, f64>, _: MatView<'_, f64>, _: &mut [f64]) {
        wait();
    }
}

#[test]
fn a_limit_or_the_observer_ends_large_work_within_a_call_of_the_backend() {
    let problem = Case::plain(201, true, true, &mut Rng::with_seed(1)).problem();
    let node = Node::root().fix(0, 5).forbid(1, 0);
    let mut workspace = Workspace::new(Stuck);
    for method in [Method::Glb, Method::Pb, Method::Evb2, Method::Best] {
        let timed =
            workspace.bound_node(&problem, &node, Options::new(method).time_limit(Duration::ZERO)).unwrap();
        assert_eq!((timed.stop(), timed.lower()), (Stop::TimeLimit, problem.trivial_bound()), "{method}");
        assert!(node.allows(timed.permutation()) && problem.cost(timed.permutation()).is_ok());
    }
    let watched = workspace.bound_observed(&problem, &node, Method::Qpb, |_| Break(())).unwrap();
    assert_eq!(watched.stop(), Stop::Observer);

    let options = SolveOptions::new().time_limit(Duration::ZERO);
    let solution = Solver::new(Stuck).solve_node(&problem, &node, &options).unwrap();
    assert_eq!((solution.status(), solution.lower()), (Status::Stopped, problem.trivial_bound()));
    assert!(node.allows(solution.permutation()) && solution.open()[0].node == node);
    RELEASED.store(true, SeqCst);
}

#[test]
fn watching_large_work_changes_no_result() {
    let problem = Case::plain(200, true, true, &mut Rng::with_seed(2)).problem();
    let mut workspace = Workspace::new(Native);
    for options in [Options::new(Method::Pb), Options::new(Method::Qpb).max_iterations(3).parallel(true)] {
        let expected = workspace.bound(&problem, options).unwrap().clone();
        assert_eq!(
            workspace.bound_observed(&problem, &Node::root(), options, |_| Continue(())),
            Ok(&expected)
        );
    }
}

#[test]
fn the_trivial_bound_is_below_the_optimum() {
    for seed in 0..500 {
        let mut rng = Rng::with_seed(seed);
        let case = Case { node: Node::root(), ..Case::random(rng.usize(1..=5), &mut rng) };
        assert!(case.is_below(case.problem().trivial_bound(), case.optimum().unwrap()), "seed {seed}");
    }
}

/// The search would take years, so the test ends only if the other threads stop.
#[test]
fn a_panic_in_the_observer_stops_every_thread() {
    let problem = Case::plain(40, true, false, &mut Rng::with_seed(3)).problem();
    let search = || {
        Solver::new(Native).solve_observed(
            &problem,
            &Node::root(),
            &SolveOptions::new().parallel(true),
            |progress| {
                assert!(progress.elapsed < Duration::from_millis(500), "the observer gives up");
                Continue(())
            },
        )
    };
    assert!(std::panic::catch_unwind(search).is_err());
}

#[test]
fn children_count_the_memory_of_their_workers() {
    let problem = Case::plain(12, true, false, &mut Rng::with_seed(4)).problem();
    let options = Options::new(Method::Glb).parallel(true);
    let mut workspace = Workspace::new(Native);
    let expected = workspace.bound_children(&problem, &Node::root(), options).unwrap().clone();
    let Err(Error::OutOfMemory { needed, .. }) =
        workspace.bound_children(&problem, &Node::root(), options.memory_limit(1))
    else {
        panic!("one byte was enough");
    };
    assert!(needed > 3 * Method::Glb.memory(12));
    assert_eq!(
        workspace.bound_children(&problem, &Node::root(), options.memory_limit(needed)),
        Ok(&expected)
    );
}

/// Orders on both sides of the one from which entries are counted and not sorted.
#[test]
fn the_trivial_bound_is_that_of_the_sorted_entries() {
    for seed in 0..24 {
        let mut rng = Rng::with_seed(seed);
        let (n, is_whole, scale) =
            ([9, 260][seed as usize % 2], rng.bool(), [1.0, 1.0, 1e-170][rng.usize(0..3)]);
        let [a, b] = [scale, 1.0].map(|scale| {
            let (least, zeros) = ([0.0, -300.0, -3000.0][rng.usize(0..3)], rng.f64());
            let mut entry = || if rng.f64() < zeros { 0.0 } else { least + 3000.0 * rng.f64() };
            Dense::from_entries(n, n, |_, _| scale * if is_whole { entry().round() } else { entry() })
        });
        let [a_sorted, b_sorted] = [&a, &b].map(|matrix| {
            [true, false].map(|on_diagonal| {
                let places = (0..n * n).filter(|at| (at % (n + 1) == 0) == on_diagonal);
                let mut entries: Vec<f64> = places.map(|at| matrix.as_slice()[at]).collect();
                entries.sort_by(f64::total_cmp);
                entries
            })
        });
        let terms = a_sorted
            .iter()
            .zip(&b_sorted)
            .flat_map(|(x, y)| x.iter().zip(y.iter().rev()).map(|(x, y)| x * y));
        let (sum, magnitude) =
            terms.fold((0.0, 0.0), |(sum, magnitude), term: f64| (sum + term, magnitude + term.abs()));
        let loss = sum - Problem::new(&a, &b).unwrap().trivial_bound();
        let is_exact = n <= 256 || (is_whole && scale == 1.0);
        // The bound is rounded down, also where it is 0.
        let most = (magnitude * if is_exact { 1e-9 } else { 3e-4 }).next_up();
        assert!((0.0..=most).contains(&loss), "{seed}: {loss:e} of {magnitude:e}");
    }
}

/// A band of 2,000 items and one separate pair. The moments of the entries give half of this bound.
#[test]
fn a_search_with_no_time_has_the_bound_of_the_sorted_entries() {
    const N: usize = 2002;
    let is_linked = |i: usize, k: usize| (1..=2).contains(&i.abs_diff(k)) && (i < N - 2) == (k < N - 2);
    let flows = Dense::from_entries(N, N, |i, k| f64::from(is_linked(i, k)));
    let problem = Problem::new(&flows, &Topology::line(N).unwrap()).unwrap();
    let options = SolveOptions::new().time_limit(Duration::ZERO);
    let (edges, neighbours) = (2 * (N - 2) - 3 + 1, N - 1);
    let expected = 2 * (neighbours + 2 * (edges - neighbours));
    assert_eq!(Solver::new(Native).solve(&problem, &options).unwrap().lower(), expected as f64);
}
