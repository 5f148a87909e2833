//! Searches that are stopped, shared out, cut off and predicted.

use std::ops::ControlFlow::{Break, Continue};

use fastrand::Rng;
use qapbound::backends::Native;
use qapbound::{
    Checkpoint, Dense, Error, Node, OwnedMatrix, Problem, Solution, SolveOptions, Solver, Status,
};

use crate::cases::Case;

fn resume(problem: &Problem, checkpoint: &mut Checkpoint, options: &SolveOptions) -> Solution {
    Solver::new(Native).resume(problem, checkpoint, options, |_, _| Continue(())).unwrap()
}

#[test]
fn a_search_through_files_and_merges_ends_at_the_optimum() {
    let mut merges = 0;
    for seed in 0..40 {
        let mut rng = Rng::with_seed(seed);
        let mut case =
            if seed % 2 == 0 { Case::random(7, &mut rng) } else { Case::plain(8, true, true, &mut rng) };
        case.powers = [-((seed % 3) as i32), 0];
        let (problem, Some(optimum)) = (case.problem(), case.optimum()) else { continue };
        let through_file = |checkpoint: &Checkpoint| {
            Checkpoint::from_bytes(&checkpoint.to_bytes(), &problem, &case.node).unwrap()
        };
        let mut whole = Checkpoint::new(&problem, &case.node).unwrap();
        let mut earlier = whole.clone();
        while whole.subtrees().len() > 0 {
            let index = rng.usize(0..whole.subtrees().len());
            let mut part = whole.take(index).unwrap();
            part = through_file(&part);
            resume(&problem, &mut part, &SolveOptions::new().node_limit(rng.u64(1..12)));
            whole.merge(&problem, &part).unwrap();
            let once = whole.clone();
            whole.merge(&problem, &part).unwrap();
            assert_eq!(through_file(&whole), once, "seed {seed}");
            whole.merge(&problem, &std::mem::replace(&mut earlier, part)).unwrap();
            assert!(case.is_below(whole.solution(&problem).unwrap().lower(), optimum), "seed {seed}");
            merges += 1;
        }
        let solution = whole.solution(&problem).unwrap();
        assert_eq!(solution.status(), Status::Optimal, "seed {seed}");
        assert!(case.cost(solution.permutation()) == optimum || optimum.abs() > 1 << 30, "seed {seed}");
    }
    assert!(merges > 200);
}

#[test]
fn a_checkpoint_taken_in_mid_search_loses_nothing_and_the_bound_never_falls() {
    let problem = Case::plain(14, true, false, &mut Rng::with_seed(1)).problem();
    let solver = Solver::new(Native);
    let expected = solver.solve(&problem, &SolveOptions::new()).unwrap();
    let mut checkpoint = Checkpoint::new(&problem, &Node::root()).unwrap();
    let mut lowers = Vec::new();
    // Each call makes at least one node more than the last had to, so that a slow machine needs few calls too.
    let mut fewest_nodes = 0;
    while checkpoint.subtrees().len() > 0 {
        fewest_nodes += 1;
        let due = checkpoint.solution(&problem).unwrap().nodes() + fewest_nodes;
        let mut taken = None;
        let mut finished = checkpoint.clone();
        let observer = |progress: &qapbound::SolveProgress, now: &dyn Fn() -> Checkpoint| {
            lowers.push(progress.lower);
            taken = Some(now()).filter(|now| now.solution(&problem).unwrap().nodes() >= due);
            if taken.is_some() { Break(()) } else { Continue(()) }
        };
        solver.resume(&problem, &mut finished, &SolveOptions::new().parallel(true), observer).unwrap();
        let reached = taken.unwrap_or(finished);
        let is_unbranched = reached.solution(&problem).unwrap().nodes() == 1;
        assert!(is_unbranched || !reached.subtrees().eq(checkpoint.subtrees()), "its nodes got it nowhere");
        checkpoint = reached;
    }
    assert_eq!(checkpoint.solution(&problem).unwrap().cost(), expected.cost());
    assert!(lowers.len() > 1 && lowers.is_sorted() && lowers[lowers.len() - 1] <= expected.lower());
}

