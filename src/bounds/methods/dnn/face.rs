//! The basis F of the face on which lifted permutations lie, applied without forming it.
//!
//! V is a Householder reflection H without its first column, so V ⊗ V is part of H ⊗ H: one
//! reflection over facilities and one over locations. F's first column is (1, u ⊗ u/n)/√2.

use std::f64::consts::FRAC_1_SQRT_2;

use crate::backends::vectorized;
use crate::problem::{Square, weights};

pub(super) struct Face {
    n: usize,
    /// Matrices with a row for each of the n² + 1 lifted coordinates.
    tall: Vec<f64>,
    half: Vec<f64>,
    sums: Vec<f64>,
}

impl Face {
    pub(super) fn new(n: usize) -> Self {
        Self { n, tall: Vec::new(), half: Vec::new(), sums: Vec::new() }
    }

    /// The number of columns of F.
    pub(super) fn order(&self) -> usize {
        (self.n - 1).pow(2) + 1
    }

    /// The lifted coordinate that H ⊗ H turns into column k ≥ 1 of F.
    fn coordinate(&self, k: usize) -> usize {
        1 + ((k - 1) / (self.n - 1) + 1) * self.n + (k - 1) % (self.n - 1) + 1
    }

    /// `out` ← the symmetric part of FᵗMF
    pub(super) fn restrict(&mut self, m: &[f64], out: &mut Vec<f64>) {
        let (full, order) = (self.n * self.n + 1, self.order());
        m.clone_into(&mut self.tall);
        self.restrict_rows(full, out);
        transpose(order, full, out, &mut self.tall);
        self.restrict_rows(order, out);
        let mut square = Square::from_rows(order, std::mem::take(out));
        square.keep_symmetric_part();
        *out = square.entries().to_vec();
    }

    /// FRFᵗ for a symmetric R.
    pub(super) fn lift(&mut self, r: &[f64]) -> &[f64] {
        let (full, order, mut half) = (self.n * self.n + 1, self.order(), std::mem::take(&mut self.half));
        self.lift_rows(order, r);
        transpose(full, order, &self.tall, &mut half);
        self.lift_rows(full, &half);
        self.half = half;
        &self.tall
    }

    /// `out` ← Fᵗ·`tall`
    fn restrict_rows(&mut self, width: usize, out: &mut Vec<f64>) {
        self.reflect(width);
        out.clear();
        out.extend((0..width).map(|j| FRAC_1_SQRT_2 * (self.tall[j] + self.tall[width + j])));
        (1..self.order())
            .for_each(|k| out.extend_from_slice(&self.tall[self.coordinate(k) * width..][..width]));
    }

    /// `tall` ← F·`m`
    fn lift_rows(&mut self, width: usize, m: &[f64]) {
        self.tall.clear();
        self.tall.extend(m[..width].iter().chain(&m[..width]).map(|x| FRAC_1_SQRT_2 * x));
        for (k, row) in m.chunks_exact(width).enumerate().skip(1) {
            self.tall.resize(self.coordinate(k) * width, 0.0);
            self.tall.extend_from_slice(row);
        }
        self.reflect(width);
    }

    /// Applies H ⊗ H to the rows of `tall` after the first.
    fn reflect(&mut self, width: usize) {
        let Self { n, tall, sums, .. } = self;
        let (n, (first, rest)) = (*n, weights(*n));
        sums.resize(width, 0.0);
        vectorized!(|_isa| for (across, along) in [(n, 1), (1, n)] {
            for group in 0..n {
                let start = |k: usize| (1 + group * across + k * along) * width;
                sums.fill(0.0);
                for k in 1..n {
                    sums.iter_mut().zip(&tall[start(k)..]).for_each(|(sum, x)| *sum += x);
                }
                for (sum, x) in sums.iter_mut().zip(&mut tall[start(0)..]) {
                    (*x, *sum) = (first * (*x + *sum), first * *x + rest * *sum);
                }
                for k in 1..n {
                    tall[start(k)..].iter_mut().zip(sums.iter()).for_each(|(x, shift)| *x += shift);
                }
            }
        });
    }
}

fn transpose(rows: usize, cols: usize, m: &[f64], out: &mut Vec<f64>) {
    out.resize(rows * cols, 0.0);
    for first in (0..rows).step_by(16) {
        for j in 0..cols {
            for i in first..rows.min(first + 16) {
                out[j * rows + i] = m[i * cols + j];
            }
        }
    }
}
