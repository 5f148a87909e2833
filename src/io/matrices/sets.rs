//! Flows from sets: one on each line, or as rows of a set and an item.

use std::collections::HashMap;

use super::account::Account;
use super::cells::{are_distinct, counts_up, is_missing, is_numeric};
use super::columns::{is_named, mentions, names_all, only_named, plain};
use super::numbering::Names;
use super::records::{self, HEADER_ADVICE, Records, Schema, TITLE, TOP_ROWS};
use super::row::{Row, SPACE};
use super::sheet::Sheet;
use super::source::{Format, Settings};
use super::table::{Table, ambiguity, shape_error};
use crate::io::{Description, ReadError, Reader};
use crate::{PairWeight, flows_from_sets};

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
/// The form that `--columns` takes for members.
const USAGE: &str = "SET,ITEM";
const LABELS_ADVICE: &str = "give --labels yes if it is no item, or --labels no";

/// The items of one set, and its first line.
type Set<'a> = (Vec<&'a str>, u64);

/// The flows of the sets on a sheet. They are to fit in `room` locations.
pub(super) fn read(
    reader: &Reader,
    mut sheet: Sheet,
    settings: &Settings,
    weight: PairWeight,
    room: Option<usize>,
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
        let table = Table { form: "members of sets", description, ..Table::default() };
        return with_flows(reader, table, &of_members(&list.rows, set, item)?, weight, room);
    }
    let (sets, description) = of_lines(&mut sheet, settings)?;
    with_flows(reader, Table { form: "sets", description, ..Table::default() }, &sets, weight, room)
}

/// Numbers the items, and fills in the table.
fn with_flows(
    reader: &Reader,
    mut table: Table,
    sets: &[Set<'_>],
    weight: PairWeight,
    room: Option<usize>,
) -> Result<Table, ReadError> {
    // Each item is a pair with itself, so that it gets its place as a vertex does.
    let mut names = Names { are_typed: true, are_vouched_for: true, ..Names::default() };
    let mut numbers: HashMap<&str, usize> = HashMap::new();
    for (items, line) in sets {
        for &item in items {
            numbers.entry(item).or_insert_with(|| {
                names.pairs.push(([item.to_owned(), item.to_owned()], *line));
                names.pairs.len() - 1
            });
        }
        reader.check_size(numbers.len() as f64).map_err(|error| error.at(*line))?;
    }
    if numbers.is_empty() {
        return Err(shape_error("there is no set").at(sets.first().map_or(1, |set| set.1)));
    }
    let numbering = names.number_together(room, &mut table.description.notices)?;
    let (n, [row_labels, _]) = (numbering.dims[0], numbering.labels);
    reader.check_size(n as f64)?;
    let places = |(items, _): &Set<'_>| {
        items.iter().map(|item| numbering.places[numbers[item]][0]).collect::<Vec<_>>()
    };
    let data = flows_from_sets(n, sets.iter().map(places), weight)?.into_vec();
    Ok(Table { rows: n, cols: n, data, is_open: row_labels.is_none(), row_labels, ..table })
}

/// Whether each row is a set and one of its items, and not a whole set.
fn lists_members(Sheet { rows, delimiter, .. }: &Sheet, settings: &Settings) -> Result<bool, ReadError> {
    if settings.format.is_some() || settings.columns.is_some() || settings.labels.is_some() {
        return Ok(settings.format == Some(Format::Members) || settings.columns.is_some());
    }
    let below_titles = &rows[rows.iter().position(|row| row.filled() > 1).unwrap_or(0)..];
    let top = &below_titles[0];
    if is_wide_header(top) || rows.iter().all(|row| colon_of(row, *delimiter).is_some()) {
        return Ok(false);
    }
    let mut candidates = below_titles.iter().take(if settings.header == Some(true) { TOP_ROWS } else { 1 });
    if settings.header != Some(false) && candidates.any(|row| Members.is_header(row)) {
        return Ok(true);
    }
    // A header may be one cell short, as R writes it, or have headings above columns that are empty in some rows.
    let body = &below_titles[1..];
    let is_even =
        body.iter().all(|row| row.len() == body[0].len()) && body.first().is_some_and(|row| row.len() > 1);
    let has_heading = settings.header != Some(false)
        && top.cells().any(|cell| mentions(cell, SETS) || mentions(cell, ITEMS));
    let is_header = has_heading
        && top.numbers() == 0
        && top.len() > 1
        && body.iter().all(|row| (2..=top.len()).contains(&row.len()));
    if (is_even && (top.len() == body[0].len() || (body.len() > 1 && top.len() + 1 == body[0].len())))
        || (is_header && !body.is_empty())
    {
        let message = format!(
            "each row may be a set, or a set and one of its items: give --input-format sets or --input-format members, \
             or pick the two columns with --columns {USAGE}"
        );
        return Err(ambiguity(message).at(top.line));
    }
    Ok(false)
}

