//! The contract that all backends share, written once above them.

mod checks;
mod erased;
mod registry;
#[cfg(feature = "__typed")]
mod typed;
#[cfg(not(feature = "__typed"))]
#[path = "untyped.rs"]
mod typed;

use std::fmt;

use crate::simd::{max_abs, sort_ascending};
use crate::{Backend, BackendError, Dense, MatView, Matrix, Scalar, Threads};
use checks::{EigenvectorCheck, Scaled};
use erased::{BATCH, BackendState, DynBackend};
#[cfg(feature = "__typed")]
pub use typed::TypedEngine;

/// A backend in one precision, with its reusable workspace.
///
/// On every backend an engine takes any finite matrix, of any order and at any scale, and returns
/// ascending eigenvalues and orthonormal eigenvectors, or a typed error. Each result is checked
/// against the matrix's trace and Frobenius norm. Data goes in and out as `f64`; an `f32` engine
/// rounds it for the backend.
pub struct Engine {
    backend: Box<dyn DynBackend>,
    vector_check: EigenvectorCheck,
    threads: Threads,
}

impl Engine {
    /// Backend `B`, computing in `T`. `Engine::from(backend)` is short for `T = f64`.
    pub fn new<B: Backend<T>, T: Scalar>() -> Self {
        Self::of(Box::new(BackendState::<B, T>::new()))
    }

    fn of(backend: Box<dyn DynBackend>) -> Self {
        Self { backend, vector_check: EigenvectorCheck::default(), threads: Threads::default() }
    }

    /// Sets the threads for large work. A clone of the engine has only one. Shared with `qapbound` only, and not part
    /// of the public API.
    #[doc(hidden)]
    #[inline]
    pub fn set_threads(&mut self, threads: Threads) {
        if self.threads.count().max(threads.count()) > 1 {
            self.threads = threads;
            self.backend.set_threads(threads);
        }
    }

    /// The threads for large work. Shared with `qapbound` only, and not part of the public API.
    #[doc(hidden)]
    #[inline]
    pub fn threads(&self) -> Threads {
        self.threads
    }

