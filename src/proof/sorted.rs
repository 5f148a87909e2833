//! Gram products, and the Gilmore–Lawler costs: minimal scalar products of sorted rows.
//!
//! ```text
//! L[i,j] = F[i,i]·G[j,j] + ⟨the rest of row i of F, ascending;  the rest of row j of G, descending⟩
//! ```

use crate::Result;
use crate::backends::MatView;
use crate::backends::dense::gemm;
use crate::problem::Square;
use crate::system::threads;

/// LᵗR, for an L and an R with equally many rows of n entries.
pub(super) fn gram(n: usize, left: &[f64], right: &[f64]) -> Result<Square> {
    let mut product = Square::zeros(n);
    let rows = left.len() / n.max(1);
    gemm(MatView::col_major(left, n, rows)?, MatView::row_major(right, rows, n)?, product.entries_mut());
    Ok(product)
}

/// For each i and j, the least Σ F[i,k]·G[j,p(k)] over the permutations p that take i to j.
pub(super) fn gilmore_lawler(f: &Square, g: &Square) -> Result<Square> {
    SortedRows::of(g.clone()).least_products(f.clone(), false)
}

/// The distinct rows of a matrix G, each with its diagonal entry first and the others descending.
#[derive(Debug)]
pub(super) struct SortedRows {
    rows: Vec<f64>,
    /// For each row of G, its index among the distinct rows.
    classes: Vec<usize>,
}

impl SortedRows {
    pub(super) fn of(mut g: Square) -> Self {
        for (j, row) in g.rows_mut().enumerate() {
            sort_beside_diagonal(j, row);
            row[1..].reverse();
        }
        let (classes, firsts) = g.row_classes();
        Self { rows: firsts.into_iter().flat_map(|j| g.row(j)).copied().collect(), classes }
    }

    pub(super) fn count(&self) -> usize {
        self.rows.len() / self.classes.len().max(1)
    }

    /// [`gilmore_lawler`] of F and this G. The result overwrites F.
    pub(super) fn least_products(&self, mut f: Square, parallel: bool) -> Result<Square> {
        /// The number of rows of F that are multiplied at once.
        const CHUNK_ROWS: usize = 96;
        let (n, count) = (f.order(), self.count());
        let chunks = f.entries_mut().chunks_mut(CHUNK_ROWS * n.max(1)).enumerate();
        threads::share_out(parallel, chunks, |(chunk, rows)| {
            rows.chunks_exact_mut(n)
                .zip(chunk * CHUNK_ROWS..)
                .for_each(|(row, i)| sort_beside_diagonal(i, row));
            let height = rows.len() / n;
            let mut products = vec![0.0; height * count];
            gemm(
                MatView::row_major(rows, height, n)?,
                MatView::col_major(&self.rows, n, count)?,
                &mut products,
            );
            for (row, products) in rows.chunks_exact_mut(n).zip(products.chunks_exact(count)) {
                row.iter_mut().zip(&self.classes).for_each(|(cost, &class)| *cost = products[class]);
            }
            Ok(())
        })?;
        Ok(f)
    }
}

/// Puts a row's diagonal entry first, and the others in ascending order.
fn sort_beside_diagonal(i: usize, row: &mut [f64]) {
    row.swap(0, i);
    row[1..].sort_unstable_by(f64::total_cmp);
}
