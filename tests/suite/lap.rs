//! The LAP solver against brute force, and by its duals at larger sizes.

use std::cell::Cell;
use std::ops::ControlFlow;

use fastrand::Rng;
use qapbound::lap::{
    Assignment, Options, Solver, hall_violator, maximize_with_limit, solve, solve_with, solve_with_limit,
    with_capacities,
};
use qapbound::{Dense, Error, Matrix, OwnedMatrix};

use crate::cases::arrangements;

fn costs(kind: u8, rows: usize, cols: usize, rng: &mut Rng) -> Dense<f64> {
    Dense::from_entries(rows, cols, |i, j| match kind {
        0 => rng.f64() - 0.5,
        1 => f64::from(rng.u8(0..3)),
        2 => 7.0,
        3 => 1.0 + f64::from(rng.u8(0..3)) * f64::EPSILON,
        4 => (rng.f64() - 0.5) * 1e300,
        5 => (i * j) as f64,
        6 => {
            if rng.u8(0..3) == 0 {
                1e300
            } else {
                f64::from(rng.u8(0..50))
            }
        }
        _ => {
            if rng.u8(0..3) == 0 {
                f64::INFINITY
            } else {
                f64::from(rng.i8(-9..9))
            }
        }
    })
}

/// Feasible duals that sum to the cost prove optimality.
fn assert_proven(costs: &Dense<f64>, assignment: &Assignment, place: &str) {
    let ((rows, cols), u, v) = (costs.dims(), assignment.row_duals(), assignment.col_duals());
    let mut used: Vec<usize> = assignment.pairs().map(|(_, j)| j).collect();
    used.sort_unstable();
    used.dedup();
    assert_eq!((used.len(), u.len(), v.len()), (rows.min(cols), rows, cols), "{place}");
    let slack = 1e-11 * (1.0 + assignment.pairs().map(|(i, j)| costs.entry(i, j).abs()).sum::<f64>());
    assert!((0..rows).all(|i| (0..cols).all(|j| u[i] + v[j] <= costs.entry(i, j) + slack)), "{place}");
    assert!(rows == cols || if rows > cols { u } else { v }.iter().all(|&x| x <= 0.0), "{place}");
    assert!(
        (assignment.pairs().map(|(i, j)| costs.entry(i, j)).sum::<f64>() - assignment.cost()).abs() <= slack,
        "{place}"
    );
    assert!((u.iter().chain(v).sum::<f64>() - assignment.cost()).abs() <= slack, "{place}");
}

#[test]
fn small_problems_match_brute_force() {
    let mut solver = Solver::new();
    for seed in 0..20_000 {
        let mut rng = Rng::with_seed(seed);
        let (rows, cols) = (rng.usize(0..7), rng.usize(0..7));
        let (costs, mut least) = (costs(rng.u8(0..8), rows, cols, &mut rng), f64::INFINITY);
        arrangements(rows.min(cols), rows.max(cols), &mut |p| {
            let entry =
                |(k, &l): (usize, &usize)| if rows > cols { costs.entry(l, k) } else { costs.entry(k, l) };
            least = least.min(p.iter().enumerate().map(entry).sum());
        });
        let scale = [1.0, 1e290][rng.usize(0..2)];
        let duals: Vec<f64> = (0..rows.max(cols)).map(|_| scale * f64::from(rng.i8(-3..2))).collect();
        for outcome in [solve(&costs), solver.solve_from(&costs, &duals).cloned()] {
            if least == f64::INFINITY {
                assert_eq!(outcome, Err(Error::Infeasible), "seed {seed}");
            } else {
                let assignment = outcome.unwrap();
                assert!((assignment.cost() - least).abs() <= 1e-11 * (1.0 + least.abs()), "seed {seed}");
                assert_proven(&costs, &assignment, &format!("seed {seed}"));
            }
        }
    }
}

#[test]
fn larger_problems_are_proven_by_their_duals() {
    let (mut rng, mut solver) = (Rng::with_seed(1), Solver::new());
    for (kind, n) in (0..8).flat_map(|kind| (15..40).chain([64, 131]).map(move |n| (kind, n))) {
        for (rows, cols) in [(n, n), (n - 3, n), (n, n - 5)] {
            let (costs, place) = (costs(kind, rows, cols, &mut rng), format!("kind {kind}, {rows}×{cols}"));
            let cold = solve(&costs).unwrap();
            assert_proven(&costs, &cold, &place);
            let duals = if rows > cols { cold.row_duals() } else { cold.col_duals() };
            assert_proven(&costs, solver.solve_from(&costs, duals).unwrap(), &place);
        }
    }
}

#[test]
fn bad_input_is_a_typed_error() {
    assert_eq!(
        solve(&[[1.0, f64::NAN]]).unwrap_err().to_string(),
        "matrix of costs: entry [0, 1] is not finite"
    );
    assert!(matches!(solve(&[[f64::NEG_INFINITY]]), Err(Error::Matrix { .. })));
    assert_eq!(solve(&[[f64::MAX; 2]; 2]), Err(Error::Overflow));
    assert!(matches!(Solver::new().solve_from(&[[1, 2]], &[0.0]), Err(Error::Shape(_))));
}

