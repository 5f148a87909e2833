//! Text in UTF-8, UTF-16, UTF-32 or a one-byte code page, as a stream of bytes and of words.

use std::io::Read;

use super::{ReadError, ReadErrorKind, foreign};

const CHUNK: u64 = 1 << 16;
const LONGEST_WORD: usize = 4096;

/// Passes the input on in pieces: UTF-16 and UTF-32 as UTF-8, anything else as it is, less a BOM.
pub(super) fn for_each_chunk(
    mut input: impl Read,
    mut visit: impl FnMut(&[u8]) -> Result<(), ReadError>,
) -> Result<(), ReadError> {
    let (mut raw, mut decoded) = (Vec::new(), String::new());
    input.by_ref().take(CHUNK).read_to_end(&mut raw)?;
    if let Some(what) = foreign::binary(&raw) {
        return Err(not_text(what));
    }
    let (width, little, mark) = match raw[..] {
        [0xef, 0xbb, 0xbf, ..] => (1, false, 3),
        [0xff, 0xfe, 0, 0, ..] => (4, true, 4),
        [0, 0, 0xfe, 0xff, ..] => (4, false, 4),
        [0xff, 0xfe, ..] => (2, true, 2),
        [0xfe, 0xff, ..] => (2, false, 2),
        _ => {
            // Without a mark, UTF-16 shows in the zero high bytes of its digits.
            let zeros = |first: usize| raw.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
            (if zeros(0).abs_diff(zeros(1)) > raw.len() / 4 { 2 } else { 1 }, zeros(1) > zeros(0), 0)
        }
    };
    raw.drain(..mark);
    let mut is_first = true;
    loop {
        let unit = |bytes: &[u8]| {
            let fold = |code: u32, byte: &u8| code << 8 | u32::from(*byte);
            if little { bytes.iter().rev().fold(0, fold) } else { bytes.iter().fold(0, fold) }
        };
        let mut used = raw.len() - raw.len() % width;
        decoded.clear();
        if width == 2 {
            // The first half of a surrogate pair waits for the second.
            used -= if used > 0 && unit(&raw[used - 2..used]) >> 10 == 0x36 { 2 } else { 0 };
            let units = raw[..used].chunks(2).map(|bytes| unit(bytes) as u16);
            decoded.extend(char::decode_utf16(units).map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)));
        } else if width == 4 {
            decoded.extend(
                raw[..used].chunks(4).map(|b| char::from_u32(unit(b)).unwrap_or(char::REPLACEMENT_CHARACTER)),
            );
        }
        let piece = if width == 1 { &raw } else { decoded.as_bytes() };
        if piece.contains(&0) {
            return Err(not_text("binary data"));
        }
        if let Some(what) = is_first.then(|| foreign::text(&String::from_utf8_lossy(piece))).flatten() {
            return Err(ReadError::new(
                ReadErrorKind::Format,
                format!("expected a table of numbers, but the input is {what}"),
            ));
        }
        is_first = false;
        visit(piece)?;
        raw.drain(..used);
        if input.by_ref().take(CHUNK).read_to_end(&mut raw)? == 0 {
            return if raw.is_empty() {
                Ok(())
            } else {
                Err(not_text("cut off in the middle of a character"))
            };
        }
    }
}

fn not_text(what: &str) -> ReadError {
    ReadError::new(ReadErrorKind::Format, format!("expected text, but the input is {what}"))
}

/// The formats of one matrix have numbers enough to pass for an instance or a solution.
fn refuse_single_matrix(start: &str) -> Result<(), ReadError> {
    let name = match (foreign::is_matrix_market(start), foreign::is_tsplib(start)) {
        (true, _) => "Matrix Market",
        (_, true) => "TSPLIB",
        _ => return Ok(()),
    };
    let message =
        format!("this is a {name} file, which holds one matrix only: give it with --flow or --distance");
    Err(ReadError::new(ReadErrorKind::Format, message))
}

/// Passes on each word outside `#` comments with its line.
///
/// White space separates words, and so do commas if `commas`.
pub(super) fn for_each_word(
    input: impl Read,
    commas: bool,
    mut visit: impl FnMut(&[u8], u64) -> Result<(), ReadError>,
) -> Result<(), ReadError> {
    let mut emit = |word: &mut Vec<u8>, line: u64| {
        let outcome = if word.is_ascii() {
            visit(word, line)
        } else {
            // Text that is not UTF-8 is read as Latin-1, for its no-break space.
            let text = String::from_utf8(word.clone())
                .unwrap_or_else(|_| word.iter().map(|&b| char::from(b)).collect());
            let mut parts =
                text.split(|c: char| c.is_whitespace() || c == '\u{feff}').filter(|part| !part.is_empty());
            parts.try_for_each(|part| visit(part.as_bytes(), line))
        };
        word.clear();
        outcome.map_err(|error| error.at(line))
    };
    let (mut word, mut line, mut comment, mut previous) = (Vec::new(), 1, false, 0);
    let mut is_first = true;
    for_each_chunk(input, |chunk| {
        if std::mem::take(&mut is_first) {
            refuse_single_matrix(&String::from_utf8_lossy(chunk))?;
        }
        for &byte in chunk {
            // 0x1a is DOS's end of file.
            if matches!(byte, b'\t'..=b'\r' | b' ' | 0x1a | b'#') || (commas && byte == b',') {
                if !word.is_empty() {
                    emit(&mut word, line)?;
                }
                comment = byte == b'#' || (comment && byte != b'\r' && byte != b'\n');
                line += u64::from(byte == b'\r' || (byte == b'\n' && previous != b'\r'));
            } else if word.len() == LONGEST_WORD {
                return Err(
                    ReadError::new(ReadErrorKind::Format, "a word is too long to be a number").at(line)
                );
            } else if !comment {
                word.push(byte);
            }
            previous = byte;
        }
        Ok(())
    })?;
    if word.is_empty() { Ok(()) } else { emit(&mut word, line) }
}
