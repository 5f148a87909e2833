//! NetworkX's lists. An edge is two nodes and a Python dict, with any delimiter; a node may be a tuple.

use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;

use super::words::{Line, filled_lines};
use crate::io::matrices::list::{Ends, List, Symmetry};
use crate::io::matrices::numbering::Names;
use crate::io::matrices::table::shape_error;
use crate::io::matrices::weights::{self, Column, Quantity};
use crate::io::{ReadError, ReadErrorKind, number};

const DELIMITERS: [char; 5] = ['\t', ';', '|', ',', ' '];
/// Its attributes are looked up one by one.
const MOST_ATTRIBUTES: usize = 1000;

/// Whether the first edge ends in a dict, or begins with two tuples.
pub(in crate::io::matrices) fn is_edges(text: &str) -> bool {
    filled_lines(text, '#').next().is_some_and(|line| {
        let has_dict = line.text.ends_with("{}") || (line.text.ends_with('}') && line.text.contains("{'"));
        let is_tuple = |node: &&str| node.starts_with('(') && node.ends_with(')') && node.contains(',');
        has_dict || fields(line.text).iter().take(2).filter(|node| is_tuple(node)).count() == 2
    })
}

/// `write_adjlist` begins with three comments, of which the second has the time.
pub(in crate::io::matrices) fn is_adjacency(text: &str) -> bool {
    text.starts_with('#') && text.lines().nth(1).is_some_and(|line| line.starts_with("# GMT "))
}

/// The pieces between the delimiters that are outside brackets, and outside the strings within those.
fn split(text: &str, delimiter: char, has_strings: bool) -> Vec<&str> {
    let mut pieces = Vec::new();
    let (mut start, mut depth) = (0, 0usize);
    let mut quote = None;
    let mut is_escaped = false;
    for (at, c) in text.char_indices() {
        match (quote, c) {
            (Some(_), _) if std::mem::take(&mut is_escaped) => {}
            (Some(_), '\\') => is_escaped = true,
            (Some(open), _) => quote = Some(open).filter(|_| c != open),
            (None, '\'' | '"') if has_strings || depth > 0 => quote = Some(c),
            (None, '(' | '[' | '{') => depth += 1,
            (None, ')' | ']' | '}') => depth = depth.saturating_sub(1),
            (None, _) if c == delimiter && depth == 0 => {
                pieces.push(text[start..at].trim());
                start = at + c.len_utf8();
            }
            _ => {}
        }
    }
    pieces.push(text[start..].trim());
    pieces.retain(|piece| !piece.is_empty());
    pieces
}

/// A line split at the first delimiter that gives two nodes and perhaps their data.
fn fields(text: &str) -> Vec<&str> {
    let is_edge = |fields: &Vec<&str>| fields.len() == 3 || (fields.len() == 2 && !text.ends_with('}'));
    let mut splits = DELIMITERS.iter().map(|&delimiter| split(text, delimiter, false));
    splits.find(is_edge).unwrap_or_else(|| split(text, ' ', false))
}

/// The names and values of an edge's data: a dict, or a weight alone.
fn attributes<'a>(line: Line<'_>, data: &'a str) -> Result<Vec<(&'a str, &'a str)>, ReadError> {
    let Some(dict) = data.strip_prefix('{') else { return Ok(vec![("weight", data)]) };
    let broken = || line.error("the attributes of this edge are no Python dict");
    let item = |item: &'a str| match split(item, ':', true)[..] {
        [name, value] => {
            // NumPy's numbers print as np.float64(1.5).
            let plain = value.strip_prefix("np.").and_then(|rest| rest.split_once('(')?.1.strip_suffix(')'));
            Ok((name.trim_matches(['\'', '"']), plain.unwrap_or(value).trim_matches('\'')))
        }
        _ => Err(broken()),
    };
    split(dict.strip_suffix('}').ok_or_else(broken)?, ',', true).into_iter().map(item).collect()
}

/// An edge without the attribute weighs 1, as it does in NetworkX.
pub(in crate::io::matrices) fn edges(
    text: &str,
    quantity: Quantity,
    wanted: Option<&str>,
) -> Result<List, ReadError> {
    let mut names = Names::default();
    let mut data = Vec::new();
    let mut columns: Vec<Column<'_>> = Vec::new();
    let mut column_of = HashMap::new();
    for line in filled_lines(text, '#') {
        let (ends, attributes) = match fields(line.text)[..] {
            [from, to] if !to.starts_with('{') => ([from, to], Vec::new()),
            [from, to, data] => ([from, to], attributes(line, data)?),
            _ => return Err(line.error(
                "an edge is two nodes and their data: if names have spaces, write it with another delimiter",
            )),
        };
        for &(name, value) in &attributes {
            let place = *column_of.entry(name).or_insert_with(|| {
                columns.push(Column { number: columns.len() + 3, name, has_numbers: false });
                columns.len() - 1
            });
            columns[place].has_numbers |= number::parse(value).is_ok();
        }
        if columns.len() > MOST_ATTRIBUTES {
            return Err(line.error(format!("the edges have more than {MOST_ATTRIBUTES} attributes")));
        }
        names.pairs.push((ends.map(|end| end.nfc().collect()), line.number));
        data.push((line, attributes));
    }
    if data.is_empty() {
        return Err(shape_error("the input is empty").at(1));
    }
    let mut notices = Vec::new();
    let chosen = weights::choose(&columns, quantity, wanted, false, &mut notices)?.map(|k| columns[k].name);
    let mut unweighted = Vec::new();
    let mut weights = Vec::new();
    for (line, attributes) in data {
        let value = attributes.iter().find(|(name, _)| Some(*name) == chosen);
        unweighted.extend(value.is_none().then_some(line.number));
        weights.push((value.map_or(Ok(1.0), |(_, value)| line.number(value))?, line.number));
    }
    if let Some(line) = unweighted.first().filter(|_| chosen.is_some()) {
        notices.push(format!(
            "pairs without a weight were given 1: {}, the first on line {line}",
            unweighted.len()
        ));
    }
    Ok(List {
        form: "NetworkX edge list",
        ends: Ends::Names(names),
        weights,
        symmetry: Symmetry::General,
        notices,
    })
}

/// On each line a node and its neighbours.
pub(in crate::io::matrices) fn adjacency(text: &str) -> Result<List, ReadError> {
    let splits_a_line =
        |&delimiter: &char| filled_lines(text, '#').any(|line| split(line.text, delimiter, false).len() > 1);
    let delimiter = DELIMITERS.into_iter().find(splits_a_line).unwrap_or(' ');
    let mut names = Names::default();
    for line in filled_lines(text, '#') {
        if line.text.ends_with('}') {
            let message = "this is NetworkX's multiline adjacency list: save the graph with write_edgelist";
            return Err(ReadError::new(ReadErrorKind::Format, message).at(line.number));
        }
        let mut nodes =
            split(line.text, delimiter, false).into_iter().map(|node| node.nfc().collect::<String>());
        let Some(own) = nodes.next() else { continue };
        names.pairs.extend(nodes.map(|other| ([own.clone(), other], line.number)));
        names.vertices.push(own);
    }
    if names.vertices.is_empty() {
        return Err(shape_error("the input is empty").at(1));
    }
    let weights = names.pairs.iter().map(|&(_, line)| (1.0, line)).collect();
    Ok(List {
        form: "NetworkX adjacency list",
        ends: Ends::Names(names),
        weights,
        symmetry: Symmetry::General,
        notices: Vec::new(),
    })
}
