//! A backend that takes positive parts by the polynomial filter, as one with fast products would.

use std::cell::Cell;

use fastrand::Rng;
use qapbound::backends::{BackendError, Native, Scalar, conformance, polynomial_filter};
use qapbound::distances::Topology;
use qapbound::{
    Dense, Engine, Error, MatOps, MatView, Matrix, Method, Options, OwnedMatrix, Problem, SymEig, Workspace,
};

use crate::cases::{Case, dense};
use crate::seeds::seeds;

thread_local! {
    /// The positive parts that this thread has taken.
    static CALLS: Cell<usize> = const { Cell::new(0) };
}

/// With `FAILS`, every product with a workspace is an error.
struct Filtering<const FAILS: bool>;

type Outcome = Result<(), BackendError>;

impl<T: Scalar, const FAILS: bool> SymEig<T> for Filtering<FAILS> {
    const NAME: &'static str = "filtering";
    type Workspace = <Native as SymEig<T>>::Workspace;

    fn eigenvalues(work: &mut Self::Workspace, n: usize, matrix: &mut [T], values: &mut [T]) -> Outcome {
        Native::eigenvalues(work, n, matrix, values)
    }

    fn eigenpairs(work: &mut Self::Workspace, n: usize, matrix: &mut [T], values: &mut [T]) -> Outcome {
        Native::eigenpairs(work, n, matrix, values)
    }

    fn positive_part(work: &mut Self::Workspace, n: usize, matrix: &mut [T]) -> Outcome {
        CALLS.set(CALLS.get() + 1);
        polynomial_filter::<Self, T>(work, n, matrix)
    }

    fn has_fast_positive_part(n: usize) -> bool {
        n >= 8
    }

    fn try_matmul(
        work: &mut Self::Workspace,
        lhs: MatView<'_, T>,
        rhs: MatView<'_, T>,
        out: &mut [T],
    ) -> Outcome {
        if FAILS { Err(BackendError::Overflow) } else { Native::try_matmul(work, lhs, rhs, out) }
    }
}

impl<T: Scalar, const FAILS: bool> MatOps<T> for Filtering<FAILS> {
    type Matrix = Dense<T>;

    fn matmul(lhs: MatView<'_, T>, rhs: MatView<'_, T>, out: &mut [T]) {
        Native::matmul(lhs, rhs, out);
    }
}

fn filtering() -> Workspace {
    Workspace::new(Engine::new::<Filtering<false>, f32>())
}

#[test]
fn the_filter_agrees_with_the_eigendecomposition() {
    conformance::check_provided::<Filtering<false>, f32>().unwrap();
    conformance::check_provided::<Filtering<false>, f64>().unwrap();
}

#[test]
fn the_relaxations_filter_in_most_steps_and_lose_next_to_nothing() {
    const STEPS: usize = 150;
    let mut rng = Rng::with_seed(1);
    let flows = dense(12, true, &mut rng);
    let flows = Dense::from_entries(12, 12, |i, k| flows.entry(i, k).abs());
    let on_grid = Problem::new(&flows, &Topology::grid(&[3, 4]).unwrap()).unwrap();
    let irregular = Case::plain(10, true, true, &mut rng).problem();
    for (problem, method) in [(&irregular, Method::Dnn), (&on_grid, Method::Dnn), (&on_grid, Method::Regions)]
    {
        let options = Options::new(method).max_iterations(STEPS);
        let [glb, exact] = [Method::Glb.into(), options]
            .map(|options| Workspace::new(Native).bound(problem, options).unwrap().value());
        CALLS.set(0);
        let filtered = filtering().bound(problem, options).unwrap().clone();
        assert!(CALLS.get() >= filtered.iterations() / 2, "{method}: {} calls", CALLS.get());
        assert!(
            exact - filtered.value() < 0.03 * (exact - glb),
            "{method}: {} against {exact}, from {glb}",
            filtered.value()
        );
    }
}

#[test]
fn no_bound_relies_on_the_filter() {
    let mut workspace = filtering();
    for seed in seeds(60) {
        let case = Case::random(6, &mut Rng::with_seed(seed));
        let Some(optimum) = case.optimum() else { continue };
        let options = Options::new([Method::Dnn, Method::Regions][seed as usize % 2]).max_iterations(40);
        let lower = workspace.bound_node(&case.problem(), &case.node, options).unwrap().lower();
        assert!(case.is_below(lower, optimum), "seed {seed}");
    }
}

#[test]
fn a_product_that_fails_is_an_error() {
    let problem = Case::plain(6, true, true, &mut Rng::with_seed(1)).problem();
    for method in [Method::Glb, Method::Qpb, Method::Dnn] {
        let failure = Workspace::new(Engine::new::<Filtering<true>, f64>()).bound(&problem, method).map(drop);
        assert_eq!(failure, Err(Error::from(BackendError::Overflow)), "{method}");
    }
}
