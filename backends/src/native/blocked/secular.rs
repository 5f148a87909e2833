//! The secular equation: the eigenpairs of diag(d) + zzᵗ, for distinct ascending d and no zero in z.
//!
//! The eigenvalues are the roots of f, one above each pole d. Each is found by rational interpolation with two
//! poles, safeguarded by bisection. A root is kept as an offset x from its nearer pole, so that every d − λ has a
//! small relative error. Following Gu and Eisenstat, z is then replaced by the vector for which the computed roots
//! are exact, which makes the eigenvectors orthogonal.
//!
//! ```text
//! f(λ) = 1 + Σ_i z[i]²/(d[i] − λ)
//! x ← the zero of c + s/(0 − x) + t/(gap − x), with c, s and t fitted to f at the current x
//! z[i]² ← Π_j (λ[j] − d[i]) / Π_{j≠i} (d[j] − d[i])
//! eigenvector of λ:  z[i]/(d[i] − λ), normalised
//! ```

use crate::Scalar;
use crate::simd::{InstructionSet, dot_vectors};

/// The steps before bisection is forced. A root takes four steps or so. After this many, every other step bisects
/// the root's bracket, which is sure to end within [`MAX_STEPS`].
const STEPS_BEFORE_BISECTION: usize = 8;
const MAX_STEPS: usize = 200;
/// The most lanes of any vector.
const LANES: usize = 16;
/// The value that pads the list of poles. It lies beyond every root.
pub(super) const PADDING_POLE: f64 = 1e3;

/// An eigenvalue, `pole` + `offset`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Root<T> {
    pub(super) pole: T,
    pub(super) offset: T,
}

/// The state of the iteration for root `index`, in offsets from pole `near`.
#[derive(Debug, Clone, Copy)]
struct RootSearch {
    index: usize,
    near: usize,
    /// The pole at the other end of the root's interval, or for the last root the one before.
    far: usize,
    /// The lower end of the bracket around the root.
    low: f64,
    /// The upper end of the bracket around the root.
    high: f64,
    /// The value of f at the previous iterate.
    last_value: Option<f64>,
    /// Whether the model gives the near pole its own weight z² (the fixed weight method), or the weight that fits
    /// the slope of all poles on its side (the middle way).
    fixed_weight: bool,
}

/// The sums of the terms of f over the poles below a point and over all poles, and their derivatives.
#[derive(Debug, Clone, Copy)]
struct SecularSums {
    below: f64,
    all: f64,
    slope_below: f64,
    slope: f64,
}

#[derive(Debug, Default)]
pub(super) struct Secular<T> {
    weights: Vec<T>,
    searches: Vec<RootSearch>,
    products: Vec<T>,
}

impl<T: Scalar> Secular<T> {
    /// Writes the roots for the first `count` poles, and corrects `z`. Both lists are padded to whole
    /// vectors. `None` without convergence.
    #[inline(always)]
    pub(super) fn solve<S: InstructionSet>(
        &mut self,
        simd: S,
        count: usize,
        poles: &[T],
        z: &mut [T],
        roots: &mut Vec<Root<T>>,
    ) -> Option<()> {
        self.weights.clear();
        self.weights.extend(z[..count].iter().map(|&z| z * z));
        self.start(poles, roots);
        for step in 0..MAX_STEPS {
            let must_bisect = step >= STEPS_BEFORE_BISECTION && step % 2 == 1;
            let mut kept = 0;
            for first in (0..self.searches.len()).step_by(T::lane_count::<S>()) {
                let group = first..self.searches.len().min(first + T::lane_count::<S>());
                let sums = evaluate(simd, poles, &self.weights, roots, &self.searches[group.clone()]);
                for (lane, k) in group.enumerate() {
                    let mut search = self.searches[k];
                    let [below, all, slope_below, slope] = sums.each_ref().map(|sums| sums[lane].widen());
                    let sums = SecularSums { below, all, slope_below, slope };
                    if search.step(sums, must_bisect, poles, &self.weights, &mut roots[search.index]) {
                        self.searches[kept] = search;
                        kept += 1;
                    }
                }
            }
            self.searches.truncate(kept);
            if kept == 0 {
                break;
            }
        }
        self.recompute_z(simd, poles, roots, z);
        self.searches.is_empty().then_some(())
    }

