//! How threads share the tree: each takes the next part from the frontier, and a walk gives some of its
//! own away when another thread has none.

use std::sync::PoisonError;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::frontier::{Hint, Part, Task};
use super::search::{Open, Search};
use super::tuning;
use super::worker::Worker;
use crate::Result;
use crate::system::threads::{self, lock};

pub(super) struct Crew<'a> {
    search: &'a Search<'a>,
    idle: AtomicUsize,
}

/// Works until the frontier is empty or the search is over.
pub(super) fn run(search: &Search<'_>) -> Result<()> {
    let crew = Crew { search, idle: AtomicUsize::new(0) };
    let mut threads = vec![(); threads::count(search.board.options.parallel)];
    threads::for_each(&mut threads, |number, ()| {
        let _guard = search.board.control.stop_on_panic();
        crew.work(number).inspect_err(|_| search.board.control.stop())
    })
}

impl Crew<'_> {
    fn work(&self, number: usize) -> Result<()> {
        let search = self.search;
        let mut worker = Worker::new(search, number)?;
        while let Some(task) = self.next_task() {
            let (left, hint) = worker.work_on(&task, search, self)?;
            let parts = search.parts(&task, left);
            lock(&search.board.frontier).end(task.id, parts, &hint);
            search.board.news.notify_all();
            search.poll();
        }
        Ok(())
    }

    /// Waits for as long as another thread may still leave a part.
    fn next_task(&self) -> Option<Task> {
        let board = self.search.board;
        let mut frontier = lock(&board.frontier);
        while !self.search.is_over() && (frontier.has_waiting() || frontier.has_running()) {
            if let Some(task) = frontier.take() {
                return Some(task);
            }
            self.idle.fetch_add(1, Relaxed);
            frontier = board
                .news
                .wait_timeout(frontier, tuning::IDLE_PERIOD)
                .unwrap_or_else(PoisonError::into_inner)
                .0;
            self.idle.fetch_sub(1, Relaxed);
        }
        None
    }

    #[inline]
    pub(super) fn has_idle_thread(&self) -> bool {
        self.idle.load(Relaxed) > 0
    }

    /// Gives a node of a task to an idle thread, and says so, unless there is something for it already.
    pub(super) fn hand_over(&self, task: &Task, open: impl FnOnce() -> Open) -> bool {
        let board = self.search.board;
        let mut frontier = lock(&board.frontier);
        if frontier.has_waiting() {
            return false;
        }
        frontier.push(Part { subtree: self.search.subtree(task, open()), share: 0.0 }, Hint::Small);
        board.news.notify_one();
        true
    }
}
