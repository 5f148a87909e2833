//! Sparse problems with capacities and weights, against enumeration.

use std::io::Cursor;
use std::ops::ControlFlow::Continue;

use fastrand::Rng;
use qapbound::backends::Native;
use qapbound::distances::Topology;
use qapbound::graph::{Locations, SparseFlows, SparseProblem};
use qapbound::{
    Dense, Error, Matrix, Method, Options, OwnedMatrix, Proof, SolveOptions, Solver, Status, Workspace,
};

use crate::cases::shuffled;
use crate::proofs::file_of;
use crate::seeds::{seeds, share_of};

const SHAPES: [&str; 9] = [
    "line:4",
    "grid:2x2",
    "torus:5",
    "hierarchy:2x2",
    "hierarchy:2x1x2=3,9,5",
    "hierarchy:3=-2",
    "groups:2,1,2",
    "ranking:4",
    "line:1",
];

struct Case {
    flows: Vec<(usize, usize, i64)>,
    weights: Vec<u64>,
    shape: Option<Topology>,
    table: Dense<f64>,
    capacities: Vec<u64>,
}

impl Case {
    fn random(rng: &mut Rng) -> Self {
        let (n, shape) = (rng.usize(1..=6), SHAPES[rng.usize(0..SHAPES.len())].parse::<Topology>().unwrap());
        let (count, noise, least_flow) = (shape.n(), [0, 0, 3][rng.usize(0..3)], [0, 0, -4][rng.usize(0..3)]);
        let flows = (0..rng.usize(0..4 * n))
            .map(|_| (rng.usize(0..n), rng.usize(0..n), rng.i64(least_flow..9)))
            .collect();
        let has_weights = rng.u8(0..4) > 0;
        let weights: Vec<u64> = (0..n).map(|_| if has_weights { rng.u64(0..4) } else { 1 }).collect();
        let mean = weights.iter().sum::<u64>().div_ceil(count as u64);
        Self {
            flows,
            weights,
            table: Dense::from_entries(count, count, |j, l| {
                shape.entry(j, l) + f64::from(rng.i8(-noise..=noise))
            }),
            shape: Some(shape).filter(|_| noise == 0 && rng.u8(0..4) > 0),
            capacities: (0..count).map(|_| (mean + rng.u64(0..4)).saturating_sub(1)).collect(),
        }
    }

    fn problem(&self) -> qapbound::Result<SparseProblem> {
        let flows = SparseFlows::from_triplets(self.weights.len(), self.flows.iter().copied())?;
        let locations = self
            .shape
            .clone()
            .map_or_else(|| Locations::table(&self.table), |shape| Ok(Locations::shape(shape)))?;
        SparseProblem::new(
            flows.with_weights(self.weights.clone())?,
            locations.with_capacities(self.capacities.clone()),
        )
    }

    /// The cost of a placement, if it fits.
    fn cost(&self, placement: &[usize]) -> Option<f64> {
        let count = self.capacities.len();
        let pools = self
            .shape
            .as_ref()
            .and_then(Topology::group_of_locations)
            .unwrap_or_else(|| (0..count).collect());
        let mut room = vec![0; count];
        (0..count).for_each(|j| room[pools[j]] += self.capacities[j] as i64);
        placement.iter().zip(&self.weights).for_each(|(&j, &weight)| room[pools[j]] -= weight as i64);
        let term =
            |&(i, k, flow): &(usize, usize, i64)| flow as f64 * self.table.entry(placement[i], placement[k]);
        room.iter().all(|&room| room >= 0).then(|| self.flows.iter().map(term).sum())
    }

    fn optimum(&self) -> Option<f64> {
        let (n, count) = (self.weights.len() as u32, self.capacities.len());
        let placement = |number: usize| Vec::from_iter((0..n).map(|i| number / count.pow(i) % count));
        (0..count.pow(n)).filter_map(|number| self.cost(&placement(number))).reduce(f64::min)
    }
}

