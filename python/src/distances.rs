//! Distances from a shape or from a graph, and flows from sets.

use std::time::Instant;

use numpy::{PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;
use qapbound::distances::{Topology, shortest_paths_while};
use qapbound::{Error, Matrix};

use crate::convert::{SIGNAL_PERIOD, error, value_error};
use crate::read::pair_weight;

/// The number of locations of a shape such as `grid:4x8`.
#[pyfunction]
pub fn count_locations(shape: &str) -> PyResult<usize> {
    shape.parse().map(|topology: Topology| topology.n()).map_err(error)
}

/// The matrix of a shape such as `grid:4x8`.
#[pyfunction]
pub fn topology<'py>(py: Python<'py>, shape: &str) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let topology: Topology = shape.parse().map_err(error)?;
    let mut entries = Vec::new();
    qapbound::require_matrices(1, topology.n()).map_err(error)?;
    py.detach(|| topology.copy_rows(&mut entries)).map_err(value_error)?;
    PyArray1::from_vec(py, entries).reshape([topology.n(); 2])
}

/// The distances among places with these names, along edges from `starts` to `ends`.
#[pyfunction]
pub fn shortest_paths<'py>(
    py: Python<'py>,
    names: Vec<String>,
    starts: PyReadonlyArray1<'py, usize>,
    ends: PyReadonlyArray1<'py, usize>,
    lengths: PyReadonlyArray1<'py, f64>,
) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let edges = starts.as_slice()?.iter().zip(ends.as_slice()?).zip(lengths.as_slice()?);
    let mut edges = edges.map(|((&from, &to), &length)| (from, to, length));
    let (mut signal, mut looked) = (Ok(()), Instant::now());
    let mut go_on = || {
        if looked.elapsed() >= SIGNAL_PERIOD {
            (signal, looked) = (Python::attach(|py| py.check_signals()), Instant::now());
        }
        signal.is_ok()
    };
    let outcome = py.detach(|| shortest_paths_while(names.len(), &mut edges, &mut go_on));
    signal?;
    match outcome {
        Ok(distances) => PyArray1::from_vec(py, distances.into_vec()).reshape([names.len(); 2]),
        Err(Error::Disconnected { from, to }) => Err(value_error(format!(
            "the graph is disconnected: no path leads from {} to {}",
            names[from], names[to]
        ))),
        Err(other) => Err(error(other)),
    }
}

/// The flows among n items.
#[pyfunction]
pub fn flows_from_sets(
    py: Python<'_>,
    n: usize,
    sets: Vec<Vec<usize>>,
    shared: bool,
) -> PyResult<Bound<'_, PyArray2<f64>>> {
    let flows = py.detach(|| qapbound::flows_from_sets(n, sets, pair_weight(shared))).map_err(error)?;
    PyArray1::from_vec(py, flows.into_vec()).reshape([n; 2])
}
