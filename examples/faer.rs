//! The projection bound on faer's matrices: `cargo run --example faer`.

use faer::Mat;

fn main() -> qapbound::Result<()> {
    // Six machines, each feeding the next, for a 2×3 grid of bays.
    let flows = Mat::from_fn(6, 6, |i, j| if i.abs_diff(j) == 1 { (i + j) as f64 } else { 0.0 });
    let distances = Mat::from_fn(6, 6, |i, j| ((i / 3).abs_diff(j / 3) + (i % 3).abs_diff(j % 3)) as f64);
    let bound = qapbound::projection_bound(&flows, &distances)?;
    println!("{}: no layout costs less than {}", bound.backend(), bound.lower());
    Ok(())
}
