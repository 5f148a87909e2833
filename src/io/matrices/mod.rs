//! A problem from tables: matrices, lists of pairs, coordinates or a chart.
//!
//! `document` decides what a file is, `single` makes one table of it, and this module puts them together.

mod account;
#[cfg(feature = "solve")]
mod capacities;
mod cells;
mod columns;
mod decode;
mod delimiter;
mod document;
mod ends;
mod entries;
mod formats;
mod headings;
mod labels;
mod layout;
mod list;
mod margins;
mod numbering;
mod options;
mod orientation;
mod pairs;
mod paths;
mod points;
mod records;
mod row;
mod sets;
mod sheet;
mod single;
mod source;
mod table;
mod totals;
mod weights;
mod workbook;

use std::io::Read;

#[cfg(feature = "solve")]
pub use capacities::{Capacities, Capacity, Weights};
pub use cells::Decimal;
pub use labels::match_labels;
pub use source::{Distances, Flows, Format, Metric, Role, Source};

use super::{Description, Loaded, ReadError, ReadErrorKind, Reader};
use crate::distances::{self, Topology};
use crate::system::memory;
use crate::{Dense, Problem};
use layout::Shape;
use table::{LabelAmbiguity, Table, ambiguity, shape_error, transposed_index_pairs};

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
    /// One line for the user, with the form, the size and the non-zeros of what was read.
    pub summary: String,
    /// How the file was read.
    pub file: Description,
}

impl ReadError {
    fn with_advice(self, advice: &str) -> Self {
        Self { message: format!("{}; {advice}", self.message), ..self }
    }

    /// Records which of the problem's files has the error.
    fn within(self, role: Role) -> Self {
        Self { role: Some(role), ..self }
    }
}

impl Reader {
    /// The code page of tables that are not Unicode, such as `windows-1251` or `shift_jis`. Without this, `chardetng`
    /// detects it. It affects labels only.
    pub fn encoding(mut self, label: &str) -> Result<Self, ReadError> {
        let find = |label: &str| encoding_rs::Encoding::for_label_no_replacement(label.as_bytes());
        self.encoding = find(label).or_else(|| find(&label.replace('-', "")));
        let message = format!(
            "unknown encoding {label:?}: the names are those of the WHATWG Encoding Standard, such as latin1, \
             windows-1252, windows-1251, iso-8859-2, macintosh, shift_jis, gbk and utf-16le"
        );
        self.encoding.map(|_| self).ok_or_else(|| ReadError::new(ReadErrorKind::Format, message))
    }

    /// Skips the computation of shortest paths, for a caller that wants only [`Loaded::files`].
    #[doc(hidden)]
    pub fn inspecting(self) -> Self {
        Self { is_inspecting: true, ..self }
    }

    /// Mirrors lists of pairs. A list that has every pair both ways with equal weights is symmetric already, and stays
    /// as it is. In any other list all rows add up.
    pub fn undirected(self, undirected: bool) -> Self {
        Self { undirected, ..self }
    }

    /// Raises the distances to this power, once they are read or computed. With 2, a line becomes the squared line of
    /// seriation. The power must be positive. It applies to tables and charts, and [`qaplib`](Self::qaplib) refuses it.
    pub fn power(self, power: f64) -> Self {
        Self { power: Some(power), ..self }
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
        let (a, b) = self.flows_and_distances(flows, distances, linear.is_some(), false)?;
        self.assemble(a, b, linear)
    }

