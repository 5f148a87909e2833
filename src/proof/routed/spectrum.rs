//! The eigenvalues of a symmetric X on the vectors that sum to 0, enclosed by any claimed eigenpairs.
//!
//! Let the rows of P be the claimed vectors less their means, and let H take off means. If ‖PPᵗ − I‖_F ≤ 1/2, the
//! sorted eigenvalues are within 1.5·‖(PX − ΛP)H‖_F of the sorted Λ in the 2-norm, by `docs/safety.md`.

use std::ops::Range;

use crate::backends::MatView;
use crate::backends::dense::gemm;
use crate::backends::simd::{sort_ascending, sum_squares};
use crate::problem::{Rounding, Square, norm};
use crate::proof::multipliers::Eigenpairs;
use crate::system::threads;
use crate::{Error, Result};

/// Less than 1/2 by far more than the rounding in it.
const MOST_SKEW: f64 = 0.25;
/// At least 1/σ_min(P).
const WIDENING: f64 = 1.5;
/// The vectors that a thread checks at once.
const BAND: usize = 144;

#[derive(Debug)]
pub(super) struct Enclosed {
    /// Ascending, and within `radius` of the true ones, but for so much rounding in that.
    values: Vec<f64>,
    radius: f64,
    rounding: f64,
    pub(super) row_sums: Vec<f64>,
    /// At least the norms of X and of the values.
    pub(super) mass: f64,
}

impl Enclosed {
    pub(super) fn new(
        x: &Square,
        Eigenpairs { values, vectors }: &Eigenpairs,
        parallel: bool,
    ) -> Result<Self> {
        let n = x.order();
        let mut p: Vec<f64> = vectors.iter().map(|&entry| f64::from(entry) / Eigenpairs::ONE).collect();
        let size = norm(&p);
        p.chunks_exact_mut(n).for_each(take_mean_off);

        let bands = threads::map(parallel, (0..values.len()).step_by(BAND), |first| {
            Defects::of(x, &p, values, first..values.len().min(first + BAND))
        })?;
        if bands.iter().map(|defects| defects.skew).sum::<f64>().sqrt() > MOST_SKEW {
            return Err(Error::Proof("its eigenvectors are far from orthonormal".into()));
        }
        let mass = x.norm() + norm(values);
        let radius = WIDENING * bands.iter().map(|defects| defects.residual).sum::<f64>().sqrt();
        let rounding = Rounding::relative(n * n) * radius + WIDENING * Rounding::relative(n) * size * mass;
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

/// The sums of the squares in some rows of PPᵗ − I, and of (PX − ΛP)H.
#[derive(Debug)]
struct Defects {
    skew: f64,
    residual: f64,
}

impl Defects {
    fn of(x: &Square, p: &[f64], values: &[f64], rows: Range<usize>) -> Result<Self> {
        let (n, rank) = (x.order(), values.len());
        let own = &p[rows.start * n..rows.end * n];
        let band = MatView::row_major(own, rows.len(), n)?;

        let mut product = vec![0.0; rows.len() * rank];
        gemm(band, MatView::col_major(p, n, rank)?, &mut product);
        product.iter_mut().skip(rows.start).step_by(rank + 1).for_each(|entry| *entry -= 1.0);
        let skew = sum_squares(&product);

        product.resize(own.len(), 0.0);
        gemm(band, x.view(), &mut product);
        for ((residual, vector), value) in
            product.chunks_exact_mut(n).zip(own.chunks_exact(n)).zip(&values[rows])
        {
            residual.iter_mut().zip(vector).for_each(|(entry, p)| *entry -= value * p);
            take_mean_off(residual);
        }
        Ok(Self { skew, residual: sum_squares(&product) })
    }
}

fn take_mean_off(row: &mut [f64]) {
    let mean = row.iter().sum::<f64>() / row.len() as f64;
    row.iter_mut().for_each(|x| *x -= mean);
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;

    /// The Laplacian of a path has cosines as its eigenvectors.
    #[test]
    fn a_false_value_or_vector_counts_in_any_band() {
        const N: usize = BAND + 7;
        let degree = |i: usize| if i == 0 || i == N - 1 { 1.0 } else { 2.0 };
        let x = Square::from_fn(N, |i, k| if i == k { degree(i) } else { -f64::from(i.abs_diff(k) == 1) });
        let angle = |k: usize| PI * k as f64 / N as f64;
        let entry = |k, i| (2.0 / N as f64).sqrt() * (angle(k) * (i as f64 + 0.5)).cos();
        let true_pairs = || Eigenpairs {
            values: (1..N).map(|k| 2.0 - 2.0 * angle(k).cos()).collect(),
            vectors: (N..N * N).map(|at| (entry(at / N, at % N) * Eigenpairs::ONE) as i32).collect(),
        };
        assert!(Enclosed::new(&x, &true_pairs(), false).unwrap().radius < 1e-6);
        for (row, parallel) in [(1, true), (BAND - 1, false), (BAND, true), (N - 2, false)] {
            let mut pairs = true_pairs();
            pairs.values[row] += 1.0;
            assert!((Enclosed::new(&x, &pairs, parallel).unwrap().radius - WIDENING).abs() < 1e-6, "{row}");
            pairs.vectors.copy_within(..N, row * N);
            assert!(matches!(Enclosed::new(&x, &pairs, parallel), Err(Error::Proof(_))), "{row}");
        }
    }
}
