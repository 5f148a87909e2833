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
//! Y₀ comes from Douglas–Rachford splitting (ADMM) between the unit row and column sums, where the minimum is one
//! division per entry of Y, and X ≥ 0. With the iterate Z, the penalty β and the over-relaxation ρ, a step is
//!
//! ```text
//! Y = (P·(β·|Z| − D)·Qᵗ) / (2w + β)        entry by entry
//! Z ← Z + ρ·(uuᵗ/n + PᵗYQ − max(Z, 0))
//! ```
//!
//! and costs four products and no LAP. The duals s, t are raised along with it, by projected gradient ascent in θ:
//!
//! ```text
//! θ[k] ← clamp(θ[k] + DUAL_STEP·Σ_{j<k} (‖row j of Y‖² − ‖column j of Y‖²), 0, 1)
//! t[k] = t[k−1] + (μ[k] − μ[k−1])·(λ[k−1] + θ[k]·(λ[k] − λ[k−1])),    s[k] = λ[k]μ[k] − t[k]
//! ```

use std::sync::Arc;

use crate::Result;
use crate::backends::simd::{dot_on, sum_on};
use crate::backends::{Engine, MatView, vectorized};
use crate::bounds::hooks::{self, Evidence};
use crate::bounds::parts::{
    Approximate, Assigner, Context, Eigenpairs, Estimate, IterativeBound, Outcome, Spectrum, Tracker,
};
use crate::problem::{Factor, Instance, NodeSummary, Square, Sums, lift_vector};

pub(super) const DEFAULT_ITERATIONS: usize = 300;
/// A bound costs about as much as a step, and moves little from one to the next.
const STEPS_PER_BOUND: usize = 5;
const OVER_RELAXATION: f64 = 1.8;
/// The penalty, in units of the typical product of two eigenvalues.
const PENALTY: f64 = 5.0;
/// The least penalty, as a share of the mass, for spectra that are all but zero.
const LEAST_PENALTY: f64 = 1e-9;
/// The step size of the gradient ascent in θ.
const DUAL_STEP: f64 = 1.5;
/// The iteration has converged once a step's residual has a norm below this.
const CONVERGED: f64 = 1e-7;

/// `qpb` on one instance, as an [`IterativeBound`].
pub(crate) struct Qpb {
    sides: [ProjectedEigenpairs; 2],
    relaxation: QpbSolver,
    steps: usize,
}

impl Qpb {
    /// Sets `qpb` up for a symmetric instance.
    pub(crate) fn new(instance: Instance, context: &mut Context) -> Result<Self> {
        let (Instance { summary, a, b, c }, _) =
            Assigner::default().reduce_linear(instance, &mut context.pool)?;
        let mut sides = [ProjectedEigenpairs::default(), ProjectedEigenpairs::default()];
        sides[0].set(Factor::A, a, context)?;
        sides[1].set(Factor::B, b, context)?;
        let mut relaxation = QpbSolver::default();
        relaxation.start(summary, &c, sides.each_ref(), None);
        Ok(Self { sides, relaxation, steps: 0 })
    }
}

impl IterativeBound for Qpb {
    fn iterate(
        &mut self,
        steps: usize,
        tracker: &mut Tracker<'_>,
        context: &mut Context,
    ) -> Result<Option<usize>> {
        let (sides, relaxation) = (self.sides.each_ref(), &mut self.relaxation);
        let end = self.steps.saturating_add(steps);
        while tracker.proceed() {
            relaxation.step(sides, &mut context.engine)?;
            relaxation.choose_duals(sides);
            self.steps += 1;
            let converged = relaxation.residual.norm() < CONVERGED;
            if converged || self.steps.is_multiple_of(STEPS_PER_BOUND) || tracker.is_last() {
                let mut outcome = relaxation.bound(sides, context)?;
                outcome.evidence = context.keeps_evidence.then(|| relaxation.evidence(sides)).flatten();
                tracker.offer(outcome, &mut context.pool);
                if converged {
                    return Ok(None);
                }
                if self.steps >= end {
                    break;
                }
            }
        }
        Ok(Some(STEPS_PER_BOUND))
    }
}

/// The projected eigendecomposition of A or B.
#[derive(Debug, Default)]
pub(crate) struct ProjectedEigenpairs {
    spectrum: Spectrum,
    sums: Sums,
    /// λ ascending, or μ descending.
    pub(crate) values: Vec<f64>,
    /// P or Q, with n − 1 rows of n, and for Q also its transpose.
    pub(crate) vectors: Vec<f64>,
    transposed: Vec<f64>,
    /// For a certificate: the proven distance of the eigenvectors from orthonormal ones.
    skew: Option<f64>,
}

