//! Assignments in which a column takes several rows.

use super::kernel::Observer;
use super::{Assignment, Solver, transportation};
use crate::backends::{Matrix, OwnedMatrix};
use crate::system::memory;
use crate::{Dense, Error, MatView, Result};

/// Up to so many places for each column on average, repeating the columns is faster than the transportation solver.
const MOST_REPEATS: usize = 4;

/// Lets each column take up to so many rows. `solve` is any function of this module, and gets each column that often.
///
/// That takes memory in proportion to the sum of the capacities. [`Options::capacities`](super::Options::capacities)
/// does not.
///
/// A column's dual is that of one of its places. One without a place has the dual 0, which bounds nothing.
///
/// ```
/// use qapbound::lap;
///
/// let costs = [[1, 5], [2, 4], [3, 9]];
/// let assignment = lap::with_capacities(&costs, &[2, 1], |costs| lap::solve(costs))?;
/// assert_eq!((assignment.columns(), assignment.cost()), (&[Some(0), Some(1), Some(0)][..], 8.0));
/// # Ok::<(), qapbound::Error>(())
/// ```
///
/// # Errors
/// Those of `solve`; [`Error::Shape`] unless there is a capacity for each column, and one is not 0; and
/// [`Error::OutOfMemory`].
pub fn with_capacities(
    costs: &(impl Matrix + ?Sized),
    capacities: &[usize],
    solve: impl FnOnce(&Dense<f64>) -> Result<Assignment>,
) -> Result<Assignment> {
    let (mut entries, (rows, cols)) = (Vec::new(), costs.dims());
    let count = count_places(capacities, (rows, cols))? as u64;
    // The solver copies them.
    memory::require(count.saturating_mul(rows as u64).saturating_mul(3 * size_of::<f64>() as u64), None)?;
    costs.copy_rows(&mut entries).map_err(|cause| Error::of_copy("of costs", (rows, cols), cause))?;
    let places: Vec<usize> =
        (0..cols).flat_map(|col| std::iter::repeat_n(col, capacities[col].min(rows))).collect();
    let mut assignment =
        solve(&Dense::from_entries(rows, places.len(), |row, place| entries[row * cols + places[place]]))?;

    assignment.columns.iter_mut().flatten().for_each(|column| *column = places[*column]);
    let mut duals = vec![0.0; cols];
    places.iter().zip(&assignment.col_duals).for_each(|(&col, &dual)| duals[col] = dual);
    Ok(Assignment { col_duals: duals, ..assignment })
}

/// The number of rows that all columns together can take, counting no column for more than all rows.
#[inline]
pub(super) fn count_places(capacities: &[usize], (rows, cols): (usize, usize)) -> Result<usize> {
    if capacities.len() != cols {
        return Err(Error::Shape(format!("there are {} capacities for {cols} columns", capacities.len())));
    }
    if capacities.iter().all(|&capacity| capacity == 0) {
        return Err(Error::Shape("no column has room for a row".into()));
    }
    Ok(capacities.iter().fold(0, |sum, &capacity| capacity.min(rows).saturating_add(sum)))
}

/// The cheapest assignment of all rows, or of all places if there are fewer. Without capacities a column is one place.
#[inline]
pub(super) fn minimize(
    costs: &[f64],
    (rows, cols): (usize, usize),
    capacities: Option<&[usize]>,
    observer: Observer<'_>,
) -> Result<Assignment> {
    let plain = |costs: &[f64], dims| {
        let mut solver = Solver::new();
        solver.run(Some(costs), dims, None, observer)?;
        Ok(solver.result)
    };
    let Some(capacities) = capacities else { return plain(costs, (rows, cols)) };
    let places = count_places(capacities, (rows, cols))?;
    if places > MOST_REPEATS * cols {
        return transportation::solve(costs, capacities, rows.saturating_sub(places), observer);
    }
    with_capacities(&MatView::row_major(costs, rows, cols)?, capacities, |costs| {
        plain(costs.as_slice(), costs.dims())
    })
}

/// An assignment of as many rows as possible by pairs that are allowed. Its cost and duals mean nothing.
pub(super) fn maximum_matching(
    (rows, cols): (usize, usize),
    is_allowed: impl Fn(usize, usize) -> bool,
    capacities: &[usize],
    observer: Observer<'_>,
) -> Result<Assignment> {
    memory::require((rows as u64 * cols as u64).saturating_mul(size_of::<f64>() as u64), None)?;
    let misses = Dense::from_entries(rows, cols, |i, j| if is_allowed(i, j) { 0.0 } else { 1.0 });
    let capacities = Some(capacities).filter(|capacities| capacities.iter().any(|&capacity| capacity != 1));
    let mut assignment = minimize(misses.as_slice(), (rows, cols), capacities, observer)?;
    for (row, column) in assignment.columns.iter_mut().enumerate() {
        column.take_if(|col| !is_allowed(row, *col));
    }
    Ok(assignment)
}
