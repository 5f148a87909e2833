//! What a caller hands to the table readers.

use std::fmt;
use std::io::Read;
use std::path::Path;
use std::str::FromStr;

use super::cells::Decimal;
use crate::PairWeight;
use crate::distances::Topology;
use crate::io::{ReadError, ReadErrorKind};

/// Which matrix a file holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// The flows A.
    Flow,
    /// The distances B.
    Distance,
    /// The linear costs C.
    Linear,
    /// The weights of the facilities.
    Weights,
    /// The capacities of the locations.
    Capacities,
}

impl Role {
    /// The advice for a file that holds a list where this matrix was expected.
    pub(super) fn list_advice(self) -> &'static str {
        match self {
            Self::Flow => "a list of pairs is read with --flow-pairs",
            _ => "a list of pairs is read with --distance-pairs, and points with --coordinates",
        }
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Flow => "flow matrix",
            Self::Distance => "distance matrix",
            Self::Linear => "linear matrix",
            Self::Weights => "facility weights",
            Self::Capacities => "capacities",
        })
    }
}

/// What a text file holds, where its contents leave that open.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// A matrix, with a row on each line.
    Table,
    /// Rows of from, to and an optional weight.
    Pairs,
    /// Matrix Market's coordinates or array.
    MatrixMarket,
    /// NetworkX's edge list.
    NetworkX,
    /// NetworkX's adjacency list: on each line a vertex and its neighbours.
    AdjacencyList,
    /// A METIS graph.
    Metis,
    /// A LAD graph.
    Lad,
    /// A TSPLIB file with an explicit matrix.
    Tsplib,
    /// For flows from sets: one set on each line.
    Sets,
    /// For flows from sets: rows of a set and one of its items.
    Members,
    /// A Scotch source graph.
    Scotch,
    /// For flows from sets: an hMETIS hypergraph.
    Hmetis,
    /// PrefLib's orders, which give the wins of each alternative over each other.
    Preflib,
}

impl FromStr for Format {
    type Err = ReadError;

    fn from_str(name: &str) -> Result<Self, ReadError> {
        const NAMES: [(&str, Format); 13] = [
            ("table", Format::Table),
            ("pairs", Format::Pairs),
            ("matrix-market", Format::MatrixMarket),
            ("networkx", Format::NetworkX),
            ("adjlist", Format::AdjacencyList),
            ("metis", Format::Metis),
            ("lad", Format::Lad),
            ("tsplib", Format::Tsplib),
            ("sets", Format::Sets),
            ("members", Format::Members),
            ("scotch", Format::Scotch),
            ("hmetis", Format::Hmetis),
            ("preflib", Format::Preflib),
        ];
        NAMES.iter().find(|(own, _)| name.eq_ignore_ascii_case(own)).map(|named| named.1).ok_or_else(|| {
            let names = NAMES.map(|named| named.0).join(", ");
            ReadError::new(ReadErrorKind::Format, format!("unknown format {name:?}: expected one of {names}"))
        })
    }
}

/// One file, in any of the [formats](crate::guide::formats), which is recognised from the contents. If they could be
/// read in two ways, that is an error unless a setting here decides. A setting that applies to none of the files that
/// it is given for is an error too.
#[must_use]
pub struct Source<'a> {
    pub(super) input: Box<dyn Read + 'a>,
    pub(super) settings: Settings,
}

/// The reading options that the caller has given for a file.
#[derive(Debug, Clone, Default)]
pub(super) struct Settings {
    pub(super) sheet: Option<String>,
    pub(super) format: Option<Format>,
    pub(super) header: Option<bool>,
    pub(super) labels: Option<bool>,
    pub(super) delimiter: Option<char>,
    pub(super) weight: Option<String>,
    pub(super) forbids_blanks: bool,
    pub(super) columns: Option<Vec<String>>,
    pub(super) comments: Option<bool>,
    pub(super) totals: Option<bool>,
    pub(super) decimal: Option<Decimal>,
    pub(super) mirror: Option<bool>,
    /// The format that the file's name claims.
    pub(super) extension: Option<Format>,
}

/// How far apart two points are.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Metric {
    /// The distance in a straight line.
    Euclidean,
    /// The distance along the axes, as in aisles and corridors. Also called rectilinear.
    Manhattan,
    /// The distance that a TSPLIB file states with its `EDGE_WEIGHT_TYPE`. Any other file is then an error.
    Stated,
}

impl FromStr for Metric {
    type Err = ReadError;

    fn from_str(name: &str) -> Result<Self, ReadError> {
        match name.to_lowercase().as_str() {
            "euclidean" => Ok(Self::Euclidean),
            "manhattan" | "rectilinear" | "cityblock" => Ok(Self::Manhattan),
            _ => Err(ReadError::new(
                ReadErrorKind::Format,
                format!("unknown metric {name:?}: expected euclidean or manhattan"),
            )),
        }
    }
}

