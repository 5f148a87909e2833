//! Counting a local search's work, and asking its host whether to go on.

/// Between two calls of the host: a tenth of a millisecond or so.
pub(super) const WORK_PER_POLL: f64 = 400_000.0;

/// Work that stands for no limit. Small sums are still felt beside it.
pub(super) const ENDLESS: f64 = (1u64 << 52) as f64;

/// Who the searches work for.
pub(crate) trait Host {
    /// Takes a permutation of the whole problem, which seems the best so far.
    fn offer(&mut self, permutation: &[usize]);
    fn go_on(&mut self) -> bool;
    /// Hears that no work is left which would be of little use unless it were finished.
    fn note_start_is_whole(&mut self) {}
}

/// The work that one call has left, and its host's say.
pub(super) struct Meter<'a> {
    pub(super) left: f64,
    unpolled: f64,
    is_stopped: bool,
    pub(super) host: &'a mut dyn Host,
}

impl<'a> Meter<'a> {
    pub(super) fn new(work: f64, host: &'a mut dyn Host) -> Self {
        Self { left: work, unpolled: WORK_PER_POLL, is_stopped: false, host }
    }

    /// As [`measure`](Self::measure), but the task sees at most so much work as left.
    pub(super) fn within<T>(&mut self, most: f64, task: impl FnOnce(&mut Self) -> T) -> (T, f64) {
        let held_back = (self.left - most).max(0.0);
        self.left -= held_back;
        let measured = self.measure(task);
        self.left += held_back;
        measured
    }

    /// Returns the task's outcome, and the work that it did.
    pub(super) fn measure<T>(&mut self, task: impl FnOnce(&mut Self) -> T) -> (T, f64) {
        let before = self.left;
        let outcome = task(self);
        (outcome, before - self.left)
    }

    /// Counts work that was done, and says whether more may be.
    #[inline]
    pub(super) fn spend(&mut self, work: f64) -> bool {
        self.borrow(work) && self.left > 0.0
    }

    /// Counts work of a kind that cannot pause, and says whether the host allows more.
    #[inline]
    pub(super) fn borrow(&mut self, work: f64) -> bool {
        self.left -= work;
        self.unpolled += work;
        if self.unpolled >= WORK_PER_POLL {
            self.unpolled = 0.0;
            self.is_stopped |= !self.host.go_on();
        }
        !self.is_stopped
    }
}
