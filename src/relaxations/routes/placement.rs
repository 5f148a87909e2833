//! The doubly stochastic placement x, which all levels and C share: optimistic mirror descent with Sinkhorn scaling.
//!
//! Each level gives the gradient s in the coefficients of the facilities' profiles, and K holds the coefficients of the
//! locations' profiles. The step uses 2·s − s_before, the gradient extrapolated by one step, which damps the
//! oscillation between x and the levels. At step t:
//!
//! ```text
//! η      = STEP / (curvature·√(1 + t/DECAY_STEPS))
//! g      = η·((2·s − s_before)·Kᵗ + C) − the columns' log scalings
//! x[i,j] ← x[i,j]·exp(⟨x[i], g[i]⟩ − g[i,j]) + MIXING/(t + MIXING_STEPS)·size[j]/n
//! ```
//!
//! Sinkhorn's scaling then restores the column and row sums, and the levels get the coefficients x·K. Locations that
//! nothing tells apart form one column, whose size is their number.

use super::level::Level;
use super::network::Network;
use super::table::dot;
use crate::Result;
use crate::backends::{MatView, TypedEngine, vectorized};
use crate::problem::Square;
use crate::system::threads;

/// The initial step size times the curvature of the objective. A constant step size can keep the iteration oscillating,
/// so it decays as 1/√(1 + t/[`DECAY_STEPS`]).
const STEP: f64 = 0.35;
const DECAY_STEPS: f64 = 1000.0;
/// The curvature that each unit of the spread of C counts as. The spread is the [`QUANTILE`] of the costs above their
/// rows' least.
const LINEAR_CURVATURE: f64 = 0.1;
const QUANTILE: f64 = 0.9;
/// Step t mixes in the uniform placement with the weight `MIXING`/(t + [`MIXING_STEPS`]). A bound suffers from any pair
/// whose weight has vanished, and this floor lets every pair come back soon.
const MIXING: f64 = 0.3;
const MIXING_STEPS: f64 = 10.0;
/// The rounds of Sinkhorn's scaling in a step.
const SCALINGS: usize = 2;
/// The share of the logarithm of each column factor that later steps apply in advance.
const SCALING_LEARNING_RATE: f32 = 0.3;
/// The facilities that a thread takes at once. Their rows stay in the cache for all that a pass does to them.
const CHUNK_ROWS: usize = 48;

/// The state of the mirror descent. Its basis vectors are those of all levels' profiles, one level after another.
#[derive(Debug)]
pub(super) struct Placement {
    engine: TypedEngine<f32>,
    steps: f64,
    chunks: Vec<RowChunk>,
    /// The unit of the chunks' costs.
    unit: f64,
    /// The curvature that C counts as.
    linear_curvature: f64,
    /// For each column, the number of its locations.
    sizes: Vec<f32>,
    /// For each column, the logarithm of the factor that a step is expected to scale it by.
    log_scalings: Vec<f32>,
    /// K, by column and basis vector: the coefficients of the locations' profiles.
    coefficients: Vec<f32>,
    /// By facility and basis vector: the levels' gradient in the step before.
    gradient: Vec<f32>,
}

/// The rows of some facilities.
#[derive(Debug)]
struct RowChunk {
    /// By facility and column: the placement.
    x: Vec<f32>,
    /// By facility and column: C above its rows' least.
    costs: Vec<f32>,
    /// The column sums of `x`.
    sums: Vec<f32>,
}

impl Placement {
    /// Starts from the uniform placement. `None` if no level tells the locations apart.
    pub(super) fn new(
        c: &Square,
        levels: &[Level],
        network: &Network,
        engine: TypedEngine<f32>,
    ) -> Option<Self> {
        let n = c.order();
        let curvature = curvature(levels, network);
        if levels.iter().all(|level| level.profiles.count == 0) || !curvature.is_normal() {
            return None;
        }
        let coefficients_at =
            |j| levels.iter().flat_map(move |level| level.coefficient_row(&level.profiles.coefficients, j));
        let gradient_of =
            |i| levels.iter().flat_map(move |level| level.coefficient_row(&level.mixture.gradient, i));
        let (firsts, sizes) = columns(c, |j, l| coefficients_at(j).eq(coefficients_at(l)));
        let above_least = |row: &[f64]| {
            let least = row.iter().copied().fold(f64::INFINITY, f64::min);
            firsts.iter().map(|&j| row[j] - least).collect::<Vec<_>>()
        };
        let costs: Vec<f64> = c.rows().flat_map(above_least).collect();
        let linear_curvature = LINEAR_CURVATURE * spread(&costs);
        let unit = curvature + linear_curvature;
        let uniform: Vec<f32> = sizes.iter().map(|size| size / n as f32).collect();
        let chunk = |costs: &[f64]| RowChunk {
            x: uniform.repeat(costs.len() / sizes.len()),
            costs: costs.iter().map(|cost| (cost / unit) as f32).collect(),
            sums: vec![0.0; sizes.len()],
        };
        Some(Self {
            engine,
            steps: 0.0,
            chunks: costs.chunks(CHUNK_ROWS * sizes.len()).map(chunk).collect(),
            unit,
            linear_curvature,
            log_scalings: vec![0.0; sizes.len()],
            sizes,
            coefficients: firsts.into_iter().flat_map(coefficients_at).copied().collect(),
            gradient: (0..n).flat_map(gradient_of).copied().collect(),
        })
    }

