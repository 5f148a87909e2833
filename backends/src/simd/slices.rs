//! Reductions, scaling and sorting of slices.

use super::{InstructionSet, Real};
use crate::vectorized;

/// The dot product of whole vectors, over the length of `x`.
#[inline(always)]
pub fn dot_vectors<T: Real, S: InstructionSet>(simd: S, x: &[T::Vector<S>], y: &[T::Vector<S>]) -> T {
    let mut sums = [T::splat(simd, T::zero()); 2];
    for (&x, &y) in x.iter().zip(y) {
        sums = [sums[1], T::fmadd(simd, x, y, sums[0])];
    }
    T::total(simd, T::plus(simd, sums[0], sums[1]))
}

/// The dot product over the length of `x`, for use inside [`vectorized!`].
#[inline(always)]
pub fn dot_on<S: InstructionSet>(simd: S, x: &[f64], y: &[f64]) -> f64 {
    let (x_vectors, x_rest) = S::as_simd_f64s(x);
    let (y_vectors, y_rest) = S::as_simd_f64s(&y[..x.len()]);
    let mut total = dot_vectors::<f64, S>(simd, x_vectors, y_vectors);
    for (x, y) in x_rest.iter().zip(y_rest) {
        total += x * y;
    }
    total
}

/// The sum of a slice, for use inside [`vectorized!`].
#[inline(always)]
pub fn sum_on<S: InstructionSet>(simd: S, x: &[f64]) -> f64 {
    let (vectors, rest) = S::as_simd_f64s(x);
    let mut sums = [simd.splat_f64s(0.0); 2];
    for &x in vectors {
        sums = [sums[1], simd.add_f64s(sums[0], x)];
    }
    let mut total = simd.reduce_sum_f64s(simd.add_f64s(sums[0], sums[1]));
    for x in rest {
        total += x;
    }
    total
}

/// Visits the vectors of a slice, the last padded with zeros.
#[inline(always)]
pub fn for_each_vector<S: InstructionSet>(simd: S, x: &[f64], mut visit: impl FnMut(S::f64s)) {
    let (vectors, rest) = S::as_simd_f64s(x);
    for part in [vectors, &[simd.partial_load_f64s(rest)]] {
        for &vector in part {
            visit(vector);
        }
    }
}

#[inline]
pub fn dot(x: &[f64], y: &[f64]) -> f64 {
    vectorized!(|simd| dot_on(simd, x, y))
}

/// The sum of squares. It is summed in two levels, so that for an n×n matrix the rounding error grows like n, not
/// n².
pub fn sum_squares(x: &[f64]) -> f64 {
    let block = if x.len() <= 1 << 16 { 256 } else { 4096 };
    vectorized!(|simd| {
        let mut total = 0.0;
        for part in x.chunks(block) {
            total += sum_squares_on(simd, part);
        }
        total
    })
}

#[inline(always)]
fn sum_squares_on<S: InstructionSet>(simd: S, x: &[f64]) -> f64 {
    /// The number of independent accumulators: enough that no addition waits for the one before.
    const SUMS: usize = 6;
    let (groups, _) = f64::vectors::<S>(x).as_chunks::<SUMS>();
    let mut sums = [simd.splat_f64s(0.0); SUMS];
    for group in groups {
        for (sum, &x) in sums.iter_mut().zip(group) {
            *sum = f64::fmadd(simd, x, x, *sum);
        }
    }
    for k in 0..SUMS / 2 {
        sums[k] = simd.add_f64s(sums[k], sums[k + SUMS / 2]);
    }
    let rest = &x[groups.len() * SUMS * S::F64_LANES..];
    simd.reduce_sum_f64s(simd.add_f64s(simd.add_f64s(sums[0], sums[1]), sums[2])) + dot_on(simd, rest, rest)
}

/// The largest magnitude, ignoring NaN.
pub fn max_abs(x: &[f64]) -> f64 {
    vectorized!(|simd| max_abs_on(simd, x))
}

#[inline(always)]
fn max_abs_on<S: InstructionSet>(simd: S, x: &[f64]) -> f64 {
    let mut most = simd.splat_f64s(0.0);
    for_each_vector(
        simd,
        x,
        #[inline(always)]
        |x| most = simd.max_or_second(simd.abs_f64s(x), most),
    );
    simd.reduce_max_f64s(most)
}

