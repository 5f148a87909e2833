//! The primal-dual iteration of `routes`, which keeps a flow for every edge and every source.
//!
//! [`network`](super::network) finds the edges. Each [`level`](super::level) runs the method of Chambolle and Pock in
//! `f32`, and the levels are coupled through the [`placement`](super::placement). Every bound is the
//! [check](crate::proof::routed) of a proof. A step takes O(n·m + n²·log²n) for m edges, and products or an
//! eigendecomposition for Y.

use std::sync::Arc;

use super::level::Level;
use super::metrics::Metrics;
use super::network::Network;
use super::placement::Placement;
use crate::Result;
use crate::bounds::parts::{Approximate, Assigner, Context, Estimate, IterativeBound, Outcome, Tracker};
use crate::lap::DualBound;
use crate::problem::{Factor, Instance, inverse};
use crate::proof::Linearized;
use crate::proof::multipliers::{Form, Metric, Multipliers, Routed};
use crate::proof::routed::Checker;
use crate::relaxations::Evidence;
use crate::relaxations::Timing;
use crate::relaxations::lifted::work::block_work;
use crate::system::helper::LONG_ORDER;
use crate::system::{memory, threads};

/// The steps before the first bound. Between two later bounds there are at least as many, and [`PERIOD_SHARE`] of all
/// so far.
pub(crate) const FIRST_STEPS: usize = 20;
const PERIOD_SHARE: f64 = 0.2;
/// On a line the routes start from nothing, and the bound may fall for this many steps for each edge of the longest
/// route.
const WARM_UP: f64 = 0.5;
/// The iteration has converged once doubling the steps has added less than this share of the range of all its bounds,
/// and the bounds of the second half lie within [`LARGEST_OSCILLATION`].
const CONVERGED: f64 = 1e-4;
/// The share of the range of all bounds that the later bounds may span at convergence.
const LARGEST_OSCILLATION: f64 = 2e-3;
/// The range of all bounds counts as at least this share of the bound, since less may be rounding.
const LEAST_RANGE: f64 = 1e-2;
/// A step's work on each pair of facilities.
const PAIR_WORK: f64 = 800.0;
/// A step's work on each edge for each source.
const EDGE_WORK: f64 = 55.0;
/// A bound's work on each pair of facilities.
const BOUND_WORK: f64 = 3000.0;
/// A bound's work on each edge for each source.
const BOUND_EDGE_WORK: f64 = 150.0;
/// Where there is a Y from the first step, a bound takes this much more work times n³ to check it.
const BOUND_SPECTRUM_WORK: f64 = 6.0;
/// Finding the metrics and their spectra takes this work times n³.
const SET_UP_WORK: f64 = 25.0;
/// The order from which the method uses several threads.
pub(super) const LEAST_PARALLEL_ORDER: usize = 120;

/// About the work of one of the first steps at this order, before the data have been looked at.
pub(crate) fn step_work(n: usize) -> f64 {
    (PAIR_WORK + (BOUND_WORK + SET_UP_WORK * n as f64) / FIRST_STEPS as f64) * (n * n) as f64
}

/// The iteration on one instance, as an [`IterativeBound`].
pub(crate) struct PrimalDual {
    /// The instance, with A and B exchanged if that puts the metrics in B.
    instance: Instance,
    is_exchanged: bool,
    network: Network,
    levels: Vec<Level>,
    placement: Option<Placement>,
    checker: Checker,
    lap: Assigner,
    steps: usize,
    warm_up_steps: usize,
    /// Each bound's step and value, before its levels were rounded up.
    history: Vec<(usize, f64)>,
    timing: Timing,
}

impl PrimalDual {
    /// Finds the edges, and starts the levels. The instance is [oriented](Metrics::oriented) for its metrics.
    ///
    /// # Errors
    /// [`Error::OutOfMemory`](crate::Error::OutOfMemory), once the numbers of edges and levels are known.
    pub(crate) fn new(instance: Instance, metrics: Metrics, context: &mut Context) -> Result<Self> {
        let n = instance.n();
        let parallel = context.parallel && n >= LEAST_PARALLEL_ORDER;
        let Metrics { side, levels: metrics } = metrics;
        let is_exchanged = side == Factor::A;
        let network = Network::new(&instance.a, metrics.first().map_or(1.0, |(_, weight)| weight.signum()));
        memory::require(bytes(n, network.edges.len(), metrics.len()), context.memory_limit)?;

        let weighted = metrics.iter().map(|(metric, weight)| (metric, *weight));
        let (checker, started) = threads::join(
            parallel,
            || Checker::new(&instance, weighted, parallel),
            || start_levels(&metrics, &network, parallel),
        );
        let (checker, (levels, warm_up_steps)) = (checker?, started?);
        let placement = Placement::new(&instance.c, &levels, &network, context.engine.single());

        let (pairs, flows) = ((n * n) as f64, (n * network.edges.len()) as f64);
        let has_spectrum = levels.iter().any(Level::awaits_spectrum);
        let of_spectrum = if has_spectrum { BOUND_SPECTRUM_WORK * pairs * n as f64 } else { 0.0 };
        let of_bound = BOUND_WORK * pairs + BOUND_EDGE_WORK * flows + block_work(n) + of_spectrum;
        let bound_in_steps = of_bound / (PAIR_WORK * pairs + EDGE_WORK * flows);
        Ok(Self {
            instance,
            is_exchanged,
            network,
            levels,
            placement,
            checker,
            lap: Assigner::default(),
            steps: 0,
            warm_up_steps,
            history: Vec::new(),
            timing: Timing::new(bound_in_steps),
        })
    }

