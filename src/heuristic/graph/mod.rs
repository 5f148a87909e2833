//! Searches for a problem in which one matrix is a sparse graph. They see the whole graph, and their work grows
//! with its edges.
//!
//! | method | where |
//! |---|---|
//! | [`alignment`] | the other matrix is a graph too, or its nearest pairs make one that the flows may fit on |
//! | [`mapping`] | the other matrix has distances of many sizes that are not mostly noise, or is a hierarchy |
//! | [`annealing`] from their placements, on a [`line`] with blocks | after either |
//! | [`annealing`] from nothing | the graph is small, or has neither |

mod adjacency;
mod alignment;
mod annealing;
mod bisection;
mod domains;
mod features;
mod gauge;
mod growth;
mod line;
mod mapping;
mod sparse;
mod survey;

use fastrand::Rng;

use super::landscape::{Landscape, Placement};
use super::local_search::LocalSearch;
use super::meter::{ENDLESS, Host, Meter};
use crate::system::scheduler::{Entry, FAVOURED, POSSIBLE, Scheduler, Turn};
use crate::{Node, Problem};
use alignment::Aligner;
use annealing::{Annealer, COLD, LARGEST_FIELD, Menu, WARM};
use line::Line;
use mapping::Mapper;
use sparse::Sparse;
pub(super) use sparse::background;
use survey::Survey;

/// Of all that is gained over a random placement, polishing a mapping adds a few percent if the distances have a
/// geometry. Beyond this share they are mostly noise, which the searches for dense data follow better.
const MOST_BY_POLISHING: f64 = 0.15;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Method {
    Alignment,
    Mapping,
    Polishing,
    Annealing,
}

#[derive(Debug)]
pub(crate) struct GraphSearch {
    sparse: Sparse,
    rng: Rng,
    /// Their values are minus their costs.
    turns: Scheduler<Method>,
    best: Placement,
    /// The least cost that it has found itself.
    own_cost: f64,
    /// That of the other searches' best, when it last took a turn among them. It is in their units.
    compared_cost: f64,
    aligner: Option<Aligner>,
    mapper: Option<Mapper>,
    /// The best of theirs unless it has been polished, and its cost.
    unpolished: Option<Placement>,
    unpolished_cost: f64,
    has_polished: bool,
    /// Whether the distances have turned out to be mostly noise.
    is_noisy: bool,
    line: Option<Line>,
    menu: Option<Menu>,
    polisher: Annealer,
    annealer: Annealer,
}

impl GraphSearch {
    /// `None` unless one of the matrices is sparse. `start` is a permutation of the node.
    pub(crate) fn new(problem: &Problem, node: &Node, start: &[usize], seed: u64) -> Option<Self> {
        let Survey { sparse, terrain, graphs } = Survey::of(problem, node)?;
        let aligner = graphs.map(|[flows, nearness]| Aligner::new(flows, nearness));
        let mapper = terrain.map(|terrain| Mapper::new(&sparse, terrain));
        let has_starts = aligner.is_some() || mapper.is_some();
        // Annealing from nothing lags until a run is long enough to find the order in the data. On a small graph it
        // then wins.
        let is_small = sparse.n() <= LARGEST_FIELD;
        let methods = [
            aligner.is_some().then_some((Method::Alignment, POSSIBLE)),
            mapper.is_some().then_some((Method::Mapping, POSSIBLE)),
            has_starts.then_some((Method::Polishing, POSSIBLE)),
            (is_small || !has_starts).then_some((Method::Annealing, FAVOURED)),
        ];
        let location = sparse.converted(start);
        let cost = sparse.cost(&location);
        let mut turns = Scheduler::of_rivals(-cost);
        for (method, promise) in methods.into_iter().flatten() {
            turns.enter(method, Entry::by_chance(promise, 0.0));
        }
        Some(Self {
            rng: Rng::with_seed(seed),
            turns,
            best: Placement { cost, location },
            own_cost: f64::INFINITY,
            compared_cost: f64::INFINITY,
            aligner,
            mapper,
            unpolished: None,
            unpolished_cost: f64::INFINITY,
            has_polished: false,
            is_noisy: false,
            line: terrain.and_then(|terrain| Line::new(&sparse, terrain)),
            menu: None,
            polisher: Annealer::new(WARM),
            annealer: Annealer::new(COLD),
            sparse,
        })
    }

    /// Whether it has more than annealing to offer. On noise an alignment keeps its turns, but promises too little.
    pub(crate) fn has_starts(&self) -> bool {
        !self.is_noisy && (self.aligner.is_some() || self.mapper.is_some())
    }

    /// Takes a permutation from outside, if it is the best so far.
    fn compare_with(&mut self, permutation: &[usize]) {
        let location = self.sparse.converted(permutation);
        let cost = self.sparse.cost(&location);
        if cost < self.best.cost {
            self.best = Placement { location, cost };
        }
    }

