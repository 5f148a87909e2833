//! A list with one record a row: its comments, titles, header and notes.
//!
//! A row that could be a record is never dropped. The list's [`Schema`] says which rows could be.

use std::collections::HashSet;

use super::account::Account;
use super::cells::{Decimal, are_distinct, is_numeric, is_text};
use super::columns;
use super::row::{Row, drop_margin, is_plain_comment};
use super::sheet::Sheet;
use super::source::Settings;
use super::table::{ambiguity, shape_error};
use crate::io::{Description, ReadError};

/// The number of rows at the top in which titles and headers are looked for.
pub(super) const TOP_ROWS: usize = 20;
/// What a row above or below the data is skipped as.
pub(super) const TITLE: &str = "a title or note";
pub(super) const HEADER_ADVICE: &str = "give --header yes or --header no";

/// What the records of one list look like.
pub(super) trait Schema {
    /// Whether a row is a header by its words.
    fn is_header(&self, row: &Row) -> bool;

    /// Whether a row above the others could be a record or the size, though perhaps with a fault.
    fn could_be_first(&self, row: &Row) -> bool;

    /// Whether a row right below this header gives its columns' units.
    fn is_units(&self, row: &Row, header: &Row) -> bool;

    /// Whether a row below these is a total or a note.
    fn is_footer(&self, row: &Row, above: &[Row]) -> bool;

    /// Whether a row between the header and the records, or below them, is a note.
    fn is_note(&self, row: &Row) -> bool {
        is_note(row)
    }

    /// Whether two headings above three columns may mean that the last column has none. In R's files it is the first
    /// that has none.
    fn may_lack_last_heading(&self) -> bool {
        false
    }
}

/// A list's header and records, without its comments, titles and notes.
pub(super) struct Records {
    pub(super) header: Option<Row>,
    /// The records. There is at least one.
    pub(super) rows: Vec<Row>,
    pub(super) account: Account,
    pub(super) delimiter: u8,
    decimal: Option<Decimal>,
}

/// Takes out the comments and the empty margin.
///
/// A name may begin with `#` or `%` too. A row that begins with such a word is data if the word also stands later in
/// a row. Otherwise, if the row `could_be_record`, it is an error unless the caller has settled it.
pub(super) fn strip_comments(
    sheet: &mut Sheet,
    settings: &Settings,
    could_be_record: impl Fn(&Row) -> bool,
) -> Result<(), ReadError> {
    let is_marked_name = |cell: &&str| cell.starts_with(['#', '%']) && !is_plain_comment(cell);
    let may_be_data = |row: &&Row| !(row.has_comment_mark() && is_plain_comment(row.cell(0)));
    let later_cells = sheet.rows.iter().filter(may_be_data).flat_map(|row| row.cells().skip(1));
    let names: HashSet<String> = later_cells.filter(is_marked_name).map(str::to_owned).collect();
    let is_comment = |row: &mut Row| {
        row.has_comment_mark() && settings.comments.unwrap_or_else(|| !names.contains(row.cell(0)))
    };
    let comments: Vec<Row> = sheet.rows.extract_if(.., is_comment).collect();
    let is_ambiguous = |row: &&Row| is_marked_name(&row.cell(0)) && could_be_record(row);
    if let Some(row) = comments.iter().find(is_ambiguous).filter(|_| settings.comments.is_none()) {
        let message =
            "this line may be a comment, or begin with a name: give --comments yes or --comments no";
        return Err(ambiguity(message).at(row.line));
    }
    sheet.account.skip_rows(&comments, "a comment");
    drop_margin(&mut sheet.rows);
    if sheet.rows.is_empty() { Err(shape_error("the input is empty").at(1)) } else { Ok(()) }
}

