//! The projected problem of §3 of Hadley, Rendl and Wolkowicz (1992).
//!
//! The paper's V is the identity under a zero row, plus w in every column. So every product with V is a few sums:
//!
//! ```text
//! w = (−1/√n, x, …, x)        x = −1/(n + √n)
//! (VᵗMV)[i−1, j−1] = M[i,j] + (Mw)[i] + (Mᵗw)[j] + wᵗMw        for i, j ≥ 1
//! ```

use super::{Data, MatrixStats, Problem};
use crate::backends::simd::{InstructionSet, Real, sum_on};
use crate::backends::{Matrix, OwnedMatrix, Scalar, vectorized};
use crate::problem::matrix::Square;
use crate::{Error, Result};

/// The order up to which a matrix stays in cache, so that summing its columns is faster than summing its rows.
const CACHED_ORDER: usize = 48;

/// The two values in w: its first entry −1/√n, and −1/(n + √n) for all others.
#[inline]
fn weights(n: usize) -> (f64, f64) {
    let root = (n as f64).sqrt();
    (-1.0 / root, -1.0 / (n as f64 + root))
}

/// `out` ← V·`y`
pub(crate) fn lift_vector(y: &[f64], out: &mut [f64]) {
    let ((first, rest), sum) = (weights(out.len()), y.iter().sum::<f64>());
    out[0] = first * sum;
    out[1..].iter_mut().zip(y).for_each(|(out, y)| *out = y + rest * sum);
}

/// The row sums, column sums and total of a matrix M, which the projection VᵗMV removes.
#[derive(Debug, Clone, Default)]
pub(crate) struct Sums {
    /// The row sums r(M).
    pub(crate) rows: Vec<f64>,
    /// The column sums r(Mᵗ); empty for a symmetric matrix.
    pub(crate) cols: Vec<f64>,
    /// The sum of all entries, s(M).
    pub(crate) total: f64,
    /// Scratch space for the terms that the projection adds to each row and to each column.
    shifts: Vec<f64>,
}

impl Sums {
    /// Records the sums of M, and replaces it by VᵗMV in O(n²). A symmetric M stays exactly symmetric.
    pub(crate) fn project(&mut self, m: &mut Square, symmetric: bool) {
        let n = m.order();
        self.rows.resize(n, 0.0);
        self.cols.resize(if symmetric { 0 } else { n }, 0.0);
        self.shifts.resize(2 * n, 0.0);
        vectorized!(|simd| self.project_on(simd, m, symmetric));
        m.resize(n - 1);
    }

    #[inline(always)]
    fn project_on<S: InstructionSet>(&mut self, simd: S, m: &mut Square, symmetric: bool) {
        let n = m.order();
        let (first, rest) = weights(n);
        if symmetric && n <= CACHED_ORDER {
            sum_columns(simd, m, &mut self.rows);
        } else {
            for (sum, row) in self.rows.iter_mut().zip(m.rows()) {
                *sum = sum_on(simd, row);
            }
        }
        if !symmetric {
            self.cols.fill(0.0);
            for row in m.rows() {
                self.cols.iter_mut().zip(row).for_each(|(sum, x)| *sum += x);
            }
        }
        self.total = sum_on(simd, &self.rows);

        // (VᵗMV)[i − 1, j − 1] = M[i, j] + by_row[i] + by_col[j]
        let (by_row, by_col) = self.shifts.split_at_mut(n);
        let cols = if symmetric { &self.rows } else { &self.cols };
        for i in 0..n {
            by_row[i] = rest * self.rows[i] + (first - rest) * m[(i, 0)];
        }
        let half = 0.5 * (rest * sum_on(simd, by_row) + (first - rest) * by_row[0]);
        for ((shift, sum), top) in by_col.iter_mut().zip(cols).zip(m.row(0)) {
            *shift = rest * sum + (first - rest) * top + half;
        }
        // Each row of the result goes to its final place, which lies before its source.
        for i in 1..n {
            let (done, ahead) = m.entries_mut().split_at_mut(i * n + 1);
            let target = &mut done[(i - 1) * (n - 1)..][..n - 1];
            add_shifts(simd, &ahead[..n - 1], by_row[i] + half, &by_col[1..], target);
        }
    }

    /// The linear term of the projection bound: D = (r(A)r(B)ᵗ + r(Aᵗ)r(Bᵗ)ᵗ)/n + C.
    pub(crate) fn linear_term(a: &Self, b: &Self, c: Square) -> Square {
        let mut d = c;
        let weight = if a.cols.is_empty() { 2.0 } else { 1.0 } / d.order() as f64;
        vectorized!(|_simd| for (xs, ys) in [(&a.rows, &b.rows), (&a.cols, &b.cols)] {
            for (i, x) in xs.iter().enumerate() {
                let x = weight * x;
                for (entry, y) in d.row_mut(i).iter_mut().zip(ys) {
                    *entry += x * y;
                }
            }
        });
        d
    }

    /// The constant term of the projection bound: −s(A)s(B)/n².
    pub(crate) fn constant(a: &Self, b: &Self) -> f64 {
        -a.total * b.total / (a.rows.len() as f64).powi(2)
    }
}

