//! A backend on slices of its own precision, without the engine's checks. It is for iterations whose results no
//! bound relies on.

use std::any::Any;
use std::ops::Range;

use super::erased::BackendState;
use crate::simd::{InstructionSet, Real};
use crate::{Backend, BackendError, Engine, MatView, Scalar, Threads};

impl Engine {
    /// This backend on slices of `T`, if it has that precision. A backend from outside this crate has
    /// only the one that it was given with. Shared with `qapbound` only, and not part of the public API.
    #[doc(hidden)]
    pub fn typed<T: Scalar>(&self) -> Option<TypedEngine<T>> {
        self.in_precision::<T>()?.backend.typed().downcast().ok().map(|typed| *typed)
    }

    /// This backend on slices of `f32`, through copies if it has only `f64`. Shared with `qapbound` only, and not
    /// part of the public API.
    #[doc(hidden)]
    pub fn single(&self) -> TypedEngine<f32> {
        self.typed()
            .unwrap_or_else(|| self.typed::<f64>().expect("an engine has its own precision").into_f32())
    }
}

/// The way from an engine's erased backend to its [`TypedEngine`].
pub(super) trait ToTyped {
    /// A new `TypedEngine` of this backend and precision.
    fn typed(&self) -> Box<dyn Any>;
}

impl<B: Backend<T>, T: Scalar> ToTyped for BackendState<B, T> {
    fn typed(&self) -> Box<dyn Any> {
        Box::new(TypedEngine::<T>::new(Box::new(Self::new())))
    }
}

/// The object-safe interface to a backend in the precision `T`.
trait Kernels<T>: Send + Sync {
    fn name(&self) -> &'static str;
    fn clone_empty(&self) -> Box<dyn Kernels<T>>;
    fn set_threads(&mut self, threads: Threads);
    fn has_fast_positive_part(&self, n: usize) -> bool;
    fn positive_part(&mut self, n: usize, matrix: &mut [T]) -> Outcome;
    fn add_gram(&mut self, n: usize, factor: &[T], out: &mut [T], stride: usize) -> Outcome;
    fn selected_eigenpairs(&mut self, matrix: &mut [T], values: &mut [T], select: Select<'_, T>) -> Selected;
    fn matmul(&self, lhs: MatView<'_, T>, rhs: MatView<'_, T>, out: &mut [T]);
}

type Select<'a, T> = &'a mut dyn FnMut(&[T]) -> Range<usize>;
type Outcome = Result<(), BackendError>;
type Selected = Result<Range<usize>, BackendError>;

impl<B: Backend<T>, T: Scalar> Kernels<T> for BackendState<B, T> {
    fn name(&self) -> &'static str {
        B::NAME
    }

    fn clone_empty(&self) -> Box<dyn Kernels<T>> {
        Box::new(Self::new())
    }

    fn set_threads(&mut self, threads: Threads) {
        B::set_threads(&mut self.workspace, threads);
    }

    fn has_fast_positive_part(&self, n: usize) -> bool {
        B::has_fast_positive_part(n)
    }

    fn positive_part(&mut self, n: usize, matrix: &mut [T]) -> Outcome {
        B::positive_part(&mut self.workspace, n, matrix)
    }

    fn add_gram(&mut self, n: usize, factor: &[T], out: &mut [T], stride: usize) -> Outcome {
        B::add_gram(&mut self.workspace, n, factor, out, stride)
    }

    fn selected_eigenpairs(&mut self, matrix: &mut [T], values: &mut [T], select: Select<'_, T>) -> Selected {
        B::selected_eigenpairs(&mut self.workspace, values.len(), matrix, values, select)
    }

    fn matmul(&self, lhs: MatView<'_, T>, rhs: MatView<'_, T>, out: &mut [T]) {
        B::matmul(lhs, rhs, out);
    }
}

/// An adapter that gives `f64` kernels an `f32` interface, by copying.
struct F32Adapter(Box<dyn Kernels<f64>>);

fn widened(entries: &[f32]) -> Vec<f64> {
    entries.iter().map(|&x| x.into()).collect()
}

