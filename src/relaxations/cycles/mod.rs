//! `cycles`: the linear relaxation of the linear ordering problem by its triangle inequalities (Grötschel, Jünger and
//! Reinelt), for a ranking or a one-way loop.
//!
//! With x[i,k] = ±1 for i before or after k, the cost is a constant plus ⟨c, x⟩, plus a LAP. ADMM splits the triangle
//! inequalities from the box, with the penalty ρ and the scaled dual variable u:
//!
//! ```text
//! x ← z − u, projected on |x[i,j] + x[j,k] − x[i,k]| ≤ 1 by one warm sweep of Hildreth's method      see `sweep`
//! z ← clamp(x + u − c/ρ, −1, 1)
//! u ← u + x − z
//! ```
//!
//! The sweep's multipliers are the weights of 3-cycles, and every bound is their [check](crate::proof::cycles).

pub(crate) mod order;
mod sweep;

use std::sync::Arc;

use sweep::ActiveSet;

use super::Timing;
use crate::Result;
use crate::bounds::parts::{Approximate, Assigner, Context, Estimate, IterativeBound, Outcome, Report};
use crate::bounds::parts::{Tracker, Watch, run_to_end};
use crate::lap::DualBound;
use crate::problem::{Factor, Instance, NodeSummary, Square, inverse};
use crate::proof::cycles::{CycleChecker, net_inflows};
use crate::proof::multipliers::{Cycle, Cycles, Form, LocationOrder, Multipliers};
use crate::system::memory;

/// The penalty ρ, in units of the mean of |c|. Under a higher one the single sweep lags, and the bound stalls.
const PENALTY: f32 = 0.25;
/// Each row of triangles is scanned for violated ones once in so many steps.
const SCAN_PERIOD: usize = 4;
/// The iteration limit where there is no time limit.
const DEFAULT_ITERATIONS: usize = 1000;
/// The steps before the first bound, and the fewest between two.
pub(super) const FIRST_STEPS: usize = 10;
/// The most active triangles for each entry of the flows.
const TRIANGLES_PER_ENTRY: usize = 10;
/// The n×n matrices of the set-up, apart from the triangles.
const MATRICES: f64 = 10.0;
/// The method has converged once doubling its steps, from at least [`LEAST_STEPS`], has added less than this share of all
/// its gain.
const CONVERGED: f64 = 1e-5;
const LEAST_STEPS: usize = 100;

pub(super) fn run(
    instance: Instance,
    start: Outcome,
    watch: Watch<'_>,
    context: &mut Context,
) -> Result<Report> {
    let Some(found) = find(&instance) else { return Ok(Tracker::new(watch, start, 0).finish()) };
    let iterations = if watch.limits.time.is_some() { usize::MAX } else { DEFAULT_ITERATIONS };
    run_to_end(Tracker::new(watch, start, iterations), context, |context| {
        CycleBound::new(instance, found, context)
    })
}

/// The matrix that puts its indices in an order, and that order.
pub(crate) fn find(instance: &Instance) -> Option<(Factor, LocationOrder)> {
    [Factor::B, Factor::A].into_iter().find_map(|side| Some((side, order::find(instance.factor(side))?)))
}

/// About the work of a step.
pub(super) fn step_work(n: usize) -> f64 {
    (n * n) as f64 * (800.0 + n as f64)
}

/// The bound on one instance, as an [`IterativeBound`].
pub(super) struct CycleBound {
    summary: NodeSummary,
    is_exchanged: bool,
    order: LocationOrder,
    slopes: Vec<f64>,
    checker: CycleChecker,
    /// The LAP of the linear costs that are left, and its assignment.
    linear: (DualBound, Vec<usize>),
    /// The mean of |c|, which is the unit of the iteration.
    scale: f64,
    /// The upper triangles of c, z and u, of x, and of the displacement of x by the multipliers.
    costs: Vec<f32>,
    boxed: Vec<f32>,
    duals: Vec<f32>,
    projected: Vec<f32>,
    displacement: Vec<f32>,
    triangles: ActiveSet,
    steps: usize,
    /// The step of each bound, and the highest value until then.
    history: Vec<(usize, f64)>,
    timing: Timing,
}

impl CycleBound {
    pub(super) fn new(
        instance: Instance,
        (side, order): (Factor, LocationOrder),
        context: &mut Context,
    ) -> Result<Self> {
        let n = instance.n();
        let most_triangles = TRIANGLES_PER_ENTRY * n * n;
        let copies = if context.keeps_evidence { 4.0 } else { 1.0 };
        memory::require(
            memory::matrices(MATRICES + copies * TRIANGLES_PER_ENTRY as f64, n),
            context.memory_limit,
        )?;
        let is_exchanged = side == Factor::A;
        let instance = if is_exchanged { instance.exchanged() } else { instance };
        let slopes = slopes(&instance, &order);
        let (checker, mut linear) = CycleChecker::new(&instance, &order, &slopes)?;
        linear.add(&instance.c);
        let solved = Assigner::default().solve(linear, &mut context.pool)?;
        let assignment = if is_exchanged { inverse(&solved.assignment) } else { solved.assignment };

        let costs = Square::from_fn(n, |i, k| {
            if i < k { 0.5 * (checker.costs[(i, k)] - checker.costs[(k, i)]) } else { 0.0 }
        });
        let mean = costs.entries().iter().map(|cost| cost.abs()).sum::<f64>() / (n * (n - 1) / 2) as f64;
        let scale = if mean.is_normal() { mean } else { 1.0 };
        Ok(Self {
            summary: instance.summary,
            is_exchanged,
            order,
            slopes,
            checker,
            linear: (solved.dual_bound, assignment),
            scale,
            costs: costs.entries().iter().map(|cost| (cost / scale) as f32).collect(),
            boxed: vec![0.0; n * n],
            duals: vec![0.0; n * n],
            projected: vec![0.0; n * n],
            displacement: vec![0.0; n * n],
            triangles: ActiveSet::new(n, most_triangles),
            steps: 0,
            history: Vec::new(),
            timing: Timing::new(1.0),
        })
    }

