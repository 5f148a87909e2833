//! The cells of one sheet, on their way to rows of text.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use calamine::Data;

use super::limits::{RATIO_EXEMPT_BYTES, byte_limit, too_large};
use crate::io::matrices::cells::{Decimal, UNCALCULATED, is_numeric};
use crate::io::matrices::row::{Expect, Row, number_to_cell};
use crate::io::matrices::sheet::Sheet;
use crate::io::matrices::source::Settings;
use crate::io::{ReadError, Reader};
use crate::system::memory;

/// The memory for a cell here, besides its text.
const CELL_MEMORY: u64 = 96;
/// The available memory is checked whenever the cells have grown by this many bytes.
const MEMORY_STEP: u64 = 32 << 20;

/// Cells that show as one, which holds the content of the first.
#[derive(Debug, Clone)]
pub(super) struct Merge {
    pub(super) rows: RangeInclusive<u32>,
    pub(super) cols: RangeInclusive<u32>,
}

#[derive(Debug, Clone)]
struct Cell {
    text: String,
    /// Whether the cell is stored as text, which may have either decimal separator.
    is_typed: bool,
}

pub(super) struct Grid<'a> {
    reader: &'a Reader,
    /// The cells with content, by row and then column.
    cells: BTreeMap<(u32, u32), Cell>,
    pub(super) merges: Vec<Merge>,
    bytes: u64,
    approved_bytes: u64,
}

impl<'a> Grid<'a> {
    pub(super) fn new(reader: &'a Reader) -> Self {
        Self { reader, cells: BTreeMap::new(), merges: Vec::new(), bytes: 0, approved_bytes: MEMORY_STEP }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.cells.is_empty()
    }

    pub(super) fn numbers(&self) -> impl Iterator<Item = &str> {
        self.cells.values().map(|cell| cell.text.as_str()).filter(|text| is_numeric(text))
    }

    pub(super) fn add(&mut self, place: (u32, u32), value: Data) -> Result<(), ReadError> {
        let is_typed = matches!(value, Data::String(_));
        let text = match value {
            Data::Empty => return Ok(()),
            Data::Float(x) => number_to_cell(x),
            Data::Bool(x) => u8::from(x).to_string(),
            // A date's serial number would pass for an entry.
            Data::DateTime(x) => format!("date {}", x.as_f64()),
            other => other.to_string(),
        };
        self.insert(place, Cell { text, is_typed })
    }

    /// Marks a cell as a formula that has no value, unless it has one.
    pub(super) fn add_uncalculated(&mut self, place: (u32, u32)) -> Result<(), ReadError> {
        match self.cells.contains_key(&place) {
            true => Ok(()),
            false => self.insert(place, Cell { text: UNCALCULATED.into(), is_typed: false }),
        }
    }

    fn insert(&mut self, place: (u32, u32), cell: Cell) -> Result<(), ReadError> {
        // Many cells may share one long text.
        self.bytes += CELL_MEMORY + cell.text.len() as u64;
        if self.bytes > byte_limit(self.reader) {
            return Err(too_large(self.reader, self.bytes));
        }
        if self.bytes > self.approved_bytes {
            memory::require(self.bytes, None)?;
            self.approved_bytes += MEMORY_STEP;
        }
        self.cells.insert(place, cell);
        Ok(())
    }

    pub(super) fn into_sheet(mut self, expect: Expect, settings: &Settings) -> Result<Sheet, ReadError> {
        let mut notices = Vec::new();
        self.unify_decimals(settings.decimal, &mut notices)?;
        self.fill_merged(expect, &mut notices)?;
        let mut sheet = Sheet::of_cells(self.rows(expect, settings.forbids_blanks)?);
        *sheet.account.notices() = notices;
        if let Some(last) = sheet.rows.last().filter(|_| settings.forbids_blanks) {
            expect.check_size(self.reader, last.line as usize, last.width())?;
            let is_blank = |line: &u64| sheet.rows.binary_search_by_key(line, |row| row.line).is_err();
            sheet.blank_lines = (1..last.line).filter(is_blank).collect();
        }
        Ok(sheet)
    }

