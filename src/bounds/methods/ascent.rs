//! `evb2` and `pb-opt`: an eigenvalue bound maximised over reductions, by Shor's r-algorithm.
//!
//! The bound is neither smooth nor concave in the reduction x = (e, f, r, s). The r-algorithm is a supergradient method
//! with space dilation. It searches along a line until the slope turns, and then rescales the space along the
//! difference of the supergradients, which lies across the ridge just passed. With the supergradient g, and T = I at
//! the start:
//!
//! ```text
//! new line       g₀ = g,  d = T·Tᵗg/‖Tᵗg‖
//! each step      x ← x + h·d,  where h grows by STEP_GROWTH every third step along a line
//! if ⟨g, d⟩ ≤ 0  ξ = Tᵗ(g₀ − g)/‖Tᵗ(g₀ − g)‖,  T ← T·(I + (CONTRACTION − 1)·ξξᵗ),  and a new line begins
//! ```
//!
//! A step costs two eigendecompositions and one LAP.

#[cfg(feature = "relaxations")]
mod reduced;

use std::ops::Range;

use super::pb::{PbTerms, Projected};
use crate::Result;
use crate::backends::simd::dot;
use crate::bounds::hooks;
use crate::bounds::parts::{Assigner, Context, Eigenpairs, Estimate, IterativeBound, Outcome, Tracker};
use crate::problem::{Factor, Instance, Reduction, Square, lift_vector, norm};

/// The reciprocal of the space dilation coefficient: the factor on steps along a dilated direction.
const CONTRACTION: f64 = 0.35;
/// A line search that keeps ascending multiplies its step size by this factor, once in [`STEPS_PER_GROWTH`] steps.
const STEP_GROWTH: f64 = 1.3;
const STEPS_PER_GROWTH: usize = 3;
/// The first step size from a fresh start, for each variable in units of the [spreads](Objective::spreads).
const INITIAL_STEP: f64 = 0.25;
/// The first step size when restarting from the best point, in the units of [`INITIAL_STEP`].
const RESTART_STEP: f64 = 0.05;
/// With a step length outside this range, a run has converged or is moving along a contour line.
const USEFUL_STEPS: Range<f64> = 1e-7..1e6;
/// A [spread](Objective::spreads) is at least this share of the matrix's own size, so that the variables keep a scale.
const LEAST_SPREAD: f64 = 1e-6;
/// The offsets of e and f, in spreads, for the multistart of `evb2`. `evb` has separate local maxima for the signs of
/// the eigenvalues that constant e and f give to the all-ones vector. A short run starts from each offset, and a last
/// run from the best point found.
const START_OFFSETS: [[f64; 2]; 3] = [[0.0, 0.0], [0.5, -0.5], [-0.5, 0.5]];
/// The default iterations are divided by this for each short run of the multistart.
const SHORT_RUN_DIVISOR: usize = 5;

pub(crate) fn default_iterations(n: usize) -> usize {
    if n <= 64 { 400 } else { 100 }
}

/// The maximisation of one bound over the reductions: one run of the r-algorithm, or a multistart.
pub(crate) struct Ascent {
    objective: Objective,
    run: ShorRun,
    /// The starting points of the short runs that are still to come, in reverse order.
    starts: Vec<Reduction>,
    /// The steps that the current run has left, if it is a short one.
    short_run_steps: Option<usize>,
    best: BestPoint,
}

impl Ascent {
    /// Maximises `pb` over (r, s). The instance must be symmetric.
    pub(crate) fn of_pb(base: Instance, context: &mut Context) -> Result<Self> {
        let origin = Reduction { parts: vec![0.0; 4 * base.n()] };
        Ok(Self::new(Objective::new(base, true, context)?, origin, Vec::new()))
    }

    /// Maximises `evb` over (e, f, r, s). The instance must be symmetric.
    pub(crate) fn of_evb(base: Instance, context: &mut Context) -> Result<Self> {
        let (n, centre) = (base.n(), Reduction::of_least_variance(&base.a, &base.b));
        let objective = Objective::new(base, false, context)?;
        let [first, others @ ..] = START_OFFSETS.map(|offset| {
            let mut start = centre.clone();
            (0..2 * n).for_each(|k| start.parts[k] += offset[k / n] * objective.spreads[k / n]);
            start
        });
        Ok(Self::new(objective, first, others.into_iter().rev().collect()))
    }

    fn new(objective: Objective, start: Reduction, starts: Vec<Reduction>) -> Self {
        Self {
            run: ShorRun::new(&objective, start.clone(), INITIAL_STEP),
            short_run_steps: (!starts.is_empty()).then(|| objective.short_run_steps()),
            best: BestPoint { bound: f64::NEG_INFINITY, point: start },
            starts,
            objective,
        }
    }

    /// Begins the next short run or, after the last, a run with small steps from the best point.
    fn begin_next_run(&mut self) {
        let start = self.starts.pop();
        self.short_run_steps = start.is_some().then(|| self.objective.short_run_steps());
        self.run = match start {
            Some(start) => ShorRun::new(&self.objective, start, INITIAL_STEP),
            None => ShorRun::new(&self.objective, self.best.point.clone(), RESTART_STEP),
        };
    }
}

