//! A bandit-style scheduler, which divides work between candidates by what each has gained for its work.
//!
//! A candidate is anything that raises a value in time slices and can be resumed: a bound, or minus a cost. Most gain
//! about as much from each doubling of their work as from the last. So the next slice goes to the highest priority:
//!
//! ```text
//! priority = weight / (work so far + least work of the next slice)
//! weight   = exploration bonus + clamp((gain in the last doubling − lag/d) / (scale + lag), 0, 1)
//! slice    = min(max(least work of the next slice, GROWTH·work so far), work left)
//! ```
//!
//! The lag is how far a competing candidate is behind the leader, and d is the number of doublings that it has to catch
//! up in. Until a candidate has a value, its weight is its prior. In the long run each has work in proportion to its
//! weight. Work may be in any unit: time where there is a limit, and else a count, so that the same slices are run on
//! any machine.

/// The prior of a candidate that the data favour.
pub(crate) const FAVOURED: f64 = 1.0;
/// The prior of a candidate about which the data say nothing.
pub(crate) const POSSIBLE: f64 = 0.2;
/// The prior of a candidate that the data speak against.
pub(crate) const UNLIKELY: f64 = 0.02;
/// The exploration bonus of a candidate whose gains are steady, which is all its weight once they have ended.
const STEADY_BONUS: f64 = 0.002;
/// A slice adds this share to a candidate's work, if it can be that short.
const GROWTH: f64 = 0.5;
/// The factor on the exploration bonus of the leader among competing candidates.
const LEADER_BONUS_FACTOR: f64 = 4.0;
/// A leader that still gains gets this share of all work, before another candidate runs a slice that may use up the
/// time. A gain counts as none if it is at most [`UNLIKELY`] times what the other's prior predicts.
const LEAST_LEADER_SHARE: f64 = 0.1;
/// The most doublings of its work that a lagging candidate is given to catch up.
const CATCH_UP_DOUBLINGS: f64 = 3.0;
/// A candidate that would not add this share of the scale is exhausted.
const NEGLIGIBLE_GAIN: f64 = 1e-6;

/// What is known of a candidate before it runs. The data's structure may set these numbers, and nothing else.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Prior {
    /// The prior: the share of the scale that the candidate is expected to gain, until its gain has been measured.
    pub(crate) expected_gain: f64,
    /// The least work of the candidate's first slice.
    pub(crate) first_work: f64,
    /// The exploration bonus: the share of the scale that any later doubling may gain, whatever the last one did.
    pub(crate) exploration_bonus: f64,
    /// The value that a competing candidate starts from, if that is known to be below the others'.
    pub(crate) starting_value: Option<f64>,
}

impl Prior {
    /// The entry of a candidate that has little more to give once it stops gaining.
    pub(crate) fn steady(expected_gain: f64, first_work: f64) -> Self {
        Self { expected_gain, first_work, exploration_bonus: STEADY_BONUS, starting_value: None }
    }

    /// The entry of a candidate that may gain at any time, so that its exploration bonus equals its prior.
    #[cfg(feature = "solve")]
    pub(crate) fn stochastic(expected_gain: f64, first_work: f64) -> Self {
        Self { exploration_bonus: expected_gain, ..Self::steady(expected_gain, first_work) }
    }
}

/// What a candidate has done in a time slice.
#[derive(Debug, Clone, Copy)]
pub(crate) struct SliceResult {
    pub(crate) work: f64,
    /// The highest value that the candidate has reached by itself, if it has one.
    pub(crate) value: Option<f64>,
    /// The least work of the candidate's next slice. `None` if it has finished.
    pub(crate) next_work: Option<f64>,
}

/// A time slice that is due: whose it is, and how much work it has.
#[derive(Debug, Clone, Copy)]
pub(crate) struct TimeSlice {
    index: usize,
    pub(crate) work: f64,
}

