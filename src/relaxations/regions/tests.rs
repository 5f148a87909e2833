//! Every form against brute force. The instances are too small for the selection to take any but the full form.

use std::sync::Arc;

use fastrand::Rng;

use super::geometry::Geometry;
use super::geometry::formulation::{Form, Formulation, LocationStructure};
use super::nodes::NodeForms;
use super::selection::FormSelector;
use super::solver::RegionsPlan;
use crate::backends::Native;
use crate::bounds::parts::{Context, Outcome, plus_reduced_cost};
use crate::problem::{Factor, Instance};
use crate::relaxations::lifted::work::Budget;
use crate::relaxations::strong::{Parent, Plan};
use crate::seeds::seeds;
use crate::{Dense, Matrix, Node, OwnedMatrix, Problem, Proof};

const ALL_REGIONS: usize = 127;
const FORMS: [Form; 4] = [
    Form::Zones,
    Form::Partial { rank: 2, tail_width: 0 },
    Form::Partial { rank: 1, tail_width: 2 },
    Form::Full,
];

fn shuffled(n: usize, rng: &mut Rng) -> Vec<usize> {
    let mut names: Vec<usize> = (0..n).collect();
    rng.shuffle(&mut names);
    names
}

/// A grid, an uneven one, a cube, a hierarchy, a ring, points, or one-way streets, in a random numbering.
fn distances(kind: usize, n: usize, rng: &mut Rng) -> Dense<i64> {
    let names = shuffled(n, rng);
    let points: Vec<[f64; 2]> = (0..n).map(|_| [rng.f64(), rng.f64()]).collect();
    Dense::from_entries(n, n, |j, l| {
        let (j, l) = (names[j], names[l]);
        let grid = ((j / 4).abs_diff(l / 4) + (j % 4).abs_diff(l % 4)) as i64;
        match kind % 7 {
            0 => grid,
            1 => (3 * (j / 4).abs_diff(l / 4) + (j % 4).pow(2).abs_diff((l % 4).pow(2))) as i64,
            2 => i64::from((j ^ l).count_ones()),
            3 => i64::from(j != l) + 3 * i64::from(j / 2 != l / 2) + 9 * i64::from(j / 4 != l / 4),
            4 => j.abs_diff(l).min(n - j.abs_diff(l)) as i64,
            5 => (100.0 * (points[j][0] - points[l][0]).hypot(points[j][1] - points[l][1])) as i64,
            _ => 4 * grid + i64::from(j < l),
        }
    })
}

fn flows(n: usize, is_symmetric: bool, rng: &mut Rng) -> Dense<i64> {
    let table: Vec<i64> = (0..n * n).map(|_| rng.i64(0..10) * rng.i64(0..2)).collect();
    Dense::from_entries(n, n, |i, k| table[if is_symmetric { i.max(k) * n + i.min(k) } else { i * n + k }])
}

/// A small random node, with distances in A or in B, of either sign, and at times with C, a fixed pair or a forbidden
/// one.
fn case(seed: u64) -> (Problem, Node) {
    let mut rng = Rng::with_seed(seed);
    let n = rng.usize(6..=8);
    let mut factors = [flows(n, rng.bool(), &mut rng), distances(seed as usize, n, &mut rng)];
    rng.shuffle(&mut factors);
    let mut problem = Problem::new(&factors[0], &factors[1]).unwrap();
    if rng.u8(0..3) == 0 {
        problem = problem.with_linear(&Dense::from_entries(n, n, |_, _| rng.i64(-20..20))).unwrap();
    }
    if rng.u8(0..4) == 0 {
        problem = problem.negated().unwrap();
    }
    let nodes = [Node::root(), Node::root(), Node::root().fix(1, 2), Node::root().forbid(0, 3).forbid(4, 1)];
    (problem, nodes[rng.usize(0..nodes.len())].clone())
}

