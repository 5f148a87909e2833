//! Which rows of a list are pairs, and which are its header, its size, titles and totals.
//!
//! The best evidence is the list itself: a name that is an end (from or to) in another row belongs to a pair.

use std::collections::HashMap;

use super::cells::{is_numeric, is_sum, is_text, is_total};
use super::columns::{FROM, TO, mentions, named_ends};
use super::records::{self, HEADER_ADVICE, Records, Schema, TOP_ROWS};
use super::row::{Row, SPACE};
use super::sheet::Sheet;
use super::source::Settings;
use super::table::ambiguity;
use super::weights::names_a_weight;
use crate::io::ReadError;

/// What pandas calls the two levels of an index.
const LEVELS: [&str; 2] = ["level_0", "level_1"];
/// Words besides `from` and `to` that head a column of ends, perhaps before a number or a letter.
const END_HEADINGS: &[&str] = &[
    "child", "col", "column", "end", "facility", "gene", "head", "id", "item", "left", "name", "node",
    "parent", "post", "pre", "protein", "receiver", "right", "row", "sender", "start", "tail", "user", "var",
    "vertex",
];

fn names_ends(row: &Row) -> bool {
    named_ends(row).is_some()
}

/// The rows of a list of pairs, and the rows and columns that its size line states.
pub(super) fn records(
    mut sheet: Sheet,
    settings: &Settings,
) -> Result<(Records, Option<[usize; 2]>), ReadError> {
    let unmarked = || sheet.rows.iter().filter(|row| !row.has_comment_mark() && row.len() > 1);
    let last = unmarked().next_back().map(|row| (row.len(), has_weight(row)));
    // Above a list of numbers only, a marked row of words is a comment, such as `#from to`.
    let is_numbered = unmarked().skip(1).chain(unmarked().next_back()).all(|row| row.numbers() == row.len());
    records::strip_comments(&mut sheet, settings, |row| {
        let is_like_others =
            last.is_none_or(|(width, is_weighted)| row.len() == width && (row.numbers() > 0 || !is_weighted));
        row.len() > 1 && is_like_others && !(is_numbered && last.is_some() && row.numbers() == 0)
    })?;
    let has_header = records::stated_header(&mut sheet, settings)?;
    let mut pairs = Pairs::new(&sheet.rows);
    pairs.header_line = match has_header {
        None => pairs.find_header(&sheet.rows)?,
        Some(_) => pairs.candidate_header(&sheet.rows).map(|top| sheet.rows[top].line),
    };
    let mut list = Records::new(sheet, &pairs, has_header)?;
    let dims = take_size_line(&mut list, has_header)?;
    if list.header.is_none() && dims.is_none() && has_header.is_none() {
        pairs.resolve_first_row(&mut list)?;
    }
    Ok((list, dims))
}

/// What the rows of a list have in common.
struct Pairs {
    /// For each name in the first two columns, the number of rows that have it there.
    rows_with: HashMap<String, usize>,
    /// The width of most rows.
    width: usize,
    /// Whether most rows have a number after their ends, and whether the last ones have only numbers as ends.
    is_weighted: bool,
    is_numbered: bool,
    header_line: Option<u64>,
}

fn has_weight(row: &Row) -> bool {
    row.cells().skip(2).any(is_numeric)
}

fn has_numbered_ends(row: &Row) -> bool {
    is_numeric(row.cell(0)) && is_numeric(row.cell(1))
}

