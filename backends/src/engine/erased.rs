//! One object-safe `f64` face for every backend and precision, so the algorithms compile once.

use std::any::{Any, TypeId};
use std::marker::PhantomData;

use super::{TypedEngine, leveling_exponent};
use crate::simd::scale_by_power;
use crate::{Backend, BackendError, MatView, Matrix, Scalar};

/// The most matrices handed to a backend in one call.
pub(super) const BATCH: usize = 4;

type Outcome = Result<(), BackendError>;

pub(super) trait Erased: Send + Sync {
    fn name(&self) -> &'static str;
    fn scalar(&self) -> (&'static str, f64);
    fn accuracy(&self, n: usize) -> f64;
    fn reserved_bytes(&self) -> u64;
    fn fresh(&self) -> Box<dyn Erased>;
    /// The same for a backend in both precisions.
    fn family(&self) -> TypeId;
    /// A new `TypedEngine` of this backend and precision.
    fn typed(&self) -> Box<dyn Any>;
    fn eigenvalues(&mut self, n: usize, matrices: &mut [&mut [f64]], values: &mut [f64]) -> Outcome;
    fn eigenpairs(&mut self, n: usize, matrix: &mut [f64], values: &mut [f64]) -> Outcome;
    fn matmul(&mut self, lhs: MatView<'_, f64>, rhs: MatView<'_, f64>, out: &mut [f64]) -> Outcome;
}

pub(super) struct Typed<B: Backend<T>, T: Scalar> {
    pub(super) workspace: B::Workspace,
    inputs: [Vec<T>; BATCH],
    output: Vec<T>,
    wide: Vec<f64>,
    backend: PhantomData<fn() -> B>,
}

impl<B: Backend<T>, T: Scalar> Typed<B, T> {
    pub(super) fn new() -> Self {
        Self {
            workspace: Default::default(),
            inputs: Default::default(),
            output: Vec::new(),
            wide: Vec::new(),
            backend: PhantomData,
        }
    }
}

impl<B: Backend<T>, T: Scalar> Erased for Typed<B, T> {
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

    fn fresh(&self) -> Box<dyn Erased> {
        Box::new(Self::new())
    }

    fn family(&self) -> TypeId {
        TypeId::of::<B>()
    }

    fn typed(&self) -> Box<dyn Any> {
        Box::new(TypedEngine::<T>::new(Box::new(Self::new())))
    }

    fn eigenvalues(&mut self, n: usize, matrices: &mut [&mut [f64]], values: &mut [f64]) -> Outcome {
        let count = matrices.len();
        let mut staged: [&mut [T]; BATCH] = Default::default();
        for ((slot, matrix), spare) in staged.iter_mut().zip(matrices).zip(&mut self.inputs) {
            *slot = T::stage(matrix, spare);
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
        if let (Some(lhs), Some(rhs)) = (as_it_is(lhs), as_it_is(rhs)) {
            B::matmul(lhs, rhs, T::stage(out, &mut self.output));
            return Ok(());
        }
        let [left, right, ..] = &mut self.inputs;
        let (lhs, lhs_power) = factor(lhs, left, &mut self.wide)?;
        let (rhs, rhs_power) = factor(rhs, right, &mut self.wide)?;
        B::matmul(lhs, rhs, T::stage(out, &mut self.output));
        T::unstage(out, &self.output);
        scale_by_power(out, -lhs_power - rhs_power);
        Ok(())
    }
}

/// `view` itself, if it has the precision and a layout that backends take.
#[inline(always)]
fn as_it_is<T: Scalar>(view: MatView<'_, f64>) -> Option<MatView<'_, T>> {
    view.contiguous(T::same(view.data())?)
}

/// A row-major copy of `view`, and the power of two that keeps it within the range of `T`.
fn factor<'a, T: Scalar>(
    view: MatView<'_, f64>,
    spare: &'a mut Vec<T>,
    wide: &mut Vec<f64>,
) -> Result<(MatView<'a, T>, i32), BackendError> {
    let (rows, cols) = view.dims();
    view.copy_rows(wide)?;
    let power = leveling_exponent(wide);
    scale_by_power(wide, power);
    spare.clear();
    spare.extend(wide.iter().map(|&x| T::narrow(x)));
    Ok((MatView::row_major(spare, rows, cols)?, power))
}
