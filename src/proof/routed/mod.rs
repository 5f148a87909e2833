//! The check of a routed proof. B is a sum of metrics M and a rest, and on each metric the flows become demands:
//!
//! ```text
//! weight·A ⊗ M ≥ G ⊗ M + unit·(Y ⊗ M + Σ λ_S·least(|S|))        G = weight·A + unit·(routes + split − sets)
//! ```
//!
//! where Y is minus the split's symmetric part. Gilmore and Lawler bound the term of G, and Theorem 4.1 that of Y.
//! `docs/proofs.md` has the argument.

mod metric;
mod spectrum;

use std::ops::Range;
use std::sync::Arc;

use metric::CheckedMetric;
pub(crate) use metric::{largest_shortcut, least_sums_on_line, require_metric};
use spectrum::SpectrumEnclosure;

use super::linear::{Linearized, UNDERFLOW};
use super::multipliers::{Level, Metric, Routed};
use super::sorted::gilmore_lawler;
use crate::problem::{Instance, Rounding, Square};
use crate::system::threads;
use crate::{Error, Result};

pub(super) fn linearize(instance: &Instance, form: &Routed, parallel: bool) -> Result<Linearized> {
    let metrics = form.levels.iter().map(|level| (&level.metric, level.weight));
    Ok(Checker::new(instance, metrics, parallel)?.linearize(&instance.a, form, parallel)?.0)
}

/// All that the checks of several proofs with the same metrics and weights have in common.
#[derive(Debug)]
pub(crate) struct Checker {
    checked_metrics: Vec<CheckedMetric>,
    /// The bound for the rest of B, beyond the metrics.
    rest: Linearized,
    /// Every sum of A[i,k] + A[k,i] over some pairs is a multiple of this.
    step: f64,
}

impl Checker {
    /// # Errors
    /// [`Error::Proof`] for a table that is no metric.
    pub(crate) fn new<'a>(
        Instance { a, b, .. }: &Instance,
        metrics: impl Iterator<Item = (&'a Arc<Metric>, f64)>,
        parallel: bool,
    ) -> Result<Self> {
        let n = a.order();
        let (mut rest, mut mass, mut checked_metrics) = (b.clone(), b.norm(), Vec::new());
        for (metric, weight) in metrics {
            let checked = CheckedMetric::new(Arc::clone(metric), n, parallel)?;
            for (j, row) in rest.rows_mut().enumerate() {
                (0..n).for_each(|l| row[l] -= weight * f64::from(metric.distance(n, j, l)));
            }
            mass += weight.abs() * checked.norm;
            checked_metrics.push(checked);
        }
        let error = Rounding::relative(n + checked_metrics.len()) * a.norm() * mass;
        Ok(Self {
            checked_metrics,
            rest: Linearized { linear: linearize_rest(a, rest)?, constant: 0.0, error },
            step: cost_granularity(a),
        })
    }

    /// Linearises a proof that has this checker's metrics. Also returns what rounding the levels up has gained.
    ///
    /// # Errors
    /// [`Error::Proof`] if it breaks a condition.
    pub(crate) fn linearize(
        &mut self,
        a: &Square,
        form: &Routed,
        parallel: bool,
    ) -> Result<(Linearized, f64)> {
        let parts =
            threads::map(parallel, self.checked_metrics.iter_mut().zip(&form.levels), |(checked, level)| {
                linearize_level(a, &form.edges, level, checked, parallel)
            })?;
        let (mut total, mut gain) = (self.rest.clone(), 0.0);
        for ((checked, level), part) in self.checked_metrics.iter().zip(&form.levels).zip(parts) {
            if checked.has_equal_parts {
                let least_of = |row: &[f64]| row.iter().copied().fold(f64::INFINITY, f64::min);
                let least =
                    part.constant + part.linear.rows().map(least_of).sum::<f64>() - (part.error + UNDERFLOW);
                let rounded = rounded_up(least, self.step * level.weight.abs());
                total.constant += rounded;
                total.error += Rounding::relative(0) * rounded.abs();
                gain += rounded - least;
            } else {
                total.linear.add(&part.linear);
                total.constant += part.constant;
                total.error += part.error;
            }
        }
        Ok((total, gain))
    }
}

