//! NumPy's `.npy`: a header, and then plain floats, integers, booleans or bytes.
//!
//! The header is a Python literal. A crate that parses those took a tenth of the command's build time, and only
//! one flat dictionary is ever needed.

use std::io::Read;

use super::{ReadError, ReadErrorKind, grow};
use crate::backends::Element;

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";
/// The most bytes that a header may have, which is NumPy's own limit.
const LONGEST_HEADER: usize = 10_000;
/// The entries that are read at once.
const BATCH: usize = 8192;

pub(super) fn malformed(what: impl std::fmt::Display) -> ReadError {
    ReadError::new(ReadErrorKind::Format, format!("not a usable .npy file: {what}"))
}

#[derive(Debug)]
pub(super) struct Header {
    /// The type without its byte order, such as `f8`.
    pub(super) kind: String,
    is_big_endian: bool,
    pub(super) by_columns: bool,
    pub(super) shape: Vec<usize>,
}

/// Reads `count` bytes, or fewer if the input ends first.
pub(super) fn bytes(input: &mut impl Read, count: usize) -> Result<Vec<u8>, ReadError> {
    let mut bytes = Vec::new();
    input.take(count as u64).read_to_end(&mut bytes)?;
    Ok(bytes)
}

impl Header {
    pub(super) fn read(input: &mut impl Read) -> Result<Self, ReadError> {
        let unusable = || malformed("its header is cut off, too long, or of an unknown version");
        let length_size = match bytes(input, MAGIC.len() + 2)?.strip_prefix(MAGIC) {
            Some([1, _]) => 2,
            Some([2 | 3, _]) => 4,
            _ => return Err(unusable()),
        };
        let length =
            bytes(input, length_size)?.iter().rev().fold(0, |length, &byte| length << 8 | usize::from(byte));
        let text = bytes(input, length.min(LONGEST_HEADER))?;
        if text.len() < length {
            return Err(unusable());
        }
        let header = str::from_utf8(&text).ok().and_then(Self::parse);
        header.ok_or_else(|| malformed("its header does not describe a plain array of numbers"))
    }

    /// Parses `{'descr': '<f8', 'fortran_order': False, 'shape': (3, 3), }`, with the keys in any order.
    fn parse(text: &str) -> Option<Self> {
        let text: String = text.replace('"', "'").split_whitespace().collect();
        let mut rest = text.strip_prefix('{')?.strip_suffix('}')?;
        let (mut description, mut by_columns, mut shape) = (None, None, None);
        while !rest.is_empty() {
            let (key, after) = rest.split_once(':')?;
            let end = if after.starts_with('(') {
                after.find(')')? + 1
            } else {
                after.find(',').unwrap_or(after.len())
            };
            let value = &after[..end];
            rest = after[end..].strip_prefix(',').unwrap_or(&after[end..]);
            match (key, value) {
                ("'descr'", _) => description = value.strip_prefix('\'')?.strip_suffix('\''),
                ("'fortran_order'", "True" | "False") => by_columns = Some(value == "True"),
                ("'shape'", _) => shape = value.strip_prefix('(')?.strip_suffix(')'),
                _ => return None,
            }
        }
        // Python 2 wrote its long integers with an L.
        let lengths = shape?.split_terminator(',').map(|length| length.trim_end_matches('L').parse().ok());
        let description = description?;
        Some(Self {
            kind: description.strip_prefix(['<', '>', '=', '|']).unwrap_or(description).to_owned(),
            is_big_endian: description.starts_with('>')
                || (cfg!(target_endian = "big") && !description.starts_with('<')),
            by_columns: by_columns?,
            shape: lengths.collect::<Option<_>>()?,
        })
    }

    /// All entries, with the last index running fastest. The caller has checked the shape. An integer that `f64`
    /// would round is an error, at the `place` of its number in the file.
    pub(super) fn entries(
        &self,
        input: &mut impl Read,
        place: &dyn Fn(usize) -> String,
    ) -> Result<Vec<f64>, ReadError> {
        let (size, convert) = self.converter()?;
        let expected: usize = self.shape.iter().product();
        let mut data = Vec::new();
        while data.len() < expected {
            let count = BATCH.min(expected - data.len());
            let mut batch = bytes(input, count * size)?;
            if batch.len() < count * size {
                let found = data.len() + batch.len() / size;
                let message = format!("the file is cut off: expected {expected} entries, but found {found}");
                return Err(ReadError::new(ReadErrorKind::Shape, message));
            }
            grow(&mut data, count)?;
            for entry in batch.chunks_exact_mut(size) {
                if !self.is_big_endian {
                    entry.reverse();
                }
                let Some(value) = convert(entry.iter().fold(0, |bits, &byte| bits << 8 | u64::from(byte)))
                else {
                    let message =
                        format!("{} is an integer beyond 2^53 that f64 would round", place(data.len()));
                    return Err(ReadError::new(ReadErrorKind::Number, message));
                };
                data.push(value);
            }
        }
        if input.read(&mut [0])? > 0 {
            return Err(malformed(format!("more data follows its {expected} entries")));
        }
        if self.by_columns { self.reordered(&data) } else { Ok(data) }
    }

    /// The size of an entry, and its value from its bits.
    fn converter(&self) -> Result<(usize, Converter), ReadError> {
        Ok(match &*self.kind {
            "f8" => (8, |bits| Some(f64::from_bits(bits))),
            "f4" => (4, |bits| Some(f32::from_bits(bits as u32).into())),
            "i8" => (8, |bits| (bits as i64).exact_f64()),
            "i4" => (4, |bits| Some((bits as i32).into())),
            "i2" => (2, |bits| Some((bits as i16).into())),
            "i1" => (1, |bits| Some((bits as i8).into())),
            "u8" => (8, u64::exact_f64),
            "u4" => (4, u64::exact_f64),
            "u2" => (2, u64::exact_f64),
            "u1" => (1, u64::exact_f64),
            "b1" => (1, |bits| (bits <= 1).then_some(bits as f64)),
            kind => return Err(malformed(format!("its type is {kind:?}: save it with astype(float)"))),
        })
    }

    /// Converts entries from Fortran order, with the first index running fastest, to C order.
    fn reordered(&self, data: &[f64]) -> Result<Vec<f64>, ReadError> {
        let source = |mut at: usize| {
            self.shape.iter().rev().fold(0, |source, &length| {
                let index = at % length;
                at /= length;
                source * length + index
            })
        };
        let mut by_rows = Vec::new();
        grow(&mut by_rows, data.len())?;
        by_rows.extend((0..data.len()).map(|at| data[source(at)]));
        Ok(by_rows)
    }
}

type Converter = fn(u64) -> Option<f64>;
