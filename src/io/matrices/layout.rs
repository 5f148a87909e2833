//! Finding the matrix on a sheet: the header row, the label column, totals and triangles.

use super::cells::{Decimal, is_blank, is_numeric, is_spoilt, is_text, is_total};
use super::margins::{gather_text_columns, strip_text};
use super::sheet::{Row, Sheet, drop_margin};
use super::source::Role;
use super::table::{Table, ambiguity, mirrored_places, shape_error};
use super::{labels, pairs, points, records};
use crate::io::number::Fault;
use crate::io::{ReadError, ReadErrorKind, grow};

/// Words over a column of labels that are numbers.
const CORNERS: &[&str] = &["", "id", "index", "name", "no", "no.", "#", "row"];
/// Words that head a column of names, and are hardly a name themselves.
const KINDS: &[&str] = &[
    "agent", "cost", "costs", "driver", "employee", "facility", "from", "item", "job", "jobs", "machine",
    "person", "resource", "student", "task", "tasks", "worker", "workers",
];

/// The shape that a matrix must have. All but square ones are costs, which may be infinite.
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

/// The square matrix on a sheet. If that is a list, the error names the option for it.
pub(super) fn interpret_unless_list(
    sheet: Sheet,
    role: Role,
    has_header: Option<bool>,
) -> Result<Table, ReadError> {
    let rows: Vec<&Row> = sheet.rows.iter().filter(|row| !row.is_comment()).collect();
    let is_narrow = |row: &&Row| (2..=3).contains(&row.len()) || row.cell(2).starts_with('{');
    let is_like_list = rows.len() > 1 && rows[1..].iter().all(is_narrow);
    let header = rows.first().filter(|row| is_like_list && pairs::names_ends(row)).map(|row| row.line);
    let advice = role.list_advice();
    if let Some(line) = header {
        return Err(shape_error(format!("this is not a matrix: {advice}")).at(line));
    }
    interpret(sheet, Shape::Square, has_header)
        .map_err(|error| if is_like_list { error.with_advice(advice) } else { error })
}

/// The matrix on a sheet. The caller may say whether a first row of numbers is a header.
pub(super) fn interpret(sheet: Sheet, shape: Shape, stated_header: Option<bool>) -> Result<Table, ReadError> {
    let Sheet { mut rows, delimiter, mut notices } = sheet;
    take_size_line(&mut rows, &mut notices);
    let text_header = strip_text(&mut rows, &mut notices)?;
    drop_margin(&mut rows);
    take_size_line(&mut rows, &mut notices);
    if text_header {
        gather_text_columns(&mut rows, &mut notices);
    }
    if rows.len() > 2 && rows.pop_if(|row| is_total(row.cell(0))).is_some() {
        notices.push("the row of totals was left out".into());
    }
    let dims = match shape {
        Shape::Square => None,
        Shape::Exactly(rows, cols) => Some((rows, cols)),
        Shape::Any => Some(free_dims(&rows, text_header, stated_header, &mut notices)?),
    };
    let (has_header, labelled) = match stated_header {
        Some(false) if !text_header => (false, mostly_text(&rows)),
        Some(true) if rows.len() > 1 => find_labels(&rows, true, dims)?,
        _ => find_labels(&rows, text_header, dims)?,
    };
    let has_doubtful_labels =
        has_header && labelled && stated_header.is_none() && may_lack_only_its_corner(&rows);
    let header = has_header.then(|| rows.remove(0));
    let first = usize::from(labelled);
    if has_header && !text_header {
        notices.push("the numbers in the first row were taken as labels".into());
    }

    let widest = rows.iter().map(|row| row.len().saturating_sub(first)).max().unwrap_or(0);
    let mut col_labels = header.as_ref().map(|header| {
        // R leaves the corner cell out, and so does a table aligned with spaces.
        let cornerless = !header.cell(0).is_empty()
            && header.len() == widest.max(dims.map_or(rows.len(), |dims| dims.1).min(widest + 1));
        let labels = header.cells().skip(if cornerless { 0 } else { first });
        labels.map(|label| label.strip_prefix("# ").unwrap_or(label).to_owned()).collect::<Vec<_>>()
    });
    let totals = col_labels.as_mut().and_then(|labels| labels.pop_if(|label| is_total(label))).is_some();
    if totals {
        notices.push("the column of totals was left out".into());
    }

    let cols = dims.map_or(rows.len(), |dims| dims.1);
    check_widths(&rows, first, cols + usize::from(totals), dims.is_none())?;
    if let (Some(header), Some(labels)) = (&header, &col_labels)
        && labels.len() != cols
    {
        let message = format!("the header has {} labels, but the matrix needs {cols} columns", labels.len());
        return Err(shape_error(message).at(header.line));
    }
    let row_labels = labelled.then(|| rows.iter().map(|row| row.cell(0).to_owned()).collect());
    let mut table = Table {
        form: "table",
        has_doubtful_labels,
        rows: rows.len(),
        cols,
        row_labels,
        col_labels,
        notices,
        ..Table::default()
    };
    let indent = read_entries(&rows, first, delimiter, dims.is_none(), &mut table)?;

    let mut order = None;
    if dims.is_none() {
        let wanted = table.row_labels.take();
        let line = header.map_or(1, |header| header.line);
        order =
            labels::order_cols(&mut table, wanted.as_deref(), "the rows").map_err(|error| error.at(line))?;
        table.row_labels = wanted.or(table.col_labels.take());
        complete_square(&mut table);
    }
    match table.data.iter().position(|x| x.is_nan()) {
        None => Ok(table),
        Some(at) => {
            let (i, j) = (at / cols, order.map_or(at % cols, |order| order[at % cols]));
            let count = rows[i].len().saturating_sub(first) + indent * i;
            Err(match j < count {
                true => ReadError::new(
                    ReadErrorKind::Number,
                    format!("entry {} of this row is empty: write 0 if that is meant", j + 1),
                ),
                false => shape_error(format!("this row has {count} entries, but the matrix needs {cols}")),
            }
            .at(rows[i].line))
        }
    }
}