#[derive(Debug)]
struct Record<C> {
    candidate: C,
    prior: Prior,
    work: f64,
    next_work: f64,
    /// The candidate's (work, highest value) after some of its slices. The last point is from the latest slice with a
    /// value.
    curve: Vec<(f64, f64)>,
}

#[derive(Debug)]
pub(crate) struct Scheduler<C> {
    records: Vec<Record<C>>,
    /// Whether only the highest value counts. Otherwise the gains add up.
    are_competing: bool,
    /// What gains are measured against. `None` stands for the total gain so far.
    scale: Option<f64>,
    /// The value before the first slice.
    initial_value: f64,
    /// The highest value so far.
    best: f64,
}

impl<C> Scheduler<C> {
    /// A scheduler for competing candidates: only the best one counts, and `origin` is the value to beat.
    pub(crate) fn competing(initial_value: f64) -> Self {
        Self { records: Vec::new(), are_competing: true, scale: None, initial_value, best: initial_value }
    }

    /// A scheduler for cooperating candidates, whose values are their gains and add up.
    #[cfg(feature = "solve")]
    pub(crate) fn cooperating() -> Self {
        Self { are_competing: false, ..Self::competing(0.0) }
    }

    /// Sets the scale that gains are measured against: how much is left to gain.
    pub(crate) fn set_scale(&mut self, scale: f64) {
        self.scale = Some(scale);
    }

    /// Adds a candidate. Among equal priorities, the one added first runs first.
    pub(crate) fn enter(&mut self, candidate: C, prior: Prior) {
        self.records.push(Record {
            candidate,
            prior,
            work: 0.0,
            next_work: prior.first_work,
            curve: Vec::new(),
        });
    }

    /// Adds a candidate that has done `work` already.
    #[cfg(feature = "solve")]
    pub(crate) fn enter_after(&mut self, work: f64, candidate: C, prior: Prior) {
        self.enter(candidate, prior);
        self.records.last_mut().into_iter().for_each(|record| record.work = work);
    }

    /// Lets `revise` correct the entries of the candidates that have not run yet.
    pub(crate) fn revise(&mut self, mut revise: impl FnMut(&C, &mut Prior)) {
        for record in self.records.iter_mut().filter(|record| record.work == 0.0) {
            revise(&record.candidate, &mut record.prior);
            record.next_work = record.prior.first_work;
        }
    }

    /// Removes the candidates for which `keeps` is false. This invalidates any earlier [`TimeSlice`].
    pub(crate) fn retain(&mut self, mut keeps: impl FnMut(&C) -> bool) {
        self.records.retain(|record| keeps(&record.candidate));
    }

