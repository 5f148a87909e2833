//! Which character separates the cells of a text.
//!
//! The delimiter is the character that gives rows of equal width, and spaces are the last resort. Labels may contain
//! any of the other candidates, so if several give such rows, the one that gives the most plausible cells wins.

use std::collections::{HashMap, HashSet};

use super::cells::is_numeric;
use super::columns::named_ends;
use super::row::{Expect, Row, SPACE, is_plain_comment, split};
use super::table::ambiguity;
use crate::io::ReadError;

/// The candidate delimiters. Among those with equal scores, the last wins.
const DELIMITERS: [u8; 5] = [SPACE, b',', b'|', b';', b'\t'];
/// The bytes at the start of a text that decide its delimiter.
const SAMPLE: usize = 1 << 16;

/// The evidence for a delimiter. Scores are compared lexicographically, in the order of the fields.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Score {
    /// The delimiter is the tab, which no label holds, and it gives a table of pairs.
    is_tab_table: bool,
    /// The rows are pairs beyond doubt.
    is_list: bool,
    /// The delimiter splits most rows of data, and leaves no numbers together in a cell.
    splits_the_data: bool,
    is_not_space: bool,
    /// The number of rows that the delimiter splits.
    split_rows: usize,
    has_equal_widths: bool,
    /// The number of cells that are numbers.
    numbers: usize,
}

/// Detects the delimiter of a text from a sample at its start.
pub(super) fn choose(content: &str, expect: Expect) -> Result<u8, ReadError> {
    let end = content.match_indices('\n').map(|(at, _)| at).find(|&at| at > SAMPLE).unwrap_or(content.len());
    let sample = &content[..end];
    let rows_by = |delimiter: u8| -> Vec<Row> {
        let rows = split(sample, delimiter).map_while(Result::ok);
        rows.filter(|row| row.len() > 0 && !row.has_comment_mark()).collect()
    };
    if expect == Expect::Sets {
        return of_sets(sample);
    }
    let words = rows_by(SPACE);
    let has_equal_word_counts = words.len() > 1 && words.iter().all(|row| row.len() == words[0].len().max(2));
    // A title is not split either, but it stands above the rows of data, and is unlike them.
    let is_unsplit = |row: &Row, top: u64| {
        let last_word = row.cell(0).rsplit_once([' ', '\t']).map(|(_, last)| last.trim_matches('"'));
        let is_like_data = |word: &str| row.line > top || is_numeric(word);
        row.width() == 1 && (has_equal_word_counts || last_word.is_some_and(is_like_data))
    };

    let mut best: Option<(Score, u8, Option<u64>)> = None;
    let is_candidate = |&delimiter: &u8| {
        stands_outside_quotes(sample, delimiter)
            && !(delimiter == b',' && has_decimal_commas_among_tabs(sample))
            && !(delimiter == b'\t' && are_tabs_padding(sample))
    };
    for delimiter in DELIMITERS.into_iter().filter(is_candidate) {
        let own = (delimiter != SPACE).then(|| rows_by(delimiter));
        let rows = own.as_ref().unwrap_or(&words);
        let split_rows: Vec<&Row> = rows.iter().filter(|row| row.width() > 1).collect();
        let top = split_rows.first().map_or(0, |row| row.line);
        let unsplit: Vec<&Row> = rows.iter().filter(|row| is_unsplit(row, top)).collect();
        let well_split = split_rows
            .iter()
            .filter(|row| !has_joined_numbers(row) && !splits_a_decimal(row, delimiter))
            .filter(|row| !has_joined_quotation(row, delimiter))
            .count();
        let has_equal_widths = split_rows.iter().skip(1).all(|row| row.width() == split_rows[1].width());
        let is_worse_than_spaces = has_equal_word_counts && !unsplit.is_empty() && !has_equal_widths;
        let may_be_list = expect == Expect::Pairs || (expect == Expect::Matrix && delimiter != SPACE);
        let are_most_well_split = 2 * well_split > split_rows.len() + unsplit.len();
        let score = Score {
            is_tab_table: expect == Expect::Pairs
                && delimiter == b'\t'
                && well_split == rows.len()
                && is_table(rows),
            is_list: may_be_list && is_list(&split_rows, expect) && unsplit.len() < split_rows.len(),
            splits_the_data: delimiter == SPACE || (are_most_well_split && !is_worse_than_spaces),
            is_not_space: delimiter != SPACE,
            split_rows: split_rows.len(),
            has_equal_widths,
            numbers: split_rows.iter().flat_map(|row| row.cells()).filter(|cell| is_numeric(cell)).count(),
        };
        if best.is_none_or(|(other, ..)| score >= other) {
            let is_ambiguous =
                expect == Expect::Pairs && has_equal_word_counts && score.is_not_space && !score.is_list;
            best = Some((score, delimiter, unsplit.first().filter(|_| is_ambiguous).map(|row| row.line)));
        }
    }
    match best {
        Some((_, delimiter, Some(line))) => Err(ambiguity(format!(
            "spaces part all rows alike, and {:?} parts some but not this one: give --delimiter",
            char::from(delimiter)
        ))
        .at(line)),
        _ => Ok(best.map_or(b',', |(_, delimiter, _)| delimiter)),
    }
}