    /// One step of mirror descent, which takes the levels' gradients and gives the levels their new coefficients.
    pub(super) fn step(&mut self, levels: &mut [Level], network: &Network, parallel: bool) -> Result<()> {
        self.steps += 1.0;
        let step = STEP
            / (1.0 + self.steps / DECAY_STEPS).sqrt()
            / (curvature(levels, network) + self.linear_curvature);
        let gradient = self.extrapolated_gradient(levels, network, step);
        self.descend(&gradient, (step * self.unit) as f32, network.n, parallel)?;
        for _ in 1..SCALINGS {
            let factors = self.column_factors();
            threads::share_out(parallel, &mut self.chunks, |chunk| {
                vectorized!(|_simd| {
                    chunk.scale(&factors);
                    chunk.sum_columns();
                });
                Ok(())
            })?;
        }

        let (factors, (width, basis_size)) = (self.column_factors(), self.dimensions());
        let (of_columns, mut mixed) = (MatView::row_major(&self.coefficients, width, basis_size)?, gradient);
        let chunks = self.chunks.iter_mut().zip(mixed.chunks_mut(CHUNK_ROWS * basis_size));
        threads::share_out(parallel, chunks, |(chunk, mixed)| {
            vectorized!(|_simd| chunk.scale(&factors));
            self.engine.matmul(
                MatView::row_major(&chunk.x, chunk.x.len() / width, width)?,
                of_columns,
                mixed,
            );
            Ok(())
        })?;
        for (facility, mut row) in mixed.chunks_exact(basis_size).enumerate() {
            for level in &mut *levels {
                row = level.take_coefficients(facility, row);
            }
        }
        Ok(())
    }

    /// The numbers of columns and of basis vectors.
    fn dimensions(&self) -> (usize, usize) {
        (self.sizes.len(), self.coefficients.len() / self.sizes.len())
    }

    /// By facility and basis vector: the extrapolated gradient 2·s − s_before, times the step size.
    fn extrapolated_gradient(&mut self, levels: &[Level], network: &Network, step: f64) -> Vec<f32> {
        let mut extrapolated = Vec::with_capacity(self.gradient.len());
        let mut earlier = self.gradient.iter_mut();
        let steps: Vec<f32> =
            levels.iter().map(|level| (step * level.gradient_unit(network)) as f32).collect();
        for facility in 0..network.n {
            for (level, step) in levels.iter().zip(&steps) {
                let both = level.coefficient_row(&level.mixture.gradient, facility).iter().zip(&mut earlier);
                extrapolated
                    .extend(both.map(|(&now, before)| step * (2.0 * now - std::mem::replace(before, now))));
            }
        }
        extrapolated
    }

    /// The multiplicative update x ← x·exp(mean − g) + floor. It includes the columns' log scalings, which are nearly
    /// what Sinkhorn's scaling will need.
    fn descend(&mut self, gradient: &[f32], of_costs: f32, n: usize, parallel: bool) -> Result<()> {
        let (width, basis_size) = self.dimensions();
        let floor = (MIXING / (self.steps + MIXING_STEPS)) as f32 / n as f32;
        let Self { engine, chunks, sizes, log_scalings, coefficients, .. } = self;
        let of_columns = MatView::col_major(coefficients, basis_size, width)?;
        threads::share_out(
            parallel,
            chunks.iter_mut().zip(gradient.chunks(CHUNK_ROWS * basis_size)),
            |(chunk, gradient)| {
                let mut exponents = vec![0.0; chunk.x.len()];
                engine.matmul(
                    MatView::row_major(gradient, gradient.len() / basis_size, basis_size)?,
                    of_columns,
                    &mut exponents,
                );
                vectorized!(|_simd| {
                    let rows = chunk.x.chunks_exact_mut(width).zip(chunk.costs.chunks_exact(width));
                    for ((row, costs), exponents) in rows.zip(exponents.chunks_exact_mut(width)) {
                        for ((exponent, cost), log_scaling) in
                            exponents.iter_mut().zip(costs).zip(&*log_scalings)
                        {
                            *exponent += (of_costs * cost).min(LARGEST_EXPONENT) - log_scaling;
                        }
                        let mean = dot(row, exponents);
                        for ((x, exponent), size) in row.iter_mut().zip(&*exponents).zip(&*sizes) {
                            *x = *x * exp(mean - exponent) + floor * size;
                        }
                    }
                    chunk.sum_columns();
                });
                Ok(())
            },
        )
    }

