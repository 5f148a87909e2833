//! The eigenvalue bound of Finke, Burkard and Rendl, §2 of the paper:
//!
//! ```text
//! ⟨λ(A), λ(B)⟩₋ + LAP(C)
//! ```
//!
//! If neither matrix is symmetric, the eigenvalues are those of the Hermitian forms. The cost is two
//! eigenvalue problems and at most one LAP.

use crate::Result;
use crate::bounds::parts::{Assigner, Context, Estimate, Outcome, Spectra, Spectrum};
use crate::lap::DualBound;
use crate::problem::Source;

/// The workspace of the eigenvalue bound.
#[derive(Debug, Default)]
pub(crate) struct Evb {
    lambda: Spectrum,
    mu: Spectrum,
    spectra: Spectra,
    lap: Assigner,
}

impl Evb {
    pub(crate) fn bound(&mut self, mut source: impl Source, context: &mut Context) -> Result<Outcome> {
        let summary = source.summary();
        let symmetric = summary.symmetric;
        self.spectra.compute(
            [&mut self.lambda, &mut self.mu],
            symmetric.either(),
            context,
            |factor, pool| {
                let mut matrix = source.take_factor(factor, pool)?;
                symmetric.symmetrize(factor, &mut matrix);
                Ok(matrix)
            },
        )?;
        let quadratic = self.lambda.minimal_product(&self.mu);

        let pool = &mut context.pool;
        let Some(c) = source.take_linear(pool)? else {
            let mut assignment = pool.list();
            assignment.extend(0..summary.n);
            let estimate = Estimate::sum(&summary, quadratic, DualBound::default(), 0.0);
            return Ok(Outcome::new(estimate, assignment, None));
        };
        let linear = self.lap.solve(c, pool)?;
        let estimate = Estimate::sum(&summary, quadratic, linear.dual_bound, 0.0);
        Ok(linear.with(estimate))
    }
}
