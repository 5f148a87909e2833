//! A matrix in NumPy's `.npy`: floats, integers or booleans, in either order and endianness.

use std::io::Read;

use crate::io::matrices::table::{Table, shape_error};
use crate::io::npy::Header;
use crate::io::{ReadError, ReadErrorKind, Reader};

pub(in crate::io::matrices) fn read(
    reader: &Reader,
    mut input: impl Read,
    may_be_infinite: bool,
    may_be_column: bool,
) -> Result<Table, ReadError> {
    let header = Header::read(&mut input)?;
    let (rows, cols) = match header.shape[..] {
        [rows, cols] => (rows, cols),
        [rows] if may_be_column => (rows, 1),
        _ => {
            return Err(shape_error(format!(
                "the array has {} dimensions, but a matrix has 2",
                header.shape.len()
            )));
        }
    };
    reader.check_size(rows.max(cols) as f64)?;
    let named = |(row, col): (usize, usize)| format!("the entry in row {}, column {}", row + 1, col + 1);
    let place =
        |at: usize| named(if header.by_columns { (at % rows, at / rows) } else { (at / cols, at % cols) });
    let data = header.entries(&mut input, &place)?;
    if let Some(at) = data.iter().position(|x| x.is_nan() || (x.is_infinite() && !may_be_infinite)) {
        let message = format!("{} is not a finite number", named((at / cols, at % cols)));
        return Err(ReadError::new(ReadErrorKind::Number, message));
    }
    Ok(Table { format_name: "NumPy array", rows, cols, data, ..Table::default() })
}
