//! The fallback for a method that is stopped before it has a bound of its own.

use crate::bounds::parts::{Assigner, Estimate, Outcome};
use crate::problem::{Frame, Pool, Square};
use crate::{Node, Problem, Result};

/// [`Problem::trivial_bound`], with any assignment that the node allows.
pub(crate) fn bound(problem: &Problem, node: &Node, frame: &Frame) -> Result<Outcome> {
    let value = problem.trivial_working_bound();
    let estimate = Estimate { value, safe: value, terms: None, path: None };
    Ok(Outcome::new(estimate, any_assignment(node, frame)?, None))
}

pub(crate) fn any_assignment(node: &Node, frame: &Frame) -> Result<Vec<usize>> {
    let forbidden = || node.forbidden().iter().filter_map(|&(i, j)| frame.place(i, j));
    if forbidden().all(|(row, col)| row != col) {
        return Ok((0..frame.order()).collect());
    }
    let mut costs = Square::zeros(frame.order());
    forbidden().for_each(|place| costs[place] = f64::INFINITY);
    Ok(Assigner::default().solve(costs, &mut Pool::default())?.assignment)
}
