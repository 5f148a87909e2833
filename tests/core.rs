//! What holds with any features. Run it also with `--no-default-features`, and with `serde` alone.

use std::time::Duration;

use qapbound::backends::Native;
use qapbound::{Comparison, Engine, Error, Maximization, Method, Node, Problem, Workspace};

const HAS_RELAXATIONS: bool = cfg!(feature = "relaxations");
const STRONG: [&str; 5] = ["dnn", "best", "regions", "routes", "cycles"];

/// An instance whose costs range from 218 to 260.
fn problem() -> Problem {
    Problem::new(&[[0, 5, 2], [5, 0, 3], [2, 3, 0]], &[[0, 8, 15], [8, 0, 13], [15, 13, 0]]).unwrap()
}

fn names_the_feature<T>(result: Result<T, Error>) -> bool {
    matches!(result, Err(Error::Unsupported(message)) if message.contains("`relaxations`"))
}

#[test]
fn every_listed_method_parses_and_bounds_both_ways() {
    assert_eq!(Method::ALL.len(), if HAS_RELAXATIONS { 12 } else { 8 });
    let (problem, mut workspace) = (problem(), Workspace::new(Native));
    let maximization = Maximization::new(&problem).unwrap();
    for &method in Method::ALL {
        assert_eq!(method.name().parse(), Ok(method));
        assert!(workspace.bound(&problem, method).unwrap().lower() <= 218.0, "{method}");
        assert!(
            maximization.bound(&mut workspace, &Node::root(), method).unwrap().upper() >= 260.0,
            "{method}"
        );
    }
}

#[test]
fn parsing_a_strong_method_names_its_feature_if_that_is_off() {
    for name in STRONG {
        assert_eq!(name.parse::<Method>().is_ok(), HAS_RELAXATIONS, "{name}");
        assert_eq!(names_the_feature(name.parse::<Method>()), !HAS_RELAXATIONS, "{name}");
    }
    let unknown = "none".parse::<Method>().unwrap_err().to_string();
    assert_eq!(unknown.ends_with("qpb, dnn, regions, routes, cycles, best"), HAS_RELAXATIONS, "{unknown}");
}

#[test]
fn a_comparison_gives_each_engines_own_bound() {
    let (problem, node) = (problem(), Node::root().forbid(0, 0));
    let engines = [Engine::available(), Engine::available_f32()].concat();
    let comparison = Comparison::new(Method::Pb).budget(Duration::ZERO);
    let measurements = comparison.run(&problem, &node, engines.clone()).unwrap();
    assert_eq!(measurements.len(), engines.len());
    for (measured, engine) in measurements.iter().zip(engines) {
        assert_eq!(measured.precision, engine.scalar());
        assert_eq!(Workspace::new(engine).bound_node(&problem, &node, Method::Pb), Ok(&measured.bound));
    }
    assert_eq!(comparison.run(&problem, &node, []), Ok(Vec::new()));
    assert_eq!(comparison.run(&problem, &node.fix(0, 0), Engine::available()), Err(Error::Infeasible));
}

#[cfg(feature = "serde")]
mod stored {
    use qapbound::{Bound, Options};
    use serde::Deserialize;
    use serde::de::value::{Error, U32Deserializer};
    use serde_json::{from_value, json, to_value};

    use super::*;

    /// Binary formats store a variant as its position.
    #[test]
    fn every_method_keeps_its_position_and_its_name() {
        let names = ["glb", "evb", "evb1", "evb2", "pb", "pb-reduced", "pb-opt", "qpb"];
        for (position, name) in (0..).zip(names.into_iter().chain(STRONG)) {
            let method = Method::deserialize(U32Deserializer::<Error>::new(position)).unwrap();
            assert_eq!((method.name(), to_value(method).unwrap()), (name, json!(name)));
            assert_eq!(from_value::<Method>(json!(name)).unwrap(), method);
        }
    }

    #[test]
    fn a_strong_method_opens_and_runs_only_with_its_feature() {
        let (problem, mut workspace) = (problem(), Workspace::new(Native));
        let mut stored = to_value(workspace.bound(&problem, Method::Pb).unwrap()).unwrap();
        let leaf = Node::root().fix(0, 0).fix(1, 1).fix(2, 2);
        for name in STRONG {
            stored["method"] = json!(name);
            let bound: Bound = from_value(stored.clone()).unwrap();
            assert_eq!((bound.method().name(), &to_value(&bound).unwrap()), (name, &stored));

            let options: Options = from_value(json!({ "method": name, "max_iterations": 5 })).unwrap();
            assert_eq!(options, Options::new(bound.method()).max_iterations(5));
            for node in [&Node::root(), &leaf] {
                assert_eq!(
                    names_the_feature(workspace.bound_node(&problem, node, options)),
                    !HAS_RELAXATIONS
                );
                assert_eq!(
                    names_the_feature(workspace.bound_children(&problem, node, options)),
                    !HAS_RELAXATIONS
                );
            }
        }
    }
}
