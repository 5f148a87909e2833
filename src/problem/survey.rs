//! Validating input matrices, and choosing a scale at which nothing overflows.

use super::square::is_symmetric;
use crate::backends::simd::{Isa, Lanes, exponent, scale_by_power};
use crate::backends::{BackendError, Matrix, vectorized};
use crate::{Error, Result};

/// Replaces `out` by the entries of a caller's matrix, row by row.
pub(crate) fn read(name: &'static str, matrix: &(impl Matrix + ?Sized), out: &mut Vec<f64>) -> Result<()> {
    matrix.copy_rows(out).map_err(|cause| Error::Matrix { name, cause })
}

/// What is known of a finite matrix.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Survey {
    pub(crate) largest: f64,
    pub(crate) integral: bool,
    pub(crate) symmetric: bool,
}

impl Survey {
    /// Surveys an n×n matrix, or an empty one that stands for zero.
    pub(crate) fn of(name: &'static str, n: usize, data: &[f64]) -> Result<Self> {
        // Adding this rounds to an integer, and every number from here on is one.
        const WHOLE: f64 = (1u64 << 52) as f64;
        let (quads, rest) = data.as_chunks::<4>();
        let mut last = [0.0; 4];
        last[..rest.len()].copy_from_slice(rest);
        let (largest, finite, integral) = vectorized!(|isa| {
            let (mut largest, whole) = (isa.splat(0.0), isa.splat(WHOLE));
            let (mut finite, mut integral) = (largest.eq(largest), largest.eq(largest));
            for part in [quads, &[last]] {
                for quad in part {
                    let size = isa.pack(*quad).abs();
                    let capped = size.min(whole);
                    largest = largest.max(size);
                    finite = finite & size.lt(isa.splat(f64::INFINITY));
                    integral = integral & (capped + whole - whole).eq(capped);
                }
            }
            (largest.unpack(), finite.bits() == 15, integral.bits() == 15)
        });
        if !finite {
            let at = data.iter().position(|x| !x.is_finite()).unwrap_or_default();
            return Err(Error::Matrix { name, cause: BackendError::NotFinite { row: at / n, col: at % n } });
        }
        let symmetric = data.is_empty() || is_symmetric(n, data);
        Ok(Self { largest: largest.into_iter().fold(0.0, f64::max), integral, symmetric })
    }
}

/// Powers of two for A, B and C. A cost of the scaled data times 2^`power` is the true cost.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Scaling {
    shifts: [i32; 3],
    pub(crate) power: i32,
}

impl Scaling {
    /// No scaling for ordinary data. Otherwise A and B come to about 1, unless C would then pass 2^900.
    pub(crate) fn new(surveys: &[Survey; 3]) -> Self {
        let [a, b, c] = surveys.map(|survey| exponent(survey.largest));
        let quadratic = surveys[0].largest > 0.0 && surveys[1].largest > 0.0;
        if a.abs() <= 100 && b.abs() <= 100 && c <= 900 && (quadratic || c >= -200) {
            return Self::default();
        }
        if !quadratic {
            let power = if c < 0 { c } else { (c - 900).max(0) };
            return Self { shifts: [-a, -b, -power], power };
        }
        let power = if surveys[2].largest > 0.0 { (a + b).max(c - 900) } else { a + b };
        Self { shifts: [b - power, -b, -power], power }
    }

    /// Scales A, B or C, numbered 0 to 2.
    pub(crate) fn apply(&self, which: usize, matrix: &mut [f64]) {
        scale_by_power(matrix, self.shifts[which]);
    }
}