fn solved(instance: &Instance, form: Form, regions: usize, steps: usize, context: &mut Context) -> Outcome {
    let geometry = Geometry::new(instance, &mut context.engine).unwrap();
    let structure =
        LocationStructure::new(instance, &geometry, form == Form::Zones, &mut context.engine).unwrap();
    let formulation = Formulation::new(Arc::new(structure), form, regions);
    let plan = RegionsPlan { formulation, side: geometry.side, is_continuous: geometry.partitions.is_none() };
    solved_with_plan(plan, instance, steps, context)
}

/// The proven bound of a plan, after one penalty schedule of so many steps.
fn solved_with_plan(plan: RegionsPlan, instance: &Instance, steps: usize, context: &mut Context) -> Outcome {
    let plan = Box::new(plan);
    let mut sweep = plan.first_sweep();
    let mut relaxation =
        plan.start(Instance::load(instance, &mut context.pool).unwrap(), None, context).unwrap();
    sweep.fit(steps);
    while !sweep.is_over() {
        relaxation.step(sweep.advance(), context).unwrap();
    }
    let estimate = relaxation.estimate(context).unwrap();
    relaxation.prove(estimate, context).unwrap()
}

/// Lowers each pair's entry to the least cost of a permutation that has it.
fn lower_to_optima(instance: &Instance, places: &mut [usize], done: usize, optima: &mut [f64]) {
    let n = places.len();
    if done == n {
        let cost = instance.cost(places);
        (0..n).for_each(|i| optima[i * n + places[i]] = optima[i * n + places[i]].min(cost));
    }
    for k in done..n {
        places.swap(done, k);
        lower_to_optima(instance, places, done + 1, optima);
        places.swap(done, k);
    }
}

#[test]
fn every_form_is_safe_for_every_pair_and_near_the_optimum() {
    const SEEDS: u64 = 84;
    let mut gaps = [0.0; FORMS.len()];
    for seed in seeds(SEEDS) {
        let (problem, node) = case(seed);
        let (instance, _) = Instance::of(&problem, &node).unwrap();
        let n = instance.n();
        let mut optima = vec![f64::INFINITY; n * n];
        lower_to_optima(&instance, &mut (0..n).collect::<Vec<_>>(), 0, &mut optima);
        let optimum = optima.iter().copied().fold(f64::INFINITY, f64::min);
        let mut context = Context { parallel: seed % 2 == 0, ..Context::new(Native.into()) };
        for (form, gap) in FORMS.into_iter().zip(&mut gaps) {
            for steps in [1, 150] {
                let outcome = solved(&instance, form, ALL_REGIONS, steps, &mut context);
                for (&rise, &least) in outcome.reduced_costs.unwrap().entries().iter().zip(&optima) {
                    assert!(
                        plus_reduced_cost(outcome.estimate.safe, rise, n) <= least,
                        "seed {seed}, {form:?}"
                    );
                }
                *gap +=
                    f64::from(steps > 1) * (optimum - outcome.estimate.safe) / optimum.abs() / SEEDS as f64;
            }
        }
    }
    assert!(gaps.iter().zip([0.05, 0.005, 0.005, 0.002]).all(|(x, most)| *x < most), "{gaps:?}");
}

#[test]
fn regions_that_threads_update_at_once_give_the_same_bound() {
    const N: usize = 40;
    for kind in [0, 5] {
        let mut rng = Rng::with_seed(1);
        let problem = Problem::new(&flows(N, true, &mut rng), &distances(kind, N, &mut rng)).unwrap();
        let (instance, _) = Instance::of(&problem, &Node::root()).unwrap();
        let [alone, shared] = [false, true].map(|parallel| {
            let mut context = Context { parallel, ..Context::new(Native.into()) };
            solved(&instance, Form::Partial { rank: 4, tail_width: 0 }, 31, 80, &mut context).estimate.safe
        });
        assert!((shared / alone - 1.0).abs() < 5e-4, "kind {kind}: {shared} against {alone}");
    }
}

