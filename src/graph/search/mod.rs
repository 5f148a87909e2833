//! Searches for good placements of a sparse graph, which also serve a dense problem with one sparse matrix. They see
//! the whole graph, and their work grows with its edges. A scheduler shares the work between these methods:
//!
//! | method | used where |
//! |---|---|
//! | [`alignment`] | the other matrix is a graph too, or its nearest pairs make one that the flows may fit on |
//! | [`mapping`] | the other matrix has distances of many sizes that are not mostly noise, or is a hierarchy |
//! | refinement: [`annealing`] from their placements, with block moves on a [`line`](mod@line) | after either |
//! | [`annealing`] from a random placement | the graph is small, or neither of the first two applies |
//! | [`relocation`], in place of both kinds of annealing | a location takes several facilities |

mod alignment;
mod annealing;
mod balance;
mod bisection;
mod delta;
mod dense;
mod distances;
mod domains;
mod features;
mod instance;
mod line;
mod mapping;
mod percolation;
mod relocation;
mod structure;

use alignment::Aligner;
use annealing::{COLD_START, ExchangeAnnealer, LARGE_ORDER, LARGEST_TABLE_ORDER, Neighbourhood, WARM_START};
pub(super) use balance::rebalance;
pub(crate) use dense::majority_entry;
pub(super) use distances::Distances;
use fastrand::Rng;
pub(super) use instance::GraphInstance;
use line::Line;
use mapping::Mapper;
use relocation::RelocationAnnealer;
use structure::Structure;

use super::adjacency::Adjacency;
use crate::local_search::Placement;
use crate::local_search::meter::{Host, UNLIMITED_WORK, WorkMeter};
use crate::relaxations::scheduler::{FAVOURED, POSSIBLE, Prior, Scheduler, SliceResult};
use crate::{Node, Problem};

/// The largest share of the gain over a random placement that may come from refining a mapping. It is a few percent if
/// the distances have a geometry. Beyond this share they are mostly noise, which the searches for dense data follow
/// better.
const MOST_REFINEMENT_SHARE: f64 = 0.15;

/// On a large graph, refinement pauses after the scheduler's work, but not before this much.
const LEAST_PAUSED_WORK: f64 = 2e8;

/// The methods between which a [`GraphSearch`] shares its work.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum GraphMethod {
    Alignment,
    Mapping,
    Refinement,
    Annealing,
    Relocation,
}

/// A portfolio of searches for a problem with one sparse matrix.
#[derive(Debug)]
pub(crate) struct GraphSearch {
    instance: GraphInstance,
    rng: Rng,
    /// The methods. The scheduler maximises, so their values are their negated costs.
    scheduler: Scheduler<GraphMethod>,
    best: Placement,
    /// The least cost that this search has found itself.
    own_cost: f64,
    /// The cost of the outer portfolio's best placement at this search's last time slice, in that portfolio's units.
    compared_cost: f64,
    aligner: Option<Aligner>,
    mapper: Option<Mapper>,
    /// The best placement from alignment or mapping, until refinement starts from it.
    unrefined: Option<Placement>,
    /// The least cost that alignment or mapping has reached.
    unrefined_cost: f64,
    has_refined: bool,
    /// Whether the distances have turned out to be mostly noise.
    is_noisy: bool,
    line: Option<Line>,
    neighbourhood: Option<Neighbourhood>,
    refiner: ExchangeAnnealer,
    annealer: ExchangeAnnealer,
    relocator: RelocationAnnealer,
}

impl GraphSearch {
    /// Prepares the methods that suit the problem. `None` unless one of the matrices is sparse. `start` is a
    /// permutation that the node allows.
    pub(crate) fn new(problem: &Problem, node: &Node, start: &[usize], seed: u64) -> Option<Self> {
        let (instance, other) = dense::instance_of(problem, node)?;
        Self::of_instance(instance, other, start, seed)
    }

