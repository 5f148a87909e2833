//! Seeded dense integer data for the benchmarks.

use qapbound::{Dense, Matrix, OwnedMatrix, Problem};

/// Entries uniform in 0..100.
pub fn uniform(n: usize, seed: u64) -> Dense<f64> {
    let mut rng = fastrand::Rng::with_seed(seed);
    Dense::from_entries(n, n, |_, _| f64::from(rng.u8(0..100)))
}

/// Symmetric A and B with zero diagonals, and C if `linear`.
pub fn problem(n: usize, linear: bool) -> Problem {
    let [a, b] = [1, 2].map(|seed| {
        let source = uniform(n, seed);
        Dense::from_entries(n, n, |i, j| if i == j { 0.0 } else { source.entry(i.max(j), i.min(j)) })
    });
    let problem = Problem::new(&a, &b).unwrap();
    if linear { problem.with_linear(&uniform(n, 3)).unwrap() } else { problem }
}