/// Takes out a first row that holds only n, above n rows of n numbers or n² numbers that are wrapped.
fn take_size_line(rows: &mut Vec<Row>, notices: &mut Vec<String>) {
    let [first, rest @ ..] = &rows[..] else { return };
    let Some(n) = first.cell(0).parse::<usize>().ok().filter(|&n| first.len() == 1 && n > 1) else { return };
    // Under a lower triangle's first row comes one of two entries, and then longer ones.
    let is_triangle = rows.iter().zip(1..).all(|(row, length)| row.len() == length);
    let is_wide = rest.iter().any(|row| row.len() + 1 >= n.max(3));
    let has_header = rest.first().is_some_and(|row| row.cells().filter(|cell| is_text(cell)).count() >= n);
    let cells = || rest.iter().flat_map(|row| row.cells().map(|cell| (row.line, cell)));
    let is_wrapped = rest.len() != n
        && Some(cells().count()) == n.checked_mul(n)
        && cells().all(|(_, cell)| is_numeric(cell));
    if is_triangle || !(is_wrapped || (is_wide && rest.len() == n + usize::from(has_header))) {
        return;
    }
    notices.push(format!("the number on line {}, {n}, was taken as the size", first.line));
    if is_wrapped {
        let cells: Vec<(u64, &str)> = cells().collect();
        *rows = cells
            .chunks(n)
            .map(|row| Row::new(row[0].0, row.iter().map(|(_, cell)| cell).collect()))
            .collect();
    } else {
        rows.remove(0);
    }
}

/// Whether numbers under an empty corner are a symmetric matrix whose first zero is missing.
fn may_lack_only_its_corner(rows: &[Row]) -> bool {
    let is_mirrored =
        |i: usize| (0..i).all(|j| rows[i].cell(j) == rows[j].cell(i) && is_numeric(rows[i].cell(j)));
    rows[0].cell(0).is_empty()
        && !counts_up(rows[0].cells().skip(1))
        && (1..rows.len()).all(|i| is_mirrored(i) && rows[i].cell(i).parse() == Ok(0.0))
}

/// Whether these cells are 0, 1, 2… or 1, 2, 3…
fn counts_up<'a>(cells: impl Iterator<Item = &'a str>) -> bool {
    let numbers: Vec<Option<usize>> = cells.map(|cell| cell.parse().ok()).collect();
    (0..2).any(|start| numbers.iter().zip(start..).all(|(number, k)| *number == Some(k)))
}

