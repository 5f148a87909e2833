//! Proofs by way of a relaxed problem that is easier to search: one with more symmetry than the true problem, or its
//! independent parts, each as if it were alone. Either is a sum of *terms*, which are problems themselves:
//!
//! ```text
//! optimum ≥ Σ (optimum of a term)
//! ```
//!
//! A term's subtrees mean nothing in the true problem. So each term has a search of its own, which the true search's
//! checkpoint holds too, and only its bound and its permutations come back.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::forecast::{Forecast, forecast};
use super::reporter::Reporter;
use super::run::Run;
use super::stages::{self, Stage};
use super::strategy::LARGEST_PROVABLE;
use crate::heuristic::ActiveIndices;
use crate::problem::{ExactSum, Round};
use crate::solve::state::{Checkpoint, SolveOptions, SolveProgress};
use crate::system::helper::LONG_ORDER;
use crate::{Problem, Result};

/// The most independent parts. Any more would take more memory and preparation than they save.
const MOST_PARTS: usize = 32;

/// Searches the relaxed problems, from where an earlier call stopped. A subtree that was taken from another search
/// leaves them to that search.
pub(super) fn try_relaxations(run: &Run, reporter: &Reporter<'_>) -> Result<()> {
    let Run { shared, budget, .. } = run;
    let is_needed = || !budget.is_stopped() && !shared.is_proven();
    if shared.top() != shared.root() || !is_needed() {
        return Ok(());
    }
    let sums =
        relaxations(run).iter().map(|terms| TermSearches::new(terms, run)).collect::<Result<Vec<_>>>()?;
    let terms = sums.iter().flat_map(|sum| &sum.terms);
    shared.attach_terms(terms.map(|term| (Arc::clone(&term.shared), Arc::clone(&term.budget))).collect());
    for sum in sums.iter().take_while(|_| is_needed()) {
        let poll = || {
            sum.report_bound();
            reporter.poll(shared, budget);
        };
        sum.search(&poll, &mut stages::prove)?;
        sum.report_bound();
    }
    Ok(())
}

/// If a relaxation would be the whole proof: the seconds until its trees begin, and their forecasts.
pub(super) fn forecasts(run: &Run, reporter: &Reporter<'_>) -> Result<Option<(f64, Vec<Forecast>)>> {
    for terms in relaxations(run) {
        let sum = TermSearches::new(&terms, run)?;
        let (mut initial_seconds, mut forecasts) = (None, Vec::new());
        sum.search(&|| reporter.poll(&run.shared, &run.budget), &mut |term, reporter| {
            initial_seconds.get_or_insert(run.budget.elapsed().as_secs_f64());
            forecasts.push(forecast(term, reporter)?);
            Ok(())
        })?;
        if let Some(initial_seconds) = initial_seconds {
            return Ok(Some((initial_seconds, forecasts)));
        }
    }
    Ok(None)
}

/// The relaxed problems, each as a list of terms. No permutation costs less in the true problem than in the terms of
/// one list together.
fn relaxations(Run { problem, shared, .. }: &Run) -> Vec<Vec<Problem>> {
    if problem.n() >= LONG_ORDER {
        return Vec::new();
    }
    let cost = shared.best().public_cost().ok().filter(|_| problem.n() <= LARGEST_PROVABLE);
    let restored = cost.and_then(|cost| problem.with_symmetry_restored(cost.value()));
    let is_provable =
        |term: &Problem| ActiveIndices::new(term, term, shared.root()).count() <= LARGEST_PROVABLE;
    let mut relaxations = vec![restored.into_iter().collect(), problem.independent_parts(MOST_PARTS)];
    relaxations.retain(|terms: &Vec<Problem>| !terms.is_empty() && terms.iter().all(is_provable));
    relaxations
}

/// The searches of one relaxation's terms.
struct TermSearches<'a> {
    outer: &'a Run,
    terms: Vec<Arc<Run>>,
}

impl<'a> TermSearches<'a> {
    fn new(terms: &[Problem], outer: &'a Run) -> Result<Self> {
        let Run { options, strategy, engine, shared, budget, .. } = outer;
        let start = Some(shared.best().permutation.clone());
        let options = SolveOptions {
            start,
            cutoff: options.cutoff.filter(|_| terms.len() == 1),
            gap_percent: None,
            stops_before_tree: false,
            ..options.clone()
        };
        let begin = |term: &Problem| {
            let run =
                Run::new(term, shared.origin_of_term(term)?, &options, *strategy, engine, budget.within())?;
            run.shared.reopen_if_needed();
            Ok(Arc::new(run))
        };
        Ok(Self { outer, terms: terms.iter().map(begin).collect::<Result<_>>()? })
    }

    /// Raises the true search's bound to the sum of the terms' bounds.
    fn report_bound(&self) {
        let mut sum = ExactSum::default();
        self.terms.iter().for_each(|term| sum.add(term.shared.lower()));
        self.outer.shared.raise_global_bound(sum.rounded(Round::Down).max(f64::MIN));
    }

    /// Whether the terms' best permutations together cost as much as the incumbent. Otherwise the terms cannot prove
    /// it.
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
        let mut observer = |_: &SolveProgress, _: &dyn Fn() -> Checkpoint| {
            poll();
            ControlFlow::Continue(())
        };
        let reporter = Reporter::new(Some(&mut observer));
        for term in self.terms.iter().take_while(|_| self.can_prove() && !budget.is_stopped()) {
            stages::run_initial_phase(term, &[Stage::FindPermutation], &reporter)?;
            shared.offer(&term.shared.best().permutation);
        }
        for term in self.terms.iter().take_while(|_| self.can_prove() && !budget.is_stopped()) {
            work(term, &reporter)?;
            shared.offer(&term.shared.best().permutation);
        }
        Ok(())
    }
}
