//! The text around a table: titles, units and notes.

use super::cells::{is_blank, is_numeric, is_text};
use super::sheet::Row;
use super::table::{shape_error, skipped_lines};
use crate::io::ReadError;

fn filled(row: &Row) -> usize {
    row.cells().filter(|cell| !cell.is_empty()).count()
}

/// Removes titles above the table, comments, and notes below it. Says if a header of text is left on top.
pub(super) fn strip_text(rows: &mut Vec<Row>, notices: &mut Vec<String>) -> Result<bool, ReadError> {
    // Apart from a label in front, a row of data has more numbers than text.
    let is_data = |row: &Row| {
        let numbers = row.cells().filter(|cell| is_numeric(cell)).count();
        numbers > row.cells().skip_while(|cell| cell.is_empty()).skip(1).filter(|cell| is_text(cell)).count()
    };
    let Some(mut top) = rows.iter().position(is_data) else {
        let line = rows.first().map_or(1, |row| row.line);
        return Err(shape_error(if rows.is_empty() {
            "the input is empty"
        } else {
            "there is no row of numbers"
        })
        .at(line));
    };
    let widest = rows[top..].iter().filter(|row| is_data(row)).map(filled).max().unwrap_or(0);
    // A title such as "Year,2024" has a number in it, and far too few for a row above a header.
    if let Some(header) =
        rows.iter().take(12).rposition(|row| !is_data(row) && filled(row) + 1 >= widest.max(4))
        && (top + 1..rows.len() - 1).contains(&header)
        && rows[top..header].iter().all(|row| filled(row) <= 2)
    {
        top = header + 1;
    }
    let names = |header: &Row, row: &Row| {
        row.cells().find(|cell| !cell.is_empty()).is_some_and(|own| header.cells().any(|cell| cell == own))
    };
    // A triangle without its diagonal has one row with a label and nothing else.
    let lone_label = |row: &Row| row.cells().filter(|cell| !is_blank(cell)).count() <= 1;
    if top >= 2
        && lone_label(&rows[top - 1])
        && filled(&rows[top - 2]) > 1
        && names(&rows[top - 2], &rows[top - 1])
    {
        top -= 1;
    }
    // A row of units may stand between the header and the data.
    if top >= 2
        && names(&rows[top - 2], &rows[top])
        && !names(&rows[top - 1], &rows[top])
        && filled(&rows[top - 2]) >= widest.max(3) - 1
    {
        rows.swap(top - 2, top - 1);
    }
    // Over a label column, the header may be one cell short.
    let labelled =
        rows[top].cells().any(is_text) || rows[top..].iter().filter(|row| is_data(row)).count() < widest;
    let is_header = |row: &Row| {
        let count = filled(row);
        (count > 1 || widest == 1 || row.cell(0).is_empty())
            && count + usize::from(labelled) >= widest
            && !row.cell(0).eq_ignore_ascii_case("sep=")
    };
    // A comment is a header only with a word for each column, as NumPy writes it.
    let is_comment = |row: &Row| row.cell(0).starts_with('#') && filled(row) != widest;
    let header = top > 0
        && is_header(&rows[top - 1])
        && !is_comment(&rows[top - 1])
        && filled(&rows[top - 1]) <= widest + 2;
    let mut skipped: Vec<u64> = rows.drain(..top - usize::from(header)).map(|row| row.line).collect();
    while let [first, .., last] = &rows[..]
        && !is_data(last)
        && filled(last) <= widest.div_ceil(2).max(usize::from(last.cell(0).starts_with('#')) * filled(last))
        && last.cells().any(is_text)
        && !(header && names(first, last))
    {
        skipped.extend(rows.pop().map(|row| row.line));
    }
    notices.extend(skipped_lines(&skipped, "a title or note"));
    Ok(header)
}

/// Under a header, a column of text further right holds the labels if the first column does not, and
/// else notes.
pub(super) fn gather_text_columns(rows: &mut [Row], notices: &mut Vec<String>) {
    let width = rows.iter().map(Row::len).max().unwrap_or(0);
    for col in (1..width).rev() {
        let cells = |col: usize| rows[1..].iter().map(move |row| row.cell(col));
        if rows.len() < 3 || cells(col).any(is_numeric) || !cells(col).any(is_text) {
            continue;
        }
        let labels = cells(col).all(is_text) && !cells(0).any(is_text);
        if labels {
            rows.iter_mut().for_each(|row| row.take_column(col, true));
            return;
        }
        // A matrix's own column of error values is for the reader of entries to report.
        if !cells(0).any(|label| label == rows[0].cell(col))
            && cells(0).any(is_text)
            && rows[0].len() == width
        {
            notices.push(format!("column {} holds text, and was left out", col + 1));
            return rows.iter_mut().for_each(|row| row.take_column(col, false));
        }
    }
}