/// Whether the caller has said that a list has a header, by `--header` or by `--columns`.
///
/// The row with the headings that `--columns` names is the header, and the rows above it are taken out as titles.
/// Where the columns are given by number, their first cells must show whether they are headings.
pub(super) fn stated_header(sheet: &mut Sheet, settings: &Settings) -> Result<Option<bool>, ReadError> {
    let Some(wanted) = settings.columns.as_ref().filter(|_| settings.header != Some(false)) else {
        return Ok(settings.header);
    };
    let Some(chosen) = wanted.iter().map(|name| columns::numbered(name)).collect::<Option<Vec<_>>>() else {
        let is_heading = |row: &Row, name: &String| {
            columns::numbered(name).is_some() || columns::find(row.cells(), name).is_some()
        };
        let top =
            sheet.rows.iter().take(TOP_ROWS).position(|row| wanted.iter().all(|name| is_heading(row, name)));
        let titles: Vec<Row> = sheet.rows.drain(..top.unwrap_or(0)).collect();
        sheet.account.skip_rows(&titles, TITLE);
        sheet.starts_with_header = top.is_some();
        return Ok(Some(true));
    };
    let rows = &sheet.rows[sheet.rows.iter().position(|row| !is_note(row)).unwrap_or(0)..];
    let (first, rest) = (&rows[0], &rows[1..]);
    let is_above_numbers =
        |col: usize| is_text(first.cell(col)) && rest.iter().all(|row| is_numeric(row.cell(col)));
    let recurs =
        |&col: &usize| rest.iter().any(|row| chosen.iter().any(|&other| row.cell(other) == first.cell(col)));
    if settings.header.is_some() || rest.is_empty() {
        Ok(settings.header.or(Some(false)))
    } else if (0..first.len()).any(is_above_numbers) && first.numbers() == 0 && !chosen.iter().any(recurs) {
        Ok(Some(true))
    } else if first.len() == rest[0].len() && !first.cell(0).is_empty() && chosen.iter().any(recurs) {
        Ok(Some(false))
    } else {
        Err(ambiguity(format!("this row may be a header or data: {HEADER_ADVICE}")).at(first.line))
    }
}

impl Records {
    /// Finds the header and the records on a sheet without comments. The caller may say whether there is a header.
    pub(super) fn new(
        sheet: Sheet,
        schema: &dyn Schema,
        has_header: Option<bool>,
    ) -> Result<Self, ReadError> {
        let Sheet { mut rows, delimiter, decimal, starts_with_header, mut account, .. } = sheet;
        // pandas leaves the cell above its index empty.
        let starts_empty = |row: &Row| row.cell(0).is_empty();
        let has_empty_corner =
            rows.len() > 1 && starts_empty(&rows[0]) && !rows[1..].iter().any(starts_empty);
        let named = rows.iter().take(TOP_ROWS).position(|row| schema.is_header(row));
        let below_titles = (0..rows.len()).find(|&k| !is_note(&rows[k]) && !is_above_size_line(&rows[k..]));
        let named = match has_header {
            Some(false) => None,
            Some(true) if starts_with_header => Some(0),
            Some(true) => named.or(below_titles),
            None => named.or(has_empty_corner.then_some(0)),
        };
        let top = match named {
            Some(header) => {
                let has_units = rows.len() > header + 2 && schema.is_units(&rows[header + 1], &rows[header]);
                (header + 1 + usize::from(has_units)..rows.len()).find(|&k| !schema.is_note(&rows[k]))
            }
            None if has_header.is_some() => below_titles,
            None => rows.iter().take(TOP_ROWS).position(|row| !is_note(row) && schema.could_be_first(row)),
        };
        let Some(top) = top else {
            return Err(shape_error("there is no row of data").at(rows[0].line));
        };
        let mut skipped: Vec<Row> = rows.drain(..top).collect();
        let header = match named {
            Some(header) => Some(skipped.remove(header)),
            None => skipped.pop_if(|row| {
                let width = rows[rows.len() / 2].len();
                // R's header has no cell above its index.
                let has_only_words = row.len() > 2 && row.numbers() == 0;
                let has_index = || are_distinct(rows.iter().map(|row| row.cell(0)));
                let is_short = row.len() + 1 == width && has_only_words && has_index();
                has_header.is_none() && (row.len() == width || is_short)
            }),
        };
        while let [above @ .., last] = &rows[..]
            && !above.is_empty()
            && (schema.is_note(last) || schema.is_footer(last, above))
        {
            skipped.extend(rows.pop());
        }
        account.skip_rows(&skipped, TITLE);
        if let Some(header) = &header {
            account.header(header);
            if named.is_none() {
                account.note(format!("line {} was taken as a header", header.line));
            }
        }
        let mut records = Self { header, rows, account, delimiter, decimal };
        records.restore_corner(schema);
        records.drop_empty_columns();
        Ok(records)
    }

    /// Makes the first record the header.
    pub(super) fn take_header(&mut self, schema: &dyn Schema) {
        let header = self.rows.remove(0);
        self.account.header(&header);
        self.account.note(format!("line {} was taken as a header", header.line));
        self.header = Some(header);
        self.restore_corner(schema);
    }

