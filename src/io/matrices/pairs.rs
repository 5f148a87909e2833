//! A list from rows of from, to and an optional weight.

use std::collections::HashSet;

use unicode_normalization::UnicodeNormalization;

use super::cells::{are_distinct, is_numeric, is_sum, is_text, is_total};
use super::columns::{FROM, TO, mentions, named_ends, normalised_heading, only_named};
use super::ends;
use super::list::{Ends, List, Symmetry};
use super::numbering::{Names, whole};
use super::records::Records;
use super::row::Row;
use super::sheet::Sheet;
use super::source::{Format, Settings};
use super::table::{Vertices, ambiguity, shape_error};
use super::weights::{self, Column, Quantity, names_a_weight};
use crate::io::number::NumberError;
use crate::io::{ReadError, ReadErrorKind};

/// The label of a key that is written as a space.
const SPACE_BAR: &str = "␣";
/// The form that `--columns` takes for pairs.
const USAGE: &str = "FROM,TO[,WEIGHT]";

pub(super) fn read(mut sheet: Sheet, quantity: Quantity, settings: &Settings) -> Result<List, ReadError> {
    name_the_space_bar(&mut sheet);
    let (mut list, dims) = ends::records(sheet, settings)?;
    split_letter_pairs(&mut list, settings)?;

    let (ends, weight, width) = columns(&mut list, quantity, settings)?;
    take_subtotals(&mut list, ends, weight, settings.totals)?;
    let decimal = list.decimal(weight.as_slice())?;
    let mut names = Names {
        dims,
        may_vary_in_spelling: true,
        skips_typo_check: settings.format.is_some(),
        ..Names::default()
    };
    let mut weights = Vec::new();
    let mut unweighted = Vec::new();
    let has_weights = weight.is_some_and(|col| list.rows.iter().any(|row| !row.cell(col).is_empty()));
    for row in &list.rows {
        let ends = ends
            .map(|col| row.cell(col))
            .map(|cell| if cell.is_ascii() { cell.to_owned() } else { cell.nfc().collect() });
        if ends.iter().any(String::is_empty) {
            return Err(shape_error("this row lacks one end of its pair").at(row.line));
        }
        if row.len() > width {
            let message =
                format!("this row has {} entries, but a pair is from, to and an optional weight", row.len());
            return Err(shape_error(message).at(row.line));
        }
        let value = match weight.map(|col| (row.cell(col), list.header.is_some() || col < row.width())) {
            // In a list without columns, a row may end after its two ends.
            Some(("", true)) if settings.forbids_blanks => f64::INFINITY,
            Some(("", true)) if has_weights => {
                let message = match quantity {
                    Quantity::Cost => "the cost of this pair is empty: write it, or give --forbid-blanks",
                    _ => "the weight of this pair is empty: write it, or give --weight none",
                };
                return Err(ReadError::new(ReadErrorKind::Number, message).at(row.line));
            }
            None | Some(("", _)) => {
                unweighted.push(row.line);
                1.0
            }
            Some((cell, _)) => match decimal.parse(cell) {
                Err(NumberError::Infinite(x)) if quantity.may_be_infinite() => x,
                Err(NumberError::Text) if list.header.is_none() && row.line == list.rows[0].line => {
                    return Err(NumberError::Text
                        .explain(cell)
                        .with_advice("if this row is a header, give --header yes")
                        .at(row.line));
                }
                other => other.map_err(|fault| fault.explain(cell).at(row.line))?,
            },
        };
        names.pairs.push((ends, row.line));
        weights.push((value, row.line));
    }
    let has_column = weight.is_some() && list.header.as_ref().is_some_and(|header| header.len() > 2);
    if let Some(line) = unweighted.first().filter(|_| has_weights || has_column) {
        list.account.note(format!(
            "pairs without a weight were given 1: {}, the first on line {line}",
            unweighted.len()
        ));
    }
    let uses = [(ends[0], "from"), (ends[1], "to")].into_iter().chain(weight.map(|col| (col, "weight")));
    Ok(List {
        format_name: "list of pairs",
        ends: Ends::Names(names),
        weights,
        symmetry: Symmetry::General,
        vertices: Vertices::default(),
        description: list.close(&uses.collect::<Vec<_>>())?,
    })
}

