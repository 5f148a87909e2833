//! Proof files.

use std::fs::File;
use std::io::{BufReader, Cursor};
use std::path::PathBuf;
use std::time::Instant;

use pyo3::prelude::*;
use pyo3::types::PyDict;
use qapbound::{Error, Proof};

use crate::job::Job;
use crate::problem::Problem;

/// The file of a proof for the problem that is minimised.
pub fn file_of(proof: Proof, problem: &Problem) -> qapbound::Result<Vec<u8>> {
    let proof = if problem.is_maximized() { proof.into_maximized() } else { proof };
    let mut file = Cursor::new(Vec::new());
    proof.write(&mut file).map_err(|error| Error::Proof(error.to_string()))?;
    Ok(file.into_inner())
}

/// `problem` is as it is written, and at its root.
#[pyfunction]
pub fn start_verification(problem: &Problem, path: PathBuf, threads: usize) -> PyResult<Job> {
    let (problem, file) = (problem.minimized.clone(), File::open(path)?);
    Job::start(threads, move |_| {
        let started = Instant::now();
        let proof = Proof::read(BufReader::new(file), &problem)?;
        let verdict = proof.verify_in_parallel(&problem)?;
        let seconds = started.elapsed().as_secs_f64();
        let (key, claim, node) =
            (if proof.is_maximized() { "upper" } else { "lower" }, proof.claim(), proof.node().clone());
        Ok(Box::new(move |py| {
            let dict = PyDict::new(py);
            dict.set_item("n", problem.n())?;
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
