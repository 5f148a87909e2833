//! Delimited text as rows of cells: its encoding, its delimiter, and its empty margins.

use std::io::Read;

use csv::{ReaderBuilder, StringRecord};

use super::cells::is_numeric;
use crate::io::{ReadError, ReadErrorKind, Reader, grow, text};
use crate::memory;

/// Rows or columns that titles, labels and margins may add to the matrix.
const MARGIN: usize = 64;

/// A row that is not empty.
#[derive(Debug)]
pub(super) struct Row {
    pub(super) line: u64,
    record: StringRecord,
    /// The first column in use on the sheet, and the end of this row's last cell with content.
    start: usize,
    end: usize,
}

impl Row {
    fn new(line: u64, record: StringRecord) -> Self {
        let end = (0..record.len()).rfind(|&col| !trim(&record[col]).is_empty()).map_or(0, |col| col + 1);
        Self { line, record, start: 0, end }
    }

    /// The cells up to the last with content.
    pub(super) fn len(&self) -> usize {
        self.end.saturating_sub(self.start)
    }

    /// A cell without surrounding space; empty beyond the row's end.
    pub(super) fn cell(&self, col: usize) -> &str {
        self.record.get(self.start + col).map_or("", trim)
    }

    /// Takes a cell out, and puts it first if `to_front`.
    pub(super) fn take_column(&mut self, col: usize, to_front: bool) {
        let others = self.cells().enumerate().filter(|&(k, _)| k != col).map(|(_, cell)| cell);
        *self = Self::new(self.line, to_front.then(|| self.cell(col)).into_iter().chain(others).collect());
    }

    pub(super) fn cells(&self) -> impl Iterator<Item = &str> {
        (0..self.len()).map(|col| self.cell(col))
    }
}

fn trim(cell: &str) -> &str {
    let cell =
        cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{1a}'));
    // Quotes after a space are not CSV's own, and are still there.
    cell.strip_prefix('"')
        .and_then(|inner| inner.strip_suffix('"'))
        .filter(|inner| !inner.contains('"'))
        .unwrap_or(cell)
}

/// Drops the columns on the left that are empty in all these rows.
pub(super) fn drop_margin(rows: &mut [Row]) {
    let margin =
        rows.iter().filter_map(|row| row.cells().position(|cell| !cell.is_empty())).min().unwrap_or(0);
    rows.iter_mut().for_each(|row| row.start += margin);
}

#[derive(Debug)]
pub(super) struct Sheet {
    pub(super) rows: Vec<Row>,
    pub(super) delimiter: u8,
    pub(super) notices: Vec<String>,
}

pub(super) fn read(reader: &Reader, input: impl Read) -> Result<Sheet, ReadError> {
    let (mut bytes, mut notices, mut previous) = (Vec::new(), Vec::new(), 0);
    text::for_each_chunk(input, |chunk| {
        grow(&mut bytes, chunk.len())?;
        // Every line ends in \n from here on, which is what the CSV parser counts.
        for &byte in chunk {
            if byte != b'\n' || previous != b'\r' {
                bytes.push(if byte == b'\r' { b'\n' } else { byte });
            }
            previous = byte;
        }
        if bytes.len() / 64 > reader.max_n.saturating_add(MARGIN).saturating_pow(2) {
            return Err(ReadError::new(
                ReadErrorKind::TooLarge,
                format!("the input is too long for the size limit of {}", reader.max_n),
            ));
        }
        Ok(())
    })?;
    // Each cell takes its text, its offset and later its number.
    let cells = bytes.iter().filter(|byte| b",;|\t \n".contains(byte)).count() as u64;
    memory::require(2 * bytes.len() as u64 + 24 * cells, None)?;
    let content = String::from_utf8(bytes).unwrap_or_else(|error| {
        let encoding = reader.encoding.unwrap_or(encoding_rs::WINDOWS_1252);
        notices.push(format!("the text is not Unicode, and was read as {}", encoding.name()));
        encoding.decode_without_bom_handling(error.as_bytes()).0.into_owned()
    });

    // The delimiter is the one that turns the first lines into the most numbers and the least text.
    let sample_end =
        content.match_indices('\n').map(|(at, _)| at).find(|&at| at > 1 << 16).unwrap_or(content.len());
    let score = |&delimiter: &u8| -> i64 {
        let rows = split(&content[..sample_end], delimiter).map_while(Result::ok);
        let counts = rows.map(|row| {
            row.cells()
                .filter(|cell| !cell.is_empty())
                .map(|cell| if is_numeric(cell) { 2 } else { -1 })
                .sum()
        });
        counts.map(|count: i64| count.max(0)).sum()
    };
    let present = |delimiter: &u8| content.as_bytes()[..sample_end].contains(delimiter);
    let delimiter = b" ,|;\t".iter().copied().filter(present).max_by_key(score).unwrap_or(b',');

    let mut rows = Vec::new();
    for row in split(&content, delimiter) {
        let row = row?;
        if row.end > 0 {
            let size = row.end.max(rows.len());
            if size > reader.max_n.saturating_add(MARGIN) {
                reader.check_size(size as f64).map_err(|error| error.at(row.line))?;
            }
            rows.push(row);
        }
    }
    Ok(Sheet { rows, delimiter, notices })
}

/// The rows for one delimiter. A space stands for any run of white space.
fn split(content: &str, delimiter: u8) -> impl Iterator<Item = Result<Row, ReadError>> {
    let parser = ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter)
        .from_reader(content.as_bytes());
    parser.into_records().map(move |record| {
        let mut record = record.map_err(|error| ReadError::new(ReadErrorKind::Format, error.to_string()))?;
        // The parser gives the position before any blank lines that it skipped.
        let skipped = |at: u64| {
            content.as_bytes()[at as usize..].iter().take_while(|&&byte| byte == b'\n').count() as u64
        };
        let line = record.position().map_or(1, |position| position.line() + skipped(position.byte()));
        if delimiter == b' ' {
            record =
                record.iter().flat_map(|cell| cell.split('\t')).filter(|cell| !cell.is_empty()).collect();
        }
        Ok(Row::new(line, record))
    })
}