    /// The backend's name.
    pub fn name(&self) -> &'static str {
        self.backend.name()
    }

    /// `"f32"` or `"f64"`.
    pub fn scalar(&self) -> &'static str {
        self.backend.scalar().0
    }

    /// The machine epsilon of the backend's precision.
    pub fn epsilon(&self) -> f64 {
        self.backend.scalar().1
    }

    /// The backend's [`accuracy`](crate::SymEig::accuracy) at order `n`.
    pub fn accuracy(&self, n: usize) -> f64 {
        self.backend.accuracy(n)
    }

    /// The backend's [`reserved_bytes`](crate::SymEig::reserved_bytes).
    pub fn reserved_bytes(&self) -> u64 {
        self.backend.reserved_bytes()
    }

    /// The ascending eigenvalues of the symmetric matrix with this lower triangle.
    pub fn eigenvalues(&mut self, matrix: &(impl Matrix + ?Sized)) -> Result<Vec<f64>, BackendError> {
        let (n, mut data) = mirrored(matrix)?;
        let mut values = vec![0.0; n];
        self.eigenvalues_in_place(n, &mut [&mut data], &mut values)?;
        Ok(values)
    }

    /// The ascending eigenvalues, and the eigenvectors as rows, of the symmetric matrix with this
    /// lower triangle.
    pub fn eigenpairs(
        &mut self,
        matrix: &(impl Matrix + ?Sized),
    ) -> Result<(Vec<f64>, Dense<f64>), BackendError> {
        let (n, mut data) = mirrored(matrix)?;
        let mut values = vec![0.0; n];
        self.eigenpairs_in_place(n, &mut data, &mut values)?;
        Ok((values, Dense::from_vec(n, n, data)?))
    }

    /// The ascending eigenvalues of several symmetric matrices of order `n`, each with both
    /// triangles filled, `n` values each. Overwrites the matrices.
    pub fn eigenvalues_in_place(
        &mut self,
        n: usize,
        matrices: &mut [&mut [f64]],
        values: &mut [f64],
    ) -> Result<(), BackendError> {
        expect_len(values.len(), matrices.len(), n)?;
        matrices.iter().try_for_each(|matrix| expect_len(matrix.len(), n, n))?;
        if n < 2 {
            let mut pairs = matrices.iter().zip(values);
            return pairs.try_for_each(|(matrix, value)| finite(matrix[0]).map(|x| *value = x));
        }
        let accuracy = self.accuracy(n);
        for (group, values) in matrices.chunks_mut(BATCH).zip(values.chunks_mut(BATCH * n)) {
            let mut scaled = [Scaled::default(); BATCH];
            for (matrix, scaled) in group.iter_mut().zip(&mut scaled) {
                *scaled = Scaled::apply(n, matrix)?;
            }
            self.threads.at_order(n).enter(|| self.backend.eigenvalues(n, group, values))?;
            for (values, scaled) in values.chunks_mut(n).zip(&scaled) {
                scaled.check(values, accuracy).map_err(|check| self.failed(check))?;
                sort_ascending(values);
                scaled.undo(values)?;
            }
        }
        Ok(())
    }

    /// The ascending eigenvalues of a symmetric matrix with both triangles filled, which is replaced
    /// by the eigenvectors, one per row.
    pub fn eigenpairs_in_place(
        &mut self,
        n: usize,
        matrix: &mut [f64],
        values: &mut [f64],
    ) -> Result<(), BackendError> {
        expect_len(values.len(), 1, n)?;
        expect_len(matrix.len(), n, n)?;
        if n < 2 {
            for (entry, value) in matrix.iter_mut().zip(values) {
                *value = finite(std::mem::replace(entry, 1.0))?;
            }
            return Ok(());
        }
        let accuracy = self.accuracy(n);
        let scaled = Scaled::apply(n, matrix)?;
        self.vector_check.record(n, matrix);
        self.threads.at_order(n).enter(|| self.backend.eigenpairs(n, matrix, values))?;
        scaled.check(values, accuracy).map_err(|check| self.failed(check))?;
        self.vector_check.check(matrix, values, accuracy).map_err(|check| self.failed(check))?;
        crate::traits::sort_pairs(matrix, values);
        scaled.undo(values)
    }

    /// Overwrites `out` with `lhs · rhs`, row by row.
    ///
    /// # Errors
    /// [`BackendError::Shape`] if the dimensions do not fit.
    pub fn matmul(
        &mut self,
        lhs: MatView<'_, f64>,
        rhs: MatView<'_, f64>,
        out: &mut [f64],
    ) -> Result<(), BackendError> {
        let ((rows, inner), (rhs_rows, cols)) = (lhs.dims(), rhs.dims());
        if inner != rhs_rows {
            let message = format!("cannot multiply {rows}×{inner} by {rhs_rows}×{cols}");
            return Err(BackendError::Shape(message));
        }
        expect_len(out.len(), rows, cols)?;
        if inner == 0 || out.is_empty() {
            out.fill(0.0);
            return Ok(());
        }
        self.backend.matmul(lhs, rhs, out)
    }

    fn failed(&self, check: &'static str) -> BackendError {
        BackendError::CheckFailed { backend: self.name(), check }
    }
}

impl<B: Backend<f64>> From<B> for Engine {
    fn from(_: B) -> Self {
        Self::new::<B, f64>()
    }
}

/// A clone has the same backend and precision, and an empty workspace.
impl Clone for Engine {
    fn clone(&self) -> Self {
        Self::of(self.backend.clone_empty())
    }
}

impl fmt::Debug for Engine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Engine({}, {})", self.name(), self.scalar())
    }
}

fn finite(x: f64) -> Result<f64, BackendError> {
    if x.is_finite() { Ok(x) } else { Err(BackendError::NotFinite { row: 0, col: 0 }) }
}

#[inline]
pub(crate) fn expect_len(len: usize, rows: usize, cols: usize) -> Result<(), BackendError> {
    if rows.checked_mul(cols) == Some(len) {
        return Ok(());
    }
    Err(BackendError::Shape(format!("a buffer of {len} entries was given for {rows}×{cols}")))
}

/// The order of a square matrix, and its lower triangle mirrored into a full one.
fn mirrored(matrix: &(impl Matrix + ?Sized)) -> Result<(usize, Vec<f64>), BackendError> {
    let (n, cols) = matrix.dims();
    if n != cols {
        return Err(BackendError::Shape(format!("a {n}×{cols} matrix is not square")));
    }
    let mut data = Vec::new();
    matrix.copy_rows(&mut data)?;
    for row in 0..n {
        for col in 0..row {
            data[col * n + row] = data[row * n + col];
        }
    }
    Ok((n, data))
}

/// The exponent that brings the largest of these finite entries into [1, 2).
fn normalising_exponent(data: &[f64]) -> i32 {
    -crate::simd::exponent(max_abs(data))
}
