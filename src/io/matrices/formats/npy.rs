//! NumPy's `.npy`: two dimensions of floats, integers or booleans, in either order and endianness.

use std::io::Read;

use npyz::{DType, Deserialize, NpyFile, Order, TypeChar};

use crate::backends::Element;
use crate::io::matrices::table::{Table, shape_error};
use crate::io::{ReadError, ReadErrorKind, Reader, grow};

pub(in crate::io::matrices) const MAGIC: &[u8] = b"\x93NUMPY";
/// NumPy's own limit.
const LONGEST_HEADER: usize = 10_000;

fn malformed(what: impl std::fmt::Display) -> ReadError {
    ReadError::new(ReadErrorKind::Format, format!("not a usable .npy file: {what}"))
}

pub(in crate::io::matrices) fn read(
    reader: &Reader,
    mut input: impl Read,
    may_be_infinite: bool,
) -> Result<Table, ReadError> {
    let mut start = Vec::new();
    input.by_ref().take(12 + LONGEST_HEADER as u64).read_to_end(&mut start)?;
    let (header, rest) = split_header(&start)?;
    let header = modernized(&String::from_utf8_lossy(header));
    screen_header(reader, &header)?;
    let start = [MAGIC, &[2, 0], &(header.len() as u32).to_le_bytes(), header.as_bytes(), rest].concat();
    let mut input = std::io::BufReader::new(start.as_slice().chain(input));
    let file = NpyFile::new(&mut input).map_err(|_| malformed("its header cannot be parsed"))?;
    let &[rows, cols] = file.shape() else {
        return Err(shape_error(format!(
            "the array has {} dimensions, but a matrix has 2",
            file.shape().len()
        )));
    };
    let (rows, cols, by_columns) = (rows as usize, cols as usize, file.order() == Order::Fortran);
    let DType::Plain(kind) = file.dtype() else { return Err(malformed("it holds records")) };
    let place = |at: usize| if by_columns { (at % rows, at / rows) } else { (at / cols, at % cols) };
    let mut data = match (kind.type_char(), kind.size_field()) {
        (TypeChar::Float, 8) => entries(file, may_be_infinite, f64::exact_f64, place),
        (TypeChar::Float, 4) => entries(file, may_be_infinite, f32::exact_f64, place),
        (TypeChar::Int, 8) => entries(file, may_be_infinite, i64::exact_f64, place),
        (TypeChar::Int, 4) => entries(file, may_be_infinite, i32::exact_f64, place),
        (TypeChar::Int, 2) => entries(file, may_be_infinite, i16::exact_f64, place),
        (TypeChar::Int, 1) => entries(file, may_be_infinite, i8::exact_f64, place),
        (TypeChar::Uint, 8) => entries(file, may_be_infinite, u64::exact_f64, place),
        (TypeChar::Uint, 4) => entries(file, may_be_infinite, u32::exact_f64, place),
        (TypeChar::Uint, 2) => entries(file, may_be_infinite, u16::exact_f64, place),
        (TypeChar::Uint, 1) => entries(file, may_be_infinite, u8::exact_f64, place),
        (TypeChar::Bool, 1) => entries(file, may_be_infinite, |x: bool| Some(f64::from(x)), place),
        _ => Err(malformed(format!("its type is {kind}: save it with astype(float)"))),
    }?;
    if input.read(&mut [0])? > 0 {
        return Err(malformed(format!("more data follows its {rows}×{cols} entries")));
    }
    if by_columns {
        let mut transposed = Vec::new();
        grow(&mut transposed, data.len())?;
        transposed.extend((0..data.len()).map(|at| data[at % cols * rows + at / cols]));
        data = transposed;
    }
    Ok(Table { form: "NumPy array", rows, cols, data, ..Table::default() })
}

