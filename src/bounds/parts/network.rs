//! Sorting four rows at a time, one in each lane, through Batcher's merge-exchange network.

use crate::backends::simd::{Isa, Lanes, Quad};
use crate::backends::vectorized;
use crate::problem::Square;

#[derive(Debug, Default)]
pub(crate) struct RowSorter {
    /// The network for each length that has been sorted.
    networks: Vec<Vec<[u32; 2]>>,
    lanes: Vec<Quad>,
}

impl RowSorter {
    /// Column i of `sorted` becomes row i of `m`: its off-diagonal entries in order, and then the
    /// diagonal one. `sums[i]` becomes the sum of the former.
    pub(crate) fn sort(&mut self, m: &Square, descending: bool, sorted: &mut Square, sums: &mut Vec<f64>) {
        let n = m.order();
        if self.networks.len() < n {
            self.networks.resize(n, Vec::new());
        }
        let network = &mut self.networks[n - 1];
        if network.is_empty() {
            *network = merge_exchange(n - 1);
        }
        self.lanes.resize(n, Quad::default());
        sorted.resize(n);
        sums.resize(n, 0.0);
        let lanes = &mut self.lanes[..n];
        let (entries, out) = (m.entries(), sorted.entries_mut());
        vectorized!(|isa| for start in (0..n).step_by(4) {
            // The last group overlaps the one before.
            let first = start.min(n.saturating_sub(4));
            let row = |lane: usize| &entries[(first + lane).min(n - 1) * n..][..n];
            let rows = [row(0), row(1), row(2), row(3)];
            for k in 0..n {
                lanes[k].0 = [rows[0][k], rows[1][k], rows[2][k], rows[3][k]];
            }
            for lane in 0..4.min(n) {
                lanes[first + lane].0[lane] = rows[lane][n - 1];
                lanes[n - 1].0[lane] = rows[lane][first + lane];
            }
            for &[i, j] in network.iter() {
                let x = isa.pack(lanes[i as usize].0);
                let y = isa.pack(lanes[j as usize].0);
                lanes[i as usize].0 = x.min(y).unpack();
                lanes[j as usize].0 = x.max(y).unpack();
            }
            let mut sum = isa.splat(0.0);
            for k in 0..n - 1 {
                sum = sum + isa.pack(lanes[k].0);
                put(&lanes[k].0, &mut out[if descending { n - 2 - k } else { k } * n..][first..n]);
            }
            put(&lanes[n - 1].0, &mut out[(n - 1) * n..][first..n]);
            put(&sum.unpack(), &mut sums[first..]);
        });
    }
}

/// Copies as many lanes as fit.
#[inline(always)]
fn put(lanes: &[f64; 4], out: &mut [f64]) {
    match out.first_chunk_mut() {
        Some(out) => *out = *lanes,
        None => out.copy_from_slice(&lanes[..out.len()]),
    }
}

/// The pairs to compare and exchange, in order, to sort `len` numbers.
fn merge_exchange(len: usize) -> Vec<[u32; 2]> {
    let (mut pairs, top) = (Vec::new(), len.next_power_of_two() / 2);
    let mut bit = top;
    while bit > 0 {
        let (mut span, mut wanted, mut distance) = (top, 0, bit);
        loop {
            let firsts = (0..len - distance).filter(|i| i & bit == wanted);
            pairs.extend(firsts.map(|i| [i as u32, (i + distance) as u32]));
            if span == bit {
                break;
            }
            (distance, span, wanted) = (span - bit, span / 2, bit);
        }
        bit /= 2;
    }
    pairs
}
