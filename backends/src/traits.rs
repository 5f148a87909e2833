//! The two traits that a backend implements.

use std::ops::Range;

use crate::{BackendError, ForkJoin, MatView, OwnedMatrix, Scalar};

/// Dense matrices and their products.
pub trait MatOps<T: Scalar> {
    /// The backend's own matrix type.
    type Matrix: OwnedMatrix<Elem = T>;

    /// Overwrites `out` with `lhs · rhs`, row by row.
    ///
    /// The caller gives factors that fit together, have no dimension of 0, and are each contiguous
    /// by rows or by columns; `out` has exactly the product's length. Each entry must be as accurate
    /// as a plain dot product, summed in any order.
    fn matmul(lhs: MatView<'_, T>, rhs: MatView<'_, T>, out: &mut [T]);
}

/// Eigenvalues and eigenvectors of real symmetric matrices.
///
/// Call these through an [`Engine`](crate::Engine), which does what every backend needs. It passes
/// only matrices of order `n ≥ 2`, finite, with both triangles filled and a Frobenius norm between
/// 1/4 and 1/2, in buffers of exactly the right length. It sorts and checks what comes back.
pub trait SymEig<T: Scalar> {
    /// The name in results and messages.
    const NAME: &'static str;

    /// Memory kept between calls.
    type Workspace: Default + Send + Sync + 'static;

    /// Writes the eigenvalues in any order. May overwrite `matrix`.
    fn eigenvalues(
        workspace: &mut Self::Workspace,
        n: usize,
        matrix: &mut [T],
        values: &mut [T],
    ) -> Result<(), BackendError>;

    /// Writes the eigenvalues in any order, and replaces `matrix` by orthonormal eigenvectors:
    /// `matrix[k * n..][..n]` belongs to `values[k]`.
    fn eigenpairs(
        workspace: &mut Self::Workspace,
        n: usize,
        matrix: &mut [T],
        values: &mut [T],
    ) -> Result<(), BackendError>;

    /// Writes the eigenvalues in ascending order, and shows them to `select`. The eigenvectors of the
    /// range that it picks, which is returned, replace the first rows of `matrix`.
    fn selected_eigenpairs(
        workspace: &mut Self::Workspace,
        n: usize,
        matrix: &mut [T],
        values: &mut [T],
        select: &mut dyn FnMut(&[T]) -> Range<usize>,
    ) -> Result<Range<usize>, BackendError> {
        Self::eigenpairs(workspace, n, matrix, values)?;
        Ok(select_among_all(matrix, values, select))
    }

    /// Sets the executor that [`selected_eigenpairs`](Self::selected_eigenpairs) may use for a second thread.
    /// For this crate's own backend, and not part of the public API.
    #[doc(hidden)]
    fn set_fork_join(_: &mut Self::Workspace, _: ForkJoin) {}

    /// [`eigenvalues`](Self::eigenvalues) of one or more matrices of one order, `n` values each.
    fn eigenvalues_batch(
        workspace: &mut Self::Workspace,
        n: usize,
        matrices: &mut [&mut [T]],
        values: &mut [T],
    ) -> Result<(), BackendError> {
        let mut jobs = matrices.iter_mut().zip(values.chunks_mut(n));
        jobs.try_for_each(|(matrix, values)| Self::eigenvalues(workspace, n, matrix, values))
    }

    /// The promised accuracy δ: the sorted eigenvalues of M are within δ·‖M‖_F of the true ones in
    /// the 2-norm. The default, 8(n + 4)ε, suits Householder reduction followed by QR iteration.
    fn accuracy(n: usize) -> f64 {
        8.0 * (n + 4) as f64 * T::EPSILON
    }

    /// The bytes of address space that the backend maps for each thread that calls it, and cannot do
    /// without. Work is refused unless they are there.
    fn reserved_bytes() -> u64 {
        0
    }
}

/// A type with both traits, which is all that a backend is.
pub trait Backend<T: Scalar>: SymEig<T> + MatOps<T> + 'static {}

impl<T: Scalar, B: SymEig<T> + MatOps<T> + 'static> Backend<T> for B {}

/// Sorts eigenpairs by ascending value. A selection sort moves each vector at most once.
pub(crate) fn sort_pairs<T: Scalar>(vectors: &mut [T], values: &mut [T]) {
    let n = values.len();
    if values.is_sorted() {
        return;
    }
    for k in 0..n {
        let least = (k..n).fold(k, |best, i| if values[i] < values[best] { i } else { best });
        if least != k {
            values.swap(k, least);
            let (head, tail) = vectors.split_at_mut(least * n);
            head[k * n..][..n].swap_with_slice(&mut tail[..n]);
        }
    }
}

/// Sorts all the eigenpairs, and moves the selected vectors to the front.
pub(crate) fn select_among_all<T: Scalar>(
    vectors: &mut [T],
    values: &mut [T],
    select: &mut dyn FnMut(&[T]) -> Range<usize>,
) -> Range<usize> {
    sort_pairs(vectors, values);
    let selected = select(values);
    vectors.copy_within(selected.start * values.len()..selected.end * values.len(), 0);
    selected
}
