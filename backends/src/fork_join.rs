//! Fork–join parallelism for two tasks, with the threads supplied by the caller.

/// One of the two tasks of a fork–join.
type Task<'a> = &'a mut (dyn FnMut() + Send);

/// A fork–join executor for two tasks. By default it runs one after the other. No result depends on it.
///
/// Shared with `qapbound` only, and not part of the public API.
#[doc(hidden)]
#[derive(Debug, Clone, Copy, Default)]
pub struct ForkJoin {
    join: Option<fn(Task<'_>, Task<'_>)>,
}

impl ForkJoin {
    /// The least order of a matrix whose work is long enough to be worth handing half of it to a thread.
    #[cfg(any(feature = "native", feature = "__typed"))]
    pub(crate) const MIN_PARALLEL_ORDER: usize = 256;

    /// The executor that uses `join`, which must call each task once, and return when both are done.
    pub fn new(join: fn(Task<'_>, Task<'_>)) -> Self {
        Self { join: Some(join) }
    }

    /// The executor for work on a matrix of this order: sequential below
    /// [`MIN_PARALLEL_ORDER`](Self::MIN_PARALLEL_ORDER).
    #[cfg(any(feature = "native", feature = "__typed"))]
    pub(crate) fn at_order(self, order: usize) -> Self {
        if order >= Self::MIN_PARALLEL_ORDER { self } else { Self::default() }
    }

    /// How many of `count` equal items the first task takes: all, if there is no thread for the second.
    #[cfg(feature = "native")]
    pub(crate) fn first_share(self, count: usize) -> usize {
        if self.is_parallel() { count.div_ceil(2) } else { count }
    }

    /// Whether the two tasks may run on different threads.
    #[cfg(feature = "native")]
    pub(crate) fn is_parallel(self) -> bool {
        self.join.is_some()
    }

    /// Calls each task once, and returns when both are done.
    pub fn run(self, mut first: impl FnMut() + Send, mut second: impl FnMut() + Send) {
        match self.join {
            Some(join) => join(&mut first, &mut second),
            None => {
                first();
                second();
            }
        }
    }
}

/// An executor for tests, which runs each second task on a new thread.
#[cfg(all(test, feature = "native"))]
pub(crate) fn on_threads() -> ForkJoin {
    ForkJoin::new(|first, second| {
        std::thread::scope(|scope| {
            scope.spawn(second);
            first();
        });
    })
}
