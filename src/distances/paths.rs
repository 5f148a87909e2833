//! The lengths of the shortest paths in a graph, by Dijkstra's method from each vertex.
//!
//! ```text
//! take the unsettled u of least d[u];  d[v] ← min(d[v], d[u] + length(u, v)) for each edge (u, v)
//! ```
//!
//! If all edges have the same length, a queue replaces the heap, and the method is breadth-first search.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use crate::backends::Matrix;
use crate::problem::{Square, order};
use crate::system::memory;
use crate::{Dense, Error, Result};

/// 2⁵³: sums of integers of this size or more may be rounded.
pub(super) const FIRST_INEXACT: f64 = (1u64 << 53) as f64;

/// The distances in the graph that has an edge from i to j for each entry other than 0 and +∞, of that length.
///
/// # Errors
/// As [`shortest_paths_along`], and [`Error::Shape`] unless the matrix is square.
pub fn shortest_paths(lengths: &(impl Matrix + ?Sized)) -> Result<Dense<f64>> {
    let n = order("of lengths", lengths.dims())?;
    let mut matrix = Square::default();
    matrix.read("of lengths", lengths)?;
    shortest_paths_along(n, edges_of(matrix.entries(), n))
}

/// The edges of a matrix of order n.
#[inline]
pub(crate) fn edges_of(lengths: &[f64], n: usize) -> impl Iterator<Item = (usize, usize, f64)> {
    let entries = lengths.iter().enumerate().filter(|&(_, &length)| length != 0.0);
    entries.map(move |(at, &length)| (at / n, at % n, length))
}

/// The distances among n places, along edges that each lead one way: from, to, and a length, which may be 0.
///
/// # Errors
/// [`Error::Disconnected`]; [`Error::Unsupported`] for a length that is negative or NaN; [`Error::Shape`] for a
/// place that does not exist; [`Error::Overflow`], also for integers whose sums `f64` would round; and
/// [`Error::OutOfMemory`].
pub fn shortest_paths_along(
    n: usize,
    edges: impl IntoIterator<Item = (usize, usize, f64)>,
) -> Result<Dense<f64>> {
    shortest_paths_while(n, &mut edges.into_iter(), &mut || true)
}

/// [`shortest_paths_along`] for the Python package, which fails as soon as `go_on` returns `false`.
#[doc(hidden)]
#[inline]
pub fn shortest_paths_while(
    n: usize,
    edges: &mut dyn Iterator<Item = (usize, usize, f64)>,
    go_on: &mut dyn FnMut() -> bool,
) -> Result<Dense<f64>> {
    memory::require(memory::matrices(1.0, n), None)?;
    let graph = Graph::new(n, edges)?;
    let mut distances = Square::default();
    distances.set_constant(n, f64::INFINITY);
    for (from, row) in distances.rows_mut().enumerate() {
        if !go_on() {
            return Err(Error::Unsupported("the search for shortest paths was stopped".into()));
        }
        graph.distances_from(from, row);
        if let Some(to) = row.iter().position(|x| x.is_infinite()) {
            return Err(Error::Disconnected { from, to });
        }
        if row.iter().any(|&x| x >= if graph.is_integral { FIRST_INEXACT } else { f64::MAX }) {
            return Err(Error::Overflow);
        }
    }
    // The two directions add up their lengths in opposite orders, and may round differently.
    if !graph.is_integral && graph.is_symmetric() {
        distances.keep_symmetric_part();
    }
    Ok(Dense::from_vec(n, n, distances.into_entries())?)
}

/// A directed graph, as adjacency lists.
struct Graph {
    /// For each vertex, the shortest edge to each neighbour, as (neighbour, length), sorted by neighbour.
    edges: Vec<Vec<(usize, f64)>>,
    is_integral: bool,
    has_equal_lengths: bool,
}

impl Graph {
    #[inline]
    fn new(n: usize, listed: &mut dyn Iterator<Item = (usize, usize, f64)>) -> Result<Self> {
        let mut edges = vec![Vec::new(); n];
        for (from, to, length) in listed {
            if from.max(to) >= n {
                return Err(Error::Shape(format!("the edge from {from} to {to} leaves the {n} places")));
            }
            if length < 0.0 || length.is_nan() {
                return Err(Error::Unsupported(format!(
                    "the edge from {from} to {to} has the length {length}"
                )));
            }
            edges[from].extend((from != to && length.is_finite()).then_some((to, length + 0.0)));
        }
        for outgoing in &mut edges {
            outgoing.sort_unstable_by_key(|&(to, length)| (to, length.to_bits()));
            outgoing.dedup_by_key(|edge| edge.0);
        }
        let lengths = || edges.iter().flatten().map(|edge| edge.1);
        let has_equal_lengths = lengths().zip(lengths().skip(1)).all(|(x, y)| x == y);
        Ok(Self { is_integral: lengths().all(|length| length.fract() == 0.0), has_equal_lengths, edges })
    }

    #[inline]
    fn is_symmetric(&self) -> bool {
        let has = |from: usize, to: usize, length: f64| {
            self.edges[from]
                .binary_search_by_key(&to, |edge| edge.0)
                .is_ok_and(|at| self.edges[from][at].1 == length)
        };
        self.edges
            .iter()
            .enumerate()
            .all(|(from, outgoing)| outgoing.iter().all(|&(to, length)| has(to, from, length)))
    }

    /// Writes the distances from one vertex into `distances`, which must hold +∞. An overflow gives `f64::MAX`.
    #[inline]
    fn distances_from(&self, from: usize, distances: &mut [f64]) {
        // With equal lengths, vertices are settled in the order in which they are found. Otherwise the heap's keys are
        // the bits of the distances, which sort as non-negative floats do.
        let (mut queue, mut heap) = (VecDeque::new(), BinaryHeap::new());
        distances[from] = 0.0;
        let mut next = Some((0, from));
        while let Some((bits, place)) = next {
            let is_outdated = bits != distances[place].to_bits();
            for &(to, length) in self.edges[place].iter().filter(|_| !is_outdated) {
                let distance = (distances[place] + length).min(f64::MAX);
                if distance < distances[to] {
                    distances[to] = distance;
                    match self.has_equal_lengths {
                        true => queue.push_back((distance.to_bits(), to)),
                        false => heap.push(Reverse((distance.to_bits(), to))),
                    }
                }
            }
            next = queue.pop_front().or_else(|| heap.pop().map(|Reverse(entry)| entry));
        }
    }
}
