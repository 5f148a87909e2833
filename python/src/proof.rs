//! Proof files.

use std::fs::File;
use std::io::Cursor;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use pyo3::prelude::*;
use pyo3::types::PyDict;
use qapbound::{Error, Proof};

use crate::convert::{error, with_path};
use crate::job::{Job, lock};
use crate::problem::Problem;

/// The file of a proof for the problem that is minimised.
pub fn file_of(proof: Proof, problem: &Problem) -> qapbound::Result<Vec<u8>> {
    let proof = if problem.is_maximized() { proof.into_maximized() } else { proof };
    let mut file = Cursor::new(Vec::new());
    proof.write(&mut file).map_err(|error| Error::Proof(error.to_string()))?;
    Ok(file.into_inner())
}

/// Where a proof is to go, as the command's `--proof` takes it.
#[pyclass(frozen, module = "qapbound._core")]
#[derive(Debug)]
pub struct Destination(qapbound::io::Destination);

#[pymethods]
impl Destination {
    #[new]
    fn check(path: PathBuf) -> PyResult<Self> {
        Ok(Self(qapbound::io::Destination::check(&path).map_err(with_path(&path))?))
    }

    fn write(&self, py: Python<'_>, contents: &[u8]) -> PyResult<()> {
        Ok(py.detach(|| self.0.write(contents))?)
    }
}

#[pyclass(frozen, module = "qapbound._core")]
#[derive(Debug)]
pub struct ProofFile {
    file: Arc<Mutex<qapbound::ProofFile>>,
    #[pyo3(get)]
    is_maximized: bool,
}

#[pymethods]
impl ProofFile {
    #[new]
    fn open(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        py.detach(|| {
            let mut file =
                qapbound::ProofFile::open(File::open(&path).map_err(with_path(&path))?).map_err(error)?;
            Ok(Self { is_maximized: file.is_maximized().map_err(error)?, file: Arc::new(Mutex::new(file)) })
        })
    }
}

/// `problem` is as it is written, and at its root.
#[pyfunction]
pub fn start_verification(problem: &Problem, file: &ProofFile, threads: usize) -> PyResult<Job> {
    let (problem, file) = (problem.clone(), Arc::clone(&file.file));
    Job::start(threads, move |_| {
        let started = Instant::now();
        let mut file = lock(&file);
        let (verdict, proof) = match &problem.minimized {
            Some(dense) => file.read(dense).map(|proof| (proof.verify_in_parallel(dense), proof))?,
            None => {
                let sparse = problem.sparse_form()?;
                file.read_sparse(sparse).map(|proof| (proof.verify_sparse(sparse), proof))?
            }
        };
        let verdict = verdict?;
        let seconds = started.elapsed().as_secs_f64();
        let (key, claim, node) = (
            if proof.is_maximized() { "upper" } else { "lower" },
            proof.claim(),
            problem.given.pairs_of(proof.node())?,
        );
        Ok(Box::new(move |py| {
            let dict = PyDict::new(py);
            dict.set_item("n", problem.given.locations())?;
            dict.set_item(key, verdict.bound)?;
            dict.set_item("claim", claim)?;
            dict.set_item("holds", verdict.holds)?;
            dict.set_item("seconds", seconds)?;
            dict.set_item("fixed", node.fixed().to_vec())?;
            dict.set_item("forbidden", node.forbidden().to_vec())?;
            Ok(dict)
        }))
    })
}
