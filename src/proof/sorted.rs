//! Products of matrices, and the least that one of them can cost.

use crate::Result;
use crate::backends::MatView;
use crate::backends::dense::gemm;
use crate::problem::Square;

/// LᵗR, for an L and an R with equally many rows of n entries.
pub(super) fn gram(n: usize, left: &[f64], right: &[f64]) -> Result<Square> {
    let mut product = Square::zeros(n);
    let rows = left.len() / n.max(1);
    gemm(MatView::col_major(left, n, rows)?, MatView::row_major(right, rows, n)?, product.entries_mut());
    Ok(product)
}

/// For each i and j, the least Σ F[i,k]·G[j,p(k)] over the permutations p that take i to j.
pub(super) fn gilmore_lawler(f: &Square, g: &Square) -> Result<Square> {
    let sorted = |matrix: &Square, is_descending: bool| {
        let mut sorted = matrix.clone();
        for (i, row) in sorted.rows_mut().enumerate() {
            row.swap(0, i);
            row[1..].sort_unstable_by(f64::total_cmp);
            if is_descending {
                row[1..].reverse();
            }
        }
        sorted.transposed()
    };
    gram(f.order(), sorted(f, false).entries(), sorted(g, true).entries())
}
