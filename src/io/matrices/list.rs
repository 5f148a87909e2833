//! A matrix from a list of pairs, whichever format that came in.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use super::numbering::{Names, Numbering};
use super::paths::{negative_length, with_paths};
use super::table::{Table, shape_error};
use crate::io::{Description, ReadError, ReadErrorKind, Reader};

/// How the entries that are not listed follow from those that are.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Symmetry {
    #[default]
    General,
    Symmetric,
    Skew,
}

/// The two ends of each pair.
#[derive(Debug)]
pub(super) enum Ends {
    /// Indices from 0, within the rows and columns that the format states.
    Indices { indices: Vec<[usize; 2]>, dims: [usize; 2] },
    /// The names as the file writes them.
    Names(Names),
}

/// A matrix as a list of weighted pairs.
#[derive(Debug)]
pub(super) struct List {
    pub(super) format_name: &'static str,
    pub(super) ends: Ends,
    /// The weight and the line of each pair.
    pub(super) weights: Vec<(f64, u64)>,
    pub(super) symmetry: Symmetry,
    pub(super) description: Description,
}

type Entries = BTreeMap<[usize; 2], f64>;

impl List {
    /// Gives every pair the weight 1.
    pub(super) fn unweighted(mut self) -> Self {
        self.weights.iter_mut().for_each(|(weight, _)| *weight = 1.0);
        if self.symmetry == Symmetry::Skew {
            self.symmetry = Symmetry::Symmetric;
        }
        self
    }

    /// The adjacency matrix of the graph, in which a pair that is not listed is 0. `location_count`, if known, is the
    /// number of locations that the flows must fit in.
    pub(super) fn into_square(
        mut self,
        reader: &Reader,
        location_count: Option<usize>,
    ) -> Result<Table, ReadError> {
        let numbering = self.number_vertices(reader, location_count)?;
        let n = numbering.dims[0];
        let mut entries = self.entries(&numbering.indices, true)?;
        let is_both_ways = |&[i, j]: &[usize; 2], entries: &Entries| i != j && entries.contains_key(&[j, i]);
        if reader.undirected {
            mirror(&mut entries, &mut self.description.notices)?;
        } else if n > 1 && !entries.keys().any(|place| is_both_ways(place, &entries)) {
            self.description
                .notices
                .push("no pair is listed both ways, and none was mirrored: --undirected does that".into());
        }
        let listed = entries
            .keys()
            .filter(|&place| place[0] < place[1] || (place[0] > place[1] && !is_both_ways(place, &entries)));
        let unlisted = n * n.saturating_sub(1) / 2 - listed.count();
        let may_be_padded = numbering.labels[0].is_none();
        Ok(Table {
            unlisted,
            may_be_padded,
            is_list: true,
            col_labels: None,
            ..self.into_table(numbering, &entries, 0.0)?
        })
    }

    /// The matrix of shortest paths, with the pairs as edges. A repeated pair is a parallel edge, and is not added up.
    pub(super) fn into_paths(mut self, reader: &Reader) -> Result<Table, ReadError> {
        let Numbering { indices, dims: [n, _], labels: [row_labels, _], first } =
            self.number_vertices(reader, None)?;
        let is_skew = self.symmetry == Symmetry::Skew;
        if let Some(&(length, line)) =
            self.weights.iter().find(|&&(length, _)| length < 0.0 || (is_skew && length > 0.0))
        {
            return Err(negative_length(-length.abs()).at(line));
        }
        let edges =
            indices.iter().zip(&self.weights).map(|(&[from, to], &(length, _))| (from, to, length)).collect();
        let table = Table {
            format_name: self.format_name,
            rows: n,
            cols: n,
            row_labels,
            description: self.description,
            ..Table::default()
        };
        with_paths(reader, table, edges, reader.undirected || self.symmetry != Symmetry::General, first)
    }

    fn number_vertices(
        &mut self,
        reader: &Reader,
        location_count: Option<usize>,
    ) -> Result<Numbering, ReadError> {
        let numbering = match &self.ends {
            Ends::Indices { dims: [rows, cols], .. } if rows != cols => {
                return Err(shape_error(format!("the matrix is {rows}×{cols}, but must be square")));
            }
            Ends::Indices { indices, dims } => Numbering::stated(indices, *dims),
            Ends::Names(names) => names.number_as_graph(location_count, &mut self.description.notices)?,
        };
        reader.check_size(numbering.dims[0] as f64)?;
        Ok(numbering)
    }

