//! A problem in either form, with its node and its sign.

use numpy::{PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use qapbound::graph::{AnyProblem, Locations, SparseFlows, SparseProblem};
use qapbound::{Cost, Error, MatView, Matrix, Maximization, Node};

use crate::convert::{error, view};

/// From this order on, memory is checked and other threads may run while the matrices are copied.
const LARGE_ORDER: usize = 256;

type Pairs = Vec<(usize, usize)>;

#[pyclass(frozen, module = "qapbound._core")]
#[derive(Debug, Clone)]
pub struct Problem {
    /// The facilities and the locations as the caller knows them.
    pub given: AnyProblem,
    /// The dense problem that is minimised. Without it the sparse form is.
    pub minimized: Option<qapbound::Problem>,
    /// The fixed and forbidden pairs as they were given, and as a node of the dense form.
    pub pairs: Node,
    pub node: Node,
    maximize: bool,
}

/// The attributes of `qapbound._matrices.Triplets`.
#[derive(FromPyObject)]
struct Triplets<'py> {
    n: usize,
    rows: PyReadonlyArray1<'py, usize>,
    columns: PyReadonlyArray1<'py, usize>,
    values: PyReadonlyArray1<'py, f64>,
}

#[derive(FromPyObject)]
enum Distances<'py> {
    Shape(String),
    Table(PyReadonlyArray2<'py, f64>),
}

/// The attributes of `qapbound._data.Loads`.
#[derive(FromPyObject)]
struct Loads {
    capacity: Option<Vec<u64>>,
    imbalance: Option<f64>,
    weights: Option<Vec<u64>>,
}

#[pymethods]
impl Problem {
    #[new]
    fn new(
        py: Python<'_>,
        a: PyReadonlyArray2<'_, f64>,
        b: PyReadonlyArray2<'_, f64>,
        c: Option<PyReadonlyArray2<'_, f64>>,
        maximize: bool,
        fixed: Pairs,
        forbidden: Pairs,
    ) -> PyResult<Self> {
        let (a, b, c) = (view(&a)?, view(&b)?, c.as_ref().map(view).transpose()?);
        let make = || match maximize {
            true => assemble(&a, &Negated(b), c.map(Negated).as_ref()),
            false => assemble(&a, &b, c.as_ref()),
        };
        let n = b.dims().0;
        // A and C are copied once more if they are padded.
        let matrices = 1 + (1 + usize::from(c.is_some())) * (1 + usize::from(a.dims().0 < n));
        let minimized = if n < LARGE_ORDER {
            make()
        } else {
            py.detach(|| qapbound::require_matrices(matrices, n).and_then(|()| make()))
        };
        let (minimized, node) = (minimized.map_err(error)?, node_of(fixed, forbidden));
        let given = AnyProblem::Dense(minimized.clone());
        Ok(Self { given, minimized: Some(minimized), pairs: node.clone(), node, maximize })
    }

    /// A sparse problem, which is minimised and has no linear costs.
    #[staticmethod]
    fn sparse(py: Python<'_>, a: Triplets<'_>, b: Distances<'_>, loads: Loads) -> PyResult<Self> {
        let locations = match b {
            Distances::Shape(shape) => shape.parse().map(Locations::shape),
            Distances::Table(table) => Locations::table(&view(&table)?),
        };
        let locations = match (locations.map_err(error)?, loads.capacity, loads.imbalance) {
            (locations, Some(listed), _) if listed.len() == 1 => locations.with_capacity(listed[0]),
            (locations, Some(listed), _) => locations.with_capacities(listed),
            (locations, None, percent) => percent.into_iter().fold(locations, Locations::with_imbalance),
        };
        let (n, pairs) = (a.n, a.rows.as_slice()?.iter().zip(a.columns.as_slice()?));
        let triplets = pairs.zip(a.values.as_slice()?).map(|((&i, &k), &flow)| (i, k, flow));
        let made = py.detach(|| {
            let flows = SparseFlows::from_triplets(n, triplets)?;
            SparseProblem::new(
                loads.weights.into_iter().try_fold(flows, SparseFlows::with_weights)?,
                locations,
            )
        });
        let given = AnyProblem::Sparse(made.map_err(error)?);
        Ok(Self { given, minimized: None, pairs: Node::root(), node: Node::root(), maximize: false })
    }

