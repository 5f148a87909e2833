//! What the search asks of a [`Tracker`].

use std::time::Duration;

use super::{Stop, Tracker};

impl Tracker<'_> {
    /// Replaces the time limit, also if that has been reached.
    pub(crate) fn set_time_limit(&mut self, limit: Duration) {
        self.watch.limits.time = Some(limit);
        if self.report.stop == Stop::TimeLimit {
            self.report.stop = Stop::Finished;
        }
    }
}
