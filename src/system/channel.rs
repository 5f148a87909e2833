//! A channel from one thread to another, as a queue under a lock.
//!
//! `std::sync::mpsc` compiles three lock-free queues for each type of message, which is a noticeable part of a small
//! build. These channels carry one message for each long step.

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

struct Queue<T> {
    messages: VecDeque<T>,
    /// Whether the sender has been dropped.
    is_closed: bool,
}

struct Shared<T> {
    queue: Mutex<Queue<T>>,
    changed: Condvar,
}

impl<T> Shared<T> {
    fn lock(&self) -> MutexGuard<'_, Queue<T>> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The sending end of a [`channel`].
pub(crate) struct Sender<T>(Arc<Shared<T>>);

/// The receiving end of a [`channel`].
pub(crate) struct Receiver<T>(Arc<Shared<T>>);

/// A new, unbounded channel. Messages that nobody receives are dropped with its last end.
pub(crate) fn channel<T>() -> (Sender<T>, Receiver<T>) {
    let queue = Mutex::new(Queue { messages: VecDeque::new(), is_closed: false });
    let shared = Arc::new(Shared { queue, changed: Condvar::new() });
    (Sender(Arc::clone(&shared)), Receiver(shared))
}

impl<T> Sender<T> {
    pub(crate) fn send(&self, message: T) {
        self.0.lock().messages.push_back(message);
        self.0.changed.notify_one();
    }
}

impl<T> Drop for Sender<T> {
    fn drop(&mut self) {
        self.0.lock().is_closed = true;
        self.0.changed.notify_one();
    }
}

impl<T> Receiver<T> {
    /// Waits for the next message. `None` once the sender is gone and all its messages have been received.
    pub(crate) fn receive(&self) -> Option<T> {
        let waited = self.0.changed.wait_while(self.0.lock(), must_wait);
        waited.unwrap_or_else(PoisonError::into_inner).messages.pop_front()
    }

    /// [`receive`](Self::receive), which also gives `None` if no message comes within `timeout`.
    pub(crate) fn receive_within(&self, timeout: Duration) -> Option<T> {
        let waited = self.0.changed.wait_timeout_while(self.0.lock(), timeout, must_wait);
        waited.unwrap_or_else(PoisonError::into_inner).0.messages.pop_front()
    }
}

fn must_wait<T>(queue: &mut Queue<T>) -> bool {
    queue.messages.is_empty() && !queue.is_closed
}

#[test]
fn messages_arrive_in_order_until_the_sender_is_gone() {
    let (sender, receiver) = channel();
    assert_eq!(receiver.receive_within(Duration::from_millis(1)), None);
    std::thread::spawn(move || (0..1000).for_each(|k| sender.send(k)));
    assert!(std::iter::from_fn(|| receiver.receive()).eq(0..1000));
}