/// Detects the delimiter of a file of sets, which has neither equal widths nor numbers to go by. The candidate that is
/// on most lines wins, and spaces are the last resort. If the items suggest that the winner is part of their names,
/// that is an error.
fn of_sets(sample: &str) -> Result<u8, ReadError> {
    // The spaces in a set's name and after its colon separate no items.
    fn items(line: &str) -> &str {
        let named = line.split_once(": ").filter(|(name, _)| !name.contains([',', ';', '|', '\t']));
        named.map_or(line, |(_, items)| items).trim()
    }
    let lines: Vec<&str> = sample.lines().filter(|line| !is_plain_comment(line)).map(items).collect();
    let count = |delimiter: u8| lines.iter().filter(|line| stands_outside_quotes(line, delimiter)).count();
    let delimiter = DELIMITERS[1..].iter().copied().max_by_key(|&delimiter| count(delimiter)).unwrap_or(b',');
    if count(delimiter) == 0 {
        return Ok(SPACE);
    }
    // No name holds a tab.
    if delimiter == b'\t' && 2 * count(delimiter) >= count(SPACE) {
        return Ok(delimiter);
    }
    let text = lines.join("\n");
    let own = Vocabulary::of(&text, delimiter);
    let is_plausible = |&other: &u8| {
        let is_common = other != delimiter && 2 * count(other) >= count(delimiter);
        let is_far_commoner = || count(other) > 2 * count(delimiter);
        let has_better_items = || Vocabulary::of(&text, other).is_better_than(&own, delimiter);
        is_common && (is_far_commoner() || has_better_items())
    };
    match DELIMITERS.into_iter().rfind(is_plausible) {
        None => Ok(delimiter),
        Some(other) => Err(ambiguity(format!(
            "the items may be separated by {:?} or by {:?}: give --delimiter",
            char::from(delimiter),
            char::from(other)
        ))),
    }
}

/// The distinct cells of a text under one delimiter, each with its count. Under the right delimiter, items recur.
struct Vocabulary(HashMap<String, usize>);

impl Vocabulary {
    fn of(text: &str, delimiter: u8) -> Self {
        let mut counts = HashMap::new();
        for row in split(text, delimiter).map_while(Result::ok) {
            row.cells()
                .filter(|cell| !cell.is_empty())
                .for_each(|cell| *counts.entry(cell.to_owned()).or_default() += 1);
        }
        Self(counts)
    }

    /// The total length of the distinct cells, which is smaller the more they recur.
    fn bytes(&self) -> usize {
        self.0.keys().map(|cell| cell.len() + 1).sum()
    }

    /// Whether these cells recur more than those of another delimiter: far more, or with that delimiter within them.
    fn is_better_than(&self, other: &Self, delimiter: u8) -> bool {
        let has_it_within =
            |cell: &str| cell.trim_matches(char::from(delimiter)).contains(char::from(delimiter));
        let recurs_with_it = self.0.iter().filter(|&(cell, &count)| count > 1 && has_it_within(cell));
        let all_with_it = self.0.iter().filter(|(cell, _)| has_it_within(cell));
        let [recurring, all]: [usize; 2] =
            [recurs_with_it.map(|(_, count)| count).sum(), all_with_it.map(|(_, count)| count).sum()];
        4 * self.bytes() < 3 * other.bytes() || (self.bytes() < other.bytes() && 2 * recurring >= all.max(1))
    }
}

