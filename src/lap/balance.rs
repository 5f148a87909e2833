//! Column duals that are nearly optimal, by Sinkhorn's scaling at a falling temperature.
//!
//! Costs of low rank, as those of a bound or a gradient are, make every augmenting path long unless the
//! duals start close. With K = 2^(−cost/t), the factors that make K doubly stochastic tend to 2^(dual/t)
//! as t falls, and squaring K halves t. A round is two products with K in `f32`, with no branch.
//! The result is only a start for the solver, so nothing here needs to be accurate.

use super::kernel::least_difference;
use crate::backends::simd::{Aligned, InstructionSet, Real, dot_vectors, sort_ascending};
use crate::backends::vectorized;

/// Below this order, paths are short whatever the start.
const LEAST_ORDER: usize = 15;
/// The first temperature, as a share of a typical reduced cost.
const FIRST_TEMPERATURE: f64 = 0.2;
/// Rounds of scaling at each temperature.
const ROUNDS: usize = 2;
/// Entries of K stay above 2 to this power, so that no product is subnormal.
const LEAST_EXPONENT: f32 = -40.0;
const LEAST_ENTRY: f32 = 1.0 / (1u64 << 40) as f32;
/// A round changes a factor by no more than this, to the power 1.5.
const LARGEST_STEP: f32 = 8.0;
/// The reduced costs whose median is taken as typical.
const SAMPLES: usize = 15;

#[derive(Debug, Clone, Default)]
pub(crate) struct Balancer {
    /// K, with its rows padded with zeros.
    kernel: Aligned<f32>,
    row_least: Vec<f64>,
    row_factors: Vec<f32>,
    col_factors: Aligned<f32>,
    col_sums: Aligned<f32>,
}

impl Balancer {
    /// Improves the column duals of square costs.
    pub(crate) fn improve(&mut self, costs: &[f64], duals: &mut [f64]) {
        if duals.len() >= LEAST_ORDER {
            vectorized!(duals.len(), |simd| self.improve_on(simd, costs, duals));
        }
    }

    #[inline(always)]
    fn improve_on<S: InstructionSet>(&mut self, simd: S, costs: &[f64], duals: &mut [f64]) {
        let n = duals.len();
        let stride = n.next_multiple_of(S::F32_LANES);
        let mut temperature = FIRST_TEMPERATURE * self.typical_reduced_cost(simd, costs, duals);
        if !temperature.is_normal() {
            return;
        }
        self.set_kernel(costs, duals, temperature, stride);
        self.row_factors.resize(n, 0.0);
        self.col_sums.set_len(stride);
        // The gaps between the best columns of a row shrink as 1/n.
        for level in 0..n.ilog2() {
            if level > 0 {
                self.square(n);
                temperature /= 2.0;
            }
            self.col_factors.reset(stride, 1.0);
            for _ in 0..ROUNDS {
                self.scale(simd);
            }
            for (dual, &factor) in duals.iter_mut().zip(self.col_factors.iter()) {
                *dual += temperature * f64::from(log2(factor));
            }
        }
    }

    /// Records each row's least reduced cost, and returns the median excess over it.
    #[inline(always)]
    fn typical_reduced_cost<S: InstructionSet>(&mut self, simd: S, costs: &[f64], duals: &[f64]) -> f64 {
        let n = duals.len();
        self.row_least.clear();
        for row in costs.chunks_exact(n) {
            self.row_least.push(simd.first_lane(least_difference(simd, row, duals)));
        }
        let mut samples = [0.0; SAMPLES];
        for (k, sample) in samples.iter_mut().enumerate() {
            let i = k * n / SAMPLES;
            let j = (7 * k + 3) % SAMPLES * n / SAMPLES;
            *sample = (costs[i * n + j] - duals[j] - self.row_least[i]).min(f64::INFINITY);
        }
        sort_ascending(&mut samples);
        samples[SAMPLES / 2]
    }