impl IterativeBound for Ascent {
    fn iterate(
        &mut self,
        steps: usize,
        tracker: &mut Tracker<'_>,
        context: &mut Context,
    ) -> Result<Option<usize>> {
        for _ in 0..steps {
            if !tracker.proceed() {
                break;
            }
            let (outcome, gradient) = self.objective.evaluate(&self.run.point, context)?;
            if outcome.estimate.safe > self.best.bound {
                self.best = BestPoint { bound: outcome.estimate.safe, point: self.run.point.clone() };
            }
            tracker.offer(outcome, &mut context.pool);
            let goes_on = self.run.advance(&gradient);
            match self.short_run_steps {
                Some(left) if goes_on && left > 1 => self.short_run_steps = Some(left - 1),
                Some(_) => self.begin_next_run(),
                None if goes_on => {}
                None => return Ok(None),
            }
        }
        Ok(Some(1))
    }
}

/// The r-algorithm from one start.
struct ShorRun {
    point: Reduction,
    /// The indices in (e, f, r, s) of the variables that are optimised.
    variables: Range<usize>,
    /// The scale of each variable.
    units: Vec<f64>,
    /// The scale of the bound.
    bound_unit: f64,
    space: DilatedSpace,
    step_size: f64,
    /// The supergradient where the current line search began, and the steps taken along the line.
    line: Option<(Vec<f64>, usize)>,
}

impl ShorRun {
    fn new(objective: &Objective, point: Reduction, first_step: f64) -> Self {
        let n = objective.base.n();
        let root_n = (n as f64).sqrt();
        let [spread_a, spread_b] = objective.spreads;
        // By Lemma 4.1, e and f have no effect on `pb`.
        let variables = if objective.projected { 2 * n..4 * n } else { 0..4 * n };
        let unit = |k: usize| [spread_a / root_n, spread_b / root_n, spread_a, spread_b][k / n];
        Self {
            point,
            units: variables.clone().map(unit).collect(),
            bound_unit: spread_a * spread_b,
            space: DilatedSpace::new(variables.len()),
            variables,
            step_size: first_step * root_n,
            line: None,
        }
    }

    /// Takes one step, given the supergradient at the current point. Returns `false` if there is no step to take.
    fn advance(&mut self, gradient: &[f64]) -> bool {
        let Self { point, variables, units, bound_unit, space, step_size, line } = self;
        let scaled = gradient[variables.clone()].iter().zip(&*units);
        let slope: Vec<f64> = scaled.map(|(g, unit)| g * (unit / *bound_unit)).collect();
        match line {
            Some((_, steps)) if dot(&slope, &space.direction) > 0.0 => {
                if *steps % STEPS_PER_GROWTH == 0 {
                    *step_size *= STEP_GROWTH;
                }
                *steps += 1;
            }
            _ => {
                if let Some((before, _)) = line {
                    space.dilate(&before.iter().zip(&slope).map(|(old, new)| old - new).collect::<Vec<_>>());
                }
                if !space.set_direction(&slope) {
                    return false;
                }
                *line = Some((slope, 1));
            }
        }
        if !USEFUL_STEPS.contains(&(*step_size * norm(&space.direction))) {
            return false;
        }
        for ((x, direction), unit) in
            point.parts[variables.clone()].iter_mut().zip(&space.direction).zip(&*units)
        {
            *x += *step_size * direction * unit;
        }
        true
    }
}

/// The reduction with the highest safe bound so far.
struct BestPoint {
    bound: f64,
    point: Reduction,
}

/// The bound as a function of the reduction.
struct Objective {
    base: Instance,
    /// Whether the bound is `pb`, or else `evb`.
    projected: bool,
    /// The typical entry of A and of B after the least-variance reduction.
    spreads: [f64; 2],
    a: Projected,
    b: Projected,
    pb_terms: PbTerms,
    lap: Assigner,
}

impl Objective {
    fn new(base: Instance, projected: bool, context: &mut Context) -> Result<Self> {
        let reduced = Instance::load(&base, &mut context.pool)?.reduced();
        let spread = |factor| reduced.factor(factor).norm().max(LEAST_SPREAD * base.factor(factor).norm());
        let spreads = Factor::BOTH.map(|factor| spread(factor) / base.n() as f64);
        reduced.recycle(&mut context.pool);
        Ok(Self {
            base,
            projected,
            spreads,
            a: Projected::default(),
            b: Projected::default(),
            pb_terms: PbTerms::default(),
            lap: Assigner::default(),
        })
    }

    fn short_run_steps(&self) -> usize {
        default_iterations(self.base.n()) / SHORT_RUN_DIVISOR
    }