    /// Works until the host stops it, or until it has done at least `patience` since its last marked gain, and twice
    /// as much as before that. With a finite patience it also ends once it [has no starts](Self::has_starts).
    pub(crate) fn run(&mut self, patience: f64, host: &mut dyn Host) {
        /// A gain is marked if it is this share of the cost.
        const MARKED: f64 = 1e-2;
        let mut meter = Meter::new(ENDLESS, host);
        let (mut gained_at, mut marked_cost) = (0.0, f64::INFINITY);
        while meter.spend(0.0) && ENDLESS - meter.left < gained_at + patience.max(2.0 * gained_at) {
            if patience.is_finite() && !self.has_starts() {
                return;
            }
            if self.mapper.as_ref().is_none_or(|mapper| mapper.cost().is_some()) {
                meter.host.note_start_is_whole();
            }
            let Some(permutation) = self.advance(&mut meter) else { continue };
            meter.host.offer(&permutation);
            if self.own_cost + MARKED * self.own_cost.abs() < marked_cost {
                (gained_at, marked_cost) = (ENDLESS - meter.left, self.own_cost);
            }
        }
    }

    /// Returns a permutation if it is the best that this search has found itself.
    fn advance(&mut self, meter: &mut Meter<'_>) -> Option<Vec<usize>> {
        let slot = self.turns.next(f64::INFINITY)?;
        let method = *self.turns.contender(slot);
        let (found, work) = meter.measure(|meter| self.run_method(method, meter));
        let value = found.as_ref().map(|found| -found.cost);
        self.turns.end(slot, Turn { work, value, next_work: Some(0.0) });
        let found = found?;
        if matches!(method, Method::Alignment | Method::Mapping) && found.cost < self.unpolished_cost {
            (self.unpolished_cost, self.unpolished) = (found.cost, Some(found.clone()));
        }
        if method == Method::Polishing && !std::mem::replace(&mut self.has_polished, true) {
            self.judge_mapping(&found);
        }
        (found.cost < self.own_cost).then_some(())?;
        self.own_cost = found.cost;
        let permutation = self.sparse.converted(&found.location);
        if found.cost < self.best.cost {
            self.best = found;
        }
        Some(permutation)
    }

    /// Drops the mapping if it has left too much to the first polishing, which gave this placement.
    fn judge_mapping(&mut self, polished: &Placement) {
        let (Some(mapped), Some(menu)) = (self.mapper.as_ref().and_then(Mapper::cost), &self.menu) else {
            return;
        };
        let random = menu.shuffled(&self.sparse, polished, &mut self.rng);
        if mapped - polished.cost > MOST_BY_POLISHING * (random.cost - polished.cost) {
            (self.mapper, self.is_noisy) = (None, true);
            self.turns.retain(|&method| method != Method::Mapping);
        }
    }

    fn run_method(&mut self, method: Method, meter: &mut Meter<'_>) -> Option<Placement> {
        let Self { sparse, rng, best, menu, polisher, annealer, .. } = self;
        if matches!(method, Method::Polishing | Method::Annealing) && menu.is_none() {
            *menu = Menu::new(sparse, meter);
        }
        match (method, menu.as_ref()) {
            (Method::Alignment, _) => self.aligner.as_mut()?.take_turn(sparse, best, rng, meter),
            (Method::Mapping, _) => self.mapper.as_mut()?.take_turn(sparse, best, rng, meter),
            (Method::Polishing, Some(menu)) => {
                if polisher.is_between_runs() {
                    polisher.warm(sparse, menu, &self.unpolished.take().unwrap_or_else(|| best.clone()), rng);
                }
                Some(polisher.cool(sparse, menu, self.line.as_ref(), rng, meter))
            }
            (Method::Annealing, Some(menu)) => {
                if annealer.is_between_runs() {
                    annealer.melt(sparse, menu, best, rng);
                }
                Some(annealer.cool(sparse, menu, None, rng, meter))
            }
            (_, None) => None,
        }
    }
}

impl LocalSearch for GraphSearch {
    fn take_turn(
        &mut self,
        landscape: &Landscape,
        best: &Placement,
        _: &mut Rng,
        meter: &mut Meter<'_>,
    ) -> Option<Placement> {
        if std::mem::replace(&mut self.compared_cost, best.cost) != best.cost {
            self.compare_with(&landscape.export(&best.location));
        }
        self.advance(meter).map(|found| landscape.import(&found))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::distances::Topology;
    use crate::heuristic::tests::Idle;
    use crate::{Dense, Matrix, OwnedMatrix};

    const SIDE: usize = 16;
    const N: usize = SIDE * SIDE;

    fn symmetric(mut entry: impl FnMut() -> u8) -> Dense<u8> {
        let entries = Dense::from_entries(N, N, |_, _| entry());
        Dense::from_entries(N, N, |i, k| if i == k { 0 } else { entries.entry(i.max(k), i.min(k)) })
    }

    fn keeps_its_mapping(problem: &Problem) -> bool {
        let mut search = GraphSearch::new(problem, &Node::root(), &Vec::from_iter(0..N), 1).unwrap();
        assert!(search.mapper.is_some());
        while !search.has_polished {
            search.advance(&mut Meter::new(1e15, &mut Idle));
        }
        assert_eq!(search.has_starts(), search.mapper.is_some());
        search.has_starts()
    }

    #[test]
    fn mapping_is_kept_on_a_grid_and_dropped_on_random_distances() {
        let mut rng = Rng::with_seed(1);
        let flows = symmetric(|| if rng.u8(..120) == 0 { rng.u8(1..100) } else { 0 });
        let grid = Topology::grid(&[SIDE, SIDE]).unwrap();
        assert!(keeps_its_mapping(&Problem::new(&flows, &grid).unwrap()));
        assert!(!keeps_its_mapping(&Problem::new(&flows, &symmetric(|| rng.u8(1..100))).unwrap()));
    }
}