    fn is_parallel(&self, context: &Context) -> bool {
        context.parallel && self.network.n >= LEAST_PARALLEL_ORDER
    }

    /// Gives a Y to each level that is due for one, before a step. This is not timed with the step, because it takes as
    /// long as several and is seldom due.
    fn add_spectra(&mut self, context: &Context) -> Result<()> {
        let (n, parallel) = (self.network.n, self.is_parallel(context));
        let mut due: Vec<_> = self.levels.iter_mut().filter(|level| level.awaits_spectrum()).collect();
        if due.is_empty() {
            return Ok(());
        }
        threads::in_pool(parallel, || {
            threads::share_out(parallel, &mut due, |level| level.add_spectrum(n, &context.engine, parallel))
        })
    }

    fn step(&mut self, context: &Context) -> Result<()> {
        let parallel = self.is_parallel(context);
        let Self { network, levels, placement, .. } = self;
        self.steps += 1;
        threads::in_pool(parallel, || {
            threads::share_out(parallel, &mut *levels, |level| level.step(network, parallel))?;
            placement.as_mut().map_or(Ok(()), |placement| placement.step(levels, network, parallel))
        })
    }

    /// The proof that the levels' means make.
    fn proof(&mut self, parallel: bool) -> Result<Routed> {
        let Self { network, levels, .. } = self;
        Ok(Routed {
            edges: network.edges.iter().map(|edge| edge.ends).collect(),
            levels: threads::map(parallel, levels, |level| level.multipliers(network, parallel))?,
        })
    }

    /// The bound from checking the [proof](Self::proof).
    ///
    /// The time of the LAP depends on the data, and a caller with a time limit may stop waiting during it. So that
    /// caller is first told the bound that the LAP's starting duals give, which is a little weaker.
    fn bound(&mut self, tracker: &mut Tracker<'_>, context: &mut Context) -> Result<Outcome> {
        let parallel = self.is_parallel(context);
        let proof = threads::in_pool(parallel, || self.proof(parallel))?;
        let Self { instance, checker, .. } = self;
        let (Linearized { linear, constant, error }, by_rounding) =
            threads::in_pool(parallel, || checker.linearize(&instance.a, &proof, parallel))?;
        // The pool gets each bound's matrix back, and would fill up with them unless one were taken.
        let mut costs = context.pool.copy_of(&instance.c);
        costs.add(&linear);
        drop(linear);

        let error = error + instance.summary.rounding.allowance(constant.abs());
        let estimate_with = |dual_bound| {
            Estimate::sum(&instance.summary, Approximate { value: constant, error }, dual_bound, 0.0)
        };
        let evidence = context.keeps_evidence.then(|| -> Arc<dyn Evidence> {
            let (is_exchanged, form) = (self.is_exchanged, Form::Routed(proof));
            Arc::new(Multipliers { is_exchanged, form, ..Multipliers::default() })
        });

        let duals = self.lap.warm_start_duals(&costs, |_| {});
        let may_be_abandoned = tracker.is_timed() && instance.n() >= LONG_ORDER;
        if may_be_abandoned && let Some(dual_bound) = DualBound::of(duals, costs.entries()) {
            let early = Outcome::new(estimate_with(dual_bound), tracker.best().assignment.clone(), None);
            tracker.offer(Outcome { evidence: evidence.clone(), ..early }, &mut context.pool);
            tracker.report_progress();
        }

        let mut linear = self.lap.solve_from(costs, |_| {}, &mut context.pool)?;
        if self.is_exchanged {
            linear.assignment = inverse(&linear.assignment);
            linear.reduced_costs.transpose();
        }
        let estimate = estimate_with(linear.dual_bound);
        self.history.push((self.steps, estimate.value - by_rounding));
        Ok(Outcome { evidence, ..linear.with(estimate) })
    }

