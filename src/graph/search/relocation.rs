//! Simulated annealing for locations that take several facilities. A move sends one facility to another location.
//!
//! The capacities are soft, with an augmented Lagrangian. With the temperature T and a dual variable π for each location:
//!
//! ```text
//! penalty[j] = max(0, π[j] + ρ·(load[j] − capacity[j]))²/(2ρ),   where ρ is a fixed multiple of T
//! accept a move if Δ + the change in the penalties ≤ −T·ln u, for u uniform in (0, 1)        (Metropolis)
//! after each sweep:  π[j] ← π[j] + step size·(max(0, π[j] + ρ·(load[j] − capacity[j])) − π[j])
//! ```
//!
//! A time slice is one run. It ends with a quench of a copy, whose overloads [`rebalance`] then removes.

use fastrand::Rng;

use super::balance::rebalance;
use super::instance::GraphInstance;
use crate::local_search::Placement;
use crate::local_search::cooling::{AcceptanceThresholds, Cooling, LevelOutcome, Schedule};
use crate::local_search::meter::WorkMeter;

/// The schedule of the runs, which start from the best placement.
const SCHEDULE: Schedule = Schedule {
    first_levels: 16,
    growth: 1.6,
    first_rates: &[0.15],
    last_rate: 0.01,
    feedback: 0.3,
    ends_with_descent: false,
};
const SWEEPS_PER_LEVEL: usize = 4;
/// ρ over the temperature, for weights in units of their mean.
const PENALTY_FACTOR: f64 = 0.5;
const DUAL_STEP_SIZE: f64 = 0.1;
/// The initial dual variables over the temperature.
const FIRST_DUAL_FACTOR: f64 = 2.0;
/// A quench has so many levels at the temperature 0, each with twice the penalty of the last.
const QUENCH_LEVELS: i32 = 6;
/// The fewest trials in a sweep. A small graph is swept several times over.
const LEAST_TRIALS: usize = 512;
/// One trial in this many has a uniform location, on a graph with at most so many facilities. Otherwise a facility is
/// sent to the location of a neighbour.
const TRIALS_PER_UNIFORM_TRIAL: usize = 8;
const MOST_FOR_UNIFORM_TRIALS: usize = 1000;
/// The work of a trial, and that for each edge of a move that is evaluated.
const TRIAL_WORK: f64 = 25.0;
const ENTRY_WORK: f64 = 7.0;

/// A placement with its loads and the dual variables.
#[derive(Debug, Clone, Default)]
struct State {
    location: Vec<usize>,
    /// Each location's load less its capacity, in mean weights.
    excess: Vec<f64>,
    duals: Vec<f64>,
}

/// Simulated annealing with restarts, on an instance with capacities.
#[derive(Debug)]
pub(super) struct RelocationAnnealer {
    cooling: Cooling,
    state: State,
    mean_weight: f64,
    has_uniform_trials: bool,
    thresholds: AcceptanceThresholds,
}

impl RelocationAnnealer {
    pub(super) fn new(instance: &GraphInstance) -> Self {
        Self {
            cooling: Cooling::new(SCHEDULE),
            state: State::default(),
            mean_weight: (instance.weights.iter().sum::<u64>() as f64 / instance.n() as f64)
                .max(f64::EPSILON),
            has_uniform_trials: instance.n() <= MOST_FOR_UNIFORM_TRIALS
                || instance.edges.weights().any(|flow| flow < 0.0),
            thresholds: AcceptanceThresholds::new(),
        }
    }

    /// Runs the levels of one run, and returns the result of a quench from there if it can be balanced. A new run
    /// begins at `start`.
    pub(super) fn run_slice(
        &mut self,
        instance: &GraphInstance,
        start: &Placement,
        rng: &mut Rng,
        meter: &mut WorkMeter<'_>,
    ) -> Option<Placement> {
        if self.cooling.is_between_runs() {
            self.begin(instance, start, rng);
        }
        let Self { cooling, state, mean_weight, has_uniform_trials, thresholds } = self;
        let sweeper = Sweeper {
            instance,
            per_weight: mean_weight.recip(),
            has_uniform_trials: *has_uniform_trials,
            thresholds,
        };
        let mut penalty = 0.0;
        cooling.run_levels(usize::MAX, meter, |temperature| {
            penalty = PENALTY_FACTOR * temperature;
            sweeper.run(state, SWEEPS_PER_LEVEL, temperature, penalty, rng)
        });
        let mut quenched = state.clone();
        for level in 0..QUENCH_LEVELS {
            meter
                .charge(sweeper.run(&mut quenched, 2, 0.0, penalty * 2f64.powi(level), rng).work)
                .then_some(())?;
        }
        let mut location = quenched.location;
        let fits = rebalance(instance, &mut location, 0..instance.n(), &instance.free_locations, meter);
        fits.then(|| Placement { cost: instance.cost(&location), location })
    }

