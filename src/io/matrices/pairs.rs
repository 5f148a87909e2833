//! A matrix from rows of from, to and an optional weight.

use std::collections::{BTreeSet, HashMap};

use unicode_normalization::UnicodeNormalization;

use super::cells::is_numeric;
use super::records::{self, Records};
use super::sheet::{Row, Sheet};
use super::{Table, labels, shape_error};
use crate::io::number::quote;
use crate::io::{ReadError, ReadErrorKind, Reader};
use crate::system::memory;

const FROM: &[&str] = &["from", "source", "src", "origin", "node1", "first"];
const TO: &[&str] = &["to", "target", "dst", "dest", "destination", "node2", "second"];
const WEIGHT: &[&str] = &["weight", "flow", "distance", "count", "trips", "value", "cost"];
/// Numbers are positions unless the largest is beyond so many times their count, and the slack.
const LARGEST_SPREAD: usize = 4;
const SPREAD_SLACK: usize = 16;

/// Whether a row names the two ends of a pair.
pub(super) fn is_header(row: &Row) -> bool {
    records::column(row, FROM).is_some() && records::column(row, TO).is_some()
}

struct Pair {
    line: u64,
    ends: [String; 2],
    weight: f64,
}

/// Numbers up to `room` are always positions.
pub(super) fn read(reader: &Reader, sheet: Sheet, room: usize) -> Result<Table, ReadError> {
    let banner = sheet.rows.first().map(|row| row.cells().collect::<Vec<_>>().join(" ").to_lowercase());
    let matrix_market = banner.filter(|banner| banner.starts_with("%%matrixmarket"));
    let mut list = Records::new(sheet, is_header)?;
    let size = take_size_line(&mut list, matrix_market.is_some());
    let pairs = pairs(&mut list)?;
    let mut table = Table { notices: list.notices, is_open: true, ..Table::default() };
    let places = number_ends(&pairs, size, room, &mut table)?;
    if list.header.is_none() && table.row_labels.is_some() && pairs.len() > 2 {
        let is_alone = |end: &String| pairs[1..].iter().all(|other| !other.ends.contains(end));
        if pairs[0].ends.iter().all(is_alone) {
            let line = pairs[0].line;
            table.notices.push(format!("line {line} was taken as a pair: a header must say from and to"));
        }
    }

    let n = table.rows;
    reader.check_size(n as f64)?;
    memory::require(memory::matrices(1.0, n), None)?;
    table.cols = n;
    table.data = vec![f64::NAN; n * n];
    let mut repeats = Repeats::default();
    for pair in &pairs {
        let entry = &mut table.data[places[&pair.ends[0][..]] * n + places[&pair.ends[1][..]]];
        *entry = if entry.is_nan() { pair.weight } else { repeats.add(*entry, pair.weight, pair.line)? };
    }
    if let Some(line) = repeats.first_line {
        table
            .notices
            .push(format!("repeated pairs were added up: {}, the first on line {line}", repeats.count));
    }
    if reader.undirected || matrix_market.is_some_and(|banner| banner.contains(" symmetric")) {
        mirror(&mut table)?;
    } else if n > 1
        && mirrored_places(n).all(|(lower, upper)| table.data[lower].is_nan() || table.data[upper].is_nan())
    {
        table
            .notices
            .push("no pair is listed both ways, and none was mirrored: --undirected does that".into());
    }
    table.unlisted = mirrored_places(n)
        .filter(|&(lower, upper)| table.data[lower].is_nan() && table.data[upper].is_nan())
        .count();
    table.data.iter_mut().filter(|x| x.is_nan()).for_each(|x| *x = 0.0);
    Ok(table)
}

/// A first row of `n`, of `n count`, or Matrix Market's `n n count`.
fn take_size_line(list: &mut Records, is_matrix_market: bool) -> Option<usize> {
    let (first, rest) = list.rows.split_first().filter(|(_, rest)| !rest.is_empty())?;
    let numbers: Vec<usize> = first.cells().map(|cell| cell.parse().ok()).collect::<Option<_>>()?;
    let n = match numbers[..] {
        [n] => n,
        [rows, cols, _] if is_matrix_market => rows.max(cols),
        // Otherwise it could be a pair like the others.
        [n, count] if count == rest.len() && (count > n || rest.iter().all(|row| row.len() > 2)) => n,
        _ => return None,
    };
    let fits = |cell: &str| cell.parse().is_ok_and(|end: usize| end <= n);
    rest.iter().all(|row| fits(row.cell(0)) && fits(row.cell(1))).then(|| {
        list.notices.push(format!("line {} was taken as the size, {n}", list.rows.remove(0).line));
        n
    })
}

