//! The stages of a search, and which thread they run on.

use std::sync::Arc;

use super::reporter::Reporter;
use super::run::Run;
use super::search::Search;
use super::{initial_phase, portfolio};
use crate::Result;
use crate::system::helper::{self, Event, Helper};
use crate::system::threads::lock;

/// From this order on, a step of a strong relaxation on a slow backend is longer than a limit may be overrun.
const LONG_STRONG_ORDER: usize = 26;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Stage {
    SearchGraphs,
    FindPermutation,
    CloseGap { bounds_top: bool },
}

/// Runs the stages that find a first good permutation, unless an earlier call has.
///
/// A stage that a checkpoint cannot hold halfway gets a second try if it is stopped, and no third. So a search advances
/// however often it is stopped.
pub(super) fn run_initial_phase(run: &Arc<Run>, stages: &[Stage], reporter: &Reporter<'_>) -> Result<()> {
    if run.shared.has_begun() || run.budget.is_stopped() {
        return Ok(());
    }
    if run.has_partial_initial_phase {
        run.shared.begin();
    }
    for &stage in stages {
        stage.run(run, reporter)?;
        if run.shared.is_proven() {
            break;
        }
    }
    Ok(())
}

/// Bounds the top, and searches the tree.
pub(super) fn prove(run: &Arc<Run>, reporter: &Reporter<'_>) -> Result<()> {
    let Run { options, shared, budget, .. } = &**run;
    if budget.is_stopped() || shared.is_proven() {
        return Ok(());
    }
    // A limit on the nodes asks for subtrees, and soon.
    let bounds_top = options.node_limit.is_none() && (!shared.is_resumed() || shared.is_unbranched());
    // The second try counts as a node, which makes it the last.
    budget.count_nodes(u64::from(bounds_top && shared.is_resumed()));
    Stage::CloseGap { bounds_top }.run(run, reporter)
}

impl Stage {
    /// Runs the stage, on a helper if its steps are too long for a caller to wait for.
    pub(super) fn run(self, run: &Arc<Run>, reporter: &Reporter<'_>) -> Result<()> {
        if run.budget.is_stopped() {
            return Ok(());
        }
        let long_order = if matches!(self, Self::SearchGraphs | Self::FindPermutation) {
            helper::LONG_ORDER
        } else {
            LONG_STRONG_ORDER
        };
        let is_long = run.problem.n() >= long_order && run.budget.clock().is_running();
        let helper = is_long.then(|| {
            let run = Arc::clone(run);
            Helper::start(run.options.parallel, move |_| self.run_here(&run, &Reporter::new(None)))
        });
        match helper.flatten() {
            Some(helper) => watch(&helper, run, reporter),
            None => self.run_here(run, reporter),
        }
    }

    pub(super) fn run_here(self, run: &Run, reporter: &Reporter<'_>) -> Result<()> {
        match self {
            Self::SearchGraphs => initial_phase::search_graphs(run, reporter),
            Self::FindPermutation => {
                initial_phase::run_frank_wolfe(run, reporter)?;
                if run.budget.is_stopped() {
                    return Ok(());
                }
                on_shifted(&initial_phase::find_permutation, run, reporter)
            }
            Self::CloseGap { bounds_top } => {
                on_shifted(&|search| portfolio::close_gap(search, bounds_top), run, reporter)
            }
        }
    }
}

/// Does the work, and again whenever a much better incumbent calls for shifting the problem anew.
fn on_shifted(work: &dyn Fn(&Search<'_>) -> Result<()>, run: &Run, reporter: &Reporter<'_>) -> Result<()> {
    loop {
        let search = Search::new(run, reporter)?;
        work(&search)?;
        if !search.is_outdated() || run.budget.is_stopped() {
            return Ok(());
        }
        lock(&run.local_searches).clear();
        run.shared.reopen_if_needed();
    }
}

/// Applies the limits and calls the observer until the helper is done, or overdue.
fn watch(helper: &Helper<(), Result<()>>, run: &Run, reporter: &Reporter<'_>) -> Result<()> {
    let Run { shared, budget, .. } = run;
    let _guard = budget.stop_on_panic();
    let mut stopped_at = None;
    loop {
        reporter.poll(shared, budget);
        let now = budget.elapsed();
        if budget.is_stopped() && now >= *stopped_at.get_or_insert(now) + helper::GRACE {
            return Ok(());
        }
        if let Event::Done(outcome) = helper.next() {
            return outcome;
        }
    }
}