/// Whether the delimiter occurs outside quotes in the sample. The quotes of a line that has an odd number are ignored.
fn stands_outside_quotes(sample: &str, delimiter: u8) -> bool {
    sample.lines().any(|line| {
        let quote_follows = |&mark: &u8| line.as_bytes().windows(2).any(|pair| pair == [mark, b'"']);
        let has_quoted_cell = line.starts_with('"') || DELIMITERS.iter().any(quote_follows);
        let is_quoted = has_quoted_cell && line.matches('"').count() % 2 == 0;
        line.split('"')
            .step_by(if is_quoted { 2 } else { 1 })
            .any(|part| part.as_bytes().contains(&delimiter))
    })
}

/// Whether a cell of the row consists of several numbers, or its last cell ends in several. A label seldom consists of
/// numbers, and is not the last cell.
fn has_joined_numbers(row: &Row) -> bool {
    row.cells().enumerate().any(|(col, cell)| {
        let pieces = cell.split(DELIMITERS.map(char::from)).filter(|piece| !piece.is_empty());
        let last_numbers = pieces.clone().rev().take_while(|piece| is_numeric(piece)).count();
        last_numbers > 1 && !is_numeric(cell) && (col + 1 == row.len() || last_numbers == pieces.count())
    })
}

/// Whether a cell of the row ends in what would be a quoted cell after another delimiter, as `b,"c,d"` does.
fn has_joined_quotation(row: &Row, delimiter: u8) -> bool {
    let opens_quote =
        |pair: &[u8]| pair[1] == b'"' && pair[0] != delimiter && DELIMITERS[1..].contains(&pair[0]);
    row.cells().any(|cell| cell.ends_with('"') && cell.as_bytes().windows(2).any(opens_quote))
}

/// Whether the lines have equally many tabs that are no mere indentation, with only a number or nothing between them.
fn has_decimal_commas_among_tabs(sample: &str) -> bool {
    let mut lines = sample.lines().filter(|line| !line.is_empty());
    let Some(first) = lines.next() else { return false };
    let tabs = |line: &str| line.matches('\t').count();
    let indentation = |line: &str| line.len() - line.trim_start_matches('\t').len();
    let is_entry = |cell: &str| cell.is_empty() || cell.replacen(',', ".", 1).parse::<f64>().is_ok();
    lines.clone().all(|line| tabs(line) == tabs(first) && line.split('\t').all(is_entry))
        && lines.any(|line| indentation(line) != indentation(first))
}

/// Whether every tab follows another delimiter, and so only aligns the cells.
fn are_tabs_padding(sample: &str) -> bool {
    sample.match_indices('\t').all(|(at, _)| sample[..at].ends_with([',', ';', '|', '\t']))
}

/// Whether a row has two cells only because of the decimal comma in its last number, as `a;b;2,5` has.
fn splits_a_decimal(row: &Row, delimiter: u8) -> bool {
    let whole = row.cell(0).rsplit_once([';', '|', '\t']).map(|(_, whole)| whole);
    delimiter == b',' && row.len() == 2 && whole.is_some_and(is_numeric) && is_numeric(row.cell(1))
}

/// Whether the rows have one width and hold two ends. Two cells of which the second is a number may be both ends and a
/// weight.
fn is_table(rows: &[Row]) -> bool {
    rows.iter().all(|row| row.len() == rows[0].len())
        && rows.iter().skip(1).any(|row| row.len() > 2 || !is_numeric(row.cell(1)))
}

/// Whether a header names the two ends above rows of its width, or the rows are those of a graph: two ends and
/// perhaps a weight, with a name that is first in one row and second in another.
fn is_list(rows: &[&Row], expect: Expect) -> bool {
    let [first, rest @ ..] = rows else { return false };
    let is_as_wide = |row: &&Row| [first.width(), first.width() + 1].contains(&row.width());
    if named_ends(first).is_some() && !first.cells().any(is_numeric) && rest.iter().all(is_as_wide) {
        return true;
    }
    let is_pair = |row: &&Row| row.len() == 2 || (row.len() == 3 && is_numeric(row.cell(2)));
    let pairs = || rows.iter().copied().filter(is_pair).filter(|row| row.cell(0) != row.cell(1));
    let firsts: HashSet<&str> = pairs().map(|row| row.cell(0)).collect();
    let is_linked = pairs().any(|row| firsts.contains(row.cell(1)));
    expect == Expect::Pairs && is_linked && rest.iter().all(is_pair)
}
