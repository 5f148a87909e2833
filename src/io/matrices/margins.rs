//! What stands around a table: its size, titles, units and notes.

use super::account::Account;
use super::cells::{are_distinct, counts_up, is_blank, is_name, is_numeric, is_text};
use super::columns::{is_named, mentions};
use super::records::TITLE;
use super::row::Row;
use super::source::Settings;
use super::table::{ambiguity, shape_error};
use crate::io::ReadError;
use crate::io::number::quote;

/// Removes titles above the table, comments, and notes below it, and returns whether a header of text is left on top.
/// Where blanks are entries, a label alone may be a row of data.
pub(super) fn strip_text(
    rows: &mut Vec<Row>,
    settings: &Settings,
    account: &mut Account,
) -> Result<bool, ReadError> {
    // Apart from a label in front, a row of data has more numbers than text.
    let is_data = |row: &Row| {
        let texts =
            || row.cells().skip_while(|cell| cell.is_empty()).skip(1).filter(|cell| is_text(cell)).count();
        row.numbers() > if row.has_text() { texts() } else { 0 }
    };
    let Some(mut top) = rows.iter().position(is_data) else {
        let Some(last) = rows.last() else { return Err(shape_error("the input is empty").at(1)) };
        let example = last.cells().skip(1).find(|cell| is_text(cell)).unwrap_or(last.cell(0));
        let message = format!(
            "there is no row of numbers: the cells are letters or words, such as {}, and numbers are needed",
            quote(example)
        );
        return Err(shape_error(message).at(last.line));
    };
    let widest = rows[top..].iter().filter(|row| is_data(row)).map(Row::filled).max().unwrap_or(0);
    // A title such as "Year,2024" has a number in it, and far too few for a row above a header.
    let is_wide_text = |row: &Row| !is_data(row) && row.filled() + 1 >= widest.max(4);
    let is_below_titles = |&header: &usize| {
        (top + 1..rows.len() - 1).contains(&header) && rows[top..header].iter().all(|row| row.filled() <= 2)
    };
    if let Some(header) = rows.iter().take(12).rposition(is_wide_text).filter(is_below_titles) {
        top = header + 1;
    }
    let names = |header: &Row, row: &Row| {
        let first = row.cells().find(|cell| !cell.is_empty());
        first
            .into_iter()
            .chain(row.cells().find(|cell| is_text(cell)))
            .any(|own| header.cells().any(|cell| cell == own))
    };
    let is_blank_row = |row: &Row| settings.forbids_blanks && row.len() == 1 && row.width() > 1;
    let header = rows[..top].iter().rposition(|row| !is_blank_row(row));
    if let Some(header) = header.filter(|&header| rows[header].filled() > 1) {
        top = header + 1;
    }
    // A triangle without its diagonal has one row with a label and nothing else.
    let lone_label = |row: &Row| {
        let label = row.cells().position(is_text).or(row.cells().position(|cell| !is_blank(cell)));
        row.cells().skip(label.map_or(0, |col| col + 1)).all(is_blank)
    };
    let is_label_under =
        |header: &Row, row: &Row| lone_label(row) && header.filled() > 1 && names(header, row);
    if top >= 2 && is_label_under(&rows[top - 2], &rows[top - 1]) {
        top -= 1;
    }
    // A row of units may stand between the header and the data.
    let is_units_between = |header: &Row, units: &Row, data: &Row| {
        names(header, data) && !names(units, data) && header.filled() >= widest.max(3) - 1
    };
    if top >= 2 && is_units_between(&rows[top - 2], &rows[top - 1], &rows[top]) {
        rows.swap(top - 2, top - 1);
    }
    // Over a label column, the header may be one cell short.
    let data_rows = || rows[top..].iter().filter(|row| is_data(row));
    let labelled = data_rows().any(Row::has_text) || data_rows().count() < widest;
    let is_header = |row: &Row| {
        let count = row.filled();
        let is_like_title = count <= 1 && widest != 1 && !row.cell(0).is_empty();
        let may_lack_corner =
            labelled || row.cell(0).is_empty() || row.is_indented || settings.header == Some(true);
        !is_like_title && count + usize::from(may_lack_corner) >= widest && !row.names_delimiter()
    };
    let widest_with_blanks =
        rows[top..].iter().map(Row::width).max().filter(|_| settings.forbids_blanks).unwrap_or(widest);
    // A comment is a header only with a word for each column, as NumPy writes it.
    let is_comment = |row: &Row| row.cell(0).starts_with('#') && row.filled() != widest;
    let is_too_wide = |row: &Row| row.filled() > widest_with_blanks + 2;
    let header =
        rows[..top].last().is_some_and(|row| is_header(row) && !is_comment(row) && !is_too_wide(row));
    let mut skipped: Vec<Row> = rows.drain(..top - usize::from(header)).collect();
    let is_short_or_comment = |row: &Row| row.filled() <= widest.div_ceil(2) || row.cell(0).starts_with('#');
    let is_note =
        |row: &Row| !is_data(row) && !is_blank_row(row) && is_short_or_comment(row) && row.has_text();
    while let [first, .., last] = &rows[..]
        && is_note(last)
        && !(header && names(first, last))
    {
        skipped.extend(rows.pop());
    }
    account.skip_rows(&skipped, TITLE);
    Ok(header)
}

