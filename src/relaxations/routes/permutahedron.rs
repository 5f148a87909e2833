//! The step of the row duals: a Euclidean projection on the permutahedron, by a sort and pool adjacent violators.
//!
//! A source's distances must lie in the convex hull of the permutations of its profile c, which is ascending. With the
//! extrapolated distances M̄, the step size σ and the over-relaxation ρ, for each source's column:
//!
//! ```text
//! w       = M̄ + P/σ
//! proj(w) = w − isotonic regression of (w sorted up − c), put back in the order of w
//! P       ← P + ρ·σ·(M̄ − proj(w))
//! ```
//!
//! The sources lie along a table's rows, so several are sorted at once, one in each SIMD lane.

use std::ops::Range;

use super::isotonic::{Knot, is_corner};
use super::profiles::{MOST_BASIS_VECTORS, Profiles, TwoValued};
use super::table::{FLUSH, Table, chunk_width};
use crate::Result;
use crate::backends::simd::{Aligned, InstructionSet, Real, lanes, lanes_mut};
use crate::backends::vectorized;
use crate::bounds::parts::bitonic;
use crate::system::threads;

/// The window lengths for screening: a pool cannot end where the mean of a window before is above that of a window
/// after.
const WINDOWS: [usize; 4] = [1, 3, 9, 27];
/// The ranks whose bits share one lane of [`Panel::ends`].
const BITS_PER_LANE: usize = u32::BITS as usize;
/// A sentinel in [`Panel::fitted`]: this rank has the mean of the rank before.
const SAME_POOL: f32 = f32::MAX;

/// Each source's profile as a mixture of the locations' profiles: what a level and the placement exchange.
#[derive(Debug)]
pub(super) struct Mixture {
    /// By source and basis vector: the coefficients of the source's profile, which the placement sets.
    pub(super) coefficients: Vec<f32>,
    /// By source and basis vector: the gradient, in the coefficients, of half the squared distance to the
    /// permutahedron.
    pub(super) gradient: Vec<f32>,
}

/// One step of the row duals: projects each column of w = `distances` + `row_duals`/`step_size`, and moves the duals
/// `over_relaxation` times as far as to `step_size`·(w − proj(w)).
pub(super) fn step(
    distances: &Table,
    row_duals: &mut Table,
    (step_size, over_relaxation): (f32, f32),
    (profiles, mixture): (&Profiles, &mut Mixture),
    parallel: bool,
) -> Result<()> {
    let (n, count) = (profiles.mean.len() + 1, profiles.count);
    let width = chunk_width(n, parallel);
    let mut gradient = mixture.gradient.chunks_mut((width * count).max(1));
    let mut column_chunks = Vec::new();
    for (row_duals, first) in row_duals.column_chunks(width).into_iter().zip((0..n).step_by(width)) {
        let sources = first..n.min(first + width);
        let coefficients = &mixture.coefficients[sources.start * count..sources.end * count];
        column_chunks.push(SourceChunk {
            sources,
            distances,
            row_duals,
            coefficients,
            gradient: gradient.next().unwrap_or_default(),
        });
    }
    threads::share_out(parallel, &mut column_chunks, |chunk| {
        vectorized!(n, |simd| chunk.step(simd, profiles, step_size, over_relaxation));
        Ok(())
    })
}

/// The columns of some consecutive sources, which one thread projects.
struct SourceChunk<'a> {
    sources: Range<usize>,
    /// The distances from all sources.
    distances: &'a Table,
    row_duals: Vec<&'a mut [f32]>,
    coefficients: &'a [f32],
    gradient: &'a mut [f32],
}

