//! A last row and a last column of totals.
//!
//! A row or column holds totals if it has a label and holds the sums. It is left out without a question where it cannot
//! be data: its label says Total, the table is not square with it, or a row and a column of sums cross in a grand
//! total. Where the sums may be data all the same, `--totals` must decide.

use super::account::{Account, filled_in};
use super::cells::{UNCALCULATED, is_average, is_blank, is_sum, is_text, is_total};
use super::row::Row;
use super::table::ambiguity;
use crate::io::ReadError;

/// In a table with at most this many rows, sums may agree by chance.
const FEW_ROWS: usize = 3;

/// Removes the totals. `stated` is the value of `--totals`.
pub(super) fn strip(
    rows: &mut Vec<Row>,
    has_header: bool,
    is_square: bool,
    stated: Option<bool>,
    account: &mut Account,
) -> Result<(), ReadError> {
    let Some(table) = Totals::find(rows, has_header).filter(|_| stated != Some(false)) else {
        return Ok(());
    };
    let (drops_row, drops_column) = match (is_square, table.has_row && table.has_column) {
        (true, true) => (table.are_both_totals(), table.are_both_totals()),
        (true, false) => (table.is_row_extra(), table.is_column_extra()),
        (false, _) => (table.row_has_sums(), table.column_has_sums()),
    };
    let is_ambiguous = match drops_row || drops_column {
        true => !table.is_named && !table.is_beyond_chance(is_square),
        // The margins of a pivot table may be means or shares.
        false if !table.is_named => false,
        false if table.has_row && table.has_column => table.has_grand_total(),
        false => !is_square && table.is_average(),
    };
    if is_ambiguous && stated.is_none() {
        let message = "the last row or column may be totals or entries: give --totals yes or --totals no";
        return Err(ambiguity(message).at(table.last.line));
    }
    let is_forced = is_ambiguous && table.is_named;
    let (drops_row, drops_column) =
        if is_forced { (table.has_row, table.has_column) } else { (drops_row, drops_column) };
    let width = table.width;
    if drops_row && let Some(last) = rows.pop() {
        account.leave_out(last.filled(), format!("the row of totals, on line {}, was left out", last.line));
    }
    if drops_column {
        // The header may lack its corner cell.
        let in_header = rows[0].len() - 1;
        account.leave_out(1 + filled_in(&rows[1..], width - 1), "the column of totals was left out");
        rows[0].take_column(in_header, false);
        rows[1..].iter_mut().for_each(|row| row.take_column(width - 1, false));
    }
    Ok(())
}

/// A table whose last row or last column may hold totals.
#[derive(Clone, Copy)]
struct Totals<'a> {
    header: Option<&'a Row>,
    /// The rows between the header and a row of totals.
    body: &'a [Row],
    last: &'a Row,
    width: usize,
    has_row: bool,
    has_column: bool,
    /// Whether a label such as Total marks the totals. Otherwise every one of their cells is the sum.
    is_named: bool,
}

impl<'a> Totals<'a> {
    fn find(rows: &'a [Row], has_header: bool) -> Option<Self> {
        let [top, .., last] = rows else { return None };
        let row_label = Some(last.cell(0)).filter(|_| rows.len() > 2);
        let column_label =
            Some(top.cell(top.len().saturating_sub(1))).filter(|_| has_header && top.len() > 1);
        let with = |has_row: bool, has_column: bool, is_named: bool| Self {
            header: has_header.then_some(top),
            body: &rows[usize::from(has_header)..rows.len() - usize::from(has_row)],
            last,
            width: rows[usize::from(has_header && !has_column)..].iter().map(Row::len).max().unwrap_or(0),
            has_row,
            has_column,
            is_named,
        };
        let [has_row, has_column] = [row_label, column_label]
            .map(|label| label.is_some_and(|label| is_total(label) || is_average(label)));
        if has_row || has_column {
            return Some(with(has_row, has_column, true));
        }
        let [has_row, has_column] = [row_label, column_label].map(|label| label.is_some_and(is_text));
        let holds_sums = |table: &Self| {
            let is_large_enough = table.body.len() > 1 && table.width > 2 + usize::from(table.has_column);
            let sums_agree =
                || table.has_row == table.row_has_sums() && table.has_column == table.column_has_sums();
            (table.has_row || table.has_column) && is_large_enough && sums_agree()
        };
        let candidates = [(has_row, has_column), (has_row, false), (false, has_column)];
        candidates.into_iter().map(|(has_row, has_column)| with(has_row, has_column, false)).find(holds_sums)
    }

