//! A problem with its node and its sign.

use numpy::PyReadonlyArray2;
use pyo3::prelude::*;
use qapbound::{Cost, MatView, Matrix, Node};

use crate::convert::{error, view};

/// From this order on, memory is checked and other threads may run while the matrices are copied.
const LARGE_ORDER: usize = 256;

#[pyclass(frozen, module = "qapbound._core")]
#[derive(Debug, Clone)]
pub struct Problem {
    /// The problem that is minimised.
    pub minimized: qapbound::Problem,
    pub node: Node,
    maximize: bool,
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
        fixed: Vec<(usize, usize)>,
        forbidden: Vec<(usize, usize)>,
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
        let node = fixed.into_iter().fold(Node::root(), |node, (i, j)| node.fix(i, j));
        let node = forbidden.into_iter().fold(node, |node, (i, j)| node.forbid(i, j));
        Ok(Self { minimized: minimized.map_err(error)?, node, maximize })
    }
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
        self.minimized.n().saturating_sub(self.node.fixed().len())
    }
}
