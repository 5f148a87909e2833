//! Simulated annealing for sparse data.
//!
//! Most exchanges that it tries bring a facility next to one that it has flows with. The temperature
//! follows the share of the worsening exchanges that are taken, so no scale has to be known.

use fastrand::Rng;

use super::landscape::{Landscape, Placement};
use super::meter::Meter;
use super::sparse::{Field, Gauge, Sparse};
use crate::backends::vectorized;
use crate::problem::{Factor, inverse};

/// The exchanges that are tried at one temperature, for each facility that matters.
const TRIALS_PER_LEVEL: usize = 64;
/// The temperatures of the first run. Each further run has so many times more.
const FIRST_LEVELS: usize = 64;
const GROWTH: f64 = 1.3;
/// The share of worsening exchanges that is wanted at the start and at the end of a run. Order sets in between.
const FIRST_RATE: f64 = 0.018;
const LAST_RATE: f64 = 0.006;
/// The temperature follows this power of the ratio between the wanted share and the last, each plus its noise.
const FEEDBACK: f64 = 0.05;
const RATE_NOISE: f64 = 1e-3;
/// The temperatures in one turn.
const LEVELS_PER_TURN: usize = 32;
/// One trial in so many is between any two facilities, so that nothing is out of reach.
const TRIALS_PER_BLIND_ONE: usize = 8;
/// Up to this order exchanges are judged by a [`Field`].
const LARGEST_FIELD: usize = 200;
/// The work of an exchange that is tried, and without a field of each non-zero in it.
const TRIAL_WORK: f64 = 20.0;
const ENTRY_WORK: f64 = 6.0;
/// One random number gives two indices of so many bits, and with the rest a tolerance.
const INDEX_BITS: u32 = 26;
const TOLERANCES: usize = 1 << (u64::BITS - 2 * INDEX_BITS);

/// The exchanges to choose from.
#[derive(Debug)]
struct Menu {
    active: Vec<usize>,
    /// Each non-zero of the flows, from both its ends: the two facilities, and whether it is positive.
    links: Vec<(usize, usize, bool)>,
    /// For each location, `reach` of the farthest and then as many of the nearest.
    extremes: Vec<usize>,
    reach: usize,
    /// Quantiles of the exponential distribution: the rises that are taken, in temperatures.
    tolerances: Vec<f64>,
}

#[derive(Debug, Clone, Default)]
struct State {
    location: Vec<usize>,
    occupant: Vec<usize>,
}

#[derive(Debug)]
pub(super) struct Annealer {
    sparse: Sparse,
    menu: Menu,
    state: State,
    temperature: f64,
    /// The temperatures of this run, and those that are done.
    levels: usize,
    level: usize,
}

/// Uniform below `count`, from the lowest bits.
#[inline(always)]
fn below(bits: u64, count: usize) -> usize {
    ((bits % (1 << INDEX_BITS) * count as u64) >> INDEX_BITS) as usize
}

impl Menu {
    fn new(sparse: &Sparse, n: usize) -> Self {
        let active: Vec<usize> = (0..n).filter(|&i| sparse.is_active(i)).collect();
        let mut links: Vec<_> =
            (0..n).flat_map(|i| sparse.flows(i).map(move |(k, flow)| (i, k, flow > 0.0))).collect();
        links.sort_unstable();
        links.dedup();
        // A facility's partners need about as many places around it.
        let reach = links.len().div_ceil(active.len()).min(n - 1);
        let mut extremes = Vec::new();
        for j in 0..n {
            let mut others: Vec<(f64, usize)> =
                (0..n).filter(|&l| l != j).map(|l| (sparse.round_trip(j, l), l)).collect();
            others.sort_unstable_by(|x, y| x.0.total_cmp(&y.0));
            extremes.extend(others.iter().rev().take(reach).chain(&others[..reach]).map(|&(_, l)| l));
        }
        let tolerances = (0..TOLERANCES).map(|k| (TOLERANCES as f64 / (k as f64 + 0.5)).ln()).collect();
        Self { active, links, extremes, reach, tolerances }
    }