#[test]
fn bounds_proofs_and_searches_agree_with_enumeration() {
    let (mut workspace, solver, mut tight) = (Workspace::new(Native), Solver::new(Native), 0);
    for seed in seeds(1500) {
        let case = Case::random(&mut Rng::with_seed(seed));
        let (problem, optimum) = match (case.problem(), case.optimum()) {
            (Ok(problem), Some(optimum)) => (problem, optimum),
            (Err(Error::Capacity { .. } | Error::Unsupported(_)), None) => continue,
            other => panic!("seed {seed}: {other:?}"),
        };
        let options = Options::new(Method::Routes).max_iterations(40);
        let (bound, proof) = workspace.prove_sparse(&problem, options, |_| Continue(())).unwrap();
        let verdict = Proof::read_sparse(Cursor::new(file_of(&proof)), &problem)
            .unwrap()
            .verify_sparse(&problem)
            .unwrap();
        assert!(verdict.holds && bound.lower() <= optimum && verdict.bound <= optimum, "seed {seed}");
        assert!(case.cost(bound.permutation()).is_some(), "seed {seed}");
        tight += usize::from(optimum > 0.0 && bound.lower() == optimum);

        let solution = solver.solve_sparse(&problem, &SolveOptions::new()).unwrap();
        let found = (solution.status(), case.cost(solution.permutation()), solution.cost().value());
        assert_eq!(found, (Status::Optimal, Some(optimum), optimum), "seed {seed}");
    }
    assert!(tight > share_of(50), "only {tight} bounds reach a positive optimum");
}

/// The edges of a square stencil in both directions, in a random numbering.
fn stencil(side: usize) -> SparseFlows {
    let names = shuffled(side * side, &mut Rng::with_seed(1));
    let edges =
        (0..side).flat_map(|x| (1..side).flat_map(move |y| [(x * side + y, 1), (y * side + x, side)]));
    let arcs = edges.flat_map(|(i, step)| [(names[i], names[i - step], 1), (names[i - step], names[i], 1)]);
    SparseFlows::from_triplets(side * side, arcs).unwrap()
}

#[test]
fn the_bisection_of_a_weighted_stencil_is_found_and_proven() {
    let flows = stencil(20).with_weights(vec![2; 400]).unwrap();
    let problem =
        SparseProblem::new(flows, Locations::shape(Topology::line(2).unwrap()).with_imbalance(0.0)).unwrap();
    for parallel in [false, true] {
        let solution =
            Solver::new(Native).solve_sparse(&problem, &SolveOptions::new().parallel(parallel)).unwrap();
        assert_eq!((solution.status(), solution.cost().exact()), (Status::Optimal, Some(40)));
    }
}

#[test]
fn a_gap_ends_the_search_of_a_graph_whose_dense_form_is_out_of_reach() {
    let machine = Locations::shape("hierarchy:16x2x2".parse().unwrap()).with_capacity(64);
    let problem = SparseProblem::new(stencil(64), machine).unwrap();
    let solution = Solver::new(Native).solve_sparse(&problem, &SolveOptions::new().gap(70.0)).unwrap();
    assert!(solution.status() != Status::Optimal && solution.gap_percent().unwrap() <= 70.0);
    assert_eq!((solution.nodes(), problem.cost(solution.permutation())), (0, Ok(solution.cost())));
}

#[test]
fn triplets_and_csr_agree_and_bad_input_is_refused_with_the_cause() {
    let triplets = SparseFlows::from_triplets(3, [(2u32, 0, 4.0), (0, 1, 1.5), (0, 1, 0.5), (1, 1, 0.0)]);
    assert_eq!(triplets, SparseFlows::from_csr(&[0i32, 1, 1, 2], &[1u64, 0], &[2, 4]));
    let line = || Locations::shape(Topology::line(2).unwrap());
    let heavy = |weights: [u64; 3]| {
        SparseProblem::new(triplets.clone()?.with_weights(weights)?, line().with_capacity(3))
    };
    for (error, cause) in [
        (SparseFlows::from_csr(&[0, 2, 1], &[0], &[1]).unwrap_err(), "offsets"),
        (SparseFlows::from_triplets(2, [(0, -1, 1)]).unwrap_err(), "entry 0"),
        (SparseFlows::from_triplets(2, [(0, 1, f64::NAN)]).unwrap_err(), "from 0 to 1"),
        (SparseFlows::from_triplets(usize::MAX, [(0, 1, 1)]).unwrap_err(), "1 to 16777216"),
        (heavy([3, 3, 1]).unwrap_err(), "weigh 7 in all, but the locations' capacities add up to 6"),
        (heavy([4, 1, 1]).unwrap_err(), "weighs 4"),
        (heavy([2, 2, 2]).unwrap_err(), "no way to divide"),
        (heavy([2, 2, 1]).unwrap().cost(&[0, 0, 1]).unwrap_err(), "holds the weight 4"),
    ] {
        assert!(error.to_string().contains(cause), "{error}");
    }
    for text in SHAPES {
        let shape: Topology = text.parse().unwrap();
        assert_eq!(shape.to_string().parse(), Ok(shape));
    }
}
