//! Enclosing eigenvalues without trusting the backend.
//!
//! For symmetric M, any diagonal Λ and any invertible U, the sorted eigenvalues of M are within
//! ‖UM − ΛU‖_F / σ_min(U) of the sorted diagonal in the 2-norm. `docs/internals/rounding.md` has the proof.

use crate::backends::Threads;
use crate::backends::dense::{Part, Target, gemm_with, mirror_lower, multiply_with};
use crate::problem::{Square, norm};

/// What is proven of claimed eigenpairs. Q is the orthogonal matrix nearest to U.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Enclosure {
    /// An upper bound on ‖QMQᵗ − Λ‖_F, and so on the distance between the spectra.
    pub(crate) radius: f64,
    /// An upper bound on ‖UUᵗ − I‖_F, and so on ‖U − Q‖_F.
    pub(crate) skew: f64,
}

/// Encloses the spectrum of `matrix` around any `values`, given `vectors` as rows. `None` if the vectors are too far
/// from orthonormal.
pub(crate) fn enclose(
    matrix: &Square,
    vectors: &Square,
    values: &[f64],
    threads: Threads,
) -> Option<Enclosure> {
    let n = matrix.order();
    let threads = threads.at_order(n);
    let size = vectors.norm();
    // Twice the relative error of a dot product of n terms and a subtraction.
    let gamma = (n + 2) as f64 * f64::EPSILON;
    // Covers the rounding in the norms and in the last few operations.
    let slack = 1.0 + (n * n + 16) as f64 * f64::EPSILON;

    let mut product = Square::zeros(n);
    let lower = Target { part: Part::Lower, ..Target::rows(product.entries_mut(), n) };
    multiply_with(threads, vectors.view(), vectors.view().transposed(), lower);
    mirror_lower(n, product.entries_mut());
    (0..n).for_each(|k| product[(k, k)] -= 1.0);
    let skew = (product.norm() + gamma * size * size) * slack;

    gemm_with(threads, vectors.view(), matrix.view(), product.entries_mut());
    for ((row, vector), value) in product.rows_mut().zip(vectors.rows()).zip(values) {
        row.iter_mut().zip(vector).for_each(|(x, u)| *x -= value * u);
    }
    let residual = (product.norm() + gamma * size * (matrix.norm() + norm(values))) * slack;

    // σ_min(U)² ≥ 1 − ‖UUᵗ − I‖. Written so that NaN fails.
    (skew < 0.5 && residual.is_finite())
        .then(|| Enclosure { radius: residual / (1.0 - skew).sqrt() * slack, skew })
}
