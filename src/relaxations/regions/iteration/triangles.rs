//! Hildreth's method for the triangle inequalities of one region: ±m[i,k] ± m[i,l] ± m[k,l] ≥ −1, with an even number
//! of minuses, for all triples of facilities.
//!
//! The method is coordinate ascent on the dual of the projection on those inequalities. For each, with its three
//! signs s and its weight w ≥ 0:
//!
//! ```text
//! δ = min(w, (1 + sᵗm)/3)        w ← w − δ        m ← m − δ·s
//! ```
//!
//! The moments m are laid out by diagonals, so that row d has m[i, i + d]. The triples (i, i + a, i + a + b) of one
//! *run*, with fixed a and b, then read three rows in step, and share no pair unless a = b. So they go in the lanes
//! of a SIMD vector.

use crate::backends::simd::{InstructionSet, LONG_ROW, Real};
use crate::backends::vectorized;
use crate::problem::Square;
use crate::relaxations::regions::geometry::formulation::first_pair;

/// Runs of triples are padded to a multiple of this.
const LANES: usize = 16;
/// The signs of the three sides in each of the four inequalities.
const SIGNS: [[f32; 3]; 4] = [[1.0, 1.0, 1.0], [1.0, -1.0, -1.0], [-1.0, 1.0, -1.0], [-1.0, -1.0, 1.0]];
/// The right side of the inequalities in the padding, which no moments violate.
const PADDING_RIGHT_SIDE: f32 = 1e30;

/// The weights of the four inequalities, for [`LANES`] triples.
type LaneWeights = [[f32; LANES]; 4];

/// The weights (dual variables) of one region's triangle inequalities, which are never negative.
#[derive(Debug)]
pub(crate) struct Triangles {
    n: usize,
    weights: Vec<LaneWeights>,
}

/// The offsets a and b of each run, and its number of triples.
fn runs(n: usize) -> impl Iterator<Item = (usize, usize, usize)> {
    (1..n).flat_map(move |a| (1..n - a).map(move |b| (a, b, n - a - b)))
}

impl Triangles {
    pub(crate) fn new(n: usize) -> Self {
        // The zeros are written out. Zero pages from the allocator would fault twice in a sweep, and stop all threads
        // the second time.
        let zeros = std::hint::black_box([[0.0; LANES]; 4]);
        Self { n, weights: std::iter::repeat_n(zeros, Self::groups(n)).collect() }
    }

    fn groups(n: usize) -> usize {
        runs(n).map(|(.., count)| count.div_ceil(LANES)).sum()
    }

    pub(crate) fn bytes(n: usize) -> usize {
        Self::groups(n) * size_of::<LaneWeights>()
    }

    /// Multiplies the weights by `scale`, and goes once through all inequalities. The moments, by pair of
    /// facilities and less `offset`, move towards satisfying them.
    pub(crate) fn sweep(&mut self, moments: &mut [f32], offset: f32, scale: f32) {
        let n = self.n;
        let stride = n + LANES;
        let mut diagonals = vec![0.0; n * stride];
        for i in 0..n {
            (0..i).for_each(|k| diagonals[(i - k) * stride + k] = moments[first_pair(i) + k] + offset);
        }
        let limits: Vec<f32> =
            (0..n + LANES).map(|at| if at < n { 1.0 } else { PADDING_RIGHT_SIDE }).collect();
        let mut weights = &mut self.weights[..];
        vectorized!(LONG_ROW, |simd| for (a, b, count) in runs(n) {
            let own = weights.split_off_mut(..count.div_ceil(LANES)).unwrap_or_default();
            let starts = [a * stride, b * stride + a, (a + b) * stride];
            // With a = b, triples that are a apart share a pair, so they must not be in one vector.
            if a == b && a < LANES.min(count) {
                sweep_scalar(&mut diagonals, starts, count, own, scale);
            } else {
                sweep_in_lanes(simd, &mut diagonals, starts, &limits[n - count..], own, scale);
            }
        });
        for i in 0..n {
            (0..i).for_each(|k| moments[first_pair(i) + k] = diagonals[(i - k) * stride + k] - offset);
        }
    }

