//! Eigenpairs of large matrices, in their own precision, with most of the work in matrix products:
//! Householder reduction in panels, divide and conquer, and the reflections applied in blocks.

mod conquer;
mod reduce;
mod secular;

use std::ops::Range;

use crate::Scalar;
use crate::simd::InstructionSet;

#[derive(Debug, Default)]
pub(super) struct Solver<T> {
    reducer: reduce::Reducer<T>,
    conqueror: conquer::Conqueror<T>,
}

impl<T: Scalar> Solver<T> {
    /// As [`SymEig::selected_eigenpairs`](crate::SymEig::selected_eigenpairs). `None` without convergence.
    pub(super) fn solve<S: InstructionSet>(
        &mut self,
        simd: S,
        matrix: &mut [T],
        values: &mut [T],
        select: &mut dyn FnMut(&[T]) -> Range<usize>,
    ) -> Option<Range<usize>> {
        let n = values.len();
        let subdiagonal = self.reducer.reduce(simd, matrix, values);
        let selected = self.conqueror.solve(simd, values, subdiagonal, matrix, select)?;
        self.reducer.reflect(simd, &mut matrix[..selected.len() * n]);
        Some(selected)
    }
}
