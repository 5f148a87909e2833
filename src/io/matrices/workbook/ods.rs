//! Scanning an `.ods` file for its expanded size and its merged cells. A few bytes of the file can repeat a cell a
//! billion times.

use std::io::BufRead;
use std::ops::RangeInclusive;

use quick_xml::events::{BytesStart, Event};

use super::grid::Merge;
use super::limits::malformed;
use crate::io::ReadError;

/// What calamine keeps for a cell, besides its text.
const CELL_BYTES: u64 = 64;
/// The most spaces that one element for a run of spaces is counted as.
const MOST_SPACES: u64 = 1 << 15;

/// How far content reaches along rows or columns.
#[derive(Default)]
struct Extent {
    /// The end of the current row or cell, and how often that is repeated.
    position: u64,
    repeats: u64,
    used: u64,
}

impl Extent {
    fn advance(&mut self, repeats: u64) {
        self.repeats = repeats;
        self.position = self.position.saturating_add(repeats);
    }

    /// The indices that a span of this length covers, from the current row or cell on.
    fn covered_by(&self, span: u64) -> RangeInclusive<u32> {
        let first = self.position.saturating_sub(self.repeats);
        let [first, last] =
            [first, first.saturating_add(span.max(1) - 1)].map(|k| k.min(u32::MAX.into()) as u32);
        first..=last
    }

    fn mark_used(&mut self) {
        self.used = self.used.max(self.position);
    }
}

fn count(element: &BytesStart<'_>, name: &str) -> u64 {
    let attribute = element.try_get_attribute(name).ok().flatten();
    attribute.and_then(|attribute| attribute.value.parse().ok()).unwrap_or(1)
}

/// The facts about a sheet that calamine does not report.
#[derive(Debug, Clone, Default)]
pub(super) struct SheetMetadata {
    pub(super) merges: Vec<Merge>,
    /// The formulas that have a paragraph, though no value, in the order of the file.
    shown: Vec<Merge>,
}

impl SheetMetadata {
    /// Whether the formula here, which has no value, was calculated to be empty text.
    pub(super) fn shows_empty_text(&self, (row, col): (u32, u32)) -> bool {
        let is_before =
            |cells: &Merge| *cells.rows.end() < row || (cells.rows.contains(&row) && *cells.cols.end() < col);
        let cells = self.shown.get(self.shown.partition_point(is_before));
        cells.is_some_and(|cells| cells.rows.contains(&row) && cells.cols.contains(&col))
    }
}

pub(super) struct Scan {
    /// The approximate memory that all sheets take, each up to its last cell with content.
    pub(super) bytes: u64,
    pub(super) sheets: Vec<SheetMetadata>,
}

/// Scans a `content.xml` without expanding its repeated cells.
pub(super) fn scan(content: impl BufRead) -> Result<Scan, ReadError> {
    let (mut sheets, mut metadata) = (Vec::new(), SheetMetadata::default());
    let mut is_in_bare_formula = false;
    let mut parser = quick_xml::Reader::from_reader(content);
    let mut buffer = Vec::new();
    let (mut rows, mut cols) = (Extent::default(), Extent::default());
    let mut total = 0u64;
    loop {
        buffer.clear();
        let event = parser.read_event_into(&mut buffer).map_err(malformed)?;
        let text_bytes = match &event {
            Event::Start(element) | Event::Empty(element) => match element.name().0 {
                "table:table-row" => {
                    rows.advance(count(element, "table:number-rows-repeated"));
                    cols.position = 0;
                    0
                }
                "table:table-cell" | "table:covered-table-cell" => {
                    cols.advance(count(element, "table:number-columns-repeated"));
                    let spans = ["table:number-rows-spanned", "table:number-columns-spanned"]
                        .map(|name| count(element, name));
                    if spans != [1, 1] {
                        metadata
                            .merges
                            .push(Merge { rows: rows.covered_by(spans[0]), cols: cols.covered_by(spans[1]) });
                    }
                    let has = |name: &str| element.try_get_attribute(name).is_ok_and(|found| found.is_some());
                    is_in_bare_formula = has("table:formula") && !has("office:value-type");
                    let has_content = element.contains("value") || element.contains("formula");
                    if has_content { element.len() as u64 } else { 0 }
                }
                "text:p" if std::mem::take(&mut is_in_bare_formula) => {
                    metadata.shown.push(Merge {
                        rows: rows.covered_by(rows.repeats),
                        cols: cols.covered_by(cols.repeats),
                    });
                    0
                }
                "text:s" => count(element, "text:c").min(MOST_SPACES),
                _ => 0,
            },
            Event::Text(text) => text.trim().len() as u64,
            _ => 0,
        };
        if text_bytes > 0 {
            rows.mark_used();
            cols.mark_used();
            total =
                total.saturating_add(text_bytes.saturating_mul(rows.repeats).saturating_mul(cols.repeats));
        }
        let is_done = matches!(event, Event::Eof);
        if is_done || matches!(&event, Event::End(element) if element.name().0 == "table:table") {
            total = total.saturating_add(rows.used.saturating_mul(cols.used).saturating_mul(CELL_BYTES));
            (rows, cols) = Default::default();
            sheets.push(std::mem::take(&mut metadata));
        }
        if is_done {
            return Ok(Scan { bytes: total, sheets });
        }
    }
}
