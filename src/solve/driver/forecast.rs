//! Predicting the time of a proof, by [Knuth's estimator](Dive) with systematic sampling of the children.
//!
//! Most children of a node are pruned, and a few hold nearly all its subtree. Only their strong bounds tell which. So a
//! dive bounds several children of each node, and goes on with one of those that stay open, more likely if its gap is
//! large:
//!
//! ```text
//! multiplicity ← multiplicity · max(1, children / 6)
//! estimate     ← estimate + multiplicity · Σ (nodes and seconds of each sampled child)
//! multiplicity ← multiplicity / the probability of the open child that is drawn
//! ```
//!
//! A tree grows steeply with the incumbent's cost: 1.3% above the optimum of kra30a makes it thirty times as large. A real
//! search soon has the optimum, since its local searches go on beside the tree. So they run before and between the dives
//! too, and the dives begin again under a better incumbent.

use std::collections::HashMap;
use std::ops::Add;
use std::rc::Rc;
use std::sync::Arc;

use fastrand::Rng;

use super::heuristic::{self, Heuristic};
use super::reporter::Reporter;
use super::run::Run;
use super::search::Search;
use super::worker::{NodeAction, Worker};
use crate::relaxations::strong::WarmStart;
use crate::solve::bounding::Monitor;
use crate::solve::tree::{Dive, OpenNode, Tally, TreeSize};
use crate::system::helper::LONG_ORDER;
use crate::system::memory;
use crate::system::threads::lock;
use crate::{Cost, Node, Result};

/// The most dives. With more, the standard error falls too slowly to be worth waiting for.
const DIVES: usize = 100;
/// After so many dives, the forecast also ends once it has taken longer than any dive expects the proof to.
const FEWEST_DIVES: usize = 10;
/// How many children of a node a dive bounds.
const CHILDREN: usize = 6;
/// A subtree that would be searched depth first gets this many cheap dives within one dive.
const CHEAP_DIVES: usize = 100;
/// The memory for the warm starts of nodes that may come up again.
const CACHE_BYTES: usize = 512 << 20;
/// Before the dives, the local searches do so many times their work in the initial phase.
const FIRST_SEARCH_FACTOR: f64 = 30.0;
/// The local searches take at most this share of the time that is left before the dives, and this share of each dive's time
/// after it.
const SEARCH_SHARE: f64 = 0.1;
/// However well the dives agree, the true time may be this many times less or more.
const LEAST_FACTORS: [f64; 2] = [1.3, 1.5];

/// What a proof is expected to take. The figures are means over the dives; a few dives with very
/// large subtrees weigh most, so a short forecast is more often too low than too high.
#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Forecast {
    /// The cost of the permutation that the proof would be for.
    pub cost: Cost,
    /// The nodes, as [`Solution::nodes`](crate::Solution::nodes) counts them.
    pub nodes: f64,
    /// The time on one thread.
    pub seconds: f64,
    /// The standard error of `seconds`; `None` with fewer than two dives.
    pub spread: Option<f64>,
    /// How many dives were finished. With none, `nodes` and `seconds` are only what one had reached.
    pub dives: usize,
}

impl Forecast {
    /// The seconds between which the proof is likely to end. The range reaches further up than down, because the dives
    /// may have missed the largest subtrees. `None` with fewer than two dives.
    pub fn range(&self) -> Option<(f64, f64)> {
        let share = self.spread? / self.seconds.max(f64::MIN_POSITIVE);
        let [down, up] = LEAST_FACTORS;
        Some((self.seconds / (down + 2.0 * share), (self.seconds * (up + 4.0 * share)).min(f64::MAX)))
    }

    /// The forecast for this proof followed by `other`.
    pub(super) fn then(self, other: Self) -> Self {
        Self {
            nodes: (self.nodes + other.nodes).min(f64::MAX),
            seconds: (self.seconds + other.seconds).min(f64::MAX),
            spread: self.spread.zip(other.spread).map(|(own, other)| own.hypot(other).min(f64::MAX)),
            dives: self.dives.min(other.dives),
            ..self
        }
    }

