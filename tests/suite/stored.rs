//! What serde wrote in the first release must always open. Add to `stored.json`; never edit it.

use std::fmt::Debug;
use std::ops::ControlFlow::Continue;
use std::time::Duration;

use qapbound::backends::Native;
use qapbound::{
    Bound, Checkpoint, Children, Cost, Method, Node, Options, Problem, Solution, SolveOptions, Solver,
    Status, Workspace, lap,
};
use serde::Serialize;
use serde::de::DeserializeOwned;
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

#[derive(Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[serde(tag = "kind")]
enum Tagged {
    Cost { cost: Cost },
    Solved(Solution),
}

#[derive(Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[serde(untagged)]
enum Untagged {
    Flattened {
        #[serde(flatten)]
        cost: Cost,
    },
}

#[test]
fn costs_of_any_size_survive_the_buffers_of_serde() {
    let wide = Problem::new(&[[1e25]], &[[-3e25]]).unwrap();
    let solution = Solver::new(Native).solve(&wide, &SolveOptions::new()).unwrap();
    let integers = [218, -1, i64::MAX.into(), u64::MAX.into(), i128::MIN].map(Cost::from);
    for cost in integers.into_iter().chain([Cost::from(0.5), solution.cost()]) {
        let Tagged::Cost { cost: tagged } = from_str(&to_string(&Tagged::Cost { cost }).unwrap()).unwrap()
        else {
            panic!()
        };
        let Untagged::Flattened { cost: untagged } =
            from_value(to_value(Untagged::Flattened { cost }).unwrap()).unwrap();
        assert_eq!([tagged.to_string(), untagged.to_string()], [cost.to_string(), cost.to_string()]);
    }
    let solved = Tagged::Solved(solution);
    assert_eq!(from_value::<Tagged>(to_value(&solved).unwrap()).unwrap(), solved);
}

#[test]
fn a_wide_cost_of_version_1_opens_whole() {
    let cost: Cost =
        from_str(r#"{"value":1.2676506002282294e30,"exact":1267650600228229401496703205377}"#).unwrap();
    assert_eq!(cost.exact(), Some((1 << 100) + 1));
}

#[test]
fn an_infinite_target_survives_json() {
    for target in [f64::INFINITY, f64::NEG_INFINITY, 578.0] {
        let options = Options::new(Method::Best).target(target);
        assert_eq!(from_str::<Options>(&to_string(&options).unwrap()).unwrap(), options);
    }
}

/// Writes `stored` by position and by name, with a value after it that a wrong count of fields would spoil.
fn assert_opens_as<T: DeserializeOwned + PartialEq + Debug>(stored: &impl Serialize, expected: T) {
    let (stored, expected) = ((stored, 77u8), (expected, 77u8));
    assert_eq!(postcard::from_bytes::<(T, u8)>(&postcard::to_allocvec(&stored).unwrap()).unwrap(), expected);
    for bytes in [rmp_serde::to_vec(&stored), rmp_serde::to_vec_named(&stored)] {
        assert_eq!(rmp_serde::from_slice::<(T, u8)>(&bytes.unwrap()).unwrap(), expected);
    }
}

#[test]
fn binary_formats_lose_nothing() {
    let wide = Problem::new(&[[1e25]], &[[-3e25]]).unwrap().cost(&[0]).unwrap();
    for cost in [wide, Cost::from(0.5), Cost::from(0), Cost::from(i128::MIN)] {
        assert_opens_as(&cost, cost);
        for options in [SolveOptions::new().cutoff(cost), SolveOptions::new().certify(true).start([1, 0])] {
            assert_opens_as(&options, options.clone());
            assert_eq!(from_str::<SolveOptions>(&to_string(&options).unwrap()).unwrap(), options);
        }
    }
    let problem = crate::checkpoints::independent_parts();
    let mut checkpoint = Checkpoint::new(&problem, &Node::root()).unwrap();
    Solver::new(Native)
        .resume(&problem, &mut checkpoint, &SolveOptions::new().node_limit(1), |_, _| Continue(()))
        .unwrap();
    assert!(String::from_utf8(checkpoint.to_bytes()).unwrap().contains("\nterm\n"));
    assert_opens_as(&checkpoint, checkpoint.clone());
}

/// These tuples have the fields of version 1 in their order, which is all that a format without names stores.
#[test]
fn binary_values_of_version_1_open_whole() {
    assert_opens_as(&(218.0, Some(218i128)), Cost::from(218));
    let limit = Duration::from_secs(3);
    let options = SolveOptions::new().time_limit(limit).seed(7).parallel(true);
    assert_opens_as(&(Some(limit), None::<u64>, 7u64, true, None::<Vec<usize>>), options.clone());
    assert_opens_as(&(Some(limit), None::<u64>, 7u64, true, Some(vec![1usize, 0])), options.start([1, 0]));

    let (problem, root) = (Problem::new(&[[0, 3], [3, 0]], &[[0, 7], [7, 0]]).unwrap(), Node::root());
    let checkpoint = Checkpoint::new(&problem, &root).unwrap();
    let fingerprint = to_value(&checkpoint).unwrap()["fingerprint"].as_str().unwrap().to_owned();
    let parts = vec![((&root, 42.0), 1.0)];
    let stored = |version: u32| {
        (version, &fingerprint, &root, None::<Node>, vec![0usize, 1], &parts, None::<f64>, 0u64, false, false)
    };
    assert_opens_as(&stored(1), checkpoint);
    let newer = rmp_serde::from_slice::<Checkpoint>(&rmp_serde::to_vec(&stored(3)).unwrap());
    assert!(newer.unwrap_err().to_string().contains("format version \"3\""));
}
