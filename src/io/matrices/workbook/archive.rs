//! Checking a workbook's archive before calamine opens it.

use std::io::{BufRead, BufReader, Cursor, Read};

use quick_xml::events::Event;
use zip::ZipArchive;

use super::limits::{malformed, too_large, unpacked_limit};
use super::ods;
use crate::io::{ReadError, ReadErrorKind, Reader};
use crate::system::memory;

/// The kind of workbook, with the facts about it that calamine does not report.
pub(super) enum Kind {
    Xlsx {
        awaits_calculation: bool,
    },
    /// An `.ods` workbook, with the metadata of each sheet.
    Ods {
        sheets: Vec<ods::SheetMetadata>,
    },
}

/// Refuses an archive that claims too much, or holds more than it claims.
pub(super) fn validate(reader: &Reader, bytes: &[u8]) -> Result<Kind, ReadError> {
    let packed = bytes.len() as u64;
    let limit = unpacked_limit(reader, packed);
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

    let mut kind = None;
    for index in 0..archive.len() {
        let file = archive.by_index(index).map_err(malformed)?;
        let name = String::from_utf8_lossy(file.name_raw()).to_lowercase();
        let size = file.size();
        let mut contents = BufReader::new(file.take(size + 1));
        if name == "content.xml" {
            let ods::Scan { bytes: expanded, sheets } = ods::scan(&mut contents)?;
            kind = Some(Kind::Ods { sheets });
            if expanded > unpacked_limit(reader, size) {
                return Err(too_large(reader, expanded));
            }
            memory::require(expanded, None)?;
        }
        if name.ends_with("workbook.xml") && kind.is_none() {
            kind = Some(Kind::Xlsx { awaits_calculation: awaits_calculation(&mut contents)? });
        }
        std::io::copy(&mut contents, &mut std::io::sink()).map_err(malformed)?;
        if contents.into_inner().limit() == 0 {
            return Err(malformed("a part of it is larger than it says"));
        }
    }
    let message = "the input is an archive, but no .xlsx or .ods workbook: unpack it, or save it as one";
    kind.ok_or_else(|| ReadError::new(ReadErrorKind::Format, message))
}

/// Whether the workbook asks to be recalculated on opening, as those do whose formulas were written without values.
fn awaits_calculation(workbook: impl BufRead) -> Result<bool, ReadError> {
    let mut parser = quick_xml::Reader::from_reader(workbook);
    let mut buffer = Vec::new();
    loop {
        buffer.clear();
        match parser.read_event_into(&mut buffer).map_err(malformed)? {
            Event::Start(element) | Event::Empty(element) if element.name().0.ends_with("calcPr") => {
                let attribute = element.try_get_attribute("fullCalcOnLoad").ok().flatten();
                return Ok(attribute.is_some_and(|attribute| matches!(&*attribute.value, "1" | "true")));
            }
            Event::Eof => return Ok(false),
            _ => {}
        }
    }
}
