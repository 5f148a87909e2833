//! Finding the matrix on a sheet.

use super::account::Account;
use super::cells::{Decimal, counts_up, is_name, is_numeric, is_text};
use super::columns::named_ends;
use super::entries::{check_widths, complete_square, forbid_blanks, read_entries};
use super::headings::{self, Headings};
use super::labels;
use super::margins::{gather_text_columns, strip_text, take_id_column, take_lengths, take_size_line};
use super::records::HEADER_ADVICE;
use super::row::{Row, drop_margin};
use super::sheet::Sheet;
use super::source::{Role, Settings};
use super::table::{LabelAmbiguity, Table, ambiguity, shape_error};
use super::totals;
use super::weights::Quantity;
use crate::io::{ReadError, ReadErrorKind};

/// The shape that a matrix must have.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Shape {
    Square,
    Exactly(usize, usize),
    Any,
}

impl Shape {
    pub(super) fn check(self, &Table { rows, cols, .. }: &Table) -> Result<(), ReadError> {
        let needed = match self {
            Self::Exactly(m, n) if (m, n) != (rows, cols) => format!("{m}×{n}: facilities by locations"),
            Self::Square if rows != cols || rows == 0 => "square and not empty".into(),
            _ => return Ok(()),
        };
        Err(shape_error(format!("the matrix is {rows}×{cols}, but must be {needed}")))
    }
}

/// Reads the square matrix on a sheet. If the sheet holds a list, the error names the option that reads one.
pub(super) fn interpret_unless_list(
    sheet: Sheet,
    role: Role,
    quantity: Quantity,
    settings: &Settings,
) -> Result<Table, ReadError> {
    let rows: Vec<&Row> = sheet.rows.iter().filter(|row| !row.has_comment_mark()).collect();
    let is_narrow = |row: &&Row| (2..=3).contains(&row.len()) || row.cell(2).starts_with('{');
    let is_like_list = rows.len() > 1 && rows[1..].iter().all(is_narrow);
    let header = rows
        .first()
        .filter(|row| is_like_list && named_ends(row).is_some() && settings.format.is_none())
        .map(|row| row.line);
    let advice = role.list_advice();
    if let Some(line) = header {
        return Err(shape_error(format!(
            "this is not a matrix: {advice}; if it is, give --input-format table"
        ))
        .at(line));
    }
    interpret(sheet, Shape::Square, quantity, settings)
        .map_err(|error| if is_like_list { error.with_advice(advice) } else { error })
}

/// Removes the size line, the titles and the notes, and returns whether a header of text is left on top. If the header
/// that the caller stated was only the size line, it is cleared from the settings.
fn strip_around(
    rows: &mut Vec<Row>,
    shape: Shape,
    settings: &mut Settings,
    account: &mut Account,
) -> Result<bool, ReadError> {
    if shape == Shape::Square && settings.header.is_none() {
        take_lengths(rows, account)?;
    }
    let mut size = take_size_line(rows, settings, account);
    let has_text_header = strip_text(rows, settings, account)?;
    if !are_unlabelled_costs(rows, settings) {
        drop_margin(rows);
    }
    size = size.or_else(|| take_size_line(rows, settings, account));
    if size == Some(rows.len()) {
        settings.header = None;
    }
    Ok(has_text_header)
}

/// Whether these rows are costs without a header and without labels, in which a blank forbids a pair. Every blank is
/// then an entry: none is a corner or a margin.
fn are_unlabelled_costs(rows: &[Row], settings: &Settings) -> bool {
    let has_stated_labels = settings.header == Some(true) || settings.labels == Some(true);
    settings.forbids_blanks && !has_stated_labels && !rows.iter().any(Row::has_text)
}

/// Removes the columns of text and the totals, and returns whether a header with names is on top.
fn strip_within(
    rows: &mut Vec<Row>,
    has_text_header: bool,
    shape: Shape,
    settings: &Settings,
    account: &mut Account,
) -> Result<bool, ReadError> {
    let has_names = has_text_header || headings::has_named_column(rows);
    if has_names && settings.header == Some(false) {
        return Err(
            shape_error("--header no was given, but this row has names in place of numbers").at(rows[0].line)
        );
    }
    if has_names {
        gather_text_columns(rows, account);
        take_id_column(rows, settings, account)?;
    }
    let has_header = has_names || (settings.header == Some(true) && rows[0].cells().skip(1).any(is_text));
    totals::strip(rows, has_header, shape == Shape::Square, settings.totals, account)?;
    let is_sure = has_text_header || settings.header.is_some() || is_surely_header(rows, shape, settings);
    Ok(has_names && is_sure)
}

