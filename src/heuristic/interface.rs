//! The interface between the local searches and the portfolio that runs them.

use std::fmt::Debug;

use fastrand::Rng;

use super::objective::Objective;
use crate::graph::search::GraphSearch;
use crate::local_search::Placement;
use crate::local_search::meter::WorkMeter;

/// A method that lowers the cost in time slices, and resumes where it stopped.
pub(super) trait LocalSearch: Debug + Send {
    /// Runs one time slice, until the meter has no work left or sooner. Returns a placement if this search has found
    /// one itself. `best` is the best placement of all searches.
    fn run_slice(
        &mut self,
        objective: &Objective,
        best: &Placement,
        rng: &mut Rng,
        meter: &mut WorkMeter<'_>,
    ) -> Option<Placement>;

    /// Receives a placement from outside the portfolio that is better than those of all its searches.
    fn adopt(&mut self, _: &Placement) {}

    /// Whether the search has finished, and needs no more time slices.
    fn is_done(&self) -> bool {
        false
    }
}

impl LocalSearch for GraphSearch {
    fn run_slice(
        &mut self,
        objective: &Objective,
        best: &Placement,
        _: &mut Rng,
        meter: &mut WorkMeter<'_>,
    ) -> Option<Placement> {
        self.adopt_if_new(best.cost, || objective.export(&best.location));
        self.advance(meter).map(|found| objective.import(&found))
    }
}
