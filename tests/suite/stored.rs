//! What serde wrote in the first release must always open. Add to `stored.json`; never edit it.

use qapbound::backends::Native;
use qapbound::{
    Bound, Children, Method, Node, Options, Problem, Solution, SolveOptions, Status, Workspace, lap,
};
use serde_json::{Value, from_str, from_value, to_string, to_value};

type Stored = (Bound, Children, Options, SolveOptions, Solution, lap::Assignment);

/// Whether everything in `old` is still in `new`.
fn is_kept(old: &Value, new: &Value) -> bool {
    match (old, new) {
        (Value::Object(old), _) => {
            old.iter().all(|(key, old)| new.get(key).is_some_and(|new| is_kept(old, new)))
        }
        (Value::Array(old), Value::Array(new)) => {
            old.len() == new.len() && old.iter().zip(new).all(|(old, new)| is_kept(old, new))
        }
        _ => old == new,
    }
}

#[test]
fn stored_values_open_whole() {
    let old: Value = from_str(include_str!("stored.json")).unwrap();
    let stored: Stored = from_value(old.clone()).unwrap();
    assert!(is_kept(&old, &to_value(&stored).unwrap()));
    let (bound, children, options, _, solution, assignment) = stored;
    assert_eq!(
        (bound.lower(), bound.reduced_cost(0, 1), children.lower(0, 1)),
        (218.0, Some(f64::INFINITY), Some(250.0))
    );
    assert_eq!(
        (options.method(), solution.status(), assignment.cost()),
        (Method::PbOpt, Status::Stopped, 3.0)
    );
    assert_eq!(solution.open()[0].node, Node::root().fix(0, 1).forbid(1, 0));
}

#[test]
fn a_bound_with_excluded_pairs_survives_json() {
    let problem = Problem::new(
        &[[0.0, 0.5, 2.0], [0.5, 0.0, 3.0], [2.0, 3.0, 0.0]],
        &[[0, 8, 15], [8, 0, 13], [15, 13, 0]],
    )
    .unwrap();
    let bound =
        Workspace::new(Native).bound_node(&problem, &Node::root().fix(2, 0), Method::Pb).unwrap().clone();
    let back: Bound = from_str(&to_string(&bound).unwrap()).unwrap();
    assert_eq!((back.value(), back.lower(), back.terms()), (bound.value(), bound.lower(), bound.terms()));
    assert!((0..9).all(|k| back.lower_if_fixed(k / 3, k % 3) == bound.lower_if_fixed(k / 3, k % 3)));
    assert!(from_str::<Bound>(&to_string(&bound).unwrap().replace("[[", "[[0,")).is_err());
}
