//! Sums of products of `f64` without any rounding, in a Kulisch long accumulator.
//!
//! ```text
//! sum = Σ_k digits[k]·2^(32·(k − FRACTION_DIGITS))
//! ```
//!
//! The sum is a fixed-point number wide enough for every such product, and carries are propagated lazily. A
//! big-integer crate would allocate for each term, and a cost has n² of them.

use std::cmp::Ordering;

use ethnum::I256;

use crate::backends::simd::scale_by_power;

const DIGIT_BITS: i32 = 32;
const DIGIT_MASK: i64 = (1 << DIGIT_BITS) - 1;
/// The digits after the point. The least product is 2^−2148.
const FRACTION_DIGITS: usize = 68;
/// The number of digits in all. The 68 before the point hold 2^2048 with 128 bits to spare.
const DIGITS: usize = FRACTION_DIGITS + 68;
/// The terms between two propagations of the carries. A term adds less than 2^32 to a digit, so this many cannot
/// overflow it.
const TERMS_PER_CARRY: u32 = 1 << 30;
const MANTISSA_BITS: i32 = 53;
const LEAST_EXPONENT: i32 = -1074;

/// Which way to round.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Round {
    Down,
    Nearest,
    Up,
}

/// An exact sum of products of `f64`.
#[derive(Debug, Clone)]
pub(crate) struct ExactSum {
    /// The digits, least significant first, with the carries not yet propagated.
    digits: [i64; DIGITS],
    /// The number of terms added since the carries were last propagated.
    terms: u32,
}

impl Default for ExactSum {
    fn default() -> Self {
        Self { digits: [0; DIGITS], terms: 0 }
    }
}

/// |x| as mantissa·2^exponent.
#[inline]
fn split(x: f64) -> (u64, i32) {
    const HIDDEN_BIT: u64 = 1 << (MANTISSA_BITS - 1);
    let bits = x.abs().to_bits();
    match (bits / HIDDEN_BIT) as i32 {
        0 => (bits, LEAST_EXPONENT),
        biased => (bits % HIDDEN_BIT + HIDDEN_BIT, biased - 1 + LEAST_EXPONENT),
    }
}

impl ExactSum {
    /// Adds x·y, both finite.
    #[inline]
    pub(crate) fn add_product(&mut self, x: f64, y: f64) {
        self.add_scaled_product(x, y, 0);
    }

    /// Adds a finite x.
    pub(crate) fn add(&mut self, x: f64) {
        self.add_product(x, 1.0);
    }

    /// Adds x·y·2^`power`, rounded down if it has bits below the last digit. The term must be at most 2^2140.
    #[inline]
    pub(crate) fn add_scaled_product(&mut self, x: f64, y: f64, power: i32) {
        if x == 0.0 || y == 0.0 {
            return;
        }
        let sign = if (x < 0.0) == (y < 0.0) { 1 } else { -1 };
        let (x_mantissa, x_exponent) = split(x);
        let (y_mantissa, y_exponent) = split(y);
        let mut product = u128::from(x_mantissa) * u128::from(y_mantissa);
        let mut position = x_exponent + y_exponent + power + FRACTION_DIGITS as i32 * DIGIT_BITS;
        if position < 0 {
            product = product.unbounded_shr(position.unsigned_abs()) + u128::from(sign < 0);
            position = 0;
        }
        let shift = position % DIGIT_BITS;
        let digits = &mut self.digits[(position / DIGIT_BITS) as usize..];
        digits[0] += sign * ((product << shift) as i64 & DIGIT_MASK);
        product >>= DIGIT_BITS - shift;
        for digit in digits[1..].iter_mut().take(4) {
            *digit += sign * (product as i64 & DIGIT_MASK);
            product >>= DIGIT_BITS;
        }
        self.terms += 1;
        if self.terms == TERMS_PER_CARRY {
            self.carry();
        }
    }

    /// `self` − `other`
    pub(crate) fn minus(&self, other: &Self) -> Self {
        let mut difference = self.clone();
        difference.digits.iter_mut().zip(&other.digits).for_each(|(x, y)| *x -= y);
        difference.carry();
        difference
    }

    /// Brings every digit but the last, which keeps the sign, into 0..2^32.
    fn carry(&mut self) {
        for k in 0..DIGITS - 1 {
            self.digits[k + 1] += self.digits[k] >> DIGIT_BITS;
            self.digits[k] &= DIGIT_MASK;
        }
        self.terms = 0;
    }

