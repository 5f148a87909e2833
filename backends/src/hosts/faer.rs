//! faer, through the low-level calls that take a workspace and ignore the global thread setting.

use super::{NAME, This, host};
use crate::{Backend, BackendError, Element, HostMatrix, MatOps, MatView, Matrix, OwnedMatrix, Scalar, SymEig};
use host::diag::DiagMut;
use host::dyn_stack::{MemBuffer, MemStack, StackReq};
use host::linalg::evd::{self, ComputeEigenvectors, tridiag};
use host::linalg::matmul::matmul;
use host::linalg::qr::no_pivoting::factor::recommended_block_size;
use host::traits::RealField;
use host::{Accum, ColMut, ColRef, Mat, MatMut, MatRef, Par};

/// Added to the diagonal, in turn, until the iteration converges. faer's test of convergence is
/// relative to the diagonal, which a cluster of zero eigenvalues can keep from ever passing in f32.
const SHIFTS: [f64; 2] = [0.0, 1.0];

#[derive(Default)]
pub struct Workspace<T> {
    stack: Option<MemBuffer>,
    spare: Vec<T>,
}

impl<T> std::fmt::Debug for Workspace<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Workspace")
    }
}

fn stack_for(buffer: &mut Option<MemBuffer>, need: StackReq) -> &mut MemStack {
    buffer.take_if(|buffer| !MemStack::new(buffer).can_hold(need));
    MemStack::new(buffer.get_or_insert_with(|| MemBuffer::new(need)))
}

fn as_diagonal<T>(values: &mut [T]) -> DiagMut<'_, T> {
    ColMut::from_slice_mut(values).as_diagonal_mut()
}

fn add<'a, T: Scalar>(entries: impl Iterator<Item = &'a mut T>, shift: f64) {
    entries.for_each(|x| *x = *x + T::narrow(shift));
}

impl<T: Scalar + RealField> SymEig<T> for This {
    const NAME: &'static str = NAME;
    type Workspace = Workspace<T>;

    /// The two halves of `self_adjoint_evd`, without its copy of the matrix.
    fn eigenvalues(work: &mut Workspace<T>, n: usize, matrix: &mut [T], values: &mut [T]) -> Result<(), BackendError> {
        let block = recommended_block_size::<T>(n, n);
        work.spare.resize((block + 2) * n, T::default());
        let (diagonal, rest) = work.spare.split_at_mut(n);
        let (subdiagonal, factors) = rest.split_at_mut(n);
        let reduction = tridiag::tridiag_in_place_scratch::<T>(n, Par::Seq, Default::default());
        let stack = stack_for(&mut work.stack, reduction.or(host::linalg::temp_mat_scratch::<T>(n, 1).array(2)));
        tridiag::tridiag_in_place(
            MatMut::from_column_major_slice_mut(matrix, n, n),
            MatMut::from_column_major_slice_mut(&mut factors[..block * (n - 1)], block, n - 1),
            Par::Seq,
            stack,
            Default::default(),
        );
        diagonal.iter_mut().zip(matrix.iter().step_by(n + 1)).for_each(|(to, x)| *to = *x);
        subdiagonal.iter_mut().zip(matrix[1..].iter().step_by(n + 1)).for_each(|(to, x)| *to = *x);
        for shift in SHIFTS {
            add(diagonal.iter_mut(), shift);
            let [d, e] = [&*diagonal, &*subdiagonal].map(|x| ColRef::from_slice(x).as_diagonal());
            let out = as_diagonal(values);
            if evd::tridiagonal_self_adjoint_evd(d, e, out, None, Par::Seq, stack, Default::default()).is_ok() {
                add(values.iter_mut(), -shift);
                return Ok(());
            }
        }
        Err(BackendError::NoConvergence { backend: NAME })
    }

    fn eigenpairs(work: &mut Workspace<T>, n: usize, matrix: &mut [T], values: &mut [T]) -> Result<(), BackendError> {
        work.spare.clear();
        work.spare.extend_from_slice(matrix);
        let need = evd::self_adjoint_evd_scratch::<T>(n, ComputeEigenvectors::Yes, Par::Seq, Default::default());
        let stack = stack_for(&mut work.stack, need);
        // Divide and conquer deflates by an absolute tolerance, and is right only for a norm near 1.
        for shift in SHIFTS {
            add(work.spare.iter_mut().step_by(n + 1), shift);
            let input = MatRef::from_column_major_slice(&work.spare, n, n);
            let vectors = Some(MatMut::from_column_major_slice_mut(matrix, n, n));
            let done = evd::self_adjoint_evd(input, as_diagonal(values), vectors, Par::Seq, stack, Default::default());
            if done.is_ok() {
                add(values.iter_mut(), -shift);
                return Ok(());
            }
        }
        Err(BackendError::NoConvergence { backend: NAME })
    }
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
        // Row-major `out` is the column-major transpose, the layout that faer is fastest on.
        let out = MatMut::from_column_major_slice_mut(out, rhs.dims().1, lhs.dims().0);
        matmul(out, Accum::Replace, borrow(rhs).transpose(), borrow(lhs).transpose(), T::narrow(1.0), Par::Seq);
    }
}

macro_rules! readable {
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
readable!(Mat<T>, MatRef<'_, T>, MatMut<'_, T>);

impl<T: Element> OwnedMatrix for Mat<T> {
    fn from_entries(rows: usize, cols: usize, entry: impl FnMut(usize, usize) -> T) -> Self {
        Self::from_fn(rows, cols, entry)
    }
}
