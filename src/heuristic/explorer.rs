//! Three local searches that take turns. No one of them is good on all data, so the one with the best
//! permutation of its own gets most of the work.

use fastrand::Rng;

use super::annealing::Annealer;
use super::frank_wolfe::Restarts;
use super::landscape::{Landscape, Placement};
use super::meter::{Host, Meter};
use super::population::Population;
use super::tabu::Tabu;

/// The leader's work for each unit of another's.
const LEADER_SHARE: f64 = 4.0;
/// The others take long to find anything. The long search first makes so many times n moves, within this work.
const HEAD_START_MOVES: f64 = 100.0;
const MOST_HEAD_START: f64 = 3e8;
/// After this many times n moves without a new best, the long search restarts near its best.
const STALLED_MOVES: usize = 40;
/// A restart makes from n over this to n random exchanges.
const LEAST_KICK: usize = 5;
/// The long search's moves in one turn, times n.
const LONG_TURN: usize = 4;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Method {
    /// One long tabu search, which suits uniform data.
    Long,
    /// Short ones from the offspring of a population, which suit structured data.
    Population,
    /// For sparse data.
    Annealing,
}

impl Method {
    /// Its work for each unit of another's, if neither leads. Annealing lags until a run is long enough to
    /// find the order in the data, and then wins by far.
    fn share(self) -> f64 {
        if self == Self::Annealing { 8.0 } else { 1.0 }
    }
}

#[derive(Debug)]
struct Record {
    method: Method,
    best_cost: f64,
    /// Its work so far, with that as the leader counted less.
    charged: f64,
}

#[derive(Debug)]
pub(crate) struct Explorer {
    landscape: Landscape,
    rng: Rng,
    records: Vec<Record>,
    best: Option<Placement>,
    long: Tabu,
    /// Where the long search restarts from, and whether it has yet to go there.
    anchor: Option<Placement>,
    is_anchor_new: bool,
    population: Option<Population>,
    restarts: Option<Restarts>,
    annealer: Option<Annealer>,
    /// The work that the last run did beyond its due.
    debt: f64,
}

impl Explorer {
    pub(crate) fn new(landscape: Landscape, restarts: Option<Restarts>, seed: u64) -> Self {
        let annealer = Annealer::new(&landscape);
        let head_start =
            (HEAD_START_MOVES * landscape.in_use as f64 * landscape.move_work()).min(MOST_HEAD_START);
        let record = |method| Record {
            method,
            best_cost: f64::INFINITY,
            charged: if method == Method::Long { 0.0 } else { head_start / LEADER_SHARE },
        };
        let methods = [Method::Long, Method::Population]
            .into_iter()
            .chain(annealer.as_ref().map(|_| Method::Annealing));
        Self {
            rng: Rng::with_seed(seed),
            records: methods.map(record).collect(),
            best: None,
            long: Tabu::new(&landscape),
            anchor: None,
            is_anchor_new: false,
            population: None,
            restarts,
            debt: 0.0,
            annealer,
            landscape,
        }
    }

    /// Takes a permutation from outside for the long search, if it is the best so far. There must be one
    /// before the first run.
    pub(crate) fn adopt(&mut self, permutation: &[usize]) {
        let placement = self.landscape.import(permutation);
        if self.best.as_ref().is_none_or(|best| placement.cost < best.cost) {
            self.best = Some(placement.clone());
            self.anchor = Some(placement);
            self.is_anchor_new = true;
        }
    }

    /// Does about so much work, unless the host stops it. A later call goes on from there. Returns
    /// the work done.
    pub(crate) fn run(&mut self, work: f64, host: &mut dyn Host) -> f64 {
        let Some(mut best) = self.best.take() else { return 0.0 };
        let is_trivial = self.landscape.n() < 2 || self.landscape.in_use == 0;
        // Small sums are still felt beside this.
        let work = work.min((1u64 << 52) as f64) - self.debt;
        let work = if is_trivial { 0.0 } else { work };
        let mut meter = Meter::new(work, host);
        while meter.spend(0.0) {
            let least = |key: fn(&Record) -> f64| {
                (0..self.records.len())
                    .min_by(|&i, &j| key(&self.records[i]).total_cmp(&key(&self.records[j])))
            };
            let leader = least(|record| record.best_cost);
            let Some(next) = least(|record| record.charged) else { break };
            let before = meter.left;
            let found = self.take_turn(self.records[next].method, &best, &mut meter);
            let record = &mut self.records[next];
            let share = record.method.share() * if leader == Some(next) { LEADER_SHARE } else { 1.0 };
            record.charged += (before - meter.left) / share;
            let Some(found) = found else { continue };
            record.best_cost = record.best_cost.min(found.cost);
            if found.cost < best.cost {
                meter.host.offer(&self.landscape.export(&found.location));
                best = found;
            }
        }
        self.debt = (-meter.left).max(0.0);
        self.best = Some(best);
        work - meter.left
    }

    /// Returns the best permutation of the turn, if it has a new one.
    fn take_turn(&mut self, method: Method, any: &Placement, meter: &mut Meter<'_>) -> Option<Placement> {
        let Self { landscape, rng, .. } = self;
        match method {
            Method::Long => self.search_long(meter),
            Method::Population => self.population.get_or_insert_with(|| Population::new(landscape)).breed(
                landscape,
                any,
                self.restarts.as_ref(),
                rng,
                meter,
            ),
            Method::Annealing => Some(self.annealer.as_mut()?.cool(landscape, any, rng, meter)),
        }
    }

    fn search_long(&mut self, meter: &mut Meter<'_>) -> Option<Placement> {
        let Self { landscape, rng, long, .. } = self;
        let anchor = self.anchor.as_mut()?;
        let in_use = landscape.in_use;
        if std::mem::take(&mut self.is_anchor_new) {
            long.start(landscape, anchor.location.clone());
        } else if long.stalled_moves() > (STALLED_MOVES * in_use) as u64 {
            let mut location = anchor.location.clone();
            landscape.shake(&mut location, rng.usize(in_use / LEAST_KICK + 1..=in_use), rng);
            long.start(landscape, location);
        }
        long.run(landscape, (LONG_TURN * in_use) as u64, rng, meter);
        if long.best().cost < anchor.cost {
            *anchor = landscape.place(long.best().location.clone());
        }
        Some(anchor.clone())
    }
}
