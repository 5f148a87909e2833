//! Searches that start from a poor incumbent, and are stopped, saved, split, resumed and merged at random.

use std::collections::HashMap;
use std::ops::ControlFlow::{Break, Continue};

use fastrand::Rng;

use super::cases::{
    brute_force, layout, matrix, parts, solver, subset, with_short_dfs, without_listed_pairs,
};
use crate::seeds::{seeds, share_of};
use crate::{
    Checkpoint, Dense, Matrix, Maximization, Node, OwnedMatrix, Problem, SolveOptions, Solver, Status,
};

const HUGE: i64 = 1_000_000;

/// A search that is not done after so many calls is going in circles.
const MOST_CALLS: usize = 20_000;

/// Crosses the kinds of data whose nodes reach their bounds by different ways.
fn instance(rng: &mut Rng) -> (Problem, Node) {
    let n = rng.usize(7..=8);
    // The asymmetry lies with the first two indices, so the matrix turns symmetric once they are fixed.
    let nearly_symmetric = |rng: &mut Rng| {
        let table: Vec<i64> = (0..n * n).map(|_| rng.i64(0..10)).collect();
        let (odd, surcharge) = (rng.usize(1..=2), rng.i64(1..40));
        Dense::from_entries(n, n, |i, j| {
            (table[i.max(j) * n + i.min(j)] + surcharge * i64::from(j < odd)) * i64::from(i != j)
        })
    };
    let [mut a, mut b] =
        [(); 2].map(|()| if rng.u8(0..3) == 0 { matrix(n, rng) } else { nearly_symmetric(rng) });
    if rng.u8(0..4) > 0 {
        let (row, from) = (rng.usize(1..n), rng.usize(0..n / 2));
        let is_huge = |i: usize, j: usize| i == row && j != row && j >= from;
        a = Dense::from_entries(n, n, |i, j| if is_huge(i, j) { HUGE } else { a.entry(i, j) });
    }
    if rng.bool() {
        // An idle location can take the huge flows at no cost.
        b = Dense::from_entries(n, n, |i, j| if i < 2 { 0 } else { b.entry(i, j) });
    }
    if rng.u8(0..4) == 0 {
        (a, b) = (b, a);
    }
    let linear = [0, 0, 30][rng.usize(0..3)];
    let c = Dense::from_entries(n, n, |_, _| rng.i64(0..=linear));
    let mut problem = Problem::new(&a, &b).unwrap().with_linear(&c).unwrap();
    if rng.u8(0..4) == 0 {
        problem = Maximization::new(&problem).unwrap().negated().clone();
    }
    let mut node = Node::root();
    if rng.bool() {
        // Facility 0 has two places left, which makes it the one to branch on.
        let other = rng.usize(1..n);
        (1..n).filter(|&j| j != other).for_each(|j| node.push_forbidden(0, j));
    }
    (problem, node)
}

struct Trial {
    problem: Problem,
    root: Node,
    optimum: i128,
    solver: Solver,
    certify: bool,
    rng: Rng,
    seed: u64,
    stops: usize,
}

impl Trial {
    fn optimum_of(&self, node: &Node) -> Option<i128> {
        brute_force(&self.problem, node, &mut (0..self.problem.n()).collect::<Vec<_>>(), 0)
    }

    /// Advances a checkpoint by a few nodes, or to a moment at which the observer saves it.
    fn advance(&mut self, checkpoint: &mut Checkpoint) {
        let Self { problem, rng, .. } = self;
        let options = SolveOptions::new().parallel(rng.bool()).certify(self.certify);
        let options = options.node_limit(1 << rng.u32(0..8));
        // A node may outlast a few calls, so at times only the limit stops it.
        let mut calls_left = if rng.u8(0..8) == 0 { usize::MAX } else { rng.usize(1..8) };
        let mut saved = None;
        let observer = |_: &_, now: &dyn Fn() -> Checkpoint| {
            calls_left = calls_left.saturating_sub(1);
            saved = (calls_left == 0).then(now);
            if saved.is_some() { Break(()) } else { Continue(()) }
        };
        self.solver.resume(problem, checkpoint, &options, observer).unwrap();
        // A kill loses what came after the last save.
        let reached = saved.as_ref().filter(|_| rng.bool()).unwrap_or(checkpoint);
        let nodes: HashMap<_, _> =
            reached.subtrees().map(|subtree| (subtree.node.fixed(), &subtree.node)).collect();
        let is_nested = |fixed: &&[_]| {
            let covers = |length: usize| {
                nodes.get(&fixed[..length]).is_some_and(|outer| !outer.forbidden().contains(&fixed[length]))
            };
            (0..fixed.len()).any(covers)
        };
        assert!(
            nodes.len() == reached.subtrees().len() && !nodes.keys().any(is_nested),
            "seed {}",
            self.seed
        );
        *checkpoint = Checkpoint::from_bytes(&reached.to_bytes(), problem, &self.root).unwrap();
        self.stops += usize::from(checkpoint.subtrees().len() > 0);
    }