#[test]
fn a_limit_gives_the_cheapest_partial_assignment() {
    for seed in 0..300 {
        let mut rng = Rng::with_seed(seed);
        let (rows, cols) = (rng.usize(1..5), rng.usize(1..5));
        let costs = costs(7, rows, cols, &mut rng);
        let limit = [f64::from(rng.i8(-12..12)), 1e300][usize::from(seed % 10 == 0)];
        // Any limit above all sums acts alike.
        let gain = |row: usize, col: usize| costs.entry(row, col) - limit.min(1e3);
        let total = |columns: &[usize]| {
            (0..rows).filter(|&row| columns[row] < cols).map(|row| gain(row, columns[row])).sum()
        };
        let mut least = f64::INFINITY;
        arrangements(rows, rows + cols, &mut |columns| least = least.min(total(columns)));

        let found = solve_with_limit(&costs, limit).unwrap();
        assert_eq!(found.pairs().map(|(row, col)| gain(row, col)).sum::<f64>(), least, "seed {seed}");
        assert_eq!(found.pairs().map(|(row, col)| costs.entry(row, col)).sum::<f64>(), found.cost());
        let values = Dense::from_entries(rows, cols, |row, col| -costs.entry(row, col));
        assert_eq!(maximize_with_limit(&values, -limit).unwrap().cost(), -found.cost());
    }
    assert!(solve_with_limit(&[[5.0, 1.0]], 1.0).unwrap().pairs().eq([(0, 1)]), "a tie is matched");
    assert!(matches!(solve_with_limit(&[[f64::NAN]], 1.0), Err(Error::Matrix { .. })));
    assert!(matches!(solve_with_limit(&[[1.0]], f64::NAN), Err(Error::Unsupported(_))));
}

#[test]
fn capacities_give_what_repeated_columns_give() {
    for seed in 0..3000 {
        let mut rng = Rng::with_seed(seed);
        let (rows, cols, kind) = (rng.usize(1..60), rng.usize(1..6), [0, 1, 2, 5, 7, 7][rng.usize(0..6)]);
        let costs = costs(kind, rows, cols, &mut rng);
        let capacities: Vec<usize> =
            (0..cols).map(|j| rng.usize(usize::from(j == 0)..2 + 3 * rows / cols)).collect();
        let options = Options::new().maximize(rng.bool());
        let has_limit = rng.u8(0..3) == 0;
        let options = if has_limit { options.limit(f64::from(rng.i8(-3..4))) } else { options };
        let expected = with_capacities(&costs, &capacities, |costs| solve_with(costs, &options));
        let found = solve_with(&costs, &options.capacities(&capacities));
        let violator = hall_violator(&costs, Some(&capacities)).unwrap();
        let (Ok(expected), Ok(found)) = (&expected, &found) else {
            assert!(expected == found && violator.is_some(), "{seed}");
            continue;
        };
        let load = |col: usize| found.pairs().filter(|&(_, j)| j == col).count();
        assert!((0..cols).all(|col| load(col) <= capacities[col]), "{seed}");
        if has_limit {
            continue;
        }
        assert!((found.cost() - expected.cost()).abs() < 1e-9 && violator.is_none(), "{seed}");
        let by_columns = (0..cols).map(|col| capacities[col].min(rows) as f64 * found.col_duals()[col]);
        assert!(
            (by_columns.chain(found.row_duals().iter().copied()).sum::<f64>() - found.cost()).abs() < 1e-9,
            "{seed}"
        );
    }
}

#[test]
fn capacities_under_a_limit_give_the_least_total_with_the_unmatched_rows() {
    for seed in 0..1000 {
        let mut rng = Rng::with_seed(seed);
        let (costs, capacities, limit) =
            (costs(7, 40, 3, &mut rng), [9, 0, rng.usize(5..50)], f64::from(rng.i8(-3..4)));
        let total = |found: Assignment| found.cost() - limit * found.pairs().count() as f64;
        let expected = with_capacities(&costs, &capacities, |costs| solve_with_limit(costs, limit)).unwrap();
        let found = solve_with(&costs, &Options::new().limit(limit).capacities(&capacities)).unwrap();
        assert_eq!(total(found), total(expected), "{seed}");
    }
}

#[test]
fn a_hall_violator_has_too_few_partners() {
    let mut violators = 0;
    for seed in 0..3000 {
        let mut rng = Rng::with_seed(seed);
        let (rows, cols) = (rng.usize(1..7), rng.usize(1..7));
        let costs =
            Dense::from_entries(rows, cols, |_, _| if rng.u8(0..3) == 0 { 1.0 } else { f64::INFINITY });
        let violator = hall_violator(&costs, None).unwrap();
        assert_eq!(violator.is_some(), solve(&costs).is_err(), "{seed}");
        let Some(found) = violator else { continue };
        violators += 1;
        let mut allowed =
            (0..rows * cols).map(|at| (at / cols, at % cols)).filter(|&(i, j)| costs.entry(i, j).is_finite());
        let is_closed = allowed.all(|(i, j)| match found.rows_compete {
            true => !found.rows.contains(&i) || found.columns.contains(&j),
            false => !found.columns.contains(&j) || found.rows.contains(&i),
        });
        assert!(is_closed && (found.rows.len() > found.columns.len()) == found.rows_compete, "{seed}");
        assert_ne!(found.rows.len(), found.columns.len());
    }
    assert!(violators > 1000);
}

#[test]
fn an_observer_ends_a_long_lap() {
    let (costs, calls) = (costs(5, 200, 200, &mut Rng::with_seed(0)), Cell::new(0));
    let observer = || {
        if calls.replace(calls.get() + 1) < 3 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    };
    for options in [Options::new(), Options::new().capacities(&[9; 200])] {
        calls.set(0);
        assert_eq!(
            (solve_with(&costs, &options.observer(&observer)), calls.get()),
            (Err(Error::Interrupted), 4)
        );
    }
}
