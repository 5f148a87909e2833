//! `glb` for a problem that is too large for the other dense methods.

use std::ops::ControlFlow;

use crate::relaxations::best::BoundPortfolio;
use crate::relaxations::lifted::work::Speed;
use crate::{Engine, Error, Method, Node, Options, Problem, Result, Workspace};

/// `glb` may be expected to take this share of the time that is left.
const MOST_SHARE: f64 = 0.55;

/// Whether there is time for `glb` at this order.
pub(crate) fn is_affordable(order: usize, seconds_left: f64) -> bool {
    0.5 * Speed::NOMINAL.seconds(BoundPortfolio::first_work(order)) <= MOST_SHARE * seconds_left
}

/// The certified bound of `glb`, or −∞ if there is no memory for it. Once `go_on` fails, a weaker bound is returned.
pub(crate) fn lower(
    engine: &Engine,
    problem: &Problem,
    node: &Node,
    go_on: &dyn Fn() -> bool,
) -> Result<f64> {
    let observer = |_: &_| if go_on() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) };
    match Workspace::new(engine.clone()).bound_observed(
        problem,
        node,
        Options::new(Method::Glb).certify(true),
        observer,
    ) {
        Err(Error::OutOfMemory { .. }) => Ok(f64::NEG_INFINITY),
        bound => Ok(bound?.lower()),
    }
}
