//! Distances from coordinates.

use std::collections::HashSet;

use super::cells::{is_numeric, is_text};
use super::labels;
use super::records::{self, Records};
use super::sheet::{Row, Sheet};
use super::source::Metric;
use super::table::{Table, shape_error};
use crate::io::{ReadError, ReadErrorKind, Reader};
use crate::system::memory;

const AXES: [&[&str]; 3] = [&["x", "east", "easting"], &["y", "north", "northing"], &["z"]];
const DEGREES: &[&str] = &["lat", "latitude", "lon", "lng", "long", "longitude"];

fn is_header(row: &Row) -> bool {
    !row.cells().any(is_numeric) && AXES[..2].iter().all(|words| records::column(row, words).is_some())
}

pub(super) fn read(
    reader: &Reader,
    sheet: Sheet,
    metric: Metric,
    has_header: Option<bool>,
) -> Result<Table, ReadError> {
    let mut list = Records::new(sheet, is_header, has_header)?;
    if let [first, rest @ ..] = &list.rows[..]
        && first.len() == 1
        && !rest.is_empty()
        && first.cell(0).parse() == Ok(rest.len())
        && rest.iter().all(|row| row.len() > 1)
    {
        list.notices.push(format!("line {} was taken as the size", list.rows.remove(0).line));
    }
    // Every point has a number, so a first row without one is a header.
    if list.header.is_none() && list.rows.len() > 1 && !list.rows[0].cells().any(is_numeric) {
        list.header = Some(list.rows.remove(0));
    }
    let n = list.rows.len();
    reader.check_size(n as f64)?;
    let (axes, label) = columns(&mut list)?;
    let width = list.rows.iter().map(Row::len).max().unwrap_or(0);
    // A first column that is no label holds the points' numbers.
    let unused = (1..width).filter(|col| !axes.contains(col) && Some(*col) != label);
    let unused: Vec<String> = unused.map(|col| (col + 1).to_string()).collect();
    if !unused.is_empty() {
        list.notices
            .push(format!("these columns are no coordinates, and were left out: {}", unused.join(", ")));
    }
    let decimal = list.decimal(&axes)?;
    let point = |row: &Row| axes.iter().map(|&col| records::number(row, row.cell(col), decimal)).collect();
    let points: Vec<Vec<f64>> = list.rows.iter().map(point).collect::<Result<_, _>>()?;

    memory::require(memory::matrices(1.0, n), None)?;
    let data: Vec<f64> =
        points.iter().flat_map(|from| points.iter().map(|to| metric.between(from, to))).collect();
    if let Some(at) = data.iter().position(|x| !x.is_finite()) {
        let message = "this point is too far from another for f64";
        return Err(ReadError::new(ReadErrorKind::Number, message).at(list.rows[at / n].line));
    }
    let row_labels =
        label.map(|col| list.rows.iter().map(|row| row.cell(col).to_owned()).collect::<Vec<_>>());
    row_labels.as_deref().map(labels::check_distinct).transpose()?;
    let plane = points.iter().map(|point| [point[0], point.get(1).copied().unwrap_or(0.0)]).collect();
    Ok(Table {
        form: "coordinates",
        rows: n,
        cols: n,
        data,
        row_labels,
        coordinates: Some(plane),
        notices: list.notices,
        ..Table::default()
    })
}

/// The columns of the coordinates, and that of the labels.
fn columns(list: &mut Records) -> Result<(Vec<usize>, Option<usize>), ReadError> {
    let width = list.header.as_ref().unwrap_or(&list.rows[list.rows.len() / 2]).len();
    let is_labels =
        |&col: &usize| 2 * list.rows.iter().filter(|row| is_text(row.cell(col))).count() > list.rows.len();
    // Further right, text that repeats is a remark.
    let is_distinct = |col: usize| {
        list.rows.iter().map(|row| row.cell(col)).collect::<HashSet<_>>().len() == list.rows.len()
    };
    let text = (0..width).filter(is_labels).find(|&col| col == 0 || is_distinct(col));
    let named: Vec<usize> = AXES.iter().filter_map(|words| list.column(words)).collect();
    let is_odd = |row: &&Row| row.len() > width || (named.len() < 2 && row.len() < width);
    if let Some(row) = list.rows.iter().find(is_odd) {
        return Err(shape_error(format!("this row has {} entries, but the others have {width}", row.len()))
            .at(row.line));
    }
    if named.len() >= 2 {
        let first_other = Some(0).filter(|col| !named.contains(col));
        let label =
            text.filter(|col| !named.contains(col)).or(first_other.filter(|_| !counts_up(&list.rows)));
        if first_other.is_some() && label != first_other {
            list.notices.push("the first column was taken as the points' numbers".into());
        }
        return Ok((named, label));
    }

    let mut axes: Vec<usize> = (0..width).filter(|col| !is_labels(col)).collect();
    if axes.len() > 2 && axes[0] == 0 && counts_up(&list.rows) {
        axes.remove(0);
        list.notices.push("the first column was taken as the points' numbers".into());
    }
    if !(1..=2).contains(&axes.len()) {
        let message = format!(
            "there are {} columns of numbers: head the coordinates with x, y and perhaps z",
            axes.len()
        );
        return Err(ReadError::new(ReadErrorKind::Ambiguous, message).at(list.rows[0].line));
    }
    if axes.len() == 1 {
        list.notices.push("there is one coordinate, so the points lie on a line".into());
    }
    if list.column(DEGREES).is_some() {
        list.notices.push("degrees were taken as plane coordinates: project them for true distances".into());
    }
    Ok((axes, text))
}

/// Whether the first column is 0, 1, 2… or 1, 2, 3…
pub(super) fn counts_up(rows: &[Row]) -> bool {
    (0..2).any(|start| rows.iter().zip(start..).all(|(row, k): (_, usize)| row.cell(0).parse() == Ok(k)))
}
