//! One bound, and its comparison on several backends.

use std::cell::RefCell;
use std::time::{Duration, Instant};

use pyo3::IntoPyObjectExt;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{IntoPyDict, PyDict, PyString};
use qapbound::{Comparison, Method, Options, Path, Stop, Workspace};

use crate::convert::{duration, engine, error, indices, value_error};
use crate::job::Job;
use crate::problem::Problem;
use crate::proof::file_of;

/// Up to this order a method that does not iterate ends before anyone could press Ctrl-C.
const QUICK_ORDER: usize = 200;

thread_local! {
    /// The memory of this thread's last quick bound.
    static WORKSPACE: RefCell<Option<Workspace>> = const { RefCell::new(None) };
}

/// All that the caller gets, without the bound's n×n matrix.
struct Summary {
    n: usize,
    requested: Method,
    method: Method,
    engine: [&'static str; 2],
    value: f64,
    bound: (&'static str, f64),
    seconds: f64,
    certified: bool,
    iterations: usize,
    stop: Stop,
    path: Option<Path>,
    permutation: Vec<usize>,
}

/// The result of a quick bound, and else a job for it, whose result has the file as `proof` if asked.
#[pyfunction]
#[allow(clippy::too_many_arguments, reason = "a tuple of them would take longer than a small bound may")]
pub fn bound<'py>(
    py: Python<'py>,
    problem: &Problem,
    method: &str,
    backend: &str,
    precision: &str,
    certify: bool,
    max_iterations: Option<usize>,
    time_limit: Option<f64>,
    target: Option<f64>,
    threads: usize,
    prove: bool,
) -> PyResult<Bound<'py, PyAny>> {
    let method: Method = method.parse().map_err(value_error)?;
    if target.is_some_and(f64::is_nan) {
        return Err(value_error("the target is not a number"));
    }
    let mut options = Options::new(method).certify(certify).parallel(threads != 1);
    options = max_iterations.map_or(options, |limit| options.max_iterations(limit));
    options = duration("time_limit", time_limit)?.map_or(options, |limit| options.time_limit(limit));
    options = target.map_or(options, |target| options.target(problem.own(target)));
    let engine = engine(backend, precision, options, problem.free_facilities())?;

    let is_quick = |dense: &&qapbound::Problem| !prove && !method.is_iterative() && dense.n() <= QUICK_ORDER;
    let Some(dense) = problem.minimized.as_ref().filter(is_quick) else {
        let problem = problem.clone();
        let job = Job::start(threads, move |link| {
            let mut file = None;
            let summary = summarize(&problem, method, &mut Workspace::new(engine), |workspace| {
                let (node, observer) = (&problem.node, |_: &_| link.flow());
                let (bound, proof) = match (&problem.minimized, prove) {
                    (Some(dense), false) => return workspace.bound_observed(dense, node, options, observer),
                    (None, false) => {
                        return workspace.bound_sparse_observed(problem.sparse_form()?, options, observer);
                    }
                    (Some(dense), true) => workspace.prove_observed(dense, node, options, observer)?,
                    (None, true) => workspace.prove_sparse(problem.sparse_form()?, options, observer)?,
                };
                file = Some(file_of(proof, &problem)?);
                Ok(bound)
            })?;
            Ok(Box::new(move |py| {
                let dict = summary.to_dict(py)?;
                file.iter().try_for_each(|file| dict.set_item("proof", file))?;
                Ok(dict)
            }))
        });
        return job?.into_bound_py_any(py);
    };
    let summary = py.detach(|| {
        WORKSPACE.with_borrow_mut(|kept| {
            kept.take_if(|kept| {
                (kept.engine().name(), kept.engine().scalar()) != (engine.name(), engine.scalar())
            });
            summarize(problem, method, kept.get_or_insert_with(|| Workspace::new(engine)), |workspace| {
                workspace.bound_node(dense, &problem.node, options.parallel(false))
            })
        })
    });
    Ok(summary.map_err(error)?.to_dict(py)?.into_any())
}

