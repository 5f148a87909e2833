//! `evb2` and `pb-opt`: an eigenvalue bound maximised over reductions.
//!
//! The bound is neither smooth nor concave in (e, f, r, s). Shor's r-algorithm climbs it: it walks
//! along a supergradient until the slope turns, then shrinks space across the ridge just passed.
//! A step costs two eigendecompositions and one LAP.

use super::spectra::Spectrum;
use super::tracker::Tracker;
use super::{Estimate, Stop, Tools, pb};
use crate::Result;
use crate::backends::simd::dot;
use crate::problem::square::norm;
use crate::problem::{Instance, Reduction, lift_vector, project};

/// What is left of a direction after space shrinks across it.
const SHRINK: f64 = 0.35;
/// `evb` has separate summits for the signs of the eigenvalues that constant e and f give to the
/// all-ones vector. It is climbed briefly from each of these levels, and then on from the best point.
const LEVELS: [[f64; 2]; 3] = [[0.0, 0.0], [0.5, -0.5], [-0.5, 0.5]];

fn default_iterations(n: usize) -> usize {
    if n <= 64 { 400 } else { 100 }
}

/// Climbs `pb` over (r, s) if `projected`, and else `evb` over (e, f, r, s). The instance is symmetric.
pub(super) fn climb(
    base: &Instance,
    projected: bool,
    tools: &mut Tools,
    tracker: &mut Tracker<'_>,
) -> Result<()> {
    let (n, (reduced, at, vectors)) = (base.n, Default::default());
    let mut surface =
        Surface { base, projected, at, reduced, vectors, best: (f64::NEG_INFINITY, Vec::new()) };
    surface.at.set_least_variance(n, &base.a, &base.b);
    surface.reduce(tools);
    let spread = |reduced: &[f64], whole: &[f64]| norm(reduced).max(1e-6 * norm(whole)) / n as f64;
    let spreads = [spread(&surface.reduced.a, &base.a), spread(&surface.reduced.b, &base.b)];
    if projected {
        surface.at.parts.fill(0.0);
        return walk(&mut surface, spreads, 0.25, usize::MAX, tools, tracker);
    }
    let centre = surface.at.parts.clone();
    for level in LEVELS {
        surface.at.parts.copy_from_slice(&centre);
        (0..2 * n).for_each(|k| surface.at.parts[k] += level[k / n] * spreads[k / n]);
        walk(&mut surface, spreads, 0.25, default_iterations(n) / 5, tools, tracker)?;
        if tracker.stop != Stop::Finished {
            return Ok(());
        }
    }
    surface.at.parts.clone_from(&surface.best.1);
    walk(&mut surface, spreads, 0.05, usize::MAX, tools, tracker)
}

/// The r-algorithm for at most so many iterations. Variables and the first step are measured in the
/// spreads of the entries of A and B.
fn walk(
    surface: &mut Surface<'_>,
    [a, b]: [f64; 2],
    first_step: f64,
    iterations: usize,
    tools: &mut Tools,
    tracker: &mut Tracker<'_>,
) -> Result<()> {
    let (n, root) = (surface.base.n, (surface.base.n as f64).sqrt());
    let first = if surface.projected { 2 * n } else { 0 };
    let units: Vec<f64> = (first..4 * n).map(|k| [a / root, b / root, a, b][k / n]).collect();
    let size = units.len();
    // Row k is axis k of the shrunken space.
    let mut axes = vec![0.0; size * size];
    (0..size).for_each(|k| axes[k * size + k] = 1.0);
    let [mut slope, mut previous, mut direction, mut turn] = [(); 4].map(|()| vec![0.0; size]);
    let (mut step, mut steps_taken) = (first_step * root, 0);
    for _ in 0..iterations {
        if !tracker.proceed(default_iterations(n)) {
            break;
        }
        let estimate = surface.evaluate(tools, &mut slope)?;
        tracker.offer(estimate, &surface.reduced.c, &tools.assignment);
        if estimate.safe > surface.best.0 {
            surface.best = (estimate.safe, surface.at.parts.clone());
        }
        slope.iter_mut().zip(&units).for_each(|(g, unit)| *g *= unit / (a * b));

        if dot(&slope, &direction) > 0.0 {
            step *= if steps_taken % 3 == 0 { 1.3 } else { 1.0 };
        } else {
            previous.iter_mut().zip(&slope).for_each(|(old, new)| *old -= new);
            if steps_taken > 0 && steer(&axes, &previous, &mut turn, &mut direction) {
                for (axis, weight) in axes.chunks_exact_mut(size).zip(&turn) {
                    axis.iter_mut().zip(&direction).for_each(|(x, d)| *x += (SHRINK - 1.0) * weight * d);
                }
            }
            if !steer(&axes, &slope, &mut turn, &mut direction) {
                break;
            }
            previous.copy_from_slice(&slope);
            steps_taken = 0;
        }
        // Outside this range the walk has converged, or is running along a level line.
        if !(1e-7..1e6).contains(&(step * norm(&direction))) {
            break;
        }
        steps_taken += 1;
        (0..size).for_each(|k| surface.at.parts[first + k] += step * direction[k] * units[k]);
    }
    Ok(())
}

