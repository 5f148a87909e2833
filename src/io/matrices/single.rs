//! One file as the table that its purpose asks for.

use super::cells::UNCALCULATED;
use super::document::{self, Document, Opened, Purpose};
use super::layout::{self, Shape};
use super::list::List;
use super::options::Features;
use super::row::{Row, number_to_cell};
use super::sheet::Sheet;
use super::source::{Format, Metric, Role, Settings, Source};
use super::table::{Sparse, Table, shape_error};
use super::weights::Quantity;
use super::{orientation, pairs, points, sets};
use crate::PairWeight;
use crate::distances::Topology;
use crate::io::number::NumberError;
use crate::io::{ReadError, ReadErrorKind, Reader};
use crate::system::memory;

impl Reader {
    /// Reads A or B, given `as_pairs` or as a matrix. `location_count`, if known, is the number of locations that the
    /// flows must fit in.
    pub(super) fn read_square(
        &self,
        source: Source<'_>,
        role: Role,
        as_pairs: bool,
        location_count: Option<usize>,
    ) -> Result<Table, ReadError> {
        let of_list = |list: List| {
            let mut table = list.into_square(self, location_count)?;
            if role == Role::Distance && table.unlisted > 0 {
                let advice =
                    if self.maximize { "" } else { "; --shortest-paths measures them along the edges" };
                table.note(format!(
                    "pairs that are not listed have the distance 0: {}{advice}",
                    table.unlisted
                ));
            }
            Ok(table)
        };
        let quantity = if role == Role::Flow { Quantity::Flow } else { Quantity::Distance };
        self.graph(source, quantity, as_pairs, &of_list, &Ok)
    }

    /// B as the shortest paths along edges, which are given `as_pairs` or as a matrix.
    pub(super) fn paths(&self, source: Source<'_>, as_pairs: bool) -> Result<Table, ReadError> {
        self.graph(source, Quantity::Length, as_pairs, &|list| list.into_paths(self), &|table| {
            self.paths_of_table(table)
        })
    }

    /// Reads a file as a list or as a square table, whichever it holds, and passes that to `of_list` or `of_square`.
    fn graph(
        &self,
        source: Source<'_>,
        quantity: Quantity,
        as_pairs: bool,
        of_list: &dyn Fn(List) -> Result<Table, ReadError>,
        of_square: &dyn Fn(Table) -> Result<Table, ReadError>,
    ) -> Result<Table, ReadError> {
        let Source { input, settings } = source.refuse_forbid_blanks()?;
        let role = if quantity == Quantity::Flow { Role::Flow } else { Role::Distance };
        let purpose = if as_pairs { Purpose::Pairs(quantity) } else { Purpose::Matrix(quantity) };
        let as_pairs = settings.format.map_or(as_pairs, |format| format == Format::Pairs);
        let Opened { document, features, notices } = document::open(self, input, &settings, purpose)?;
        let oriented = |mut table: Table| {
            // Of two graphs whose match is maximised, either may well have edges that lead one way only.
            let is_distance = quantity == Quantity::Distance && !(self.maximize && table.is_list);
            if table.is_list && quantity == Quantity::Flow && settings.mirror != Some(true) {
                return Ok(table);
            }
            table.make_dense(self)?;
            orientation::resolve(&mut table, role, is_distance, &settings).map(|()| table)
        };
        let of_table = |table: Table| {
            Shape::Square.check(&table).map_err(|error| match table.cols {
                2..=3 if !as_pairs => error.with_advice(role.list_advice()),
                _ => error,
            })?;
            of_square(oriented(table)?)
        };
        // Shortest paths are one-way wherever their edges are.
        let of_list = |list: List| {
            of_list(list)
                .and_then(|table| if quantity == Quantity::Length { Ok(table) } else { oriented(table) })
        };
        let is_edge_list = quantity == Quantity::Length && (as_pairs || features.is_list);
        let features = Features { is_square: !is_edge_list, ..features.with_pairs_if(as_pairs) };
        let read = || match document {
            Document::List(list) => of_list(list),
            Document::Sheet(sheet) if as_pairs => of_list(pairs::read(sheet, quantity, &settings)?),
            Document::Array(array) if as_pairs => {
                of_list(pairs::read(array_to_sheet(&array), quantity, &settings)?)
            }
            Document::Sheet(sheet) => {
                of_table(layout::interpret_unless_list(sheet, role, quantity, &settings)?)
            }
            Document::Array(table) | Document::Matrix(table) => of_table(table),
            Document::Points(..) | Document::Hypergraph(_) => Err(shape_error("this file holds no matrix")),
        };
        self.finish_table(read(), notices, &settings, features)
    }

    /// Reads a chart, C or the costs of a LAP. `unlisted_cost` is the cost of the pairs that a list leaves out.
    pub(super) fn read_with_shape(
        &self,
        source: Source<'_>,
        shape: Shape,
        unlisted_cost: f64,
    ) -> Result<Table, ReadError> {
        let Source { input, settings } =
            if shape == Shape::Square { source.refuse_forbid_blanks()? } else { source };
        let quantity = if shape == Shape::Square { Quantity::Flow } else { Quantity::Cost };
        let Opened { document, features, notices } =
            document::open(self, input, &settings, Purpose::Matrix(quantity))?;
        let is_list = match (&document, settings.format) {
            (Document::Sheet(sheet), None) if unlisted_cost.is_infinite() && settings.labels.is_none() => {
                settings.weight.is_some() || settings.columns.is_some() || pairs::is_cost_list(sheet)?
            }
            (_, format) => format == Some(Format::Pairs),
        };
        let of_rows = |sheet| pairs::read(sheet, quantity, &settings)?.into_costs(self, unlisted_cost);
        let table = match document {
            Document::List(list) => list.into_costs(self, unlisted_cost),
            Document::Sheet(sheet) if is_list => of_rows(sheet),
            Document::Array(array) if is_list => of_rows(array_to_sheet(&array)),
            Document::Sheet(sheet) => layout::interpret(sheet, shape, quantity, &settings),
            Document::Array(table) | Document::Matrix(table) => Ok(table),
            Document::Points(..) | Document::Hypergraph(_) => Err(shape_error("this file holds no matrix")),
        };
        let table = table.and_then(|mut table| {
            shape.check(&table)?;
            self.check_infinities(&mut table.data, table.cols)?;
            Ok(table)
        });
        self.finish_table(table, notices, &settings, features.with_pairs_if(is_list))
    }