    /// Calls `visit` with each triple that has a weight, ascending, and its four weights.
    fn for_each(&self, mut visit: impl FnMut([usize; 3], [f32; 4])) {
        let mut groups = self.weights.iter();
        for (a, b, count) in runs(self.n) {
            for (first, group) in (0..count).step_by(LANES).zip(&mut groups) {
                for (lane, i) in (first..count.min(first + LANES)).enumerate() {
                    // A proof rests on the sign, so it is not taken on trust.
                    let weights = group.each_ref().map(|weights| weights[lane].max(0.0));
                    if weights.iter().sum::<f32>() != 0.0 {
                        visit([i, i + a, i + a + b], weights);
                    }
                }
            }
        }
    }

    /// Adds `factor` times the weights of another set of triangles. That may have one more facility, `removed`, whose
    /// triangles are left out.
    pub(crate) fn add(&mut self, other: &Self, removed: Option<usize>, factor: f32) {
        let n = self.n;
        let mut starts = vec![0; n * n];
        runs(n).fold(0, |start, (a, b, count)| {
            starts[a * n + b] = start;
            start + count.div_ceil(LANES)
        });
        let removed = removed.unwrap_or(usize::MAX);
        other.for_each(|corners, weights| {
            if !corners.contains(&removed) {
                let [i, k, l] = corners.map(|corner| corner - usize::from(corner > removed));
                let group = &mut self.weights[starts[(k - i) * n + l - k] + i / LANES];
                group.iter_mut().zip(weights).for_each(|(own, weight)| own[i % LANES] += factor * weight);
            }
        });
    }

    /// Calls `visit` for each inequality with this facility. It gets the other two facilities, numbered as if this
    /// one were removed and the greater first, the signs of their sides with it, and the weight.
    pub(crate) fn for_each_with_facility(
        &self,
        corner: usize,
        mut visit: impl FnMut((usize, usize), [f32; 2], f32),
    ) {
        self.for_each(|[i, k, l], weights| {
            // The sides are (i, k), (k, l) and (i, l).
            let (pair, sides) = match corner {
                _ if corner == i => ((l - 1, k - 1), [2, 0]),
                _ if corner == k => ((l - 1, i), [1, 0]),
                _ if corner == l => ((k, i), [1, 2]),
                _ => return,
            };
            SIGNS
                .iter()
                .zip(weights)
                .for_each(|(signs, weight)| visit(pair, sides.map(|side| signs[side]), weight));
        });
    }

    /// The inequalities with a positive weight, each as three facilities from 1 with the signs in (±σ ± σ ± σ)² ≥ 1.
    pub(crate) fn active(&self) -> impl Iterator<Item = ([i16; 3], f64)> {
        let starts = runs(self.n)
            .flat_map(|(a, b, count)| (0..count).step_by(LANES).map(move |first| (a, b, first..count)));
        starts.zip(&self.weights).flat_map(|((a, b, firsts), group)| {
            SIGNS.iter().zip(group).flat_map(move |(signs, weights)| {
                let positive = firsts.clone().zip(weights).filter(|(_, weight)| **weight > 0.0);
                positive.map(move |(i, &weight)| {
                    let [x, y, z] = [i, i + a, i + a + b].map(|facility| facility as i16 + 1);
                    ([x, signs[0] as i16 * y, signs[2] as i16 * z], f64::from(weight))
                })
            })
        })
    }

    /// The weighted sum of all inequalities: a symmetric N and a constant c, rounded up, with ⟨N, m⟩ ≥ −c on every
    /// permutation.
    pub(crate) fn aggregate(&self) -> (Square, f64) {
        let n = self.n;
        let mut total = Square::zeros(n);
        let mut sum = 0.0;
        self.for_each(|[i, k, l], weights| {
            let [w, x, y, z] = weights.map(f64::from);
            total[(i, k)] += w + x - y - z;
            total[(k, l)] += w - x + y - z;
            total[(i, l)] += w - x - y + z;
            sum += w + x + y + z;
        });
        total.add(&total.transposed());
        (total, 2.0 * sum * (1.0 + n.pow(3) as f64 * f64::EPSILON))
    }
}

