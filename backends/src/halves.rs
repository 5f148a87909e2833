//! Work in two halves, which the caller may give a thread each.

type Half<'a> = &'a mut (dyn FnMut() + Send);

/// How two halves are run: by default one after the other. No result depends on it.
///
/// Shared with `qapbound` only, and not part of the public API.
#[doc(hidden)]
#[derive(Debug, Clone, Copy, Default)]
pub struct Halves {
    join: Option<fn(Half<'_>, Half<'_>)>,
}

impl Halves {
    /// Below this order, the work on a matrix is too short to hand half of it to a thread.
    pub(crate) const LEAST_ORDER: usize = 256;

    /// `join` calls each half once, and returns when both are done.
    pub fn by(join: fn(Half<'_>, Half<'_>)) -> Self {
        Self { join: Some(join) }
    }

    /// For the work on a matrix of this order.
    pub(crate) fn at_order(self, order: usize) -> Self {
        if order >= Self::LEAST_ORDER { self } else { Self::default() }
    }

    /// How many of so many equal items the first half takes: all, if there is no thread for the second.
    #[cfg(feature = "native")]
    pub(crate) fn first_of(self, count: usize) -> usize {
        if self.are_shared() { count.div_ceil(2) } else { count }
    }

    #[cfg(feature = "native")]
    pub(crate) fn are_shared(self) -> bool {
        self.join.is_some()
    }

    /// Calls each once.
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

/// For tests: each second half runs on a new thread.
#[cfg(all(test, feature = "native"))]
pub(crate) fn on_threads() -> Halves {
    Halves::by(|first, second| {
        std::thread::scope(|scope| {
            scope.spawn(second);
            first();
        });
    })
}
