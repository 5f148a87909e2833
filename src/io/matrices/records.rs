//! A list with one record a row: its comments, titles, header and notes.

use super::cells::{Decimal, is_numeric, is_total};
use super::sheet::{Row, Sheet, drop_margin};
use super::table::{shape_error, skipped_lines};
use crate::io::ReadError;

/// Titles and headers are looked for in so many rows.
pub(super) const TOP_ROWS: usize = 20;

pub(super) struct Records {
    pub(super) header: Option<Row>,
    /// At least one.
    pub(super) rows: Vec<Row>,
    pub(super) notices: Vec<String>,
    delimiter: u8,
}

impl Records {
    /// `is_header` knows a header that nothing but its words sets apart. The caller may say whether there is one.
    pub(super) fn new(
        sheet: Sheet,
        is_header: impl Fn(&Row) -> bool,
        has_header: Option<bool>,
    ) -> Result<Self, ReadError> {
        let Sheet { mut rows, delimiter, mut notices } = sheet;
        let is_like_record = |row: &Row| row.len() <= 4 && is_numeric(row.cell(row.len() - 1));
        let comments: Vec<Row> = rows.extract_if(.., |row| row.is_comment()).filter(is_like_record).collect();
        notices.extend(skipped_lines(&lines_of(&comments), "a comment"));
        drop_margin(&mut rows);
        if rows.is_empty() {
            return Err(shape_error("the input is empty").at(1));
        }

        // pandas leaves the cell above its index empty.
        let has_empty_corner = rows.len() > 1
            && rows[0].cell(0).is_empty()
            && rows[1..].iter().all(|row| !row.cell(0).is_empty());
        let named = rows.iter().take(TOP_ROWS).position(is_header).or(has_empty_corner.then_some(0));
        let below_titles = rows.iter().position(|row| !is_note(row));
        let (named, top) = match has_header {
            Some(false) => (None, below_titles),
            Some(true) if named.is_none() => {
                (below_titles, below_titles.map(|k| k + 1).filter(|&k| k < rows.len()))
            }
            _ => (named, first_record(&rows, named)),
        };
        let Some(top) = top else {
            return Err(shape_error("there is no row of data").at(rows[0].line));
        };
        let mut skipped: Vec<Row> = rows.drain(..top).collect();
        let header = match named {
            Some(header) => Some(skipped.remove(header)),
            None => skipped.pop_if(|row| has_header.is_none() && row.len() == rows[rows.len() / 2].len()),
        };
        while let [_, .., last] = &rows[..]
            && (is_note(last) || is_total(last.cells().find(|cell| !cell.is_empty()).unwrap_or_default()))
        {
            skipped.extend(rows.pop());
        }
        notices.extend(skipped_lines(&lines_of(&skipped), "a title or note"));
        if let Some(header) = header.as_ref().filter(|_| named.is_none()) {
            notices.push(format!("line {} was taken as a header", header.line));
        }
        let mut records = Self { header, rows, notices, delimiter };
        records.drop_empty_columns();
        Ok(records)
    }

    fn drop_empty_columns(&mut self) {
        let width = self.rows.iter().chain(&self.header).map(Row::len).max().unwrap_or(0);
        let mut is_used = vec![false; width];
        for row in self.rows.iter().chain(&self.header) {
            is_used.iter_mut().zip(row.cells()).for_each(|(is_used, cell)| *is_used |= !cell.is_empty());
        }
        for row in self.rows.iter_mut().chain(&mut self.header).filter(|_| is_used.contains(&false)) {
            *row = Row::new(
                row.line,
                row.cells().zip(&is_used).filter_map(|(cell, &is_used)| is_used.then_some(cell)).collect(),
            );
        }
    }

    /// The column whose header is one of these words.
    pub(super) fn column(&self, words: &[&str]) -> Option<usize> {
        column(self.header.as_ref()?, words)
    }

    /// The decimal separator of these columns.
    pub(super) fn decimal(&mut self, columns: &[usize]) -> Result<Decimal, ReadError> {
        let cells = self.rows.iter().flat_map(|row| columns.iter().map(|&col| (row.line, row.cell(col))));
        Decimal::detect(cells, self.delimiter, &mut self.notices)
    }
}

fn lines_of(rows: &[Row]) -> Vec<u64> {
    rows.iter().map(|row| row.line).collect()
}

fn numbers(row: &Row) -> usize {
    row.cells().filter(|cell| is_numeric(cell)).count()
}

fn is_note(row: &Row) -> bool {
    numbers(row) == 0 && row.cells().filter(|cell| !cell.is_empty()).count() == 1
}

/// The first row below the titles and the header. A record with a fault must not pass for either.
fn first_record(rows: &[Row], header: Option<usize>) -> Option<usize> {
    let last_rows = &rows[rows.len().saturating_sub(TOP_ROWS)..];
    let most = last_rows.iter().map(numbers).max().unwrap_or(0);
    if let Some(header) = header {
        let is_units = |row: &Row| numbers(row) == 0 && most > 0 && !names_recur(row, &rows[header + 1..]);
        let has_units = rows.get(header + 1).is_some_and(is_units) && rows.len() > header + 2;
        return (header + 1 + usize::from(has_units)..rows.len()).find(|&k| !is_note(&rows[k]));
    }
    rows.iter().take(TOP_ROWS).position(|row| match numbers(row) {
        // Weights are optional, so a row of two labels is as good as any.
        0 => !is_note(row) && (most == 0 || (most == 1 && row.len() == 2) || names_recur(row, rows)),
        count => count + 1 >= most || row.len() == 1,
    })
}

/// Whether one of a row's first two cells is also among those of another.
fn names_recur(row: &Row, rows: &[Row]) -> bool {
    let is_own = |cell: &str| !cell.is_empty() && row.cells().take(2).any(|own| own == cell);
    rows.iter().any(|other| other.line != row.line && other.cells().take(2).any(is_own))
}

/// The cell that begins with one of these words, in any case.
pub(super) fn column(row: &Row, words: &[&str]) -> Option<usize> {
    row.cells().position(|cell| begins_with(cell, words))
}

pub(super) fn begins_with(cell: &str, words: &[&str]) -> bool {
    let first = cell.split([' ', '_', '(', '[']).next().unwrap_or_default();
    words.iter().any(|word| first.eq_ignore_ascii_case(word))
}

/// A cell of this row as a number.
pub(super) fn number(row: &Row, cell: &str, decimal: Decimal) -> Result<f64, ReadError> {
    decimal.parse(cell).map_err(|fault| fault.explain(cell).at(row.line))
}
