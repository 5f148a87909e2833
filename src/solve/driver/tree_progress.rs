//! Linear extrapolation of the tree's progress, to tell whether a proof will end well before the time limit.
//!
//! ```text
//! time to finish ≈ seconds so far · (1 − share done) / (share done − share done before this call)
//! ```

/// The largest share of the remaining time that the extrapolated time may be. The guess is rough, and mostly low.
const SAFE_SHARE: f64 = 0.2;

/// The time and the progress of the tree's time slices in one call.
#[derive(Debug)]
pub(super) struct TreeProgress {
    seconds: f64,
    /// The share of the proof that was done before the first time slice.
    done_before: f64,
    /// The share of the proof that was done after the last time slice.
    done: f64,
}

impl TreeProgress {
    pub(super) fn new(done: f64) -> Self {
        Self { seconds: 0.0, done_before: done, done }
    }

    pub(super) fn record_slice(&mut self, seconds: f64, done: f64) {
        self.seconds += seconds;
        self.done = done;
    }

    /// Whether the proof is expected to end well within this time. A tree may seem nearly done for ever, so none is
    /// trusted once it has had more time than is left.
    pub(super) fn expects_a_proof_within(&self, seconds_left: f64) -> bool {
        let progress = self.done - self.done_before;
        self.seconds < seconds_left && self.seconds * (1.0 - self.done) < SAFE_SHARE * seconds_left * progress
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn expects_a_proof(done_before: f64, seconds: f64, done: f64) -> bool {
        let mut progress = TreeProgress::new(done_before);
        progress.record_slice(seconds, done);
        progress.expects_a_proof_within(20.0)
    }

    #[test]
    fn a_proof_is_expected_only_after_quick_progress_in_this_call() {
        assert!(expects_a_proof(0.0, 2.0, 0.5) && expects_a_proof(0.0, 10.0, 0.9));
        assert!(
            !expects_a_proof(0.0, 0.0, 0.0)
                && !expects_a_proof(0.0, 2.0, 0.1)
                && !expects_a_proof(0.9, 2.0, 0.91)
        );
    }

    #[test]
    fn a_tree_that_stays_nearly_done_is_not_trusted_to_the_end() {
        assert!(expects_a_proof(0.0, 19.0, 0.999) && !expects_a_proof(0.0, 21.0, 0.999));
    }
}
