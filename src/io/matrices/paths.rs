//! Distances as the shortest paths along a file's edges.

use super::table::{Table, shape_error};
use crate::Error;
use crate::distances::{edges_of, shortest_paths_along};
use crate::io::number::quote;
use crate::io::{ReadError, ReadErrorKind, Reader};

pub(super) fn negative_length(length: f64) -> ReadError {
    ReadError::new(ReadErrorKind::Number, format!("an edge has the negative length {length}"))
}

impl Reader {
    /// The shortest paths along the edges in a square table, in which 0 is no edge.
    pub(super) fn paths_of_table(&self, mut table: Table) -> Result<Table, ReadError> {
        let (n, lengths) = (table.rows, std::mem::take(&mut table.data));
        if let Some(at) = lengths.iter().position(|&length| length < 0.0) {
            let place = format!("it is in row {}, column {}", at / n + 1, at % n + 1);
            return Err(negative_length(lengths[at]).with_advice(&place));
        }
        with_paths(self, table, edges_of(&lengths, n).collect(), self.undirected, 1)
    }
}

/// Fills the table with the lengths of the shortest paths. In messages, vertices without labels count from `first`.
pub(super) fn with_paths(
    reader: &Reader,
    table: Table,
    edges: Vec<(usize, usize, f64)>,
    is_undirected: bool,
    first: usize,
) -> Result<Table, ReadError> {
    let n = table.rows;
    if reader.is_inspecting {
        return Ok(Table { data: Table::filled(n, n, 0.0)?.data, is_list: true, ..table });
    }
    let paths = |both_ways: bool| {
        let reversible = if both_ways { edges.as_slice() } else { &[] };
        let reversed = reversible.iter().map(|&(from, to, length)| (to, from, length));
        shortest_paths_along(n, edges.iter().copied().chain(reversed))
    };
    let name = |place: usize| match &table.row_labels {
        Some(labels) => quote(&labels[place]),
        None => (place + first).to_string(),
    };
    let disconnected = |from, to| {
        shape_error(format!("the graph is disconnected: no path leads from {} to {}", name(from), name(to)))
    };
    match paths(is_undirected) {
        Ok(distances) => {
            Ok(Table { format_name: "shortest paths", is_list: true, data: distances.into_vec(), ..table })
        }
        Err(Error::Disconnected { from, to }) if is_undirected => Err(disconnected(from, to)),
        Err(Error::Disconnected { from, to }) => Err(match paths(true) {
            Err(Error::Disconnected { from, to }) => disconnected(from, to),
            _ => disconnected(from, to).with_advice("with --undirected, edges lead both ways"),
        }),
        Err(Error::Overflow) => {
            Err(ReadError::new(ReadErrorKind::Number, "a path is too long for f64 to hold exactly"))
        }
        Err(other) => Err(other.into()),
    }
}