fn narrow_into(entries: &[f64], out: &mut [f32]) {
    out.iter_mut().zip(entries).for_each(|(out, &x)| *out = x as f32);
}

impl Kernels<f32> for F32Adapter {
    fn name(&self) -> &'static str {
        self.0.name()
    }

    fn clone_empty(&self) -> Box<dyn Kernels<f32>> {
        Box::new(Self(self.0.clone_empty()))
    }

    fn set_threads(&mut self, threads: Threads) {
        self.0.set_threads(threads);
    }

    fn has_fast_positive_part(&self, n: usize) -> bool {
        self.0.has_fast_positive_part(n)
    }

    fn positive_part(&mut self, n: usize, matrix: &mut [f32]) -> Outcome {
        let mut wide = widened(matrix);
        self.0.positive_part(n, &mut wide).map(|()| narrow_into(&wide, matrix))
    }

    fn add_gram(&mut self, n: usize, factor: &[f32], out: &mut [f32], stride: usize) -> Outcome {
        let mut wide = widened(out);
        self.0.add_gram(n, &widened(factor), &mut wide, stride).map(|()| narrow_into(&wide, out))
    }

    fn selected_eigenpairs(
        &mut self,
        matrix: &mut [f32],
        values: &mut [f32],
        select: Select<'_, f32>,
    ) -> Selected {
        let [mut wide_matrix, mut wide_values] = [&*matrix, &*values].map(widened);
        let selected = self.0.selected_eigenpairs(&mut wide_matrix, &mut wide_values, &mut |wide| {
            narrow_into(wide, values);
            select(values)
        })?;
        narrow_into(&wide_matrix, matrix);
        narrow_into(&wide_values, values);
        Ok(selected)
    }

    fn matmul(&self, lhs: MatView<'_, f32>, rhs: MatView<'_, f32>, out: &mut [f32]) {
        let entries = [lhs, rhs].map(|view| widened(view.data()));
        let [lhs, rhs] = [(lhs, &entries[0]), (rhs, &entries[1])].map(|(view, entries)| {
            MatView::strided(entries, view.shape(), view.strides()).expect("the copy is as long")
        });
        let mut product = vec![0.0; out.len()];
        self.0.matmul(lhs, rhs, &mut product);
        narrow_into(&product, out);
    }
}

impl TypedEngine<f64> {
    fn into_f32(self) -> TypedEngine<f32> {
        TypedEngine::new(Box::new(F32Adapter(self.kernels)))
    }
}

/// A backend on slices of `T`, whose results are checked only for being finite. Shared with `qapbound` only, and
/// not part of the public API.
#[doc(hidden)]
pub struct TypedEngine<T> {
    kernels: Box<dyn Kernels<T>>,
    threads: Threads,
}

impl<T> TypedEngine<T> {
    fn new(kernels: Box<dyn Kernels<T>>) -> Self {
        Self { kernels, threads: Threads::default() }
    }

    /// Sets the threads for large work. A clone of the engine has only one.
    pub fn set_threads(&mut self, threads: Threads) {
        self.threads = threads;
        self.kernels.set_threads(threads);
    }

    /// The threads for large work.
    pub fn threads(&self) -> Threads {
        self.threads
    }

    /// As [`SymEig::has_fast_positive_part`](crate::SymEig::has_fast_positive_part).
    pub fn has_fast_positive_part(&self, n: usize) -> bool {
        self.kernels.has_fast_positive_part(n)
    }

    fn not_finite(&self) -> BackendError {
        BackendError::CheckFailed { backend: self.kernels.name(), check: "finiteness" }
    }
}

impl<T> Clone for TypedEngine<T> {
    fn clone(&self) -> Self {
        Self::new(self.kernels.clone_empty())
    }
}

impl<T> std::fmt::Debug for TypedEngine<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "TypedEngine({})", self.kernels.name())
    }
}

