//! The Gilmore–Lawler bound, which needs no symmetry:
//!
//! ```text
//! LAP(L)        L[i,j] = A[i,i]·B[j,j] + C[i,j] + ⟨row i of A, row j of B⟩₋
//! ```
//!
//! with both rows taken without their diagonal entry. The cost is 2n sorts, one product and one LAP.

use crate::Result;
use crate::backends::simd::sum_on;
use crate::backends::{BackendError, vectorized};
use crate::bounds::parts::{Approximate, Assigner, Context, Estimate, Outcome, RankOne, RowSorter};
use crate::problem::{Factor, Instance, Pool, Source, Square, Symmetric};

/// Below this order, the LAP is quick however many of its rows are equal.
const LEAST_TIED_ORDER: usize = 100;

/// The workspace of the Gilmore–Lawler bound.
#[derive(Debug, Default)]
pub(crate) struct Glb {
    sorter: RowSorter,
    /// The sums of the rows without their diagonal entries.
    sums_a: Vec<f64>,
    sums_b: Vec<f64>,
    rank_one: RankOne,
    lap: Assigner,
}

impl Glb {
    pub(crate) fn bound(&mut self, mut source: impl Source, context: &mut Context) -> Result<Outcome> {
        let summary = source.summary();
        let (mut l, error) = self.row_products(context, |factor, pool| source.take_factor(factor, pool))?;
        if let Some(c) = source.take_linear(&mut context.pool)? {
            l.add(&c);
            context.pool.give_square(c);
        }
        // Most of L is the product of the rows' sums, whose duals are known.
        let weight = 1.0 / (summary.n - 1).max(1) as f64;
        let Self { rank_one, sums_a, sums_b, lap, .. } = self;
        let linear = if summary.n >= LEAST_TIED_ORDER
            && let Some(exact) = rank_one.exact_duals(&l, sums_a, sums_b)
        {
            lap.solve_from(l, |duals| duals.copy_from_slice(exact), &mut context.pool)?
        } else {
            let guess = |duals: &mut [f64]| rank_one.duals(weight, sums_a, sums_b, duals);
            lap.solve_from_rough(l, guess, &mut context.pool)?
        };

        let mut estimate = Estimate::sum(&summary, Approximate { value: 0.0, error }, linear.dual_bound, 0.0);
        if context.product_epsilon() <= f64::EPSILON {
            let total = summary.constant.abs() + linear.dual_bound.magnitude;
            estimate.safe = estimate.safe.max(estimate.value - summary.rounding.allowance_by_terms(total));
        }
        Ok(linear.with(estimate))
    }

    /// Relaxes an instance to a symmetric one. The cost is that of the symmetric parts plus that of the
    /// skew parts, and the latter is bounded by their L, which joins C.
    pub(crate) fn fold_skew_parts(
        &mut self,
        mut instance: Instance,
        context: &mut Context,
    ) -> Result<Instance> {
        if instance.symmetrize() {
            return Ok(instance);
        }
        let (l, error) = self.row_products(context, |factor, pool| {
            let mut skew = pool.copy_of(instance.factor(factor));
            skew.keep_skew_part();
            Ok(skew)
        })?;
        instance.a.keep_symmetric_part();
        instance.b.keep_symmetric_part();
        instance.c.add(&l);
        instance.summary.constant -= error;
        instance.summary.symmetric = Symmetric::BOTH;
        instance.summary.rounding.negative_mass += instance.summary.rounding.mass;
        context.pool.give_square(l);
        Ok(instance)
    }

    /// L without C for the two matrices that `make` gives, and a bound on its error along any permutation.
    #[inline]
    fn row_products(
        &mut self,
        context: &mut Context,
        mut make: impl FnMut(Factor, &mut Pool) -> Result<Square>,
    ) -> Result<(Square, f64)> {
        let mut sorted = |factor: Factor, pool: &mut Pool| -> Result<Square> {
            let matrix = make(factor, pool)?;
            let mut sorted = pool.square();
            let sums = factor.pick(&mut self.sums_a, &mut self.sums_b);
            self.sorter.sort(&matrix, factor == Factor::B, &mut sorted, sums);
            pool.give_square(matrix);
            Ok(sorted)
        };
        let ascending = sorted(Factor::A, &mut context.pool)?;
        let descending = sorted(Factor::B, &mut context.pool)?;

        let n = ascending.order();
        let mut product = context.pool.square();
        product.resize(n);
        context.trusted_product(ascending.view().transposed(), descending.view(), product.entries_mut())?;
        let error = (n + 4) as f64 * context.product_epsilon() * ascending.norm() * descending.norm();
        if !has_right_sum(&ascending, &descending, &product, error) {
            return Err(BackendError::CheckFailed {
                backend: context.engine.name(),
                check: "a product's sum",
            }
            .into());
        }
        context.pool.give_square(ascending);
        context.pool.give_square(descending);
        Ok((product, error))
    }
}

/// Whether `product` has the sum of XᵗY, given this `error` along each of its n diagonals.
fn has_right_sum(x: &Square, y: &Square, product: &Square, error: f64) -> bool {
    /// Room for the rounding in the check itself.
    const MARGIN: f64 = 8.0;
    const UNDERFLOW: f64 = 1e-100;
    let mismatch = vectorized!(|simd| {
        let mut mismatch = 0.0;
        for k in 0..product.order() {
            mismatch += sum_on(simd, x.row(k)) * sum_on(simd, y.row(k));
            mismatch -= sum_on(simd, product.row(k));
        }
        mismatch
    });
    // Written so that NaN fails.
    mismatch.abs() <= MARGIN * product.order() as f64 * error + UNDERFLOW
}
