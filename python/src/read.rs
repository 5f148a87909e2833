//! The library's readers.

use std::fs::File;
use std::path::PathBuf;

use numpy::{PyArray1, PyArrayMethods};
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use qapbound::graph::{AnyProblem, SparseProblem};
use qapbound::io::{
    Capacity, Distances, Flows, Loaded, Metric, ReadError, ReadErrorKind, Reader, Role, Source, Weights,
};
use qapbound::{Dense, PairWeight};

use crate::convert::{error, value_error, with_path};

/// The attributes of `qapbound._reading.Table`.
#[derive(FromPyObject)]
pub struct Named {
    argument: String,
    path: PathBuf,
    sheet: Option<String>,
    input_format: Option<String>,
    header: Option<bool>,
    labels: Option<bool>,
    delimiter: Option<char>,
    weight: Option<String>,
    forbid_blanks: bool,
    columns: Option<Vec<String>>,
    comments: Option<bool>,
    totals: Option<bool>,
    decimal: Option<String>,
    mirror: Option<bool>,
}

/// The attributes of `qapbound._reading.Settings`.
#[derive(FromPyObject)]
pub struct Settings {
    max_n: Option<usize>,
    encoding: Option<String>,
    maximize: bool,
    undirected: bool,
    metric: Option<String>,
    shortest_paths: bool,
    /// The shape as a `Topology` parses it, or `line` or `ranking` alone.
    shape: Option<String>,
    share_sets: bool,
    power: Option<f64>,
    capacity: Option<Vec<u64>>,
    imbalance: Option<f64>,
    ignores_weights: bool,
}

impl Settings {
    fn reader(&self) -> PyResult<Reader> {
        let reader = Reader::new().maximize(self.maximize).undirected(self.undirected);
        let reader = self.max_n.into_iter().fold(reader, Reader::max_n);
        let reader = self.power.into_iter().fold(reader, Reader::power);
        self.encoding.iter().try_fold(reader, |reader, label| reader.encoding(label)).map_err(value_error)
    }

    /// What the settings make of the file with the distances, or have in its place.
    fn distances(&self, file: Option<&Named>) -> PyResult<Distances<'static>> {
        let Some(file) = file else {
            return Ok(match self.shape.as_deref() {
                None | Some("line") => Distances::Line,
                Some("ranking") => Distances::Ranking,
                Some(shape) => Distances::Topology(shape.parse().map_err(value_error)?),
            });
        };
        let metric = self.metric.as_deref().map(str::parse).transpose().map_err(value_error)?;
        let metric = metric.or((file.argument == "coordinates").then_some(Metric::Stated));
        let source = source(file)?;
        Ok(match (metric, file.argument == "distance_pairs", self.shortest_paths) {
            (Some(metric), ..) => Distances::Coordinates(source, metric),
            (None, true, true) => Distances::PathsOfPairs(source),
            (None, true, false) => Distances::Pairs(source),
            (None, false, true) => Distances::PathsOfMatrix(source),
            (None, false, false) => Distances::Matrix(source),
        })
    }
}

pub fn pair_weight(is_shared: bool) -> PairWeight {
    if is_shared { PairWeight::Shared } else { PairWeight::One }
}

fn open(path: &PathBuf) -> PyResult<File> {
    Ok(File::open(path).map_err(with_path(path))?)
}

fn source(named: &Named) -> PyResult<Source<'static>> {
    let format = named.input_format.as_deref().map(str::parse).transpose().map_err(value_error)?;
    let mut source =
        named.sheet.iter().fold(Source::new(open(&named.path)?).file_name(&named.path), Source::sheet);
    let decimal = named.decimal.as_deref().map(str::parse).transpose().map_err(value_error)?;
    source = format.into_iter().fold(source, Source::format);
    source = named.header.into_iter().fold(source, Source::header);
    source = named.labels.into_iter().fold(source, Source::labels);
    source = named.delimiter.into_iter().fold(source, Source::delimiter);
    source = named.columns.iter().fold(source, Source::columns);
    source = named.comments.into_iter().fold(source, Source::comments);
    source = named.totals.into_iter().fold(source, Source::totals);
    source = decimal.into_iter().fold(source, Source::decimal);
    source = named.mirror.into_iter().fold(source, Source::mirror);
    Ok(named.weight.iter().fold(source, Source::weight).forbid_blanks(named.forbid_blanks))
}

fn failure(path: &std::path::Path, error: &ReadError) -> PyErr {
    let message = format!("{}: {error}", path.display());
    match error.kind() {
        ReadErrorKind::Io => std::io::Error::other(message).into(),
        ReadErrorKind::TooLarge if !message.contains("size limit") => PyMemoryError::new_err(message),
        _ => value_error(message),
    }
}

