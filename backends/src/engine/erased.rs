//! Type erasure: one object-safe `f64` interface to every backend and precision, so the algorithms compile once.

use std::any::TypeId;
use std::marker::PhantomData;

use super::normalising_exponent;
use super::typed::ToTyped;
use crate::simd::scale_by_power;
use crate::{Backend, BackendError, MatView, Matrix, Scalar, Threads};

/// The most matrices handed to a backend in one call.
pub(super) const BATCH: usize = 4;

type Outcome = Result<(), BackendError>;

/// A backend and its workspace, with the backend's type and precision hidden behind `f64` slices.
pub(super) trait DynBackend: ToTyped + Send + Sync {
    fn name(&self) -> &'static str;
    /// The name and the machine epsilon of the backend's precision.
    fn scalar(&self) -> (&'static str, f64);
    fn accuracy(&self, n: usize) -> f64;
    fn reserved_bytes(&self) -> u64;
    /// A new instance of this backend and precision, with an empty workspace.
    fn clone_empty(&self) -> Box<dyn DynBackend>;
    /// The identity of the backend's type, which does not depend on the precision.
    fn backend_type(&self) -> TypeId;
    fn set_threads(&mut self, threads: Threads);
    fn eigenvalues(&mut self, n: usize, matrices: &mut [&mut [f64]], values: &mut [f64]) -> Outcome;
    fn eigenpairs(&mut self, n: usize, matrix: &mut [f64], values: &mut [f64]) -> Outcome;
    fn matmul(&mut self, lhs: MatView<'_, f64>, rhs: MatView<'_, f64>, out: &mut [f64]) -> Outcome;
}

/// The workspace of backend `B`, and the buffers for conversion to and from its precision `T`.
pub(super) struct BackendState<B: Backend<T>, T: Scalar> {
    pub(super) workspace: B::Workspace,
    inputs: [Vec<T>; BATCH],
    output: Vec<T>,
    /// An `f64` copy of a factor, which is scaled before it is rounded to `T`.
    f64_buffer: Vec<f64>,
    backend: PhantomData<fn() -> B>,
}

impl<B: Backend<T>, T: Scalar> BackendState<B, T> {
    pub(super) fn new() -> Self {
        Self {
            workspace: Default::default(),
            inputs: Default::default(),
            output: Vec::new(),
            f64_buffer: Vec::new(),
            backend: PhantomData,
        }
    }
}

impl<B: Backend<T>, T: Scalar> DynBackend for BackendState<B, T> {
    fn name(&self) -> &'static str {
        B::NAME
    }

    fn scalar(&self) -> (&'static str, f64) {
        (T::NAME, T::EPSILON)
    }

    fn accuracy(&self, n: usize) -> f64 {
        B::accuracy(n)
    }

    fn reserved_bytes(&self) -> u64 {
        B::reserved_bytes()
    }

    fn clone_empty(&self) -> Box<dyn DynBackend> {
        Box::new(Self::new())
    }

    fn backend_type(&self) -> TypeId {
        TypeId::of::<B>()
    }

    fn set_threads(&mut self, threads: Threads) {
        B::set_threads(&mut self.workspace, threads);
    }

    fn eigenvalues(&mut self, n: usize, matrices: &mut [&mut [f64]], values: &mut [f64]) -> Outcome {
        let count = matrices.len();
        let mut staged: [&mut [T]; BATCH] = Default::default();
        for ((slot, matrix), buffer) in staged.iter_mut().zip(matrices).zip(&mut self.inputs) {
            *slot = T::stage(matrix, buffer);
        }
        let out = T::stage(values, &mut self.output);
        B::eigenvalues_batch(&mut self.workspace, n, &mut staged[..count], out)?;
        T::unstage(values, &self.output);
        Ok(())
    }

    fn eigenpairs(&mut self, n: usize, matrix: &mut [f64], values: &mut [f64]) -> Outcome {
        let staged = T::stage(matrix, &mut self.inputs[0]);
        B::eigenpairs(&mut self.workspace, n, staged, T::stage(values, &mut self.output))?;
        T::unstage(matrix, &self.inputs[0]);
        T::unstage(values, &self.output);
        Ok(())
    }

    fn matmul(&mut self, lhs: MatView<'_, f64>, rhs: MatView<'_, f64>, out: &mut [f64]) -> Outcome {
        if let (Some(lhs), Some(rhs)) = (borrow_if_compatible(lhs), borrow_if_compatible(rhs)) {
            return B::try_matmul(&mut self.workspace, lhs, rhs, T::stage(out, &mut self.output));
        }
        let [left, right, ..] = &mut self.inputs;
        let (lhs, lhs_power) = scaled_copy(lhs, left, &mut self.f64_buffer)?;
        let (rhs, rhs_power) = scaled_copy(rhs, right, &mut self.f64_buffer)?;
        B::try_matmul(&mut self.workspace, lhs, rhs, T::stage(out, &mut self.output))?;
        T::unstage(out, &self.output);
        scale_by_power(out, -lhs_power - rhs_power);
        Ok(())
    }
}

/// `view` itself, if it has the precision and a layout that backends take.
#[inline(always)]
fn borrow_if_compatible<T: Scalar>(view: MatView<'_, f64>) -> Option<MatView<'_, T>> {
    view.contiguous(T::cast_slice(view.data())?)
}

/// A row-major copy of `view`, and the power of two that keeps it within the range of `T`.
fn scaled_copy<'a, T: Scalar>(
    view: MatView<'_, f64>,
    buffer: &'a mut Vec<T>,
    f64_buffer: &mut Vec<f64>,
) -> Result<(MatView<'a, T>, i32), BackendError> {
    let (rows, cols) = view.dims();
    view.copy_rows(f64_buffer)?;
    let power = normalising_exponent(f64_buffer);
    scale_by_power(f64_buffer, power);
    buffer.clear();
    buffer.extend(f64_buffer.iter().map(|&x| T::narrow(x)));
    Ok((MatView::row_major(buffer, rows, cols)?, power))
}