/// The dimensions of a matrix that may have any, so that its shape does not show its labels.
fn free_dims(
    rows: &[Row],
    text_header: bool,
    stated_header: Option<bool>,
    notices: &mut Vec<String>,
) -> Result<(usize, usize), ReadError> {
    let corner = rows[0].cell(0);
    // In a column of Row 1, Row 2…, the first is no corner.
    let is_corner_word = |row: &Row| records::begins_with(row.cell(0), CORNERS);
    let has_corner = rows.len() > 1
        && match stated_header {
            Some(has_header) if !text_header => has_header && !is_numeric(corner),
            _ if is_corner_word(&rows[0]) => corner.is_empty() || !is_corner_word(&rows[1]),
            _ => !text_header && KINDS.contains(&corner.to_lowercase().as_str()),
        };
    let has_header = text_header || has_corner || (stated_header == Some(true) && rows.len() > 1);
    let body = &rows[usize::from(has_header)..];
    let mut width = body.iter().map(Row::len).max().unwrap_or(0);
    let is_cornerless = has_header && !has_corner && rows[0].len() < width;
    let labelled = has_corner || is_cornerless || mostly_text(body);
    if text_header && is_total(rows[0].cell(rows[0].len() - 1)) {
        width = width.saturating_sub(1);
    }
    let cols = width.saturating_sub(usize::from(labelled));
    if !labelled && body.len() > 2 && points::counts_up(body) {
        notices.push(
            "the first column counts up, and was taken as costs: head it with id if it holds labels".into(),
        );
    }
    let top = rows[0].cells().skip(usize::from(labelled || is_text(corner)));
    if !has_header && stated_header.is_none() && cols > 1 && rows.len() > 1 && counts_up(top) {
        // A word above numbers, a table that is not square with this row, or pandas' header above a square.
        let is_like_header = match is_text(corner) {
            true => !labelled || rows.len() != cols,
            false => corner == "0" && cols > 2 && rows.len() == cols + 1,
        };
        if is_like_header {
            let message =
                "this row counts up, and may be a header or costs: give --header yes or --header no";
            return Err(ambiguity(message).at(rows[0].line));
        }
        if cols > 2 {
            notices.push(
                "the first row counts up, and was taken as costs: --header yes takes it as labels".into(),
            );
        }
    }
    Ok((body.len(), cols))
}

fn mostly_text(rows: &[Row]) -> bool {
    2 * rows.iter().filter(|row| is_text(row.cell(0))).count() > rows.len()
}

/// Whether the first row is a header, and whether the first column holds labels.
fn find_labels(
    rows: &[Row],
    text_header: bool,
    dims: Option<(usize, usize)>,
) -> Result<(bool, bool), ReadError> {
    let body = &rows[usize::from(text_header)..];
    let width = body.iter().map(Row::len).max().unwrap_or(0);
    let (height, cols) = dims.unwrap_or((width, body.len()));
    if text_header {
        let labelled_width = cols + 1 + usize::from(is_total(rows[0].cell(rows[0].len().saturating_sub(1))));
        let cornered = rows[0].cell(0).is_empty() && rows[0].len() == labelled_width;
        return Ok((
            true,
            mostly_text(body) || cornered || body.iter().all(|row| row.len() == labelled_width),
        ));
    }

    // Labels that are numbers, as pandas writes by default, show in the corner or in the shape.
    let (corner, top, rest) = (rows[0].cell(0), &rows[0], &rows[1..]);
    let framed = !rest.is_empty()
        && top.len() == width
        && dims.map_or(rows.len() == width, |dims| (dims.0 + 1, dims.1 + 1) == (rows.len(), width));
    if framed && !is_numeric(corner) && !is_spoilt(corner) && rest.iter().all(|row| !is_blank(row.cell(0))) {
        let blank_diagonal =
            dims.is_none() && is_blank(corner) && (1..width).all(|k| is_blank(rows[k].cell(k)));
        if blank_diagonal && !mostly_text(rest) && counts_up(top.cells().skip(1)) {
            let message = "with an empty diagonal, the first row may be labels or entries: write the zeros, or give --header";
            return Err(ambiguity(message).at(top.line));
        }
        // A word in the corner of plain numbers is a header's only if the labels agree.
        let agree = || top.cells().skip(1).all(|label| rest.iter().any(|row| row.cell(0) == label));
        if mostly_text(rest) || dims.is_some() || (!blank_diagonal && agree()) {
            return Ok((true, true));
        }
    }
    if mostly_text(rows) {
        return Ok((false, true));
    }
    let rectangular = rows.iter().all(|row| row.len() == width);
    // A first column of 0, 1, 2… without a header is as likely distances on a line with a row missing.
    Ok((rectangular && rows.len() == height + 1 && counts_up(top.cells()), false))
}

