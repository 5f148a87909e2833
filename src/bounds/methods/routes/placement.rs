//! The doubly stochastic placement x, which all levels and C share.
//!
//! A step of mirror descent multiplies it by the exponential of its gradient, and Sinkhorn's scaling restores its
//! sums. It takes the gradient as that would be a step later, which damps the swinging between it and the levels.
//! Locations that nothing tells apart form one column.

use super::level::Level;
use super::network::Network;
use super::table::dot;
use crate::Result;
use crate::backends::{MatView, TypedEngine, vectorized};
use crate::problem::Square;
use crate::system::threads;

/// The first step, over the curvature of what it descends on. It can keep the iteration swinging, and so falls as the root
/// of the steps, counted in these.
const STEP: f64 = 0.35;
const CALMING_STEPS: f64 = 1000.0;
/// The spread of C counts as this much curvature. It is a high quantile of the costs above their rows' least.
const LINEAR_CURVATURE: f64 = 0.1;
const QUANTILE: f64 = 0.9;
/// A step mixes in this share of the even placement, over the steps so far plus these. A bound suffers from any pair that
/// the iteration has lost sight of, and so all can come back soon.
const MIXING: f64 = 0.3;
const MIXING_STEPS: f64 = 10.0;
const SCALINGS: usize = 2;
/// The next step expects to need this share of each of them again.
const LEARNT: f32 = 0.3;
/// The facilities that a thread takes at once. Their rows stay in the cache for all that a pass does to them.
const BAND: usize = 48;

/// The shapes here are those of all levels, one after another.
#[derive(Debug)]
pub(super) struct Placement {
    engine: TypedEngine<f32>,
    steps: f64,
    bands: Vec<Band>,
    /// The unit of the costs, and the curvature that they count as.
    unit: f64,
    linear_curvature: f64,
    /// For each column: its locations, and the logarithm of what a step is expected to scale it by.
    sizes: Vec<f32>,
    prices: Vec<f32>,
    /// By column and shape.
    amounts: Vec<f32>,
    /// By facility and shape: the levels' slopes of the step before.
    slopes: Vec<f32>,
}

/// The rows of some facilities.
#[derive(Debug)]
struct Band {
    /// By facility and column: the placement, and C above its rows' least.
    x: Vec<f32>,
    costs: Vec<f32>,
    /// Those of the columns of `x`.
    sums: Vec<f32>,
}