    /// Whether these totals are the sums of their terms: most of them under a name such as Total, and else all.
    fn add_up<T: Iterator<Item = &'a str> + Clone>(
        &self,
        mut sums: impl Iterator<Item = (&'a str, T)>,
    ) -> bool {
        if !self.is_named {
            let mut is_zero = true;
            let all_add_up = sums.all(|(total, terms)| {
                is_zero &= is_sum(total, std::iter::empty());
                is_sum(total, terms)
            });
            return all_add_up && !is_zero;
        }
        // A total that is empty or has no value yet says nothing against the others.
        let agrees =
            |(total, terms): (&'a str, T)| is_blank(total) || total == UNCALCULATED || is_sum(total, terms);
        sums.map(|sum| if agrees(sum) { 1 } else { -1 }).sum::<i64>() > 0
    }

    fn row_has_sums(&self) -> bool {
        let Self { body, last, .. } = *self;
        let columns = 1..self.width - usize::from(self.has_column);
        let sums = columns.map(|col| (last.cell(col), body.iter().map(move |row| row.cell(col))));
        self.has_row && self.add_up(sums)
    }

    /// Whether the last column holds the rows' sums, with or without a first column of labels.
    fn column_has_sums(&self) -> bool {
        let end = self.width - 1;
        let sums = |first: usize| {
            self.body.iter().map(move |row| (row.cell(end), (first..end).map(move |col| row.cell(col))))
        };
        self.has_column && (0..2).any(|first| self.add_up(sums(first)))
    }

    /// Whether the last row or the last column is labelled as a mean.
    fn is_average(&self) -> bool {
        let ends_in_average = |header: &Row| is_average(header.cell(header.len() - 1));
        is_average(self.last.cell(0)) || self.header.is_some_and(ends_in_average)
    }

    /// Whether the last cell is a number other than 0. A facility has no flow to itself.
    fn has_grand_total(&self) -> bool {
        let corner = self.last.cell(self.width - 1);
        !is_blank(corner) && corner.replace(',', ".").parse() != Ok(0.0)
    }

    /// Whether both margins of a square table are totals, and not the flows of its last facility.
    fn are_both_totals(&self) -> bool {
        let is_triangle = self.body.iter().all(|row| row.len() < self.width) || self.last.len() <= 1;
        let has_blank_diagonal = self.body.first().is_none_or(|row| is_blank(row.cell(1)));
        let is_own_flow = match is_blank(self.last.cell(self.width - 1)) {
            true => is_triangle || (has_blank_diagonal && self.body.len() <= FEW_ROWS),
            false => !self.has_grand_total(),
        };
        self.row_has_sums() && self.column_has_sums() && !is_own_flow
    }

    /// Whether sums under a label other than Total cannot be entries. They cannot if a square table has no place for
    /// them, or if both margins have one label and cross in a grand total that dwarfs a diagonal of zeros.
    fn is_beyond_chance(&self, is_square: bool) -> bool {
        if !(self.has_row && self.has_column) {
            return is_square;
        }
        let has_one_label =
            self.header.is_some_and(|header| header.cell(header.len() - 1) == self.last.cell(0));
        let is_zero = |cell: &str| is_blank(cell) || is_sum(cell, std::iter::empty());
        let has_zero_diagonal = self.body.iter().zip(1..).all(|(row, col)| is_zero(row.cell(col)));
        has_one_label && (!is_square || has_zero_diagonal)
    }

    /// Whether the last row is one too many for a square table.
    fn is_row_extra(&self) -> bool {
        let has_its_column = match self.header {
            Some(header) => {
                let corner = usize::from(header.len() >= self.width);
                header.cells().skip(corner).any(|label| label == self.last.cell(0))
            }
            None => self.body.len() + 2 == self.width,
        };
        self.has_row && !has_its_column && (self.is_named || self.body.len() + 1 == self.width)
    }

    /// Whether the last column is one too many for a square table.
    fn is_column_extra(&self) -> bool {
        let label = self.header.map_or("", |header| header.cell(header.len() - 1));
        let is_own = |row: &Row| row.cell(0) == label || is_total(row.cell(0));
        let has_its_row = self.body.iter().any(is_own) || self.body.len() == self.width;
        let has_labels = self.body.iter().any(|row| is_text(row.cell(0)));
        let is_one_too_many = self.body.len() + 1 + usize::from(has_labels) == self.width;
        self.has_column && !has_its_row && (self.is_named || is_one_too_many)
    }
}