    /// The steps from the last bound to the next.
    fn period(&self) -> usize {
        let done = self.history.last().map_or(0, |&(steps, _)| steps);
        FIRST_STEPS.max((PERIOD_SHARE * done as f64) as usize).max(if done > 0 {
            self.timing.period()
        } else {
            0
        })
    }

    fn has_converged(&self) -> bool {
        let has_run_long_enough = self.steps >= (10 * FIRST_STEPS).max(2 * self.warm_up_steps)
            && self.levels.iter().all(Level::has_used_spectrum);
        self.levels.is_empty() || (has_run_long_enough && has_settled(&self.history))
    }
}

/// Starts a level for each metric. Also returns the number of warm-up steps, in which the bound may fall.
fn start_levels(
    metrics: &[(Arc<Metric>, f64)],
    network: &Network,
    parallel: bool,
) -> Result<(Vec<Level>, usize)> {
    let hops = network.hops();
    let has_line = metrics.iter().any(|(metric, _)| matches!(**metric, Metric::Line(_)));
    let longest_route = if has_line { hops.entries().iter().copied().fold(0.0, f64::max) } else { 0.0 };
    let levels = metrics
        .iter()
        .map(|(metric, weight)| Level::new(Arc::clone(metric), *weight, network, &hops, parallel));
    Ok((levels.collect::<Result<_>>()?, (WARM_UP * longest_route) as usize))
}

/// Whether the bounds have stopped rising and oscillating. `history` has the step and the value of each bound.
fn has_settled(history: &[(usize, f64)]) -> bool {
    let extremes = |bounds: &[(usize, f64)]| {
        let values = bounds.iter().map(|&(_, value)| value);
        values.clone().reduce(f64::min).zip(values.reduce(f64::max))
    };
    let half = history.last().map_or(0, |&(steps, _)| steps / 2);
    let (earlier, later) = history.split_at(history.partition_point(|&(steps, _)| steps <= half));
    let (Some((earlier_low, earlier_high)), Some((low, high))) = (extremes(earlier), extremes(later)) else {
        return false;
    };
    let range = (high.max(earlier_high) - low.min(earlier_low)).max(LEAST_RANGE * high.abs());
    high - earlier_high <= CONVERGED * range && high - low <= LARGEST_OSCILLATION * range
}

impl IterativeBound for PrimalDual {
    fn iterate(
        &mut self,
        steps: usize,
        tracker: &mut Tracker<'_>,
        context: &mut Context,
    ) -> Result<Option<usize>> {
        let end = self.steps.saturating_add(steps);
        let mut due = self.steps + self.period();
        while tracker.proceed() {
            self.add_spectra(context)?;
            let started = tracker.elapsed();
            self.step(context)?;
            let affordable = self.timing.note_step(started, tracker);
            if (self.steps >= due && affordable > self.timing.period())
                || tracker.is_last()
                || self.levels.is_empty()
            {
                let started = tracker.elapsed();
                let outcome = self.bound(tracker, context)?;
                tracker.offer(outcome, &mut context.pool);
                self.timing.note_bound(started, tracker);
                if self.has_converged() && !tracker.is_last() {
                    return Ok(None);
                }
                due = self.steps + self.period();
                if self.steps >= end {
                    break;
                }
            }
        }
        Ok(Some(self.period()))
    }

    fn is_warming_up(&self) -> bool {
        self.steps < self.warm_up_steps
    }
}

/// About how many bytes the method needs beside the instance.
pub(crate) fn bytes(n: usize, edges: usize, levels: usize) -> u64 {
    /// The n×n tables of `f32` for each level: its own, and those of its check.
    const TABLES: usize = 12 + 12;
    /// The n×n tables of `f32` that all levels share.
    const SHARED_TABLES: usize = 10;
    /// The copies of a level's flows: the current ones, their mean, and those of two proofs.
    const FLOWS: usize = 4;
    (size_of::<f32>() * n * (levels * (FLOWS * edges + TABLES * n) + SHARED_TABLES * n)) as u64
}

#[cfg(test)]
mod tests {
    use super::has_settled;

    #[test]
    fn bounds_have_settled_once_they_neither_rise_nor_oscillate() {
        let settles =
            |values: [f64; 4]| has_settled(&Vec::from_iter([100, 200, 300, 400].into_iter().zip(values)));
        assert!(settles([50.0, 90.0, 90.001, 90.002]));
        assert!(settles([90.0, 80.0, 80.0, 80.001]), "the first was the highest");
        assert!(settles([90.0, 90.0, 90.00001, 89.99999]), "only rounding");
        assert!(!settles([50.0, 90.0, 90.1, 90.11]), "rising");
        assert!(!settles([50.0, 90.0, 90.0, 85.0]), "in a dip");
    }
}
