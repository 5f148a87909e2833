//! Whether a table's first row is a header, and whether its first column holds labels.
//!
//! Labels may be numbers. They then show in a name among them, in the corner cell, or in the table's shape.

use super::cells::{
    are_consecutive, are_distinct, counts_up, is_blank, is_malformed_number, is_name, is_numeric, is_text,
};
use super::columns::{is_named, mentions};
use super::records::HEADER_ADVICE;
use super::row::Row;
use super::source::Settings;
use super::table::ambiguity;
use crate::io::ReadError;

/// Words over a column of labels that are numbers.
const CORNER_WORDS: &[&str] = &["id", "index", "name", "no", "row", "rowlabels"];
/// Words that head a column of names, and are hardly a name themselves.
const LABEL_HEADINGS: &[&str] = &[
    "agent", "cost", "costs", "driver", "employee", "facility", "from", "item", "job", "jobs", "machine",
    "person", "resource", "student", "task", "tasks", "worker", "workers",
];

/// Whether a table has a header row, and whether it has a column of labels.
#[derive(Debug, Clone, Copy)]
pub(super) struct Headings {
    pub(super) has_header: bool,
    pub(super) has_labels: bool,
}

/// Whether a cell is empty or heads a column of labels, as `id` does, or `from/to` for the rows and the columns.
pub(super) fn is_corner_word(cell: &str) -> bool {
    let names_both = cell
        .split_once(['/', '\\'])
        .is_some_and(|(rows, _)| LABEL_HEADINGS.contains(&rows.trim().to_lowercase().as_str()));
    names_both || matches!(cell, "" | "#") || is_named(cell, CORNER_WORDS)
}

fn first_column(rows: &[Row]) -> impl Iterator<Item = &str> + Clone {
    rows.iter().map(|row| row.cell(0))
}

fn mostly_text(rows: &[Row]) -> bool {
    2 * first_column(rows).filter(|cell| is_text(cell)).count() > rows.len()
}

fn widest(rows: &[Row]) -> usize {
    rows.iter().map(Row::len).max().unwrap_or(0)
}

/// Whether a first row of mostly numbers has a name in a column that has no other text. Such a row is a header, or has
/// an error.
pub(super) fn has_named_column(rows: &[Row]) -> bool {
    let [top, rest @ ..] = rows else { return false };
    let is_named = |col: usize| {
        let has_name = is_name(top.cell(col)) && !top.cell(col).eq_ignore_ascii_case("x");
        has_name && !rest.iter().any(|row| is_text(row.cell(col)))
    };
    // A header without its corner cell has its first name above the labels.
    !rest.is_empty() && ((1..top.len()).any(is_named) || (is_top_shorter(rows) && is_name(top.cell(0))))
}

/// Whether the first row alone is shorter than the others, as a header without its corner cell is.
pub(super) fn is_top_shorter(rows: &[Row]) -> bool {
    let [top, rest @ ..] = rows else { return false };
    let width = widest(rest);
    top.len() < width && rest.iter().all(|row| row.len() == width)
}

/// The headings of a table that is square, or has these rows and columns.
pub(super) fn of_known_shape(
    rows: &[Row],
    text_header: bool,
    dims: Option<(usize, usize)>,
    settings: &Settings,
) -> Result<Headings, ReadError> {
    let has_header = match settings.header {
        _ if rows.len() < 2 => text_header,
        Some(stated) => stated,
        None => text_header || has_numbered_header(rows, dims, settings.labels)?,
    };
    let body = &rows[usize::from(has_header)..];
    let cols = dims.map_or(body.len(), |dims| dims.1);
    let is_one_wider = body.iter().all(|row| row.len() == cols + 1);
    let shows = match has_header {
        true => {
            let is_cornered = rows[0].len() == cols + 1 && (!text_header || !is_numeric(rows[0].cell(0)));
            let is_in_header = |label: &str| rows[0].cells().any(|cell| cell == label);
            let corner_heads_labels =
                || rows[0].cell(0).is_empty() || !text_header || first_column(body).all(is_in_header);
            is_one_wider || (is_cornered && corner_heads_labels())
        }
        false => widest(body) == cols + 1 && first_column(body).any(is_name),
    };
    Ok(Headings { has_header, has_labels: settings.labels.unwrap_or(shows || mostly_text(body)) })
}