/// Whether a sheet of costs is a list of pairs and not a table with three columns.
pub(super) fn is_cost_list(sheet: &Sheet) -> Result<bool, ReadError> {
    /// A shorter list would be as small as a table.
    const LEAST_PAIRS: usize = 4;
    let rows: Vec<&Row> = sheet.rows.iter().filter(|row| !row.has_comment_mark() && row.len() > 1).collect();
    let Some((first, rest)) = rows.split_first() else { return Ok(false) };
    let is_header = first.cells().all(|cell| !is_numeric(cell));
    let doubt = || {
        let message = "this may be a table with three columns or a list of pairs: give --input-format table or \
                       --input-format pairs";
        Err(ambiguity(message).at(first.line))
    };
    let index = usize::from(first.cell(0).is_empty());
    let cost_names = Quantity::Cost.names().concat();
    let costs: Vec<&str> =
        first.cells().filter(|cell| names_a_weight(cell) || mentions(cell, &cost_names)).collect();
    let has_three_headings = is_header && first.len() == index + 3;
    if is_header && !costs.is_empty() && named_ends(first).is_some() {
        return Ok(true);
    }
    let has_repeats = |col: usize| !are_distinct(rest.iter().map(|row| row.cell(col)));
    let has_named_ends = || rest.iter().all(|row| is_text(row.cell(0)) && is_text(row.cell(1)));
    match costs[..] {
        [only] if has_three_headings && names_a_weight(only) && only == first.cell(index + 2) => {
            return Ok(true);
        }
        [_] if has_three_headings && has_repeats(index + 1) && has_repeats(index) && !has_named_ends() => {
            return doubt();
        }
        _ => {}
    }
    let body = if is_header { rest } else { &rows[..] };
    if body.len() < LEAST_PAIRS || body.iter().any(|row| row.len() != 3) {
        return Ok(false);
    }
    let labels: HashSet<&str> = body.iter().map(|row| row.cell(0)).collect();
    if labels.len() == body.len() {
        return Ok(false);
    }
    if body.iter().all(|row| is_text(row.cell(0)) && is_text(row.cell(1))) {
        return Ok(true);
    }
    // Labels that repeat, or small numbers in order, are no costs of a table.
    let place = |row: &&Row| {
        Some([whole(row.cell(0))?, whole(row.cell(1))?]).filter(|ends| ends[0].max(ends[1]) <= body.len())
    };
    let is_sorted = body.iter().map(place).collect::<Option<Vec<_>>>().is_some_and(|places| {
        places.is_sorted_by(|x, y| x < y) || places.is_sorted_by(|x, y| [x[1], x[0]] < [y[1], y[0]])
    });
    if is_sorted || body.iter().all(|row| is_text(row.cell(0))) { doubt() } else { Ok(false) }
}

/// Takes out the rows of a stacked table that pair a name with Total, if they hold the sums and the caller says so.
fn take_subtotals(
    list: &mut Records,
    ends: [usize; 2],
    weight: Option<usize>,
    stated: Option<bool>,
) -> Result<(), ReadError> {
    let Some(weight) = weight.filter(|_| stated != Some(false)) else { return Ok(()) };
    let has_total = |row: &Row| ends.iter().any(|&col| is_total(row.cell(col)));
    let is_subtotal = |row: &&Row| {
        let own = ends[usize::from(is_total(row.cell(ends[0])))];
        let terms = list.rows.iter().filter(|other| other.cell(own) == row.cell(own) && !has_total(other));
        terms.clone().next().is_some() && is_sum(row.cell(weight), terms.map(|other| other.cell(weight)))
    };
    // A few rows are evidence enough, and each takes a pass over the list.
    let first: Vec<&Row> = list
        .rows
        .iter()
        .filter(|row| has_total(row) && !ends.iter().all(|&col| is_total(row.cell(col))))
        .take(3)
        .collect();
    if first.len() < 2 || !first.iter().all(is_subtotal) {
        return Ok(());
    }
    if stated.is_none() {
        return Err(ambiguity("this row may be a total or a pair: give --totals yes or --totals no")
            .at(first[0].line));
    }
    let totals: Vec<Row> = list.rows.extract_if(.., |row| has_total(row)).collect();
    list.account.skip_rows(&totals, "a total");
    Ok(())
}

