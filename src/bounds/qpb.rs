//! The convex quadratic programming bound of Anstreicher and Brixius (2001).
//!
//! Let the rows of P and Q be the eigenvectors of Â and B̂, lifted by V, with λ ascending and μ
//! descending, and let s, t be optimal duals of ⟨λ, μ⟩₋, so that w[k,l] = λ[k]μ[l] − s[k] − t[l] ≥ 0.
//! A permutation X has an orthogonal Y = PXQᵗ, and costs
//!
//! ```text
//! ⟨λ, μ⟩₋ + Σ w∘Y² + ⟨D, X⟩ − s(A)s(B)/n²
//! ```
//!
//! which is convex. So its tangent at any Y₀ gives the bound
//!
//! ```text
//! ⟨λ, μ⟩₋ − Σ w∘Y₀² + LAP(D + 2·Pᵗ(w∘Y₀)Q) − s(A)s(B)/n²
//! ```
//!
//! Y₀ comes from Douglas–Rachford splitting between the unit row and column sums, where the
//! minimum is one division per entry of Y, and X ≥ 0. A step costs four products and no LAP.
//! The duals s, t climb along with it.

use super::tracker::Tracker;
use super::{Estimate, Tools};
use crate::Result;
use crate::backends::simd::{dot_on, sum_on};
use crate::backends::{Engine, MatView, vectorized};
use crate::problem::square::norm;
use crate::problem::{Instance, Sums, lift_vector, project};

const DEFAULT_ITERATIONS: usize = 300;
const OVER_RELAXATION: f64 = 1.7;

pub(crate) fn tune(name: &str, default: f64) -> f64 {
    std::env::var(name).map_or(default, |x| x.parse().unwrap())
}
static PENALTY: std::sync::LazyLock<f64> = std::sync::LazyLock::new(|| tune("RHO", 2.0));
static DUAL_STEP: std::sync::LazyLock<f64> = std::sync::LazyLock::new(|| tune("ETA", 1.0));

/// The instance is symmetric.
pub(super) fn climb(instance: &mut Instance, tools: &mut Tools, tracker: &mut Tracker<'_>) -> Result<()> {
    tools.level_linear(instance)?;
    let (mut relaxation, mut reduced) = (Relaxation::default(), Vec::new());
    let mut sides = [Side::default(), Side::default()];
    sides[0].set(instance.n, &instance.a, false, &mut tools.engine)?;
    sides[1].set(instance.n, &instance.b, true, &mut tools.engine)?;
    let sides = [&sides[0], &sides[1]];
    relaxation.start(instance, sides, None);
    let mut unused_steps = 0;
    while tracker.proceed(DEFAULT_ITERATIONS) {
        relaxation.step(sides, &mut tools.engine, true)?;
        unused_steps += 1;
        if unused_steps == 5 || tracker.is_last(DEFAULT_ITERATIONS) {
            unused_steps = 0;
            let estimate = relaxation.bound(instance, sides, tools, &mut reduced)?;
            tracker.offer(estimate, &reduced, &tools.assignment);
            if relaxation.has_converged() {
                break;
            }
        }
    }
    Ok(())
}

/// The projected eigendecomposition of A or B.
#[derive(Debug, Default)]
pub(crate) struct Side {
    values: Vec<f64>,
    /// P or Q, and its transpose.
    vectors: Vec<f64>,
    transposed: Vec<f64>,
    sums: Sums,
}

impl Side {
    /// For a symmetric matrix of order n ≥ 2.
    pub(crate) fn set(
        &mut self,
        n: usize,
        matrix: &[f64],
        descending: bool,
        engine: &mut Engine,
    ) -> Result<()> {
        let m = n - 1;
        matrix.clone_into(&mut self.transposed);
        project(n, &mut self.transposed, true, &mut self.sums);
        self.values.resize(m, 0.0);
        engine.eigenpairs_in_place(m, &mut self.transposed, &mut self.values)?;
        self.vectors.resize(m * n, 0.0);
        for (k, vector) in self.transposed.chunks_exact(m).enumerate() {
            lift_vector(vector, &mut self.vectors[if descending { m - 1 - k } else { k } * n..][..n]);
        }
        if descending {
            self.values.reverse();
            self.transposed.clear();
            (0..n).for_each(|j| self.transposed.extend(self.vectors[j..].iter().step_by(n)));
        }
        Ok(())
    }
}

