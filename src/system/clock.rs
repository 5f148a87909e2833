//! Elapsed time, without touching the system's clock unless someone needs it. wasm32 has none.

use std::time::{Duration, Instant};

#[derive(Debug, Clone, Copy)]
pub(crate) struct Clock {
    started: Option<Instant>,
}

impl Clock {
    /// A clock that starts now if it is `needed`, and otherwise stays at 0.
    pub(crate) fn start_if(needed: bool) -> Self {
        Self { started: needed.then(Instant::now) }
    }

    #[cfg(feature = "solve")]
    pub(crate) fn is_running(self) -> bool {
        self.started.is_some()
    }

    pub(crate) fn elapsed(self) -> Duration {
        self.started.map_or(Duration::ZERO, |started| started.elapsed())
    }
}