    fn begin(&mut self, instance: &GraphInstance, start: &Placement, rng: &mut Rng) {
        /// The initial temperature is this quantile of |Δ| over sampled moves.
        const QUANTILE: f64 = 0.15;
        const SAMPLES: usize = 2048;
        let p = &start.location;
        let mut excess: Vec<f64> =
            instance.capacities.iter().map(|&capacity| -(capacity as f64) / self.mean_weight).collect();
        p.iter()
            .zip(&instance.weights)
            .for_each(|(&j, &weight)| excess[j] += weight as f64 / self.mean_weight);
        let sample = |_| {
            let i = rng.usize(..p.len());
            let neighbour = instance.edges.random_neighbour(i, rng).filter(|_| !self.has_uniform_trials);
            instance.move_delta(p, i, neighbour.map_or_else(|| rng.usize(..excess.len()), |k| p[k])).abs()
        };
        let mut deltas: Vec<f64> = (0..SAMPLES).map(sample).filter(|delta| delta.is_normal()).collect();
        deltas.sort_unstable_by(f64::total_cmp);
        let temperature = deltas.get((QUANTILE * deltas.len() as f64) as usize).copied().unwrap_or(1.0);
        self.cooling.begin(|_| temperature);
        self.state =
            State { location: p.clone(), duals: vec![FIRST_DUAL_FACTOR * temperature; excess.len()], excess };
    }
}

struct Sweeper<'a> {
    instance: &'a GraphInstance,
    per_weight: f64,
    has_uniform_trials: bool,
    thresholds: &'a AcceptanceThresholds,
}

impl Sweeper<'_> {
    /// Tries a move for each facility in turn, so many times over. `penalty` is ρ.
    fn run(
        &self,
        state: &mut State,
        sweeps: usize,
        temperature: f64,
        penalty: f64,
        rng: &mut Rng,
    ) -> LevelOutcome {
        let (instance, State { location, excess, duals }) = (self.instance, state);
        let (mut increases, mut accepted, mut entries) = (0u64, 0u64, 0);
        let (n, half_inverse) = (location.len(), 0.5 / penalty);
        let trials = LEAST_TRIALS.next_multiple_of(n);
        for _ in 0..sweeps {
            for (trial, i) in (0..n).cycle().take(trials).enumerate() {
                let (bits, row) = (rng.u64(..), instance.edges.row(i));
                let below = |count: usize| (((bits >> 32) * count as u64) >> 32) as usize;
                let is_uniform = row.is_empty()
                    || (self.has_uniform_trials && (trial + trial / n) % TRIALS_PER_UNIFORM_TRIAL == 0);
                let (here, there) = (
                    location[i],
                    if is_uniform { below(excess.len()) } else { location[row[below(row.len())].0] },
                );
                if here == there {
                    continue;
                }
                entries += 4 + row.len();
                let weight = instance.weights[i] as f64 * self.per_weight;
                let change = |j: usize, by: f64| {
                    let dual = duals[j] + penalty * excess[j];
                    half_inverse * ((dual + penalty * by).max(0.0).powi(2) - dual.max(0.0).powi(2))
                };
                let delta =
                    instance.move_delta(location, i, there) + change(here, -weight) + change(there, weight);
                increases += u64::from(delta > 0.0);
                if delta <= temperature * self.thresholds.of(bits as u32) {
                    accepted += u64::from(delta > 0.0);
                    location[i] = there;
                    excess[here] -= weight;
                    excess[there] += weight;
                }
            }
            for (dual, excess) in duals.iter_mut().zip(&*excess) {
                *dual += DUAL_STEP_SIZE * ((*dual + penalty * excess).max(0.0) - *dual);
            }
        }
        LevelOutcome {
            rate: accepted as f64 / increases.max(1) as f64,
            work: TRIAL_WORK * (sweeps * (trials + excess.len())) as f64 + ENTRY_WORK * entries as f64,
        }
    }
}