    /// Puts each root in the middle of its interval.
    fn start(&mut self, poles: &[T], roots: &mut Vec<Root<T>>) {
        let count = self.weights.len();
        let total: f64 = self.weights.iter().map(|weight| weight.widen()).sum();
        roots.clear();
        self.searches.clear();
        if count == 1 {
            return roots.push(Root { pole: poles[0], offset: self.weights[0] });
        }
        for index in 0..count {
            let is_last = index + 1 == count;
            let far = if is_last { index - 1 } else { index + 1 };
            let high = if is_last { 2.0 * total } else { (poles[far] - poles[index]).widen() };
            roots.push(Root { pole: poles[index], offset: T::narrow(0.5 * high) });
            self.searches.push(RootSearch {
                index,
                near: index,
                far,
                low: 0.0,
                high,
                last_value: None,
                fixed_weight: true,
            });
        }
    }

    /// Gu and Eisenstat's correction: `z[i]² ← Π (λ − d[i]) / Π (d − d[i])`, over all roots λ and all other poles
    /// d.
    #[inline(always)]
    fn recompute_z<S: InstructionSet>(&mut self, simd: S, poles: &[T], roots: &[Root<T>], z: &mut [T]) {
        self.products.clear();
        self.products.resize(poles.len(), T::one());
        for (j, root) in roots.iter().enumerate() {
            let own = self.products[j] * ((root.pole - poles[j]) + root.offset);
            let [pole, offset, other] =
                [T::splat(simd, root.pole), T::splat(simd, root.offset), T::splat(simd, poles[j])];
            for (product, &d) in
                T::vectors_mut::<S>(&mut self.products).iter_mut().zip(T::vectors::<S>(poles))
            {
                let to_root = T::plus(simd, T::minus(simd, pole, d), offset);
                *product = T::times(simd, *product, T::over(simd, to_root, T::minus(simd, other, d)));
            }
            self.products[j] = own;
        }
        for (z, product) in z.iter_mut().zip(&self.products).take(roots.len()) {
            *z = product.abs().sqrt().copysign(*z);
        }
    }
}

/// The four [`SecularSums`] at the current iterates of `searches`, one search in each lane.
#[inline(always)]
fn evaluate<T: Scalar, S: InstructionSet>(
    simd: S,
    poles: &[T],
    weights: &[T],
    roots: &[Root<T>],
    searches: &[RootSearch],
) -> [[T; LANES]; 4] {
    let mut origins = [T::narrow(PADDING_POLE); LANES];
    let mut offsets = [T::zero(); LANES];
    for (lane, search) in searches.iter().enumerate() {
        origins[lane] = roots[search.index].pole;
        offsets[lane] = roots[search.index].offset;
    }
    let origins = T::vectors::<S>(&origins)[0];
    let offsets = T::vectors::<S>(&offsets)[0];
    let zero = T::splat(simd, T::zero());
    let [mut below, mut all, mut slope_below, mut slope] = [zero; 4];
    for (&pole, &weight) in poles.iter().zip(weights) {
        let distance = T::minus(simd, T::minus(simd, T::splat(simd, pole), origins), offsets);
        let inverse = T::over(simd, T::splat(simd, T::one()), distance);
        let term = T::times(simd, T::splat(simd, weight), inverse);
        let negative = T::lesser(simd, term, zero);
        below = T::plus(simd, below, negative);
        all = T::plus(simd, all, term);
        slope_below = T::fmadd(simd, negative, inverse, slope_below);
        slope = T::fmadd(simd, term, inverse, slope);
    }
    let mut sums = [[T::zero(); LANES]; 4];
    for (lanes, sum) in sums.iter_mut().zip([below, all, slope_below, slope]) {
        T::vectors_mut::<S>(lanes)[0] = sum;
    }
    sums
}

