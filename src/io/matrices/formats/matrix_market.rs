//! Matrix Market: a banner, a size line, and then entries with their places or an array column by column.

use super::words::{Line, filled_lines};
use crate::io::matrices::list::{Ends, List, Symmetry};
use crate::io::matrices::table::{Table, shape_error};
use crate::io::matrices::weights::Quantity;
use crate::io::number::{self, NumberError};
use crate::io::{Description, ReadError, ReadErrorKind, Reader};

pub(in crate::io::matrices) enum Contents {
    Array(Table),
    Coordinates(List),
}

struct Banner {
    is_array: bool,
    /// Whether entries have no values.
    is_pattern: bool,
    symmetry: Symmetry,
}

fn banner(text: &str) -> Result<Banner, ReadError> {
    let line = text.trim_start().lines().next().unwrap_or_default().to_lowercase();
    let words: Vec<&str> = line.trim_start_matches(['%', ' ']).split_whitespace().collect();
    let refusal = |message: &str| Err(ReadError::new(ReadErrorKind::Format, message).at(1));
    let ["matrixmarket", "matrix", layout @ ("array" | "coordinate"), field, symmetry, ..] = words[..] else {
        return refusal("expected a banner such as %%MatrixMarket matrix coordinate real general");
    };
    let symmetry = match symmetry {
        "general" => Symmetry::General,
        "symmetric" | "hermitian" => Symmetry::Symmetric,
        "skew-symmetric" => Symmetry::Skew,
        _ => return refusal("the banner's symmetry must be general, symmetric or skew-symmetric"),
    };
    match (field, layout) {
        ("real" | "double" | "integer" | "unsigned-integer", _) | ("pattern", "coordinate") => {
            Ok(Banner { is_array: layout == "array", is_pattern: field == "pattern", symmetry })
        }
        _ => refusal("the banner's entries must be real, integer or, with coordinates, pattern"),
    }
}

pub(in crate::io::matrices) fn read(
    reader: &Reader,
    text: &str,
    quantity: Quantity,
) -> Result<Contents, ReadError> {
    let Banner { is_array, is_pattern, symmetry } = banner(text)?;
    let mut lines = filled_lines(text, '%');
    let size = lines.next().ok_or_else(|| shape_error("the size line is missing").at(1))?;
    let (rows, cols, count) = match (&size.counts()?[..], is_array) {
        (&[rows, cols], true) => (rows, cols, None),
        (&[rows, cols, count], false) => (rows, cols, Some(count)),
        (_, true) => return Err(size.error("the size line must give the rows and the columns")),
        (_, false) => return Err(size.error("the size line must give the rows, the columns and the entries")),
    };
    let order = rows.max(cols);
    let checked = if is_array { reader.check_size(order as f64) } else { reader.check_sparse_size(order) };
    checked.map_err(|error| error.at(size.number))?;
    if rows.min(cols) == 0 || (symmetry != Symmetry::General && rows != cols) {
        return Err(size.error(format!("a matrix of this kind cannot be {rows}×{cols}")));
    }
    let value = |line: Line<'_>, word: &str| match number::parse(word) {
        Err(NumberError::Infinite(x)) if quantity.may_be_infinite() => Ok(x),
        _ => line.number(word),
    };
    let check_count = |stated: usize, found: usize| match stated == found {
        true => Ok(()),
        false => Err(size.error(format!("the size line states {stated} entries, but the file has {found}"))),
    };

    let Some(count) = count else {
        let words = lines.flat_map(|line| line.words().map(move |word| (line, word)));
        // With a symmetry, each column starts on the diagonal or below it.
        let top = |j: usize| match symmetry {
            Symmetry::General => 0,
            Symmetry::Symmetric => j,
            Symmetry::Skew => j + 1,
        };
        check_count((0..cols).map(|j| rows - top(j)).sum(), words.clone().count())?;
        let mut table = Table { format_name: "Matrix Market array", ..Table::filled(rows, cols, 0.0)? };
        for ((i, j), (line, word)) in (0..cols).flat_map(|j| (top(j)..rows).map(move |i| (i, j))).zip(words) {
            let x = value(line, word)?;
            table.data[i * cols + j] = x;
            if symmetry != Symmetry::General {
                table.data[j * cols + i] = if symmetry == Symmetry::Skew { 0.0 - x } else { x };
            }
        }
        return Ok(Contents::Array(table));
    };

    check_count(count, lines.clone().count())?;
    let (mut indices, mut weights) = (Vec::new(), Vec::new());
    for line in lines {
        let (i, j, weight) = match (&line.words().collect::<Vec<_>>()[..], is_pattern) {
            (&[i, j], true) => (i, j, 1.0),
            (&[i, j, word], false) => (i, j, value(line, word)?),
            (_, true) => return Err(line.error("an entry of a pattern is a row and a column")),
            (_, false) => return Err(line.error("an entry is a row, a column and a value")),
        };
        indices.push([line.place(i, 1, rows)?, line.place(j, 1, cols)?]);
        weights.push((weight, line.number));
    }
    let ends = Ends::Indices { indices, dims: [rows, cols] };
    Ok(Contents::Coordinates(List {
        format_name: "Matrix Market coordinates",
        ends,
        weights,
        symmetry,
        vertices: Default::default(),
        description: Description::default(),
    }))
}
