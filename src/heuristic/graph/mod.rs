//! Searches for a problem in which one matrix is a sparse graph. They see the whole graph, and their work grows
//! with its edges.
//!
//! | method | where |
//! |---|---|
//! | [`alignment`] | the other matrix is a graph too, or its nearest pairs make one that the flows may fit on |
//! | [`mapping`] | the other matrix has distances of many sizes, or is a hierarchy |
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

use super::landscape::Placement;
use super::meter::{Host, Meter};
use super::turns::Turns;
use crate::{Node, Problem};
use alignment::Aligner;
use annealing::{Annealer, LARGEST_FIELD, Menu, Schedule};
use line::Line;
use mapping::Mapper;
use sparse::Sparse;
use survey::Survey;

/// Annealing from nothing lags until a run is long enough to find the order in the data. On a small graph it then
/// wins, so there it gets this much work for each unit of another's.
const SMALL_SHARE: f64 = 4.0;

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
    turns: Turns<Method>,
    best: Placement,
    /// The least cost that it has found itself.
    own_cost: f64,
    aligner: Option<Aligner>,
    mapper: Option<Mapper>,
    /// The best of theirs unless it has been polished, and its cost.
    unpolished: Option<Placement>,
    unpolished_cost: f64,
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
        let cold_share = if sparse.n() <= LARGEST_FIELD { SMALL_SHARE } else { f64::from(!has_starts) };
        let methods = [
            (Method::Alignment, f64::from(aligner.is_some())),
            (Method::Mapping, f64::from(mapper.is_some())),
            (Method::Polishing, f64::from(has_starts)),
            (Method::Annealing, cold_share),
        ];
        let location = sparse.converted(start);
        Some(Self {
            rng: Rng::with_seed(seed),
            turns: Turns::new(methods.into_iter().filter(|&(_, share)| share > 0.0)),
            best: Placement { cost: sparse.cost(&location), location },
            own_cost: f64::INFINITY,
            aligner,
            mapper,
            unpolished: None,
            unpolished_cost: f64::INFINITY,
            line: terrain.and_then(|terrain| Line::new(&sparse, terrain)),
            menu: None,
            polisher: Annealer::new(Schedule::WARM),
            annealer: Annealer::new(Schedule::COLD),
            sparse,
        })
    }

    /// Whether it has more than annealing to offer.
    pub(crate) fn has_starts(&self) -> bool {
        self.aligner.is_some() || self.mapper.is_some()
    }

    /// Takes a permutation from outside, if it is the best so far.
    pub(crate) fn adopt(&mut self, permutation: &[usize]) {
        let location = self.sparse.converted(permutation);
        let cost = self.sparse.cost(&location);
        if cost < self.best.cost {
            self.best = Placement { location, cost };
        }
    }

    /// Works until the host stops it, or until it has done at least `patience` since its last marked gain, and twice
    /// as much as before that.
    pub(crate) fn run(&mut self, patience: f64, host: &mut dyn Host) {
        /// A gain is marked if it is this share of the cost.
        const MARKED: f64 = 1e-3;
        /// Small sums are still felt beside this.
        const ENDLESS: f64 = (1u64 << 52) as f64;
        let mut meter = Meter::new(ENDLESS, host);
        let (mut gained_at, mut marked_cost) = (0.0, f64::INFINITY);
        while meter.spend(0.0) && ENDLESS - meter.left < gained_at + patience.max(2.0 * gained_at) {
            let Some(permutation) = self.take_turn(&mut meter) else { continue };
            meter.host.offer(&permutation);
            if self.own_cost + MARKED * self.own_cost.abs() < marked_cost {
                (gained_at, marked_cost) = (ENDLESS - meter.left, self.own_cost);
            }
        }
    }

    /// Returns a permutation if it is the best that this search has found itself.
    pub(super) fn take_turn(&mut self, meter: &mut Meter<'_>) -> Option<Vec<usize>> {
        let method = self.turns.next()?;
        let before = meter.left;
        let found = self.run_method(method, meter);
        self.turns.end(method, before - meter.left, found.as_ref().map(|found| found.cost));
        let found = found?;
        if matches!(method, Method::Alignment | Method::Mapping) && found.cost < self.unpolished_cost {
            (self.unpolished_cost, self.unpolished) = (found.cost, Some(found.clone()));
        }
        (found.cost < self.own_cost).then_some(())?;
        self.own_cost = found.cost;
        let permutation = self.sparse.converted(&found.location);
        if found.cost < self.best.cost {
            self.best = found;
        }
        Some(permutation)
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
