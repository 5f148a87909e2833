//! One shortest augmenting path of the Jonker–Volgenant algorithm, by Dijkstra's method on the reduced costs.
//!
//! With the costs c, the column duals v and the columns' distances d, starting from an unassigned row with base 0:
//!
//! ```text
//! scan row i:              d[j] ← min(d[j], c[i,j] − v[j] + base)      for each column j that is not settled
//! settle the nearest j:    i ← the row of j        base ← d[j] − (c[i,j] − v[j])
//! at a free column f:      v[j] ← v[j] + d[j] − d[f]                   for each settled j; then flip the path
//! ```
//!
//! A scan keeps no predecessors and no list of open columns. A settled column's distance is set to NaN, which
//! minima ignore, and the path is recovered by repeating the sums that gave each distance.

use super::kernel::{CostRows, FREE, LANES_PER_WORD, State, Visit};
use crate::backends::simd::{InstructionSet, MAX_LANES, Real};

impl State {
    /// Assigns row `start` along a shortest augmenting path, or returns `None` if no path exists. Every step
    /// settles a column, so the search ends.
    #[inline(always)]
    pub(super) fn augment<S: InstructionSet>(
        &mut self,
        simd: S,
        rows: CostRows<'_>,
        width: usize,
        start: usize,
    ) -> Option<()> {
        let duals = &mut self.v[..width * S::F64_LANES];
        let v = f64::vectors::<S>(duals);
        let distances = &mut f64::vectors_mut::<S>(&mut self.distances)[..width];
        let taken = &f64::vectors::<S>(&self.taken)[..width];
        let infinity = simd.splat_f64s(f64::INFINITY);
        distances.fill(infinity);
        let mut visit = Visit { row: start, distance: 0.0, base: 0.0 };
        let mut count = 0;

        let (mut col, length) = loop {
            self.visits[count] = visit;
            count += 1;
            let costs = rows.get::<S>(visit.row, width);
            let base = simd.splat_f64s(visit.base);
            let mut nearest = [infinity; 2];
            let mut nearest_free = [infinity; 2];
            // Edge relaxation: d[j] ← min(d[j], c[i,j] − v[j] + base). `taken` hides assigned columns with NaN.
            for q in 0..width {
                let through_row = simd.add_f64s(simd.sub_f64s(costs[q], v[q]), base);
                let distance = simd.min_or_second(through_row, distances[q]);
                distances[q] = distance;
                nearest = [nearest[1], simd.min_or_second(distance, nearest[0])];
                nearest_free =
                    [nearest_free[1], simd.min_or_second(simd.or_f64s(distance, taken[q]), nearest_free[0])];
            }
            let nearest = simd.least(simd.min_or_second(nearest[0], nearest[1]));
            let nearest_free = simd.min_or_second(nearest_free[0], nearest_free[1]);
            let distance = simd.first_lane(nearest);
            if distance == f64::INFINITY {
                return None;
            }
            // On a tie, a free column ends the search.
            if simd.bits(simd.equal_f64s(nearest_free, nearest)) != 0 {
                break (find_column(simd, distances, Some(taken), nearest)?, distance);
            }
            let col = find_column(simd, distances, None, nearest)?;
            // Settle the column, d[col] ← NaN. The store is a whole vector: the next scan would stall on one
            // lane's.
            let lane = f64::vectors::<S>(&ONE_NAN[MAX_LANES - col % S::F64_LANES..])[0];
            distances[col / S::F64_LANES] = simd.or_f64s(distances[col / S::F64_LANES], lane);
            let row = self.row_of_col[col];
            visit =
                Visit { row, distance, base: distance - (rows.costs[row * rows.cols + col] - duals[col]) };
        };

        self.taken[col] = f64::NAN;
        let (v, visits) = (duals, &self.visits[..count]);
        let (mut before, mut distance) = (count, length);
        let mut dual = v[col];
        // Walk back from the free column. Its predecessor is the last scanned row whose sum gives its distance.
        loop {
            let reaches =
                |visit: &Visit| rows.costs[visit.row * rows.cols + col] - dual + visit.base == distance;
            let from = visits[..before].iter().rposition(reaches)?;
            let previous_col = self.col_of_row[visits[from].row];
            dual = if previous_col == FREE { 0.0 } else { v[previous_col] };
            // Dual update: v[j] ← v[j] + min(d[j] − length, 0) for the settled columns.
            for visit in &visits[from.max(1)..before] {
                v[self.col_of_row[visit.row]] += (visit.distance - length).min(0.0);
            }
            (self.row_of_col[col], self.col_of_row[visits[from].row]) = (visits[from].row, col);
            if from == 0 {
                return Some(());
            }
            (col, before, distance) = (previous_col, from, visits[from].distance);
        }
    }
}

/// Zeros around one NaN, so that a vector loaded from a suitable offset has NaN in any chosen lane.
static ONE_NAN: [f64; 2 * MAX_LANES] = {
    let mut entries = [0.0; 2 * MAX_LANES];
    entries[MAX_LANES] = f64::NAN;
    entries
};

/// The first column whose distance is `wanted`, leaving out those that are `taken` if that is given.
#[inline(always)]
fn find_column<S: InstructionSet>(
    simd: S,
    distances: &[S::f64s],
    taken: Option<&[S::f64s]>,
    wanted: S::f64s,
) -> Option<usize> {
    let per_word = LANES_PER_WORD / S::F64_LANES;
    for start in (0..distances.len()).step_by(per_word) {
        let mut hits = 0;
        for q in start..distances.len().min(start + per_word) {
            let mut distance = distances[q];
            if let Some(taken) = taken {
                distance = simd.or_f64s(distance, taken[q]);
            }
            hits |= simd.bits(simd.equal_f64s(distance, wanted)) << (S::F64_LANES * (q - start));
        }
        if hits != 0 {
            return Some(S::F64_LANES * start + hits.trailing_zeros() as usize);
        }
    }
    None
}
