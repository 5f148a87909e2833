//! Eigenpairs of large symmetric matrices, in their own precision, with most of the work in matrix products.
//!
//! ```text
//! M = Q·T·Qᵗ        blocked Householder tridiagonalisation (`reduce`)
//! T = Z·Λ·Zᵗ        divide and conquer (`divide_conquer`, `secular`)
//! U = Q·Z           back-transformation, of the selected vectors only (`back_transform`)
//! ```
//!
//! Each stage can share its work between any number of threads, with the same result to the last bit.

mod back_transform;
mod divide_conquer;
mod reduce;
mod secular;

use std::ops::Range;

use crate::simd::InstructionSet;
use crate::{Scalar, Threads};

/// The fewest eigenvectors that a thread transforms back. Each thread first prepares all the reflections for itself.
const LEAST_VECTORS: usize = 12;

#[derive(Debug, Default)]
pub(super) struct Solver<T> {
    reducer: reduce::Reducer<T>,
    tridiagonal_solver: divide_conquer::DivideAndConquer<T>,
    /// A workspace for each thread.
    back_transforms: Vec<back_transform::BackTransform<T>>,
}

impl<T: Scalar> Solver<T> {
    /// Computes eigenpairs as [`SymEig::selected_eigenpairs`](crate::SymEig::selected_eigenpairs) does. `None`
    /// without convergence.
    pub(super) fn solve<S: InstructionSet>(
        &mut self,
        simd: S,
        threads: Threads,
        matrix: &mut [T],
        values: &mut [T],
        select: &mut dyn FnMut(&[T]) -> Range<usize>,
    ) -> Option<Range<usize>> {
        let n = values.len();
        let subdiagonal = self.reducer.reduce(simd, threads, matrix, values);
        let selected = self.tridiagonal_solver.solve(simd, threads, values, subdiagonal, matrix, select)?;

        let (reflections, share) =
            (self.reducer.reflections(), selected.len().div_ceil(threads.count()).max(LEAST_VECTORS));
        self.back_transforms.resize_with(threads.count(), Default::default);
        let shares = self.back_transforms.iter_mut().zip(matrix[..selected.len() * n].chunks_mut(share * n));
        threads.for_each(shares, &|(workspace, vectors)| workspace.apply(simd, n, reflections, vectors));
        Some(selected)
    }
}