    /// The forecast for a proof that takes exactly this time, and no nodes.
    pub(super) fn certain(cost: Cost, seconds: f64) -> Self {
        Self { cost, nodes: 0.0, seconds, spread: Some(0.0), dives: DIVES }
    }
}

/// What a sampled node takes, and the children that it leaves.
#[derive(Default)]
struct Sample {
    /// The work is in seconds.
    size: TreeSize,
    children: Vec<OpenNode>,
    warm_start: Option<Arc<dyn WarmStart>>,
}

impl Sample {
    fn lower(&self) -> f64 {
        self.children.iter().map(|child| child.lower).fold(f64::INFINITY, f64::min)
    }
}

/// The state of a forecast's dives.
struct ForecastDive<'a> {
    search: &'a Search<'a>,
    worker: Worker<'a>,
    /// Draws the offsets of the systematic samples.
    offset_rng: Rng,
    /// The children that the last step has bounded, and that stay open.
    open: Vec<Rc<Sample>>,
    /// The samples of expanded nodes, since the nodes near the top come up in many dives.
    cache: HashMap<Node, Rc<Sample>>,
    /// The bytes that the cache may still take.
    cache_room: usize,
}

/// Forecasts the tree's share of a proof. The dives start from the search's only part, right after the initial phase.
pub(super) fn forecast(run: &Run, reporter: &Reporter<'_>) -> Result<Forecast> {
    loop {
        let search = Search::new(run, reporter)?;
        let until = search.deadline(SEARCH_SHARE * search.seconds_left());
        Heuristic::new(&search, run.options.seed, until)
            .run(FIRST_SEARCH_FACTOR * heuristic::initial_work(&search.model))?;
        if let Some(forecast) = dive_under_incumbent(&search)? {
            return Ok(forecast);
        }
        if search.is_outdated() {
            lock(&run.local_searches).clear();
        }
    }
}

/// The mean of the dives. `None` if a better incumbent has turned up, and there is time to dive as long again.
fn dive_under_incumbent(search: &Search<'_>) -> Result<Option<Forecast>> {
    let (seed, incumbent) = (search.seed_of_thread(0), search.shared.best());
    let started = search.budget.elapsed();
    let so_far = || (search.budget.elapsed() - started).as_secs_f64();
    let worker = Worker::new(search, seed)?;
    let preparation = TreeSize { nodes: 0.0, work: so_far() };
    let mut sampler = ForecastDive {
        search,
        worker,
        offset_rng: Rng::with_seed(seed),
        open: Vec::new(),
        cache: HashMap::new(),
        cache_room: memory::budget(CACHE_BYTES, 1),
    };
    let top =
        search.shared.weakest().map(|top| search.open(&top)).filter(|top| top.lower <= search.threshold());
    let top = Rc::new(Sample { children: top.into_iter().collect(), ..Sample::default() });
    let has_improved = || !Arc::ptr_eq(&incumbent, &search.shared.best());
    let has_time = || !search.budget.is_stopped() && search.seconds_left() > so_far();
    let mut dives: Vec<TreeSize> = Vec::new();
    let mut unfinished = TreeSize::default();
    while dives.len() < DIVES && !search.is_over() {
        let before = so_far();
        unfinished = preparation + sampler.dive(&top)?;
        dives.extend(Some(unfinished).filter(|_| !search.is_over()));
        Heuristic::new(search, seed, None)
            .run(SEARCH_SHARE * (so_far() - before) * crate::local_search::meter::SPEED)?;
        if has_improved() && has_time() {
            return Ok(None);
        }
        if dives.len() >= FEWEST_DIVES && dives.iter().all(|dive| dive.work < so_far()) {
            break;
        }
    }

    if search.is_outdated() && has_time() {
        return Ok(None);
    }

    let count = dives.len() as f64;
    let mean = dives.iter().copied().reduce(Add::add).map_or(unfinished, |sum| sum.times(count.recip()));
    let seconds = mean.work.clamp(f64::MIN_POSITIVE, f64::MAX);
    let variance = dives.iter().map(|dive| (dive.work / seconds - 1.0).powi(2)).sum::<f64>() / (count - 1.0);
    Ok(Some(Forecast {
        cost: search.shared.best().public_cost()?,
        nodes: mean.nodes.min(f64::MAX),
        seconds,
        spread: Some(seconds * (variance / count).sqrt())
            .filter(|spread| dives.len() > 1 && spread.is_finite()),
        dives: dives.len(),
    }))
}

