//! One long tabu search, which suits uniform data. When it stalls it begins again near its best.

use fastrand::Rng;

use super::landscape::{Landscape, Placement};
use super::local_search::LocalSearch;
use super::meter::{Host, Meter};
use super::tabu::Tabu;

/// It has stalled after this many times n moves without a new best.
const STALLED_MOVES: usize = 40;
/// A restart makes from n over this to n random exchanges.
const LEAST_KICK: usize = 5;
/// The moves between two looks at that, times n.
const STRETCH: usize = 4;
/// A head start takes so many times n moves, within this work. No other search finds much in less.
const HEAD_START_MOVES: f64 = 100.0;
const LONGEST_HEAD_START: f64 = 3e8;

/// Searches alone from a permutation, within this work. Offers what it finds, and returns the work done.
pub(super) fn head_start(
    landscape: &Landscape,
    start: &[usize],
    work: f64,
    seed: u64,
    host: &mut dyn Host,
) -> f64 {
    if landscape.is_trivial() {
        return 0.0;
    }
    let work =
        work.min(HEAD_START_MOVES * landscape.in_use as f64 * landscape.move_work()).min(LONGEST_HEAD_START);
    let (start, mut rng, mut meter) = (landscape.import(start), Rng::with_seed(seed), Meter::new(work, host));
    let mut search = LongSearch::new(start.clone());
    while meter.spend(0.0) {
        search.take_turn(landscape, &start, &mut rng, &mut meter);
    }
    meter.host.offer(&landscape.export(&search.anchor.location));
    work - meter.left
}

#[derive(Debug)]
pub(super) struct LongSearch {
    /// It takes its memory at the first turn.
    tabu: Option<Tabu>,
    /// Where it restarts from, and whether it has yet to go there.
    anchor: Placement,
    is_anchor_new: bool,
}

impl LongSearch {
    pub(super) fn new(anchor: Placement) -> Self {
        Self { tabu: None, anchor, is_anchor_new: true }
    }
}

impl LocalSearch for LongSearch {
    fn take_turn(
        &mut self,
        landscape: &Landscape,
        _: &Placement,
        rng: &mut Rng,
        meter: &mut Meter<'_>,
    ) -> Option<Placement> {
        let Self { tabu, anchor, is_anchor_new } = self;
        let (tabu, in_use) = (tabu.get_or_insert_with(|| Tabu::new(landscape)), landscape.in_use);
        if std::mem::take(is_anchor_new) {
            tabu.start(landscape, anchor.location.clone());
        } else if tabu.stalled_moves() > (STALLED_MOVES * in_use) as u64 {
            let mut location = anchor.location.clone();
            landscape.shake(&mut location, rng.usize(in_use / LEAST_KICK + 1..=in_use), rng);
            tabu.start(landscape, location);
        }
        tabu.run(landscape, (STRETCH * in_use) as u64, rng, meter);
        if tabu.best().cost < anchor.cost {
            *anchor = landscape.place(tabu.best().location.clone());
        }
        Some(anchor.clone())
    }

    fn adopt(&mut self, placement: &Placement) {
        (self.anchor, self.is_anchor_new) = (placement.clone(), true);
    }
}
