//! Sets with one on each line, perhaps after its name.

use super::{ITEMS, SETS, Set, ambiguous_header};
use std::collections::HashMap;

use crate::io::matrices::account::Account;
use crate::io::matrices::cells::{are_distinct, counts_up, is_missing, is_numeric};
use crate::io::matrices::columns::{is_named, normalised_heading};
use crate::io::matrices::records::TITLE;
use crate::io::matrices::row::{Row, SPACE};
use crate::io::matrices::sheet::Sheet;
use crate::io::matrices::source::Settings;
use crate::io::matrices::table::ambiguity;
use crate::io::number::quote;
use crate::io::{Description, ReadError};

const LABELS_ADVICE: &str = "give --labels yes if it is no item, or --labels no";

/// Whether a row heads a column for each item: `Item 1, Item 2, …` or pandas' `0, 1, …`, perhaps after a heading for
/// the sets' names.
pub(super) fn is_wide_header(row: &Row) -> bool {
    let first = usize::from(has_heading_for_names(row));
    let is_item = |cell: &str| {
        let stem = without_digits(cell);
        let ends_in_digits = stem.len() < normalised_heading(cell).len();
        ends_in_digits && ITEMS.contains(&stem.as_str())
    };
    let items = || row.cells().skip(first);
    row.len() > first + 1 && (items().all(is_item) || (row.cell(0).is_empty() && counts_up(items())))
}

fn has_heading_for_names(header: &Row) -> bool {
    header.cell(0).is_empty() || is_named(header.cell(0), SETS)
}

fn without_digits(cell: &str) -> String {
    normalised_heading(cell).trim_end_matches(|c: char| c.is_ascii_digit()).to_owned()
}

/// The cell with the colon that ends a set's name, and the item that follows the colon in that cell. Among spaces a
/// name may take several cells.
pub(super) fn colon_of(row: &Row, delimiter: u8) -> Option<(usize, &str)> {
    let mut cells = row.cells().enumerate().take(if delimiter == SPACE { row.len() } else { 1 });
    cells.find_map(|(col, cell)| {
        Some((col, cell.split_once(": ").map(|(_, item)| item.trim()).or(cell.ends_with(':').then_some(""))?))
    })
}

/// Reads a sheet with a set on each line, perhaps after the set's name.
pub(super) fn of_lines<'a>(
    sheet: &'a mut Sheet,
    settings: &Settings,
) -> Result<(Vec<Set<'a>>, Description), ReadError> {
    let Sheet { rows, delimiter, account, .. } = sheet;
    let is_header = |row: &Row| settings.header != Some(false) && is_wide_header(row);
    if let Some(top) = rows.iter().position(|row| row.filled() > 1).filter(|&top| is_header(&rows[top])) {
        account.skip_rows(&rows.drain(..top).collect::<Vec<_>>(), TITLE);
    }
    let header = (settings.header == Some(true) || is_header(&rows[0])).then(|| rows.remove(0));
    header.iter().for_each(|header| account.header(header));
    take_padding(rows, header.as_ref().is_some_and(is_wide_header), account)?;
    let rows: &[Row] = rows;

    let colons: Vec<Option<(usize, &str)>> = rows.iter().map(|row| colon_of(row, *delimiter)).collect();
    let named = colons.iter().flatten().count();
    // R's header has no cell above the names.
    let heads_names = header.as_ref().is_some_and(|header| {
        let has_heading = has_heading_for_names(header) && header.len() > 1;
        let is_one_short = || rows.iter().any(|row| row.len() == header.width() + 1);
        has_heading || (is_one_short() && is_wide_header(header))
    });
    let counts = Occurrences::of(rows);
    let is_header_unknown = settings.header.is_none() && header.is_none();
    if is_header_unknown && named < rows.len() && counts.may_begin_with_header(rows) {
        return Err(ambiguous_header(&rows[0]));
    }
    let has_names = match settings.labels {
        Some(stated) => stated,
        None if heads_names || (named == rows.len() && named > 0) => true,
        None if header.as_ref().is_some_and(is_wide_header) => false,
        None if 2 * named >= rows.len() && named > 0 => {
            let line =
                rows.iter().zip(&colons).find(|(_, colon)| colon.is_none()).map_or(1, |(row, _)| row.line);
            return Err(ambiguity(format!("most lines begin with a name and a colon, but this one does not: for the first cell of each line, {LABELS_ADVICE}")).at(line));
        }
        None => counts.refuse_doubtful_first_cells(rows).map(|()| false)?,
    };

    // A colon with no space after it ends a name only if the caller says that there are names.
    let has_tight_colons = named == 0 && header.is_none() && have_tight_colons(rows);
    let set = |(row, colon): (&'a Row, Option<(usize, &'a str)>)| {
        let (skipped, first) = match colon {
            _ if !has_names => (0, ""),
            Some((col, item)) if 2 * named >= rows.len() => (col + 1, item),
            _ if has_tight_colons => (1, row.cell(0).split_once(':').map_or("", |(_, item)| item)),
            _ => (1, ""),
        };
        (
            [first].into_iter().chain(row.cells().skip(skipped)).filter(|cell| !cell.is_empty()).collect(),
            row.line,
        )
    };
    account.read_rows(rows);
    if has_names {
        account.note("each line begins with the name of its set");
    }
    Ok((rows.iter().zip(colons).map(set).collect(), std::mem::take(account).close()?))
}

