//! `lower` is never above the exact optimum: every method, backend and precision.

use fastrand::Rng;
use qapbound::{Engine, Error, Method, Node, Options, Problem, Workspace};

use crate::cases::{Case, tolerance, workspaces, workspaces_in_both_precisions};
use crate::seeds::{seeds, share_of};

/// `QAPBOUND_CASES` sets the number of instances for a long run.
#[test]
fn no_bound_is_above_the_optimum() {
    let count: u64 = std::env::var("QAPBOUND_CASES").map_or(1500, |count| count.parse().unwrap());
    let threads = std::thread::available_parallelism().map_or(1, usize::from);
    let run = |first: usize| {
        // This property also runs on the older versions of each backend.
        let engines = [Engine::available(), Engine::available_f32()].concat();
        let (mut workspaces, mut tight) = (engines.into_iter().map(Workspace::new).collect::<Vec<_>>(), 0);
        for seed in seeds(count).skip(first).step_by(threads) {
            let mut rng = Rng::with_seed(seed);
            let case = Case::random(rng.usize(1..=7), &mut rng);
            // The iterative methods take most of the time, so each instance gives them one backend.
            let chosen = rng.usize(0..workspaces.len());
            let (problem, optima) = (case.problem(), case.optima());
            for (k, workspace) in workspaces.iter_mut().enumerate() {
                for &method in Method::ALL.iter().filter(|method| k == chosen || !method.is_iterative()) {
                    let options = Options::new(method).max_iterations(rng.usize(0..40));
                    let options = options.certify(rng.u8(0..3) == 0);
                    tight += usize::from(check(seed, &case, &problem, &optima, workspace, options));
                }
            }
        }
        tight
    };
    let tight: usize = std::thread::scope(|scope| {
        let handles: Vec<_> = (0..threads).map(|first| scope.spawn(move || run(first))).collect();
        handles.into_iter().map(|handle| handle.join().unwrap()).sum()
    });
    assert!(tight > share_of(count as usize), "the cases must include tight bounds, but had {tight}");
}

/// Says if the bound equals the optimum.
fn check(
    seed: u64,
    case: &Case,
    problem: &Problem,
    optima: &[Option<i128>],
    workspace: &mut Workspace,
    options: Options,
) -> bool {
    let place = format!("seed {seed}, {:?}, {options:?}", workspace.engine());
    let outcome = workspace.bound_node(problem, &case.node, options);
    let Some(optimum) = optima.iter().flatten().copied().min() else {
        assert_eq!(outcome, Err(Error::Infeasible), "{place}");
        return false;
    };
    let bound = outcome.unwrap_or_else(|error| panic!("{place}: {error}"));
    assert!(case.is_below(bound.lower(), optimum), "{place}: {} > {optimum}", bound.lower());
    assert!(case.node.allows(bound.permutation()) && problem.cost(bound.permutation()).is_ok(), "{place}");
    for (at, least) in optima.iter().enumerate() {
        let lower = bound.lower_if_fixed(at / problem.n(), at % problem.n());
        assert!(least.is_none_or(|least| case.is_below(lower, least)), "{place}: pair {at}");
    }
    case.powers == [0, 0] && bound.lower() == optimum as f64
}

#[test]
fn children_are_the_bounds_of_their_nodes() {
    for (mut workspace, seed) in
        workspaces().into_iter().flat_map(|w| (0..60).map(move |seed| (w.clone(), seed)))
    {
        let mut rng = Rng::with_seed(seed);
        let case = Case { powers: [0, 0], ..Case::random(rng.usize(1..=7), &mut rng) };
        let (problem, optima) = (case.problem(), case.optima());
        for method in [Method::Pb, Method::Glb, Method::Evb1] {
            let options = Options::new(method).parallel(seed % 2 == 0);
            let Ok(children) = workspace.bound_children(&problem, &case.node, options).cloned() else {
                assert_eq!(case.optimum(), None);
                continue;
            };
            for (i, j) in
                children.facilities().iter().flat_map(|&i| children.locations().iter().map(move |&j| (i, j)))
            {
                let alone = workspace
                    .bound_node(&problem, &case.node.clone().fix(i, j), method)
                    .map(|bound| bound.value());
                assert_eq!(children.value(i, j).is_some(), alone.is_ok(), "seed {seed}");
                let (Some(value), Some(lower)) = (children.value(i, j), children.lower(i, j)) else {
                    continue;
                };
                // A child of an asymmetric problem may be symmetric, which only a bound of its own notices.
                assert!(
                    !problem.is_symmetric() || (value - alone.unwrap()).abs() <= tolerance(&problem),
                    "seed {seed}"
                );
                assert!(
                    optima.get(i * problem.n() + j).is_none_or(|least| case.is_below(lower, least.unwrap())),
                    "seed {seed}"
                );
            }
        }
    }
}

