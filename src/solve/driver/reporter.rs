//! Calling the caller's observer.

use std::ops::ControlFlow;
use std::sync::Mutex;
use std::time::Duration;

use crate::solve::state::{Budget, Checkpoint, SharedState, SolveProgress};

/// The time between two calls of the observer is this share of the time so far, within the two limits below. So it is
/// short at first, when the cost and the bound change fastest.
const PERIOD_SHARE: f64 = 0.125;
const SHORTEST_PERIOD: Duration = Duration::from_millis(1);
const LONGEST_PERIOD: Duration = Duration::from_millis(50);

/// The caller's callback, which sees the progress and can ask for a checkpoint.
pub(crate) type Observer<'a> =
    &'a mut (dyn FnMut(&SolveProgress, &dyn Fn() -> Checkpoint) -> ControlFlow<()> + Send);

/// The observer, and when it is next due.
pub(crate) struct Paced<O> {
    observer: Option<Mutex<(O, Duration)>>,
}

/// The paced observer of a dense search.
pub(super) type Reporter<'a> = Paced<Observer<'a>>;

impl<O> Paced<O> {
    pub(crate) fn new(observer: Option<O>) -> Self {
        Self { observer: observer.map(|observer| Mutex::new((observer, Duration::ZERO))) }
    }

    /// Applies the limits. Then passes the observer and the elapsed time to `call`, if it is due and no other thread is
    /// calling it.
    pub(crate) fn poll_with(&self, budget: &Budget, call: impl FnOnce(&mut O, Duration) -> ControlFlow<()>) {
        let elapsed = budget.elapsed();
        budget.apply_limits(elapsed);
        let Some(Ok(mut guard)) = self.observer.as_ref().map(Mutex::try_lock) else { return };
        let (observer, due) = &mut *guard;
        if elapsed < *due {
            return;
        }
        if call(observer, elapsed).is_break() {
            budget.stop();
        }
        // Counted from now, so that a slow observer leaves time for the search.
        *due = budget.elapsed() + elapsed.mul_f64(PERIOD_SHARE).clamp(SHORTEST_PERIOD, LONGEST_PERIOD);
    }
}

impl Reporter<'_> {
    /// Applies the limits, and shows the search to the observer if it is due.
    pub(super) fn poll(&self, shared: &SharedState, budget: &Budget) {
        if shared.has_reached_gap() {
            budget.stop();
        }
        self.poll_with(budget, |observer, elapsed| {
            observer(&shared.progress(budget.nodes(), elapsed), &|| shared.checkpoint(budget.nodes()))
        });
    }
}