/// Whether the first row is a header of numbers, as pandas writes by default. The corner cell or the table's shape
/// shows that.
fn has_numbered_header(
    rows: &[Row],
    dims: Option<(usize, usize)>,
    has_labels: Option<bool>,
) -> Result<bool, ReadError> {
    let (corner, top, rest, width) = (rows[0].cell(0), &rows[0], &rows[1..], widest(rows));
    let is_among_labels = |label: &str| first_column(rest).any(|own| own == label);
    let fits = |labels: usize| {
        dims.map_or(rest.len() + labels == width, |dims| dims == (rest.len(), width - labels))
    };
    let has_labelled_shape =
        fits(1) && first_column(rest).all(|label| !is_blank(label)) && has_labels != Some(false);
    if has_labelled_shape && top.len() + 1 == width && rest.iter().all(|row| row.len() == width) {
        return Ok(top.cells().all(is_among_labels) || dims.is_some() && mostly_text(rest));
    }
    if has_labelled_shape && top.len() == width && has_labels == Some(true) {
        return Ok(true);
    }
    if has_labelled_shape && top.len() == width && !is_numeric(corner) && !is_malformed_number(corner) {
        let blank_diagonal =
            dims.is_none() && is_blank(corner) && (1..width).all(|k| is_blank(rows[k].cell(k)));
        let agree = top.cells().skip(1).all(is_among_labels);
        if blank_diagonal && !mostly_text(rest) && counts_up(top.cells().skip(1)) {
            let message = "with an empty diagonal, the first row may be labels or entries: write the zeros, or give --header";
            return Err(ambiguity(message).at(top.line));
        }
        // A word in the corner of plain numbers is a header's only if the labels agree.
        if mostly_text(rest) || dims.is_some() || (!blank_diagonal && agree) {
            return Ok(true);
        }
    }
    let is_one_longer = fits(0) && rows.iter().all(|row| row.len() == width);
    // A first column of 0, 1, 2… without a header is as likely distances on a line with a row missing.
    Ok(is_one_longer && !mostly_text(rows) && (counts_up(top.cells()) || top.cells().any(is_name)))
}

/// Returns `Some` if the numbers under an empty corner could be a symmetric matrix whose first zero is missing.
///
/// The flag says whether the first row looks more like entries than like labels: it is not sorted, and not larger than
/// the other entries throughout.
pub(super) fn may_lack_only_its_corner(rows: &[Row]) -> Option<bool> {
    let is_mirrored =
        |i: usize| (0..i).all(|j| rows[i].cell(j) == rows[j].cell(i) && is_numeric(rows[i].cell(j)));
    if !rows[0].cell(0).is_empty() || counts_up(rows[0].cells().skip(1)) {
        return None;
    }
    let is_symmetric_with_zero_diagonal =
        (1..rows.len()).all(|i| is_mirrored(i) && rows[i].cell(i).parse() == Ok(0.0));
    if !is_symmetric_with_zero_diagonal {
        return None;
    }
    let values = |row: &Row| {
        row.cells().skip(1).filter_map(|cell| cell.replace(',', ".").parse().ok()).collect::<Vec<f64>>()
    };
    let (top, largest) = (values(&rows[0]), rows[1..].iter().flat_map(values).fold(0.0, f64::max));
    Some(!top.is_sorted() && top.iter().any(|&x| x <= largest))
}

