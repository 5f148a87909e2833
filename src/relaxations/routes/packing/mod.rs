//! A fractional packing of shortest-path trees into the flows: the routes of `routes`, in memory that grows with the
//! edges.
//!
//! A source that sends each facility of a tree T its weight pays at least least(weight of T). For each metric of B:
//!
//! ```text
//! maximise Σ y_T·least(weight of T)    subject to    load[e] ≤ flow[e] on each edge,  y ≥ 0
//! ```
//!
//! For partitions these are Sensen's multicommodity bounds. Each [`level`] solves its linear program by column
//! generation, within the method of multipliers. Every bound comes from the [check](crate::proof::trees) of a proof.

mod dijkstra;
mod level;
mod network;
mod worker;

use std::sync::Arc;

use level::Level;

use crate::Result;
use crate::bounds::parts::{Context, Estimate, IterativeBound, Outcome, Tracker};
use crate::proof::multipliers::{Form, Multipliers, TreeLevel};
use crate::proof::trees::TreeChecker;
use crate::system::clock::Clock;
use crate::system::{memory, threads};

/// The trees of all levels may have this many arcs, or [`ARCS_PER_EDGE`] for each edge if that is more.
const LEAST_ARC_BUDGET: usize = 24_000_000;
const ARCS_PER_EDGE: usize = 36;
/// The bytes of a stored arc, with its copies in two proofs.
const ARC_BYTES: u64 = 16;
/// The bytes for each edge and each facility of a level, and of each of its workers.
const BYTES_PER_ELEMENT: u64 = 48;
/// The safety factor on the time that the last bound takes.
const TIME_MARGIN: f64 = 1.5;

/// The packings of all levels, and the best bound of each.
#[derive(Debug)]
pub(crate) struct Packing {
    checker: TreeChecker,
    /// The levels that may still gain.
    levels: Vec<Level>,
    /// The best bound for each term of the checker.
    bounds: Vec<i128>,
    /// The trees behind each of those bounds, if a proof is wanted.
    proofs: Option<Vec<Arc<TreeLevel>>>,
}

impl Packing {
    /// Starts with no tree. The work is shared between so many `threads`.
    ///
    /// # Errors
    /// [`Error::OutOfMemory`](crate::Error::OutOfMemory).
    pub(crate) fn new(checker: TreeChecker, threads: usize, context: &Context) -> Result<Self> {
        let terms = 0..checker.terms.len();
        let shares: Vec<f64> = terms.clone().map(|term| level::share(&checker, term)).collect();
        let (count, total) =
            (shares.iter().filter(|&&share| share > 0.0).count(), shares.iter().sum::<f64>());
        let elements = checker.edges.len() + checker.weights.len();
        let fixed_bytes = BYTES_PER_ELEMENT * (elements * count * (1 + threads)) as u64;
        memory::require(fixed_bytes, context.memory_limit)?;
        // Half the free memory is left for the caller's other work.
        let available = context.memory_limit.or_else(memory::available_memory).unwrap_or(u64::MAX);
        let affordable =
            usize::try_from(available.saturating_sub(fixed_bytes) / 2 / ARC_BYTES).unwrap_or(usize::MAX);
        let arcs = LEAST_ARC_BUDGET.max(ARCS_PER_EDGE * checker.edges.len()).min(affordable) as f64;

        let new_level = |(term, &share): (usize, &f64)| {
            (share > 0.0).then(|| Level::new(&checker, term, share, (arcs * share / total) as usize, threads))
        };
        let empty = |term: usize| {
            Arc::new(TreeLevel { metric: checker.terms[term].metric.clone(), ..TreeLevel::default() })
        };
        Ok(Self {
            levels: shares.iter().enumerate().filter_map(new_level).collect(),
            bounds: terms.clone().map(|term| checker.loads(term).bound()).collect::<Result<_>>()?,
            proofs: context.keeps_evidence.then(|| terms.map(empty).collect()),
            checker,
        })
    }

    /// The best proven bound on the cost.
    pub(crate) fn lower(&self) -> f64 {
        self.checker.total(&self.bounds)
    }

    pub(crate) fn has_converged(&self) -> bool {
        self.levels.is_empty()
    }

    /// The trees behind [`lower`](Self::lower) if a proof is wanted, and the checker whose edges their arcs refer to.
    #[cfg(feature = "solve")]
    pub(crate) fn into_proof(self) -> Option<(Vec<Arc<TreeLevel>>, TreeChecker)> {
        self.proofs.map(|levels| (levels, self.checker))
    }

