//! The LAP on costs `weight`·xyᵗ, which sorting solves, duals included.
//!
//! By the rearrangement inequality, with x sorted up and y sorted down:
//!
//! ```text
//! value = weight·Σ x[k]·y[k]
//! v[k]  = v[k−1] + weight·(x[k] + x[k−1])/2·(y[k] − y[k−1])        the column duals, from v[0] = 0
//! ```

use crate::backends::simd::argsort;
use crate::lap::DualBound;
use crate::problem::Square;

#[derive(Debug, Default)]
pub(crate) struct RankOne {
    x_ascending: Vec<usize>,
    y_ascending: Vec<usize>,
    exact_duals: Vec<f64>,
}

impl RankOne {
    /// The optimal pairs: x up and y down.
    fn pairs(&mut self, x: &[f64], y: &[f64]) -> impl Iterator<Item = (usize, usize)> {
        argsort(x, &mut self.x_ascending);
        argsort(y, &mut self.y_ascending);
        self.x_ascending.iter().copied().zip(self.y_ascending.iter().rev().copied())
    }

    /// Returns `weight`·⟨x, y⟩₋, and writes its assignment.
    pub(crate) fn solve(
        &mut self,
        weight: f64,
        x: &[f64],
        y: &[f64],
        assignment: &mut Vec<usize>,
    ) -> DualBound {
        assignment.resize(x.len(), 0);
        let mut sum = 0.0;
        for (i, j) in self.pairs(x, y) {
            assignment[i] = j;
            sum += x[i] * y[j];
        }
        DualBound { value: weight * sum, magnitude: 0.0 }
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

    /// Optimal column duals for `costs` that are not of rank one, if the pairs from sorting x and y are optimal there
    /// too, and the duals that follow from consecutive pairs prove it.
    ///
    /// That is so for `glb` on an unweighted graph and a line. Its rows are equal for equal degrees, and with duals
    /// that are only close, every augmenting path goes through all the equal rows.
    pub(crate) fn exact_duals(&mut self, costs: &Square, x: &[f64], y: &[f64]) -> Option<&[f64]> {
        let mut duals = std::mem::take(&mut self.exact_duals);
        duals.resize(x.len(), 0.0);
        let mut dual = 0.0;
        let mut previous = None;
        for (i, j) in self.pairs(x, y) {
            if let Some((last_i, last_j)) = previous.replace((i, j)) {
                let rise = |row: usize| costs[(row, j)] - costs[(row, last_j)];
                dual += 0.5 * (rise(i) + rise(last_i));
            }
            duals[j] = dual;
        }
        let are_optimal = self.pairs(x, y).all(|(i, j)| {
            let own = costs[(i, j)] - duals[j];
            own.is_finite() && costs.row(i).iter().zip(&duals).all(|(cost, dual)| cost - dual >= own)
        });
        self.exact_duals = duals;
        are_optimal.then_some(&self.exact_duals)
    }
}

#[test]
fn duals_are_exact_only_where_the_sorted_pairs_are_optimal() {
    let (x, y) = ([1.0, 3.0, 1.0, 2.0], [4.0, 2.0, 3.0, 2.0]);
    let mut costs = Square::from_fn(4, |i, j| (x[i] * y[j]) * (x[i] * y[j]));
    let duals = RankOne::default().exact_duals(&costs, &x, &y).unwrap().to_vec();
    let least = |row: &[f64]| row.iter().zip(&duals).map(|(cost, dual)| cost - dual).fold(f64::MAX, f64::min);
    assert_eq!(costs.rows().map(least).chain(duals.iter().copied()).sum::<f64>(), 16.0 + 9.0 + 16.0 + 36.0);
    costs[(1, 0)] = 0.0;
    assert_eq!(RankOne::default().exact_duals(&costs, &x, &y), None);
}
