//! Bounding one node: each bound in turn, cheapest first, with reduced-cost elimination.

mod glb;
mod qpb;

use super::branching::Child;
use super::level::Level;
use super::search::Search;
use super::tuning;
use crate::bounds::parts::{Context, Outcome};
use crate::{Error, Result};

/// A bound as the search uses it. One that can start warm keeps a state for each order of node: the
/// walk is depth-first, so the last node of the next higher order is the parent.
trait NodeBound: Send {
    fn profile(&self) -> Profile;

    /// Turns to a node: to this child of the node that it last bounded one order up, if it is given.
    fn begin(
        &mut self,
        node: &Level,
        child: Option<Child>,
        search: &Search<'_>,
        context: &mut Context,
    ) -> Result<()>;

    /// Works on that node for one round, and returns the bound and the work done.
    fn round(&mut self, node: &Level, context: &mut Context) -> Result<(Outcome, usize)>;
}

#[derive(Debug, Clone, Copy)]
struct Profile {
    /// It is for nodes of at least this order.
    least_order: usize,
    /// Whether more rounds than one can raise it.
    is_iterative: bool,
    /// It is dropped for a subtree once its gap is this many times the best other's.
    slack: f64,
}

/// How a node is to be bounded.
#[derive(Clone, Copy)]
pub(super) struct Job<'a> {
    /// The node's parent, and which of its children the node is.
    pub(super) origin: Option<(&'a Level, Child)>,
    /// The most rounds of an iterative bound, if there is a parent.
    pub(super) rounds: usize,
    /// Takes the node's bound so far, and applies the limits.
    pub(super) poll: &'a dyn Fn(f64),
}

/// What bounding a node showed, and the work that it took.
#[derive(Debug, Clone, Copy)]
pub(super) struct Verdict {
    pub(super) is_open: bool,
    pub(super) work: usize,
}

const BOUNDS: usize = 2;

pub(super) struct Bounder {
    context: Context,
    /// The first serves for any node.
    bounds: [Box<dyn NodeBound>; BOUNDS],
}

impl Bounder {
    pub(super) fn new(context: Context) -> Self {
        Self { context, bounds: [Box::<glb::GlbBound>::default(), Box::<qpb::QpbBound>::default()] }
    }

    /// Bounds a node of order 3 or more. An infeasible one is closed.
    pub(super) fn bound(&mut self, level: &mut Level, job: Job<'_>, search: &Search<'_>) -> Result<Verdict> {
        let profiles = self.bounds.each_ref().map(|bound| bound.profile());
        let mut chosen: [bool; BOUNDS] =
            std::array::from_fn(|k| level.active.has(k) && level.order() >= profiles[k].least_order);
        chosen[0] |= !chosen.contains(&true);

        let threshold = search.threshold();
        let mut work = tuning::WORK_PER_NODE;
        let mut gaps = [f64::INFINITY; BOUNDS];
        for k in (0..BOUNDS).filter(|&k| chosen[k]) {
            let (best, more_work) = match self.raise(k, level, job, search, threshold) {
                Err(Error::Infeasible) => (f64::INFINITY, 0),
                other => other?,
            };
            work += more_work;
            if best > threshold || level.lower > threshold {
                return Ok(Verdict { is_open: false, work });
            }
            gaps[k] = threshold - best;
        }
        for k in (0..BOUNDS).filter(|&k| chosen[k]) {
            let best_other = (0..BOUNDS)
                .filter(|&other| other != k)
                .map(|other| gaps[other])
                .fold(f64::INFINITY, f64::min);
            level.active.set(k, gaps[k] <= profiles[k].slack * best_other);
        }
        Ok(Verdict { is_open: true, work })
    }

    /// Runs rounds of bound `k` until it prunes or rises too slowly. Returns its best value and its work.
    fn raise(
        &mut self,
        k: usize,
        level: &mut Level,
        job: Job<'_>,
        search: &Search<'_>,
        threshold: f64,
    ) -> Result<(f64, usize)> {
        let bound = &mut self.bounds[k];
        let rounds = match (bound.profile().is_iterative, job.origin) {
            (false, _) => 1,
            (true, Some(_)) => job.rounds,
            (true, None) => tuning::COLD_ROUNDS,
        };
        let warm_child = job.origin.filter(|(parent, _)| parent.tried.has(k)).map(|(_, child)| child);
        bound.begin(level, warm_child, search, &mut self.context)?;
        level.tried.set(k, true);

        let mut best = f64::NEG_INFINITY;
        let mut work = 0;
        for _ in 0..rounds {
            let (outcome, round_work) = bound.round(level, &mut self.context)?;
            work += round_work;
            let is_open = level.absorb(&outcome, threshold);
            let safe = outcome.recycle(&mut self.context.pool).safe;
            let gain = safe - best;
            best = best.max(safe);
            if round_work > tuning::WORK_PER_REPORT {
                (job.poll)(level.lower);
            }
            let is_too_slow = job.origin.is_some() && best + tuning::ROUNDS_AHEAD * gain < threshold;
            if !is_open || is_too_slow || search.is_over() {
                break;
            }
        }
        Ok((best, work))
    }
}
