//! A text or a workbook's sheet as rows of cells.

use super::account::Account;
use super::cells::Decimal;
use super::delimiter;
use super::row::{Expect, Row, split};
use super::source::Settings;
use crate::io::{ReadError, Reader};

#[derive(Debug)]
pub(super) struct Sheet {
    /// The rows that have content.
    pub(super) rows: Vec<Row>,
    /// The lines that have only empty cells. Among costs they are rows, if blanks forbid pairs.
    pub(super) blank_lines: Vec<u64>,
    pub(super) delimiter: u8,
    /// The decimal separator, if the caller or the format has settled it.
    pub(super) decimal: Option<Decimal>,
    /// Whether the first row has the headings that `--columns` names.
    pub(super) starts_with_header: bool,
    pub(super) account: Account,
}

impl Sheet {
    /// Cells that were not split from text, and whose numbers have a decimal point.
    pub(super) fn of_cells(mut rows: Vec<Row>) -> Self {
        rows.retain(|row| row.len() > 0);
        let account = Account::open(&rows);
        Self {
            rows,
            blank_lines: Vec::new(),
            delimiter: b',',
            decimal: Some(Decimal::Point),
            starts_with_header: false,
            account,
        }
    }

    /// Splits a text at its delimiter.
    pub(super) fn of_text(
        reader: &Reader,
        text: &str,
        expect: Expect,
        settings: &Settings,
    ) -> Result<Self, ReadError> {
        let delimiter =
            settings.delimiter.map_or_else(|| delimiter::choose(text, expect), |own| Ok(own as u8))?;
        let (mut rows, mut blank_lines) = (Vec::new(), Vec::new());
        for row in split(text, delimiter) {
            let row = row?;
            if row.len() > 0 {
                expect.check_size(reader, rows.len(), row.len()).map_err(|error| error.at(row.line))?;
                rows.push(row);
            } else if row.width() > 1 {
                blank_lines.push(row.line);
            }
        }
        Ok(Self {
            account: Account::open(&rows),
            rows,
            blank_lines,
            delimiter,
            decimal: settings.decimal,
            starts_with_header: false,
        })
    }
}
