//! Projecting each source's distances on the convex hull of its profile's orders.
//!
//! That is a sort, and an isotonic regression of the sorted distances less the profile. The sources lie along a
//! table's rows, so several are sorted at once, one in each lane.

use std::ops::Range;

use super::profiles::{MOST_SHAPES, Profiles, TwoSteps};
use super::regression::{Pool, is_corner};
use super::sorter::sort;
use super::table::{FLUSH, Table, slab_width};
use crate::Result;
use crate::backends::simd::{Aligned, InstructionSet, Real, lanes, lanes_mut};
use crate::backends::vectorized;
use crate::system::threads;

/// A pool cannot end where the mean of so many entries before is above that of so many after.
const WINDOWS: [usize; 4] = [1, 3, 9, 27];
/// The ranks whose marks share a lane.
const MARKS: usize = u32::BITS as usize;
/// Stands for the mean of the rank before.
const SAME: f32 = f32::MAX;

/// What a level tells the placement, and is told by it. Both are by source and shape.
#[derive(Debug)]
pub(super) struct Mixture {
    /// How much of each shape the source's profile has.
    pub(super) amounts: Vec<f32>,
    /// The slopes in those of half the squared distance to the hull.
    pub(super) slopes: Vec<f32>,
}

/// Projects the columns of the distances plus the prices over their pace. The prices go `overshoot` times as far as to
/// the pace times what that takes off.
pub(super) fn step(
    distances: &Table,
    prices: &mut Table,
    (pace, overshoot): (f32, f32),
    (profiles, mixture): (&Profiles, &mut Mixture),
    parallel: bool,
) -> Result<()> {
    let (n, count) = (profiles.mean.len() + 1, profiles.count);
    let width = slab_width(n, parallel);
    let mut slopes = mixture.slopes.chunks_mut((width * count).max(1));
    let mut slabs = Vec::new();
    for (prices, first) in prices.slabs(width).into_iter().zip((0..n).step_by(width)) {
        let sources = first..n.min(first + width);
        let amounts = &mixture.amounts[sources.start * count..sources.end * count];
        slabs.push(Slab { sources, distances, prices, amounts, slopes: slopes.next().unwrap_or_default() });
    }
    threads::share_out(parallel, &mut slabs, |slab| {
        vectorized!(n, |simd| slab.step(simd, profiles, pace, overshoot));
        Ok(())
    })
}

/// What belongs to some sources.
struct Slab<'a> {
    sources: Range<usize>,
    /// Those of all sources.
    distances: &'a Table,
    prices: Vec<&'a mut [f32]>,
    amounts: &'a [f32],
    slopes: &'a mut [f32],
}

impl Slab<'_> {
    #[inline(always)]
    fn step<S: InstructionSet>(&mut self, simd: S, profiles: &Profiles, pace: f32, overshoot: f32) {
        let mut panel = Panel::new(self.prices.len(), S::F32_LANES);
        let mut distances = vec![simd.splat_f32s(0.0); self.prices.len()];
        let (per_price, length) = (simd.splat_f32s(pace.recip()), simd.splat_f32s(overshoot * pace));
        let flush = simd.splat_f32s(FLUSH);
        for (vector, first) in self.sources.clone().step_by(S::F32_LANES).enumerate() {
            let sources = first..self.sources.end.min(first + S::F32_LANES);
            let shapes =
                vector * S::F32_LANES * profiles.count..(sources.end - self.sources.start) * profiles.count;
            let rows = self.distances.rows().zip(&self.prices);
            let own = f32::vectors_mut::<S>(&mut panel.values).iter_mut().zip(&mut distances);
            for ((value, distance), (row, prices)) in own.zip(rows) {
                *distance = f32::vectors::<S>(row)[first / S::F32_LANES];
                *value = f32::fused(simd, per_price, f32::vectors::<S>(prices)[vector], *distance);
            }
            if let Some(steps) = profiles.of_equal_parts {
                clip(simd, f32::vectors_mut::<S>(&mut panel.values), sources, steps);
            } else {
                panel.sort(simd, sources.clone());
                let trend = panel.sum_excesses(simd, profiles, &self.amounts[shapes.clone()]);
                panel.mark_ends(simd);
                for lane in 0..sources.len() {
                    panel.regress(S::F32_LANES, lane, lanes::<f32, S>(&trend)[lane]);
                }
                panel.take_off(simd);
                panel.write_slopes(simd, profiles, &mut self.slopes[shapes]);
            }
            let own = f32::vectors::<S>(&panel.values).iter().zip(&distances);
            for ((&found, &distance), prices) in own.zip(&mut self.prices) {
                let price = &mut f32::vectors_mut::<S>(prices)[vector];
                let moved = f32::fused(simd, length, simd.sub_f32s(distance, found), *price);
                *price = simd.sub_f32s(simd.add_f32s(moved, flush), flush);
            }
        }
    }
}