impl SourceChunk<'_> {
    #[inline(always)]
    fn step<S: InstructionSet>(
        &mut self,
        simd: S,
        profiles: &Profiles,
        step_size: f32,
        over_relaxation: f32,
    ) {
        let mut panel = Panel::new(self.row_duals.len(), S::F32_LANES);
        let mut distances = vec![simd.splat_f32s(0.0); self.row_duals.len()];
        let (inverse_step_size, relaxed_step) =
            (simd.splat_f32s(step_size.recip()), simd.splat_f32s(over_relaxation * step_size));
        let flush = simd.splat_f32s(FLUSH);
        for (vector, first) in self.sources.clone().step_by(S::F32_LANES).enumerate() {
            let sources = first..self.sources.end.min(first + S::F32_LANES);
            let entries =
                vector * S::F32_LANES * profiles.count..(sources.end - self.sources.start) * profiles.count;
            let rows = self.distances.rows().zip(&self.row_duals);
            let own = f32::vectors_mut::<S>(&mut panel.values).iter_mut().zip(&mut distances);
            for ((value, distance), (row, row_duals)) in own.zip(rows) {
                *distance = f32::vectors::<S>(row)[first / S::F32_LANES];
                *value = f32::fmadd(simd, inverse_step_size, f32::vectors::<S>(row_duals)[vector], *distance);
            }
            if let Some(steps) = profiles.of_equal_parts {
                project_capped_simplex(simd, f32::vectors_mut::<S>(&mut panel.values), sources, steps);
            } else {
                panel.sort(simd, sources.clone());
                let mean_excess = panel.sum_excesses(simd, profiles, &self.coefficients[entries.clone()]);
                panel.mark_ends(simd);
                for lane in 0..sources.len() {
                    panel.regress(S::F32_LANES, lane, lanes::<f32, S>(&mean_excess)[lane]);
                }
                panel.subtract_fit(simd);
                panel.write_gradient(simd, profiles, &mut self.gradient[entries]);
            }
            let own = f32::vectors::<S>(&panel.values).iter().zip(&distances);
            for ((&found, &distance), row_duals) in own.zip(&mut self.row_duals) {
                let dual = &mut f32::vectors_mut::<S>(row_duals)[vector];
                // P ← P + ρ·σ·(M̄ − proj(w)), with tiny values flushed to 0.
                let moved = f32::fmadd(simd, relaxed_step, simd.sub_f32s(distance, found), *dual);
                *dual = simd.sub_f32s(simd.add_f32s(moved, flush), flush);
            }
        }
    }
}

/// The projection where all profiles are 0 up to one rank and `height` from there. The permutahedron is then a capped
/// simplex, and no sort is needed: proj(w) = clamp(w − τ, 0, height), with the τ that gives the profile's sum.
#[inline(always)]
fn project_capped_simplex<S: InstructionSet>(
    simd: S,
    values: &mut [S::f32s],
    sources: Range<usize>,
    TwoValued { height, sum }: TwoValued,
) {
    /// The bisections of the interval in which τ lies. Linear interpolation gives the rest.
    const BISECTIONS: usize = 12;
    let [zeros, half, height, sum] = [0.0, 0.5, height, sum].map(
        #[inline(always)]
        |x| simd.splat_f32s(x),
    );
    let (mut low, mut high) = (zeros, zeros);
    for &value in &*values {
        (low, high) = (simd.min_f32s(low, value), simd.max_f32s(high, value));
    }
    low = simd.sub_f32s(low, height);
    for (lane, source) in sources.clone().enumerate() {
        lanes_mut::<f32, S>(&mut values[source])[lane] = f32::MIN;
    }
    let (mut at_low, mut at_high) =
        (simd.mul_f32s(height, simd.splat_f32s((values.len() - 1) as f32)), zeros);
    for _ in 0..BISECTIONS {
        let middle = simd.mul_f32s(half, simd.add_f32s(low, high));
        let mut sums = [zeros; 4];
        for &value in &*values {
            let clipped = simd.min_f32s(simd.max_f32s(simd.sub_f32s(value, middle), zeros), height);
            sums = [sums[1], sums[2], sums[3], simd.add_f32s(sums[0], clipped)];
        }
        let found = simd.add_f32s(simd.add_f32s(sums[0], sums[1]), simd.add_f32s(sums[2], sums[3]));
        let is_too_low = simd.less_than_f32s(sum, found);
        (low, at_low) =
            (simd.select_f32s(is_too_low, middle, low), simd.select_f32s(is_too_low, found, at_low));
        (high, at_high) =
            (simd.select_f32s(is_too_low, high, middle), simd.select_f32s(is_too_low, at_high, found));
    }
    let span = simd.max_f32s(simd.sub_f32s(at_low, at_high), simd.splat_f32s(f32::EPSILON));
    let share = simd.min_f32s(simd.div_f32s(simd.sub_f32s(at_low, sum), span), simd.splat_f32s(1.0));
    let threshold = f32::fmadd(simd, share, simd.sub_f32s(high, low), low);
    // The lanes beyond the last source stay 0.
    let mut highest = height;
    lanes_mut::<f32, S>(&mut highest)[sources.len()..].fill(0.0);
    for value in values {
        *value = simd.min_f32s(simd.max_f32s(simd.sub_f32s(*value, threshold), zeros), highest);
    }
}

