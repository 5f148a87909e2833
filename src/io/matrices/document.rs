//! Deciding what a file is. That happens here and once; each format's reader then follows its description.

use std::io::{Cursor, Read};

use super::formats::{adjacency, matrix_market, networkx, npy, tsplib};
use super::list::List;
use super::sheet::{self, Expect, Sheet};
use super::source::{Format, Settings};
use super::table::{Table, ambiguity};
use super::weights::Quantity;
use super::workbook;
use crate::io::npy::MAGIC;
use crate::io::{ReadError, ReadErrorKind, Reader, foreign};

/// What a file was given as.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    Matrix(Quantity),
    Pairs(Quantity),
    Points,
}

/// What it holds.
pub(super) enum Document {
    /// Rows of cells, whose arrangement their purpose decides.
    Sheet(Sheet),
    /// NumPy's numbers, which may be a matrix or rows of a list.
    Array(Table),
    Matrix(Table),
    List(List),
}

/// Also returns the notices about its encoding.
pub(super) fn open(
    reader: &Reader,
    mut input: impl Read,
    settings: &Settings,
    purpose: Purpose,
) -> Result<(Document, Vec<String>), ReadError> {
    let expect = match (purpose, settings.format) {
        (Purpose::Matrix(_), format) if format != Some(Format::Pairs) => Expect::Matrix,
        (Purpose::Pairs(_), Some(Format::Table)) => Expect::Matrix,
        _ => Expect::Records,
    };
    let mut start = Vec::new();
    input.by_ref().take(MAGIC.len() as u64).read_to_end(&mut start)?;
    let is_array = start == MAGIC;
    let is_workbook = start.starts_with(workbook::MAGIC);
    let input = Cursor::new(start).chain(input);
    let wrong_setting = |message: String| Err(ReadError::new(ReadErrorKind::Format, message));
    if let Some(name) = settings.sheet.as_ref().filter(|_| !is_workbook) {
        return wrong_setting(format!("the sheet {name:?} was asked for, but the input is not a workbook"));
    }
    if (is_array || is_workbook) && !matches!(settings.format, None | Some(Format::Table | Format::Pairs)) {
        return wrong_setting("--input-format names a format of text, but the input is not text".into());
    }
    if is_workbook {
        let sheet = workbook::read(reader, input, settings.sheet.as_deref(), expect)?;
        return Ok((Document::Sheet(sheet), Vec::new()));
    }
    if is_array {
        // A list has a row for each pair, so only its length in bytes limits it.
        let reader =
            if expect == Expect::Records { reader.clone().max_n(usize::MAX) } else { reader.clone() };
        let array = npy::read(&reader, input, purpose == Purpose::Matrix(Quantity::Cost))?;
        return Ok((Document::Array(array), Vec::new()));
    }

    let (text, notices) = sheet::decode(reader, input)?;
    let format = match settings.format {
        Some(format) => format,
        None => detect(&text, purpose, settings)?,
    };
    let quantity = match purpose {
        Purpose::Matrix(quantity) | Purpose::Pairs(quantity) => quantity,
        Purpose::Points => Quantity::Distance,
    };
    let document = match format {
        Format::Table | Format::Pairs => Document::Sheet(sheet::read(reader, &text, expect)?),
        Format::MatrixMarket => match matrix_market::read(reader, &text, quantity)? {
            matrix_market::Contents::Array(table) => Document::Matrix(table),
            matrix_market::Contents::Coordinates(list) => Document::List(list),
        },
        Format::NetworkX => Document::List(networkx::edges(&text, quantity, settings.weight.as_deref())?),
        Format::AdjacencyList => Document::List(networkx::adjacency(&text)?),
        Format::Metis => Document::List(adjacency::metis(reader, &text)?),
        Format::Lad => Document::List(adjacency::lad(reader, &text)?),
        Format::Tsplib => Document::Matrix(tsplib::read(reader, &text)?),
    };
    Ok((document, notices))
}

fn detect(text: &str, purpose: Purpose, settings: &Settings) -> Result<Format, ReadError> {
    if foreign::is_matrix_market(text) {
        return Ok(Format::MatrixMarket);
    }
    // Its coordinates are a table of points under some titles.
    if foreign::is_tsplib(text) && (purpose != Purpose::Points || text.contains(tsplib::MATRIX_SECTION)) {
        return Ok(Format::Tsplib);
    }
    if !matches!(purpose, Purpose::Pairs(_)) {
        return Ok(Format::Table);
    }
    if networkx::is_adjacency(text) {
        return Ok(Format::AdjacencyList);
    }
    if networkx::is_edges(text) {
        return Ok(Format::NetworkX);
    }
    // Only a list of pairs has a header or a column of weights to speak of.
    if settings.header.is_some() || settings.weight.is_some() {
        return Ok(Format::Pairs);
    }
    let candidates = [
        (adjacency::fit_of_metis(text), Format::Metis, "metis"),
        (adjacency::fit_of_lad(text), Format::Lad, "lad"),
    ];
    for (fit, format, name) in candidates {
        match fit {
            adjacency::Fit::Only => return Ok(format),
            adjacency::Fit::LikePairs => {
                return Err(ambiguity(format!(
                    "this may be a {} graph or a list of pairs: give --input-format {name} or --input-format pairs",
                    name.to_uppercase()
                )));
            }
            adjacency::Fit::None => {}
        }
    }
    Ok(Format::Pairs)
}
