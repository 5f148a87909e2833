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
const OVER_RELAXATION: f64 = 1.8;
/// The penalty, in units of the typical product of two eigenvalues.
const PENALTY: f64 = 5.0;
const DUAL_STEP: f64 = 1.5;

/// The instance is symmetric.
pub(super) fn climb(instance: &mut Instance, tools: &mut Tools, tracker: &mut Tracker<'_>) -> Result<()> {
    tools.level_linear(instance)?;
    let (mut relaxation, mut reduced) = (Relaxation::default(), Vec::new());
    let mut sides = [Side::default(), Side::default()];
    sides[0].set(instance.n, &instance.a, false, &mut tools.engine)?;
    sides[1].set(instance.n, &instance.b, true, &mut tools.engine)?;
    let sides = [&sides[0], &sides[1]];
    relaxation.start(instance, sides, None);
    while tracker.proceed(DEFAULT_ITERATIONS) {
        relaxation.step(sides, &mut tools.engine)?;
        let converged = relaxation.has_converged();
        relaxation.choose_duals(sides);
        if converged || tracker.iterations.is_multiple_of(5) || tracker.is_last(DEFAULT_ITERATIONS) {
            let estimate = relaxation.bound(instance, sides, tools, &mut reduced)?;
            tracker.offer(estimate, &reduced, &tools.assignment);
        }
        if converged {
            break;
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
    /// 2w, and 1/(2w + penalty).
    weights: Vec<f64>,
    dampings: Vec<f64>,
    square: Vec<f64>,
    half: Vec<f64>,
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
        (self.n, self.warm) = (n, false);
        self.d.clone_from(&instance.c);
        Sums::add_products(&a.sums, &b.sums, &mut self.d);
        self.penalty =
            (PENALTY * norm(&a.values) * norm(&b.values) / m as f64).max(1e-9 * instance.mass).max(1e-100);
        match parent {
            Some((parent, i, j)) => {
                crate::problem::square::minor(n + 1, &parent.state, i, j, &mut self.state)
            }
            None => refill(&mut self.state, n * n, 1.0 / n as f64),
        }
        refill(&mut self.y, m * m, 0.0);
        refill(&mut self.theta, m, 0.5);
        self.weights.resize(m * m, 0.0);
        self.dampings.resize(m * m, 0.0);
        for (buffer, len) in
            [(&mut self.s, m), (&mut self.t, m), (&mut self.square, n * n), (&mut self.half, m * n)]
        {
            buffer.resize(len, 0.0);
        }
        self.choose_duals([a, b]);
    }

    /// Moves each θ up the slope at the current Y, and sets s, t and w from them.
    pub(crate) fn choose_duals(&mut self, [a, b]: [&Side; 2]) {
        let (m, lambda, mu) = (self.n - 1, &a.values[..], &b.values[..]);
        vectorized!(|isa| {
            // The slope in t[k] is the squared length of row k of Y less that of column k.
            self.t.fill(0.0);
            for (row, slope) in self.y.chunks_exact(m).zip(&mut self.s) {
                *slope = dot_on(isa, row, row);
                self.t.iter_mut().zip(row).for_each(|(sum, y)| *sum += y * y);
            }
            let (mut slope, mut t) = (0.0, 0.0);
            for k in 0..m {
                if k > 0 {
                    self.theta[k] = (self.theta[k] + DUAL_STEP * slope).clamp(0.0, 1.0);
                    t += (mu[k] - mu[k - 1]) * (lambda[k - 1] + self.theta[k] * (lambda[k] - lambda[k - 1]));
                }
                slope += self.s[k] - self.t[k];
                (self.s[k], self.t[k]) = (lambda[k] * mu[k] - t, t);
            }
            for ((row, lambda), s) in self.weights.chunks_exact_mut(m).zip(lambda).zip(&self.s) {
                for ((w, mu), t) in row.iter_mut().zip(mu).zip(&self.t) {
                    *w = 2.0 * (lambda * mu - s - t);
                }
            }
            for (w, damping) in self.weights.iter_mut().zip(&mut self.dampings) {
                *w = if *w > 0.0 { *w } else { 0.0 };
                *damping = 1.0 / (*w + self.penalty);
            }
        });
    }

    /// One step of the splitting.
    pub(crate) fn step(&mut self, [a, b]: [&Side; 2], engine: &mut Engine) -> Result<()> {
        let (n, m, penalty) = (self.n, self.n - 1, self.penalty);
        vectorized!(|_isa| for ((x, &state), &d) in self.square.iter_mut().zip(&self.state).zip(&self.d) {
            *x = if d < f64::INFINITY { penalty * state.abs() - d } else { -penalty * state };
        });
        let (p, q) = (MatView::row_major(&a.vectors, m, n)?, MatView::row_major(&b.transposed, n, m)?);
        engine.matmul(MatView::row_major(&self.square, n, n)?, q, &mut self.half)?;
        engine.matmul(p, MatView::row_major(&self.half, n, m)?, &mut self.y)?;
        vectorized!(|_isa| for (y, damping) in self.y.iter_mut().zip(&self.dampings) {
            *y *= damping;
        });
        lift(n, [a, b], engine, &self.y, &mut self.half, &mut self.square)?;
        let centre = 1.0 / n as f64;
        vectorized!(
            |_isa| for ((x, state), &d) in self.square.iter_mut().zip(&mut self.state).zip(&self.d) {
                *x += centre - if (d < f64::INFINITY) & (*state > 0.0) { *state } else { 0.0 };
                *state += OVER_RELAXATION * *x;
            }
        );
        Ok(())
    }

    /// Whether the step just taken hardly moved.
    fn has_converged(&self) -> bool {
        norm(&self.square) < 1e-7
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
            for ((g, y), w) in gradient.iter_mut().zip(&self.y).zip(&self.weights) {
                *g = w * y;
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
