//! Long work on a thread of its own. The interpreter's thread only waits, so it sees Ctrl-C at once.
#![allow(missing_debug_implementations, reason = "a report is a closure")]

use std::ops::ControlFlow;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::convert::error;

/// Makes a dictionary once the interpreter is at hand.
pub type Report = Box<dyn for<'py> Fn(Python<'py>) -> PyResult<Bound<'py, PyDict>> + Send>;

/// What the work and its caller tell each other.
#[derive(Default)]
pub struct Link {
    is_stopped: AtomicBool,
    pub progress: Mutex<Option<Report>>,
    /// The newest checkpoint file that the caller has not taken.
    pub checkpoint: Mutex<Option<Vec<u8>>>,
}

impl Link {
    pub fn flow(&self) -> ControlFlow<()> {
        if self.is_stopped.load(Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[pyclass(frozen, module = "qapbound._core")]
pub struct Job {
    link: Arc<Link>,
    receiver: Mutex<Receiver<qapbound::Result<Report>>>,
    /// Kept, so that a signal between the end and the caller's next line loses nothing.
    outcome: Mutex<Option<qapbound::Result<Report>>>,
}

impl Job {
    /// Runs `work` in a pool of so many threads, or of one for each core for 0.
    pub fn start(
        threads: usize,
        work: impl FnOnce(&Link) -> qapbound::Result<Report> + Send + 'static,
    ) -> PyResult<Self> {
        qapbound::prepare_for_address_limit(2 * threads + 1).map_err(error)?;
        let link = Arc::new(Link::default());
        let shared = Arc::clone(&link);
        let (sender, receiver) = channel();
        let builder = rayon::ThreadPoolBuilder::new().num_threads(threads).panic_handler(drop);
        let pool = builder
            .build()
            .map_err(|error| PyRuntimeError::new_err(format!("cannot start threads: {error}")))?;
        // The pool's threads end when this is done.
        pool.spawn(move || _ = sender.send(work(&shared)));
        Ok(Self { link, receiver: Mutex::new(receiver), outcome: Mutex::new(None) })
    }
}

#[pymethods]
impl Job {
    /// The result, or `None` if there is none within this time.
    fn wait<'py>(&self, py: Python<'py>, seconds: f64) -> PyResult<Option<Bound<'py, PyDict>>> {
        let timeout = Duration::try_from_secs_f64(seconds).unwrap_or_default();
        if lock(&self.outcome).is_none() {
            match py.detach(|| lock(&self.receiver).recv_timeout(timeout)) {
                Ok(outcome) => *lock(&self.outcome) = Some(outcome),
                Err(RecvTimeoutError::Timeout) => return Ok(None),
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(PyRuntimeError::new_err("qapbound failed within itself: see standard error"));
                }
            }
        }
        lock(&self.outcome)
            .as_ref()
            .map(|outcome| outcome.as_ref().map_err(|cause| error(cause.clone()))?(py))
            .transpose()
    }

    /// Asks for the best result so far.
    fn stop(&self) {
        self.link.is_stopped.store(true, Relaxed);
    }

    fn take_progress<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyDict>>> {
        let report = lock(&self.link.progress).take();
        report.map(|report| report(py)).transpose()
    }

    fn take_checkpoint(&self) -> Option<Vec<u8>> {
        lock(&self.link.checkpoint).take()
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        self.stop();
    }
}
