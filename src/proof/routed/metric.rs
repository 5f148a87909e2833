//! A metric that has been checked, and the lower bounds that its distances give.

use std::sync::Arc;

use super::spectrum::SpectrumEnclosure;
use crate::backends::vectorized;
use crate::problem::Square;
use crate::proof::multipliers::{Eigenpairs, Metric, Set};
use crate::proof::sorted::SortedRows;
use crate::system::threads;
use crate::{Error, Result};

/// A metric that obeys the triangle inequality, with what the check of a level needs of it.
#[derive(Debug)]
pub(super) struct CheckedMetric {
    metric: Arc<Metric>,
    n: usize,
    pub(super) norm: f64,
    /// Whether the metric is a partition into parts of one size, so that no location is better than another.
    pub(super) has_equal_parts: bool,
    sorted_rows: SortedRows,
    /// The least sum of a set's inner distances, indexed by its size. Empty unless the metric is a line.
    least_sums: Vec<f64>,
    enclosure: Option<SpectrumEnclosure>,
}

impl CheckedMetric {
    pub(super) fn new(metric: Arc<Metric>, n: usize, parallel: bool) -> Result<Self> {
        require_metric(&metric, n, parallel)?;
        let distances = table(&metric, n);
        let (norm, sorted_rows) = (distances.norm(), SortedRows::of(distances));
        Ok(Self {
            n,
            norm,
            has_equal_parts: matches!(*metric, Metric::Parts(_)) && sorted_rows.count() == 1,
            sorted_rows,
            least_sums: if let Metric::Line(places) = &*metric {
                least_sums_on_line(places)
            } else {
                Vec::new()
            },
            enclosure: None,
            metric,
        })
    }

    pub(super) fn least_products(&self, demands: Square, parallel: bool) -> Result<Square> {
        self.sorted_rows.least_products(demands, parallel)
    }

    /// The least sum of the sets' inner distances, each times its weight.
    pub(super) fn bound_for_sets(&self, sets: &[Set]) -> Result<f64> {
        let least = |set: &Set| Some(f64::from(set.weight) * self.least_sums.get(set.members.len())?);
        let total: Option<f64> = sets.iter().map(least).sum();
        // The allowance does not cover the rounding of this sum.
        let kept = 1.0 - sets.len() as f64 * f64::EPSILON;
        total.map(|total| kept * total).ok_or_else(|| Error::Proof("it has sets, but no line".into()))
    }

    /// The metric's spectrum, from the first eigenpairs that it was given.
    pub(super) fn enclosure(&mut self, pairs: &Eigenpairs, parallel: bool) -> Result<&SpectrumEnclosure> {
        match &mut self.enclosure {
            Some(enclosure) => Ok(enclosure),
            none => Ok(none.insert(SpectrumEnclosure::new(&table(&self.metric, self.n), pairs, parallel)?)),
        }
    }
}

/// Fails for a table that is not symmetric with a zero diagonal, or breaks the triangle inequality.
pub(crate) fn require_metric(metric: &Metric, n: usize, parallel: bool) -> Result<()> {
    let Metric::Table(entries) = metric else { return Ok(()) };
    let is_metric = (0..n)
        .all(|j| entries[j * n + j] == 0 && (0..j).all(|l| entries[j * n + l] == entries[l * n + j]))
        && largest_shortcut(entries, n, 0..n, parallel)?.iter().all(|&saving| saving <= 0);
    is_metric.then_some(()).ok_or_else(|| Error::Proof("a table of its distances is no metric".into()))
}

fn table(metric: &Metric, n: usize) -> Square {
    Square::from_fn(n, |j, l| metric.distance(n, j, l).into())
}

/// For each of these locations, the largest violation of the triangle inequality: `max d[j,k] − d[j,l] − d[l,k]` over
/// l and k. It is negative if every detour is longer.
pub(crate) fn largest_shortcut(
    distances: &[i32],
    n: usize,
    from: impl ExactSizeIterator<Item = usize> + Send,
    parallel: bool,
) -> Result<Vec<i32>> {
    threads::map(parallel, from, |j| {
        let mut saving = -2 * Metric::LARGEST;
        // Neither end is the second location.
        let mut direct = distances[j * n..][..n].to_vec();
        direct[j] = -2 * Metric::LARGEST;
        vectorized!(
            |_simd| for (l, onwards) in distances.chunks_exact(n).enumerate().filter(|&(l, _)| l != j) {
                let first_leg = std::mem::replace(&mut direct[l], -2 * Metric::LARGEST);
                let most =
                    direct.iter().zip(onwards).fold(i32::MIN, |most, (x, y)| most.max(x.wrapping_sub(*y)));
                saving = saving.max(most - first_leg);
                direct[l] = first_leg;
            }
        );
        Ok(saving)
    })
}

/// For each k up to their number, the least sum of the distances among k of these places, over ordered pairs. Some k
/// consecutive places attain it.
pub(crate) fn least_sums_on_line(places: &[i32]) -> Vec<f64> {
    let mut places = places.to_vec();
    places.sort_unstable();
    let mut least = vec![i64::MAX; places.len() + 1];
    least[0] = 0;
    for first in 0..places.len() {
        let (mut sum, mut total) = (0, 0);
        for (count, &place) in places[first..].iter().enumerate() {
            sum += count as i64 * i64::from(place) - total;
            total += i64::from(place);
            least[count + 1] = least[count + 1].min(sum);
        }
    }
    least.into_iter().map(|sum| 2.0 * sum as f64).collect()
}
