//! Finding the metrics in the entries: a hierarchy, a line, or a table that obeys the triangle inequality.
//!
//! Either matrix may hold them, with either sign, and above any constant. Whatever they leave of it is bounded as it
//! is, so nothing here can make a bound wrong.

use std::sync::Arc;

use super::primal_dual::LEAST_PARALLEL_ORDER;
use crate::Result;
use crate::backends::simd::exponent;
use crate::backends::vectorized;
use crate::problem::{Factor, Instance, Square};
use crate::proof::multipliers::Metric;
use crate::proof::routed::largest_shortcut;
use crate::proof::trees::gcd;
use crate::relaxations::line;
use crate::system::sorting;

/// The entries are quantised to this many bits, which leaves room for a shift.
const BITS: i32 = 20;
/// The quantisation units by which an entry may miss a line or the triangle inequality, and still count as rounding.
const TOLERANCE: i32 = 4;
const MOST_LEVELS: usize = 8;
/// The rows that are sampled to estimate a matrix's typical violation of the triangle inequality.
const SAMPLED_ROWS: usize = 9;
/// Shortest paths stand in for the distances if they keep this share of their sum.
const LEAST_KEPT: f64 = 0.9;

/// One matrix as a sum of metrics, each with its weight.
#[derive(Debug)]
pub(crate) struct Metrics {
    pub(super) side: Factor,
    pub(super) levels: Vec<(Arc<Metric>, f64)>,
}

impl Metrics {
    /// Finds the metrics in B, −B, A or −A, and exchanges A and B if that puts them in B.
    pub(crate) fn oriented(instance: Instance, parallel: bool) -> Result<(Instance, Self)> {
        let ways = [(Factor::B, 1.0), (Factor::B, -1.0), (Factor::A, 1.0), (Factor::A, -1.0)];
        let mut candidates = ways
            .into_iter()
            .filter_map(|(side, sign)| Some((side, Quantized::of(instance.factor(side), sign, false)?)));
        let metrics = Self::first_of(&mut candidates, parallel && instance.n() >= LEAST_PARALLEL_ORDER)?;
        Ok((if metrics.side == Factor::A { instance.exchanged() } else { instance }, metrics))
    }

    /// Finds the metrics in a table of distances. If facilities `may_share` a location, the diagonal is a distance too.
    #[cfg(feature = "solve")]
    pub(crate) fn of_table(table: &Square, may_share: bool, parallel: bool) -> Result<Self> {
        Self::first_of(
            &mut Quantized::of(table, 1.0, may_share).map(|quantized| (Factor::B, quantized)).into_iter(),
            parallel,
        )
    }

    /// The metrics, each divided by the greatest common divisor of its distances.
    pub(crate) fn reduced(&self) -> Vec<(Arc<Metric>, f64)> {
        let reduced = |(metric, weight): &(Arc<Metric>, f64)| {
            let (entries, make): (_, fn(Vec<i32>) -> Metric) = match &**metric {
                Metric::Parts(_) => return (Arc::clone(metric), *weight),
                Metric::Line(places) => (places, Metric::Line),
                Metric::Table(distances) => (distances, Metric::Table),
            };
            let divisor = entries.iter().fold(0, |divisor, &x| gcd(x as u64, divisor)).max(1) as i32;
            (Arc::new(make(entries.iter().map(|x| x / divisor).collect())), weight * f64::from(divisor))
        };
        self.levels.iter().map(reduced).collect()
    }

    /// Takes the first hierarchy or line. Failing that, takes the general metric with the widest
    /// [range](Quantized::range).
    fn first_of(candidates: &mut dyn Iterator<Item = (Factor, Quantized)>, parallel: bool) -> Result<Self> {
        let mut widest: Option<(f64, Factor, Quantized)> = None;
        for (side, quantized) in candidates {
            let shift = quantized.typical_violation(parallel)?;
            if let Some(levels) = quantized.hierarchy().or_else(|| quantized.line(shift)) {
                return Ok(Self { side, levels });
            }
            let range = quantized.range(shift);
            if widest.as_ref().is_none_or(|widest| range > widest.0) {
                widest = Some((range, side, quantized));
            }
        }
        let Some((_, side, quantized)) = widest else {
            return Ok(Self { side: Factor::B, levels: Vec::new() });
        };
        Ok(Self { side, levels: vec![quantized.table(parallel)?] })
    }
}

/// The symmetric part of a matrix off its diagonal, less its least entry, quantised to integers.
struct Quantized {
    n: usize,
    entries: Vec<i32>,
    /// The value of one integer unit, with the sign that the matrix is read with.
    unit: f64,
}

impl Quantized {
    /// Quantises `sign`·`matrix`. `None` if its entries are all equal. Its diagonal counts only `with_diagonal`.
    fn of(matrix: &Square, sign: f64, with_diagonal: bool) -> Option<Self> {
        let mut matrix = matrix.clone();
        matrix.keep_symmetric_part();
        let signed = || matrix.off_diagonal().map(|x| sign * x);
        let diagonal = matrix.diagonal().filter(|_| with_diagonal).map(|x| sign * x);
        let least = signed().chain(diagonal).fold(f64::INFINITY, f64::min);
        let spread = Some(signed().fold(least, f64::max) - least).filter(|spread| spread.is_normal())?;
        let unit = Some(2f64.powi(exponent(spread) - BITS)).filter(|unit| unit.is_normal())?;
        let n = matrix.order();
        let mut entries: Vec<i32> =
            matrix.entries().iter().map(|x| ((sign * x - least) / unit + 0.5) as i32).collect();
        entries.iter_mut().step_by(n + 1).for_each(|x| *x = 0);
        Some(Self { n, entries, unit: sign * unit })
    }