    /// Whether the header has one cell less than every record, and the first column could be an index.
    pub(super) fn has_short_header(&self) -> bool {
        self.header.as_ref().is_some_and(|header| {
            let has_names = header.cells().any(|cell| !is_numeric(cell)) && !header.cell(0).is_empty();
            let is_one_wider = |row: &Row| row.len() == header.width() + 1;
            has_names && self.rows.iter().all(is_one_wider) && are_distinct(self.column(0))
        })
    }

    /// Puts an empty cell in front of a header that lacks the one above its index. R writes no such cell, and pandas'
    /// empty one is lost where spaces delimit.
    fn restore_corner(&mut self, schema: &dyn Schema) {
        let is_short = self.has_short_header();
        let has_last_numbers = self.rows.iter().all(|row| is_numeric(row.cell(2)));
        let Some(header) = self.header.as_mut().filter(|_| is_short) else { return };
        if header.is_indented || header.len() > 2 || !has_last_numbers || !schema.may_lack_last_heading() {
            *header = Row::new(header.line, [""].into_iter().chain(header.cells()).collect());
        }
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

    /// The number of columns.
    pub(super) fn width(&self) -> usize {
        self.rows.iter().chain(&self.header).map(Row::len).max().unwrap_or(0)
    }

    /// The line of the header, or else of the first record.
    pub(super) fn top_line(&self) -> u64 {
        self.header.as_ref().unwrap_or(&self.rows[0]).line
    }

    /// A column's heading, which is empty without a header.
    pub(super) fn heading(&self, col: usize) -> &str {
        self.header.as_ref().map_or("", |header| header.cell(col))
    }

    pub(super) fn column(&self, col: usize) -> impl Iterator<Item = &str> + Clone {
        self.rows.iter().map(move |row| row.cell(col))
    }

    /// Whether the first column is an index, as pandas and R write it under an empty heading.
    pub(super) fn has_index(&self) -> bool {
        self.header.is_some() && self.heading(0).is_empty() && !self.heading(1).is_empty()
    }

    /// The columns that `--columns` names, if it is given. This list takes at most `most` columns, and `usage` is the
    /// option's syntax for it.
    pub(super) fn chosen(
        &self,
        settings: &Settings,
        most: usize,
        usage: &str,
    ) -> Result<Option<Vec<usize>>, ReadError> {
        let Some(wanted) = &settings.columns else { return Ok(None) };
        if !(2..=most).contains(&wanted.len()) {
            return Err(shape_error(format!("for this list, the option is --columns {usage}")));
        }
        columns::resolve(wanted, self.header.as_ref(), self.width())
            .map(Some)
            .map_err(|error| error.at(self.top_line()))
    }

    /// The error for columns that the headings do not pick.
    pub(super) fn ambiguous_columns(&self, cause: &str, usage: &str) -> ReadError {
        columns::ambiguous_columns(cause, self.header.as_ref(), self.width(), usage).at(self.top_line())
    }

    /// The decimal separator of these columns.
    pub(super) fn decimal(&mut self, columns: &[usize]) -> Result<Decimal, ReadError> {
        let cells = self.rows.iter().flat_map(|row| columns.iter().map(|&col| (row.line, row.cell(col))));
        self.decimal.map_or_else(|| Decimal::detect(cells, self.delimiter, self.account.notices()), Ok)
    }

    /// Closes the account, given each column that was read and its use.
    pub(super) fn close(&mut self, uses: &[(usize, &str)]) -> Result<Description, ReadError> {
        self.account.read_columns(self.header.as_ref(), &self.rows, uses);
        std::mem::take(&mut self.account).close()
    }
}

/// Whether a row is one cell of text.
pub(super) fn is_note(row: &Row) -> bool {
    row.numbers() == 0 && row.filled() == 1
}

/// Whether the first row is all words, and the second has only numbers and a width of its own.
fn is_above_size_line(rows: &[Row]) -> bool {
    let [title, size, records @ ..] = rows else { return false };
    let is_size = size.numbers() == size.len() && records.iter().all(|row| row.len() != size.len());
    title.numbers() == 0 && records.len() > 1 && is_size && title.len() != records[0].len()
}

/// A cell of this row as a number.
pub(super) fn number(row: &Row, cell: &str, decimal: Decimal) -> Result<f64, ReadError> {
    decimal.parse(cell).map_err(|fault| fault.explain(cell).at(row.line))
}
