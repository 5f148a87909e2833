//! The picture of a result.

use fastrand::Rng;
use qapbound::graph::{AnyProblem, Locations, SparseFlows, SparseProblem};
use qapbound::plot::{Plot, Sample};
use qapbound::{Engine, Error, Problem};

use crate::cases::{Case, shuffled};

/// The centres of the circles.
fn centres(svg: &str) -> Vec<[f64; 2]> {
    let centre = |element: &str| [1, 3].map(|k| element.split('"').nth(k).unwrap().parse().unwrap());
    svg.split("<circle ").skip(1).map(centre).collect()
}

#[test]
fn any_problem_and_history_give_finite_numbers() {
    for seed in 0..200 {
        let mut rng = Rng::with_seed(seed);
        let problem = Case::random(rng.usize(1..=9), &mut rng).problem();
        let mut number = || [0.0, 1.0, -7.5, 1e-300, 1e300, f64::MIN, f64::NAN][rng.usize(0..7)];
        let history = [0.0, 1.0].map(|seconds| Sample::new(seconds, number(), number()));
        let permutation = shuffled(problem.n(), &mut rng);
        let svg = Plot::new(&problem, &permutation).history(&history).svg(Engine::auto(9).unwrap()).unwrap();
        assert!(!svg.contains("NaN") && !svg.contains("inf") && centres(&svg).len() >= problem.n(), "{svg}");
    }
}

#[test]
fn points_keep_their_distances_and_labels_stay_text() {
    let engine = Engine::auto(3).unwrap();
    let problem = Problem::new(&[[0, 1], [1, 0]], &[[0, 3, 5], [3, 0, 4], [5, 4, 0]]).unwrap();
    let names = ["<script>&".to_owned(), "b\u{0}ell".to_owned()];
    let plot = Plot::new(&problem, &[2, 0]).facilities(&names);
    for plot in [plot.clone(), plot.clone().coordinates(&[[0.0, 0.0], [3.0, 0.0], [3.0, 4.0]])] {
        let svg = plot.svg(engine.clone()).unwrap();
        assert!(svg.contains(">&lt;script&gt;&amp;</text>") && !svg.contains('\0'));
        let spots = centres(&svg);
        let apart = |i: usize, j: usize| (spots[i][0] - spots[j][0]).hypot(spots[i][1] - spots[j][1]);
        assert!(
            (apart(0, 1) / apart(0, 2) - 0.6).abs() < 0.01 && (apart(1, 2) / apart(0, 2) - 0.8).abs() < 0.01
        );
    }
    assert!(matches!(plot.locations(&names).svg(engine), Err(Error::Shape(_))));
}

#[test]
fn long_labels_and_rings_of_facilities_get_room() {
    let (engine, names) =
        (Engine::auto(3).unwrap(), Vec::from_iter((0..60).map(|i| format!("article number {i}"))));
    let least_distance = |svg: &str| {
        let spots = centres(svg);
        let apart = |i: usize, j: usize| (spots[i][0] - spots[j][0]).hypot(spots[i][1] - spots[j][1]);
        (0..spots.len()).flat_map(|i| (0..i).map(move |j| apart(i, j))).fold(f64::INFINITY, f64::min)
    };
    for (shape, capacity, room) in
        [("grid:6x10", 1, 120.0), ("line:60", 1, 30.0), ("hierarchy:2x3x2", 5, 24.0)]
    {
        let locations = Locations::shape(shape.parse().unwrap()).with_capacity(capacity as u64);
        let problem = AnyProblem::Sparse(
            SparseProblem::new(SparseFlows::from_triplets(60, [(0, 1, 1)]).unwrap(), locations).unwrap(),
        );
        let placement = Vec::from_iter((0..60).map(|i| i / capacity));
        let svg = Plot::of_placement(&problem, &placement).facilities(&names).svg(engine.clone()).unwrap();
        assert!(least_distance(&svg) > room, "{shape}: {}", least_distance(&svg));
    }
}
