//! The caller's problem, checked and scaled.

use std::borrow::Cow;
use std::sync::Arc;

use super::shifted::{self, ShiftedProblem};
use super::{Factor, MatrixStats, Node, NodeSummary, ProblemStats, Scaling};
use crate::backends::{Matrix, OwnedMatrix, Scalar};
use crate::problem::arithmetic::{Rounding, Units};
use crate::problem::matrix::{Square, norm_from_squares};
use crate::system::memory;
use crate::{Error, Result};

/// The number of matrices that it takes to bring extreme data near 1.
const SCALING_MATRICES: f64 = 3.0;
/// The number of matrices that it takes to subtract a common offset.
const SHIFTING_MATRICES: f64 = 4.0;

/// The three matrices of a problem.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Data {
    pub(crate) a: Square,
    pub(crate) b: Square,
    /// The linear costs, or `None` if they are zero.
    pub(crate) c: Option<Square>,
}

impl Data {
    pub(crate) fn factor(&self, factor: Factor) -> &Square {
        factor.pick(&self.a, &self.b)
    }

    /// An upper bound on the summed magnitudes of the negative terms in any permutation's cost.
    fn negative_mass(&self, stats: &ProblemStats) -> f64 {
        let negative_norm = |m: &Square| {
            let negatives = m.entries().iter().map(|x| x.min(0.0));
            norm_from_squares(negatives.clone().map(|x| x * x).sum(), negatives)
        };
        let mut mass = 0.0;
        if stats.a.has_negative {
            mass += negative_norm(&self.a) * self.b.norm();
        }
        if stats.b.has_negative {
            mass += self.a.norm() * negative_norm(&self.b);
        }
        if let Some(c) = self.c.as_ref().filter(|_| stats.c.has_negative) {
            mass -= c.rows().map(|row| row.iter().copied().fold(0.0, f64::min)).sum::<f64>();
        }
        mass
    }
}

/// A quadratic assignment problem: minimise `Σ A[i,k]·B[p(i),p(k)] + Σ C[i,p(i)]` over permutations p.
///
/// A holds the flows between facilities, B the distances between locations, and the optional C the
/// cost of each facility at each location. None of them needs to be symmetric. Clones share the matrices.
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
    pub(super) facilities: usize,
    /// The matrices as given, padded to n×n.
    pub(super) data: Arc<Data>,
    /// The matrices at a scale where nothing overflows. For ordinary data these are the same ones.
    pub(super) working: Arc<Data>,
    pub(crate) stats: ProblemStats,
    pub(super) units: Units,
    pub(super) rounding: Rounding,
    /// The problem without its common offsets, if they would weaken its bounds.
    pub(super) shifted: Option<Arc<ShiftedProblem>>,
    /// The pairs, in order, for which C was +∞. The stored C is 0 there, and every node forbids them.
    pub(super) forbidden: Vec<(usize, usize)>,
}

impl Problem {
    /// Copies flows `a` and distances `b`, of any matrix type and any number type.
    ///
    /// `a` may be smaller than `b`. The spare locations then go to added facilities without flows.
    ///
    /// # Errors
    /// [`Error::Shape`] or [`Error::Matrix`].
    pub fn new(a: &(impl Matrix + ?Sized), b: &(impl Matrix + ?Sized)) -> Result<Self> {
        let facilities = order("A", a.dims())?;
        let n = order("B", b.dims())?;
        Self::from_rows(facilities, n, [rows_of("A", a)?, rows_of("B", b)?, Vec::new()])
    }

    /// Sets the linear costs C, with a row for each facility and a column for each location.
    /// +∞ forbids a pair, in every node of the problem.
    ///
    /// # Errors
    /// [`Error::Shape`] or [`Error::Matrix`].
    pub fn with_linear(self, c: &(impl Matrix + ?Sized)) -> Result<Self> {
        expect_linear(c.dims(), self.facilities, self.n())?;
        let c = Some(Square::from_rows(self.n(), rows_of("C", c)?));
        // With the second handle gone, A and B move and are not copied.
        drop(self.working);
        Self::from_data(self.facilities, Data { c, ..Arc::unwrap_or_clone(self.data) })
    }

    /// Takes A (facilities × facilities), B (n×n) and C (facilities × n, or empty) without a copy.
    pub(crate) fn from_rows(facilities: usize, n: usize, [a, b, c]: [Vec<f64>; 3]) -> Result<Self> {
        if facilities > n {
            return Err(Error::Shape(format!("{facilities} facilities (A) do not fit in {n} locations (B)")));
        }
        let mut a = Square::from_rows(facilities, a);
        if facilities < n {
            a = Square::from_fn(n, |i, j| if i.max(j) < facilities { a[(i, j)] } else { 0.0 });
        }
        let b = Square::from_rows(n, b);
        let c = (!c.is_empty()).then(|| Square::from_rows(n, c));
        Self::from_data(facilities, Data { a, b, c })
    }

    pub(crate) fn from_data(facilities: usize, mut data: Data) -> Result<Self> {
        let n = data.b.order();
        let mut forbidden = Vec::new();
        for (at, x) in data.c.iter_mut().flat_map(Square::entries_mut).enumerate() {
            if *x == f64::INFINITY {
                forbidden.push((at / n, at % n));
                *x = 0.0;
            }
        }
        Self { forbidden, ..Self::unshifted(facilities, data)? }.with_shifted_form()
    }

