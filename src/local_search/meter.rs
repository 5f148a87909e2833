//! Counting a local search's work, and asking its host whether to go on.

/// The work between two polls of the host: about a tenth of a millisecond.
pub(crate) const WORK_PER_POLL: f64 = 400_000.0;

/// About the work that the local searches do in a second.
pub(crate) const SPEED: f64 = 2e9;

/// An amount of work that stands for no limit. It is small enough that subtracting 1 is still exact.
pub(crate) const UNLIMITED_WORK: f64 = (1u64 << 52) as f64;

/// The caller of the local searches: receives their permutations, and can stop them.
pub(crate) trait Host {
    /// Receives a permutation of the whole problem, which is the best so far by the search's rounded costs.
    fn offer(&mut self, permutation: &[usize]);
    /// Whether the search may continue.
    fn go_on(&mut self) -> bool;
}

/// Counts down the work that one call may do, and polls the host at intervals.
pub(crate) struct WorkMeter<'a> {
    /// The work that is left. It is negative after an overrun.
    pub(crate) left: f64,
    work_since_poll: f64,
    is_stopped: bool,
    pub(crate) host: &'a mut dyn Host,
}

impl<'a> WorkMeter<'a> {
    pub(crate) fn new(work: f64, host: &'a mut dyn Host) -> Self {
        Self { left: work, work_since_poll: WORK_PER_POLL, is_stopped: false, host }
    }

    /// Runs a task that sees at most `most` work as left. Returns its outcome, and the work that it did.
    pub(crate) fn within<T>(&mut self, most: f64, task: impl FnOnce(&mut Self) -> T) -> (T, f64) {
        let held_back = (self.left - most).max(0.0);
        self.left -= held_back;
        let measured = self.measure(task);
        self.left += held_back;
        measured
    }

    /// Runs a task. Returns its outcome, and the work that it did.
    pub(crate) fn measure<T>(&mut self, task: impl FnOnce(&mut Self) -> T) -> (T, f64) {
        let before = self.left;
        let outcome = task(self);
        (outcome, before - self.left)
    }

    /// Counts work that was done. Returns whether work is left and the host allows more.
    #[inline]
    pub(crate) fn spend(&mut self, work: f64) -> bool {
        self.charge(work) && self.left > 0.0
    }

    /// Counts work that was done in a step that cannot pause, and so may overrun. Returns whether the host allows more.
    #[inline]
    pub(crate) fn charge(&mut self, work: f64) -> bool {
        self.left -= work;
        self.work_since_poll += work;
        if self.work_since_poll >= WORK_PER_POLL {
            self.work_since_poll = 0.0;
            self.is_stopped |= !self.host.go_on();
        }
        !self.is_stopped
    }
}

/// A host that ignores every permutation and never stops the search.
#[cfg(test)]
pub(crate) struct IdleHost;

#[cfg(test)]
impl Host for IdleHost {
    fn offer(&mut self, _: &[usize]) {}

    fn go_on(&mut self) -> bool {
        true
    }
}
