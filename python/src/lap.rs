//! The linear assignment problem, with SciPy's results and errors.

use numpy::{PyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use qapbound::{Error, Matrix};

use crate::convert::{error, indices, value_error, view};

type Indices<'py> = Bound<'py, PyArray1<isize>>;

/// The assigned rows in order, and their columns.
#[pyfunction]
pub fn lap<'py>(
    py: Python<'py>,
    costs: PyReadonlyArray2<'py, f64>,
    maximize: bool,
) -> PyResult<(Indices<'py>, Indices<'py>)> {
    let invalid = || value_error("matrix contains invalid numeric entries");
    let costs = view(&costs)?;
    if maximize && costs.data().contains(&f64::INFINITY) {
        return Err(invalid());
    }
    let pairs: Vec<(usize, usize)> = match costs.dims() {
        (0, _) | (_, 0) => Vec::new(),
        _ => match py
            .detach(|| if maximize { qapbound::lap::maximize(&costs) } else { qapbound::lap::solve(&costs) })
        {
            Ok(assignment) => assignment.pairs().collect(),
            Err(Error::Matrix { .. }) => return Err(invalid()),
            Err(Error::Infeasible) => return Err(value_error("cost matrix is infeasible")),
            Err(other) => return Err(error(other)),
        },
    };
    Ok((indices(py, pairs.iter().map(|pair| pair.0)), indices(py, pairs.iter().map(|pair| pair.1))))
}