#[test]
fn a_value_just_above_an_integer_is_not_rounded_past_it() {
    let (mut rng, mut above) = (Rng::with_seed(1), 0);
    for mut workspace in workspaces() {
        for _ in 0..50 {
            let mut case = Case::plain(6, true, false, &mut rng);
            case.a = qapbound::Dense::from_vec(6, 6, case.b.as_slice().iter().map(|x| -x).collect()).unwrap();
            let (optimum, problem) = (case.cost(&[0, 1, 2, 3, 4, 5]) as f64, case.problem());
            let bound = workspace.bound(&problem, Method::Pb).unwrap();
            assert_eq!(bound.lower(), optimum);
            above += usize::from(bound.value() > optimum);
        }
    }
    assert!(above > 0, "a plain ceiling would have passed");
}

#[test]
fn overflow_is_an_error_and_underflow_is_safe() {
    let problem = |x: f64, y: f64| Problem::new(&[[0.0, x], [x, 0.0]], &[[0.0, y], [y, 0.0]]).unwrap();
    assert_eq!(problem(1e200, 1e200).cost(&[0, 1]), Err(Error::Overflow));
    for mut workspace in workspaces_in_both_precisions() {
        for &method in Method::ALL {
            assert_eq!(workspace.bound(&problem(1e200, -1e200), method), Err(Error::Overflow));
            assert!(workspace.bound(&problem(1e-200, -1e-200), method).unwrap().lower() < 0.0);
        }
    }
}

#[test]
fn a_prohibitive_cost_does_not_blunt_the_bound() {
    let case = Case::plain(6, true, false, &mut Rng::with_seed(2));
    let mut c = [[0.0; 6]; 6];
    (c[0][1], c[2][2], c[5][0]) = (1e300, 1e300, 1e300);
    let (with_prohibitive_costs, node) =
        (case.problem().with_linear(&c).unwrap(), Node::root().forbid(0, 1).forbid(2, 2).forbid(5, 0));
    for mut workspace in workspaces() {
        for method in [Method::Glb, Method::Evb1, Method::Pb] {
            let forbidden = workspace.bound_node(&case.problem(), &node, method).unwrap().lower();
            assert_eq!(workspace.bound(&with_prohibitive_costs, method).unwrap().lower(), forbidden);
        }
    }
}

#[test]
fn costs_past_2_to_the_53_are_exact() {
    let big = (1i64 << 52) + 1;
    let problem = Problem::new(&[[0, big], [3, 0]], &[[0, big], [1, 0]]).unwrap();
    assert_eq!(problem.cost(&[0, 1]).unwrap().exact(), Some(i128::from(big) * i128::from(big) + 3));
}

#[test]
fn bad_input_is_a_typed_error() {
    let square = [[0.0, 1.0], [1.0, 0.0]];
    let message = |outcome: qapbound::Result<Problem>| outcome.unwrap_err().to_string();
    assert_eq!(
        message(Problem::new(&square, &[[0.0, 1.0], [f64::NAN, 0.0]])),
        "matrix B: entry [1, 0] is not finite"
    );
    assert!(message(Problem::new(&[[1u64 << 53 | 1]], &square)).contains("beyond 2^53"));
    assert!(message(Problem::new(&square, &[[1.0]])).contains("2 facilities"));
    assert!(message(Problem::new(&[[0.0; 0]; 0], &square)).contains("0×0"));
    let problem = Problem::new(&square, &square).unwrap();
    assert!(message(problem.clone().with_linear(&[[1.0, 2.0]])).contains("must be 2×2"));
    assert_eq!(problem.cost(&[1, 1]), Err(Error::NotAPermutation { facility: 1, location: 1 }));

    let mut workspace = Workspace::new(Engine::auto(2).unwrap());
    let outside = workspace.bound_node(&problem, &Node::root().fix(0, 2), Method::Pb);
    assert_eq!(outside, Err(Error::OutOfRange { facility: 0, location: 2 }));
    assert_eq!(
        workspace.bound_node(&problem, &Node::root().fix(0, 1).fix(1, 1), Method::Pb),
        Err(Error::Infeasible)
    );
    assert!(matches!(
        workspace.bound(&problem, Options::new(Method::Dnn).memory_limit(100)),
        Err(Error::OutOfMemory { .. })
    ));
    assert_eq!(workspace.bound(&problem, Method::Pb).unwrap().lower(), 2.0);
}
