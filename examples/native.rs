//! Plain slices and no linear-algebra crate: `cargo run --example native --features native`.

use qapbound::MatView;
use qapbound::backends::Native;

fn main() -> qapbound::Result<()> {
    let flows = [0, 5, 2, 5, 0, 3, 2, 3, 0];
    let distances = [[0, 8, 15], [8, 0, 13], [15, 13, 0]];
    let bound = qapbound::projection_bound_on(Native, &MatView::row_major(&flows, 3, 3)?, &distances)?;
    println!("{}: no layout costs less than {}", bound.backend(), bound.lower());
    Ok(())
}