/// A job that times a bound on one backend for about `seconds`. Its result is that of `bound`.
#[pyfunction]
pub fn start_comparison(
    problem: &Problem,
    method: &str,
    backend: &str,
    precision: &str,
    certify: bool,
    max_iterations: Option<usize>,
    seconds: f64,
) -> PyResult<Job> {
    let method: Method = method.parse().map_err(value_error)?;
    let options = Options::new(method).certify(certify);
    let options = max_iterations.map_or(options, |limit| options.max_iterations(limit));
    let budget = duration("seconds", Some(seconds))?.ok_or_else(|| value_error("seconds must be finite"))?;
    let engine = engine(backend, precision, options, problem.free_facilities())?;
    let problem = problem.clone();
    Job::start(1, move |_| {
        let name = engine.name();
        let comparison = Comparison::new(options).budget(budget);
        let timed = comparison.run(problem.dense_form()?, &problem.node, [engine])?.remove(0);
        let summary = Summary::new(&problem, method, [name, timed.precision], timed.time, &timed.bound);
        Ok(Box::new(move |py| summary.to_dict(py)))
    })
}

fn summarize(
    problem: &Problem,
    requested: Method,
    workspace: &mut Workspace,
    compute: impl FnOnce(&mut Workspace) -> qapbound::Result<&qapbound::Bound>,
) -> qapbound::Result<Summary> {
    let engine = [workspace.engine().name(), workspace.engine().scalar()];
    let started = Instant::now();
    let bound = compute(workspace)?;
    Ok(Summary::new(problem, requested, engine, started.elapsed(), bound))
}

impl Summary {
    fn new(
        problem: &Problem,
        requested: Method,
        engine: [&'static str; 2],
        time: Duration,
        bound: &qapbound::Bound,
    ) -> Self {
        Self {
            n: problem.given.locations(),
            requested,
            method: bound.method(),
            engine,
            value: problem.own(bound.value()),
            bound: (problem.bound_key(), problem.own(bound.lower())),
            seconds: time.as_secs_f64(),
            certified: bound.is_certified(),
            iterations: bound.iterations(),
            stop: bound.stop(),
            path: bound.path(),
            permutation: problem.given.placement(bound.permutation()),
        }
    }

    fn to_dict<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let dict = blank(py, self.bound.0)?;
        dict.set_item(intern!(py, "n"), self.n)?;
        dict.set_item(intern!(py, "method"), self.method.name())?;
        dict.set_item(intern!(py, "backend"), self.engine[0])?;
        dict.set_item(intern!(py, "precision"), self.engine[1])?;
        dict.set_item(intern!(py, "value"), self.value)?;
        dict.set_item(self.bound.0, self.bound.1)?;
        dict.set_item(intern!(py, "seconds"), self.seconds)?;
        dict.set_item(intern!(py, "certified"), self.certified)?;
        dict.set_item(intern!(py, "iterations"), self.iterations)?;
        dict.set_item(intern!(py, "stop"), self.stop.name())?;
        dict.set_item(intern!(py, "path"), self.path.map(Path::name))?;
        dict.set_item(intern!(py, "permutation"), indices(py, self.permutation.iter().copied()))?;
        dict.set_item(intern!(py, "requested"), self.requested.name())?;
        Ok(dict)
    }
}

/// All of a result's keys, with `None`. A small bound would feel the time that a dict takes to grow.
fn blank<'py>(py: Python<'py>, bound_key: &str) -> PyResult<Bound<'py, PyDict>> {
    static BLANKS: [PyOnceLock<Py<PyDict>>; 2] = [const { PyOnceLock::new() }; 2];
    let make = || {
        let before = ["instance", "n", "method", "backend", "precision", "value"];
        let after =
            ["seconds", "certified", "iterations", "stop", "path", "permutation", "requested", "assignment"];
        let keys = before.into_iter().chain([bound_key]).chain(after);
        keys.map(|key| (PyString::intern(py, key), py.None())).into_py_dict(py).map(Bound::unbind)
    };
    BLANKS[usize::from(bound_key == "upper")].get_or_try_init(py, make)?.bind(py).copy()
}
