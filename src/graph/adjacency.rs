//! A weighted graph in compressed sparse row form, and a sparse accumulator.

use fastrand::Rng;

use crate::problem::Square;
use crate::system::memory;

/// The hops to a vertex that a search has not reached.
pub(crate) const UNREACHED: u32 = u32::MAX;

/// A weighted directed graph, as the neighbours of each vertex with the edges' weights.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Adjacency {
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
    pub(crate) fn of_matrix(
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
    pub(crate) fn push_row(&mut self, neighbours: impl Iterator<Item = (usize, f64)>) {
        self.entries.extend(neighbours);
        self.starts.push(self.entries.len());
    }

    pub(crate) fn n(&self) -> usize {
        self.starts.len() - 1
    }

    pub(crate) fn entry_count(&self) -> usize {
        self.entries.len()
    }

    /// The indices of a row's entries among all entries.
    #[inline(always)]
    pub(crate) fn entry_range(&self, i: usize) -> std::ops::Range<usize> {
        self.starts[i]..self.starts[i + 1]
    }

    #[inline(always)]
    pub(crate) fn row(&self, i: usize) -> &[(usize, f64)] {
        &self.entries[self.entry_range(i)]
    }

    pub(crate) fn neighbours(&self, i: usize) -> impl Iterator<Item = usize> {
        self.row(i).iter().map(|&(k, _)| k)
    }

    pub(crate) fn degree(&self, i: usize) -> usize {
        self.entry_range(i).len()
    }

    pub(crate) fn random_neighbour(&self, i: usize, rng: &mut Rng) -> Option<usize> {
        rng.choice(self.row(i)).map(|&(k, _)| k)
    }

    pub(crate) fn weights(&self) -> impl Iterator<Item = f64> {
        self.entries.iter().map(|&(_, weight)| weight)
    }

    pub(crate) fn scaled(mut self, factor: f64) -> Self {
        self.entries.iter_mut().for_each(|(_, weight)| *weight *= factor);
        self
    }

    /// The graph of the edges with a positive weight.
    pub(crate) fn positive_part(&self) -> Self {
        let mut part = Self::default();
        (0..self.n()).for_each(|i| part.push_row(self.row(i).iter().copied().filter(|edge| edge.1 > 0.0)));
        part
    }

    /// Every entry, as its row, its column and its weight.
    pub(crate) fn triplets(&self) -> impl Iterator<Item = (usize, usize, f64)> + Clone {
        (0..self.n()).flat_map(|i| self.row(i).iter().map(move |&(k, weight)| (i, k, weight)))
    }

    /// The graph of n vertices with these entries, by a counting sort. Each row keeps the order of its entries.
    pub(crate) fn of_triplets(n: usize, triplets: impl Iterator<Item = (usize, usize, f64)> + Clone) -> Self {
        let mut starts = vec![0; n + 1];
        triplets.clone().for_each(|(i, ..)| starts[i + 1] += 1);
        (0..n).for_each(|i| starts[i + 1] += starts[i]);
        let (mut entries, mut next) = (vec![(0, 0.0); starts[n]], starts.clone());
        triplets.for_each(|(i, k, weight)| {
            entries[next[i]] = (k, weight);
            next[i] += 1;
        });
        Self { starts, entries }
    }

    /// Whether the graph equals its transpose. Its rows must be ascending.
    pub(crate) fn is_symmetric(&self) -> bool {
        // The entries of each row are met in order.
        let mut next = self.starts.clone();
        self.triplets().all(|(i, k, weight)| {
            next[k] += 1;
            next[k] <= self.starts[k + 1] && self.entries[next[k] - 1] == (i, weight)
        })
    }

    pub(crate) fn transposed(&self) -> Self {
        Self::of_triplets(self.n(), self.triplets().map(|(i, k, weight)| (k, i, weight)))
    }

    /// The sum of the graph and its transpose, without the entries that cancel.
    pub(crate) fn plus_transpose(&self) -> Self {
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
    pub(crate) fn ball(&self, centre: usize, size: usize) -> Vec<usize> {
        let mut ball = Vec::new();
        self.breadth_first(centre, size, &mut vec![UNREACHED; self.n()], &mut ball);
        ball.truncate(size);
        ball
    }

    /// All vertices, with each connected component in breadth-first order.
    pub(crate) fn breadth_first_order(&self) -> Vec<usize> {
        let (mut hops, mut order) = (vec![UNREACHED; self.n()], Vec::with_capacity(self.n()));
        for root in 0..self.n() {
            if hops[root] == UNREACHED {
                self.breadth_first(root, usize::MAX, &mut hops, &mut order);
            }
        }
        order
    }

    /// Appends to `order` the vertices that a breadth-first search reaches, until it has at least `size`, and writes
    /// their numbers of hops from the root. The search passes only vertices that are [`UNREACHED`].
    pub(crate) fn breadth_first(&self, root: usize, size: usize, hops: &mut [u32], order: &mut Vec<usize>) {
        let mut done = order.len();
        hops[root] = 0;
        order.push(root);
        while done < order.len() && order.len() < size {
            let next_hops = hops[order[done]] + 1;
            for k in self.neighbours(order[done]) {
                if hops[k] == UNREACHED {
                    hops[k] = next_hops;
                    order.push(k);
                }
            }
            done += 1;
        }
    }
}

/// Adds up weights by vertex, in time that does not grow with the number of vertices.
#[derive(Debug)]
pub(crate) struct SparseAccumulator {
    sums: Vec<(usize, f64)>,
    /// The index of each vertex in `sums`. It is stale for a vertex that is not there.
    positions: Vec<usize>,
}

impl SparseAccumulator {
    pub(crate) fn new(n: usize) -> Self {
        Self { sums: Vec::new(), positions: vec![0; n] }
    }

    #[inline(always)]
    pub(crate) fn add(&mut self, vertex: usize, weight: f64) {
        match self.sums.get_mut(self.positions[vertex]) {
            Some((known, sum)) if *known == vertex => *sum += weight,
            _ => {
                self.positions[vertex] = self.sums.len();
                self.sums.push((vertex, weight));
            }
        }
    }

    /// Yields the sums so far, and empties the accumulator.
    pub(crate) fn drain(&mut self) -> impl Iterator<Item = (usize, f64)> {
        self.sums.drain(..)
    }
}
