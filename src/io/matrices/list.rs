//! A matrix from a list of pairs, whichever format that came in.

use super::numbering::{Names, Numbering};
use super::paths::{negative_length, with_paths};
use super::table::{Entry, Sparse, Table, Vertices, shape_error};
use crate::io::{Description, ReadError, ReadErrorKind, Reader};
use crate::problem::exact_sum;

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
    pub(super) vertices: Vertices,
    pub(super) description: Description,
}

/// The entries of a list, ascending by their places, with none twice.
struct Entries {
    all: Vec<Entry>,
    /// The index of each row's first entry.
    starts: Vec<usize>,
}

impl Entries {
    /// Keeps the first entry for each place.
    fn new(mut all: Vec<Entry>, rows: usize) -> Self {
        all.sort_by_key(|entry| entry.0);
        all.dedup_by_key(|entry| entry.0);
        Self { starts: (0..=rows).map(|i| all.partition_point(|entry| entry.0[0] < i)).collect(), all }
    }

    fn get(&self, [i, j]: [usize; 2]) -> Option<f64> {
        let row = &self.all[self.starts[i]..self.starts[i + 1]];
        row.binary_search_by_key(&j, |entry| entry.0[1]).ok().map(|at| row[at].1)
    }

    /// The number of pairs that are listed in both directions.
    fn both_ways(&self) -> usize {
        self.all.iter().filter(|&&([i, j], _)| i < j && self.get([j, i]).is_some()).count()
    }

