//! The cost of a permutation.

use std::cmp::Ordering;
use std::fmt;
use std::ops::Neg;

use ethnum::I256;

use super::{Problem, ProblemStats};
use crate::problem::arithmetic::{ExactSum, Round};
use crate::{Error, Result};

/// The cost of a permutation. With integer data it prints all its digits, up to 2²⁵⁵.
#[derive(Debug, Clone, Copy)]
pub struct Cost {
    pub(super) value: f64,
    pub(super) exact: Option<I256>,
}

impl Cost {
    /// The nearest `f64`.
    pub fn value(self) -> f64 {
        self.value
    }

    /// The exact cost, if all entries are integers and the sum fits in `i128`.
    pub fn exact(self) -> Option<i128> {
        self.exact?.try_into().ok()
    }

    /// How far `lower` is below this cost, in percent of the cost's magnitude.
    ///
    /// `None` if the cost is 0 and `lower` is below it.
    pub fn gap_percent(self, lower: f64) -> Option<f64> {
        let gap = if lower == self.value { 0.0 } else { 100.0 * ((self.value - lower) / self.value.abs()) };
        gap.is_finite().then_some(gap)
    }

    /// The cost for an exact `sum` of the terms of a problem, whose data are `integral` or not.
    pub(crate) fn of(sum: &ExactSum, integral: bool) -> Result<Self> {
        let value = sum.rounded(Round::Nearest);
        let exact = if integral { sum.integer() } else { None };
        if value.is_finite() { Ok(Self { value, exact }) } else { Err(Error::Overflow) }
    }
}

impl From<i128> for Cost {
    fn from(exact: i128) -> Self {
        Self { value: exact as f64, exact: Some(exact.into()) }
    }
}

impl From<f64> for Cost {
    fn from(value: f64) -> Self {
        Self { value, exact: None }
    }
}

impl Neg for Cost {
    type Output = Self;

    fn neg(self) -> Self {
        Self { value: 0.0 - self.value, exact: self.exact.and_then(I256::checked_neg) }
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
    /// The cost of putting facility `i` at location `permutation[i]`, counted from 0. The terms are
    /// added exactly, however much of them cancels.
    ///
    /// The list has an entry for each facility, and may go on with the empty locations.
    ///
    /// # Errors
    /// [`Error::Shape`], [`Error::NotAPermutation`], [`Error::Overflow`], or [`Error::Infeasible`] for a pair
    /// that C forbids.
    pub fn cost(&self, permutation: &[usize]) -> Result<Cost> {
        let permutation = self.complete(permutation)?;
        if permutation.iter().enumerate().any(|(i, &j)| self.forbidden.binary_search(&(i, j)).is_ok()) {
            return Err(Error::Infeasible);
        }
        match self.small_integer_cost(&permutation) {
            Some(exact) => Ok((exact as i128).into()),
            None => Cost::of(&self.exact_cost(&permutation), self.is_integral()),
        }
    }

    pub(crate) fn exact_cost(&self, permutation: &[usize]) -> ExactSum {
        let mut sum = ExactSum::default();
        match self.small_integer_cost(permutation) {
            Some(cost) => sum.add(cost),
            None => self.terms(permutation).for_each(|(x, y)| sum.add_product(x, y)),
        }
        sum
    }

    /// The cost of a permutation by a fast path, for integer data whose sums are all exact in `f64`; else `None`.
    fn small_integer_cost(&self, permutation: &[usize]) -> Option<f64> {
        /// The largest sum allowed: half of 2⁵³, up to which integers are exact, to cover the rounding of this
        /// test.
        const LIMIT: f64 = (1u64 << 52) as f64;
        /// The number of independent accumulators, so that no addition waits for the one before.
        const SUMS: usize = 4;
        let ProblemStats { a, b, c } = self.stats;
        let count = self.facilities as f64;
        if !self.is_integral() || count * (count * a.largest * b.largest + c.largest) > LIMIT {
            return None;
        }
        let data = self.data();
        let p = &permutation[..self.facilities];
        let (groups, rest) = p.as_chunks::<SUMS>();
        let mut sums = [0.0; SUMS];
        for (i, &j) in p.iter().enumerate() {
            let (flows, distances) = (data.a.row(i), data.b.row(j));
            for (flows, locations) in flows.as_chunks::<SUMS>().0.iter().zip(groups) {
                (0..SUMS).for_each(|k| sums[k] += flows[k] * distances[locations[k]]);
            }
            sums[0] += flows[SUMS * groups.len()..]
                .iter()
                .zip(rest)
                .map(|(flow, &l)| flow * distances[l])
                .sum::<f64>();
            sums[1] += data.c.as_ref().map_or(0.0, |c| c[(i, j)]);
        }
        Some(sums.iter().sum())
    }

    /// The two factors of every term in the cost of a whole permutation.
    pub(crate) fn terms(&self, permutation: &[usize]) -> impl Iterator<Item = (f64, f64)> {
        let data = self.data();
        let p = &permutation[..self.facilities];
        p.iter().enumerate().flat_map(move |(i, &j)| {
            let distances = data.b.row(j);
            let quadratic = data.a.row(i).iter().zip(p).map(move |(&flow, &l)| (flow, distances[l]));
            quadratic.chain(data.c.as_ref().map(|c| (c[(i, j)], 1.0)))
        })
    }

    /// A checked permutation of all n locations that begins with `listed`.
    pub(crate) fn complete(&self, listed: &[usize]) -> Result<Vec<usize>> {
        if listed.len() != self.facilities && listed.len() != self.n() {
            let message =
                format!("the permutation has {} entries for {} facilities", listed.len(), self.facilities);
            return Err(Error::Shape(message));
        }
        let mut taken = vec![false; self.n()];
        for (facility, &location) in listed.iter().enumerate() {
            if taken.get_mut(location).is_none_or(|taken| std::mem::replace(taken, true)) {
                return Err(Error::NotAPermutation { facility, location });
            }
        }
        Ok(listed.iter().copied().chain((0..self.n()).filter(|&j| !taken[j])).collect())
    }
}