impl Pairs {
    fn new(rows: &[Row]) -> Self {
        let rows: Vec<&Row> = rows.iter().filter(|row| row.len() > 1).collect();
        let mut rows_with: HashMap<String, usize> = HashMap::new();
        for row in &rows {
            let ends = row.cells().take(if row.cell(0) == row.cell(1) { 1 } else { 2 });
            for end in ends.filter(|end| !end.is_empty()) {
                match rows_with.get_mut(end) {
                    Some(count) => *count += 1,
                    None => _ = rows_with.insert(end.to_owned(), 1),
                }
            }
        }
        // Titles and a header are on top, and so are never more than the first half.
        let lower_half = &rows[rows.len() / 2..];
        let from_numbers = || rows.iter().skip_while(|row| !has_numbered_ends(row));
        let are_most_numbered = 2 * from_numbers().count() >= rows.len();
        let is_numbered_or_total = |row: &&Row| has_numbered_ends(row) || is_total(row.cell(0));
        let is_numbered = are_most_numbered && from_numbers().all(is_numbered_or_total);
        Self {
            rows_with,
            width: lower_half.first().map_or(0, |row| row.len()),
            is_weighted: lower_half.iter().any(|row| has_weight(row)),
            is_numbered,
            header_line: None,
        }
    }

    /// Whether one of a row's first two cells is also among the first two cells of another row.
    fn recurs(&self, row: &Row) -> bool {
        let is_shared = |end: &str| self.rows_with.get(end).is_some_and(|&count| count > 1);
        row.len() > 1 && row.cells().take(2).any(is_shared)
    }

    /// The first row with words for the two ends, unless a pair comes before it.
    fn candidate_header(&self, rows: &[Row]) -> Option<usize> {
        let top = rows.iter().take(TOP_ROWS).position(names_ends)?;
        let could_be_pair =
            |row: &Row| row.len() == rows[top].len() && row.filled() > 1 && self.could_be_first(row);
        let is_like_pair = |row: &Row| self.recurs(row) || has_weight(row) || has_numbered_ends(row);
        if rows[..top].iter().any(|row| could_be_pair(row) && is_like_pair(row)) {
            return None;
        }
        Some(top)
    }

    /// The line of a header that names the two ends. Such words may also be the names of vertices.
    fn find_header(&self, rows: &[Row]) -> Result<Option<u64>, ReadError> {
        let Some(top) = self.candidate_header(rows) else { return Ok(None) };
        let (row, below) = (&rows[top], &rows[top + 1..]);
        let ends = named_ends(row).unwrap_or_default();
        let has_number = row.cells().any(is_numeric);
        let is_beside_ends = |(col, _): &(usize, &str)| !ends.contains(col) && *col < row.len();
        let has_number_beside_ends =
            |other: &Row| other.cells().enumerate().filter(is_beside_ends).any(|(_, cell)| is_numeric(cell));
        if !has_number && below.iter().any(has_number_beside_ends) {
            return Ok(Some(row.line));
        }
        let has_its_ends =
            |other: &Row| ends.iter().any(|&col| other.cells().any(|cell| cell == row.cell(col)));
        if below.iter().any(has_its_ends) {
            let is_usual = [["from", "to"], ["source", "target"]].iter().any(|words| {
                words.iter().zip(ends).all(|(word, col)| row.cell(col).eq_ignore_ascii_case(word))
            });
            return match (row.cell(0).is_empty() || row.is_indented, is_usual && !has_number) {
                (true, _) => Ok(Some(row.line)),
                (false, true) => Err(ambiguous_row(row, "a header or a pair")),
                (false, false) => Ok(None),
            };
        }
        let is_plain = ends
            .iter()
            .all(|&col| row.cell(col).chars().all(char::is_alphabetic) || LEVELS.contains(&row.cell(col)));
        let is_above_numbers = below.iter().all(|other| ends.iter().all(|&col| is_numeric(other.cell(col))));
        if below.iter().any(names_ends) && !is_plain {
            return Ok(None);
        }
        if (has_number || top > 0 && rows[top - 1].len() == row.len()) && !is_plain && !is_above_numbers {
            return Err(ambiguous_row(row, "a header or a pair"));
        }
        Ok(Some(row.line))
    }

