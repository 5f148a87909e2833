//! Tridiagonal form in two stages, for a matrix that no cache holds: matrix products reduce it to a band,
//! and the band, which is small, is reduced by chasing bulges.

mod chase;
mod panels;

use super::spectrum::Tridiagonal;
use crate::Scalar;
use crate::simd::InstructionSet;

/// The subdiagonals of the band: whole vectors of any width, and whole tiles of the product.
const WIDTH: usize = 48;

#[derive(Debug, Default)]
pub(super) struct Reducer<T> {
    panels: panels::Panels<T>,
    band: chase::Band<T>,
}

impl<T: Scalar> Reducer<T> {
    /// Overwrites the matrix.
    pub(super) fn reduce<S: InstructionSet>(
        &mut self,
        simd: S,
        n: usize,
        matrix: &mut [T],
        result: &mut Tridiagonal,
    ) {
        self.panels.reduce(simd, n, matrix);
        self.band.load(n, matrix);
        self.band.chase(simd, result);
    }
}
