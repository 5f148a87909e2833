//! Running a search: its stages and its threads.
//!
//! Read [`solve`] for the order of the stages, `portfolio` for how the time is shared, `main_loop` for what each
//! thread does in the tree, and `worker` for the life of one node.

mod depth_first;
mod forecast;
pub(crate) mod glb;
mod heuristic;
mod initial_phase;
mod main_loop;
mod portfolio;
mod relaxed;
mod reporter;
mod run;
mod search;
mod stages;
mod strategy;
mod threshold;
mod tree_progress;
mod worker;

use std::sync::Arc;

pub use forecast::Forecast;
use reporter::Reporter;
pub(crate) use reporter::{Observer, Paced};
pub(crate) use run::Run;
use stages::Stage;
pub(crate) use strategy::Strategy;

use super::state::{Checkpoint, Solution};
use crate::Result;

/// Searches until the tree is done or the search is stopped.
pub(crate) fn solve(run: Run, observer: Option<Observer<'_>>) -> Result<(Solution, Checkpoint)> {
    let run = Arc::new(run);
    let reporter = Reporter::new(observer);
    run.shared.reopen_if_needed();
    reporter.poll(&run.shared, &run.budget);
    if run.is_graph_only {
        Stage::SearchGraphs.run(&run, &reporter)?;
        return run.conclude();
    }
    stages::run_initial_phase(&run, &[Stage::SearchGraphs, Stage::FindPermutation], &reporter)?;
    relaxed::try_relaxations(&run, &reporter)?;
    stages::prove(&run, &reporter)?;
    run.conclude()
}

/// Runs the initial phase, and then predicts the rest of the proof.
pub(crate) fn estimate(run: &Run, observer: Observer<'_>) -> Result<Forecast> {
    let reporter = Reporter::new(Some(observer));
    run.require_memory()?;
    Stage::SearchGraphs.run_here(run, &reporter)?;
    Stage::FindPermutation.run_here(run, &reporter)?;
    let (initial_seconds, trees) = match relaxed::forecasts(run, &reporter)? {
        Some(relaxed) => relaxed,
        None => (run.budget.elapsed().as_secs_f64(), vec![forecast::forecast(run, &reporter)?]),
    };
    Ok(trees
        .into_iter()
        .fold(Forecast::certain(run.shared.best().public_cost()?, initial_seconds), Forecast::then))
}
