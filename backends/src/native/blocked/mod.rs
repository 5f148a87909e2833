//! Eigenpairs of large matrices, in their own precision, with most of the work in matrix products:
//! Householder reduction in panels, divide and conquer, and the reflections applied in blocks.
//!
//! Each stage can share its work between two threads, with the same result to the last bit.

mod conquer;
mod reduce;
mod reflect;
mod secular;

use std::ops::Range;

use crate::simd::InstructionSet;
use crate::{Halves, Scalar};

#[derive(Debug, Default)]
pub(super) struct Solver<T> {
    pub(super) halves: Halves,
    reducer: reduce::Reducer<T>,
    /// The second of each stays empty unless the halves are shared.
    conquerors: [conquer::Conqueror<T>; 2],
    reflectors: [reflect::Reflector<T>; 2],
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
        let halves = self.halves.at_order(n);
        let subdiagonal = self.reducer.reduce(simd, matrix, values, halves);

        let [conqueror, other] = &mut self.conquerors;
        let helper = halves.are_shared().then_some(conquer::Helper { conqueror: other, halves });
        let selected = conqueror.solve(simd, values, subdiagonal, matrix, select, helper)?;

        let reflections = self.reducer.reflections();
        let (first, second) = matrix[..selected.len() * n].split_at_mut(halves.first_of(selected.len()) * n);
        let [of_first, of_second] = &mut self.reflectors;
        halves.run(
            || of_first.reflect(simd, n, reflections, first),
            || of_second.reflect(simd, n, reflections, second),
        );
        Some(selected)
    }
}
