//! Assignments in which a row and a column may stay unmatched.
//!
//! The problem reduces to an ordinary LAP on clipped costs:
//!
//! ```text
//! solve the LAP on min(c[i,j], limit), and then unmatch the pairs with c[i,j] > limit
//! ```

use super::{Assignment, solve};
use crate::backends::{Matrix, OwnedMatrix};
use crate::{Dense, Error, Result};

/// The cheapest partial assignment, where each row that stays unmatched, and each column, costs half of `limit`.
/// So no pair costs more than `limit`, and one that costs just that is matched. This is the `cost_limit` of
/// Python's `lap.lapjv`.
///
/// The cost is that of the matched pairs alone. The duals are those of the costs with the dearer ones lowered to
/// the limit.
///
/// ```
/// let tracks = qapbound::lap::solve_with_limit(&[[0.30, 0.10], [0.70, 0.45]], 0.4)?;
/// assert_eq!((tracks.columns(), tracks.cost()), (&[Some(1), None][..], 0.1));
/// # Ok::<(), qapbound::Error>(())
/// ```
///
/// # Errors
/// As [`Solver::solve`](super::Solver::solve), but never infeasible; [`Error::Unsupported`] unless the limit is
/// finite.
pub fn solve_with_limit(costs: &(impl Matrix + ?Sized), limit: f64) -> Result<Assignment> {
    let mut entries = Vec::new();
    costs.copy_rows(&mut entries).map_err(|cause| Error::of_copy("of costs", costs.dims(), cause))?;
    solve_clipped(&entries, costs.dims(), limit)
}

/// The partial assignment with the greatest total, as [`solve_with_limit`] finds the cheapest: no pair is worth
/// less than `limit`. Either infinity forbids a pair.
///
/// # Errors
/// As [`solve_with_limit`].
pub fn maximize_with_limit(values: &(impl Matrix + ?Sized), limit: f64) -> Result<Assignment> {
    let mut entries = Vec::new();
    super::copy_negated(values, &mut entries)?;
    Ok(solve_clipped(&entries, values.dims(), -limit)?.negated())
}

/// Solves the LAP on the costs clipped to `limit`. All full assignments have the same number of pairs, so a pair at
/// the limit stands for an unmatched row and column.
fn solve_clipped(costs: &[f64], (rows, cols): (usize, usize), limit: f64) -> Result<Assignment> {
    if !limit.is_finite() {
        return Err(Error::Unsupported("the cost limit must be a finite number".into()));
    }
    // Beyond this, one more pair always pays. A higher limit would only round the costs away.
    let largest =
        costs.iter().filter(|x| x.is_finite()).fold(f64::MIN_POSITIVE, |largest, x| x.abs().max(largest));
    let limit = limit.min(2.0 * (rows.min(cols) + 1) as f64 * largest);
    // Written so that NaN stays, to be refused.
    let clipped = costs.iter().map(|&x| if x > limit { limit.max(-largest) } else { x }).collect();
    let mut assignment = solve(&Dense::from_vec(rows, cols, clipped)?)?;
    for (row, column) in assignment.columns.iter_mut().enumerate() {
        column.take_if(|col| costs[row * cols + *col] > limit);
    }
    match_at_the_limit(&mut assignment.columns, |row, col| costs[row * cols + col] == limit, cols)?;
    assignment.cost = assignment.pairs().fold(0.0, |sum, (row, col)| sum + costs[row * cols + col]);
    Some(assignment).filter(|assignment| assignment.cost.is_finite()).ok_or(Error::Overflow)
}

/// Adds a maximum matching of the unmatched rows and columns, among the pairs that cost exactly the limit.
fn match_at_the_limit(
    columns: &mut [Option<usize>],
    is_tie: impl Fn(usize, usize) -> bool,
    cols: usize,
) -> Result<()> {
    let mut is_free = vec![true; cols];
    columns.iter().flatten().for_each(|&col| is_free[col] = false);
    let cols: Vec<usize> = (0..cols).filter(|&col| is_free[col]).collect();
    let has_tie = |&row: &usize| columns[row].is_none() && cols.iter().any(|&col| is_tie(row, col));
    let rows: Vec<usize> = (0..columns.len()).filter(has_tie).collect();
    if rows.is_empty() {
        return Ok(());
    }
    let misses =
        Dense::from_entries(rows.len(), cols.len(), |i, j| if is_tie(rows[i], cols[j]) { 0.0 } else { 1.0 });
    for (row, col) in solve(&misses)?.pairs().map(|(i, j)| (rows[i], cols[j])) {
        columns[row] = is_tie(row, col).then_some(col);
    }
    Ok(())
}
