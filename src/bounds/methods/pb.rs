//! The projection bound, Theorem 4.1 of Hadley, Rendl and Wolkowicz (1992):
//!
//! ```text
//! ⟨λ(Â), λ(B̂)⟩₋ + LAP(D) − s(A)s(B)/n²        D = (2/n)·r(A)r(B)ᵗ + C
//! ```
//!
//! If neither matrix is symmetric, the eigenvalues are those of the Hermitian forms, and D has
//! (r(A)r(B)ᵗ + r(Aᵗ)r(Bᵗ)ᵗ)/n. The cost is two eigenvalue problems and at most one LAP.

use crate::Result;
use crate::bounds::parts::{Assigner, Context, Estimate, Outcome, Path, RankOne, Spectra, Spectrum};
use crate::problem::{NodeSummary, Pool, Source, Square, Sums};

/// All that the bound needs of A or B: λ(M̂), and r(M) and s(M).
#[derive(Debug, Default)]
pub(crate) struct Projected {
    pub(crate) spectrum: Spectrum,
    pub(crate) sums: Sums,
}

/// The workspace for adding up the three terms of the projection bound.
#[derive(Debug, Default)]
pub(crate) struct PbTerms {
    rank_one: RankOne,
    lap: Assigner,
    column_means: Vec<f64>,
}

impl PbTerms {
    /// The projection bound, by Corollary 4.2 where it applies, and otherwise by Theorem 4.1.
    #[inline]
    pub(crate) fn bound(
        &mut self,
        summary: &NodeSummary,
        a: &Projected,
        b: &Projected,
        c: Option<Square>,
        pool: &mut Pool,
    ) -> Result<Outcome> {
        let is_zero = |c: &Square| c.entries().iter().all(|&x| x == 0.0);
        if summary.symmetric.either() && c.as_ref().is_none_or(is_zero) {
            c.into_iter().for_each(|c| pool.give_square(c));
            return Ok(self.corollary_4_2(summary, a, b, pool));
        }
        self.theorem_4_1(summary, a, b, c.unwrap_or_else(|| pool.zeros(summary.n)), pool)
    }

    pub(crate) fn theorem_4_1(
        &mut self,
        summary: &NodeSummary,
        a: &Projected,
        b: &Projected,
        c: Square,
        pool: &mut Pool,
    ) -> Result<Outcome> {
        // From a cold start, the rank-one part of D makes every augmenting path long. Fixed pairs give
        // C's columns very different levels.
        self.column_means.resize(c.order(), 0.0);
        c.write_column_means(summary.rounding.mass, &mut self.column_means);
        let guess = |duals: &mut [f64]| {
            self.rank_one.duals(2.0 / summary.n as f64, &a.sums.rows, &b.sums.rows, duals);
            duals.iter_mut().zip(&self.column_means).for_each(|(dual, mean)| *dual += mean);
        };

        let quadratic = a.spectrum.minimal_product(&b.spectrum);
        let d = Sums::linear_term(&a.sums, &b.sums, c);
        let linear = self.lap.solve_from(d, guess, pool)?;
        let constant = Sums::constant(&a.sums, &b.sums);
        let estimate = Estimate::sum(summary, quadratic, linear.dual_bound, constant);
        Ok(linear.with(estimate.by(Path::Theorem41)))
    }

    /// With C = 0 and symmetric data, LAP(D) = (2/n)·⟨r(A), r(B)⟩₋.
    fn corollary_4_2(
        &mut self,
        summary: &NodeSummary,
        a: &Projected,
        b: &Projected,
        pool: &mut Pool,
    ) -> Outcome {
        let mut assignment = pool.list();
        let quadratic = a.spectrum.minimal_product(&b.spectrum);
        let linear = self.rank_one.solve(2.0 / summary.n as f64, &a.sums.rows, &b.sums.rows, &mut assignment);
        let constant = Sums::constant(&a.sums, &b.sums);
        let estimate = Estimate::sum(summary, quadratic, linear, constant);
        Outcome::new(estimate.by(Path::Corollary42), assignment, None)
    }
}

/// The workspace of the projection bound.
#[derive(Debug, Default)]
pub(crate) struct Pb {
    a: Projected,
    b: Projected,
    spectra: Spectra,
    pb_terms: PbTerms,
}

impl Pb {
    pub(crate) fn bound(&mut self, mut source: impl Source, context: &mut Context) -> Result<Outcome> {
        self.project(&mut source, context)?;
        let c = source.take_linear(&mut context.pool)?;
        self.pb_terms.bound(&source.summary(), &self.a, &self.b, c, &mut context.pool)
    }

    /// [`bound`](Self::bound), always by Theorem 4.1.
    pub(crate) fn bound_with_reduced_costs(
        &mut self,
        mut source: impl Source,
        context: &mut Context,
    ) -> Result<Outcome> {
        self.project(&mut source, context)?;
        let c = source.take_full_linear(&mut context.pool)?;
        self.pb_terms.theorem_4_1(&source.summary(), &self.a, &self.b, c, &mut context.pool)
    }

    fn project(&mut self, source: &mut impl Source, context: &mut Context) -> Result<()> {
        let Self { a, b, spectra, .. } = self;
        let symmetric = source.summary().symmetric;
        spectra.compute([&mut a.spectrum, &mut b.spectrum], symmetric.either(), context, |factor, pool| {
            let mut matrix = source.take_factor(factor, pool)?;
            symmetric.symmetrize(factor, &mut matrix);
            factor.pick(&mut a.sums, &mut b.sums).project(&mut matrix, symmetric.either());
            Ok(matrix)
        })
    }
}