/// Writes the column sums of `m`. The last vector of columns overlaps the one before.
#[inline(always)]
fn sum_columns<S: InstructionSet>(simd: S, m: &Square, sums: &mut [f64]) {
    let n = m.order();
    let Some(last) = n.checked_sub(S::F64_LANES) else {
        return (0..n).for_each(|j| sums[j] = (0..n).map(|i| m[(i, j)]).sum());
    };
    for start in (0..n).step_by(S::F64_LANES).map(|start| start.min(last)) {
        let mut sum = simd.splat_f64s(0.0);
        for i in 0..n {
            sum = simd.add_f64s(sum, f64::vectors::<S>(&m.entries()[i * n + start..][..S::F64_LANES])[0]);
        }
        f64::vectors_mut::<S>(&mut sums[start..])[0] = sum;
    }
}

/// `target[j]` ← `row[j] + (row_shift + shifts[j])`. The last vector overlaps the one before.
#[inline(always)]
fn add_shifts<S: InstructionSet>(simd: S, row: &[f64], row_shift: f64, shifts: &[f64], target: &mut [f64]) {
    let Some(last) = row.len().checked_sub(S::F64_LANES) else {
        return (0..row.len()).for_each(|j| target[j] = row[j] + (row_shift + shifts[j]));
    };
    for start in [0, last] {
        let sources = f64::vectors::<S>(&row[start..]).iter().zip(f64::vectors::<S>(&shifts[start..]));
        for (out, (&x, &shift)) in f64::vectors_mut::<S>(&mut target[start..]).iter_mut().zip(sources) {
            *out = simd.add_f64s(x, simd.add_f64s(simd.splat_f64s(row_shift), shift));
        }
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
    a: Square,
    b: Square,
    d: Square,
    constant: f64,
}

impl Projection {
    /// Projects any problem, symmetric or not, in O(n²). A pair that C forbids counts as costing 0.
    ///
    /// # Errors
    /// [`Error::Overflow`].
    pub fn new(problem: &Problem) -> Result<Self> {
        let n = problem.n();
        let Data { mut a, mut b, c } = problem.data().clone();
        let symmetric = problem.stats.a.symmetric && problem.stats.b.symmetric;
        let [mut sums_a, mut sums_b, mut sums_d]: [Sums; 3] = Default::default();
        sums_a.project(&mut a, symmetric);
        sums_b.project(&mut b, symmetric);
        let mut d = Sums::linear_term(&sums_a, &sums_b, c.unwrap_or_else(|| Square::zeros(n)));
        sums_d.project(&mut d, false);
        let constant = sums_d.total / n as f64 + Sums::constant(&sums_a, &sums_b);
        let finite = [&a, &b, &d].iter().flat_map(|m| m.entries()).chain([&constant]).all(|x| x.is_finite());
        if finite { Ok(Self { n, a, b, d, constant }) } else { Err(Error::Overflow) }
    }

    /// Â = VᵗAV
    pub fn a<M: OwnedMatrix<Elem: Scalar>>(&self) -> M {
        self.a.export()
    }

    /// B̂ = VᵗBV
    pub fn b<M: OwnedMatrix<Elem: Scalar>>(&self) -> M {
        self.b.export()
    }

    /// D̂ = VᵗDV, where D = (2/n)·r(A)r(B)ᵗ + C for symmetric data.
    pub fn d<M: OwnedMatrix<Elem: Scalar>>(&self) -> M {
        self.d.export()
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
        let mut matrix = read_square("X", x, self.n)?;
        Sums::default().project(&mut matrix, false);
        Ok(matrix.export())
    }

    /// X = uuᵗ/n + VYVᵗ
    ///
    /// # Errors
    /// [`Error::Shape`] unless Y has order n − 1, or [`Error::Matrix`].
    pub fn to_x<M: OwnedMatrix<Elem: Scalar>>(&self, y: &(impl Matrix + ?Sized)) -> Result<M> {
        let n = self.n;
        let y = read_square("Y", y, n - 1)?;
        // The rows of YVᵗ, and then the columns of V·YVᵗ.
        let mut half = Square::zeros(n);
        y.rows().zip(half.rows_mut()).for_each(|(row, out)| lift_vector(row, out));
        half.transpose();
        let mut columns = Square::zeros(n);
        half.rows().zip(columns.rows_mut()).for_each(|(column, out)| lift_vector(&column[..n - 1], out));
        Ok(M::from_entries(n, n, |i, j| Scalar::narrow(columns[(j, i)] + 1.0 / n as f64)))
    }
}

fn read_square(name: &'static str, matrix: &(impl Matrix + ?Sized), order: usize) -> Result<Square> {
    let (rows, cols) = matrix.dims();
    if (rows, cols) != (order, order) {
        return Err(Error::Shape(format!("matrix {name} is {rows}×{cols}, but must be {order}×{order}")));
    }
    let mut square = Square::default();
    square.read(name, matrix)?;
    MatrixStats::of(name, &square).map(|_| square)
}
