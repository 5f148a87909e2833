//! A view of an ndarray, on LAPACK: `cargo run --example ndarray --features openblas`.

use ndarray::{Array2, array, s};

fn main() -> qapbound::Result<()> {
    let flows = array![[0.0, 5.0, 2.0], [5.0, 0.0, 3.0], [2.0, 3.0, 0.0]];
    let corridor = Array2::from_shape_fn((9, 9), |(i, j)| 2.5 * i.abs_diff(j) as f64);
    let every_third_door = corridor.slice(s![..;3, ..;3]);
    let bound = qapbound::projection_bound(&flows, &every_third_door)?;
    println!("{}: no layout costs less than {}", bound.backend(), bound.lower());
    Ok(())
}