/// The workspace for projecting one source in each SIMD lane.
struct Panel {
    /// By facility: the values w, and in the end their projection.
    values: Aligned<f32>,
    /// The sort keys: each is a value, with its facility's number in place of the `facility_bits`.
    keys: Aligned<f32>,
    facility_bits: u32,
    /// By rank: the cumulative sum of the excesses over the profile before that rank, each less their mean.
    totals: Aligned<f32>,
    /// A bit for each rank, which is set if a pool may end there.
    ends: Aligned<f32>,
    /// By rank: the value's excess over the profile, and then the isotonic regression of the excesses.
    fitted: Aligned<f32>,
    knots: Vec<Knot>,
}

impl Panel {
    fn new(n: usize, lanes: usize) -> Self {
        let zeros = |count: usize| {
            let mut entries = Aligned::default();
            entries.reset(count * lanes, 0.0);
            entries
        };
        Self {
            values: zeros(n),
            keys: zeros(n),
            facility_bits: n.next_power_of_two() as u32 - 1,
            totals: zeros(n),
            ends: zeros(n.div_ceil(BITS_PER_LANE)),
            fitted: zeros(n - 1),
            knots: vec![Knot::default(); n],
        }
    }

    /// Sorts each lane's keys. The source itself comes first.
    #[inline(always)]
    fn sort<S: InstructionSet>(&mut self, simd: S, sources: Range<usize>) {
        let (kept, normal) = (simd.splat_f32s(f32::from_bits(!self.facility_bits)), simd.splat_f32s(FLUSH));
        let keys = f32::vectors_mut::<S>(&mut self.keys);
        for (facility, (key, &value)) in keys.iter_mut().zip(f32::vectors::<S>(&self.values)).enumerate() {
            let leading = simd.and_f32s(simd.add_f32s(value, normal), kept);
            *key = simd.or_f32s(leading, simd.splat_f32s(f32::from_bits(facility as u32)));
        }
        for (lane, source) in sources.enumerate() {
            self.values[source * S::F32_LANES + lane] = 0.0;
            lanes_mut::<f32, S>(&mut keys[source])[lane] = f32::MIN;
        }
        bitonic::sort::<f32, S>(simd, keys);
    }

    /// Accumulates the sorted values' excesses over the profiles with these coefficients, and returns the mean excess.
    #[inline(always)]
    fn sum_excesses<S: InstructionSet>(
        &mut self,
        simd: S,
        profiles: &Profiles,
        coefficients: &[f32],
    ) -> S::f32s {
        let (count, zeros) = (profiles.count, simd.splat_f32s(0.0));
        let mut by_basis_vector = [zeros; MOST_BASIS_VECTORS];
        for (at, &coefficient) in coefficients.iter().enumerate() {
            lanes_mut::<f32, S>(&mut by_basis_vector[at % count])[at / count] = coefficient;
        }
        let (excesses, keys) = (f32::vectors_mut::<S>(&mut self.fitted), &f32::vectors::<S>(&self.keys)[1..]);
        let mut sum = zeros;
        for (rank, ((excess, &key), &mean)) in excesses.iter_mut().zip(keys).zip(&profiles.mean).enumerate() {
            let mut above = simd.sub_f32s(key, simd.splat_f32s(mean));
            for (&coefficients, &basis_vector) in
                by_basis_vector.iter().zip(&profiles.basis[rank * count..][..count])
            {
                above = f32::fnmadd(simd, simd.splat_f32s(basis_vector), coefficients, above);
            }
            sum = simd.add_f32s(sum, above);
            *excess = above;
        }
        // With the mean excess subtracted the totals stay small, and so keep their digits.
        let mean_excess = simd.mul_f32s(sum, simd.splat_f32s((excesses.len() as f32).recip()));
        let mut total = zeros;
        for (totals, &excess) in f32::vectors_mut::<S>(&mut self.totals)[1..].iter_mut().zip(&*excesses) {
            total = simd.add_f32s(total, simd.sub_f32s(excess, mean_excess));
            *totals = total;
        }
        mean_excess
    }