impl Placement {
    /// `None` if no level tells the locations apart.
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
        let amounts_at = |j| levels.iter().flat_map(move |level| level.of_shapes(&level.profiles.amounts, j));
        let slopes_of = |i| levels.iter().flat_map(move |level| level.of_shapes(&level.mixture.slopes, i));
        let (firsts, sizes) = columns(c, |j, l| amounts_at(j).eq(amounts_at(l)));
        let above_least = |row: &[f64]| {
            let least = row.iter().copied().fold(f64::INFINITY, f64::min);
            firsts.iter().map(|&j| row[j] - least).collect::<Vec<_>>()
        };
        let costs: Vec<f64> = c.rows().flat_map(above_least).collect();
        let linear_curvature = LINEAR_CURVATURE * spread(&costs);
        let unit = curvature + linear_curvature;
        let even: Vec<f32> = sizes.iter().map(|size| size / n as f32).collect();
        let band = |costs: &[f64]| Band {
            x: even.repeat(costs.len() / sizes.len()),
            costs: costs.iter().map(|cost| (cost / unit) as f32).collect(),
            sums: vec![0.0; sizes.len()],
        };
        Some(Self {
            engine,
            steps: 0.0,
            bands: costs.chunks(BAND * sizes.len()).map(band).collect(),
            unit,
            linear_curvature,
            prices: vec![0.0; sizes.len()],
            sizes,
            amounts: firsts.into_iter().flat_map(amounts_at).copied().collect(),
            slopes: (0..n).flat_map(slopes_of).copied().collect(),
        })
    }

    /// Takes the levels' slopes, and gives them their new amounts.
    pub(super) fn step(&mut self, levels: &mut [Level], network: &Network, parallel: bool) -> Result<()> {
        self.steps += 1.0;
        let step = STEP
            / (1.0 + self.steps / CALMING_STEPS).sqrt()
            / (curvature(levels, network) + self.linear_curvature);
        let slopes = self.slopes_ahead(levels, network, step);
        self.descend(&slopes, (step * self.unit) as f32, network.n, parallel)?;
        for _ in 1..SCALINGS {
            let factors = self.column_factors();
            threads::share_out(parallel, &mut self.bands, |band| {
                vectorized!(|_simd| {
                    band.scale(&factors);
                    band.sum_columns();
                });
                Ok(())
            })?;
        }

        let (factors, (width, shapes)) = (self.column_factors(), self.dimensions());
        let (of_columns, mut mixed) = (MatView::row_major(&self.amounts, width, shapes)?, slopes);
        let bands = self.bands.iter_mut().zip(mixed.chunks_mut(BAND * shapes));
        threads::share_out(parallel, bands, |(band, mixed)| {
            vectorized!(|_simd| band.scale(&factors));
            self.engine.matmul(MatView::row_major(&band.x, band.x.len() / width, width)?, of_columns, mixed);
            Ok(())
        })?;
        for (facility, mut row) in mixed.chunks_exact(shapes).enumerate() {
            for level in &mut *levels {
                row = level.take_amounts(facility, row);
            }
        }
        Ok(())
    }

    /// The numbers of columns and of shapes.
    fn dimensions(&self) -> (usize, usize) {
        (self.sizes.len(), self.amounts.len() / self.sizes.len())
    }

    /// By facility and shape: the slopes as they would be a step later, times the step.
    fn slopes_ahead(&mut self, levels: &[Level], network: &Network, step: f64) -> Vec<f32> {
        let mut ahead = Vec::with_capacity(self.slopes.len());
        let mut earlier = self.slopes.iter_mut();
        let steps: Vec<f32> = levels.iter().map(|level| (step * level.slope_unit(network)) as f32).collect();
        for facility in 0..network.n {
            for (level, step) in levels.iter().zip(&steps) {
                let both = level.of_shapes(&level.mixture.slopes, facility).iter().zip(&mut earlier);
                ahead.extend(both.map(|(&now, before)| step * (2.0 * now - std::mem::replace(before, now))));
            }
        }
        ahead
    }

    /// The columns are scaled as their prices say, which is nearly what they will need.
    fn descend(&mut self, slopes: &[f32], of_costs: f32, n: usize, parallel: bool) -> Result<()> {
        let (width, shapes) = self.dimensions();
        let floor = (MIXING / (self.steps + MIXING_STEPS)) as f32 / n as f32;
        let Self { engine, bands, sizes, prices, amounts, .. } = self;
        let of_columns = MatView::col_major(amounts, shapes, width)?;
        threads::share_out(parallel, bands.iter_mut().zip(slopes.chunks(BAND * shapes)), |(band, slopes)| {
            let mut gradient = vec![0.0; band.x.len()];
            engine.matmul(
                MatView::row_major(slopes, slopes.len() / shapes, shapes)?,
                of_columns,
                &mut gradient,
            );
            vectorized!(|_simd| {
                let rows = band.x.chunks_exact_mut(width).zip(band.costs.chunks_exact(width));
                for ((row, costs), gradient) in rows.zip(gradient.chunks_exact_mut(width)) {
                    for ((slope, cost), price) in gradient.iter_mut().zip(costs).zip(&*prices) {
                        *slope += (of_costs * cost).min(LARGEST_EXPONENT) - price;
                    }
                    let mean = dot(row, gradient);
                    for ((x, slope), size) in row.iter_mut().zip(&*gradient).zip(&*sizes) {
                        *x = *x * exp(mean - slope) + floor * size;
                    }
                }
                band.sum_columns();
            });
            Ok(())
        })
    }

    /// What scales the columns to their sizes. The prices learn from it.
    fn column_factors(&mut self) -> Vec<f32> {
        let mut factors = vec![0.0; self.sizes.len()];
        for band in &self.bands {
            factors.iter_mut().zip(&band.sums).for_each(|(sum, own)| *sum += own);
        }
        let total = factors.iter().sum::<f32>() / self.sizes.iter().sum::<f32>();
        factors.iter_mut().zip(&self.sizes).for_each(|(factor, size)| *factor = size * total / *factor);
        self.prices.iter_mut().zip(&factors).for_each(|(price, factor)| *price += LEARNT * factor.ln());
        factors
    }
}

impl Band {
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
    levels.iter().map(|level| level.slope_unit(network) * level.profiles.variance).sum()
}

/// One location of each kind, and how many there are of it.
fn columns(c: &Square, have_same_profiles: impl Fn(usize, usize) -> bool) -> (Vec<usize>, Vec<f32>) {
    let (kinds_by_c, _) = c.transposed().kinds_of_rows();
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

fn spread(costs: &[f64]) -> f64 {
    /// About so many are looked at.
    const SAMPLES: usize = 10_007;
    let sample = costs.iter().copied().step_by((costs.len() / SAMPLES) | 1);
    let mut finite: Vec<f64> = sample.filter(|cost| cost.is_finite()).collect();
    finite.sort_unstable_by(f64::total_cmp);
    finite.get((QUANTILE * finite.len() as f64) as usize).copied().unwrap_or(0.0)
}

/// A larger one leaves an entry on its floor.
const LARGEST_EXPONENT: f32 = 30.0;

/// To about five digits, and within [`LARGEST_EXPONENT`], in operations that vectors have.
#[inline(always)]
fn exp(x: f32) -> f32 {
    /// Adding this leaves the nearest whole number in the lowest bits.
    const WHOLE: f32 = (3 << 22) as f32;
    let x = if x > -LARGEST_EXPONENT { x } else { -LARGEST_EXPONENT };
    let x = if x < LARGEST_EXPONENT { x } else { LARGEST_EXPONENT };
    let power = x * std::f32::consts::LOG2_E + WHOLE;
    let rest = x - (power - WHOLE) * std::f32::consts::LN_2;
    let series = 1.0 + rest * (1.0 + rest * (0.5 + rest * (1.0 / 6.0 + rest / 24.0)));
    f32::from_bits(series.to_bits().wrapping_add(power.to_bits() << 23))
}
