//! Two ways to the positive part M₊ of a symmetric matrix, which is the nearest positive semidefinite matrix.

use crate::dense::mirror_lower;
use crate::{BackendError, MatOps, MatView, Scalar, SymEig};

/// The filter resolves the eigenvalues down to this share of its bound on the spectral norm.
const RESOLUTION: f64 = 1e-3;
/// The filter ends once all resolved eigenvalues of X are this close to ±1.
const TOLERANCE: f64 = 5e-4;
/// The largest scale s of a step. From √3 on, the step would change the sign of the eigenvalues near 1, and this margin
/// keeps the rounding of half precision from doing so.
const LARGEST_SCALE: f64 = 1.68;
/// The factor on the bound of the spectral norm, for the rounding of half precision.
const NORM_MARGIN: f64 = 1.02;

/// M₊ = Σ max(λ, 0)·vvᵗ, from the eigenpairs with λ > 0.
pub(crate) fn by_eigenpairs<B, T>(
    workspace: &mut B::Workspace,
    n: usize,
    matrix: &mut [T],
) -> Result<(), BackendError>
where
    B: SymEig<T> + MatOps<T> + ?Sized,
    T: Scalar,
{
    let (mut vectors, mut values) = (matrix.to_vec(), vec![T::zero(); n]);
    let positive = &mut |values: &[T]| values.partition_point(|&value| value <= T::zero())..n;
    let selected = B::selected_eigenpairs(workspace, n, &mut vectors, &mut values, positive)?;
    vectors.truncate(selected.len() * n);
    for (vector, value) in vectors.chunks_exact_mut(n).zip(&values[selected]) {
        vector.iter_mut().for_each(|x| *x = *x * value.sqrt());
    }
    matrix.fill(T::zero());
    if !vectors.is_empty() {
        B::add_gram(workspace, n, &vectors, matrix, n)?;
    }
    mirror_lower(n, matrix);
    Ok(())
}

/// Replaces a symmetric matrix of order `n` by nearly its positive part, with about 23 products and no eigenvalue.
///
/// This is for [`SymEig::positive_part`] on a backend whose products are far faster than its eigensolver. The method is
/// the scaled Newton–Schulz iteration for the matrix sign function, with a scale s ≥ 1 that falls to 1:
///
/// ```text
/// X ← M/‖M⁴‖_F^¼        X ← s·X·(3·I − s²·X²)/2, repeated        M₊ = (M + M·X)/2
/// ```
///
/// Each eigenvalue of the result is off by at most a thousandth of ‖M⁴‖_F^¼, beside the rounding of the products. That
/// norm is never below the spectral norm; with an estimate from below, the iteration would diverge.
///
/// ```
/// # #[cfg(feature = "native")] {
/// use qapbound_backends::{Native, polynomial_filter};
///
/// let mut matrix = [0.0f64, 2.0, 2.0, 0.0];
/// polynomial_filter::<Native, _>(&mut Default::default(), 2, &mut matrix).unwrap();
/// assert!(matrix.iter().all(|x| (x - 1.0).abs() < 1e-3));
/// # }
/// ```
///
/// # Errors
/// [`BackendError::Shape`] unless `matrix` has n² entries, and the errors of the backend's products.
pub fn polynomial_filter<B, T>(
    workspace: &mut B::Workspace,
    n: usize,
    matrix: &mut [T],
) -> Result<(), BackendError>
where
    B: SymEig<T> + MatOps<T>,
    T: Scalar,
{
    crate::engine::expect_len(matrix.len(), n, n)?;
    let largest = matrix.iter().fold(0.0, |largest, x| x.widen().abs().max(largest));
    if largest == 0.0 {
        return Ok(());
    }
    let norm = |entries: &[T]| entries.iter().map(|x| x.widen().powi(2)).sum::<f64>().sqrt();
    let divide = |entries: &mut [T], by: f64| entries.iter_mut().for_each(|x| *x = T::narrow(x.widen() / by));
    let square_of = |workspace: &mut B::Workspace, x: &[T], square: &mut [T]| {
        square.fill(T::zero());
        B::add_gram(workspace, n, x, square, n).map(|()| mirror_lower(n, square))
    };
    let (mut sign, mut square, mut product) = (matrix.to_vec(), matrix.to_vec(), matrix.to_vec());
    divide(&mut sign, largest);
    square_of(workspace, &sign, &mut square)?;
    square_of(workspace, &square, &mut product)?;
    divide(&mut sign, NORM_MARGIN * norm(&product).powf(0.25));

    // The resolved eigenvalues of X have magnitudes from `least` to 1.
    let mut least = RESOLUTION;
    while least < 1.0 - TOLERANCE {
        let scale = LARGEST_SCALE.min((3.0 / (1.0 + least + least * least)).sqrt());
        square_of(workspace, &sign, &mut square)?;
        B::try_matmul(
            workspace,
            MatView::row_major(&square, n, n)?,
            MatView::row_major(&sign, n, n)?,
            &mut product,
        )?;
        let [linear, cubic] = [1.5 * scale, 0.5 * scale.powi(3)].map(T::narrow);
        sign.iter_mut().zip(&product).for_each(|(x, &cube)| *x = linear * *x - cubic * cube);
        mirror_lower(n, &mut sign);
        least = [scale * least, scale].map(|x| 0.5 * x * (3.0 - x * x)).into_iter().fold(1.0, f64::min);
    }
    B::try_matmul(
        workspace,
        MatView::row_major(matrix, n, n)?,
        MatView::row_major(&sign, n, n)?,
        &mut product,
    )?;
    matrix.iter_mut().zip(product).for_each(|(x, magnitude)| *x = T::narrow(0.5) * (*x + magnitude));
    mirror_lower(n, matrix);
    Ok(())
}