    fn finish(&mut self) {
        if self.seed % 2 == 1 {
            self.solver = without_listed_pairs(self.solver.clone());
        }
        let mut whole = Checkpoint::new(&self.problem, &self.root).unwrap();
        let mut away: Vec<Checkpoint> = Vec::new();
        let mut rounds = 0;
        while whole.subtrees().len() > 0 {
            rounds += 1;
            assert!(rounds < MOST_CALLS, "seed {} does not advance", self.seed);
            match self.rng.u8(0..4) {
                0 | 1 => self.advance(&mut whole),
                2 => {
                    let mut part = whole.take(self.rng.usize(0..whole.subtrees().len())).unwrap();
                    self.advance(&mut part);
                    away.push(part);
                }
                // Late, out of order, and some of them twice.
                _ if !away.is_empty() => {
                    let place = self.rng.usize(0..away.len());
                    whole.merge(&self.problem, &away[place]).unwrap();
                    away.drain(place..place + usize::from(self.rng.bool()));
                }
                _ => {}
            }
            let lower = whole.solution(&self.problem).unwrap().lower();
            assert!(lower <= self.optimum as f64, "seed {}: {lower} is above {}", self.seed, self.optimum);
        }
        let solution = whole.solution(&self.problem).unwrap();
        let expected = (Status::Optimal, Some(self.optimum));
        assert_eq!((solution.status(), solution.cost().exact()), expected, "seed {}", self.seed);
    }
}

#[test]
fn a_search_that_is_stopped_split_and_merged_finds_the_optimum() {
    let mut stops = 0;
    for seed in seeds(1200) {
        let mut rng = Rng::with_seed(seed);
        let (problem, root) = instance(&mut rng);
        let solver = solver(false, rng.u8(0..12) == 0);
        let solver = if seed % 7 == 0 { with_short_dfs(&mut rng) } else { solver };
        let certify = rng.u8(0..4) == 0;
        let mut trial = Trial { problem, root, optimum: 0, solver, certify, rng, seed, stops: 0 };
        trial.optimum = trial.optimum_of(&trial.root).unwrap();
        trial.finish();
        stops += trial.stops;
    }
    assert!(stops > share_of(2000), "only {stops} searches were stopped");
}

#[test]
fn a_stopped_search_of_a_layout_a_subset_or_independent_parts_finds_the_optimum() {
    let mut stops = [0; 3];
    for seed in seeds(360) {
        let mut rng = Rng::with_seed(seed);
        let kind = seed as usize % 3;
        let problem = [layout, subset, parts][kind](rng.usize(7..=8), &mut rng);
        let solver = solver(false, kind == 0 || rng.bool());
        let certify = rng.u8(0..4) == 0;
        let mut trial =
            Trial { problem, root: Node::root(), optimum: 0, solver, certify, rng, seed, stops: 0 };
        trial.optimum = trial.optimum_of(&trial.root).unwrap();
        trial.finish();
        stops[kind] += trial.stops;
    }
    assert!(stops.iter().all(|&stops| stops > share_of(50)), "only {stops:?} searches were stopped");
}

/// Stops each call at its second report, wherever it is: in the initial phase, at the top, or in a relaxation.
#[test]
fn a_search_advances_however_early_it_is_stopped() {
    for seed in 0..12 {
        let mut rng = Rng::with_seed(seed);
        let problem = [layout, subset, parts][seed as usize % 3](9, &mut rng);
        let solver = solver(seed % 2 == 0, true);
        let mut checkpoint = Checkpoint::new(&problem, &Node::root()).unwrap();
        let mut calls = 0;
        while checkpoint.subtrees().len() > 0 {
            calls += 1;
            assert!(calls < MOST_CALLS, "seed {seed}");
            let mut is_first = true;
            let observer = |_: &_, _: &dyn Fn() -> Checkpoint| {
                if std::mem::take(&mut is_first) { Continue(()) } else { Break(()) }
            };
            solver.resume(&problem, &mut checkpoint, &SolveOptions::new(), observer).unwrap();
        }
        let optimum = brute_force(&problem, &Node::root(), &mut (0..9).collect::<Vec<_>>(), 0);
        assert_eq!(checkpoint.solution(&problem).unwrap().cost().exact(), optimum, "seed {seed}");
    }
}
