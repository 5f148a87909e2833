//! `.xlsx` and `.ods`: one sheet as rows of cells, through calamine.

use std::collections::BTreeMap;
use std::io::{BufReader, Cursor, Read};

use calamine::{Data, Ods, Reader as _, Xlsx};
use zip::ZipArchive;

use super::cells::is_numeric;
use super::sheet::{Expect, MARGIN, Row, Sheet, written};
use super::{ods, shape_error};
use crate::io::number::quote;
use crate::io::{ReadError, ReadErrorKind, Reader};
use crate::system::memory;

pub(super) const MAGIC: &[u8] = b"PK\x03\x04";
/// The XML that a cell may take, its share of the styles included.
const BYTES_PER_CELL: u64 = 256;
/// Beyond this size, no sheet unpacks to more than so many times its archive.
const ALWAYS_PLAUSIBLE: u64 = 64 << 20;
const LARGEST_RATIO: u64 = 400;
/// The memory for a cell here, besides its text.
const CELL_MEMORY: u64 = 96;
/// Memory is checked whenever the cells have grown by so much.
const MEMORY_STEP: u64 = 32 << 20;

const MOST_NUMBERS_ON_A_COVER: usize = 2;

/// The cells with content, by row and then column.
type Cells = BTreeMap<(u32, u32), String>;

pub(super) fn malformed(cause: impl std::fmt::Display) -> ReadError {
    ReadError::new(ReadErrorKind::Format, format!("not a usable workbook ({cause}): save each matrix as CSV"))
}

fn too_large(reader: &Reader, bytes: u64) -> ReadError {
    let message = format!(
        "the workbook would unpack to {} MiB, which is too much for its own size or the size limit of {}",
        bytes.div_ceil(1 << 20),
        reader.max_n
    );
    ReadError::new(ReadErrorKind::TooLarge, message)
}

fn byte_limit(reader: &Reader) -> u64 {
    ((reader.max_n + MARGIN) as u64).pow(2).saturating_mul(BYTES_PER_CELL)
}

pub(super) fn read(
    reader: &Reader,
    input: impl Read,
    wanted: Option<&str>,
    expect: Expect,
) -> Result<Sheet, ReadError> {
    let mut bytes = Vec::new();
    input.take(byte_limit(reader) + 1).read_to_end(&mut bytes)?;
    let archive = Cursor::new(&bytes[..]);
    let (cells, notice) = if screen(reader, &bytes)? {
        let mut book = Ods::new(archive).map_err(malformed)?;
        choose(&book.sheet_names(), wanted, |name| {
            let range = book.worksheet_range(name).map_err(malformed)?;
            let (top, left) = range.start().unwrap_or_default();
            let mut cells =
                range.used_cells().map(|(i, j, x)| ((top + i as u32, left + j as u32), x.clone()));
            collect(reader, || Ok(cells.next()))
        })?
    } else {
        let mut book = Xlsx::new(archive).map_err(malformed)?;
        choose(&book.sheet_names(), wanted, |name| {
            // Cell by cell, because a range would take memory for all that lies between two cells.
            let mut cells = match book.worksheet_cells_reader(name) {
                Err(calamine::XlsxError::NotAWorksheet(_)) => return Ok(Cells::new()),
                other => other.map_err(malformed)?,
            };
            collect(reader, || {
                let cell = cells.next_cell().map_err(malformed)?;
                Ok(cell.map(|cell| (cell.get_position(), cell.get_value().clone().into())))
            })
        })?
    };
    let mut sheet = Sheet::of_cells(rows(reader, &cells, expect)?);
    sheet.notices.extend(notice);
    Ok(sheet)
}

/// Refuses an archive that claims too much, or holds more than it claims. Says if it is an `.ods`.
fn screen(reader: &Reader, bytes: &[u8]) -> Result<bool, ReadError> {
    let packed = bytes.len() as u64;
    let limit = byte_limit(reader).min(packed.saturating_mul(LARGEST_RATIO).max(ALWAYS_PLAUSIBLE));
    if packed > limit {
        return Err(too_large(reader, packed));
    }
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(malformed)?;
    let mut claimed = 0u64;
    for index in 0..archive.len() {
        claimed = claimed.saturating_add(archive.by_index_raw(index).map_err(malformed)?.size());
    }
    if claimed > limit {
        return Err(too_large(reader, claimed));
    }
    memory::require(claimed, None)?;

    let (mut is_ods, mut is_xlsx) = (false, false);
    for index in 0..archive.len() {
        let file = archive.by_index(index).map_err(malformed)?;
        let name = String::from_utf8_lossy(file.name_raw()).to_lowercase();
        let size = file.size();
        let mut contents = BufReader::new(file.take(size + 1));
        if name == "content.xml" {
            is_ods = true;
            let expanded = ods::expanded_bytes(&mut contents)?;
            if expanded > byte_limit(reader).min(size.saturating_mul(LARGEST_RATIO).max(ALWAYS_PLAUSIBLE)) {
                return Err(too_large(reader, expanded));
            }
            memory::require(expanded, None)?;
        }
        is_xlsx |= name.ends_with("workbook.xml");
        std::io::copy(&mut contents, &mut std::io::sink()).map_err(malformed)?;
        if contents.into_inner().limit() == 0 {
            return Err(malformed("a part of it is larger than it says"));
        }
    }
    if !is_ods && !is_xlsx {
        let message = "the input is an archive, but no .xlsx or .ods workbook: unpack it, or save it as one";
        return Err(ReadError::new(ReadErrorKind::Format, message));
    }
    Ok(is_ods)
}

