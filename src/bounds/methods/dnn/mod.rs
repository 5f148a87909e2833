//! The doubly nonnegative relaxation of Zhao, Karisch, Rendl and Wolkowicz (1998).
//!
//! A permutation x, as a 0/1 vector, gives Y = (1, x)(1, x)ᵗ of order n² + 1, and costs ⟨L, Y⟩ with
//! L = A ⊗ B + diag(C). Every such Y lies in two convex sets:
//!
//! - the *box*: entries in [0, 1], Y₀₀ = 1, and 0 where two pairs exclude each other;
//! - the *face*: FRFᵗ with R positive semidefinite of trace n + 1, where F holds V ⊗ V.
//!
//! Douglas–Rachford splitting alternates between them. Any multiplier Z on the way gives the bound
//!
//! ```text
//! min over permutations of ⟨L + Z, Y⟩ − (n + 1)·λ_max(FᵗZF)
//! ```
//!
//! whose first term is bounded in turn by a LAP of LAPs. A step costs one eigendecomposition of
//! order (n − 1)² + 1; F is applied as two reflections, in O(n⁴).

mod face;

use crate::backends::MatView;
use crate::bounds::parts::{Approximate, Assigner, Context, Estimate, Outcome, Report, Tracker, Watch};
use crate::problem::{Instance, Square, norm};
use crate::{Error, Result};
use face::Face;

const DEFAULT_ITERATIONS: usize = 600;
const OVER_RELAXATION: f64 = 1.8;
/// The penalty, in units of ‖A‖_F·‖B‖_F/n after the least-variance reduction.
const PENALTY: f64 = 4.3;
const STEPS_PER_BOUND: usize = 10;

pub(super) fn climb(
    instance: Instance,
    start: Outcome,
    watch: Watch<'_>,
    tools: &mut Context,
) -> Result<Report> {
    let mut tracker = Tracker::new(watch, start, DEFAULT_ITERATIONS);
    let (instance, _) = Assigner::default().level_linear(instance.reduced(), &mut tools.pool)?;
    let size = (instance.a.norm() * instance.b.norm()).max(1e-9 * instance.outline.rounding.mass);
    let mut splitting = Splitting::new(&instance, PENALTY * size / instance.n() as f64);
    while tracker.proceed() {
        let movement = splitting.step(tools)?;
        if tracker.iterations().is_multiple_of(STEPS_PER_BOUND) || tracker.is_last() {
            let outcome = splitting.bound(&instance, tools)?;
            let gap = instance.cost(&outcome.assignment) - outcome.estimate.value;
            tracker.offer(outcome, &mut tools.pool);
            if movement < 1e-7 || gap < 1e-7 * size {
                break;
            }
        }
    }
    Ok(tracker.finish())
}

struct Splitting {
    n: usize,
    penalty: f64,
    /// L divided by the penalty, and +∞ where the box requires 0.
    cost: Vec<f64>,
    state: Vec<f64>,
    /// The state reflected in the box, and then Z divided by the penalty.
    multiplier: Vec<f64>,
    face: Face,
    /// Matrices in the face's coordinates.
    small: Vec<f64>,
    product: Vec<f64>,
    values: Vec<f64>,
}

/// The nearest point of the box, at one entry other than the corner.
#[inline(always)]
fn boxed(state: f64, cost: f64) -> f64 {
    (state - cost).clamp(0.0, 1.0)
}

impl Splitting {
    fn new(Instance { a, b, c, .. }: &Instance, penalty: f64) -> Self {
        let n = a.order();
        let order = n * n + 1;
        let [a, b, c] = [a, b, c].map(Square::entries);
        let mut cost = vec![0.0; order * order];
        for (p, row) in cost.chunks_exact_mut(order).skip(1).enumerate() {
            let (i, j) = (p / n, p % n);
            for (q, entry) in row[1..].iter_mut().enumerate() {
                let (k, l) = (q / n, q % n);
                let quadratic = 0.5 * (a[i * n + k] * b[j * n + l] + a[k * n + i] * b[l * n + j]);
                let excluded = (i == k) != (j == l) || (c[p] + c[q]).is_infinite();
                *entry = if excluded {
                    f64::INFINITY
                } else {
                    (quadratic + if p == q { c[p] } else { 0.0 }) / penalty
                };
            }
        }
        let state = cost.iter().map(|&x| if x.is_finite() { x.min(1.0) } else { 0.0 }).collect();
        let (multiplier, small, product, values) = Default::default();
        Self { n, penalty, cost, state, multiplier, face: Face::new(n), small, product, values }
    }

