//! Flows from sets: one on each line, or as rows of a set and an item.

mod lines;
mod members;

use std::collections::HashMap;

use super::numbering::Names;
use super::records::{self, HEADER_ADVICE, Records, TITLE};
use super::row::Row;
use super::sheet::Sheet;
use super::source::Settings;
use super::table::{Table, ambiguity, shape_error};
use crate::PairWeight;
use crate::io::{ReadError, Reader};
use lines::of_lines;
use members::{Members, lists_members, member_columns, of_members};

/// The headings of the column of the sets, and those of the column of the items.
const SETS: &[&str] = &[
    "basket",
    "group",
    "invoice",
    "invoiceno",
    "net",
    "order",
    "orderno",
    "ordernumber",
    "receipt",
    "session",
    "set",
    "transaction",
];
const ITEMS: &[&str] = &[
    "article",
    "cell",
    "item",
    "itemname",
    "member",
    "part",
    "pin",
    "product",
    "productname",
    "sku",
    "stockcode",
];

/// The items of one set, and its first line.
type Set<'a> = (Vec<&'a str>, u64);

/// Reads the sets on a sheet, and returns their flows. `location_count`, if known, is the number of locations that
/// these must fit in.
pub(super) fn read(
    reader: &Reader,
    mut sheet: Sheet,
    settings: &Settings,
    weight: PairWeight,
    location_count: Option<usize>,
) -> Result<Table, ReadError> {
    records::strip_comments(&mut sheet, settings, |row| row.filled() > 1)?;
    if sheet.rows.len() > 1 && sheet.rows[0].names_delimiter() {
        sheet.account.skip_rows(&[sheet.rows.remove(0)], TITLE);
    }
    if lists_members(&sheet, settings)? {
        let has_header = records::stated_header(&mut sheet, settings)?;
        let mut list = Records::new(sheet, &Members, has_header)?;
        let [set, item] = member_columns(&mut list, has_header, settings)?;
        let description = list.close(&[(set, "set"), (item, "item")])?;
        let table = Table { format_name: "members of sets", description, ..Table::default() };
        return with_flows(reader, table, &of_members(&list.rows, set, item)?, weight, location_count);
    }
    let (sets, description) = of_lines(&mut sheet, settings)?;
    with_flows(
        reader,
        Table { format_name: "sets", description, ..Table::default() },
        &sets,
        weight,
        location_count,
    )
}

/// Numbers the items, and fills in the table.
fn with_flows(
    reader: &Reader,
    mut table: Table,
    sets: &[Set<'_>],
    weight: PairWeight,
    location_count: Option<usize>,
) -> Result<Table, ReadError> {
    // Each item is a pair with itself, so that it gets its place as a vertex does.
    let mut names = Names { may_vary_in_spelling: true, skips_typo_check: true, ..Names::default() };
    let mut numbers: HashMap<&str, usize> = HashMap::new();
    for (items, line) in sets {
        for &item in items {
            numbers.entry(item).or_insert_with(|| {
                names.pairs.push(([item.to_owned(), item.to_owned()], *line));
                names.pairs.len() - 1
            });
        }
        reader.check_sparse_size(numbers.len()).map_err(|error| error.at(*line))?;
    }
    if numbers.is_empty() {
        return Err(shape_error("there is no set").at(sets.first().map_or(1, |set| set.1)));
    }
    let numbering = names.number_as_graph(location_count, &mut table.description.notices)?;
    let (n, [row_labels, _]) = (numbering.dims[0], numbering.labels);
    reader.check_sparse_size(n)?;
    let indices = |(items, _): &Set<'_>| {
        items.iter().map(|item| numbering.indices[numbers[item]][0]).collect::<Vec<_>>()
    };
    table.vertices.first_number = Some(numbering.first);
    let sets = sets.iter().map(|set| (indices(set), 1.0)).collect();
    Table { may_be_padded: row_labels.is_none(), row_labels, ..table }.with_sets(n, sets, weight)
}

fn ambiguous_header(row: &Row) -> ReadError {
    ambiguity(format!("this row may be a header, or hold items: {HEADER_ADVICE}")).at(row.line)
}