/// The cells of the wanted sheet, or else of the first with numbers, and a notice if there are others.
fn choose(
    names: &[String],
    wanted: Option<&str>,
    mut load: impl FnMut(&str) -> Result<Cells, ReadError>,
) -> Result<(Cells, Option<String>), ReadError> {
    let list = names.iter().map(|name| quote(name)).collect::<Vec<_>>().join(", ");
    if let Some(wanted) = wanted {
        let by_name = names.iter().find(|name| name.to_lowercase() == wanted.to_lowercase());
        let by_number = || names.get(wanted.parse::<usize>().ok()?.checked_sub(1)?);
        let missing =
            || ReadError::new(ReadErrorKind::Label, format!("there is no sheet {wanted:?}, only {list}"));
        return Ok((load(by_name.or_else(by_number).ok_or_else(missing)?)?, None));
    }
    // A cover sheet has few numbers, and a list of labels may have none.
    let mut chosen = None;
    for name in names {
        let cells = load(name)?;
        let has_numbers =
            cells.values().filter(|cell| is_numeric(cell)).nth(MOST_NUMBERS_ON_A_COVER).is_some();
        if has_numbers || (chosen.is_none() && !cells.is_empty()) {
            chosen = Some((name, cells));
        }
        if has_numbers {
            break;
        }
    }
    let (name, cells) = chosen.ok_or_else(|| shape_error("the workbook is empty"))?;
    let notice = format!("of the sheets {list}, {} was read: FILE:SHEET picks another", quote(name));
    Ok((cells, (names.len() > 1).then_some(notice)))
}

fn collect(
    reader: &Reader,
    mut next: impl FnMut() -> Result<Option<((u32, u32), Data)>, ReadError>,
) -> Result<Cells, ReadError> {
    let mut cells = Cells::new();
    let mut bytes = 0;
    let mut approved = MEMORY_STEP;
    while let Some((place, value)) = next()? {
        let text = match value {
            Data::Empty => continue,
            Data::Float(x) => written(x),
            Data::Bool(x) => u8::from(x).to_string(),
            // Its serial number would pass for an entry.
            Data::DateTime(x) => format!("date {}", x.as_f64()),
            other => other.to_string(),
        };
        // Many cells may share one long text.
        bytes += CELL_MEMORY + text.len() as u64;
        if bytes > byte_limit(reader) {
            return Err(too_large(reader, bytes));
        }
        if bytes > approved {
            memory::require(bytes, None)?;
            approved += MEMORY_STEP;
        }
        cells.insert(place, text);
    }
    Ok(cells)
}

fn rows(reader: &Reader, cells: &Cells, expect: Expect) -> Result<Vec<Row>, ReadError> {
    let left = cells.keys().map(|&(_, col)| col).min().unwrap_or(0);
    let mut rows: Vec<Row> = Vec::new();
    let mut cells = cells.iter().peekable();
    let mut padding = 0;
    while let Some(&(&(row, _), _)) = cells.peek() {
        let line = u64::from(row) + 1;
        let mut record = csv::StringRecord::new();
        while let Some((&(_, col), text)) = cells.next_if(|&(&(other, _), _)| other == row) {
            let col = (col - left) as usize;
            expect.check_size(reader, rows.len(), col + 1).map_err(|error| error.at(line))?;
            padding += (size_of::<usize>() * (col - record.len())) as u64;
            (record.len()..col).for_each(|_| record.push_field(""));
            record.push_field(text);
        }
        if padding > byte_limit(reader).min(ALWAYS_PLAUSIBLE * 16) {
            return Err(too_large(reader, padding));
        }
        rows.push(Row::new(line, record));
    }
    Ok(rows)
}
