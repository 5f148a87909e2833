//! The search, and its checkpoints.

use std::collections::HashSet;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::Duration;

use pyo3::prelude::*;
use pyo3::types::{PyDict, PyInt};
use qapbound::{Cost, Engine, Error, Method, Solution, SolveOptions, SolveProgress, Solver, Status, Subtree};

use crate::convert::{cost, duration, engine, error, indices};
use crate::job::{Job, Report, lock};
use crate::problem::Problem;

/// The attributes of `qapbound._search.Settings`.
#[derive(FromPyObject)]
pub struct Settings {
    backend: String,
    precision: String,
    threads: usize,
    seed: u64,
    certify: bool,
    start: Option<Vec<usize>>,
    time_limit: Option<f64>,
    gap: Option<f64>,
    node_limit: Option<u64>,
    time_slice: Option<f64>,
    checkpoint_every: Option<f64>,
    opening_only: bool,
}

impl Settings {
    fn engine(&self, problem: &Problem) -> PyResult<Engine> {
        engine(&self.backend, &self.precision, Method::Qpb.into(), problem.given.locations())
    }

    fn options(&self, problem: &Problem) -> PyResult<SolveOptions> {
        let mut options = SolveOptions::new()
            .seed(self.seed)
            .certify(self.certify)
            .parallel(self.threads != 1)
            .opening_only(self.opening_only);
        if let Some(limit) = duration("time_limit", self.time_limit)? {
            options = options.time_limit(limit);
        }
        if let Some(limit) = self.node_limit {
            options = options.node_limit(limit);
        }
        let start = self.start.as_ref().map(|start| problem.given.permutation(start, &problem.pairs));
        let options = start.transpose().map_err(error)?.into_iter().fold(options, SolveOptions::start);
        Ok(self.gap.into_iter().fold(options, SolveOptions::gap))
    }
}

#[pyclass(module = "qapbound._core")]
#[derive(Debug, Clone)]
pub struct Checkpoint {
    problem: Problem,
    state: qapbound::Checkpoint,
}

/// Tells subtrees apart. Two with the same key would only wait for each other.
fn key(subtree: &Subtree) -> u64 {
    BuildHasherDefault::<DefaultHasher>::default().hash_one(&subtree.node)
}

#[pymethods]
impl Checkpoint {
    /// A search that has not begun, or the one in these bytes. `None` if there is no permutation.
    #[staticmethod]
    fn open(py: Python<'_>, problem: &Problem, file: Option<&[u8]>) -> PyResult<Option<Self>> {
        let (minimized, node) = (problem.dense_form().map_err(error)?, &problem.node);
        let state = py.detach(|| match file {
            Some(bytes) => qapbound::Checkpoint::from_bytes(bytes, minimized, node),
            None => qapbound::Checkpoint::new(minimized, node),
        });
        match state {
            Err(Error::Infeasible) => Ok(None),
            state => Ok(Some(Self { problem: problem.clone(), state: state.map_err(error)? })),
        }
    }

    fn to_bytes(&self) -> Vec<u8> {
        self.state.to_bytes()
    }

    fn __len__(&self) -> usize {
        self.state.subtrees().len()
    }

    /// The keys and the files of at most so many of the weakest subtrees that are not `busy`.
    fn take(&self, count: usize, busy: HashSet<u64>) -> Vec<(u64, Vec<u8>)> {
        let idle = self.state.subtrees().map(key).enumerate().filter(|(_, key)| !busy.contains(key));
        idle.filter_map(|(index, key)| Some((key, self.state.take(index)?.to_bytes()))).take(count).collect()
    }

    fn merge(&mut self, file: &[u8]) -> PyResult<()> {
        let (minimized, node) = (self.problem.dense_form().map_err(error)?, &self.problem.node);
        let part = qapbound::Checkpoint::from_bytes(file, minimized, node).map_err(error)?;
        self.state.merge(minimized, &part).map_err(error)
    }

    /// The best permutation, and what is proven about it.
    fn solution<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let solution = self.problem.dense_form().and_then(|dense| self.state.solution(dense));
        solution_report(py, &self.problem, &solution.map_err(error)?, self.state.done())
    }
}

