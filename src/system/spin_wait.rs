//! Spin-waiting for the threads of rayon's pool.
//!
//! Rayon's threads go to sleep after microseconds without a job. On a virtual machine the host then takes their core,
//! and may need milliseconds to give it back, which is longer than most parallel sections of a step.

#[cfg(feature = "relaxations")]
use std::sync::Arc;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// A thread stops spinning, and may sleep, once it has had no job for this long.
const SPIN_TIMEOUT: Duration = Duration::from_millis(20);

/// The cores that the process may use in full, by its affinity and by its control groups' quota of time.
static CORES: LazyLock<usize> = LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));

/// Keeps a flag set until it is dropped, also by a panic. The flag only says how long to spin: rayon synchronises the
/// results.
struct FlagGuard<'a>(&'a AtomicBool);

impl<'a> FlagGuard<'a> {
    fn new(flag: &'a AtomicBool) -> Self {
        flag.store(true, Relaxed);
        Self(flag)
    }
}

impl Drop for FlagGuard<'_> {
    fn drop(&mut self) {
        self.0.store(false, Relaxed);
    }
}

/// Runs `work` while a second thread, if one is free, spins ready for the jobs that `work` spawns. The call does not
/// wait for that thread, which may have stolen a long job of another caller's.
#[cfg(feature = "relaxations")]
pub(super) fn with_spinning_thread<T>(work: impl FnOnce() -> T) -> T {
    let is_working = Arc::new(AtomicBool::new(false));
    let _guard = FlagGuard::new(&is_working);
    let flag = Arc::clone(&is_working);
    rayon::spawn(move || run_jobs_while(&flag));
    work()
}

/// Calls `first` and `second`, in parallel if a thread is free. The thread of `first` spins while it waits for
/// `second`.
pub(super) fn join(first: &mut (dyn FnMut() + Send), second: &mut (dyn FnMut() + Send)) {
    let is_running = AtomicBool::new(false);
    rayon::join(
        || {
            first();
            run_jobs_while(&is_running);
        },
        || {
            let _guard = FlagGuard::new(&is_running);
            second();
        },
    );
}

/// Runs the pool's jobs while `flag` is set. With more threads than cores it returns as soon as there is no job, since
/// spinning would take processor time from the threads that work.
fn run_jobs_while(flag: &AtomicBool) {
    let timeout = if rayon::current_num_threads() <= *CORES { SPIN_TIMEOUT } else { Duration::ZERO };
    let mut idle_since = None;
    while flag.load(Relaxed) {
        if rayon::yield_now() == Some(rayon::Yield::Executed) {
            idle_since = None;
        } else if idle_since.get_or_insert_with(Instant::now).elapsed() < timeout {
            std::thread::yield_now();
        } else {
            return;
        }
    }
}
