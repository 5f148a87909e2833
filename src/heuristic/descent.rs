//! 2-opt: first-improvement descent in the exchange neighbourhood.
//!
//! ```text
//! Δ(i,k) = Σ_l (A[i,l] − A[k,l])·(B[p(k),p(l)] − B[p(i),p(l)])  +  the same sum for Aᵗ and Bᵗ
//!          + κ(A,i,k)·κ(B,p(i),p(k))  +  C[i,p(k)] + C[k,p(i)] − C[i,p(i)] − C[k,p(k)]
//! ```
//!
//! Here κ is [`pair_correction`]. The pairs i < k are scanned in lexicographic order. The first whose Δ is negative
//! beyond rounding is exchanged, and the scan begins again.

use super::objective::pair_correction;
use crate::backends::simd::{InstructionSet, Real};
use crate::backends::vectorized;
use crate::problem::{Instance, Square};

/// An improvement must exceed this multiple of the rounding error of its own terms, or exchanges could cycle.
const ROUNDING_MARGIN: f64 = 4.0;

/// Descends from `p` until no exchange improves it or `go_on` returns false. Returns the number of pairs tried.
pub(super) fn run(mut instance: Instance, p: &mut [usize], go_on: &mut dyn FnMut() -> bool) -> u64 {
    let n = p.len();
    let is_symmetric = instance.symmetrize();
    let Instance { a, b, c, .. } = instance;
    // A, and B permuted by p. Without symmetry their transposes follow.
    let mut pairs = vec![(a, Square::from_fn(n, |i, k| b[(p[i], p[k])]))];
    if !is_symmetric {
        let (a, b) = &pairs[0];
        pairs.push((a.transposed(), b.transposed()));
    }
    let weight = if is_symmetric { 2.0 } else { 1.0 };
    let mut tried = 0;
    let mut i = 0;
    while i < n && go_on() {
        let improves = |&k: &usize| {
            let (mut delta, mut size) = (0.0, 0.0);
            for (a, b) in &pairs {
                let (sum, magnitude) = vectorized!(|simd| row_terms(simd, a, b, i, k));
                delta += weight * sum;
                size += weight * magnitude;
            }
            let (a, b) = &pairs[0];
            let correction = pair_correction(a, i, k) * pair_correction(b, i, k);
            let (after, before) = (c[(i, p[k])] + c[(k, p[i])], c[(i, p[i])] + c[(k, p[k])]);
            let rounding = f64::EPSILON * (size + correction.abs() + before.abs());
            delta + correction + (after - before) < -ROUNDING_MARGIN * rounding * (n as f64).sqrt()
        };
        let Some(k) = (i + 1..n).find(improves) else {
            tried += (n - i) as u64;
            i += 1;
            continue;
        };
        tried += (k - i + 1) as u64;
        p.swap(i, k);
        for (_, b) in &mut pairs {
            b.rows_mut().for_each(|row| row.swap(i, k));
            let (head, tail) = b.entries_mut().split_at_mut(k * n);
            head[i * n..][..n].swap_with_slice(&mut tail[..n]);
        }
        i = 0;
    }
    tried
}

/// Returns Σ_l (A[i,l] − A[k,l])·(B[k,l] − B[i,l]), and the sum of its terms' magnitudes.
#[inline(always)]
fn row_terms<S: InstructionSet>(simd: S, a: &Square, b: &Square, i: usize, k: usize) -> (f64, f64) {
    let [ai, ak, bi, bk] = [a.row(i), a.row(k), b.row(i), b.row(k)];
    let mut sums = simd.splat_f64s(0.0);
    let mut magnitudes = sums;
    let flows = f64::vectors::<S>(ai).iter().zip(f64::vectors::<S>(ak));
    for ((&ai, &ak), (&bi, &bk)) in flows.zip(f64::vectors::<S>(bi).iter().zip(f64::vectors::<S>(bk))) {
        let terms = simd.mul_f64s(simd.sub_f64s(ai, ak), simd.sub_f64s(bk, bi));
        sums = simd.add_f64s(sums, terms);
        magnitudes = simd.add_f64s(magnitudes, simd.abs_f64s(terms));
    }
    let (mut sum, mut magnitude) = (simd.reduce_sum_f64s(sums), simd.reduce_sum_f64s(magnitudes));
    for l in ai.len() - ai.len() % S::F64_LANES..ai.len() {
        let term = (ai[l] - ak[l]) * (bk[l] - bi[l]);
        sum += term;
        magnitude += term.abs();
    }
    (sum, magnitude)
}