    /// The matrix of costs, of any shape. Rows and columns are numbered separately.
    pub(super) fn into_costs(mut self, reader: &Reader, unlisted_cost: f64) -> Result<Table, ReadError> {
        let numbering = match &self.ends {
            Ends::Indices { indices, dims } => Numbering::stated(indices, *dims),
            Ends::Names(names) => names.number_as_bipartite(&mut self.description.notices),
        };
        let [rows, cols] = numbering.dims;
        reader.check_size(rows.max(cols) as f64)?;
        let entries = self.entries(&numbering.indices, false)?;
        let unlisted = rows * cols - entries.len();
        if unlisted > 0 {
            let fate = if unlisted_cost.is_finite() { "cost 0" } else { "are forbidden" };
            self.description.notices.push(format!("pairs that are not listed {fate}: {unlisted}"));
        }
        self.into_table(numbering, &entries, unlisted_cost)
    }

    fn into_table(self, numbering: Numbering, entries: &Entries, unlisted: f64) -> Result<Table, ReadError> {
        let Numbering { dims: [rows, cols], labels: [row_labels, col_labels], .. } = numbering;
        let mut table = Table::filled(rows, cols, unlisted)?;
        entries.iter().for_each(|(&[i, j], &weight)| table.data[i * cols + j] = weight);
        Ok(Table {
            format_name: self.format_name,
            row_labels,
            col_labels,
            description: self.description,
            ..table
        })
    }

    /// The weight of each entry, including those that the symmetry implies. A repeated pair adds up if `may_repeat`,
    /// and is otherwise an error.
    fn entries(&mut self, indices: &[[usize; 2]], may_repeat: bool) -> Result<Entries, ReadError> {
        let mut entries = Entries::new();
        let mut repeats = Vec::new();
        for (&place, &(weight, line)) in indices.iter().zip(&self.weights) {
            match entries.entry(place) {
                Entry::Vacant(entry) => _ = entry.insert(weight),
                Entry::Occupied(_) if !may_repeat => {
                    return Err(shape_error("this pair has a cost on an earlier line too").at(line));
                }
                Entry::Occupied(mut entry) => {
                    repeats.push(line);
                    entry.insert(checked_sum(*entry.get(), weight).map_err(|error| error.at(line))?);
                }
            }
        }
        if let Some(line) = repeats.first() {
            self.description
                .notices
                .push(format!("repeated pairs were added up: {}, the first on line {line}", repeats.len()));
        }
        if self.symmetry != Symmetry::General {
            let twice = entries.keys().filter(|&&[i, j]| i < j && entries.contains_key(&[j, i])).count();
            if twice > 0 {
                self.description.notices.push(format!(
                    "the file states a symmetry and yet lists pairs in both triangles, which were counted once \
                     where SciPy adds them up: {twice}"
                ));
            }
            for (&[i, j], &(_, line)) in indices.iter().zip(&self.weights) {
                let weight = entries[&[i, j]];
                let image = if self.symmetry == Symmetry::Skew { 0.0 - weight } else { weight };
                if *entries.entry([j, i]).or_insert(image) != image {
                    return Err(shape_error("this entry breaks the symmetry that the file states").at(line));
                }
            }
        }
        Ok(entries)
    }
}

/// Adds two weights, and refuses a sum of integers that `f64` would round, which could lift a bound above the optimum.
fn checked_sum(x: f64, y: f64) -> Result<f64, ReadError> {
    let sum = x + y;
    let is_rounded = x.fract() == 0.0 && y.fract() == 0.0 && (sum - x != y || sum - y != x);
    if is_rounded || !sum.is_finite() {
        let message = format!("the weights {x:?} and {y:?} of one pair have a sum that f64 cannot hold");
        return Err(ReadError::new(ReadErrorKind::Number, message));
    }
    Ok(sum)
}

/// Makes the entries symmetric. A list that has every pair both ways with equal weights is so already. In any other
/// list each row is an edge of its own, so the two directions add up.
fn mirror(entries: &mut Entries, notices: &mut Vec<String>) -> Result<(), ReadError> {
    let reverse = |&[i, j]: &[usize; 2]| entries.get(&[j, i]).copied().unwrap_or(0.0);
    if entries.iter().all(|(place, &weight)| reverse(place) == weight) {
        notices.push("every pair is listed both ways with equal weights, and counts once".into());
        return Ok(());
    }
    let both_ways = entries.keys().filter(|&&[i, j]| i < j && entries.contains_key(&[j, i])).count();
    if both_ways > 0 {
        notices.push(format!(
            "not all pairs are listed both ways alike, so those listed both ways were added up: {both_ways}"
        ));
    }
    let mut mirrored = Entries::new();
    for (&[i, j], &weight) in &*entries {
        let sum = if i == j { weight } else { checked_sum(weight, reverse(&[i, j]))? };
        mirrored.extend([([i, j], sum), ([j, i], sum)]);
    }
    *entries = mirrored;
    Ok(())
}