    fn rows(&self) -> std::slice::ChunksExact<'_, i32> {
        self.entries.chunks_exact(self.n)
    }

    /// The shift that all distances need for the triangle inequality, but for some faulty entries: the median, over the
    /// sampled rows, of a row's largest violation.
    fn typical_violation(&self, parallel: bool) -> Result<i32> {
        let rows = (0..self.n).step_by(self.n.div_ceil(SAMPLED_ROWS));
        let mut violations = largest_shortcut(&self.entries, self.n, rows, parallel)?;
        sorting::sort_by_key(&mut violations, |&violation| violation);
        Ok(violations[violations.len() / 2].max(0))
    }

    /// The mean distance over that to the nearest location, after this shift. Routes gain nothing where it is 1.
    fn range(&self, shift: i32) -> f64 {
        let (mut mean, mut nearest) = (0.0, 0.0);
        for (j, row) in self.rows().enumerate() {
            mean += row.iter().map(|&x| f64::from(x)).sum::<f64>() / (self.n - 1) as f64 + f64::from(shift);
            nearest += f64::from(row[..j].iter().chain(&row[j + 1..]).min().unwrap_or(&0) + shift);
        }
        mean / nearest.max(1.0)
    }

    /// The levels of a hierarchy, if there are few distinct distances and the locations within each fall into parts.
    fn hierarchy(&self) -> Option<Vec<(Arc<Metric>, f64)>> {
        let mut values = vec![0];
        for &x in &self.entries {
            if !values.contains(&x) {
                values.push(Some(x).filter(|_| values.len() <= MOST_LEVELS)?);
            }
        }
        sorting::sort_by_key(&mut values, |&value| value);
        let level = |pair: &[i32]| {
            let first_near = |row: &[i32]| row.iter().position(|&x| x <= pair[0]).unwrap_or(0) as i32;
            let parts: Vec<i32> = self.rows().map(first_near).collect();
            let agrees = |(row, own): (&[i32], &i32)| {
                row.iter().zip(&parts).all(|(&x, part)| (x <= pair[0]) == (part == own))
            };
            let weight = f64::from(pair[1] - pair[0]) * self.unit;
            self.rows().zip(&parts).all(agrees).then(|| (Arc::new(Metric::Parts(parts.clone())), weight))
        };
        values.windows(2).map(level).collect()
    }

    /// The metric of a line, if the distances plus `shift` are the differences of the distances from one end.
    fn line(&self, shift: i32) -> Option<Vec<(Arc<Metric>, f64)>> {
        let shifted = |j: usize, l: usize| f64::from(self.entries[j * self.n + l] + shift);
        let positions = line::coordinates(self.n, shifted, 1, |_| TOLERANCE.into())?;
        Some(vec![(Arc::new(Metric::Line(positions.iter().map(|&x| x as i32).collect())), self.unit)])
    }

    /// A general metric close to the entries. Any entries become a metric by a large enough shift, but that weakens
    /// every route. So if only a few are too long, shortest paths replace them.
    fn table(mut self, parallel: bool) -> Result<(Arc<Metric>, f64)> {
        let usual = self.typical_violation(parallel)?;
        let largest =
            largest_shortcut(&self.entries, self.n, 0..self.n, parallel)?.into_iter().fold(usual, i32::max);
        let n = self.n;
        let shift = |entries: &mut [i32], by: i32| {
            entries.iter_mut().for_each(|x| *x += by);
            entries.iter_mut().step_by(n + 1).for_each(|x| *x = 0);
        };
        shift(&mut self.entries, usual);
        if largest > usual + TOLERANCE {
            let paths = shortest_paths(self.entries.clone(), n);
            let sum = |entries: &[i32]| entries.iter().map(|&x| f64::from(x)).sum::<f64>();
            if sum(&paths) >= LEAST_KEPT * sum(&self.entries) {
                return Ok((Arc::new(Metric::Table(paths)), self.unit));
            }
        }
        shift(&mut self.entries, largest - usual);
        Ok((Arc::new(Metric::Table(self.entries)), self.unit))
    }
}

/// All shortest paths, by the Floyd–Warshall algorithm: `d[j,k] ← min(d[j,k], d[j,l] + d[l,k])` for each l in turn.
fn shortest_paths(mut distances: Vec<i32>, n: usize) -> Vec<i32> {
    vectorized!(|_simd| for l in 0..n {
        let onwards = distances[l * n..][..n].to_vec();
        for row in distances.chunks_exact_mut(n) {
            let first_leg = row[l];
            row.iter_mut().zip(&onwards).for_each(|(x, y)| *x = (*x).min(first_leg.wrapping_add(*y)));
        }
    });
    distances
}