    /// The bound at a reduction, and a supergradient in (e, f, r, s).
    fn evaluate(&mut self, point: &Reduction, context: &mut Context) -> Result<(Outcome, Vec<f64>)> {
        let Instance { summary, a, b, c } = point.reduce(Instance::load(&self.base, &mut context.pool)?);
        let mut decompose = |matrix: &Square, side: &mut Projected| {
            let mut copy = context.pool.copy_of(matrix);
            if self.projected {
                side.sums.project(&mut copy, true);
            }
            Eigenpairs::of(copy, &mut side.spectrum, context).map(|pairs| pairs.vectors)
        };
        let vectors_a = decompose(&a, &mut self.a)?;
        let vectors_b = decompose(&b, &mut self.b)?;

        let pool = &mut context.pool;
        let mut outcome = if self.projected {
            self.pb_terms.theorem_4_1(&summary, &self.a, &self.b, c, pool)?
        } else {
            let quadratic = self.a.spectrum.minimal_product(&self.b.spectrum);
            let linear = self.lap.solve(c, pool)?;
            let estimate = Estimate::sum(&summary, quadratic, linear.dual_bound, 0.0);
            linear.with(estimate)
        };

        if context.keeps_evidence {
            outcome.evidence = hooks::eigenvalue_evidence([&a, &b], self.projected);
        }

        let mut inverse = vec![0; summary.n];
        outcome.assignment.iter().enumerate().for_each(|(i, &j)| inverse[j] = i);
        let (by_e, by_r) = self.partial_derivatives(&vectors_a, &outcome.assignment, &b, &self.b);
        let (by_f, by_s) = self.partial_derivatives(&vectors_b, &inverse, &a, &self.a);
        for matrix in [a, b, vectors_a, vectors_b] {
            pool.give_square(matrix);
        }
        Ok((outcome, [by_e, by_f, by_r, by_s].concat()))
    }

    /// The partial derivatives in e and in r, for the factor with these eigenvectors. The derivative by the reduced A'
    /// is B' permuted by the LAP, less B' rotated into the eigenbasis of A'.
    fn partial_derivatives(
        &self,
        vectors: &Square,
        partners: &[usize],
        other: &Square,
        of_other: &Projected,
    ) -> (Vec<f64>, Vec<f64>) {
        let n = other.order();
        let mut by_sums = vec![0.0; n];
        let mut by_diagonal = vec![0.0; n];
        for (own, &partner) in partners.iter().enumerate() {
            by_diagonal[own] = other[(partner, partner)];
            if self.projected {
                let sums = &of_other.sums;
                by_diagonal[own] += (sums.total / n as f64 - 2.0 * sums.rows[partner]) / n as f64;
            } else {
                by_sums[own] = 2.0 * other.row(partner).iter().sum::<f64>();
            }
        }
        let mut lifted = vec![0.0; n];
        for (mut vector, value) in vectors.rows().zip(of_other.spectrum.values().iter().rev()) {
            if self.projected {
                lift_vector(vector, &mut lifted);
                vector = &lifted;
            } else {
                let weight = 2.0 * value * vector.iter().sum::<f64>();
                by_sums.iter_mut().zip(vector).for_each(|(slope, x)| *slope -= weight * x);
            }
            by_diagonal.iter_mut().zip(vector).for_each(|(slope, x)| *slope -= value * x * x);
        }
        (by_sums, by_diagonal)
    }
}

/// The dilated space of the r-algorithm.
struct DilatedSpace {
    /// Tᵗ: row k is axis k of the dilated space.
    axes: Square,
    /// Tᵗg/‖Tᵗg‖: the last supergradient g in the dilated space, normalised.
    unit: Vec<f64>,
    /// The search direction T·`unit`, in the original space.
    direction: Vec<f64>,
}

impl DilatedSpace {
    fn new(size: usize) -> Self {
        let mut axes = Square::zeros(size);
        (0..size).for_each(|k| axes[(k, k)] = 1.0);
        Self { axes, unit: vec![0.0; size], direction: vec![0.0; size] }
    }

    /// Sets `unit` and `direction` from a supergradient. Returns `false` if that is zero.
    fn set_direction(&mut self, gradient: &[f64]) -> bool {
        self.unit.iter_mut().zip(self.axes.rows()).for_each(|(x, axis)| *x = dot(axis, gradient));
        let length = norm(&self.unit);
        self.direction.fill(0.0);
        for (x, axis) in self.unit.iter_mut().zip(self.axes.rows()) {
            *x /= length;
            self.direction.iter_mut().zip(axis).for_each(|(d, a)| *d += *x * a);
        }
        length > super::NEGLIGIBLE && length.is_finite()
    }

    /// The dilation T ← T·(I + (CONTRACTION − 1)·ξξᵗ), where ξ is `difference` in the dilated space, normalised.
    fn dilate(&mut self, difference: &[f64]) {
        if self.set_direction(difference) {
            for (axis, weight) in self.axes.rows_mut().zip(&self.unit) {
                axis.iter_mut()
                    .zip(&self.direction)
                    .for_each(|(x, d)| *x += (CONTRACTION - 1.0) * weight * d);
            }
        }
    }
}
