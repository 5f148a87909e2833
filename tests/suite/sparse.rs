//! The searches for sparse graphs, on shuffled instances with known optima.

use std::ops::ControlFlow::Continue;

use fastrand::Rng;
use qapbound::distances::Topology;
use qapbound::heuristic::Heuristic;
use qapbound::{
    Dense, Engine, Matrix, Maximization, Node, OwnedMatrix, Problem, SolveOptions, Solver, Status,
};

use crate::cases::shuffled;
use crate::seeds::seeds;

fn graph(n: usize, rng: &mut Rng, are_linked: impl Fn(usize, usize) -> bool) -> Dense<f64> {
    let names = shuffled(n, rng);
    Dense::from_entries(n, n, |i, k| {
        f64::from(i != k && are_linked(names[i].min(names[k]), names[i].max(names[k])))
    })
}

fn mesh(sizes: &[usize], rng: &mut Rng) -> Dense<f64> {
    let grid = Topology::grid(sizes).unwrap();
    graph(grid.n(), rng, |i, k| grid.entry(i, k) == 1.0)
}

/// With the work of so many moves of tabu search, of which that alone would need far more.
fn improved(problem: &Problem, node: &Node, moves: u64) -> f64 {
    let heuristic = Heuristic::new(Engine::auto(problem.n()).unwrap(), problem, node).unwrap();
    let found = heuristic.improve(&(0..problem.n()).collect::<Vec<_>>(), moves, 1, || Continue(())).unwrap();
    assert!(node.allows(&found.permutation));
    found.cost.value()
}

#[test]
fn a_stencil_is_cut_into_blocks_whichever_matrix_it_is() {
    let flows = mesh(&[16, 16], &mut Rng::with_seed(1));
    let machine = Topology::hierarchy(&[16, 4, 4], None).unwrap();
    // Blocks of 2×2 in blocks of 4×4 have 256 edges in sockets, 128 more in nodes, and 96 others.
    let optimum = 2.0 * (256.0 + 1280.0 + 9600.0);
    assert_eq!(improved(&Problem::new(&flows, &machine).unwrap(), &Node::root(), 3000), optimum);
    assert_eq!(improved(&Problem::new(&machine, &flows).unwrap(), &Node::root(), 3000), optimum);
}

#[test]
fn a_few_negative_flows_leave_the_mapping_of_a_stencil_as_good() {
    let stencil = mesh(&[16, 16], &mut Rng::with_seed(1));
    let repels = |i: usize, k: usize| i + k == 255 && i.min(k) < 3;
    let flows = Dense::from_entries(256, 256, |i, k| stencil.entry(i, k) - f64::from(repels(i, k)));
    let machine = Topology::hierarchy(&[16, 4, 4], None).unwrap();
    // The stencil alone costs at least this, and each negative flow only lowers a cost.
    assert!(
        improved(&Problem::new(&flows, &machine).unwrap(), &Node::root(), 3000)
            < 2.0 * (256.0 + 1280.0 + 9600.0)
    );
}

#[test]
fn a_binary_tree_is_ordered_within_a_few_percent_of_chungs_optimum() {
    let flows = graph(255, &mut Rng::with_seed(1), |parent, child| parent == (child - 1) / 2);
    let problem = Problem::new(&flows, &Topology::line(255).unwrap()).unwrap();
    assert!(improved(&problem, &Node::root(), 6000) <= 1.05 * 1504.0);
}

#[test]
fn a_mesh_finds_its_place_in_a_larger_grid() {
    let problem =
        Problem::new(&mesh(&[12, 14], &mut Rng::with_seed(1)), &Topology::grid(&[15, 15]).unwrap()).unwrap();
    assert_eq!(improved(&problem, &Node::root(), 20_000), 2.0 * (11.0 * 14.0 + 12.0 * 13.0));
}

