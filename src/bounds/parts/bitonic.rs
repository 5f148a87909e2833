//! Sorting several lists of keys at once, one in each SIMD lane, through Batcher's bitonic network.
//!
//! Sorted runs of 8, 16, 32, … keys are merged in pairs. For two runs of length r, in stages:
//!
//! ```text
//! first stage    compare-exchange (k, 2r − 1 − k)                for k < r
//! later stages   compare-exchange (k, k + d) where k & d = 0     for d = r/2, r/4, …, 1
//! ```
//!
//! Every comparison puts the smaller key first, so the places beyond the end can be left out. Three stages at a time
//! are done in registers.

use crate::backends::simd::{InstructionSet, Real};

/// The keys that are in registers together.
const GROUP: usize = 8;

/// The comparisons of a network that sorts eight keys.
#[rustfmt::skip]
const SORT_EIGHT: [(usize, usize); 19] = [
    (0, 2), (1, 3), (4, 6), (5, 7), (0, 4), (1, 5), (2, 6), (3, 7), (0, 1), (2, 3), (4, 5), (6, 7), (2, 4), (3, 5),
    (1, 4), (3, 6), (1, 2), (3, 4), (5, 6),
];

/// The stages of the network that are applied to a group of keys.
#[derive(Clone, Copy)]
enum Stages {
    Sort,
    /// Merges two sorted halves.
    Merge,
    /// This many final stages of a merge.
    Finish(usize),
}

/// Sorts each lane of `keys` ascending. The keys must be finite.
#[inline(always)]
pub(crate) fn sort<T: Real, S: InstructionSet>(simd: S, keys: &mut [T::Vector<S>]) {
    let count = keys.len();
    for first in (0..count).step_by(GROUP) {
        on_group::<T, S>(simd, keys, [first, first + 4], 1, Stages::Sort);
    }
    let mut run = GROUP;
    while run < count {
        for first in (0..count - run).step_by(2 * run) {
            merge::<T, S>(simd, &mut keys[first..count.min(first + 2 * run)], run);
        }
        run *= 2;
    }
}

/// Merges a sorted run of this length with the one after it.
#[inline(always)]
fn merge<T: Real, S: InstructionSet>(simd: S, keys: &mut [T::Vector<S>], run: usize) {
    // The first stage meets the second run backwards.
    let mut gap = run / 4;
    for offset in 0..gap {
        on_group::<T, S>(simd, keys, [offset, run + gap - 1 - offset], gap, Stages::Merge);
    }
    // Each stretch of this length now only has to be sorted in itself.
    while gap >= GROUP {
        let stretch = gap;
        gap /= GROUP;
        for first in (0..keys.len()).step_by(stretch) {
            for offset in first..first + gap {
                on_group::<T, S>(simd, keys, [offset, offset + 4 * gap], gap, Stages::Finish(3));
            }
        }
    }
    for first in (0..keys.len()).step_by(GROUP) {
        match gap {
            4 => on_group::<T, S>(simd, keys, [first, first + 4], 1, Stages::Finish(2)),
            2 => on_group::<T, S>(simd, keys, [first, first + 4], 1, Stages::Finish(1)),
            _ => break,
        }
    }
}

/// Applies `stages` to a group of keys in registers. Each half of the group begins at one of `firsts`, with its keys
/// `gap` apart.
#[inline(always)]
fn on_group<T: Real, S: InstructionSet>(
    simd: S,
    keys: &mut [T::Vector<S>],
    firsts: [usize; 2],
    gap: usize,
    stages: Stages,
) {
    let mut group = [T::splat(simd, T::max_value()); GROUP];
    for k in 0..GROUP {
        if let Some(&key) = keys.get(firsts[k / 4] + k % 4 * gap) {
            group[k] = key;
        }
    }
    match stages {
        Stages::Sort => {
            for k in 0..SORT_EIGHT.len() {
                compare_exchange::<T, S>(simd, &mut group, SORT_EIGHT[k].0, SORT_EIGHT[k].1);
            }
        }
        Stages::Merge => {
            for k in 0..4 {
                compare_exchange::<T, S>(simd, &mut group, k, 7 - k);
            }
            finish::<T, S>(simd, &mut group, 2);
        }
        Stages::Finish(count) => finish::<T, S>(simd, &mut group, count),
    }
    for k in 0..GROUP {
        if let Some(key) = keys.get_mut(firsts[k / 4] + k % 4 * gap) {
            *key = group[k];
        }
    }
}

#[inline(always)]
fn finish<T: Real, S: InstructionSet>(simd: S, group: &mut [T::Vector<S>; GROUP], stages: usize) {
    for k in 0..if stages > 2 { 4 } else { 0 } {
        compare_exchange::<T, S>(simd, group, k, k + 4);
    }
    for k in 0..if stages > 1 { 4 } else { 0 } {
        compare_exchange::<T, S>(simd, group, k + (k & 2), k + (k & 2) + 2);
    }
    for k in 0..4 {
        compare_exchange::<T, S>(simd, group, 2 * k, 2 * k + 1);
    }
}

#[inline(always)]
fn compare_exchange<T: Real, S: InstructionSet>(
    simd: S,
    group: &mut [T::Vector<S>; GROUP],
    low: usize,
    high: usize,
) {
    let (x, y) = (group[low], group[high]);
    (group[low], group[high]) = (T::lesser(simd, x, y), T::greater(simd, x, y));
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::backends::for_each_set;

    fn check<S: InstructionSet>(simd: S, count: usize) {
        let mut rng = fastrand::Rng::with_seed(1);
        let given: Vec<f32> = (0..count * S::F32_LANES).map(|_| rng.i32(-99..count as i32) as f32).collect();
        let mut sorted = given.clone();
        sort::<f32, S>(simd, f32::vectors_mut::<S>(&mut sorted));
        for lane in 0..S::F32_LANES {
            let of_lane =
                |keys: &[f32]| keys.iter().skip(lane).step_by(S::F32_LANES).copied().collect::<Vec<_>>();
            let mut expected = of_lane(&given);
            expected.sort_by(f32::total_cmp);
            assert_eq!(of_lane(&sorted), expected, "{count}");
        }
    }

    #[test]
    fn every_width_sorts_every_length() {
        for count in (0..70).chain([255, 256, 257, 828, 1100]) {
            for_each_set!(|simd| check(simd, count));
        }
    }
}
