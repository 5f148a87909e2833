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

#[derive(Debug)]
pub(super) struct Placement {
    engine: TypedEngine<f32>,
    steps: f64,
    /// By facility and column.
    x: Vec<f32>,
    /// C above its rows' least, in units of `unit`, and the curvature that it counts as.
    linear: Vec<f32>,
    unit: f64,
    linear_curvature: f64,
    gradient: Vec<f32>,
    product: Vec<f32>,
    /// For each column: its locations, and the logarithm of what a step is expected to scale it by.
    sizes: Vec<f32>,
    prices: Vec<f32>,
    /// For each level, by column and shape.
    amounts: Vec<Vec<f32>>,
    /// For each level, its slopes of the step before.
    slopes: Vec<Vec<f32>>,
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
        let (firsts, sizes) = columns(c, levels);
        let above_least = |row: &[f64]| {
            let least = row.iter().copied().fold(f64::INFINITY, f64::min);
            firsts.iter().map(|&j| row[j] - least).collect::<Vec<_>>()
        };
        let costs: Vec<f64> = c.rows().flat_map(above_least).collect();
        let linear_curvature = LINEAR_CURVATURE * spread(&costs);
        let unit = curvature + linear_curvature;
        let of_level = |level: &Level| {
            let count = level.profiles.count;
            firsts.iter().flat_map(|j| &level.profiles.amounts[j * count..][..count]).copied().collect()
        };
        Some(Self {
            engine,
            steps: 0.0,
            x: (0..n).flat_map(|_| sizes.iter().map(|size| size / n as f32)).collect(),
            linear: costs.iter().map(|cost| (cost / unit) as f32).collect(),
            unit,
            linear_curvature,
            gradient: vec![0.0; costs.len()],
            product: vec![0.0; costs.len()],
            prices: vec![0.0; sizes.len()],
            sizes,
            amounts: levels.iter().map(of_level).collect(),
            slopes: levels.iter().map(|level| level.mixture.slopes.clone()).collect(),
        })
    }

    /// Takes the levels' slopes, and gives them their new amounts.
    pub(super) fn step(&mut self, levels: &mut [Level], network: &Network) -> Result<()> {
        let (width, n) = (self.sizes.len(), self.x.len() / self.sizes.len());
        self.steps += 1.0;
        let step = STEP
            / (1.0 + self.steps / CALMING_STEPS).sqrt()
            / (curvature(levels, network) + self.linear_curvature);
        let mixing = (MIXING / (self.steps + MIXING_STEPS)) as f32;
        let of_linear = (step * self.unit) as f32;
        self.gradient
            .iter_mut()
            .zip(&self.linear)
            .for_each(|(x, cost)| *x = (of_linear * cost).min(LARGEST_EXPONENT));
        let of_levels = levels.iter_mut().zip(&self.amounts).zip(&mut self.slopes);
        let mut shaped: Vec<_> = of_levels.filter(|((level, _), _)| level.profiles.count > 0).collect();
        for ((level, amounts), slopes) in &mut shaped {
            let (count, step) = (level.profiles.count, (step * level.slope_unit(network)) as f32);
            slopes.iter_mut().zip(&level.mixture.slopes).for_each(|(slope, now)| *slope = 2.0 * now - *slope);
            let ahead = MatView::row_major(slopes, n, count)?;
            self.engine.matmul(ahead, MatView::col_major(amounts, count, width)?, &mut self.product);
            slopes.copy_from_slice(&level.mixture.slopes);
            self.gradient.iter_mut().zip(&self.product).for_each(|(sum, slope)| *sum += step * slope);
        }
        vectorized!(|_simd| {
            descend(&mut self.x, &mut self.gradient, &self.prices, &self.sizes, mixing);
            for _ in 0..SCALINGS {
                scale(&mut self.x, &self.sizes, &mut self.prices);
            }
        });
        for ((level, amounts), _) in &mut shaped {
            let amounts = MatView::row_major(amounts, width, level.profiles.count)?;
            self.engine.matmul(MatView::row_major(&self.x, n, width)?, amounts, &mut level.mixture.amounts);
        }
        Ok(())
    }
}

fn curvature(levels: &[Level], network: &Network) -> f64 {
    levels.iter().map(|level| level.slope_unit(network) * level.profiles.variance).sum()
}

/// One location of each kind, and how many there are of it.
fn columns(c: &Square, levels: &[Level]) -> (Vec<usize>, Vec<f32>) {
    let (kinds_by_c, _) = c.transposed().kinds_of_rows();
    let (mut firsts, mut sizes): (Vec<usize>, Vec<f32>) = Default::default();
    for j in 0..c.order() {
        let is_alike = |&l: &usize| {
            let has_same_profile = |level: &Level| {
                let amounts =
                    |j: usize| &level.profiles.amounts[j * level.profiles.count..][..level.profiles.count];
                amounts(j) == amounts(l)
            };
            kinds_by_c[j] == kinds_by_c[l] && levels.iter().all(has_same_profile)
        };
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

/// The columns are scaled as their prices say, which is nearly what they will need.
#[inline(always)]
fn descend(x: &mut [f32], gradient: &mut [f32], prices: &[f32], sizes: &[f32], mixing: f32) {
    let floor = mixing / (x.len() / sizes.len()) as f32;
    for (row, gradient) in x.chunks_exact_mut(sizes.len()).zip(gradient.chunks_exact_mut(sizes.len())) {
        gradient.iter_mut().zip(prices).for_each(|(slope, price)| *slope -= price);
        let mean = dot(row, gradient);
        for ((x, slope), size) in row.iter_mut().zip(&*gradient).zip(sizes) {
            *x = *x * exp(mean - slope) + floor * size;
        }
    }
}

/// Scales the columns to their sizes, and then the rows to 1.
#[inline(always)]
fn scale(x: &mut [f32], sizes: &[f32], prices: &mut [f32]) {
    let mut factors = vec![0.0; sizes.len()];
    for row in x.chunks_exact(sizes.len()) {
        factors.iter_mut().zip(row).for_each(|(sum, x)| *sum += x);
    }
    let total: f32 = factors.iter().sum::<f32>() / sizes.iter().sum::<f32>();
    factors.iter_mut().zip(sizes).for_each(|(factor, size)| *factor = size * total / *factor);
    prices.iter_mut().zip(&factors).for_each(|(price, factor)| *price += LEARNT * factor.ln());
    for row in x.chunks_exact_mut(sizes.len()) {
        let share = dot(row, &factors).recip();
        row.iter_mut().zip(&factors).for_each(|(x, factor)| *x *= factor * share);
    }
}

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
