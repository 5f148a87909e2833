//! Reductions (2.3) and (2.4): moving part of the quadratic cost into the linear term.

use super::square::norm;
use super::{Instance, Problem};
use crate::{Error, Result};

/// The reduction (e, f, r, s), which maps a problem to one with the same cost on every permutation:
///
/// ```text
/// A' = A − euᵗ − ueᵗ − diag(r)        B' = B − fuᵗ − ufᵗ − diag(s)        u all ones
/// ```
///
/// and C' takes up the difference. It acts on the symmetric parts, so A and B may be any matrices.
///
/// ```
/// use qapbound::{Problem, Reduction};
///
/// let problem = Problem::new(&[[0, 5, 2], [5, 0, 3], [2, 3, 0]], &[[0, 8, 15], [8, 0, 13], [15, 13, 0]])?;
/// let reduced = Reduction::least_variance(&problem).apply(&problem)?;
/// assert_eq!(reduced.cost(&[2, 0, 1])?.value(), problem.cost(&[2, 0, 1])?.value());
/// # Ok::<(), qapbound::Error>(())
/// ```
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Reduction {
    /// e, f, r and s, one after the other.
    pub(crate) parts: Vec<f64>,
}

impl Reduction {
    /// The reduction (2.3) with these vectors.
    ///
    /// # Errors
    /// [`Error::Shape`] unless they have one length and finite entries.
    pub fn new(e: &[f64], f: &[f64], r: &[f64], s: &[f64]) -> Result<Self> {
        for (name, part) in [("e", e), ("f", f), ("r", r), ("s", s)] {
            if part.len() != e.len() {
                return Err(Error::Shape(format!(
                    "vector {name} has {} entries, but e has {}",
                    part.len(),
                    e.len()
                )));
            }
            if let Some(k) = part.iter().position(|x| !x.is_finite()) {
                return Err(Error::Shape(format!("entry {k} of vector {name} is not finite")));
            }
        }
        Ok(Self { parts: [e, f, r, s].concat() })
    }

    /// The reduction (2.4), which leaves A and B with the least Frobenius norm: zero diagonals and,
    /// in their symmetric parts, zero row sums.
    pub fn least_variance(problem: &Problem) -> Self {
        let mut reduction = Self::default();
        reduction.set_least_variance(problem.n, &problem.data[0], &problem.data[1]);
        reduction
    }

    /// The vectors e, f, r and s.
    pub fn vectors(&self) -> [&[f64]; 4] {
        let n = self.parts.len() / 4;
        std::array::from_fn(|k| &self.parts[k * n..][..n])
    }

    /// The equivalent problem, of order n. Its entries are rounded to `f64`; the methods that use
    /// reductions themselves allow for that.
    ///
    /// # Errors
    /// [`Error::Shape`] if the vectors' length is not n, or [`Error::Overflow`].
    pub fn apply(&self, problem: &Problem) -> Result<Problem> {
        let n = problem.n;
        if self.parts.len() != 4 * n {
            return Err(Error::Shape(format!(
                "a reduction of order {} was applied to order {n}",
                self.parts.len() / 4
            )));
        }
        let [a, b, c] = problem.data.clone();
        let mut instance = Instance { n, a, b, c, ..Instance::default() };
        self.reduce(&mut instance, &mut Vec::new());
        Problem::from_rows(n, n, [instance.a, instance.b, instance.c]).map_err(|_| Error::Overflow)
    }

    pub(crate) fn set_least_variance(&mut self, n: usize, a: &[f64], b: &[f64]) {
        self.parts.resize(4 * n, 0.0);
        let (ef, rs) = self.parts.split_at_mut(2 * n);
        for ((m, e), r) in [a, b].into_iter().zip(ef.chunks_mut(n)).zip(rs.chunks_mut(n)) {
            symmetric_row_sums(m, e);
            (0..n).for_each(|i| e[i] -= m[i * n + i]);
            let total: f64 = e.iter().sum();
            for i in 0..n {
                // (2.4) divides by n − 2. Below order 3, half of each entry does what it asks.
                e[i] = if n > 2 { (e[i] - total / (2 * n - 2) as f64) / (n - 2) as f64 } else { e[i] / 2.0 };
                r[i] = m[i * n + i] - 2.0 * e[i];
            }
        }
    }

    pub(crate) fn reduce(&self, instance: &mut Instance, scratch: &mut Vec<f64>) {
        instance.fill_linear();
        let (n, [e, f, r, s]) = (instance.n, self.vectors());
        let Instance { a, b, c, .. } = instance;
        let size = |m: &[f64], e: &[f64], r: &[f64]| norm(m) + 2.0 * (n as f64).sqrt() * norm(e) + norm(r);
        instance.mass += size(a, e, r) * size(b, f, s);

        // C' = C + 2·r(A')fᵗ + diag(A')sᵗ + 2·e·r(B)ᵗ + r·diag(B)ᵗ, which is (2.3) in four terms.
        scratch.resize(3 * n, 0.0);
        let (sums_a, rest) = scratch.split_at_mut(n);
        let (sums_b, diagonal_b) = rest.split_at_mut(n);
        symmetric_row_sums(b, sums_b);
        (0..n).for_each(|j| diagonal_b[j] = b[j * n + j]);
        subtract(a, e, r);
        subtract(b, f, s);
        symmetric_row_sums(a, sums_a);
        for (i, row) in c.chunks_exact_mut(n).enumerate() {
            let (sum, diagonal, e, r) = (2.0 * sums_a[i], a[i * n + i], 2.0 * e[i], r[i]);
            for j in 0..n {
                row[j] += sum * f[j] + diagonal * s[j] + e * sums_b[j] + r * diagonal_b[j];
            }
        }
    }
}

fn subtract(m: &mut [f64], e: &[f64], r: &[f64]) {
    for (i, row) in m.chunks_exact_mut(e.len()).enumerate() {
        row.iter_mut().zip(e).for_each(|(x, other)| *x -= e[i] + other);
        row[i] -= r[i];
    }
}

/// The row sums of (M + Mᵗ)/2.
fn symmetric_row_sums(m: &[f64], sums: &mut [f64]) {
    sums.fill(0.0);
    for (i, row) in m.chunks_exact(sums.len()).enumerate() {
        sums.iter_mut().zip(row).for_each(|(sum, x)| *sum += 0.5 * x);
        sums[i] += 0.5 * row.iter().sum::<f64>();
    }
}
