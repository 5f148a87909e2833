//! The dual step of Y, the part of the demands that the projection bound takes: a spectral proximal step.
//!
//! Y grows where the iteration's distances have eigenvalues that no permutation of the metric's allows. On the vectors
//! that sum to 0, with the extrapolated distances M̄, the step size σ and the metric's eigenvalues μ ascending:
//!
//! ```text
//! σ·(M̄ + M̄ᵗ)/2 − Y = Σ w[k]·v[k]·v[k]ᵗ        with w ascending
//! z  = isotonic regression of (w − σ·μ)
//! Y⁺ = Σ (c − z[k])·v[k]·v[k]ᵗ                c is one of the z[k]: a multiple of I changes no bound
//! ```
//!
//! Only the eigenvalues that lie far from the others matter. So for a large order the step tracks a few eigenvectors,
//! by one round of subspace iteration with a Rayleigh–Ritz projection, and takes all other eigenvalues as one pool.

use std::sync::Arc;

use super::isotonic::regression;
use super::table::{DualUpdate, Table, dot, in_chunks};
use crate::Result;
use crate::backends::dense::mirror_lower;
use crate::backends::{MatView, Matrix, TypedEngine, vectorized};
use crate::proof::multipliers::Eigenpairs;
use crate::system::threads;

/// Tracking eigenvectors pays if the order is more than this many times their number.
const LEAST_SAVING: usize = 4;
const FIRST_RANK: usize = 16;
/// The rows of the new Y that are made at once, and used while they are in the cache.
const CHUNK_ROWS: usize = 96;

/// The dual variable Y, with its running mean and the eigenvectors that it tracks.
#[derive(Debug)]
pub(super) struct SpectralDual {
    engine: TypedEngine<f32>,
    pub(super) of_metric: Arc<Eigenpairs>,
    /// μ: the metric's eigenvalues, ascending, in the iteration's units.
    metric_values: Vec<f32>,
    pub(super) y: Table,
    pub(super) mean: Table,
    matrix: Vec<f32>,
    /// The tracked vectors, which are orthonormal and each sum to 0. Empty if each step does a full eigendecomposition.
    vectors: Vec<f32>,
}

impl SpectralDual {
    /// Starts from Y = 0. `metric` is in the iteration's units, and `unit` times it is in the proof's.
    pub(super) fn new(metric: Vec<f32>, unit: f64, mut engine: TypedEngine<f32>) -> Result<Self> {
        let n = metric.len().isqrt();
        let pairs = eigenpairs(metric, unit, &mut engine)?;
        let mut spectrum = Self {
            engine,
            metric_values: pairs.values.iter().map(|value| (value / unit) as f32).collect(),
            of_metric: Arc::new(pairs),
            y: Table::zeros(n, n),
            mean: Table::zeros(n, n),
            matrix: vec![0.0; n * n],
            vectors: Vec::new(),
        };
        spectrum.set_rank(FIRST_RANK);
        Ok(spectrum)
    }

    pub(super) fn engine(&mut self) -> &mut TypedEngine<f32> {
        &mut self.engine
    }

    /// Doubles the number of tracked vectors, if that makes at most `most`.
    pub(super) fn grow_rank(&mut self, most: usize) {
        let rank = self.vectors.len() / (self.metric_values.len() + 1);
        if (1..=most / 2).contains(&rank) {
            self.set_rank(2 * rank);
        }
    }

    /// Tracks `rank` vectors from now on, or switches to full eigendecompositions if those are as quick.
    fn set_rank(&mut self, rank: usize) {
        let n = self.metric_values.len() + 1;
        let mut rng = fastrand::Rng::with_seed(rank as u64);
        self.vectors.resize_with(if LEAST_SAVING * rank < n { rank * n } else { 0 }, || rng.f32() - 0.5);
        orthonormalize(&mut self.vectors, n);
    }