    /// Marks the ranks at which a pool may end. The regression is the slope of the greatest convex minorant of the
    /// totals, and the [`WINDOWS`] show for all lanes at once that most ranks are no corners of it.
    #[inline(always)]
    fn mark_ends<S: InstructionSet>(&mut self, simd: S) {
        let (totals, ends) = (f32::vectors::<S>(&self.totals), f32::vectors_mut::<S>(&mut self.ends));
        ends.fill(simd.splat_f32s(0.0));
        f32::vectors_mut::<S>(&mut self.fitted).fill(simd.splat_f32s(SAME_POOL));
        // No window comes after the last rank, so it is always marked.
        for rank in 1..totals.len() {
            let here = totals[rank];
            let (mut before, mut after) = (simd.splat_f32s(f32::MIN), simd.splat_f32s(f32::MAX));
            for k in 0..WINDOWS.len() {
                let share = simd.splat_f32s(1.0 / WINDOWS[k] as f32);
                if let Some(&earlier) = totals.get(rank.wrapping_sub(WINDOWS[k])) {
                    before = simd.max_f32s(before, simd.mul_f32s(simd.sub_f32s(here, earlier), share));
                }
                if let Some(&later) = totals.get(rank + WINDOWS[k]) {
                    after = simd.min_f32s(after, simd.mul_f32s(simd.sub_f32s(later, here), share));
                }
            }
            let mark = simd.splat_f32s(f32::from_bits(1 << (rank % BITS_PER_LANE)));
            ends[rank / BITS_PER_LANE] =
                simd.or_f32s(ends[rank / BITS_PER_LANE], f32::where_less(simd, before, after, mark));
        }
    }

    /// Pools the adjacent violators of one lane, and writes each pool's mean at its first rank.
    #[inline(always)]
    fn regress(&mut self, lanes: usize, lane: usize, mean_excess: f32) {
        let (totals, fitted, knots) = (&*self.totals, &mut *self.fitted, &mut *self.knots);
        let mut top = 0;
        for (word, ends) in self.ends.chunks_exact(lanes).enumerate() {
            let mut marks = ends[lane].to_bits();
            while marks != 0 {
                let rank = word * BITS_PER_LANE + marks.trailing_zeros() as usize;
                marks &= marks - 1;
                let new = Knot { end: rank as f32, total: totals[rank * lanes + lane] };
                while top > 0 && !is_corner(knots[top - 1], knots[top], new) {
                    top -= 1;
                }
                top += 1;
                knots[top] = new;
            }
        }
        for pair in knots[..=top].windows(2) {
            let mean = (pair[1].total - pair[0].total) / (pair[1].end - pair[0].end);
            fitted[pair[0].end as usize * lanes + lane] = mean_excess + mean;
        }
    }

    /// Fills the pools with their means, and subtracts those from the values, each at its own facility.
    #[inline(always)]
    fn subtract_fit<S: InstructionSet>(&mut self, simd: S) {
        let (values, same, mut means) = (&mut *self.values, simd.splat_f32s(SAME_POOL), simd.splat_f32s(0.0));
        let keys = &f32::vectors::<S>(&self.keys)[1..];
        for (fitted, keys) in f32::vectors_mut::<S>(&mut self.fitted).iter_mut().zip(keys) {
            means = simd.select_f32s(simd.less_than_f32s(*fitted, same), *fitted, means);
            *fitted = means;
            for (lane, (key, mean)) in lanes::<f32, S>(keys).iter().zip(lanes::<f32, S>(fitted)).enumerate() {
                let facility = (key.to_bits() & self.facility_bits) as usize;
                if let Some(value) = values.get_mut(facility * S::F32_LANES + lane) {
                    *value -= mean;
                }
            }
        }
    }