/// The state of the splitting.
#[derive(Debug, Default)]
pub(crate) struct Relaxation {
    n: usize,
    penalty: f64,
    /// D, with +∞ for forbidden pairs.
    d: Vec<f64>,
    /// The positive part is X, and the negative part its multiplier divided by the penalty.
    state: Vec<f64>,
    y: Vec<f64>,
    /// Where each step of t lies between its two limits, from 0 to 1.
    theta: Vec<f64>,
    s: Vec<f64>,
    t: Vec<f64>,
    imbalance: Vec<f64>,
    square: Vec<f64>,
    half: Vec<f64>,
    /// The squared length of the last step.
    movement: f64,
    /// Whether the LAP solver holds duals from this relaxation.
    warm: bool,
}

impl Relaxation {
    /// Starts from the barycentre, or from a parent's state without the row and column just fixed.
    pub(crate) fn start(
        &mut self,
        instance: &Instance,
        [a, b]: [&Side; 2],
        parent: Option<(&Self, usize, usize)>,
    ) {
        let (n, m) = (instance.n, instance.n - 1);
        (self.n, self.warm, self.movement) = (n, false, f64::INFINITY);
        self.d.clone_from(&instance.c);
        Sums::add_products(&a.sums, &b.sums, &mut self.d);
        self.penalty =
            (*PENALTY * norm(&a.values) * norm(&b.values) / m as f64).max(1e-9 * instance.mass).max(1e-100);
        match parent {
            Some((parent, i, j)) => {
                crate::problem::square::minor(n + 1, &parent.state, i, j, &mut self.state)
            }
            None => refill(&mut self.state, n * n, 1.0 / n as f64),
        }
        refill(&mut self.y, m * m, 0.0);
        refill(&mut self.theta, m, 0.5);
        refill(&mut self.imbalance, m, 0.0);
        for (buffer, len) in
            [(&mut self.s, m), (&mut self.t, m), (&mut self.square, n * n), (&mut self.half, m * n)]
        {
            buffer.resize(len, 0.0);
        }
        self.choose_duals(&a.values, &b.values);
    }

    /// Moves each θ up the slope at the current Y, and sets s and t from them.
    #[inline(always)]
    fn choose_duals(&mut self, lambda: &[f64], mu: &[f64]) {
        let (mut slope, mut t, step) = (0.0, 0.0, *DUAL_STEP);
        for k in 0..lambda.len() {
            if k > 0 {
                slope += self.imbalance[k - 1];
                self.theta[k] = (self.theta[k] + step * slope).clamp(0.0, 1.0);
                t += (mu[k] - mu[k - 1]) * (lambda[k - 1] + self.theta[k] * (lambda[k] - lambda[k - 1]));
            }
            (self.s[k], self.t[k]) = (lambda[k] * mu[k] - t, t);
        }
    }

