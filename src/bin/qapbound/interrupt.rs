//! Ctrl-C, SIGTERM and SIGHUP: the first asks for the results so far, and a later one ends the program.

use std::ops::ControlFlow;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Once};
use std::time::{Duration, Instant};

use signal_hook::low_level;

use crate::terminal::print_message;

/// A second signal within this time is the same request, because `timeout` signals the program and then its whole
/// group.
const SAME_REQUEST: Duration = Duration::from_millis(500);
const NO_SIGNAL: u64 = u64::MAX;

#[cfg(unix)]
const SIGNALS: &[i32] = &[libc::SIGINT, libc::SIGTERM, libc::SIGHUP];
#[cfg(not(unix))]
const SIGNALS: &[i32] = &[libc::SIGINT, libc::SIGTERM];

#[derive(Debug)]
pub struct Interrupt {
    request: Arc<Request>,
    caught: Once,
}

#[derive(Debug)]
struct Request {
    origin: Instant,
    /// The microseconds from `origin` to the first signal.
    at: AtomicU64,
}

impl Request {
    fn age(&self) -> Option<Duration> {
        let at = self.at.load(Relaxed);
        (at != NO_SIGNAL).then(|| self.origin.elapsed().saturating_sub(Duration::from_micros(at)))
    }

    fn receive(&self, signal: i32) {
        match self.age() {
            None => self.at.store(self.origin.elapsed().as_micros() as u64, Relaxed),
            Some(age) if age > SAME_REQUEST => low_level::exit(128 + signal),
            Some(_) => {}
        }
    }
}

impl Interrupt {
    pub fn new() -> Self {
        Self {
            request: Arc::new(Request { origin: Instant::now(), at: AtomicU64::new(NO_SIGNAL) }),
            caught: Once::new(),
        }
    }

    /// Installs the signal handlers. Call this once the first input is read, because a signal must end a wait for
    /// standard input at once.
    #[allow(unsafe_code)]
    pub fn catch(&self) {
        self.caught.call_once(|| {
            for &signal in SIGNALS.iter().filter(|&&signal| !is_ignored(signal)) {
                let request = Arc::clone(&self.request);
                // SAFETY: the handler only uses atomics, `clock_gettime` and `_exit`, which are all
                // async-signal-safe, and it cannot panic.
                if let Err(error) = unsafe { low_level::register(signal, move || request.receive(signal)) } {
                    print_message(
                        "note",
                        &format!("signal {signal} will end the program without a result: {error}"),
                    );
                }
            }
        });
    }

    /// The time since the first signal.
    pub fn age(&self) -> Option<Duration> {
        self.request.age()
    }

    /// Tells an observer to break once a signal has arrived.
    pub fn control_flow(&self) -> ControlFlow<()> {
        if self.age().is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

/// Whether the parent chose to ignore this signal, as `nohup` does.
#[cfg(unix)]
#[allow(unsafe_code)]
fn is_ignored(signal: i32) -> bool {
    // SAFETY: all zeros are a valid `sigaction`, and with no new action the call only writes to it.
    unsafe {
        let mut current: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut current) == 0 && current.sa_sigaction == libc::SIG_IGN
    }
}

#[cfg(not(unix))]
fn is_ignored(_: i32) -> bool {
    false
}