/// Gives the label `␣` to a cell with one space, if all other ends are single characters, like the keys of a keyboard.
fn name_the_space_bar(Sheet { rows, account, .. }: &mut Sheet) {
    let is_key = |row: &Row, col: usize| row.is_space(col) || row.cell(col).chars().count() == 1;
    let are_keys = |col: usize| {
        let body = || rows.iter().skip(1);
        body().all(|row| is_key(row, col)) && body().any(|row| is_text(row.cell(col)))
    };
    if !are_keys(0) || !are_keys(1) {
        return;
    }
    for row in rows.iter_mut().filter(|row| is_key(row, 0) && is_key(row, 1)) {
        account.add_cells((0..2).filter(|&col| row.is_space(col)).count());
        let cells = (0..row.len().max(2))
            .map(|col| if col < 2 && row.is_space(col) { SPACE_BAR } else { row.cell(col) });
        *row = Row::new(row.line, cells.collect());
    }
}

/// Counts of letter pairs, as in `500 ab`, become rows of `a b 500` if the caller names their column.
fn split_letter_pairs(list: &mut Records, settings: &Settings) -> Result<(), ReadError> {
    let holds_counts = |&col: &usize| {
        let is_count =
            |row: &Row| row.len() == 2 && is_numeric(row.cell(col)) && row.cell(1 - col).chars().count() == 2;
        let text_cells = || list.column(1 - col).filter(|cell| is_text(cell)).count();
        list.rows.iter().all(is_count) && 2 * text_cells() > list.rows.len()
    };
    let Some(col) = (0..2).find(holds_counts) else { return Ok(()) };
    let is_named = |name: &str| {
        name.parse() == Ok(col + 1) || list.header.as_ref().is_some_and(|header| header.cell(col) == name)
    };
    if !settings.weight.as_deref().is_some_and(is_named) {
        let has_stated_columns = settings.weight.is_some() || settings.columns.is_some();
        let header_names_ends = || list.header.as_ref().and_then(named_ends).is_some();
        if settings.format == Some(Format::Pairs) || has_stated_columns || header_names_ends() {
            return Ok(());
        }
        let message = format!(
            "this may be counts of letter pairs, or pairs of a number and a name: give --weight {} or --weight none",
            col + 1
        );
        return Err(ambiguity(message).at(list.rows[0].line));
    }
    for row in &mut list.rows {
        let letters = row.cell(1 - col).chars().map(String::from);
        *row = Row::new(row.line, letters.chain([row.cell(col).to_owned()]).collect());
    }
    list.account.add_cells(list.rows.len());
    let name = settings.weight.as_deref().unwrap_or_default();
    list.header = Some(Row::new(0, ["from", "to", name].into_iter().collect()));
    Ok(())
}

/// The columns of the two ends, the column of the weights, and how many cells a row may have.
fn columns(
    list: &mut Records,
    quantity: Quantity,
    settings: &Settings,
) -> Result<([usize; 2], Option<usize>, usize), ReadError> {
    let stated = settings.weight.as_deref();
    let has_dict = |row: &&Row| row.cells().any(|cell| cell.contains("{'") && cell.contains("':"));
    if let Some(row) = list.rows.iter().find(has_dict).filter(|_| stated.is_none()) {
        let message = "this row has NetworkX's attributes, but the file is not as NetworkX writes it: \
                       mend that, or name the column of the weights with --weight";
        return Err(ambiguity(message).at(row.line));
    }
    // An index of two columns is the pairs themselves.
    let first = usize::from(list.has_index());
    let is_uniform = list.rows.iter().all(|row| row.len() == list.rows[0].len());
    let width =
        list.header.as_ref().map_or(if is_uniform { list.rows[0].len() } else { 0 }, Row::len).max(first + 3);
    let chosen = list.chosen(settings, 3, USAGE)?;
    if let Some(&[from, to, weight]) = chosen.as_deref() {
        return match stated {
            Some(_) => Err(shape_error("--columns and --weight both name the weights: give only one")),
            None => Ok(([from, to], Some(weight), list.width())),
        };
    }
    let column = |col: usize| Column {
        number: col + 1,
        name: list.heading(col),
        has_numbers: list.column(col).any(is_numeric),
    };
    let mut others: Vec<Column<'_>> = (first..width.min(list.width().max(first + 2))).map(column).collect();
    let ends = match chosen.as_deref() {
        Some(&[from, to]) => [from, to],
        _ => ends_by_headings(list, &others, stated)?,
    };
    others.retain(|column| !ends.contains(&(column.number - 1)));
    // Before the ends, or without a heading of its own beside the chosen ones, a column may as well be an index.
    let is_after_ends = others.first().is_some_and(|column| {
        column.number - 1 > ends[0].max(ends[1]) && normalised_heading(column.name) != "id"
    });
    let may_be_unnamed = is_after_ends || others.first().is_some_and(|column| names_a_weight(column.name));
    let weight =
        weights::choose(&others, quantity, stated, may_be_unnamed).map_err(|error| match error.kind() {
            ReadErrorKind::Ambiguous => {
                error.with_advice(&format!("--columns {USAGE} picks all columns at once"))
            }
            _ => error,
        });
    Ok((ends, weight.map_err(|error| error.at(list.top_line()))?.map(|k| others[k].number - 1), width))
}

