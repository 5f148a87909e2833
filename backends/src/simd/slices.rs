//! Reductions, scaling and sorting of slices.

use super::{Isa, Lanes};
use crate::vectorized;

/// The dot product over the length of `x`, for use inside [`vectorized!`].
#[inline(always)]
pub fn dot_on<I: Isa>(isa: I, x: &[f64], y: &[f64]) -> f64 {
    let ((x_quads, x_rest), (y_quads, y_rest)) = (x.as_chunks::<4>(), y[..x.len()].as_chunks::<4>());
    let (mut sum, mut other) = (isa.splat(0.0), isa.splat(0.0));
    for (x, y) in x_quads.iter().zip(y_quads) {
        (sum, other) = (other, sum.plus(isa.pack(*x), isa.pack(*y)));
    }
    let mut total = (sum + other).sum();
    for (x, y) in x_rest.iter().zip(y_rest) {
        total += x * y;
    }
    total
}

/// The sum, for use inside [`vectorized!`].
#[inline(always)]
pub fn sum_on<I: Isa>(isa: I, x: &[f64]) -> f64 {
    let (quads, rest) = x.as_chunks::<4>();
    let (mut sum, mut other) = (isa.splat(0.0), isa.splat(0.0));
    for x in quads {
        (sum, other) = (other, sum + isa.pack(*x));
    }
    let mut total = (sum + other).sum();
    for x in rest {
        total += x;
    }
    total
}

#[inline]
pub fn dot(x: &[f64], y: &[f64]) -> f64 {
    vectorized!(|isa| dot_on(isa, x, y))
}

/// Summed in two levels, so that for an n×n matrix the rounding error grows like n, not n².
pub fn sum_squares(x: &[f64]) -> f64 {
    let block = if x.len() <= 1 << 16 { 256 } else { 4096 };
    vectorized!(|isa| {
        let mut total = 0.0;
        for part in x.chunks(block) {
            total += dot_on(isa, part, part);
        }
        total
    })
}

/// The largest magnitude, ignoring NaN.
pub fn max_abs(x: &[f64]) -> f64 {
    let (quads, rest) = x.as_chunks::<4>();
    let lanes = vectorized!(|isa| {
        let mut most = isa.splat(0.0);
        for x in quads {
            most = isa.pack(*x).abs().max(most);
        }
        most.unpack()
    });
    lanes.iter().chain(rest).fold(0.0, |most, x| if x.abs() > most { x.abs() } else { most })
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
            vectorized!(|_isa| for x in x.iter_mut() {
                *x *= factor;
            });
        }
        power -= step;
    }
}

/// Up to this length, counting the smaller entries is faster than a sort that branches.
const COUNTED: usize = 48;

/// Calls `place(index, rank)` for each of at most [`COUNTED`] keys. Equal keys rank by their index.
#[inline(always)]
fn rank_by_counting(keys: &[f64], mut place: impl FnMut(usize, usize)) {
    let mut smaller = [0.0; COUNTED];
    smaller[..keys.len()].copy_from_slice(keys);
    vectorized!(|isa| for quad in &mut smaller.as_chunks_mut::<4>().0[..keys.len().div_ceil(4)] {
        let mine = isa.pack(*quad);
        let mut count = isa.splat(0.0);
        for &other in keys {
            count = count + (isa.splat(other).lt(mine) & isa.splat(1.0));
        }
        *quad = count.unpack();
    });
    let mut equal_so_far = [0u8; COUNTED];
    for (index, &count) in smaller[..keys.len()].iter().enumerate() {
        let first = count as i32 as usize;
        place(index, first + usize::from(equal_so_far[first]));
        equal_so_far[first] += 1;
    }
}

/// Sorts numbers, none of them NaN.
pub fn sort_ascending(x: &mut [f64]) {
    if x.len() > COUNTED {
        return x.sort_unstable_by(f64::total_cmp);
    }
    let mut sorted = [0.0; COUNTED];
    rank_by_counting(x, |index, rank| sorted[rank] = x[index]);
    x.copy_from_slice(&sorted[..x.len()]);
}

/// Replaces `order` by the indices of `keys`, none of them NaN, by ascending key and then by index.
pub fn argsort(keys: &[f64], order: &mut Vec<usize>) {
    order.resize(keys.len(), 0);
    if keys.len() <= COUNTED {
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