    /// Whether the sum is negative, and the digits of its magnitude.
    fn magnitude(&self) -> (bool, [i64; DIGITS]) {
        let mut sum = self.clone();
        sum.carry();
        let negative = sum.digits[DIGITS - 1] < 0;
        if negative {
            sum = Self::default().minus(&sum);
        }
        (negative, sum.digits)
    }

    /// The sum as `f64`, infinite if it is too large.
    pub(crate) fn rounded(&self, round: Round) -> f64 {
        self.rounded_in_units(0, round)
    }

    /// The sum divided by 2^`power`, as `f64`, infinite if it is too large.
    pub(crate) fn rounded_in_units(&self, power: i32, round: Round) -> f64 {
        let (negative, digits) = self.magnitude();
        let Some(top) = digits.iter().rposition(|&digit| digit != 0) else { return 0.0 };
        // Three digits hold a mantissa and more. A sticky bit stands for all that lies below them.
        let digit = |below_top: usize| top.checked_sub(below_top).map_or(0, |k| digits[k] as u128);
        let sticky = digits[..top.saturating_sub(2)].iter().any(|&digit| digit != 0);
        let head = (0..3).fold(0, |head, k| head << DIGIT_BITS | digit(k)) << 1 | u128::from(sticky);
        let exponent = (top as i32 - 2 - FRACTION_DIGITS as i32) * DIGIT_BITS - 1 - power;

        let length = head.ilog2() as i32 + 1;
        let dropped = (length - MANTISSA_BITS).max(LEAST_EXPONENT - exponent);
        let shift = dropped.min(length + 1);
        let kept = head >> shift;
        let rest = head - (kept << shift);
        let half = 1 << (shift - 1);
        let away_from_zero = match round {
            Round::Nearest => rest > half || (rest == half && kept % 2 == 1),
            directed => rest > 0 && directed == if negative { Round::Down } else { Round::Up },
        };
        let mut value = [(kept + u128::from(away_from_zero)) as f64];
        scale_by_power(&mut value, exponent + dropped);
        if negative { 0.0 - value[0] } else { value[0] }
    }

    /// The sum, if it is an integer that fits.
    pub(crate) fn integer(&self) -> Option<I256> {
        let (negative, digits) = self.magnitude();
        let (fraction, whole) = digits.split_at(FRACTION_DIGITS);
        if fraction.iter().any(|&digit| digit != 0) {
            return None;
        }
        let significant = whole.iter().rev().skip_while(|&&digit| digit == 0);
        let size = significant.copied().try_fold(I256::ZERO, |size, digit| {
            size.checked_mul(I256::ONE << DIGIT_BITS)?.checked_add(digit.into())
        })?;
        Some(if negative { -size } else { size })
    }
}

impl PartialEq for ExactSum {
    fn eq(&self, other: &Self) -> bool {
        self.partial_cmp(other) == Some(Ordering::Equal)
    }
}

impl PartialOrd for ExactSum {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        let top = self.minus(other).digits.into_iter().rfind(|&digit| digit != 0);
        Some(top.unwrap_or(0).cmp(&0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_agrees_with_a_fused_multiply_add_over_the_whole_range() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut inexact = 0;
        for _ in 0..20_000 {
            let [x, y, far] = [(); 3].map(|()| f64::from_bits(rng.u64(..)));
            let z = if rng.bool() { far } else { -x * y * rng.f64().round() };
            if ![x, y, z].iter().all(|x| x.is_finite()) {
                continue;
            }
            let mut sum = ExactSum::default();
            sum.add_product(x, y);
            sum.add(z);
            let [down, nearest, up] = [Round::Down, Round::Nearest, Round::Up].map(|way| sum.rounded(way));
            assert_eq!(nearest, x.mul_add(y, z));
            if down.is_finite() && up.is_finite() {
                let [low, high] = [down, up].map(|bound| {
                    let mut exact = ExactSum::default();
                    exact.add(bound);
                    exact
                });
                assert!(low <= sum && sum <= high && (down == up || down.next_up() == up));
                inexact += usize::from(down < up);
            }
        }
        assert!(inexact > 1000);
    }

    #[test]
    fn huge_terms_cancel_and_integers_come_out_whole() {
        let mut sum = ExactSum::default();
        for (x, y) in [(1e300, 1e300), (-3.0, 11.0), (1e300, -1e300), (2f64.powi(100), -(2f64.powi(100)))] {
            sum.add_product(x, y);
        }
        assert_eq!(sum.integer(), Some(-(I256::ONE << 200_u32) - I256::new(33)));
        sum.add(0.5);
        assert_eq!(sum.integer(), None);
    }
}
