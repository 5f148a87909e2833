//! A column of whole numbers, one for each facility or location: alone and in order, or each after a label or a number.

use std::collections::HashSet;

use crate::io::matrices::cells::{counts_up, is_numeric, is_sum, is_total};
use crate::io::matrices::document::{self, Document, Opened, Purpose};
use crate::io::matrices::headings::is_corner_word;
use crate::io::matrices::labels::match_labels;
use crate::io::matrices::numbering::whole;
use crate::io::matrices::options::{self, Features};
use crate::io::matrices::records::{self, Records, Schema};
use crate::io::matrices::row::Row;
use crate::io::matrices::sheet::Sheet;
use crate::io::matrices::single::array_to_sheet;
use crate::io::matrices::source::{Metric, Settings, Source};
use crate::io::matrices::table::{Table, ambiguity, shape_error};
use crate::io::number::quote;
use crate::io::{ReadError, ReadErrorKind, Reader};

/// The things that the numbers belong to: their count, their labels, and else the number of the first.
type Owners<'a> = (usize, Option<&'a [String]>, usize);

struct Column;

impl Schema for Column {
    fn is_header(&self, row: &Row) -> bool {
        row.numbers() == 0 && row.filled() > 1
    }

    fn could_be_first(&self, row: &Row) -> bool {
        row.numbers() > 0
    }

    fn is_units(&self, row: &Row, _: &Row) -> bool {
        row.numbers() == 0
    }

    fn is_footer(&self, row: &Row, above: &[Row]) -> bool {
        let last = row.len() - 1;
        is_total(row.cell(0))
            && above.len() > 1
            && is_sum(row.cell(last), above.iter().map(|row| row.cell(last)))
    }
}

/// Reads the number of each of the `owners`, which are `what`. Also returns a table without entries that describes the
/// file.
pub(super) fn read(
    reader: &Reader,
    source: Source<'_>,
    owners: Owners<'_>,
    what: &str,
) -> Result<(Vec<u64>, Table), ReadError> {
    let Source { input, settings } = source.refuse_forbid_blanks()?;
    let reader = &reader.clone().max_n(reader.max_n.max(owners.0));
    // As with points, there is a row for each owner, however many they are.
    let Opened { document, features, notices } =
        document::open(reader, input, &settings, Purpose::Points(Metric::Stated))?;
    let sheet = match document {
        Document::Sheet(sheet) => sheet,
        Document::Array(table) => array_to_sheet(&table),
        _ => return Err(shape_error("this file holds no column of numbers")),
    };
    let mut numbers = Vec::new();
    let table = of_sheet(sheet, &settings, owners, what, &mut numbers);
    let table = reader.finish_table(table, notices, &settings, Features { has_records: true, ..features })?;
    options::check(&[(None, &table)])?;
    Ok((numbers, table))
}

fn of_sheet(
    mut sheet: Sheet,
    settings: &Settings,
    owners: Owners<'_>,
    what: &str,
    numbers: &mut Vec<u64>,
) -> Result<Table, ReadError> {
    records::strip_comments(&mut sheet, settings, |row| row.len() == 2 && is_numeric(row.cell(1)))?;
    let has_header = records::stated_header(&mut sheet, settings)?;
    let mut list = Records::new(sheet, &Column, has_header)?;
    let count = owners.0;
    if list.rows.len() != count {
        return Err(
            shape_error(format!("there are {} rows for {count} {what}", list.rows.len())).at(list.top_line())
        );
    }
    let usage = if what == "facilities" { "weights=LABEL,NUMBER" } else { "capacities=LABEL,NUMBER" };
    let (label, column) = match list.chosen(settings, 2, usage)?.as_deref() {
        Some(&[label, column]) => (Some(label), column),
        _ => find_columns(&list, owners).map_err(|cause| list.ambiguous_columns(cause, usage))?,
    };
    let decimal = list.decimal(&[column])?;
    let order = match label {
        Some(label) => order_by(&mut list, label, owners, what)?,
        None if owners.1.is_some() && what == "facilities" => {
            return Err(ambiguity(
                "the facilities have labels, so each row needs its label before its weight",
            )
            .at(list.top_line()));
        }
        None => (0..count).collect(),
    };
    for row in order.into_iter().map(|k| &list.rows[k]) {
        let number = records::number(row, row.cell(column), decimal)?;
        if number < 0.0 || number.fract() != 0.0 {
            let message =
                format!("{} is not a whole number of 0 or more: use a smaller unit", quote(row.cell(column)));
            return Err(ReadError::new(ReadErrorKind::Number, message).at(row.line));
        }
        numbers.push(number as u64);
    }
    let uses: Vec<(usize, &str)> =
        label.map(|col| (col, "label")).into_iter().chain([(column, "number")]).collect();
    Ok(Table {
        format_name: "column",
        rows: count,
        cols: 1,
        description: list.close(&uses)?,
        ..Table::default()
    })
}

