//! Picking a list's columns by their headings.
//!
//! A heading picks a column only by its whole name, ignoring case and punctuation: `Order Date` is not `order`. A
//! heading that only mentions a name picks nothing, but may be the reason for an error.

use super::account;
use super::row::Row;
use super::table::ambiguity;
use crate::io::{ReadError, ReadErrorKind};

/// The headings of a pair's two ends. `level_0` and `level_1` are pandas' names for the levels of an index.
pub(super) const FROM: &[&str] =
    &["from", "source", "src", "origin", "node1", "first", "fromnode", "sourcenode", "level0", "winner"];
pub(super) const TO: &[&str] = &[
    "to",
    "target",
    "dst",
    "dest",
    "destination",
    "node2",
    "second",
    "tonode",
    "targetnode",
    "level1",
    "loser",
];

/// A heading in lower case, with its letters and digits only.
pub(super) fn normalised_heading(heading: &str) -> String {
    heading.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// Whether a heading is one of these names, alone or followed by "id".
pub(super) fn is_named(heading: &str, names: &[&str]) -> bool {
    let heading = normalised_heading(heading);
    names.contains(&heading.as_str()) || heading.strip_suffix("id").is_some_and(|stem| names.contains(&stem))
}

/// Whether one word of a heading is one of these names.
pub(super) fn mentions(heading: &str, names: &[&str]) -> bool {
    let mut words = heading.split(|c: char| !c.is_alphanumeric());
    words.any(|word| is_named(word, names)) || is_named(heading, names)
}

/// The columns whose heading is one of these names.
pub(super) fn named(header: &Row, names: &[&str]) -> Vec<usize> {
    (0..header.len()).filter(|&col| is_named(header.cell(col), names)).collect()
}

/// Whether a row has a heading for each of these sets of names.
pub(super) fn names_all(row: &Row, names: &[&[&str]]) -> bool {
    names.iter().all(|names| row.cells().any(|cell| is_named(cell, names)))
}

/// The first two columns of a row that are named as the ends of a pair.
pub(super) fn named_ends(row: &Row) -> Option<[usize; 2]> {
    Some([*named(row, FROM).first()?, *named(row, TO).first()?])
}

/// The one column whose heading is among `names`, if there is any. Several are an error, in which `what` is the
/// column's use and `usage` is the syntax of `--columns` for this list.
pub(super) fn only_named(
    header: &Row,
    names: &[&str],
    what: &str,
    usage: &str,
) -> Result<Option<usize>, ReadError> {
    match named(header, names)[..] {
        [] => Ok(None),
        [only] => Ok(Some(only)),
        _ => Err(ambiguous_columns(
            &format!("several columns may hold {what}"),
            Some(header),
            header.len(),
            usage,
        )
        .at(header.line)),
    }
}

/// The error for columns that the headings do not pick. It lists all `width` columns.
pub(super) fn ambiguous_columns(cause: &str, header: Option<&Row>, width: usize, usage: &str) -> ReadError {
    let all = account::columns(header, 0..width);
    ambiguity(format!("{cause}: the columns are {all}; pick them with --columns {usage}"))
}

/// The index of the only heading that is spelled as `wanted`, or else of the only one that equals it when case and
/// punctuation are ignored.
pub(super) fn find<'a>(headings: impl Iterator<Item = &'a str> + Clone, wanted: &str) -> Option<usize> {
    let only = |fits: &dyn Fn(&str) -> bool| {
        let mut found = headings.clone().enumerate().filter(|(_, heading)| fits(heading));
        found.next().filter(|_| found.next().is_none()).map(|(col, _)| col)
    };
    let name = normalised_heading(wanted);
    only(&|heading| heading == wanted.trim())
        .or_else(|| only(&|heading| !name.is_empty() && normalised_heading(heading) == name))
}

/// The column that a caller names by its number from 1.
pub(super) fn numbered(wanted: &str) -> Option<usize> {
    wanted.trim().parse::<usize>().ok()?.checked_sub(1)
}

/// The columns that `--columns` names, by heading or by number. A heading that is itself a number is not looked at.
pub(super) fn resolve(
    wanted: &[String],
    header: Option<&Row>,
    width: usize,
) -> Result<Vec<usize>, ReadError> {
    let refusal = |cause: String| {
        let all = account::columns(header, 0..width);
        ReadError::new(ReadErrorKind::Label, format!("--columns {cause}: the columns are {all}"))
    };
    let mut chosen = Vec::new();
    for name in wanted {
        let col = numbered(name).or_else(|| find(header?.cells(), name)).filter(|&col| col < width);
        match col {
            None => return Err(refusal(format!("names {name:?}, which fits no column or several"))),
            Some(col) if chosen.contains(&col) => return Err(refusal(format!("names {name:?} twice"))),
            Some(col) => chosen.push(col),
        }
    }
    Ok(chosen)
}
