//! The linear assignment problem, with SciPy's results and errors.

use std::cell::Cell;
use std::ops::ControlFlow;
use std::time::Instant;

use numpy::{PyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use qapbound::lap::{Assignment, Options, solve_with};
use qapbound::{Error, MatView, Matrix};

use crate::convert::{SIGNAL_PERIOD, error, indices, value_error, view};

/// A power of two that leaves room for any sum of costs.
const SHRINKING: f64 = 1.0 / (1u64 << 48) as f64;

/// Up to so many costs, a LAP ends within [`SIGNAL_PERIOD`].
const LARGEST_UNOBSERVED: usize = 1 << 16;

type Indices<'py> = Bound<'py, PyArray1<isize>>;

/// The assigned rows in order, and their columns.
#[pyfunction]
pub fn lap<'py>(
    py: Python<'py>,
    costs: PyReadonlyArray2<'py, f64>,
    maximize: bool,
    limit: Option<f64>,
    capacities: Option<Vec<usize>>,
) -> PyResult<(Indices<'py>, Indices<'py>)> {
    let invalid = || value_error("matrix contains invalid numeric entries");
    let costs = view(&costs)?;
    if maximize && costs.data().contains(&f64::INFINITY) {
        return Err(invalid());
    }
    let solve = || {
        let (last_look, raised) = (Cell::new(Instant::now()), Cell::new(None));
        let observer = || {
            if last_look.get().elapsed() < SIGNAL_PERIOD {
                return ControlFlow::Continue(());
            }
            last_look.set(Instant::now());
            let Err(exception) = Python::attach(|py| py.check_signals()) else {
                return ControlFlow::Continue(());
            };
            raised.set(Some(exception));
            ControlFlow::Break(())
        };
        let is_long = costs.data().len() > LARGEST_UNOBSERVED;
        let options = Options::new().maximize(maximize);
        let options = if is_long { options.observer(&observer) } else { options };
        let outcome =
            solve(costs, capacities.as_deref().into_iter().fold(options, Options::capacities), limit);
        raised.take().map_or(Ok(outcome), Err)
    };
    let pairs: Vec<(usize, usize)> = match costs.dims() {
        (0, _) | (_, 0) => Vec::new(),
        _ => match py.detach(solve)? {
            Ok(assignment) => assignment.pairs().collect(),
            Err(Error::Matrix { .. }) => return Err(invalid()),
            Err(Error::Infeasible) => return Err(value_error("cost matrix is infeasible")),
            Err(other) => return Err(error(other)),
        },
    };
    Ok((indices(py, pairs.iter().map(|pair| pair.0)), indices(py, pairs.iter().map(|pair| pair.1))))
}

/// SciPy returns no total, so one that overflows is no fault: the same assignment solves smaller costs.
fn solve(costs: MatView<'_, f64>, options: Options<'_>, limit: Option<f64>) -> qapbound::Result<Assignment> {
    let scaled = |factor: f64| limit.map_or(options, |limit| options.limit(factor * limit));
    match solve_with(&costs, &scaled(1.0)) {
        Err(Error::Overflow) => solve_with(&Shrunk(costs), &scaled(SHRINKING)),
        outcome => outcome,
    }
}

/// Costs times [`SHRINKING`].
struct Shrunk<'a>(MatView<'a, f64>);

impl Matrix for Shrunk<'_> {
    type Elem = f64;

    fn dims(&self) -> (usize, usize) {
        self.0.dims()
    }

    fn entry(&self, row: usize, col: usize) -> f64 {
        SHRINKING * self.0.entry(row, col)
    }
}
