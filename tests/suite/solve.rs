//! Branch and bound against brute force.

use std::ops::ControlFlow::Break;

use fastrand::Rng;
use qapbound::{Error, Matrix, Node, SolveOptions, Solver, Status};

use crate::cases::Case;
use crate::seeds::seeds;

fn solvers() -> Vec<Solver> {
    crate::cases::engines_in_both_precisions().into_iter().map(Solver::new).collect()
}

#[test]
fn the_optimum_is_that_of_brute_force() {
    let solvers = solvers();
    for seed in seeds(1200) {
        let mut rng = Rng::with_seed(seed);
        let case = Case::random(if seed % 40 == 0 { 9 } else { rng.usize(1..=8) }, &mut rng);
        let options = SolveOptions::new().seed(seed).parallel(rng.bool());
        let outcome = solvers[rng.usize(0..solvers.len())].solve_node(&case.problem(), &case.node, &options);
        let Some(optimum) = case.optimum() else {
            assert_eq!(outcome, Err(Error::Infeasible), "seed {seed}");
            continue;
        };
        let solution = outcome.unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        let cost = case.cost(solution.permutation());
        assert!(
            solution.status() == Status::Optimal && case.node.allows(solution.permutation()),
            "seed {seed}"
        );
        assert!(case.is_below(solution.lower(), optimum), "seed {seed}");
        // Costs that are not exact are told apart only as far as f64 can.
        let resolvable =
            [&case.a, &case.b, &case.c].iter().all(|m| m.as_slice().iter().all(|x| x.abs() < 1000));
        assert!(cost == optimum || (solution.cost().exact().is_none() && !resolvable), "seed {seed}");
        assert!(case.powers != [0, 0] || solution.cost().exact() == Some(optimum), "seed {seed}");
    }
}

/// With two blocks and pairs forbidden one way between them, children that cross the other way look
/// feasible and are not. Threads and large orders both load such children afresh.
#[test]
fn an_infeasible_subtree_is_no_error() {
    let solver = solvers().remove(0);
    for (n, parallel) in [(10, true), (68, false)] {
        let mut case = Case::plain(n, true, false, &mut Rng::with_seed(1));
        (0..n / 2).for_each(|i| (n / 2..n).for_each(|j| case.node.push_forbidden(i, j)));
        let options = SolveOptions::new().parallel(parallel).node_limit(if parallel { u64::MAX } else { 8 });
        let solution = solver.solve_node(&case.problem(), &case.node, &options).unwrap();
        assert!(case.node.allows(solution.permutation()) && solution.lower() <= solution.cost().value());
    }
}

#[test]
fn open_subtrees_can_be_solved_on_their_own() {
    let (solver, mut stopped) = (solvers().remove(0), 0);
    for seed in 0..12 {
        let case = Case::plain(9, seed % 2 == 0, seed % 3 == 0, &mut Rng::with_seed(seed));
        let (problem, optimum) = (case.problem(), case.optimum().unwrap());
        let part =
            solver.solve(&problem, &SolveOptions::new().node_limit(seed).parallel(seed % 4 == 3)).unwrap();
        assert!(
            case.is_below(part.lower(), optimum)
                && part.open().is_empty() == (part.status() == Status::Optimal)
        );
        let rest = part
            .open()
            .iter()
            .map(|open| solver.solve_node(&problem, &open.node, &SolveOptions::new()).unwrap());
        assert_eq!(
            rest.chain([part.clone()]).filter_map(|solution| solution.cost().exact()).min(),
            Some(optimum)
        );
        stopped += usize::from(part.status() == Status::Stopped);
    }
    assert!(stopped > 6);
}

#[test]
fn a_large_search_stops_with_a_permutation_and_a_bound() {
    let (case, solver) = (Case::plain(70, true, false, &mut Rng::with_seed(1)), solvers().remove(0));
    let (problem, start): (_, Vec<usize>) = (case.problem(), (0..case.a.dims().0).collect());
    let at_once =
        solver.solve_observed(&problem, &Node::root(), &SolveOptions::new(), |_| Break(())).unwrap();
    let later = solver.solve(&problem, &SolveOptions::new().node_limit(12).start(start.clone())).unwrap();
    assert_eq!((at_once.status(), later.status()), (Status::Stopped, Status::Stopped));
    assert!(
        at_once.lower() < later.lower()
            && later.lower() < later.cost().value()
            && later.cost() < at_once.cost()
    );
    assert_eq!(later.cost().exact(), Some(case.cost(later.permutation())));
    let outside = solver.solve_node(&problem, &Node::root().forbid(0, 0), &SolveOptions::new().start(start));
    assert!(matches!(outside, Err(Error::Unsupported(_))));
}