#[test]
fn a_geometric_graph_is_found_in_a_noisy_copy_and_that_is_proven() {
    const N: usize = 400;
    let mut rng = Rng::with_seed(1);
    let points: Vec<[f64; 2]> = (0..N).map(|_| [rng.f64(), rng.f64()]).collect();
    let are_near =
        |i: usize, k: usize| (points[i][0] - points[k][0]).hypot(points[i][1] - points[k][1]) < 0.1;
    let is_stray = Dense::from_entries(N, N, |_, _| u8::from(rng.f64() < 0.0015));
    let first = graph(N, &mut rng, are_near);
    let second = graph(N, &mut rng, |i, k| are_near(i, k) || is_stray.entry(i, k) == 1);
    let matching = Maximization::new(&Problem::new(&first, &second).unwrap()).unwrap();
    let solver = Solver::new(Engine::auto(N).unwrap());
    let best = matching.solve(&solver, &Node::root(), &SolveOptions::new().node_limit(1)).unwrap();
    assert_eq!((best.status(), best.cost().value()), (Status::Optimal, first.as_slice().iter().sum()));
}

/// Two noisy measurements of the same contacts, whose weights fall with distance. The noise is so large that
/// Frank–Wolfe needs its start from mirror descent.
#[test]
fn noisy_weighted_graphs_are_matched_as_well_as_by_the_truth() {
    const N: usize = 150;
    for seed in seeds(3) {
        let mut rng = Rng::with_seed(seed);
        let points: Vec<[f64; 3]> = (0..N).map(|_| [(); 3].map(|()| rng.f64())).collect();
        let distance =
            |i: usize, k: usize| (0..3).map(|c| (points[i][c] - points[k][c]).powi(2)).sum::<f64>().sqrt();
        let mut noise = |width: f64| (width * (rng.f64() + rng.f64() - 1.0)).exp();
        let contacts = Dense::from_entries(N, N, |i, k| 20.0 * (-9.0 * distance(i, k)).exp() * noise(1.2));
        let [first, second] =
            [(); 2].map(|()| {
                Dense::from_entries(N, N, |i, k| {
                    if i == k { 0.0 } else { (contacts.entry(i, k) * noise(1.7)).floor() }
                })
            });
        let truth = shuffled(N, &mut rng);
        let first = Dense::from_entries(N, N, |i, k| -first.entry(truth[i], truth[k]));
        let problem = Problem::new(&first, &second).unwrap();
        let ratio = improved(&problem, &Node::root(), 30_000) / problem.cost(&truth).unwrap().value();
        assert!(ratio >= 1.0, "seed {seed}: {ratio}");
    }
}

/// One-way and weighted flows of either sign, on every kind of locations, with C and pairs.
#[test]
fn every_result_belongs_to_its_node() {
    const N: usize = 48;
    for seed in seeds(60) {
        let mut rng = Rng::with_seed(seed);
        let facilities = [N, N - 9][rng.usize(..2)];
        let sign = [1.0, -1.0, 1e-200][rng.usize(..3)];
        let flows = Dense::from_entries(facilities, facilities, |_, _| {
            sign * f64::from(u8::from(rng.f64() < 0.04) * rng.u8(1..4))
        });
        let distances = match ["line:48", "grid:6x8", "torus:4x4x3", "hierarchy:12x4", "hierarchy:2x24=5,5"]
            .get(seed as usize % 7)
        {
            Some(shape) => Problem::new(&flows, &shape.parse::<Topology>().unwrap()).unwrap().b(),
            None if seed % 2 == 0 => mesh(&[6, 8], &mut rng),
            None => Dense::from_entries(N, N, |_, _| rng.f64()),
        };
        let mut problem = Problem::new(&flows, &distances).unwrap();
        if rng.bool() {
            problem = problem.with_linear(&Dense::from_entries(facilities, N, |_, _| rng.u8(0..9))).unwrap();
        }
        let mut node = (0..rng.usize(..4)).fold(Node::root(), |node, i| node.fix(i, i));
        for _ in 0..[0, 20, 2000][rng.usize(..3)] {
            let i = rng.usize(..facilities);
            node.push_forbidden(i, (i + rng.usize(1..N)) % N);
        }
        let start = problem.cost(&(0..N).collect::<Vec<_>>()).unwrap().value();
        assert!(improved(&problem, &node, 30_000) <= start, "seed {seed}");
    }
}