impl ProjectedEigenpairs {
    /// Projects and decomposes a symmetric matrix of order n ≥ 2.
    pub(crate) fn set(&mut self, factor: Factor, mut matrix: Square, context: &mut Context) -> Result<()> {
        let n = matrix.order();
        self.sums.project(&mut matrix, true);
        let pairs = Eigenpairs::of(matrix, &mut self.spectrum, context)?;
        self.skew = pairs.skew;
        self.spectrum.values().clone_into(&mut self.values);
        self.vectors.resize((n - 1) * n, 0.0);
        for (k, lifted) in self.vectors.chunks_exact_mut(n).enumerate() {
            lift_vector(pairs.vectors.row(factor.pick(k, n - 2 - k)), lifted);
        }
        context.pool.give_square(pairs.vectors);
        if factor == Factor::B {
            self.values.reverse();
            self.transposed.clear();
            (0..n).for_each(|j| self.transposed.extend(self.vectors[j..].iter().step_by(n)));
        }
        Ok(())
    }
}

/// A parent's relaxation, and the row and column that were fixed in it.
pub(crate) type Parent<'a> = (&'a QpbSolver, usize, usize);

/// The state of the Douglas–Rachford iteration.
#[derive(Debug, Default)]
pub(crate) struct QpbSolver {
    summary: NodeSummary,
    penalty: f64,
    /// D, with +∞ for forbidden pairs.
    d: Square,
    /// The iterate Z. Its positive part is X, and its negative part the multiplier of X ≥ 0 divided by the penalty.
    state: Square,
    /// The residual uuᵗ/n + PᵗYQ − X, which the last step added to the iterate, before over-relaxation.
    residual: Square,
    y: Square,
    /// θ: where each increment of t lies between its two limits, from 0 to 1.
    theta: Vec<f64>,
    s: Vec<f64>,
    t: Vec<f64>,
    /// The squared lengths of the columns of Y.
    column_squares: Vec<f64>,
    /// 2w.
    weights: Square,
    /// 1/(2w + penalty).
    inverse_weights: Square,
    /// The intermediate product with one of P and Q.
    partial_product: Vec<f64>,
    lap: Assigner,
    /// Whether `lap` holds duals from this node.
    lap_is_warm: bool,
}

impl QpbSolver {
    /// Starts from the barycentre, or from a parent's state.
    pub(crate) fn start(
        &mut self,
        summary: NodeSummary,
        c: &Square,
        [a, b]: [&ProjectedEigenpairs; 2],
        parent: Option<Parent<'_>>,
    ) {
        let n = summary.n;
        let m = n - 1;
        self.summary = summary;
        self.lap_is_warm = false;
        self.d.clone_from(c);
        self.d = Sums::linear_term(&a.sums, &b.sums, std::mem::take(&mut self.d));
        let least_penalty = (LEAST_PENALTY * summary.rounding.mass).max(super::NEGLIGIBLE);
        self.penalty = (PENALTY * a.spectrum.norm() * b.spectrum.norm() / m as f64).max(least_penalty);
        match parent {
            Some((parent, i, j)) => self.state.set_minor(&parent.state, i, j),
            None => self.state.set_constant(n, 1.0 / n as f64),
        }
        self.y.set_constant(m, 0.0);
        self.theta.clear();
        self.theta.resize(m, 0.5);
        self.residual.resize(n);
        self.weights.resize(m);
        self.inverse_weights.resize(m);
        self.partial_product.resize(m * n, 0.0);
        for vector in [&mut self.s, &mut self.t, &mut self.column_squares] {
            vector.resize(m, 0.0);
        }
        self.choose_duals([a, b]);
    }

    /// Takes a gradient step in θ at the current Y, and sets s, t and w from θ.
    pub(crate) fn choose_duals(&mut self, [a, b]: [&ProjectedEigenpairs; 2]) {
        let lambda = &a.values[..];
        let mu = &b.values[..];
        vectorized!(|simd| {
            self.column_squares.fill(0.0);
            for row in self.y.rows() {
                self.column_squares.iter_mut().zip(row).for_each(|(sum, y)| *sum += y * y);
            }
            // The slope in t[k] is the squared length of row k of Y less that of column k.
            let mut slope = 0.0;
            let mut t = 0.0;
            for (k, row) in self.y.rows().enumerate() {
                if k > 0 {
                    self.theta[k] = (self.theta[k] + DUAL_STEP * slope).clamp(0.0, 1.0);
                    t += (mu[k] - mu[k - 1]) * (lambda[k - 1] + self.theta[k] * (lambda[k] - lambda[k - 1]));
                }
                slope += dot_on(simd, row, row) - self.column_squares[k];
                self.s[k] = lambda[k] * mu[k] - t;
                self.t[k] = t;
            }
            for ((row, lambda), s) in self.weights.rows_mut().zip(lambda).zip(&self.s) {
                for ((w, mu), t) in row.iter_mut().zip(mu).zip(&self.t) {
                    *w = 2.0 * (lambda * mu - s - t);
                }
            }
            for (w, inverse_weight) in
                self.weights.entries_mut().iter_mut().zip(self.inverse_weights.entries_mut())
            {
                *w = if *w > 0.0 { *w } else { 0.0 };
                *inverse_weight = 1.0 / (*w + self.penalty);
            }
        });
    }

