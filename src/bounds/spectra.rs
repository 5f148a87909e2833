//! The minimal product of two spectra, with a bound on its error (Theorem 2.1).

use super::{Tools, certify};
use crate::backends::Engine;
use crate::problem::Instance;
use crate::{Result, threads};

/// Computed ascending eigenvalues, within `radius` of the true ones in the 2-norm.
#[derive(Debug, Clone, Copy)]
pub(super) struct Spectrum<'a> {
    values: &'a [f64],
    norm: f64,
    radius: f64,
}

impl<'a> Spectrum<'a> {
    /// With the proven radius if there is one, or else the one that `engine` promises.
    pub(super) fn new(values: &'a [f64], engine: &Engine, proven: Option<f64>) -> Self {
        let norm = values.iter().map(|x| x * x).sum::<f64>().sqrt();
        let accuracy = engine.accuracy(values.len());
        Self { values, norm, radius: proven.unwrap_or(norm * accuracy / (1.0 - accuracy).max(f64::EPSILON)) }
    }

    /// The largest eigenvalue and its error.
    pub(super) fn largest(self) -> (f64, f64) {
        (self.values.last().copied().unwrap_or_default(), self.radius)
    }

    /// ⟨λ, μ⟩₋ and its error. Unless `symmetric`, the values are those of [`embed`], each twice.
    pub(super) fn minimal_product(self, other: Self, symmetric: bool) -> (f64, f64) {
        let product: f64 = self.values.iter().zip(other.values.iter().rev()).map(|(x, y)| x * y).sum();
        let error = self.radius * other.norm + other.radius * self.norm + self.radius * other.radius;
        if symmetric { (product, error) } else { (product / 2.0, error / 2.0) }
    }
}

/// Replaces M = S + K, symmetric plus skew, by [[S, −K], [K, S]]: the real form of the Hermitian S + iK.
pub(super) fn embed(n: usize, m: &mut Vec<f64>) {
    m.reserve_exact(3 * n * n);
    m.resize(4 * n * n, 0.0);
    // Spread the rows out from the last, so that M is the top left block.
    for i in (1..n).rev() {
        m.copy_within(i * n..(i + 1) * n, 2 * i * n);
    }
    let at = |i: usize, j: usize| 2 * n * i + j;
    for i in 0..n {
        for j in 0..=i {
            let (x, y) = (m[at(i, j)], m[at(j, i)]);
            for (i, j, skew) in [(i, j, 0.5 * (x - y)), (j, i, 0.5 * (y - x))] {
                (m[at(i, j)], m[at(n + i, n + j)]) = (0.5 * (x + y), 0.5 * (x + y));
                (m[at(n + i, j)], m[at(i, n + j)]) = (skew, -skew);
            }
        }
    }
}

impl Tools {
    /// ⟨λ(a), λ(b)⟩₋ and its error, for the instance's matrices, which now have this order. They
    /// are overwritten.
    pub(super) fn minimal_product(
        &mut self,
        instance: &mut Instance,
        order: usize,
        symmetric: bool,
    ) -> Result<(f64, f64)> {
        let Instance { a, b, .. } = instance;
        let m = if symmetric { order } else { 2 * order };
        if !symmetric {
            embed(order, a);
            embed(order, b);
        }
        self.values.resize(2 * m, 0.0);
        let (mut proven, certify) = ([None; 2], self.certify);
        let one = |engine: &mut Engine, matrix: &mut [f64], values: &mut [f64]| match certify {
            true => certify::enclose(engine, matrix, values).map(Some),
            false => Ok(engine.eigenvalues_in_place(m, &mut [matrix], values).map(|()| None)?),
        };
        let (lambda, mu) = self.values.split_at_mut(m);
        if self.parallel && m >= threads::PARALLEL_ORDER {
            let second = self.second.get_or_insert_with(|| self.engine.clone());
            let both = threads::join(true, || one(&mut self.engine, a, lambda), || one(second, b, mu));
            proven = [both.0?, both.1?];
        } else if certify {
            proven = [one(&mut self.engine, a, lambda)?, one(&mut self.engine, b, mu)?];
        } else {
            self.engine.eigenvalues_in_place(m, &mut [a, b], &mut self.values)?;
        }
        let [lambda, mu] = [0, 1].map(|k| Spectrum::new(&self.values[k * m..][..m], &self.engine, proven[k]));
        Ok(lambda.minimal_product(mu, symmetric))
    }
}