    #[inline(always)]
    fn set_kernel(&mut self, costs: &[f64], duals: &[f64], temperature: f64, stride: usize) {
        let n = duals.len();
        let weight = 1.0 / temperature;
        self.kernel.reset(n * stride, LEAST_EXPONENT);
        for ((row, costs), least) in
            self.kernel.chunks_exact_mut(stride).zip(costs.chunks_exact(n)).zip(&self.row_least)
        {
            for ((x, cost), dual) in row.iter_mut().zip(costs).zip(duals) {
                *x = ((least + dual - cost) * weight) as f32;
            }
        }
        for x in self.kernel.iter_mut() {
            *x = exp2(if *x > LEAST_EXPONENT { *x } else { LEAST_EXPONENT });
        }
        for row in self.kernel.chunks_exact_mut(stride) {
            row[n..].fill(0.0);
        }
    }

    /// Gives the rows the sum 1, and moves the columns one and a half times as far as would give them that.
    #[inline(always)]
    fn scale<S: InstructionSet>(&mut self, simd: S) {
        let stride = self.col_factors.len();
        let factors = f32::vectors_mut::<S>(&mut self.col_factors);
        let sums = f32::vectors_mut::<S>(&mut self.col_sums);
        sums.fill(simd.splat_f32s(0.0));
        for (row, own) in self.kernel.chunks_exact(stride).zip(&mut self.row_factors) {
            let row = f32::vectors::<S>(row);
            *own = 1.0 / dot_vectors::<f32, S>(simd, row, factors);
            for (sum, &x) in sums.iter_mut().zip(row) {
                *sum = f32::fused(simd, simd.splat_f32s(*own), x, *sum);
            }
        }
        for (factor, &sum) in factors.iter_mut().zip(&*sums) {
            let step = simd.div_f32s(simd.splat_f32s(1.0), simd.mul_f32s(*factor, sum));
            let step = simd.min_f32s(step, simd.splat_f32s(LARGEST_STEP));
            *factor = simd.mul_f32s(simd.mul_f32s(*factor, step), simd.sqrt_f32s(step));
        }
    }

    /// Takes the factors into K, and squares it.
    #[inline(always)]
    fn square(&mut self, n: usize) {
        self.col_factors[n..].fill(0.0);
        for (row, own) in self.kernel.chunks_exact_mut(self.col_factors.len()).zip(&self.row_factors) {
            for (x, factor) in row.iter_mut().zip(self.col_factors.iter()) {
                let scaled = *x * own * factor;
                *x = if scaled * scaled > LEAST_ENTRY { scaled * scaled } else { LEAST_ENTRY };
            }
            row[n..].fill(0.0);
        }
    }
}

/// 2ˣ to four digits, in operations that vectorise.
#[inline(always)]
fn exp2(x: f32) -> f32 {
    // Adding this rounds to an integer, which ends up in the last bits.
    const WHOLE: f32 = 1.5 * (1 << 23) as f32;
    let shifted = x + WHOLE;
    let y = (x - (shifted - WHOLE)) * std::f32::consts::LN_2;
    let series = 1.0 + y * (1.0 + y * (0.5 + y * (1.0 / 6.0 + y * (1.0 / 24.0))));
    f32::from_bits(series.to_bits().wrapping_add(shifted.to_bits() << 23))
}

/// log₂x likewise. It is finite whatever x is.
#[inline(always)]
fn log2(x: f32) -> f32 {
    let exponent = x.to_bits().wrapping_sub(std::f32::consts::FRAC_1_SQRT_2.to_bits()) as i32 >> 23;
    let mantissa = f32::from_bits(x.to_bits().wrapping_sub((exponent << 23) as u32));
    let y = (mantissa - 1.0) / (mantissa + 1.0);
    exponent as f32 + 2.0 * std::f32::consts::LOG2_E * y * (1.0 + y * y * (1.0 / 3.0))
}
