//! TSPLIB: lines of `KEYWORD : value`, and then a section of points, or of a matrix in any wrapping.

use super::words::{Line, filled_lines};
use crate::io::matrices::points::{DEGREES_NOTICE, DistanceFn, differences};
use crate::io::matrices::row::Row;
use crate::io::matrices::sheet::Sheet;
use crate::io::matrices::source::Metric;
use crate::io::matrices::table::{Table, shape_error};
use crate::io::number::quote;
use crate::io::{ReadError, ReadErrorKind, Reader};

const MATRIX_SECTION: &str = "EDGE_WEIGHT_SECTION";
const POINT_SECTION: &str = "NODE_COORD_SECTION";

/// The line that begins with this keyword, with its text reduced to the keyword's value.
fn entry<'a>(text: &'a str, keyword: &str) -> Option<Line<'a>> {
    filled_lines(text, '#').find_map(|line| {
        Some(Line {
            text: line.text.strip_prefix(keyword)?.trim_start().trim_start_matches(':').trim_start(),
            ..line
        })
    })
}

/// The lines of data below the line that opens a section.
fn below<'a>(text: &'a str, section: Line<'a>) -> impl Iterator<Item = Line<'a>> + Clone {
    let is_keyword = |line: &Line<'_>| {
        line.text.starts_with("EOF") || line.text.contains("_SECTION") || line.text.contains(':')
    };
    filled_lines(text, '#')
        .filter(move |line| line.number > section.number)
        .take_while(move |line| !is_keyword(line))
}

pub(in crate::io::matrices) fn has_points(text: &str) -> bool {
    text.contains(POINT_SECTION) && entry(text, POINT_SECTION).is_some()
}

/// Each point's number and its coordinates, under a header, and the distance between two points.
pub(in crate::io::matrices) fn points(text: &str, metric: Metric) -> Result<(Sheet, DistanceFn), ReadError> {
    let Some(section) = entry(text, POINT_SECTION) else {
        return Err(shape_error("this file holds a matrix and no points: give it with --distance"));
    };
    let mut rows: Vec<Row> =
        below(text, section).map(|line| Row::new(line.number, line.words().collect())).collect();
    if let Some(dimension) = entry(text, "DIMENSION")
        && dimension.count(dimension.text)? != rows.len()
    {
        return Err(dimension.error(format!(
            "the file states {} points, but has {}",
            dimension.text,
            rows.len()
        )));
    }
    let width = rows.first().map_or(0, Row::len);
    rows.insert(0, Row::new(section.number, ["id", "x", "y", "z"].into_iter().take(width.max(3)).collect()));
    let mut sheet = Sheet::of_cells(rows);
    let stated = entry(text, "EDGE_WEIGHT_TYPE");
    if let Some(measure) = metric.measure() {
        if let Some(stated) = stated {
            sheet.account.note(format!(
                "--metric took the place of the file's EDGE_WEIGHT_TYPE, {}",
                quote(stated.text)
            ));
            sheet.account.notices().extend(stated.text.starts_with("GEO").then(|| DEGREES_NOTICE.into()));
        }
        return Ok((sheet, measure));
    }
    let stated = stated.ok_or_else(|| shape_error("EDGE_WEIGHT_TYPE is missing: give --metric"))?;
    let axes = if stated.text.ends_with("_3D") { 3 } else { 2 };
    if width != 1 + axes {
        return Err(stated.error(format!("{} needs {axes} coordinates for each point", quote(stated.text))));
    }
    let unknown =
        || stated.error(format!("the distances of {} are not known here: give --metric", quote(stated.text)));
    Ok((sheet, measure_of(stated.text).ok_or_else(unknown)?))
}

