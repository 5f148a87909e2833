//! A convex quadratic bound for choosing k of some locations, where each two that are chosen pay a pair cost.
//!
//! With x the chosen set's indicator, the pair costs W are convexified as
//!
//! ```text
//! W[j,l] ≥ M[j,l] + r[j] + r[l]    for j ≠ l,  with M positive semidefinite
//! ```
//!
//! Then xᵗWx is at least a convex function, whose tangent at any point bounds it on the sets of size k. M is the
//! multiplier Z of the whole problem's doubly nonnegative relaxation, so at the root the two bounds agree. ADMM finds
//! Z, with a penalty β that decays geometrically and the over-relaxation ρ:
//!
//! ```text
//! Y = the projection of R + (Z − W)/β on the entrywise constraints
//! R = the projection of Y − Z/β on the semidefinite face
//! Z ← Z + ρ·β·(R − Y)
//! ```
//!
//! The point of the tangent comes from pairwise coordinate descent, as in sequential minimal optimisation (SMO). With
//! the gradient g, weight δ moves from the location a with the highest g that has some, to the b with the lowest that
//! has room:
//!
//! ```text
//! δ = min((g[a] − g[b]) / (2·(M[a,a] + M[b,b] − 2·M[a,b])),  x[a],  1 − x[b])
//! ```

use crate::Result;
use crate::backends::simd::dot;
use crate::backends::{Engine, vectorized};
use crate::problem::Square;
use crate::relaxations::lifted::cholesky::make_semidefinite;

/// The ADMM steps that find M.
const ADMM_STEPS: usize = 400;
/// The penalty of the first ADMM step and of the last, in units of ‖W‖_F/k.
const PENALTIES: [f64; 2] = [3.0, 0.3];
const OVER_RELAXATION: f64 = 1.6;
/// The steps of coordinate descent between two evaluations of the bound.
const EXCHANGES_PER_CHECK: usize = 12;
/// The most evaluations of the bound in one solve.
const MOST_CHECKS: usize = 40;

/// The convexification of the pair costs: the semidefinite M and the shifts r.
#[derive(Debug)]
pub(crate) struct Convexified {
    matrix: Square,
    shifts: Vec<f64>,
    /// The largest magnitude of an entry of M or r.
    largest: f64,
}

impl Convexified {
    /// Convexifies the choice of `count` locations. `pairs` is W, which is symmetric, with the locations' own costs on
    /// its diagonal.
    pub(crate) fn new(pairs: &Square, count: usize, engine: &mut Engine) -> Result<Self> {
        let n = pairs.order();
        let multiplier = multiplier(pairs, count, engine)?;
        let lowered = Square::from_fn(n, |j, l| {
            if j == l { multiplier[(j, j)] } else { multiplier[(j, l)].min(pairs[(j, l)]) }
        });
        let (shifts, mut matrix) = lowered.centred();

        let mut values = vec![0.0; n];
        engine.eigenpairs_in_place(n, matrix.clone().entries_mut(), &mut values)?;
        let rounding = n as f64 * engine.epsilon() * matrix.norm().max(f64::MIN_POSITIVE);
        make_semidefinite(&mut matrix, rounding - values[0].min(0.0), engine.threads())?;
        let largest = matrix.entries().iter().chain(&shifts).fold(0.0, |largest, x| x.abs().max(largest));
        Ok(Self { matrix, shifts, largest })
    }
}