    /// Takes the first row as a header if it clearly is one, and refuses it if it may be one. A row that looks like a
    /// pair may be a header if it shares no end with the others, or differs from them in width.
    fn resolve_first_row(&self, list: &mut Records) -> Result<(), ReadError> {
        let [first, rest @ ..] = &list.rows[..] else { return Ok(()) };
        let Some(second) = rest.first().filter(|_| first.len() > 1) else { return Ok(()) };
        let has_own_width = first.len() != second.len() && rest.iter().all(|row| row.len() == second.len());
        if has_own_width && first.cells().all(is_numeric) {
            return Err(ambiguous_row(first, "the size or a pair"));
        }
        if self.recurs(first) {
            return Ok(());
        }
        let has_names = is_text(first.cell(0)) && is_text(first.cell(1));
        let is_above_numbers = has_names && rest.iter().all(has_numbered_ends);
        let ends = || first.cells().take(2);
        let has_two_cells_like_the_rest = first.len() == 2 && !has_own_width;
        let are_headings = || ends().all(is_end_heading) || ends().all(is_identifier);
        if is_above_numbers && has_two_cells_like_the_rest && are_headings() {
            list.take_header(self);
            return Ok(());
        }
        let others_recur = rest.iter().any(|row| self.recurs(row));
        let is_ambiguous = if first.cells().eq(["0", "1", "2"].into_iter().take(first.len())) {
            // pandas' header for columns without names.
            !rest.iter().any(has_numbered_ends)
        } else if has_weight(first) {
            // Among spaces, a title may end in a year.
            is_above_numbers && list.delimiter == SPACE
        } else {
            let is_longer = |name: &str| name.chars().count() > 1;
            let is_unlike =
                ends().all(is_longer) || rest.iter().all(|row| row.cells().take(2).all(is_longer));
            is_above_numbers || (has_names && is_unlike && (others_recur || ends().all(is_end_heading)))
        };
        let is_mentioned = |names: &[&str]| first.cells().any(|cell| mentions(cell, names));
        let mentions_ends = first.numbers() == 0 && is_mentioned(FROM) && is_mentioned(TO);
        if is_ambiguous || has_own_width || mentions_ends {
            Err(ambiguous_row(first, "a header or a pair"))
        } else {
            Ok(())
        }
    }
}

impl Schema for Pairs {
    fn is_header(&self, row: &Row) -> bool {
        Some(row.line) == self.header_line
    }

    fn could_be_first(&self, row: &Row) -> bool {
        let is_wider = row.len() > self.width.max(3);
        match row.len() {
            1 => true,
            2 => !(self.is_weighted && self.is_numbered) || has_numbered_ends(row) || self.recurs(row),
            _ if is_wider => row.cells().take(3).all(is_numeric),
            _ if has_weight(row) => true,
            _ if self.is_weighted => self.recurs(row) && !names_a_weight(row.cell(2)),
            _ => !self.is_numbered && (row.len() == self.width || self.recurs(row)) || has_numbered_ends(row),
        }
    }

    fn is_units(&self, row: &Row, header: &Row) -> bool {
        let lacks_an_end = named_ends(header).unwrap_or([0, 1]).iter().any(|&col| row.cell(col).is_empty());
        let has_words_for_weights = self.is_weighted && row.len() > 2 && !self.recurs(row);
        let cannot_be_pair = lacks_an_end && (self.is_weighted || self.is_numbered);
        row.numbers() == 0 && (has_words_for_weights || cannot_be_pair)
    }

    fn is_footer(&self, row: &Row, above: &[Row]) -> bool {
        let word = row.cells().find(|cell| !cell.is_empty()).unwrap_or_default();
        let is_incomplete = row.filled() < above[above.len() - 1].filled();
        if row.filled() < 2 || self.rows_with.get(word).is_some_and(|&count| count > 1) {
            return is_total(word) && row.filled() < row.len();
        }
        let sums_up = || {
            let weights = above.iter().map(|row| row.cell(row.len() - 1));
            !self.recurs(row) && row.len() > 2 && is_sum(row.cell(row.len() - 1), weights)
        };
        word.ends_with(':') || (is_total(word) && (is_incomplete || sums_up()))
    }