/// The distance that TSPLIB defines for an `EDGE_WEIGHT_TYPE`. Each is a whole number.
fn measure_of(name: &str) -> Option<DistanceFn> {
    fn squared(from: &[f64], to: &[f64]) -> f64 {
        differences(from, to).map(|x| x * x).sum()
    }
    Some(match name {
        "EUC_2D" | "EUC_3D" => |from, to| squared(from, to).sqrt().round(),
        "CEIL_2D" => |from, to| squared(from, to).sqrt().ceil(),
        "MAN_2D" | "MAN_3D" => |from, to| differences(from, to).sum::<f64>().round(),
        "MAX_2D" | "MAX_3D" => |from, to| differences(from, to).fold(0.0, f64::max).round(),
        "ATT" => |from, to| (squared(from, to) / 10.0).sqrt().ceil(),
        "GEO" => geographical,
        _ => return None,
    })
}

/// Kilometres on a sphere, between points of latitude and longitude that are written as degrees.minutes.
fn geographical(from: &[f64], to: &[f64]) -> f64 {
    #[allow(clippy::approx_constant, reason = "TSPLIB's published distances rest on this value")]
    const PI: f64 = 3.141592;
    const RADIUS: f64 = 6378.388;
    let radians = |x: f64| PI * (x.trunc() + 5.0 * x.fract() / 3.0) / 180.0;
    let [[lat1, lon1], [lat2, lon2]] = [from, to].map(|point| [radians(point[0]), radians(point[1])]);
    let (q1, q2, q3) = ((lon1 - lon2).cos(), (lat1 - lat2).cos(), (lat1 + lat2).cos());
    (RADIUS * (0.5 * ((1.0 + q1) * q2 - (1.0 - q1) * q3)).clamp(-1.0, 1.0).acos() + 1.0).trunc()
}

pub(in crate::io::matrices) fn read(reader: &Reader, text: &str) -> Result<Table, ReadError> {
    let Some(section) = entry(text, MATRIX_SECTION) else {
        let message = "this TSPLIB file has no explicit matrix: its points are read with --coordinates";
        return Err(ReadError::new(ReadErrorKind::Format, message));
    };
    let required =
        |keyword: &str| entry(text, keyword).ok_or_else(|| shape_error(format!("{keyword} is missing")));
    let dimension = required("DIMENSION")?;
    let n = dimension.count(dimension.text)?;
    reader.check_size(n as f64).map_err(|error| error.at(dimension.number))?;
    let layout = required("EDGE_WEIGHT_FORMAT")?;
    // A triangle by columns is the other one by rows.
    let columns: fn(usize, usize) -> std::ops::Range<usize> = match layout.text {
        "FULL_MATRIX" => |_, n| 0..n,
        "UPPER_ROW" | "LOWER_COL" => |i, n| i + 1..n,
        "UPPER_DIAG_ROW" | "LOWER_DIAG_COL" => |i, n| i..n,
        "LOWER_ROW" | "UPPER_COL" => |i, _| 0..i,
        "LOWER_DIAG_ROW" | "UPPER_DIAG_COL" => |i, _| 0..i + 1,
        other => return Err(layout.error(format!("{} is no format of an explicit matrix", quote(other)))),
    };

    let words = std::iter::once(section)
        .chain(below(text, section))
        .flat_map(|line| line.words().map(move |word| (line, word)));
    let (needed, found) = ((0..n).map(|i| columns(i, n).len()).sum::<usize>(), words.clone().count());
    if needed != found {
        let message =
            format!("{} of dimension {n} has {needed} entries, but the file has {found}", layout.text);
        return Err(section.error(message));
    }
    let mut table = Table { format_name: "TSPLIB matrix", ..Table::filled(n, n, 0.0)? };
    for ((i, j), (line, word)) in (0..n).flat_map(|i| columns(i, n).map(move |j| (i, j))).zip(words) {
        table.data[i * n + j] = line.number(word)?;
        if layout.text != "FULL_MATRIX" {
            table.data[j * n + i] = table.data[i * n + j];
        }
    }
    Ok(table)
}
