//! Long work on a thread of its own, so that the caller can stop waiting for it.
//!
//! A backend's call cannot be interrupted, and at order 2000 it takes seconds. So where a limit or an
//! observer may end large work, a helper does it while the calling thread watches. A helper that is
//! left behind finishes the step that it is in, and then ends.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;

use crate::system::threads;

/// Below this order, no step takes more than about a tenth of a second on any backend.
pub(crate) const LONG_ORDER: usize = 200;
/// How long a helper gets to finish its step once it has been told to stop.
pub(crate) const GRACE: Duration = Duration::from_millis(150);
/// How long the caller waits before it looks at its limits again.
const TICK: Duration = Duration::from_millis(20);

/// What the caller hears from a helper.
pub(crate) enum Event<M, T> {
    Message(M),
    /// Nothing happened for a tick.
    Silence,
    Done(T),
}

/// A panic travels to the caller as an error.
type Signal<M, T> = std::thread::Result<Event<M, T>>;

pub(crate) struct Helper<M, T> {
    events: Receiver<Signal<M, T>>,
}

/// The helper's way to send messages.
pub(crate) struct Outbox<M, T> {
    events: Sender<Signal<M, T>>,
}

impl<M, T> Outbox<M, T> {
    /// The message is dropped if the caller has stopped waiting.
    pub(crate) fn send(&self, message: M) {
        _ = self.events.send(Ok(Event::Message(message)));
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
            _ = outbox.events.send(outcome.map(Event::Done));
        };
        std::thread::Builder::new().name("qapbound".into()).spawn(run).ok()?;
        Some(Self { events })
    }

    /// Waits for at most a tick. A panic of the helper goes on here.
    pub(crate) fn next(&self) -> Event<M, T> {
        self.events
            .recv_timeout(TICK)
            .unwrap_or(Ok(Event::Silence))
            .unwrap_or_else(|panic| resume_unwind(panic))
    }
}