/// ⌊log₂|x|⌋ for finite x, and 0 for 0.
#[inline]
pub fn exponent(x: f64) -> i32 {
    let bits = x.abs().to_bits();
    match bits >> 52 {
        0 if bits == 0 => 0,
        0 => bits.ilog2() as i32 - 1074,
        biased => biased as i32 - 1023,
    }
}

/// Multiplies by 2^power, for any power. Exact unless the result overflows or is subnormal.
#[inline]
pub fn scale_by_power(x: &mut [f64], mut power: i32) {
    while power != 0 {
        let step = power.clamp(-1000, 1000);
        let factor = f64::from_bits(((1023 + step) as u64) << 52);
        if x.len() < 32 {
            x.iter_mut().for_each(|x| *x *= factor);
        } else {
            vectorized!(|_simd| for x in x.iter_mut() {
                *x *= factor;
            });
        }
        power -= step;
    }
}

/// The length up to which a rank sort, which counts the smaller entries, is faster than a sort that branches.
const MAX_RANK_SORT: usize = 48;

/// Calls `place(index, rank)` for each of at most [`MAX_RANK_SORT`] keys. Equal keys rank by their index.
#[inline(always)]
fn rank_by_counting(keys: &[f64], mut place: impl FnMut(usize, usize)) {
    let mut smaller = [0.0; MAX_RANK_SORT];
    smaller[..keys.len()].copy_from_slice(keys);
    vectorized!(|simd| count_smaller(simd, keys, &mut smaller));
    let mut equal_so_far = [0u8; MAX_RANK_SORT];
    for (index, &count) in smaller[..keys.len()].iter().enumerate() {
        let first = count as i32 as usize;
        place(index, first + usize::from(equal_so_far[first]));
        equal_so_far[first] += 1;
    }
}

/// Replaces the first entries of `copy`, which are the keys, by the number of smaller keys.
#[inline(always)]
fn count_smaller<S: InstructionSet>(simd: S, keys: &[f64], copy: &mut [f64; MAX_RANK_SORT]) {
    for own_keys in &mut f64::vectors_mut::<S>(copy)[..keys.len().div_ceil(S::F64_LANES)] {
        let mut count = simd.splat_f64s(0.0);
        for &other in keys {
            count = simd.add_f64s(
                count,
                f64::where_less(simd, simd.splat_f64s(other), *own_keys, simd.splat_f64s(1.0)),
            );
        }
        *own_keys = count;
    }
}

/// Sorts numbers, none of them NaN.
pub fn sort_ascending(x: &mut [f64]) {
    if x.len() > MAX_RANK_SORT {
        return x.sort_unstable_by(f64::total_cmp);
    }
    let mut sorted = [0.0; MAX_RANK_SORT];
    rank_by_counting(x, |index, rank| sorted[rank] = x[index]);
    x.copy_from_slice(&sorted[..x.len()]);
}

/// Replaces `order` by the indices of `keys`, none of them NaN, by ascending key and then by index.
pub fn argsort(keys: &[f64], order: &mut Vec<usize>) {
    order.resize(keys.len(), 0);
    if keys.len() <= MAX_RANK_SORT {
        return rank_by_counting(keys, |index, rank| order[rank] = index);
    }
    order.iter_mut().enumerate().for_each(|(k, index)| *index = k);
    order.sort_unstable_by(|&i, &j| keys[i].total_cmp(&keys[j]).then(i.cmp(&j)));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sorts_every_length_with_ties_and_infinities() {
        for len in 0..60 {
            let entry =
                |k: usize| [f64::INFINITY, -3.0, (k * 7 % 11) as f64, f64::NEG_INFINITY, 0.5][k * k % 7 % 5];
            let mut x: Vec<f64> = (0..len).map(entry).collect();
            let mut expected = x.clone();
            expected.sort_by(f64::total_cmp);
            sort_ascending(&mut x);
            assert_eq!(x, expected);
        }
    }

    #[test]
    fn powers_of_two_span_the_whole_range() {
        let mut x = [f64::from_bits(1)];
        assert_eq!(exponent(x[0]), -1074);
        scale_by_power(&mut x, 2097);
        assert_eq!((x[0], exponent(x[0])), (2f64.powi(1023), 1023));
    }
}
