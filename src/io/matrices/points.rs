//! Distances from coordinates.

use super::cells::{are_distinct, counts_up, is_name, is_numeric, is_sum, is_text, is_total};
use super::columns::{is_named, mentions, names_all, only_named};
use super::labels;
use super::records::{self, HEADER_ADVICE, Records, Schema, TOP_ROWS};
use super::row::Row;
use super::sheet::Sheet;
use super::source::{Metric, Settings};
use super::table::{Table, ambiguity, shape_error};
use crate::io::{ReadError, ReadErrorKind, Reader};

/// The headings of each axis.
const AXES: [&[&str]; 3] = [&["x", "east", "easting"], &["y", "north", "northing"], &["z"]];
const DEGREES: &[&str] = &["lat", "latitude", "lon", "lng", "long", "longitude"];
/// The headings of a first column that holds the points' numbers or names.
const INDEX: &[&str] = &["id", "index", "no", "name"];
/// The form that `--columns` takes for points.
const USAGE: &str = "X,Y[,Z]";
pub(super) const DEGREES_NOTICE: &str =
    "degrees were taken as plane coordinates: project them for true distances";

/// A function that gives the distance between two points.
pub(super) type DistanceFn = fn(&[f64], &[f64]) -> f64;

/// The distance along each axis.
pub(super) fn differences<'a>(from: &'a [f64], to: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
    from.iter().zip(to).map(|(x, y)| (x - y).abs())
}

impl Metric {
    /// The distance function of this metric, or `None` if the file is to state it.
    pub(super) fn measure(self) -> Option<DistanceFn> {
        match self {
            Self::Euclidean => Some(|from, to| differences(from, to).fold(0.0, f64::hypot)),
            Self::Manhattan => Some(|from, to| differences(from, to).sum()),
            Self::Stated => None,
        }
    }
}

/// The schema of a list of points.
struct Points {
    /// The most numbers in one of the last rows.
    numbers: usize,
}

impl Schema for Points {
    fn is_header(&self, row: &Row) -> bool {
        !row.cells().any(is_numeric) && names_all(row, &AXES[..2])
    }

    fn could_be_first(&self, row: &Row) -> bool {
        let count = row.numbers();
        self.numbers == 0 || (count > 0 && (count + 1 >= self.numbers || count == row.len()))
    }

    fn is_units(&self, row: &Row, _: &Row) -> bool {
        row.numbers() == 0
    }

    fn is_footer(&self, row: &Row, above: &[Row]) -> bool {
        let sums_up = |col: usize| is_sum(row.cell(col), above.iter().map(move |row| row.cell(col)));
        let is_incomplete = row.filled() < above[above.len() - 1].filled();
        let has_sums =
            || above.len() > 1 && (1..row.len()).filter(|&col| is_numeric(row.cell(col))).all(sums_up);
        let first_word = row.cells().find(|cell| !cell.is_empty()).unwrap_or_default();
        is_total(first_word) && (is_incomplete || has_sums())
    }
}

/// Takes out a first row with the number of points, and perhaps their dimension before or after it.
fn take_size_line(list: &mut Records, has_header: Option<bool>) -> Result<(), ReadError> {
    let [first, rest @ ..] = &list.rows[..] else { return Ok(()) };
    let Some(second) = rest.first().filter(|_| has_header != Some(false)) else { return Ok(()) };
    let is_dimension = |number: usize| (1..=second.len().min(AXES.len())).contains(&number);
    let is_size = match first.cells().map(|cell| cell.parse().ok()).collect::<Option<Vec<usize>>>().as_deref()
    {
        Some(&[count]) => count == rest.len(),
        Some(&[x, y]) => [(x, y), (y, x)]
            .iter()
            .any(|&(count, axes)| count == rest.len() && axes > 1 && is_dimension(axes)),
        _ => false,
    };
    if is_size && rest.iter().all(|row| row.len() != first.len()) {
        let line = list.rows.remove(0);
        list.account.size_line(&line, list.rows.len());
        return Ok(());
    }
    // pandas' header for columns without names, above numbers that are written otherwise.
    let has_only_decimals = |row: &Row| row.cells().all(|cell| cell.contains(['.', ',']));
    let is_like_header = first.cells().eq(["0", "1"]) && rest.iter().all(has_only_decimals);
    if list.header.is_none() && (is_size || is_like_header) {
        return Err(ambiguity(format!("this row may be the size, a header or a point: {HEADER_ADVICE}, which beside a list of pairs is --header distance=yes or no")).at(first.line));
    }
    Ok(())
}