/// The locations' block of the semidefinite multiplier. The lifted matrix has a last row and column for the
/// constant 1, which equal its diagonal.
fn multiplier(pairs: &Square, count: usize, engine: &mut Engine) -> Result<Square> {
    let n = pairs.order();
    let unit = pairs.norm().max(f64::MIN_POSITIVE) / count as f64;
    // The face's unit normal: (x, 1) is orthogonal to (1, …, 1, −k) for every set of size k.
    let length = ((n + count * count) as f64).sqrt();
    let normal: Vec<f64> = (0..=n).map(|j| if j < n { 1.0 } else { -(count as f64) } / length).collect();
    let mut on_face = Square::zeros(n + 1);
    let mut dual = Square::zeros(n + 1);
    let mut values = vec![0.0; n + 1];
    for step in 0..ADMM_STEPS {
        let penalty =
            unit * PENALTIES[0] * (PENALTIES[1] / PENALTIES[0]).powf(step as f64 / ADMM_STEPS as f64);
        let unconstrained = |j: usize, l: usize| {
            on_face[(j, l)] + (dual[(j, l)] - if j.max(l) < n { pairs[(j, l)] } else { 0.0 }) / penalty
        };
        let boxed = Square::from_fn(n + 1, |j, l| match (j.min(l), j.max(l)) {
            (first, _) if first == n => 1.0,
            (first, second) if first == second || second == n => {
                ((unconstrained(first, first) + 2.0 * unconstrained(first, n)) / 3.0).clamp(0.0, 1.0)
            }
            (first, second) => unconstrained(first, second).max(0.0),
        });

        let moved = Square::from_fn(n + 1, |j, l| boxed[(j, l)] - dual[(j, l)] / penalty);
        let along: Vec<f64> = moved.rows().map(|row| dot(row, &normal)).collect();
        let both = dot(&along, &normal);
        let mut vectors = Square::from_fn(n + 1, |j, l| {
            moved[(j, l)] - (along[j] * normal[l] + along[l] * normal[j]) + both * (normal[j] * normal[l])
        });
        engine.eigenpairs_in_place(n + 1, vectors.entries_mut(), &mut values)?;
        vectors
            .rows_mut()
            .zip(&values)
            .for_each(|(row, value)| row.iter_mut().for_each(|x| *x *= value.max(0.0).sqrt()));
        engine.matmul(vectors.view().transposed(), vectors.view(), on_face.entries_mut())?;
        on_face.keep_symmetric_part();
        let gaps = on_face.entries().iter().zip(boxed.entries());
        dual.entries_mut()
            .iter_mut()
            .zip(gaps)
            .for_each(|(x, (r, y))| *x += OVER_RELAXATION * penalty * (r - y));
    }
    Ok(Square::from_fn(n, |j, l| dual[(j, l)]))
}

/// The convex quadratic programme of one choice of `count` locations, with a current point in [0, 1]ⁿ that sums to
/// `count`.
#[derive(Debug, Default)]
pub(crate) struct SubsetQp {
    /// The locations to choose from, and M among them.
    locations: Vec<usize>,
    matrix: Square,
    linear: Vec<f64>,
    count: usize,
    /// The upper limit of each variable: 1, or 0 once its location is excluded.
    limits: Vec<f64>,
    point: Vec<f64>,
    gradient: Vec<f64>,
    sorted: Vec<f64>,
    /// An upper bound on the summed magnitudes of all terms of a bound.
    pub(crate) magnitude: f64,
    /// The multiplications so far.
    pub(crate) work: usize,
}

/// The tangent's least value on the sets of the right size.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Tangent {
    pub(crate) value: f64,
    /// The highest entry of the gradient in the minimising set.
    threshold_slope: f64,
}

impl SubsetQp {
    /// Sets up the choice of `count` among the locations with a finite cost of their own, of which there must be at
    /// least `count`. The point starts near `guess`, which has a weight for every location.
    pub(crate) fn set(&mut self, split: &Convexified, own_costs: &[f64], count: usize, guess: &[f64]) {
        let Self { locations, matrix, linear, limits, point, .. } = self;
        locations.clear();
        locations.extend((0..own_costs.len()).filter(|&j| own_costs[j].is_finite()));
        matrix.set_selection(&split.matrix, locations, locations);
        linear.clear();
        let others = 2.0 * (count - 1) as f64;
        linear.extend(
            locations.iter().map(|&j| own_costs[j] + others * split.shifts[j] - split.matrix[(j, j)]),
        );
        limits.clear();
        limits.resize(locations.len(), 1.0);
        point.clear();
        point.extend(locations.iter().map(|&j| guess[j]));
        let largest_cost =
            locations.iter().fold(0.0, |largest_cost, &j| own_costs[j].abs().max(largest_cost));
        self.magnitude = 8.0 * count as f64 * (largest_cost + count as f64 * split.largest);
        (self.count, self.work) = (count, 0);
        self.rebalance();
    }

    /// Excludes the location at this index of [`locations`](Self::locations). [`rebalance`](Self::rebalance) must
    /// follow.
    pub(crate) fn exclude(&mut self, place: usize) {
        (self.limits[place], self.point[place]) = (0.0, 0.0);
    }

