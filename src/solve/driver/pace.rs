//! How fast the tree gets on, and whether that promises a proof well before the time limit.

/// The rest of the tree may be guessed at this share of the time that is left. The guess is rough, and mostly low.
const SAFE_SHARE: f64 = 0.2;

/// The tree's turns in one call.
#[derive(Debug)]
pub(super) struct TreePace {
    seconds: f64,
    /// The share of the proof that was done before the first turn, and after the last.
    done_before: f64,
    done: f64,
}

impl TreePace {
    pub(super) fn new(done: f64) -> Self {
        Self { seconds: 0.0, done_before: done, done }
    }

    pub(super) fn note_turn(&mut self, seconds: f64, done: f64) {
        self.seconds += seconds;
        self.done = done;
    }

    /// A tree may seem nearly done for ever, so none is trusted once it has had more time than is left.
    pub(super) fn promises_a_proof_within(&self, seconds_left: f64) -> bool {
        let progress = self.done - self.done_before;
        self.seconds < seconds_left && self.seconds * (1.0 - self.done) < SAFE_SHARE * seconds_left * progress
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn promises(done_before: f64, seconds: f64, done: f64) -> bool {
        let mut pace = TreePace::new(done_before);
        pace.note_turn(seconds, done);
        pace.promises_a_proof_within(20.0)
    }

    #[test]
    fn only_quick_progress_in_this_call_promises_a_proof() {
        assert!(promises(0.0, 2.0, 0.5) && promises(0.0, 10.0, 0.9));
        assert!(!promises(0.0, 0.0, 0.0) && !promises(0.0, 2.0, 0.1) && !promises(0.9, 2.0, 0.91));
    }

    #[test]
    fn a_tree_that_stays_nearly_done_is_not_trusted_to_the_end() {
        assert!(promises(0.0, 19.0, 0.999) && !promises(0.0, 21.0, 0.999));
    }
}
