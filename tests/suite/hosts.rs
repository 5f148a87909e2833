//! The callers' own matrix types.

use qapbound::backends::{Faer, Native};
use qapbound::{Dense, Engine, MatView, Matrix, Method, OwnedMatrix, Problem, Projection};
use qapbound::{SolveOptions, Solver, Workspace, lap};
use qapbound::{
    projection_bound, projection_bound_on, projection_bound_with_linear, sorted_projection_bound,
};

use crate::cases::Case;

const A: [[i32; 4]; 4] = [[0, 3, 0, 2], [3, 0, 0, 1], [0, 0, 0, 4], [2, 1, 4, 0]];
const B: [[i32; 4]; 4] = [[0, 22, 53, 53], [22, 0, 40, 62], [53, 40, 0, 55], [53, 62, 55, 0]];
/// Not symmetric, so that reading it transposed would show.
const C: [[i32; 4]; 4] = [[90, 0, 50, 70], [80, 90, 0, 10], [0, 60, 90, 30], [40, 20, 70, 0]];

fn owned<M: OwnedMatrix<Elem: From<i16>>>(m: [[i32; 4]; 4]) -> M {
    M::from_entries(4, 4, |i, j| (m[i][j] as i16).into())
}

/// C at the even rows and columns of a larger, transposed matrix.
fn spread<M: OwnedMatrix<Elem = f64>>() -> M {
    M::from_entries(8, 8, |j, i| if i % 2 + j % 2 == 0 { C[i / 2][j / 2].into() } else { f64::NAN })
}

#[track_caller]
fn assert_bound(bound: qapbound::Result<qapbound::Bound>, backend: &str, linear: bool) {
    let problem = Problem::new(&A, &B).unwrap();
    let problem = if linear { problem.with_linear(&C).unwrap() } else { problem };
    let (bound, expected) =
        (bound.unwrap(), Workspace::new(Native).bound(&problem, Method::Pb).unwrap().clone());
    assert_eq!(
        (bound.backend(), bound.lower(), bound.permutation()),
        (backend, expected.lower(), expected.permutation())
    );
}

#[test]
fn faer_types() {
    let (a, b, c): (faer::Mat<f64>, faer::Mat<f64>, faer::Mat<f64>) = (owned(A), owned(B), owned(C));
    assert_bound(projection_bound(&a, &b), "faer", false);
    assert_bound(sorted_projection_bound(&a.as_ref(), &b.transpose()), "faer", false);
    assert_bound(
        projection_bound_with_linear(&owned::<faer::Mat<f32>>(A), &B, &c.transpose().to_owned().transpose()),
        "faer",
        true,
    );
    assert!(sorted_projection_bound(&c, &c).is_err());
    assert_eq!(lap::solve(&c).unwrap().cost(), 0.0);
    assert_eq!(
        Projection::new(&Problem::new(&a, &b).unwrap()).unwrap().a::<faer::Mat<f64>>().shape(),
        (3, 3)
    );
}

#[test]
fn nalgebra_types() {
    use nalgebra::{DMatrix, Matrix4};
    let (a, b): (DMatrix<f64>, DMatrix<f64>) = (owned(A), owned(B));
    assert_bound(projection_bound(&a, &b), "nalgebra", false);
    assert_bound(projection_bound(&Matrix4::from(A), &Matrix4::from(B)), "nalgebra", false);
    let wide = spread::<DMatrix<f64>>().transpose();
    assert_bound(
        projection_bound_with_linear(
            &a.view((0, 0), (4, 4)),
            &b,
            &wide.view_with_steps((0, 0), (4, 4), (1, 1)),
        ),
        "nalgebra",
        true,
    );
}

#[cfg(feature = "openblas")]
#[test]
fn ndarray_types() {
    use ndarray::{Array2, ArrayRef2, s};
    let (a, b, wide): (Array2<f64>, Array2<f64>, Array2<f64>) = (owned(A), owned(B), spread());
    assert_bound(projection_bound(&a, &b), "ndarray", false);
    assert_bound(projection_bound(&owned::<Array2<i64>>(A), &b.t()), "ndarray", false);
    let borrowed: &ArrayRef2<f64> = &a;
    assert_bound(
        projection_bound_with_linear(borrowed, &b, &wide.slice(s![..;2, ..;2]).t()),
        "ndarray",
        true,
    );
}

