//! A problem from one file per matrix: CSV, TSV or NumPy's `.npy`.

mod cells;
mod labels;
mod layout;
mod margins;
mod npy;
mod sheet;

use std::fmt;
use std::io::Read;

use super::{Loaded, ReadError, ReadErrorKind, Reader};
use crate::{Problem, memory};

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
    notices: Vec<String>,
}

fn shape_error(message: impl Into<String>) -> ReadError {
    ReadError::new(ReadErrorKind::Shape, message)
}

impl ReadError {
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

    /// Reads A, B and an optional C, each as CSV, TSV or `.npy`, told apart by their contents.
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
        let a = self.table(flow, None).map_err(|error| error.within(Role::Flow))?;
        let b = self.table(distance, None).map_err(|error| error.within(Role::Distance))?;
        for (role, table, other) in [(Role::Flow, &a, &b), (Role::Distance, &b, &a)] {
            if table.doubtful_order && (other.doubtful_order || other.rows != table.rows) {
                let (n, next) = (table.rows, table.rows + 1);
                let message = format!(
                    "this triangle has order {n} with its diagonal, or {next} without: add labels, or the zero diagonal"
                );
                return Err(ReadError::new(ReadErrorKind::Ambiguous, message).within(role));
            }
        }
        let (facilities, n) = (a.rows, b.rows);
        if facilities > n {
            let message = format!(
                "the flow matrix has {facilities} facilities, but the distance matrix only {n} locations"
            );
            return Err(shape_error(message).within(Role::Flow));
        }
        let c = linear.map(|input| {
            let mut c = self.table(input, Some((facilities, n)))?;
            labels::order_rows(&mut c, a.row_labels.as_deref(), "the facilities")?;
            labels::order_cols(&mut c, b.row_labels.as_deref(), "the locations")?;
            Ok(c)
        });
        let c = c.transpose().map_err(|error: ReadError| error.within(Role::Linear))?.unwrap_or_default();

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
            problem: Problem::from_rows(facilities, n, [a.data, b.data, c.data])?,
            facilities: a.row_labels.or(c.row_labels),
            locations: b.row_labels.or(c.col_labels),
            stated_optimum: None,
            solution: None,
            notices,
        })
    }

    /// A matrix of these dimensions, or a square one.
    fn table(&self, mut input: impl Read, dims: Option<(usize, usize)>) -> Result<Table, ReadError> {
        let mut start = Vec::new();
        input.by_ref().take(npy::MAGIC.len() as u64).read_to_end(&mut start)?;
        let input = start.as_slice().chain(input);
        let table = if start == npy::MAGIC {
            npy::read(self, input)?
        } else {
            layout::interpret(sheet::read(self, input)?, dims)?
        };
        let (rows, cols) = (table.rows, table.cols);
        self.check_size(rows.max(cols) as f64)?;
        match dims {
            Some((m, n)) if (m, n) != (rows, cols) => Err(shape_error(format!(
                "the matrix is {rows}×{cols}, but must be {m}×{n}: facilities by locations"
            ))),
            None if rows != cols || rows == 0 => {
                Err(shape_error(format!("the matrix is {rows}×{cols}, but must be square and not empty")))
            }
            _ => Ok(table),
        }
    }
}