    /// Runs a round of the level that is furthest behind its share of the work, and proves its bound if that is due.
    /// Returns the work in nominal seconds. The round is cut short once `go_on` fails.
    pub(crate) fn step(&mut self, go_on: &(dyn Fn() -> bool + Sync)) -> Result<f64> {
        let lag = |index: &usize| self.levels[*index].work / self.levels[*index].share;
        let Some(index) = (0..self.levels.len()).min_by(|x, y| lag(x).total_cmp(&lag(y))) else {
            return Ok(0.0);
        };
        let level = &mut self.levels[index];
        let before = level.work;
        level.round(&self.checker, go_on)?;
        if level.is_due_for_proof() && go_on() {
            self.prove(index)?;
        }
        let work = self.levels[index].work - before;
        self.levels.retain(|level| !level.has_converged());
        Ok(work)
    }

    /// Proves the bound of every level that has had a round since its last proof.
    pub(crate) fn prove_all(&mut self) -> Result<()> {
        (0..self.levels.len()).try_for_each(|index| self.prove(index))
    }

    /// The nominal seconds of [`prove_all`](Self::prove_all), with a margin.
    pub(crate) fn proof_work(&self) -> f64 {
        TIME_MARGIN * self.levels.iter().map(Level::proof_work).sum::<f64>()
    }

    fn prove(&mut self, index: usize) -> Result<()> {
        let level = &mut self.levels[index];
        let term = level.term;
        if let Some((bound, scale)) =
            level.prove(&self.checker)?.filter(|&(bound, _)| bound > self.bounds[term])
        {
            self.bounds[term] = bound;
            if let Some(proofs) = &mut self.proofs {
                proofs[term] =
                    Arc::new(TreeLevel { metric: proofs[term].metric.clone(), ..level.trees(scale) });
            }
        }
        Ok(())
    }
}

/// A [`Packing`] as an iterative bound, in which an iteration is a round.
pub(crate) struct TreeBound {
    pub(crate) packing: Packing,
    /// What the packing's bound is added to, with the assignment to report.
    base: Outcome,
    /// The allowance for that sum, as a share of the packing's bound.
    relative_error: f64,
    is_exchanged: bool,
}

impl TreeBound {
    pub(crate) fn new(
        checker: TreeChecker,
        base: Outcome,
        relative_error: f64,
        is_exchanged: bool,
        context: &Context,
    ) -> Result<Self> {
        let packing = Packing::new(checker, threads::count(context.parallel), context)?;
        Ok(Self { packing, base, relative_error, is_exchanged })
    }

    /// The best bound so far.
    pub(crate) fn outcome(&self) -> Outcome {
        let (lower, base) = (self.packing.lower(), self.base.estimate);
        let safe = base.safe + lower - self.relative_error * lower.abs();
        let estimate = Estimate { value: base.value + lower, safe, ..Estimate::default() };
        let evidence = self.packing.proofs.clone().map(|levels| {
            Arc::new(Multipliers {
                is_exchanged: self.is_exchanged,
                form: Form::Trees(levels),
                ..Multipliers::default()
            }) as _
        });
        Outcome { evidence, ..Outcome::new(estimate, self.base.assignment.clone(), None) }
    }

    /// Runs a round that leaves time for the last proof, and offers the bound. Returns the nominal seconds.
    pub(crate) fn step(&mut self, tracker: &mut Tracker<'_>, context: &mut Context) -> Result<f64> {
        let seconds = tracker.time_left().as_secs_f64() - self.packing.proof_work();
        let clock = Clock::start_if(tracker.is_timed());
        let go_on = || clock.elapsed().as_secs_f64() < seconds;
        let work = self.packing.step(&go_on)?;
        if !go_on() {
            tracker.run_out_of_time();
        }
        if tracker.is_last() {
            self.packing.prove_all()?;
        }
        tracker.offer(self.outcome(), &mut context.pool);
        Ok(work)
    }
}

impl IterativeBound for TreeBound {
    fn iterate(
        &mut self,
        steps: usize,
        tracker: &mut Tracker<'_>,
        context: &mut Context,
    ) -> Result<Option<usize>> {
        tracker.offer(self.outcome(), &mut context.pool);
        for _ in 0..steps {
            if self.packing.has_converged() || !tracker.proceed() {
                break;
            }
            self.step(tracker, context)?;
        }
        self.packing.prove_all()?;
        tracker.offer(self.outcome(), &mut context.pool);
        Ok((!self.packing.has_converged()).then_some(FIRST_ROUNDS))
    }
}

/// The rounds before a packing can be judged.
pub(crate) const FIRST_ROUNDS: usize = 8;