    fn step(&mut self) {
        let Self { costs, boxed, duals, projected, displacement, triangles, steps, .. } = self;
        for ((x, moved), (z, u)) in projected.iter_mut().zip(&*displacement).zip(boxed.iter().zip(&*duals)) {
            *x = z - u + moved;
        }
        triangles.sweep(projected, |i| (i + *steps).is_multiple_of(SCAN_PERIOD));
        for (((&x, moved), (z, u)), cost) in
            projected.iter().zip(displacement).zip(boxed.iter_mut().zip(duals)).zip(&*costs)
        {
            *moved = x - (*z - *u);
            *z = (x + *u - cost / PENALTY).clamp(-1.0, 1.0);
            *u += x - *z;
        }
        *steps += 1;
    }

    fn bound(&mut self, context: &Context) -> Outcome {
        const LARGEST_WEIGHT: f32 = (1 << 30) as f32;
        let triangles = || {
            self.triangles
                .rows
                .iter()
                .zip(0u16..)
                .flat_map(|(row, i)| row.iter().map(move |triangle| (i, triangle)))
        };
        let largest =
            triangles().fold(1e-10, |largest, (_, triangle)| triangle.multiplier.abs().max(largest));
        let factor = LARGEST_WEIGHT / largest;
        let cycles = || {
            triangles().map(|(i, triangle)| Cycle {
                facilities: if triangle.multiplier > 0.0 {
                    [triangle.j, i, triangle.k]
                } else {
                    [i, triangle.j, triangle.k]
                },
                weight: (factor * triangle.multiplier.abs()) as u32,
            })
        };
        let unit = 2.0 * self.scale * f64::from(PENALTY) / f64::from(factor);
        let (value, error) = self.checker.bound(unit, cycles());
        let error = error + self.summary.rounding.allowance(value.abs());
        let estimate = Estimate::sum(&self.summary, Approximate { value, error }, self.linear.0, 0.0);
        let evidence = context.keeps_evidence.then(|| {
            let form = Cycles {
                order: self.order.clone(),
                slopes: self.slopes.clone(),
                unit,
                cycles: cycles().collect(),
            };
            Arc::new(Multipliers {
                is_exchanged: self.is_exchanged,
                form: Form::Cycles(form),
                ..Multipliers::default()
            }) as _
        });
        self.history.push((
            self.steps,
            self.history.last().map_or(estimate.value, |last| last.1.max(estimate.value)),
        ));
        Outcome { evidence, ..Outcome::new(estimate, self.linear.1.clone(), None) }
    }

    /// The steps from the last bound to the next.
    fn period(&self) -> usize {
        FIRST_STEPS.max(self.steps / 8)
    }

    fn has_converged(&self) -> bool {
        let (Some(first), Some(last)) = (self.history.first(), self.history.last()) else { return false };
        let earlier = self.history.iter().rfind(|point| (LEAST_STEPS..=last.0 / 2).contains(&point.0));
        earlier.is_some_and(|earlier| last.1 - earlier.1 <= CONVERGED * (last.1 - first.1))
    }
}

/// For each facility, the least-squares slope of its linear costs against the rank, with those from the coordinates. That
/// much of them goes into the order. On a loop with even steps and without C, nothing is left.
fn slopes(Instance { a, c, .. }: &Instance, order: &LocationOrder) -> Vec<f64> {
    let slope = |(row, inflow): (&[f64], f64)| {
        let points =
            row.iter().zip(&order.coordinates).zip(&order.ranks).filter(|((cost, _), _)| cost.is_finite());
        let points = points.map(|((cost, z), &rank)| (f64::from(rank), cost + inflow * z));
        let mean_rank = points.clone().map(|point| point.0).sum::<f64>() / points.clone().count() as f64;
        let moment = |of: fn((f64, f64)) -> f64| {
            points.clone().map(|point| (point.0 - mean_rank) * of(point)).sum::<f64>()
        };
        Some(moment(|point| point.1) / moment(|point| point.0))
            .filter(|slope| slope.is_finite())
            .unwrap_or(0.0)
    };
    c.rows().zip(net_inflows(a)).map(slope).collect()
}

impl IterativeBound for CycleBound {
    fn iterate(
        &mut self,
        steps: usize,
        tracker: &mut Tracker<'_>,
        context: &mut Context,
    ) -> Result<Option<usize>> {
        let end = self.steps.saturating_add(steps);
        let mut due = self.steps + self.period();
        while tracker.proceed() {
            let started = tracker.elapsed();
            self.step();
            self.timing.note_step(started, tracker);
            if self.steps >= due || tracker.is_last() {
                let started = tracker.elapsed();
                tracker.offer(self.bound(context), &mut context.pool);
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
}