/// The column with the labels, if there is one, and the column with the numbers. The error is the cause of a doubt.
fn find_columns(
    list: &Records,
    (count, labels, _): Owners<'_>,
) -> Result<(Option<usize>, usize), &'static str> {
    let names_the_owners = |col: usize| {
        let cells: HashSet<&str> = list.column(col).collect();
        let count_from =
            |first: usize| (first..first + count).all(|number| cells.contains(&*number.to_string()));
        labels.map_or_else(
            || count_from(0) || count_from(1),
            |labels| labels.iter().all(|label| cells.contains(&**label)),
        )
    };
    let may_be_labels = |col: usize| !list.column(col).all(is_numeric) || names_the_owners(col);
    let last = list.width() - 1;
    match list.width() - usize::from(list.has_index()) {
        // An index that only counts the rows names no owner that has a label.
        1 => Ok((
            list.has_index().then_some(0).filter(|_| may_be_labels(0) || !counts_up(list.column(0))),
            last,
        )),
        2 => {
            let is_headed_as_labels = |col: usize| {
                list.header.as_ref().map_or(col < last, |header| is_corner_word(header.cell(col)))
            };
            let has_text = [last - 1, last].map(|col| !list.column(col).any(is_numeric));
            let fitting = if has_text == [false; 2] { [last - 1, last].map(may_be_labels) } else { has_text };
            match if fitting == [true; 2] { [last - 1, last].map(is_headed_as_labels) } else { fitting } {
                [true, false] => Ok((Some(last - 1), last)),
                [false, true] => Ok((Some(last), last - 1)),
                _ if fitting == [true; 2] => Err("either column may hold the labels"),
                _ => Err("neither column holds labels"),
            }
        }
        _ => Err("there are more columns than a label and a number"),
    }
}

/// The row of each owner, by the labels in a column. Owners without labels are named by their numbers.
fn order_by(
    list: &mut Records,
    label: usize,
    (count, labels, first): Owners<'_>,
    what: &str,
) -> Result<Vec<usize>, ReadError> {
    let own: Vec<String> = list.column(label).map(str::to_owned).collect();
    let numbered: Vec<String>;
    let wanted = match labels {
        Some(labels) => labels,
        None => {
            let first =
                own.iter().filter_map(|name| whole(name)).min().filter(|&least| least <= 1).unwrap_or(first);
            numbered = (first..first + count).map(|number| number.to_string()).collect();
            &numbered
        }
    };
    let mut notices = Vec::new();
    match match_labels(&own, wanted, &format!("the {what}"), &mut notices)? {
        Some(order) => Ok(order),
        None if own == wanted || (labels.is_none() && !own.iter().all(|name| is_numeric(name))) => {
            Ok((0..count).collect())
        }
        None => Err(ReadError::new(ReadErrorKind::Label, format!("no label matches those of the {what}"))
            .at(list.top_line())),
    }
    .inspect(|_| list.account.notices().extend(notices))
}