    /// Writes the [gradient](Mixture::gradient): minus the product of the regression with each basis vector.
    #[inline(always)]
    fn write_gradient<S: InstructionSet>(&self, simd: S, profiles: &Profiles, gradient: &mut [f32]) {
        /// The sums that are kept in registers together.
        const AT_ONCE: usize = 8;
        let count = profiles.count;
        for first in (0..count).step_by(AT_ONCE) {
            let indices: [usize; AT_ONCE] = std::array::from_fn(|k| (first + k).min(count - 1));
            let mut sums = [simd.splat_f32s(0.0); AT_ONCE];
            for (&fitted, row) in
                f32::vectors::<S>(&self.fitted).iter().zip(profiles.basis.chunks_exact(count))
            {
                for k in 0..AT_ONCE {
                    sums[k] = f32::fnmadd(simd, simd.splat_f32s(row[indices[k]]), fitted, sums[k]);
                }
            }
            for (lane, gradient) in gradient.chunks_exact_mut(count).enumerate() {
                for k in 0..AT_ONCE {
                    gradient[indices[k]] = lanes::<f32, S>(&sums[k])[lane];
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::isotonic::regression;
    use super::*;
    use crate::backends::{compiled_for, for_each_set};
    use crate::problem::Square;

    /// The reference projection, by a scalar sort and one regression.
    fn reference_projection(values: &[f32], profile: &[f32]) -> Vec<f32> {
        let mut order: Vec<usize> = (0..values.len()).collect();
        order.sort_by(|&x, &y| values[x].total_cmp(&values[y]));
        let mut projected = values.to_vec();
        let fitted = regression(order.iter().zip(profile).map(|(&k, own)| values[k] - own));
        order.iter().zip(fitted).for_each(|(&k, fitted)| projected[k] -= fitted);
        projected
    }

    #[test]
    fn every_width_projects_as_a_plain_sort_does() {
        let mut rng = fastrand::Rng::with_seed(1);
        for (n, is_line) in [(5, true), (12, false), (37, true), (60, false)] {
            let distance = |j: usize, l: usize| {
                if is_line { j.abs_diff(l) as f64 / n as f64 } else { f64::from(j / 4 != l / 4) }
            };
            let profiles = Profiles::of(Square::from_fn(n, distance));
            assert_eq!(profiles.of_equal_parts.is_none(), is_line);
            let given = Square::from_fn(n, |_, _| 3.0 * rng.f64() - 1.0);
            // Each source is at the location of its own number.
            let coefficients = &profiles.coefficients;
            for_each_set!(|simd| {
                let (distances, mut excess) =
                    (&Table::from_fn(n, |i, k| given[(i, k)] as f32), Table::zeros(n, n));
                let row_duals = excess.column_chunks(chunk_width(n, false)).remove(0);
                let mut chunk = SourceChunk {
                    sources: 0..n,
                    distances,
                    row_duals,
                    coefficients,
                    gradient: &mut coefficients.clone(),
                };
                compiled_for!(simd, chunk.step(simd, &profiles, 1.0, 1.0));
                let found = Table::from_fn(n, |i, k| distances.row(i)[k] - excess.row(i)[k]);
                for source in 0..n {
                    let others = || (0..n).filter(move |&k| k != source);
                    let mut profile: Vec<f32> = others().map(|l| distance(source, l) as f32).collect();
                    profile.sort_by(f32::total_cmp);
                    let expected = reference_projection(
                        &Vec::from_iter(others().map(|k| given[(k, source)] as f32)),
                        &profile,
                    );
                    assert!(
                        others().zip(expected).all(|(k, x)| (found.row(k)[source] - x).abs() < 0.02),
                        "{n}: {source}"
                    );
                    assert_eq!(found.row(source)[source], 0.0);
                }
            });
        }
    }
}
