//! The stand-in for `relaxations/hooks.rs` in a build without the feature `relaxations`, which has no strong bound
//! and makes no proof.

use std::fmt::Debug;
use std::sync::Arc;

use super::Method;
use super::methods::Methods;
use super::parts::{Context, Report, Watch};
use crate::Result;
use crate::problem::{Source, Square};

/// The dual solution behind a bound. Without proofs, no type is one.
pub(crate) trait Evidence: Debug + Send + Sync {}

pub(crate) fn run(
    _: &mut Methods,
    method: Method,
    _: impl Source,
    _: Watch<'_>,
    _: &mut Context,
) -> Result<Report> {
    Err(method.missing_feature())
}

pub(crate) fn eigenvalue_evidence(_matrices: [&Square; 2], _projected: bool) -> Option<Arc<dyn Evidence>> {
    None
}

pub(crate) fn qpb_evidence(
    _values: [&[f64]; 2],
    _vectors: [&[f64]; 2],
    _duals: &[f64],
    _tangent: &Square,
) -> Option<Arc<dyn Evidence>> {
    None
}
