//! Predicting a proof from random dives, by Knuth's (1975) method.

use std::collections::HashMap;
use std::sync::Arc;

use super::search::Search;
use super::worker::{Choice, Worker};
use crate::bounds::parts::strong::WarmStart;
use crate::solve::bounding::Monitor;
use crate::solve::tree::Open;
use crate::{Cost, Node, Result};

/// With more dives the spread falls too slowly to be worth waiting for.
const DIVES: usize = 100;
/// A subtree that would be walked gets this many cheap dives within one dive.
const WALK_DIVES: usize = 100;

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

/// What a node takes, and the children that it leaves.
struct Sample {
    nodes: f64,
    seconds: f64,
    children: Vec<Open>,
    warm_start: Option<Arc<dyn WarmStart>>,
}

/// Dives from the search's one part, right after its opening.
pub(super) fn forecast(search: &Search<'_>) -> Result<Forecast> {
    let opening = search.budget.elapsed();
    let top = search.shared.weakest().map(|top| search.open(&top));
    let mut worker = Worker::new(search, search.seed_of_thread(0));
    // The nodes near the top come up in many dives.
    let mut known: HashMap<Node, Sample> = HashMap::new();
    let mut dives: Vec<(f64, f64)> = Vec::new();
    let mut unfinished = (0.0, 0.0);
    while dives.len() < DIVES && !search.is_over() {
        let mut next = top.clone().map(|open| (open, None));
        let mut count = 1.0;
        unfinished = (0.0, opening.as_secs_f64());
        while let Some((open, parent)) = next.take().filter(|_| !search.is_over()) {
            // A walk is sampled afresh each time, because its size is itself a guess.
            let sample = match known.remove(&open.node) {
                Some(sample) => sample,
                None => sample(&mut worker, &open, parent.as_ref(), search)?,
            };
            unfinished.0 += count * sample.nodes;
            unfinished.1 += count * sample.seconds;
            if let Some((child, chance)) = worker.sizer.draw(&sample.children, |child| child.lower) {
                count /= chance;
                next = Some((child.clone(), sample.warm_start.clone()));
            }
            if !sample.children.is_empty() && count <= DIVES.pow(2) as f64 {
                known.insert(open.node, sample);
            }
        }
        dives.extend(Some(unfinished).filter(|_| !search.is_over()));
    }

    let count = dives.len() as f64;
    let mean = |part: fn(&(f64, f64)) -> f64| {
        if dives.is_empty() { part(&unfinished) } else { dives.iter().map(part).sum::<f64>() / count }
    };
    let seconds = mean(|dive| dive.1).min(f64::MAX);
    let variance = dives.iter().map(|dive| (dive.1 / seconds - 1.0).powi(2)).sum::<f64>() / (count - 1.0);
    Ok(Forecast {
        cost: search.shared.best().public_cost()?,
        nodes: mean(|dive| dive.0).min(f64::MAX),
        seconds,
        spread: Some(seconds * (variance / count).sqrt())
            .filter(|spread| dives.len() > 1 && spread.is_finite()),
        dives: dives.len(),
    })
}

fn sample(
    worker: &mut Worker<'_>,
    open: &Open,
    parent: Option<&Arc<dyn WarmStart>>,
    search: &Search<'_>,
) -> Result<Sample> {
    let now = || search.budget.elapsed().as_secs_f64();
    let started = now();
    let choice = worker.choose(&open.node)?;
    if let Choice::Expand(planned) = choice {
        let expansion = worker.expander.expand(*planned, open, parent, &|_| search.poll())?;
        return Ok(Sample {
            nodes: 1.0,
            seconds: now() - started,
            children: expansion.children,
            warm_start: expansion.warm_start,
        });
    }
    let chosen = now();
    let dives = if matches!(choice, Choice::Split) { 1 } else { WALK_DIVES };
    let size = worker.size(&open.node, dives, f64::INFINITY)?;
    let seconds = chosen - started + (now() - chosen) * size.work / size.spent;
    Ok(Sample { nodes: size.nodes, seconds, children: Vec::new(), warm_start: None })
}
