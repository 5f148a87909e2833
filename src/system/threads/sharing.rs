//! The frequent, short parallel sections of the strong bounds and the search.

use std::sync::OnceLock;
#[cfg(feature = "solve")]
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::executor;

/// Runs `work` that forks often and briefly. If `parallel`, it runs on a thread of the pool, and the other threads spin
/// ready for its jobs.
pub(crate) fn in_pool<T: Send>(parallel: bool, work: impl FnOnce() -> T + Send) -> T {
    executor(parallel).enter(work)
}

/// Calls `work` on every item, if `parallel` on all threads, which take them in order. Returns the first error.
pub(crate) fn share_out<T>(
    parallel: bool,
    items: impl IntoIterator<Item = T, IntoIter: ExactSizeIterator + Send>,
    work: impl Fn(T) -> crate::Result<()> + Sync,
) -> crate::Result<()> {
    let first_error = OnceLock::new();
    executor(parallel).for_each(items.into_iter(), &|item| {
        if first_error.get().is_none()
            && let Err(error) = work(item)
        {
            first_error.get_or_init(|| error);
        }
    });
    first_error.into_inner().map_or(Ok(()), Err)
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

/// Locks `mutex` and ignores poisoning: a panic in one thread ends the whole computation anyway.
#[cfg(feature = "solve")]
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(all(test, feature = "parallel"))]
mod tests {
    use super::*;
    use crate::system::threads::{OwnPool, for_each};

    /// Spinning threads take each other's jobs, among them the job of spinning.
    #[test]
    fn several_callers_in_one_pool_each_get_all_their_work_done() {
        const ROUNDS: usize = 200;
        for threads in [1, 2, 5] {
            let mut counts = [[[0; 2]; 3]; 4];
            let count_halves = |[first, second]: &mut [usize; 2]| {
                executor(true).join(|| *first += 1, || *second += 1);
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