/// The headings of a table that may have any shape, so that its shape does not show its labels.
pub(super) fn of_any_shape(
    rows: &[Row],
    text_header: bool,
    settings: &Settings,
    notices: &mut Vec<String>,
) -> Result<Headings, ReadError> {
    let (top, corner) = (&rows[0], rows[0].cell(0));
    // The first cell is no corner if it starts a series such as Row 1, Row 2…, down the column or along the row.
    let has_corner = match settings.header {
        _ if rows.len() < 2 => false,
        Some(has_header) if !text_header => {
            let may_be_corner = || corner.is_empty() || !has_named_column(rows) || is_corner_word(corner);
            has_header && !is_numeric(corner) && may_be_corner()
        }
        _ if is_corner_word(corner) => corner.is_empty() || !is_corner_word(rows[1].cell(0)),
        _ => {
            let (word, is_fraction) = (corner.to_lowercase(), |cell: &str| cell.contains(['.', ',']));
            let is_unlike_costs =
                || if text_header { !word.starts_with("cost") } else { !top.cells().any(is_fraction) };
            LABEL_HEADINGS.contains(&word.as_str()) && is_unlike_costs()
        }
    };
    let has_header = rows.len() > 1 && settings.header.unwrap_or(text_header || has_corner);
    let body = &rows[usize::from(has_header)..];
    let is_cornerless = has_header && top.len() < widest(body);
    let names = first_column(body).filter(|cell| is_name(cell)).count();
    let has_labels = settings.labels.unwrap_or(has_corner || is_cornerless || mostly_text(body) || names > 1);
    let cols = widest(body).saturating_sub(usize::from(has_labels));
    if settings.labels.is_none() && !has_labels && has_header && cols > 1 {
        let is_label_heading = mentions(corner, LABEL_HEADINGS) && !corner.to_lowercase().contains("cost");
        let names_labels = mentions(corner, CORNER_WORDS) || is_label_heading;
        let is_alone =
            !top.cells().skip(1).any(|cell| mentions(cell, CORNER_WORDS) || mentions(cell, LABEL_HEADINGS));
        let entries = body.iter().flat_map(|row| row.cells().skip(1));
        if are_like_labels(first_column(body), entries, names_labels && is_alone) {
            let message = "the first column may be labels or costs: give --labels yes or --labels no";
            return Err(ambiguity(message).at(body[0].line));
        }
    }
    if settings.labels.is_none() && !has_labels && body.len() > 2 && counts_up(first_column(body)) {
        notices.push(
            "the first column counts up, and was taken as costs: --labels yes takes it as labels".into(),
        );
    }
    if !has_header && settings.header.is_none() && cols > 1 && rows.len() > 1 {
        let numbers = || top.cells().skip(usize::from(has_labels || is_text(corner)));
        // A word above numbers, a table that is not square with this row, or pandas' header above one that is
        // not the distances on a line.
        let is_like_header = match is_text(corner) {
            true => !has_labels || rows.len() != cols,
            false => corner == "0" && rows.len() > 2 && !rows[1].cells().take(2).eq(["1", "0"]),
        };
        if counts_up(numbers()) && is_like_header {
            return Err(ambiguity(format!(
                "this row counts up, and may be a header or costs: {HEADER_ADVICE}"
            ))
            .at(top.line));
        }
        let entries = rows[1..].iter().flat_map(|row| row.cells().skip(usize::from(has_labels)));
        let is_ascending = numbers().map(|cell| cell.parse::<u64>().ok()).is_sorted();
        let is_one_longer = has_labels && rows.len() == cols + 1 && cols > 2 && is_ascending;
        let are_long_serial_numbers =
            || !counts_up(numbers()) && are_consecutive(numbers()) && top.cell(0).len() > 2;
        if (has_labels || are_long_serial_numbers()) && are_like_labels(numbers(), entries, is_one_longer) {
            return Err(ambiguity(format!("this row may be a header of numbers, or costs: {HEADER_ADVICE}"))
                .at(top.line));
        }
        if counts_up(numbers()) && cols > 2 {
            notices.push(
                "the first row counts up, and was taken as costs: --header yes takes it as labels".into(),
            );
        }
    }
    Ok(Headings { has_header, has_labels })
}

/// Whether a row or a column of numbers could well be labels, such as room numbers. Labels are distinct integers.
/// Unless other evidence `is_suggestive`, they must also be consecutive, or each be larger than all the other entries.
fn are_like_labels<'a>(
    cells: impl Iterator<Item = &'a str> + Clone,
    entries: impl Iterator<Item = &'a str>,
    is_suggestive: bool,
) -> bool {
    let Ok(numbers) = cells.clone().map(str::parse).collect::<Result<Vec<u64>, _>>() else { return false };
    let least = numbers.iter().min().map_or(0.0, |&least| least as f64);
    let mut values =
        entries.filter_map(|cell| cell.replace(',', ".").parse::<f64>().ok()).filter(|x| x.is_finite());
    if numbers.len() < 2 || !are_distinct(cells.clone()) {
        return false;
    }
    is_suggestive || (numbers.len() > 2 && are_consecutive(cells)) || values.all(|x| x < least)
}
