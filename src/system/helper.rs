//! Long work on a thread of its own, so that the caller can stop waiting for it.
//!
//! A backend's call cannot be interrupted, and at order 2000 it takes seconds. So where a limit or an
//! observer may end large work, a helper does it while the calling thread watches. A helper that is
//! left behind finishes the step that it is in, and then ends.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;

use crate::system::threads;

/// The order from which a step counts as long. Below it, none takes more than about a tenth of a second on any backend.
pub(crate) const LONG_ORDER: usize = 200;
/// How long a helper gets to finish its step once it has been told to stop.
pub(crate) const GRACE: Duration = Duration::from_millis(150);
/// How long the caller waits for the helper before it checks its limits again.
const POLL_INTERVAL: Duration = Duration::from_millis(20);

/// The result of polling a helper thread.
pub(crate) enum Event<M, T> {
    Message(M),
    /// Nothing arrived within [`POLL_INTERVAL`].
    Silence,
    Done(T),
}

/// An [`Event`] on the channel. A panic of the helper travels to the caller as the error.
type Signal<M, T> = std::thread::Result<Event<M, T>>;

/// The caller's handle on a helper thread, which sends messages `M` and ends with a result `T`.
pub(crate) struct Helper<M, T> {
    events: Receiver<Signal<M, T>>,
}

/// The helper's way to send messages.
pub(crate) struct Outbox<M, T> {
    events: Sender<Signal<M, T>>,
}

impl<M, T> Outbox<M, T> {
    /// Sends a message to the caller, who may have stopped waiting.
    pub(crate) fn send(&self, message: M) {
        self.events.send(Ok(Event::Message(message))).ok();
    }
}

impl<M: Send + 'static, T: Send + 'static> Helper<M, T> {
    /// Starts `work`, with a pool as large as the current one if `parallel`. `None` if the system has
    /// no thread to give.
    pub(crate) fn start(
        parallel: bool,
        work: impl FnOnce(&Outbox<M, T>) -> T + Send + 'static,
    ) -> Option<Self> {
        let (sender, events) = channel();
        let pool = threads::OwnPool::new(threads::count(parallel))?;
        let run = move || {
            let outbox = Outbox { events: sender };
            let outcome = catch_unwind(AssertUnwindSafe(|| pool.install(|| work(&outbox))));
            outbox.events.send(outcome.map(Event::Done)).ok();
        };
        std::thread::Builder::new().name("qapbound".into()).spawn(run).ok()?;
        Some(Self { events })
    }

    /// Waits for the next event, for at most [`POLL_INTERVAL`]. A panic of the helper is resumed on this thread.
    pub(crate) fn next(&self) -> Event<M, T> {
        self.events
            .recv_timeout(POLL_INTERVAL)
            .unwrap_or(Ok(Event::Silence))
            .unwrap_or_else(|panic| resume_unwind(panic))
    }
}
