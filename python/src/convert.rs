//! Errors, arrays, costs and settings.

use std::path::Path;
use std::time::Duration;

use numpy::{PyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::create_exception;
use pyo3::exceptions::{PyMemoryError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyInt};
use qapbound::backends::BackendError;
use qapbound::{Cost, Engine, Error, MatView, Options};

/// The time between two looks at Python's signals.
pub const SIGNAL_PERIOD: Duration = Duration::from_millis(50);

create_exception!(
    qapbound._core,
    Infeasible,
    PyValueError,
    "The fixed and forbidden pairs leave no permutation."
);

pub fn error(error: Error) -> PyErr {
    let message = error.to_string();
    match error {
        Error::Infeasible => Infeasible::new_err(message),
        Error::OutOfMemory { .. } => PyMemoryError::new_err(message),
        Error::Backend(BackendError::NoConvergence { .. } | BackendError::CheckFailed { .. }) => {
            PyRuntimeError::new_err(message)
        }
        _ => PyValueError::new_err(message),
    }
}

pub fn value_error(cause: impl ToString) -> PyErr {
    PyValueError::new_err(cause.to_string())
}

/// Puts the file's name into an error, which keeps its kind.
pub fn with_path(path: &Path) -> impl Fn(std::io::Error) -> std::io::Error {
    move |error| std::io::Error::new(error.kind(), format!("{}: {error}", path.display()))
}

/// The package hands over only arrays that are contiguous by rows or by columns.
pub fn view<'a>(array: &'a PyReadonlyArray2<'_, f64>) -> PyResult<MatView<'a, f64>> {
    let layout = if array.is_c_contiguous() { MatView::row_major } else { MatView::col_major };
    layout(array.as_slice()?, array.shape()[0], array.shape()[1]).map_err(value_error)
}

pub fn indices(py: Python<'_>, indices: impl Iterator<Item = usize>) -> Bound<'_, PyArray1<isize>> {
    PyArray1::from_iter(py, indices.map(|index| index as isize))
}

/// An `int` with all its digits if the cost is exact, and else a `float`.
pub fn cost(py: Python<'_>, cost: Cost) -> PyResult<Bound<'_, PyAny>> {
    let text = cost.to_string();
    if text.contains(['.', 'e']) {
        return Ok(PyFloat::new(py, cost.value()).into_any());
    }
    py.get_type::<PyInt>().call1((text,))
}

/// An infinite time is no limit.
pub fn duration(name: &str, seconds: Option<f64>) -> PyResult<Option<Duration>> {
    match seconds {
        Some(seconds) if seconds < 0.0 || seconds.is_nan() => {
            Err(value_error(format!("{name} must be 0 or more seconds, but is {seconds}")))
        }
        _ => Ok(seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())),
    }
}

/// The backend of this name, or the fastest for these options and so many free facilities.
pub fn engine(backend: &str, precision: &str, options: Options, n: usize) -> PyResult<Engine> {
    let named = || Engine::by_name(backend).map_err(value_error);
    match (backend, precision) {
        ("auto", "f64") => options.auto_engine_in::<f64>(n).map_err(error),
        ("auto", "f32") => options.auto_engine_in::<f32>(n).map_err(error),
        (_, "f64") => named(),
        (_, "f32") => {
            named()?.in_precision::<f32>().ok_or_else(|| value_error(format!("{backend} has no f32")))
        }
        _ => Err(value_error(format!("unknown precision {precision:?}: expected f32 or f64"))),
    }
}
