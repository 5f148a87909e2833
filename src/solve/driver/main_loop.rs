//! The main loop of parallel best-first branch and bound: each thread takes the open part with the least bound, works
//! on it, and puts back what is left of it.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::search::{Search, TaskResult};
use super::worker::Worker;
use crate::Result;
use crate::solve::bounding::Monitor;

/// About the tree's work in a second.
pub(super) const SPEED: f64 = 1e10;

/// A worker for each thread. The workers keep what they have learnt from one time slice to the next.
pub(super) struct WorkerPool<'a> {
    search: &'a Search<'a>,
    workers: Vec<Option<Worker<'a>>>,
}

impl<'a> WorkerPool<'a> {
    pub(super) fn new(search: &'a Search<'a>) -> Self {
        Self { search, workers: (0..search.threads()).map(|_| None).collect() }
    }

    /// Begins tasks for so many seconds, or until no part is open or the search is over. Returns the work done, as
    /// nominal seconds.
    pub(super) fn search(&mut self, seconds: f64) -> Result<f64> {
        let search = self.search;
        let (shared, until) = (search.shared, search.deadline(seconds));
        let work = AtomicU64::new(0);
        let done = || work.load(Relaxed) as f64 / (SPEED * search.threads() as f64);
        let is_slice_over = || until.map_or(done() >= seconds, |until| search.budget.elapsed() >= until);
        search.on_threads(&mut self.workers, |seed, worker| {
            let worker = match worker {
                Some(worker) => worker,
                none => none.insert(Worker::new(search, seed)?),
            };
            while let Some(task) = shared.wait_for_task(|| search.is_over() || is_slice_over()) {
                let TaskResult { open, hint, nodes, work: of_task } = worker.work_on(&task, until)?;
                shared.end_task(task.id, search.parts(&task, open), &hint);
                search.budget.count_nodes(nodes);
                work.fetch_add(of_task as u64, Relaxed);
                search.poll();
            }
            Ok(())
        })?;
        Ok(done())
    }
}