    /// Two facilities, which may be the same.
    #[inline(always)]
    fn propose(&self, state: &State, bits: u64, is_blind: bool) -> (usize, usize) {
        if is_blind {
            return (
                self.active[below(bits, self.active.len())],
                below(bits >> INDEX_BITS, state.location.len()),
            );
        }
        let (i, partner, attracts) = self.links[below(bits, self.links.len())];
        let list = 2 * state.location[partner] + usize::from(attracts);
        (i, state.occupant[self.extremes[list * self.reach + below(bits >> INDEX_BITS, self.reach)]])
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
            let tolerance = temperature * self.tolerances[(bits >> (2 * INDEX_BITS)) as usize];
            if delta + f64::from(u8::from(i == k)) * f64::MAX <= tolerance {
                taken += u32::from(delta > 0.0);
                gauge.exchange(&state.location, i, k);
                state.location.swap(i, k);
                state.occupant.swap(state.location[i], state.location[k]);
            }
        }
        f64::from(taken) / f64::from(rises.max(1))
    }
}

impl Annealer {
    /// `None` unless one of the matrices is sparse.
    pub(super) fn new(landscape: &Landscape) -> Option<Self> {
        let sparse = Sparse::new(landscape)?;
        let menu = Menu::new(&sparse, landscape.n());
        Some(Self { sparse, menu, state: State::default(), temperature: 0.0, levels: 0, level: 0 })
    }

    /// Goes some way down, and returns what a quench from there gives. `any` is a permutation of the node.
    pub(super) fn cool(
        &mut self,
        landscape: &Landscape,
        any: &Placement,
        rng: &mut Rng,
        meter: &mut Meter<'_>,
    ) -> Placement {
        if self.level == self.levels {
            self.restart(landscape.shuffled(any, rng), rng);
        }
        let Self { sparse, menu, state, temperature, levels, level } = self;
        let has_field = landscape.n() <= LARGEST_FIELD;
        let entries = if has_field { 0.0 } else { 2.0 * menu.reach as f64 };
        let work = menu.trials() as f64 * (TRIAL_WORK + ENTRY_WORK * entries);
        let mut field = has_field.then(|| Field::new(sparse, &state.location));
        let mut try_exchanges = |state: &mut State, temperature: f64| match &mut field {
            Some(field) => vectorized!(|_simd| menu.try_exchanges(state, field, temperature, rng)),
            None => menu.try_exchanges(state, &mut &*sparse, temperature, rng),
        };

        for _ in 0..LEVELS_PER_TURN.min(*levels - *level) {
            *level += 1;
            let wanted = FIRST_RATE * (LAST_RATE / FIRST_RATE).powf(*level as f64 / *levels as f64);
            let taken = try_exchanges(state, *temperature);
            *temperature *= ((wanted + RATE_NOISE) / (taken + RATE_NOISE)).powf(FEEDBACK);
            *temperature = temperature.clamp(f64::MIN_POSITIVE, f64::MAX.sqrt());
            if !meter.spend(work) {
                break;
            }
        }
        // The state itself stays warm.
        let mut frozen = state.clone();
        try_exchanges(&mut frozen, 0.0);
        meter.spend(work);
        landscape.place(sparse.side.pick(frozen.location, frozen.occupant))
    }

    fn restart(&mut self, placement: Vec<usize>, rng: &mut Rng) {
        let location = if self.sparse.side == Factor::A { placement } else { inverse(&placement) };
        self.state = State { occupant: inverse(&location), location };
        self.levels = FIRST_LEVELS.max((self.levels as f64 * GROWTH) as usize);
        self.level = 0;
        let rise = |_| {
            let (i, k) = self.menu.propose(&self.state, rng.u64(..), true);
            (&self.sparse).delta(&self.state.location, i, k).abs()
        };
        let mut rises: Vec<f64> = (0..TRIALS_PER_LEVEL).map(rise).filter(|rise| rise.is_normal()).collect();
        rises.sort_by(f64::total_cmp);
        self.temperature = rises.get(rises.len() / 4).copied().unwrap_or(1.0);
    }
}