/// Four groups on a hypercube. Far too many permutations cost the same for one tree.
pub fn independent_parts() -> Problem {
    let groups = [0..4, 4..8, 8..12, 12..16];
    let flow = |i: usize, k: usize| {
        let is_together = i != k && groups.iter().any(|group| group.contains(&i) && group.contains(&k));
        usize::from(is_together) * (1 + (i * k + i / 4) % 7)
    };
    let cube = Dense::from_entries(64, 64, |j, l| (j ^ l).count_ones());
    Problem::new(&Dense::from_entries(16, 16, flow), &cube).unwrap()
}

#[test]
fn a_proof_by_independent_parts_survives_stops_files_and_merges() {
    let problem = independent_parts();
    let whole = Solver::new(Native).solve(&problem, &SolveOptions::new()).unwrap();
    assert!(whole.status() == Status::Optimal && whole.nodes() > 4);
    let mut checkpoint = Checkpoint::new(&problem, &Node::root()).unwrap();
    let mut calls = 0;
    while let Some(mut part) = checkpoint.take(0) {
        calls += 1;
        assert!(calls <= 10 * whole.nodes(), "the parts' searches begin again each time");
        resume(&problem, &mut part, &SolveOptions::new().node_limit(1));
        checkpoint.merge(&problem, &part).unwrap();
        let stored = Checkpoint::from_bytes(&checkpoint.to_bytes(), &problem, &Node::root()).unwrap();
        assert_eq!(stored, checkpoint);
        #[cfg(feature = "serde")]
        assert_eq!(
            serde_json::from_str::<Checkpoint>(&serde_json::to_string(&stored).unwrap()).unwrap(),
            stored
        );
    }
    assert!(calls > 1 && checkpoint.solution(&problem).unwrap().cost() == whole.cost());
}

/// `checkpoint-2.txt` pins version 2 of the file. Never edit it.
#[test]
fn a_checkpoint_of_version_2_opens_whole() {
    let (stored, problem) = (include_bytes!("checkpoint-2.txt"), independent_parts());
    let node = (0..4)
        .flat_map(|i| (40..64).map(move |j| (i, j)))
        .fold(Node::root(), |node, (i, j)| node.forbid(i, j));
    let mut checkpoint = Checkpoint::from_bytes(stored, &problem, &node).unwrap();
    assert!(checkpoint.to_bytes() == stored && checkpoint.solution(&problem).unwrap().nodes() > 0);
    let expected = Solver::new(Native).solve_node(&problem, &node, &SolveOptions::new()).unwrap();
    let resumed = resume(&problem, &mut checkpoint, &SolveOptions::new());
    assert_eq!((resumed.status(), resumed.cost()), (Status::Optimal, expected.cost()));
}

#[test]
fn a_checkpoint_serves_only_its_own_search() {
    let [problem, other] =
        [1, 2].map(|seed| Case::plain(8, true, false, &mut Rng::with_seed(seed)).problem());
    let mut checkpoint = Checkpoint::new(&problem, &Node::root()).unwrap();
    resume(&problem, &mut checkpoint, &SolveOptions::new().node_limit(2));
    let mut attempt = |problem: &Problem, options| {
        Solver::new(Native).resume(problem, &mut checkpoint, &options, |_, _| Continue(()))
    };
    assert!(matches!(attempt(&other, SolveOptions::new()), Err(Error::Checkpoint(_))));
    assert!(matches!(attempt(&problem, SolveOptions::new().certify(true)), Err(Error::Checkpoint(_))));
    let foreign = Checkpoint::new(&problem, &Node::root().forbid(0, 0)).unwrap();
    assert!(matches!(checkpoint.merge(&problem, &foreign), Err(Error::Checkpoint(_))));
}

/// `checkpoint-1.txt` pins version 1 of the file. Never edit it.
#[test]
fn a_checkpoint_of_version_1_opens_whole() {
    let stored = include_bytes!("checkpoint-1.txt");
    let problem = qapbound::io::Reader::new()
        .qaplib(&include_bytes!("../../examples/data/hospital.dat")[..])
        .unwrap()
        .problem;
    let node = Node::root().forbid(0, 1);
    let mut checkpoint = Checkpoint::from_bytes(stored, &problem, &node).unwrap();
    assert!(checkpoint.subtrees().len() > 1);
    // It is written back as version 2, so only the first line and the checksum on the last may differ.
    let written = checkpoint.to_bytes();
    let [old, new] =
        [&stored[..], &written].map(|bytes| std::str::from_utf8(bytes).unwrap().lines().collect::<Vec<_>>());
    assert_eq!((old[0], new[0]), ("qapbound checkpoint 1", "qapbound checkpoint 2"));
    assert_eq!(old[1..old.len() - 1], new[1..new.len() - 1]);
    assert_eq!(Checkpoint::from_bytes(&written, &problem, &node).unwrap(), checkpoint);
    let expected = Solver::new(Native).solve_node(&problem, &node, &SolveOptions::new()).unwrap();
    let resumed = resume(&problem, &mut checkpoint, &SolveOptions::new());
    assert_eq!((resumed.status(), resumed.cost()), (Status::Optimal, expected.cost()));
}