/// Under a header, takes out the rows' own numbers from beside their labels, as in `id,name,…` or `name,id,…`. A
/// heading that only ends in such a word needs `--labels yes`.
pub(super) fn take_id_column(
    rows: &mut [Row],
    settings: &Settings,
    account: &mut Account,
) -> Result<(), ReadError> {
    const ID: &[&str] = &["id", "index", "no", "nr", "number"];
    let [header, body @ ..] = &*rows else { return Ok(()) };
    let cells = |col: usize| body.iter().map(move |row| row.cell(col));
    let has_id_heading = header.cell(1).rsplit([' ', '_']).next().is_some_and(|word| is_named(word, ID));
    if !has_id_heading || header.cells().skip(2).any(|heading| mentions(heading, ID)) {
        return Ok(());
    }
    let fits_header = |row: &Row| row.len() <= header.len() && row.cell(0) != header.cell(1);
    let is_labelled_table = body.iter().all(fits_header) && header.len() > 2 && cells(0).any(is_text);
    if is_labelled_table && cells(1).all(|cell| cell.parse::<u64>().is_ok()) && are_distinct(cells(1)) {
        let heading = quote(header.cell(1));
        if !is_named(header.cell(1), ID) && settings.labels != Some(true) {
            let advice = "give --labels yes to leave it out, or another heading to read it";
            return Err(ambiguity(format!(
                "the column {heading} may number the rows, or hold entries: {advice}"
            ))
            .at(header.line));
        }
        account.remove_column(rows, 1, format!("the column {heading} numbers the rows, and was left out"));
    }
    Ok(())
}

/// Under a header, moves a column of text to the front as the labels if the first column has none, and otherwise
/// removes it as notes. Columns without a name before the labels are an index or flags, and are removed too.
pub(super) fn gather_text_columns(rows: &mut [Row], account: &mut Account) {
    let width = rows.iter().map(Row::len).max().unwrap_or(0);
    for col in (1..width).rev().filter(|_| rows.len() >= 3).collect::<Vec<_>>() {
        let cells = |col: usize| rows[1..].iter().map(move |row| row.cell(col));
        let is_in_header = |label: &str| !label.is_empty() && rows[0].cells().any(|cell| cell == label);
        let has_the_labels = cells(col).any(is_text) && cells(col).all(is_in_header);
        let is_after_index = (0..col).all(|before| rows[0].cell(before).is_empty());
        let has_names = is_after_index && cells(col).any(is_name) && counts_up(cells(0));
        if (has_the_labels || has_names || cells(col).all(is_text)) && !cells(0).any(is_text) {
            rows.iter_mut().for_each(|row| row.take_column(col, true));
            if is_after_index && rows[0].width() >= width {
                (1..=col).for_each(|k| {
                    account.remove_column(rows, 1, format!("column {k} has no name, and was left out"))
                });
            }
            return;
        }
        // A matrix's own column of error values is for the reader of entries to report.
        let is_matrix_column = || cells(0).any(|label| label == rows[0].cell(col));
        let has_only_text = !cells(col).any(is_numeric) && cells(col).any(is_text);
        if has_only_text && !is_matrix_column() && cells(0).any(is_text) && rows[0].len() == width {
            return account.remove_column(
                rows,
                col,
                format!("column {} holds text, and was left out", col + 1),
            );
        }
    }
}

