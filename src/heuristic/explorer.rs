//! The local searches, in turns. No one of them is good on all data.

use fastrand::Rng;

use super::graph::GraphSearch;
use super::landscape::{Landscape, Placement};
use super::local_search::{LEAST_USEFUL_ORDER, LocalSearch};
use super::long_search::LongSearch;
use super::meter::{ENDLESS, Host, Meter};
use super::population::Population;
use super::starts::{Prospect, Relaxing, Restarts};
use super::tabu::Tabu;
use super::{annealing, sliding};
use crate::system::scheduler::{Entry, FAVOURED, POSSIBLE, Scheduler, Turn};

/// No turn is cut to less work than this, some milliseconds.
const LEAST_TURN: f64 = 1e7;

#[derive(Debug)]
pub(crate) struct Explorer {
    landscape: Landscape,
    rng: Rng,
    /// Their values are minus their costs.
    searches: Scheduler<Box<dyn LocalSearch>>,
    best: Placement,
    /// The work that the last run did beyond its due.
    debt: f64,
}

impl Explorer {
    /// `start` is a permutation of the node.
    pub(crate) fn new(
        landscape: Landscape,
        start: &[usize],
        restarts: Option<Restarts>,
        mut graph: Option<GraphSearch>,
        relaxings: Vec<Relaxing>,
        seed: u64,
    ) -> Self {
        fn boxed(search: Option<impl LocalSearch + 'static>) -> Option<Box<dyn LocalSearch>> {
            Some(Box::new(search?))
        }
        let best = landscape.import(start);
        let mut searches: Scheduler<Box<dyn LocalSearch>> = Scheduler::of_rivals(-best.cost);
        let favoured = Entry::by_chance(FAVOURED, 0.0);
        let possible = Entry::by_chance(POSSIBLE, Tabu::start_work(&landscape));
        let is_matching = relaxings.iter().any(|relaxing| relaxing.prospect == Prospect::Matching);
        for relaxing in relaxings {
            // Frank–Wolfe is of little use until it is finished.
            let is_favoured = relaxing.prospect == Prospect::Matching || relaxing.has_begun();
            searches.enter(Box::new(relaxing), if is_favoured { favoured } else { possible });
        }
        let with_starts = graph.take_if(|graph| graph.has_starts());
        let specialists = [boxed(with_starts), boxed(sliding::from_random(&landscape)), boxed(graph)];
        let mut first = favoured;
        for specialist in specialists.into_iter().flatten() {
            searches.enter(specialist, std::mem::replace(&mut first, possible));
        }
        // Annealing lags until the end of each run, and on a large problem then often wins.
        let annealing_entry = match landscape.in_use {
            ..LEAST_USEFUL_ORDER => possible,
            _ => Entry { hope: FAVOURED, ..if is_matching { possible } else { first } },
        };
        searches.enter(Box::new(LongSearch::new(best.clone())), possible);
        searches.enter(Box::new(Population::new(restarts)), possible);
        searches.enter(Box::new(annealing::from_random()), annealing_entry);
        searches.enter(Box::new(annealing::from_best()), possible);
        Self { rng: Rng::with_seed(seed), searches, best, debt: 0.0, landscape }
    }

    /// Takes a permutation from outside, if it is the best so far.
    pub(crate) fn adopt(&mut self, permutation: &[usize]) {
        let placement = self.landscape.import(permutation);
        if placement.cost < self.best.cost {
            self.searches.contenders().for_each(|search| search.adopt(&placement));
            self.best = placement;
        }
    }

    /// Does about so much work, unless the host stops it. A later call goes on from there. Returns
    /// the work done.
    pub(crate) fn run(&mut self, work: f64, host: &mut dyn Host) -> f64 {
        let Self { landscape, rng, searches, best, debt } = self;
        let work = if landscape.is_trivial() { 0.0 } else { work.min(ENDLESS) - *debt };
        let mut meter = Meter::new(work, host);
        while meter.spend(0.0)
            && let Some(slot) = searches.next(f64::INFINITY)
        {
            let search = searches.contender(slot);
            let (found, work) = meter
                .within(slot.work.max(LEAST_TURN), |meter| search.take_turn(landscape, best, rng, meter));
            let next_work = (!search.is_done()).then_some(0.0);
            searches.end(slot, Turn { work, value: found.as_ref().map(|found| -found.cost), next_work });
            if let Some(found) = found.filter(|found| found.cost < best.cost) {
                meter.host.offer(&landscape.export(&found.location));
                *best = found;
            }
        }
        *debt = (-meter.left).max(0.0);
        work - meter.left
    }
}