    /// Whether flows with so many non-zeros, on a shape without capacities, are better held sparsely.
    #[staticmethod]
    fn suits_sparse_form(non_zeros: usize, facilities: usize, locations: usize) -> bool {
        SparseProblem::suits(non_zeros, facilities, locations)
    }

    /// The dense form of a sparse problem, with all that only a dense problem can have.
    fn expanded(
        &self,
        py: Python<'_>,
        c: Option<PyReadonlyArray2<'_, f64>>,
        maximize: bool,
        fixed: Pairs,
        forbidden: Pairs,
    ) -> PyResult<Self> {
        let (c, pairs) = (c.as_ref().map(view).transpose()?, node_of(fixed, forbidden));
        let expand = || {
            let sparse = self.sparse_form()?;
            let expansion = c.iter().try_fold(sparse.expand()?, |expansion, c| expansion.with_linear(c))?;
            let minimized = match maximize {
                true => Maximization::new(expansion.problem())?.negated().clone(),
                false => expansion.problem().clone(),
            };
            let node = expansion.node(&pairs)?;
            let given = AnyProblem::Expanded(sparse.clone(), expansion);
            Ok(Self { given, minimized: Some(minimized), pairs, node, maximize })
        };
        py.detach(expand).map_err(error)
    }

    /// Why the pairs leave no permutation, with these names for the facilities and the locations.
    fn why_infeasible(&self, py: Python<'_>, names: [Vec<String>; 2]) -> String {
        let name = |side: usize, k: usize| names[side].get(k).cloned().unwrap_or_else(|| k.to_string());
        py.detach(|| self.given.why_infeasible(&self.pairs, &name))
    }
}

fn node_of(fixed: Pairs, forbidden: Pairs) -> Node {
    let node = fixed.into_iter().fold(Node::root(), |node, (i, j)| node.fix(i, j));
    forbidden.into_iter().fold(node, |node, (i, j)| node.forbid(i, j))
}

fn assemble<M: Matrix>(a: &MatView<'_, f64>, b: &M, c: Option<&M>) -> qapbound::Result<qapbound::Problem> {
    c.into_iter().try_fold(qapbound::Problem::new(a, b)?, qapbound::Problem::with_linear)
}

/// B or C of a [`Maximization`](qapbound::Maximization), with no second copy of the problem. +∞ stays.
struct Negated<'a>(MatView<'a, f64>);

impl Matrix for Negated<'_> {
    type Elem = f64;

    fn dims(&self) -> (usize, usize) {
        self.0.dims()
    }

    fn entry(&self, row: usize, col: usize) -> f64 {
        let x = self.0.entry(row, col);
        if x == f64::INFINITY { x } else { 0.0 - x }
    }
}

impl Problem {
    /// The dense problem that is minimised, for work that has no sparse form.
    pub fn dense_form(&self) -> qapbound::Result<&qapbound::Problem> {
        self.minimized.as_ref().ok_or_else(|| Error::Unsupported("this needs the dense form".into()))
    }

    pub fn sparse_form(&self) -> qapbound::Result<&SparseProblem> {
        self.given.sparse().ok_or_else(|| Error::Unsupported("this needs the sparse form".into()))
    }

    /// From the sign of the problem that is minimised to the caller's own, and back.
    pub fn own(&self, number: f64) -> f64 {
        if self.maximize { 0.0 - number } else { number }
    }

    pub fn own_cost(&self, cost: Cost) -> Cost {
        if self.maximize { -cost } else { cost }
    }

    pub fn is_maximized(&self) -> bool {
        self.maximize
    }

    pub fn bound_key(&self) -> &'static str {
        if self.maximize { "upper" } else { "lower" }
    }

    pub fn free_facilities(&self) -> usize {
        self.minimized
            .as_ref()
            .map_or(self.given.facilities(), qapbound::Problem::n)
            .saturating_sub(self.node.fixed().len())
    }
}
