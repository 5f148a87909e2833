//! The picture of a solution.

use pyo3::prelude::*;
use qapbound::Engine;
use qapbound::plot::{Plot, Sample};

use crate::convert::{error, value_error};
use crate::problem::Problem;

/// The SVG text. `labels` are those of the facilities and of the locations, and a sample of the `history` is the
/// seconds, the cost and the bound.
#[pyfunction]
pub fn plot(
    py: Python<'_>,
    problem: &Problem,
    placement: Vec<usize>,
    title: &str,
    labels: [Option<Vec<String>>; 2],
    coordinates: Option<Vec<[f64; 2]>>,
    history: Vec<[f64; 3]>,
) -> PyResult<String> {
    let history: Vec<_> =
        history.into_iter().map(|[seconds, cost, bound]| Sample::new(seconds, cost, bound)).collect();
    let plot = Plot::of_placement(&problem.given, &placement).title(title).history(&history);
    let plot = labels[0].as_deref().into_iter().fold(plot.first_number(0), Plot::facilities);
    let plot = labels[1].as_deref().into_iter().fold(plot, Plot::locations);
    let plot = coordinates.as_deref().into_iter().fold(plot, Plot::coordinates);
    let engine = Engine::auto_for_vectors(problem.given.locations()).map_err(value_error)?;
    py.detach(|| plot.svg(engine)).map_err(error)
}
