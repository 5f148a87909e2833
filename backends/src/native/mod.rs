//! The backend without a linear-algebra crate.

mod band;
mod blocked;
mod implicit_ql;
mod lanes;
mod root_free_qr;
mod rows;
#[cfg(test)]
mod tests;
mod tiles;
mod vectors;

use std::ops::Range;

use crate::dense::{Part, Target, Update, gemm, gemm_with, multiply_with};
use crate::simd::InstructionSet;
use crate::traits::select_among_all;
use crate::{BackendError, Dense, MatOps, MatView, Scalar, SymEig, Threads, vectorized, widest};
use root_free_qr::{Tridiagonal, Tridiagonals};

/// SIMD kernels of this crate's own, in either precision, on the [instruction set](crate::instruction_set)
/// that it finds at run time.
///
/// For eigenvalues, small matrices are reduced to tridiagonal form together, one in each lane, larger
/// ones in tiles, and the largest through a band. Only the tridiagonal form's eigenvalues, which take O(n²)
/// operations, are always found in `f64`.
#[derive(Debug, Clone, Copy, Default)]
pub struct Native;

/// The largest order at which one matrix in each lane is faster than tiles, for batches of one to four matrices.
const LANE_LIMIT: [usize; 4] = [12, 32, 48, 56];
/// The size of a matrix from which tiles are limited by memory, and the two-stage reduction is faster.
const BAND_BYTES: usize = 40 << 20;
/// Tiles have one thread. From so many threads and bytes on, the two-stage reduction is faster by sharing its products.
const PARALLEL_BAND_THREADS: usize = 3;
const PARALLEL_BAND_BYTES: usize = 8 << 20;
/// The order from which divide and conquer finds eigenvectors faster than implicit QL does.
const BLOCKED_ORDER: usize = 48;

const NO_CONVERGENCE: BackendError = BackendError::NoConvergence { backend: "native" };

/// The squared norm below which a row counts as zero: far below the rounding of a matrix with a norm near 1.
#[inline(always)]
fn negligible<T: Scalar>() -> T {
    T::narrow(T::EPSILON.powi(4))
}

#[derive(Debug, Default)]
pub struct Workspace<T> {
    lanes: lanes::Reducer<T>,
    tiles: tiles::Reducer<T>,
    band: band::Reducer<T>,
    tridiagonal: Tridiagonal,
    tridiagonals: Tridiagonals,
    reflections: tiles::Reflections<T>,
    vectors: vectors::Eigenvectors<T>,
    blocked: blocked::Solver<T>,
    threads: Threads,
}

impl<T: Scalar> Workspace<T> {
    #[inline(always)]
    fn eigenvalues<S: InstructionSet>(
        &mut self,
        simd: S,
        n: usize,
        matrices: &mut [&mut [T]],
        values: &mut [T],
    ) -> Option<()> {
        let batch_size = S::F64_LANES.min(LANE_LIMIT.len());
        self.tridiagonals.resize(n, S::F64_LANES);
        for (group, values) in matrices.chunks_mut(batch_size).zip(values.chunks_mut(batch_size * n)) {
            if n <= LANE_LIMIT[group.len() - 1] {
                self.lanes.reduce(simd, n, group, &mut self.tridiagonals);
            } else {
                for (lane, matrix) in group.iter_mut().enumerate() {
                    self.reduce_single(n, matrix);
                    self.tridiagonals.fill_lanes_from(lane, &self.tridiagonal);
                }
            }
            self.tridiagonals.diagonalize(simd, values)?;
        }
        Some(())
    }

    /// Reduces one matrix to `self.tridiagonal`, in tiles or, if it is large, through a band.
    #[inline(never)]
    fn reduce_single(&mut self, n: usize, matrix: &mut [T]) {
        let least_bytes =
            if self.threads.count() >= PARALLEL_BAND_THREADS { PARALLEL_BAND_BYTES } else { BAND_BYTES };
        if size_of_val(matrix) >= least_bytes {
            widest!(|simd| self.band.reduce(simd, self.threads, n, matrix, &mut self.tridiagonal));
        } else {
            vectorized!(n, |simd| self.tiles.reduce(simd, n, matrix, &mut self.tridiagonal, None));
        }
    }

