//! Sharing work between contenders, by what each has gained for it.
//!
//! A contender is anything that raises a value in turns and can be continued: a bound, or minus a cost. Most gain about
//! as much from each doubling of their work as from the last. So the next turn goes to the one with the highest
//!
//! ```text
//! (its hope + its gain in the last doubling, as a share of the scale) / (its work so far + that of the turn)
//! ```
//!
//! and in the long run each has work in proportion to the upper term. Work may be in any unit: time where there is a
//! limit, and else a count, so that the same turns are taken on any machine.

/// What a contender promises if the data favour it, if they say nothing, and if they speak against it.
pub(crate) const FAVOURED: f64 = 1.0;
pub(crate) const POSSIBLE: f64 = 0.2;
pub(crate) const UNLIKELY: f64 = 0.02;
/// The hope of one whose gains are steady, once they have ended.
const STALLED: f64 = 0.002;
/// A turn adds this share to a contender's work, if it can be that short.
const GROWTH: f64 = 0.5;
/// The leading rival has so many times its hope.
const LEAD: f64 = 4.0;
/// While it gains, it has this share of all work, before another takes a turn that may use up the time. A gain that is
/// unlikely beside the other's promise counts as none.
const LEAST_OF_LEADER: f64 = 0.1;
/// A rival that lags is given so many doublings to catch up.
const CATCHING_UP: f64 = 3.0;
/// One that would not add this share of the scale is exhausted.
const NOTHING: f64 = 1e-6;

/// What is known of a contender beforehand. The data's structure may set these, and nothing else.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Entry {
    /// The share of the scale that it is expected to gain, until its own gain has been measured.
    pub(crate) promise: f64,
    /// The least work of its first turn.
    pub(crate) first_work: f64,
    /// The share that any later doubling may gain, whatever the last one did.
    pub(crate) hope: f64,
}

impl Entry {
    /// For one that has little more to give once it gains nothing.
    pub(crate) fn steady(promise: f64, first_work: f64) -> Self {
        Self { promise, first_work, hope: STALLED }
    }

    /// For one that may gain at any time.
    pub(crate) fn by_chance(promise: f64, first_work: f64) -> Self {
        Self { promise, first_work, hope: promise }
    }
}

/// What a contender has done with a turn.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Turn {
    pub(crate) work: f64,
    /// The highest value that it has reached by itself, if it has one.
    pub(crate) value: Option<f64>,
    /// The least work of its next turn. `None` if it has finished.
    pub(crate) next_work: Option<f64>,
}

/// The turn that is due.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Slot {
    place: usize,
    pub(crate) work: f64,
}

#[derive(Debug)]
struct Record<C> {
    contender: C,
    entry: Entry,
    work: f64,
    next_work: f64,
    /// Its work and its highest value at some of its turns, and last at the latest that had one.
    curve: Vec<(f64, f64)>,
}

#[derive(Debug)]
pub(crate) struct Scheduler<C> {
    records: Vec<Record<C>>,
    /// Whether only the highest value counts. Otherwise the gains add up.
    are_rivals: bool,
    /// What gains are measured against. Without one, it is all that has been gained.
    scale: Option<f64>,
    /// The value before any turn, and the highest since.
    origin: f64,
    best: f64,
}

impl<C> Scheduler<C> {
    /// For contenders of which only the best counts, and that have this value to beat.
    pub(crate) fn of_rivals(origin: f64) -> Self {
        Self { records: Vec::new(), are_rivals: true, scale: None, origin, best: origin }
    }

    /// For contenders whose values are their gains.
    pub(crate) fn of_partners() -> Self {
        Self { are_rivals: false, ..Self::of_rivals(0.0) }
    }

    /// Says how much is left to gain.
    pub(crate) fn set_scale(&mut self, scale: f64) {
        self.scale = Some(scale);
    }

    /// Among equals the earlier one goes first.
    pub(crate) fn enter(&mut self, contender: C, entry: Entry) {
        self.records.push(Record {
            contender,
            entry,
            work: 0.0,
            next_work: entry.first_work,
            curve: Vec::new(),
        });
    }

