//! Detecting a file's format. That is done once, here, and each format's reader then follows its specification.

use std::io::{Cursor, Read};

use super::decode::decode;
use super::formats::hmetis::Hypergraph;
use super::formats::{adjacency, matrix_market, networkx, npy, preflib, scotch, tsplib};
use super::list::List;
use super::options::{Features, inapplicable};
use super::points::DistanceFn;
use super::row::Expect;
use super::sheet::Sheet;
use super::source::{Format, Metric, Settings};
use super::table::{Table, ambiguity};
use super::weights::{Quantity, UNWEIGHTED};
use super::workbook;
use crate::io::npy::MAGIC;
use crate::io::{ReadError, ReadErrorKind, Reader, foreign};

/// What the caller expects a file to hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    Matrix(Quantity),
    Pairs(Quantity),
    Points(Metric),
    Sets,
}

/// What a file holds.
pub(super) enum Document {
    /// Rows of cells, which are interpreted according to the file's `Purpose`.
    Sheet(Sheet),
    /// NumPy's numbers, which may be a matrix or rows of a list.
    Array(Table),
    Matrix(Table),
    List(List),
    /// The points of a TSPLIB file, and the distance between two.
    Points(Sheet, DistanceFn),
    Hypergraph(Hypergraph),
}

/// A file whose format has been determined.
pub(super) struct Opened {
    pub(super) document: Document,
    /// The file's features, as far as its format says. A sheet may still be a list.
    pub(super) features: Features,
    /// Notices about the file's encoding, or its other sheets. A fault in the file may be due to either.
    pub(super) notices: Vec<String>,
}

/// Determines the format of the input, and parses it as far as that format prescribes.
pub(super) fn open(
    reader: &Reader,
    mut input: impl Read,
    settings: &Settings,
    purpose: Purpose,
) -> Result<Opened, ReadError> {
    let (quantity, expect) = match (purpose, settings.format) {
        (Purpose::Sets, None | Some(Format::Sets | Format::Members | Format::Hmetis)) => {
            (Quantity::Flow, Expect::Sets)
        }
        (Purpose::Sets, Some(_)) => return Err(inapplicable("this --input-format", "sets")),
        (_, Some(Format::Sets | Format::Members | Format::Hmetis)) => {
            return Err(ReadError::new(ReadErrorKind::Format, "this --input-format is only for --flow-sets"));
        }
        (Purpose::Points(_), None | Some(Format::Table | Format::MatrixMarket | Format::Tsplib)) => {
            (Quantity::Distance, Expect::Points)
        }
        (Purpose::Points(_), Some(_)) => return Err(inapplicable("this --input-format", "coordinates")),
        (Purpose::Matrix(quantity), format) if format != Some(Format::Pairs) => (quantity, Expect::Matrix),
        (Purpose::Pairs(quantity), Some(Format::Table)) => (quantity, Expect::Matrix),
        (Purpose::Matrix(quantity) | Purpose::Pairs(quantity), _) => (quantity, Expect::Pairs),
    };
    let cells = Features { has_cells: true, ..Features::default() };
    let mut start = Vec::new();
    input.by_ref().take(MAGIC.len() as u64).read_to_end(&mut start)?;
    let is_array = start == MAGIC;
    let is_workbook = start.starts_with(workbook::MAGIC);
    let input = Cursor::new(start).chain(input);
    let wrong_setting = |message: String| Err(ReadError::new(ReadErrorKind::Format, message));
    if let Some(name) = settings.sheet.as_ref().filter(|_| !is_workbook) {
        return wrong_setting(format!("the sheet {name:?} was asked for, but the input is not a workbook"));
    }
    if (is_array || is_workbook) && !settings.format.is_none_or(has_cells) {
        return wrong_setting("--input-format names a format of text, but the input is not text".into());
    }
    if is_workbook {
        let (sheet, notice) = workbook::read(reader, input, settings, expect)?;
        return Ok(Opened {
            document: Document::Sheet(sheet),
            features: cells,
            notices: notice.into_iter().collect(),
        });
    }
    if is_array {
        // A list has a row for each pair, so only its length in bytes limits it.
        let reader = if expect == Expect::Matrix { reader.clone() } else { reader.clone().max_n(usize::MAX) };
        let array =
            npy::read(&reader, input, quantity.may_be_infinite(), matches!(purpose, Purpose::Points(_)))?;
        let features = if expect == Expect::Matrix {
            Features { header: Some(false), ..Features::default() }
        } else {
            cells
        };
        return Ok(Opened { document: Document::Array(array), features, notices: Vec::new() });
    }

    let (text, notice) = decode(reader, input)?;
    let format = match settings.format {
        Some(format) => format,
        None => by_counts(&text, purpose, settings)?.map_or_else(|| detect(&text, purpose, settings), Ok)?,
    };
    let delimiter = settings.delimiter;
    if delimiter.is_some_and(|c| !c.is_ascii() || matches!(c, '\n' | '\r' | '"')) {
        return wrong_setting("the delimiter must be an ASCII character, and no quote or line end".into());
    }
    let document = match format {
        Format::Table | Format::Pairs | Format::Sets | Format::Members => {
            Document::Sheet(Sheet::of_text(reader, &text, expect, settings)?)
        }
        Format::MatrixMarket => match matrix_market::read(reader, &text, quantity)? {
            matrix_market::Contents::Array(table) => Document::Matrix(table),
            matrix_market::Contents::Coordinates(list) => Document::List(list),
        },
        Format::NetworkX => Document::List(networkx::edges(&text, quantity, settings)?),
        Format::AdjacencyList => Document::List(networkx::adjacency(&text, delimiter)?),
        Format::Metis => Document::List(adjacency::metis(reader, &text)?),
        Format::Lad => Document::List(adjacency::lad(reader, &text)?),
        Format::Scotch => Document::List(scotch::read(reader, &text)?),
        Format::Preflib => Document::Matrix(preflib::read(reader, &text)?),
        Format::Hmetis => Document::Hypergraph(Hypergraph::read(&text)?),
        Format::Tsplib => match purpose {
            Purpose::Points(metric) => {
                tsplib::points(&text, metric).map(|(sheet, measure)| Document::Points(sheet, measure))?
            }
            _ => Document::Matrix(tsplib::read(reader, &text)?),
        },
    };
    let is_list = matches!(document, Document::List(_));
    let features = match format {
        _ if has_cells(format) => Features { is_delimited: true, ..cells },
        Format::NetworkX | Format::AdjacencyList => {
            let has_columns = format == Format::NetworkX;
            Features { header: Some(false), is_delimited: true, is_list, has_columns, ..Features::default() }
        }
        _ => Features { header: Some(true), is_list, ..Features::default() },
    };
    let document = match document {
        Document::List(list) if !features.has_columns && settings.weight.as_deref() == Some(UNWEIGHTED) => {
            Document::List(list.unweighted())
        }
        other => other,
    };
    Ok(Opened { document, features, notices: notice.into_iter().collect() })
}

