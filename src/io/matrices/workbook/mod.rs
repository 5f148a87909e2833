//! `.xlsx` and `.ods`: one sheet as rows of cells, through calamine.

mod archive;
mod grid;
mod limits;
mod ods;

use std::io::{Cursor, Read};

use calamine::{Data, Ods, Reader as _, SheetVisible, Xlsx, XlsxError};

use super::row::Expect;
use super::sheet::Sheet;
use super::source::Settings;
use super::table::shape_error;
use crate::io::number::quote;
use crate::io::{ReadError, ReadErrorKind, Reader};
use archive::Kind;
use grid::{Grid, Merge};
use limits::{byte_limit, malformed};

pub(super) const MAGIC: &[u8] = b"PK\x03\x04";
/// A sheet with at most this many numbers may be a cover sheet, and is passed over for a later one with more.
const MOST_NUMBERS_ON_COVER_SHEET: usize = 2;

type Bytes<'a> = Cursor<&'a [u8]>;

/// One sheet of a workbook, and a notice if there are other sheets.
pub(super) fn read(
    reader: &Reader,
    input: impl Read,
    settings: &Settings,
    expect: Expect,
) -> Result<(Sheet, Option<String>), ReadError> {
    let (mut bytes, wanted) = (Vec::new(), settings.sheet.as_deref());
    input.take(byte_limit(reader) + 1).read_to_end(&mut bytes)?;
    let (grid, notice) = match archive::validate(reader, &bytes)? {
        Kind::Ods { sheets: metadata } => {
            let mut book = Ods::new(Cursor::new(&bytes[..])).map_err(malformed)?;
            let sheets = book.sheets_metadata().to_vec();
            choose(&sheets, wanted, &mut |k| {
                ods_sheet(reader, &mut book, &sheets[k].name, metadata.get(k).cloned().unwrap_or_default())
            })?
        }
        Kind::Xlsx { awaits_calculation } => {
            let mut book = Xlsx::new(Cursor::new(&bytes[..])).map_err(malformed)?;
            let sheets = book.sheets_metadata().to_vec();
            choose(&sheets, wanted, &mut |k| {
                xlsx_sheet(reader, &mut book, &sheets[k].name, awaits_calculation)
            })?
        }
    };
    Ok((grid.into_sheet(expect, settings)?, notice))
}

fn ods_sheet<'a>(
    reader: &'a Reader,
    book: &mut Ods<Bytes<'_>>,
    name: &str,
    metadata: ods::SheetMetadata,
) -> Result<Grid<'a>, ReadError> {
    let place = |start: Option<(u32, u32)>, i: usize, j: usize| {
        let (top, left) = start.unwrap_or_default();
        (top + i as u32, left + j as u32)
    };
    let mut grid = Grid::new(reader);
    let values = book.worksheet_range(name).map_err(malformed)?;
    values.used_cells().try_for_each(|(i, j, x)| grid.add(place(values.start(), i, j), x.clone()))?;
    let formulas = book.worksheet_formula(name).map_err(malformed)?;
    let formulas = formulas.used_cells().map(|(i, j, _)| place(formulas.start(), i, j));
    formulas
        .filter(|&place| !metadata.shows_empty_text(place))
        .try_for_each(|place| grid.add_uncalculated(place))?;
    grid.merges = metadata.merges;
    Ok(grid)
}

/// Reads one sheet of an `.xlsx` workbook. If that `awaits_calculation`, a formula's 0 is only a placeholder.
fn xlsx_sheet<'a>(
    reader: &'a Reader,
    book: &mut Xlsx<Bytes<'_>>,
    name: &str,
    awaits_calculation: bool,
) -> Result<Grid<'a>, ReadError> {
    let mut grid = Grid::new(reader);
    // Cell by cell, because a range would take memory for all that lies between two cells.
    let mut cells = match book.worksheet_cells_reader(name) {
        Err(XlsxError::NotAWorksheet(_)) => return Ok(grid),
        other => other.map_err(malformed)?,
    };
    while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(malformed)? {
        let value = Data::from(cell.value);
        let is_placeholder =
            awaits_calculation && (value == Data::Float(0.0) || value == Data::String(String::new()));
        match cell.formula {
            Some(_) if value == Data::Empty || is_placeholder => grid.add_uncalculated(cell.pos)?,
            _ => grid.add(cell.pos, value)?,
        }
    }
    drop(cells);
    let merges = book.merge_cells_by_sheet_name(name).map_err(malformed)?.into_iter();
    grid.merges = merges
        .map(|range| Merge { rows: range.start.0..=range.end.0, cols: range.start.1..=range.end.1 })
        .collect();
    Ok(grid)
}

/// The wanted sheet, or else the first visible one with numbers, and a notice if there are others.
fn choose<'a>(
    sheets: &[calamine::Sheet],
    wanted: Option<&str>,
    load: &mut dyn FnMut(usize) -> Result<Grid<'a>, ReadError>,
) -> Result<(Grid<'a>, Option<String>), ReadError> {
    let is_visible = |k: usize| sheets[k].visible == SheetVisible::Visible;
    let shown = |k: usize| quote(&sheets[k].name) + if is_visible(k) { "" } else { " (hidden)" };
    let list = (0..sheets.len()).map(shown).collect::<Vec<_>>().join(", ");
    if let Some(wanted) = wanted {
        let by_name = sheets.iter().position(|sheet| sheet.name.to_lowercase() == wanted.to_lowercase());
        let by_number = || wanted.parse::<usize>().ok()?.checked_sub(1).filter(|&k| k < sheets.len());
        let missing =
            || ReadError::new(ReadErrorKind::Label, format!("there is no sheet {wanted:?}, only {list}"));
        return Ok((load(by_name.or_else(by_number).ok_or_else(missing)?)?, None));
    }
    // A cover sheet has few numbers, and a list of labels may have none.
    let mut chosen = None;
    for k in (0..sheets.len()).filter(|&k| is_visible(k)) {
        let grid = load(k)?;
        let has_numbers = grid.numbers().nth(MOST_NUMBERS_ON_COVER_SHEET).is_some();
        if has_numbers || (chosen.is_none() && !grid.is_empty()) {
            chosen = Some((k, grid));
        }
        if has_numbers {
            break;
        }
    }
    let empty = || shape_error(format!("no visible sheet has content: FILE:SHEET picks one of {list}"));
    let (k, grid) = chosen.ok_or_else(empty)?;
    let notice = format!("of the sheets {list}, {} was read: FILE:SHEET picks another", shown(k));
    Ok((grid, (sheets.len() > 1).then_some(notice)))
}