    /// Reads A and B, and checks that they fit together. If facilities `may_share` a location, A may be the larger.
    fn flows_and_distances(
        &self,
        flows: Flows<'_>,
        distances: Distances<'_>,
        has_linear: bool,
        may_share: bool,
    ) -> Result<(Table, Table), ReadError> {
        let is_graph = matches!(distances, Distances::Matrix(_) | Distances::Pairs(_));
        let is_ranking = matches!(distances, Distances::Ranking);
        let distances = self.distances(distances);
        let location_count =
            distances.as_ref().and_then(|b| b.as_ref().ok()).map(|b| b.rows).filter(|_| !may_share);
        let a = match flows {
            Flows::Matrix(source) => self.read_square(source, Role::Flow, false, location_count),
            Flows::Pairs(source) => self.read_square(source, Role::Flow, true, location_count),
            Flows::Sets(source, weight) => self.sets(source, weight, location_count),
        };
        let mut a = a.map_err(|error| error.within(Role::Flow))?;
        let causes = [
            (a.is_mirrored, "one triangle is empty: write a 0 where there are no wins"),
            (a.is_mirrored_on_request, "leave out --mirror"),
            (self.undirected, "leave out --undirected"),
        ];
        if let Some((_, cause)) = causes.into_iter().find(|cause| is_ranking && cause.0) {
            let message = format!("mirrored flows would give every ranking the same cost; {cause}");
            return Err(ambiguity(message).within(Role::Flow));
        }
        // The flows of a ranking are meant to lead one way.
        a.description.notices.retain(|notice| !(is_ranking && notice.contains("mirrored: --")));
        let has_own_order = distances.is_some();
        let b = distances.unwrap_or_else(|| {
            self.topology(&if is_ranking { Topology::ranking(a.rows) } else { Topology::line(a.rows) }?)
        });
        let mut b = b.map_err(|error| error.within(Role::Distance))?;
        for (role, table, other) in [(Role::Flow, &a, &b), (Role::Distance, &b, &a)] {
            if table.has_ambiguous_order && (other.has_ambiguous_order || other.rows != table.rows) {
                let (n, next) = (table.rows, table.rows + 1);
                let message = format!(
                    "this triangle has order {n} with its diagonal, or {next} without: add labels, or the zero diagonal"
                );
                return Err(ambiguity(message).within(role));
            }
            let is_ambiguous = match table.label_ambiguity {
                LabelAmbiguity::None => false,
                LabelAmbiguity::Slight => {
                    other.rows == table.rows + 1 && other.label_ambiguity == LabelAmbiguity::None
                }
                LabelAmbiguity::Strong => other.rows > table.rows || !has_own_order,
            };
            if is_ambiguous {
                let message = "under the empty corner, the first row and column may be labels or entries: \
                               give --header yes or --header no";
                return Err(ambiguity(message).within(role));
            }
        }
        let are_tables = !a.is_list && !b.is_list;
        if self.undirected && are_tables && (!a.is_symmetric() || !b.is_symmetric()) {
            let (role, table) = if a.is_symmetric() { (Role::Distance, &b) } else { (Role::Flow, &a) };
            return Err(options::inapplicable("--undirected", table.format_name).within(role));
        }
        if self.maximize && is_graph && b.is_list && a.rows > b.rows && !has_linear && !may_share {
            let (known, more) = (b.rows, a.rows - b.rows);
            b.pad(a.rows)?;
            b.row_labels
                .iter_mut()
                .for_each(|labels| labels.extend((1..=more).map(|k| format!("(unmatched {k})"))));
            b.note(format!("this graph has fewer vertices than the first, so places beyond its {known} stand for no match: {more}"));
        }
        if a.rows > b.rows && !may_share {
            let advice = match is_graph {
                true => "to match two graphs, swap them, so that the smaller comes first",
                false => {
                    "each facility needs a location of its own, unless --capacity or --imbalance is given"
                }
            };
            let message = format!(
                "the flow matrix has {} facilities, but the distance matrix only {} locations: {advice}",
                a.rows, b.rows
            );
            return Err(shape_error(message).within(Role::Flow));
        }
        Ok((a, b))
    }

    /// Reads the textbook chart, with flows below its diagonal and distances above, and an optional C.
    /// The chart's labels name the facilities.
    pub fn chart(&self, chart: Source<'_>, linear: Option<Source<'_>>) -> Result<Loaded, ReadError> {
        let mut a =
            self.read_with_shape(chart, Shape::Square, 0.0).map_err(|error| error.within(Role::Flow))?;
        let n = a.rows;
        if a.is_mirrored {
            return Err(shape_error("one triangle is empty, but a chart needs both").within(Role::Flow));
        }
        if let Some(i) = (0..n).find(|i| a.data[i * n + i] != 0.0) {
            let message =
                format!("entry {} of the diagonal is not 0, and could be a flow or a distance", i + 1);
            return Err(ambiguity(message).within(Role::Flow));
        }
        memory::require(memory::matrices(1.0, n), None)?;
        a.format_name = "chart";
        let mut b =
            Table { format_name: "chart", rows: n, cols: n, data: a.data.clone(), ..Table::default() };
        for (lower, upper) in transposed_index_pairs(n) {
            a.data[upper] = a.data[lower];
            b.data[lower] = b.data[upper];
        }
        self.assemble(a, b, linear)
    }

