//! The backend on faer, through the low-level calls that take a workspace and ignore the global thread setting.

use super::{NAME, This, host};
use crate::{Backend, BackendError, Element, HostMatrix, MatOps, MatView, Matrix, OwnedMatrix, Scalar, SymEig, Threads};
use host::dyn_stack::{MemBuffer, MemStack};
use host::linalg::evd::{self, ComputeEigenvectors};
use host::linalg::matmul::matmul;
use host::linalg::matmul::triangular::{self, BlockStructure};
use host::traits::RealField;
use host::{Accum, ColMut, Mat, MatMut, MatRef, Par};

/// The shifts that are added to the diagonal, in turn, until the iteration converges. faer's test of convergence is
/// relative to the diagonal, which a cluster of zero eigenvalues can keep from ever passing in f32.
const SHIFTS: [f64; 2] = [0.0, 1.0];

#[derive(Default)]
pub struct Workspace<T> {
    stack: Option<MemBuffer>,
    /// A copy of the input, whose own buffer receives the eigenvectors.
    input_copy: Vec<T>,
    threads: Threads,
}

/// faer's parallelism for work on a matrix of this order. It runs in rayon's current pool.
fn parallelism(threads: Threads, order: usize) -> Par {
    match threads.at_order(order).count() {
        #[cfg(feature = "parallel")]
        count @ 2.. => Par::rayon(count),
        _ => Par::Seq,
    }
}

impl<T> std::fmt::Debug for Workspace<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Workspace")
    }
}

impl<T: Scalar + RealField> SymEig<T> for This {
    const NAME: &'static str = NAME;
    type Workspace = Workspace<T>;

    fn eigenvalues(work: &mut Workspace<T>, n: usize, matrix: &mut [T], values: &mut [T]) -> Result<(), BackendError> {
        decompose(&mut work.stack, work.threads, n, matrix, values, None)
    }

    fn eigenpairs(work: &mut Workspace<T>, n: usize, matrix: &mut [T], values: &mut [T]) -> Result<(), BackendError> {
        matrix.clone_into(&mut work.input_copy);
        decompose(&mut work.stack, work.threads, n, &mut work.input_copy, values, Some(matrix))
    }

    fn try_matmul(
        work: &mut Workspace<T>,
        lhs: MatView<'_, T>,
        rhs: MatView<'_, T>,
        out: &mut [T],
    ) -> Result<(), BackendError> {
        multiply(lhs, rhs, out, parallelism(work.threads, lhs.dims().0.min(rhs.dims().1)));
        Ok(())
    }

    fn add_gram(
        work: &mut Workspace<T>,
        n: usize,
        factor: &[T],
        out: &mut [T],
        stride: usize,
    ) -> Result<(), BackendError> {
        // The lower triangle by rows is the upper triangle by columns.
        let out = MatMut::from_column_major_slice_with_stride_mut(out, n, n, stride);
        let (factor, whole) = (MatRef::from_row_major_slice(factor, factor.len() / n, n), BlockStructure::Rectangular);
        let (upper, par) = (BlockStructure::TriangularUpper, parallelism(work.threads, n));
        triangular::matmul(out, upper, Accum::Add, factor.transpose(), whole, factor, whole, T::narrow(1.0), par);
        Ok(())
    }

    fn set_threads(work: &mut Workspace<T>, threads: Threads) {
        work.threads = threads;
    }
}

/// Computes the eigenvalues, and the eigenvectors if there is a buffer for them.
///
/// faer's divide and conquer deflates by an absolute tolerance, so it relies on the engine's scaling.
fn decompose<T: Scalar + RealField>(
    buffer: &mut Option<MemBuffer>,
    threads: Threads,
    n: usize,
    matrix: &mut [T],
    values: &mut [T],
    mut vectors: Option<&mut [T]>,
) -> Result<(), BackendError> {
    let wanted = if vectors.is_some() { ComputeEigenvectors::Yes } else { ComputeEigenvectors::No };
    let par = parallelism(threads, n);
    let need = evd::self_adjoint_evd_scratch::<T>(n, wanted, par, Default::default());
    buffer.take_if(|buffer| !MemStack::new(buffer).can_hold(need));
    let stack = MemStack::new(buffer.get_or_insert_with(|| MemBuffer::new(need)));
    for shift in SHIFTS {
        add(matrix.iter_mut().step_by(n + 1), shift);
        let (input, output) = (MatRef::from_column_major_slice(matrix, n, n), ColMut::from_slice_mut(values));
        let vectors = vectors.as_deref_mut().map(|vectors| MatMut::from_column_major_slice_mut(vectors, n, n));
        let diagonal = output.as_diagonal_mut();
        if evd::self_adjoint_evd(input, diagonal, vectors, par, stack, Default::default()).is_ok() {
            add(values.iter_mut(), -shift);
            return Ok(());
        }
    }
    Err(BackendError::NoConvergence { backend: NAME })
}

fn add<'a, T: Scalar>(entries: impl Iterator<Item = &'a mut T>, shift: f64) {
    entries.for_each(|x| *x = *x + T::narrow(shift));
}

fn borrow<T: Scalar>(view: MatView<'_, T>) -> MatRef<'_, T> {
    let (rows, cols) = view.dims();
    if view.strides() == (cols, 1) {
        MatRef::from_row_major_slice(view.data(), rows, cols)
    } else {
        MatRef::from_column_major_slice(view.data(), rows, cols)
    }
}

impl<T: Scalar + RealField> MatOps<T> for This {
    type Matrix = Mat<T>;

    fn matmul(lhs: MatView<'_, T>, rhs: MatView<'_, T>, out: &mut [T]) {
        multiply(lhs, rhs, out, Par::Seq);
    }
}

fn multiply<T: Scalar + RealField>(lhs: MatView<'_, T>, rhs: MatView<'_, T>, out: &mut [T], par: Par) {
    // Row-major `out` is the column-major transpose, the layout that faer is fastest on.
    let out = MatMut::from_column_major_slice_mut(out, rhs.dims().1, lhs.dims().0);
    matmul(out, Accum::Replace, borrow(rhs).transpose(), borrow(lhs).transpose(), T::narrow(1.0), par);
}

macro_rules! impl_matrix {
    ($($matrix:ty),*) => {$(
        impl<T: Element> Matrix for $matrix {
            type Elem = T;
            fn dims(&self) -> (usize, usize) {
                (self.nrows(), self.ncols())
            }
            #[inline]
            fn entry(&self, row: usize, col: usize) -> T {
                self[(row, col)]
            }
        }

        impl<T: Element> HostMatrix for $matrix
        where
            This: Backend<T::Scalar>,
        {
            type Backend = This;
        }
    )*};
}
impl_matrix!(Mat<T>, MatRef<'_, T>, MatMut<'_, T>);

impl<T: Element> OwnedMatrix for Mat<T> {
    fn from_entries(rows: usize, cols: usize, entry: impl FnMut(usize, usize) -> T) -> Self {
        Self::from_fn(rows, cols, entry)
    }
}
