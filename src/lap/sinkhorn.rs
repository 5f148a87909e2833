//! Nearly optimal column duals, by over-relaxed Sinkhorn scaling with a falling temperature (ε-scaling).
//!
//! Costs of low rank, as those of a bound or a gradient are, make every augmenting path long unless the duals start
//! close. With K = 2^(−cost/t), the factors that make K doubly stochastic tend to 2^(dual/t) as t falls, and
//! squaring K halves t. With the costs c, the column duals v, and the row and column factors r and s:
//!
//! ```text
//! start:          K[i,j] = 2^((u[i] + v[j] − c[i,j])/t)        u[i] = min_j (c[i,j] − v[j])
//! an iteration:   r[i] ← 1/Σ_j K[i,j]·s[j]        s[j] ← s[j]·min(1/(s[j]·Σ_i r[i]·K[i,j]), 8)^1.5
//! after two:      v[j] ← v[j] + t·log₂ s[j]        K[i,j] ← (r[i]·K[i,j]·s[j])²        t ← t/2        s ← 1
//! ```
//!
//! An iteration is two products with K in `f32`, with no branch. The result is only a warm start for the solver, so
//! nothing here needs to be accurate.

use super::kernel::min_reduced_cost;
use crate::backends::simd::{Aligned, InstructionSet, Real, dot_vectors, sort_ascending};
use crate::backends::vectorized;

/// The least order at which scaling pays. Below it, augmenting paths are short whatever the start.
const MIN_ORDER: usize = 15;
/// The initial temperature, as a share of a typical reduced cost.
const INITIAL_TEMPERATURE: f64 = 0.2;
/// The Sinkhorn iterations at each temperature.
const ITERATIONS: usize = 2;
/// The floor of log₂ of the entries of K, so that no product is subnormal.
const MIN_EXPONENT: f32 = -40.0;
/// The floor of the entries of K: 2 to the power [`MIN_EXPONENT`].
const MIN_ENTRY: f32 = 1.0 / (1u64 << 40) as f32;
/// The cap on a column's Sinkhorn step, before over-relaxation raises it to the power 1.5.
const MAX_STEP: f32 = 8.0;
/// The number of reduced costs whose median is taken as typical.
const SAMPLES: usize = 15;

/// The workspace of the Sinkhorn scaling that warm-starts a LAP.
#[derive(Debug, Clone, Default)]
pub(crate) struct SinkhornScaling {
    /// The Gibbs kernel K, with its rows padded with zeros.
    kernel: Aligned<f32>,
    row_minima: Vec<f64>,
    row_factors: Vec<f32>,
    col_factors: Aligned<f32>,
    col_sums: Aligned<f32>,
}

impl SinkhornScaling {
    /// Improves the column duals of square costs.
    pub(crate) fn improve(&mut self, costs: &[f64], duals: &mut [f64]) {
        if duals.len() >= MIN_ORDER {
            vectorized!(duals.len(), |simd| self.improve_on(simd, costs, duals));
        }
    }

