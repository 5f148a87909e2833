//! One problem on every compiled backend: `cargo run --release --example compare_backends --features nalgebra,native`.

use std::time::Instant;

use qapbound::io::Reader;
use qapbound::{Engine, Method, Workspace};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    const CALLS: u32 = 1000;
    let problem = Reader::new().qaplib(&include_bytes!("data/hospital.dat")[..])?.problem;
    for engine in Engine::available() {
        let (name, mut workspace, started) = (engine.name(), Workspace::new(engine), Instant::now());
        let mut value = 0.0;
        for _ in 0..CALLS {
            value = workspace.bound(&problem, Method::Pb)?.value();
        }
        println!("{name:14} {value:.6} in {:.1?}", started.elapsed() / CALLS);
    }
    Ok(())
}
