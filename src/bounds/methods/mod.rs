//! The methods, one file each, and the choice among them.

mod ascent;
pub(crate) mod best;
mod dnn;
mod eigenvalues;
mod evb;
mod glb;
mod lifted;
mod pb;
pub(crate) mod planning;
pub(crate) mod qpb;
mod regions;
mod routes;
pub(crate) mod subset;
pub(crate) mod trivial;

use ascent::Ascent;
pub(crate) use eigenvalues::Eigenvalues;
use evb::Evb;
pub(crate) use glb::Glb;
pub(crate) use lifted::algebra::LARGEST_ORDER_FOR_SYMMETRY;
pub(crate) use lifted::work::Speed;
pub(crate) use pb::{Pb, PbTerms, Projected};
use qpb::Qpb;

use super::Method;
use super::parts::{Approximate, Context, Estimate, Outcome, Report, Tracker, Watch, run_to_end};
use crate::Result;
use crate::lap::DualBound;
use crate::problem::{Instance, Source, Square};

/// A quadratic term below this, in working units, counts as zero: the starting bound is then the optimum.
const NEGLIGIBLE: f64 = 1e-100;

/// The workspaces of the methods that are called again and again. The iterative methods allocate their own.
#[derive(Debug, Default)]
pub(crate) struct Methods {
    glb: Glb,
    evb: Evb,
    pb: Pb,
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
            return Ok(Report { method: (method == Method::Best).then_some(Method::Pb), ..outcome.into() });
        }
        let outcome = match method {
            Method::Glb => self.glb.bound(source, context),
            Method::Evb => self.evb.bound(source, context),
            Method::Evb1 => self.evb.bound(Instance::load(source, &mut context.pool)?.reduced(), context),
            Method::Pb => self.pb.bound(source, context),
            Method::PbReduced => self.pb.bound(Instance::load(source, &mut context.pool)?.reduced(), context),
            Method::Best => return best::run(self, source, watch, context),
            Method::Evb2 | Method::PbOpt | Method::Qpb | Method::Dnn | Method::Regions | Method::Routes => {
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

    /// Runs an iterative method from its starting bound.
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
            Method::Routes => self.glb.bound(&instance, context)?,
            _ => self.pb.bound_with_reduced_costs(&instance, context)?,
        };
        if instance.n() < 2 || instance.a.norm() * instance.b.norm() <= NEGLIGIBLE {
            return Ok(Tracker::new(watch, start, 0).finish());
        }
        match method {
            Method::Dnn => return dnn::run(instance, start, watch, context),
            Method::Regions => return regions::run(instance, start, watch, context),
            Method::Routes => return routes::run(instance, start, watch, context),
            _ => {}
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
