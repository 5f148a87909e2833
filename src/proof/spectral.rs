//! The check of a spectral proof: a convex form and its tangent, and Gilmore–Lawler for all that is left.
//!
//! With the claimed eigenpairs (λ, p) of A and (μ, q) of B, the duals s, and the tangent point Y:
//!
//! ```text
//! t[l]   = min over k of λ[k]·μ[l] − s[k]
//! w[k,l] = λ[k]·μ[l] − s[k] − t[l] ≥ 0
//! Σ w·Z² ≥ Σ w·(2·Y·Z − Y²)                 for Z[k,l] = p[k]ᵗ·X·q[l], entry by entry
//! ```

use super::linear::Linearized;
use super::multipliers::Spectral;
use super::sorted::{gilmore_lawler, gram};
use crate::Result;
use crate::backends::MatView;
use crate::backends::dense::gemm;
use crate::problem::{Square, norm};

/// No term passes through more than this many sums of length n.
const SUMS: f64 = 4.0;

pub(super) fn linearize(a: &Square, b: &Square, form: &Spectral) -> Result<Linearized> {
    let n = a.order();
    let Spectral { values: [lambda, mu], vectors: [p, q], duals: s, tangent } = form;
    let rank = lambda.len();
    let slack = |k: usize, l: usize| lambda[k] * mu[l] - s[k];
    let t: Vec<f64> =
        (0..rank).map(|l| (0..rank).map(|k| slack(k, l)).fold(f64::INFINITY, f64::min)).collect();
    let ones = vec![1.0; rank];

    // Σ weight·vvᵗ over the vectors v, and the same sum of the terms' norms.
    let weighted = |vectors: &[f64], weights: &[f64]| -> Result<(Square, f64)> {
        let pairs = || vectors.chunks_exact(n).zip(weights);
        let scaled: Vec<f64> = pairs().flat_map(|(v, weight)| v.iter().map(move |x| weight * x)).collect();
        let mass = pairs().map(|(v, weight)| weight.abs() * norm(v).powi(2)).sum();
        Ok((gram(n, &scaled, vectors)?, mass))
    };
    let part = |matrix: &Square, sign: f64| {
        (Square::from_fn(n, |i, k| 0.5 * (matrix[(i, k)] + sign * matrix[(k, i)])), matrix.norm())
    };
    let less = |x: &(Square, f64), y: &(Square, f64)| {
        (Square::from_fn(n, |i, k| x.0[(i, k)] - y.0[(i, k)]), x.1 + y.1)
    };
    let (near_a, near_b) = (weighted(p, lambda)?, weighted(q, mu)?);
    let (rest_a, rest_b) = (less(&part(a, 1.0), &near_a), less(&part(b, 1.0), &near_b));
    let products = [
        (part(a, -1.0), part(b, -1.0)),
        (rest_a, part(b, 1.0)),
        (near_a, rest_b),
        (weighted(p, s)?, weighted(q, &ones)?),
        (weighted(p, &ones)?, weighted(q, &t)?),
    ];

    let slopes = Square::from_fn(rank, |k, l| 2.0 * (slack(k, l) - t[l]) * tangent[(k, l)]);
    let curvature: f64 =
        slopes.entries().iter().zip(tangent.entries()).map(|(slope, y)| 0.5 * slope * y).sum();
    let mut half = vec![0.0; rank * n];
    gemm(slopes.view(), MatView::row_major(q, rank, n)?, &mut half);
    let mut linear = gram(n, p, &half)?;

    let mut magnitude = slopes.norm() * norm(p) * norm(q) + rank as f64 * curvature;
    for ((f, f_mass), (g, g_mass)) in &products {
        magnitude += f_mass * g_mass;
        linear.add(&gilmore_lawler(f, g)?);
    }
    Ok(Linearized { linear, constant: -curvature, error: SUMS * (n + 8) as f64 * f64::EPSILON * magnitude })
}