/// Where all profiles are 0 up to one rank and then one height, no sort is needed. The values are lowered alike and
/// clipped to that range, so far that they have the right sum.
#[inline(always)]
fn clip<S: InstructionSet>(
    simd: S,
    values: &mut [S::f32s],
    sources: Range<usize>,
    TwoSteps { height, sum }: TwoSteps,
) {
    /// Of the interval in which the amount lies. Interpolation gives the rest.
    const HALVINGS: usize = 12;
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
    for _ in 0..HALVINGS {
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
    let amount = f32::fused(simd, share, simd.sub_f32s(high, low), low);
    // The lanes beyond the last source stay 0.
    let mut highest = height;
    lanes_mut::<f32, S>(&mut highest)[sources.len()..].fill(0.0);
    for value in values {
        *value = simd.min_f32s(simd.max_f32s(simd.sub_f32s(*value, amount), zeros), highest);
    }
}

/// The memory for one source in each lane.
struct Panel {
    /// By facility.
    values: Aligned<f32>,
    /// A key is a value with its facility in place of these bits.
    keys: Aligned<f32>,
    facility_bits: u32,
    /// By rank: the sum of what the values before it have above the profile, less its trend.
    totals: Aligned<f32>,
    /// A bit for each rank, which is set if a pool may end there.
    ends: Aligned<f32>,
    /// By rank: what the value has above the profile, and then the regression of that.
    fitted: Aligned<f32>,
    pools: Vec<Pool>,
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
            ends: zeros(n.div_ceil(MARKS)),
            fitted: zeros(n - 1),
            pools: vec![Pool::default(); n],
        }
    }

    /// Each source itself comes first.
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
        sort(simd, keys);
    }

    /// Sums up what the sorted values have above the profiles with these amounts, and returns the mean of that.
    #[inline(always)]
    fn sum_excesses<S: InstructionSet>(&mut self, simd: S, profiles: &Profiles, amounts: &[f32]) -> S::f32s {
        let (count, zeros) = (profiles.count, simd.splat_f32s(0.0));
        let mut by_shape = [zeros; MOST_SHAPES];
        for (at, &amount) in amounts.iter().enumerate() {
            lanes_mut::<f32, S>(&mut by_shape[at % count])[at / count] = amount;
        }
        let (excesses, keys) = (f32::vectors_mut::<S>(&mut self.fitted), &f32::vectors::<S>(&self.keys)[1..]);
        let mut sum = zeros;
        for (rank, ((excess, &key), &mean)) in excesses.iter_mut().zip(keys).zip(&profiles.mean).enumerate() {
            let mut above = simd.sub_f32s(key, simd.splat_f32s(mean));
            for (&amounts, &shape) in by_shape.iter().zip(&profiles.shapes[rank * count..][..count]) {
                above = f32::fused_minus(simd, simd.splat_f32s(shape), amounts, above);
            }
            sum = simd.add_f32s(sum, above);
            *excess = above;
        }
        // Without their common part the totals stay small, and so keep their digits.
        let trend = simd.mul_f32s(sum, simd.splat_f32s((excesses.len() as f32).recip()));
        let mut total = zeros;
        for (totals, &excess) in f32::vectors_mut::<S>(&mut self.totals)[1..].iter_mut().zip(&*excesses) {
            total = simd.add_f32s(total, simd.sub_f32s(excess, trend));
            *totals = total;
        }
        trend
    }

    /// The regression is the slope of the greatest convex function below the totals. Most ranks are plainly no corners
    /// of that, which all lanes see at once.
    #[inline(always)]
    fn mark_ends<S: InstructionSet>(&mut self, simd: S) {
        let (totals, ends) = (f32::vectors::<S>(&self.totals), f32::vectors_mut::<S>(&mut self.ends));
        ends.fill(simd.splat_f32s(0.0));
        f32::vectors_mut::<S>(&mut self.fitted).fill(simd.splat_f32s(SAME));
        // Nothing comes after the last, so it is always marked.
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
            let mark = simd.splat_f32s(f32::from_bits(1 << (rank % MARKS)));
            ends[rank / MARKS] = simd.or_f32s(ends[rank / MARKS], f32::where_less(simd, before, after, mark));
        }
    }

    /// Finds one lane's pools, and writes each one's mean at its first rank.
    #[inline(always)]
    fn regress(&mut self, lanes: usize, lane: usize, trend: f32) {
        let (totals, fitted, pools) = (&*self.totals, &mut *self.fitted, &mut *self.pools);
        let mut top = 0;
        for (word, ends) in self.ends.chunks_exact(lanes).enumerate() {
            let mut marks = ends[lane].to_bits();
            while marks != 0 {
                let rank = word * MARKS + marks.trailing_zeros() as usize;
                marks &= marks - 1;
                let new = Pool { end: rank as f32, total: totals[rank * lanes + lane] };
                while top > 0 && !is_corner(pools[top - 1], pools[top], new) {
                    top -= 1;
                }
                top += 1;
                pools[top] = new;
            }
        }
        for pair in pools[..=top].windows(2) {
            let mean = (pair[1].total - pair[0].total) / (pair[1].end - pair[0].end);
            fitted[pair[0].end as usize * lanes + lane] = trend + mean;
        }
    }

    /// Fills the pools with their means, and takes those off the values, each at its own facility.
    #[inline(always)]
    fn take_off<S: InstructionSet>(&mut self, simd: S) {
        let (values, same, mut means) = (&mut *self.values, simd.splat_f32s(SAME), simd.splat_f32s(0.0));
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

    #[inline(always)]
    fn write_slopes<S: InstructionSet>(&self, simd: S, profiles: &Profiles, slopes: &mut [f32]) {
        /// So many sums are kept in registers.
        const AT_ONCE: usize = 8;
        let count = profiles.count;
        for first in (0..count).step_by(AT_ONCE) {
            let shapes: [usize; AT_ONCE] = std::array::from_fn(|k| (first + k).min(count - 1));
            let mut sums = [simd.splat_f32s(0.0); AT_ONCE];
            for (&fitted, row) in
                f32::vectors::<S>(&self.fitted).iter().zip(profiles.shapes.chunks_exact(count))
            {
                for k in 0..AT_ONCE {
                    sums[k] = f32::fused_minus(simd, simd.splat_f32s(row[shapes[k]]), fitted, sums[k]);
                }
            }
            for (lane, slopes) in slopes.chunks_exact_mut(count).enumerate() {
                for k in 0..AT_ONCE {
                    slopes[shapes[k]] = lanes::<f32, S>(&sums[k])[lane];
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::regression::regression;
    use super::*;
    use crate::backends::{compiled_for, for_each_set};
    use crate::problem::Square;

    /// By a sort and one regression.
    fn plainly(values: &[f32], profile: &[f32]) -> Vec<f32> {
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
            let amounts = &profiles.amounts;
            for_each_set!(|simd| {
                let (distances, mut excess) =
                    (&Table::from_fn(n, |i, k| given[(i, k)] as f32), Table::zeros(n, n));
                let prices = excess.slabs(slab_width(n, false)).remove(0);
                let mut slab =
                    Slab { sources: 0..n, distances, prices, amounts, slopes: &mut amounts.clone() };
                compiled_for!(simd, slab.step(simd, &profiles, 1.0, 1.0));
                let found = Table::from_fn(n, |i, k| distances.row(i)[k] - excess.row(i)[k]);
                for source in 0..n {
                    let others = || (0..n).filter(move |&k| k != source);
                    let mut profile: Vec<f32> = others().map(|l| distance(source, l) as f32).collect();
                    profile.sort_by(f32::total_cmp);
                    let expected =
                        plainly(&Vec::from_iter(others().map(|k| given[(k, source)] as f32)), &profile);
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