/// The schema of a list whose rows are a set and one of its items.
struct Members;

impl Schema for Members {
    fn is_header(&self, row: &Row) -> bool {
        row.numbers() == 0 && names_all(row, &[SETS, ITEMS])
    }

    fn could_be_first(&self, _: &Row) -> bool {
        true
    }

    fn is_units(&self, _: &Row, _: &Row) -> bool {
        false
    }

    fn is_footer(&self, _: &Row, _: &[Row]) -> bool {
        false
    }
}

/// The column of the sets and that of the items.
fn member_columns(
    list: &mut Records,
    has_header: Option<bool>,
    settings: &Settings,
) -> Result<[usize; 2], ReadError> {
    let (first, rest) = (&list.rows[0], &list.rows[1..]);
    let stands_alone = |col: usize| rest.iter().all(|row| row.cell(col) != first.cell(col));
    let is_like_header =
        (first.numbers() == 0 || counts_up(first.cells())) && (0..first.len()).all(stands_alone);
    if list.header.is_none() && has_header.is_none() && is_like_header && !rest.is_empty() {
        return Err(doubt_of_header(first));
    }
    if let Some(chosen) = list.chosen(settings, 2, USAGE)? {
        return Ok([chosen[0], chosen[1]]);
    }
    if let Some(row) =
        list.rows.iter().find(|row| list.header.as_ref().is_some_and(|header| row.len() > header.width()))
    {
        let cause = format!("line {} has more cells than the header", row.line);
        return Err(list.unsettled(&cause, USAGE));
    }
    let named =
        |names, what| list.header.as_ref().map_or(Ok(None), |header| only_named(header, names, what, USAGE));
    let first = usize::from(list.has_index());
    let has_two = list.width() <= first + 2;
    let other = |col: usize| 2 * first + 1 - col;
    let is_reversed = mentions(list.heading(first), ITEMS) || mentions(list.heading(first + 1), SETS);
    match (named(SETS, "the sets")?, named(ITEMS, "the items")?) {
        (Some(set), Some(item)) => Ok([set, item]),
        (Some(set), None) if has_two => Ok([set, other(set)]),
        (None, Some(item)) if has_two => Ok([other(item), item]),
        (None, None) if has_two && !is_reversed => Ok([first, first + 1]),
        _ => Err(list.unsettled("no headings name both the sets and the items", USAGE)),
    }
}

fn of_members(rows: &[Row], set: usize, item: usize) -> Result<Vec<Set<'_>>, ReadError> {
    let (mut sets, mut numbers): (Vec<Set<'_>>, HashMap<&str, usize>) = Default::default();
    for row in rows {
        if row.cell(set).is_empty() || row.cell(item).is_empty() {
            return Err(shape_error("this row needs both a set and an item").at(row.line));
        }
        let number = *numbers.entry(row.cell(set)).or_insert_with(|| {
            sets.push((Vec::new(), row.line));
            sets.len() - 1
        });
        sets[number].0.push(row.cell(item));
    }
    if sets.len() == rows.len() && rows.iter().any(|row| row.cell(item).contains([',', ';', '|'])) {
        let message = "each set is on one row only, with several items in one cell: give each item a cell or a row of its own";
        return Err(shape_error(message).at(rows[0].line));
    }
    Ok(sets)
}

/// Whether a row heads a column for each item: `Item 1, Item 2, …` or pandas' `0, 1, …`, perhaps after a heading for
/// the sets' names.
fn is_wide_header(row: &Row) -> bool {
    let first = usize::from(has_heading_for_names(row));
    let is_item = |cell: &str| {
        without_digits(cell).len() < plain(cell).len() && ITEMS.contains(&without_digits(cell).as_str())
    };
    let items = || row.cells().skip(first);
    row.len() > first + 1 && (items().all(is_item) || (row.cell(0).is_empty() && counts_up(items())))
}

