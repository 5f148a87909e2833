//! NetworkX's lists. An edge is two nodes and a Python dict, with any delimiter; a node may be a tuple.

use std::collections::{HashMap, HashSet};

use unicode_normalization::UnicodeNormalization;

use super::words::{Line, filled_lines};
use crate::io::matrices::list::{Ends, List, Symmetry};
use crate::io::matrices::numbering::Names;
use crate::io::matrices::source::Settings;
use crate::io::matrices::table::shape_error;
use crate::io::matrices::weights::{self, Column, Quantity};
use crate::io::{Description, ReadError, ReadErrorKind, number};

const DELIMITERS: [char; 5] = ['\t', ';', '|', ',', ' '];
/// The most distinct attributes that the edges may have, since an edge's attributes are searched linearly.
const MOST_ATTRIBUTES: usize = 1000;

/// The lines without their comments. A `#` within a name begins no comment.
fn lines(text: &str) -> impl Iterator<Item = Line<'_>> {
    filled_lines(text, '#').map(|line| {
        let is_comment = |&at: &usize| {
            let (before, after) = (&line.text[..at], &line.text[at + 1..]);
            let stands_alone =
                before.ends_with([' ', '\t']) && after.chars().next().is_none_or(char::is_whitespace);
            before.trim_end().ends_with('}') || (stands_alone && !before.contains('{'))
        };
        let end = line.text.match_indices('#').map(|(at, _)| at).find(is_comment);
        Line { text: end.map_or(line.text, |end| line.text[..end].trim_end()), ..line }
    })
}

/// The nodes of an edge that ends in a dict, with the delimiter after them.
fn before_dict(text: &str) -> Option<&str> {
    let start = text.find("{'").or(text.strip_suffix("{}").map(str::len))?;
    text.ends_with('}').then(|| &text[..start])
}

/// Whether the first edge ends in a dict, or begins with two tuples.
pub(in crate::io::matrices) fn is_edges(text: &str) -> bool {
    lines(text).next().is_some_and(|line| {
        let has_dict = before_dict(line.text).is_some();
        let is_tuple = |node: &&str| node.starts_with('(') && node.ends_with(')') && node.contains(',');
        has_dict || fields(line.text, None).iter().take(2).filter(|node| is_tuple(node)).count() == 2
    })
}

/// Whether a text is from `write_adjlist`, which begins with three comments, of which the second has the time.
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

/// Splits a line into two nodes and perhaps their data. The delimiter is the one before a dict, and otherwise the first
/// that gives two or three fields.
fn fields(text: &str, stated: Option<char>) -> Vec<&str> {
    if let Some(nodes) = before_dict(text) {
        let last = nodes.trim_end_matches(' ').chars().next_back().filter(|c| DELIMITERS.contains(c));
        let delimiter = stated.or(last).unwrap_or(' ');
        // A bracket in a name need not be closed.
        let plain: Vec<&str> =
            nodes.split(delimiter).map(str::trim).filter(|node| !node.is_empty()).collect();
        let mut fields = if plain.len() == 2 { plain } else { split(nodes, delimiter, false) };
        fields.push(&text[nodes.len()..]);
        return fields;
    }
    let is_edge = |fields: &Vec<&str>| fields.len() == 3 || (fields.len() == 2 && !text.ends_with('}'));
    let mut splits = candidates(stated).map(|delimiter| split(text, delimiter, false));
    splits.find(is_edge).unwrap_or_else(|| split(text, stated.unwrap_or(' '), false))
}

