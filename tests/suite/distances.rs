//! Shapes, and shortest paths.

use fastrand::Rng;
use qapbound::distances::{Topology, shortest_paths, shortest_paths_along};
use qapbound::{Dense, Error, Matrix, OwnedMatrix, Problem};

#[test]
fn shapes_have_their_distances_by_entry_and_by_row() {
    for (shape, first_row) in [
        ("line:4", &[0, 1, 2, 3][..]),
        ("grid:2x3", &[0, 1, 2, 1, 2, 3]),
        ("torus:2x4", &[0, 1, 2, 1, 1, 2, 3, 2]),
        ("hierarchy:2x2x2", &[0, 1, 10, 10, 100, 100, 100, 100]),
        ("hierarchy:3x1x2=9,5,2", &[0, 2, 9, 9, 9, 9]),
        ("hypercube:3", &[0, 1, 1, 2, 1, 2, 2, 3]),
        ("groups:3,1,2", &[0, 0, 0, 1, 1, 1]),
    ] {
        let topology: Topology = shape.parse().unwrap();
        let n = topology.n();
        let by_row = Problem::new(&[[0]], &topology).unwrap().b::<Dense<f64>>();
        assert_eq!(by_row, Dense::from_entries(n, n, |j, l| topology.entry(l, j)), "{shape}");
        assert!(
            by_row.as_slice()[..n].iter().copied().eq(first_row.iter().map(|&x| f64::from(x))),
            "{shape}"
        );
    }
    for shape in [
        "grid:",
        "grid:0x3",
        "line:2x2",
        "torus:99999x99999",
        "hierarchy:2x2=1",
        "hierarchy:2=inf",
        "ring:3",
        "hypercube:99",
        "groups:2,0",
        "groups:",
    ] {
        assert!(matches!(shape.parse::<Topology>(), Err(Error::Shape(_))), "{shape}");
    }
    assert!(Topology::hypercube(70).unwrap_err().to_string().contains("dimension 70"));
}

#[test]
fn shortest_paths_agree_with_floyd_and_warshall() {
    let mut connected = 0;
    for seed in 0..200 {
        let mut rng = Rng::with_seed(seed);
        let (n, longest) = (rng.usize(1..12), [1, 9][seed as usize % 2]);
        let lengths =
            Dense::from_entries(n, n, |_, _| f64::from(u8::from(rng.f64() < 0.4) * rng.u8(1..=longest)));
        let direct = |i: usize, j: usize| match lengths.entry(i, j) {
            _ if i == j => 0.0,
            0.0 => f64::INFINITY,
            length => length,
        };
        let expected = (0..n).fold(Dense::from_entries(n, n, direct), |known, k| {
            Dense::from_entries(n, n, |i, j| known.entry(i, j).min(known.entry(i, k) + known.entry(k, j)))
        });
        match shortest_paths(&lengths) {
            Err(Error::Disconnected { from, to }) => assert!(expected.entry(from, to).is_infinite()),
            other => {
                assert_eq!(other, Ok(expected));
                connected += 1;
            }
        }
    }
    assert!((50..150).contains(&connected));
    assert!(matches!(shortest_paths(&[[0, -1], [1, 0]]), Err(Error::Unsupported(_))));
    let ring = |length: f64| (0..3).map(move |i| (i, (i + 1) % 3, length));
    assert_eq!(shortest_paths_along(3, ring(2f64.powi(52))), Err(Error::Overflow));
    assert!(matches!(shortest_paths_along(2, ring(1.0)), Err(Error::Shape(_))));
}

#[cfg(feature = "formats")]
#[test]
fn a_list_keeps_its_shortest_edges_and_names_its_gaps() {
    use qapbound::io::{Distances, Flows, Reader, Source};

    let read = |text: &'static str, undirected: bool| {
        let graph = Distances::PathsOfPairs(Source::new(text.as_bytes()));
        let loaded =
            Reader::new().undirected(undirected).tables(Flows::Matrix(Source::new(&b"0"[..])), graph, None);
        loaded.map(|loaded| loaded.problem.b::<Dense<f64>>().into_vec()).map_err(|error| error.to_string())
    };
    // A repeat and the other direction are no longer ways, and a length of 0 is an edge.
    let distances = read("a b 5\nb a 2\na b 7\nb c 0\n", true).unwrap();
    assert_eq!(distances, [0.0, 2.0, 2.0, 2.0, 0.0, 0.0, 2.0, 0.0, 0.0]);
    for (text, undirected, part) in [
        ("0 1\n2 3\n", true, "from 0 to 2"),
        ("1 2\n3 4\n", false, "from 1 to 3"),
        ("Hall Lab\nLab Store\n", false, "from \"Lab\" to \"Hall\"; with --undirected"),
        ("1 2 4\n2 3 -1\n", true, "line 2: an edge has the negative length -1"),
    ] {
        let error = read(text, undirected).unwrap_err();
        assert!(error.contains(part), "{error}");
    }
}