    /// One dual step of Y, given the extrapolated distances and their transpose.
    pub(super) fn step(
        &mut self,
        [distances, transposed]: [&Table; 2],
        (step_size, update): (f32, DualUpdate),
        parallel: bool,
    ) -> Result<()> {
        let n = self.metric_values.len() + 1;
        let (y, is_tracking) = (&self.y, !self.vectors.is_empty());
        let (ones, mut sums) = (vec![1.0; n], vec![0.0; n]);
        in_chunks(parallel, self.matrix.chunks_exact_mut(n).zip(&mut sums), |first, rows| {
            vectorized!(|_simd| for (i, (row, sum)) in (first..).zip(rows) {
                let both_ways = distances.row(i).iter().zip(transposed.row(i));
                for ((x, y), (there, back)) in row.iter_mut().zip(y.row(i)).zip(both_ways) {
                    *x = 0.5 * step_size * (there + back) - y;
                }
                if is_tracking {
                    **sum = dot(row, &ones);
                }
            });
        })?;
        let (vectors, weights) = if is_tracking {
            self.subspace_step(step_size, sums.iter().sum(), parallel)?
        } else {
            self.full_step(step_size)?
        };

        let active = || vectors.chunks_exact(n).zip(&weights).filter(|(_, weight)| **weight != 0.0);
        let plain: Vec<f32> = active().flat_map(|(vector, _)| vector).copied().collect();
        let scaled: Vec<f32> =
            active().flat_map(|(vector, weight)| vector.iter().map(move |x| weight * x)).collect();
        let rank = plain.len() / n;
        let scaled: Vec<f32> = (0..n).flat_map(|i| scaled.iter().skip(i).step_by(n)).copied().collect();
        let mut rows: Vec<_> = self.y.rows_mut().zip(self.mean.rows_mut()).collect();
        threads::share_out(parallel, rows.chunks_mut(CHUNK_ROWS).enumerate(), |(chunk, rows)| {
            let mut found = vec![0.0; rows.len() * n];
            if rank > 0 {
                let own = MatView::row_major(
                    &scaled[chunk * CHUNK_ROWS * rank..][..rows.len() * rank],
                    rows.len(),
                    rank,
                )?;
                self.engine.matmul(own, MatView::row_major(&plain, rank, n)?, &mut found);
            }
            vectorized!(|_simd| for (found, (y, mean)) in found.chunks_exact(n).zip(rows) {
                for ((&found, y), mean) in found.iter().zip(&mut **y).zip(&mut **mean) {
                    update.apply(found, y, mean);
                }
            });
            Ok(())
        })
    }

    /// The eigenvectors of `matrix` from a full decomposition, and the weight of each in the new Y. A multiple of the
    /// identity costs every permutation the same, so the last pool needs no vectors.
    fn full_step(&mut self, step_size: f32) -> Result<(Vec<f32>, Vec<f32>)> {
        let Self { engine, metric_values, matrix, .. } = self;
        let n = metric_values.len() + 1;
        deflate_constant_vector(matrix, n);
        let mut weights = Vec::new();
        engine.selected_eigenpairs(matrix, &mut vec![0.0; n], &mut |values| {
            let fitted = regression(
                values
                    .iter()
                    .zip(&*metric_values)
                    .map(|(value, metric_values)| value - step_size * metric_values),
            );
            weights =
                fitted.iter().map(|own| fitted[n - 2] - own).take_while(|&weight| weight > 0.0).collect();
            0..weights.len()
        })?;
        Ok((matrix[..weights.len() * n].to_vec(), weights))
    }

    /// The tracked vectors after one round of subspace iteration on `matrix`, and the weight of each in the new Y.
    /// `total` is the sum of the matrix's entries.
    fn subspace_step(&mut self, step_size: f32, total: f32, parallel: bool) -> Result<(Vec<f32>, Vec<f32>)> {
        let Self { engine, metric_values, matrix, vectors, .. } = self;
        let n = metric_values.len() + 1;
        let rank = vectors.len() / n;
        let trace = matrix.iter().step_by(n + 1).sum::<f32>() - total / n as f32;
        let whole = MatView::row_major(matrix, n, n)?;

        let mut basis = vec![0.0; rank * n];
        multiply(engine, vectors, whole, &mut basis, parallel)?;
        let mut images = vec![0.0; rank * n];
        let known: f32 = basis
            .chunks_exact(n)
            .zip(vectors.chunks_exact(n))
            .map(|(image, vector)| dot(image, vector))
            .sum();
        // Shift by the mean of the untracked eigenvalues, so that the vectors whose values lie farthest from it grow
        // most.
        let middle = (trace - known) / (n - 1 - rank) as f32;
        basis.iter_mut().zip(&*vectors).for_each(|(x, old)| *x -= middle * old);
        orthonormalize(&mut basis, n);
        multiply(engine, &basis, whole, &mut images, parallel)?;

        // Rayleigh–Ritz: the eigenpairs of the matrix restricted to the basis.
        let (mut small, mut values) = (vec![0.0; rank * rank], vec![0.0; rank]);
        engine.matmul(
            MatView::row_major(&basis, rank, n)?,
            MatView::col_major(&images, n, rank)?,
            &mut small,
        );
        mirror_lower(rank, &mut small);
        engine.selected_eigenpairs(&mut small, &mut values, &mut |_| 0..rank)?;
        engine.matmul(MatView::row_major(&small, rank, rank)?, MatView::row_major(&basis, rank, n)?, vectors);

        let others = n - 1 - rank;
        let middle = (trace - values.iter().sum::<f32>()) / others as f32;
        let below = values.partition_point(|&value| value < middle);
        let metric_middle = metric_values[below..][..others].iter().sum::<f32>() / others as f32;
        let place = |k: usize| if k < below { k } else { k + others };
        let excess = |k: usize| values[k] - step_size * metric_values[place(k)];
        let of_others = std::iter::repeat_n(middle - step_size * metric_middle, others);
        let fitted = regression((0..below).map(excess).chain(of_others).chain((below..rank).map(excess)));
        Ok((vectors.clone(), (0..rank).map(|k| fitted[below + others / 2] - fitted[place(k)]).collect()))
    }
}