    /// For a contender that has had this work already.
    pub(crate) fn enter_after(&mut self, work: f64, contender: C, entry: Entry) {
        self.enter(contender, entry);
        self.records.last_mut().into_iter().for_each(|record| record.work = work);
    }

    /// Corrects the entries of those that have had no turn.
    pub(crate) fn revise(&mut self, mut revise: impl FnMut(&C, &mut Entry)) {
        for record in self.records.iter_mut().filter(|record| record.work == 0.0) {
            revise(&record.contender, &mut record.entry);
            record.next_work = record.entry.first_work;
        }
    }

    /// Gives the others no more turns. A slot from before is void.
    pub(crate) fn retain(&mut self, mut keeps: impl FnMut(&C) -> bool) {
        self.records.retain(|record| keeps(&record.contender));
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.records.is_empty()
    }

    pub(crate) fn contenders(&mut self) -> impl Iterator<Item = &mut C> {
        self.records.iter_mut().map(|record| &mut record.contender)
    }

    pub(crate) fn contender(&mut self, slot: Slot) -> &mut C {
        &mut self.records[slot.place].contender
    }

    /// Whose turn it is, with so much work left for all.
    pub(crate) fn next(&self, left: f64) -> Option<Slot> {
        let priority = |record: &Record<C>| {
            // A first turn that is cut short gains less, and a later one can be fitted.
            let next_work = if record.work > 0.0 { record.next_work.min(left) } else { record.next_work };
            self.weight(record, left) / (record.work + next_work).max(f64::MIN_POSITIVE.sqrt())
        };
        let priorities = self.records.iter().map(priority).enumerate();
        let (place, _) = priorities.min_by(|x, y| y.1.total_cmp(&x.1))?;
        let slot_of = |place: usize| {
            let record = &self.records[place];
            Slot { place, work: record.next_work.max(GROWTH * record.work).min(left) }
        };
        let all_work = slot_of(place).work + self.records.iter().map(|record| record.work).sum::<f64>();
        let least_gain = UNLIKELY * self.records[place].entry.promise * self.scale();
        let is_owed = |record: &Record<C>| {
            let leads = self.are_rivals && record.curve.last().is_some_and(|last| last.1 >= self.best);
            let gains = record.gain(2.0).is_some_and(|gain| gain > least_gain);
            leads && gains && record.work < LEAST_OF_LEADER * all_work
        };
        Some(slot_of(self.records.iter().position(is_owed).unwrap_or(place)))
    }

    /// Takes the outcome of a turn.
    pub(crate) fn end(&mut self, slot: Slot, Turn { work, value, next_work }: Turn) {
        let record = &mut self.records[slot.place];
        record.work += work.max(f64::MIN_POSITIVE);
        if let Some(value) = value.filter(|value| value.is_finite()) {
            let highest = record.curve.last().map_or(value, |last| value.max(last.1));
            // Many short turns leave a point for each step of growth.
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
            None => drop(self.records.remove(slot.place)),
        }
    }

    /// Whether no rival could beat the best with all the work that is left, going by its last two doublings.
    pub(crate) fn is_exhausted(&self, left: f64) -> bool {
        self.records.iter().all(|record| {
            let doublings = (1.0 + left / record.work).log2().min(f64::MANTISSA_DIGITS.into());
            let reach =
                record.gain(4.0).zip(record.curve.last()).map(|(gain, last)| last.1 + gain * doublings);
            reach.is_some_and(|reach| reach <= self.best + NOTHING * self.scale())
        })
    }

    /// What the best rival has gained.
    pub(crate) fn gain(&self) -> f64 {
        self.best - self.origin
    }

    fn scale(&self) -> f64 {
        self.scale.unwrap_or(self.gain()).max(0.0)
    }

    /// The share of the scale that a doubling of its work promises.
    fn weight(&self, record: &Record<C>, left: f64) -> f64 {
        let Entry { promise, hope, .. } = record.entry;
        let Some(&(_, value)) = record.curve.last() else { return promise };
        let lag = if self.are_rivals { self.best - value } else { 0.0 };
        let hope = if self.are_rivals && lag <= 0.0 { LEAD * hope } else { hope };
        let share = |gain: f64| {
            let beyond_lag = gain - lag / (1.0 + left / record.work).log2().clamp(f64::EPSILON, CATCHING_UP);
            if beyond_lag > 0.0 { (beyond_lag / (self.scale() + lag)).min(1.0) } else { 0.0 }
        };
        match record.gain(2.0) {
            Some(gain) => hope + share(gain),
            // One value says little about a method that starts far below the others.
            None => promise.max(hope + share(value - self.origin)),
        }
    }
}

