//! Instances, their costs, search-tree nodes and equivalent forms.

mod cost;
mod instance;
mod node;
mod projection;
mod reduction;
pub(crate) mod square;
mod survey;

pub use cost::Cost;
pub(crate) use instance::{Frame, Instance, Units};
pub use node::Node;
pub use projection::Projection;
pub(crate) use projection::{Sums, lift_vector, project, weights};
pub use reduction::Reduction;
pub(crate) use survey::{Scaling, Survey, read};

use crate::backends::{Matrix, OwnedMatrix, Scalar};
use crate::{Error, Result};

/// A quadratic assignment problem: minimise `Σ A[i,k]·B[p(i),p(k)] + Σ C[i,p(i)]` over permutations p.
///
/// A holds the flows between facilities, B the distances between locations, and the optional C the
/// cost of each facility at each location. None of them needs to be symmetric.
///
/// ```
/// use qapbound::Problem;
///
/// // Two facilities and three locations: one location stays empty.
/// let problem = Problem::new(&[[0, 5], [5, 0]], &[[0, 1, 4], [1, 0, 2], [4, 2, 0]])?
///     .with_linear(&[[9, 0, 0], [0, 0, 3]])?;
/// assert_eq!(problem.cost(&[1, 2])?.exact(), Some(23));
/// # Ok::<(), qapbound::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Problem {
    n: usize,
    facilities: usize,
    /// A, B and C, n×n and row by row. C is empty if it is zero.
    data: [Vec<f64>; 3],
    surveys: [Survey; 3],
    scaling: Scaling,
    /// The data times `scaling`, unless that changes nothing.
    scaled: Option<[Vec<f64>; 3]>,
    /// ‖A‖_F·‖B‖_F after scaling.
    mass: f64,
}

impl Problem {
    /// Copies flows `a` and distances `b`, of any matrix type and any number type.
    ///
    /// `a` may be smaller than `b`. The spare locations then go to added facilities without flows.
    ///
    /// # Errors
    /// [`Error::Shape`] or [`Error::Matrix`].
    pub fn new(a: &(impl Matrix + ?Sized), b: &(impl Matrix + ?Sized)) -> Result<Self> {
        let (facilities, n) = (order("A", a.dims())?, order("B", b.dims())?);
        let mut data = [Vec::new(), Vec::new(), Vec::new()];
        read("A", a, &mut data[0])?;
        read("B", b, &mut data[1])?;
        Self::from_rows(facilities, n, data)
    }

    /// Sets the linear costs C, with a row for each facility and a column for each location.
    ///
    /// # Errors
    /// [`Error::Shape`] or [`Error::Matrix`].
    pub fn with_linear(mut self, c: &(impl Matrix + ?Sized)) -> Result<Self> {
        expect_linear(c.dims(), self.facilities, self.n)?;
        read("C", c, &mut self.data[2])?;
        self.finish()
    }

    /// Takes A (facilities × facilities), B (n×n) and C (facilities × n, or empty) without a copy.
    pub(crate) fn from_rows(facilities: usize, n: usize, mut data: [Vec<f64>; 3]) -> Result<Self> {
        if facilities > n {
            return Err(Error::Shape(format!("{facilities} facilities (A) do not fit in {n} locations (B)")));
        }
        if facilities < n {
            let mut padded = vec![0.0; n * n];
            for (to, row) in padded.chunks_mut(n).zip(data[0].chunks(facilities)) {
                to[..facilities].copy_from_slice(row);
            }
            data[0] = padded;
        }
        let (surveys, scaling) = Default::default();
        Self { n, facilities, data, surveys, scaling, scaled: None, mass: 0.0 }.finish()
    }

    fn finish(mut self) -> Result<Self> {
        let n = self.n;
        if !self.data[2].is_empty() {
            self.data[2].resize(n * n, 0.0);
        }
        for (k, name) in ["A", "B", "C"].into_iter().enumerate() {
            self.surveys[k] = Survey::of(name, n, &self.data[k])?;
        }
        if self.surveys[2].largest == 0.0 {
            self.data[2] = Vec::new();
        }
        self.scaling = Scaling::new(&self.surveys);
        self.scaled = (self.scaling != Scaling::default()).then(|| {
            let mut scaled = self.data.clone();
            scaled.iter_mut().enumerate().for_each(|(k, matrix)| self.scaling.apply(k, matrix));
            scaled
        });
        let [a, b, _] = self.working();
        self.mass = square::norm(a) * square::norm(b);
        Ok(self)
    }

    /// The number of locations, which is the length of every permutation returned.
    pub fn n(&self) -> usize {
        self.n
    }

    /// The number of facilities given. In a permutation, the entries after theirs are the empty locations.
    pub fn facilities(&self) -> usize {
        self.facilities
    }

    /// Whether every entry is an integer, so that bounds are rounded up.
    pub fn is_integral(&self) -> bool {
        self.surveys.iter().all(|survey| survey.integral)
    }

    /// Whether A or B is symmetric. The other can then be averaged with its transpose at no loss.
    pub fn is_symmetric(&self) -> bool {
        self.surveys[0].symmetric || self.surveys[1].symmetric
    }

    /// Whether C has an entry other than 0.
    pub fn has_linear(&self) -> bool {
        !self.data[2].is_empty()
    }

    /// A, padded to n×n, in a matrix type of your choice.
    pub fn a<M: OwnedMatrix<Elem: Scalar>>(&self) -> M {
        square::export(self.n, &self.data[0])
    }

    /// B, in a matrix type of your choice.
    pub fn b<M: OwnedMatrix<Elem: Scalar>>(&self) -> M {
        square::export(self.n, &self.data[1])
    }

    /// C, padded to n×n, in a matrix type of your choice.
    pub fn c<M: OwnedMatrix<Elem: Scalar>>(&self) -> M {
        square::export(self.n, &self.data[2])
    }

    /// A, B and C as given.
    pub(crate) fn data(&self) -> &[Vec<f64>; 3] {
        &self.data
    }

    /// A, B and C at a scale where nothing overflows.
    pub(crate) fn working(&self) -> &[Vec<f64>; 3] {
        self.scaled.as_ref().unwrap_or(&self.data)
    }

    pub(crate) fn units(&self) -> Units {
        Units { power: self.scaling.power, integral: self.is_integral() }
    }
}

/// The order of a matrix that must be square and not empty.
pub(crate) fn order(name: &str, (rows, cols): (usize, usize)) -> Result<usize> {
    if rows == cols && rows > 0 {
        return Ok(rows);
    }
    Err(Error::Shape(format!("matrix {name} is {rows}×{cols}, but must be square and not empty")))
}

pub(crate) fn expect_linear((rows, cols): (usize, usize), facilities: usize, n: usize) -> Result<()> {
    if (rows, cols) == (facilities, n) {
        return Ok(());
    }
    Err(Error::Shape(format!(
        "matrix C is {rows}×{cols}, but must be {facilities}×{n}: facilities by locations"
    )))
}