/// The costs of single pairs that bound A ⊗ rest, with the symmetric and the skew parts each on their own.
pub(super) fn linearize_rest(a: &Square, rest: Square) -> Result<Square> {
    let mut symmetric = [a.clone(), rest];
    let skew = symmetric.iter().all(|matrix| !matrix.is_symmetric()).then(|| symmetric.clone());
    symmetric.iter_mut().for_each(Square::keep_symmetric_part);
    let mut linear = gilmore_lawler(&symmetric[0], &symmetric[1])?;
    if let Some(mut skew) = skew {
        skew.iter_mut().for_each(Square::keep_skew_part);
        linear.add(&gilmore_lawler(&skew[0], &skew[1])?);
    }
    Ok(linear)
}

/// The greatest common divisor of the entries off the diagonal, twice if they come in pairs. Remainders of floats
/// are exact.
fn cost_granularity(a: &Square) -> f64 {
    let divisor = |mut x: f64, mut y: f64| {
        while y != 0.0 {
            (x, y) = (y, x % y);
        }
        x
    };
    let step = a.off_diagonal().filter(|&x| x != 0.0).fold(0.0, |step, x| divisor(x.abs(), step));
    if a.is_symmetric() { 2.0 * step } else { step }
}

/// The least multiple of `step` that is sure not to be below `x`, or `x` if that is higher.
fn rounded_up(x: f64, step: f64) -> f64 {
    let steps = x / step;
    let multiple = (steps - Rounding::relative(0) * steps.abs()).ceil() * step;
    if step.is_normal() && multiple.is_finite() && steps.is_normal() { multiple.max(x) } else { x }
}

fn linearize_level(
    a: &Square,
    edges: &[[u32; 2]],
    level: &Level,
    checked: &mut CheckedMetric,
    parallel: bool,
) -> Result<Linearized> {
    let n = a.order();
    let mut demands = demand_changes(n, edges, level, parallel)?;
    let mut magnitude = (level.weight.abs() * a.norm() + level.unit * demands.norm()) * checked.norm;
    let mut flows = a.clone();
    flows.keep_symmetric_part();
    for (demand, flow) in demands.entries_mut().iter_mut().zip(flows.entries()) {
        *demand = level.weight * flow + level.unit * *demand;
    }
    drop(flows);
    let mut linear = checked.least_products(demands, parallel)?;

    let mut constant = level.unit * checked.bound_for_sets(&level.sets)?;
    magnitude += constant;
    let mut error = 0.0;
    let split = |i: usize, k: usize| f64::from(level.split[i * n + k]);
    let y = Square::from_fn(n, |i, k| -0.5 * (split(i, k) + split(k, i)));
    if let Some([of_split, of_metric]) = &level.eigenpairs {
        let (y, metric) =
            (SpectrumEnclosure::new(&y, of_split, parallel)?, checked.enclosure(of_metric, parallel)?);
        for (row, own) in linear.rows_mut().zip(&y.row_sums) {
            let factor = 2.0 * level.unit * own / n as f64;
            row.iter_mut().zip(&metric.row_sums).for_each(|(cost, other)| *cost += factor * other);
        }
        let (least, rounding) = y.least_product(metric);
        constant += level.unit * least;
        error += level.unit * rounding;
        magnitude += level.unit * y.mass * metric.mass;
    } else if y.entries().iter().any(|&x| x != 0.0) {
        return Err(Error::Proof("a split without eigenpairs is not skew".into()));
    }
    Ok(Linearized { linear, constant, error: error + Rounding::relative(n) * magnitude })
}