fn has_heading_for_names(header: &Row) -> bool {
    header.cell(0).is_empty() || is_named(header.cell(0), SETS)
}

fn without_digits(cell: &str) -> String {
    plain(cell).trim_end_matches(|c: char| c.is_ascii_digit()).to_owned()
}

/// The cell with the colon that ends a set's name, and the item that follows the colon in that cell. Among spaces a name
/// may take several cells.
fn colon_of(row: &Row, delimiter: u8) -> Option<(usize, &str)> {
    let mut cells = row.cells().enumerate().take(if delimiter == SPACE { row.len() } else { 1 });
    cells.find_map(|(col, cell)| {
        Some((col, cell.split_once(": ").map(|(_, item)| item.trim()).or(cell.ends_with(':').then_some(""))?))
    })
}

/// A set on each line, perhaps after its name.
fn of_lines<'a>(sheet: &'a mut Sheet, settings: &Settings) -> Result<(Vec<Set<'a>>, Description), ReadError> {
    let Sheet { rows, delimiter, account, .. } = sheet;
    let is_header = |row: &Row| settings.header != Some(false) && is_wide_header(row);
    if let Some(top) = rows.iter().position(|row| row.filled() > 1).filter(|&top| is_header(&rows[top])) {
        account.skip_rows(&rows.drain(..top).collect::<Vec<_>>(), TITLE);
    }
    let header = (settings.header == Some(true) || is_header(&rows[0])).then(|| rows.remove(0));
    header.iter().for_each(|header| account.header(header));
    take_padding(rows, account);
    let rows: &[Row] = rows;

    let colons: Vec<Option<(usize, &str)>> = rows.iter().map(|row| colon_of(row, *delimiter)).collect();
    let named = colons.iter().flatten().count();
    // R's header has no cell above the names.
    let heads_names = header.as_ref().is_some_and(|header| {
        has_heading_for_names(header) && header.len() > 1
            || rows.iter().any(|row| row.len() == header.width() + 1) && is_wide_header(header)
    });
    let counts = Occurrences::of(rows);
    if settings.header.is_none()
        && header.is_none()
        && named < rows.len()
        && counts.may_begin_with_header(rows)
    {
        return Err(doubt_of_header(&rows[0]));
    }
    let has_names = match settings.labels {
        Some(stated) => stated,
        None if heads_names || (named == rows.len() && named > 0) => true,
        None if header.as_ref().is_some_and(is_wide_header) => false,
        None if 2 * named >= rows.len() && named > 0 => {
            let line =
                rows.iter().zip(&colons).find(|(_, colon)| colon.is_none()).map_or(1, |(row, _)| row.line);
            return Err(ambiguity(format!("most lines begin with a name and a colon, but this one does not: for the first cell of each line, {LABELS_ADVICE}")).at(line));
        }
        None => counts.refuse_doubtful_first_cells(rows).map(|()| false)?,
    };

    // A colon with no space after it ends a name only if the caller says that there are names.
    let has_tight_colons = named == 0 && header.is_none() && have_tight_colons(rows);
    let set = |(row, colon): (&'a Row, Option<(usize, &'a str)>)| {
        let (skipped, first) = match colon {
            _ if !has_names => (0, ""),
            Some((col, item)) if 2 * named >= rows.len() => (col + 1, item),
            _ if has_tight_colons => (1, row.cell(0).split_once(':').map_or("", |(_, item)| item)),
            _ => (1, ""),
        };
        (
            [first].into_iter().chain(row.cells().skip(skipped)).filter(|cell| !cell.is_empty()).collect(),
            row.line,
        )
    };
    account.read_rows(rows);
    if has_names {
        account.note("each line begins with the name of its set");
    }
    Ok((rows.iter().zip(colons).map(set).collect(), std::mem::take(account).close()?))
}

