//! Validating input matrices, and choosing a scale at which nothing overflows.

use super::{Factor, Symmetric};
use crate::backends::simd::{InstructionSet, exponent, for_each_vector, scale_by_power};
use crate::backends::{BackendError, vectorized};
use crate::problem::arithmetic::Units;
use crate::problem::matrix::Square;
use crate::{Error, Result};

/// The statistics of a matrix whose entries are all finite.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct MatrixStats {
    /// The largest magnitude.
    pub(crate) largest: f64,
    pub(crate) has_negative: bool,
    pub(crate) integral: bool,
    pub(crate) symmetric: bool,
}

impl MatrixStats {
    pub(crate) const ZERO: Self = Self { largest: 0.0, has_negative: false, integral: true, symmetric: true };

    /// Scans the matrix with this `name`. Fails if an entry is not finite.
    pub(crate) fn of(name: &'static str, matrix: &Square) -> Result<Self> {
        let stats = vectorized!(|simd| Self::of_entries(simd, matrix.entries()));
        let Some(stats) = stats else {
            let at = matrix.entries().iter().position(|x| !x.is_finite()).unwrap_or_default();
            let cause = BackendError::NotFinite { row: at / matrix.order(), col: at % matrix.order() };
            return Err(Error::Matrix { name, cause });
        };
        Ok(Self { symmetric: matrix.is_symmetric(), ..stats })
    }

    /// The statistics of `entries`, apart from symmetry, or `None` if an entry is not finite.
    #[inline(always)]
    fn of_entries<S: InstructionSet>(simd: S, entries: &[f64]) -> Option<Self> {
        // Adding 2⁵² rounds to an integer, and every number from 2⁵² on is one.
        let two_pow_52 = simd.splat_f64s((1u64 << 52) as f64);
        let zero = simd.splat_f64s(0.0);
        let mut largest = zero;
        let mut least = zero;
        let mut finite = simd.equal_f64s(zero, zero);
        let mut integral = finite;
        for_each_vector(
            simd,
            entries,
            #[inline(always)]
            |x| {
                let magnitude = simd.abs_f64s(x);
                let capped = simd.min_or_second(magnitude, two_pow_52);
                let rounded = simd.sub_f64s(simd.add_f64s(capped, two_pow_52), two_pow_52);
                largest = simd.max_or_second(largest, magnitude);
                least = simd.min_or_second(least, x);
                finite =
                    simd.and_m64s(finite, simd.less_than_f64s(magnitude, simd.splat_f64s(f64::INFINITY)));
                integral = simd.and_m64s(integral, simd.equal_f64s(rounded, capped));
            },
        );
        simd.all(finite).then_some(Self {
            largest: simd.reduce_max_f64s(largest),
            has_negative: simd.reduce_min_f64s(least) < 0.0,
            integral: simd.all(integral),
            symmetric: false,
        })
    }
}

/// The statistics of a problem's three matrices.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct ProblemStats {
    pub(crate) a: MatrixStats,
    pub(crate) b: MatrixStats,
    pub(crate) c: MatrixStats,
}

impl ProblemStats {
    pub(crate) fn integral(&self) -> bool {
        self.a.integral && self.b.integral && self.c.integral
    }

    pub(crate) fn symmetric(&self) -> Symmetric {
        Symmetric { a: self.a.symmetric, b: self.b.symmetric }
    }

    pub(crate) fn units(&self) -> Units {
        Units { power: -self.scaling().c, offset: 0.0, integral: self.integral() }
    }

    /// Chooses the scaling: none for data of ordinary magnitude. Otherwise A and B come to about 1, unless C would
    /// then be too large.
    pub(crate) fn scaling(&self) -> Scaling {
        /// Exponents within which the squares of products of A and B stay far from both ends of `f64`.
        const ORDINARY: i32 = 100;
        /// The exponent up to which sums of entries of C cannot overflow.
        const HIGHEST_LINEAR: i32 = 900;

        let [a, b, c] = [self.a, self.b, self.c].map(|stats| exponent(stats.largest));
        let quadratic = self.a.largest > 0.0 && self.b.largest > 0.0;
        let ordinary_factors = a.abs() <= ORDINARY && b.abs() <= ORDINARY;
        if ordinary_factors && c <= HIGHEST_LINEAR && (quadratic || c >= -2 * ORDINARY) {
            return Scaling::NONE;
        }
        if !quadratic {
            let power = if c < 0 { c } else { (c - HIGHEST_LINEAR).max(0) };
            return Scaling { a: -a, b: -b, c: -power };
        }
        let power = if self.c.largest > 0.0 { (a + b).max(c - HIGHEST_LINEAR) } else { a + b };
        Scaling { a: b - power, b: -b, c: -power }
    }
}

/// The powers of two that turn A, B and C into working units.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Scaling {
    pub(crate) a: i32,
    pub(crate) b: i32,
    c: i32,
}

impl Scaling {
    pub(crate) const NONE: Self = Self { a: 0, b: 0, c: 0 };

    pub(crate) fn scale_factor(self, factor: Factor, matrix: &mut Square) {
        scale_by_power(matrix.entries_mut(), factor.pick(self.a, self.b));
    }

    pub(crate) fn scale_linear(self, c: &mut Square) {
        scale_by_power(c.entries_mut(), self.c);
    }
}
