//! The backend on nalgebra.
//!
//! nalgebra's QR iteration returns NaN or non-orthogonal vectors on matrices with many zero eigenvalues, so every
//! matrix is shifted to be positive definite first. The shift widens the rounding error, see `accuracy`. The
//! eigenvectors U are then refined by the cyclic Jacobi method on S = UᵗMU. For each pair p < q with |S_pq| > 4ε:
//!
//! ```text
//! θ = ½·atan(2·S[p,q] / (S[q,q] − S[p,p]))        J = the rotation by θ in the plane (p, q)
//! S ← JᵗSJ        U ← UJ
//! ```

use super::{NAME, This, host};
use crate::{Backend, BackendError, Element, HostMatrix, MatOps, MatView, Matrix, OwnedMatrix, Scalar, SymEig};
use host::{DMatrix, DMatrixView, DMatrixViewMut, Dim, RawStorage, RealField, SymmetricEigen};

/// The shift of the diagonal: at least twice the norm of any matrix that an engine passes.
const SHIFT: f64 = 1.0;
const NO_CONVERGENCE: BackendError = BackendError::NoConvergence { backend: NAME };

fn shift_diagonal<T: Scalar>(n: usize, matrix: &mut [T]) {
    matrix.iter_mut().step_by(n + 1).for_each(|x| *x = *x + T::narrow(SHIFT));
}

impl<T: Scalar + RealField> SymEig<T> for This {
    const NAME: &'static str = NAME;
    type Workspace = ();

    fn eigenvalues((): &mut (), n: usize, matrix: &mut [T], values: &mut [T]) -> Result<(), BackendError> {
        shift_diagonal(n, matrix);
        // The values-only call takes no iteration cap. It needs none: the input is finite, and with
        // all eigenvalues in [1/2, 3/2] its test of convergence is an absolute one.
        let shifted = DMatrixView::from_slice(matrix, n, n).symmetric_eigenvalues();
        values.iter_mut().zip(&shifted).for_each(|(to, &x)| *to = x - T::narrow(SHIFT));
        Ok(())
    }

    fn eigenpairs((): &mut (), n: usize, matrix: &mut [T], values: &mut [T]) -> Result<(), BackendError> {
        let original = DMatrix::from_column_slice(n, n, matrix);
        shift_diagonal(n, matrix);
        let shifted = DMatrix::from_column_slice(n, n, matrix);
        let mut vectors =
            SymmetricEigen::try_new(shifted, T::narrow(T::EPSILON), 60 * n).ok_or(NO_CONVERGENCE)?.eigenvectors;
        let mut projected = vectors.transpose() * (original * &vectors);
        refine_by_jacobi(&mut projected, &mut vectors)?;
        values.iter_mut().enumerate().for_each(|(k, to)| *to = projected[(k, k)]);
        matrix.copy_from_slice(vectors.as_slice());
        Ok(())
    }

    fn accuracy(n: usize) -> f64 {
        32.0 * (n + 4) as f64 * T::EPSILON
    }
}

/// Applies Jacobi rotations until `projected` = UᵗMU is diagonal to working precision.
///
/// nalgebra's vectors are orthonormal, but its closed form for 2×2 blocks can turn a pair of them
/// by the wrong angle: slightly when the eigenvalues are close, and grossly in version 0.33.
fn refine_by_jacobi<T: Scalar + RealField>(
    projected: &mut DMatrix<T>,
    vectors: &mut DMatrix<T>,
) -> Result<(), BackendError> {
    let n = projected.nrows();
    for _ in 0..40 {
        let mut is_diagonal = true;
        for q in 1..n {
            for p in 0..q {
                let coupling = projected[(p, q)].widen();
                if coupling.abs() <= 4.0 * T::EPSILON {
                    continue;
                }
                is_diagonal = false;
                let angle = 0.5 * (2.0 * coupling / (projected[(q, q)] - projected[(p, p)]).widen()).atan();
                let (sin, cos) = (T::narrow(angle.sin()), T::narrow(angle.cos()));
                let rotate = |m: &mut DMatrix<T>, x: (usize, usize), y: (usize, usize)| {
                    (m[x], m[y]) = (cos * m[x] - sin * m[y], sin * m[x] + cos * m[y]);
                };
                (0..n).for_each(|k| rotate(vectors, (k, p), (k, q)));
                (0..n).for_each(|k| rotate(projected, (k, p), (k, q)));
                (0..n).for_each(|k| rotate(projected, (p, k), (q, k)));
            }
        }
        if is_diagonal {
            return Ok(());
        }
    }
    Err(NO_CONVERGENCE)
}

impl<T: Scalar + RealField> MatOps<T> for This {
    type Matrix = DMatrix<T>;

    fn matmul(lhs: MatView<'_, T>, rhs: MatView<'_, T>, out: &mut [T]) {
        // Row-major `out` is the column-major product of the transposes. Factors that are not
        // column-major then are copied: nalgebra's small products mishandle a row stride.
        let factors = [rhs.transposed(), lhs.transposed()];
        let copies = factors.map(|view| {
            let (rows, cols) = view.dims();
            (view.strides() != (1, rows)).then(|| DMatrix::from_row_slice(rows, cols, view.data()))
        });
        let [left, right] = [0, 1].map(|k| {
            let (rows, cols) = factors[k].dims();
            DMatrixView::from_slice(copies[k].as_ref().map_or(factors[k].data(), DMatrix::as_slice), rows, cols)
        });
        DMatrixViewMut::from_slice(out, left.nrows(), right.ncols()).gemm(T::narrow(1.0), &left, &right, T::default());
    }
}

impl<T: Element, R: Dim, C: Dim, S: RawStorage<T, R, C>> Matrix for host::Matrix<T, R, C, S> {
    type Elem = T;
    fn dims(&self) -> (usize, usize) {
        self.shape()
    }
    #[inline]
    fn entry(&self, row: usize, col: usize) -> T {
        self[(row, col)]
    }
}

impl<T: Element, R: Dim, C: Dim, S: RawStorage<T, R, C>> HostMatrix for host::Matrix<T, R, C, S>
where
    This: Backend<T::Scalar>,
{
    type Backend = This;
}

impl<T: Element + PartialEq> OwnedMatrix for DMatrix<T> {
    fn from_entries(rows: usize, cols: usize, entry: impl FnMut(usize, usize) -> T) -> Self {
        Self::from_fn(rows, cols, entry)
    }
}
