//! Lines of words, for the readers of the text formats.

use crate::io::ReadError;
use crate::io::matrices::table::shape_error;
use crate::io::number::{self, quote};

/// DOS's end of file, and a byte-order mark within a text.
const INVISIBLE: [char; 2] = ['\u{1a}', '\u{feff}'];

#[derive(Debug, Clone, Copy)]
pub(super) struct Line<'a> {
    /// The line's number, from 1.
    pub(super) number: u64,
    /// The text, without the space around it.
    pub(super) text: &'a str,
}

/// The lines that do not begin with `comment`, the empty ones too.
pub(super) fn lines(text: &str, comment: char) -> impl Iterator<Item = Line<'_>> + Clone {
    let trimmed =
        text.lines().map(|line| line.trim_matches(|c: char| c.is_whitespace() || INVISIBLE.contains(&c)));
    trimmed
        .zip(1..)
        .filter(move |(text, _)| !text.starts_with(comment))
        .map(|(text, number)| Line { number, text })
}

/// The lines that are not empty and do not begin with `comment`.
pub(super) fn filled_lines(text: &str, comment: char) -> impl Iterator<Item = Line<'_>> + Clone {
    lines(text, comment).filter(|line| !line.text.is_empty())
}

impl<'a> Line<'a> {
    pub(super) fn words(self) -> std::str::SplitWhitespace<'a> {
        self.text.split_whitespace()
    }

    pub(super) fn error(self, message: impl Into<String>) -> ReadError {
        shape_error(message).at(self.number)
    }

    pub(super) fn count(self, word: &str) -> Result<usize, ReadError> {
        word.parse().map_err(|_| self.error(format!("{} is not a whole number", quote(word))))
    }

    pub(super) fn counts(self) -> Result<Vec<usize>, ReadError> {
        self.words().map(|word| self.count(word)).collect()
    }

    /// Parses the index of one of `count` things, which the format counts from `base`, and returns it counted from 0.
    pub(super) fn place(self, word: &str, base: usize, count: usize) -> Result<usize, ReadError> {
        let place = self.count(word)?.checked_sub(base).filter(|&place| place < count);
        place.ok_or_else(|| {
            self.error(format!("the index {word} is none of the {count} stated, which count from {base}"))
        })
    }

    pub(super) fn number(self, word: &str) -> Result<f64, ReadError> {
        number::parse(word).map_err(|fault| fault.explain(word).at(self.number))
    }
}
