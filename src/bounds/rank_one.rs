//! The LAP on costs x·yᵗ, which sorting solves, duals included.

use crate::backends::simd::{Isa, Lanes};
use crate::backends::vectorized;
use crate::lap::Priced;

#[derive(Debug, Clone, Default)]
pub(super) struct RankOne {
    /// The indices of x and of y, by ascending entry.
    orders: [Vec<usize>; 2],
}

impl RankOne {
    /// Sorts x, for `which` = 0, or y.
    pub(super) fn sort(&mut self, which: usize, keys: &[f64]) {
        argsort(keys, &mut self.orders[which]);
    }

    /// The optimal pairs: x up and y down.
    fn pairs(&self) -> impl Iterator<Item = (usize, usize)> {
        self.orders[0].iter().copied().zip(self.orders[1].iter().rev().copied())
    }

    /// `weight`·⟨x, y⟩₋ and its assignment.
    pub(super) fn solve(&self, weight: f64, x: &[f64], y: &[f64], assignment: &mut Vec<usize>) -> Priced {
        assignment.resize(x.len(), 0);
        let mut sum = 0.0;
        for (i, j) in self.pairs() {
            assignment[i] = j;
            sum += x[i] * y[j];
        }
        Priced { value: weight * sum, magnitude: 0.0 }
    }

    /// Optimal column duals for `weight`·xyᵗ, midway between their limits.
    pub(super) fn duals(&self, weight: f64, x: &[f64], y: &[f64], duals: &mut [f64]) {
        let (mut dual, mut previous) = (0.0, None);
        for (i, j) in self.pairs() {
            if let Some((last_x, last_y)) = previous.replace((x[i], y[j])) {
                dual += weight * 0.5 * (x[i] + last_x) * (y[j] - last_y);
            }
            duals[j] = dual;
        }
    }
}

/// Replaces `order` by the indices of the finite `keys`, by ascending key and then by index.
fn argsort(keys: &[f64], order: &mut Vec<usize>) {
    const SMALL: usize = 48;
    let n = keys.len();
    order.resize(n, 0);
    if n > SMALL {
        order.iter_mut().enumerate().for_each(|(k, index)| *index = k);
        return order.sort_unstable_by(|&i, &j| keys[i].total_cmp(&keys[j]).then(i.cmp(&j)));
    }
    // Counting the smaller keys takes no branch. Equal keys then fill consecutive places.
    let (mut ranks, mut used) = ([0.0; SMALL], [0; SMALL]);
    ranks[..n].copy_from_slice(keys);
    vectorized!(|isa| for quad in &mut ranks.as_chunks_mut::<4>().0[..n.div_ceil(4)] {
        let (mine, mut rank) = (isa.pack(*quad), isa.splat(0.0));
        for &other in keys {
            rank = rank + (isa.splat(other).lt(mine) & isa.splat(1.0));
        }
        *quad = rank.unpack();
    });
    for (index, &rank) in ranks[..n].iter().enumerate() {
        let rank = rank as i32 as usize;
        order[rank + usize::from(used[rank])] = index;
        used[rank] += 1u8;
    }
}
