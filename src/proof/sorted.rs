//! Products of matrices, and the least that one of them can cost.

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
    Profiles::of(g.clone()).least_products(f.clone(), false)
}

/// The different rows of a G, each with its diagonal entry first and the others descending.
#[derive(Debug)]
pub(super) struct Profiles {
    rows: Vec<f64>,
    /// Which of them each row of G has.
    kinds: Vec<usize>,
}

impl Profiles {
    pub(super) fn of(mut g: Square) -> Self {
        for (j, row) in g.rows_mut().enumerate() {
            sort_beside_diagonal(j, row);
            row[1..].reverse();
        }
        let (kinds, firsts) = g.kinds_of_rows();
        Self { rows: firsts.into_iter().flat_map(|j| g.row(j)).copied().collect(), kinds }
    }

    pub(super) fn count(&self) -> usize {
        self.rows.len() / self.kinds.len().max(1)
    }

    /// [`gilmore_lawler`] for this F, in its memory.
    pub(super) fn least_products(&self, mut f: Square, parallel: bool) -> Result<Square> {
        /// So many rows of F are multiplied at once.
        const BAND: usize = 96;
        let (n, count) = (f.order(), self.count());
        let bands = f.entries_mut().chunks_mut(BAND * n.max(1)).enumerate();
        threads::share_out(parallel, bands, |(band, rows)| {
            rows.chunks_exact_mut(n).zip(band * BAND..).for_each(|(row, i)| sort_beside_diagonal(i, row));
            let height = rows.len() / n;
            let mut products = vec![0.0; height * count];
            gemm(
                MatView::row_major(rows, height, n)?,
                MatView::col_major(&self.rows, n, count)?,
                &mut products,
            );
            for (row, products) in rows.chunks_exact_mut(n).zip(products.chunks_exact(count)) {
                row.iter_mut().zip(&self.kinds).for_each(|(cost, &kind)| *cost = products[kind]);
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
