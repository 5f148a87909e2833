//! Distances as a sum of cuts, by Lawson and Hanson's active-set method for nonnegative least squares.
//!
//! A region with the signs h separates two locations by (1 − h[j]·h[l])/2. Terms that depend on j or on l alone are
//! linear costs, so both sides are compared after the least-variance reduction. With B and H = −hhᵗ so reduced:
//!
//! ```text
//! minimise ‖B − Σ w·H‖²  over  w ≥ 0
//! 1. add the candidate with the largest ⟨H, B − Σ w·H⟩ / ‖H‖ to the active set
//! 2. solve the normal equations on the active set for w*
//! 3. w ← w + α·(w* − w), for the largest α ≤ 1 that keeps w ≥ 0; if a weight reaches 0, drop its cut and go to 2
//! ```

use super::cuts::Region;
use crate::backends::simd::dot;
use crate::problem::Square;

/// The most cuts in a fit. Later cuts gain little, and each costs more than the last.
const MOST_CUTS: usize = 160;
/// A cut that would explain less than this share of the distances is not added.
const LEAST_GAIN: f64 = 1e-13;
/// A cut with less than this share of its squared norm outside the span of the active ones counts as dependent.
const DEPENDENCE_TOLERANCE: f64 = 1e-9;

/// The cuts that fit a matrix best, and how well they do.
pub(crate) struct Fit {
    /// The chosen regions, each with its weight.
    pub(crate) regions: Vec<(Region, f64)>,
    /// The share of the reduced distances' squared norm that the cuts leave unexplained.
    pub(crate) residual: f64,
    /// The share of the distances that tiny regions explain. Any sparse matrix is a sum of those.
    pub(crate) tiny_share: f64,
}

/// ⟨hhᵗ, ggᵗ⟩ for the signs h and g of two regions, after both matrices are reduced.
fn inner_product(n: usize, first: &Region, second: &Region) -> f64 {
    let differing = (first.size() + second.size() - 2 * first.intersection_size(second)) as f64;
    let n = n as f64;
    let product = n - 2.0 * differing;
    let [x, y] = [first, second].map(|region| 2.0 * region.size() as f64 - n);
    let row_sums = x * y * product - x * x - y * y + n;
    product * product - n - 2.0 * row_sums / (n - 2.0) + (x * x - n) * (y * y - n) / ((n - 1.0) * (n - 2.0))
}

/// The active set: the cuts whose weights may be positive.
#[derive(Default)]
struct ActiveSet {
    members: Vec<usize>,
    weights: Vec<f64>,
    /// For each active cut, its inner product with every candidate.
    inner_products: Vec<Vec<f64>>,
    /// The rows of the Cholesky factor of the active cuts' Gram matrix.
    factor: Vec<Vec<f64>>,
}

impl ActiveSet {
    /// Adds the factor's row for the next active cut. Returns `false` if that cut depends on those before.
    fn extend_factor(&mut self) -> bool {
        let own = &self.inner_products[self.factor.len()];
        let mut row: Vec<f64> = Vec::new();
        for (k, earlier) in self.factor.iter().enumerate() {
            row.push((own[self.members[k]] - dot(&row, &earlier[..k])) / earlier[k]);
        }
        let square = own[self.members[row.len()]];
        let rest = square - dot(&row, &row);
        row.push(rest.sqrt());
        let is_independent = rest > DEPENDENCE_TOLERANCE * square;
        self.factor.extend(is_independent.then_some(row));
        is_independent
    }

    /// The unconstrained least-squares weights of the active cuts, from the normal equations.
    fn solve(&self, right_sides: &[f64]) -> Vec<f64> {
        let mut x: Vec<f64> = Vec::new();
        for (k, row) in self.factor.iter().enumerate() {
            x.push((right_sides[self.members[k]] - dot(&x, &row[..k])) / row[k]);
        }
        for (k, row) in self.factor.iter().enumerate().rev() {
            x[k] /= row[k];
            (0..k).for_each(|l| x[l] -= row[l] * x[k]);
        }
        x
    }

    fn remove(&mut self, place: usize) {
        self.members.remove(place);
        self.weights.remove(place);
        self.inner_products.remove(place);
        self.factor.truncate(place);
    }

    /// Lawson and Hanson's inner loop: moves towards the least-squares weights, and drops each cut whose weight
    /// reaches 0 on the way.
    fn solve_nonnegative(&mut self, right_sides: &[f64]) {
        loop {
            while self.factor.len() < self.members.len() {
                if !self.extend_factor() {
                    self.remove(self.factor.len());
                }
            }
            let best = self.solve(right_sides);
            let step_to_zero =
                |k: usize| self.weights[k] / (self.weights[k] - best[k]).max(f64::MIN_POSITIVE);
            let blocking = (0..best.len())
                .filter(|&k| best[k] <= 0.0)
                .min_by(|&k, &l| step_to_zero(k).total_cmp(&step_to_zero(l)));
            let step = blocking.map_or(1.0, step_to_zero);
            self.weights.iter_mut().zip(&best).for_each(|(weight, best)| *weight += step * (best - *weight));
            match blocking {
                Some(place) => self.remove(place),
                None => return,
            }
        }
    }
}

/// Fits a nonnegative sum of the candidates' cuts to `reduced`, which is symmetric, of norm 1, with zero row sums and
/// a zero diagonal.
pub(crate) fn fit(reduced: &Square, candidates: &[Region]) -> Fit {
    let n = reduced.order();
    // −hᵗBh, which with zero row sums needs only the entries inside.
    let right_side = |region: &Region| {
        let inside: Vec<usize> = (0..n).filter(|&j| region.contains(j)).collect();
        -4.0 * inside.iter().map(|&j| inside.iter().map(|&l| reduced[(j, l)]).sum::<f64>()).sum::<f64>()
    };
    let right_sides: Vec<f64> = candidates.iter().map(right_side).collect();
    let lengths: Vec<f64> = candidates.iter().map(|region| inner_product(n, region, region).sqrt()).collect();
    let mut is_rejected = vec![false; candidates.len()];
    let mut active = ActiveSet::default();
    for _ in 0..2 * MOST_CUTS {
        let mut slopes = right_sides.clone();
        for (weight, inner_products) in active.weights.iter().zip(&active.inner_products) {
            slopes
                .iter_mut()
                .zip(inner_products)
                .for_each(|(slope, inner_product)| *slope -= weight * inner_product);
        }
        let gain = |k: usize| slopes[k] / lengths[k];
        let open = (0..candidates.len()).filter(|&k| !is_rejected[k] && gain(k) > LEAST_GAIN.sqrt());
        let next = open.max_by(|&k, &l| gain(k).total_cmp(&gain(l)));
        let Some(next) = next.filter(|_| active.members.len() < MOST_CUTS) else { break };
        active.members.push(next);
        active.weights.push(0.0);
        active
            .inner_products
            .push(candidates.iter().map(|other| inner_product(n, &candidates[next], other)).collect());
        active.solve_nonnegative(&right_sides);
        is_rejected[next] = active.members.last() != Some(&next);
    }
    let chosen = || active.members.iter().zip(&active.weights);
    let is_tiny = |k: usize| (2 * candidates[k].size().min(n - candidates[k].size())).pow(2) < n;
    Fit {
        tiny_share: chosen().filter(|(k, _)| is_tiny(**k)).map(|(&k, weight)| weight * right_sides[k]).sum(),
        residual: 1.0 - chosen().map(|(&k, weight)| weight * right_sides[k]).sum::<f64>(),
        regions: chosen().map(|(&k, &weight)| (candidates[k].clone(), weight)).collect(),
    }
}
