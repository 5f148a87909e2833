//! What a caller hands to the table readers, and telling its format from its first bytes.

use std::fmt;
use std::io::{Cursor, Read};

use super::sheet::{self, Expect, Sheet};
use super::{Metric, npy, workbook};
use crate::io::{ReadError, ReadErrorKind, Reader};

/// One file: CSV, TSV, `.npy`, `.xlsx` or `.ods`, told apart by its contents.
#[must_use]
pub struct Source<'a> {
    input: Box<dyn Read + 'a>,
    sheet: Option<String>,
}

/// The flows A, in one of the forms that people keep them in.
#[derive(Debug)]
#[non_exhaustive]
pub enum Flows<'a> {
    /// A square table.
    Matrix(Source<'a>),
    /// Rows of from, to and an optional weight.
    Pairs(Source<'a>),
}

/// The distances B, likewise.
#[derive(Debug)]
#[non_exhaustive]
pub enum Distances<'a> {
    /// A square table.
    Matrix(Source<'a>),
    /// Rows of from, to and an optional weight.
    Pairs(Source<'a>),
    /// A row for each location, with an optional label.
    Coordinates(Source<'a>, Metric),
}

pub(super) enum Opened<'a> {
    Array(Box<dyn Read + 'a>),
    Sheet(Sheet),
}

impl<'a> Source<'a> {
    /// The file that `input` reads.
    pub fn new(input: impl Read + 'a) -> Self {
        Self { input: Box::new(input), sheet: None }
    }

    /// Picks a workbook's sheet by its name, or by its number from 1. The default is the first with numbers.
    pub fn sheet(self, name: impl Into<String>) -> Self {
        Self { sheet: Some(name.into()), ..self }
    }

    pub(super) fn open(mut self, reader: &Reader, expect: Expect) -> Result<Opened<'a>, ReadError> {
        let mut start = Vec::new();
        self.input.by_ref().take(npy::MAGIC.len() as u64).read_to_end(&mut start)?;
        let is_array = start == npy::MAGIC;
        let is_workbook = start.starts_with(workbook::MAGIC);
        let input = Cursor::new(start).chain(self.input);
        if is_workbook {
            return workbook::read(reader, input, self.sheet.as_deref(), expect).map(Opened::Sheet);
        }
        let opened = match is_array {
            true => Opened::Array(Box::new(input)),
            false => Opened::Sheet(sheet::read(reader, input, expect)?),
        };
        match self.sheet {
            Some(name) => {
                let message = format!("the sheet {name:?} was asked for, but the input is not a workbook");
                Err(ReadError::new(ReadErrorKind::Format, message))
            }
            None => Ok(opened),
        }
    }

    /// The rows of a list. Those of an array are its numbers, written out.
    pub(super) fn records(self, reader: &Reader) -> Result<Sheet, ReadError> {
        match self.open(reader, Expect::Records)? {
            Opened::Sheet(sheet) => Ok(sheet),
            Opened::Array(input) => {
                // A list has a row for each pair, so only its length in bytes limits it.
                let table = npy::read(&reader.clone().max_n(usize::MAX), input, false)?;
                let rows = table.data.chunks(table.cols.max(1)).zip(1..);
                let cells = |row: &[f64]| row.iter().map(|&x| sheet::written(x)).collect();
                Ok(Sheet::of_cells(rows.map(|(row, line)| sheet::Row::new(line, cells(row))).collect()))
            }
        }
    }
}

impl fmt::Debug for Source<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Source").field("sheet", &self.sheet).finish_non_exhaustive()
    }
}
