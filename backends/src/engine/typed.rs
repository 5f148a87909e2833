//! A backend on slices of its own precision, without the engine's checks. It is for iterations whose results no
//! bound relies on.

use std::any::Any;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use super::erased::BackendState;
use crate::simd::{InstructionSet, Real};
use crate::{Backend, BackendError, Engine, ForkJoin, MatView, Scalar};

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
    fn set_fork_join(&mut self, fork_join: ForkJoin);
    fn selected_eigenpairs(&mut self, matrix: &mut [T], values: &mut [T], select: Select<'_, T>) -> Selected;
    fn matmul(&self, lhs: MatView<'_, T>, rhs: MatView<'_, T>, out: &mut [T]);
}

type Select<'a, T> = &'a mut dyn FnMut(&[T]) -> Range<usize>;
type Selected = Result<Range<usize>, BackendError>;

impl<B: Backend<T>, T: Scalar> Kernels<T> for BackendState<B, T> {
    fn name(&self) -> &'static str {
        B::NAME
    }

    fn clone_empty(&self) -> Box<dyn Kernels<T>> {
        Box::new(Self::new())
    }

    fn set_fork_join(&mut self, fork_join: ForkJoin) {
        B::set_fork_join(&mut self.workspace, fork_join);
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

    fn set_fork_join(&mut self, fork_join: ForkJoin) {
        self.0.set_fork_join(fork_join);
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
    fork_join: ForkJoin,
}

impl<T> TypedEngine<T> {
    fn new(kernels: Box<dyn Kernels<T>>) -> Self {
        Self { kernels, fork_join: ForkJoin::default() }
    }

    /// Sets the executor that eigenpairs and [`add_gram`](Self::add_gram) may use for a second thread. A clone of
    /// the engine runs sequentially.
    pub fn set_fork_join(&mut self, fork_join: ForkJoin) {
        self.fork_join = fork_join;
        self.kernels.set_fork_join(fork_join);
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
        let failure = BackendError::CheckFailed { backend: self.kernels.name(), check: "finiteness" };
        let norm = crate::widest!(|simd| sum_squares(simd, matrix, n)).sqrt();
        if !norm.is_finite() {
            return Err(failure);
        }
        if n < 2 || norm == 0.0 {
            values.iter_mut().zip(&*matrix).for_each(|(value, &entry)| *value = entry);
            let selected = select(values);
            matrix.fill(T::zero());
            selected.clone().enumerate().for_each(|(row, k)| matrix[row * n + k] = T::one());
            return Ok(selected);
        }
        let scale = T::narrow(2f64.powi(-2 - crate::simd::exponent(norm)));
        matrix.iter_mut().for_each(|x| *x = *x * scale);
        let mut unscaled = Vec::new();
        let selected = self.kernels.selected_eigenpairs(matrix, values, &mut |values| {
            unscaled.extend(values.iter().map(|&x| x / scale));
            if unscaled.iter().all(|x| x.is_finite()) { select(&unscaled) } else { 0..0 }
        })?;
        values.iter_mut().for_each(|x| *x = *x / scale);
        if values.iter().all(|x| x.is_finite()) { Ok(selected) } else { Err(failure) }
    }

    /// Overwrites `out` with `lhs · rhs`, under the contract of [`MatOps::matmul`](crate::MatOps::matmul).
    pub fn matmul(&self, lhs: MatView<'_, T>, rhs: MatView<'_, T>, out: &mut [T]) {
        self.kernels.matmul(lhs, rhs, out);
    }

    /// Adds FᵗF, for the F with these rows of length n, to the lower triangle of the matrix whose rows
    /// start `stride` apart in `out`.
    pub fn add_gram(&self, n: usize, rows: &[T], out: &mut [T], stride: usize) -> Result<(), BackendError> {
        if rows.is_empty() {
            return Ok(());
        }
        // Bands of columns, multiplied in pairs, skip most of the upper triangle. They are whole tiles
        // of the usual kernels, and wide enough for packing not to matter.
        let width = (n / 4).clamp(48, 288).next_multiple_of(48);
        let bands = Mutex::new(out.chunks_mut(width * stride).take(n.div_ceil(width)).enumerate().rev());
        let add_bands = || {
            let next = || bands.lock().unwrap_or_else(PoisonError::into_inner).next();
            std::iter::from_fn(next)
                .try_for_each(|(band, out)| self.add_band(n, rows, band * width, width, out, stride))
        };
        let [mut first, mut second] = [Ok(()), Ok(())];
        self.fork_join.at_order(n).run(|| first = add_bands(), || second = add_bands());
        first.and(second)
    }

    /// Adds at most `width` rows of FᵗF, from `first_row` on, to the first rows of `out`.
    fn add_band(
        &self,
        n: usize,
        rows: &[T],
        first_row: usize,
        width: usize,
        out: &mut [T],
        stride: usize,
    ) -> Result<(), BackendError> {
        let count = rows.len() / n;
        let band = |first: usize, copy: &mut Vec<T>| {
            copy.clear();
            rows.chunks_exact(n).for_each(|row| copy.extend_from_slice(&row[first..n.min(first + width)]));
        };
        let [mut left, mut right, mut product]: [Vec<T>; 3] = Default::default();
        band(first_row, &mut left);
        let height = left.len() / count;
        for first_col in (0..=first_row).step_by(width) {
            band(first_col, &mut right);
            let length = right.len() / count;
            product.resize(height * length, T::zero());
            self.kernels.matmul(
                MatView::col_major(&left, height, count)?,
                MatView::row_major(&right, count, length)?,
                &mut product,
            );
            for (i, sums) in product.chunks_exact(length).enumerate() {
                out[i * stride + first_col..].iter_mut().zip(sums).for_each(|(x, &sum)| *x = *x + sum);
            }
        }
        Ok(())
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
