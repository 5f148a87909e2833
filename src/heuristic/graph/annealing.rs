//! Simulated annealing for sparse data, from nothing or from a good placement.
//!
//! Most exchanges that it tries bring a facility next to one that it has flows with.

use fastrand::Rng;

use super::gauge::{Field, Gauge};
use super::line::Line;
use super::sparse::Sparse;
use crate::backends::vectorized;
use crate::heuristic::cooling::{Cooling, LevelOutcome, Schedule, Tolerances};
use crate::heuristic::landscape::Placement;
use crate::heuristic::meter::Meter;
use crate::problem::inverse;

/// The exchanges that are tried at one temperature, for each facility that matters.
const TRIALS_PER_LEVEL: usize = 64;
/// The same for the moves on a line.
const BLOCK_TRIALS_PER_LEVEL: usize = 8;
/// The temperatures in one turn.
const LEVELS_PER_TURN: usize = 32;
/// One trial in so many is between any two facilities, so that nothing is out of reach.
const TRIALS_PER_BLIND_ONE: usize = 8;
/// Up to this order exchanges are judged by a [`Field`].
pub(super) const LARGEST_FIELD: usize = 200;
/// The work of an exchange that is tried, and without a field of each non-zero in it.
const TRIAL_WORK: f64 = 20.0;
const ENTRY_WORK: f64 = 6.0;
/// One random number gives two indices of so many bits, and with the rest a tolerance.
const INDEX_BITS: u32 = 26;

/// Order sets in between these rates.
pub(super) const COLD: Schedule = Schedule {
    first_levels: 64,
    growth: 1.3,
    first_rates: &[0.018],
    last_rate: 0.006,
    feedback: 0.05,
    ends_with_descent: false,
};
/// These keep the order that there is. Meshes gain from more heat than trees.
pub(super) const WARM: Schedule = Schedule {
    first_levels: 12,
    growth: 1.5,
    first_rates: &[0.03, 0.08, 0.015],
    last_rate: 0.002,
    feedback: 0.2,
    ends_with_descent: false,
};

/// The exchanges to choose from.
#[derive(Debug)]
pub(super) struct Menu {
    active: Vec<usize>,
    free_locations: Vec<usize>,
    /// Each non-zero of the flows, from both its ends: the two facilities, and whether it is positive.
    links: Vec<(usize, usize, bool)>,
    /// For each location, `reach` of the farthest free ones and then as many of the nearest.
    extremes: Vec<usize>,
    reach: usize,
    tolerances: Tolerances,
}

#[derive(Debug, Clone, Default)]
struct State {
    location: Vec<usize>,
    occupant: Vec<usize>,
}

impl State {
    fn of(placement: &Placement) -> Self {
        Self { occupant: inverse(&placement.location), location: placement.location.clone() }
    }

    #[inline(always)]
    fn exchange(&mut self, i: usize, k: usize) {
        self.location.swap(i, k);
        self.occupant.swap(self.location[i], self.location[k]);
    }
}

#[derive(Debug)]
pub(super) struct Annealer {
    cooling: Cooling,
    state: State,
}

/// Uniform below `count`, from the lowest bits.
#[inline(always)]
fn below(bits: u64, count: usize) -> usize {
    ((bits % (1 << INDEX_BITS) * count as u64) >> INDEX_BITS) as usize
}

/// The items with the `count` least keys.
fn least(items: impl Iterator<Item = (f64, usize)>, count: usize) -> impl Iterator<Item = usize> {
    let mut kept: Vec<(f64, usize)> = Vec::new();
    let mut limit = f64::INFINITY;
    let prune = |kept: &mut Vec<(f64, usize)>| {
        let limit = kept.select_nth_unstable_by(count - 1, |x, y| x.0.total_cmp(&y.0)).1.0;
        kept.truncate(count);
        limit
    };
    for item in items {
        if item.0 < limit {
            kept.push(item);
            limit = if kept.len() >= 4 * count { prune(&mut kept) } else { limit };
        }
    }
    prune(&mut kept);
    kept.into_iter().map(|(_, item)| item)
}