/// Hildreth's updates for one run, on a SIMD vector of triples at a time. `limits` has the inequalities' right sides.
#[inline(always)]
fn sweep_in_lanes<S: InstructionSet>(
    simd: S,
    diagonals: &mut [f32],
    starts: [usize; 3],
    limits: &[f32],
    groups: &mut [LaneWeights],
    scale: f32,
) {
    let lanes = f32::lane_count::<S>();
    let [zero, third, scale] = [0.0, 1.0 / 3.0, scale].map(|x| f32::splat(simd, x));
    for (number, group) in groups.iter_mut().enumerate() {
        for part in 0..LANES / lanes {
            let at = number * LANES + part * lanes;
            let limit = f32::vectors::<S>(&limits[at..at + lanes])[0];
            let mut sides = [zero; 3];
            for side in 0..3 {
                sides[side] = f32::vectors::<S>(&diagonals[starts[side] + at..][..lanes])[0];
            }
            for (signs, weights) in SIGNS.iter().zip(&mut *group) {
                let weight = &mut f32::vectors_mut::<S>(weights)[part];
                let mut slack = limit;
                for side in 0..3 {
                    slack = if signs[side] > 0.0 {
                        f32::plus(simd, slack, sides[side])
                    } else {
                        f32::minus(simd, slack, sides[side])
                    };
                }
                // Hildreth's update: δ = min(w, slack/3), w ← w − δ, m ← m − δ·s.
                let old = f32::times(simd, *weight, scale);
                let decrease = f32::lesser(simd, old, f32::times(simd, slack, third));
                *weight = f32::minus(simd, old, decrease);
                for side in 0..3 {
                    sides[side] = if signs[side] > 0.0 {
                        f32::minus(simd, sides[side], decrease)
                    } else {
                        f32::plus(simd, sides[side], decrease)
                    };
                }
            }
            for side in 0..3 {
                f32::vectors_mut::<S>(&mut diagonals[starts[side] + at..][..lanes])[0] = sides[side];
            }
        }
    }
}

/// Hildreth's updates for one run, on one triple at a time: δ = min(w, slack/3), w ← w − δ, m ← m − δ·s.
#[inline(always)]
fn sweep_scalar(
    diagonals: &mut [f32],
    starts: [usize; 3],
    count: usize,
    groups: &mut [LaneWeights],
    scale: f32,
) {
    for i in 0..count {
        let mut sides = starts.map(|start| diagonals[start + i]);
        for (signs, weights) in SIGNS.iter().zip(&mut groups[i / LANES]) {
            let slack = 1.0 + signs[0] * sides[0] + signs[1] * sides[1] + signs[2] * sides[2];
            let old = weights[i % LANES] * scale;
            let decrease = old.min(slack * (1.0 / 3.0));
            weights[i % LANES] = old - decrease;
            (0..3).for_each(|side| sides[side] -= signs[side] * decrease);
        }
        (0..3).for_each(|side| diagonals[starts[side] + i] = sides[side]);
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;

    #[test]
    fn sweeps_reach_the_inequalities_and_the_weights_account_for_the_move() {
        for n in [3, 7, LANES + 3, 3 * LANES] {
            let mut rng = Rng::with_seed(n as u64);
            let start: Vec<f32> = (0..first_pair(n)).map(|_| -rng.f32()).collect();
            let mut moments = start.clone();
            let mut triangles = Triangles::new(n);
            (0..400).for_each(|_| triangles.sweep(&mut moments, 0.0, 1.0));

            let (total, _) = triangles.aggregate();
            let at = |i: usize, k: usize| first_pair(i) + k;
            for (i, k) in (0..n).flat_map(|i| (0..i).map(move |k| (i, k))) {
                assert!(
                    (f64::from(moments[at(i, k)] - start[at(i, k)]) - total[(i, k)]).abs() < 1e-3,
                    "order {n}"
                );
                for (l, signs) in (0..k).flat_map(|l| SIGNS.map(|signs| (l, signs))) {
                    let sides = [at(i, k), at(i, l), at(k, l)].map(|pair| moments[pair]);
                    assert!((0..3).map(|side| signs[side] * sides[side]).sum::<f32>() > -1.01, "order {n}");
                }
            }
        }
    }
}
