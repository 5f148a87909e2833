//! Fixed-size integer matrices in, a `DMatrix` out: `cargo run --example nalgebra --features nalgebra`.

use nalgebra::{DMatrix, Matrix3};

fn main() -> qapbound::Result<()> {
    let flows = Matrix3::new(0, 5, 2, 5, 0, 3, 2, 3, 0);
    let distances = Matrix3::new(0, 8, 15, 8, 0, 13, 15, 13, 0);
    let rent = Matrix3::new(40, 0, 10, 0, 25, 0, 5, 5, 60);
    let bound = qapbound::projection_bound_with_linear(&flows, &distances, &rent)?;
    println!("{}: no layout costs less than {}", bound.backend(), bound.lower());
    if let Some(reduced_costs) = bound.reduced_costs::<DMatrix<f64>>() {
        println!("fixing a pair adds at least {reduced_costs:.1}");
    }
    Ok(())
}