    /// One Douglas–Rachford step.
    pub(crate) fn step(&mut self, [a, b]: [&ProjectedEigenpairs; 2], engine: &mut Engine) -> Result<()> {
        let n = self.summary.n;
        let penalty = self.penalty;
        let d = self.d.entries();
        let p = MatView::row_major(&a.vectors, n - 1, n)?;
        let q = MatView::row_major(&b.vectors, n - 1, n)?;
        let q_transposed = MatView::row_major(&b.transposed, n, n - 1)?;

        // The right-hand side β·|Z| − D, where |Z| is the reflection of Z in X ≥ 0. A forbidden pair has X = 0, and so
        // −β·Z. `residual` holds it for now.
        let entries = self.residual.entries_mut().iter_mut().zip(self.state.entries()).zip(d);
        vectorized!(|_simd| for ((rhs, &state), &d) in entries {
            *rhs = if d < f64::INFINITY { penalty * state.abs() - d } else { -penalty * state };
        });
        engine.matmul(self.residual.view(), q_transposed, &mut self.partial_product)?;
        engine.matmul(p, MatView::row_major(&self.partial_product, n, n - 1)?, self.y.entries_mut())?;
        vectorized!(|_simd| for (y, inverse_weight) in
            self.y.entries_mut().iter_mut().zip(self.inverse_weights.entries())
        {
            *y *= inverse_weight;
        });

        // The residual uuᵗ/n + PᵗYQ − X, and Z ← Z + ρ·residual.
        engine.matmul(self.y.view(), q, &mut self.partial_product)?;
        engine.matmul(
            p.transposed(),
            MatView::row_major(&self.partial_product, n - 1, n)?,
            self.residual.entries_mut(),
        )?;
        let centre = 1.0 / n as f64;
        let entries = self.residual.entries_mut().iter_mut().zip(self.state.entries_mut()).zip(d);
        vectorized!(|_simd| for ((residual, state), &d) in entries {
            *residual += centre - if (d < f64::INFINITY) & (*state > 0.0) { *state } else { 0.0 };
            *state += OVER_RELAXATION * *residual;
        });
        Ok(())
    }

    /// The bound from the tangent at the current Y.
    pub(crate) fn bound(
        &mut self,
        [a, b]: [&ProjectedEigenpairs; 2],
        context: &mut Context,
    ) -> Result<Outcome> {
        let n = self.summary.n;
        let mut gradient = context.pool.square();
        gradient.resize(n - 1);
        let (minimal_product, curvature) = vectorized!(|simd| {
            for ((g, y), w) in
                gradient.entries_mut().iter_mut().zip(self.y.entries()).zip(self.weights.entries())
            {
                *g = w * y;
            }
            (
                sum_on(simd, &self.s) + sum_on(simd, &self.t),
                0.5 * dot_on(simd, gradient.entries(), self.y.entries()),
            )
        });
        let error = self.error([a, b], gradient.norm(), curvature, context);

        let mut costs = context.pool.square();
        costs.resize(n);
        let p_transposed = MatView::col_major(&a.vectors, n, n - 1)?;
        context.trusted_product(
            gradient.view(),
            MatView::row_major(&b.vectors, n - 1, n)?,
            &mut self.partial_product,
        )?;
        context.trusted_product(
            p_transposed,
            MatView::row_major(&self.partial_product, n - 1, n)?,
            costs.entries_mut(),
        )?;
        context.pool.give_square(gradient);
        costs.add(&self.d);
        let linear = match std::mem::replace(&mut self.lap_is_warm, true) {
            true => self.lap.solve_from(costs, |_| {}, &mut context.pool)?,
            false => self.lap.solve(costs, &mut context.pool)?,
        };

        let quadratic = Approximate { value: minimal_product - curvature, error };
        let estimate =
            Estimate::sum(&self.summary, quadratic, linear.dual_bound, Sums::constant(&a.sums, &b.sums));
        Ok(linear.with(estimate))
    }

    fn evidence(&self, sides: [&ProjectedEigenpairs; 2]) -> Option<Arc<dyn Evidence>> {
        hooks::qpb_evidence(
            sides.map(|side| &side.values[..]),
            sides.map(|side| &side.vectors[..]),
            &self.s,
            &self.y,
        )
    }

    /// What inexact eigenpairs and products can have added to the bound. `docs/internals/rounding.md` has the terms.
    fn error(
        &self,
        [a, b]: [&ProjectedEigenpairs; 2],
        gradient_norm: f64,
        curvature: f64,
        context: &Context,
    ) -> f64 {
        let n = self.summary.n as f64;
        let duals: f64 = self.s.iter().chain(&self.t).map(|x| x.abs()).sum();
        let size = a.spectrum.norm() * b.spectrum.norm() + duals;
        let products =
            2.0 * n * (n + 4.0) * (context.product_epsilon() * gradient_norm + f64::EPSILON * curvature);
        let Some((skew_a, skew_b)) = a.skew.zip(b.skew) else {
            return products + 6.0 * n.sqrt() * context.engine.accuracy(self.summary.n - 1) * size;
        };
        let lifting = 2.0 * n * (n + 4.0) * f64::EPSILON;
        let vectors = gradient_norm * (skew_a + skew_b + skew_a * skew_b + 4.0 * lifting);
        products + a.spectrum.product_error(&b.spectrum) + vectors + 4.0 * lifting * size
    }
}
