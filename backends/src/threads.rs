//! Fork–join parallelism for any number of threads, which the caller supplies.

use std::sync::{Mutex, PoisonError};

type Task<'a> = &'a mut (dyn FnMut() + Send);

/// The threads that some work may use. By default that is the calling thread alone.
///
/// Shared with `qapbound` only, and not part of the public API.
#[doc(hidden)]
#[derive(Debug, Clone, Copy)]
pub struct Threads {
    count: usize,
    join: fn(Task<'_>, Task<'_>),
    enter: fn(Task<'_>),
}

impl Default for Threads {
    #[inline]
    fn default() -> Self {
        Self::new(1, |first, second| (first(), second()).0, |task| task())
    }
}

impl Threads {
    /// The least order of a matrix whose work is long enough to be shared.
    const LEAST_ORDER: usize = 256;
    /// The fewest entries in a pass over memory that are worth handing to a thread.
    const LEAST_ENTRIES: usize = 1 << 16;

    /// So many threads. `join` calls each of its tasks once, and returns when both are done. `enter` calls its task
    /// once, with the other threads ready for the joins that it makes.
    #[inline]
    pub fn new(count: usize, join: fn(Task<'_>, Task<'_>), enter: fn(Task<'_>)) -> Self {
        Self { count: count.max(1), join, enter }
    }

    /// The number of threads. Without the feature `parallel` it is a constant, so that no parallel code is compiled.
    #[inline(always)]
    pub fn count(self) -> usize {
        if cfg!(any(feature = "parallel", test)) { self.count } else { 1 }
    }

    /// At most `count` of these threads, and at least one.
    #[inline]
    pub(crate) fn at_most(self, count: usize) -> Self {
        Self { count: count.clamp(1, self.count), ..self }
    }

    /// The threads for work on a matrix of this order.
    #[inline]
    pub fn at_order(self, order: usize) -> Self {
        self.at_most(if order >= Self::LEAST_ORDER { self.count } else { 1 })
    }

    /// The threads for each of two equal tasks that run side by side.
    #[inline]
    pub fn half(self) -> Self {
        self.at_most(self.count.div_ceil(2))
    }

    /// Calls each task once, and returns when both are done.
    #[inline]
    pub fn join(self, mut first: impl FnMut() + Send, mut second: impl FnMut() + Send) {
        if self.count() > 1 { (self.join)(&mut first, &mut second) } else { (first(), second()).0 }
    }

    /// Runs `work` that forks often and briefly, with the other threads ready for its tasks.
    #[inline]
    pub fn enter<T: Send>(self, work: impl FnOnce() -> T + Send) -> T {
        if self.count() == 1 {
            return work();
        }
        let (mut work, mut result) = (Some(work), None);
        (self.enter)(&mut || result = work.take().map(|work| work()));
        result.expect("`enter` calls its task")
    }

    /// Calls `work` `count` times, in parallel as far as threads are free.
    #[inline]
    fn repeat(self, count: usize, work: &(dyn Fn() + Sync)) {
        match count {
            0 | 1 => (0..count).for_each(|_| work()),
            _ => (self.join)(&mut || self.repeat(count / 2, work), &mut || {
                self.repeat(count - count / 2, work)
            }),
        }
    }

    /// Calls `work` on every item. The threads take the items in order.
    pub fn for_each<T>(self, items: impl ExactSizeIterator<Item = T> + Send, work: &(dyn Fn(T) + Sync)) {
        let count = self.count().min(items.len());
        if count <= 1 {
            return items.for_each(work);
        }
        let items = Mutex::new(items);
        let next = || items.lock().unwrap_or_else(PoisonError::into_inner).next();
        self.repeat(count, &|| std::iter::from_fn(next).for_each(work));
    }

    /// A pass over a matrix with rows of this `length`: calls `work` on each row, with its index.
    pub fn for_each_row<T: Send>(
        self,
        matrix: &mut [T],
        length: usize,
        work: impl Fn(usize, &mut [T]) + Sync,
    ) {
        let length = length.max(1);
        let height = Self::LEAST_ENTRIES.div_ceil(length);
        self.for_each(matrix.chunks_mut(height * length).enumerate(), &|(band, rows)| {
            (band * height..).zip(rows.chunks_mut(length)).for_each(|(i, row)| work(i, row));
        });
    }

    /// Threads for tests, each of which is started for its task.
    #[cfg(test)]
    pub(crate) fn scoped(count: usize) -> Self {
        let join: fn(Task<'_>, Task<'_>) = |first, second| {
            std::thread::scope(|scope| {
                scope.spawn(second);
                first();
            });
        };
        Self::new(count, join, |task| task())
    }
}
