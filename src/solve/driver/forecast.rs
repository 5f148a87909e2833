//! Predicting a proof from random dives, by Knuth's (1975) method.
//!
//! Most children of a node are pruned, and a few hold nearly all its subtree. Only their strong bounds tell which.
//! So a dive bounds several children of each node, and goes on with one of those that stay open, more likely if its
//! gap is large.

use std::collections::HashMap;
use std::ops::Add;
use std::rc::Rc;
use std::sync::Arc;

use fastrand::Rng;

use super::search::Search;
use super::worker::{Choice, Worker};
use crate::bounds::parts::strong::WarmStart;
use crate::solve::bounding::Monitor;
use crate::solve::tree::Open;
use crate::system::helper::LONG_ORDER;
use crate::{Cost, Node, Result};

/// With more dives the spread falls too slowly to be worth waiting for.
const DIVES: usize = 100;
/// After so many, they also end once they have taken longer than any of them expects the proof to.
const FEWEST_DIVES: usize = 10;
/// The children of a node that a dive bounds.
const CHILDREN: usize = 6;
/// A subtree that would be walked gets this many cheap dives within one dive.
const WALK_DIVES: usize = 100;
/// The memory for the warm starts of nodes that may come up again.
const KNOWN_BYTES: usize = 512 << 20;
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
    /// The seconds between which the proof is likely to end. It reaches further up than down, because the dives
    /// may have missed the largest subtrees. `None` with fewer than two dives.
    pub fn range(&self) -> Option<(f64, f64)> {
        let share = self.spread? / self.seconds.max(f64::MIN_POSITIVE);
        let [down, up] = LEAST_FACTORS;
        Some((self.seconds / (down + 2.0 * share), (self.seconds * (up + 4.0 * share)).min(f64::MAX)))
    }

    /// That of a proof which takes this one and then another.
    pub(super) fn then(self, other: Self) -> Self {
        Self {
            nodes: (self.nodes + other.nodes).min(f64::MAX),
            seconds: (self.seconds + other.seconds).min(f64::MAX),
            spread: self.spread.zip(other.spread).map(|(own, other)| own.hypot(other).min(f64::MAX)),
            dives: self.dives.min(other.dives),
            ..self
        }
    }

    /// That of a proof which takes only this time.
    pub(super) fn certain(cost: Cost, seconds: f64) -> Self {
        Self { cost, nodes: 0.0, seconds, spread: Some(0.0), dives: DIVES }
    }
}

#[derive(Debug, Clone, Copy, Default)]
struct Effort {
    nodes: f64,
    seconds: f64,
}

impl Effort {
    fn times(self, count: f64) -> Self {
        Self { nodes: count * self.nodes, seconds: count * self.seconds }
    }
}

impl Add for Effort {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { nodes: self.nodes + other.nodes, seconds: self.seconds + other.seconds }
    }
}

/// What a node takes, and the children that it leaves.
#[derive(Default)]
struct Sample {
    effort: Effort,
    children: Vec<Open>,
    warm_start: Option<Arc<dyn WarmStart>>,
}

impl Sample {
    fn lower(&self) -> f64 {
        self.children.iter().map(|child| child.lower).fold(f64::INFINITY, f64::min)
    }
}

struct Diver<'a> {
    search: &'a Search<'a>,
    worker: Worker<'a>,
    rng: Rng,
    /// The nodes near the top come up in many dives.
    known: HashMap<Node, Rc<Sample>>,
    known_bytes: usize,
}

