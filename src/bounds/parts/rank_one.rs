//! The LAP on costs `weight`·xyᵗ, which sorting solves, duals included.

use crate::backends::simd::argsort;
use crate::lap::Priced;

#[derive(Debug, Default)]
pub(crate) struct RankOne {
    x_ascending: Vec<usize>,
    y_ascending: Vec<usize>,
}

impl RankOne {
    /// The optimal pairs: x up and y down.
    fn pairs(&mut self, x: &[f64], y: &[f64]) -> impl Iterator<Item = (usize, usize)> {
        argsort(x, &mut self.x_ascending);
        argsort(y, &mut self.y_ascending);
        self.x_ascending.iter().copied().zip(self.y_ascending.iter().rev().copied())
    }

    /// Returns `weight`·⟨x, y⟩₋, and writes its assignment.
    pub(crate) fn solve(&mut self, weight: f64, x: &[f64], y: &[f64], assignment: &mut Vec<usize>) -> Priced {
        assignment.resize(x.len(), 0);
        let mut sum = 0.0;
        for (i, j) in self.pairs(x, y) {
            assignment[i] = j;
            sum += x[i] * y[j];
        }
        Priced { value: weight * sum, magnitude: 0.0 }
    }

    /// Writes optimal column duals, midway between their limits.
    pub(crate) fn duals(&mut self, weight: f64, x: &[f64], y: &[f64], duals: &mut [f64]) {
        let mut dual = 0.0;
        let mut previous = None;
        for (i, j) in self.pairs(x, y) {
            if let Some((last_x, last_y)) = previous.replace((x[i], y[j])) {
                dual += weight * 0.5 * (x[i] + last_x) * (y[j] - last_y);
            }
            duals[j] = dual;
        }
    }
}