/// Whether a first row with a name among its numbers is certainly a header. A single word may also be a mistyped entry,
/// unless the corner or the shape says otherwise.
fn is_surely_header(rows: &[Row], shape: Shape, settings: &Settings) -> bool {
    let [top, below @ ..] = rows else { return false };
    let Some(second) = below.first() else { return false };
    let corner = top.cell(0);
    let has_corner =
        headings::is_corner_word(corner) && (corner.is_empty() || !headings::is_corner_word(second.cell(0)));
    let has_several_names = top.cells().skip(1).filter(|cell| is_name(cell)).count() > 1;
    let fits_as_header = match shape {
        Shape::Square => {
            below.iter().all(|row| row.len() < rows.len() || top.cells().any(|label| label == row.cell(0)))
        }
        Shape::Exactly(height, _) => below.len() == height,
        // As costs, it would end in a blank.
        Shape::Any => headings::is_top_shorter(rows) && !settings.forbids_blanks,
    };
    has_corner || has_several_names || fits_as_header
}

/// The matrix on a sheet.
pub(super) fn interpret(
    sheet: Sheet,
    shape: Shape,
    quantity: Quantity,
    settings: &Settings,
) -> Result<Table, ReadError> {
    let Sheet { mut rows, blank_lines, delimiter, decimal, mut account, .. } = sheet;
    let settings = &mut settings.clone();
    let all_rows = rows.len();
    let text_header = strip_around(&mut rows, shape, settings, &mut account)?;
    if are_unlabelled_costs(&rows, settings) {
        // Beside a title or a note, an empty row may only set it apart.
        let span = if rows.len() < all_rows { rows[0].line..rows[rows.len() - 1].line } else { 0..u64::MAX };
        rows.extend(
            blank_lines
                .into_iter()
                .filter(|line| span.contains(line))
                .map(|line| Row::new(line, Default::default())),
        );
        rows.sort_by_key(|row| row.line);
        return read_unlabelled_costs(&rows, shape, (decimal, delimiter), settings, account);
    }
    let text_header = strip_within(&mut rows, text_header, shape, settings, &mut account)?;
    let Headings { has_header, has_labels } = match shape {
        Shape::Square => headings::of_known_shape(&rows, text_header, None, settings)?,
        Shape::Exactly(height, cols) => {
            headings::of_known_shape(&rows, text_header, Some((height, cols)), settings)?
        }
        Shape::Any => headings::of_any_shape(&rows, text_header, settings, account.notices())?,
    };
    let is_guessed = has_header && has_labels && settings.header.is_none() && settings.labels.is_none();
    let label_ambiguity = match is_guessed.then(|| headings::may_lack_only_its_corner(&rows)).flatten() {
        Some(true) => LabelAmbiguity::Strong,
        Some(false) => LabelAmbiguity::Slight,
        None => LabelAmbiguity::None,
    };
    let header = has_header.then(|| rows.remove(0));
    header.iter().for_each(|header| account.header(header));
    account.read_rows(&rows);
    let first = usize::from(has_labels);
    if has_header && !text_header {
        account.note("the numbers in the first row were taken as labels");
    }

    let is_square = shape == Shape::Square;
    let widest = rows.iter().map(|row| row.len().saturating_sub(first)).max().unwrap_or(0);
    let cols = match shape {
        Shape::Square => rows.len(),
        Shape::Exactly(_, cols) => cols,
        // The last columns may be all blanks.
        Shape::Any => header
            .iter()
            .map(|header| header.len() - first)
            .filter(|&cols| rows.iter().all(|row| row.width() >= first + cols))
            .fold(widest, usize::max),
    };
    let col_labels = header.as_ref().map(|header| {
        // R leaves the corner cell out, and so does a table aligned with spaces.
        let cornerless = !header.cell(0).is_empty() && header.len() == widest.max(cols.min(widest + 1));
        let labels = header.cells().skip(if cornerless { 0 } else { first });
        labels.map(|label| label.strip_prefix("# ").unwrap_or(label).to_owned()).collect::<Vec<_>>()
    });

    let advice = |error: ReadError| {
        if !has_labels && widest == cols + 1 {
            error.with_advice("if the first column holds labels, give --labels yes")
        } else if !has_header && is_square && widest + 1 == cols {
            error.with_advice("if the first row is a header, give --header yes")
        } else {
            error
        }
    };
    check_widths(&rows, first, cols, is_square).map_err(advice)?;
    if let Shape::Exactly(height, _) = shape
        && !has_header
        && rows.len() == height + 1
    {
        let message = format!(
            "the matrix has {} rows, but needs {height}: if the first is a header, give --header yes",
            height + 1
        );
        return Err(shape_error(message).at(rows[0].line));
    }
    if let (Some(header), Some(labels)) = (&header, &col_labels)
        && labels.len() != cols
    {
        let message = format!("the header has {} labels, but the matrix needs {cols} columns", labels.len());
        return Err(shape_error(message).at(header.line));
    }
    let row_labels = has_labels.then(|| rows.iter().map(|row| row.cell(0).to_owned()).collect());
    let mut table = Table {
        format_name: "table",
        label_ambiguity,
        rows: rows.len(),
        cols,
        row_labels,
        col_labels,
        description: account.close()?,
        ..Table::default()
    };
    let indent = read_entries(&rows, first, (decimal, delimiter), is_square, quantity, &mut table).map_err(
        |error| {
            if is_square {
                return error;
            }
            let (line, mut advised) = (error.line(), error);
            if !has_header && line == Some(rows[0].line) {
                advised = advised.with_advice("if this row is a header, give --header yes");
            }
            let fails_on_a_word = |row: &Row| !is_numeric(row.cell(0)) && Some(row.line) == line;
            if !has_labels && rows.iter().any(fails_on_a_word) {
                advised = advised.with_advice("if the first column holds labels, give --labels yes");
            }
            advised
        },
    )?;
    if settings.forbids_blanks {
        forbid_blanks(&mut table);
    }

    let mut order = None;
    if is_square {
        let wanted = table.row_labels.take();
        let line = header.map_or(1, |header| header.line);
        order =
            labels::order_cols(&mut table, wanted.as_deref(), "the rows").map_err(|error| error.at(line))?;
        table.row_labels = wanted.or(table.col_labels.take());
        complete_square(&mut table);
        if settings.header == Some(false) && table.data.first().is_some_and(|corner| corner.is_nan()) {
            table.data[0] = 0.0;
            table.note("the empty corner was taken as 0");
        }
    }
    match table.data.iter().position(|x| x.is_nan()) {
        None => Ok(table),
        Some(at) => {
            let (i, j) = (at / cols, order.map_or(at % cols, |order| order[at % cols]));
            let count =
                if is_square { rows[i].len() } else { rows[i].width() }.saturating_sub(first) + indent * i;
            let advice = match quantity {
                Quantity::Cost => {
                    "write a cost or inf in each empty cell, or give --forbid-blanks to forbid those pairs"
                }
                _ => "write 0 if that is meant",
            };
            Err(match j < count {
                true => ReadError::new(
                    ReadErrorKind::Number,
                    format!("entry {} of this row is empty: {advice}", j + 1),
                ),
                false => shape_error(format!("this row has {count} entries, but the matrix needs {cols}")),
            }
            .at(rows[i].line))
        }
    }
}

