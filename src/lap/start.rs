//! The initialisation phases of the Jonker–Volgenant algorithm, which assign most rows before any path is searched.
//!
//! ```text
//! column reduction:            v[j] = min_i c[i,j], and j goes to that row if it is free
//! augmenting row reduction:    an unassigned row i takes the column j with the least c[i,j] − v[j],
//!                              v[j] ← v[j] − (second least − least), and the former row of j becomes unassigned
//! ```
//!
//! A step of augmenting row reduction is a bid of the auction algorithm with ε = 0.

use super::kernel::{CostRows, FREE, LANES_PER_WORD, State};
use crate::backends::simd::{InstructionSet, Real, swap_lanes};

/// The bids per row, on average, before the path search takes over. The limit is what makes ties and tiny
/// differences harmless: each could keep the bidding going almost for ever.
const BIDS_PER_ROW: usize = 2;

impl State {
    /// Column reduction: sets each column's dual to its least cost, and gives it to that row if the row is free.
    #[inline(always)]
    pub(super) fn reduce_columns<S: InstructionSet>(
        &mut self,
        simd: S,
        rows: CostRows<'_>,
        width: usize,
    ) -> Option<()> {
        self.distances.fill(0.0);
        self.v[..rows.cols].fill(f64::INFINITY);
        let v = &mut f64::vectors_mut::<S>(&mut self.v)[..width];
        let best_rows = &mut f64::vectors_mut::<S>(&mut self.distances)[..width];
        for i in 0..rows.cols {
            let row = rows.get::<S>(i, width);
            let index = simd.splat_f64s(i as i32 as f64);
            // A tie goes to the row nearest above the diagonal, which spreads the columns over the rows.
            for q in 0..width {
                best_rows[q] = if S::F64_LANES * q < i {
                    simd.select_f64s(simd.less_than_f64s(row[q], v[q]), index, best_rows[q])
                } else {
                    simd.select_f64s(simd.less_than_f64s(v[q], row[q]), best_rows[q], index)
                };
                v[q] = simd.min_or_second(row[q], v[q]);
            }
        }
        for (col, (&dual, &row)) in self.v[..rows.cols].iter().zip(self.distances.iter()).enumerate() {
            if dual == f64::INFINITY {
                return None;
            }
            let row = row as i32 as usize;
            let free = self.col_of_row[row] == FREE;
            self.row_of_col[col] = if free { row } else { FREE };
            self.col_of_row[row] = if free { col } else { self.col_of_row[row] };
        }
        Some(())
    }

    /// Jonker and Volgenant's augmenting row reduction: an unassigned row takes its best column, and lowers that
    /// column's dual until its second best is as good.
    #[inline(always)]
    pub(super) fn augmenting_row_reduction<S: InstructionSet>(
        &mut self,
        simd: S,
        rows: CostRows<'_>,
        width: usize,
    ) -> Option<()> {
        let duals = &mut self.v[..width * S::F64_LANES];
        // Bids are capped at 4 times this scale. A bid against a huge stand-in for "forbidden" would leave a dual
        // that rounds other costs away.
        let mut bid_scale: f64 = duals[..rows.cols].iter().map(|x| x.abs()).sum();
        let mut next = 0;
        // First in, first out: successive bids then rarely depend on each other, and overlap.
        while next < self.unassigned.len().min(BIDS_PER_ROW * self.col_of_row.len()) {
            let row = self.unassigned[next];
            next += 1;
            let costs = rows.get::<S>(row, width);
            let v = &f64::vectors::<S>(duals)[..width];
            let [first, second] = two_smallest(simd, costs, v);
            let least = simd.first_lane(first);
            let gap = simd.first_lane(second) - least;
            if least == f64::INFINITY {
                return None;
            }

            // Find the column with the least reduced cost. On a tie (gap = 0), prefer a free one.
            let mut col = FREE;
            let per_word = LANES_PER_WORD / S::F64_LANES;
            'columns: for start in (0..width).step_by(per_word) {
                let mut hits = 0;
                for q in start..width.min(start + per_word) {
                    let is_least = simd.equal_f64s(simd.sub_f64s(costs[q], v[q]), first);
                    hits |= simd.bits(is_least) << (S::F64_LANES * (q - start));
                }
                while hits != 0 {
                    col = S::F64_LANES * start + hits.trailing_zeros() as usize;
                    if gap > 0.0 || self.row_of_col[col] == FREE {
                        break 'columns;
                    }
                    hits &= hits - 1;
                }
            }
            bid_scale = bid_scale.max(least.abs());
            // The bid: v[col] ← v[col] − gap. A row with one allowed column has no second best, and does not bid,
            // as that would only pile up in warm duals.
            if gap < f64::INFINITY {
                duals[col] -= gap.min(4.0 * bid_scale);
            }
            self.col_of_row[row] = col;
            let displaced = std::mem::replace(&mut self.row_of_col[col], row);
            if displaced != FREE {
                self.col_of_row[displaced] = FREE;
                self.unassigned.push(displaced);
            }
        }
        self.unassigned.drain(..next);
        Some(())
    }
}

/// The least and the second least reduced cost, each in every lane.
#[inline(always)]
fn two_smallest<S: InstructionSet>(simd: S, costs: &[S::f64s], v: &[S::f64s]) -> [S::f64s; 2] {
    let mut first = simd.splat_f64s(f64::INFINITY);
    let mut second = first;
    for (&cost, &dual) in costs.iter().zip(v) {
        let reduced = simd.sub_f64s(cost, dual);
        second = simd.min_or_second(simd.max_or_second(first, reduced), second);
        first = simd.min_or_second(reduced, first);
    }
    for distance in [1, 2, 4] {
        if distance < S::F64_LANES {
            let other = swap_lanes::<f64, S>(first, distance);
            let seconds = simd.min_or_second(second, swap_lanes::<f64, S>(second, distance));
            second = simd.min_or_second(simd.max_or_second(first, other), seconds);
            first = simd.min_or_second(first, other);
        }
    }
    [first, second]
}
