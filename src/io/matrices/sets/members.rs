//! Sets as a list of members, in which each row is a set and one of its items.

use super::lines::{colon_of, is_wide_header};
use super::{ITEMS, SETS, Set, ambiguous_header};
use std::collections::HashMap;

use crate::io::ReadError;
use crate::io::matrices::cells::counts_up;
use crate::io::matrices::columns::{mentions, names_all, only_named};
use crate::io::matrices::records::{Records, Schema, TOP_ROWS, is_note};
use crate::io::matrices::row::Row;
use crate::io::matrices::sheet::Sheet;
use crate::io::matrices::source::{Format, Settings};
use crate::io::matrices::table::{ambiguity, shape_error};

/// The form that `--columns` takes for members.
const USAGE: &str = "SET,ITEM";

/// Whether each row is a set and one of its items, and not a whole set.
pub(super) fn lists_members(
    Sheet { rows, delimiter, .. }: &Sheet,
    settings: &Settings,
) -> Result<bool, ReadError> {
    if settings.format.is_some() || settings.columns.is_some() || settings.labels.is_some() {
        return Ok(settings.format == Some(Format::Members) || settings.columns.is_some());
    }
    let below_titles = &rows[rows.iter().position(|row| row.filled() > 1).unwrap_or(0)..];
    let top = &below_titles[0];
    if is_wide_header(top) || rows.iter().all(|row| colon_of(row, *delimiter).is_some()) {
        return Ok(false);
    }
    let mut candidates = below_titles.iter().take(if settings.header == Some(true) { TOP_ROWS } else { 1 });
    if settings.header != Some(false) && candidates.any(|row| Members.is_header(row)) {
        return Ok(true);
    }
    // A header may be one cell short, as R writes it, or have headings above columns that are empty in some rows.
    let body = &below_titles[1..];
    let is_even =
        body.iter().all(|row| row.len() == body[0].len()) && body.first().is_some_and(|row| row.len() > 1);
    let is_heading = |cell: &str| mentions(cell, SETS) || mentions(cell, ITEMS);
    let has_heading = settings.header != Some(false) && top.cells().any(is_heading);
    let fits_under_top = |row: &Row| (2..=top.len()).contains(&row.len());
    let is_header = has_heading && top.numbers() == 0 && top.len() > 1 && body.iter().all(fits_under_top);
    let top_fits = || top.len() == body[0].len() || (body.len() > 1 && top.len() + 1 == body[0].len());
    if (is_even && top_fits()) || (is_header && !body.is_empty()) {
        let message = format!(
            "each row may be a set, or a set and one of its items: give --input-format sets or --input-format members, \
             or pick the two columns with --columns {USAGE}"
        );
        return Err(ambiguity(message).at(top.line));
    }
    Ok(false)
}

/// The schema of a list whose rows are a set and one of its items.
pub(super) struct Members;

impl Schema for Members {
    fn is_header(&self, row: &Row) -> bool {
        row.numbers() == 0 && names_all(row, &[SETS, ITEMS])
    }

    fn could_be_first(&self, _: &Row) -> bool {
        true
    }

    fn is_units(&self, _: &Row, _: &Row) -> bool {
        false
    }

    /// A word after an empty cell is an item that lacks its set.
    fn is_note(&self, row: &Row) -> bool {
        is_note(row) && !row.cell(0).is_empty()
    }

    fn is_footer(&self, _: &Row, _: &[Row]) -> bool {
        false
    }
}

/// The column of the sets and that of the items.
pub(super) fn member_columns(
    list: &mut Records,
    has_header: Option<bool>,
    settings: &Settings,
) -> Result<[usize; 2], ReadError> {
    let (first, rest) = (&list.rows[0], &list.rows[1..]);
    let stands_alone = |col: usize| rest.iter().all(|row| row.cell(col) != first.cell(col));
    let is_like_header =
        (first.numbers() == 0 || counts_up(first.cells())) && (0..first.len()).all(stands_alone);
    if list.header.is_none() && has_header.is_none() && is_like_header && !rest.is_empty() {
        return Err(ambiguous_header(first));
    }
    if let Some(chosen) = list.chosen(settings, 2, USAGE)? {
        return Ok([chosen[0], chosen[1]]);
    }
    if let Some(row) =
        list.rows.iter().find(|row| list.header.as_ref().is_some_and(|header| row.len() > header.width()))
    {
        let cause = format!("line {} has more cells than the header", row.line);
        return Err(list.ambiguous_columns(&cause, USAGE));
    }
    let named =
        |names, what| list.header.as_ref().map_or(Ok(None), |header| only_named(header, names, what, USAGE));
    let first = usize::from(list.has_index());
    let has_two = list.width() <= first + 2;
    let other = |col: usize| 2 * first + 1 - col;
    let is_reversed = mentions(list.heading(first), ITEMS) || mentions(list.heading(first + 1), SETS);
    match (named(SETS, "the sets")?, named(ITEMS, "the items")?) {
        (Some(set), Some(item)) => Ok([set, item]),
        (Some(set), None) if has_two => Ok([set, other(set)]),
        (None, Some(item)) if has_two => Ok([other(item), item]),
        (None, None) if has_two && !is_reversed => Ok([first, first + 1]),
        _ => Err(list.ambiguous_columns("no headings name both the sets and the items", USAGE)),
    }
}

/// Groups the items in the column `item` by the name in the column `set`.
pub(super) fn of_members(rows: &[Row], set: usize, item: usize) -> Result<Vec<Set<'_>>, ReadError> {
    let (mut sets, mut numbers): (Vec<Set<'_>>, HashMap<&str, usize>) = Default::default();
    for row in rows {
        if row.cell(set).is_empty() || row.cell(item).is_empty() {
            return Err(shape_error("this row needs both a set and an item").at(row.line));
        }
        let number = *numbers.entry(row.cell(set)).or_insert_with(|| {
            sets.push((Vec::new(), row.line));
            sets.len() - 1
        });
        sets[number].0.push(row.cell(item));
    }
    if sets.len() == rows.len() && rows.iter().any(|row| row.cell(item).contains([',', ';', '|'])) {
        let message = "each set is on one row only, with several items in one cell: give each item a cell or a row of its own";
        return Err(shape_error(message).at(rows[0].line));
    }
    Ok(sets)
}