/// The changes of the demands by the routes, the split and the sets, by source. They are summed exactly, and rounded
/// once.
fn demand_changes(n: usize, edges: &[[u32; 2]], level: &Level, parallel: bool) -> Result<Square> {
    /// The number of facilities that a thread takes at once.
    const CHUNK_ROWS: usize = 64;
    let mut demand_changes = Square::zeros(n);
    let chunks =
        demand_changes.entries_mut().chunks_mut(CHUNK_ROWS * n.max(1)).zip((0..n).step_by(CHUNK_ROWS));
    threads::share_out(parallel, chunks, |(rows, first)| {
        let doubled = doubled_changes(first..n.min(first + CHUNK_ROWS), n, edges, level);
        rows.iter_mut().zip(doubled).for_each(|(change, doubled)| *change = 0.5 * doubled as f64);
        Ok(())
    })?;
    demand_changes.transpose();
    Ok(demand_changes)
}

/// Twice the changes of the demands, by these facilities and then by source. A proof holds too few numbers to overflow
/// them.
fn doubled_changes(facilities: Range<usize>, n: usize, edges: &[[u32; 2]], level: &Level) -> Vec<i64> {
    let mut doubled = vec![0i64; facilities.len() * n];
    let row_of = |facility: u32| {
        let facility = facility as usize;
        facilities.contains(&facility).then(|| (facility - facilities.start) * n)
    };
    for (source, split) in level.split.chunks_exact(n).enumerate() {
        for (k, &entry) in split[facilities.clone()].iter().enumerate() {
            doubled[k * n + source] = 2 * i64::from(entry);
        }
    }
    for (&[u, w], flows) in edges.iter().zip(level.flows.chunks_exact(n)) {
        for (end, other, sign) in [(u, w, 2), (w, u, -2)] {
            let Some(start) = row_of(end) else { continue };
            let row = &mut doubled[start..][..n];
            row.iter_mut().zip(flows).for_each(|(sum, &flow)| *sum += sign * i64::from(flow));
            row[other as usize] -= flows.iter().map(|&flow| i64::from(flow).abs()).sum::<i64>();
        }
    }
    for set in &level.sets {
        for start in set.members.iter().filter_map(|&i| row_of(i)) {
            let row = &mut doubled[start..][..n];
            set.members.iter().for_each(|&k| row[k as usize] -= 2 * i64::from(set.weight));
        }
    }
    doubled
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::proof::multipliers::Set;

    #[test]
    fn the_changes_are_those_of_the_definition_across_chunks() {
        const N: usize = 150;
        let mut rng = fastrand::Rng::with_seed(1);
        let edges: Vec<[u32; 2]> =
            (0..N as u32).map(|u| [u, (u + rng.u32(1..N as u32)) % N as u32]).collect();
        let mut draw = |count| (0..count).map(|_| rng.i32(-99..99)).collect();
        let level = Level {
            metric: Arc::new(Metric::Line((0..N as i32).collect())),
            weight: 1.0,
            unit: 1.0,
            flows: draw(edges.len() * N),
            split: draw(N * N),
            eigenpairs: None,
            sets: vec![Set { members: vec![0, 63, 64, 128, 149], weight: 5 }],
        };

        let mut expected = Square::from_fn(N, |i, k| level.split[i * N + k].into());
        for (at, &flow) in level.flows.iter().enumerate() {
            let (source, [u, w], flow) = (at % N, edges[at / N].map(|end| end as usize), f64::from(flow));
            expected[(source, u)] += flow;
            expected[(source, w)] -= flow;
            expected[(u, w)] -= 0.5 * flow.abs();
            expected[(w, u)] -= 0.5 * flow.abs();
        }
        for &i in &level.sets[0].members {
            level.sets[0].members.iter().for_each(|&k| expected[(i as usize, k as usize)] -= 5.0);
        }
        for parallel in [false, true] {
            assert_eq!(demand_changes(N, &edges, &level, parallel).unwrap(), expected);
        }
    }
}