impl RootSearch {
    /// The point that bisects the bracket: the geometric mean, since a root may lie very near its pole, or 1/64 of
    /// the way while one end is the pole itself.
    fn bisection_point(&self) -> f64 {
        let sum = self.low + self.high;
        match self.low * self.high {
            0.0 => sum / 64.0,
            product => product.sqrt().copysign(sum),
        }
    }

    /// Moves the root to the zero of a rational model of f with two poles. Returns whether it needs another step.
    #[inline(always)]
    fn step<T: Scalar>(
        &mut self,
        sums: SecularSums,
        must_bisect: bool,
        poles: &[T],
        weights: &[T],
        root: &mut Root<T>,
    ) -> bool {
        let value = 1.0 + sums.all;
        let magnitude = sums.all - 2.0 * sums.below;
        let mut offset = root.offset.widen();
        // Stopping criterion: |f| ≤ ε·(1 + 4·Σ|terms| + |x|·f′), which estimates the rounding error in f.
        if value.abs() <= T::EPSILON * (1.0 + 4.0 * magnitude + offset.abs() * sums.slope) {
            return false;
        }
        *(if value < 0.0 { &mut self.low } else { &mut self.high }) = offset;
        let is_last = self.index + 1 == weights.len();
        if self.last_value.is_none() && value < 0.0 && !is_last {
            // The root is in the upper half of its interval.
            std::mem::swap(&mut self.near, &mut self.far);
            offset -= self.high;
            (self.low, self.high) = (offset, 0.0);
            root.pole = poles[self.near];
        }

        // The model is c + s/(0 − x) + t/(gap − x).
        let gap = (poles[self.far] - poles[self.near]).widen();
        let to_near = -offset;
        let to_far = gap - offset;
        let mut s = weights[self.near].widen();
        let mut t = weights[self.far].widen();
        if let Some(last_value) = self.last_value {
            // Switch between the two models when f kept its sign and fell by less than a factor of 10.
            let is_slow = value * last_value > 0.0 && value.abs() > 0.1 * last_value.abs();
            self.fixed_weight ^= is_slow && !is_last;
            let mut near_slope = s / (to_near * to_near);
            if !self.fixed_weight {
                near_slope = if gap > 0.0 { sums.slope_below } else { sums.slope - sums.slope_below };
                s = s.max(near_slope * to_near * to_near);
            }
            // Next to a pole, the difference is mostly rounding, which must not count as a weight.
            let far_slope = sums.slope * (1.0 - 16.0 * T::EPSILON) - near_slope;
            t = t.max(far_slope * to_far * to_far);
        }
        self.last_value = Some(value);
        let c = value - s / to_near - t / to_far;
        let b = c * gap + s + t;
        let radical = (b * b - 4.0 * c * s * gap).abs().sqrt() * if is_last { -1.0 } else { 1.0 };
        let mut next =
            if b * radical > 0.0 { 2.0 * s * gap / (b + radical) } else { (b - radical) / (2.0 * c) };
        let has_converged = (next - offset).abs() <= 2.0 * T::EPSILON * offset.abs();
        if !has_converged && (must_bisect || !(self.low < next && next < self.high)) {
            next = self.bisection_point();
        }
        root.offset = T::narrow(next);
        let width = self.high - self.low;
        (next - offset).abs().min(width) > 2.0 * T::EPSILON * next.abs()
    }
}

/// Writes the unit eigenvector of a root. The three lists are padded to whole vectors.
#[inline(always)]
pub(super) fn eigenvector<T: Scalar, S: InstructionSet>(
    simd: S,
    root: Root<T>,
    poles: &[T],
    z: &[T],
    vector: &mut [T],
) {
    let pole = T::splat(simd, root.pole);
    let offset = T::splat(simd, root.offset);
    let vector = &mut T::vectors_mut::<S>(vector)[..poles.len() / T::lane_count::<S>()];
    for ((x, &d), &z) in vector.iter_mut().zip(T::vectors::<S>(poles)).zip(T::vectors::<S>(z)) {
        *x = T::over(simd, z, T::minus(simd, T::minus(simd, d, pole), offset));
    }
    let scale = T::splat(simd, dot_vectors::<T, S>(simd, vector, vector).sqrt().recip());
    for x in vector {
        *x = T::times(simd, *x, scale);
    }
}
