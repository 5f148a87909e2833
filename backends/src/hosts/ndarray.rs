//! The backend on ndarray, with LAPACK from whichever provider the final program links.
//!
//! ndarray-linalg's `eigvalsh` also computes the vectors, and its `eigh` uses the slow `syev`. So
//! values come from its `Lapack::eigh(false, …)`, and the other routines straight from LAPACK.

use std::ffi::{c_char, c_int};

use super::{NAME, This, host, lapack, linalg};
use crate::{Backend, BackendError, Element, HostMatrix, MatOps, MatView, Matrix, OwnedMatrix, Scalar, SymEig};
use host::linalg::general_mat_mul;
use host::{Array2, ArrayBase, ArrayView2, ArrayViewMut2, Data, Ix2, ShapeBuilder};
use linalg::{Lapack, MatrixLayout, UPLO};

/// The order from which the two-stage reduction is faster. Apple's Accelerate does not export that routine.
#[cfg(not(target_vendor = "apple"))]
const TWO_STAGE: usize = 1800;
/// The address space for OpenBLAS, which maps 128 MiB and a little more for each calling thread, and tries for ever
/// if it cannot.
const OPENBLAS_BUFFER: u64 = 130 << 20;
const NO_CONVERGENCE: BackendError = BackendError::NoConvergence { backend: NAME };

#[derive(Debug, Default)]
pub struct Workspace<T> {
    reals: Vec<T>,
    integers: Vec<c_int>,
}

fn too_large(n: usize) -> BackendError {
    BackendError::Shape(format!("order {n} is too large for LAPACK's 32-bit indices"))
}

/// `n` as LAPACK's integer, once the buffers are known to have that order.
fn order<T>(n: usize, matrix: &[T], values: &[T]) -> Result<c_int, BackendError> {
    if n == 0 || n.checked_mul(n) != Some(matrix.len()) || values.len() != n {
        return Err(BackendError::Shape(format!("the buffers do not have order {n}")));
    }
    c_int::try_from(matrix.len()).map(|_| n as c_int).map_err(|_| too_large(n))
}

macro_rules! eigensolver {
    ($t:ty, $two_stage:ident, $divide_and_conquer:ident) => {
        #[allow(unsafe_code)]
        impl SymEig<$t> for This {
            const NAME: &'static str = NAME;
            type Workspace = Workspace<$t>;

            fn reserved_bytes() -> u64 {
                OPENBLAS_BUFFER
            }

            fn eigenvalues(
                #[cfg_attr(target_vendor = "apple", allow(unused_variables))] work: &mut Workspace<$t>,
                n: usize,
                matrix: &mut [$t],
                values: &mut [$t],
            ) -> Result<(), BackendError> {
                let size = order(n, matrix, values)?;
                #[cfg(not(target_vendor = "apple"))]
                if n >= TWO_STAGE {
                    let mut call = |reals: &mut [$t], len: c_int| {
                        let (job, triangle, mut info) = (b'N' as c_char, b'L' as c_char, 0);
                        let (a, w, reals) = (matrix.as_mut_ptr(), values.as_mut_ptr(), reals.as_mut_ptr());
                        // SAFETY: `order` checked that `matrix` has n² entries and `values` n. `reals`
                        // has `len` entries, or one for the query `len` = −1, which writes only that.
                        unsafe { lapack::$two_stage(&job, &triangle, &size, a, &size, w, reals, &len, &mut info) };
                        if info == 0 { Ok(()) } else { Err(NO_CONVERGENCE) }
                    };
                    let mut wanted = [0.0];
                    call(&mut wanted, -1)?;
                    // In f32 the size may come back rounded down.
                    let len = (wanted[0].widen() * 1.001) as c_int;
                    work.reals.resize(len as usize, 0.0);
                    return call(&mut work.reals, len);
                }
                let layout = MatrixLayout::F { col: size, lda: size };
                values.copy_from_slice(&<$t>::eigh(false, layout, UPLO::Lower, matrix).map_err(|_| NO_CONVERGENCE)?);
                Ok(())
            }

            fn eigenpairs(
                work: &mut Workspace<$t>,
                n: usize,
                matrix: &mut [$t],
                values: &mut [$t],
            ) -> Result<(), BackendError> {
                let size = order(n, matrix, values)?;
                // The documented minimum, and room for blocked reflections.
                work.reals.resize(2 * n * n + 70 * n + 4200, 0.0);
                work.integers.resize(5 * n + 3, 0);
                let reals = c_int::try_from(work.reals.len()).map_err(|_| too_large(n))?;
                let (job, triangle, mut info) = (b'V' as c_char, b'L' as c_char, 0);
                // SAFETY: `order` checked that `matrix` has n² entries and `values` n, and each
                // workspace is passed with its own length.
                unsafe {
                    lapack::$divide_and_conquer(
                        &job,
                        &triangle,
                        &size,
                        matrix.as_mut_ptr(),
                        &size,
                        values.as_mut_ptr(),
                        work.reals.as_mut_ptr(),
                        &reals,
                        work.integers.as_mut_ptr(),
                        &(5 * size + 3),
                        &mut info,
                    );
                }
                if info == 0 { Ok(()) } else { Err(NO_CONVERGENCE) }
            }
        }
    };
}
eigensolver!(f32, ssyev_2stage_, ssyevd_);
eigensolver!(f64, dsyev_2stage_, dsyevd_);

impl<T: Scalar> MatOps<T> for This {
    type Matrix = Array2<T>;

    fn matmul(lhs: MatView<'_, T>, rhs: MatView<'_, T>, out: &mut [T]) {
        const CONTRACT: &str = "`matmul` is given contiguous factors and a buffer for their product";
        let [lhs, rhs] = [lhs, rhs].map(|view| {
            let by_columns = view.strides() != (view.dims().1, 1);
            ArrayView2::from_shape(view.dims().set_f(by_columns), view.data()).expect(CONTRACT)
        });
        let mut out = ArrayViewMut2::from_shape((lhs.nrows(), rhs.ncols()), out).expect(CONTRACT);
        general_mat_mul(T::one(), &lhs, &rhs, T::zero(), &mut out);
    }
}

impl<T: Element, S: Data<Elem = T>> Matrix for ArrayBase<S, Ix2> {
    type Elem = T;
    fn dims(&self) -> (usize, usize) {
        self.dim()
    }
    #[inline]
    fn entry(&self, row: usize, col: usize) -> T {
        self[[row, col]]
    }
    fn as_rows(&self) -> Option<&[T]> {
        self.as_slice()
    }
}

impl<T: Element, S: Data<Elem = T>> HostMatrix for ArrayBase<S, Ix2>
where
    This: Backend<T::Scalar>,
{
    type Backend = This;
}

impl<T: Element> OwnedMatrix for Array2<T> {
    fn from_entries(rows: usize, cols: usize, mut entry: impl FnMut(usize, usize) -> T) -> Self {
        Self::from_shape_fn((rows, cols), |(row, col)| entry(row, col))
    }
}