/// Recognises PrefLib's, Scotch's and hMETIS's formats by their extension, their header or their counts. Files of sets and
/// pairs may look much like them.
fn by_counts(text: &str, purpose: Purpose, settings: &Settings) -> Result<Option<Format>, ReadError> {
    let misplaced = |message: &str| Err(ReadError::new(ReadErrorKind::Format, message));
    let is_said_of_sets =
        settings.header.is_some() || settings.labels.is_some() || settings.columns.is_some();
    let by_header = foreign::is_preflib(text)
        .then_some(Format::Preflib)
        .or(scotch::has_header(text).then_some(Format::Scotch));
    match (settings.extension.or(by_header), purpose) {
        (Some(Format::Preflib), purpose)
            if !matches!(purpose, Purpose::Matrix(Quantity::Flow) | Purpose::Pairs(Quantity::Flow)) =>
        {
            misplaced("this is a PrefLib file: give its orders with --flow")
        }
        (Some(Format::Scotch), Purpose::Sets | Purpose::Points(_)) => {
            misplaced("this is a Scotch graph: give it with --flow-pairs or --distance-pairs")
        }
        (Some(Format::Hmetis), _) if purpose != Purpose::Sets => {
            misplaced("this is an hMETIS hypergraph: give it with --flow-sets")
        }
        (None, Purpose::Sets) if !is_said_of_sets && Hypergraph::read(text).is_ok() => Err(ambiguity(
            "the first line may be a set, or the counts of an hMETIS hypergraph: give --input-format sets or --input-format hmetis",
        )),
        (format, _) => Ok(format),
    }
}

/// The format that a text's banner, keywords or counts show.
fn detect(text: &str, purpose: Purpose, settings: &Settings) -> Result<Format, ReadError> {
    if purpose == Purpose::Sets {
        return Ok(Format::Sets);
    }
    if foreign::is_matrix_market(text) {
        return Ok(Format::MatrixMarket);
    }
    if foreign::is_tsplib(text) || tsplib::has_points(text) {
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
    let names_a_column = settings.weight.as_deref().is_some_and(|weight| weight != UNWEIGHTED);
    let is_said_of_pairs = settings.header.is_some() || settings.columns.is_some() || names_a_column;
    let candidates = [
        (adjacency::fit_of_metis(text), Format::Metis, "metis"),
        (adjacency::fit_of_lad(text), Format::Lad, "lad"),
    ];
    for (fit, format, name) in candidates {
        match fit {
            adjacency::Fit::Only if settings.header != Some(false) => return Ok(format),
            adjacency::Fit::LikePairs if !is_said_of_pairs => {
                return Err(ambiguity(format!(
                    "this may be a {} graph or a list of pairs: give --input-format {name} or --input-format pairs",
                    name.to_uppercase()
                )));
            }
            _ => {}
        }
    }
    Ok(Format::Pairs)
}

fn has_cells(format: Format) -> bool {
    matches!(format, Format::Table | Format::Pairs | Format::Sets | Format::Members)
}