#[test]
fn points_have_continuous_distances_and_gain_from_the_lower_penalty() {
    const N: usize = 16;
    let mut context = Context::new(Native.into());
    for (kind, is_continuous) in [(0, false), (2, false), (5, true)] {
        let mut rng = Rng::with_seed(1);
        let problem = Problem::new(&flows(N, true, &mut rng), &distances(kind, N, &mut rng)).unwrap();
        let (instance, _) = Instance::of(&problem, &Node::root()).unwrap();
        let selector = FormSelector::new(&instance, &mut context).unwrap();
        let [own, other] = [(); 2].map(|()| selector.full(Budget::of_work(f64::MAX), &context));
        assert_eq!(own.is_continuous, is_continuous, "kind {kind}");
        if is_continuous {
            let [low, usual] = [own, RegionsPlan { is_continuous: false, ..other }]
                .map(|plan| solved_with_plan(plan, &instance, 40, &mut context).estimate.safe);
            assert!(low > usual, "{low} against {usual}");
        }
    }
}

#[test]
fn one_way_streets_fit_poorly_only_under_asymmetric_flows() {
    const N: usize = 16;
    let mut rng = Rng::with_seed(1);
    let grid = distances(0, N, &mut rng);
    let slope = |j: usize, l: usize| (l as i64 - j as i64).signum() * (j * l % 2) as i64;
    let streets = Dense::from_entries(N, N, |j, l| 2 * grid.entry(j, l) + slope(j, l));
    let sparse = Dense::from_entries(N, N, |_, _| i64::from(rng.u8(..8) == 0));
    let mirrored = Dense::from_entries(N, N, |i, k| sparse.entry(i.max(k), i.min(k)));
    let fits_poorly = |flows: &Dense<i64>| {
        let (instance, _) = Instance::of(&Problem::new(flows, &streets).unwrap(), &Node::root()).unwrap();
        FormSelector::new(&instance, &mut Context::new(Native.into())).unwrap().fits_poorly()
    };
    assert!(fits_poorly(&sparse) && !fits_poorly(&mirrored));
}

#[test]
fn triangles_and_rank_each_raise_the_bound() {
    let mut rng = Rng::with_seed(1);
    let problem = Problem::new(&flows(16, true, &mut rng), &distances(0, 16, &mut rng)).unwrap();
    let (instance, _) = Instance::of(&problem, &Node::root()).unwrap();
    let mut context = Context::new(Native.into());
    let mut bound = |form, regions| solved(&instance, form, regions, 190, &mut context).estimate.safe;
    for form in FORMS {
        assert!(bound(form, ALL_REGIONS) > 1.002 * bound(form, 0), "{form:?}");
    }
    assert!(bound(Form::Full, ALL_REGIONS) > 1.002 * bound(FORMS[1], ALL_REGIONS));
}

#[test]
fn the_geometry_is_found_in_any_numbering_on_either_side_and_of_either_sign() {
    const N: usize = 32;
    let zone_counts = [Some(8 + 4), Some(8 + 4), Some(2 * 5), None, None, None, Some(8 + 4)];
    for (kind, zone_count) in zone_counts.into_iter().enumerate() {
        let mut rng = Rng::with_seed(kind as u64);
        let (flows, distances) = (flows(N, true, &mut rng), distances(kind, N, &mut rng));
        let swapped = Problem::new(&distances, &flows).unwrap();
        let negated = Problem::new(&flows, &distances).unwrap().negated().unwrap();
        for (problem, side) in [(swapped, Factor::A), (negated, Factor::B)] {
            let (instance, _) = Instance::of(&problem, &Node::root()).unwrap();
            let mut engine = Native.into();
            let geometry = Geometry::new(&instance, &mut engine).unwrap();
            assert!(geometry.side == side && !geometry.regions.is_empty(), "kind {kind}");
            let zones =
                LocationStructure::new(&instance, &geometry, true, &mut engine).unwrap().zones.count();
            assert!(zone_count.is_none_or(|count| count == zones), "kind {kind}: {zones} zones");
        }
    }
}

#[test]
fn neither_random_numbers_nor_a_sparse_graph_has_regions() {
    const N: usize = 32;
    let path = Dense::from_entries(N, N, |i, k| i64::from(i.abs_diff(k) == 1));
    let problem = Problem::new(&path, &flows(N, true, &mut Rng::with_seed(1))).unwrap();
    let (instance, _) = Instance::of(&problem, &Node::root()).unwrap();
    assert!(Geometry::new(&instance, &mut Native.into()).unwrap().regions.is_empty());
}

