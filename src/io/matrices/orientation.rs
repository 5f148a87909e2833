//! Square matrices that may not be meant as they are written: a triangle of zeros, and rows in reverse order.

use super::source::{Role, Settings};
use super::table::{Table, ambiguity, transposed_index_pairs};
use crate::io::ReadError;

/// Mirrors a triangle if the caller says so, and refuses a matrix whose meaning is ambiguous. `is_distance` says that
/// the entries are the distances themselves, which are seldom 0 in one direction.
pub(super) fn resolve(
    table: &mut Table,
    role: Role,
    is_distance: bool,
    settings: &Settings,
) -> Result<(), ReadError> {
    let (n, data) = (table.rows, &mut table.data);
    let places = || transposed_index_pairs(n);
    let [is_lower_zero, is_upper_zero] =
        [places().all(|(lower, _)| data[lower] == 0.0), places().all(|(_, upper)| data[upper] == 0.0)];
    // The labels of a list are sorted, which scatters its triangle.
    let is_one_way = match table.is_list {
        true => n > 1 && places().all(|(lower, upper)| (data[lower] == 0.0) != (data[upper] == 0.0)),
        false => is_lower_zero != is_upper_zero,
    };
    let is_ranking = || places().all(|(lower, upper)| data[lower] + data[upper] == 1.0);
    match settings.mirror {
        Some(true) if is_one_way || is_lower_zero != is_upper_zero => {
            for (lower, upper) in places() {
                data[lower] += data[upper];
                data[upper] = data[lower];
            }
            table.is_mirrored_on_request = true;
            table.note("one triangle is all zeros, and has become the other's mirror image");
        }
        None if is_one_way && is_distance && !is_ranking() => {
            let message = "one triangle of the distances is all zeros: give --mirror if they hold both ways, \
                           or --one-way to take them as they are";
            return Err(ambiguity(message));
        }
        None if is_one_way && role == Role::Flow && !table.is_list => {
            table.note("one triangle is all zeros, and was not mirrored: --mirror does that");
        }
        None | Some(true) if !table.is_list && table.row_labels.is_none() && is_upside_down(table) => {
            let message = "with its last row first, this matrix would be symmetric with a zero diagonal: \
                           reverse the order of its rows, or give --one-way to take it as it is";
            return Err(ambiguity(message));
        }
        _ => {}
    }
    Ok(())
}

/// Whether a matrix is symmetric with a zero diagonal only once the order of its rows is reversed.
fn is_upside_down(table: &Table) -> bool {
    let (n, data) = (table.rows, &table.data);
    let reversed = |i: usize, j: usize| data[(n - 1 - i) * n + j];
    let has_zero_diagonal_if_reversed = || (0..n).all(|i| reversed(i, i) == 0.0);
    let has_nonzero_diagonal = || (0..n).any(|i| data[i * n + i] != 0.0);
    let is_symmetric_if_reversed = || (0..n).all(|i| (0..i).all(|j| reversed(i, j) == reversed(j, i)));
    n > 2 && has_zero_diagonal_if_reversed() && has_nonzero_diagonal() && is_symmetric_if_reversed()
}
