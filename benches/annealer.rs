//! Plain simulated annealing, which `benches/families.py` measures `solve` against: `annealer FILE.dat SECONDS` prints
//! the least cost that it meets. Each move swaps two random facilities, and changes the cost by Δ.
//!
//! ```text
//! T = T₀·(T₁ / T₀)^(elapsed / seconds)      geometric cooling
//! accept with probability min(1, exp(−Δ / T))
//! ```

use std::time::Instant;

/// The first and the last temperature, as shares of the mean change that an exchange makes at the start.
const INITIAL_TEMPERATURE: f64 = 0.3;
const FINAL_TEMPERATURE: f64 = 0.002;
const TRIALS_PER_TEMPERATURE: usize = 500;

struct Layout {
    n: usize,
    /// A, B and C, and then the transposes of A and B.
    matrices: [Vec<f64>; 5],
    is_symmetric: bool,
    p: Vec<usize>,
}

impl Layout {
    fn read(path: &str) -> Self {
        let text = std::fs::read_to_string(path).unwrap();
        let mut numbers = text.split_whitespace().map(|word| word.parse::<f64>().unwrap());
        let n = numbers.next().unwrap() as usize;
        let [a, b, c] = [(); 3].map(|()| Vec::from_iter((0..n * n).map(|_| numbers.next().unwrap_or(0.0))));
        let [at, bt] = [&a, &b].map(|m| Vec::from_iter((0..n * n).map(|at| m[at % n * n + at / n])));
        Self { n, is_symmetric: a == at && b == bt, matrices: [a, b, c, at, bt], p: (0..n).collect() }
    }

    fn cost(&self) -> f64 {
        let Self { n, matrices: [a, b, c, ..], p, .. } = self;
        (0..*n)
            .map(|i| c[i * n + p[i]] + (0..*n).map(|k| a[i * n + k] * b[p[i] * n + p[k]]).sum::<f64>())
            .sum()
    }

    /// The change in cost if the facilities i and k swap their locations.
    fn delta(&self, i: usize, k: usize) -> f64 {
        let Self { n, matrices: [a, b, c, at, bt], p, .. } = self;
        let (j, l) = (p[i], p[k]);
        let by_rows = |a: &[f64], b: &[f64]| -> f64 {
            let (here, there) = (&b[j * n..][..*n], &b[l * n..][..*n]);
            a[i * n..][..*n]
                .iter()
                .zip(&a[k * n..])
                .zip(p)
                .map(|((x, y), &m)| (x - y) * (there[m] - here[m]))
                .sum()
        };
        let corners =
            |m: &[f64], x: usize, y: usize| m[x * n + x] + m[y * n + y] - m[x * n + y] - m[y * n + x];
        let rows = if self.is_symmetric { 2.0 * by_rows(a, b) } else { by_rows(a, b) + by_rows(at, bt) };
        rows + corners(a, i, k) * corners(b, j, l) + c[i * n + l] + c[k * n + j] - c[i * n + j] - c[k * n + l]
    }
}

fn main() {
    let [_, path, seconds] = &std::env::args().collect::<Vec<_>>()[..] else {
        return println!("run `scripts/bench families` to use this benchmark");
    };
    let (mut layout, seconds) = (Layout::read(path), seconds.parse::<f64>().unwrap());
    let (n, started, mut state) = (layout.n, Instant::now(), 1u64);
    let mut uniform = || {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (state >> 11) as f64 / (1u64 << 53) as f64
    };
    let index = |draw: f64| (draw * n as f64) as usize;
    let changes = (0..TRIALS_PER_TEMPERATURE).map(|_| layout.delta(index(uniform()), index(uniform())).abs());
    let scale = changes.sum::<f64>() / TRIALS_PER_TEMPERATURE as f64;
    let mut cost = layout.cost();
    let mut least = cost;
    while started.elapsed().as_secs_f64() < seconds {
        let temperature = scale
            * INITIAL_TEMPERATURE
            * (FINAL_TEMPERATURE / INITIAL_TEMPERATURE).powf(started.elapsed().as_secs_f64() / seconds);
        for _ in 0..TRIALS_PER_TEMPERATURE {
            let (i, k) = (index(uniform()), index(uniform()));
            let delta = layout.delta(i, k);
            // The Metropolis rule: accept with probability min(1, exp(−Δ / T)), which is if Δ ≤ −T·ln u for u uniform.
            if delta <= -temperature * uniform().ln() {
                layout.p.swap(i, k);
                cost += delta;
                least = least.min(cost);
            }
        }
    }
    println!("{least}");
}