/// With `QAPBOUND_PROOFS` set, the instances and proofs are saved there, for the tests of the second checker.
#[test]
fn every_form_has_a_proof_of_its_bound() {
    for seed in seeds(42) {
        let (problem, node) = case(seed);
        let (instance, _) = Instance::of(&problem, &node).unwrap();
        let mut context = Context { keeps_evidence: true, ..Context::new(Native.into()) };
        for (number, form) in FORMS.into_iter().enumerate() {
            let Outcome { estimate, evidence, .. } = solved(&instance, form, ALL_REGIONS, 30, &mut context);
            let multipliers = evidence.unwrap().multipliers(&instance, &mut context).unwrap();
            let proof = Proof::new(&problem, &node, multipliers, f64::INFINITY, false).unwrap();
            assert_eq!(proof.claim(), estimate.safe.ceil(), "seed {seed}, {form:?}");
            save(&format!("form{number}-seed{seed}"), &problem, &proof);
        }
    }
}

#[cfg(feature = "formats")]
fn save(name: &str, problem: &Problem, proof: &Proof) {
    let Some(folder) = std::env::var_os("QAPBOUND_PROOFS") else { return };
    let path = std::path::Path::new(&folder).join(name);
    let matrices: [Dense<f64>; 3] = [problem.a(), problem.b(), problem.c()];
    let entries: String = matrices.iter().flat_map(Dense::as_slice).map(|x| format!(" {x}")).collect();
    std::fs::write(path.with_extension("dat"), format!("{}\n{entries}", problem.n())).unwrap();
    proof.write(std::fs::File::create(path.with_extension("npz")).unwrap()).unwrap();
}

#[cfg(not(feature = "formats"))]
fn save(_: &str, _: &Problem, _: &Proof) {}

/// A step with a tiny penalty leaves the multiplier as it is, so its bound is the one that the child inherited.
#[test]
fn a_child_starts_from_its_parents_bound() {
    const N: usize = 12;
    const TINY_PENALTY: f64 = 0.01;
    let mut context = Context::new(Native.into());
    for seed in seeds(14) {
        let (mut rng, kind) = (Rng::with_seed(seed), seed as usize);
        let dense = Dense::from_entries(N, N, |_, _| rng.i64(0..10));
        let mut factors = [dense, distances(kind, N, &mut rng)];
        rng.shuffle(&mut factors);
        let problem = Problem::new(&factors[0], &factors[1]).unwrap();
        let root = [Node::root(), Node::root().forbid(0, 1).forbid(5, 7)][kind % 2].clone();
        let (instance, indexing) = Instance::of(&problem, &root).unwrap();
        let forms = NodeForms::new(&instance, &indexing, &mut context.engine).unwrap().unwrap();
        let mut solve = |node: &Node, parent: Option<Parent<'_>>, penalties: &[f64]| {
            let (instance, indexing) = Instance::of(&problem, node).unwrap();
            let plan =
                Box::new(forms.plans(&instance, &indexing, &mut context.engine).unwrap().pop().unwrap());
            let mut relaxation = plan.start(instance, parent, &mut context).unwrap();
            penalties.iter().for_each(|&penalty| _ = relaxation.step(penalty, &context).unwrap());
            let bound = relaxation.estimate(&mut context).unwrap().outcome.estimate.safe;
            (bound, relaxation.size(), relaxation.into_warm_start().unwrap())
        };
        let mut penalties: Vec<f64> = (0..300).map(|step| 10.0 * 0.99f64.powi(step)).collect();
        penalties.push(TINY_PENALTY);
        let (bound, size, warm_start) = solve(&root, None, &penalties);
        let (i, j) = (rng.usize(1..5), rng.usize(..N));
        let parent = Parent { warm_start: &*warm_start, fixed: Some((i, j)) };
        let (inherited, ..) = solve(&root.clone().fix(i, j), Some(parent), &[TINY_PENALTY]);
        assert!(inherited >= bound - 0.01 * size, "seed {seed}: {inherited} after {bound}, of size {size}");
    }
}
