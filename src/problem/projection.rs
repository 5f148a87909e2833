//! The projected problem of §3.
//!
//! The paper's V is the identity under a zero row, plus w in every column, where
//! w = (−1/√n, x, …, x) and x = −1/(n + √n). So every product with V is a few sums.

use super::square::export;
use super::{Problem, Survey, read};
use crate::backends::simd::{dot_on, sum_on};
use crate::backends::{Matrix, OwnedMatrix, Scalar, vectorized};
use crate::{Error, Result};

/// The first entry of w, and the others.
#[inline]
pub(crate) fn weights(n: usize) -> (f64, f64) {
    let root = (n as f64).sqrt();
    (-1.0 / root, -1.0 / (n as f64 + root))
}

/// `out` ← V·`y`
pub(crate) fn lift_vector(y: &[f64], out: &mut [f64]) {
    let ((first, rest), sum) = (weights(out.len()), y.iter().sum::<f64>());
    out[0] = first * sum;
    out[1..].iter_mut().zip(y).for_each(|(out, y)| *out = y + rest * sum);
}

/// What the projection takes out of a matrix.
#[derive(Debug, Clone, Default)]
pub(crate) struct Sums {
    /// r(M)
    pub(crate) rows: Vec<f64>,
    /// r(Mᵗ); empty for a symmetric matrix.
    pub(crate) cols: Vec<f64>,
    /// s(M)
    pub(crate) total: f64,
    shifts: Vec<f64>,
}

/// Replaces the n×n matrix `m` by VᵗMV, in O(n²). A symmetric one stays exactly symmetric.
pub(crate) fn project(n: usize, m: &mut Vec<f64>, symmetric: bool, sums: &mut Sums) {
    let (first, rest) = weights(n);
    sums.rows.resize(n, 0.0);
    sums.cols.clear();
    sums.shifts.resize(2 * n, 0.0);
    if !symmetric {
        sums.cols.resize(n, 0.0);
        m.chunks_exact(n).for_each(|row| sums.cols.iter_mut().zip(row).for_each(|(sum, x)| *sum += x));
    }
    let (by_row, by_col) = sums.shifts.split_at_mut(n);
    vectorized!(|isa| {
        for i in 0..n {
            sums.rows[i] = sum_on(isa, &m[i * n..][..n]);
            by_row[i] = rest * sums.rows[i] + (first - rest) * m[i * n];
        }
        sums.total = sum_on(isa, &sums.rows);
        let cols = if symmetric { &sums.rows } else { &sums.cols };
        let half = 0.5 * dot_on(isa, &[rest, first - rest], &[sum_on(isa, by_row), by_row[0]]);
        for i in 0..n {
            by_row[i] += half;
            by_col[i] = rest * cols[i] + (first - rest) * m[i] + half;
        }
        for i in 1..n {
            let (done, ahead) = m.split_at_mut(i * n + 1);
            let (target, source) = (&mut done[(i - 1) * (n - 1)..][..n - 1], &ahead[..n - 1]);
            for ((out, x), shift) in target.iter_mut().zip(source).zip(&by_col[1..]) {
                *out = x + (by_row[i] + shift);
            }
        }
    });
    m.truncate((n - 1) * (n - 1));
}

impl Sums {
    /// Adds (r(A)r(B)ᵗ + r(Aᵗ)r(Bᵗ)ᵗ)/n to `c`, which makes it D.
    pub(crate) fn add_products(a: &Self, b: &Self, c: &mut [f64]) {
        let n = a.rows.len();
        let weight = if a.cols.is_empty() { 2.0 } else { 1.0 } / n as f64;
        vectorized!(|_isa| for (xs, ys) in [(&a.rows, &b.rows), (&a.cols, &b.cols)] {
            for (i, x) in xs.iter().enumerate() {
                let x = weight * x;
                for (d, y) in c[i * n..][..n].iter_mut().zip(ys) {
                    *d += x * y;
                }
            }
        });
    }

    /// −s(A)s(B)/n²
    pub(crate) fn constant(a: &Self, b: &Self) -> f64 {
        -a.total * b.total / (a.rows.len() as f64).powi(2)
    }
}

