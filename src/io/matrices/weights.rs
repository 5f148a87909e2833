//! Which of a list's columns, or of an edge's attributes, holds the weights.

use super::columns::{find, normalised_heading, numbered};
use super::table::ambiguity;
use crate::io::number::quote;
use crate::io::{ReadError, ReadErrorKind};

/// With this name in place of a column, every pair weighs 1.
pub(super) const UNWEIGHTED: &str = "none";

/// What the numbers of a file stand for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Quantity {
    Flow,
    Distance,
    /// The length of an edge, which is infinite where there is none.
    Length,
    /// Costs may be infinite, and need not be square.
    Cost,
}

impl Quantity {
    /// The headings that name a column of this quantity, in groups from the most specific down.
    pub(super) fn names(self) -> [&'static [&'static str]; 3] {
        match self {
            Self::Flow => [&["flow", "weight"], &["count", "trips"], &["value"]],
            Self::Distance | Self::Length => [&["distance"], &["weight"], &["cost", "value"]],
            Self::Cost => [&["cost"], &["weight"], &["distance", "value"]],
        }
    }

    pub(super) fn may_be_infinite(self) -> bool {
        matches!(self, Self::Length | Self::Cost)
    }
}

/// Whether a heading is the whole name of any quantity.
pub(super) fn names_a_weight(heading: &str) -> bool {
    let name = normalised_heading(heading);
    [Quantity::Flow, Quantity::Distance]
        .iter()
        .flat_map(|quantity| quantity.names())
        .any(|names| names.contains(&name.as_str()))
}

/// A column besides the two ends.
pub(super) struct Column<'a> {
    /// The number from 1, as the caller counts.
    pub(super) number: usize,
    /// The heading, which is empty without a header.
    pub(super) name: &'a str,
    pub(super) has_numbers: bool,
}

impl Column<'_> {
    pub(super) fn shown(&self) -> String {
        if self.name.is_empty() { self.number.to_string() } else { quote(self.name) }
    }
}

/// The index in `columns` of the column that a caller names by its heading or its number.
pub(super) fn wanted(columns: &[Column<'_>], wanted: &str) -> Option<usize> {
    let by_number = || columns.iter().position(|column| numbered(wanted) == Some(column.number - 1));
    find(columns.iter().map(|column| column.name), wanted).or_else(by_number)
}

/// The index in `columns` of the column of weights, if there is one.
///
/// The weights are in the column that the caller has `stated`, or else in the one whose heading names the quantity, or
/// else in the only column if that names any quantity or `may_be_unnamed`.
pub(super) fn choose(
    columns: &[Column<'_>],
    quantity: Quantity,
    stated: Option<&str>,
    may_be_unnamed: bool,
) -> Result<Option<usize>, ReadError> {
    let all = || columns.iter().map(Column::shown).collect::<Vec<_>>().join(", ");
    if let Some(stated) = stated {
        let found = wanted(columns, stated);
        if found.is_none() && stated != UNWEIGHTED {
            let others = if columns.is_empty() { "none".into() } else { all() };
            let message =
                format!("there is no column {stated:?} for the weights: besides the ends there are {others}");
            return Err(ReadError::new(ReadErrorKind::Label, message));
        }
        return Ok(found);
    }
    let named = |names: &[&str]| -> Vec<usize> {
        (0..columns.len())
            .filter(|&k| names.contains(&normalised_heading(columns[k].name).as_str()))
            .collect()
    };
    match quantity.names().into_iter().map(named).find(|places| !places.is_empty()).as_deref() {
        Some(&[only]) => Ok(Some(only)),
        None if columns.len() == 1 && (may_be_unnamed || names_a_weight(columns[0].name)) => Ok(Some(0)),
        None if !columns.iter().any(|column| column.has_numbers) => Ok(None),
        _ => Err(ambiguity(format!(
            "the weights may be in {}: pick one with --weight, or give --weight {UNWEIGHTED}",
            all()
        ))),
    }
}