impl Menu {
    /// Some facility has links and can move. `None` if the host stops it.
    pub(super) fn new(sparse: &Sparse, meter: &mut Meter<'_>) -> Option<Self> {
        const SELECTION_WORK: f64 = 4.0;
        let active: Vec<usize> = (0..sparse.n()).filter(|&i| sparse.is_active(i)).collect();
        let links_of = |&i: &usize| sparse.links.row(i).iter().map(move |&(k, flow)| (i, k, flow > 0.0));
        let links: Vec<_> = active.iter().flat_map(links_of).collect();
        let free_locations = sparse.free_locations.clone();
        // A facility's partners need about as many places around it.
        let reach = links.len().div_ceil(active.len()).min(free_locations.len() - 1);
        let is_wanted = [false, true].map(|attracts| links.iter().any(|link| link.2 == attracts));
        let mut extremes = Vec::new();
        for (j, distances) in sparse.distances().rows().enumerate() {
            for (sign, is_wanted) in [-1.0, 1.0].into_iter().zip(is_wanted) {
                let others = free_locations.iter().filter(|&&l| l != j).map(|&l| (sign * distances[l], l));
                extremes.extend(least(others.take(if is_wanted { usize::MAX } else { reach }), reach));
            }
            meter.borrow(SELECTION_WORK * free_locations.len() as f64).then_some(())?;
        }
        Some(Self { active, free_locations, links, extremes, reach, tolerances: Tolerances::new() })
    }

    /// Two facilities, which may be the same.
    #[inline(always)]
    fn propose(&self, state: &State, bits: u64, is_blind: bool) -> (usize, usize) {
        if is_blind {
            let j = self.free_locations[below(bits >> INDEX_BITS, self.free_locations.len())];
            return (self.active[below(bits, self.active.len())], state.occupant[j]);
        }
        let (i, partner, attracts) = self.links[below(bits, self.links.len())];
        let list = 2 * state.location[partner] + usize::from(attracts);
        (i, state.occupant[self.extremes[list * self.reach + below(bits >> INDEX_BITS, self.reach)]])
    }

    /// A random placement of the node that this one belongs to.
    pub(super) fn shuffled(&self, sparse: &Sparse, any: &Placement, rng: &mut Rng) -> Placement {
        /// So many exchanges for each facility leave hardly one in its place.
        const EXCHANGES: usize = 4;
        let mut state = State::of(any);
        for _ in 0..EXCHANGES * self.active.len() {
            let (i, k) = self.propose(&state, rng.u64(..), true);
            if sparse.delta(&state.location, i, k).is_finite() {
                state.exchange(i, k);
            }
        }
        Placement { cost: sparse.cost(&state.location), location: state.location }
    }

    fn trials(&self) -> usize {
        TRIALS_PER_LEVEL * self.active.len()
    }

    /// Works at one temperature, and returns the share of the worsening exchanges that were taken.
    #[inline(always)]
    fn try_exchanges(
        &self,
        state: &mut State,
        gauge: &mut impl Gauge,
        temperature: f64,
        rng: &mut Rng,
    ) -> f64 {
        let (mut rises, mut taken) = (0u32, 0u32);
        for trial in 0..self.trials() {
            let bits = rng.u64(..);
            let (i, k) = self.propose(state, bits, trial.is_multiple_of(TRIALS_PER_BLIND_ONE));
            let delta = gauge.delta(&state.location, i, k);
            rises += u32::from(delta > 0.0);
            // One branch that is seldom taken, and none that cannot be foreseen.
            let tolerance = temperature * self.tolerances.of((bits >> (2 * INDEX_BITS)) as u32);
            if delta + f64::from(u8::from(i == k)) * f64::MAX <= tolerance {
                taken += u32::from(delta > 0.0);
                gauge.exchange(&state.location, i, k);
                state.exchange(i, k);
            }
        }
        f64::from(taken) / f64::from(rises.max(1))
    }
}

