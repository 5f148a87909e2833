//! A problem from tables: matrices, lists of pairs, coordinates or a chart.

mod cells;
mod labels;
mod layout;
mod margins;
mod npy;
mod ods;
mod pairs;
mod points;
mod records;
mod sheet;
mod source;
mod workbook;

use std::fmt;
use std::io::Read;

pub use points::Metric;
pub use source::{Distances, Flows, Source};

use super::{Loaded, ReadError, ReadErrorKind, Reader};
use crate::system::memory;
use crate::{Dense, Problem};
use layout::Shape;
use sheet::Expect;
use source::Opened;

/// Which matrix a file holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// A
    Flow,
    /// B
    Distance,
    /// C
    Linear,
}

impl Role {
    /// For a list where this matrix was expected.
    fn list_advice(self) -> &'static str {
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
        })
    }
}

/// One file's matrix.
#[derive(Debug, Default)]
struct Table {
    rows: usize,
    cols: usize,
    /// Row by row.
    data: Vec<f64>,
    row_labels: Option<Vec<String>>,
    col_labels: Option<Vec<String>>,
    /// A triangle that could also be one of the next order without its diagonal.
    doubtful_order: bool,
    /// Whether one triangle was empty, and has become the other's mirror image.
    is_mirrored: bool,
    /// Whether it comes from numbered pairs, so that more indices without any may follow.
    is_open: bool,
    /// The pairs that a list has in neither direction.
    unlisted: usize,
    /// The first two coordinates of the points that it comes from.
    coordinates: Option<Vec<[f64; 2]>>,
    notices: Vec<String>,
}

/// The costs of a linear assignment problem as read.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Costs {
    /// The costs, with +∞ for a forbidden pair.
    pub matrix: Dense<f64>,
    /// The names of the rows, if the file gives them.
    pub rows: Option<Vec<String>>,
    /// The names of the columns, if the file gives them.
    pub columns: Option<Vec<String>>,
    /// What was skipped or otherwise interpreted, to be shown to the user.
    pub notices: Vec<String>,
}

fn shape_error(message: impl Into<String>) -> ReadError {
    ReadError::new(ReadErrorKind::Shape, message)
}

impl ReadError {
    fn with_advice(self, advice: &str) -> Self {
        Self { message: format!("{}; {advice}", self.message), ..self }
    }

    fn within(self, role: Role) -> Self {
        Self { role: Some(role), ..self }
    }
}

impl Reader {
    /// The code page of tables that are not Unicode, such as `windows-1251` or `shift_jis`. The
    /// default is `windows-1252`. It affects labels only.
    pub fn encoding(mut self, label: &str) -> Result<Self, ReadError> {
        self.encoding = encoding_rs::Encoding::for_label_no_replacement(label.as_bytes());
        let unknown = || ReadError::new(ReadErrorKind::Format, format!("unknown encoding {label:?}"));
        self.encoding.map(|_| self).ok_or_else(unknown)
    }

    /// Mirrors lists of pairs. A pair that is listed both ways with one weight then counts once.
    pub fn undirected(self, undirected: bool) -> Self {
        Self { undirected, ..self }
    }

