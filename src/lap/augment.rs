//! One shortest augmenting path, by Dijkstra's method.
//!
//! A scan keeps no predecessors and no list of open columns. A settled column's distance is set to
//! NaN, which minima ignore, and the path is recovered by repeating the sums that gave each distance.

use super::kernel::{FREE, Rows, State, Visit};
use crate::backends::simd::{Isa, Lanes, Quad};

impl State {
    /// Assigns `start`, or returns `None` if no path exists. Every step settles a column, so it ends.
    #[inline(always)]
    pub(super) fn augment<I: Isa>(
        &mut self,
        isa: I,
        rows: Rows<'_>,
        quads: usize,
        start: usize,
    ) -> Option<()> {
        let (v, distances, taken) =
            (&mut self.v[..quads], &mut self.distances[..quads], &mut self.taken[..quads]);
        let infinity = isa.splat(f64::INFINITY);
        distances.fill(Quad([f64::INFINITY; 4]));
        let (mut visit, mut count) = (Visit { row: start, distance: 0.0, base: 0.0 }, 0);

        let (mut col, length) = loop {
            self.visits[count] = visit;
            count += 1;
            let (costs, base) = (rows.get(visit.row, quads), isa.splat(visit.base));
            let (mut nearest, mut nearest_free) = ([infinity; 2], [infinity; 2]);
            for q in 0..quads {
                let distance = (isa.pack(costs[q]) - isa.pack(v[q]) + base).min(isa.pack(distances[q].0));
                distances[q].0 = distance.unpack();
                nearest = [nearest[1], distance.min(nearest[0])];
                nearest_free = [nearest_free[1], (distance | isa.pack(taken[q].0)).min(nearest_free[0])];
            }
            let nearest = nearest[0].min(nearest[1]).least();
            let distance = nearest.unpack()[0];
            if distance == f64::INFINITY {
                return None;
            }
            // On a tie, a free column ends the search.
            if nearest_free[0].min(nearest_free[1]).eq(nearest).bits() != 0 {
                break (find(isa, distances, Some(taken), nearest)?, distance);
            }
            let col = find(isa, distances, None, nearest)?;
            // A whole-vector store, because the next scan would stall on a single lane's.
            let lane = isa.pack(LANES[col % 4].0);
            distances[col / 4].0 = (isa.pack(distances[col / 4].0) | lane).unpack();
            let row = self.row_of_col[col];
            visit = Visit {
                row,
                distance,
                base: distance - (rows.costs[row * rows.cols + col] - v.as_flattened()[col]),
            };
        };

        taken[col / 4].0[col % 4] = f64::NAN;
        let (v, visits) = (v.as_flattened_mut(), &self.visits[..count]);
        let (mut before, mut distance) = (count, length);
        let mut dual = v[col];
        loop {
            let reaches =
                |visit: &Visit| rows.costs[visit.row * rows.cols + col] - dual + visit.base == distance;
            let from = visits[..before].iter().rposition(reaches)?;
            let own = self.col_of_row[visits[from].row];
            dual = if own == FREE { 0.0 } else { v[own] };
            for visit in &visits[from.max(1)..before] {
                v[self.col_of_row[visit.row]] += (visit.distance - length).min(0.0);
            }
            (self.row_of_col[col], self.col_of_row[visits[from].row]) = (visits[from].row, col);
            if from == 0 {
                return Some(());
            }
            (col, before, distance) = (own, from, visits[from].distance);
        }
    }
}

/// NaN in one lane.
static LANES: [Quad; 4] = [
    Quad([f64::NAN, 0.0, 0.0, 0.0]),
    Quad([0.0, f64::NAN, 0.0, 0.0]),
    Quad([0.0, 0.0, f64::NAN, 0.0]),
    Quad([0.0, 0.0, 0.0, f64::NAN]),
];

/// The first column at this distance that is not `taken`.
#[inline(always)]
fn find<I: Isa>(isa: I, distances: &[Quad], taken: Option<&[Quad]>, wanted: I::V) -> Option<usize> {
    for start in (0..distances.len()).step_by(8) {
        let mut hits = 0;
        for q in start..distances.len().min(start + 8) {
            let mut distance = isa.pack(distances[q].0);
            if let Some(taken) = taken {
                distance = distance | isa.pack(taken[q].0);
            }
            hits |= distance.eq(wanted).bits() << (4 * (q - start));
        }
        if hits != 0 {
            return Some(4 * start + hits.trailing_zeros() as usize);
        }
    }
    None
}