impl Dive for ForecastDive<'_> {
    fn candidates(&self) -> impl Iterator<Item = f64> {
        self.open.iter().map(|sample| sample.lower())
    }

    fn descend(&mut self, candidate: usize, tally: &mut Tally) -> Result<()> {
        let parent = Rc::clone(&self.open[candidate]);
        self.sample_children(&parent, tally)
    }

    fn rng(&mut self) -> &mut Rng {
        &mut self.worker.estimator.rng
    }
}

impl ForecastDive<'_> {
    /// One dive's estimate of the nodes and the seconds below `top`.
    fn dive(&mut self, top: &Sample) -> Result<TreeSize> {
        let mut tally = Tally { size: TreeSize::default(), multiplicity: 1.0 };
        self.sample_children(top, &mut tally)?;
        self.run(&mut tally, f64::INFINITY, self.search)?;
        Ok(tally.size)
    }

    /// Bounds a systematic sample of the children of `parent`. Those that stay open become the candidates.
    fn sample_children(&mut self, parent: &Sample, tally: &mut Tally) -> Result<()> {
        // Children are listed by their bounds, so evenly spaced ones cover the whole range.
        let stride = (parent.children.len() as f64 / CHILDREN as f64).max(1.0);
        let offset = self.offset_rng.f64();
        tally.multiplicity *= stride;
        self.open.clear();
        for child in
            (0..CHILDREN).filter_map(|k| parent.children.get(((k as f64 + offset) * stride) as usize))
        {
            let sample = self.sample(child, parent.warm_start.as_ref())?;
            tally.add(sample.size);
            self.open.extend(Some(sample).filter(|sample| !sample.children.is_empty()));
        }
        Ok(())
    }

    /// Expands a node, or estimates its depth-first search. An estimate is itself random, so it is never cached.
    fn sample(&mut self, open: &OpenNode, parent: Option<&Arc<dyn WarmStart>>) -> Result<Rc<Sample>> {
        let Self { search, worker, cache, cache_room, .. } = self;
        if let Some(sample) = cache.get(&open.node) {
            return Ok(Rc::clone(sample));
        }
        let now = || search.budget.elapsed().as_secs_f64();
        let started = now();
        if let NodeAction::Expand(planned) = worker.choose(&open.node)? {
            let expansion = worker.expand_node(*planned, open, parent, &|_| search.poll())?;
            let size = TreeSize { nodes: 1.0, work: now() - started };
            let sample =
                Rc::new(Sample { size, children: expansion.children, warm_start: expansion.warm_start });
            let bytes = sample.warm_start.as_ref().map_or(0, |warm_start| warm_start.bytes());
            if bytes <= *cache_room {
                *cache_room -= bytes;
                cache.insert(open.node.clone(), Rc::clone(&sample));
            }
            return Ok(sample);
        }
        let chosen = now();
        let dives = if search.model.active().count() < LONG_ORDER { CHEAP_DIVES } else { 1 };
        let size = worker.size(&open.node, dives, f64::INFINITY)?;
        let seconds = chosen - started + (now() - chosen) * size.work / size.spent;
        Ok(Rc::new(Sample { size: TreeSize { nodes: size.nodes, work: seconds }, ..Sample::default() }))
    }
}
