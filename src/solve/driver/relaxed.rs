//! Proofs by way of a relaxation that is easier to search: one with more symmetry than the problem, or its
//! independent parts, each as if it were alone.
//!
//! Their subtrees mean nothing in the true problem. So they are searches of their own, and only their bounds and
//! their permutations come back.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::forecast::{Forecast, forecast};
use super::reporter::Reporter;
use super::run::Run;
use super::search::Search;
use super::stages::Stage;
use super::strategy::LARGEST_PROVABLE;
use crate::problem::{ExactSum, InUse, Round};
use crate::solve::state::{Checkpoint, Hint, SolveOptions, SolveProgress};
use crate::system::helper::LONG_ORDER;
use crate::{Problem, Result};

/// More parts than this would take more memory and preparation than they save.
const MOST_PARTS: usize = 32;

/// For a search that has not branched.
pub(super) fn try_relaxations(run: &Run, reporter: &Reporter<'_>) -> Result<()> {
    let Run { problem, shared, budget, .. } = run;
    for terms in relaxations(run) {
        let is_needed = !budget.is_stopped() && !shared.is_proven();
        let Some(mut task) = is_needed.then(|| shared.take_task()).flatten() else { break };
        let sum = Sum::new(&terms, run)?;
        let poll = || {
            shared.raise(task.id, sum.lower());
            reporter.poll(shared, budget);
        };
        sum.search(&poll, &mut |term, reporter| {
            Stage::BoundTop.run(term, reporter)?;
            Stage::SearchTree.run(term, reporter)
        })?;

        let lower = sum.lower().max(task.part.subtree.lower);
        task.part.subtree.lower = lower;
        if shared.best().is_proven_by(lower) {
            shared.close(if problem.is_integral() { f64::INFINITY } else { lower });
            shared.end_task(task.id, Vec::new(), &Hint::None);
        } else {
            shared.end_task(task.id, vec![task.part], &Hint::None);
        }
    }
    Ok(())
}

/// If a relaxation would be the whole proof: the seconds until its trees begin, and their forecasts.
pub(super) fn forecasts(run: &Run, reporter: &Reporter<'_>) -> Result<Option<(f64, Vec<Forecast>)>> {
    for terms in relaxations(run) {
        let sum = Sum::new(&terms, run)?;
        let (mut opening, mut forecasts) = (None, Vec::new());
        sum.search(&|| reporter.poll(&run.shared, &run.budget), &mut |term, reporter| {
            opening.get_or_insert(run.budget.elapsed().as_secs_f64());
            forecasts.push(forecast(&Search::new(term, reporter)?)?);
            Ok(())
        })?;
        if let Some(opening) = opening {
            return Ok(Some((opening, forecasts)));
        }
    }
    Ok(None)
}

/// Lists of problems. No permutation costs less in the true problem than in those of a list together.
fn relaxations(Run { problem, shared, .. }: &Run) -> Vec<Vec<Problem>> {
    if problem.n() >= LONG_ORDER {
        return Vec::new();
    }
    let cost = shared.best().public_cost().ok().filter(|_| problem.n() <= LARGEST_PROVABLE);
    let restored = cost.and_then(|cost| problem.with_symmetry_restored(cost.value()));
    let is_provable = |term: &Problem| InUse::new(term, term, shared.root()).count() <= LARGEST_PROVABLE;
    let mut relaxations = vec![restored.into_iter().collect(), problem.independent_parts(MOST_PARTS)];
    relaxations.retain(|terms: &Vec<Problem>| !terms.is_empty() && terms.iter().all(is_provable));
    relaxations
}

/// The searches of one relaxation's terms.
struct Sum<'a> {
    outer: &'a Run,
    terms: Vec<Arc<Run>>,
}

impl<'a> Sum<'a> {
    fn new(terms: &[Problem], outer: &'a Run) -> Result<Self> {
        let Run { options, strategy, engine, shared, budget, .. } = outer;
        let start = Some(shared.best().permutation.clone());
        let options =
            SolveOptions { start, cutoff: options.cutoff.filter(|_| terms.len() == 1), ..options.clone() };
        let begin = |term: &Problem| {
            let origin = Checkpoint::unsaved(term, shared.root())?;
            Run::new(term, origin, &options, *strategy, engine, budget.clock()).map(Arc::new)
        };
        Ok(Self { outer, terms: terms.iter().map(begin).collect::<Result<_>>()? })
    }

    fn lower(&self) -> f64 {
        let mut sum = ExactSum::default();
        self.terms.iter().for_each(|term| sum.add(term.shared.lower()));
        sum.rounded(Round::Down).max(f64::MIN)
    }

    /// Whether the terms' best permutations together cost as much as the incumbent. Otherwise they cannot prove it.
    fn can_prove(&self) -> bool {
        let less = |rest: ExactSum, term: &Arc<Run>| rest.minus(&term.shared.best().cost);
        self.terms.iter().fold(self.outer.shared.best().cost.clone(), less) <= ExactSum::default()
    }

    /// Finds a good permutation for each term, and then does the `work` on each for as long as that can prove
    /// the incumbent.
    fn search(
        &self,
        poll: &(dyn Fn() + Sync),
        work: &mut dyn FnMut(&Arc<Run>, &Reporter<'_>) -> Result<()>,
    ) -> Result<()> {
        let Run { shared, budget, .. } = self.outer;
        let mut pass_on = |_: &SolveProgress, _: &dyn Fn() -> Checkpoint| {
            poll();
            if budget.is_stopped() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        let reporter = Reporter::new(Some(&mut pass_on));
        for term in self.terms.iter().take_while(|_| self.can_prove() && !budget.is_stopped()) {
            Stage::FindPermutation.run(term, &reporter)?;
            shared.offer(&term.shared.best().permutation);
        }
        for term in self.terms.iter().take_while(|_| self.can_prove() && !budget.is_stopped()) {
            work(term, &reporter)?;
            shared.offer(&term.shared.best().permutation);
            budget.count_nodes(term.budget.nodes());
        }
        Ok(())
    }
}
