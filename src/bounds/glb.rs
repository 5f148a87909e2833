//! The Gilmore–Lawler bound, which needs no symmetry:
//!
//! ```text
//! LAP(L)        L[i,j] = A[i,i]·B[j,j] + C[i,j] + ⟨row i of A, row j of B⟩₋
//! ```
//!
//! with both rows taken without their diagonal entry. The cost is 2n sorts, one product and one LAP.

use super::{Estimate, Tools};
use crate::Result;
use crate::backends::simd::{Isa, Lanes, Quad, gemm, sum_on};
use crate::backends::{BackendError, MatView, vectorized};
use crate::problem::Instance;
use crate::problem::square::{keep_skew_part, keep_symmetric_part, norm};

/// Leaves `a` and `b` as they are.
pub(crate) fn bound(instance: &mut Instance, tools: &mut Tools) -> Result<Estimate> {
    let n = instance.n;
    let error = add_row_products(n, [&instance.a, &instance.b], &mut instance.c, tools)?;
    // Most of L is the product of the rows' sums, whose duals are known.
    tools.start_from_row_sums(1.0 / (n - 1).max(1) as f64);
    let linear = tools.assign(n, &mut instance.c, true)?;
    Ok(Estimate::sum(instance, 0.0, error, linear, 0.0))
}

/// Relaxes an instance to a symmetric one. The cost is that of the symmetric parts plus that of the
/// skew parts, and the latter is bounded by their L, which joins `c`.
pub(crate) fn fold_skew_parts(instance: &mut Instance, tools: &mut Tools) -> Result<()> {
    if instance.symmetrize() {
        return Ok(());
    }
    let (n, mut skew) = (instance.n, [instance.a.clone(), instance.b.clone()]);
    for (whole, skew) in [&mut instance.a, &mut instance.b].into_iter().zip(&mut skew) {
        keep_symmetric_part(n, whole);
        keep_skew_part(n, skew);
    }
    instance.constant -= add_row_products(n, [&skew[0], &skew[1]], &mut instance.c, tools)?;
    instance.symmetric = [true; 2];
    Ok(())
}

/// Adds L without C to `c`, and returns a bound on its error along any permutation.
fn add_row_products(n: usize, [a, b]: [&[f64]; 2], c: &mut Vec<f64>, tools: &mut Tools) -> Result<f64> {
    tools.scratch.resize(if c.is_empty() { 2 } else { 3 } * n * n, 0.0);
    let (sorted_a, rest) = tools.scratch.split_at_mut(n * n);
    let (sorted_b, spare) = rest.split_at_mut(n * n);
    tools.sorter.sort_rows(n, a, false, sorted_a, &mut tools.sums[0].rows);
    tools.sorter.sort_rows(n, b, true, sorted_b, &mut tools.sums[1].rows);
    c.resize(n * n, 0.0);
    let product = if spare.is_empty() { &mut c[..] } else { &mut *spare };

    let (lhs, rhs) = (MatView::col_major(sorted_a, n, n)?, MatView::row_major(sorted_b, n, n)?);
    let size = (n + 4) as f64 * norm(sorted_a) * norm(sorted_b);
    let error = if tools.certify {
        gemm(lhs, rhs, product);
        size * f64::EPSILON
    } else {
        tools.engine.matmul(lhs, rhs, product)?;
        let mismatch = vectorized!(|isa| {
            let mut mismatch = 0.0;
            for k in 0..n {
                let line = k * n..(k + 1) * n;
                mismatch += sum_on(isa, &sorted_a[line.clone()]) * sum_on(isa, &sorted_b[line.clone()]);
                mismatch -= sum_on(isa, &product[line]);
            }
            mismatch
        });
        let error = size * tools.engine.epsilon();
        if mismatch.is_nan() || mismatch.abs() > 8.0 * n as f64 * error + 1e-100 {
            return Err(
                BackendError::CheckFailed { backend: tools.engine.name(), check: "a product's sum" }.into()
            );
        }
        error
    };
    c.iter_mut().zip(&*spare).for_each(|(c, l)| *c += l);
    Ok(error)
}

/// Sorts four rows at a time, one in each lane, through Batcher's merge-exchange network.
#[derive(Debug, Clone, Default)]
pub(super) struct Sorter {
    /// The network for each length that has been sorted.
    networks: Vec<Vec<[u32; 2]>>,
    lanes: Vec<Quad>,
}

impl Sorter {
    /// Column i of `out` becomes row i of `m`: its sorted off-diagonal entries, whose sum goes to
    /// `sums`, and then the diagonal one.
    fn sort_rows(&mut self, n: usize, m: &[f64], descending: bool, out: &mut [f64], sums: &mut Vec<f64>) {
        if self.networks.len() < n {
            self.networks.resize(n, Vec::new());
        }
        let network = &mut self.networks[n - 1];
        if network.is_empty() {
            *network = merge_exchange(n - 1);
        }
        self.lanes.resize(n, Quad::default());
        sums.resize(n, 0.0);
        let lanes = &mut self.lanes[..n];
        vectorized!(|isa| for start in (0..n).step_by(4) {
            // The last group overlaps the one before.
            let first = start.min(n.saturating_sub(4));
            let row = |lane: usize| &m[(first + lane).min(n - 1) * n..][..n];
            let rows = [row(0), row(1), row(2), row(3)];
            for k in 0..n {
                lanes[k].0 = [rows[0][k], rows[1][k], rows[2][k], rows[3][k]];
            }
            for lane in 0..4.min(n) {
                lanes[first + lane].0[lane] = rows[lane][n - 1];
                lanes[n - 1].0[lane] = rows[lane][first + lane];
            }
            for &[i, j] in network.iter() {
                let (x, y) = (isa.pack(lanes[i as usize].0), isa.pack(lanes[j as usize].0));
                (lanes[i as usize].0, lanes[j as usize].0) = (x.min(y).unpack(), x.max(y).unpack());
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