    /// Sinkhorn's factors, which scale the column sums to the columns' sizes. The log scalings learn from them.
    fn column_factors(&mut self) -> Vec<f32> {
        let mut factors = vec![0.0; self.sizes.len()];
        for chunk in &self.chunks {
            factors.iter_mut().zip(&chunk.sums).for_each(|(sum, own)| *sum += own);
        }
        let total = factors.iter().sum::<f32>() / self.sizes.iter().sum::<f32>();
        factors.iter_mut().zip(&self.sizes).for_each(|(factor, size)| *factor = size * total / *factor);
        self.log_scalings
            .iter_mut()
            .zip(&factors)
            .for_each(|(log_scaling, factor)| *log_scaling += SCALING_LEARNING_RATE * factor.ln());
        factors
    }
}

impl RowChunk {
    /// Scales the columns by these factors, and then the rows to 1.
    #[inline(always)]
    fn scale(&mut self, factors: &[f32]) {
        for row in self.x.chunks_exact_mut(factors.len()) {
            let share = dot(row, factors).recip();
            row.iter_mut().zip(factors).for_each(|(x, factor)| *x *= factor * share);
        }
    }

    #[inline(always)]
    fn sum_columns(&mut self) {
        self.sums.fill(0.0);
        for row in self.x.chunks_exact(self.sums.len()) {
            self.sums.iter_mut().zip(row).for_each(|(sum, x)| *sum += x);
        }
    }
}

fn curvature(levels: &[Level], network: &Network) -> f64 {
    levels.iter().map(|level| level.gradient_unit(network) * level.profiles.variance).sum()
}

/// One location of each class of equivalent ones, and the size of each class.
fn columns(c: &Square, have_same_profiles: impl Fn(usize, usize) -> bool) -> (Vec<usize>, Vec<f32>) {
    let (kinds_by_c, _) = c.transposed().row_classes();
    let (mut firsts, mut sizes): (Vec<usize>, Vec<f32>) = Default::default();
    for j in 0..c.order() {
        let is_alike = |&l: &usize| kinds_by_c[j] == kinds_by_c[l] && have_same_profiles(j, l);
        match firsts.iter().position(is_alike) {
            Some(kind) => sizes[kind] += 1.0,
            None => {
                firsts.push(j);
                sizes.push(1.0);
            }
        }
    }
    (firsts, sizes)
}

/// The [`QUANTILE`] of the finite costs, from a sample.
fn spread(costs: &[f64]) -> f64 {
    /// The approximate size of the sample.
    const SAMPLES: usize = 10_007;
    let sample = costs.iter().copied().step_by((costs.len() / SAMPLES) | 1);
    let mut finite: Vec<f64> = sample.filter(|cost| cost.is_finite()).collect();
    finite.sort_unstable_by(f64::total_cmp);
    finite.get((QUANTILE * finite.len() as f64) as usize).copied().unwrap_or(0.0)
}

/// The largest magnitude of an exponent in the update. A larger one would leave an entry on its floor anyway.
const LARGEST_EXPONENT: f32 = 30.0;

/// eˣ to about five digits, for x clamped to ±[`LARGEST_EXPONENT`], in operations that vectorise.
#[inline(always)]
fn exp(x: f32) -> f32 {
    /// Adding this leaves the nearest whole number in the lowest bits.
    const ROUNDING_SHIFT: f32 = (3 << 22) as f32;
    let x = if x > -LARGEST_EXPONENT { x } else { -LARGEST_EXPONENT };
    let x = if x < LARGEST_EXPONENT { x } else { LARGEST_EXPONENT };
    let power = x * std::f32::consts::LOG2_E + ROUNDING_SHIFT;
    let rest = x - (power - ROUNDING_SHIFT) * std::f32::consts::LN_2;
    let series = 1.0 + rest * (1.0 + rest * (0.5 + rest * (1.0 / 6.0 + rest / 24.0)));
    f32::from_bits(series.to_bits().wrapping_add(power.to_bits() << 23))
}