    #[inline(always)]
    fn improve_on<S: InstructionSet>(&mut self, simd: S, costs: &[f64], duals: &mut [f64]) {
        let n = duals.len();
        let stride = n.next_multiple_of(S::F32_LANES);
        let mut temperature = INITIAL_TEMPERATURE * self.typical_reduced_cost(simd, costs, duals);
        if !temperature.is_normal() {
            return;
        }
        self.set_kernel(costs, duals, temperature, stride);
        self.row_factors.resize(n, 0.0);
        self.col_sums.set_len(stride);
        // The gaps between the best columns of a row shrink as 1/n.
        for level in 0..n.ilog2() {
            if level > 0 {
                self.square_kernel(n);
                temperature /= 2.0;
            }
            self.col_factors.reset(stride, 1.0);
            for _ in 0..ITERATIONS {
                self.sinkhorn_iteration(simd);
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
        self.row_minima.clear();
        for row in costs.chunks_exact(n) {
            self.row_minima.push(simd.first_lane(min_reduced_cost(simd, row, duals)));
        }
        let mut samples = [0.0; SAMPLES];
        for (k, sample) in samples.iter_mut().enumerate() {
            let i = k * n / SAMPLES;
            let j = (7 * k + 3) % SAMPLES * n / SAMPLES;
            *sample = (costs[i * n + j] - duals[j] - self.row_minima[i]).min(f64::INFINITY);
        }
        sort_ascending(&mut samples);
        samples[SAMPLES / 2]
    }

    #[inline(always)]
    fn set_kernel(&mut self, costs: &[f64], duals: &[f64], temperature: f64, stride: usize) {
        let n = duals.len();
        let weight = 1.0 / temperature;
        self.kernel.reset(n * stride, MIN_EXPONENT);
        for ((row, costs), least) in
            self.kernel.chunks_exact_mut(stride).zip(costs.chunks_exact(n)).zip(&self.row_minima)
        {
            for ((x, cost), dual) in row.iter_mut().zip(costs).zip(duals) {
                *x = ((least + dual - cost) * weight) as f32;
            }
        }
        for x in self.kernel.iter_mut() {
            *x = exp2(if *x > MIN_EXPONENT { *x } else { MIN_EXPONENT });
        }
        for row in self.kernel.chunks_exact_mut(stride) {
            row[n..].fill(0.0);
        }
    }

    /// One Sinkhorn iteration: scales the rows to the sum 1, and then the columns, with over-relaxation 1.5 in the
    /// exponent.
    #[inline(always)]
    fn sinkhorn_iteration<S: InstructionSet>(&mut self, simd: S) {
        let stride = self.col_factors.len();
        let factors = f32::vectors_mut::<S>(&mut self.col_factors);
        let sums = f32::vectors_mut::<S>(&mut self.col_sums);
        sums.fill(simd.splat_f32s(0.0));
        for (row, row_factor) in self.kernel.chunks_exact(stride).zip(&mut self.row_factors) {
            let row = f32::vectors::<S>(row);
            *row_factor = 1.0 / dot_vectors::<f32, S>(simd, row, factors);
            for (sum, &x) in sums.iter_mut().zip(row) {
                *sum = f32::fmadd(simd, simd.splat_f32s(*row_factor), x, *sum);
            }
        }
        for (factor, &sum) in factors.iter_mut().zip(&*sums) {
            let step = simd.div_f32s(simd.splat_f32s(1.0), simd.mul_f32s(*factor, sum));
            let step = simd.min_f32s(step, simd.splat_f32s(MAX_STEP));
            *factor = simd.mul_f32s(simd.mul_f32s(*factor, step), simd.sqrt_f32s(step));
        }
    }

    /// Absorbs the row and column factors into K, and squares each entry, which halves the temperature.
    #[inline(always)]
    fn square_kernel(&mut self, n: usize) {
        self.col_factors[n..].fill(0.0);
        for (row, row_factor) in self.kernel.chunks_exact_mut(self.col_factors.len()).zip(&self.row_factors) {
            for (x, factor) in row.iter_mut().zip(self.col_factors.iter()) {
                let scaled = *x * row_factor * factor;
                *x = if scaled * scaled > MIN_ENTRY { scaled * scaled } else { MIN_ENTRY };
            }
            row[n..].fill(0.0);
        }
    }
}

/// 2ˣ to four digits, in operations that vectorise.
#[inline(always)]
fn exp2(x: f32) -> f32 {
    // Adding this rounds to an integer, which ends up in the last bits.
    const ROUNDING_SHIFT: f32 = 1.5 * (1 << 23) as f32;
    let shifted = x + ROUNDING_SHIFT;
    let y = (x - (shifted - ROUNDING_SHIFT)) * std::f32::consts::LN_2;
    let series = 1.0 + y * (1.0 + y * (0.5 + y * (1.0 / 6.0 + y * (1.0 / 24.0))));
    f32::from_bits(series.to_bits().wrapping_add(shifted.to_bits() << 23))
}

/// An approximation of log₂x, in operations that vectorise. The result is finite whatever x is.
#[inline(always)]
fn log2(x: f32) -> f32 {
    let exponent = x.to_bits().wrapping_sub(std::f32::consts::FRAC_1_SQRT_2.to_bits()) as i32 >> 23;
    let mantissa = f32::from_bits(x.to_bits().wrapping_sub((exponent << 23) as u32));
    let y = (mantissa - 1.0) / (mantissa + 1.0);
    exponent as f32 + 2.0 * std::f32::consts::LOG2_E * y * (1.0 + y * y * (1.0 / 3.0))
}
