//! A problem with its node and its sign.

use numpy::PyReadonlyArray2;
use pyo3::prelude::*;
use qapbound::{Cost, Error, Matrix, Maximization, Node};

use crate::convert::{error, view};

/// From this order on, memory is checked and other threads may run while the matrices are copied.
const LARGE_ORDER: usize = 256;
/// The n×n matrices that making a problem may take: padded, scaled, levelled and negated.
const MATRICES: u64 = 12;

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
        let make = || {
            let mut problem = qapbound::Problem::new(&a, &b)?;
            if let Some(c) = c {
                problem = problem.with_linear(&c)?;
            }
            if maximize { Ok(Maximization::new(&problem)?.negated().clone()) } else { Ok(problem) }
        };
        let n = b.dims().0;
        let minimized =
            if n < LARGE_ORDER { make() } else { py.detach(|| check_memory(n).and_then(|()| make())) };
        let node = fixed.into_iter().fold(Node::root(), |node, (i, j)| node.fix(i, j));
        let node = forbidden.into_iter().fold(node, |node, (i, j)| node.forbid(i, j));
        Ok(Self { minimized: minimized.map_err(error)?, node, maximize })
    }
}

fn check_memory(n: usize) -> qapbound::Result<()> {
    let needed = MATRICES * size_of::<f64>() as u64 * (n as u64).pow(2);
    let available = qapbound::available_memory();
    match available.is_none_or(|available| needed <= available) && qapbound::backends::can_map(needed) {
        true => Ok(()),
        false => Err(Error::OutOfMemory { needed, available }),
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
