//! Simulated annealing in the exchange neighbourhood for sparse flows, from a random or from a good placement.
//!
//! ```text
//! 7 trials in 8:  draw an edge (i,l), and a location j among the nearest to p(l), or the farthest if the flow is < 0
//! 1 trial in 8:   draw a facility i and a location j uniformly
//! exchange i with the facility at j if Δ ≤ −T·ln u, for u uniform in (0, 1)        (Metropolis)
//! ```
//!
//! [`cooling`](crate::local_search::cooling) has the update of T. Each time slice ends with a quench, which is one level
//! at T = 0 on a copy of the state.

use fastrand::Rng;

use super::delta::{CostTable, DeltaEvaluator};
use super::distances::Distances;
use super::instance::GraphInstance;
use super::line::Line;
use crate::backends::vectorized;
use crate::local_search::Placement;
use crate::local_search::cooling::{AcceptanceThresholds, Cooling, LevelOutcome, Schedule};
use crate::local_search::meter::WorkMeter;
use crate::problem::inverse;

/// The exchanges that are tried at one temperature, for each active facility. On a large graph they are fewer, down
/// to the first number, so that a run is short.
const TRIALS_PER_LEVEL: [usize; 2] = [8, 64];
/// The number of facilities from which a graph counts as large.
pub(super) const LARGE_ORDER: usize = 1500;
/// The edges of a large graph are drawn from a window of this many, which moves along and so stays in cache.
const WINDOW: usize = 4096;
/// The greatest length of a candidate list on a shape.
const LONGEST_LIST: usize = 64;
/// The exchanges that one block move on a line takes the place of.
const TRIALS_PER_BLOCK_MOVE: usize = 8;
/// The most temperature levels in one time slice.
const LEVELS_PER_SLICE: usize = 32;
/// One trial in this many is drawn uniformly, so that every placement can be reached.
const TRIALS_PER_UNIFORM_TRIAL: usize = 8;
/// The largest order at which deltas come from a [`CostTable`].
pub(super) const LARGEST_TABLE_ORDER: usize = 200;
/// The fixed work of trying an exchange.
const TRIAL_WORK: f64 = 20.0;
/// The work for each non-zero of an exchange that is tried without a table.
const ENTRY_WORK: f64 = 6.0;
/// The factor on that work where the distances are computed from a shape.
const SHAPE_FACTOR: f64 = 2.0;
/// The bits of a random index. One 64-bit draw gives two indices, and with the rest an acceptance threshold.
const INDEX_BITS: u32 = 26;

/// The schedule for runs from a random placement. Large-scale order emerges between its two acceptance rates.
pub(super) const COLD_START: Schedule = Schedule {
    first_levels: 64,
    growth: 1.3,
    first_rates: &[0.018],
    last_rate: 0.006,
    feedback: 0.05,
    ends_with_descent: false,
};
/// The schedule for refining a good placement. Its acceptance rates are low enough to keep the large-scale order, and
/// vary because meshes gain from higher temperatures than trees.
pub(super) const WARM_START: Schedule = Schedule {
    first_levels: 12,
    growth: 1.5,
    first_rates: &[0.03, 0.08, 0.015],
    last_rate: 0.002,
    feedback: 0.2,
    ends_with_descent: false,
};

/// The exchange neighbourhood, with candidate lists that favour moving a facility next to one that it has flows with.
#[derive(Debug)]
pub(super) struct Neighbourhood {
    /// The facilities that can move and whose location affects the cost.
    active: Vec<usize>,
    free_locations: Vec<usize>,
    /// Each edge from each of its active ends: the two facilities, and whether the flow is positive.
    edges: Vec<(u32, u32, bool)>,
    /// For each location, two candidate lists: the farthest free locations, and then the nearest.
    candidates: Vec<u32>,
    /// The length of each candidate list.
    list_length: usize,
    thresholds: AcceptanceThresholds,
}

/// A placement and its inverse.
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

/// Simulated annealing with restarts, on an instance in which each location takes one facility.
#[derive(Debug)]
pub(super) struct ExchangeAnnealer {
    cooling: Cooling,
    state: State,
}

/// A uniform index below `count`, from the lowest [`INDEX_BITS`] of a random number.
#[inline(always)]
fn uniform_below(bits: u64, count: usize) -> usize {
    ((bits % (1 << INDEX_BITS) * count as u64) >> INDEX_BITS) as usize
}

