//! The time and the nodes that a search may take, and the flag that ends it.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::Duration;

use super::options::SolveOptions;
use crate::system::clock::Clock;

#[derive(Debug)]
pub(crate) struct Budget {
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
        Self {
            clock,
            time_limit: options.time_limit,
            node_limit: options.node_limit,
            nodes: AtomicU64::new(0),
            stopped: AtomicBool::new(false),
        }
    }

    pub(crate) fn clock(&self) -> Clock {
        self.clock
    }

    pub(crate) fn elapsed(&self) -> Duration {
        self.clock.elapsed()
    }

    pub(crate) fn nodes(&self) -> u64 {
        self.nodes.load(Relaxed)
    }

    pub(crate) fn count_nodes(&self, nodes: u64) {
        self.nodes.fetch_add(nodes, Relaxed);
    }

    /// Stops the search if it has reached a limit at this time.
    pub(crate) fn apply_limits(&self, elapsed: Duration) {
        let out_of_time = self.time_limit.is_some_and(|limit| elapsed >= limit);
        if out_of_time || self.node_limit.is_some_and(|limit| self.nodes() >= limit) {
            self.stop();
        }
    }

    pub(crate) fn stop(&self) {
        self.stopped.store(true, Relaxed);
    }

    #[inline]
    pub(crate) fn is_stopped(&self) -> bool {
        self.stopped.load(Relaxed)
    }

    pub(crate) fn stop_on_panic(&self) -> PanicGuard<'_> {
        PanicGuard(self)
    }
}