#[test]
fn slices_and_arrays() {
    assert_bound(
        projection_bound_on(Native, &A, &MatView::col_major(B.as_flattened(), 4, 4).unwrap()),
        "native",
        false,
    );
    let wide: Dense<f64> = spread();
    let c = MatView::strided(wide.as_slice(), (4, 4), (2, 16)).unwrap();
    let problem = Problem::new(&A, &B).unwrap().with_linear(&c).unwrap();
    assert_bound(Workspace::new(Faer).bound(&problem, Method::Pb).cloned(), "faer", true);
    assert_eq!(problem.c::<Dense<f32>>().entry(0, 2), 50.0);
    assert_eq!(projection_bound_on(Native, &[[7]], &B).unwrap().permutation().len(), 4);
}

#[test]
fn every_version_of_every_backend_agrees_with_native() {
    let mut rng = fastrand::Rng::with_seed(2);
    for n in [5, 9, 14] {
        let problem = Case::plain(n, true, n == 9, &mut rng).problem();
        let mut native = Workspace::new(Native);
        for engine in Engine::available() {
            let mut workspace = Workspace::new(engine.clone());
            for method in Method::ALL.iter().copied().filter(|method| !method.is_iterative()) {
                let [lower, expected] =
                    [&mut workspace, &mut native].map(|w| w.bound(&problem, method).unwrap().lower());
                assert!(
                    (lower - expected).abs() <= 1.0,
                    "{engine:?}, {method}, n = {n}: {lower}, {expected}"
                );
            }
            if n < 10 {
                let [cost, expected] = [engine, Native.into()]
                    .map(|engine| Solver::new(engine).solve(&problem, &SolveOptions::new()).unwrap().cost());
                assert_eq!(cost, expected);
            }
        }
    }
}

/// Large matrices share one buffer unless there are threads.
#[test]
fn every_route_agrees_on_large_matrices() {
    let mut rng = fastrand::Rng::with_seed(1);
    for symmetric in [[true, true], [true, false], [false, true], [false, false]] {
        let [a, b, c] = [symmetric[0], symmetric[1], false]
            .map(|symmetric| crate::cases::dense(260, symmetric, &mut rng));
        let problem = Problem::new(&a, &b).unwrap().with_linear(&c).unwrap();
        let (mut workspace, together) =
            (Workspace::new(Native), qapbound::Options::new(Method::Pb).parallel(true));
        for node in [qapbound::Node::root().fix(3, 200), qapbound::Node::root()] {
            let expected = workspace.bound_node(&problem, &node, together).unwrap().lower();
            assert_eq!(workspace.bound_node(&problem, &node, Method::Pb).unwrap().lower(), expected);
        }
        let tiny: faer::Mat<f64> = problem.a::<faer::Mat<f64>>() * 2f64.powi(-300);
        let huge: faer::Mat<f64> = problem.b::<faer::Mat<f64>>() * 2f64.powi(300);
        let direct = projection_bound_with_linear(&tiny, &huge, &c).unwrap();
        assert_eq!(direct.lower().ceil(), workspace.bound(&problem, Method::Pb).unwrap().lower());
    }
}

#[test]
fn public_types_cross_threads() {
    use qapbound::{Bound, Children, Cost, Error, Minimizer, Node, Options, Reduction, Solution, io};
    fn shareable<T: Send + Sync + Clone + std::fmt::Debug>() {}
    fn error<T: std::error::Error>() {}
    shareable::<(
        Bound,
        Children,
        Cost,
        Engine,
        Error,
        Minimizer,
        Node,
        Options,
        Problem,
        Projection,
        Reduction,
    )>();
    shareable::<(
        qapbound::Checkpoint,
        qapbound::Forecast,
        Solution,
        SolveOptions,
        Solver,
        Workspace,
        lap::Solver,
        lap::Assignment,
        io::Reader,
        io::Loaded,
        io::ReadError,
    )>();
    error::<Error>();
    error::<io::ReadError>();
    error::<qapbound::backends::BackendError>();
    let mut workspace = Workspace::new(Faer);
    let bound = std::thread::spawn(move || workspace.bound(&Problem::new(&A, &B)?, Method::Pb).cloned());
    assert_bound(bound.join().unwrap(), "faer", false);
}