    /// Adds the mirror image of each entry that lacks one.
    fn with_images(mut self, image: impl Fn(f64) -> f64) -> Self {
        let images: Vec<Entry> = self.all.iter().map(|&([i, j], weight)| ([j, i], image(weight))).collect();
        self.all.extend(images);
        Self::new(self.all, self.starts.len() - 1)
    }
}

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
        let mut entries = self.entries(&numbering, true)?;
        let both_ways = entries.both_ways();
        let listed = entries.all.iter().filter(|([i, j], _)| i != j).count() - both_ways;
        if reader.undirected {
            entries = mirror(entries, both_ways, &mut self.description.notices)?;
        } else if n > 1 && both_ways == 0 {
            self.description
                .notices
                .push("no pair is listed both ways, and none was mirrored: --undirected does that".into());
        }
        let Numbering { labels: [row_labels, _], first, .. } = numbering;
        Ok(Table {
            format_name: self.format_name,
            rows: n,
            cols: n,
            sparse: Some(Sparse::Entries(entries.all)),
            vertices: Vertices { first_number: self.vertices.first_number.or(Some(first)), ..self.vertices },
            unlisted: n.saturating_mul(n.saturating_sub(1)) / 2 - listed,
            may_be_padded: row_labels.is_none(),
            row_labels,
            is_list: true,
            description: self.description,
            ..Table::default()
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
        let numbering = match std::mem::replace(&mut self.ends, Ends::Names(Names::default())) {
            Ends::Indices { dims: [rows, cols], .. } if rows != cols => {
                return Err(shape_error(format!("the matrix is {rows}×{cols}, but must be square")));
            }
            Ends::Indices { indices, dims } => Numbering::stated(indices, dims),
            Ends::Names(names) => names.number_as_graph(location_count, &mut self.description.notices)?,
        };
        reader.check_sparse_size(numbering.dims[0])?;
        Ok(numbering)
    }

    /// The matrix of costs, of any shape. Rows and columns are numbered separately.
    pub(super) fn into_costs(mut self, reader: &Reader, unlisted_cost: f64) -> Result<Table, ReadError> {
        let numbering = match &self.ends {
            Ends::Indices { indices, dims } => Numbering::stated(indices.clone(), *dims),
            Ends::Names(names) => names.number_as_bipartite(&mut self.description.notices),
        };
        let [rows, cols] = numbering.dims;
        reader.check_size(rows.max(cols) as f64)?;
        let entries = self.entries(&numbering, false)?.all;
        let unlisted = rows * cols - entries.len();
        if unlisted > 0 {
            let fate = if unlisted_cost.is_finite() { "cost 0" } else { "are forbidden" };
            self.description.notices.push(format!("pairs that are not listed {fate}: {unlisted}"));
        }
        let Numbering { labels: [row_labels, col_labels], .. } = numbering;
        let mut table = Table::filled(rows, cols, unlisted_cost)?;
        entries.into_iter().for_each(|([i, j], weight)| table.data[i * cols + j] = weight);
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
    fn entries(
        &mut self,
        Numbering { indices, dims, .. }: &Numbering,
        may_repeat: bool,
    ) -> Result<Entries, ReadError> {
        let mut rows: Vec<([usize; 2], usize)> = indices.iter().copied().zip(0..).collect();
        rows.sort_unstable();
        let same_pairs = || rows.chunk_by(|x, y| x.0 == y.0);
        let repeats = || same_pairs().flat_map(|same| &same[1..]).map(|&(_, row)| self.weights[row].1);
        if let Some(line) = repeats().min() {
            if !may_repeat {
                return Err(shape_error("this pair has a cost on an earlier line too").at(line));
            }
            self.description.notices.push(format!(
                "repeated pairs were added up: {}, the first on line {line}",
                repeats().count()
            ));
        }
        let sum = |same: &[([usize; 2], usize)]| {
            let mut weights = same.iter().map(|&(_, row)| self.weights[row]);
            let first = weights.next().unwrap_or_default().0;
            let sum = weights.try_fold(first, |sum, (weight, line)| {
                checked_sum(sum, weight).map_err(|error| error.at(line))
            });
            sum.map(|sum| (same[0].0, sum))
        };
        let entries = Entries::new(same_pairs().map(sum).collect::<Result<_, _>>()?, dims[0]);
        if self.symmetry == Symmetry::General {
            return Ok(entries);
        }
        let twice = entries.both_ways();
        if twice > 0 {
            self.description.notices.push(format!(
                "the file states a symmetry and yet lists pairs in both triangles, which were counted once \
                 where SciPy adds them up: {twice}"
            ));
        }
        let image = |weight: f64| if self.symmetry == Symmetry::Skew { 0.0 - weight } else { weight };
        let entries = entries.with_images(image);
        match indices.iter().position(|&[i, j]| entries.get([j, i]) != entries.get([i, j]).map(image)) {
            Some(row) => {
                Err(shape_error("this entry breaks the symmetry that the file states")
                    .at(self.weights[row].1))
            }
            None => Ok(entries),
        }
    }
}

fn checked_sum(x: f64, y: f64) -> Result<f64, ReadError> {
    let message = || format!("the weights {x:?} and {y:?} of one pair have a sum that f64 cannot hold");
    exact_sum(x, y).ok_or_else(|| ReadError::new(ReadErrorKind::Number, message()))
}

/// Makes the entries symmetric. A list that has every pair both ways with equal weights is so already. In any other
/// list each row is an edge of its own, so the two directions add up. So many pairs are listed `both_ways`.
fn mirror(mut entries: Entries, both_ways: usize, notices: &mut Vec<String>) -> Result<Entries, ReadError> {
    let reverse = |[i, j]: [usize; 2]| entries.get([j, i]).unwrap_or(0.0);
    if entries.all.iter().all(|&(place, weight)| reverse(place) == weight) {
        notices.push("every pair is listed both ways with equal weights, and counts once".into());
        return Ok(entries);
    }
    if both_ways > 0 {
        notices.push(format!(
            "not all pairs are listed both ways alike, so those listed both ways were added up: {both_ways}"
        ));
        let summed = |&([i, j], weight): &Entry| {
            Ok(([i, j], if i == j { weight } else { checked_sum(weight, reverse([i, j]))? }))
        };
        entries.all = entries.all.iter().map(summed).collect::<Result<_, ReadError>>()?;
    }
    Ok(entries.with_images(|weight| weight))
}
