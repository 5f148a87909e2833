//! Reductions (2.3) and (2.4) of Hadley, Rendl and Wolkowicz (1992): moving part of the quadratic cost into the
//! linear term.
//!
//! With u all ones, and rows(M) the row sums of (M + Mᵗ)/2:
//!
//! ```text
//! A' = A − euᵗ − ueᵗ − diag(r)        B' = B − fuᵗ − ufᵗ − diag(s)
//! C' = C + 2·rows(A')·fᵗ + diag(A')·sᵗ + 2·e·rows(B)ᵗ + r·diag(B)ᵗ
//! least variance:    x = rows(A) − diag(A)        e = (x − Σx/(2n − 2))/(n − 2)        r = diag(A) − 2e
//! ```

use super::{Data, Instance, Problem};
use crate::problem::matrix::{Square, norm};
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
    /// The vectors e, f, r and s, one after the other.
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
        Self::of_least_variance(&problem.data().a, &problem.data().b)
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
        let n = problem.n();
        if self.parts.len() != 4 * n {
            return Err(Error::Shape(format!(
                "a reduction of order {} was applied to order {n}",
                self.parts.len() / 4
            )));
        }
        let Data { a, b, c } = problem.data().clone();
        let c = c.unwrap_or_else(|| Square::zeros(n));
        let Instance { a, b, c, .. } = self.reduce(Instance { summary: problem.summary(), a, b, c });
        let reduced = Problem::unshifted(n, Data { a, b, c: Some(c) }).map_err(|_| Error::Overflow)?;
        Problem { forbidden: problem.forbidden.clone(), ..reduced }.with_shifted_form()
    }

    pub(crate) fn of_least_variance(a: &Square, b: &Square) -> Self {
        let (e, r) = least_variance_vectors(a);
        let (f, s) = least_variance_vectors(b);
        Self { parts: [e, f, r, s].concat() }
    }

    /// Applies the reduction to an instance, and widens its allowance for rounding to match.
    pub(crate) fn reduce(&self, instance: Instance) -> Instance {
        let Instance { mut summary, mut a, mut b, mut c } = instance;
        let [e, f, r, s] = self.vectors();
        let root_n = (summary.n as f64).sqrt();
        let size = |m: &Square, e: &[f64], r: &[f64]| m.norm() + 2.0 * root_n * norm(e) + norm(r);
        summary.rounding.add_cancelling(size(&a, e, r) * size(&b, f, s));

        // C' = C + 2·r(A')fᵗ + diag(A')sᵗ + 2·e·r(B)ᵗ + r·diag(B)ᵗ, which is (2.3) in four terms.
        let sums_b = symmetric_row_sums(&b);
        let diagonal_b: Vec<f64> = b.diagonal().collect();
        subtract(&mut a, e, r);
        subtract(&mut b, f, s);
        let sums_a = symmetric_row_sums(&a);
        for (i, row) in c.rows_mut().enumerate() {
            let diagonal_a = a[(i, i)];
            for (j, x) in row.iter_mut().enumerate() {
                *x += 2.0 * sums_a[i] * f[j]
                    + diagonal_a * s[j]
                    + 2.0 * e[i] * sums_b[j]
                    + r[i] * diagonal_b[j];
            }
        }
        Instance { summary, a, b, c }
    }
}

impl Instance {
    /// The instance after the least-variance reduction (2.4).
    pub(crate) fn reduced(mut self) -> Self {
        self.symmetrize();
        Reduction::of_least_variance(&self.a, &self.b).reduce(self)
    }
}

/// The vectors e and r of (2.4).
pub(crate) fn least_variance_vectors(m: &Square) -> (Vec<f64>, Vec<f64>) {
    let n = m.order() as f64;
    let mut e = symmetric_row_sums(m);
    e.iter_mut().zip(m.diagonal()).for_each(|(sum, diagonal)| *sum -= diagonal);
    let total: f64 = e.iter().sum();
    for sum in &mut e {
        // (2.4) divides by n − 2. Below order 3, half of each entry does what it asks.
        *sum = if n > 2.0 { (*sum - total / (2.0 * n - 2.0)) / (n - 2.0) } else { *sum / 2.0 };
    }
    let r = m.diagonal().zip(&e).map(|(diagonal, e)| diagonal - 2.0 * e).collect();
    (e, r)
}

/// M ← M − euᵗ − ueᵗ − diag(r)
pub(crate) fn subtract(m: &mut Square, e: &[f64], r: &[f64]) {
    for (i, row) in m.rows_mut().enumerate() {
        row.iter_mut().zip(e).for_each(|(x, other)| *x -= e[i] + other);
        row[i] -= r[i];
    }
}

/// The row sums of (M + Mᵗ)/2.
fn symmetric_row_sums(m: &Square) -> Vec<f64> {
    let mut sums = vec![0.0; m.order()];
    for (i, row) in m.rows().enumerate() {
        sums.iter_mut().zip(row).for_each(|(sum, x)| *sum += 0.5 * x);
        sums[i] += 0.5 * row.iter().sum::<f64>();
    }
    sums
}