/// The tree's part of a proof. It dives from the search's one part, right after its opening.
pub(super) fn forecast(search: &Search<'_>) -> Result<Forecast> {
    let seed = search.seed_of_thread(0);
    let started = search.budget.elapsed();
    let so_far = || (search.budget.elapsed() - started).as_secs_f64();
    let worker = Worker::new(search, seed)?;
    let preparation = Effort { nodes: 0.0, seconds: so_far() };
    let mut diver =
        Diver { search, worker, rng: Rng::with_seed(seed), known: HashMap::new(), known_bytes: 0 };
    let top =
        search.shared.weakest().map(|top| search.open(&top)).filter(|top| top.lower <= search.threshold());
    let top = Rc::new(Sample { children: top.into_iter().collect(), ..Sample::default() });
    let mut dives: Vec<Effort> = Vec::new();
    let mut unfinished = Effort::default();
    while dives.len() < DIVES && !search.is_over() {
        unfinished = preparation + diver.dive(Rc::clone(&top))?;
        dives.extend(Some(unfinished).filter(|_| !search.is_over()));
        if dives.len() >= FEWEST_DIVES && dives.iter().all(|dive| dive.seconds < so_far()) {
            break;
        }
    }

    let count = dives.len() as f64;
    let mean = dives.iter().copied().reduce(Add::add).map_or(unfinished, |sum| sum.times(count.recip()));
    let seconds = mean.seconds.clamp(f64::MIN_POSITIVE, f64::MAX);
    let variance =
        dives.iter().map(|dive| (dive.seconds / seconds - 1.0).powi(2)).sum::<f64>() / (count - 1.0);
    Ok(Forecast {
        cost: search.shared.best().public_cost()?,
        nodes: mean.nodes.min(f64::MAX),
        seconds,
        spread: Some(seconds * (variance / count).sqrt())
            .filter(|spread| dives.len() > 1 && spread.is_finite()),
        dives: dives.len(),
    })
}

impl Diver<'_> {
    /// A guess at all below `parent`. A node counts once for each that it was chosen in place of.
    fn dive(&mut self, mut parent: Rc<Sample>) -> Result<Effort> {
        let mut total = Effort::default();
        let mut count = 1.0;
        while !self.search.is_over() {
            // Children are listed by their bounds, so evenly spaced ones are of all kinds.
            let step = (parent.children.len() as f64 / CHILDREN as f64).max(1.0);
            let offset = self.rng.f64();
            count *= step;
            let mut open = Vec::new();
            for child in
                (0..CHILDREN).filter_map(|k| parent.children.get(((k as f64 + offset) * step) as usize))
            {
                let sample = self.sample(child, parent.warm_start.as_ref())?;
                total = total + sample.effort.times(count);
                open.extend(Some(sample).filter(|sample| !sample.children.is_empty()));
            }
            let Some((next, chance)) = self.worker.sizer.draw(&open, |sample| sample.lower()) else { break };
            (parent, count) = (Rc::clone(next), count / chance);
        }
        Ok(total)
    }

    /// A walk is sampled afresh each time, because its size is itself a guess.
    fn sample(&mut self, open: &Open, parent: Option<&Arc<dyn WarmStart>>) -> Result<Rc<Sample>> {
        let Self { search, worker, known, known_bytes, .. } = self;
        if let Some(sample) = known.get(&open.node) {
            return Ok(Rc::clone(sample));
        }
        let now = || search.budget.elapsed().as_secs_f64();
        let started = now();
        if let Choice::Expand(planned) = worker.choose(&open.node)? {
            let expansion = worker.expand_node(*planned, open, parent, &|_| search.poll())?;
            let effort = Effort { nodes: 1.0, seconds: now() - started };
            let sample =
                Rc::new(Sample { effort, children: expansion.children, warm_start: expansion.warm_start });
            let bytes = sample.warm_start.as_ref().map_or(0, |warm_start| warm_start.bytes());
            if *known_bytes + bytes <= KNOWN_BYTES {
                *known_bytes += bytes;
                known.insert(open.node.clone(), Rc::clone(&sample));
            }
            return Ok(sample);
        }
        let chosen = now();
        let dives = if search.model.in_use().count() < LONG_ORDER { WALK_DIVES } else { 1 };
        let size = worker.size(&open.node, dives, f64::INFINITY)?;
        let seconds = chosen - started + (now() - chosen) * size.work / size.spent;
        Ok(Rc::new(Sample { effort: Effort { nodes: size.nodes, seconds }, ..Sample::default() }))
    }
}