    /// Reads A from sets. `location_count`, if known, is the number of locations that the flows must fit in.
    pub(super) fn sets(
        &self,
        source: Source<'_>,
        weight: PairWeight,
        location_count: Option<usize>,
    ) -> Result<Table, ReadError> {
        let Source { input, settings } = source.refuse_forbid_blanks()?;
        let Opened { document, features, notices } = document::open(self, input, &settings, Purpose::Sets)?;
        let table = match document {
            Document::Sheet(sheet) => sets::read(self, sheet, &settings, weight, location_count),
            Document::Array(table) => {
                sets::read(self, array_to_sheet(&table), &settings, weight, location_count)
            }
            Document::Hypergraph(hypergraph) => hypergraph.flows(self, weight),
            _ => Err(shape_error("this file holds no sets")),
        };
        self.finish_table(table, notices, &settings, Features { has_records: features.has_cells, ..features })
    }

    /// B as the distances between points.
    pub(super) fn points(&self, source: Source<'_>, metric: Metric) -> Result<Table, ReadError> {
        let Source { input, settings } = source.refuse_forbid_blanks()?;
        let Opened { document, features, notices } =
            document::open(self, input, &settings, Purpose::Points(metric))?;
        let (sheet, measure) = match document {
            Document::Points(sheet, measure) => (sheet, Some(measure)),
            Document::Sheet(sheet) => (sheet, metric.measure()),
            Document::Array(table) => (array_to_sheet(&table), metric.measure()),
            Document::Matrix(table) if table.rows != table.cols => (array_to_sheet(&table), metric.measure()),
            _ => return Err(shape_error("this file holds a matrix and no points: give it with --distance")),
        };
        let unstated = "only a TSPLIB file states its metric: give --metric euclidean or --metric manhattan";
        let measure = measure.ok_or_else(|| ReadError::new(ReadErrorKind::Ambiguous, unstated))?;
        let own = if features.has_cells { &settings } else { &Settings::default() };
        let features = Features { has_records: features.has_cells, ..features };
        self.finish_table(points::read(self, sheet, measure, own), notices, &settings, features)
    }

    /// B as the distances of a regular shape.
    pub(super) fn topology(&self, topology: &Topology) -> Result<Table, ReadError> {
        let n = topology.n();
        /// The bytes of a location's label or coordinates.
        const BYTES_PER_LOCATION: u64 = 80;
        self.check_sparse_size(n)?;
        memory::require(BYTES_PER_LOCATION * n as u64, None)?;
        let groups = topology.group_of_locations();
        let seat = |groups: &[usize], j: usize| j + 1 - groups.partition_point(|&group| group < groups[j]);
        let labels = |groups: &[usize]| {
            (0..n).map(|j| format!("group {}, place {}", groups[j] + 1, seat(groups, j))).collect()
        };
        let row_labels = groups.as_deref().map(labels);
        let is_one_group = n > 1 && groups.as_ref().is_some_and(|groups| groups[n - 1] == 0);
        let mut table = Table {
            format_name: topology.name(),
            coordinates: topology.coordinates(),
            row_labels,
            groups,
            rows: n,
            cols: n,
            sparse: Some(Sparse::Shape(topology.clone())),
            ..Table::default()
        };
        if is_one_group {
            table.note(format!("in one group of {n} places every cost is 0: for {n} parts, give --hierarchy {n} --imbalance 3"));
        }
        Ok(table)
    }

    /// Checks a table's size and labels, and records its options. The `notices` from opening its file are added to the
    /// table, or to the error.
    pub(super) fn finish_table(
        &self,
        read: Result<Table, ReadError>,
        notices: Vec<String>,
        settings: &Settings,
        features: Features,
    ) -> Result<Table, ReadError> {
        let mut table =
            read.map_err(|error| notices.iter().fold(error, |error, notice| error.with_advice(notice)))?;
        table.options = settings.stated(features);
        if table.sparse.is_none() {
            self.check_size(table.rows.max(table.cols) as f64)?;
        }
        if table.row_labels.iter().chain(&table.col_labels).flatten().any(|label| label == UNCALCULATED) {
            return Err(NumberError::Uncalculated.explain(UNCALCULATED));
        }
        table.description.notices.splice(..0, notices);
        Ok(table)
    }
}

/// An array's numbers, written out as the rows of a list.
pub(super) fn array_to_sheet(array: &Table) -> Sheet {
    let cells = |row: &[f64]| row.iter().map(|&x| number_to_cell(x)).collect();
    Sheet::of_cells(
        array.data.chunks(array.cols.max(1)).zip(1..).map(|(row, line)| Row::new(line, cells(row))).collect(),
    )
}
