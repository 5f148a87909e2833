//! Eigenpairs of large symmetric matrices, in their own precision, with most of the work in matrix products.
//!
//! ```text
//! M = Q·T·Qᵗ        blocked Householder tridiagonalisation (`reduce`)
//! T = Z·Λ·Zᵗ        divide and conquer (`divide_conquer`, `secular`)
//! U = Q·Z           back-transformation, of the selected vectors only (`back_transform`)
//! ```
//!
//! Each stage can share its work between two threads, with the same result to the last bit.

mod back_transform;
mod divide_conquer;
mod reduce;
mod secular;

use std::ops::Range;

use crate::simd::InstructionSet;
use crate::{ForkJoin, Scalar};

#[derive(Debug, Default)]
pub(super) struct Solver<T> {
    pub(super) fork_join: ForkJoin,
    reducer: reduce::Reducer<T>,
    /// A workspace for each thread. The second stays empty unless the work is parallel.
    tridiagonal_solvers: [divide_conquer::DivideAndConquer<T>; 2],
    /// A workspace for each thread. The second stays empty unless the work is parallel.
    back_transforms: [back_transform::BackTransform<T>; 2],
}

impl<T: Scalar> Solver<T> {
    /// Computes eigenpairs as [`SymEig::selected_eigenpairs`](crate::SymEig::selected_eigenpairs) does. `None`
    /// without convergence.
    pub(super) fn solve<S: InstructionSet>(
        &mut self,
        simd: S,
        matrix: &mut [T],
        values: &mut [T],
        select: &mut dyn FnMut(&[T]) -> Range<usize>,
    ) -> Option<Range<usize>> {
        let n = values.len();
        let fork_join = self.fork_join.at_order(n);
        let subdiagonal = self.reducer.reduce(simd, matrix, values, fork_join);

        let [solver, other] = &mut self.tridiagonal_solvers;
        let second_thread =
            fork_join.is_parallel().then_some(divide_conquer::SecondThread { solver: other, fork_join });
        let selected = solver.solve(simd, values, subdiagonal, matrix, select, second_thread)?;

        let reflections = self.reducer.reflections();
        let (first, second) =
            matrix[..selected.len() * n].split_at_mut(fork_join.first_share(selected.len()) * n);
        let [of_first, of_second] = &mut self.back_transforms;
        fork_join.run(
            || of_first.apply(simd, n, reflections, first),
            || of_second.apply(simd, n, reflections, second),
        );
        Some(selected)
    }
}
