//! Optional parallelism: rayon's current pool with the feature `parallel`, this thread without it.

use std::sync::{Mutex, MutexGuard, PoisonError};

#[cfg(feature = "parallel")]
use super::spin_wait;
use crate::backends::ForkJoin;

/// Below this order, giving A and B a thread each costs more than it saves.
pub(crate) const PARALLEL_ORDER: usize = 80;

/// How many threads share the work. Unless `parallel`, rayon's pool is not even started.
pub(crate) fn count(parallel: bool) -> usize {
    match parallel {
        #[cfg(feature = "parallel")]
        true => rayon::current_num_threads(),
        _ => 1,
    }
}

pub(crate) fn join<A: Send, B: Send>(
    parallel: bool,
    first: impl FnOnce() -> A + Send,
    second: impl FnOnce() -> B + Send,
) -> (A, B) {
    match parallel {
        #[cfg(feature = "parallel")]
        true => rayon::join(first, second),
        _ => (first(), second()),
    }
}

/// The fork-join hook for a backend that splits its work in two. Such splits are frequent and short, so call the
/// backend inside [`in_pool`].
pub(crate) fn executor(parallel: bool) -> ForkJoin {
    match count(parallel) {
        #[cfg(feature = "parallel")]
        2.. => ForkJoin::new(spin_wait::join),
        _ => ForkJoin::default(),
    }
}

/// Runs `work` that forks often and briefly. If `parallel`, it runs on a thread of the pool, and a second thread spins
/// ready for its jobs.
pub(crate) fn in_pool<T: Send>(parallel: bool, work: impl FnOnce() -> T + Send) -> T {
    match count(parallel) {
        #[cfg(feature = "parallel")]
        2.. => join(true, || spin_wait::with_spinning_thread(work), || ()).0,
        _ => work(),
    }
}

/// Calls `work` on every item with its index, at once if there are several, and returns the first error.
pub(crate) fn for_each<T: Send, E: Send>(
    items: &mut [T],
    work: impl Fn(usize, &mut T) -> Result<(), E> + Sync,
) -> Result<(), E> {
    #[cfg(feature = "parallel")]
    if items.len() > 1 {
        let mut outcomes: Vec<_> = items.iter().map(|_| Ok(())).collect();
        let jobs = Mutex::new(items.iter_mut().zip(&mut outcomes).enumerate());
        let count = lock(&jobs).len();
        fork_join(count, &|| {
            let Some((k, (item, outcome))) = lock(&jobs).next() else { return };
            *outcome = work(k, item);
        });
        return outcomes.into_iter().collect();
    }
    items.iter_mut().enumerate().try_for_each(|(k, item)| work(k, item))
}

/// Calls `work` `count` times in parallel. The function is not generic, so rayon's machinery is compiled once.
#[cfg(feature = "parallel")]
fn fork_join(count: usize, work: &(dyn Fn() + Sync)) {
    match count {
        0 | 1 => (0..count).for_each(|_| work()),
        _ => spin_wait::join(&mut || fork_join(count / 2, work), &mut || fork_join(count - count / 2, work)),
    }
}

/// Calls `work` on every item, if `parallel` on all threads, which take them in order. Returns the first error.
pub(crate) fn share_out<T>(
    parallel: bool,
    items: impl IntoIterator<Item = T, IntoIter: ExactSizeIterator + Send>,
    work: impl Fn(T) -> crate::Result<()> + Sync,
) -> crate::Result<()> {
    let items = items.into_iter();
    let mut threads = vec![(); count(parallel).min(items.len())];
    let items = Mutex::new(items);
    for_each(&mut threads, |_, ()| std::iter::from_fn(|| lock(&items).next()).try_for_each(&work))
}

/// Calls `work` on every item as [`share_out`] does, and returns the results in the items' order.
pub(crate) fn map<T, R: Send>(
    parallel: bool,
    items: impl IntoIterator<Item = T, IntoIter: ExactSizeIterator + Send>,
    work: impl Fn(T) -> crate::Result<R> + Sync,
) -> crate::Result<Vec<R>> {
    let items = items.into_iter();
    let mut results: Vec<Option<R>> = (0..items.len()).map(|_| None).collect();
    share_out(parallel, items.zip(&mut results), |(item, result)| {
        *result = Some(work(item)?);
        Ok(())
    })?;
    Ok(results.into_iter().flatten().collect())
}

/// A pool apart from the caller's, whose threads may all be waiting for this very work.
pub(crate) struct OwnPool {
    #[cfg(feature = "parallel")]
    pool: Option<rayon::ThreadPool>,
}

impl OwnPool {
    /// Starts a pool of this size, or returns `None` if the threads cannot be started. One thread needs no pool.
    pub(crate) fn new(threads: usize) -> Option<Self> {
        match threads {
            #[cfg(feature = "parallel")]
            2.. => {
                Some(Self { pool: Some(rayon::ThreadPoolBuilder::new().num_threads(threads).build().ok()?) })
            }
            _ => Some(Self {
                #[cfg(feature = "parallel")]
                pool: None,
            }),
        }
    }

    pub(crate) fn install<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        #[cfg(feature = "parallel")]
        if let Some(pool) = &self.pool {
            return pool.install(work);
        }
        work()
    }
}

/// Locks `mutex` and ignores poisoning: a panic in one thread ends the whole computation anyway.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(all(test, feature = "parallel"))]
mod tests {
    use super::*;

    /// Spinning threads steal each other's jobs, among them the job of spinning.
    #[test]
    fn several_callers_in_one_pool_each_get_all_their_work_done() {
        const ROUNDS: usize = 200;
        for threads in [1, 2, 5] {
            let mut counts = [[[0; 2]; 3]; 4];
            let count_halves = |[first, second]: &mut [usize; 2]| {
                executor(true).run(|| *first += 1, || *second += 1);
                Ok(())
            };
            let call = |_, items: &mut [[usize; 2]; 3]| {
                (0..ROUNDS).try_for_each(|_| in_pool(true, || share_out(true, &mut *items, count_halves)))
            };
            OwnPool::new(threads).unwrap().install(|| for_each(&mut counts, call)).unwrap();
            assert_eq!(counts, [[[ROUNDS; 2]; 3]; 4]);
        }
    }

    #[test]
    fn a_map_gives_every_result_in_order_or_an_error() {
        const COUNT: usize = 500;
        for threads in [2, 5] {
            OwnPool::new(threads).unwrap().install(|| {
                let squares = map(true, 0..COUNT, |k| Ok(k * k)).unwrap();
                assert_eq!(squares, Vec::from_iter((0..COUNT).map(|k| k * k)));
                let fail_last = |k| if k + 1 == COUNT { Err(crate::Error::Overflow) } else { Ok(k) };
                assert!(matches!(map(true, 0..COUNT, fail_last), Err(crate::Error::Overflow)));
            });
        }
    }
}