impl<C> Record<C> {
    /// For each doubling, since its work was less by this factor. `None` if it had no value then.
    fn gain(&self, factor: f64) -> Option<f64> {
        let (_, value) = self.curve.last()?;
        let (work, earlier) = self.curve.iter().rfind(|(work, _)| factor * work <= self.work)?;
        Some((value - earlier) / (self.work / work).log2())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ENTRY: Entry = Entry { promise: 1.0, first_work: 1.0, hope: STALLED };
    const TOTAL: f64 = 1e4;

    /// A contender's value after some work.
    type Curve = fn(f64) -> f64;

    /// The share of the work that each gets.
    fn shares(mut scheduler: Scheduler<usize>, contenders: &[(Entry, Curve)]) -> Vec<f64> {
        contenders.iter().enumerate().for_each(|(k, (entry, _))| scheduler.enter(k, *entry));
        let mut works = vec![0.0; contenders.len()];
        while let Some(slot) =
            scheduler.next(TOTAL - works.iter().sum::<f64>()).filter(|slot| slot.work > 1e-9)
        {
            let k = *scheduler.contender(slot);
            works[k] += slot.work;
            scheduler.end(
                slot,
                Turn { work: slot.work, value: Some(contenders[k].1(works[k])), next_work: Some(1.0) },
            );
        }
        works.into_iter().map(|work| work / TOTAL).collect()
    }

    #[test]
    fn a_rival_that_has_stalled_gives_way_to_one_that_lags_and_rises() {
        let shares = shares(Scheduler::of_rivals(0.0), &[(ENTRY, |_| 5.0), (ENTRY, f64::log2)]);
        assert!(shares[1] > 0.85, "{shares:?}");
    }

    #[test]
    fn an_unlikely_rival_gets_its_try_once_the_favourite_has_stalled() {
        let unlikely = Entry { promise: 0.02, first_work: 100.0, ..ENTRY };
        let shares =
            shares(Scheduler::of_rivals(0.0), &[(ENTRY, |work| 1.0 - 1.0 / work), (unlikely, f64::sqrt)]);
        assert!(shares[1] > 0.9, "{shares:?}");
    }

    #[test]
    fn a_leader_that_gains_has_its_share_before_a_turn_that_takes_all() {
        let greedy = Entry { first_work: TOTAL, ..ENTRY };
        let share =
            |leader: Curve| shares(Scheduler::of_rivals(0.0), &[(ENTRY, leader), (greedy, |_| 0.0)])[0];
        let (gaining, creeping) = (share(|work| 20.0 + work.log2()), share(|work| 1e3 + work.log2()));
        assert!((0.1..0.2).contains(&gaining) && creeping < 0.03, "{gaining} and {creeping}");
    }

    #[test]
    fn partners_share_by_their_hopes_and_gains() {
        let mut scheduler = Scheduler::of_partners();
        scheduler.set_scale(10.0);
        let entry = Entry { hope: 0.1, ..ENTRY };
        let shares = shares(scheduler, &[(entry, |_| 9.0), (entry, |work| 2.0 * work.log2())]);
        assert!((0.15..0.35).contains(&shares[0]), "{shares:?}");
    }

    #[test]
    fn rivals_are_exhausted_once_none_can_gain() {
        let mut scheduler = Scheduler::of_rivals(0.0);
        scheduler.enter((), ENTRY);
        let mut work = 0.0;
        while !scheduler.is_exhausted(TOTAL) {
            let slot = scheduler.next(TOTAL).unwrap();
            work += slot.work;
            scheduler
                .end(slot, Turn { work: slot.work, value: Some(f64::min(work, 10.0)), next_work: Some(1.0) });
        }
        assert!((40.0..100.0).contains(&work), "{work}");
    }
}
