//! Operations on problems, instances and matrices.

use std::collections::HashMap;

use crate::problem::instance::reduction::{least_variance_vectors, subtract};
use crate::problem::{Factor, Instance, Square, Symmetric};
use crate::relaxations::symmetry::{ColouredGraph, bits};
use crate::{Node, Reduction};

impl Instance {
    /// A or B as a coloured graph, whose automorphisms are the symmetries of that matrix that also keep C.
    pub(crate) fn graph(&self, factor: Factor) -> ColouredGraph<'_> {
        ColouredGraph::new(self.factor(factor), (0..self.n()).map(|k| line_bits(&self.c, factor, k)))
    }

    /// The instance with facilities and locations swapped, so that each permutation becomes its inverse.
    pub(crate) fn exchanged(self) -> Self {
        let Self { mut summary, a, b, mut c } = self;
        summary.symmetric = Symmetric { a: summary.symmetric.b, b: summary.symmetric.a };
        c.transpose();
        Self { summary, a: b, b: a, c }
    }

    /// The instance with the entries of A and of B lowered to these limits. If neither matrix has a
    /// negative entry, no cost rises.
    pub(crate) fn capped(mut self, limits: [Option<f64>; 2]) -> Self {
        for (matrix, limit) in [&mut self.a, &mut self.b].into_iter().zip(limits) {
            matrix.cap(limit.unwrap_or(f64::INFINITY));
        }
        self
    }

    /// The [`capped`](Self::capped) instance, with the scale of its rounding errors lowered to match. So far the
    /// instance must only have been added up from its problem's terms, whose rounding is then in proportion to each
    /// sum.
    pub(crate) fn without_outliers(self, limits: [Option<f64>; 2]) -> Self {
        if limits == [None; 2] {
            return self;
        }
        let mut capped = self.capped(limits);
        let rounding = &mut capped.summary.rounding;
        let left =
            capped.a.norm() * capped.b.norm() + capped.summary.constant.abs() + 2.0 * rounding.negative_mass;
        rounding.mass = rounding.mass.min(left);
        capped
    }

    /// The cost of a permutation, rounded.
    pub(crate) fn cost(&self, p: &[usize]) -> f64 {
        let row = |i: usize| {
            let distances = self.b.row(p[i]);
            let quadratic: f64 = self.a.row(i).iter().zip(p).map(|(flow, &l)| flow * distances[l]).sum();
            self.c[(i, p[i])] + quadratic
        };
        self.summary.constant + (0..self.n()).map(row).sum::<f64>()
    }
}

/// The bit patterns of row `k` of C for factor A, or of column `k` for factor B.
pub(crate) fn line_bits(c: &Square, factor: Factor, k: usize) -> Vec<u64> {
    (0..c.order()).map(|other| bits(c[factor.pick((k, other), (other, k))])).collect()
}

impl Node {
    /// The fixed pairs and the forbidden ones, each in order and without repeats.
    pub(crate) fn sorted_pairs(&self) -> [Vec<(usize, usize)>; 2] {
        [self.fixed(), self.forbidden()].map(|pairs| {
            let mut pairs = pairs.to_vec();
            pairs.sort_unstable();
            pairs.dedup();
            pairs
        })
    }
}

impl Reduction {
    /// Copies of the vectors e and f.
    pub(crate) fn shifts(&self) -> [Vec<f64>; 2] {
        let [e, f, ..] = self.vectors();
        [e.to_vec(), f.to_vec()]
    }

    /// One matrix after the reduction (2.4).
    pub(crate) fn least_variance_form(matrix: &Square) -> Square {
        let (e, r) = least_variance_vectors(matrix);
        let mut reduced = matrix.clone();
        subtract(&mut reduced, &e, &r);
        reduced
    }
}

impl Factor {
    pub(crate) fn other(self) -> Self {
        self.pick(Self::B, Self::A)
    }
}

impl Square {
    pub(crate) fn column_sums(&self) -> Vec<f64> {
        let mut sums = vec![0.0; self.order()];
        self.rows().for_each(|row| sums.iter_mut().zip(row).for_each(|(sum, x)| *sum += x));
        sums
    }

    /// Groups equal rows into classes. Returns the class of each row, and the first row of each class.
    pub(crate) fn row_classes(&self) -> (Vec<usize>, Vec<usize>) {
        let mut by_digest: HashMap<u64, Vec<usize>> = HashMap::new();
        let mut representatives = Vec::new();
        let class_of = |(i, row): (usize, &[f64])| {
            let digest =
                row.iter().fold(0u64, |digest, x| (digest.rotate_left(7) ^ x.to_bits()).wrapping_mul(31));
            let candidates = by_digest.entry(digest).or_default();
            candidates.iter().copied().find(|&class| self.row(representatives[class]) == row).unwrap_or_else(
                || {
                    candidates.push(representatives.len());
                    representatives.push(i);
                    representatives.len() - 1
                },
            )
        };
        (self.rows().enumerate().map(class_of).collect(), representatives)
    }

    /// A copy of Mᵗ.
    pub(crate) fn transposed(&self) -> Self {
        let mut copy = self.clone();
        copy.transpose();
        copy
    }
}
