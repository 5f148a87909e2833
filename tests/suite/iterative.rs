//! Limits, observers and starting bounds of the iterative methods.

use std::ops::ControlFlow::{Break, Continue};
use std::time::Duration;

use fastrand::Rng;
use qapbound::{Dense, Matrix, Method, Node, Options, OwnedMatrix, Problem, Stop};

use crate::cases::{Case, workspaces};

const STARTS: [(Method, Method); 6] = [
    (Method::Evb2, Method::Evb1),
    (Method::PbOpt, Method::Pb),
    (Method::Qpb, Method::Pb),
    (Method::Dnn, Method::Pb),
    (Method::Regions, Method::Pb),
    (Method::Routes, Method::Glb),
];

/// Routes need a metric.
fn suited_to(method: Method, case: &Case) -> Problem {
    let n = case.b.dims().0;
    let line = Dense::from_entries(n, n, |j, l| j.abs_diff(l) as i64);
    if method == Method::Routes { Problem::new(&case.a, &line).unwrap() } else { case.problem() }
}

#[test]
fn they_rise_from_their_start_and_repeat_exactly() {
    for (mut workspace, symmetric) in workspaces().into_iter().flat_map(|w| [(w.clone(), true), (w, false)]) {
        let plain = Case::plain(7, symmetric, true, &mut Rng::with_seed(1));
        for (method, start) in STARTS {
            let problem = suited_to(method, &plain);
            let (mut seen, options) = (Vec::new(), Options::new(method).max_iterations(23));
            let observer = |progress: &qapbound::Progress| {
                seen.push(progress.value);
                Continue(())
            };
            let bound = workspace.bound_observed(&problem, &Node::root(), options, observer).unwrap().clone();
            assert_eq!(
                (bound.iterations(), bound.stop(), seen.len()),
                (23, Stop::IterationLimit, 24),
                "{method}"
            );
            assert!(seen.is_sorted() && seen[23] == bound.value() && seen[0] < seen[23], "{method}");
            let first = workspace.bound(&problem, start).unwrap().value();
            // `routes` packs trees before its first iteration.
            assert!(if method == Method::Routes { seen[0] >= first } else { seen[0] == first }, "{method}");
            assert_eq!(&bound, workspace.bound(&problem, options).unwrap());
        }
    }
}

#[test]
fn each_limit_stops_them() {
    let (problem, mut workspace) =
        (Case::plain(8, true, false, &mut Rng::with_seed(2)).problem(), workspaces().remove(0));
    for (method, start) in STARTS {
        let first = workspace.bound(&problem, start).unwrap().lower();
        let timed = workspace.bound(&problem, Options::new(method).time_limit(Duration::ZERO)).unwrap();
        assert_eq!((timed.stop(), timed.iterations(), timed.lower()), (Stop::TimeLimit, 0, first));
        let aimed = workspace.bound(&problem, Options::new(method).target(first + 1.0)).unwrap();
        assert!(aimed.stop() == Stop::Target && aimed.lower() > first);
        let third =
            |progress: &qapbound::Progress| if progress.iterations == 3 { Break(()) } else { Continue(()) };
        let watched = workspace.bound_observed(&problem, &Node::root(), method, third).unwrap();
        assert_eq!((watched.stop(), watched.iterations()), (Stop::Observer, 3));
    }
}

#[test]
fn dnn_closes_the_gap_on_small_instances() {
    for (seed, mut workspace) in workspaces().into_iter().enumerate() {
        let mut case = Case::plain(6, seed % 2 == 0, true, &mut Rng::with_seed(seed as u64));
        case.node = Node::root().fix(2, 4).forbid(0, 0);
        let bound = workspace.bound_node(&case.problem(), &case.node, Method::Dnn).unwrap();
        assert_eq!(Some(bound.lower() as i128), case.optimum());
    }
}