    #[inline(always)]
    fn eigenpairs_by_ql<S: InstructionSet>(
        &mut self,
        simd: S,
        matrix: &mut [T],
        values: &mut [T],
    ) -> Option<()> {
        let n = values.len();
        self.reflections.vectors.clear();
        self.reflections.taus.clear();
        self.tiles.reduce(simd, n, matrix, &mut self.tridiagonal, Some(&mut self.reflections));
        self.vectors.reflect(simd, n, &self.reflections);
        let Tridiagonal { diagonal, subdiagonal } = &mut self.tridiagonal;
        implicit_ql::diagonalize(simd, diagonal, subdiagonal, T::EPSILON, &mut self.vectors)?;
        values.iter_mut().zip(diagonal).for_each(|(value, x)| *value = T::narrow(*x));
        self.vectors.export(matrix, n);
        Some(())
    }
}

impl<T: Scalar> SymEig<T> for Native {
    const NAME: &'static str = "native";
    type Workspace = Workspace<T>;

    fn eigenvalues(
        work: &mut Workspace<T>,
        n: usize,
        matrix: &mut [T],
        values: &mut [T],
    ) -> Result<(), BackendError> {
        Self::eigenvalues_batch(work, n, &mut [matrix], values)
    }

    fn eigenvalues_batch(
        work: &mut Workspace<T>,
        n: usize,
        matrices: &mut [&mut [T]],
        values: &mut [T],
    ) -> Result<(), BackendError> {
        vectorized!(|simd| work.eigenvalues(simd, n, matrices, values)).ok_or(NO_CONVERGENCE)
    }

    fn eigenpairs(
        work: &mut Workspace<T>,
        n: usize,
        matrix: &mut [T],
        values: &mut [T],
    ) -> Result<(), BackendError> {
        if n >= BLOCKED_ORDER {
            return Self::selected_eigenpairs(work, n, matrix, values, &mut |_| 0..n).map(drop);
        }
        vectorized!(|simd| work.eigenpairs_by_ql(simd, matrix, values)).ok_or(NO_CONVERGENCE)
    }

    fn selected_eigenpairs(
        work: &mut Workspace<T>,
        n: usize,
        matrix: &mut [T],
        values: &mut [T],
        select: &mut dyn FnMut(&[T]) -> Range<usize>,
    ) -> Result<Range<usize>, BackendError> {
        if n >= BLOCKED_ORDER {
            return widest!(|simd| work.blocked.solve(
                simd,
                work.threads.at_order(n),
                matrix,
                values,
                select
            ))
            .ok_or(NO_CONVERGENCE);
        }
        Self::eigenpairs(work, n, matrix, values)?;
        Ok(select_among_all(matrix, values, select))
    }

    fn try_matmul(
        work: &mut Workspace<T>,
        lhs: MatView<'_, T>,
        rhs: MatView<'_, T>,
        out: &mut [T],
    ) -> Result<(), BackendError> {
        gemm_with(work.threads.at_order(lhs.shape().0.max(rhs.shape().1)), lhs, rhs, out);
        Ok(())
    }

    fn add_gram(
        work: &mut Workspace<T>,
        n: usize,
        factor: &[T],
        out: &mut [T],
        stride: usize,
    ) -> Result<(), BackendError> {
        let factor = MatView::row_major(factor, factor.len() / n, n)?;
        let target = Target { entries: out, stride, update: Update::Add, part: Part::Lower };
        multiply_with(work.threads.at_order(n), factor.transposed(), factor, target);
        Ok(())
    }

    fn set_threads(work: &mut Workspace<T>, threads: Threads) {
        work.threads = threads;
    }
}

impl<T: Scalar> MatOps<T> for Native {
    type Matrix = Dense<T>;

    fn matmul(lhs: MatView<'_, T>, rhs: MatView<'_, T>, out: &mut [T]) {
        gemm(lhs, rhs, out);
    }
}