impl Annealer {
    pub(super) fn new(schedule: Schedule) -> Self {
        Self { cooling: Cooling::new(schedule), state: State::default() }
    }

    pub(super) fn is_between_runs(&self) -> bool {
        self.cooling.is_between_runs()
    }

    /// Begins a run from a shuffle of this placement.
    pub(super) fn melt(&mut self, sparse: &Sparse, menu: &Menu, any: &Placement, rng: &mut Rng) {
        /// It starts at the temperature of this quantile of all exchanges.
        const QUANTILE: f64 = 0.25;
        self.state = State::of(&menu.shuffled(sparse, any, rng));
        let temperature = self.rise(sparse, menu, true, QUANTILE, rng);
        self.cooling.begin(|_| temperature);
    }

    /// Begins a run from this placement.
    pub(super) fn warm(&mut self, sparse: &Sparse, menu: &Menu, start: &Placement, rng: &mut Rng) {
        /// At the temperature that it starts with, an exchange at this quantile rises by this many.
        const QUANTILE: f64 = 0.1;
        const TEMPERATURES: f64 = 2.5;
        self.state = State::of(start);
        let temperature = self.rise(sparse, menu, false, QUANTILE, rng) / TEMPERATURES;
        self.cooling.begin(|_| temperature);
    }

    /// A quantile of what exchanges change in the cost.
    fn rise(&self, sparse: &Sparse, menu: &Menu, is_blind: bool, quantile: f64, rng: &mut Rng) -> f64 {
        const SAMPLES: usize = 256;
        let rise = |_| {
            let (i, k) = menu.propose(&self.state, rng.u64(..), is_blind);
            sparse.delta(&self.state.location, i, k).abs()
        };
        let mut rises: Vec<f64> = (0..SAMPLES).map(rise).filter(|rise| rise.is_normal()).collect();
        rises.sort_by(f64::total_cmp);
        rises.get((quantile * rises.len() as f64) as usize).copied().unwrap_or(1.0)
    }

    /// Goes some way down, and returns what a quench from there gives. With a `line`, it moves blocks.
    pub(super) fn cool(
        &mut self,
        sparse: &Sparse,
        menu: &Menu,
        line: Option<&Line>,
        rng: &mut Rng,
        meter: &mut Meter<'_>,
    ) -> Placement {
        let Self { cooling, state } = self;
        let has_field = sparse.n() <= LARGEST_FIELD && line.is_none();
        let entries = if has_field { 0.0 } else { 2.0 * menu.reach as f64 };
        let work = menu.trials() as f64 * (TRIAL_WORK + ENTRY_WORK * entries);
        let mut field = has_field.then(|| Field::new(sparse, &state.location));
        let mut try_moves = |state: &mut State, temperature: f64| match (line, &mut field) {
            (Some(line), _) => {
                let mut order = line.order(sparse, &state.location);
                let outcome = order.try_moves(BLOCK_TRIALS_PER_LEVEL * menu.active.len(), temperature, rng);
                order.write(&mut state.location);
                outcome
            }
            (None, Some(field)) => {
                let rate = vectorized!(|_simd| menu.try_exchanges(state, field, temperature, rng));
                LevelOutcome { rate, work }
            }
            (None, None) => {
                LevelOutcome { rate: menu.try_exchanges(state, &mut &*sparse, temperature, rng), work }
            }
        };

        cooling.run_levels(LEVELS_PER_TURN, meter, |temperature| try_moves(state, temperature));
        // The state itself stays warm.
        let mut frozen = state.clone();
        meter.spend(try_moves(&mut frozen, 0.0).work);
        Placement { cost: sparse.cost(&frozen.location), location: frozen.location }
    }
}