/// Reads a list of points, and returns the table of their distances.
pub(super) fn read(
    reader: &Reader,
    mut sheet: Sheet,
    measure: DistanceFn,
    settings: &Settings,
) -> Result<Table, ReadError> {
    records::strip_comments(&mut sheet, settings, |row| row.numbers() > 1)?;
    let has_header = records::stated_header(&mut sheet, settings)?;
    let numbers = sheet.rows.iter().rev().take(TOP_ROWS).map(Row::numbers).max().unwrap_or(0);
    let schema = Points { numbers };
    let mut list = Records::new(sheet, &schema, has_header)?;
    take_size_line(&mut list, has_header)?;
    // Every point has a number, so a first row without one is a header.
    if list.header.is_none() && has_header.is_none() && list.rows.len() > 1 && list.rows[0].numbers() == 0 {
        list.take_header(&schema);
    }
    let n = list.rows.len();
    reader.check_size(n as f64)?;
    let (axes, label) = columns(&mut list, settings)?;
    let decimal = list.decimal(&axes)?;
    let point = |row: &Row| axes.iter().map(|&col| records::number(row, row.cell(col), decimal)).collect();
    let points: Vec<Vec<f64>> = list.rows.iter().map(point).collect::<Result<_, _>>()?;

    let mut data = Table::filled(n, n, 0.0)?.data;
    for (i, (row, from)) in data.chunks_exact_mut(n).zip(&points).enumerate() {
        row.iter_mut().zip(&points).for_each(|(distance, to)| *distance = measure(from, to));
        row[i] = 0.0;
    }
    if let Some(at) = data.iter().position(|x| !x.is_finite()) {
        let message = "this point is too far from another for f64";
        return Err(ReadError::new(ReadErrorKind::Number, message).at(list.rows[at / n].line));
    }
    let row_labels =
        label.map(|col| list.rows.iter().map(|row| row.cell(col).to_owned()).collect::<Vec<_>>());
    row_labels.as_deref().map(labels::check_distinct).transpose()?;
    let plane = points.iter().map(|point| [point[0], point.get(1).copied().unwrap_or(0.0)]).collect();
    let uses: Vec<(usize, &str)> =
        axes.into_iter().zip(["x", "y", "z"]).chain(label.map(|col| (col, "label"))).collect();
    Ok(Table {
        format_name: "coordinates",
        rows: n,
        cols: n,
        data,
        row_labels,
        coordinates: Some(plane),
        description: list.close(&uses)?,
        ..Table::default()
    })
}

/// The columns that `--columns` or the headings pick for the axes, if they pick at least two.
fn named_axes(list: &Records, settings: &Settings) -> Result<Option<Vec<usize>>, ReadError> {
    let chosen = list.chosen(settings, AXES.len(), USAGE)?;
    let Some(header) = list.header.as_ref().filter(|_| chosen.is_none()) else { return Ok(chosen) };
    let mut axes = Vec::new();
    let mut has_similar = false;
    for (names, axis) in AXES.into_iter().zip(["x", "y", "z"]) {
        let named = only_named(header, names, axis, USAGE)?;
        has_similar |= named.is_none() && header.cells().any(|heading| mentions(heading, names));
        axes.extend(named);
    }
    match (axes.len() >= 2, has_similar) {
        (true, true) => Err(list.ambiguous_columns("one more column may be an axis", USAGE)),
        (is_settled, _) => Ok(is_settled.then_some(axes)),
    }
}

/// The columns of the coordinates, and the column of the labels.
fn columns(list: &mut Records, settings: &Settings) -> Result<(Vec<usize>, Option<usize>), ReadError> {
    let (named, has_labels) = (named_axes(list, settings)?, settings.labels);
    let is_axis = |col: usize| named.as_ref().is_some_and(|axes| axes.contains(&col));
    let width =
        list.header.as_ref().filter(|_| named.is_some()).unwrap_or(&list.rows[list.rows.len() / 2]).len();
    let is_odd = |row: &&Row| row.len() > width || (named.is_none() && row.len() < width);
    if let Some(row) = list.rows.iter().find(is_odd) {
        return Err(shape_error(format!("this row has {} entries, but the others have {width}", row.len()))
            .at(row.line));
    }
    // Beside two more columns, one name makes the numbers around it labels too.
    let is_labels = |&col: &usize| match has_labels.filter(|_| col == 0) {
        Some(stated) => stated,
        None => {
            let is_mostly_text = 2 * list.column(col).filter(|cell| is_text(cell)).count() > list.rows.len();
            is_mostly_text || (width > 2 && list.column(col).any(is_name))
        }
    };
    let is_counted = has_labels.is_none() && counts_up(list.column(0));
    // Further right, text that repeats is a remark.
    let text = (0..width)
        .filter(|&col| !is_axis(col))
        .filter(is_labels)
        .find(|&col| col == 0 || are_distinct(list.column(col)));
    let first_other = Some(0).filter(|&col| !is_axis(col) && !is_counted && has_labels != Some(false));
    if let Some(axes) = named.clone() {
        return Ok((axes, text.or(first_other.filter(|&col| are_distinct(list.column(col))))));
    }

    let mut axes: Vec<usize> = (0..width).filter(|col| !is_labels(col)).collect();
    let is_headed = list.has_index() || is_named(list.heading(0), INDEX);
    let mut label = text;
    let may_start_with_index = axes.len() > 1 && axes[0] == 0 && has_labels.is_none();
    let is_like_index = is_counted && axes.len() > 2 && !mentions(list.heading(0), AXES[0]);
    if may_start_with_index && (is_headed || is_like_index) {
        axes.remove(0);
        label = label.or(first_other);
    }
    if !(1..=2).contains(&axes.len()) {
        let error = list.ambiguous_columns(
            &format!("there are {} columns of numbers, and no headings x and y", axes.len()),
            USAGE,
        );
        return Err(error.with_advice("if only the first is no coordinate, give --labels yes"));
    }
    if axes.len() == 1 {
        list.account.note("there is one coordinate, so the points lie on a line");
    }
    if axes.iter().any(|&col| mentions(list.heading(col), DEGREES)) {
        list.account.note(DEGREES_NOTICE);
    }
    Ok((axes, label))
}