/// Refuses rows that are too long, and a table that is far from the shape it must have.
fn check_widths(rows: &[Row], first: usize, cols: usize, square: bool) -> Result<(), ReadError> {
    let count = |row: &Row| row.len().saturating_sub(first);
    let Some(widest) = rows.iter().rev().max_by_key(|row| count(row)) else {
        return Err(shape_error("there is no row of numbers"));
    };
    let (found, uniform) = (count(widest), rows.iter().all(|row| count(row) == count(widest)));
    if (uniform && found != cols && cols > 1) || found + 1 < cols {
        let needed = if square { "square".into() } else { format!("{cols} columns wide") };
        return Err(shape_error(format!(
            "the matrix has {} rows and {found} columns, but must be {needed}",
            rows.len()
        ))
        .at(widest.line));
    }
    if found > cols {
        return Err(
            shape_error(format!("this row has {found} entries, but the matrix needs {cols}")).at(widest.line)
        );
    }
    Ok(())
}

/// Fills the table, with NaN for blanks. Returns 1 if row i was moved i places to the right, as an
/// upper triangle written flush left must be, and else 0.
fn read_entries(
    rows: &[Row],
    first: usize,
    delimiter: u8,
    square: bool,
    table: &mut Table,
) -> Result<usize, ReadError> {
    let cols = table.cols;
    let cells = rows.iter().flat_map(|row| row.cells().skip(first).map(|cell| (row.line, cell)));
    let decimal = Decimal::detect(cells, delimiter, &mut table.notices)?;
    let flush_left = |gap: &usize| {
        square && cols > 1 && rows.iter().enumerate().all(|(i, row)| row.len() + i + gap == first + cols)
    };
    let gap = (0..2).find(flush_left);
    grow(&mut table.data, rows.len().saturating_mul(cols))?;
    for (i, row) in rows.iter().enumerate() {
        let offset = gap.map_or(0, |gap| i + gap);
        for j in 0..cols {
            let cell = j.checked_sub(offset).map_or("", |col| row.cell(first + col));
            let blank = is_blank(cell) || (square && i == j && cell.eq_ignore_ascii_case("x"));
            let value = match if blank { Ok(f64::NAN) } else { decimal.parse(cell) } {
                Err(Fault::Infinite(x)) if !square => Ok(x),
                other => other,
            };
            table.data.push(value.map_err(|fault| {
                let error = fault.explain(cell);
                ReadError {
                    message: format!("entry {} of this row: {}", j + 1 - offset, error.message),
                    ..error
                }
                .at(row.line)
            })?);
        }
    }
    Ok(usize::from(gap.is_some()))
}

/// Mirrors a lone triangle and fills an empty diagonal. Other blanks stay.
fn complete_square(
    Table { rows: n, data, row_labels, doubtful_order, is_mirrored, notices, .. }: &mut Table,
) {
    let n = *n;
    let pairs = || mirrored_places(n);
    let blank_diagonal = (0..n).all(|i| data[i * n + i].is_nan());
    if n > 1 && pairs().all(|(lower, upper)| data[lower].is_nan() != data[upper].is_nan()) {
        for (lower, upper) in pairs() {
            // The maximum of a number and NaN is the number.
            data[lower] = data[lower].max(data[upper]);
            data[upper] = data[lower];
        }
        *doubtful_order = row_labels.is_none() && !blank_diagonal && (0..n).any(|i| data[i * n + i] != 0.0);
        notices.push("only one triangle was given, and was mirrored".into());
        *is_mirrored = true;
    }
    if blank_diagonal {
        (0..n).for_each(|i| data[i * n + i] = 0.0);
        notices.push("the empty diagonal was taken as zeros".into());
    }
}