fn candidates(stated: Option<char>) -> impl Iterator<Item = char> + Clone {
    stated.into_iter().chain(DELIMITERS.into_iter().filter(move |_| stated.is_none()))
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

/// Reads an edge list. An edge without the chosen attribute weighs 1, as it does in NetworkX.
pub(in crate::io::matrices) fn edges(
    text: &str,
    quantity: Quantity,
    settings: &Settings,
) -> Result<List, ReadError> {
    let mut names = Names { skips_typo_check: true, ..Names::default() };
    let mut data = Vec::new();
    let mut columns: Vec<Column<'_>> = Vec::new();
    let mut column_of = HashMap::new();
    for line in lines(text) {
        let (ends, attributes) = match fields(line.text, settings.delimiter)[..] {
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
    let chosen =
        weights::choose(&columns, quantity, settings.weight.as_deref(), false)?.map(|k| columns[k].name);
    let mut description = Description::default();
    description.columns.extend(chosen.map(|name| format!("weight: {}", number::quote(name))));
    let unused: Vec<String> =
        columns.iter().filter(|column| Some(column.name) != chosen).map(Column::shown).collect();
    if !unused.is_empty() {
        description.left_out.push(format!("these attributes were left out: {}", unused.join(", ")));
    }
    let mut unweighted = Vec::new();
    let mut weights = Vec::new();
    for (line, attributes) in data {
        let value = attributes.iter().find(|(name, _)| Some(*name) == chosen);
        unweighted.extend(value.is_none().then_some(line.number));
        weights.push((value.map_or(Ok(1.0), |(_, value)| line.number(value))?, line.number));
    }
    if let Some(line) = unweighted.first().filter(|_| chosen.is_some()) {
        description.notices.push(format!(
            "pairs without a weight were given 1: {}, the first on line {line}",
            unweighted.len()
        ));
    }
    Ok(List {
        format_name: "NetworkX edge list",
        ends: Ends::Names(names),
        weights,
        symmetry: Symmetry::General,
        vertices: Default::default(),
        description,
    })
}

/// The nodes on a line of an adjacency list. Only a tuple's brackets hold delimiters, and a word that begins with
/// `#` begins a comment.
fn nodes(line: Line<'_>, delimiter: char) -> Vec<&str> {
    let mut nodes = match line.text.starts_with('(') || line.text.contains(&format!("{delimiter}(")) {
        true => split(line.text, delimiter, false),
        false => line.text.split(delimiter).map(str::trim).filter(|node| !node.is_empty()).collect(),
    };
    nodes.truncate(nodes.iter().position(|node| node.starts_with('#')).unwrap_or(nodes.len()));
    nodes
}

/// Reads an adjacency list, which has on each line a node and its neighbours.
pub(in crate::io::matrices) fn adjacency(text: &str, stated: Option<char>) -> Result<List, ReadError> {
    let splitting =
        candidates(stated).filter(|&delimiter| lines(text).any(|line| nodes(line, delimiter).len() > 1));
    // NetworkX gives every node a line of its own.
    let lists_all = |&delimiter: &char| {
        let rows: Vec<Vec<&str>> = lines(text).map(|line| nodes(line, delimiter)).collect();
        let heads: HashSet<&str> = rows.iter().filter_map(|row| row.first().copied()).collect();
        heads.len() == rows.len() && rows.iter().flatten().all(|node| heads.contains(node))
    };
    let delimiter = splitting.clone().find(lists_all).or(splitting.clone().next()).or(stated).unwrap_or(' ');
    let mut names = Names { skips_typo_check: true, ..Names::default() };
    for line in lines(text) {
        if line.text.ends_with('}') {
            let message = "this is NetworkX's multiline adjacency list: save the graph with write_edgelist";
            return Err(ReadError::new(ReadErrorKind::Format, message).at(line.number));
        }
        let mut nodes = nodes(line, delimiter).into_iter().map(|node| node.nfc().collect::<String>());
        let Some(own) = nodes.next() else { continue };
        names.pairs.extend(nodes.map(|other| ([own.clone(), other], line.number)));
        names.vertices.push(own);
    }
    if names.vertices.is_empty() {
        return Err(shape_error("the input is empty").at(1));
    }
    let weights = names.pairs.iter().map(|&(_, line)| (1.0, line)).collect();
    Ok(List {
        format_name: "NetworkX adjacency list",
        ends: Ends::Names(names),
        weights,
        symmetry: Symmetry::General,
        vertices: Default::default(),
        description: Description::default(),
    })
}