#[pyfunction]
pub fn read_qaplib(py: Python<'_>, path: PathBuf, settings: Settings) -> PyResult<Bound<'_, PyDict>> {
    let (reader, file) = (settings.reader()?, open(&path)?);
    let loaded = py.detach(|| reader.qaplib(file)).map_err(|error| failure(&path, &error))?;
    to_dict(py, loaded.map(AnyProblem::Dense))
}

#[pyfunction]
pub fn read_tables(
    py: Python<'_>,
    flows: Named,
    distances: Option<Named>,
    linear: Option<Named>,
    weights: Option<Named>,
    capacities: Option<Named>,
    settings: Settings,
) -> PyResult<Bound<'_, PyDict>> {
    let reader = settings.reader()?;
    let read = || {
        let (first, c) = (source(&flows)?, linear.as_ref().map(source).transpose()?);
        if flows.argument == "chart" {
            return Ok(reader.chart(first, c).map(|loaded| loaded.map(AnyProblem::Dense)));
        }
        let a = match &*flows.argument {
            "flow_pairs" => Flows::Pairs(first),
            "flow_sets" => Flows::Sets(first, pair_weight(settings.share_sets)),
            _ => Flows::Matrix(first),
        };
        let capacity = match (&capacities, &settings.capacity) {
            (Some(file), _) => Capacity::Column(source(file)?),
            (_, Some(listed)) => Capacity::Listed(listed.clone()),
            _ => settings.imbalance.map_or(Capacity::One, Capacity::Imbalance),
        };
        let weights = match &weights {
            Some(file) => Weights::Column(source(file)?),
            None if settings.ignores_weights => Weights::One,
            None => Weights::OfGraph,
        };
        PyResult::Ok(reader.instance(a, settings.distances(distances.as_ref())?, c, (capacity, weights)))
    };
    let loaded = py.detach(read)?.map_err(|error| {
        let culprit = match error.role() {
            Some(Role::Distance) => distances.as_ref(),
            Some(Role::Linear) => linear.as_ref(),
            Some(Role::Weights) => weights.as_ref(),
            Some(Role::Capacities) => capacities.as_ref(),
            _ => None,
        };
        failure(&culprit.unwrap_or(&flows).path, &error)
    })?;
    to_dict(py, loaded)
}

/// Sets A as triplets, B as a shape's text or a table, and any capacities and weights.
fn set_sparse(dict: &Bound<'_, PyDict>, problem: &SparseProblem) -> PyResult<()> {
    let (py, n) = (dict.py(), problem.locations());
    let rows = PyArray1::from_iter(py, problem.flows().map(|flow| flow.0));
    let columns = PyArray1::from_iter(py, problem.flows().map(|flow| flow.1));
    dict.set_item("A", (rows, columns, PyArray1::from_iter(py, problem.flows().map(|flow| flow.2))))?;
    match problem.topology() {
        Some(topology) => dict.set_item("B", topology.to_string())?,
        None => {
            qapbound::require_matrices(1, n).map_err(error)?;
            let distances = (0..n * n).map(|at| problem.distance(at / n, at % n));
            dict.set_item("B", PyArray1::from_iter(py, distances).reshape([n; 2])?)?;
        }
    }
    let has_weights = problem.weights().iter().any(|&weight| weight != 1);
    dict.set_item("weights", has_weights.then(|| problem.weights()))?;
    dict.set_item("capacity", (!problem.is_assignment()).then(|| problem.capacities()))
}

/// The fields of a `qapbound.Instance`. The dense matrices are padded to the order of the dense form, and `slots` has the
/// location of each column of C.
fn to_dict(py: Python<'_>, loaded: Loaded<AnyProblem>) -> PyResult<Bound<'_, PyDict>> {
    let (any, dict) = (&loaded.problem, PyDict::new(py));
    dict.set_item("C", py.None())?;
    if let Some(sparse) = any.sparse() {
        set_sparse(&dict, sparse)?;
    }
    if let Some(problem) = any.dense() {
        let array = |matrix: Dense<f64>| PyArray1::from_vec(py, matrix.into_vec()).reshape([problem.n(); 2]);
        let has_linear = problem.has_linear() || !problem.forbidden().is_empty();
        qapbound::require_matrices(2 + usize::from(has_linear), problem.n()).map_err(error)?;
        if any.sparse().is_none() {
            dict.set_item("A", array(problem.a())?)?;
            dict.set_item("B", array(problem.b())?)?;
        }
        dict.set_item("C", has_linear.then(|| array(problem.c())).transpose()?)?;
        dict.set_item("slots", Vec::from_iter((0..problem.n()).map(|slot| any.placement(&[slot])[0])))?;
    }
    dict.set_item("count", any.facilities())?;
    dict.set_item("facilities", loaded.facilities)?;
    dict.set_item("locations", loaded.locations)?;
    dict.set_item("coordinates", loaded.coordinates)?;
    dict.set_item("groups", loaded.groups)?;
    dict.set_item("stated_optimum", loaded.stated_optimum)?;
    dict.set_item("notices", loaded.notices)?;
    Ok(dict)
}

/// Where each of `wanted` stands in `own`, or `None` if they are paired in order, and the notices.
#[pyfunction]
pub fn match_labels(
    own: Vec<String>,
    wanted: Vec<String>,
    what: &str,
) -> PyResult<(Option<Vec<usize>>, Vec<String>)> {
    let mut notices = Vec::new();
    let order = qapbound::io::match_labels(&own, &wanted, what, &mut notices).map_err(value_error)?;
    Ok((order, notices))
}
