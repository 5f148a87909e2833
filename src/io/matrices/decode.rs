//! A file's bytes as text, by `encoding_rs`, with `chardetng` for a file that is not Unicode.

use std::io::Read;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::row::EXTRA_ROWS_OR_COLUMNS;
use crate::io::foreign::is_preflib;
use crate::io::text::{CHUNK, refuse_binary, refuse_foreign};
use crate::io::{ReadError, ReadErrorKind, Reader, grow};
use crate::system::memory;

/// The most bytes that an entry of a matrix may take, on average.
const LONGEST_ENTRY: usize = 128;

/// The input as text whose lines end in `\n`, and a notice if it was not Unicode.
pub(super) fn decode(reader: &Reader, input: impl Read) -> Result<(String, Option<String>), ReadError> {
    let bytes = read_bytes(reader, input)?;
    // Each cell takes its text, its offset and later its number. Each line takes a row.
    let count = |is_mark: fn(u8) -> bool| bytes.iter().filter(|&&byte| is_mark(byte)).count() as u64;
    let [cells, lines] = [
        count(|byte| matches!(byte, b',' | b';' | b'|' | b'\t' | b' ')),
        count(|byte| matches!(byte, b'\n' | b'\r')),
    ];
    memory::require(3 * bytes.len() as u64 + 24 * cells + 512 * lines, None)?;
    let (text, encoding, _) = encoding_of(reader, &bytes).decode(&bytes);
    let notice = ![UTF_8, UTF_16LE, UTF_16BE].contains(&encoding);
    let notice = notice.then(|| {
        format!(
            "the text is not Unicode, and was read as {}: --encoding names another code page",
            encoding.name()
        )
    });
    let text =
        if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.into_owned() };
    Ok((text, notice))
}

/// Reads the whole input. An unsupported format is refused after the first chunk, and an input that is too long as soon
/// as it passes the size limit.
fn read_bytes(reader: &Reader, mut input: impl Read) -> Result<Vec<u8>, ReadError> {
    let mut bytes = Vec::new();
    input.by_ref().take(CHUNK as u64).read_to_end(&mut bytes)?;
    refuse_binary(&bytes)?;
    let start = encoding_of(reader, &bytes).decode(&bytes).0;
    if !is_preflib(&start) {
        refuse_foreign(&start)?;
    }
    while bytes.len() / LONGEST_ENTRY <= reader.max_n.saturating_add(EXTRA_ROWS_OR_COLUMNS).saturating_pow(2)
    {
        grow(&mut bytes, CHUNK)?;
        if input.by_ref().take(CHUNK as u64).read_to_end(&mut bytes)? == 0 {
            return Ok(bytes);
        }
    }
    let message = format!("the input is too long for the size limit of {}", reader.max_n);
    Err(ReadError::new(ReadErrorKind::TooLarge, message))
}

/// The encoding of the bytes: UTF-8, the caller's code page, or a detected one. In `Encoding::decode` a byte-order mark
/// overrules the result.
fn encoding_of(reader: &Reader, bytes: &[u8]) -> &'static Encoding {
    let is_unicode =
        Encoding::for_bom(bytes).is_some() || (str::from_utf8(bytes).is_ok() && !bytes.contains(&0));
    if is_unicode {
        return UTF_8;
    }
    reader.encoding.unwrap_or_else(|| {
        let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
        detector.feed(bytes, true);
        detector.guess(None, Utf8Detection::Deny)
    })
}
