//! The account of a sheet's cells: each is data, a label, or named as left out.
//!
//! The account opens with the number of cells that have content. A reader enters every row and column that it reads
//! or removes, and the account closes only if the entries add up to that number. So no cell is dropped unannounced.

use super::row::Row;
use crate::io::number::quote;
use crate::io::{Description, ReadError, ReadErrorKind};

/// The most rows, cells of a row and labels that a description shows, and the most runs of lines that a notice names.
pub(super) const SHOWN: usize = 5;

/// A count of a sheet's cells and of those that a reader has accounted for, with the description so far.
#[derive(Debug, Default)]
pub(super) struct Account {
    /// The cells with content, and how many of them have been entered.
    cells: usize,
    entered: usize,
    description: Description,
}

impl Account {
    pub(super) fn open(rows: &[Row]) -> Self {
        let mut account = Self { cells: rows.iter().map(Row::filled).sum(), ..Self::default() };
        let commented: Vec<u64> = rows.iter().filter(|row| row.had_comment).map(|row| row.line).collect();
        if !commented.is_empty() {
            account.leave_out(
                0,
                format!("what follows a lone # was skipped as a comment: {}", lines(&commented)),
            );
        }
        account
    }

    /// Counts cells that a reader has added, by splitting one or by naming a blank.
    pub(super) fn add_cells(&mut self, count: usize) {
        self.cells += count;
    }

    pub(super) fn note(&mut self, notice: impl Into<String>) {
        self.description.notices.push(notice.into());
    }

    pub(super) fn notices(&mut self) -> &mut Vec<String> {
        &mut self.description.notices
    }

    /// Enters a row of labels.
    pub(super) fn header(&mut self, row: &Row) {
        self.entered += row.filled();
        self.description.header_line = Some(row.line);
    }

    /// Enters a row that states the size.
    pub(super) fn size_line(&mut self, row: &Row, size: usize) {
        self.entered += row.filled();
        self.note(format!("line {} was taken as the size, {size}", row.line));
    }

    /// Enters `cells` cells that are not read, with the sentence that names them.
    pub(super) fn leave_out(&mut self, cells: usize, sentence: impl Into<String>) {
        self.entered += cells;
        self.description.left_out.push(sentence.into());
    }

    /// Enters whole rows that are not read, each being `what`.
    pub(super) fn skip_rows(&mut self, rows: &[Row], what: &str) {
        let mut numbers: Vec<u64> = rows.iter().map(|row| row.line).collect();
        numbers.sort_unstable();
        if !rows.is_empty() {
            let verb = if rows.len() == 1 { "was" } else { "were each" };
            self.leave_out(
                rows.iter().map(Row::filled).sum(),
                format!("{} {verb} skipped as {what}", lines(&numbers)),
            );
        }
    }

    /// Removes a column from all these rows, and enters it as left out.
    pub(super) fn remove_column(&mut self, rows: &mut [Row], col: usize, sentence: impl Into<String>) {
        self.leave_out(filled_in(rows, col), sentence);
        rows.iter_mut().for_each(|row| row.take_column(col, false));
    }

    /// Enters rows in which every cell is an entry or a label.
    pub(super) fn read_rows(&mut self, rows: &[Row]) {
        self.entered += rows.iter().map(Row::filled).sum::<usize>();
        self.show(rows);
    }

    /// Enters the rows of a list. `uses` has each column that is read, with what it is read as. Every other column is
    /// named as left out.
    pub(super) fn read_columns(&mut self, header: Option<&Row>, rows: &[Row], uses: &[(usize, &str)]) {
        let mut filled = vec![0; rows.iter().map(Row::len).max().unwrap_or(0)];
        for row in rows {
            filled
                .iter_mut()
                .zip(row.cells())
                .for_each(|(count, cell)| *count += usize::from(!cell.is_empty()));
        }
        let is_used = |col: &usize| uses.iter().any(|(own, _)| own == col);
        let (used, unused): (Vec<usize>, Vec<usize>) =
            (0..filled.len()).filter(|&col| filled[col] > 0).partition(is_used);
        self.entered += used.iter().map(|&col| filled[col]).sum::<usize>();
        if !unused.is_empty() {
            let sentence =
                format!("these columns were left out: {}", columns(header, unused.iter().copied()));
            self.leave_out(unused.iter().map(|&col| filled[col]).sum(), sentence);
        }
        self.description.columns =
            uses.iter().map(|&(col, what)| format!("{what}: {}", columns(header, [col]))).collect();
        self.show(rows);
    }

    fn show(&mut self, rows: &[Row]) {
        let shown = |row: &Row| {
            let cells: Vec<String> = row.cells().take(SHOWN).map(quote).collect();
            format!("line {}: {}{}", row.line, cells.join(" "), if row.len() > SHOWN { " …" } else { "" })
        };
        self.description.data_rows = rows.len();
        self.description.first_rows = rows.iter().take(SHOWN).map(shown).collect();
    }

    /// Fails unless every cell has been entered once.
    pub(super) fn close(self) -> Result<Description, ReadError> {
        let Self { cells, entered, description } = self;
        if entered != cells {
            let message = format!(
                "the file has {cells} cells with content, but the reader can account for {entered}: \
                 save the data alone, without titles, notes and totals"
            );
            return Err(ReadError::new(ReadErrorKind::Shape, message));
        }
        Ok(description)
    }
}

/// The number of these rows that have content in a column.
pub(super) fn filled_in(rows: &[Row], col: usize) -> usize {
    rows.iter().filter(|row| !row.cell(col).is_empty()).count()
}

/// Columns as a message names them: by their number from 1, and by their heading if they have one.
pub(super) fn columns(header: Option<&Row>, columns: impl IntoIterator<Item = usize>) -> String {
    let named = |col: usize| match header.map_or("", |header| header.cell(col)) {
        "" => (col + 1).to_string(),
        heading => format!("{} {}", col + 1, quote(heading)),
    };
    columns.into_iter().map(named).collect::<Vec<_>>().join(", ")
}

/// Ascending line numbers as a message names them, such as "lines 1 to 3, 7".
fn lines(numbers: &[u64]) -> String {
    let runs: Vec<&[u64]> = numbers.chunk_by(|x, y| x + 1 == *y).collect();
    let shown = runs.iter().take(SHOWN).map(|run| match run {
        [first, .., last] => format!("{first} to {last}"),
        _ => run[0].to_string(),
    });
    let more: usize = runs.iter().skip(SHOWN).map(|run| run.len()).sum();
    let shown = shown.chain((more > 0).then(|| format!("and {more} more")));
    format!("line{} {}", if numbers.len() > 1 { "s" } else { "" }, shown.collect::<Vec<_>>().join(", "))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_row_that_is_dropped_unannounced_is_an_error() {
        let rows = [1, 2].map(|line| Row::new(line, ["a", "", "b"].into_iter().collect()));
        let mut account = Account::open(&rows);
        account.read_rows(&rows[1..]);
        assert!(account.close().unwrap_err().to_string().contains("has 4 cells with content"));

        let mut account = Account::open(&rows);
        account.skip_rows(&rows[..1], "a title");
        account.read_columns(None, &rows[1..], &[(0, "set")]);
        let expected = ["line 1 was skipped as a title", "these columns were left out: 3"];
        assert_eq!(account.close().unwrap().left_out, expected);
    }
}
