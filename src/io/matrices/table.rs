//! The matrix that every reader produces, with its labels and the record of how it was read.

use super::account::SHOWN;
use crate::PairWeight;
use crate::backends::Matrix;
use crate::distances::Topology;
use crate::io::{Description, ReadError, ReadErrorKind, Reader, non_zeros};
use crate::problem::for_each_flow_of_sets;
use crate::system::memory;

/// An option as the command spells it, and whether it applies to the file that it was given for.
#[derive(Debug)]
pub(super) struct GivenOption {
    pub(super) option: String,
    pub(super) applies: bool,
}

/// How likely it is that a table's numeric labels are its first row and column of entries instead.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum LabelAmbiguity {
    #[default]
    None,
    /// The file is refused if the other matrix has the order of the other reading.
    Slight,
    /// The file is refused unless the other matrix has the order of this reading.
    Strong,
}

/// The place and the value of an entry.
pub(super) type Entry = ([usize; 2], f64);

/// A matrix that has not been written out.
#[derive(Debug)]
pub(super) enum Sparse {
    /// The entries that are listed, ascending by their places.
    Entries(Vec<Entry>),
    Shape(Topology),
}

/// What the file of a graph says of its vertices.
#[derive(Debug, Default)]
pub(super) struct Vertices {
    /// The number of the first, if the file numbers them and that is not 1 by its format.
    pub(super) first_number: Option<usize>,
    /// The weight of each, or why the file's weights cannot be used.
    pub(super) weights: Option<Result<Vec<u64>, ReadError>>,
}

/// One file's matrix.
#[derive(Debug, Default)]
pub(super) struct Table {
    /// The name of the format that the file was read as.
    pub(super) format_name: &'static str,
    pub(super) rows: usize,
    pub(super) cols: usize,
    /// The entries, row by row. They are empty while the table is `sparse`.
    pub(super) data: Vec<f64>,
    pub(super) sparse: Option<Sparse>,
    /// What the file of a graph says of its vertices.
    pub(super) vertices: Vertices,
    pub(super) row_labels: Option<Vec<String>>,
    pub(super) col_labels: Option<Vec<String>>,
    /// Whether this is a triangle that could also be one of the next order without its diagonal.
    pub(super) has_ambiguous_order: bool,
    /// For a symmetric table under an empty corner, how likely it is that its labels are a row and a column of entries.
    pub(super) label_ambiguity: LabelAmbiguity,
    /// Whether one triangle was empty, and has become the other's mirror image.
    pub(super) is_mirrored: bool,
    /// Whether the same happened to a triangle of zeros, by the setting `mirror`.
    pub(super) is_mirrored_on_request: bool,
    /// Whether the table comes from numbered pairs, so that further indices, which are in no pair, may be appended.
    pub(super) may_be_padded: bool,
    /// Whether the table comes from a list, which `undirected` mirrors.
    pub(super) is_list: bool,
    /// The settings that the caller gave for the file.
    pub(super) options: Vec<GivenOption>,
    /// The number of pairs that a list has in neither direction.
    pub(super) unlisted: usize,
    /// The first two coordinates of the points that the table comes from.
    pub(super) coordinates: Option<Vec<[f64; 2]>>,
    /// The group of each location, if the table comes from groups.
    pub(super) groups: Option<Vec<usize>>,
    /// How the file was read, and the notices about it.
    pub(super) description: Description,
}

impl Table {
    pub(super) fn filled(rows: usize, cols: usize, value: f64) -> Result<Self, ReadError> {
        memory::require((rows as u64 * cols as u64).saturating_mul(size_of::<f64>() as u64), None)?;
        Ok(Self { rows, cols, data: vec![value; rows * cols], ..Self::default() })
    }

