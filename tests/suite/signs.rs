//! Maximising, and pairs that C forbids.

use std::ops::ControlFlow::Continue;

use fastrand::Rng;
use qapbound::{
    Checkpoint, Dense, Engine, Error, Matrix, Maximization, Method, Node, Options, OwnedMatrix, Problem,
    Reduction, SolveOptions, Solver, Status, Stop, Workspace, lap,
};

use crate::cases::{Case, arrangements};
use crate::seeds::seeds;

/// The case with its forbidden pairs moved from the node into C.
fn with_infinities(case: &Case) -> (Problem, Node) {
    let (rows, cols) = case.c.dims();
    let entry = |i, j| {
        if case.node.forbidden().contains(&(i, j)) { f64::INFINITY } else { case.c.entry(i, j) as f64 }
    };
    let problem =
        Problem::new(&case.a, &case.b).unwrap().with_linear(&Dense::from_entries(rows, cols, entry)).unwrap();
    (problem, case.node.fixed().iter().fold(Node::root(), |node, &(i, j)| node.fix(i, j)))
}

#[test]
fn both_optima_and_all_bounds_are_those_of_brute_force() {
    let engine = Engine::auto(6).unwrap();
    let (solver, mut workspace) = (Solver::new(engine.clone()), Workspace::new(engine));
    for seed in seeds(400) {
        let mut rng = Rng::with_seed(seed);
        let case = Case { powers: [0, 0], ..Case::random(rng.usize(1..=6), &mut rng) };
        let (problem, node) = with_infinities(&case);
        let maximization = Maximization::new(&problem).unwrap();
        let least = solver.solve_node(&problem, &node, &SolveOptions::new());
        let greatest = maximization.solve(&solver, &node, &SolveOptions::new());
        let mut costs = Vec::new();
        arrangements(problem.facilities(), problem.n(), &mut |p| {
            costs.extend(case.node.allows(p).then(|| case.cost(p)))
        });
        let Some((&min, &max)) = costs.iter().min().zip(costs.iter().max()) else {
            assert_eq!((least, greatest), (Err(Error::Infeasible), Err(Error::Infeasible)), "seed {seed}");
            continue;
        };
        let (least, greatest) = (least.unwrap(), greatest.unwrap());
        assert!(
            case.node.allows(least.permutation()) && case.node.allows(greatest.permutation()),
            "seed {seed}"
        );
        assert_eq!((least.cost().exact(), greatest.cost().exact()), (Some(min), Some(max)), "seed {seed}");
        assert!(greatest.status() == Status::Optimal && greatest.upper() as i128 >= max, "seed {seed}");

        let method = Method::ALL[seed as usize % Method::ALL.len()];
        let bound = workspace.bound_node(&problem, &node, method).unwrap();
        assert!(case.is_below(bound.lower(), min) && case.node.allows(bound.permutation()), "seed {seed}");
        assert!(
            maximization.bound(&mut workspace, &node, method).unwrap().upper() as i128 >= max,
            "seed {seed}"
        );
    }
}

#[test]
fn a_forbidden_pair_follows_its_problem_everywhere() {
    let (a, b) = (faer::mat![[0.0, 1.0], [1.0, 0.0]], [[0.0, 2.0], [2.0, 0.0]]);
    let c = [[f64::INFINITY, 7.0], [0.0, 0.0]];
    let free = Problem::new(&a, &b).unwrap().with_linear(&[[0, 7], [0, 0]]).unwrap();
    let problem = free.clone().with_linear(&c).unwrap();
    assert_eq!(problem.c::<Dense<f64>>().as_slice(), c.as_flattened());
    assert_eq!(problem.cost(&[0, 1]), Err(Error::Infeasible));
    assert_eq!(qapbound::projection_bound_with_linear(&a, &b, &c).unwrap().lower(), 11.0);
    assert_eq!(Reduction::least_variance(&problem).apply(&problem).unwrap().forbidden(), [(0, 0)]);
    let engine = Engine::auto(2).unwrap();
    let mut workspace = Workspace::new(engine.clone());
    let children = workspace.bound_children(&problem, &Node::root(), Method::Pb).unwrap();
    assert!(children.value(0, 0).is_none_or(f64::is_infinite));

    let mut foreign = Checkpoint::new(&free, &Node::root()).unwrap();
    assert!(Checkpoint::from_bytes(&foreign.to_bytes(), &problem, &Node::root()).is_err());
    assert!(
        Solver::new(engine)
            .resume(&problem, &mut foreign, &SolveOptions::new(), |_, _| Continue(()))
            .is_err()
    );
}

#[test]
fn targets_and_cutoffs_are_in_the_callers_sign() {
    let maximization =
        Maximization::new(&Case::plain(8, true, true, &mut Rng::with_seed(1)).problem()).unwrap();
    let engine = Engine::auto(8).unwrap();
    let solve = |options| maximization.solve(&Solver::new(engine.clone()), &Node::root(), &options).unwrap();
    let best = solve(SolveOptions::new()).cost().exact().unwrap();
    assert_eq!(solve(SolveOptions::new().cutoff(best - 1)).cost().exact(), Some(best));
    assert_eq!(solve(SolveOptions::new().cutoff(10 * best)).status(), Status::Cutoff);
    let mut workspace = Workspace::new(engine.clone());
    let mut stop = |target: i128| {
        maximization
            .bound(&mut workspace, &Node::root(), Options::new(Method::Qpb).target(target as f64))
            .unwrap()
            .0
            .stop()
    };
    assert!(stop(10 * best) == Stop::Target && stop(best - 1) != Stop::Target);
}

#[test]
fn a_lap_is_maximised_around_either_infinity() {
    let best = lap::maximize(&[[4.0, f64::INFINITY], [9.0, 1.0], [f64::NEG_INFINITY, 3.0]]).unwrap();
    assert_eq!((best.cost(), best.columns()), (12.0, &[None, Some(0), Some(1)][..]));
    assert_eq!(best.row_duals().iter().chain(best.col_duals()).sum::<f64>(), 12.0);
}
