//! One row of cells, and splitting a text into such rows.

use std::cell::OnceCell;

use csv::{ReaderBuilder, StringRecord};

use super::cells::{is_malformed_number, is_numeric, is_text};
use crate::io::{ReadError, ReadErrorKind, Reader};

/// The delimiter that stands for any run of white space.
pub(super) const SPACE: u8 = b' ';
/// Rows or columns that titles, labels and margins may add to the matrix.
pub(super) const EXTRA_ROWS_OR_COLUMNS: usize = 64;

/// What a sheet is to hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Expect {
    Matrix,
    /// A list of any length, with a few cells in each row.
    Pairs,
    /// A list of any length, with a point in each row.
    Points,
    /// Rows of any number of names.
    Sets,
}

impl Expect {
    /// Refuses a row of `length` cells after `rows` other rows, if that is beyond the size limit.
    pub(super) fn check_size(self, reader: &Reader, rows: usize, length: usize) -> Result<(), ReadError> {
        // A narrow sheet may be a list in the wrong place, which has an error of its own.
        let size = if self == Self::Matrix && length > 3 { length.max(rows) } else { length };
        if size > reader.max_n.saturating_add(EXTRA_ROWS_OR_COLUMNS) {
            reader.check_size(size as f64)
        } else {
            Ok(())
        }
    }
}

/// A number as a cell that reads back as the same number.
pub(super) fn number_to_cell(x: f64) -> String {
    if x.fract() == 0.0 { format!("{x:.0}") } else { format!("{x:?}") }
}

/// The cells of one line.
#[derive(Debug)]
pub(super) struct Row {
    pub(super) line: u64,
    record: StringRecord,
    /// The first column in use on the sheet, and the end of this row's last cell with content.
    start: usize,
    end: usize,
    filled: usize,
    numbers: OnceCell<usize>,
    /// Whether a comment after the row's cells was cut off.
    pub(super) had_comment: bool,
    /// Whether the row began with delimiting spaces, which may stand for an empty cell.
    pub(super) is_indented: bool,
}

impl Row {
    pub(super) fn new(line: u64, record: StringRecord) -> Self {
        let filled = record.iter().enumerate().filter(|(_, cell)| !trim(cell).is_empty());
        let (filled, end) = filled.fold((0, 0), |(count, _), (col, _)| (count + 1, col + 1));
        Self {
            line,
            record,
            start: 0,
            end,
            filled,
            numbers: OnceCell::new(),
            had_comment: false,
            is_indented: false,
        }
    }

    /// The number of cells up to the last with content.
    pub(super) fn len(&self) -> usize {
        self.end.saturating_sub(self.start)
    }

    /// The number of all cells, the empty ones at the end too.
    pub(super) fn width(&self) -> usize {
        self.record.len().saturating_sub(self.start)
    }

    /// The number of cells with content.
    pub(super) fn filled(&self) -> usize {
        self.filled
    }

    /// A cell without surrounding space; empty beyond the row's end.
    #[inline]
    pub(super) fn cell(&self, col: usize) -> &str {
        self.record.get(self.start + col).map_or("", trim)
    }

    /// Whether a cell is one space and nothing else.
    pub(super) fn is_space(&self, col: usize) -> bool {
        self.record.get(self.start + col) == Some(" ")
    }

    /// Takes a cell out, and puts it first if `to_front`.
    pub(super) fn take_column(&mut self, col: usize, to_front: bool) {
        let others = self.cells().enumerate().filter(|&(k, _)| k != col).map(|(_, cell)| cell);
        *self = Self::new(self.line, to_front.then(|| self.cell(col)).into_iter().chain(others).collect());
    }

    /// Whether this row is Excel's `sep=,`.
    pub(super) fn names_delimiter(&self) -> bool {
        self.cell(0).eq_ignore_ascii_case("sep=")
    }

    /// Whether this row begins with the mark of a comment. A row such as `#,e,12` is a pair of signs, and `#REF!` is a
    /// spreadsheet's error.
    pub(super) fn has_comment_mark(&self) -> bool {
        let first = self.cell(0);
        let has_two_signs = || first.len() == 1 && self.cell(1).chars().count() == 1;
        let is_sign_pair = || self.len() == 3 && has_two_signs() && is_numeric(self.cell(2));
        let is_error_value = || first.starts_with('#') && is_malformed_number(first);
        first.starts_with(['#', '%']) && !is_sign_pair() && !is_error_value()
    }

    /// The number of cells that are numbers.
    pub(super) fn numbers(&self) -> usize {
        *self.numbers.get_or_init(|| self.cells().filter(|cell| is_numeric(cell)).count())
    }

    /// Whether a cell is text.
    pub(super) fn has_text(&self) -> bool {
        self.numbers() < self.filled && self.cells().any(is_text)
    }

    pub(super) fn cells(&self) -> impl Iterator<Item = &str> + Clone {
        (0..self.len()).map(|col| self.cell(col))
    }
}

/// Whether text that begins with the mark of a comment has no word attached to it, as the name `#10` has.
pub(super) fn is_plain_comment(text: &str) -> bool {
    text.strip_prefix(['#', '%']).is_some_and(|rest| !rest.starts_with(char::is_alphanumeric))
}

/// A cell without the white space, invisible characters and quotes around it.
#[inline]
fn trim(cell: &str) -> &str {
    let is_bare = |byte: Option<&u8>| byte.is_some_and(u8::is_ascii_alphanumeric);
    if is_bare(cell.as_bytes().first()) && is_bare(cell.as_bytes().last()) { cell } else { trim_ends(cell) }
}

fn trim_ends(cell: &str) -> &str {
    let cell =
        cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{1a}'));
    // Quotes after a space are not CSV's own, and are still there.
    cell.strip_prefix('"')
        .and_then(|inner| inner.strip_suffix('"'))
        .filter(|inner| !inner.contains('"'))
        .unwrap_or(cell)
}

/// Drops the columns on the left that are empty in all these rows.
pub(super) fn drop_margin(rows: &mut [Row]) {
    let margin =
        rows.iter().filter_map(|row| row.cells().position(|cell| !cell.is_empty())).min().unwrap_or(0);
    rows.iter_mut().for_each(|row| row.start += margin);
}

/// The rows for one delimiter. A space stands for any run of white space.
pub(super) fn split(content: &str, delimiter: u8) -> impl Iterator<Item = Result<Row, ReadError>> {
    let parser = ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter)
        .from_reader(content.as_bytes());
    parser.into_records().map(move |record| {
        let record = record.map_err(|error| ReadError::new(ReadErrorKind::Format, error.to_string()))?;
        // The parser gives the position before any blank lines that it skipped.
        let skipped = |at: u64| {
            content.as_bytes()[at as usize..].iter().take_while(|&&byte| byte == b'\n').count() as u64
        };
        let line = record.position().map_or(1, |position| position.line() + skipped(position.byte()));
        if delimiter != SPACE {
            return Ok(Row::new(line, record));
        }
        let is_indented = record.get(0) == Some("");
        let words = record.iter().flat_map(|cell| cell.split('\t')).filter(|cell| !cell.is_empty());
        // A lone `#` after two words begins a comment.
        let mut had_comment = false;
        let before_comment = words.enumerate().take_while(|&(col, word)| {
            had_comment = col >= 2 && word == "#";
            !had_comment
        });
        let row = Row::new(line, before_comment.map(|(_, word)| word).collect());
        Ok(Row { is_indented, had_comment, ..row })
    })
}
