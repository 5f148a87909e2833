//! The paper's identities, lemmas and theorems.

use fastrand::Rng;
use qapbound::{
    Dense, Matrix, Method, Node, OwnedMatrix, Path, Problem, Projection, Reduction, Workspace,
    constant_sum_minimizer, orthogonal_minimizer,
};

use crate::cases::{Case, arrangements, shuffled, tolerance, workspaces};

type M = Dense<f64>;

/// Each backend with dense cases of orders 1 to 7, and a few that reach the other kernels.
fn for_each_case(symmetric: bool, linear: bool, mut test: impl FnMut(&mut Workspace, Problem, &mut Rng)) {
    for mut workspace in workspaces() {
        let mut rng = Rng::with_seed(7);
        for n in (1..=7).cycle().take(21).chain([13, 34, 50]) {
            test(&mut workspace, Case::plain(n, symmetric, linear, &mut rng).problem(), &mut rng);
        }
    }
}

fn value(workspace: &mut Workspace, problem: &Problem, method: Method) -> f64 {
    workspace.bound(problem, method).unwrap().value()
}

#[track_caller]
fn assert_near(x: f64, y: f64, problem: &Problem) {
    assert!((x - y).abs() <= tolerance(problem), "{x} and {y} at n = {}", problem.n());
}

/// x·yᵗ
fn times_transposed(x: &M, y: &M) -> M {
    M::from_entries(x.dims().0, y.dims().0, |i, j| {
        (0..x.dims().1).map(|k| x.entry(i, k) * y.entry(j, k)).sum()
    })
}

fn transposed(x: &M) -> M {
    M::from_entries(x.dims().1, x.dims().0, |i, j| x.entry(j, i))
}

/// tr((A·X·Bᵗ + C)·Xᵗ)
fn objective(a: &M, b: &M, c: &M, x: &M) -> f64 {
    let axb = times_transposed(a, &times_transposed(b, x));
    axb.as_slice().iter().zip(c.as_slice()).zip(x.as_slice()).map(|((q, c), x)| (q + c) * x).sum()
}

fn is_orthogonal(x: &M) -> bool {
    let (n, gram) = (x.dims().0, times_transposed(x, x));
    (0..n * n).all(|at| (gram.as_slice()[at] - f64::from(at / n == at % n)).abs() < 1e-11)
}

fn has_unit_sums(x: &M) -> bool {
    [x, &transposed(x)]
        .iter()
        .all(|m| m.as_slice().chunks(x.dims().0).all(|row| (row.iter().sum::<f64>() - 1.0).abs() < 1e-11))
}

fn vector(n: usize, rng: &mut Rng) -> Vec<f64> {
    (0..n).map(|_| f64::from(rng.i8(-9..9))).collect()
}

#[test]
fn reductions_keep_every_cost() {
    let mut rng = Rng::with_seed(1);
    for n in (1..=6).cycle().take(24) {
        let problem = Case::plain(n, rng.bool(), true, &mut rng).problem();
        let [e, f, r, s] = [(); 4].map(|()| vector(n, &mut rng));
        let any = Reduction::new(&e, &f, &r, &s).unwrap().apply(&problem).unwrap();
        let least = Reduction::least_variance(&problem).apply(&problem).unwrap();
        arrangements(n, n, &mut |p| {
            assert_eq!(any.cost(p).unwrap().value(), problem.cost(p).unwrap().value());
            assert_near(least.cost(p).unwrap().value(), problem.cost(p).unwrap().value(), &problem);
        });
    }
}

#[test]
fn lemmas_3_1_and_3_2() {
    for symmetric in [true, false] {
        for_each_case(symmetric, true, |workspace, problem, rng| {
            let (n, projection) = (problem.n(), Projection::new(&problem).unwrap());
            let (_, y) =
                workspace.engine().clone().eigenpairs(&crate::cases::dense(n - 1, true, rng)).unwrap();
            let x: M = projection.to_x(&y).unwrap();
            assert!(is_orthogonal(&x) && has_unit_sums(&x));
            let projected =
                objective(&projection.a(), &projection.b(), &projection.d(), &y) + projection.constant();
            assert_near(projected, objective(&problem.a(), &problem.b(), &problem.c(), &x), &problem);

            let p = shuffled(n, rng);
            let y: M = projection.to_y(&M::from_entries(n, n, |i, j| f64::from(p[i] == j))).unwrap();
            assert!(is_orthogonal(&y) && is_orthogonal(&transposed(&projection.basis())));
            let projected =
                objective(&projection.a(), &projection.b(), &projection.d(), &y) + projection.constant();
            assert_near(projected, problem.cost(&p).unwrap().value(), &problem);
        });
    }
}