    /// Prepares the methods that suit an instance. `other` is the graph that its distances make, if they are sparse.
    /// `None` unless some facility with an edge can move.
    pub(super) fn of_instance(
        instance: GraphInstance,
        other: Option<Adjacency>,
        start: &[usize],
        seed: u64,
    ) -> Option<Self> {
        (0..instance.n()).find(|&i| {
            !instance.is_fixed[i] && instance.edges.degree(i) > 0 && instance.free_locations.len() > 1
        })?;
        let Structure { normalizer, graphs } = Structure::of(&instance, other);
        let aligner = graphs.map(|[flows, proximity]| Aligner::new(flows, proximity));
        let mapper = normalizer.map(|normalizer| Mapper::new(&instance, normalizer));
        let has_constructive_method = aligner.is_some() || mapper.is_some();
        // Annealing from a random placement lags until a run is long enough to find the structure in the data. On a
        // small graph it then wins.
        let is_small = instance.n() <= LARGEST_TABLE_ORDER;
        let methods = [
            aligner.is_some().then_some((GraphMethod::Alignment, POSSIBLE)),
            mapper.is_some().then_some((GraphMethod::Mapping, POSSIBLE)),
            (instance.is_permutation && has_constructive_method)
                .then_some((GraphMethod::Refinement, POSSIBLE)),
            (instance.is_permutation && (is_small || !has_constructive_method))
                .then_some((GraphMethod::Annealing, FAVOURED)),
            (!instance.is_permutation).then_some((GraphMethod::Relocation, POSSIBLE)),
        ];
        let location = instance.converted(start);
        let cost = instance.cost(&location);
        let mut scheduler = Scheduler::competing(-cost);
        for (method, prior) in methods.into_iter().flatten() {
            scheduler.enter(method, Prior::stochastic(prior, 0.0));
        }
        Some(Self {
            rng: Rng::with_seed(seed),
            scheduler,
            best: Placement { cost, location },
            own_cost: f64::INFINITY,
            compared_cost: f64::INFINITY,
            aligner,
            mapper,
            unrefined: None,
            unrefined_cost: f64::INFINITY,
            has_refined: false,
            is_noisy: false,
            line: normalizer.and_then(|normalizer| Line::new(&instance, normalizer)),
            neighbourhood: None,
            refiner: ExchangeAnnealer::new(WARM_START),
            annealer: ExchangeAnnealer::new(COLD_START),
            relocator: RelocationAnnealer::new(&instance),
            instance,
        })
    }

    /// Whether a constructive method, alignment or mapping, is worth running. False once the distances have proved
    /// noisy: an alignment then keeps its time slices, but its expected gain is too low.
    pub(crate) fn has_constructive_method(&self) -> bool {
        !self.is_noisy && (self.aligner.is_some() || self.mapper.is_some())
    }

    /// Adopts a permutation from outside if it is the best so far, unless its `outer_cost` shows that it is known.
    pub(crate) fn adopt_if_new(&mut self, outer_cost: f64, permutation: impl FnOnce() -> Vec<usize>) {
        if std::mem::replace(&mut self.compared_cost, outer_cost) == outer_cost {
            return;
        }
        let location = self.instance.converted(&permutation());
        let cost = self.instance.cost(&location);
        if cost < self.best.cost {
            self.best = Placement { location, cost };
        }
    }

    /// Works until the first mapping is complete, or the host stops it.
    pub(crate) fn construct(&mut self, host: &mut dyn Host) {
        let mut meter = WorkMeter::new(UNLIMITED_WORK, host);
        while self.mapper.as_ref().is_some_and(|mapper| mapper.cost().is_none())
            && self.has_constructive_method()
            && meter.spend(0.0)
        {
            self.advance(&mut meter).into_iter().for_each(|permutation| meter.host.offer(&permutation));
        }
    }

    /// Works until the host stops it, or until the work since the last significant gain is at least `patience`, and
    /// twice the work before that gain. With a finite patience it also ends once no [constructive
    /// method](Self::has_constructive_method) is left.
    pub(crate) fn run(&mut self, patience: f64, host: &mut dyn Host) {
        /// The share of the cost from which a gain is significant.
        const SIGNIFICANT_GAIN: f64 = 1e-2;
        let mut meter = WorkMeter::new(UNLIMITED_WORK, host);
        let (mut gained_at, mut cost_at_gain) = (0.0, f64::INFINITY);
        while meter.spend(0.0) && UNLIMITED_WORK - meter.left < gained_at + patience.max(2.0 * gained_at) {
            if patience.is_finite() && !self.has_constructive_method() {
                return;
            }
            let Some(permutation) = self.advance(&mut meter) else { continue };
            meter.host.offer(&permutation);
            if self.own_cost + SIGNIFICANT_GAIN * self.own_cost.abs() < cost_at_gain {
                (gained_at, cost_at_gain) = (UNLIMITED_WORK - meter.left, self.own_cost);
            }
        }
    }