/// Reads costs that have neither a header nor labels, and in which [every blank is an entry](are_unlabelled_costs).
fn read_unlabelled_costs(
    rows: &[Row],
    shape: Shape,
    separators: (Option<Decimal>, u8),
    settings: &Settings,
    mut account: Account,
) -> Result<Table, ReadError> {
    let widest = rows.iter().map(Row::width).max().unwrap_or(0);
    // pandas writes its default labels under an empty corner.
    let is_like_header =
        rows[0].cell(0).is_empty() && rows.len() > 1 && rows[1..].iter().all(|row| is_numeric(row.cell(0)));
    let has_labelled_shape = || match shape {
        Shape::Exactly(height, cols) => (rows.len(), widest) == (height + 1, cols + 1),
        _ => {
            let (top, left) = (rows[0].cells().skip(1), rows[1..].iter().map(|row| row.cell(0)));
            rows[0].len() == widest && (counts_up(top) || counts_up(left))
        }
    };
    let has_numbered_labels = is_like_header && has_labelled_shape();
    if has_numbered_labels && settings.header.is_none() && settings.labels.is_none() {
        let message = format!(
            "under the empty corner, the first row and column may be labels or costs: {HEADER_ADVICE}"
        );
        return Err(ambiguity(message).at(rows[0].line));
    }
    // A delimiter at the end of every row makes no column that the shape has no place for.
    let filled = rows.iter().map(Row::len).max().unwrap_or(0);
    let cols = if let Shape::Exactly(_, cols) = shape { cols.clamp(filled, widest) } else { widest };
    if let Some(row) = rows.iter().find(|row| row.len() > 0 && row.width() < cols) {
        let message = format!("this row has {} entries, but the matrix needs {cols}", row.width());
        return Err(shape_error(message).at(row.line));
    }
    account.read_rows(rows);
    let mut table = Table {
        format_name: "table",
        rows: rows.len(),
        cols,
        description: account.close()?,
        ..Table::default()
    };
    read_entries(rows, 0, separators, false, Quantity::Cost, &mut table)?;
    forbid_blanks(&mut table);
    Ok(table)
}