    /// Removes the candidates that have not begun, and would start further below the leader than the `gap` that is left
    /// above it. They would not catch up, unless the leader has started there too, and they would take memory.
    pub(crate) fn drop_dominated(&mut self, gap: f64) {
        let leads = |record: &Record<C>| record.curve.last().is_some_and(|last| last.1 >= self.best);
        if !self.records.iter().any(|record| leads(record) && record.prior.starting_value.is_some()) {
            self.records.retain(|record| {
                record.work > 0.0 || record.prior.starting_value.is_none_or(|start| self.best - start <= gap)
            });
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.records.is_empty()
    }

    pub(crate) fn candidates(&mut self) -> impl Iterator<Item = &mut C> {
        self.records.iter_mut().map(|record| &mut record.candidate)
    }

    pub(crate) fn candidate(&mut self, slice: TimeSlice) -> &mut C {
        &mut self.records[slice.index].candidate
    }

    /// The next time slice, where `left` is the work that remains for all candidates together.
    pub(crate) fn next(&self, left: f64) -> Option<TimeSlice> {
        let priority = |record: &Record<C>| {
            // A first slice that is cut short gains less, so it counts in full. A later one can be fitted to what is
            // left.
            let next_work = if record.work > 0.0 { record.next_work.min(left) } else { record.next_work };
            self.weight(record, left) / (record.work + next_work).max(f64::MIN_POSITIVE.sqrt())
        };
        let priorities = self.records.iter().map(priority).enumerate();
        let (index, _) = priorities.min_by(|x, y| y.1.total_cmp(&x.1))?;
        let slice_of = |index: usize| {
            let record = &self.records[index];
            TimeSlice { index, work: record.next_work.max(GROWTH * record.work).min(left) }
        };
        let all_work = slice_of(index).work + self.records.iter().map(|record| record.work).sum::<f64>();
        let least_gain = UNLIKELY * self.records[index].prior.expected_gain * self.scale();
        let is_starved_leader = |record: &Record<C>| {
            let leads = self.are_competing && record.curve.last().is_some_and(|last| last.1 >= self.best);
            let gains = record.gain(2.0).is_some_and(|gain| gain > least_gain);
            leads && gains && record.work < LEAST_LEADER_SHARE * all_work
        };
        Some(slice_of(self.records.iter().position(is_starved_leader).unwrap_or(index)))
    }

    /// Records the outcome of a time slice.
    pub(crate) fn end(&mut self, slice: TimeSlice, SliceResult { work, value, next_work }: SliceResult) {
        let record = &mut self.records[slice.index];
        record.work += work.max(f64::MIN_POSITIVE);
        if let Some(value) = value.filter(|value| value.is_finite()) {
            let highest = record.curve.last().map_or(value, |last| value.max(last.1));
            // Of many short slices, keep about one point for each growth of the work by the factor 1 + GROWTH/2.
            if record
                .curve
                .last_chunk()
                .is_some_and(|[before, last]| last.0 < (1.0 + 0.5 * GROWTH) * before.0)
            {
                record.curve.pop();
            }
            record.curve.push((record.work, highest));
            self.best = self.best.max(value);
        }
        match next_work {
            Some(work) => record.next_work = work,
            None => drop(self.records.remove(slice.index)),
        }
    }

    /// Whether no candidate could beat the best value with all the work that is left, going by its last two doublings.
    pub(crate) fn is_exhausted(&self, left: f64) -> bool {
        self.records.iter().all(|record| {
            let doublings = (1.0 + left / record.work).log2().min(f64::MANTISSA_DIGITS.into());
            let forecast =
                record.gain(4.0).zip(record.curve.last()).map(|(gain, last)| last.1 + gain * doublings);
            forecast.is_some_and(|forecast| forecast <= self.best + NEGLIGIBLE_GAIN * self.scale())
        })
    }

    /// What the best competing candidate has gained since the start.
    pub(crate) fn gain(&self) -> f64 {
        self.best - self.initial_value
    }

    fn scale(&self) -> f64 {
        self.scale.unwrap_or(self.gain()).max(0.0)
    }

    /// The share of the scale that a doubling of this candidate's work is expected to gain.
    fn weight(&self, record: &Record<C>, left: f64) -> f64 {
        let Prior { expected_gain, exploration_bonus, .. } = record.prior;
        let Some(&(_, value)) = record.curve.last() else { return expected_gain };
        let lag = if self.are_competing { self.best - value } else { 0.0 };
        let exploration_bonus = if self.are_competing && lag <= 0.0 {
            LEADER_BONUS_FACTOR * exploration_bonus
        } else {
            exploration_bonus
        };
        let share = |gain: f64| {
            let beyond_lag =
                gain - lag / (1.0 + left / record.work).log2().clamp(f64::EPSILON, CATCH_UP_DOUBLINGS);
            if beyond_lag > 0.0 { (beyond_lag / (self.scale() + lag)).min(1.0) } else { 0.0 }
        };
        match record.gain(2.0) {
            Some(gain) => exploration_bonus + share(gain),
            // One value says little about a method that starts far below the others.
            None => expected_gain.max(exploration_bonus + share(value - self.initial_value)),
        }
    }
}

impl<C> Record<C> {
    /// The mean gain for each doubling, since the work was less by `factor`. `None` if the candidate had no value then.
    fn gain(&self, factor: f64) -> Option<f64> {
        let (_, value) = self.curve.last()?;
        let (work, earlier) = self.curve.iter().rfind(|(work, _)| factor * work <= self.work)?;
        Some((value - earlier) / (self.work / work).log2())
    }
}

#[cfg(all(test, feature = "solve"))]
mod tests {
    use super::*;

