//! Cheap steps that assign most rows before any path is searched.

use super::kernel::{FREE, Rows, State};
use crate::backends::simd::{Isa, Lanes, Quad};

/// Bids per row, on average, before the search takes over. The limit is what makes ties and tiny
/// differences harmless: each could keep the bidding going almost for ever.
const BIDS_PER_ROW: usize = 2;

impl State {
    /// Sets each column's dual to its least cost, and gives it to that row if the row is free.
    #[inline(always)]
    pub(super) fn reduce_columns<I: Isa>(&mut self, isa: I, rows: Rows<'_>, quads: usize) -> Option<()> {
        self.distances.clear();
        self.distances.resize(quads, Quad::default());
        self.v.as_flattened_mut()[..rows.cols].fill(f64::INFINITY);
        let (v, best_rows) = (&mut self.v[..quads], &mut self.distances[..quads]);
        for i in 0..rows.cols {
            let (row, index) = (rows.get(i, quads), isa.splat(i as i32 as f64));
            // A tie goes to the row nearest above the diagonal, which spreads the columns over the rows.
            for q in 0..quads {
                let (cost, least, best) = (isa.pack(row[q]), isa.pack(v[q]), isa.pack(best_rows[q].0));
                let best = if 4 * q < i {
                    cost.lt(least).select(index, best)
                } else {
                    least.lt(cost).select(best, index)
                };
                (best_rows[q].0, v[q]) = (best.unpack(), cost.min(least).unpack());
            }
        }
        for col in 0..rows.cols {
            if v[col / 4][col % 4] == f64::INFINITY {
                return None;
            }
            let row = best_rows[col / 4].0[col % 4] as i32 as usize;
            let free = self.col_of_row[row] == FREE;
            self.row_of_col[col] = if free { row } else { FREE };
            self.col_of_row[row] = if free { col } else { self.col_of_row[row] };
        }
        Some(())
    }

    /// Jonker and Volgenant's augmenting row reduction: a waiting row takes its best column, and
    /// lowers that column's dual until its second best is as good.
    #[inline(always)]
    pub(super) fn bid<I: Isa>(&mut self, isa: I, rows: Rows<'_>, quads: usize) -> Option<()> {
        let v = &mut self.v[..quads];
        // A bid against a huge stand-in for "forbidden" would leave a dual that rounds other costs away.
        let mut highest_bid: f64 = v.as_flattened()[..rows.cols].iter().map(|x| x.abs()).sum();
        let mut next = 0;
        // First in, first out: successive bids then rarely depend on each other, and overlap.
        while next < self.waiting.len().min(BIDS_PER_ROW * self.col_of_row.len()) {
            let row = self.waiting[next];
            next += 1;
            let costs = rows.get(row, quads);
            let infinity = isa.splat(f64::INFINITY);
            let (mut first, mut second) = (infinity, infinity);
            for q in 0..quads {
                let reduced = isa.pack(costs[q]) - isa.pack(v[q]);
                second = first.max(reduced).min(second);
                first = reduced.min(first);
            }
            let other = first.swap_pairs();
            (first, second) = (first.min(other), first.max(other).min(second.min(second.swap_pairs())));
            let other = first.swap_halves();
            (first, second) = (first.min(other), first.max(other).min(second.min(second.swap_halves())));
            let (least, gap) = (first.unpack()[0], (second - first).unpack()[0]);
            if least == f64::INFINITY {
                return None;
            }

            let mut col = FREE;
            'columns: for start in (0..quads).step_by(8) {
                let mut hits = 0;
                for q in start..quads.min(start + 8) {
                    hits |= (isa.pack(costs[q]) - isa.pack(v[q])).eq(first).bits() << (4 * (q - start));
                }
                while hits != 0 {
                    col = 4 * start + hits.trailing_zeros() as usize;
                    if gap > 0.0 || self.row_of_col[col] == FREE {
                        break 'columns;
                    }
                    hits &= hits - 1;
                }
            }
            highest_bid = highest_bid.max(least.abs());
            // A row with one allowed column has no second best. A bid would only pile up in warm duals.
            if gap < f64::INFINITY {
                v.as_flattened_mut()[col] -= gap.min(4.0 * highest_bid);
            }
            self.col_of_row[row] = col;
            let loser = std::mem::replace(&mut self.row_of_col[col], row);
            if loser != FREE {
                self.col_of_row[loser] = FREE;
                self.waiting.push(loser);
            }
        }
        self.waiting.drain(..next);
        Some(())
    }
}
