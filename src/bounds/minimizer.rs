//! The matrices that attain the eigenvalue bounds.

use crate::backends::{Dense, Engine, MatView, OwnedMatrix, Scalar};
use crate::problem::square::export;
use crate::problem::{Instance, Sums, project};
use crate::{Error, Node, Problem, Projection, Result};

/// An orthogonal matrix X that minimises a relaxation of `tr(A·X·Bᵗ·Xᵗ)`.
#[derive(Debug, Clone, PartialEq)]
pub struct Minimizer {
    value: f64,
    n: usize,
    x: Vec<f64>,
}

impl Minimizer {
    /// The minimum as computed, without an allowance for rounding.
    pub fn value(&self) -> f64 {
        self.value
    }

    /// X, in a matrix type of your choice.
    pub fn x<M: OwnedMatrix<Elem: Scalar>>(&self) -> M {
        export(self.n, &self.x)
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
    let mut instance = symmetric(problem, "Theorem 2.1")?;
    let (value, x) = align(&mut backend.into(), problem.n(), &mut instance)?;
    finish(problem, value, x)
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
    let (n, mut instance) = (problem.n(), symmetric(problem, "Corollary 4.1")?);
    let (mut sums, mut constant_sums) = ([Sums::default(), Sums::default()], false);
    for (matrix, sums) in [&mut instance.a, &mut instance.b].into_iter().zip(&mut sums) {
        let tolerance = 4.0 * f64::EPSILON * matrix.iter().map(|x| x.abs()).sum::<f64>();
        project(n, matrix, true, sums);
        constant_sums |= sums.rows.iter().all(|sum| (sum - sums.rows[0]).abs() <= tolerance);
    }
    if problem.has_linear() || !constant_sums {
        return Err(Error::Unsupported("Corollary 4.1 needs C = 0 and constant row sums in A or B".into()));
    }
    let (value, y) = align(&mut backend.into(), n - 1, &mut instance)?;
    let x: Dense<f64> = Projection::new(problem)?.to_x(&MatView::row_major(&y, n - 1, n - 1)?)?;
    finish(problem, value - Sums::constant(&sums[0], &sums[1]), x.into_vec())
}

fn symmetric(problem: &Problem, statement: &str) -> Result<Instance> {
    let (mut instance, _) = Instance::of(problem, &Node::root())?;
    match instance.symmetrize() {
        true => Ok(instance),
        false => Err(Error::Unsupported(format!("{statement} needs A or B to be symmetric"))),
    }
}

/// ⟨λ(a), λ(b)⟩₋ and PQᵗ for the instance's matrices, which have order m.
fn align(engine: &mut Engine, m: usize, Instance { a, b, .. }: &mut Instance) -> Result<(f64, Vec<f64>)> {
    let (mut lambda, mut mu, mut x) = (vec![0.0; m], vec![0.0; m], vec![0.0; m * m]);
    engine.eigenpairs_in_place(m, a, &mut lambda)?;
    b.iter_mut().for_each(|x| *x = -*x);
    engine.eigenpairs_in_place(m, b, &mut mu)?;
    engine.matmul(MatView::col_major(a, m, m)?, MatView::row_major(b, m, m)?, &mut x)?;
    Ok((-lambda.iter().zip(&mu).map(|(x, y)| x * y).sum::<f64>(), x))
}

fn finish(problem: &Problem, value: f64, x: Vec<f64>) -> Result<Minimizer> {
    let value = problem.units().unscale(value);
    if value.is_finite() { Ok(Minimizer { value, n: problem.n(), x }) } else { Err(Error::Overflow) }
}
