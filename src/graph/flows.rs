//! The flows of a sparse problem, and the weights of its facilities.

use super::adjacency::Adjacency;
use super::{LARGEST_ENTRY, SparseProblem};
use crate::backends::Element;
use crate::problem::exact_sum;
use crate::system::memory;
use crate::{Error, Result};

/// The bytes for each flow while the flows are sorted.
const BYTES_PER_FLOW: usize = 64;

/// The non-zeros of the flows A, and a weight for each facility, which is 1 unless it is given.
///
/// An undirected edge has an entry in both directions, and so counts twice in the cost, as in a
/// [`Problem`](crate::Problem).
#[derive(Debug, Clone, PartialEq)]
pub struct SparseFlows {
    /// The non-zeros, with each row ascending.
    pub(super) graph: Adjacency,
    pub(super) weights: Vec<u64>,
}

impl SparseFlows {
    /// The flows among n facilities, from triplets of a row, a column and a flow. Repeated pairs add up.
    ///
    /// # Errors
    /// [`Error::Shape`] for an index that does not exist, or beyond [`SparseProblem::MAX_N`]; [`Error::Unsupported`]
    /// for a flow that is no number of magnitude at most 10⁶⁰, or an integer that `f64` would round; and
    /// [`Error::OutOfMemory`].
    pub fn from_triplets<I: TryInto<usize>, T: Element>(
        n: usize,
        triplets: impl IntoIterator<Item = (I, I, T)>,
    ) -> Result<Self> {
        let index = |i: I| i.try_into().unwrap_or(usize::MAX);
        let mut converted = triplets.into_iter().map(|(i, k, flow)| (index(i), index(k), flow.exact_f64()));
        Self::of_entries(n, &mut converted)
    }

    /// The flows in compressed sparse row form, as sprs, nalgebra-sparse, faer and SciPy store them: row i has the
    /// `columns` and `values` from `offsets[i]` to `offsets[i + 1]`. The compressed columns of a symmetric matrix are the
    /// same.
    ///
    /// # Errors
    /// As [`from_triplets`](Self::from_triplets), and [`Error::Shape`] for offsets that do not fit the other slices.
    pub fn from_csr<O, I, T>(offsets: &[O], columns: &[I], values: &[T]) -> Result<Self>
    where
        O: Copy + TryInto<usize>,
        I: Copy + TryInto<usize>,
        T: Element,
    {
        let offsets: Vec<usize> =
            offsets.iter().map(|&offset| offset.try_into().unwrap_or(usize::MAX)).collect();
        let count = columns.len();
        if !offsets.is_sorted()
            || offsets.first() != Some(&0)
            || offsets.last() != Some(&count)
            || values.len() != count
        {
            let message =
                format!("the offsets must rise from 0 to the {count} columns, each of which needs one value");
            return Err(Error::Shape(message));
        }
        let rows =
            offsets.windows(2).enumerate().flat_map(|(i, row)| (row[0]..row[1]).map(move |at| (i, at)));
        let triplet = |(i, at): (usize, usize)| (i, columns[at].try_into().unwrap_or(usize::MAX), values[at]);
        Self::from_triplets(offsets.len() - 1, rows.map(triplet))
    }

    fn of_entries(n: usize, entries: &mut dyn Iterator<Item = (usize, usize, Option<f64>)>) -> Result<Self> {
        SparseProblem::check_count("facilities", n)?;
        let mut triplets = Vec::new();
        for (number, (i, k, flow)) in entries.enumerate() {
            if i.max(k) >= n {
                return Err(Error::Shape(format!(
                    "entry {number} of the flows lies outside the {n} facilities"
                )));
            }
            if triplets.len() == triplets.capacity() {
                if number >= SparseProblem::MAX_FLOWS {
                    return Err(Error::Shape(format!(
                        "the flows have more than {} entries",
                        SparseProblem::MAX_FLOWS
                    )));
                }
                memory::require((BYTES_PER_FLOW * (number + n)) as u64, None)?;
            }
            triplets.push((i, k, checked(i, k, flow)?));
        }
        let unsorted = Adjacency::of_triplets(n, triplets.iter().copied());
        drop(triplets);
        let (mut graph, mut row) = (Adjacency::default(), Vec::new());
        for i in 0..n {
            unsorted.row(i).clone_into(&mut row);
            row.sort_by_key(|entry| entry.0);
            let mut sums = Vec::with_capacity(row.len());
            for same in row.chunk_by(|x, y| x.0 == y.0) {
                let sum = same[1..].iter().try_fold(same[0].1, |sum, entry| exact_sum(sum, entry.1));
                sums.push((same[0].0, checked(i, same[0].0, sum)?));
            }
            graph.push_row(sums.into_iter().filter(|entry| entry.1 != 0.0));
        }
        Ok(Self { graph, weights: vec![1; n] })
    }

    /// Gives each facility a weight, which is how much of its location's capacity it takes.
    ///
    /// # Errors
    /// [`Error::Shape`] unless there is one for each facility, and their total is at most [`SparseProblem::MAX_WEIGHT`].
    pub fn with_weights(self, weights: impl Into<Vec<u64>>) -> Result<Self> {
        let weights = weights.into();
        if weights.len() != self.n() {
            return Err(Error::Shape(format!(
                "there are {} weights for {} facilities",
                weights.len(),
                self.n()
            )));
        }
        let total: u128 = weights.iter().map(|&weight| u128::from(weight)).sum();
        if total > u128::from(SparseProblem::MAX_WEIGHT) {
            let most = SparseProblem::MAX_WEIGHT;
            return Err(Error::Shape(format!(
                "the weights add up to {total}, above the limit of {most}: use a larger unit"
            )));
        }
        Ok(Self { weights, ..self })
    }

    /// The number of facilities.
    pub fn n(&self) -> usize {
        self.graph.n()
    }
}

fn checked(i: usize, k: usize, flow: Option<f64>) -> Result<f64> {
    let fault = |what: &str| Error::Unsupported(format!("the flow from {i} to {k} {what}"));
    let flow = flow.ok_or_else(|| fault("is an integer that f64 would round"))?;
    Some(flow).filter(|flow| flow.abs() <= LARGEST_ENTRY).ok_or_else(|| {
        fault(&format!("is {flow:e}, but must be a number of magnitude at most {LARGEST_ENTRY:e}"))
    })
}