#[test]
fn lemma_4_1_constant_rows_and_columns_do_not_matter() {
    for_each_case(true, true, |workspace, problem, rng| {
        let (n, zero) = (problem.n(), vec![0.0; problem.n()]);
        let reduced =
            Reduction::new(&vector(n, rng), &vector(n, rng), &zero, &zero).unwrap().apply(&problem).unwrap();
        assert_near(value(workspace, &reduced, Method::Pb), value(workspace, &problem, Method::Pb), &problem);
    });
}

#[test]
fn theorem_4_2_projection_never_loses_after_the_reduction() {
    for_each_case(true, true, |workspace, problem, _| {
        let reduced = value(workspace, &problem, Method::PbReduced);
        assert!(reduced >= value(workspace, &problem, Method::Evb1) - tolerance(&problem));
        assert_near(
            reduced,
            value(workspace, &Reduction::least_variance(&problem).apply(&problem).unwrap(), Method::Pb),
            &problem,
        );
    });
}

#[test]
fn corollary_4_2_equals_theorem_4_1() {
    for_each_case(true, false, |workspace, problem, _| {
        let (n, sorted) = (problem.n(), workspace.bound(&problem, Method::Pb).unwrap().clone());
        let ones = problem.clone().with_linear(&M::from_entries(n, n, |_, _| 1.0)).unwrap();
        let assigned = workspace.bound(&ones, Method::Pb).unwrap();
        assert_eq!((sorted.path(), assigned.path()), (Some(Path::Corollary42), Some(Path::Theorem41)));
        assert_near(sorted.value() + n as f64, assigned.value(), &problem);
        let terms = sorted.terms().unwrap();
        assert_near(terms.quadratic + terms.linear + terms.constant, sorted.value(), &problem);
    });
}

#[test]
fn theorem_2_1_and_corollary_4_1_are_attained() {
    for_each_case(true, false, |workspace, problem, rng| {
        let (n, engine) = (problem.n(), workspace.engine().clone());
        let free = orthogonal_minimizer(engine.clone(), &problem).unwrap();
        assert!(is_orthogonal(&free.x()));
        assert_near(free.value(), value(workspace, &problem, Method::Evb), &problem);
        assert_near(free.value(), objective(&problem.a(), &problem.b(), &problem.c(), &free.x()), &problem);

        let ring = vector(n, rng);
        let circulant = M::from_entries(n, n, |i, j| ring[i.abs_diff(j).min(n - i.abs_diff(j))]);
        let regular = Problem::new(&problem.a::<M>(), &circulant).unwrap();
        let minimizer = constant_sum_minimizer(engine.clone(), &regular).unwrap();
        assert!(is_orthogonal(&minimizer.x()) && has_unit_sums(&minimizer.x()));
        assert_near(minimizer.value(), value(workspace, &regular, Method::Pb), &regular);
        assert_near(
            minimizer.value(),
            objective(&regular.a(), &regular.b(), &regular.c(), &minimizer.x()),
            &regular,
        );
        assert!(n < 3 || constant_sum_minimizer(engine, &problem).is_err());
    });
}

#[test]
fn neither_relabelling_nor_the_backend_changes_a_bound() {
    let mut reference = workspaces().remove(0);
    for (symmetric, linear) in [(true, false), (true, true), (false, true)] {
        for_each_case(symmetric, linear, |workspace, problem, rng| {
            let (n, p, q) = (problem.n(), shuffled(problem.n(), rng), shuffled(problem.n(), rng));
            let permuted = |m: M, p: &[usize], q: &[usize]| M::from_entries(n, n, |i, j| m.entry(p[i], q[j]));
            let relabelled =
                Problem::new(&permuted(problem.a(), &p, &p), &permuted(problem.b(), &q, &q)).unwrap();
            let relabelled = relabelled.with_linear(&permuted(problem.c(), &p, &q)).unwrap();
            for &method in Method::ALL.iter().filter(|method| !method.is_iterative()) {
                assert_near(
                    value(workspace, &relabelled, method),
                    value(&mut reference, &problem, method),
                    &problem,
                );
            }
        });
    }
}

#[test]
fn a_node_reports_in_the_original_numbering() {
    let (problem, node) =
        (Case::plain(5, true, true, &mut Rng::with_seed(1)).problem(), Node::root().fix(1, 3).forbid(4, 0));
    for mut workspace in workspaces() {
        for &method in Method::ALL {
            let bound = workspace.bound_node(&problem, &node, method).unwrap();
            let reduced: M = bound.reduced_costs().unwrap();
            assert!(node.allows(bound.permutation()) && reduced.as_slice().iter().all(|&x| x >= 0.0));
            assert!(
                bound
                    .permutation()
                    .iter()
                    .enumerate()
                    .all(|(i, &j)| reduced.entry(i, j) <= tolerance(&problem))
            );
            assert_eq!([reduced.entry(4, 0), reduced.entry(1, 0), reduced.entry(0, 3)], [f64::INFINITY; 3]);
        }
    }
}
