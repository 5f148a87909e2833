//! Two-stage tridiagonalisation, for a matrix that no cache holds.
//!
//! ```text
//! dense → band           by blocked Householder reflections, as matrix products on all threads (`panels`)
//! band → tridiagonal     by bulge chasing, on data that are small (`chase`)
//! ```

mod chase;
mod panels;

use super::root_free_qr::Tridiagonal;
use crate::simd::InstructionSet;
use crate::{Scalar, Threads};

/// The bandwidth, in subdiagonals: a multiple of every vector width, and of the product's register tile.
const WIDTH: usize = 48;

#[derive(Debug, Default)]
pub(super) struct Reducer<T> {
    panels: panels::Panels<T>,
    band: chase::Band<T>,
}

impl<T: Scalar> Reducer<T> {
    /// Writes the tridiagonal form of `matrix` to `result`, and overwrites `matrix`.
    pub(super) fn reduce<S: InstructionSet>(
        &mut self,
        simd: S,
        threads: Threads,
        n: usize,
        matrix: &mut [T],
        result: &mut Tridiagonal,
    ) {
        self.panels.reduce(simd, threads, n, matrix);
        self.band.load(n, matrix);
        self.band.chase(simd, result);
    }
}
