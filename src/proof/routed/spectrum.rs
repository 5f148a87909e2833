//! The eigenvalues of a symmetric X on the vectors that sum to 0, enclosed by any claimed eigenpairs.
//!
//! Let the rows of P be the claimed vectors less their means, and let H take off means. If ‖PPᵗ − I‖_F ≤ 1/2, the
//! sorted eigenvalues are within 1.5·‖(PX − ΛP)H‖_F of the sorted Λ in the 2-norm, by `docs/internals/rounding.md`.

use std::ops::Range;

use crate::backends::MatView;
use crate::backends::dense::gemm;
use crate::backends::simd::{sort_ascending, sum_squares};
use crate::problem::{Rounding, Square, norm};
use crate::proof::multipliers::Eigenpairs;
use crate::system::threads;
use crate::{Error, Result};

/// The limit on ‖PPᵗ − I‖_F: less than 1/2 by far more than the rounding in it.
const MAX_ORTHOGONALITY_ERROR: f64 = 0.25;
/// An upper bound on 1/σ_min(P).
const INVERSE_NORM_BOUND: f64 = 1.5;
/// The number of vectors that a thread checks at once.
const CHUNK_ROWS: usize = 144;

/// An enclosure of the eigenvalues of X.
#[derive(Debug)]
pub(super) struct SpectrumEnclosure {
    /// The claimed eigenvalues, ascending. They are within `radius` of the true ones, up to an error of `rounding`.
    values: Vec<f64>,
    radius: f64,
    rounding: f64,
    pub(super) row_sums: Vec<f64>,
    /// An upper bound on the norms of X and of the values.
    pub(super) mass: f64,
}

impl SpectrumEnclosure {
    pub(super) fn new(
        x: &Square,
        Eigenpairs { values, vectors }: &Eigenpairs,
        parallel: bool,
    ) -> Result<Self> {
        let n = x.order();
        let mut p: Vec<f64> = vectors.iter().map(|&entry| f64::from(entry) / Eigenpairs::ONE).collect();
        let size = norm(&p);
        p.chunks_exact_mut(n).for_each(subtract_mean);

        let chunks = threads::map(parallel, (0..values.len()).step_by(CHUNK_ROWS), |first| {
            Residuals::of(x, &p, values, first..values.len().min(first + CHUNK_ROWS))
        })?;
        if chunks.iter().map(|residuals| residuals.orthogonality).sum::<f64>().sqrt()
            > MAX_ORTHOGONALITY_ERROR
        {
            return Err(Error::Proof("its eigenvectors are far from orthonormal".into()));
        }
        let mass = x.norm() + norm(values);
        let radius =
            INVERSE_NORM_BOUND * norm(&chunks.iter().map(|residuals| residuals.residual).collect::<Vec<_>>());
        let rounding =
            Rounding::relative(n * n) * radius + INVERSE_NORM_BOUND * Rounding::relative(n) * size * mass;
        let mut values = values.clone();
        sort_ascending(&mut values);
        let row_sums = x.rows().map(|row| row.iter().sum()).collect();
        Ok(Self { values, radius, rounding, row_sums, mass })
    }

    /// The least that ⟨λ, μ⟩₋ − s(X)s(Y)/n² can be, and what the rounding in the radii can take off that.
    pub(super) fn least_product(&self, other: &Self) -> (f64, f64) {
        let mean = |sums: &[f64]| sums.iter().sum::<f64>() / sums.len() as f64;
        let products = self.values.iter().zip(other.values.iter().rev()).map(|(x, y)| x * y);
        let claimed = products.sum::<f64>() - mean(&self.row_sums) * mean(&other.row_sums);
        let loss =
            |own: f64, others: f64| own * norm(&other.values) + others * norm(&self.values) + own * others;
        let exact = loss(self.radius, other.radius);
        let at_most = loss(self.radius + self.rounding, other.radius + other.rounding);
        (claimed - exact, at_most * (1.0 + Rounding::relative(self.values.len())) - exact)
    }
}

/// For some rows: the sum of the squares in PPᵗ − I, and the norm of (PX − ΛP)H.
#[derive(Debug)]
struct Residuals {
    orthogonality: f64,
    residual: f64,
}

impl Residuals {
    fn of(x: &Square, p: &[f64], values: &[f64], rows: Range<usize>) -> Result<Self> {
        let (n, rank) = (x.order(), values.len());
        let own = &p[rows.start * n..rows.end * n];
        let chunk = MatView::row_major(own, rows.len(), n)?;

        let mut product = vec![0.0; rows.len() * rank];
        gemm(chunk, MatView::col_major(p, n, rank)?, &mut product);
        product.iter_mut().skip(rows.start).step_by(rank + 1).for_each(|entry| *entry -= 1.0);
        let orthogonality = sum_squares(&product);

        product.resize(own.len(), 0.0);
        gemm(chunk, x.view(), &mut product);
        for ((residual, vector), value) in
            product.chunks_exact_mut(n).zip(own.chunks_exact(n)).zip(&values[rows])
        {
            residual.iter_mut().zip(vector).for_each(|(entry, p)| *entry -= value * p);
            subtract_mean(residual);
        }
        Ok(Self { orthogonality, residual: norm(&product) })
    }
}

fn subtract_mean(row: &mut [f64]) {
    let mean = row.iter().sum::<f64>() / row.len() as f64;
    row.iter_mut().for_each(|x| *x -= mean);
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;

    /// The Laplacian of a path has cosines as its eigenvectors.
    #[test]
    fn a_false_value_or_vector_counts_in_any_chunk() {
        const N: usize = CHUNK_ROWS + 7;
        let degree = |i: usize| if i == 0 || i == N - 1 { 1.0 } else { 2.0 };
        let x = Square::from_fn(N, |i, k| if i == k { degree(i) } else { -f64::from(i.abs_diff(k) == 1) });
        let angle = |k: usize| PI * k as f64 / N as f64;
        let entry = |k, i| (2.0 / N as f64).sqrt() * (angle(k) * (i as f64 + 0.5)).cos();
        let true_pairs = || Eigenpairs {
            values: (1..N).map(|k| 2.0 - 2.0 * angle(k).cos()).collect(),
            vectors: (N..N * N).map(|at| (entry(at / N, at % N) * Eigenpairs::ONE) as i32).collect(),
        };
        assert!(SpectrumEnclosure::new(&x, &true_pairs(), false).unwrap().radius < 1e-6);
        for (row, parallel) in [(1, true), (CHUNK_ROWS - 1, false), (CHUNK_ROWS, true), (N - 2, false)] {
            let mut pairs = true_pairs();
            pairs.values[row] += 1.0;
            assert!(
                (SpectrumEnclosure::new(&x, &pairs, parallel).unwrap().radius - INVERSE_NORM_BOUND).abs()
                    < 1e-6,
                "{row}"
            );
            pairs.vectors.copy_within(..N, row * N);
            assert!(matches!(SpectrumEnclosure::new(&x, &pairs, parallel), Err(Error::Proof(_))), "{row}");
        }
    }
}
