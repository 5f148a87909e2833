//! Matching rows and columns by their labels.

use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;

use super::table::Table;
use crate::io::number::quote;
use crate::io::{ReadError, ReadErrorKind, grow};

fn label_error(message: String) -> ReadError {
    ReadError::new(ReadErrorKind::Label, message)
}

/// The position of each label, with labels compared through `key`. A repeated label is an error.
fn index(labels: &[String], key: fn(&str) -> String) -> Result<HashMap<String, usize>, ReadError> {
    let mut places = HashMap::new();
    for (k, label) in labels.iter().enumerate() {
        if let Some(first) = places.insert(key(label), k) {
            return Err(label_error(format!(
                "the label {} is at both position {} and {}",
                quote(label),
                first + 1,
                k + 1
            )));
        }
    }
    Ok(places)
}

/// A label in lower case and Unicode's NFKC form, without white space.
pub(super) fn normalised_label(label: &str) -> String {
    label.nfkc().filter(|c| !c.is_whitespace()).collect::<String>().to_lowercase()
}

pub(super) fn check_distinct(labels: &[String]) -> Result<(), ReadError> {
    index(labels, str::to_owned).map(drop)
}

/// The position in `own` of each of `wanted`, or `None` if they are to be taken in order. `what`
/// names the owner of `wanted`. The Python package aligns its frames with this.
pub fn match_labels(
    own: &[String],
    wanted: &[String],
    what: &str,
    notices: &mut Vec<String>,
) -> Result<Option<Vec<usize>>, ReadError> {
    if own == wanted {
        return Ok(None);
    }
    // Case, spacing and the Unicode form count only if they are all that tells two labels apart.
    let key = if index(own, normalised_label).is_ok() && index(wanted, normalised_label).is_ok() {
        normalised_label
    } else {
        str::to_owned
    };
    let places = index(own, key)?;
    let found: Vec<Option<usize>> = wanted.iter().map(|label| places.get(&key(label)).copied()).collect();
    if found.iter().all(Option::is_none) {
        notices.push(format!("no label matches those of {what}, so they were paired in order"));
        return Ok(None);
    }
    index(wanted, key)?;
    if let Some(k) = found.iter().position(Option::is_none) {
        return Err(label_error(format!(
            "the label {} has no match: it is at position {} of {what}",
            quote(&wanted[k]),
            k + 1
        )));
    }
    let order: Vec<usize> = found.into_iter().flatten().collect();
    if !order.is_sorted() {
        notices.push(format!("reordered by label to match {what}"));
    }
    Ok(Some(order))
}

/// Permutes the table's rows so that their labels follow `wanted`, which are the labels of `what`.
pub(super) fn order_rows(table: &mut Table, wanted: Option<&[String]>, what: &str) -> Result<(), ReadError> {
    let (Some(own), Some(wanted)) = (&table.row_labels, wanted) else { return Ok(()) };
    if let Some(order) = match_labels(own, wanted, what, &mut table.description.notices)? {
        let mut data = Vec::new();
        grow(&mut data, table.data.len())?;
        order.iter().for_each(|&i| data.extend_from_slice(&table.data[i * table.cols..][..table.cols]));
        table.data = data;
    }
    Ok(())
}

/// Permutes the table's columns so that their labels follow `wanted`, and returns the permutation that it applied.
pub(super) fn order_cols(
    table: &mut Table,
    wanted: Option<&[String]>,
    what: &str,
) -> Result<Option<Vec<usize>>, ReadError> {
    let (Some(own), Some(wanted)) = (&table.col_labels, wanted) else { return Ok(None) };
    let order = match_labels(own, wanted, what, &mut table.description.notices)?;
    if let Some(order) = &order {
        for row in table.data.chunks_mut(table.cols) {
            let moved: Vec<f64> = order.iter().map(|&j| row[j]).collect();
            row.copy_from_slice(&moved);
        }
    }
    Ok(order)
}