/// Takes out marks such as R's `NA`, where they only fill the rows up to one width. That is certain under a
/// `wide_header`, or if a row has the mark twice. Otherwise it may be an item, and that is an error.
fn take_padding(rows: &mut [Row], wide_header: bool, account: &mut Account) -> Result<(), ReadError> {
    let items = |row: &Row| row.cells().take_while(|cell| !is_missing(cell)).count();
    let is_padded = |row: &Row| {
        row.len() == rows[0].len() && items(row) > 0 && row.cells().skip(items(row)).all(is_missing)
    };
    let padding: usize = rows.iter().map(|row| row.len() - items(row)).sum();
    if padding > 0 && rows.iter().all(is_padded) {
        let is_certain = wide_header || rows.iter().any(|row| row.len() > items(row) + 1);
        if let Some(row) = rows.iter().find(|row| row.len() > items(row)).filter(|_| !is_certain) {
            let mark = quote(row.cell(row.len() - 1));
            return Err(ambiguity(format!(
                "{mark} may fill up this row, or be an item: delete it, or rename the item"
            ))
            .at(row.line));
        }
        account
            .leave_out(padding, format!("marks such as NA fill up the rows, and were left out: {padding}"));
        rows.iter_mut().for_each(|row| *row = Row::new(row.line, row.cells().take(items(row)).collect()));
    }
    Ok(())
}

/// How often each cell occurs on a sheet of sets. Items recur, and headings and the names of sets do not.
struct Occurrences<'a>(HashMap<&'a str, usize>);

impl<'a> Occurrences<'a> {
    fn of(rows: &'a [Row]) -> Self {
        let mut counts = HashMap::new();
        rows.iter()
            .flat_map(Row::cells)
            .filter(|cell| !cell.is_empty())
            .for_each(|cell| *counts.entry(cell).or_default() += 1);
        Self(counts)
    }

    fn is_single(&self, cell: &str) -> bool {
        self.0.get(cell).is_none_or(|&count| count == 1)
    }

    fn any_recurs(&self) -> bool {
        self.0.values().any(|&count| count > 1)
    }

    /// Whether the first row may be a header: words that occur nowhere else, pandas' numbers above words, or the
    /// sizes above lines that state their own.
    fn may_begin_with_header(&self, rows: &[Row]) -> bool {
        let [top, rest @ ..] = rows else { return false };
        let is_as_wide =
            |width: usize| rest.iter().all(|row| row.len() <= width) && top.len() > 1 && !rest.is_empty();
        let has_own_words = top.numbers() == 0 && top.cells().all(|cell| self.is_single(cell));
        let has_words_below = || rest.iter().any(|row| row.numbers() < row.filled());
        let is_numbered = counts_up(top.cells()) && is_as_wide(top.len() + 1) && has_words_below();
        let is_like_headings = has_own_words && (self.any_recurs() || is_as_wide(top.len()));
        is_like_headings || is_numbered || (state_their_sizes(rest) && !state_their_sizes(rows))
    }

    /// Refuses lines whose first cells may be the sets' sizes or names as well as items.
    fn refuse_doubtful_first_cells(&self, rows: &[Row]) -> Result<(), ReadError> {
        let firsts = || rows.iter().map(|row| row.cell(0));
        let are_single = firsts().all(|cell| self.is_single(cell));
        let has_common_stem =
            |cell: &str| !is_numeric(cell) && without_digits(cell) == without_digits(rows[0].cell(0));
        let are_serial = are_distinct(firsts()) && firsts().all(has_common_stem);
        let is_date = |cell: &str| {
            cell.split(['-', '/', '.']).filter(|part| part.starts_with(|c: char| c.is_ascii_digit())).count()
                == 3
        };
        let are_dates = rows.iter().all(|row| is_date(row.cell(0)) && !is_date(row.cell(1)));
        let are_like_names = || {
            let are_unlike_items = are_single && (self.any_recurs() || are_serial);
            are_unlike_items || counts_up(firsts()) || are_dates || have_tight_colons(rows)
        };
        let reading = if state_their_sizes(rows) {
            "the number of its items"
        } else if rows.len() > 1 && are_like_names() {
            "the set's name"
        } else {
            return Ok(());
        };
        Err(ambiguity(format!("the first cell of each line may be an item, or {reading}: {LABELS_ADVICE}"))
            .at(rows[0].line))
    }
}

/// Whether the first cell of each row has a colon, as in `n1:a b`, and the second has none.
fn have_tight_colons(rows: &[Row]) -> bool {
    rows.iter().all(|row| row.cell(0).contains(':') && !row.cell(1).contains(':'))
}

/// Whether there are several rows, and each begins with the number of the distinct cells after it.
fn state_their_sizes(rows: &[Row]) -> bool {
    let states_size = |row: &Row| {
        row.len() > 1 && row.cell(0).parse() == Ok(row.len() - 1) && are_distinct(row.cells().skip(1))
    };
    rows.len() > 1 && rows.iter().all(states_size)
}