    const PRIOR: Prior =
        Prior { expected_gain: 1.0, first_work: 1.0, exploration_bonus: STEADY_BONUS, starting_value: None };
    const TOTAL: f64 = 1e4;

    /// A candidate's value after some work.
    type Curve = fn(f64) -> f64;

    /// The share of the work that each candidate gets.
    fn shares(mut scheduler: Scheduler<usize>, candidates: &[(Prior, Curve)]) -> Vec<f64> {
        candidates.iter().enumerate().for_each(|(k, (prior, _))| scheduler.enter(k, *prior));
        let mut works = vec![0.0; candidates.len()];
        while let Some(slice) =
            scheduler.next(TOTAL - works.iter().sum::<f64>()).filter(|slice| slice.work > 1e-9)
        {
            let k = *scheduler.candidate(slice);
            works[k] += slice.work;
            scheduler.end(
                slice,
                SliceResult {
                    work: slice.work,
                    value: Some(candidates[k].1(works[k])),
                    next_work: Some(1.0),
                },
            );
        }
        works.into_iter().map(|work| work / TOTAL).collect()
    }

    #[test]
    fn a_stalled_candidate_gives_way_to_one_that_lags_and_rises() {
        let shares = shares(Scheduler::competing(0.0), &[(PRIOR, |_| 5.0), (PRIOR, f64::log2)]);
        assert!(shares[1] > 0.85, "{shares:?}");
    }

    #[test]
    fn an_unlikely_candidate_runs_once_the_favourite_has_stalled() {
        let unlikely = Prior { expected_gain: 0.02, first_work: 100.0, ..PRIOR };
        let shares =
            shares(Scheduler::competing(0.0), &[(PRIOR, |work| 1.0 - 1.0 / work), (unlikely, f64::sqrt)]);
        assert!(shares[1] > 0.9, "{shares:?}");
    }

    #[test]
    fn a_leader_that_gains_has_its_share_before_a_slice_that_takes_all() {
        let greedy = Prior { first_work: TOTAL, ..PRIOR };
        let share =
            |leader: Curve| shares(Scheduler::competing(0.0), &[(PRIOR, leader), (greedy, |_| 0.0)])[0];
        let (gaining, nearly_flat) = (share(|work| 20.0 + work.log2()), share(|work| 1e3 + work.log2()));
        assert!((0.1..0.2).contains(&gaining) && nearly_flat < 0.03, "{gaining} and {nearly_flat}");
    }

    #[test]
    fn cooperating_candidates_share_by_their_bonuses_and_gains() {
        let mut scheduler = Scheduler::cooperating();
        scheduler.set_scale(10.0);
        let prior = Prior { exploration_bonus: 0.1, ..PRIOR };
        let shares = shares(scheduler, &[(prior, |_| 9.0), (prior, |work| 2.0 * work.log2())]);
        assert!((0.15..0.35).contains(&shares[0]), "{shares:?}");
    }

    #[test]
    fn competing_candidates_are_exhausted_once_none_can_gain() {
        let mut scheduler = Scheduler::competing(0.0);
        scheduler.enter((), PRIOR);
        let mut work = 0.0;
        while !scheduler.is_exhausted(TOTAL) {
            let slice = scheduler.next(TOTAL).unwrap();
            work += slice.work;
            scheduler.end(
                slice,
                SliceResult { work: slice.work, value: Some(f64::min(work, 10.0)), next_work: Some(1.0) },
            );
        }
        assert!((40.0..100.0).contains(&work), "{work}");
    }
}