    /// Gives the numbers that were typed as text a decimal point, which the others have.
    fn unify_decimals(
        &mut self,
        stated: Option<Decimal>,
        notices: &mut Vec<String>,
    ) -> Result<(), ReadError> {
        let typed = self.cells.iter().filter(|(_, cell)| cell.is_typed);
        let typed = typed.map(|(&(row, _), cell)| (u64::from(row) + 1, cell.text.trim()));
        if stated.map_or_else(|| Decimal::detect(typed, b'\t', notices), Ok)? == Decimal::Comma {
            for cell in self.cells.values_mut().filter(|cell| cell.is_typed && cell.text.contains(['.', ',']))
            {
                cell.text =
                    Decimal::Comma.parse(cell.text.trim()).map_or_else(|_| cell.text.clone(), number_to_cell);
            }
            notices.push("numbers that are stored as text were read with a decimal comma".into());
        }
        Ok(())
    }

    /// Copies a merged number into each of its cells, and in a list a merged name into each of its rows. Titles stay as
    /// they are: only rows with content of their own are filled, and the top one not sideways.
    fn fill_merged(&mut self, expect: Expect, notices: &mut Vec<String>) -> Result<(), ReadError> {
        let used_rows: BTreeSet<u32> = self.cells.keys().map(|&(row, _)| row).collect();
        let right = self.cells.keys().map(|&(_, col)| col).max().unwrap_or(0);
        let mut filled = 0u64;
        for Merge { rows, cols } in std::mem::take(&mut self.merges) {
            let first = (*rows.start(), *cols.start());
            let Some(cell) = self.cells.get(&first).cloned().filter(|_| !rows.is_empty()) else { continue };
            let last_col = match (is_numeric(&cell.text), expect) {
                (true, Expect::Matrix) if used_rows.first() != Some(&first.0) => right.min(*cols.end()),
                (false, Expect::Matrix) => continue,
                _ => first.1,
            };
            for &row in used_rows.range(rows) {
                for place in (first.1..=last_col).map(|col| (row, col)).filter(|&place| place != first) {
                    self.insert(place, cell.clone())?;
                    filled += 1;
                }
            }
        }
        if filled > 0 {
            notices.push(format!("cells were filled in from the merged cell that covers them: {filled}"));
        }
        Ok(())
    }

    /// The rows with content. Where `blanks_count`, each has all cells from the first column to the last in use.
    fn rows(&self, expect: Expect, blanks_count: bool) -> Result<Vec<Row>, ReadError> {
        let Self { reader, cells, .. } = self;
        let right = cells.keys().map(|&(_, col)| col).max().unwrap_or(0);
        let left = cells.keys().map(|&(_, col)| col).min().filter(|_| !blanks_count).unwrap_or(0);
        let mut rows: Vec<Row> = Vec::new();
        let mut cells = cells.iter().peekable();
        let mut padding = 0;
        while let Some(&(&(row, _), _)) = cells.peek() {
            let line = u64::from(row) + 1;
            let mut record = csv::StringRecord::new();
            while let Some((&(_, col), Cell { text, .. })) = cells.next_if(|&(&(other, _), _)| other == row) {
                let col = (col - left) as usize;
                expect.check_size(reader, rows.len(), col + 1).map_err(|error| error.at(line))?;
                padding += (size_of::<usize>() * (col - record.len())) as u64;
                (record.len()..col).for_each(|_| record.push_field(""));
                record.push_field(text);
            }
            // A short row of a list has empty cells, as it would in a CSV file.
            if expect != Expect::Matrix && record.len() <= (right - left) as usize {
                record.push_field("");
            }
            if blanks_count {
                let width = right as usize + 1;
                padding += (size_of::<usize>() * width.saturating_sub(record.len())) as u64;
                (record.len()..width).for_each(|_| record.push_field(""));
            }
            if padding > byte_limit(reader).min(RATIO_EXEMPT_BYTES * 16) {
                return Err(too_large(reader, padding));
            }
            rows.push(Row::new(line, record));
        }
        Ok(rows)
    }
}