/// Sets `unit` to `gradient` in the shrunken space, normalised, and `direction` to its image in the
/// original space. Fails for a zero gradient.
fn steer(axes: &[f64], gradient: &[f64], unit: &mut [f64], direction: &mut [f64]) -> bool {
    let size = gradient.len();
    unit.iter_mut().zip(axes.chunks_exact(size)).for_each(|(x, axis)| *x = dot(axis, gradient));
    let length = norm(unit);
    direction.fill(0.0);
    for (x, axis) in unit.iter_mut().zip(axes.chunks_exact(size)) {
        *x /= length;
        direction.iter_mut().zip(axis).for_each(|(d, a)| *d += *x * a);
    }
    length > 1e-100 && length.is_finite()
}

/// The bound as a function of the reduction.
struct Surface<'a> {
    base: &'a Instance,
    projected: bool,
    at: Reduction,
    reduced: Instance,
    /// The eigenvectors of A' and of B'.
    vectors: [Vec<f64>; 2],
    /// The highest bound so far, and its reduction.
    best: (f64, Vec<f64>),
}

impl Surface<'_> {
    fn reduce(&mut self, tools: &mut Tools) {
        self.reduced.copy_from(self.base);
        self.at.reduce(&mut self.reduced, &mut tools.scratch);
    }

    /// The bound, and a supergradient in the variables that are climbed.
    fn evaluate(&mut self, tools: &mut Tools, slope: &mut [f64]) -> Result<Estimate> {
        self.reduce(tools);
        let (n, reduced) = (self.base.n, &mut self.reduced);
        let m = if self.projected { n - 1 } else { n };
        tools.values.resize(2 * m, 0.0);
        for (k, matrix) in [&reduced.a, &reduced.b].into_iter().enumerate() {
            self.vectors[k].clone_from(matrix);
            if self.projected {
                project(n, &mut self.vectors[k], true, &mut tools.sums[k]);
            }
            tools.engine.eigenpairs_in_place(m, &mut self.vectors[k], &mut tools.values[k * m..][..m])?;
        }
        let [lambda, mu] = [0, 1].map(|k| Spectrum::new(&tools.values[k * m..][..m], &tools.engine, None));
        let (quadratic, error) = lambda.minimal_product(mu, true);
        let estimate = if self.projected {
            pb::finish_by_lap(reduced, tools, (quadratic, error))?
        } else {
            let linear = tools.assign(n, &mut reduced.c, false)?;
            Estimate::sum(reduced, quadratic, error, linear, 0.0)
        };

        // The derivative by A' is B' permuted by the LAP, less B' turned into the eigenbasis of A'.
        slope.fill(0.0);
        let (sums, diagonals) = slope.split_at_mut(if self.projected { 0 } else { 2 * n });
        let mut lifted = vec![0.0; n];
        for (side, other) in [&reduced.b, &reduced.a].into_iter().enumerate() {
            let diagonal = &mut diagonals[side * n..][..n];
            for (i, &j) in tools.assignment.iter().enumerate() {
                let (own, partner) = if side == 0 { (i, j) } else { (j, i) };
                diagonal[own] = other[partner * n + partner];
                if self.projected {
                    let other = &tools.sums[1 - side];
                    diagonal[own] += (other.total / n as f64 - 2.0 * other.rows[partner]) / n as f64;
                } else {
                    sums[side * n + own] = 2.0 * other[partner * n..][..n].iter().sum::<f64>();
                }
            }
            let opposite = tools.values[(1 - side) * m..][..m].iter().rev();
            for (mut vector, value) in self.vectors[side].chunks_exact(m).zip(opposite) {
                if self.projected {
                    lift_vector(vector, &mut lifted);
                    vector = &lifted;
                } else {
                    let weight = 2.0 * value * vector.iter().sum::<f64>();
                    sums[side * n..].iter_mut().zip(vector).for_each(|(g, x)| *g -= weight * x);
                }
                diagonal.iter_mut().zip(vector).for_each(|(g, x)| *g -= value * x * x);
            }
        }
        Ok(estimate)
    }
}