    /// Reads A, B and an optional C, each a matrix in a [`Source`] of its own.
    ///
    /// ```
    /// let flow = "Flows per day\n;Press;Paint\nPress;0;2,5\nPaint;1;0\n";
    /// let distance = "0\n10,0\n";
    /// let loaded = qapbound::io::Reader::new().matrices(flow.as_bytes(), distance.as_bytes(), None)?;
    /// assert_eq!(loaded.problem.cost(&[0, 1])?.value(), 35.0);
    /// assert_eq!(loaded.facilities.unwrap(), ["Press", "Paint"]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn matrices<R: Read>(&self, flow: R, distance: R, linear: Option<R>) -> Result<Loaded, ReadError> {
        self.tables(
            Flows::Matrix(Source::new(flow)),
            Distances::Matrix(Source::new(distance)),
            linear.map(Source::new),
        )
    }

    /// Reads A and B in any of their forms, and an optional C.
    ///
    /// ```
    /// use qapbound::io::{Distances, Flows, Metric, Reader, Source};
    ///
    /// let flows = Flows::Pairs(Source::new("from,to,trips\nPaint,Press,2\n".as_bytes()));
    /// let distances = Distances::Coordinates(Source::new("x,y\n0,0\n3,4\n".as_bytes()), Metric::Euclidean);
    /// let loaded = Reader::new().undirected(true).tables(flows, distances, None)?;
    /// assert_eq!(loaded.problem.cost(&[0, 1])?.exact(), Some(20));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn tables(
        &self,
        flows: Flows<'_>,
        distances: Distances<'_>,
        linear: Option<Source<'_>>,
    ) -> Result<Loaded, ReadError> {
        let distances = self.distances(distances).map_err(|error| error.within(Role::Distance));
        let room = distances.as_ref().map_or(0, |b| b.rows);
        let a = match flows {
            Flows::Matrix(source) => self.square(source, Role::Flow),
            Flows::Pairs(source) => source.records(self).and_then(|sheet| pairs::read(self, sheet, room)),
        };
        let a = a.map_err(|error| error.within(Role::Flow))?;
        let mut b = distances?;
        for (role, table, other) in [(Role::Flow, &a, &b), (Role::Distance, &b, &a)] {
            if table.doubtful_order && (other.doubtful_order || other.rows != table.rows) {
                let (n, next) = (table.rows, table.rows + 1);
                let message = format!(
                    "this triangle has order {n} with its diagonal, or {next} without: add labels, or the zero diagonal"
                );
                return Err(ReadError::new(ReadErrorKind::Ambiguous, message).within(role));
            }
        }
        let is_lopsided =
            || pairs::mirrored_places(a.rows).any(|(lower, upper)| a.data[lower] != a.data[upper]);
        if a.data == b.data && is_lopsided() {
            b.notices.push(
                "it equals the flow matrix: if that has flows below its diagonal and distances above, use --chart".into(),
            );
        }
        self.assemble(a, b, linear)
    }

    /// Reads the textbook chart, with flows below its diagonal and distances above, and an optional C.
    /// Its labels name the facilities.
    pub fn chart(&self, chart: Source<'_>, linear: Option<Source<'_>>) -> Result<Loaded, ReadError> {
        let mut a = self.table(chart, Shape::Square, None).map_err(|error| error.within(Role::Flow))?;
        let n = a.rows;
        if a.is_mirrored {
            return Err(shape_error("one triangle is empty, but a chart needs both").within(Role::Flow));
        }
        if let Some(i) = (0..n).find(|i| a.data[i * n + i] != 0.0) {
            let message =
                format!("entry {} of the diagonal is not 0, and could be a flow or a distance", i + 1);
            return Err(ReadError::new(ReadErrorKind::Ambiguous, message).within(Role::Flow));
        }
        memory::require(memory::matrices(1.0, n), None)?;
        let mut b = Table { rows: n, cols: n, data: a.data.clone(), ..Table::default() };
        for (lower, upper) in pairs::mirrored_places(n) {
            a.data[upper] = a.data[lower];
            b.data[lower] = b.data[upper];
        }
        self.assemble(a, b, linear)
    }

    /// Reads the costs of a linear assignment problem, of any shape.
    ///
    /// ```
    /// use qapbound::io::{Reader, Source};
    ///
    /// let costs = Reader::new().lap(Source::new(",Day,Night\nAnn,4,inf\nBo,1,3\n".as_bytes()))?;
    /// assert_eq!(qapbound::lap::solve(&costs.matrix)?.cost(), 7.0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn lap(&self, costs: Source<'_>) -> Result<Costs, ReadError> {
        let Table { rows, cols, data, row_labels, col_labels, notices, .. } =
            self.table(costs, Shape::Any, None)?;
        let matrix = Dense::from_vec(rows, cols, data).map_err(crate::Error::from)?;
        Ok(Costs { matrix, rows: row_labels, columns: col_labels, notices })
    }

    fn distances(&self, distances: Distances<'_>) -> Result<Table, ReadError> {
        match distances {
            Distances::Matrix(source) => self.square(source, Role::Distance),
            Distances::Pairs(source) => {
                let mut table = pairs::read(self, source.records(self)?, 0)?;
                if table.unlisted > 0 {
                    table
                        .notices
                        .push(format!("pairs that are not listed have the distance 0: {}", table.unlisted));
                }
                Ok(table)
            }
            Distances::Coordinates(source, metric) => points::read(self, source.records(self)?, metric),
        }
    }

    fn assemble(&self, mut a: Table, b: Table, linear: Option<Source<'_>>) -> Result<Loaded, ReadError> {
        let n = b.rows;
        if a.rows > n {
            let message = format!(
                "the flow matrix has {} facilities, but the distance matrix only {n} locations: \
                 to match two graphs, swap them, so that the smaller comes first",
                a.rows
            );
            return Err(shape_error(message).within(Role::Flow));
        }
        let c = linear.map(|source| self.linear(source, &mut a, &b));
        let c = c.transpose().map_err(|error| error.within(Role::Linear))?.unwrap_or_default();

        let facilities = a.rows;
        let roles = [(Role::Flow, &a), (Role::Distance, &b), (Role::Linear, &c)];
        let mut notices: Vec<String> = roles
            .iter()
            .flat_map(|(role, table)| table.notices.iter().map(move |notice| format!("{role}: {notice}")))
            .collect();
        if facilities < n {
            memory::require(memory::matrices(2.0, n), None)?;
            notices.push(format!(
                "{facilities} facilities and {n} locations: {} will stay empty",
                n - facilities
            ));
        }
        Ok(Loaded {
            facilities: a.row_labels.or(c.row_labels),
            locations: b.row_labels.or(c.col_labels),
            coordinates: b.coordinates,
            notices,
            ..Loaded::of(Problem::from_rows(facilities, n, [a.data, b.data, c.data])?)
        })
    }

    /// C, in the order of A and B. Numbered flows gain the facilities that only C knows of.
    fn linear(&self, source: Source<'_>, a: &mut Table, b: &Table) -> Result<Table, ReadError> {
        let shape = if a.is_open && a.rows < b.rows { Shape::Any } else { Shape::Exactly(a.rows, b.rows) };
        let mut c = self.table(source, shape, None)?;
        if shape == Shape::Any {
            let (known, facilities) = (a.rows, c.rows.clamp(a.rows, b.rows));
            Shape::Exactly(facilities, b.rows).check(&c)?;
            let entry = |i: usize, k: usize| if i.max(k) < known { a.data[i * known + k] } else { 0.0 };
            a.data = (0..facilities * facilities).map(|at| entry(at / facilities, at % facilities)).collect();
            a.rows = facilities;
            a.cols = facilities;
        }
        labels::order_rows(&mut c, a.row_labels.as_deref(), "the facilities")?;
        labels::order_cols(&mut c, b.row_labels.as_deref(), "the locations")?;
        Ok(c)
    }

    fn square(&self, source: Source<'_>, role: Role) -> Result<Table, ReadError> {
        let mut table = self.table(source, Shape::Square, Some(role))?;
        let places = pairs::mirrored_places(table.rows);
        let is_lower_zero = places.clone().all(|(lower, _)| table.data[lower] == 0.0);
        if is_lower_zero != places.into_iter().all(|(_, upper)| table.data[upper] == 0.0) {
            table.notices.push(
                "one triangle is all zeros, and was not mirrored: leave it empty to have it mirrored".into(),
            );
        }
        Ok(table)
    }

    /// A matrix of this shape. Given its `role`, a list in its place is pointed to the right option.
    fn table(&self, source: Source<'_>, shape: Shape, role: Option<Role>) -> Result<Table, ReadError> {
        let mut table = match source.open(self, Expect::Matrix)? {
            Opened::Array(input) => npy::read(self, input, shape != Shape::Square)?,
            Opened::Sheet(sheet) => match role {
                Some(role) => layout::interpret_unless_list(sheet, role)?,
                None => layout::interpret(sheet, shape)?,
            },
        };
        self.check_size(table.rows.max(table.cols) as f64)?;
        shape.check(&table).map_err(|error| match role.filter(|_| (2..=3).contains(&table.cols)) {
            Some(role) => error.with_advice(role.list_advice()),
            None => error,
        })?;
        self.check_infinities(&mut table.data, table.cols)?;
        Ok(table)
    }
}