    /// Returns the distance between the two projections.
    fn step(&mut self, tools: &mut Context) -> Result<f64> {
        let Self { cost, state, multiplier, face, small, product, values, .. } = self;
        let order = face.order();
        multiplier.clear();
        multiplier.extend(state.iter().zip(&*cost).map(|(&t, &c)| 2.0 * boxed(t, c) - t));
        multiplier[0] = 2.0 - state[0];
        face.restrict(multiplier, small);
        values.resize(order, 0.0);
        tools.engine.eigenpairs_in_place(order, small, values)?;

        // The nearest R lowers all eigenvalues by one cut, and keeps those that stay positive.
        let mut sum = -((self.n + 1) as f64);
        let cuts = values.iter().rev().zip(1..).map(|(value, count)| {
            sum += value;
            sum / f64::from(count)
        });
        let cut = cuts.fold(f64::NEG_INFINITY, f64::max);
        let first = values.partition_point(|&value| value <= cut);
        for (vector, value) in small.chunks_exact_mut(order).zip(&*values).skip(first) {
            let root = (value - cut).sqrt();
            vector.iter_mut().for_each(|x| *x *= root);
        }
        let kept = MatView::row_major(&small[first * order..], order - first, order)?;
        product.resize(order * order, 0.0);
        tools.engine.matmul(kept.transposed(), kept, product)?;

        let mut movement = 0.0;
        for ((t, z), r) in state.iter_mut().zip(multiplier).zip(face.lift(product)) {
            let difference = r - 0.5 * (*z + *t);
            movement += difference * difference;
            *t += OVER_RELAXATION * difference;
            *z -= r;
        }
        Ok(f64::sqrt(movement))
    }

    fn bound(&mut self, instance: &Instance, tools: &mut Context) -> Result<Outcome> {
        let Self { n, penalty, cost, multiplier: z, face, small, product, values, .. } = self;
        let (n, order) = (*n, *n * *n + 1);
        let mut lap = Assigner::default();
        face.restrict(z, small);
        tools.engine.eigenvalues_in_place(face.order(), &mut [small], values)?;
        let (top, radius) =
            (values[values.len() - 1], 2.0 * norm(values) * tools.engine.accuracy(values.len()));

        let mut reduced = Vec::new();
        let mut magnitude: f64 = 0.0;
        for p in 1..order {
            let row = p * order + 1..(p + 1) * order;
            product.clear();
            product.extend(cost[row.clone()].iter().zip(&z[row]).map(|(cost, z)| cost + z));
            let mut inner = Square::default();
            inner.set_minor(&Square::from_rows(n, product.clone()), (p - 1) / n, (p - 1) % n);
            reduced.push(match lap.solve(inner, &mut tools.pool) {
                Err(Error::Infeasible) => f64::INFINITY,
                outcome => {
                    let others = outcome?.priced;
                    magnitude = magnitude.max(others.magnitude);
                    *penalty * (product[p - 1] + z[p] + z[p * order] + others.value)
                }
            });
        }
        let linear = lap.solve(Square::from_rows(n, reduced), &mut tools.pool)?;
        let trace = (n + 1) as f64;
        let error = *penalty * trace * radius
            + instance.outline.rounding.allowance(*penalty * trace * (4.0 * norm(z) + magnitude));
        let quadratic = Approximate { value: *penalty * (z[0] - trace * top), error };
        let estimate = Estimate::sum(&instance.outline, quadratic, linear.priced, 0.0);
        Ok(linear.with(estimate))
    }
}
