//! Three searches that take turns.

use fastrand::Rng;

use super::frank_wolfe::Restarts;
use super::graph::GraphSearch;
use super::landscape::{Landscape, Placement};
use super::meter::{Host, Meter};
use super::population::Population;
use super::tabu::Tabu;
use super::turns::Turns;

/// The work of the searches for graphs for each unit of another's, if neither leads. They may lag at first, and then
/// win by far.
const GRAPH_SHARE: f64 = 8.0;
/// The others take long to find anything. The long search first makes so many times n moves, within this work.
/// Searches for graphs that have starts get that work in its place.
const HEAD_START_MOVES: f64 = 100.0;
const MOST_HEAD_START: f64 = 3e8;
/// After this many times n moves without a new best, the long search restarts near its best.
const STALLED_MOVES: usize = 40;
/// A restart makes from n over this to n random exchanges.
const LEAST_KICK: usize = 5;
/// The long search's moves in one turn, times n.
const LONG_TURN: usize = 4;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Method {
    /// One long tabu search, which suits uniform data.
    Long,
    /// Short ones from the offspring of a population, which suit structured data.
    Population,
    /// For sparse data.
    Graph,
}

#[derive(Debug)]
pub(crate) struct Explorer {
    landscape: Landscape,
    rng: Rng,
    turns: Turns<Method>,
    best: Option<Placement>,
    long: Tabu,
    /// Where the long search restarts from, and whether it has yet to go there.
    anchor: Option<Placement>,
    is_anchor_new: bool,
    population: Option<Population>,
    restarts: Option<Restarts>,
    graph: Option<GraphSearch>,
    /// The work that the last run did beyond its due.
    debt: f64,
}

impl Explorer {
    pub(crate) fn new(
        landscape: Landscape,
        restarts: Option<Restarts>,
        graph: Option<GraphSearch>,
        seed: u64,
    ) -> Self {
        let head_start =
            (HEAD_START_MOVES * landscape.in_use as f64 * landscape.move_work()).min(MOST_HEAD_START);
        let has_starts = graph.as_ref().is_some_and(GraphSearch::has_starts);
        let first = if has_starts { Method::Graph } else { Method::Long };
        let methods = [(Method::Long, 1.0), (Method::Population, 1.0)]
            .into_iter()
            .chain(graph.as_ref().map(|_| (Method::Graph, GRAPH_SHARE)));
        Self {
            rng: Rng::with_seed(seed),
            turns: Turns::new(methods).with_head_start(first, head_start),
            best: None,
            long: Tabu::new(&landscape),
            anchor: None,
            is_anchor_new: false,
            population: None,
            restarts,
            debt: 0.0,
            graph,
            landscape,
        }
    }

    /// Takes a permutation from outside for the long search, if it is the best so far. There must be one
    /// before the first run.
    pub(crate) fn adopt(&mut self, permutation: &[usize]) {
        let placement = self.landscape.import(permutation);
        self.graph.iter_mut().for_each(|graph| graph.adopt(permutation));
        if self.best.as_ref().is_none_or(|best| placement.cost < best.cost) {
            self.best = Some(placement.clone());
            self.anchor = Some(placement);
            self.is_anchor_new = true;
        }
    }

    /// Does about so much work, unless the host stops it. A later call goes on from there. Returns
    /// the work done.
    pub(crate) fn run(&mut self, work: f64, host: &mut dyn Host) -> f64 {
        let Some(mut best) = self.best.take() else { return 0.0 };
        let is_trivial = self.landscape.n() < 2 || self.landscape.in_use == 0;
        // Small sums are still felt beside this.
        let work = work.min((1u64 << 52) as f64) - self.debt;
        let work = if is_trivial { 0.0 } else { work };
        let mut meter = Meter::new(work, host);
        while meter.spend(0.0) {
            let Some(method) = self.turns.next() else { break };
            let before = meter.left;
            let found = self.take_turn(method, &best, &mut meter);
            self.turns.end(method, before - meter.left, found.as_ref().map(|found| found.cost));
            let Some(found) = found else { continue };
            if found.cost < best.cost {
                meter.host.offer(&self.landscape.export(&found.location));
                best = found;
            }
        }
        self.debt = (-meter.left).max(0.0);
        self.best = Some(best);
        work - meter.left
    }

    /// Returns the best permutation of the turn, if it has a new one.
    fn take_turn(&mut self, method: Method, any: &Placement, meter: &mut Meter<'_>) -> Option<Placement> {
        let Self { landscape, rng, .. } = self;
        match method {
            Method::Long => self.search_long(meter),
            Method::Population => self.population.get_or_insert_with(|| Population::new(landscape)).breed(
                landscape,
                any,
                self.restarts.as_ref(),
                rng,
                meter,
            ),
            Method::Graph => self.graph.as_mut()?.take_turn(meter).map(|found| landscape.import(&found)),
        }
    }

    fn search_long(&mut self, meter: &mut Meter<'_>) -> Option<Placement> {
        let Self { landscape, rng, long, .. } = self;
        let anchor = self.anchor.as_mut()?;
        let in_use = landscape.in_use;
        if std::mem::take(&mut self.is_anchor_new) {
            long.start(landscape, anchor.location.clone());
        } else if long.stalled_moves() > (STALLED_MOVES * in_use) as u64 {
            let mut location = anchor.location.clone();
            landscape.shake(&mut location, rng.usize(in_use / LEAST_KICK + 1..=in_use), rng);
            long.start(landscape, location);
        }
        long.run(landscape, (LONG_TURN * in_use) as u64, rng, meter);
        if long.best().cost < anchor.cost {
            *anchor = landscape.place(long.best().location.clone());
        }
        Some(anchor.clone())
    }
}
