//! Every kernel in both precisions, on each instruction set of this processor and on every width.

use super::*;
use crate::dense::{Target, multiply_on, multiply_small};
use crate::for_each_set;

const FAMILIES: usize = 7;

/// A test matrix with the norm that backends are given. Some families deflate heavily, some have clustered
/// eigenvalues, and some do neither.
fn sample<T: Scalar>(family: usize, n: usize) -> Vec<T> {
    let entry = |i: usize, j: usize| {
        let noise = ((i * j * 31 + (i + j) * 17 + (i ^ j) * 13) % 101) as f64 - 50.0;
        match family {
            0 => noise,
            1 => ((i % 3) * (j % 3)) as f64,
            2 => f64::from(i.abs_diff(j) == 1) + f64::from(i == j) * (i % 21).abs_diff(10) as f64,
            3 => noise * 0.5f64.powi(((i + j) * 40 / n) as i32),
            4 => f64::from(i == j) + 1e-6 * noise,
            5 => f64::from(i == j) + 6e-18 * noise,
            _ => f64::from((i ^ j).count_ones()),
        }
    };
    let entries: Vec<f64> = (0..n * n).map(|at| entry(at / n, at % n)).collect();
    let scale = 0.4 / entries.iter().map(|x| x * x).sum::<f64>().sqrt();
    entries.iter().map(|x| T::narrow(x * scale)).collect()
}

fn tolerance<T: Scalar>(n: usize) -> f64 {
    2.0 * (n + 4) as f64 * T::EPSILON
}

fn dot<T: Scalar>(x: &[T], y: &[T]) -> f64 {
    x.iter().zip(y).map(|(x, y)| x.widen() * y.widen()).sum()
}

fn assert_eigenpairs<T: Scalar>(matrix: &[T], n: usize, vectors: &[T], values: &[T]) {
    for (k, (vector, value)) in vectors.chunks(n).zip(values).enumerate() {
        for (row, x) in matrix.chunks(n).zip(vector) {
            assert!((dot(row, vector) - value.widen() * x.widen()).abs() < tolerance::<T>(n), "{n}");
        }
        for (l, other) in vectors.chunks(n).enumerate().take(k + 1) {
            assert!((dot(vector, other) - f64::from(k == l)).abs() < tolerance::<T>(n), "{n}");
        }
    }
}

fn check_eigenpairs<T: Scalar, S: InstructionSet>(simd: S) {
    let mut work = Workspace::<T>::default();
    for (family, n) in (0..FAMILIES).flat_map(|family| [2, 13, 37, 64].map(|n| (family, n))).chain([(0, 131)])
    {
        let matrix = sample::<T>(family, n);
        let (mut vectors, mut values) = (matrix.clone(), vec![T::zero(); n]);
        let wanted = if family % 2 == 0 { 0..n } else { n / 3..n - 1 };
        let selected =
            work.blocked.solve(simd, Threads::default(), &mut vectors, &mut values, &mut |_| wanted.clone());
        assert_eq!(selected, Some(wanted.clone()));
        assert!(values.is_sorted());
        assert_eigenpairs(&matrix, n, &vectors, &values[wanted]);

        if n < BLOCKED_ORDER {
            vectors.clone_from(&matrix);
            crate::compiled_for!(simd, work.eigenpairs_by_ql(simd, &mut vectors, &mut values)).unwrap();
            assert_eigenpairs(&matrix, n, &vectors, &values);
        }
    }
}

#[test]
fn every_width_gives_eigenpairs() {
    for_each_set!(|simd| check_eigenpairs::<f32, _>(simd));
    for_each_set!(|simd| check_eigenpairs::<f64, _>(simd));
}

/// Compares `values` with those of divide and conquer in `f64`, whose residuals [`check_eigenpairs`] checks.
fn assert_eigenvalues<T: Scalar>(matrix: &[T], values: &[T], route: &str) {
    let n = values.len();
    let mut wide: Vec<f64> = matrix.iter().map(|x| x.widen()).collect();
    let mut expected = vec![0.0; n];
    widest!(|simd| blocked::Solver::default().solve(
        simd,
        Threads::default(),
        &mut wide,
        &mut expected,
        &mut |_| 0..0
    ))
    .unwrap();
    let mut values: Vec<f64> = values.iter().map(|x| x.widen()).collect();
    values.sort_by(f64::total_cmp);
    let squares: f64 = values.iter().zip(expected).map(|(x, y)| (x - y).powi(2)).sum();
    assert!(squares.sqrt() < tolerance::<T>(n), "{route} at order {n}");
}

