//! Text as a stream of decoded chunks and of words. `encoding_rs` does the decoding.

use std::io::Read;

use encoding_rs::UTF_8;

use super::{ReadError, ReadErrorKind, foreign};

/// The number of bytes that are read at once. An unsupported format is recognised from the first chunk alone.
pub(super) const CHUNK: usize = 1 << 16;
const LONGEST_WORD: usize = 4096;

/// Passes on the text in pieces. The input is UTF-8, or UTF-16 with a byte-order mark.
fn for_each_chunk(
    mut input: impl Read,
    mut visit: impl FnMut(&str) -> Result<(), ReadError>,
) -> Result<(), ReadError> {
    let mut decoder = UTF_8.new_decoder();
    let (mut bytes, mut text) = (Vec::new(), String::new());
    let mut is_first = true;
    loop {
        bytes.clear();
        text.clear();
        let is_last = input.by_ref().take(CHUNK as u64).read_to_end(&mut bytes)? < CHUNK;
        text.reserve(decoder.max_utf8_buffer_length(bytes.len()).unwrap_or_default());
        _ = decoder.decode_to_string(&bytes, &mut text, is_last);
        if std::mem::take(&mut is_first) {
            refuse_binary(&bytes)?;
            refuse_foreign(&text)?;
            refuse_single_matrix(&text)?;
        }
        visit(&text)?;
        if is_last {
            return Ok(());
        }
    }
}

/// Refuses an input whose first bytes are those of a binary format.
#[inline]
pub(super) fn refuse_binary(start: &[u8]) -> Result<(), ReadError> {
    foreign::binary(start).map_or(Ok(()), |what| Err(not_text(what)))
}

/// Refuses a decoded input that starts as no text does, or as a format that no reader takes.
#[inline]
pub(super) fn refuse_foreign(start: &str) -> Result<(), ReadError> {
    if start.contains('\0') {
        return Err(not_text("binary data, UTF-32, or UTF-16 without a byte-order mark: save text as UTF-8"));
    }
    foreign::text(start).map_or(Ok(()), |what| {
        Err(ReadError::new(
            ReadErrorKind::Format,
            format!("expected a table of numbers, but the input is {what}"),
        ))
    })
}

#[inline]
fn not_text(what: &str) -> ReadError {
    ReadError::new(ReadErrorKind::Format, format!("expected text, but the input is {what}"))
}

/// Refuses the formats that hold a single matrix, which have numbers enough to pass for an instance or a solution.
#[inline]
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
    let (mut word, mut line, mut is_comment, mut previous) = (String::new(), 1, false, ' ');
    for_each_chunk(input, |chunk| {
        for c in chunk.chars() {
            // U+001A is DOS's end of file.
            if c.is_whitespace() || matches!(c, '\u{1a}' | '\u{feff}' | '#') || (commas && c == ',') {
                if !word.is_empty() {
                    visit(word.as_bytes(), line).map_err(|error| error.at(line))?;
                    word.clear();
                }
                is_comment = c == '#' || (is_comment && c != '\r' && c != '\n');
                line += u64::from(c == '\r' || (c == '\n' && previous != '\r'));
            } else if word.len() >= LONGEST_WORD {
                return Err(
                    ReadError::new(ReadErrorKind::Format, "a word is too long to be a number").at(line)
                );
            } else if !is_comment {
                word.push(c);
            }
            previous = c;
        }
        Ok(())
    })?;
    if word.is_empty() { Ok(()) } else { visit(word.as_bytes(), line).map_err(|error| error.at(line)) }
}
