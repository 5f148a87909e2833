//! Enclosing eigenvalues without trusting the backend.
//!
//! For symmetric M, any diagonal Λ and any invertible U, the sorted eigenvalues of M are within
//! ‖UM − ΛU‖_F / σ_min(U) of the sorted diagonal in the 2-norm. `docs/safety.md` has the proof.

use crate::Result;
use crate::backends::simd::gemm;
use crate::backends::{BackendError, Engine, MatView};
use crate::problem::square::norm;

/// Writes the ascending eigenvalues that `engine` claims, and returns their proven radius.
pub(super) fn enclose(engine: &mut Engine, matrix: &[f64], values: &mut [f64]) -> Result<f64> {
    let n = values.len();
    if n == 0 {
        return Ok(0.0);
    }
    let mut vectors = matrix.to_vec();
    engine.eigenpairs_in_place(n, &mut vectors, values)?;
    let (u, size) = (MatView::row_major(&vectors, n, n)?, norm(&vectors));
    // Twice the relative error of a dot product of n terms and a subtraction.
    let gamma = (n + 2) as f64 * f64::EPSILON;
    // Covers the rounding in the norms and in the last few operations.
    let slack = 1.0 + (n * n + 16) as f64 * f64::EPSILON;

    let mut product = vec![0.0; n * n];
    gemm(u, u.transposed(), &mut product);
    product.iter_mut().step_by(n + 1).for_each(|x| *x -= 1.0);
    let skew = (norm(&product) + gamma * size * size) * slack;

    gemm(u, MatView::row_major(matrix, n, n)?, &mut product);
    for ((row, vector), value) in product.chunks_mut(n).zip(vectors.chunks(n)).zip(&*values) {
        row.iter_mut().zip(vector).for_each(|(x, u)| *x -= value * u);
    }
    let residual = (norm(&product) + gamma * size * (norm(matrix) + norm(values))) * slack;

    // σ_min(U)² ≥ 1 − ‖UUᵗ − I‖. Written so that NaN fails.
    if skew < 0.5 && residual.is_finite() {
        return Ok(residual / (1.0 - skew).sqrt() * slack);
    }
    Err(BackendError::CheckFailed { backend: engine.name(), check: "orthogonality" }.into())
}
