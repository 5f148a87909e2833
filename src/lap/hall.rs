//! Why a LAP is infeasible: a set that violates Hall's condition.
//!
//! Take a maximum matching and one row that it leaves out. The rows that alternating paths reach from that row are more
//! than the columns that they reach can take, and those are all the columns that they are allowed.

use super::capacity::{count_places, maximum_matching};
use crate::backends::Matrix;
use crate::{Error, Result};

/// Rows and columns that show why no assignment avoids the forbidden pairs. Indices are ascending, and count from 0.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct HallViolator {
    /// The rows involved.
    pub rows: Vec<usize>,
    /// The columns involved.
    pub columns: Vec<usize>,
    /// If true, these rows are allowed only these columns, which cannot take them all. If false, there are more rows than
    /// places, so every column must be filled, and these columns are allowed only these rows, which are too few.
    pub rows_compete: bool,
}

impl HallViolator {
    /// The reason as a sentence. `nouns` has the singular and the plural for a row and for a column. `name` names a row,
    /// if its first argument is 0, or a column.
    #[inline]
    pub fn explain(&self, nouns: [[&str; 2]; 2], name: &dyn Fn(usize, usize) -> String) -> String {
        const MOST_NAMED: usize = 10;
        let list = |side: usize, places: &[usize]| {
            let [one, many] = nouns[side];
            let names = places.iter().take(MOST_NAMED).map(|&k| name(side, k)).collect::<Vec<_>>().join(", ");
            match places.len() {
                0 => format!("no {one}"),
                1 => format!("{one} {names}"),
                count if count <= MOST_NAMED => format!("{many} {names}"),
                count => format!("{count} {many} ({names}, …)"),
            }
        };
        let (rows, columns) = (list(0, &self.rows), list(1, &self.columns));
        let cause = match (self.rows_compete, self.rows.is_empty() || self.columns.is_empty()) {
            (true, true) => format!("{rows} is allowed {columns}"),
            (true, false) => format!("{rows} compete for too few places, in {columns}"),
            (false, _) => {
                format!("every column must be filled, but too few rows are allowed in {columns}: {rows}")
            }
        };
        format!("infeasible: {cause}")
    }
}

/// The reason that these costs have no assignment, or `None` if they have one. An infinite cost forbids a pair.
///
/// ```
/// const NO: f64 = f64::INFINITY;
/// let reason = qapbound::lap::hall_violator(&[[4.0, NO, NO], [2.0, NO, NO], [NO, 7.0, 1.0]], None)?.unwrap();
/// assert_eq!((reason.rows, reason.columns), (vec![0, 1], vec![0]));
/// # Ok::<(), qapbound::Error>(())
/// ```
///
/// # Errors
/// [`Error::Shape`] for capacities that [`solve_with`](super::solve_with) refuses, and [`Error::OutOfMemory`].
pub fn hall_violator(
    costs: &(impl Matrix + ?Sized),
    capacities: Option<&[usize]>,
) -> Result<Option<HallViolator>> {
    let mut entries = Vec::new();
    costs.copy_rows(&mut entries).map_err(|cause| Error::of_copy("of costs", costs.dims(), cause))?;
    find(&entries, costs.dims(), capacities.unwrap_or(&vec![1; costs.dims().1]))
}

#[inline]
fn find(costs: &[f64], (rows, cols): (usize, usize), capacities: &[usize]) -> Result<Option<HallViolator>> {
    if costs.is_empty() {
        return Ok(None);
    }
    let is_allowed = |row: usize, col: usize| costs[row * cols + col].is_finite() && capacities[col] > 0;
    let rows_compete = rows <= count_places(capacities, (rows, cols))?;
    let matching = maximum_matching((rows, cols), is_allowed, capacities, None)?;
    // The partners of each row and of each column.
    let mut partners = [vec![Vec::new(); rows], vec![Vec::new(); cols]];
    for (row, col) in matching.pairs() {
        partners[0][row].push(col);
        partners[1][col].push(row);
    }
    let (own, other) = if rows_compete { (0, 1) } else { (1, 0) };
    let is_short = |&k: &usize| partners[own][k].len() < if rows_compete { 1 } else { capacities[k] };
    let Some(start) = (0..partners[own].len()).find(is_short) else { return Ok(None) };

    let mut is_reached = [vec![false; rows], vec![false; cols]];
    let mut stack = vec![start];
    while let Some(k) = stack.pop() {
        if std::mem::replace(&mut is_reached[own][k], true) {
            continue;
        }
        for l in (0..partners[other].len())
            .filter(|&l| if rows_compete { is_allowed(k, l) } else { is_allowed(l, k) })
        {
            if !std::mem::replace(&mut is_reached[other][l], true) {
                stack.extend(&partners[other][l]);
            }
        }
    }
    let [rows, columns] = is_reached.map(|marks| (0..marks.len()).filter(|&k| marks[k]).collect());
    Ok(Some(HallViolator { rows, columns, rows_compete }))
}