    /// Brings the point's sum back to `count`. Returns `false` if too few locations are left.
    pub(crate) fn rebalance(&mut self) -> bool {
        let (sum, room): (f64, f64) = (self.point.iter().sum(), self.limits.iter().sum());
        let count = self.count as f64;
        for (x, limit) in self.point.iter_mut().zip(&self.limits) {
            *x = if sum >= count {
                *x * count / sum
            } else {
                *x + (limit - *x) * ((count - sum) / (room - sum)).min(1.0)
            };
        }
        self.recompute_gradient();
        room >= count
    }

    fn recompute_gradient(&mut self) {
        let Self { matrix, linear, point, gradient, work, .. } = self;
        gradient.clone_from(linear);
        vectorized!(|_simd| for (row, &x) in matrix.rows().zip(&*point).filter(|(_, x)| **x != 0.0) {
            gradient.iter_mut().zip(row).for_each(|(slope, entry)| *slope += 2.0 * x * entry);
        });
        *work += point.len().pow(2);
    }

    pub(crate) fn locations(&self) -> &[usize] {
        &self.locations
    }

    pub(crate) fn point(&self) -> &[f64] {
        &self.point
    }

    pub(crate) fn is_open(&self, place: usize) -> bool {
        self.limits[place] > 0.0
    }

    /// The reduced cost of the location at this index: the least that choosing it adds to the tangent's value.
    pub(crate) fn reduced_cost(&self, tangent: Tangent, place: usize) -> f64 {
        (self.gradient[place] - tangent.threshold_slope).max(0.0)
    }

    /// Descends until the bound is above `wanted`, or it is clear that it never will be.
    pub(crate) fn solve(&mut self, wanted: f64) -> Tangent {
        for _ in 0..MOST_CHECKS {
            let is_stuck = !(0..EXCHANGES_PER_CHECK).all(|_| self.exchange());
            let value = 0.5 * (dot(&self.gradient, &self.point) + dot(&self.linear, &self.point));
            let bound = self.tangent().value;
            if is_stuck || bound > wanted || value + (value - bound) < wanted {
                break;
            }
        }
        // The exchanges have let rounding into the gradient.
        self.recompute_gradient();
        self.tangent()
    }

    /// The bound from the tangent at the current point y. For a convex f: f(x) ≥ f(y) + ∇f(y)·(x − y) = ∇f(y)·x − yᵗMy.
    fn tangent(&mut self) -> Tangent {
        let Self { linear, limits, point, gradient, sorted, count, work, .. } = self;
        sorted.clear();
        sorted
            .extend(gradient.iter().zip(&*limits).filter(|(_, limit)| **limit > 0.0).map(|(slope, _)| slope));
        let (lower, &mut threshold_slope, _) = sorted.select_nth_unstable_by(*count - 1, f64::total_cmp);
        *work += 20 * point.len();
        let quadratic = 0.5 * (dot(gradient, point) - dot(linear, point));
        Tangent { value: lower.iter().sum::<f64>() + threshold_slope - quadratic, threshold_slope }
    }

    /// One step of pairwise coordinate descent, with an exact line search. Returns `false` if no pair can descend.
    fn exchange(&mut self) -> bool {
        let Self { matrix, limits, point, gradient, work, .. } = self;
        let (mut from, mut to) = ((f64::NEG_INFINITY, 0), (f64::INFINITY, 0));
        for (place, ((&slope, &x), &limit)) in gradient.iter().zip(&*point).zip(&*limits).enumerate() {
            from = if (slope > from.0) & (x > 0.0) { (slope, place) } else { from };
            to = if (slope < to.0) & (x < limit) { (slope, place) } else { to };
        }
        let ((high, from), (low, to)) = (from, to);
        if high <= low {
            return false;
        }
        let curvature = matrix[(from, from)] + matrix[(to, to)] - 2.0 * matrix[(from, to)];
        let step = (0.5 * (high - low) / curvature.max(f64::MIN_POSITIVE))
            .min(point[from])
            .min(limits[to] - point[to]);
        point[from] -= step;
        point[to] = (point[to] + step).min(1.0);
        let rows = matrix.row(to).iter().zip(matrix.row(from));
        gradient.iter_mut().zip(rows).for_each(|(slope, (x, y))| *slope += 2.0 * step * (x - y));
        *work += 10 * point.len();
        true
    }
}
