//! The projection bound in one call, straight from the caller's matrices.

use std::mem::swap;

use super::{Bound, Method, Stop, Workspace, pb};
use crate::backends::{Element, Engine, HostMatrix, Matrix};
use crate::problem::square::norm;
use crate::problem::{Scaling, Survey, Units, expect_linear, order, read};
use crate::{Error, Node, Problem, Result};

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
    once(host_engine::<M>(), a, b, Some(c))
}

/// [`projection_bound`] on a backend of your choice, for any matrix type.
pub fn projection_bound_on(
    backend: impl Into<Engine>,
    a: &(impl Matrix + ?Sized),
    b: &(impl Matrix + ?Sized),
) -> Result<Bound> {
    once(backend.into(), a, b, None::<&[[f64; 0]; 0]>)
}

/// Corollary 4.2: [`projection_bound`], with the promise that two sorts replace the LAP.
///
/// # Errors
/// Also [`Error::Unsupported`] if neither matrix is symmetric, where the corollary does not hold.
pub fn sorted_projection_bound<M: HostMatrix + ?Sized>(a: &M, b: &(impl Matrix + ?Sized)) -> Result<Bound> {
    let bound = projection_bound(a, b)?;
    match bound.path {
        Some(super::Path::Corollary42) => Ok(bound),
        _ => Err(Error::Unsupported("Corollary 4.2 needs A or B to be symmetric".into())),
    }
}

fn host_engine<M: HostMatrix + ?Sized>() -> Engine {
    Engine::new::<M::Backend, <M::Elem as Element>::Scalar>()
}

/// Reads the matrices into the working buffers, with no [`Problem`] between, which would be three more copies.
fn once(
    engine: Engine,
    a: &(impl Matrix + ?Sized),
    b: &(impl Matrix + ?Sized),
    c: Option<&(impl Matrix + ?Sized)>,
) -> Result<Bound> {
    let (mut workspace, options) = (Workspace::new(engine), super::Options::new(Method::Pb));
    let n = order("B", b.dims())?;
    if a.dims() != (n, n) {
        let problem = Problem::new(a, b)?;
        let problem = if let Some(c) = c { problem.with_linear(c)? } else { problem };
        workspace.bound(&problem, options)?;
        return Ok(workspace.result);
    }
    workspace.prepare(n, &Node::root(), true, options)?;
    let Workspace { tools, instance, .. } = &mut workspace;
    if let Some(c) = c {
        expect_linear(c.dims(), n, n)?;
        read("C", c, &mut instance.b)?;
    }
    let linear = Survey::of("C", n, &instance.b)?;
    let load =
        |which: usize, out: &mut Vec<f64>| if which == 0 { read("A", a, out) } else { read("B", b, out) };
    let large = pb::takes_turns(n, tools);
    let mut surveys = [linear; 3];
    for (which, name) in ["A", "B"].into_iter().enumerate() {
        let buffer = if which == 0 && !large { &mut instance.a } else { &mut instance.b };
        load(which, buffer)?;
        surveys[which] = Survey::of(name, n, buffer)?;
    }
    let (scaling, mut mass) = (Scaling::new(&surveys), 1.0);
    let mut scale = |which: usize, matrix: &mut [f64]| {
        scaling.apply(which, matrix);
        mass *= norm(matrix);
    };
    (instance.n, instance.whole, instance.symmetric) = (n, n, [surveys[0].symmetric, surveys[1].symmetric]);

    let quadratic = if large && instance.symmetric != [false; 2] {
        pb::quadratic_in_turns(instance, tools, &mut |which, out| {
            load(which, out).map(|()| scale(which, out))
        })?
    } else {
        if large {
            load(0, &mut instance.a)?;
        }
        scale(0, &mut instance.a);
        scale(1, &mut instance.b);
        pb::quadratic(instance, tools)?
    };
    instance.mass = mass;
    if let Some(c) = c {
        swap(&mut instance.b, &mut instance.c);
        read("C", c, &mut instance.c)?;
        scaling.apply(2, &mut instance.c);
    }
    let estimate = pb::finish(instance, tools, quadratic)?;
    let units = Units { power: scaling.power, integral: surveys.iter().all(|survey| survey.integral) };
    workspace.publish((estimate, 0, Stop::Finished), options, units)?;
    Ok(workspace.result)
}