#[test]
fn a_cutoff_prunes_all_that_cannot_beat_it() {
    let solver = Solver::new(Native);
    for seed in 0..20 {
        let case =
            Case { powers: [-(seed % 2), 0], ..Case::plain(8, true, true, &mut Rng::with_seed(seed as u64)) };
        let problem = case.problem();
        let free = solver.solve(&problem, &SolveOptions::new()).unwrap();
        let optimum = free.cost().value();
        let with = |cutoff: f64| solver.solve(&problem, &SolveOptions::new().cutoff(cutoff)).unwrap();
        assert_eq!(
            (with(optimum + 1.0).status(), with(optimum + 1.0).cost()),
            (Status::Optimal, free.cost())
        );
        let cutoff = optimum - 0.1 * optimum.abs();
        let cut = with(cutoff);
        assert!(
            cut.status() == Status::Cutoff && cut.open().is_empty() && cut.nodes() < free.nodes(),
            "seed {seed}"
        );
        assert!((cutoff - 1e-4..=optimum).contains(&cut.lower()), "seed {seed}");
    }
}

#[test]
fn few_facilities_on_many_locations_take_few_nodes() {
    let grid = Dense::from_entries(144, 144, |i, j| (i / 12).abs_diff(j / 12) + (i % 12).abs_diff(j % 12));
    let problem = Problem::new(&[[0, 3, 2, 1], [3, 0, 4, 1], [2, 4, 0, 5], [1, 1, 5, 0]], &grid).unwrap();
    let solution = Solver::new(Native).solve(&problem, &SolveOptions::new()).unwrap();
    // A square, with the two lightest opposite pairs on its diagonals.
    assert_eq!((solution.status(), solution.cost().exact()), (Status::Optimal, Some(2 * (16 + 2 + 1))));
    assert!(solution.nodes() < 2000, "{} nodes", solution.nodes());
}

#[test]
fn a_forecast_is_of_the_right_size() {
    let problem = Case::plain(10, true, false, &mut Rng::with_seed(3)).problem();
    let solver = Solver::new(Native);
    let forecast = solver.estimate(&problem, &Node::root(), &SolveOptions::new(), |_| Continue(())).unwrap();
    let solution = solver.solve(&problem, &SolveOptions::new()).unwrap();
    assert!(forecast.dives > 1 && forecast.spread.is_some() && forecast.cost == solution.cost());
    assert!(
        (0.2..5.0).contains(&(forecast.nodes / solution.nodes() as f64)),
        "{forecast:?}, {}",
        solution.nodes()
    );
}

#[test]
fn a_certified_search_keeps_no_bound_from_an_opening_that_was_not() {
    let problem = Case::plain(30, true, false, &mut Rng::with_seed(1)).problem();
    let trivial = problem.trivial_bound();
    let mut stopped = Checkpoint::new(&problem, &Node::root()).unwrap();
    let until_there_is_a_bound = |now: &qapbound::SolveProgress, _: &dyn Fn() -> Checkpoint| {
        if now.lower > trivial { Break(()) } else { Continue(()) }
    };
    Solver::new(Native).resume(&problem, &mut stopped, &SolveOptions::new(), until_there_is_a_bound).unwrap();
    assert!(!stopped.has_begun() && stopped.solution(&problem).unwrap().lower() > trivial);

    let at_once = SolveOptions::new().certify(true).time_limit(std::time::Duration::ZERO);
    let mut part = stopped.take(0).unwrap();
    resume(&problem, &mut part, &at_once);
    let certified = part.solution(&problem).unwrap().lower();
    stopped.merge(&problem, &part).unwrap();
    assert_eq!((certified, stopped.solution(&problem).unwrap().lower()), (trivial, trivial));
}
