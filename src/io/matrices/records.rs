//! A list with one record a row: its comments, titles, header and notes.

use super::cells::{Decimal, is_numeric};
use super::shape_error;
use super::sheet::{Row, Sheet, drop_margin};
use crate::io::ReadError;

/// Titles and headers are looked for in so many rows.
const TOP_ROWS: usize = 20;

pub(super) struct Records {
    pub(super) header: Option<Row>,
    /// At least one.
    pub(super) rows: Vec<Row>,
    pub(super) notices: Vec<String>,
    delimiter: u8,
}

impl Records {
    /// `is_header` knows a header that nothing but its words sets apart.
    pub(super) fn new(sheet: Sheet, is_header: impl Fn(&Row) -> bool) -> Result<Self, ReadError> {
        let Sheet { mut rows, delimiter, mut notices } = sheet;
        rows.retain(|row| !row.is_comment());
        drop_margin(&mut rows);
        let numbers = |row: &Row| row.cells().filter(|cell| is_numeric(cell)).count();
        let Some(typical) = rows.get(rows.len() / 2).or(rows.last()) else {
            return Err(shape_error("the input is empty").at(1));
        };
        let most = rows.iter().rev().take(TOP_ROWS).map(numbers).max().unwrap_or(0);
        let width = typical.len();
        // Weights are optional, so a row of two labels is as good as any.
        let is_like_data =
            |row: &Row| numbers(row) + 1 >= most && (numbers(row) > 0 || most == 0 || row.len() == 2);
        let is_size = |row: &Row| row.len() == 1 && numbers(row) == 1;
        let is_data = |row: &Row| is_size(row) || (!is_header(row) && is_like_data(row) && row.len() > 1);

        let after_header = rows.iter().take(TOP_ROWS).position(&is_header).map_or(0, |header| header + 1);
        let Some(top) = (after_header..rows.len()).find(|&k| is_data(&rows[k])) else {
            return Err(shape_error("there is no row of data").at(rows[0].line));
        };
        let mut skipped: Vec<Row> = rows.drain(..top).collect();
        let header = match after_header {
            0 => skipped.pop_if(|row| row.len() == width),
            _ => Some(skipped.remove(after_header - 1)),
        };
        while let Some(note) = rows.pop_if(|row| row.len() == 1 && numbers(row) == 0) {
            skipped.push(note);
        }
        let lines = skipped.iter().take(5).map(|row| row.line);
        notices.extend(lines.map(|line| format!("line {line} was skipped as a title or note")));
        Ok(Self { header, rows, notices, delimiter })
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

/// The cell that begins with one of these words, in any case.
pub(super) fn column(row: &Row, words: &[&str]) -> Option<usize> {
    row.cells().position(|cell| {
        let first = cell.split([' ', '_', '(', '[']).next().unwrap_or_default();
        words.iter().any(|word| first.eq_ignore_ascii_case(word))
    })
}

/// A cell of this row as a number.
pub(super) fn number(row: &Row, cell: &str, decimal: Decimal) -> Result<f64, ReadError> {
    decimal.parse(cell).map_err(|fault| fault.explain(cell).at(row.line))
}