/// `rows` times a matrix. Each thread takes some of the rows, and reads the whole matrix for them.
fn multiply(
    engine: &TypedEngine<f32>,
    rows: &[f32],
    matrix: MatView<'_, f32>,
    out: &mut [f32],
    parallel: bool,
) -> Result<()> {
    let (inner, width) = matrix.dims();
    const LEAST_HEIGHT: usize = 4;
    let height = (rows.len() / inner).div_ceil(threads::count(parallel)).max(LEAST_HEIGHT);
    let bands = rows.chunks(height * inner).zip(out.chunks_mut(height * width));
    threads::share_out(parallel, bands, |(rows, out)| {
        engine.matmul(MatView::row_major(rows, rows.len() / inner, inner)?, matrix, out);
        Ok(())
    })
}

/// Modified Gram–Schmidt, against the constant vector too. A vector that vanishes is replaced by a random one.
fn orthonormalize(vectors: &mut [f32], n: usize) {
    /// A vector that keeps less than this share of its length is mostly rounding error.
    const LEAST_KEPT: f32 = 1e-3;
    let constant = vec![(n as f32).sqrt().recip(); n];
    let mut rng = fastrand::Rng::with_seed(0);
    vectorized!(|_simd| for k in 0..vectors.len() / n {
        let (earlier, own) = vectors[..(k + 1) * n].split_at_mut(k * n);
        for _ in 0..2 {
            let before = dot(own, own).sqrt();
            for other in earlier.chunks_exact(n).chain([&constant[..]]) {
                let overlap = dot(own, other);
                own.iter_mut().zip(other).for_each(|(x, y)| *x -= overlap * y);
            }
            let after = dot(own, own).sqrt();
            if after > LEAST_KEPT * before && after.is_normal() {
                own.iter_mut().for_each(|x| *x /= after);
                break;
            }
            own.fill_with(|| (rng.f32() - 0.5) * constant[0]);
        }
    });
}

/// The eigenpairs of `unit` times a symmetric matrix, on the vectors that sum to 0.
pub(super) fn eigenpairs(
    mut matrix: Vec<f32>,
    unit: f64,
    engine: &mut TypedEngine<f32>,
) -> Result<Eigenpairs> {
    let n = matrix.len().isqrt();
    deflate_constant_vector(&mut matrix, n);
    let mut values = vec![0.0; n];
    engine.selected_eigenpairs(&mut matrix, &mut values, &mut |_| 0..n)?;
    // The constant vector is the last, unless the backend's values are wrong.
    let sums = matrix.chunks_exact(n).map(|vector| vector.iter().sum::<f32>().abs());
    let constant = sums.enumerate().max_by(|x, y| x.1.total_cmp(&y.1)).map_or(0, |(place, _)| place);
    values.remove(constant);
    matrix.drain(constant * n..(constant + 1) * n);
    Ok(Eigenpairs {
        values: values.iter().map(|&value| unit * f64::from(value)).collect(),
        vectors: matrix.iter().map(|&x| (f64::from(x.clamp(-1.0, 1.0)) * Eigenpairs::ONE) as i32).collect(),
    })
}

/// Makes the constant vector an eigenvector, with the highest value, and changes nothing on those that sum to 0.
fn deflate_constant_vector(matrix: &mut [f32], n: usize) {
    let sum = |row: &[f32]| row.iter().map(|&x| f64::from(x)).sum::<f64>();
    let means: Vec<f32> = matrix.chunks_exact(n).map(|row| (sum(row) / n as f64) as f32).collect();
    let middle = (sum(&means) / n as f64) as f32;
    let mut squares = vec![0.0f32; n];
    for (row, own) in matrix.chunks_exact_mut(n).zip(&means) {
        for ((x, other), square) in row.iter_mut().zip(&means).zip(&mut squares) {
            *x += middle - (own + other);
            *square += *x * *x;
        }
    }
    let norm = sum(&squares).sqrt();
    let lift = (if norm > 0.0 { 2.0 * norm } else { 1.0 } / n as f64) as f32;
    matrix.iter_mut().for_each(|x| *x += lift);
}