/// Takes out a first row that holds only n, above n rows of n numbers or n² numbers that are wrapped, and returns n.
pub(super) fn take_size_line(
    rows: &mut Vec<Row>,
    settings: &Settings,
    account: &mut Account,
) -> Option<usize> {
    let has_header = settings.header;
    let (first, rest) = rows.split_first().filter(|_| has_header != Some(false))?;
    let n = first.cell(0).parse::<usize>().ok().filter(|&n| first.len() == 1 && n > 1)?;
    if settings.forbids_blanks && first.width() > 1 && has_header.is_none() {
        return None;
    }
    // Under a lower triangle's first row comes one of two entries, and then longer ones.
    let is_triangle = rows.iter().zip(1..).all(|(row, length)| row.len() == length);
    let is_wide = rest.iter().any(|row| row.len() + 1 >= n.max(3));
    let starts_with_names = rest.first().is_some_and(|row| row.cells().skip(1).any(is_name));
    let has_header = (has_header.is_some() && rest.len() > n) || starts_with_names;
    let cells = || rest.iter().flat_map(|row| row.cells().map(|cell| (row.line, cell)));
    let has_n_squared_cells = || Some(cells().count()) == n.checked_mul(n);
    let is_wrapped = rest.len() != n && has_n_squared_cells() && cells().all(|(_, cell)| is_numeric(cell));
    if is_triangle || !(is_wrapped || (is_wide && rest.len() == n + usize::from(has_header))) {
        return None;
    }
    account.size_line(first, n);
    if is_wrapped {
        let cells: Vec<(u64, &str)> = cells().collect();
        *rows = cells
            .chunks(n)
            .map(|row| Row::new(row[0].0, row.iter().map(|(_, cell)| cell).collect()))
            .collect();
    } else {
        rows.remove(0);
    }
    Some(n)
}

/// In a single-row layout, n is followed by the facilities' lengths and then by their flows. Takes out the lengths
/// if they are equal.
pub(super) fn take_lengths(rows: &mut Vec<Row>, account: &mut Account) -> Result<(), ReadError> {
    let [size, lengths, flows @ ..] = &rows[..] else { return Ok(()) };
    let n = flows.len();
    let states_size = size.len() == 1 && n > 1 && size.cell(0).parse() == Ok(n);
    let has_n_numbers = |row: &Row| row.len() == n && row.cells().all(is_numeric);
    let has_zero_diagonal = || (0..n).all(|i| flows[i].cell(i).parse() == Ok(0.0));
    let is_row_layout = states_size && rows[1..].iter().all(has_n_numbers) && has_zero_diagonal();
    if !is_row_layout {
        return Ok(());
    }
    if lengths.cells().any(|length| length != lengths.cell(0)) {
        let message = "this row seems to hold the lengths of the facilities of a row layout: unless they are equal, \
                       that is no quadratic assignment problem. If it is a header, give --header yes";
        return Err(shape_error(message).at(lengths.line));
    }
    account.leave_out(lengths.filled(), format!(
        "line {} was taken as the facilities' lengths, and left out: each is {}, which distances do not count",
        lengths.line,
        lengths.cell(0)
    ));
    rows.remove(1);
    Ok(())
}
