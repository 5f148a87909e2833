//! Pairwise-exchange (2-opt) local search, for a quick upper bound: the cost of some permutation.
//!
//! ```text
//! for each pair r > s:  swap p[r] and p[s] if that lowers the cost by more than the allowance for rounding
//! ```
//!
//! The passes end when one finds no improvement, or after n of them.

use crate::problem::Instance;

/// Beyond this order a pass over all exchanges costs as much as a bound's iterations, and no bound is tight.
const LARGEST_ORDER: usize = 64;

/// The cost of `assignment` after local search. Beyond [`LARGEST_ORDER`] it is the cost of `assignment` itself.
pub(crate) fn local_search_cost(instance: &Instance, assignment: &[usize]) -> f64 {
    let Instance { a, b, c, .. } = instance;
    let n = instance.n();
    let tolerance = instance.summary.rounding.allowance(0.0);
    let mut p = assignment.to_vec();
    // Delta evaluation: the terms of the cost that involve facility r or s.
    let partial_cost = |p: &[usize], r: usize, s: usize| {
        let term = |i: usize, k: usize| a[(i, k)] * b[(p[i], p[k])];
        let outward: f64 = (0..n).map(|k| term(r, k) + term(s, k)).sum();
        let inward: f64 = (0..n).filter(|&k| k != r && k != s).map(|k| term(k, r) + term(k, s)).sum();
        outward + inward + c[(r, p[r])] + c[(s, p[s])]
    };
    for _ in 0..if n <= LARGEST_ORDER { n } else { 0 } {
        let mut improved = false;
        for (r, s) in (0..n).flat_map(|r| (0..r).map(move |s| (r, s))) {
            let before = partial_cost(&p, r, s);
            p.swap(r, s);
            if partial_cost(&p, r, s) < before - tolerance {
                improved = true;
            } else {
                p.swap(r, s);
            }
        }
        if !improved {
            break;
        }
    }
    instance.cost(&p)
}
