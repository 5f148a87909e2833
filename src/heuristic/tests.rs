//! What the tests of the local searches share.

use super::objective::Objective;
use crate::heuristic::ActiveIndices;
pub(super) use crate::local_search::meter::IdleHost;
use crate::{Dense, Matrix, Node, OwnedMatrix, Problem};

/// Test problems with integer data of these orders: symmetric or not, with either matrix sparse above an offset, with
/// spare locations, and with forbidden pairs. The identity is allowed.
pub(crate) fn problems(orders: &[usize]) -> Vec<(Problem, Node)> {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut problems = Vec::new();
    for (&n, kind) in orders.iter().flat_map(|n| (0..6).map(move |kind| (n, kind))) {
        let mut random = |rows: usize, cols: usize, is_sparse: bool| {
            let entry = |_, _| if is_sparse && rng.u8(0..20) > 0 { 3 } else { rng.i32(-9..9) };
            Dense::from_entries(rows, cols, entry)
        };
        let facilities = if kind == 0 { n - 3 } else { n };
        let mut factors = [random(facilities, facilities, kind / 2 == 1), random(n, n, kind / 2 == 2)];
        for m in factors.iter_mut().filter(|_| kind % 2 == 1) {
            *m = Dense::from_entries(n, n, |i, k| m.entry(i.max(k), i.min(k)));
        }
        let problem = Problem::new(&factors[0], &factors[1])
            .unwrap()
            .with_linear(&random(facilities, n, false))
            .unwrap();
        problems.push((problem, Node::root().forbid(0, 1).forbid(5, 2)));
    }
    problems
}

/// The objectives of the [`problems`] of these orders.
pub(super) fn samples(orders: &[usize]) -> Vec<Objective> {
    let objective =
        |(problem, node)| Objective::new(&problem, &node, &ActiveIndices::new(&problem, &problem, &node));
    problems(orders).into_iter().map(|case| objective(case).unwrap()).collect()
}
