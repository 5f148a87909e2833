//! The library's readers.

use std::fs::File;
use std::path::PathBuf;

use numpy::{PyArray1, PyArrayMethods};
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use qapbound::io::{Distances, Flows, Loaded, Metric, ReadError, ReadErrorKind, Reader, Role, Source};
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
    max_n: usize,
    encoding: Option<String>,
    maximize: bool,
    undirected: bool,
    metric: Option<String>,
    shortest_paths: bool,
    /// The shape as a `Topology` parses it, or `line` alone.
    shape: Option<String>,
    share_sets: bool,
    power: Option<f64>,
}

impl Settings {
    fn reader(&self) -> PyResult<Reader> {
        let reader = Reader::new().max_n(self.max_n).maximize(self.maximize).undirected(self.undirected);
        let reader = self.power.into_iter().fold(reader, Reader::power);
        self.encoding.iter().try_fold(reader, |reader, label| reader.encoding(label)).map_err(value_error)
    }

    /// What the settings make of the file with the distances, or have in its place.
    fn distances(&self, file: Option<&Named>) -> PyResult<Distances<'static>> {
        let Some(file) = file else {
            let shape = self.shape.as_deref().filter(|&shape| shape != "line").map(str::parse).transpose();
            return Ok(shape.map_err(value_error)?.map_or(Distances::Line, Distances::Topology));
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
    to_dict(py, py.detach(|| reader.qaplib(file)).map_err(|error| failure(&path, &error))?)
}

#[pyfunction]
pub fn read_tables(
    py: Python<'_>,
    flows: Named,
    distances: Option<Named>,
    linear: Option<Named>,
    settings: Settings,
) -> PyResult<Bound<'_, PyDict>> {
    let reader = settings.reader()?;
    let read = || {
        let (first, c) = (source(&flows)?, linear.as_ref().map(source).transpose()?);
        if flows.argument == "chart" {
            return Ok(reader.chart(first, c));
        }
        let a = match &*flows.argument {
            "flow_pairs" => Flows::Pairs(first),
            "flow_sets" => Flows::Sets(first, pair_weight(settings.share_sets)),
            _ => Flows::Matrix(first),
        };
        PyResult::Ok(reader.tables(a, settings.distances(distances.as_ref())?, c))
    };
    let loaded = py.detach(read)?.map_err(|error| {
        let culprit = match error.role() {
            Some(Role::Distance) => distances.as_ref(),
            Some(Role::Linear) => linear.as_ref(),
            _ => None,
        };
        failure(&culprit.unwrap_or(&flows).path, &error)
    })?;
    to_dict(py, loaded)
}

/// The fields of a `qapbound.Instance`. The matrices are padded to n×n.
fn to_dict(py: Python<'_>, loaded: Loaded) -> PyResult<Bound<'_, PyDict>> {
    let problem = &loaded.problem;
    let array = |matrix: Dense<f64>| PyArray1::from_vec(py, matrix.into_vec()).reshape([problem.n(); 2]);
    let has_linear = problem.has_linear() || !problem.forbidden().is_empty();
    qapbound::require_matrices(2 + usize::from(has_linear), problem.n()).map_err(error)?;
    let dict = PyDict::new(py);
    dict.set_item("A", array(problem.a())?)?;
    dict.set_item("B", array(problem.b())?)?;
    dict.set_item("C", has_linear.then(|| array(problem.c())).transpose()?)?;
    dict.set_item("count", problem.facilities())?;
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