fn pairs(list: &mut Records) -> Result<Vec<Pair>, ReadError> {
    // pandas writes its index under an empty corner. An index of two columns is the pairs themselves.
    let has_index = |header: &Row| header.cell(0).is_empty() && !header.cell(1).is_empty();
    let first = usize::from(list.header.as_ref().is_some_and(has_index));
    let width = list.header.as_ref().map_or(3, Row::len).max(first + 3);
    let [from, to] = list.column(FROM).zip(list.column(TO)).map_or([first, first + 1], Into::into);
    let others: Vec<usize> = (first..width).filter(|col| ![from, to].contains(col)).collect();
    let weight = match (&others[..], list.column(WEIGHT)) {
        (_, Some(named)) if others.contains(&named) => named,
        ([only], _) => *only,
        _ => {
            let message = "there are several columns besides from and to: name one of them weight";
            let line = list.header.as_ref().map_or(1, |header| header.line);
            return Err(ReadError::new(ReadErrorKind::Ambiguous, message).at(line));
        }
    };
    let decimal = list.decimal(&[weight])?;
    let pair = |row: &Row| {
        let ends = [from, to].map(|col| row.cell(col).nfc().collect::<String>());
        // NetworkX writes {} or {'weight': 7}.
        let (cell, length) = match row.cell(weight) {
            "{}" => ("", width),
            "{'weight':" => (row.cell(weight + 1).trim_end_matches(['}', ',']), width),
            cell => (cell, row.len()),
        };
        if ends.iter().any(String::is_empty) {
            return Err(shape_error("this row lacks one end of its pair").at(row.line));
        }
        if length > width {
            let message =
                format!("this row has {length} entries, but a pair is from, to and an optional weight");
            return Err(shape_error(message).at(row.line));
        }
        let weight = if cell.is_empty() { 1.0 } else { records::number(row, cell, decimal)? };
        Ok(Pair { line: row.line, ends, weight })
    };
    let pairs = list.rows.iter().map(pair).collect();
    let unweighted: Vec<&Row> = list.rows.iter().filter(|row| row.cell(weight).is_empty()).collect();
    if (1..list.rows.len()).contains(&unweighted.len()) {
        let (count, line) = (unweighted.len(), unweighted[0].line);
        list.notices.push(format!("pairs without a weight were given 1: {count}, the first on line {line}"));
    }
    pairs
}

/// The place of each end. Sets the table's order, and its labels if the ends are not positions.
fn number_ends<'a>(
    pairs: &'a [Pair],
    size: Option<usize>,
    room: usize,
    table: &mut Table,
) -> Result<HashMap<&'a str, usize>, ReadError> {
    let ends: BTreeSet<&str> = pairs.iter().flat_map(|pair| &pair.ends).map(String::as_str).collect();
    let whole =
        |end: &str| end.parse().ok().filter(|x: &f64| x.fract() == 0.0 && *x >= 0.0).map(|x| x as usize);
    let numbers: Option<Vec<usize>> = ends.iter().map(|end| whole(end)).collect();
    let limit = size.unwrap_or(0).max(room).max(LARGEST_SPREAD * ends.len() + SPREAD_SLACK);
    if let Some(numbers) = numbers.as_ref().filter(|numbers| numbers.iter().all(|&number| number <= limit)) {
        let base = usize::from(!numbers.contains(&0));
        table.rows = numbers.iter().map(|number| number + 1 - base).chain(size).max().unwrap_or(0);
        table.notices.push(format!("the numbers were taken to count from {base}"));
        return Ok(ends.into_iter().zip(numbers.iter().map(|number| number - base)).collect());
    }

    // One stray word would otherwise turn a numbered list into a labelled one.
    let words: Vec<&&str> = ends.iter().filter(|end| !is_numeric(end)).collect();
    let has = |pair: &&Pair, word: &str| pair.ends.iter().any(|end| end == word);
    if let [word] = words[..]
        && ends.len() > LARGEST_SPREAD
        && let [only] = pairs.iter().filter(|pair| has(pair, word)).collect::<Vec<_>>()[..]
    {
        let message = format!("{} is not a number, as the ends of all other pairs are", quote(word));
        return Err(ReadError::new(ReadErrorKind::Label, message).at(only.line));
    }
    let mut labels: Vec<&str> = ends.into_iter().collect();
    if numbers.is_some() {
        labels.sort_by_key(|label| whole(label));
        table.notices.push("the numbers are far apart, and were taken as labels".into());
    }
    // Single letters, as on a keyboard, differ by their case.
    let mut seen = HashMap::new();
    let mut words = labels.iter().filter(|label| label.chars().count() > 1);
    if let Some((first, second)) =
        words.find_map(|label| Some((seen.insert(labels::loose(label), label)?, label)))
    {
        table.notices.push(format!("{} and {} were taken as different labels", quote(first), quote(second)));
    }
    table.rows = labels.len();
    table.is_open = false;
    table.row_labels = Some(labels.iter().map(|&label| label.to_owned()).collect());
    Ok(labels.into_iter().zip(0..).collect())
}

#[derive(Default)]
struct Repeats {
    count: usize,
    first_line: Option<u64>,
}

impl Repeats {
    fn add(&mut self, x: f64, y: f64, line: u64) -> Result<f64, ReadError> {
        self.count += 1;
        self.first_line.get_or_insert(line);
        checked_sum(x, y).map_err(|error| error.at(line))
    }
}

/// Rounding a sum of integers could lift a bound above the optimum.
fn checked_sum(x: f64, y: f64) -> Result<f64, ReadError> {
    let sum = x + y;
    let is_rounded = x.fract() == 0.0 && y.fract() == 0.0 && (sum - x != y || sum - y != x);
    if is_rounded || !sum.is_finite() {
        let message = format!("the weights {x:?} and {y:?} of one pair have a sum that f64 cannot hold");
        return Err(ReadError::new(ReadErrorKind::Number, message));
    }
    Ok(sum)
}

pub(super) fn mirrored_places(n: usize) -> impl Iterator<Item = (usize, usize)> + Clone {
    (0..n).flat_map(move |i| (0..i).map(move |j| (i * n + j, j * n + i)))
}

/// Gives both directions of each pair its weight. NaN stands for a pair that is not listed.
fn mirror(table: &mut Table) -> Result<(), ReadError> {
    let mut differing = 0;
    for (lower, upper) in mirrored_places(table.rows) {
        let (x, y) = (table.data[lower], table.data[upper]);
        // The maximum of a number and NaN is the number.
        let mut weight = x.max(y);
        if x < y || y < x {
            differing += 1;
            weight = checked_sum(x, y)?;
        }
        table.data[lower] = weight;
        table.data[upper] = weight;
    }
    if differing > 0 {
        table
            .notices
            .push(format!("pairs listed both ways with different weights were added up: {differing}"));
    }
    Ok(())
}
