//! A setting that does not apply to its file is an error, and is never ignored.

use super::cells::Decimal;
use super::source::{Role, Settings, Source};
use super::table::{GivenOption, Table};
use super::weights::UNWEIGHTED;
use crate::io::{ReadError, ReadErrorKind};

/// The properties of a file that decide which settings apply to it.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Features {
    /// Whether the format always has a line of sizes or never has one. `None` if it allows both.
    pub(super) header: Option<bool>,
    pub(super) is_delimited: bool,
    /// Whether the file is rows of cells, of which the first may be labels, and some blank.
    pub(super) has_cells: bool,
    pub(super) is_list: bool,
    /// Whether a list's weights are one of its columns or attributes.
    pub(super) has_columns: bool,
    /// Whether the file is rows of cells that are read as pairs, members, sets or points.
    pub(super) has_records: bool,
    /// Whether the file gives A or B entry by entry.
    pub(super) is_square: bool,
}

impl Features {
    /// The features of a sheet that turns out to be a list of pairs.
    pub(super) fn with_pairs_if(self, is_list: bool) -> Self {
        if is_list && self.has_cells {
            Self { is_list, has_columns: true, has_records: true, ..self }
        } else {
            self
        }
    }
}

impl Source<'_> {
    /// Refuses `--forbid-blanks` for a file that holds no costs.
    pub(super) fn refuse_forbid_blanks(self) -> Result<Self, ReadError> {
        match self.settings.forbids_blanks {
            true => Err(ReadError::new(ReadErrorKind::Format, "--forbid-blanks applies only to costs")),
            false => Ok(self),
        }
    }
}

impl Settings {
    /// The options that the caller gave, each with whether it applies to a file with these features.
    pub(super) fn stated(&self, features: Features) -> Vec<GivenOption> {
        let Features { header, is_delimited, has_cells, is_list, has_columns, has_records, is_square } =
            features;
        let word = |flag: bool| if flag { "yes" } else { "no" };
        let stated = [
            self.header.map(|own| (format!("--header {}", word(own)), header.is_none_or(|has| has == own))),
            self.labels.map(|own| (format!("--labels {}", word(own)), !is_list && (has_cells || !own))),
            self.delimiter.map(|own| (format!("--delimiter {own:?}"), is_delimited)),
            self.weight
                .as_ref()
                .map(|own| (format!("--weight {own}"), is_list && (has_columns || own == UNWEIGHTED))),
            self.forbids_blanks.then(|| ("--forbid-blanks".into(), has_cells)),
            self.columns.as_ref().map(|own| (format!("--columns {}", own.join(",")), has_records)),
            self.comments.map(|own| (format!("--comments {}", word(own)), has_records)),
            self.totals
                .map(|own| (format!("--totals {}", word(own)), has_cells && (is_list || !has_records))),
            self.decimal.map(|own| match own {
                Decimal::Point => ("--decimal point".into(), true),
                Decimal::Comma => ("--decimal comma".into(), has_cells),
            }),
            self.mirror.map(|own| (if own { "--mirror" } else { "--one-way" }.into(), is_square)),
        ];
        stated.into_iter().flatten().map(|(option, applies)| GivenOption { option, applies }).collect()
    }
}

/// Refuses an option that applies to none of the tables. An option may be given to all files of a problem, and need
/// then apply to only one.
pub(super) fn check(tables: &[(Option<Role>, &Table)]) -> Result<(), ReadError> {
    let all = || {
        tables.iter().flat_map(|(role, table)| table.options.iter().map(move |stated| (role, table, stated)))
    };
    let is_used = |option: &str| all().any(|(.., stated)| stated.applies && stated.option == option);
    match all().find(|(.., stated)| !is_used(&stated.option)) {
        Some((&role, table, stated)) => {
            Err(ReadError { role, ..inapplicable(&stated.option, table.format_name) })
        }
        None => Ok(()),
    }
}

pub(super) fn inapplicable(option: &str, format_name: &str) -> ReadError {
    ReadError::new(
        ReadErrorKind::Format,
        format!("{option} does not apply to this file, which was read as: {format_name}"),
    )
}
