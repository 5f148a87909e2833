//! The profile of a location is its sorted distances to the others. This module approximates all profiles in low rank,
//! by Gram–Schmidt with pivoting:
//!
//! ```text
//! profile[j] ≈ mean + Σ_k coefficients[j,k]·basis[k]
//! ```
//!
//! A facility that is partly at several locations has the weighted mean of their profiles. No bound rests on this.

use crate::backends::simd::dot;
use crate::problem::Square;

/// Basis vectors are added until every profile is met to this share of the mean's entries, up to
/// [`MOST_BASIS_VECTORS`].
const ACCURACY: f64 = 0.005;
pub(super) const MOST_BASIS_VECTORS: usize = 16;

#[derive(Debug)]
pub(super) struct Profiles {
    /// The mean profile, by rank from the nearest.
    pub(super) mean: Vec<f32>,
    /// The number of basis vectors.
    pub(super) count: usize,
    /// The basis vectors, by rank and then by vector.
    pub(super) basis: Vec<f32>,
    /// The profiles' coefficients, by location and basis vector.
    pub(super) coefficients: Vec<f32>,
    /// The mean squared distance of a profile from the mean.
    pub(super) variance: f64,
    /// The one profile of all locations, if the metric is a partition into equal parts.
    pub(super) of_equal_parts: Option<TwoValued>,
}

/// A profile whose entries are 0 or `height`.
#[derive(Debug, Clone, Copy)]
pub(super) struct TwoValued {
    pub(super) height: f32,
    pub(super) sum: f32,
}

impl Profiles {
    /// The profiles of `distances`, whose mean must be 1.
    pub(super) fn of(mut distances: Square) -> Self {
        let n = distances.order();
        // After the sort, the first entry of each row is the location's distance 0 to itself.
        distances.rows_mut().for_each(|row| row.sort_unstable_by(f64::total_cmp));
        let mean: Vec<f64> = distances.column_sums().into_iter().map(|sum| sum / n as f64).collect();
        // The short distances are those that the flows pay, so errors are measured relative to each rank's own size.
        let sizes: Vec<f64> = mean.iter().map(|mean| mean + 1.0 / (n as f64).sqrt()).collect();
        let mut variance = 0.0;
        for row in distances.rows_mut() {
            for ((x, mean), size) in row.iter_mut().zip(&mean).zip(&sizes) {
                variance += (*x - mean).powi(2) / n as f64;
                *x = (*x - mean) / size;
            }
        }

        // Gram–Schmidt, pivoting on the profile with the largest residual.
        let mut found: Vec<(Vec<f64>, Vec<f64>)> = Vec::new();
        while found.len() < MOST_BASIS_VECTORS {
            let squares = distances.rows().map(|row| (dot(row, row), row));
            let Some((square, worst)) = squares.max_by(|x, y| x.0.total_cmp(&y.0)) else { break };
            if square <= ACCURACY * ACCURACY * n as f64 {
                break;
            }
            let basis_vector: Vec<f64> = worst.iter().map(|x| x / square.sqrt()).collect();
            let project_out = |row: &mut [f64]| {
                let coefficient = dot(row, &basis_vector);
                row.iter_mut()
                    .zip(&basis_vector)
                    .for_each(|(x, basis_vector)| *x -= coefficient * basis_vector);
                coefficient
            };
            let coefficients = distances.rows_mut().map(project_out).collect();
            found.push((basis_vector, coefficients));
        }
        let basis = (1..n).flat_map(|k| {
            found.iter().map(|(basis_vector, _)| (basis_vector[k] * sizes[k]) as f32).collect::<Vec<_>>()
        });
        let height = mean[n - 1];
        let is_two_valued = found.is_empty() && mean.iter().all(|&x| x == 0.0 || x == height);
        Self {
            of_equal_parts: is_two_valued
                .then(|| TwoValued { height: height as f32, sum: mean.iter().sum::<f64>() as f32 }),
            mean: mean[1..].iter().map(|&x| x as f32).collect(),
            count: found.len(),
            basis: basis.collect(),
            coefficients: (0..n)
                .flat_map(|j| found.iter().map(move |(_, coefficients)| coefficients[j] as f32))
                .collect(),
            variance,
        }
    }
}