/// The projected problem of §3, of order n − 1.
///
/// With V an orthonormal basis of the vectors that sum to 0, the orthogonal X with unit row and
/// column sums are exactly `uuᵗ/n + V·Y·Vᵗ` for orthogonal Y (Lemma 3.1), and their cost is
/// `tr(Â·Y·B̂ᵗ·Yᵗ) + tr(D̂·Yᵗ) + constant` (Lemma 3.2).
///
/// ```
/// use qapbound::{Dense, Matrix, Problem, Projection};
///
/// let problem = Problem::new(&[[0, 5, 2], [5, 0, 3], [2, 3, 0]], &[[0, 8, 15], [8, 0, 13], [15, 13, 0]])?;
/// let projection = Projection::new(&problem)?;
/// let y: Dense<f64> = projection.to_y(&[[0, 1, 0], [1, 0, 0], [0, 0, 1]])?;
/// let x: Dense<f64> = projection.to_x(&y)?;
/// assert!((x.entry(0, 1) - 1.0).abs() < 1e-14);
/// assert_eq!(projection.a::<Dense<f64>>().dims(), (2, 2));
/// # Ok::<(), qapbound::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Projection {
    n: usize,
    /// Â, B̂ and D̂.
    data: [Vec<f64>; 3],
    constant: f64,
}

impl Projection {
    /// Projects any problem, symmetric or not, in O(n²).
    ///
    /// # Errors
    /// [`Error::Overflow`].
    pub fn new(problem: &Problem) -> Result<Self> {
        let (n, [mut a, mut b, mut d]) = (problem.n, problem.data.clone());
        let symmetric = problem.surveys[0].symmetric && problem.surveys[1].symmetric;
        let [mut sums_a, mut sums_b, mut sums_d] = Default::default();
        project(n, &mut a, symmetric, &mut sums_a);
        project(n, &mut b, symmetric, &mut sums_b);
        d.resize(n * n, 0.0);
        Sums::add_products(&sums_a, &sums_b, &mut d);
        project(n, &mut d, false, &mut sums_d);
        let (data, constant) = ([a, b, d], sums_d.total / n as f64 + Sums::constant(&sums_a, &sums_b));
        let finite = constant.is_finite() && data.iter().flatten().all(|x| x.is_finite());
        if finite { Ok(Self { n, data, constant }) } else { Err(Error::Overflow) }
    }

    /// Â = VᵗAV
    pub fn a<M: OwnedMatrix<Elem: Scalar>>(&self) -> M {
        export(self.n - 1, &self.data[0])
    }

    /// B̂ = VᵗBV
    pub fn b<M: OwnedMatrix<Elem: Scalar>>(&self) -> M {
        export(self.n - 1, &self.data[1])
    }

    /// D̂ = VᵗDV, where D = (2/n)·r(A)r(B)ᵗ + C for symmetric data.
    pub fn d<M: OwnedMatrix<Elem: Scalar>>(&self) -> M {
        export(self.n - 1, &self.data[2])
    }

    /// s(A)s(B)/n² + s(C)/n
    pub fn constant(&self) -> f64 {
        self.constant
    }

    /// The n×(n − 1) basis V.
    pub fn basis<M: OwnedMatrix<Elem: Scalar>>(&self) -> M {
        let (first, rest) = weights(self.n);
        let entry = |i, j| Scalar::narrow(if i == 0 { first } else { rest + f64::from(i == j + 1) });
        M::from_entries(self.n, self.n - 1, entry)
    }

    /// Y = VᵗXV
    ///
    /// # Errors
    /// [`Error::Shape`] unless X is n×n, or [`Error::Matrix`].
    pub fn to_y<M: OwnedMatrix<Elem: Scalar>>(&self, x: &(impl Matrix + ?Sized)) -> Result<M> {
        let mut data = read_square("X", x, self.n)?;
        project(self.n, &mut data, false, &mut Sums::default());
        Ok(export(self.n - 1, &data))
    }

    /// X = uuᵗ/n + VYVᵗ
    ///
    /// # Errors
    /// [`Error::Shape`] unless Y has order n − 1, or [`Error::Matrix`].
    pub fn to_x<M: OwnedMatrix<Elem: Scalar>>(&self, y: &(impl Matrix + ?Sized)) -> Result<M> {
        let (n, y) = (self.n, read_square("Y", y, self.n - 1)?);
        let (mut half, mut transposed) = (vec![0.0; (n - 1) * n], vec![0.0; n * n]);
        for (i, out) in half.chunks_mut(n).enumerate() {
            lift_vector(&y[i * (n - 1)..][..n - 1], out);
        }
        for (j, out) in transposed.chunks_mut(n).enumerate() {
            lift_vector(&half.iter().skip(j).step_by(n).copied().collect::<Vec<_>>(), out);
        }
        Ok(M::from_entries(n, n, |i, j| Scalar::narrow(transposed[j * n + i] + 1.0 / n as f64)))
    }
}

fn read_square(name: &'static str, matrix: &(impl Matrix + ?Sized), order: usize) -> Result<Vec<f64>> {
    let (rows, cols) = matrix.dims();
    if (rows, cols) != (order, order) {
        return Err(Error::Shape(format!("matrix {name} is {rows}×{cols}, but must be {order}×{order}")));
    }
    let mut data = Vec::new();
    read(name, matrix, &mut data)?;
    Survey::of(name, order, &data).map(|_| data)
}