/// Takes out marks such as R's `NA`, where they only fill the rows up to one width.
fn take_padding(rows: &mut [Row], account: &mut Account) {
    let items = |row: &Row| row.cells().take_while(|cell| !is_missing(cell)).count();
    let is_padded = |row: &Row| {
        row.len() == rows[0].len() && items(row) > 0 && row.cells().skip(items(row)).all(is_missing)
    };
    let padding: usize = rows.iter().map(|row| row.len() - items(row)).sum();
    if padding > 0 && rows.iter().all(is_padded) {
        account
            .leave_out(padding, format!("marks such as NA fill up the rows, and were left out: {padding}"));
        rows.iter_mut().for_each(|row| *row = Row::new(row.line, row.cells().take(items(row)).collect()));
    }
}

/// How often each cell occurs on a sheet of sets. Items recur, and headings and the names of sets do not.
struct Occurrences<'a>(HashMap<&'a str, usize>);

impl<'a> Occurrences<'a> {
    fn of(rows: &'a [Row]) -> Self {
        let mut counts = HashMap::new();
        rows.iter()
            .flat_map(Row::cells)
            .filter(|cell| !cell.is_empty())
            .for_each(|cell| *counts.entry(cell).or_default() += 1);
        Self(counts)
    }

    fn is_single(&self, cell: &str) -> bool {
        self.0.get(cell).is_none_or(|&count| count == 1)
    }

    fn any_recurs(&self) -> bool {
        self.0.values().any(|&count| count > 1)
    }

    /// Whether the first row may be a header: words that occur nowhere else, pandas' numbers above words, or the
    /// sizes above lines that state their own.
    fn may_begin_with_header(&self, rows: &[Row]) -> bool {
        let [top, rest @ ..] = rows else { return false };
        let is_as_wide =
            |width: usize| rest.iter().all(|row| row.len() <= width) && top.len() > 1 && !rest.is_empty();
        let has_own_words = top.numbers() == 0 && top.cells().all(|cell| self.is_single(cell));
        let is_numbered = counts_up(top.cells())
            && is_as_wide(top.len() + 1)
            && rest.iter().any(|row| row.numbers() < row.filled());
        (has_own_words && (self.any_recurs() || is_as_wide(top.len())))
            || is_numbered
            || (state_their_sizes(rest) && !state_their_sizes(rows))
    }

    /// Refuses lines whose first cells may be the sets' sizes or names as well as items.
    fn refuse_doubtful_first_cells(&self, rows: &[Row]) -> Result<(), ReadError> {
        let firsts = || rows.iter().map(|row| row.cell(0));
        let are_single = firsts().all(|cell| self.is_single(cell));
        let are_serial = are_distinct(firsts())
            && firsts()
                .all(|cell| !is_numeric(cell) && without_digits(cell) == without_digits(rows[0].cell(0)));
        let is_date = |cell: &str| {
            cell.split(['-', '/', '.']).filter(|part| part.starts_with(|c: char| c.is_ascii_digit())).count()
                == 3
        };
        let are_dates = rows.iter().all(|row| is_date(row.cell(0)) && !is_date(row.cell(1)));
        let reading = if state_their_sizes(rows) {
            "the number of its items"
        } else if rows.len() > 1
            && ((are_single && (self.any_recurs() || are_serial))
                || counts_up(firsts())
                || are_dates
                || have_tight_colons(rows))
        {
            "the set's name"
        } else {
            return Ok(());
        };
        Err(ambiguity(format!("the first cell of each line may be an item, or {reading}: {LABELS_ADVICE}"))
            .at(rows[0].line))
    }
}

/// Whether the first cell of each row has a colon, as in `n1:a b`, and the second has none.
fn have_tight_colons(rows: &[Row]) -> bool {
    rows.iter().all(|row| row.cell(0).contains(':') && !row.cell(1).contains(':'))
}

/// Whether there are several rows, and each begins with the number of the distinct cells after it.
fn state_their_sizes(rows: &[Row]) -> bool {
    let states_size = |row: &Row| {
        row.len() > 1 && row.cell(0).parse() == Ok(row.len() - 1) && are_distinct(row.cells().skip(1))
    };
    rows.len() > 1 && rows.iter().all(states_size)
}

fn doubt_of_header(row: &Row) -> ReadError {
    ambiguity(format!("this row may be a header, or hold items: {HEADER_ADVICE}")).at(row.line)
}