    /// One step of the splitting, after one of the duals if `climb`.
    pub(crate) fn step(&mut self, [a, b]: [&Side; 2], engine: &mut Engine, climb: bool) -> Result<()> {
        let (n, m, penalty) = (self.n, self.n - 1, self.penalty);
        vectorized!(|isa| {
            if climb {
                for k in 0..m {
                    let row = &self.y[k * m..][..m];
                    self.imbalance[k] = dot_on(isa, row, row);
                }
                for row in self.y.chunks_exact(m) {
                    self.imbalance.iter_mut().zip(row).for_each(|(x, y)| *x -= y * y);
                }
                self.choose_duals(&a.values, &b.values);
            }
            for ((x, &state), &d) in self.square.iter_mut().zip(&self.state).zip(&self.d) {
                *x = if d < f64::INFINITY { penalty * state.abs() - d } else { -penalty * state };
            }
        });
        let p = MatView::row_major(&a.vectors, m, n)?;
        engine.matmul(p, MatView::row_major(&self.square, n, n)?, &mut self.half)?;
        engine.matmul(
            MatView::row_major(&self.half, m, n)?,
            MatView::row_major(&b.transposed, n, m)?,
            &mut self.y,
        )?;
        vectorized!(|_isa| for (k, row) in self.y.chunks_exact_mut(m).enumerate() {
            let (lambda, s) = (a.values[k], self.s[k]);
            for ((y, mu), t) in row.iter_mut().zip(&b.values).zip(&self.t) {
                *y /= 2.0 * (lambda * mu - s - t) + penalty;
            }
        });
        lift(n, [a, b], engine, &self.y, &mut self.half, &mut self.square)?;
        vectorized!(|isa| {
            let centre = 1.0 / n as f64;
            for ((x, state), &d) in self.square.iter_mut().zip(&mut self.state).zip(&self.d) {
                *x += centre - if d < f64::INFINITY && *state > 0.0 { *state } else { 0.0 };
                *state += OVER_RELAXATION * *x;
            }
            self.movement = dot_on(isa, &self.square, &self.square);
        });
        Ok(())
    }

    fn has_converged(&self) -> bool {
        self.movement < 1e-14
    }

    /// The bound from the tangent at the current Y.
    pub(crate) fn bound(
        &mut self,
        instance: &Instance,
        [a, b]: [&Side; 2],
        tools: &mut Tools,
        reduced: &mut Vec<f64>,
    ) -> Result<Estimate> {
        let (n, m) = (self.n, self.n - 1);
        let gradient = &mut self.square[..m * m];
        let (minimal, curvature) = vectorized!(|isa| {
            for (k, (out, row)) in gradient.chunks_exact_mut(m).zip(self.y.chunks_exact(m)).enumerate() {
                let (lambda, s) = (a.values[k], self.s[k]);
                for (((g, y), mu), t) in out.iter_mut().zip(row).zip(&b.values).zip(&self.t) {
                    let weight = lambda * mu - s - t;
                    *g = if weight > 0.0 { 2.0 * weight * y } else { 0.0 };
                }
            }
            (sum_on(isa, &self.s) + sum_on(isa, &self.t), 0.5 * dot_on(isa, gradient, &self.y))
        });
        reduced.resize(n * n, 0.0);
        lift(n, [a, b], &mut tools.engine, gradient, &mut self.half, reduced)?;
        reduced.iter_mut().zip(&self.d).for_each(|(x, d)| *x += d);
        let linear = tools.assign(n, reduced, std::mem::replace(&mut self.warm, true))?;

        // P and Q are eigenvectors, and orthonormal, only to the backend's accuracy.
        let duals: f64 = self.s.iter().chain(&self.t).map(|x| x.abs()).sum();
        let vectors =
            6.0 * (n as f64).sqrt() * tools.engine.accuracy(m) * (norm(&a.values) * norm(&b.values) + duals);
        let products =
            2.0 * (n * (n + 4)) as f64 * (tools.engine.epsilon() * norm(gradient) + f64::EPSILON * curvature);
        Ok(Estimate::sum(
            instance,
            minimal - curvature,
            vectors + products,
            linear,
            Sums::constant(&a.sums, &b.sums),
        ))
    }
}

/// `out` ← Pᵗ·`y`·Q
#[inline]
fn lift(
    n: usize,
    [a, b]: [&Side; 2],
    engine: &mut Engine,
    y: &[f64],
    half: &mut [f64],
    out: &mut [f64],
) -> Result<()> {
    let m = n - 1;
    engine.matmul(MatView::row_major(y, m, m)?, MatView::row_major(&b.vectors, m, n)?, half)?;
    Ok(engine.matmul(MatView::col_major(&a.vectors, n, m)?, MatView::row_major(half, m, n)?, out)?)
}

fn refill(buffer: &mut Vec<f64>, len: usize, value: f64) {
    buffer.clear();
    buffer.resize(len, value);
}
