//! The entries of a matrix, read from rows whose layout is known.

use super::cells::{Decimal, is_blank, is_numeric};
use super::row::Row;
use super::table::{Table, shape_error, transposed_index_pairs};
use super::weights::Quantity;
use crate::io::number::NumberError;
use crate::io::{ReadError, grow};

/// Replaces the table's blanks, which are NaN, with the infinite cost of a forbidden pair.
pub(super) fn forbid_blanks(table: &mut Table) {
    table.data.iter_mut().filter(|x| x.is_nan()).for_each(|x| *x = f64::INFINITY);
}

/// Refuses rows that are too long, and a table that is far from the shape it must have.
pub(super) fn check_widths(rows: &[Row], first: usize, cols: usize, square: bool) -> Result<(), ReadError> {
    // Costs may end in blanks.
    let count = |row: &Row| {
        if square { row.len() } else { row.len().max(row.width().min(first + cols)) }.saturating_sub(first)
    };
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
pub(super) fn read_entries(
    rows: &[Row],
    first: usize,
    (decimal, delimiter): (Option<Decimal>, u8),
    square: bool,
    quantity: Quantity,
    table: &mut Table,
) -> Result<usize, ReadError> {
    let cols = table.cols;
    let cells = rows.iter().flat_map(|row| row.cells().skip(first).map(|cell| (row.line, cell)));
    let decimal =
        decimal.map_or_else(|| Decimal::detect(cells, delimiter, &mut table.description.notices), Ok)?;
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
                Err(NumberError::Infinite(x)) if quantity.may_be_infinite() => Ok(x),
                other => other,
            };
            table.data.push(value.map_err(|fault| {
                let error = fault.explain(cell);
                let numbers = cell.split([',', ';', '|', '\t']).filter(|piece| is_numeric(piece)).count();
                let is_several = numbers > 1 && !is_numeric(cell);
                let error =
                    if is_several { error.with_advice("if it is several, give --delimiter") } else { error };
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
pub(super) fn complete_square(
    Table { rows: n, data, row_labels, has_ambiguous_order, is_mirrored, description, .. }: &mut Table,
) {
    let notices = &mut description.notices;
    let n = *n;
    let pairs = || transposed_index_pairs(n);
    let blank_diagonal = (0..n).all(|i| data[i * n + i].is_nan());
    if n > 1 && pairs().all(|(lower, upper)| data[lower].is_nan() != data[upper].is_nan()) {
        for (lower, upper) in pairs() {
            // The maximum of a number and NaN is the number.
            data[lower] = data[lower].max(data[upper]);
            data[upper] = data[lower];
        }
        *has_ambiguous_order =
            row_labels.is_none() && !blank_diagonal && (0..n).any(|i| data[i * n + i] != 0.0);
        notices.push("only one triangle was given, and was mirrored".into());
        *is_mirrored = true;
    }
    if blank_diagonal {
        (0..n).for_each(|i| data[i * n + i] = 0.0);
        notices.push("the empty diagonal was taken as zeros".into());
    }
}
