//! The projection bound of one instance on every compiled backend, with the time of a call:
//!
//! ```sh
//! cargo run --profile quick --no-default-features --features faer,nalgebra,native --example compare_backends
//! ```

use qapbound::distances::Topology;
use qapbound::{Comparison, Dense, Engine, Method, Node, OwnedMatrix, Problem};

/// The locations are a square grid with this many on each side.
const SIDE: usize = 8;

fn main() -> qapbound::Result<()> {
    let n = SIDE * SIDE;
    // Symmetric flows from 0 to 9, scrambled by a formula.
    let flows = Dense::from_entries(n, n, |i, k| if i == k { 0 } else { (i + 1) * (k + 1) * 31 % 101 % 10 });
    let problem = Problem::new(&flows, &Topology::grid(&[SIDE, SIDE])?)?;

    println!("The projection bound for {n} facilities on a grid of {SIDE} by {SIDE}");
    println!("{:<14} {:>16} {:>10}", "backend", "bound", "time");
    for measured in Comparison::new(Method::Pb).run(&problem, &Node::root(), Engine::available())? {
        let bound = &measured.bound;
        println!("{:<14} {:>16.6} {:>10.1?}", bound.backend(), bound.value(), measured.time);
    }
    Ok(())
}
