//! Eigenpairs of large matrices, in their own precision, with most of the work in matrix products:
//! Householder reduction in panels, divide and conquer, and the reflections applied in blocks.

mod conquer;
mod reduce;
mod rows;
mod secular;

use std::ops::Range;

use pulp::Simd;

use crate::Scalar;

#[derive(Debug, Default)]
pub(super) struct Solver<T> {
    reducer: reduce::Reducer<T>,
    conqueror: conquer::Conqueror<T>,
}

impl<T: Scalar> Solver<T> {
    /// As [`SymEig::selected_eigenpairs`](crate::SymEig::selected_eigenpairs). `None` without convergence.
    pub(super) fn solve<S: Simd>(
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

#[cfg(test)]
mod tests {
    use super::*;

    /// Kinds that deflate much, that cluster, and that do neither.
    fn entry(kind: usize, n: usize, i: usize, j: usize) -> f64 {
        let noise = ((i * j * 31 + (i + j) * 17 + (i ^ j) * 13) % 101) as f64 - 50.0;
        match kind {
            0 => noise,
            1 => ((i % 3) * (j % 3)) as f64,
            2 => f64::from(i.abs_diff(j) == 1) + f64::from(i == j) * (i % 21).abs_diff(10) as f64,
            3 => noise * 0.5f64.powi(((i + j) * 40 / n) as i32),
            4 => f64::from(i == j) + 1e-6 * noise,
            5 => f64::from(i == j) + 6e-18 * noise,
            _ => f64::from((i ^ j).count_ones()),
        }
    }

    fn check<T: Scalar, S: Simd>(simd: S) {
        let mut solver = Solver::<T>::default();
        for (kind, n) in (0..7).flat_map(|kind| [2, 13, 37, 64, 131].map(|n| (kind, n))) {
            let entries: Vec<f64> = (0..n * n).map(|at| entry(kind, n, at / n, at % n)).collect();
            let scale = 0.4 / entries.iter().map(|x| x * x).sum::<f64>().sqrt();
            let matrix: Vec<T> = entries.iter().map(|x| T::narrow(x * scale)).collect();
            let (mut vectors, mut values) = (matrix.clone(), vec![T::zero(); n]);
            let wanted = if kind % 2 == 0 { 0..n } else { n / 3..n - 1 };
            assert_eq!(
                solver.solve(simd, &mut vectors, &mut values, &mut |_| wanted.clone()),
                Some(wanted.clone())
            );
            assert!(values.is_sorted());

            let dot = |x: &[T], y: &[T]| x.iter().zip(y).map(|(x, y)| x.widen() * y.widen()).sum::<f64>();
            let tolerance = 2.0 * (n + 4) as f64 * T::EPSILON;
            for (k, (vector, value)) in vectors.chunks(n).zip(&values[wanted]).enumerate() {
                for (row, x) in matrix.chunks(n).zip(vector) {
                    assert!((dot(row, vector) - value.widen() * x.widen()).abs() < tolerance, "{kind} {n}");
                }
                for (l, other) in vectors.chunks(n).enumerate().take(k + 1) {
                    assert!((dot(vector, other) - f64::from(k == l)).abs() < tolerance, "{kind} {n}");
                }
            }
        }
    }

    #[test]
    fn every_width_gives_eigenpairs() {
        crate::dense::widest!(|simd| {
            check::<f32, _>(simd);
            check::<f64, _>(simd);
        });
        check::<f32, _>(pulp::Scalar);
        check::<f32, _>(pulp::Scalar128b);
        check::<f64, _>(pulp::Scalar128b);
        check::<f32, _>(pulp::Scalar512b);
        check::<f64, _>(pulp::Scalar512b);
    }
}
