//! Iterated tabu search: one long [tabu search](super::tabu), restarted near its best placement when it stalls. It
//! suits uniform random data. With m facilities in use:
//!
//! ```text
//! after 40·m moves without a new best:  p ← best, perturbed by between m/5 and m random exchanges
//! ```

use fastrand::Rng;

use super::interface::LocalSearch;
use super::objective::Objective;
use super::tabu::TabuSearch;
use crate::local_search::Placement;
use crate::local_search::meter::{Host, WorkMeter};

/// The search has stalled after this many moves without a new best, for each facility in use.
const STALLED_MOVES: usize = 40;
/// With m facilities in use, a restart makes more than m divided by this, and at most m, random exchanges.
const LEAST_PERTURBATION_DIVISOR: usize = 5;
/// The moves between two tests for stalling, for each facility in use.
const MOVES_PER_SLICE: usize = 4;
/// The moves of [`run_initial_search`], for each facility in use. No other search finds much in less work.
const INITIAL_SEARCH_MOVES: f64 = 100.0;
/// The limit on the work of [`run_initial_search`].
const MOST_INITIAL_WORK: f64 = 3e8;

/// Runs tabu search alone from `start`, before the portfolio, within this work. Offers its best permutation to the
/// host, and returns the work done.
pub(super) fn run_initial_search(
    objective: &Objective,
    start: &[usize],
    work: f64,
    seed: u64,
    host: &mut dyn Host,
) -> f64 {
    if objective.is_trivial() {
        return 0.0;
    }
    let work = work
        .min(INITIAL_SEARCH_MOVES * objective.active as f64 * objective.move_work())
        .min(MOST_INITIAL_WORK);
    let (start, mut rng, mut meter) =
        (objective.import(start), Rng::with_seed(seed), WorkMeter::new(work, host));
    let mut search = IteratedTabuSearch::new(start.clone());
    while meter.spend(0.0) {
        search.run_slice(objective, &start, &mut rng, &mut meter);
    }
    meter.host.offer(&objective.export(&search.incumbent.location));
    work - meter.left
}

#[derive(Debug)]
pub(super) struct IteratedTabuSearch {
    /// The tabu search, which is allocated in the first time slice.
    tabu: Option<TabuSearch>,
    /// The best placement found or adopted, from which restarts begin.
    incumbent: Placement,
    /// Whether the tabu search has yet to move to the incumbent.
    is_incumbent_new: bool,
}

impl IteratedTabuSearch {
    pub(super) fn new(incumbent: Placement) -> Self {
        Self { tabu: None, incumbent, is_incumbent_new: true }
    }
}

impl LocalSearch for IteratedTabuSearch {
    fn run_slice(
        &mut self,
        objective: &Objective,
        _: &Placement,
        rng: &mut Rng,
        meter: &mut WorkMeter<'_>,
    ) -> Option<Placement> {
        let Self { tabu, incumbent, is_incumbent_new } = self;
        let (tabu, active) = (tabu.get_or_insert_with(|| TabuSearch::new(objective)), objective.active);
        if std::mem::take(is_incumbent_new) {
            tabu.start(objective, incumbent.location.clone());
        } else if tabu.stalled_moves() > (STALLED_MOVES * active) as u64 {
            let mut location = incumbent.location.clone();
            objective.perturb(
                &mut location,
                rng.usize(active / LEAST_PERTURBATION_DIVISOR + 1..=active),
                rng,
            );
            tabu.start(objective, location);
        }
        tabu.run(objective, (MOVES_PER_SLICE * active) as u64, rng, meter);
        if tabu.best().cost < incumbent.cost {
            *incumbent = objective.evaluate(tabu.best().location.clone());
        }
        Some(incumbent.clone())
    }

    fn adopt(&mut self, placement: &Placement) {
        (self.incumbent, self.is_incumbent_new) = (placement.clone(), true);
    }
}
