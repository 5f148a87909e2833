//! The time and the nodes that a search may take, and the flag that ends it.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::Duration;

use super::options::SolveOptions;
use crate::system::clock::Clock;

/// The limits of one search, and its count of nodes.
#[derive(Debug)]
pub(crate) struct Budget {
    limits: Arc<Limits>,
    nodes: AtomicU64,
}

/// What a search shares with the searches of its relaxations.
#[derive(Debug)]
struct Limits {
    clock: Clock,
    time_limit: Option<Duration>,
    node_limit: Option<u64>,
    nodes: AtomicU64,
    stopped: AtomicBool,
}

/// Stops the search if it is dropped by a panic.
pub(crate) struct PanicGuard<'a>(&'a Budget);

impl Drop for PanicGuard<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.0.stop();
        }
    }
}

impl Budget {
    pub(crate) fn new(options: &SolveOptions, clock: Clock) -> Self {
        let limits = Limits {
            clock,
            time_limit: options.time_limit,
            node_limit: options.node_limit,
            nodes: AtomicU64::new(0),
            stopped: AtomicBool::new(false),
        };
        Self { limits: Arc::new(limits), nodes: AtomicU64::new(0) }
    }

    /// The budget of a search within this one. Both stop together, and the nodes of both count towards the limit.
    pub(crate) fn within(&self) -> Self {
        Self { limits: Arc::clone(&self.limits), nodes: AtomicU64::new(0) }
    }

    pub(crate) fn clock(&self) -> Clock {
        self.limits.clock
    }

    pub(crate) fn elapsed(&self) -> Duration {
        self.clock().elapsed()
    }

    /// The nodes of this search's own tree.
    pub(crate) fn nodes(&self) -> u64 {
        self.nodes.load(Relaxed)
    }

    pub(crate) fn count_nodes(&self, nodes: u64) {
        self.nodes.fetch_add(nodes, Relaxed);
        self.limits.nodes.fetch_add(nodes, Relaxed);
    }

    /// Stops the search if it has reached a limit at this time.
    pub(crate) fn apply_limits(&self, elapsed: Duration) {
        let Limits { time_limit, node_limit, nodes, .. } = &*self.limits;
        let out_of_time = time_limit.is_some_and(|limit| elapsed >= limit);
        if out_of_time || node_limit.is_some_and(|limit| nodes.load(Relaxed) >= limit) {
            self.stop();
        }
    }

    pub(crate) fn stop(&self) {
        self.limits.stopped.store(true, Relaxed);
    }

    #[inline]
    pub(crate) fn is_stopped(&self) -> bool {
        self.limits.stopped.load(Relaxed)
    }

    pub(crate) fn stop_on_panic(&self) -> PanicGuard<'_> {
        PanicGuard(self)
    }
}