/// The flows A, in one of the forms that people keep them in.
#[derive(Debug)]
#[non_exhaustive]
pub enum Flows<'a> {
    /// A square table.
    Matrix(Source<'a>),
    /// Rows of from, to and an optional weight.
    Pairs(Source<'a>),
    /// Lists of items that occur together, such as orders or nets.
    Sets(Source<'a>, PairWeight),
}

/// The distances B, in one of the forms that people keep them in.
#[derive(Debug)]
#[non_exhaustive]
pub enum Distances<'a> {
    /// A square table.
    Matrix(Source<'a>),
    /// Rows of from, to and an optional weight.
    Pairs(Source<'a>),
    /// A row for each location, with an optional label.
    Coordinates(Source<'a>, Metric),
    /// The shortest paths along the edges in a square table, where 0 is no edge.
    PathsOfMatrix(Source<'a>),
    /// The shortest paths along edges that are rows of from, to and an optional length.
    PathsOfPairs(Source<'a>),
    /// A regular shape.
    Topology(Topology),
    /// A line with as many locations as there are facilities.
    Line,
    /// A [ranking](Topology::ranking) with as many places as there are facilities.
    Ranking,
}

impl<'a> Source<'a> {
    /// The file that `input` reads.
    pub fn new(input: impl Read + 'a) -> Self {
        Self { input: Box::new(input), settings: Settings::default() }
    }

    /// Picks a workbook's sheet by its name, or by its number from 1. The default is the first visible one with
    /// numbers.
    pub fn sheet(mut self, name: impl Into<String>) -> Self {
        self.settings.sheet = Some(name.into());
        self
    }

    /// Says what the file holds. This is the command's `--input-format`.
    pub fn format(mut self, format: Format) -> Self {
        self.settings.format = Some(format);
        self
    }

    /// Says whether the first row is a header or a size line, and so no data. This is `--header`.
    pub fn header(mut self, has_header: bool) -> Self {
        self.settings.header = Some(has_header);
        self
    }

    /// Says whether the first column of a matrix or of points holds labels. This is `--labels`.
    pub fn labels(mut self, has_labels: bool) -> Self {
        self.settings.labels = Some(has_labels);
        self
    }

    /// Says what separates the cells of a text: an ASCII character, of which a space stands for any run of white
    /// space. This is `--delimiter`.
    pub fn delimiter(mut self, delimiter: char) -> Self {
        self.settings.delimiter = Some(delimiter);
        self
    }

    /// Takes an empty cell among costs as a forbidden pair. This is `--forbid-blanks`.
    pub fn forbid_blanks(mut self, forbids_blanks: bool) -> Self {
        self.settings.forbids_blanks = forbids_blanks;
        self
    }

    /// Picks the weights of a list by their column's name or number from 1, or by their NetworkX attribute.
    /// With `none`, every pair weighs 1. This is `--weight`.
    pub fn weight(mut self, column: impl Into<String>) -> Self {
        self.settings.weight = Some(column.into());
        self
    }

    /// Picks the columns of a list by their headings or their numbers from 1: from, to and perhaps the weight of
    /// pairs; the set and the item of members; x, y and perhaps z of points. This is `--columns`.
    pub fn columns(mut self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.settings.columns = Some(columns.into_iter().map(Into::into).collect());
        self
    }

    /// Says whether a list's lines that begin with `#` or `%` are comments, or data. This is `--comments`.
    pub fn comments(mut self, has_comments: bool) -> Self {
        self.settings.comments = Some(has_comments);
        self
    }

    /// Says whether a table's last row and last column are totals, where they look so. This is `--totals`.
    pub fn totals(mut self, has_totals: bool) -> Self {
        self.settings.totals = Some(has_totals);
        self
    }

    /// Says what marks the decimals of numbers that are written as text. This is `--decimal`.
    pub fn decimal(mut self, decimal: Decimal) -> Self {
        self.settings.decimal = Some(decimal);
        self
    }

    /// Says whether a matrix with one triangle of zeros is mirrored, or is taken as it is written. This is
    /// `--mirror` or `--one-way`.
    pub fn mirror(mut self, mirror: bool) -> Self {
        self.settings.mirror = Some(mirror);
        self
    }

    /// Gives the file's name. The extensions `.grf` and `.hgr` select Scotch's and hMETIS's formats, which have no
    /// banner, and `.soc`, `.soi`, `.toc` and `.toi` select PrefLib's. No other extension counts, and [`format`](Self::format) overrules these.
    pub fn file_name(mut self, name: impl AsRef<Path>) -> Self {
        let extension = name.as_ref().extension().unwrap_or_default().to_ascii_lowercase();
        self.settings.extension = match extension.to_str() {
            Some("grf") => Some(Format::Scotch),
            Some("soc" | "soi" | "toc" | "toi") => Some(Format::Preflib),
            Some("hgr") => Some(Format::Hmetis),
            _ => None,
        };
        self
    }
}

impl fmt::Debug for Source<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Source").field("settings", &self.settings).finish_non_exhaustive()
    }
}
