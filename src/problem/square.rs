//! Small operations on square row-major matrices.

use crate::backends::simd::sum_squares;
use crate::backends::{OwnedMatrix, Scalar};

/// The Euclidean or Frobenius norm.
pub(crate) fn norm(x: &[f64]) -> f64 {
    sum_squares(x).sqrt()
}

/// Visits the places of every pair (i, j) and (j, i) with j < i, in bands that stay in cache.
#[inline(always)]
fn mirrored_pairs(n: usize, mut visit: impl FnMut(usize, usize)) {
    for first in (0..n).step_by(32) {
        for i in first..n {
            for j in first..i.min(first + 32) {
                visit(i * n + j, j * n + i);
            }
        }
    }
}

pub(crate) fn is_symmetric(n: usize, m: &[f64]) -> bool {
    let mut symmetric = true;
    mirrored_pairs(n, |lower, upper| symmetric &= m[lower] == m[upper]);
    symmetric
}

/// M ← (M + Mᵗ)/2
pub(crate) fn keep_symmetric_part(n: usize, m: &mut [f64]) {
    mirrored_pairs(n, |lower, upper| {
        m[lower] = 0.5 * m[lower] + 0.5 * m[upper];
        m[upper] = m[lower];
    });
}

/// M ← (M − Mᵗ)/2
pub(crate) fn keep_skew_part(n: usize, m: &mut [f64]) {
    m.iter_mut().step_by(n + 1).for_each(|x| *x = 0.0);
    mirrored_pairs(n, |lower, upper| {
        m[lower] = 0.5 * m[lower] - 0.5 * m[upper];
        m[upper] = -m[lower];
    });
}

/// Replaces `out` by the listed rows and columns of `m`.
pub(crate) fn gather(n: usize, m: &[f64], rows: &[usize], cols: &[usize], out: &mut Vec<f64>) {
    out.clear();
    out.reserve_exact(rows.len() * cols.len());
    if rows.len() == n && cols.len() == n {
        return out.extend_from_slice(m);
    }
    for &i in rows {
        let row = &m[i * n..][..n];
        out.extend(cols.iter().map(|&j| row[j]));
    }
}

/// Replaces `out` by `m` without one row and one column.
pub(crate) fn minor(n: usize, m: &[f64], row: usize, col: usize, out: &mut Vec<f64>) {
    out.clear();
    for (_, line) in m.chunks_exact(n).enumerate().filter(|&(i, _)| i != row) {
        out.extend_from_slice(&line[..col]);
        out.extend_from_slice(&line[col + 1..]);
    }
}

/// `m` in the caller's type. An empty `m` stands for zero.
pub(crate) fn export<M: OwnedMatrix<Elem: Scalar>>(n: usize, m: &[f64]) -> M {
    M::from_entries(n, n, |i, j| Scalar::narrow(m.get(i * n + j).copied().unwrap_or_default()))
}