fn check_eigenvalues<T: Scalar, S: InstructionSet>(simd: S) {
    let mut work = Workspace::<T>::default();
    for n in [2, 3, 9, 12] {
        let matrices: Vec<Vec<T>> = (0..FAMILIES).map(|family| sample(family, n)).collect();
        let mut copies = matrices.clone();
        let mut slices: Vec<&mut [T]> = copies.iter_mut().map(|copy| &mut copy[..]).collect();
        let mut values = vec![T::zero(); FAMILIES * n];
        crate::compiled_for!(simd, work.eigenvalues(simd, n, &mut slices, &mut values)).unwrap();
        for (matrix, values) in matrices.iter().zip(values.chunks(n)) {
            assert_eigenvalues(matrix, values, "lanes");
        }
    }
    for (family, n) in
        (0..FAMILIES).flat_map(|family| [2, 17, 49, 50, 101].map(|n| (family, n))).chain([(0, 331)])
    {
        for route in ["tiles", "band"] {
            let matrix = sample::<T>(family, n);
            if route == "tiles" {
                crate::compiled_for!(simd, work.tiles.reduce(simd, n, &matrix, &mut work.tridiagonal, None));
            } else {
                work.band.reduce(simd, Threads::default(), n, &mut matrix.clone(), &mut work.tridiagonal);
            }
            let mut values = vec![T::zero(); n];
            work.tridiagonals.resize(n, S::F64_LANES);
            work.tridiagonals.fill_lanes_from(0, &work.tridiagonal);
            crate::compiled_for!(simd, work.tridiagonals.diagonalize(simd, &mut values)).unwrap();
            assert_eigenvalues(&matrix, &values, route);
        }
    }
}

#[test]
fn every_width_gives_eigenvalues() {
    for_each_set!(|simd| check_eigenvalues::<f32, _>(simd));
    for_each_set!(|simd| check_eigenvalues::<f64, _>(simd));
}

/// Checks the packed and the unpacked matrix product, on small integers that make every product exact.
fn check_products<T: Scalar, S: InstructionSet>(simd: S) {
    for (rows, inner, cols) in [(1, 1, 16), (7, 5, 17), (13, 31, 47), (30, 30, 70), (20, 300, 290)] {
        let integers =
            |len: usize| (0..len).map(|k| T::narrow((k * k % 13) as f64 - 6.0)).collect::<Vec<T>>();
        let (left, right) = (integers(rows * inner), integers(inner * cols));
        let entry = |i: usize, j: usize| {
            (0..inner).fold(T::zero(), |sum, k| sum + left[k * rows + i] * right[k * cols + j])
        };
        let expected: Vec<T> = (0..rows * cols).map(|at| entry(at / cols, at % cols)).collect();
        let lhs = MatView::col_major(&left, rows, inner).unwrap();
        let rhs = MatView::row_major(&right, inner, cols).unwrap();

        let mut out = vec![T::nan(); rows * cols];
        multiply_on(simd, lhs, rhs, Target::rows(&mut out, cols));
        assert_eq!(out, expected);
        out.fill(T::nan());
        let by_rows: Vec<T> = (0..rows * inner).map(|at| left[at % inner * rows + at / inner]).collect();
        multiply_on(
            simd,
            MatView::row_major(&by_rows, rows, inner).unwrap(),
            rhs,
            Target::rows(&mut out, cols),
        );
        assert_eq!(out, expected);
        out.fill(T::nan());
        crate::compiled_for!(simd, multiply_small(simd, lhs, rhs, &mut out));
        assert_eq!(out, expected);
    }
}

#[test]
fn every_width_gives_products() {
    for_each_set!(|simd| check_products::<f32, _>(simd));
    for_each_set!(|simd| check_products::<f64, _>(simd));
}

/// Checks that several threads give the same bits as one, at an order at which every stage runs in parallel.
fn check_parallel<T: Scalar>() {
    const N: usize = 549;
    for (family, wanted) in [(0, 0..N), (1, 5..6), (2, N / 3..N), (6, 0..0)] {
        let matrix = sample::<T>(family, N);
        let [sequential, parallel] = [1, [2, 16, 5, 3][family % 4]].map(|count| {
            let (mut vectors, mut values) = (matrix.clone(), vec![T::zero(); N]);
            let mut work = Workspace::<T>::default();
            Native::set_threads(&mut work, Threads::scoped(count));
            Native::selected_eigenpairs(&mut work, N, &mut vectors, &mut values, &mut |_| wanted.clone())
                .unwrap();
            vectors.truncate(wanted.len() * N);
            (vectors, values)
        });
        assert!(sequential == parallel, "kind {family}");
        assert_eigenpairs(&matrix, N, &parallel.0, &parallel.1[wanted]);
    }
}

#[test]
fn several_threads_give_the_same_eigenpairs_as_one() {
    check_parallel::<f32>();
    check_parallel::<f64>();
}

#[test]
fn several_threads_give_the_same_band_reduction_as_one() {
    const N: usize = 549;
    let [sequential, parallel] = [1, 5].map(|count| {
        let (mut work, mut matrix) = (Workspace::<f64>::default(), sample::<f64>(0, N));
        widest!(|simd| work.band.reduce(simd, Threads::scoped(count), N, &mut matrix, &mut work.tridiagonal));
        (work.tridiagonal.diagonal, work.tridiagonal.subdiagonal)
    });
    assert!(sequential == parallel);
}
