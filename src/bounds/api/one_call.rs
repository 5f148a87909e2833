//! The projection bound in one call, straight from the caller's matrices.

use super::bound::Bound;
use super::workspace::Workspace;
use crate::backends::{Element, Engine, HostMatrix, Matrix};
use crate::bounds::Method;
use crate::bounds::parts::Path;
use crate::problem::{
    Factor, MatrixStats, NodeSummary, Pool, ProblemStats, Rounding, Scaling, Source, Square,
};
use crate::problem::{expect_linear, order};
use crate::system::memory;
use crate::{Error, Problem, Result};

/// The [projection bound](Method::Pb) for flows `a` and distances `b`, computed by their own crate.
///
/// Takes matrices and views of faer, nalgebra and ndarray in any layout. `f32` entries are worked
/// on in `f32`, and all others in `f64`. For many calls, use a [`Workspace`].
///
/// ```
/// let a = faer::mat![[0.0, 5.0, 2.0], [5.0, 0.0, 3.0], [2.0, 3.0, 0.0]];
/// let b = faer::mat![[0.0, 8.0, 15.0], [8.0, 0.0, 13.0], [15.0, 13.0, 0.0]];
/// let bound = qapbound::projection_bound(&a, &b)?;
/// assert_eq!(bound.lower(), 218.0);
/// # Ok::<(), qapbound::Error>(())
/// ```
///
/// # Errors
/// As [`Problem::new`] and [`Workspace::bound`].
pub fn projection_bound<M: HostMatrix + ?Sized>(a: &M, b: &(impl Matrix + ?Sized)) -> Result<Bound> {
    projection_bound_on(host_engine::<M>(), a, b)
}

/// [`projection_bound`] with linear costs `c`.
pub fn projection_bound_with_linear<M: HostMatrix + ?Sized>(
    a: &M,
    b: &(impl Matrix + ?Sized),
    c: &(impl Matrix + ?Sized),
) -> Result<Bound> {
    compute_pb(host_engine::<M>(), a, b, Some(c))
}

/// [`projection_bound`] on a backend of your choice, for any matrix type.
pub fn projection_bound_on(
    backend: impl Into<Engine>,
    a: &(impl Matrix + ?Sized),
    b: &(impl Matrix + ?Sized),
) -> Result<Bound> {
    compute_pb(backend.into(), a, b, None::<&[[f64; 0]; 0]>)
}

/// Corollary 4.2: [`projection_bound`], with the promise that two sorts replace the LAP.
///
/// # Errors
/// Also [`Error::Unsupported`] if neither matrix is symmetric, where the corollary does not hold.
pub fn sorted_projection_bound<M: HostMatrix + ?Sized>(a: &M, b: &(impl Matrix + ?Sized)) -> Result<Bound> {
    let bound = projection_bound(a, b)?;
    match bound.path {
        Some(Path::Corollary42) => Ok(bound),
        _ => Err(Error::Unsupported("Corollary 4.2 needs A or B to be symmetric".into())),
    }
}

fn host_engine<M: HostMatrix + ?Sized>() -> Engine {
    Engine::new::<M::Backend, <M::Elem as Element>::Scalar>()
}

fn compute_pb(
    engine: Engine,
    a: &(impl Matrix + ?Sized),
    b: &(impl Matrix + ?Sized),
    c: Option<&(impl Matrix + ?Sized)>,
) -> Result<Bound> {
    let mut workspace = Workspace::new(engine);
    let n = order("B", b.dims())?;
    if a.dims() == (n, n) {
        match BorrowedSource::new(a, b, c, workspace.pool()) {
            Err(Error::Matrix { name: "C", .. }) => {}
            source => {
                let source = source?;
                let units = source.stats.units();
                return workspace.into_projection_bound(source, units);
            }
        }
    }
    // Only a `Problem` pads A and takes +∞ in C, or says why it cannot.
    let problem = Problem::new(a, b)?;
    let problem = if let Some(c) = c { problem.with_linear(c)? } else { problem };
    workspace.bound(&problem, Method::Pb).cloned()
}

/// The caller's own matrices, read again when they are asked for. A [`Problem`] would be three copies.
struct BorrowedSource<'a, A: ?Sized, B: ?Sized, C: ?Sized> {
    a: &'a A,
    b: &'a B,
    c: Option<&'a C>,
    stats: ProblemStats,
    scaling: Scaling,
    summary: NodeSummary,
}

impl<'a, A: Matrix + ?Sized, B: Matrix + ?Sized, C: Matrix + ?Sized> BorrowedSource<'a, A, B, C> {
    /// Checks the matrices, of which A and B are square and of one order.
    fn new(a: &'a A, b: &'a B, c: Option<&'a C>, pool: &mut Pool) -> Result<Self> {
        let n = b.dims().0;
        let mut copy = pool.square();
        let mut stats_c = MatrixStats::ZERO;
        if let Some(c) = c {
            expect_linear(c.dims(), n, n)?;
            copy.read("C", c)?;
            stats_c = MatrixStats::of("C", &copy)?;
        }
        copy.read("A", a)?;
        let stats_a = MatrixStats::of("A", &copy)?;
        let norm_a = copy.norm();
        copy.read("B", b)?;
        let stats = ProblemStats { a: stats_a, b: MatrixStats::of("B", &copy)?, c: stats_c };
        let mass = norm_a * copy.norm();
        // If the pool kept a large copy, it would count against the memory check, which asks for all that `pb` needs.
        if Method::Pb.memory(n) <= memory::SMALL {
            pool.give_square(copy);
        }

        // `pb` has no use for the negative mass.
        let rounding = Rounding { root_order: n, mass, negative_mass: f64::INFINITY };
        let summary = NodeSummary { n, constant: 0.0, symmetric: stats.symmetric(), rounding };
        let mut source = Self { a, b, c, stats, scaling: stats.scaling(), summary };
        if source.scaling != Scaling::NONE {
            source.summary.rounding.mass = source.norm(Factor::A, pool)? * source.norm(Factor::B, pool)?;
        }
        Ok(source)
    }

    /// The Frobenius norm of A or B, in working units.
    fn norm(&mut self, factor: Factor, pool: &mut Pool) -> Result<f64> {
        let matrix = self.take_factor(factor, pool)?;
        let norm = matrix.norm();
        pool.give_square(matrix);
        Ok(norm)
    }
}

impl<A: Matrix + ?Sized, B: Matrix + ?Sized, C: Matrix + ?Sized> Source for BorrowedSource<'_, A, B, C> {
    fn summary(&self) -> NodeSummary {
        self.summary
    }

    fn take_factor(&mut self, factor: Factor, pool: &mut Pool) -> Result<Square> {
        let mut matrix = pool.square();
        match factor {
            Factor::A => matrix.read("A", self.a)?,
            Factor::B => matrix.read("B", self.b)?,
        }
        self.scaling.scale_factor(factor, &mut matrix);
        Ok(matrix)
    }

    fn take_linear(&mut self, pool: &mut Pool) -> Result<Option<Square>> {
        let Some(c) = self.c else { return Ok(None) };
        let mut matrix = pool.square();
        matrix.read("C", c)?;
        self.scaling.scale_linear(&mut matrix);
        Ok(Some(matrix))
    }
}
