//! The fallback for a method that is stopped before it has a bound of its own.

use crate::bounds::parts::{Assigner, Estimate, Outcome};
use crate::problem::{NodeIndexing, Pool, Square};
use crate::{Node, Problem, Result};

/// [`Problem::trivial_bound`], with any assignment that the node allows.
pub(crate) fn bound(problem: &Problem, node: &Node, indexing: &NodeIndexing) -> Result<Outcome> {
    let value = problem.trivial_working_bound();
    let estimate = Estimate { value, safe: value, terms: None, path: None };
    Ok(Outcome::new(estimate, any_assignment(node, indexing)?, None))
}

pub(crate) fn any_assignment(node: &Node, indexing: &NodeIndexing) -> Result<Vec<usize>> {
    let forbidden = || node.forbidden().iter().filter_map(|&(i, j)| indexing.place(i, j));
    if forbidden().all(|(row, col)| row != col) {
        return Ok((0..indexing.order()).collect());
    }
    let mut costs = Square::zeros(indexing.order());
    forbidden().for_each(|place| costs[place] = f64::INFINITY);
    Ok(Assigner::default().solve(costs, &mut Pool::default())?.assignment)
}
