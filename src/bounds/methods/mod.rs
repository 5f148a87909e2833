//! The methods, one file each, and the choice among them.

pub(crate) mod ascent;
mod evb;
mod glb;
mod pb;
pub(crate) mod qpb;
pub(crate) mod trivial;

use ascent::Ascent;
use evb::Evb;
pub(crate) use glb::Glb;
pub(crate) use pb::{Pb, PbTerms, Projected};
use qpb::Qpb;

use super::method::strong::{Best, Cycles, Dnn, Regions, Routes};
use super::parts::{Approximate, Context, Estimate, Outcome, Report, Tracker, Watch, run_to_end};
use super::{Method, hooks};
use crate::Result;
use crate::lap::DualBound;
use crate::problem::{Instance, Source, Square};

/// A quadratic term below this, in working units, counts as zero: the starting bound is then the optimum.
pub(crate) const NEGLIGIBLE: f64 = 1e-100;
/// Symmetries are looked for up to this order. Beyond it the search would take longer than it is worth.
pub(crate) const LARGEST_ORDER_FOR_SYMMETRY: usize = 256;

/// Whether the instance has no quadratic term to speak of, so that a starting bound is its optimum.
pub(crate) fn is_linear(instance: &Instance) -> bool {
    instance.n() < 2 || instance.a.norm() * instance.b.norm() <= NEGLIGIBLE
}

/// The workspaces of the methods that are called again and again. The iterative methods allocate their own.
#[derive(Debug, Default)]
pub(crate) struct Methods {
    pub(crate) glb: Glb,
    evb: Evb,
    pub(crate) pb: Pb,
}

impl Methods {
    #[inline]
    pub(crate) fn run(
        &mut self,
        method: Method,
        source: impl Source + Copy,
        watch: Watch<'_>,
        context: &mut Context,
    ) -> Result<Report> {
        let summary = source.summary();
        if summary.n == 0 {
            let estimate = Estimate::sum(&summary, Approximate::default(), DualBound::default(), 0.0);
            let outcome = Outcome::new(estimate, Vec::new(), Some(Square::default()));
            return Ok(Report { method: (method == Best).then_some(Method::Pb), ..outcome.into() });
        }
        let outcome = match method {
            Method::Glb => self.glb.bound(source, context),
            Method::Evb => self.evb.bound(source, context),
            Method::Evb1 => self.evb.bound(Instance::load(source, &mut context.pool)?.reduced(), context),
            Method::Pb => self.pb.bound(source, context),
            Method::PbReduced => self.pb.bound(Instance::load(source, &mut context.pool)?.reduced(), context),
            Dnn | Regions | Routes | Cycles | Best => {
                return hooks::run(self, method, source, watch, context);
            }
            Method::Evb2 | Method::PbOpt | Method::Qpb => {
                return self.run_iterative(
                    method,
                    Instance::load(source, &mut context.pool)?,
                    watch,
                    context,
                );
            }
        };
        outcome.map(Report::from)
    }

    /// Runs `evb2`, `pb-opt` or `qpb` from its starting bound.
    #[inline(never)]
    fn run_iterative(
        &mut self,
        method: Method,
        instance: Instance,
        watch: Watch<'_>,
        context: &mut Context,
    ) -> Result<Report> {
        let start = match method {
            Method::Evb2 => {
                self.evb.bound(Instance::load(&instance, &mut context.pool)?.reduced(), context)?
            }
            _ => self.pb.bound_with_reduced_costs(&instance, context)?,
        };
        if is_linear(&instance) {
            return Ok(Tracker::new(watch, start, 0).finish());
        }
        let iterations = if method == Method::Qpb {
            qpb::DEFAULT_ITERATIONS
        } else {
            ascent::default_iterations(instance.n())
        };
        let tracker = Tracker::new(watch, start, iterations);
        let symmetric = self.glb.fold_skew_parts(instance, context)?;
        match method {
            Method::Qpb => run_to_end(tracker, context, |context| Qpb::new(symmetric, context)),
            Method::PbOpt => run_to_end(tracker, context, |context| Ascent::of_pb(symmetric, context)),
            _ => run_to_end(tracker, context, |context| Ascent::of_evb(symmetric, context)),
        }
    }
}