fn solution_report<'py>(
    py: Python<'py>,
    problem: &Problem,
    solution: &Solution,
    done: f64,
) -> PyResult<Bound<'py, PyDict>> {
    let is_optimal = solution.status() == Status::Optimal;
    let dict = standing(py, problem, solution.cost(), solution.lower(), solution.nodes())?;
    dict.set_item("gap_percent", solution.gap_percent())?;
    // An integer optimum is its own bound, also where f64 cannot hold it, unless the cost is rounded too.
    let cost = dict.get_item("cost")?;
    if is_optimal && cost.as_ref().is_some_and(|cost| cost.is_instance_of::<PyInt>()) {
        dict.set_item(problem.bound_key(), cost)?;
    }
    dict.set_item("status", if is_optimal { "optimal" } else { "stopped" })?;
    dict.set_item("permutation", indices(py, problem.given.placement(solution.permutation()).into_iter()))?;
    dict.set_item("note", solution.note())?;
    dict.set_item("done", done)?;
    Ok(dict)
}

/// The cost and the bound, in the caller's sign.
fn standing<'py>(
    py: Python<'py>,
    problem: &Problem,
    best: Cost,
    lower: f64,
    nodes: u64,
) -> PyResult<Bound<'py, PyDict>> {
    let dict = PyDict::new(py);
    dict.set_item("cost", cost(py, problem.own_cost(best))?)?;
    dict.set_item(problem.bound_key(), problem.own(lower))?;
    dict.set_item("gap_percent", best.gap_percent(lower))?;
    dict.set_item("nodes", nodes)?;
    Ok(dict)
}

fn progress_report(problem: Problem, progress: SolveProgress) -> Report {
    Box::new(move |py| {
        let dict = standing(py, &problem, progress.cost, progress.lower, progress.nodes)?;
        dict.set_item("done", progress.done)?;
        Ok(dict)
    })
}

/// Goes on from a checkpoint. The job's result has the new one, and the backend's name.
#[pyfunction]
pub fn start_search(checkpoint: &Checkpoint, settings: Settings) -> PyResult<Job> {
    let Checkpoint { problem, mut state } = checkpoint.clone();
    let (options, engine) = (settings.options(&problem)?, settings.engine(&problem)?);
    let slice = duration("the time slice", settings.time_slice)?.unwrap_or(Duration::MAX);
    let period = duration("checkpoint_every", settings.checkpoint_every)?.unwrap_or(Duration::MAX);
    Job::start(settings.threads, move |link| {
        let backend = engine.name();
        let mut saved_at = Duration::ZERO;
        let mut nodes = None;
        Solver::new(engine).resume(problem.dense_form()?, &mut state, &options, |progress, now| {
            *lock(&link.progress) = Some(progress_report(problem.clone(), *progress));
            if progress.elapsed.saturating_sub(saved_at) >= period {
                saved_at = progress.elapsed;
                let file = now().to_bytes();
                *lock(&link.checkpoint) = Some(file);
            }
            // A slice ends just after a node, so that every task gets somewhere and little is thrown away.
            let has_advanced = nodes.replace(progress.nodes).is_some_and(|before| progress.nodes > before);
            if has_advanced && progress.elapsed >= slice { ControlFlow::Break(()) } else { link.flow() }
        })?;
        let reached = Checkpoint { problem, state };
        Ok(Box::new(move |py| {
            let dict = PyDict::new(py);
            dict.set_item("checkpoint", reached.clone())?;
            dict.set_item("backend", backend)?;
            Ok(dict)
        }))
    })
}

/// Searches a sparse problem, which has no checkpoint. The job's result has the solution and the backend's name.
#[pyfunction]
pub fn start_sparse_search(problem: &Problem, settings: Settings) -> PyResult<Job> {
    let (options, engine, problem) = (settings.options(problem)?, settings.engine(problem)?, problem.clone());
    Job::start(settings.threads, move |link| {
        let backend = engine.name();
        let solution =
            Solver::new(engine).solve_sparse_observed(problem.sparse_form()?, &options, |progress| {
                *lock(&link.progress) = Some(progress_report(problem.clone(), *progress));
                link.flow()
            })?;
        Ok(Box::new(move |py| {
            let dict =
                solution_report(py, &problem, &solution, f64::from(solution.status() == Status::Optimal))?;
            dict.set_item("backend", backend)?;
            Ok(dict)
        }))
    })
}

/// Leaves either the old file or the whole new one, on the disk.
#[pyfunction]
pub fn replace_file(py: Python<'_>, path: PathBuf, contents: &[u8]) -> PyResult<()> {
    Ok(py.detach(|| qapbound::io::replace_file(&path, contents))?)
}
