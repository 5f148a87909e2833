//! When a search ends.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::Duration;

use super::SolveOptions;
use crate::system::clock::Clock;

#[derive(Debug)]
pub(super) struct Control {
    clock: Clock,
    time_limit: Option<Duration>,
    node_limit: Option<u64>,
    nodes: AtomicU64,
    stopped: AtomicBool,
}

/// Stops the search if it is dropped by a panic.
pub(super) struct PanicGuard<'a>(&'a Control);

impl Drop for PanicGuard<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.0.stop();
        }
    }
}

impl Control {
    pub(super) fn new(options: &SolveOptions, clock: Clock) -> Self {
        Self {
            clock,
            time_limit: options.time_limit,
            node_limit: options.node_limit,
            nodes: AtomicU64::new(0),
            stopped: AtomicBool::new(false),
        }
    }

    pub(super) fn clock(&self) -> Clock {
        self.clock
    }

    pub(super) fn elapsed(&self) -> Duration {
        self.clock.elapsed()
    }

    pub(super) fn nodes(&self) -> u64 {
        self.nodes.load(Relaxed)
    }

    pub(super) fn count_nodes(&self, nodes: u64) {
        self.nodes.fetch_add(nodes, Relaxed);
    }

    /// Stops the search if it has reached a limit at this time.
    pub(super) fn apply_limits(&self, elapsed: Duration) {
        let out_of_time = self.time_limit.is_some_and(|limit| elapsed >= limit);
        if out_of_time || self.node_limit.is_some_and(|limit| self.nodes() >= limit) {
            self.stop();
        }
    }

    pub(super) fn stop(&self) {
        self.stopped.store(true, Relaxed);
    }

    #[inline]
    pub(super) fn is_stopped(&self) -> bool {
        self.stopped.load(Relaxed)
    }

    pub(super) fn stop_on_panic(&self) -> PanicGuard<'_> {
        PanicGuard(self)
    }
}