/// The items with the `count` least keys.
fn smallest_items(items: impl Iterator<Item = (f64, usize)>, count: usize) -> impl Iterator<Item = usize> {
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

impl Neighbourhood {
    /// Builds the candidate lists. Some facility must have edges and be free to move. `None` if the host stops it.
    pub(super) fn new(instance: &GraphInstance, meter: &mut WorkMeter<'_>) -> Option<Self> {
        const SELECTION_WORK: f64 = 4.0;
        let active: Vec<usize> = (0..instance.n()).filter(|&i| instance.is_active(i)).collect();
        let edges_of =
            |&i: &usize| instance.edges.row(i).iter().map(move |&(k, flow)| (i as u32, k as u32, flow > 0.0));
        let edges: Vec<_> = active.iter().flat_map(edges_of).collect();
        let free_locations = instance.free_locations.clone();
        // A facility's neighbours need about as many locations around it as the mean degree.
        let longest = if instance.distances.table().is_some() { usize::MAX } else { LONGEST_LIST };
        let list_length = edges.len().div_ceil(active.len()).min(free_locations.len() - 1).min(longest);
        let is_wanted = [false, true].map(|attracts| edges.iter().any(|edge| edge.2 == attracts));
        let (mut candidates, mut rng) = (Vec::new(), Rng::with_seed(0));
        for j in 0..instance.n() {
            let (distances, mut read) = (instance.distances.from(j), 0);
            for (sign, is_wanted) in [-1.0, 1.0].into_iter().zip(is_wanted) {
                let others: Vec<usize> = match &instance.distances {
                    _ if !is_wanted => vec![j; list_length],
                    Distances::Table { .. } => free_locations.iter().copied().filter(|&l| l != j).collect(),
                    Distances::Axes(axes) if sign > 0.0 => axes.nearest(j, list_length),
                    Distances::Levels(levels) if sign > 0.0 => levels.nearest(j, list_length),
                    // On a shape, the farthest of a sample stand for the farthest of all.
                    _ => (0..4 * list_length).map(|_| rng.usize(..instance.n())).collect(),
                };
                read += others.len() + 8 * list_length;
                let rated = others.into_iter().map(|l| (sign * distances.to(l), l));
                candidates.extend(smallest_items(rated, list_length).map(|l| l as u32));
            }
            meter.charge(SELECTION_WORK * read as f64).then_some(())?;
        }
        Some(Self {
            active,
            free_locations,
            edges,
            candidates,
            list_length,
            thresholds: AcceptanceThresholds::new(),
        })
    }

    /// Draws the two facilities of an exchange from these random bits. They may be the same. The exchange is for one of
    /// the `edges`, or uniform without any.
    #[inline(always)]
    fn propose(&self, state: &State, bits: u64, edges: &[(u32, u32, bool)]) -> (usize, usize) {
        if edges.is_empty() {
            let j = self.free_locations[uniform_below(bits >> INDEX_BITS, self.free_locations.len())];
            return (self.active[uniform_below(bits, self.active.len())], state.occupant[j]);
        }
        let (i, partner, attracts) = edges[uniform_below(bits, edges.len())];
        let list = 2 * state.location[partner as usize] + usize::from(attracts);
        let j =
            self.candidates[list * self.list_length + uniform_below(bits >> INDEX_BITS, self.list_length)];
        (i as usize, state.occupant[j as usize])
    }

    /// A random placement that the node allows, made by shuffling any allowed placement.
    pub(super) fn shuffled(&self, instance: &GraphInstance, any: &Placement, rng: &mut Rng) -> Placement {
        /// The random exchanges for each active facility. They leave hardly any facility in its place.
        const EXCHANGES: usize = 4;
        let mut state = State::of(any);
        for _ in 0..EXCHANGES * self.active.len() {
            let (i, k) = self.propose(&state, rng.u64(..), &[]);
            if instance.delta(&state.location, i, k).is_finite() {
                state.exchange(i, k);
            }
        }
        Placement { cost: instance.cost(&state.location), location: state.location }
    }

    fn trials(&self) -> usize {
        let [least, most] = TRIALS_PER_LEVEL;
        (most * self.active.len().min(LARGE_ORDER)).max(least * self.active.len())
    }

    /// Tries one level's exchanges at this temperature, and returns the acceptance rate of the worsening ones.
    #[inline(always)]
    fn try_exchanges(
        &self,
        state: &mut State,
        evaluator: &mut impl DeltaEvaluator,
        temperature: f64,
        rng: &mut Rng,
    ) -> f64 {
        let (mut increases, mut accepted) = (0u32, 0u32);
        let window = if self.active.len() > LARGE_ORDER { WINDOW } else { self.edges.len() };
        for edges in self.edges.chunks(window) {
            for trial in 0..self.trials() * edges.len() / self.edges.len() {
                let bits = rng.u64(..);
                let (i, k) = self.propose(
                    state,
                    bits,
                    if trial.is_multiple_of(TRIALS_PER_UNIFORM_TRIAL) { &[] } else { edges },
                );
                let delta = evaluator.delta(&state.location, i, k);
                increases += u32::from(delta > 0.0);
                // Metropolis acceptance: Δ ≤ −T·ln u. Adding f64::MAX rejects i = k without a second branch, which would be
                // unpredictable. The one branch that remains is seldom taken.
                let threshold = temperature * self.thresholds.of((bits >> (2 * INDEX_BITS)) as u32);
                if delta + f64::from(u8::from(i == k)) * f64::MAX <= threshold {
                    accepted += u32::from(delta > 0.0);
                    evaluator.exchange(&state.location, i, k);
                    state.exchange(i, k);
                }
            }
        }
        f64::from(accepted) / f64::from(increases.max(1))
    }
}

impl ExchangeAnnealer {
    pub(super) fn new(schedule: Schedule) -> Self {
        Self { cooling: Cooling::new(schedule), state: State::default() }
    }

    pub(super) fn is_between_runs(&self) -> bool {
        self.cooling.is_between_runs()
    }

    /// Begins a run from a shuffle of this placement.
    pub(super) fn begin_from_random(
        &mut self,
        instance: &GraphInstance,
        neighbourhood: &Neighbourhood,
        any: &Placement,
        rng: &mut Rng,
    ) {
        /// The initial temperature is this quantile of |Δ| over uniform exchanges.
        const QUANTILE: f64 = 0.25;
        self.state = State::of(&neighbourhood.shuffled(instance, any, rng));
        let temperature = self.delta_quantile(instance, neighbourhood, true, QUANTILE, rng);
        self.cooling.begin(|_| temperature);
    }

    /// Begins a run from this placement.
    pub(super) fn begin_from(
        &mut self,
        instance: &GraphInstance,
        neighbourhood: &Neighbourhood,
        start: &Placement,
        rng: &mut Rng,
    ) {
        /// The quantile of |Δ| over the candidate exchanges that sets the initial temperature.
        const QUANTILE: f64 = 0.1;
        /// The ratio of the quantile of |Δ| to the initial temperature.
        const DELTA_PER_TEMPERATURE: f64 = 2.5;
        self.state = State::of(start);
        let temperature =
            self.delta_quantile(instance, neighbourhood, false, QUANTILE, rng) / DELTA_PER_TEMPERATURE;
        self.cooling.begin(|_| temperature);
    }

    /// A quantile of the non-zero |Δ| over sampled exchanges.
    fn delta_quantile(
        &self,
        instance: &GraphInstance,
        neighbourhood: &Neighbourhood,
        is_uniform: bool,
        quantile: f64,
        rng: &mut Rng,
    ) -> f64 {
        const SAMPLES: usize = 256;
        let sample = |_| {
            let (i, k) = neighbourhood.propose(
                &self.state,
                rng.u64(..),
                if is_uniform { &[] } else { &neighbourhood.edges },
            );
            instance.delta(&self.state.location, i, k).abs()
        };
        let mut deltas: Vec<f64> = (0..SAMPLES).map(sample).filter(|delta| delta.is_normal()).collect();
        deltas.sort_by(f64::total_cmp);
        deltas.get((quantile * deltas.len() as f64) as usize).copied().unwrap_or(1.0)
    }

    /// Runs the levels of one time slice, and returns the result of a quench from there. With a `line`, the moves are
    /// block moves rather than exchanges. `None` if the host has stopped the search of a large graph.
    pub(super) fn cool(
        &mut self,
        instance: &GraphInstance,
        neighbourhood: &Neighbourhood,
        line: Option<&Line>,
        rng: &mut Rng,
        meter: &mut WorkMeter<'_>,
    ) -> Option<Placement> {
        let Self { cooling, state } = self;
        let has_table = instance.n() <= LARGEST_TABLE_ORDER && line.is_none();
        let entries = if has_table { 0.0 } else { 2.0 * neighbourhood.list_length as f64 };
        let entries = if instance.distances.table().is_some() { entries } else { SHAPE_FACTOR * entries };
        let work = neighbourhood.trials() as f64 * (TRIAL_WORK + ENTRY_WORK * entries);
        let mut table = has_table.then(|| CostTable::new(instance, &state.location));
        let mut try_moves = |state: &mut State, temperature: f64| match (line, &mut table) {
            (Some(line), _) => {
                let mut arrangement = line.arrangement(instance, &state.location);
                let outcome =
                    arrangement.try_moves(neighbourhood.trials() / TRIALS_PER_BLOCK_MOVE, temperature, rng);
                arrangement.write(&mut state.location);
                outcome
            }
            (None, Some(table)) => {
                let rate = vectorized!(|_simd| neighbourhood.try_exchanges(state, table, temperature, rng));
                LevelOutcome { rate, work }
            }
            (None, None) => LevelOutcome {
                rate: vectorized!(|_simd| neighbourhood.try_exchanges(
                    state,
                    &mut &*instance,
                    temperature,
                    rng
                )),
                work,
            },
        };

        cooling.run_levels(LEVELS_PER_SLICE, meter, |temperature| try_moves(state, temperature));
        (instance.n() <= LARGE_ORDER || meter.charge(0.0)).then_some(())?;
        // Quench a copy, so that the run continues from its state at the current temperature.
        let mut quenched = state.clone();
        meter.spend(try_moves(&mut quenched, 0.0).work);
        Some(Placement { cost: instance.cost(&quenched.location), location: quenched.location })
    }
}