    /// Reads the costs of a linear assignment problem, of any shape. In a list of pairs, one that is not
    /// listed is forbidden.
    ///
    /// ```
    /// use qapbound::io::{Reader, Source};
    ///
    /// let costs = Reader::new().lap(Source::new(",Day,Night\nAnn,4,inf\nBo,1,3\n".as_bytes()))?;
    /// assert_eq!(qapbound::lap::solve(&costs.matrix)?.cost(), 7.0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn lap(&self, costs: Source<'_>) -> Result<Costs, ReadError> {
        let table = self.read_with_shape(costs, Shape::Any, f64::INFINITY)?;
        options::check(&[(None, &table)])?;
        let summary = format!("costs: {}", table.summary());
        let (file, notices) = (table.describe(), table.notices().cloned().collect());
        let Table { rows, cols, data, row_labels, col_labels, .. } = table;
        let matrix = Dense::from_vec(rows, cols, data).map_err(crate::Error::from)?;
        Ok(Costs { matrix, rows: row_labels, columns: col_labels, notices, summary, file })
    }

    /// The table of distances, or `None` if its size depends on the flows.
    fn distances(&self, distances: Distances<'_>) -> Option<Result<Table, ReadError>> {
        let dense = Self { keeps_sparse: false, ..self.clone() };
        Some(match distances {
            Distances::Matrix(source) => dense.read_square(source, Role::Distance, false, None),
            Distances::Pairs(source) => dense.read_square(source, Role::Distance, true, None),
            Distances::Coordinates(source, metric) => self.points(source, metric),
            Distances::PathsOfMatrix(source) => dense.paths(source, false),
            Distances::PathsOfPairs(source) => dense.paths(source, true),
            Distances::Topology(topology) => self.topology(&topology),
            Distances::Line | Distances::Ranking => return None,
        })
    }

    /// Builds the problem from the tables of A and B, and from C, which is read here.
    fn assemble(&self, mut a: Table, mut b: Table, linear: Option<Source<'_>>) -> Result<Loaded, ReadError> {
        a.make_dense(self).map_err(|error| error.within(Role::Flow))?;
        self.finish_distances(&mut b)?;
        if a.data == b.data && self.power.is_none() && !a.is_symmetric() {
            b.note(
                "it equals the flow matrix: if that has flows below its diagonal and distances above, use --chart",
            );
        }
        let c = self.linear_costs(linear, &mut a, &b)?;
        let (facilities, n) = (a.rows, b.rows);
        let mut loaded = self.describe(&a, &b, &c)?;
        if facilities < n {
            memory::require(memory::matrices(2.0, n), None)?;
            loaded.notices.push(empty_locations(facilities, n));
        }
        let problem = Problem::from_rows(facilities, n, [a.data, b.data, c.data])?;
        Ok(loaded.map(|()| problem))
    }

    /// Writes out the distances, and raises them to their power.
    fn finish_distances(&self, b: &mut Table) -> Result<(), ReadError> {
        b.make_dense(self).map_err(|error| error.within(Role::Distance))?;
        let raised = self.power.map_or(Ok(()), |power| distances::raise(&mut b.data, power));
        raised.map_err(|error| ReadError::from(error).within(Role::Distance))
    }

    /// The table of C, which is empty without a file.
    fn linear_costs(&self, source: Option<Source<'_>>, a: &mut Table, b: &Table) -> Result<Table, ReadError> {
        let c = source.map(|source| self.linear(source, a, b)).transpose();
        Ok(c.map_err(|error| error.within(Role::Linear))?.unwrap_or_default())
    }

    /// Checks the options of the tables, and gathers all but their entries.
    fn describe(&self, a: &Table, b: &Table, c: &Table) -> Result<Loaded<()>, ReadError> {
        let parsed_at = self.now();
        let roles = [(Role::Flow, a), (Role::Distance, b), (Role::Linear, c)];
        options::check(&roles.map(|(role, table)| (Some(role), table)))?;
        let notices = roles
            .iter()
            .flat_map(|(role, table)| table.notices().map(move |notice| format!("{role}: {notice}")));
        let given = || {
            ["flows", "distances", "linear costs"]
                .into_iter()
                .zip([a, b, c])
                .filter(|(_, table)| table.rows > 0)
        };
        let summary = given()
            .map(|(name, table)| format!("{name}: {}", table.summary()))
            .collect::<Vec<_>>()
            .join("; ");
        Ok(Loaded {
            files: given().map(|(_, table)| table.describe()).collect(),
            facilities: a.row_labels.as_ref().or(c.row_labels.as_ref()).cloned(),
            first_number: a.vertices.first_number.unwrap_or(1),
            locations: b.row_labels.as_ref().or(c.col_labels.as_ref()).cloned(),
            parsed_at,
            coordinates: b.coordinates.clone(),
            groups: b.groups.clone(),
            notices: notices.collect(),
            ..Loaded::of((), summary)
        })
    }

    /// Reads C, in the order of A and B. Numbered flows gain the facilities that only C knows of.
    fn linear(&self, source: Source<'_>, a: &mut Table, b: &Table) -> Result<Table, ReadError> {
        let shape =
            if a.may_be_padded && a.rows < b.rows { Shape::Any } else { Shape::Exactly(a.rows, b.rows) };
        let mut c = self.read_with_shape(source, shape, 0.0)?;
        if shape == Shape::Any {
            let facilities = c.rows.clamp(a.rows, b.rows);
            Shape::Exactly(facilities, b.rows).check(&c)?;
            a.pad(facilities)?;
        }
        labels::order_rows(&mut c, a.row_labels.as_deref(), "the facilities")?;
        labels::order_cols(&mut c, b.row_labels.as_deref(), "the locations")?;
        Ok(c)
    }
}

fn empty_locations(facilities: usize, n: usize) -> String {
    format!("{facilities} facilities and {n} locations: {} will stay empty", n - facilities)
}
