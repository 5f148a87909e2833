//! All that `bounds/` calls in this folder. `bounds/hooks.rs` stands in for it without the feature `relaxations`.

use std::sync::Arc;

use super::eigenvalues::Eigenvalues;
pub(crate) use super::evidence::Evidence;
use super::{best, cycles, dnn, regions, routes};
use crate::Result;
use crate::bounds::Method;
use crate::bounds::methods::{Methods, is_linear};
use crate::bounds::parts::{Context, Report, Tracker, Watch};
use crate::problem::{Instance, Source, Square};
use crate::proof::multipliers::Spectral;

/// Runs `best`, `dnn`, `regions`, `routes` or `cycles`.
#[inline]
pub(crate) fn run(
    methods: &mut Methods,
    method: Method,
    source: impl Source + Copy,
    watch: Watch<'_>,
    context: &mut Context,
) -> Result<Report> {
    match method {
        Method::Best => best::run(methods, source, watch, context),
        _ => run_relaxation(methods, method, Instance::load(source, &mut context.pool)?, watch, context),
    }
}

/// Runs `dnn`, `regions`, `routes` or `cycles` from its starting bound.
#[inline(never)]
fn run_relaxation(
    methods: &mut Methods,
    method: Method,
    instance: Instance,
    watch: Watch<'_>,
    context: &mut Context,
) -> Result<Report> {
    let start = match method {
        Method::Routes | Method::Cycles => methods.glb.bound(&instance, context)?,
        _ => methods.pb.bound_with_reduced_costs(&instance, context)?,
    };
    match method {
        _ if is_linear(&instance) => Ok(Tracker::new(watch, start, 0).finish()),
        Method::Dnn => dnn::run(instance, start, watch, context),
        Method::Regions => regions::run(instance, start, watch, context),
        Method::Cycles => cycles::run(instance, start, watch, context),
        _ => routes::run(instance, start, watch, context),
    }
}

/// The evidence for a bound from the eigenvalues of these matrices, after a projection or not.
pub(crate) fn eigenvalue_evidence(matrices: [&Square; 2], projected: bool) -> Option<Arc<dyn Evidence>> {
    Some(Arc::new(Eigenvalues { matrices: matrices.map(Square::clone), projected }))
}

/// The evidence for a bound of `qpb`. The arguments are the fields of [`Spectral`].
pub(crate) fn qpb_evidence(
    values: [&[f64]; 2],
    vectors: [&[f64]; 2],
    duals: &[f64],
    tangent: &Square,
) -> Option<Arc<dyn Evidence>> {
    Some(Arc::new(Spectral {
        values: values.map(<[f64]>::to_vec),
        vectors: vectors.map(<[f64]>::to_vec),
        duals: duals.to_vec(),
        tangent: tangent.clone(),
    }))
}
