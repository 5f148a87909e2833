//! A quick cost that some permutation has, which no bound can pass.

use crate::problem::Instance;

/// Beyond this order a pass over all exchanges costs as much as a bound's iterations, and no bound is tight.
const LARGEST_ORDER: usize = 64;

/// The cost of `assignment` after exchanges that lower it, for as long as there are any.
pub(crate) fn descended_cost(instance: &Instance, assignment: &[usize]) -> f64 {
    let Instance { a, b, c, .. } = instance;
    let n = instance.n();
    let noise = instance.outline.rounding.allowance(0.0);
    let mut p = assignment.to_vec();
    // The terms of the cost that hold facility r or s.
    let share = |p: &[usize], r: usize, s: usize| {
        let term = |i: usize, k: usize| a[(i, k)] * b[(p[i], p[k])];
        let outward: f64 = (0..n).map(|k| term(r, k) + term(s, k)).sum();
        let inward: f64 = (0..n).filter(|&k| k != r && k != s).map(|k| term(k, r) + term(k, s)).sum();
        outward + inward + c[(r, p[r])] + c[(s, p[s])]
    };
    for _ in 0..if n <= LARGEST_ORDER { n } else { 0 } {
        let mut improved = false;
        for (r, s) in (0..n).flat_map(|r| (0..r).map(move |s| (r, s))) {
            let before = share(&p, r, s);
            p.swap(r, s);
            if share(&p, r, s) < before - noise {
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
