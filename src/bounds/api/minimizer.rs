//! The matrices that attain the eigenvalue bounds.

use crate::backends::{Dense, Engine, OwnedMatrix, Scalar};
use crate::bounds::Method;
use crate::problem::{Instance, Square, Sums};
use crate::system::memory;
use crate::{Error, Node, Problem, Projection, Result};

/// An orthogonal matrix X that minimises a relaxation of `tr(A·X·Bᵗ·Xᵗ)`.
#[derive(Debug, Clone, PartialEq)]
pub struct Minimizer {
    value: f64,
    x: Square,
}

impl Minimizer {
    /// The minimum as computed, without an allowance for rounding.
    pub fn value(&self) -> f64 {
        self.value
    }

    /// X, in a matrix type of your choice.
    pub fn x<M: OwnedMatrix<Elem: Scalar>>(&self) -> M {
        self.x.export()
    }
}

/// Theorem 2.1: over all orthogonal X the minimum is ⟨λ(A), λ(B)⟩₋, attained by X = PQᵗ, where P and
/// Q hold the eigenvectors of A and B in opposite order. C plays no part.
///
/// ```
/// use qapbound::{Dense, Engine, Problem, orthogonal_minimizer};
///
/// let problem = Problem::new(&[[1, 0], [0, 2]], &[[3, 0], [0, 5]])?;
/// let minimizer = orthogonal_minimizer(Engine::auto(2)?, &problem)?;
/// assert!((minimizer.value() - 11.0).abs() < 1e-12);
/// assert!(minimizer.x::<Dense<f64>>().as_slice()[0].abs() < 1e-12);
/// # Ok::<(), qapbound::Error>(())
/// ```
///
/// # Errors
/// [`Error::Unsupported`] if neither matrix is symmetric, [`Error::Overflow`] or [`Error::Backend`].
pub fn orthogonal_minimizer(backend: impl Into<Engine>, problem: &Problem) -> Result<Minimizer> {
    let (a, b) = symmetric_factors(problem, "Theorem 2.1")?;
    align_eigenvectors(&mut backend.into(), a, b)?.in_units_of(problem)
}

/// Corollary 4.1: if C is zero and A or B has constant row sums, the minimum over orthogonal X with
/// unit row and column sums is the projection bound, ⟨λ(Â), λ(B̂)⟩₋ + s(A)s(B)/n². It is attained
/// by X = uuᵗ/n + VPQᵗVᵗ, with the eigenvectors of Â and B̂.
///
/// ```
/// use qapbound::{Engine, Problem, constant_sum_minimizer};
///
/// let ring = [[0, 1, 2, 1], [1, 0, 1, 2], [2, 1, 0, 1], [1, 2, 1, 0]];
/// let problem = Problem::new(&[[0, 3, 0, 0], [3, 0, 0, 0], [0, 0, 0, 3], [0, 0, 3, 0]], &ring)?;
/// assert!((constant_sum_minimizer(Engine::auto(4)?, &problem)?.value() - 12.0).abs() < 1e-12);
/// # Ok::<(), qapbound::Error>(())
/// ```
///
/// # Errors
/// [`Error::Unsupported`] if a condition fails, and as [`orthogonal_minimizer`].
pub fn constant_sum_minimizer(backend: impl Into<Engine>, problem: &Problem) -> Result<Minimizer> {
    let (mut a, mut b) = symmetric_factors(problem, "Corollary 4.1")?;
    let mut sums = [Sums::default(), Sums::default()];
    let mut constant_sums = false;
    for (matrix, sums) in [&mut a, &mut b].into_iter().zip(&mut sums) {
        let tolerance = 4.0 * f64::EPSILON * matrix.entries().iter().map(|x| x.abs()).sum::<f64>();
        sums.project(matrix, true);
        constant_sums |= sums.rows.iter().all(|sum| (sum - sums.rows[0]).abs() <= tolerance);
    }
    if problem.has_linear() || !constant_sums {
        return Err(Error::Unsupported("Corollary 4.1 needs C = 0 and constant row sums in A or B".into()));
    }
    let projected = align_eigenvectors(&mut backend.into(), a, b)?;
    let x: Dense<f64> = Projection::new(problem)?.to_x(&projected.x.view())?;
    let value = projected.value - Sums::constant(&sums[0], &sums[1]);
    Minimizer { value, x: Square::from_rows(problem.n(), x.into_vec()) }.in_units_of(problem)
}

fn symmetric_factors(problem: &Problem, statement: &str) -> Result<(Square, Square)> {
    if !problem.forbidden().is_empty() {
        return Err(Error::Unsupported(format!("{statement} allows no forbidden pairs")));
    }
    let (mut instance, _) = Instance::of(problem, &Node::root())?;
    match instance.symmetrize() {
        true => Ok((instance.a, instance.b)),
        false => Err(Error::Unsupported(format!("{statement} needs A or B to be symmetric"))),
    }
}

/// ⟨λ(a), λ(b)⟩₋ and PQᵗ.
fn align_eigenvectors(engine: &mut Engine, a: Square, b: Square) -> Result<Minimizer> {
    let order = a.order();
    memory::require_on(engine, 1, Method::Evb.memory(order), None)?;
    let mut decompose = |mut matrix: Square, sign: f64| -> Result<(Vec<f64>, Square)> {
        let mut values = vec![0.0; order];
        matrix.entries_mut().iter_mut().for_each(|x| *x *= sign);
        engine.eigenpairs_in_place(order, matrix.entries_mut(), &mut values)?;
        Ok((values, matrix))
    };
    let (lambda, p) = decompose(a, 1.0)?;
    let (minus_mu, q) = decompose(b, -1.0)?;
    let mut x = Square::zeros(order);
    engine.matmul(p.view().transposed(), q.view(), x.entries_mut())?;
    Ok(Minimizer { value: -lambda.iter().zip(&minus_mu).map(|(x, y)| x * y).sum::<f64>(), x })
}

impl Minimizer {
    fn in_units_of(self, problem: &Problem) -> Result<Self> {
        let value = problem.units().difference(self.value);
        if value.is_finite() { Ok(Self { value, ..self }) } else { Err(Error::Overflow) }
    }
}
