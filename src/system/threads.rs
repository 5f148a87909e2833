//! Optional parallelism: rayon's current pool with the feature `parallel`, this thread without it.

#[cfg(feature = "relaxations")]
mod sharing;

#[cfg(feature = "relaxations")]
pub(crate) use sharing::*;

#[cfg(feature = "parallel")]
use super::spin_wait;
use crate::backends::Threads;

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

/// The threads for work that forks often and briefly.
#[inline]
pub(crate) fn executor(parallel: bool) -> Threads {
    match count(parallel) {
        #[cfg(feature = "parallel")]
        count @ 2.. => Threads::new(count, spin_wait::join, spin_wait::with_spinning_threads),
        _ => Threads::default(),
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

/// Calls `work` on every item with its index, on as many threads as there are, and returns the first error.
pub(crate) fn for_each<T: Send, E: Send>(
    items: &mut [T],
    work: impl Fn(usize, &mut T) -> Result<(), E> + Sync,
) -> Result<(), E> {
    #[cfg(feature = "parallel")]
    if items.len() > 1 {
        let mut outcomes: Vec<_> = items.iter().map(|_| Ok(())).collect();
        let jobs = items.iter_mut().zip(&mut outcomes).enumerate();
        executor(true).for_each(jobs, &|(k, (item, outcome))| *outcome = work(k, item));
        return outcomes.into_iter().collect();
    }
    items.iter_mut().enumerate().try_for_each(|(k, item)| work(k, item))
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
