//! Spin-waiting for the threads of rayon's pool.
//!
//! Rayon's threads go to sleep after microseconds without a job. On a virtual machine the host then takes their core,
//! and may need milliseconds to give it back, which is longer than most parallel sections of a step.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

/// A thread stops spinning, and may sleep, once it has had no job for this long.
const SPIN_TIMEOUT: Duration = Duration::from_millis(20);

/// A thread stops asking the others to spin at about so many open requests, which would pile up while they are busy.
const MOST_PENDING: usize = 16;

/// The cores that the process may use in full, by its affinity and by its control groups' quota of time.
static CORES: LazyLock<usize> = LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));

thread_local! {
    /// How many parallel sections and spinning jobs this thread is in.
    static DEPTH: Cell<usize> = const { Cell::new(0) };
    /// Has one clone for each of this thread's requests to spin that some thread has not yet taken.
    static PENDING: Arc<()> = Arc::default();
}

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

/// Runs `work` in the pool, while the threads that are free spin ready for the jobs that it spawns. The call does not
/// wait for those threads, which may have stolen a long job of another caller's.
pub(super) fn with_spinning_threads(work: &mut (dyn FnMut() + Send)) {
    rayon::scope(|_| {
        let is_working = Arc::new(AtomicBool::new(false));
        let _guard = FlagGuard::new(&is_working);
        let pending = PENDING.with(Arc::clone);
        if Arc::strong_count(&pending) <= MOST_PENDING {
            let flag = Arc::clone(&is_working);
            // No thread can steal another's job of a broadcast.
            rayon::spawn_broadcast(move |_| {
                let _counted = &pending;
                spin_unless_nested(&flag);
            });
        }
        nested(work);
    });
}

/// [`run_jobs_while`] on a thread that is idle. A thread that waits in a [`join`] may take this job too, and must not
/// spin in it: the flag may be cleared only once that very join has returned.
fn spin_unless_nested(flag: &AtomicBool) {
    if DEPTH.get() == 0 {
        nested(|| run_jobs_while(flag));
    }
}

/// Runs `work` one level deeper in this thread's joins.
fn nested(work: impl FnOnce()) {
    struct Level;
    impl Drop for Level {
        fn drop(&mut self) {
            DEPTH.set(DEPTH.get() - 1);
        }
    }
    DEPTH.set(DEPTH.get() + 1);
    let _level = Level;
    work();
}

/// Calls `first` and `second`, in parallel if a thread is free. The thread of `first` spins while it waits for
/// `second`.
pub(super) fn join(first: &mut (dyn FnMut() + Send), second: &mut (dyn FnMut() + Send)) {
    let is_running = AtomicBool::new(false);
    rayon::join(
        || {
            nested(|| {
                first();
                run_jobs_while(&is_running);
            });
        },
        || {
            let _guard = FlagGuard::new(&is_running);
            nested(second);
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