/// The header's text, and what follows it.
fn split_header(start: &[u8]) -> Result<(&[u8], &[u8]), ReadError> {
    let parts = match start[MAGIC.len()..] {
        [1, _, a, b, ref rest @ ..] => rest.split_at_checked(usize::from(u16::from_le_bytes([a, b]))),
        [2 | 3, _, a, b, c, d, ref rest @ ..] => {
            rest.split_at_checked(u32::from_le_bytes([a, b, c, d]) as usize)
        }
        _ => None,
    };
    parts.ok_or_else(|| malformed("its header is cut off, too long, or of an unknown version"))
}

/// The header as NumPy writes it today. NumPy also reads Python 2's long integers, `3L`, and types in
/// this machine's byte order, `=f8` or `f8`.
fn modernized(header: &str) -> String {
    const NATIVE: &str = if cfg!(target_endian = "little") { "<" } else { ">" };
    const QUOTES: [char; 2] = ['\'', '"'];
    let modern = |part: &str| {
        let text = part.trim_end_matches(QUOTES);
        let unmarked = text.strip_prefix(['=', '|']).unwrap_or(text);
        if matches!(unmarked.as_bytes(), [b'a'..=b'z', b'1'..=b'9']) {
            return format!("{NATIVE}{unmarked}{}", &part[text.len()..]);
        }
        let after_digit = |at: usize| part[..at].ends_with(|c: char| c.is_ascii_digit());
        part.char_indices().map(|(at, c)| if c == 'L' && after_digit(at) { ' ' } else { c }).collect()
    };
    header.split_inclusive(QUOTES).map(modern).collect()
}

/// The header parser allocates what the file claims, multiplies the dimensions unchecked, and takes
/// exponential time on nested brackets. So only short, flat headers with small numbers reach it.
fn screen_header(reader: &Reader, header: &str) -> Result<(), ReadError> {
    let plain = |c: char| c.is_ascii_alphanumeric() || "{}()'\"<>|=:,_ \n".contains(c);
    let (Some((_, rest)), true) =
        (header.split_once('('), header.chars().all(plain) && header.matches(['{', '(']).count() == 2)
    else {
        return Err(malformed("its header does not describe a plain array of numbers"));
    };
    let dimensions: Vec<&str> = rest
        .split(')')
        .next()
        .unwrap_or_default()
        .split([',', ' '])
        .filter(|word| !word.is_empty())
        .collect();
    if dimensions.len() != 2 {
        return Err(shape_error(format!(
            "the array has {} dimensions, but a matrix has 2",
            dimensions.len()
        )));
    }
    if header
        .split(|c: char| !c.is_ascii_digit())
        .filter(|digits| !digits.is_empty())
        .any(|d| d.len() > 4 && !dimensions.contains(&d))
    {
        return Err(malformed("its entries are not numbers"));
    }
    dimensions.iter().try_for_each(|word| {
        reader.check_size(word.parse::<u64>().map_err(|_| malformed("its shape cannot be parsed"))? as f64)
    })
}

fn entries<T: Deserialize>(
    file: NpyFile<impl Read>,
    may_be_infinite: bool,
    convert: impl Fn(T) -> Option<f64>,
    place: impl Fn(usize) -> (usize, usize),
) -> Result<Vec<f64>, ReadError> {
    let (expected, mut data) = (file.len(), Vec::new());
    for (at, entry) in file.data::<T>().map_err(malformed)?.enumerate() {
        let entry = entry.map_err(|error| match error.kind() {
            std::io::ErrorKind::UnexpectedEof => {
                shape_error(format!("the file is cut off: expected {expected} entries, but found {at}"))
            }
            _ => malformed(error),
        })?;
        let value = convert(entry);
        let Some(value) = value.filter(|x| x.is_finite() || (may_be_infinite && x.is_infinite())) else {
            let cause = if value.is_some() {
                "is not a finite number"
            } else {
                "is an integer beyond 2^53 that f64 would round"
            };
            let (row, col) = place(at);
            return Err(ReadError::new(
                ReadErrorKind::Number,
                format!("the entry in row {}, column {} {cause}", row + 1, col + 1),
            ));
        };
        grow(&mut data, 1)?;
        data.push(value);
    }
    Ok(data)
}
