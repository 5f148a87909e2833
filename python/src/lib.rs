//! `qapbound._core`: conversions between Python and the library. The package's own modules make it pleasant.

mod bound;
mod convert;
mod distances;
mod heuristic;
mod job;
mod lap;
mod plot;
mod problem;
mod proof;
mod read;
mod search;

use pyo3::prelude::*;

/// The compiled backends.
#[pyfunction]
fn backends() -> Vec<&'static str> {
    qapbound::Engine::available().iter().map(qapbound::Engine::name).collect()
}

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("Infeasible", module.py().get_type::<convert::Infeasible>())?;
    module.add_class::<problem::Problem>()?;
    module.add_class::<job::Job>()?;
    module.add_class::<search::Checkpoint>()?;
    module.add_class::<proof::Destination>()?;
    module.add_class::<proof::ProofFile>()?;
    module.add_function(wrap_pyfunction!(backends, module)?)?;
    module.add_function(wrap_pyfunction!(bound::bound, module)?)?;
    module.add_function(wrap_pyfunction!(bound::start_comparison, module)?)?;
    module.add_function(wrap_pyfunction!(distances::shortest_paths, module)?)?;
    module.add_function(wrap_pyfunction!(distances::flows_from_sets, module)?)?;
    module.add_function(wrap_pyfunction!(distances::topology, module)?)?;
    module.add_function(wrap_pyfunction!(heuristic::start_heuristic, module)?)?;
    module.add_function(wrap_pyfunction!(lap::lap, module)?)?;
    module.add_function(wrap_pyfunction!(plot::plot, module)?)?;
    module.add_function(wrap_pyfunction!(search::start_sparse_search, module)?)?;
    module.add_function(wrap_pyfunction!(distances::count_locations, module)?)?;
    module.add_function(wrap_pyfunction!(proof::start_verification, module)?)?;
    module.add_function(wrap_pyfunction!(read::match_labels, module)?)?;
    module.add_function(wrap_pyfunction!(search::replace_file, module)?)?;
    module.add_function(wrap_pyfunction!(read::read_qaplib, module)?)?;
    module.add_function(wrap_pyfunction!(read::read_tables, module)?)?;
    module.add_function(wrap_pyfunction!(search::start_search, module)?)
}