/// The columns of the two ends, among the `candidates`: those whose headings name them, or else the two that are not
/// the weights.
fn ends_by_headings(
    list: &Records,
    candidates: &[Column<'_>],
    stated: Option<&str>,
) -> Result<[usize; 2], ReadError> {
    let is_stated = stated.is_some();
    let stated = stated.and_then(|name| weights::wanted(candidates, name));
    let header = list.header.as_ref().filter(|header| header.cells().any(is_text));
    let is_weight = |k: usize| {
        stated.map_or(header.is_some() && names_a_weight(candidates[k].name), |stated| stated == k)
    };
    let rest: Vec<usize> =
        (0..candidates.len()).filter(|&k| !is_weight(k)).map(|k| candidates[k].number - 1).collect();
    let unnamed = || list.ambiguous_columns("no headings name the two ends", USAGE);
    let Some(header) = header else {
        // Among more than three columns, --weight at least shows that the caller has looked at them.
        let is_settled = rest.len() <= 3 || is_stated;
        return rest
            .first_chunk()
            .copied()
            .filter(|_| is_settled)
            .ok_or_else(|| unnamed().with_advice("if they are the first two, --weight is enough"));
    };
    if list.has_short_header() {
        return Err(list.ambiguous_columns(
            "the header is one cell short, so the first column may be an index or an end",
            USAGE,
        ));
    }
    let [from, to] = [(FROM, "the first ends"), (TO, "the second ends")]
        .map(|(names, what)| only_named(header, names, what, USAGE));
    if let (Some(from), Some(to)) = (from?, to?) {
        return Ok([from, to]);
    }
    let &[from, to] = rest.first_chunk().ok_or_else(unnamed)?;
    let [first, second] = [from, to].map(|col| header.cell(col));
    let is_settled = match rest[2..] {
        [] => true,
        _ if are_headings_of_a_pair(first, second) => true,
        // The first column can be no weight, or the third no end.
        [third] => {
            let is_unheaded = header.cell(third).is_empty();
            let is_fraction = |cell: &str| is_numeric(cell) && whole(cell).is_none();
            let have_names =
                [from, to].iter().any(|&col| list.column(col).any(is_text)) && list.column(from).any(is_text);
            let has_no_named_weight = rest.len() == candidates.len();
            has_no_named_weight && (is_unheaded || have_names || list.column(third).any(is_fraction))
        }
        _ => false,
    };
    if is_settled && !mentions(first, TO) && !mentions(second, FROM) {
        Ok([from, to])
    } else {
        Err(unnamed())
    }
}

/// Whether two headings differ only in a last letter or digit that counts them, as `u` and `v`, or `gene_a` and
/// `gene_b`.
fn are_headings_of_a_pair(first: &str, second: &str) -> bool {
    let [first, second] = [first, second].map(normalised_heading);
    let counts = [('1', '2'), ('a', 'b'), ('i', 'j'), ('u', 'v')];
    counts
        .iter()
        .any(|&(x, y)| first.strip_suffix(x).is_some_and(|stem| second.strip_suffix(y) == Some(stem)))
}
