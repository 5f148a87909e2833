//! A bound from the moments of each matrix's entries, without regard to their positions.
//!
//! For any pairing of m entries x of A with m entries y of B, whose means are x̄ and ȳ:
//!
//! ```text
//! Σ x·y ≥ m·x̄·ȳ − min(‖x − x̄‖·‖y − ȳ‖, m·(x̄ − min x)·(ȳ − min y))
//! ```
//!
//! The bound adds this for the diagonals, this for the other entries, and the row minima of C.

use super::Problem;

impl Problem {
    /// A safe lower bound in O(n²), from the least entry, the mean and the spread of each matrix.
    ///
    /// A method that is stopped before it has a bound of its own returns this one.
    ///
    /// ```
    /// let flows = [[0, 5, 2], [5, 0, 3], [2, 3, 0]];
    /// let problem = qapbound::Problem::new(&flows, &[[0, 8, 15], [8, 0, 13], [15, 13, 0]])?;
    /// assert_eq!(problem.trivial_bound(), 218.0);
    /// # Ok::<(), qapbound::Error>(())
    /// ```
    pub fn trivial_bound(&self) -> f64 {
        let (problem, units) = self.without_offsets();
        units.round(units.bound(problem.trivial_working_bound())).clamp(f64::MIN, f64::MAX)
    }

    /// [`trivial_bound`](Self::trivial_bound) in working units, for this problem as it is, with any offsets in.
    pub(crate) fn trivial_working_bound(&self) -> f64 {
        let data = self.working();
        let [diagonal_a, diagonal_b] =
            [&data.a, &data.b].map(|m| Moments::of(m.entries().chunks(self.n() + 1).map(|run| &run[..1])));
        // Between two diagonal entries lie n others.
        let [rest_a, rest_b] =
            [&data.a, &data.b].map(|m| Moments::of(m.entries().chunks(self.n() + 1).map(|run| &run[1..])));
        let quadratic = diagonal_a.least_product(diagonal_b) + rest_a.least_product(rest_b);

        let rows = data.c.iter().flat_map(|c| c.rows());
        let minima: Vec<f64> = rows.map(|row| row.iter().copied().fold(f64::INFINITY, f64::min)).collect();
        let linear: f64 = minima.iter().sum();
        let linear_mass: f64 = minima.iter().map(|x| x.abs()).sum();

        // The two means are each n sums of n terms, where the allowance counts on one, and a least entry taken
        // n² times may have n times the norm of its matrix.
        let allowance = 4.0 * self.n() as f64 * self.summary().rounding.allowance(linear_mass);
        let bound = quadratic + linear - allowance;
        let has_negative = [self.stats.a, self.stats.b, self.stats.c].iter().any(|s| s.has_negative);
        if has_negative { bound } else { bound.max(0.0) }
    }
}

/// The count, minimum, mean and spread of a set of entries.
#[derive(Clone, Copy)]
struct Moments {
    count: f64,
    least: f64,
    mean: f64,
    /// The norm of the entries less their mean.
    spread: f64,
}

impl Moments {
    fn of<'a>(runs: impl Iterator<Item = &'a [f64]> + Clone) -> Self {
        let add = |x: f64, y: f64| x + y;
        let lesser = |x: f64, y: f64| if y < x { y } else { x };
        let (mut count, mut sum, mut least) = (0.0, 0.0, f64::INFINITY);
        for run in runs.clone() {
            count += run.len() as f64;
            sum += reduce(run, 0.0, |x| x, add);
            least = least.min(reduce(run, f64::INFINITY, |x| x, lesser));
        }
        let mean = sum / count;
        let spread = runs.map(|run| reduce(run, 0.0, |x| (x - mean).powi(2), add)).sum::<f64>().sqrt();
        Self { count, least, mean, spread }
    }

    /// A lower bound on Σ x·y, however the entries are paired.
    fn least_product(self, other: Self) -> f64 {
        if self.count == 0.0 {
            return 0.0;
        }
        let at_means = self.count * self.mean * other.mean;
        let by_cauchy_schwarz = self.spread * other.spread;
        // Every (x − least x)(y − least y) is at least 0.
        let by_signs = self.count * (self.mean - self.least) * (other.mean - other.least);
        at_means - by_cauchy_schwarz.min(by_signs)
    }
}

/// Folds `term` of every entry with `combine`, in independent lanes, so that no step waits for the one before.
#[inline(always)]
fn reduce(
    entries: &[f64],
    neutral: f64,
    term: impl Fn(f64) -> f64,
    combine: impl Fn(f64, f64) -> f64,
) -> f64 {
    const LANES: usize = 8;
    let (groups, rest) = entries.as_chunks::<LANES>();
    let mut lanes = [neutral; LANES];
    groups.iter().for_each(|group| lanes = std::array::from_fn(|k| combine(lanes[k], term(group[k]))));
    lanes.into_iter().chain(rest.iter().map(|&x| term(x))).fold(neutral, combine)
}
