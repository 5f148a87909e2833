//! 2-opt: first-improvement descent in the exchange neighbourhood.
//!
//! ```text
//! Δ(i,k) = Σ_l (A[i,l] − A[k,l])·(B[p(k),p(l)] − B[p(i),p(l)])  +  the same sum for Aᵗ and Bᵗ
//!          + κ(A,i,k)·κ(B,p(i),p(k))  +  C[i,p(k)] + C[k,p(i)] − C[i,p(i)] − C[k,p(k)]
//! ```
//!
//! Here κ is [`pair_correction`]. An exchange is made as soon as its Δ is found to be negative beyond rounding.

use crate::backends::simd::{InstructionSet, Real};
use crate::backends::vectorized;
use crate::problem::{Instance, Square};

/// An improvement must exceed this multiple of the rounding error of its own terms, or exchanges could cycle.
const ROUNDING_MARGIN: f64 = 4.0;
/// Beyond this order a pass over all exchanges costs as much as a bound's iterations, and no bound is tight.
const LARGEST_ORDER: usize = 64;

/// A quick upper bound: the cost of `assignment` after at most n passes over all pairs. Beyond [`LARGEST_ORDER`] it is
/// the cost of `assignment` itself.
pub(crate) fn local_search_cost(instance: &Instance, assignment: &[usize]) -> f64 {
    let (n, mut p) = (instance.n(), assignment.to_vec());
    if n <= LARGEST_ORDER {
        let Instance { a, b, c, .. } = instance;
        let mut descent = Descent::new(a.clone(), b, c, false, &mut p);
        for _ in 0..n {
            let pairs = (0..n).flat_map(|k| (0..k).map(move |i| (i, k)));
            if pairs.filter(|&(i, k)| descent.try_exchange(i, k)).count() == 0 {
                break;
            }
        }
    }
    instance.cost(&p)
}

/// Descends from `p` until no exchange improves it or `go_on` returns false. As in SciPy's `2opt`, the pairs are
/// scanned in lexicographic order, from the start after each exchange. Returns the number of pairs tried.
#[cfg(feature = "solve")]
pub(crate) fn with_restarts(mut instance: Instance, p: &mut [usize], go_on: &mut dyn FnMut() -> bool) -> u64 {
    let (n, is_symmetric) = (p.len(), instance.symmetrize());
    let mut descent = Descent::new(instance.a, &instance.b, &instance.c, is_symmetric, p);
    let (mut i, mut tried) = (0, 0);
    while i < n && go_on() {
        let exchanged = (i + 1..n).find(|&k| descent.try_exchange(i, k));
        tried += (exchanged.map_or(n, |k| k + 1) - i) as u64;
        i = if exchanged.is_some() { 0 } else { i + 1 };
    }
    tried
}

/// A permutation, with the matrices from which Δ follows by sums over rows.
struct Descent<'a> {
    p: &'a mut [usize],
    /// A, and B permuted by p. Without symmetry their transposes follow.
    pairs: Vec<(Square, Square)>,
    c: &'a Square,
}

impl<'a> Descent<'a> {
    fn new(a: Square, b: &Square, c: &'a Square, is_symmetric: bool, p: &'a mut [usize]) -> Self {
        let b = Square::from_fn(p.len(), |i, k| b[(p[i], p[k])]);
        let transposes = (!is_symmetric).then(|| (a.transposed(), b.transposed()));
        Self { p, pairs: std::iter::once((a, b)).chain(transposes).collect(), c }
    }

    /// Exchanges the locations of the facilities i < k if that lowers the cost, and says whether it did.
    fn try_exchange(&mut self, i: usize, k: usize) -> bool {
        let Self { p, pairs, c } = self;
        let (n, weight) = (p.len(), 2.0 / pairs.len() as f64);
        let (mut delta, mut size) = (0.0, 0.0);
        for (a, b) in pairs.iter() {
            let (sum, magnitude) = vectorized!(|simd| row_terms(simd, a, b, i, k));
            delta += weight * sum;
            size += weight * magnitude;
        }
        let (a, b) = &pairs[0];
        let correction = pair_correction(a, i, k) * pair_correction(b, i, k);
        let (after, before) = (c[(i, p[k])] + c[(k, p[i])], c[(i, p[i])] + c[(k, p[k])]);
        let rounding = f64::EPSILON * (size + correction.abs() + before.abs());
        let improves =
            delta + correction + (after - before) < -ROUNDING_MARGIN * rounding * (n as f64).sqrt();
        if improves {
            p.swap(i, k);
            for (_, b) in pairs {
                b.rows_mut().for_each(|row| row.swap(i, k));
                let (head, tail) = b.entries_mut().split_at_mut(k * n);
                head[i * n..][..n].swap_with_slice(&mut tail[..n]);
            }
        }
        improves
    }
}

/// κ(M,i,k) = M[i,i] + M[k,k] − M[i,k] − M[k,i].
///
/// Delta evaluation by sums over whole rows miscounts the 2×2 block of the exchanged pair. Adding the product of κ for
/// A and κ for B corrects that.
#[inline(always)]
pub(crate) fn pair_correction(m: &Square, i: usize, k: usize) -> f64 {
    m[(i, i)] + m[(k, k)] - m[(i, k)] - m[(k, i)]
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
