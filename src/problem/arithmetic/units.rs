//! The conversion from the scaled numbers that bounds work with to the caller's units.

use crate::backends::simd::scale_by_power;

/// The units of working costs: a working cost x is the caller's `offset` + x·2^`power`.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Units {
    pub(crate) power: i32,
    /// The constant that was taken off every cost, rounded down.
    pub(crate) offset: f64,
    /// Whether every cost is an integer.
    pub(crate) integral: bool,
}

impl Units {
    /// Converts a difference of working costs to the caller's units.
    #[inline]
    pub(crate) fn difference(self, x: f64) -> f64 {
        let mut x = [x];
        scale_by_power(&mut x, self.power);
        x[0]
    }

    /// Converts a working cost to the caller's units, rounding either way.
    #[inline]
    pub(crate) fn cost(self, x: f64) -> f64 {
        self.difference(x) + self.offset
    }

    /// Converts a working lower bound to the caller's units, never rounding upwards.
    #[inline]
    pub(crate) fn bound(self, x: f64) -> f64 {
        let mut x = self.difference(x);
        if self.power < 0 && x.abs() <= f64::MIN_POSITIVE {
            x = x.next_down();
        }
        if self.offset != 0.0 {
            // One ulp for this sum, and one for adding a reduced cost later.
            x = (x + self.offset).next_down().next_down();
        }
        x
    }

    /// A lower bound in the caller's units, raised to the next possible cost.
    pub(crate) fn round(self, x: f64) -> f64 {
        // Adding 0 turns −0 into 0.
        if self.integral { x.ceil() + 0.0 } else { x }
    }
}
