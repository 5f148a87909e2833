//! How threads share the tree: a busy one hands its shallowest waiting child to an idle one.

use std::sync::Mutex;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::Subtree;
use super::frontier::TaskId;
use super::search::Search;
use super::walk::Walker;
use crate::backends::Engine;
use crate::threads::{self, lock};
use crate::{Error, Node, Result};

/// A subtree that is registered with the frontier, and its working bound.
#[derive(Debug)]
pub(super) struct Task {
    pub(super) id: TaskId,
    pub(super) node: Node,
    pub(super) lower: f64,
}

pub(super) fn run(search: &Search<'_>, engine: &Engine, root: Task) -> Result<()> {
    let options = &search.board.options;
    let count = threads::count(options.parallel);
    // The first walker is taken first, and each has a seed far from the others'.
    let walkers = (0..count as u64).rev().map(|k| Walker::new(engine, options.seed.wrapping_add(k << 32)));
    let crew = Crew {
        search,
        idle: Mutex::new(walkers.collect()),
        unclaimed: AtomicUsize::new(count - 1),
        error: Mutex::new(None),
    };
    match count {
        #[cfg(feature = "parallel")]
        2.. => rayon::scope(|scope| crew.work_within(scope, root)),
        _ => crew.work(root, &|_| {}),
    }
    lock(&crew.error).take().map_or(Ok(()), Err)
}

struct Crew<'a> {
    search: &'a Search<'a>,
    idle: Mutex<Vec<Walker>>,
    /// How many idle walkers no task is meant for yet.
    unclaimed: AtomicUsize,
    error: Mutex<Option<Error>>,
}

impl Crew<'_> {
    #[cfg(feature = "parallel")]
    fn work_within<'s>(&'s self, scope: &rayon::Scope<'s>, task: Task) {
        self.work(task, &|task| scope.spawn(move |scope| self.work_within(scope, task)));
    }

    fn work(&self, task: Task, spawn: &dyn Fn(Task)) {
        let control = &self.search.board.control;
        let _guard = control.stop_on_panic();
        let mut walker =
            lock(&self.idle).pop().expect("a task is made only after a walker is claimed for it");
        if let Err(error) = walker.walk(self.search, task, &Colleagues { crew: self, spawn }) {
            control.stop();
            lock(&self.error).get_or_insert(error);
        }
        lock(&self.idle).push(walker);
        self.unclaimed.fetch_add(1, Relaxed);
    }
}

/// The other threads, as a walker sees them.
pub(super) struct Colleagues<'a> {
    crew: &'a Crew<'a>,
    spawn: &'a dyn Fn(Task),
}

impl Colleagues<'_> {
    #[inline]
    pub(super) fn are_waiting(&self) -> bool {
        self.crew.unclaimed.load(Relaxed) > 0
    }

    /// Gives a node with this working bound to an idle thread, and says if there was one.
    pub(super) fn take(&self, node: Node, lower: f64) -> bool {
        if self.crew.unclaimed.fetch_update(Relaxed, Relaxed, |count| count.checked_sub(1)).is_err() {
            return false;
        }
        let search = self.crew.search;
        let subtree = Subtree { node: node.clone(), lower: search.true_bound(lower) };
        let id = lock(&search.board.frontier).begin(subtree);
        (self.spawn)(Task { id, node, lower });
        true
    }
}
