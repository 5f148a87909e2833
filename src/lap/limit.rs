//! Assignments in which a row and a column may stay unmatched.
//!
//! The problem reduces to an ordinary LAP on clipped costs:
//!
//! ```text
//! solve the LAP on min(c[i,j], limit), and then unmatch the pairs with c[i,j] > limit
//! ```

use super::kernel::Observer;
use super::{Assignment, capacity};
use crate::system::memory;
use crate::{Error, Result};

/// Every full assignment has equally many pairs, so a pair at the limit stands for an unmatched row and column.
#[inline]
pub(super) fn minimize(
    costs: &[f64],
    (rows, cols): (usize, usize),
    limit: f64,
    capacities: Option<&[usize]>,
    observer: Observer<'_>,
) -> Result<Assignment> {
    if !limit.is_finite() {
        return Err(Error::Unsupported("the cost limit must be a finite number".into()));
    }
    memory::require(size_of_val(costs) as u64, None)?;
    // Beyond this, one more pair always pays. A higher limit would only round the costs away.
    let largest =
        costs.iter().filter(|x| x.is_finite()).fold(f64::MIN_POSITIVE, |largest, x| x.abs().max(largest));
    let limit = limit.min(2.0 * (rows.min(cols) + 1) as f64 * largest);
    // Written so that NaN stays, to be refused.
    let clipped: Vec<f64> = costs.iter().map(|&x| if x > limit { limit.max(-largest) } else { x }).collect();
    let mut assignment = capacity::minimize(&clipped, (rows, cols), capacities, observer)?;
    drop(clipped);
    for (row, column) in assignment.columns.iter_mut().enumerate() {
        column.take_if(|col| costs[row * cols + *col] > limit);
    }
    let room = capacities.map_or_else(|| vec![1; cols], <[usize]>::to_vec);
    match_at_the_limit(&mut assignment.columns, |row, col| costs[row * cols + col] == limit, room, observer)?;
    assignment.cost = assignment.pairs().fold(0.0, |sum, (row, col)| sum + costs[row * cols + col]);
    Some(assignment).filter(|assignment| assignment.cost.is_finite()).ok_or(Error::Overflow)
}

/// Matches as many unmatched rows as possible by pairs that cost the same matched and unmatched. `room` is each
/// column's capacity.
fn match_at_the_limit(
    columns: &mut [Option<usize>],
    is_tie: impl Fn(usize, usize) -> bool,
    mut room: Vec<usize>,
    observer: Observer<'_>,
) -> Result<()> {
    columns.iter().flatten().for_each(|&col| room[col] -= 1);
    let cols: Vec<usize> = (0..room.len()).filter(|&col| room[col] > 0).collect();
    let has_tie = |&row: &usize| columns[row].is_none() && cols.iter().any(|&col| is_tie(row, col));
    let rows: Vec<usize> = (0..columns.len()).filter(has_tie).collect();
    if rows.is_empty() {
        return Ok(());
    }
    room.retain(|&room| room > 0);
    let dims = (rows.len(), cols.len());
    for (i, j) in capacity::maximum_matching(dims, |i, j| is_tie(rows[i], cols[j]), &room, observer)?.pairs()
    {
        columns[rows[i]] = Some(cols[j]);
    }
    Ok(())
}
