//! The cost of a permutation.

use std::cmp::Ordering;
use std::fmt;

use super::Problem;
use crate::backends::simd::scale_by_power;
use crate::{Error, Result};

/// The cost of a permutation. It prints all its digits when it is exact.
#[derive(Debug, Clone, Copy)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Cost {
    value: f64,
    exact: Option<i128>,
}

impl Cost {
    /// The nearest `f64`.
    pub fn value(self) -> f64 {
        self.value
    }

    /// The exact cost, if all entries are integers below 2^63 and the sum fits in `i128`.
    pub fn exact(self) -> Option<i128> {
        self.exact
    }

    /// How far `lower` is below this cost, in percent of the cost's magnitude.
    ///
    /// `None` if the cost is 0 and `lower` is below it.
    pub fn gap_percent(self, lower: f64) -> Option<f64> {
        let gap = if lower == self.value { 0.0 } else { 100.0 * ((self.value - lower) / self.value.abs()) };
        gap.is_finite().then_some(gap)
    }

    /// The largest `f64` that is not above the cost.
    pub(crate) fn floor(self) -> f64 {
        if self.exact.is_some_and(|exact| self.value as i128 > exact) {
            self.value.next_down()
        } else {
            self.value
        }
    }
}

impl From<i128> for Cost {
    fn from(exact: i128) -> Self {
        Self { value: exact as f64, exact: Some(exact) }
    }
}

impl From<f64> for Cost {
    fn from(value: f64) -> Self {
        Self { value, exact: None }
    }
}

impl PartialEq for Cost {
    fn eq(&self, other: &Self) -> bool {
        self.partial_cmp(other) == Some(Ordering::Equal)
    }
}

impl PartialOrd for Cost {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        match (self.exact, other.exact) {
            (Some(x), Some(y)) => Some(x.cmp(&y)),
            _ => self.value.partial_cmp(&other.value),
        }
    }
}

impl fmt::Display for Cost {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.exact {
            Some(exact) => exact.fmt(f),
            None => fmt::Debug::fmt(&self.value, f),
        }
    }
}

impl Problem {
    /// The cost of putting facility `i` at location `permutation[i]`, counted from 0.
    ///
    /// The list has an entry for each facility, and may go on with the empty locations.
    ///
    /// # Errors
    /// [`Error::Shape`], [`Error::NotAPermutation`] or [`Error::Overflow`].
    pub fn cost(&self, permutation: &[usize]) -> Result<Cost> {
        let p = &self.complete(permutation)?[..self.facilities];
        let small = self.is_integral() && self.surveys.iter().all(|survey| survey.largest < 2f64.powi(63));
        if small {
            let whole = |x: f64| i128::from(x as i64);
            let sum = terms(self.n, &self.data, p)
                .try_fold(0i128, |sum, (x, y)| sum.checked_add(whole(x) * whole(y)));
            if let Some(exact) = sum {
                return Ok(exact.into());
            }
        }
        // Compensated, so that the result is rounded about once however much cancels.
        let (sum, lost) =
            terms(self.n, self.working(), p).fold((0.0, 0.0), |(sum, lost): (f64, f64), (x, y)| {
                let product = x * y;
                let next = sum + product;
                let taken = next - sum;
                (next, lost + x.mul_add(y, -product) + ((sum - (next - taken)) + (product - taken)))
            });
        let mut value = [sum + lost];
        scale_by_power(&mut value, self.scaling.power);
        if value[0].is_finite() { Ok(value[0].into()) } else { Err(Error::Overflow) }
    }

    /// A checked permutation of all n locations that begins with `listed`.
    pub(crate) fn complete(&self, listed: &[usize]) -> Result<Vec<usize>> {
        if listed.len() != self.facilities && listed.len() != self.n {
            let message =
                format!("the permutation has {} entries for {} facilities", listed.len(), self.facilities);
            return Err(Error::Shape(message));
        }
        let mut taken = vec![false; self.n];
        for (facility, &location) in listed.iter().enumerate() {
            if taken.get_mut(location).is_none_or(|taken| std::mem::replace(taken, true)) {
                return Err(Error::NotAPermutation { facility, location });
            }
        }
        Ok(listed.iter().copied().chain((0..self.n).filter(|&j| !taken[j])).collect())
    }
}

/// The two factors of every term of the cost.
fn terms<'a>(
    n: usize,
    [a, b, c]: &'a [Vec<f64>; 3],
    p: &'a [usize],
) -> impl Iterator<Item = (f64, f64)> + 'a {
    p.iter().enumerate().flat_map(move |(i, &j)| {
        let quadratic = p.iter().enumerate().map(move |(k, &l)| (a[i * n + k], b[j * n + l]));
        quadratic.chain(c.get(i * n + j).map(|&x| (x, 1.0)))
    })
}