    /// The problem in which every permutation has the opposite cost. B and C change their signs, so that
    /// facilities without flows stay so.
    pub(crate) fn negated(&self) -> Result<Self> {
        let mut data = self.data().clone();
        for matrix in std::iter::once(&mut data.b).chain(&mut data.c) {
            matrix.entries_mut().iter_mut().for_each(|x| *x = 0.0 - *x);
        }
        Self { forbidden: self.forbidden.clone(), ..Self::unshifted(self.facilities, data)? }
            .with_shifted_form()
    }

    /// The pairs that +∞ in C forbids, row by row.
    pub fn forbidden(&self) -> &[(usize, usize)] {
        &self.forbidden
    }

    /// A caller's node with the problem's own forbidden pairs added. Every computation on a node starts with this.
    #[inline]
    pub(crate) fn restricted<'a>(&self, node: &'a Node) -> Cow<'a, Node> {
        if self.forbidden.is_empty() {
            return Cow::Borrowed(node);
        }
        let mut listed = node.forbidden().to_vec();
        listed.sort_unstable();
        let missing = self.forbidden.iter().filter(|pair| listed.binary_search(pair).is_err());
        Cow::Owned(missing.fold(node.clone(), |node, &(i, j)| node.forbid(i, j)))
    }

    /// Checks and scales the data, and leaves any offsets in.
    pub(crate) fn unshifted(facilities: usize, mut data: Data) -> Result<Self> {
        let stats = ProblemStats {
            a: MatrixStats::of("A", &data.a)?,
            b: MatrixStats::of("B", &data.b)?,
            c: data.c.as_ref().map_or(Ok(MatrixStats::ZERO), |c| MatrixStats::of("C", c))?,
        };
        data.c.take_if(|_| stats.c.largest == 0.0);
        let data = Arc::new(data);
        let mut working = Arc::clone(&data);
        let scaling = stats.scaling();
        if scaling != Scaling::NONE {
            memory::require(memory::matrices(SCALING_MATRICES, data.b.order()), None)?;
            let scaled = Arc::make_mut(&mut working);
            scaling.scale_factor(Factor::A, &mut scaled.a);
            scaling.scale_factor(Factor::B, &mut scaled.b);
            scaled.c.iter_mut().for_each(|c| scaling.scale_linear(c));
        }
        let rounding = Rounding {
            root_order: data.b.order(),
            mass: working.a.norm() * working.b.norm(),
            negative_mass: working.negative_mass(&stats),
        };
        Ok(Self {
            facilities,
            data,
            working,
            stats,
            units: stats.units(),
            rounding,
            shifted: None,
            forbidden: Vec::new(),
        })
    }

    pub(super) fn with_shifted_form(mut self) -> Result<Self> {
        // Only a problem with a dominant offset gets a shifted form.
        if shifted::has_offset(&self.data) {
            memory::require(memory::matrices(SHIFTING_MATRICES, self.n()), None)?;
            self.shifted = Some(Arc::new(ShiftedProblem::new(&self)?));
        }
        Ok(self)
    }

    /// The number of locations, which is the length of every permutation returned.
    pub fn n(&self) -> usize {
        self.rounding.root_order
    }

    /// The number of facilities given. In a permutation, the entries after theirs are the empty locations.
    pub fn facilities(&self) -> usize {
        self.facilities
    }

    /// Whether every entry is an integer, so that bounds are rounded up.
    pub fn is_integral(&self) -> bool {
        self.units.integral
    }

    /// Whether A or B is symmetric. The other can then be averaged with its transpose at no loss.
    pub fn is_symmetric(&self) -> bool {
        self.stats.symmetric().either()
    }

    /// Whether C has a finite entry other than 0.
    pub fn has_linear(&self) -> bool {
        self.data.c.is_some()
    }

    /// A, padded to n×n, in a matrix type of your choice.
    pub fn a<M: OwnedMatrix<Elem: Scalar>>(&self) -> M {
        self.data.a.export()
    }

    /// B, in a matrix type of your choice.
    pub fn b<M: OwnedMatrix<Elem: Scalar>>(&self) -> M {
        self.data.b.export()
    }

    /// C, padded to n×n, in a matrix type of your choice.
    pub fn c<M: OwnedMatrix<Elem: Scalar>>(&self) -> M {
        let entry = |i, j| match self.forbidden.binary_search(&(i, j)) {
            Ok(_) => Scalar::narrow(f64::INFINITY),
            Err(_) => Scalar::narrow(self.data.c.as_ref().map_or(0.0, |c| c[(i, j)])),
        };
        M::from_entries(self.n(), self.n(), entry)
    }

    pub(crate) fn data(&self) -> &Data {
        &self.data
    }

    pub(crate) fn working(&self) -> &Data {
        &self.working
    }

    /// The powers of two that turn A and B into working units.
    pub(crate) fn powers(&self) -> [i32; 2] {
        let scaling = self.stats.scaling();
        [scaling.a, scaling.b]
    }

    pub(crate) fn units(&self) -> Units {
        self.units
    }

    /// The summary of the root node.
    pub(crate) fn summary(&self) -> NodeSummary {
        NodeSummary { n: self.n(), constant: 0.0, symmetric: self.stats.symmetric(), rounding: self.rounding }
    }

    /// The form of the problem that has no dominant offset, and the units of its working costs.
    pub(crate) fn without_offsets(&self) -> (&Self, Units) {
        match &self.shifted {
            Some(shifted) => (&shifted.problem, shifted.units(self.is_integral())),
            None => (self, self.units),
        }
    }
}

fn rows_of(name: &'static str, matrix: &(impl Matrix + ?Sized)) -> Result<Vec<f64>> {
    let mut rows = Vec::new();
    matrix.copy_rows(&mut rows).map_err(|cause| Error::of_copy(name, matrix.dims(), cause))?;
    Ok(rows)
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