impl<T: Scalar> TypedEngine<T> {
    /// Computes eigenpairs as [`SymEig::selected_eigenpairs`](crate::SymEig::selected_eigenpairs) does, at any
    /// order and any scale that is not extreme.
    pub fn selected_eigenpairs(
        &mut self,
        matrix: &mut [T],
        values: &mut [T],
        select: Select<'_, T>,
    ) -> Selected {
        let n = values.len();
        let Some(scale) = self.normalize(n, matrix)? else {
            values.iter_mut().zip(&*matrix).for_each(|(value, &entry)| *value = entry);
            let selected = select(values);
            matrix.fill(T::zero());
            selected.clone().enumerate().for_each(|(row, k)| matrix[row * n + k] = T::one());
            return Ok(selected);
        };
        let mut unscaled = Vec::new();
        let selected = self.kernels.selected_eigenpairs(matrix, values, &mut |values| {
            unscaled.extend(values.iter().map(|&x| x / scale));
            if unscaled.iter().all(|x| x.is_finite()) { select(&unscaled) } else { 0..0 }
        })?;
        values.iter_mut().for_each(|x| *x = *x / scale);
        if values.iter().all(|x| x.is_finite()) { Ok(selected) } else { Err(self.not_finite()) }
    }

    /// As [`SymEig::positive_part`](crate::SymEig::positive_part), at any order and any scale that is not extreme.
    pub fn positive_part(&mut self, n: usize, matrix: &mut [T]) -> Outcome {
        let Some(scale) = self.normalize(n, matrix)? else {
            matrix.iter_mut().for_each(|x| *x = x.max(T::zero()));
            return Ok(());
        };
        self.kernels.positive_part(n, matrix)?;
        self.scale(n, matrix, scale.recip());
        self.norm(n, matrix).map(drop)
    }

    /// Scales a matrix to the norm that backends take, and returns the factor. `None` for a matrix that they do not take:
    /// one of zeros, or of an order below 2.
    fn normalize(&self, n: usize, matrix: &mut [T]) -> Result<Option<T>, BackendError> {
        let norm = Some(self.norm(n, matrix)?).filter(|&norm| n >= 2 && norm > 0.0);
        let scale = norm.map(|norm| T::narrow(2f64.powi(-2 - crate::simd::exponent(norm))));
        scale.into_iter().for_each(|scale| self.scale(n, matrix, scale));
        Ok(scale)
    }

    fn norm(&self, n: usize, matrix: &[T]) -> Result<f64, BackendError> {
        let norm = crate::widest!(|simd| sum_squares(simd, matrix, n)).sqrt();
        if norm.is_finite() { Ok(norm) } else { Err(self.not_finite()) }
    }

    fn scale(&self, n: usize, matrix: &mut [T], factor: T) {
        self.threads.for_each_row(matrix, n, |_, row| row.iter_mut().for_each(|x| *x = *x * factor));
    }

    /// Overwrites `out` with `lhs · rhs`, under the contract of [`MatOps::matmul`](crate::MatOps::matmul).
    pub fn matmul(&self, lhs: MatView<'_, T>, rhs: MatView<'_, T>, out: &mut [T]) {
        self.kernels.matmul(lhs, rhs, out);
    }

    /// As [`SymEig::add_gram`](crate::SymEig::add_gram), also for a factor without rows.
    pub fn add_gram(&mut self, n: usize, factor: &[T], out: &mut [T], stride: usize) -> Outcome {
        if factor.is_empty() { Ok(()) } else { self.kernels.add_gram(n, factor, out, stride) }
    }
}

/// The squared Frobenius norm of a matrix of order n, with the rows' sums added in `f64`.
fn sum_squares<T: Scalar, S: InstructionSet>(simd: S, matrix: &[T], n: usize) -> f64 {
    crate::compiled_for!(simd, {
        let mut total = 0.0;
        for row in matrix.chunks_exact(n.max(1)) {
            let vectors = T::vectors::<S>(row);
            let mut sum = T::splat(simd, T::zero());
            for &x in vectors {
                sum = T::fmadd(simd, x, x, sum);
            }
            total += <T as Real>::total(simd, sum).widen();
            total +=
                row[vectors.len() * T::lane_count::<S>()..].iter().map(|x| x.widen().powi(2)).sum::<f64>();
        }
        total
    })
}
