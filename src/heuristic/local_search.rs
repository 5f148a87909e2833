//! The interface between the local searches and the portfolio that runs them.

use std::fmt::Debug;

use fastrand::Rng;

use super::landscape::{Landscape, Placement};
use super::meter::Meter;

/// Below this order, tabu search soon finds all that the methods for large problems would.
pub(crate) const LEAST_USEFUL_ORDER: usize = 41;

/// Anything that lowers the cost, and can be continued.
pub(super) trait LocalSearch: Debug + Send {
    /// Works until the meter ends, or sooner, and returns a placement if it has found one itself. `best` is the best of
    /// all searches.
    fn take_turn(
        &mut self,
        landscape: &Landscape,
        best: &Placement,
        rng: &mut Rng,
        meter: &mut Meter<'_>,
    ) -> Option<Placement>;

    /// Hears of a placement from outside that is better than those of all searches.
    fn adopt(&mut self, _: &Placement) {}

    fn is_done(&self) -> bool {
        false
    }
}
