//! Simulated annealing with restarts on dense matrices, for any neighbourhood.
//!
//! ```text
//! a run:  p ← a random placement, or the best one known
//!         T ← the neighbourhood's estimate from sampled moves
//!         for each level:  try moves on p at temperature T, then update T
//! ```
//!
//! [`cooling`](crate::local_search::cooling) has the update of T. A run may span several time slices.

use std::fmt::Debug;

use fastrand::Rng;

use super::interface::LocalSearch;
use super::objective::Objective;
use crate::local_search::Placement;
use crate::local_search::cooling::{Cooling, LevelOutcome, Schedule};
use crate::local_search::meter::WorkMeter;

/// A neighbourhood with its current placement and its delta evaluation.
pub(super) trait Moves: Debug + Send {
    /// Makes `location` the current placement, and returns the initial temperature of a run whose first level should
    /// have the acceptance rate `target_rate`.
    fn restart(
        &mut self,
        objective: &Objective,
        location: Vec<usize>,
        target_rate: f64,
        rng: &mut Rng,
        meter: &mut WorkMeter<'_>,
    ) -> f64;

    /// Tries one level's moves at this temperature.
    fn run_level(&mut self, objective: &Objective, temperature: f64, rng: &mut Rng) -> LevelOutcome;

    /// The current location of each facility.
    fn location(&self) -> &[usize];
}

/// Simulated annealing over the neighbourhood `M`.
#[derive(Debug)]
pub(super) struct Annealer<M> {
    pub(super) moves: M,
    pub(super) cooling: Cooling,
    /// Whether a run begins at the best placement known, rather than at a random one.
    starts_from_best: bool,
}

impl<M: Moves> Annealer<M> {
    pub(super) fn from_random(moves: M, schedule: Schedule) -> Self {
        Self { moves, cooling: Cooling::new(schedule), starts_from_best: false }
    }

    pub(super) fn from_best(moves: M, schedule: Schedule) -> Self {
        Self { starts_from_best: true, ..Self::from_random(moves, schedule) }
    }

    /// Begins a run at `start`.
    pub(super) fn begin(
        &mut self,
        objective: &Objective,
        start: Vec<usize>,
        rng: &mut Rng,
        meter: &mut WorkMeter<'_>,
    ) {
        self.cooling.begin(|target_rate| self.moves.restart(objective, start, target_rate, rng, meter));
    }

    /// Continues the run until it ends or the meter has no work left, and returns the current placement.
    pub(super) fn cool(
        &mut self,
        objective: &Objective,
        rng: &mut Rng,
        meter: &mut WorkMeter<'_>,
    ) -> Placement {
        self.cooling
            .run_levels(usize::MAX, meter, |temperature| self.moves.run_level(objective, temperature, rng));
        meter.spend(objective.move_work());
        objective.evaluate(self.moves.location().to_vec())
    }
}

impl<M: Moves> LocalSearch for Annealer<M> {
    fn run_slice(
        &mut self,
        objective: &Objective,
        best: &Placement,
        rng: &mut Rng,
        meter: &mut WorkMeter<'_>,
    ) -> Option<Placement> {
        if self.cooling.is_between_runs() {
            let start =
                if self.starts_from_best { best.location.clone() } else { objective.shuffled(best, rng) };
            self.begin(objective, start, rng, meter);
        }
        // A run that only returns to the best placement, where it began, must not be credited with that cost.
        Some(self.cool(objective, rng, meter))
            .filter(|found| !self.starts_from_best || found.cost < best.cost)
    }
}
