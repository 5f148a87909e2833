//! A weighted graph, as the neighbours of each vertex.

use fastrand::Rng;

use crate::problem::Square;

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
    /// The entries off the diagonal that have a weight. `None` if there are more than `most`.
    pub(super) fn of_matrix(
        matrix: &Square,
        most: usize,
        weight: impl Fn(f64) -> Option<f64>,
    ) -> Option<Self> {
        let mut graph = Self::default();
        for (i, row) in matrix.rows().enumerate() {
            graph.push_row(
                row.iter().enumerate().filter_map(|(k, &x)| Some((k, weight(x).filter(|_| k != i)?))),
            );
            if graph.entry_count() > most {
                return None;
            }
        }
        Some(graph)
    }

    /// Adds a vertex.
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

    /// Where the entries of a row stand among all.
    #[inline(always)]
    pub(super) fn places(&self, i: usize) -> std::ops::Range<usize> {
        self.starts[i]..self.starts[i + 1]
    }

    #[inline(always)]
    pub(super) fn row(&self, i: usize) -> &[(usize, f64)] {
        &self.entries[self.places(i)]
    }

    pub(super) fn neighbours(&self, i: usize) -> impl Iterator<Item = usize> {
        self.row(i).iter().map(|&(k, _)| k)
    }

    pub(super) fn degree(&self, i: usize) -> usize {
        self.places(i).len()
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

    pub(super) fn transposed(&self) -> Self {
        let mut rows = vec![Vec::new(); self.n()];
        (0..self.n()).for_each(|i| self.row(i).iter().for_each(|&(k, weight)| rows[k].push((i, weight))));
        let mut transposed = Self::default();
        rows.into_iter().for_each(|row| transposed.push_row(row.into_iter()));
        transposed
    }

    /// The sum with its transpose.
    pub(super) fn both_ways(&self) -> Self {
        let transposed = self.transposed();
        let mut sum = Self::default();
        let mut merger = Merger::new(self.n());
        for i in 0..self.n() {
            self.row(i).iter().chain(transposed.row(i)).for_each(|&(k, weight)| merger.add(k, weight));
            sum.push_row(merger.drain().filter(|&(_, weight)| weight != 0.0));
        }
        sum
    }

    /// Up to so many vertices, breadth first from `centre`.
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
pub(super) struct Merger {
    sums: Vec<(usize, f64)>,
    /// Where each vertex stands in `sums`, if it does.
    places: Vec<usize>,
}

impl Merger {
    pub(super) fn new(n: usize) -> Self {
        Self { sums: Vec::new(), places: vec![0; n] }
    }

    #[inline(always)]
    pub(super) fn add(&mut self, vertex: usize, weight: f64) {
        match self.sums.get_mut(self.places[vertex]) {
            Some((known, sum)) if *known == vertex => *sum += weight,
            _ => {
                self.places[vertex] = self.sums.len();
                self.sums.push((vertex, weight));
            }
        }
    }

    /// The sums so far, which are then forgotten.
    pub(super) fn drain(&mut self) -> impl Iterator<Item = (usize, f64)> {
        self.sums.drain(..)
    }
}
