//! The distances as a sum of integer metrics, and the range of what they leave.
//!
//! ```text
//! B[j,l] = Σ coefficient·M[j,l] + rest[j,l]
//! ```

use std::sync::Arc;

use super::profile::Profile;
use crate::Result;
use crate::problem::{Rounding, Square};
use crate::proof::multipliers::Metric;
use crate::proof::routed::require_metric;

/// A metric with its coefficient in B.
pub(crate) type WeightedMetric = (Arc<Metric>, f64);

/// One metric of the sum.
#[derive(Debug, Clone)]
pub(crate) struct Term {
    /// The coefficient is the exact difference of these two numbers.
    pub(crate) coefficient: [f64; 2],
    pub(crate) profile: Profile,
    /// The metric that a proof must name. A shape's own metrics have none.
    pub(crate) metric: Option<WeightedMetric>,
}

impl Term {
    /// The sign of the coefficient.
    pub(crate) fn sign(&self) -> f64 {
        if self.coefficient[0] < self.coefficient[1] { -1.0 } else { 1.0 }
    }
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Decomposition {
    pub(crate) terms: Vec<Term>,
    /// The least and the greatest rest between the locations of two facilities.
    pub(crate) rest_range: [f64; 2],
    /// The least and the greatest entry on the diagonal of B.
    pub(crate) diagonal_range: [f64; 2],
}

impl Decomposition {
    /// The decomposition of a table that is close to the sum of these metrics.
    ///
    /// # Errors
    /// [`Error::Proof`](crate::Error::Proof) for a metric that is none.
    pub(crate) fn of_table(
        table: &Square,
        metrics: Vec<WeightedMetric>,
        capacities: &[u64],
        weights: &[u64],
        parallel: bool,
    ) -> Result<Self> {
        let n = table.order();
        let widened = |[least, greatest]: [f64; 2], x: f64| [least.min(x), greatest.max(x)];
        const EMPTY: [f64; 2] = [f64::INFINITY, f64::NEG_INFINITY];
        let diagonal_range = table.diagonal().fold(EMPTY, widened);
        let may_share = n == 1 || Profile::may_share(capacities, weights);
        let mut range = if may_share { diagonal_range } else { EMPTY };
        let mut rest = Vec::new();
        for (j, row) in table.rows().enumerate() {
            row.clone_into(&mut rest);
            for (metric, coefficient) in &metrics {
                (0..n).for_each(|l| rest[l] -= coefficient * f64::from(metric.distance(n, j, l)));
            }
            range = rest[..j].iter().chain(&rest[j + 1..]).copied().fold(range, widened);
        }

        let (mut terms, mut magnitude) = (Vec::new(), 0.0);
        for (metric, coefficient) in metrics {
            require_metric(&metric, n, parallel)?;
            let (nearest, greatest_distance) = nearest(&metric, n);
            magnitude += coefficient.abs() * f64::from(greatest_distance);
            let profile = Profile::new(nearest.into_iter(), greatest_distance, capacities, weights);
            terms.push(Term {
                coefficient: [coefficient, 0.0],
                profile,
                metric: Some((metric, coefficient)),
            });
        }
        // Every partial sum of an entry's rest is at most the final one plus `magnitude`.
        let error = |rest: f64| {
            if terms.is_empty() { 0.0 } else { Rounding::relative(terms.len()) * (rest.abs() + magnitude) }
        };
        let rest_range = [range[0] - error(range[0]), range[1] + error(range[1])];
        Ok(Self { terms, rest_range, diagonal_range })
    }
}

/// For each t, the least distance from any location to its t-th nearest. Also returns the greatest distance.
fn nearest(metric: &Metric, n: usize) -> (Vec<u32>, u32) {
    let sorted = |values: &[i32]| {
        let mut values = values.to_vec();
        values.sort_unstable();
        values
    };
    let (mut nearest, mut greatest) = (vec![u32::MAX; n], 0);
    let mut note_row = |row: &mut dyn Iterator<Item = i32>| {
        for (nearest, distance) in nearest.iter_mut().zip(row) {
            (*nearest, greatest) = ((*nearest).min(distance as u32), greatest.max(distance as u32));
        }
    };
    match metric {
        Metric::Parts(parts) => {
            let parts = sorted(parts);
            let largest = parts.chunk_by(i32::eq).map(<[i32]>::len).max().unwrap_or(0);
            note_row(&mut (0..n).map(|t| i32::from(t >= largest)));
        }
        Metric::Line(places) => {
            let places = sorted(places);
            for (j, &place) in places.iter().enumerate() {
                // Merge the places below with those above.
                let (mut below, mut above) = (j, j);
                note_row(&mut std::iter::repeat_with(|| {
                    let down = below.checked_sub(1).map_or(i32::MAX, |l| place - places[l]);
                    let up = places.get(above).map_or(i32::MAX, |other| other - place);
                    if down < up {
                        below -= 1
                    } else {
                        above += 1
                    }
                    down.min(up)
                }));
            }
        }
        Metric::Table(distances) => {
            distances.chunks_exact(n.max(1)).for_each(|row| note_row(&mut sorted(row).into_iter()))
        }
    }
    (nearest, greatest)
}
