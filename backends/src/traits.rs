//! The two traits that a backend implements.

use std::ops::Range;

use crate::{BackendError, MatView, OwnedMatrix, Scalar, Threads};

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

/// Eigenvalues and eigenvectors of real symmetric matrices, and the provided methods that share their workspace.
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

    /// Replaces `matrix` by its positive part Σ max(λ, 0)·vvᵗ, in both triangles.
    ///
    /// No bound relies on the result, so each of its eigenvalues may be off by a thousandth of the matrix's Frobenius
    /// norm. The default computes eigenpairs, and [`polynomial_filter`](crate::polynomial_filter) only products.
    fn positive_part(workspace: &mut Self::Workspace, n: usize, matrix: &mut [T]) -> Result<(), BackendError>
    where
        Self: MatOps<T>,
    {
        crate::positive_part::by_eigenpairs::<Self, T>(workspace, n, matrix)
    }

    /// Whether [`positive_part`](Self::positive_part) is several times as fast as eigenpairs at order `n`. If so, the
    /// semidefinite relaxations use it in the steps that give no bound. `regions` also calls `positive_part` on small
    /// matrices, whatever this says.
    fn has_fast_positive_part(_n: usize) -> bool {
        false
    }

    /// [`matmul`](MatOps::matmul) with the workspace, for a product that keeps buffers or can fail. An
    /// [`Engine`](crate::Engine) calls this one. Only the small products of some inner loops go to `matmul` itself.
    fn try_matmul(
        _workspace: &mut Self::Workspace,
        lhs: MatView<'_, T>,
        rhs: MatView<'_, T>,
        out: &mut [T],
    ) -> Result<(), BackendError>
    where
        Self: MatOps<T>,
    {
        Self::matmul(lhs, rhs, out);
        Ok(())
    }

    /// Adds the Gram matrix FᵗF to the lower triangle of a matrix of order `n`, whose rows start `stride` apart in
    /// `out`. `factor` has the rows of F, at least one, of length `n` each. Entries above the diagonal may change too.
    ///
    /// The default multiplies bands of F's columns in pairs, and so skips most of the upper triangle.
    fn add_gram(
        workspace: &mut Self::Workspace,
        n: usize,
        factor: &[T],
        out: &mut [T],
        stride: usize,
    ) -> Result<(), BackendError>
    where
        Self: MatOps<T>,
    {
        add_gram_in_bands(n, factor, out, stride, &mut |lhs, rhs, out| {
            Self::try_matmul(workspace, lhs, rhs, out)
        })
    }

    /// Sets the threads that large work may use. For this crate's own backends, and not part of the public API.
    #[doc(hidden)]
    fn set_threads(_: &mut Self::Workspace, _: Threads) {}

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

type Product<'a, T> = &'a mut dyn FnMut(MatView<'_, T>, MatView<'_, T>, &mut [T]) -> Result<(), BackendError>;

/// [`SymEig::add_gram`] by general products.
fn add_gram_in_bands<T: Scalar>(
    n: usize,
    factor: &[T],
    out: &mut [T],
    stride: usize,
    multiply: Product<'_, T>,
) -> Result<(), BackendError> {
    // A band is whole tiles of the usual kernels, and wide enough for packing not to matter.
    let (width, count) = ((n / 4).clamp(48, 288).next_multiple_of(48), factor.len() / n);
    let copy_band = |first: usize, copy: &mut Vec<T>| {
        copy.clear();
        factor.chunks_exact(n).for_each(|row| copy.extend_from_slice(&row[first..n.min(first + width)]));
        copy.len() / count
    };
    let [mut left, mut right, mut product]: [Vec<T>; 3] = Default::default();
    for first_row in (0..n).step_by(width) {
        let height = copy_band(first_row, &mut left);
        for first_col in (0..=first_row).step_by(width) {
            let length = copy_band(first_col, &mut right);
            product.resize(height * length, T::zero());
            multiply(
                MatView::col_major(&left, height, count)?,
                MatView::row_major(&right, count, length)?,
                &mut product,
            )?;
            for (i, sums) in (first_row..).zip(product.chunks_exact(length)) {
                out[i * stride + first_col..].iter_mut().zip(sums).for_each(|(x, &sum)| *x = *x + sum);
            }
        }
    }
    Ok(())
}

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
