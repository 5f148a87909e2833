//! The heuristics on their own.

use std::ops::ControlFlow::{Break, Continue};

use fastrand::Rng;
use qapbound::heuristic::{FrankWolfe, Heuristic};
use qapbound::{Dense, Engine, Error, Matrix, Maximization, Node, OwnedMatrix, Problem};

use crate::cases::{Case, shuffled};
use crate::seeds::seeds;

#[test]
fn every_result_belongs_to_its_node_and_none_is_worse_than_its_start() {
    let engines = crate::cases::engines_in_both_precisions();
    for seed in seeds(300) {
        let mut rng = Rng::with_seed(seed);
        let case = Case::random(if seed % 30 == 0 { 55 } else { rng.usize(1..=12) }, &mut rng);
        let problem = case.problem();
        let heuristic =
            match Heuristic::new(engines[rng.usize(..engines.len())].clone(), &problem, &case.node) {
                Err(Error::Infeasible) => continue,
                other => other.unwrap(),
            };
        let rough = heuristic.frank_wolfe(&FrankWolfe::new(), || Continue(())).unwrap();
        let descended = heuristic.descend(&rough.permutation, || Continue(())).unwrap();
        let improved = heuristic.improve(&rough.permutation, 3000, seed, || Continue(())).unwrap();
        for found in [&rough, &descended, &improved] {
            assert!(case.node.allows(&found.permutation), "seed {seed}");
            assert_eq!(problem.cost(&found.permutation), Ok(found.cost), "seed {seed}");
        }
        assert!(improved.cost <= rough.cost, "seed {seed}");
    }
}

#[test]
fn a_few_moves_go_into_the_start_and_leave_no_exchange_that_gains() {
    for (n, seed) in [12, 30].into_iter().flat_map(|n| (0..20).map(move |seed| (n, seed))) {
        let mut rng = Rng::with_seed(seed);
        let [a, b] = [-1, 1].map(|sign| Dense::from_entries(n, n, |_, _| sign * i8::from(rng.u8(..8) == 0)));
        let problem = Problem::new(&a, &b).unwrap();
        let heuristic = Heuristic::new(Engine::auto(n).unwrap(), &problem, &Node::root()).unwrap();
        let found = heuristic.improve(&Vec::from_iter(0..n), 200, seed, || Continue(())).unwrap();
        let descended = heuristic.descend(&found.permutation, || Continue(())).unwrap();
        assert_eq!(descended.cost, found.cost, "n = {n}, seed {seed}");
    }
}

#[test]
fn descent_ends_where_no_exchange_gains() {
    for seed in 0..20 {
        let case = Case::plain(11, seed % 2 == 0, seed % 3 == 0, &mut Rng::with_seed(seed));
        let problem = case.problem();
        let heuristic = Heuristic::new(Engine::auto(11).unwrap(), &problem, &Node::root()).unwrap();
        let end = heuristic.descend(&(0..11).collect::<Vec<_>>(), || Continue(())).unwrap().permutation;
        for (i, k) in (0..11).flat_map(|i| (0..i).map(move |k| (i, k))) {
            let mut exchanged = end.clone();
            exchanged.swap(i, k);
            assert!(case.cost(&exchanged) >= case.cost(&end));
        }
        assert_eq!(heuristic.descend(&end, || Continue(())).unwrap().iterations, 66);
    }
}

#[test]
fn frank_wolfe_matches_a_noisy_copy_of_a_graph() {
    const N: usize = 150;
    for is_directed in [false, true] {
        let mut rng = Rng::with_seed(1);
        let oriented =
            |m: Dense<u8>| {
                Dense::from_entries(N, N, |i, j| {
                    if is_directed { m.entry(i, j) } else { m.entry(i.max(j), i.min(j)) }
                })
            };
        let copy = oriented(Dense::from_entries(N, N, |_, _| u8::from(rng.f64() < 0.4)));
        let flips = oriented(Dense::from_entries(N, N, |_, _| u8::from(rng.f64() < 0.03)));
        let truth = shuffled(N, &mut rng);
        let graph = Dense::from_entries(N, N, |i, j| copy.entry(truth[i], truth[j]) ^ flips.entry(i, j));
        let matching = Maximization::new(&Problem::new(&graph, &copy).unwrap()).unwrap();
        let seeds = (0..10).fold(Node::root(), |node, i| node.fix(i, truth[i]));
        for engine in crate::cases::engines() {
            let heuristic = Heuristic::new(engine, matching.negated(), &seeds).unwrap();
            assert_eq!(
                heuristic.frank_wolfe(&FrankWolfe::new(), || Continue(())).unwrap().permutation,
                truth
            );
            assert_eq!(heuristic.frank_wolfe(&FrankWolfe::new(), || Break(())).unwrap().iterations, 1);
            let too_small = FrankWolfe::new().start(&[[1.0]]).unwrap();
            assert!(matches!(heuristic.frank_wolfe(&too_small, || Continue(())), Err(Error::Shape(_))));
        }
    }
}

/// Flows only between the neighbours of a grid, whose distances are 1, among random longer ones.
#[test]
fn a_planted_sparse_optimum_is_found() {
    const N: usize = 42;
    let mut rng = Rng::with_seed(1);
    let are_neighbours = |i: usize, j: usize| (i / 7).abs_diff(j / 7) + (i % 7).abs_diff(j % 7) == 1;
    let random = Dense::from_entries(N, N, |_, _| rng.u8(2..=10));
    let draw = |i: usize, j: usize| random.entry(i.max(j), i.min(j));
    let truth = shuffled(N, &mut rng);
    let flows = Dense::from_entries(N, N, |i, j| u8::from(are_neighbours(truth[i], truth[j])) * draw(i, j));
    let distances =
        Dense::from_entries(
            N,
            N,
            |i, j| if are_neighbours(i, j) { 1 } else { u8::from(i != j) * draw(i, j) },
        );
    let start: Vec<usize> = (0..N).collect();
    for problem in [Problem::new(&flows, &distances).unwrap(), Problem::new(&distances, &flows).unwrap()] {
        let heuristic = Heuristic::new(Engine::auto(N).unwrap(), &problem, &Node::root()).unwrap();
        let found = heuristic.improve(&start, 3_000_000, 1, || Continue(())).unwrap();
        assert_eq!(found.cost.exact(), Some(flows.as_slice().iter().map(|&flow| i128::from(flow)).sum()));
    }
}