    fn may_lack_last_heading(&self) -> bool {
        true
    }
}

/// The error for a row that can be read in the two ways that `readings` names.
fn ambiguous_row(row: &Row, readings: &str) -> ReadError {
    ambiguity(format!("this row may be {readings}: {HEADER_ADVICE}")).at(row.line)
}

/// Whether a cell is like the heading of an end, such as `u`, `Node1` or `gene_b`.
fn is_end_heading(cell: &str) -> bool {
    let stem = cell.trim_end_matches(|c: char| c.is_ascii_digit());
    let without_letter = stem.strip_suffix(['A', 'B']).unwrap_or(stem);
    stem.chars().count() == 1 || mentions(without_letter, END_HEADINGS)
}

/// Whether a cell is spelled as programs name their columns, and as people seldom name their rooms.
fn is_identifier(cell: &str) -> bool {
    cell.chars().all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '_') || cell.ends_with("Id")
}

/// Takes out a first row of `n`, of `n count` or of `rows columns count`, and returns the rows and columns.
fn take_size_line(list: &mut Records, has_header: Option<bool>) -> Result<Option<[usize; 2]>, ReadError> {
    let (first, rest) = match (has_header, &list.header, &list.rows[..]) {
        (Some(true), Some(header), rows) => (header, rows),
        (None, _, [first, rest @ ..]) if !rest.is_empty() => (first, rest),
        _ => return Ok(None),
    };
    let numbers: Option<Vec<usize>> = first.cells().map(|cell| cell.parse().ok()).collect();
    let dims = match numbers.as_deref() {
        Some(&[n]) => [n, n],
        Some(&[n, count]) if count == rest.len() => [n, n],
        Some(&[rows, cols, count]) if count == rest.len() => [rows, cols],
        _ => return Ok(None),
    };
    let ends = |row: &Row| Some([row.cell(0).parse::<usize>().ok()?, row.cell(1).parse().ok()?]);
    let Some(pairs) = rest.iter().map(ends).collect::<Option<Vec<_>>>() else { return Ok(None) };
    let is_under_header = list.header.is_some() && has_header.is_none() && first.len() > 1;
    let is_from_0 = pairs.iter().flatten().any(|&end| end == 0);
    let is_beyond = |end: usize, size: usize| end > size || (end == size && is_from_0 && first.len() > 1);
    if is_under_header || pairs.iter().any(|&[i, j]| is_beyond(i, dims[0]) || is_beyond(j, dims[1])) {
        return Ok(None);
    }
    let is_upper_or_mirrored =
        |&[i, j]: &[usize; 2]| i < j || pairs.binary_search(&[j, i]).is_ok() || dims[0] != dims[1];
    let is_in_order = pairs.is_sorted() && pairs.iter().all(is_upper_or_mirrored);
    let has_own_width = rest.iter().all(|row| row.len() != first.len());
    let is_implausible_pair = |[i, j]: [usize; 2]| {
        let has_loops = pairs.iter().any(|[i, j]| i == j);
        let is_stray_loop = i == j && (!has_loops || is_from_0 || pairs.is_sorted());
        let is_far_beyond_last_vertex = first.len() == 2 && j > i + 1;
        is_stray_loop || is_far_beyond_last_vertex
    };
    // As a pair, the row would be the only one out of order, and would bring a vertex of its own.
    let breaks_order = is_from_0 && is_in_order;
    let is_no_pair = has_own_width || ends(first).is_none_or(is_implausible_pair) || breaks_order;
    if !is_no_pair && has_header.is_none() {
        return Err(ambiguous_row(first, "the size or a pair"));
    }
    let (line, size) = (first.line, dims[0].max(dims[1]));
    match has_header {
        Some(_) => {
            list.header = None;
            list.account.note(format!("line {line} was taken as the size, {size}"));
        }
        None => list.account.size_line(&list.rows.remove(0), size),
    }
    Ok(Some(dims))
}