    /// Writes out the entries of a sparse table.
    pub(super) fn make_dense(&mut self, reader: &Reader) -> Result<(), ReadError> {
        let Some(sparse) = self.sparse.take() else { return Ok(()) };
        reader.check_size(self.rows as f64)?;
        self.data = Self::filled(self.rows, self.cols, 0.0)?.data;
        match sparse {
            Sparse::Entries(entries) => {
                entries.into_iter().for_each(|([i, j], x)| self.data[i * self.cols + j] = x)
            }
            Sparse::Shape(topology) => topology.copy_rows(&mut self.data).map_err(crate::Error::from)?,
        }
        Ok(())
    }

    /// Whether a table that is no list is symmetric. The flows from sets are, and a shape counts as such.
    pub(super) fn is_symmetric(&self) -> bool {
        self.sparse.is_some()
            || transposed_index_pairs(self.rows).all(|(lower, upper)| self.data[lower] == self.data[upper])
    }

    /// Pads a square table with zeros to order n.
    pub(super) fn pad(&mut self, n: usize) -> Result<(), ReadError> {
        let mut data = Self::filled(n, n, 0.0)?.data;
        data.chunks_exact_mut(n)
            .zip(self.data.chunks_exact(self.cols))
            .for_each(|(new, old)| new[..old.len()].copy_from_slice(old));
        (self.rows, self.cols, self.data) = (n, n, data);
        Ok(())
    }

    /// Makes this the table of the flows among n items from sets, each of which has a factor.
    pub(super) fn with_sets(
        self,
        n: usize,
        sets: Vec<(Vec<usize>, f64)>,
        weight: PairWeight,
    ) -> Result<Self, ReadError> {
        let mut entries = Vec::new();
        for_each_flow_of_sets(n, sets, weight, &mut |i, k, flow| {
            if entries.len() == entries.capacity() {
                memory::require(2 * size_of_val(&entries[..]) as u64, None)?;
            }
            entries.push(([i, k], flow));
            Ok(())
        })?;
        Ok(Self { rows: n, cols: n, sparse: Some(Sparse::Entries(entries)), ..self })
    }

    pub(super) fn note(&mut self, notice: impl Into<String>) {
        self.description.notices.push(notice.into());
    }

    /// What was left out of the file, and what else was interpreted.
    pub(super) fn notices(&self) -> impl Iterator<Item = &String> {
        self.description.left_out.iter().chain(&self.description.notices)
    }

    /// The description, completed by the form, the size and the labels.
    pub(super) fn describe(&self) -> Description {
        Description {
            format: self.format_name.into(),
            size: (self.rows, self.cols),
            first_labels: self.row_labels.iter().flatten().take(SHOWN).cloned().collect(),
            ..self.description.clone()
        }
    }

    pub(super) fn summary(&self) -> String {
        let Self { format_name, rows, cols, data, .. } = self;
        let size = if rows == cols { format!("order {rows}") } else { format!("{rows}×{cols}") };
        match &self.sparse {
            Some(Sparse::Shape(_)) => format!("{format_name}, {size}"),
            Some(Sparse::Entries(entries)) => {
                format!(
                    "{format_name}, {size}, {} non-zeros",
                    entries.iter().filter(|entry| entry.1 != 0.0).count()
                )
            }
            None => format!("{format_name}, {size}, {} non-zeros", non_zeros(data)),
        }
    }
}

/// The row-major index of each entry (i, j) below the diagonal of a matrix of order n, with the index of (j, i).
pub(super) fn transposed_index_pairs(n: usize) -> impl Iterator<Item = (usize, usize)> + Clone {
    (0..n).flat_map(move |i| (0..i).map(move |j| (i * n + j, j * n + i)))
}

pub(super) fn shape_error(message: impl Into<String>) -> ReadError {
    ReadError::new(ReadErrorKind::Shape, message)
}

/// The error for a file that can be read in two ways. The message must name the option that settles it.
pub(super) fn ambiguity(message: impl Into<String>) -> ReadError {
    ReadError::new(ReadErrorKind::Ambiguous, message)
}
