//! The evidence for the bounds that rest on eigenvalues.

use crate::Result;
use crate::bounds::methods::qpb::ProjectedEigenpairs;
use crate::bounds::parts::{Context, Eigenpairs, Spectrum};
use crate::problem::{Factor, Instance, Reduction, Square};
use crate::proof::multipliers::{Form, Multipliers, Spectral};
use crate::relaxations::Evidence;

/// The symmetric matrices that a bound took the eigenvalues of, after a projection or not.
#[derive(Debug)]
pub(crate) struct Eigenvalues {
    pub(crate) matrices: [Square; 2],
    pub(crate) projected: bool,
}

impl Eigenvalues {
    /// The eigenvalues of A ascending, or of B descending, and their eigenvectors as rows.
    fn pairs(&self, factor: Factor, context: &mut Context) -> Result<(Vec<f64>, Vec<f64>)> {
        let matrix = factor.pick(&self.matrices[0], &self.matrices[1]).clone();
        if self.projected {
            let mut side = ProjectedEigenpairs::default();
            side.set(factor, matrix, context)?;
            return Ok((side.values, side.vectors));
        }
        let mut spectrum = Spectrum::default();
        let vectors = Eigenpairs::of(matrix, &mut spectrum, context)?.vectors;
        let mut pairs: Vec<(f64, &[f64])> = spectrum.values().iter().copied().zip(vectors.rows()).collect();
        if factor == Factor::B {
            pairs.reverse();
        }
        let (values, rows): (_, Vec<_>) = pairs.into_iter().unzip();
        Ok((values, rows.concat()))
    }
}

impl Evidence for Eigenvalues {
    fn multipliers(&self, instance: &Instance, context: &mut Context) -> Result<Multipliers> {
        let (lambda, p) = self.pairs(Factor::A, context)?;
        let (mu, q) = self.pairs(Factor::B, context)?;
        // Optimal duals of the minimal product, as in `qpb`.
        let mut t = 0.0;
        let dual = |k: usize| {
            t += (mu[k] - mu[k.saturating_sub(1)]) * lambda[k];
            lambda[k] * mu[k] - t
        };
        let duals = (0..lambda.len()).map(dual).collect();
        let tangent = Square::zeros(lambda.len());
        Spectral { values: [lambda, mu], vectors: [p, q], duals, tangent }.multipliers(instance, context)
    }
}

impl Evidence for Spectral {
    /// The proof's multipliers. Its shifts are the least-variance reduction of the residual that the eigenpairs leave
    /// of the instance, off its diagonals.
    fn multipliers(&self, instance: &Instance, _: &mut Context) -> Result<Multipliers> {
        let n = instance.n();
        let rest = |side: usize, matrix: &Square| {
            let mut rest = matrix.clone();
            for (vector, value) in self.vectors[side].chunks_exact(n).zip(&self.values[side]) {
                for (row, x) in rest.rows_mut().zip(vector) {
                    row.iter_mut().zip(vector).for_each(|(entry, y)| *entry -= value * x * y);
                }
            }
            rest
        };
        let shifts = Reduction::of_least_variance(&rest(0, &instance.a), &rest(1, &instance.b)).shifts();
        Ok(Multipliers { shifts: Some(shifts), form: Form::Spectral(self.clone()), ..Multipliers::default() })
    }
}
