//! TSPLIB's explicit matrices: lines of `KEYWORD : value`, and then a section of numbers in any wrapping.

use super::words::{Line, filled_lines};
use crate::io::matrices::table::{Table, shape_error};
use crate::io::number::quote;
use crate::io::{ReadError, ReadErrorKind, Reader};

pub(in crate::io::matrices) const MATRIX_SECTION: &str = "EDGE_WEIGHT_SECTION";

/// The line that begins with this keyword, with its value for its text.
fn entry<'a>(text: &'a str, keyword: &str) -> Option<Line<'a>> {
    filled_lines(text, '#').find_map(|line| {
        Some(Line {
            text: line.text.strip_prefix(keyword)?.trim_start().trim_start_matches(':').trim_start(),
            ..line
        })
    })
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

    let is_keyword = |line: &Line<'_>| {
        line.text.starts_with("EOF") || line.text.contains("_SECTION") || line.text.contains(':')
    };
    let below = filled_lines(text, '#')
        .filter(|line| line.number > section.number)
        .take_while(|line| !is_keyword(line));
    let words =
        std::iter::once(section).chain(below).flat_map(|line| line.words().map(move |word| (line, word)));
    let (needed, found) = ((0..n).map(|i| columns(i, n).len()).sum::<usize>(), words.clone().count());
    if needed != found {
        let message =
            format!("{} of dimension {n} has {needed} entries, but the file has {found}", layout.text);
        return Err(section.error(message));
    }
    let mut table = Table { form: "TSPLIB matrix", ..Table::filled(n, n, 0.0)? };
    for ((i, j), (line, word)) in (0..n).flat_map(|i| columns(i, n).map(move |j| (i, j))).zip(words) {
        table.data[i * n + j] = line.number(word)?;
        if layout.text != "FULL_MATRIX" {
            table.data[j * n + i] = table.data[i * n + j];
        }
    }
    Ok(table)
}
