//! A weighted graph in compressed sparse row form, and a sparse accumulator.

use fastrand::Rng;

use crate::problem::Square;
use crate::system::memory;

/// A weighted directed graph, as the neighbours of each vertex with the edges' weights.
#[derive(Debug, Clone)]
pub(super) struct Adjacency {
    starts: Vec<usize>,
    entries: Vec<(usize, f64)>,
}

impl Default for Adjacency {
    fn default() -> Self {
        Self { starts: vec![0], entries: Vec::new() }
    }
}

impl Adjacency {
    /// The graph of the off-diagonal entries to which `weight` gives a value. `None` if there are more than `most`, or
    /// more than a search has memory for.
    pub(super) fn of_matrix(
        matrix: &Square,
        most: usize,
        weight: impl Fn(f64) -> Option<f64>,
    ) -> Option<Self> {
        /// A search holds about so many copies of a graph: its transposes, its coarser levels, and the candidate lists.
        const COPIES: usize = 10;
        let weight = &weight;
        let edges_of = |i: usize| {
            matrix
                .row(i)
                .iter()
                .enumerate()
                .filter_map(move |(k, &x)| Some((k, weight(x).filter(|_| k != i)?)))
        };
        let count = (0..matrix.order())
            .try_fold(0, |count, i| Some(count + edges_of(i).count()).filter(|&count| count <= most))?;
        memory::require((COPIES * count * size_of::<(usize, f64)>()) as u64, None).ok()?;
        let mut graph = Self { entries: Vec::with_capacity(count), ..Self::default() };
        (0..matrix.order()).for_each(|i| graph.push_row(edges_of(i)));
        Some(graph)
    }

    /// Adds a vertex with these neighbours and weights.
    pub(super) fn push_row(&mut self, neighbours: impl Iterator<Item = (usize, f64)>) {
        self.entries.extend(neighbours);
        self.starts.push(self.entries.len());
    }

    pub(super) fn n(&self) -> usize {
        self.starts.len() - 1
    }

    pub(super) fn entry_count(&self) -> usize {
        self.entries.len()
    }

    /// The indices of a row's entries among all entries.
    #[inline(always)]
    pub(super) fn entry_range(&self, i: usize) -> std::ops::Range<usize> {
        self.starts[i]..self.starts[i + 1]
    }

    #[inline(always)]
    pub(super) fn row(&self, i: usize) -> &[(usize, f64)] {
        &self.entries[self.entry_range(i)]
    }

    pub(super) fn neighbours(&self, i: usize) -> impl Iterator<Item = usize> {
        self.row(i).iter().map(|&(k, _)| k)
    }

    pub(super) fn degree(&self, i: usize) -> usize {
        self.entry_range(i).len()
    }

    pub(super) fn random_neighbour(&self, i: usize, rng: &mut Rng) -> Option<usize> {
        rng.choice(self.row(i)).map(|&(k, _)| k)
    }

    pub(super) fn weights(&self) -> impl Iterator<Item = f64> {
        self.entries.iter().map(|&(_, weight)| weight)
    }

    pub(super) fn scaled(mut self, factor: f64) -> Self {
        self.entries.iter_mut().for_each(|(_, weight)| *weight *= factor);
        self
    }

    /// The graph of the edges with a positive weight.
    pub(super) fn positive_part(&self) -> Self {
        let mut part = Self::default();
        (0..self.n()).for_each(|i| part.push_row(self.row(i).iter().copied().filter(|edge| edge.1 > 0.0)));
        part
    }

    pub(super) fn transposed(&self) -> Self {
        let mut rows = vec![Vec::new(); self.n()];
        (0..self.n()).for_each(|i| self.row(i).iter().for_each(|&(k, weight)| rows[k].push((i, weight))));
        let mut transposed = Self::default();
        rows.into_iter().for_each(|row| transposed.push_row(row.into_iter()));
        transposed
    }

    /// The sum of the graph and its transpose, without the entries that cancel.
    pub(super) fn plus_transpose(&self) -> Self {
        let transposed = self.transposed();
        let mut sum = Self::default();
        let mut accumulator = SparseAccumulator::new(self.n());
        for i in 0..self.n() {
            self.row(i).iter().chain(transposed.row(i)).for_each(|&(k, weight)| accumulator.add(k, weight));
            sum.push_row(accumulator.drain().filter(|&(_, weight)| weight != 0.0));
        }
        sum
    }

    /// Up to `size` vertices, in breadth-first order from `centre`.
    pub(super) fn ball(&self, centre: usize, size: usize) -> Vec<usize> {
        let mut is_seen = vec![false; self.n()];
        is_seen[centre] = true;
        let mut ball = vec![centre];
        let mut done = 0;
        while done < ball.len() && ball.len() < size {
            let row = self.neighbours(ball[done]);
            ball.extend(row.filter(|&k| !std::mem::replace(&mut is_seen[k], true)));
            done += 1;
        }
        ball.truncate(size);
        ball
    }
}

/// Adds up weights by vertex, in time that does not grow with the number of vertices.
#[derive(Debug)]
pub(super) struct SparseAccumulator {
    sums: Vec<(usize, f64)>,
    /// The index of each vertex in `sums`. It is stale for a vertex that is not there.
    positions: Vec<usize>,
}

impl SparseAccumulator {
    pub(super) fn new(n: usize) -> Self {
        Self { sums: Vec::new(), positions: vec![0; n] }
    }

    #[inline(always)]
    pub(super) fn add(&mut self, vertex: usize, weight: f64) {
        match self.sums.get_mut(self.positions[vertex]) {
            Some((known, sum)) if *known == vertex => *sum += weight,
            _ => {
                self.positions[vertex] = self.sums.len();
                self.sums.push((vertex, weight));
            }
        }
    }

    /// Yields the sums so far, and empties the accumulator.
    pub(super) fn drain(&mut self) -> impl Iterator<Item = (usize, f64)> {
        self.sums.drain(..)
    }
}