    /// Runs one method for one time slice. Returns a permutation if it is the best that this search has found itself.
    pub(crate) fn advance(&mut self, meter: &mut WorkMeter<'_>) -> Option<Vec<usize>> {
        let slot = self.scheduler.next(f64::INFINITY)?;
        let method = *self.scheduler.candidate(slot);
        // On a large graph, a run of annealing takes too long for one time slice.
        let is_paused = method == GraphMethod::Refinement && self.instance.n() > LARGE_ORDER;
        let most = if is_paused { slot.work.max(LEAST_PAUSED_WORK) } else { f64::INFINITY };
        let (found, work) = meter.within(most, |meter| self.run_method(method, meter));
        let value = found.as_ref().map(|found| -found.cost);
        self.scheduler.end(slot, SliceResult { work, value, next_work: Some(0.0) });
        let found = found?;
        if matches!(method, GraphMethod::Alignment | GraphMethod::Mapping) && found.cost < self.unrefined_cost
        {
            (self.unrefined_cost, self.unrefined) = (found.cost, Some(found.clone()));
        }
        let is_table = self.instance.distances.table().is_some();
        if method == GraphMethod::Refinement && !std::mem::replace(&mut self.has_refined, true) && is_table {
            self.drop_mapping_if_noisy(&found);
        }
        (found.cost < self.own_cost).then_some(())?;
        self.own_cost = found.cost;
        let permutation = self.instance.converted(&found.location);
        if found.cost < self.best.cost {
            self.best = found;
        }
        Some(permutation)
    }

    /// Drops mapping if the first refinement, which gave this placement, has gained too much on it.
    fn drop_mapping_if_noisy(&mut self, refined: &Placement) {
        let (Some(mapped), Some(neighbourhood)) =
            (self.mapper.as_ref().and_then(Mapper::cost), &self.neighbourhood)
        else {
            return;
        };
        let random = neighbourhood.shuffled(&self.instance, refined, &mut self.rng);
        if mapped - refined.cost > MOST_REFINEMENT_SHARE * (random.cost - refined.cost) {
            (self.mapper, self.is_noisy) = (None, true);
            self.scheduler.retain(|&method| method != GraphMethod::Mapping);
        }
    }

    fn run_method(&mut self, method: GraphMethod, meter: &mut WorkMeter<'_>) -> Option<Placement> {
        let Self { instance, rng, best, neighbourhood, refiner, annealer, .. } = self;
        if matches!(method, GraphMethod::Refinement | GraphMethod::Annealing) && neighbourhood.is_none() {
            *neighbourhood = Neighbourhood::new(instance, meter);
        }
        match (method, neighbourhood.as_ref()) {
            (GraphMethod::Alignment, _) => self.aligner.as_mut()?.run_slice(instance, best, rng, meter),
            (GraphMethod::Mapping, _) => {
                let mapper = self.mapper.as_mut()?;
                if !instance.is_permutation {
                    mapper.adopt(best);
                }
                mapper.run_slice(instance, best, rng, meter)
            }
            (GraphMethod::Relocation, _) => self.relocator.run_slice(instance, best, rng, meter),
            (GraphMethod::Refinement, Some(neighbourhood)) => {
                if refiner.is_between_runs() {
                    refiner.begin_from(
                        instance,
                        neighbourhood,
                        &self.unrefined.take().unwrap_or_else(|| best.clone()),
                        rng,
                    );
                }
                refiner.cool(instance, neighbourhood, self.line.as_ref(), rng, meter)
            }
            (GraphMethod::Annealing, Some(neighbourhood)) => {
                if annealer.is_between_runs() {
                    annealer.begin_from_random(instance, neighbourhood, best, rng);
                }
                annealer.cool(instance, neighbourhood, None, rng, meter)
            }
            (_, None) => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::distances::Topology;
    use crate::local_search::meter::IdleHost;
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
        while !search.has_refined {
            search.advance(&mut WorkMeter::new(1e15, &mut IdleHost));
        }
        assert_eq!(search.has_constructive_method(), search.mapper.is_some());
        search.has_constructive_method()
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
